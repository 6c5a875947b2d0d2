"""The notebooks, the pages and the docstrings as one site, which Sphinx builds with no network."""
