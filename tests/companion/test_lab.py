"""Real JupyterLab in a real browser."""

import base64
import json
import os
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from nudgelib.companion.bench.sliders import open_panel

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
NAME = "my $copy's.ipynb"
RECORD = 'out.table("given", pd.DataFrame([p.settings() | {"controller": p.controllers[0]}]));'


@pytest.fixture
def notebook(tmp_path):
    """A renamed copy of notebook 02, whose long cells give way to one that notes its settings."""
    notebook = nbformat.read(Path(__file__).parents[2] / "notebooks" / "02_accuracy.ipynb", 4)
    notebook.cells = [cell for cell in notebook.cells[:5] if cell.cell_type == "code"]
    notebook.cells.append(nbformat.v4.new_code_cell(RECORD))
    for cell in notebook.cells:
        cell.source = cell.source.replace('"02_accuracy"', '"mine"')
        cell.outputs, cell.execution_count = [], None
    (tmp_path / "notebooks").mkdir()
    nbformat.write(notebook, tmp_path / "notebooks" / NAME)
    return tmp_path / "notebooks" / NAME


@pytest.fixture
def server(tmp_path):
    """`nudgelib lab` in the test's folder."""
    private = {
        f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("RUNTIME", "CONFIG", "DATA")
    }
    options = [
        "--no-browser",
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (tmp_path / "lab.log").open("w") as log:
        command = [sys.executable, "-m", "nudgelib", "lab", *options]
        job = subprocess.Popen(
            command, env=os.environ | private, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    try:
        while "is running at" not in (tmp_path / "lab.log").read_text():
            assert job.poll() is None, (tmp_path / "lab.log").read_text()
            time.sleep(0.2)
        yield json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())
    finally:
        job.terminate()
        job.wait(60)


@pytest.fixture
def page():
    if BROWSER is None:
        assert "NUDGELIB_REQUIRE_BROWSER" not in os.environ, "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 2000})
        page.set_default_timeout(120_000)
        expect.set_options(timeout=60_000)
        yield page
        browser.close()


def command(page, name, **arguments):
    script = "async ([name, args]) => { await window.jupyterapp.commands.execute(name, args) }"
    page.evaluate(script, [name, arguments])


def wait_until(condition):
    due = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < due
        time.sleep(0.2)


def test_a_reader_moves_the_sliders_pastes_the_command_saves_and_reopens(
    page, notebook, server, tmp_path, monkeypatch
):
    assert server["hostname"] == "127.0.0.1"
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{server['url']}api/kernels"
        )
    page.goto(f"{server['url']}lab?token={server['token']}")
    page.locator(".jp-Launcher").wait_for()
    command(page, "docmanager:open", path=f"notebooks/{NAME}")
    page.get_by_text("| Idle").wait_for()
    command(page, "notebook:run-all-cells")
    panel = page.locator(".nudgelib-panel")
    pictures = page.locator(".jp-OutputArea img:visible")
    expect(panel).to_contain_text("Done")
    expect(pictures).to_have_count(1)
    panel.get_by_role("button", name="Keep this run").click()

    monkeypatch.chdir(tmp_path)
    twin = open_panel(notebook)  # the same panel, moved from Python
    for label, name, presses, value in [
        ("Factor", "factor", ["ArrowLeft"] * 5, 1.25),
        ("Tol", "tol", ["PageUp"] * 14, 0.9),
        ("chi0", "chi0", ["ArrowRight"] * 4, 10),
    ]:
        picture = pictures.screenshot()
        handle = panel.locator(".widget-slider", has_text=label).locator(".noUi-handle")
        for key in presses:
            handle.press(key)
        twin.controls[name].value = value
        twin.wait()
        expect(panel).to_contain_text(f"-p {name} {value} ")
        expect(panel).to_contain_text(f"{twin.history['relative_error'].iloc[-1]:.3g}.")
        assert pictures.screenshot() != picture
    assert twin.history.groupby("run")["relative_error"].last().nunique() == 4
    picture = pictures.get_attribute("src")
    panel.get_by_role("button", name="Clear the rest").click()
    expect(pictures).not_to_have_attribute("src", picture)
    page.screenshot(path=tmp_path / "live.png")
    line = panel.locator("code").inner_text()
    last = pictures.evaluate(
        "async img => [...new Uint8Array(await (await fetch(img.src)).arrayBuffer())]"
    )

    def is_saved():
        command(page, "docmanager:save")
        outputs = nbformat.read(notebook, 4).cells[2].outputs
        saved = [o.data["image/png"] for o in outputs if "image/png" in o.get("data", {})]
        return [base64.b64decode(text) for text in saved] == [bytes(last)]

    wait_until(is_saved)
    assert str(tmp_path) not in notebook.read_text(), "the command is not saved"
    command(page, "notebook:shutdown-kernel")
    command(page, "application:close-all")

    command(page, "terminal:create-new")
    page.locator(".xterm-helper-textarea").wait_for(state="attached")
    page.wait_for_function(
        "window.jupyterapp.shell.currentWidget.content.session.connectionStatus == 'connected'"
    )
    page.keyboard.insert_text(f"cd {tmp_path}; PATH=/usr/bin:/bin; {line}; echo $? > status")
    page.keyboard.press("Enter")
    wait_until(lambda: (tmp_path / "status").exists() and (tmp_path / "status").read_text())
    assert (tmp_path / "status").read_text() == "0\n"
    given = pd.read_csv(tmp_path / "build/sliders/data/mine/given.csv").iloc[0]
    assert given.tolist() == [10, 1e6, 1.25, 0.9, "algorithm1"]

    # Any change of the file outside JupyterLab ends its trust.
    stranger = nbformat.read(notebook, 4)
    stranger.cells[0].source += "\n"
    nbformat.write(stranger, notebook.with_name("untrusted.ipynb"))
    for name, trusted in (NAME, True), ("untrusted.ipynb", False):
        command(page, "application:close-all")
        command(page, "docmanager:open", path=f"notebooks/{name}")
        expect(page.locator(".nudgelib-still")).to_contain_text("chi0")
        assert page.evaluate("jupyterapp.shell.currentWidget.model.cells.get(2).trusted") == trusted
        if trusted:
            page.get_by_text("model not found").wait_for(state="attached")
        expect(pictures).to_have_count(1)
        expect(pictures).to_have_attribute(
            "src", f"data:image/png;base64,{base64.b64encode(bytes(last)).decode()}"
        )
        assert "widget" not in page.locator(".jp-Notebook").inner_text()
        page.screenshot(path=tmp_path / f"reopened_{trusted}.png")
