"""`./run docs`: its links, its docstrings, and the site in a browser."""

import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import sync_playwright
from site_builder import finishing, pages, reference
from site_builder.build import build_site

import nudgelib as nl
from nudgelib.companion.cli.main import main

ROOT = Path(__file__).parents[1]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:myst_parser")
def test_no_link_is_broken_and_no_docstring_is_missing(tmp_path, monkeypatch):
    """One fault of each kind is planted, and Sphinx must report these and nothing else."""
    for path in ROOT.iterdir():
        (tmp_path / path.name).symlink_to(path)
    (tmp_path / "docs").unlink()
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / "notebooks").unlink()
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks", ignore=lambda *_: ["build"])
    links = "[a](no_page.md) [b](install.md#no-heading) ![c](../figures/no_figure.png)"
    links += ' <a href="api.html#no-anchor">e</a>'  # which Sphinx itself does not follow
    (tmp_path / "docs/planted.md").write_text(f"# Planted\n\n{links}\n")
    cell = nbformat.v4.new_markdown_cell("# Planted\n\n[d](../nudgelib/no_source.py)")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "notebooks/99_planted.ipynb")
    monkeypatch.setattr(nl.sweep, "__doc__", None)
    monkeypatch.setattr(nl.Simulation.step, "__doc__", None)
    monkeypatch.setattr(nl.Constant, "__doc__", "Constant(chi0: float = 1.0)")  # as a dataclass's
    planted = ["no_page", "no-heading", "no_figure", "no_source", "no-anchor"]
    planted += [f"nudgelib.{name} has no" for name in ("sweep", "Simulation.step", "Constant")]

    problems = build_site(tmp_path, None)
    real = [line for line in problems if not any(word in line for word in planted)]
    assert not real, "\n".join(real)
    assert [word for word in planted if not any(word in line for line in problems)] == []


def test_every_page_is_in_one_section():
    listed = [page for section in pages.sections(ROOT).values() for page in section]
    files = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/[0-9][0-9]_*.ipynb")]
    expected = {str(file.relative_to(ROOT)) for file in files if len(file.suffixes) == 1}
    assert sorted([pages.FIRST_PAGE, *listed]) == sorted({"README.md", *expected})


def test_a_name_that_is_kept_for_released_notebooks_stands_apart(monkeypatch):
    monkeypatch.setattr(nl.Constant, "__doc__", "Kept for released notebooks.")
    titles = [
        title
        for title, names in reference.contents(ROOT).items()
        if "Constant" in [entry.name for entry in names]
    ]
    assert titles == [reference.KEPT]


def test_numbers_stay_whole_and_pictures_get_a_name_and_a_link():
    number = '<span class="number">{}</span>'.format
    cell = '<td title="1e-3">{} to {}, 2D-3</td> 1e-3'.format
    expected = cell(number("-1.3e-03"), number("1/32"))
    assert finishing.whole_numbers(cell("-1.3e-03", "1/32")) == expected
    linked = '<h2>The "wake"</h2><a href="x"><img src="a.png"></a>'
    assert finishing.with_pictures(linked + '<img alt="f0.png" src="f0.png">') == linked + (
        '<a class="full-size" href="f0.png">'
        '<img alt="Picture 1 of the section “The &quot;wake&quot;”" src="f0.png"></a>'
    )


def test_a_folder_with_other_files_is_not_replaced(tmp_path, capsys):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/thesis.tex").write_text("mine")
    assert main(["docs", "--out", str(tmp_path)]) == 2
    assert "Choose another folder" in capsys.readouterr().err
    assert (tmp_path / "site/thesis.tex").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_site_works_in_a_browser_with_no_network(python, tmp_path):
    python("-m", "nudgelib", "docs", "--out", tmp_path)
    site, requests, links = tmp_path / "site", [], set()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=FLAGS)
        page = browser.new_page(offline=True)
        page.set_default_timeout(180_000)
        page.on("request", lambda request: requests.append(request.url))
        for file in [*site.glob("docs/*.html"), *site.glob("notebooks/*.html")]:
            page.goto(file.as_uri())
            if formulas := page.locator(".math").count():
                page.wait_for_function("window.MathJax?.startup?.promise !== undefined")
                page.evaluate("MathJax.startup.promise.then(() => null)")
                assert page.locator(".math mjx-container").count() == formulas, file.name
                assert not page.locator("[data-mjx-error], [fill=red]").count(), file.name
            broken = "n => n.filter(number => number.getClientRects().length > 1).length"
            assert not page.locator(".number").evaluate_all(broken), file.name
            assert not page.locator("article img[alt*='_images'], article :not(a) > img").count()
            links.update(page.evaluate("[...document.links].map(link => link.href)"))

        page.goto((site / "index.html").as_uri())
        page.get_by_role("link", name="nudging from scratch", exact=True).click()
        page.get_by_role("link", name="weak form", exact=True).click()
        page.get_by_text("def weak_form(").wait_for()
        page.get_by_placeholder("Search").fill("Smagorinsky")
        page.keyboard.press("Enter")
        page.locator("#search-results").get_by_text("How to change the method").first.wait_for()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
    files = {unquote(urlsplit(url).path) for url in [*links, *requests] if url.startswith("file:")}
    assert [file for file in files if not Path(file).is_file()] == []
