"""Helpers for the notebooks that go past the paper. The experiments are in the notebooks.

`summaries` turns runs into tables, `sampling` works with points in a flow, `plots` draws the
figures of notebooks 06 and 10, and `resolved` has the tables and figures of notebook 08.
"""
