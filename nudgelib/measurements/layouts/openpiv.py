"""OpenPIV's text: no units, and anything but 0 under flags or mask marks a bad vector."""

import re
from collections.abc import Iterator

from nudgelib.measurements.heading import find_heading
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


def matches(file: File) -> bool:
    return bool(
        re.search(r"(?im)^\W*#\W*x\W+y\W+u\W+v\W+((s2n|sig2noise)\W+)?(flags|mask)\b", file.head)
    )


def read(file: File, options: Options) -> Iterator[Sheet]:
    sheet = find_heading(file.text, file.name, options)
    sheet.layout, sheet.needs_units = "OpenPIV", True
    sheet.flags_mark_bad = True
    return read_rows(file.text, sheet, options)
