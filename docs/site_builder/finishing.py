"""Last touches to the HTML of each page: its numbers, its pictures and its links to the docs."""

import html
import re
from typing import Any

from sphinx.application import Sphinx

TAG = re.compile(r"(<[^>]*>)")
NUMBER = re.compile(r"(?<![\w#&.-])[-−+]?\d[\d.,]*(?:e[-−+]?\d+|/\d+| [×·] 10[⁻⁰¹²³⁴-⁹]+)%?")
BACK_LINK = re.compile(r'(id="([\w.]+)">\s*<a class="viewcode-back" href=")[^"]*')


def finish_page(app: Sphinx, page: str, _: str, context: dict[str, Any], __: Any) -> None:
    """Sphinx calls this before it writes a page."""
    if body := context.get("body"):
        is_source = page.startswith("_modules/")
        context["body"] = (
            _with_back_links(app, page, body) if is_source else with_pictures(whole_numbers(body))
        )


def whole_numbers(body: str) -> str:
    """Keep each number of a table on one line. A browser would break 1.3e-3 after the minus."""

    def in_cell(cell: re.Match[str]) -> str:
        if 'class="math' in cell[0]:  # MathJax must find its formulas in one piece
            return cell[0]
        parts = TAG.split(cell[0])
        parts[::2] = [NUMBER.sub(r'<span class="number">\g<0></span>', text) for text in parts[::2]]
        return "".join(parts)

    return re.sub(r"<t[dh]\b.*?</t[dh]>", in_cell, body, flags=re.DOTALL)


def with_pictures(body: str) -> str:
    """Let each picture open at its full size, and name a notebook's pictures by their section."""
    heading, count = "", 0

    def replace(found: re.Match[str]) -> str:
        nonlocal heading, count
        if found["heading"] is not None:
            heading, count = html.unescape(TAG.sub("", found["heading"])).rstrip("¶# "), 0
        if found["file"] is None:
            return found[0]
        count += 1
        name = html.escape(f"Picture {count} of the section “{heading}”")
        picture = found[0].replace(f'alt="{found["file"]}"', f'alt="{name}"')
        return f'<a class="full-size" href="{found["file"]}">{picture}</a>'

    # Links are matched only so that a picture in one is left as it is.
    pattern = (
        r'<h\d>(?P<heading>.*?)</h\d>|<a\b.*?</a>|<img [^>]*src="(?!data:)(?P<file>[^"]+)"[^>]*>'
    )
    return re.sub(pattern, replace, body, flags=re.DOTALL)


def _with_back_links(app: Sphinx, page: str, body: str) -> str:
    """Sphinx takes all names of a module to be documented under one prefix, but we have two."""
    module, objects = page.removeprefix("_modules/").replace("/", "."), app.env.domaindata["py"]

    def replace(link: re.Match[str]) -> str:
        for prefix in (module, "nudgelib"):
            if entry := objects["objects"].get(f"{prefix}.{link[2]}"):
                target = app.builder.get_relative_uri(page, entry.docname)
                return f"{link[1]}{target}#{entry.node_id}"
        return link[0]

    return BACK_LINK.sub(replace, body)
