"""Notebook parameters: what there is, and how to read it as people type it."""
