"""The site's pages, their order, and the files that they link to.

Sphinx reads a copy of the pages that has the layout of the repository. So one relative link works
in both places.
"""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

from nudgelib.storage.files import write_text

FIRST_PAGE = "docs/index.md"
SECTIONS = {
    "The paper": ["notebooks/0[0-4]_*.ipynb", "docs/claims.md", "docs/method.md"],
    "Further studies": ["notebooks/[0-9][0-9]_*.ipynb"],
    "How-tos": [
        "docs/install.md",
        "docs/running.md",
        "docs/sliders*.md",
        "docs/how-to*.md",
        "docs/controllers.md",
        "docs/observations.md",
        "docs/mesh*.md",
        "docs/measurement*.md",
        "docs/piv*.md",
        "docs/results.md",
    ],
    "Reference": ["docs/api.md", "docs/**/*.md", "README.md"],
}
"""A page goes to the first pattern that it matches. So a new notebook is a further study, and a new
page is a part of the reference, until it is listed here."""
LINK = re.compile(r"\]\(<?([^)#>\s]+)|^\[[^]]+\]: *([^#\s]+)", re.MULTILINE)
LANGUAGES = {".py": "python", ".pyi": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
LANGUAGES |= dict.fromkeys(("", ".txt", ".md"), "text")


def sections(root: Path) -> dict[str, list[str]]:
    """The pages of each section, as paths from the repository's `root`."""
    found: dict[str, list[str]] = {}
    taken = {FIRST_PAGE}
    for title, patterns in SECTIONS.items():
        found[title] = []
        for file in (file for pattern in patterns for file in sorted(root.glob(pattern))):
            page = file.relative_to(root).as_posix()
            if page not in taken and not re.search(r"\.(failed|executed)\.ipynb$|/\.", page):
                taken.add(page)
                found[title].append(page)
    return found


def copy_pages(root: Path, source: Path, reference: list[str]) -> None:
    """Copy the pages into the folder `source`, and give the first page its tables of contents.

    `reference` are the pages of the API reference, which are there already.
    """
    contents = sections(root)
    pages = [FIRST_PAGE, *(page for section in contents.values() for page in section)]
    for page in pages:
        _copy(root / page, source / page)
    for target in {target for page in pages for target in _targets(root, page)} - set(pages):
        _add_target(root, source, target)
    with (source / FIRST_PAGE).open("a", encoding="utf-8") as first:
        for title, section in (contents | {"API": reference}).items():
            entries = "".join(f"/{Path(page).with_suffix('').as_posix()}\n" for page in section)
            entries = entries.replace("/README\n", "The README </README>\n")
            first.write(f"\n```{{toctree}}\n:caption: {title}\n:maxdepth: 1\n\n{entries}```\n")


def _targets(root: Path, page: str) -> set[str]:
    """The files and folders of the repository that a page links to. Sphinx reports the rest."""
    links = LINK.findall((root / page).read_text(encoding="utf-8"))
    paths = {os.path.normpath(Path(page).parent / unquote(a or b)) for a, b in links}
    inside = (path for path in paths if path != "." and not path.startswith(("..", "/")))
    return {path for path in inside if os.path.exists(root / path)}


def _add_target(root: Path, source: Path, target: str) -> None:
    """Source code becomes a page, and so does a folder. Any other file can be downloaded."""
    path = root / target
    if path.is_dir():
        names = sorted(file.name for file in path.iterdir() if file.name[0] not in "._")
        text = "This folder of the repository holds:\n\n" + "".join(f"- `{n}`\n" for n in names)
    elif path.suffix in LANGUAGES:
        code = path.read_text(encoding="utf-8").rstrip()
        fence = "`" * (3 + max(map(len, re.findall("`+", code)), default=0))
        text = f"{fence}{{code-block}} {LANGUAGES[path.suffix]}\n:linenos:\n\n{code}\n{fence}\n"
    else:
        _copy(path, source / target)
        return
    write_text(source / f"{target}.md", f"---\norphan: true\n---\n# `{target}`\n\n{text}")


def _copy(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)
