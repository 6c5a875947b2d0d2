"""ParaView's CSV, with components as in Points:0 and U:0. Its T is a temperature."""

import re
from collections.abc import Iterator

from nudgelib.measurements.heading import find_heading
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


def matches(file: File) -> bool:
    return bool(re.search(r"\bPoints[:_]0\b", file.head))


def read(file: File, options: Options) -> Iterator[Sheet]:
    sheet = find_heading(file.text, file.name, options)
    sheet.layout, sheet.repeats_nodes = "ParaView", True
    sheet.names = ["T [K]" if name == "T" else name for name in sheet.names]
    return read_rows(file.text, sheet, options)
