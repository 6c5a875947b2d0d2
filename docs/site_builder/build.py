"""Running Sphinx, and collecting what is wrong with the pages."""

import io
import re
import shutil
import tempfile
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace, patch_docutils

from nudgelib.errors import InputError
from site_builder import pages, public_names, reference
from site_builder.finishing import finish_page
from site_builder.links import broken_links

MARK = ".nudgelib-site"
REDIRECT = """<!doctype html>
<meta charset="utf-8"><meta http-equiv="refresh" content="0; url=docs/index.html">
<title>nudgelib</title><a href="docs/index.html">The first page</a>
"""


def build_site(root: Path, site: Path | None) -> list[str]:
    """Build the site of the checkout `root`, and return a line for each problem.

    A problem is a broken link, a public name without a docstring, or text that Sphinx cannot read.
    The site replaces an earlier one in the folder `site`. If that is None, nothing is written.
    """
    if site and site.exists() and not (site / MARK).exists() and any(site.iterdir()):
        raise InputError(f"{site} holds other files than a site of ours. Choose another folder.")
    names = reference.contents(root)
    problems = [
        f"{path} has no docstring."
        for entries in names.values()
        for entry in entries
        for path in public_names.undocumented(entry)
    ]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        pages.copy_pages(
            root, scratch / "source", reference.write_reference(names, scratch / "source")
        )
        problems += _sphinx(root / "docs", scratch) + broken_links(scratch / "html")
        if site:
            (scratch / "html" / "index.html").write_text(REDIRECT, encoding="utf-8")
            (scratch / "html" / MARK).touch()
            if site.exists():
                shutil.rmtree(site)
            shutil.copytree(scratch / "html", site)
    return problems


def _sphinx(settings: Path, scratch: Path) -> list[str]:
    """Turn `scratch/source` into `scratch/html`, and return the warnings of Sphinx."""
    warnings, source = io.StringIO(), scratch / "source"
    with patch_docutils(settings), docutils_namespace():
        folders = source, settings, scratch / "html", scratch / "doctrees"
        app = Sphinx(*folders, "html", status=None, warning=warnings)
        app.connect("html-page-context", finish_page)
        app.build()
    text = re.sub(r"\x1b\[[\d;]*m", "", warnings.getvalue()).replace(f"{source}/", "")
    # myst-nb gives the line n of a notebook's cell k as the line 10000 k + n.
    text = re.sub(r"\.ipynb:(\d+)\d{4}:", r".ipynb, cell \1:", text)
    return [line for line in text.splitlines() if line.strip()]
