"""Following every link of the finished site. Sphinx checks only those that the pages' text has."""

import html
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit


def broken_links(site: Path) -> list[str]:
    """A line for each link or picture in the folder `site` whose file or anchor is not there."""
    pages = {page: page.read_text(encoding="utf-8") for page in sorted(site.rglob("*.html"))}
    anchors = {page: {"", *_values("id", text)} for page, text in pages.items()}
    problems = []
    for page, text in pages.items():
        for link in sorted(_values("href|src", text)):
            if (address := urlsplit(link)).scheme or address.netloc:
                continue
            file = Path(os.path.normpath(page.parent / (unquote(address.path) or page.name)))
            if not file.exists() or unquote(address.fragment) not in anchors.get(file, {""}):
                problems.append(f"{page.relative_to(site)}: the link {link} leads nowhere.")
    return problems


def _values(attributes: str, text: str) -> set[str]:
    return set(map(html.unescape, re.findall(rf'<\w[^<>]*?\s(?:{attributes})="([^"]*)"', text)))
