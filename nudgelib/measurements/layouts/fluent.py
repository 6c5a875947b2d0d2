"""Fluent's ASCII export: a row for each node or cell, and a file for each saved step."""

import re
from collections.abc import Iterator

from nudgelib.measurements.heading import find_heading
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


def matches(file: File) -> bool:
    return bool(re.search(r"(node|cell)number\W+x-coordinate", file.head))


def read(file: File, options: Options) -> Iterator[Sheet]:
    sheet = find_heading(file.text, file.name, options)
    sheet.layout, sheet.repeats_nodes, sheet.counts_steps = "Fluent", True, True
    return read_rows(file.text, sheet, options)
