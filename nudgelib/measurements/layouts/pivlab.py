"""PIVlab's text export. The factors in its title are already applied to the numbers."""

import re
from collections.abc import Iterator

from nudgelib.measurements.heading import find_heading
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


def matches(file: File) -> bool:
    return bool(re.search(r"(?m)^PIVlab.*ASCII chart|^x \[.*Vector type \[-\]", file.head))


def read(file: File, options: Options) -> Iterator[Sheet]:
    sheet = find_heading(file.text, file.name, options)
    sheet.layout = "PIVlab"
    return read_rows(file.text, sheet, options)
