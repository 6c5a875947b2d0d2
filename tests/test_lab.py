"""Real JupyterLab in a real browser."""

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
import pytest
from playwright.sync_api import expect, sync_playwright

import nudgelib as nl
from nudgelib.companion.panels.coarse import coarse_case

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture
def server(tmp_path):
    """`nudgelib lab` on a renamed copy of notebook 02, without its long cells."""
    notebook = nbformat.read(Path(__file__).parents[1] / "notebooks" / "02_accuracy.ipynb", 4)
    claims = [cell for cell in notebook.cells if cell.source.startswith("out.claims")]
    notebook.cells = notebook.cells[:5] + claims
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = cell.source.replace("quick = False", "quick = True")
            cell.source = cell.source.replace('"02_accuracy"', '"mine"')
            cell.outputs, cell.execution_count = [], None
    (tmp_path / "notebooks").mkdir()
    nbformat.write(notebook, tmp_path / "notebooks" / "quick.ipynb")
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


def test_each_slider_changes_the_plot_as_the_library_says(server, tmp_path):
    if BROWSER is None:
        assert "NUDGELIB_REQUIRE_BROWSER" not in os.environ, "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    assert server["hostname"] == "127.0.0.1"
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{server['url']}api/kernels"
        )
    values = {"factor": 1.3, "tol": 0.2, "chi0": 1}

    def expected():
        case = coarse_case("02_accuracy").replace(controller=nl.Algorithm1(**values))
        return f"{nl.assimilate(case).history['relative_error'].iloc[-1]:.3g}"

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(180_000)
        page.goto(f"{server['url']}lab/tree/notebooks/quick.ipynb?token={server['token']}")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
        assert (tmp_path / "notebooks/build/data/mine/claims.csv").exists(), "the last cell has run"
        page.evaluate("window.jupyterapp.shell.currentWidget.content.scrollToItem(4, 'start')")
        panel = page.locator(".nudgelib-panel")
        seen = [expected()]
        expect(panel).to_contain_text(seen[0], timeout=60_000)
        for label, name, key, presses, value in [
            ("Factor", "factor", "ArrowLeft", 5, 1.05),
            ("Tol", "tol", "ArrowRight", 10, 0.7),
            ("chi0", "chi0", "ArrowRight", 8, 100),
        ]:
            picture = panel.locator("img").screenshot()
            handle = panel.locator(".widget-slider", has_text=label).locator(".noUi-handle")
            for _ in range(presses):
                handle.press(key)
            values[name] = value
            seen.append(expected())
            expect(panel).to_contain_text(seen[-1], timeout=60_000)
            expect(panel).to_contain_text(f"-p {name} {value}")
            assert panel.locator("img").screenshot() != picture
        page.screenshot(path=tmp_path / "lab.png")
        browser.close()
    assert len(set(seen)) == 4
