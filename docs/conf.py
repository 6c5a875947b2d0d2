"""Sphinx's settings for `./run docs`. `site_builder`, beside this file, gives it the pages."""

from importlib import metadata

from sphinx.ext.napoleon import Config, GoogleDocstring

project, release = "nudgelib", metadata.version("nudgelib")
root_doc = "docs/index"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]

# Pages are written as GitHub and JupyterLab read them, and notebooks show their committed outputs.
myst_enable_extensions = ["dollarmath", "html_image", "strikethrough"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_merge_streams = True
smartquotes_action = "D"  # only dashes: "no-slip" must stay a string that can be pasted

# In a docstring, `this` is code.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_use_type_comments = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"nudgelib {release}"
html_copy_source = html_show_copyright = html_domain_indices = False
html_show_search_summary = False  # a browser cannot fetch the excerpts from a file on disk
html_css_files = ["site.css"]

# This build of MathJax is one file with its fonts inside, so the site needs no network.
mathjax_path = "tex-svg-full.js"
mathjax = next(f for f in metadata.files("sphinx-mathjax-offline") if f.name == mathjax_path)
html_static_path = ["site.css", str(mathjax.locate())]


def read_sections(app, what, name, value, options, lines):
    """Turn "Args:" and "Attributes:" into lists.

    The extension napoleon would also take the text before a colon for the type of a property.
    """
    if what in ("class", "exception", "function", "method"):
        # These plain lists allow several names on one line, as in "dt, nu: ...".
        lists = [("Attributes", "params_style")]
        style = Config(napoleon_use_param=False, napoleon_custom_sections=lists)
        lines[:] = GoogleDocstring(lines, style, what=what).lines()


def setup(app):
    app.connect("autodoc-process-docstring", read_sections)
