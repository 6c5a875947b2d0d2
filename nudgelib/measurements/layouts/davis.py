"""LaVision DaVis text and CSV. A vector that is masked or rejected is written as zeros."""

import re
from collections.abc import Iterator

from nudgelib.measurements.heading import find_heading, without_header
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import NotMeasurements, Sheet
from nudgelib.measurements.textfile import File


def matches(file: File) -> bool:
    return bool(re.match(r"\s*#DaVis \d|x \[\w+\];y \[\w+\];.*Velocity u \[", file.head))


def read(file: File, options: Options) -> Iterator[Sheet]:
    title = file.head.lstrip().partition("\n")[0]
    names = re.findall(r'"([^"]*)"', title)
    if not title.startswith("#"):
        sheet = find_heading(file.text, file.name, options)
    elif "vector" not in title.lower() or len(names) < 4:
        raise NotMeasurements(f"{file.name}: this DaVis file is no vector field. Export that.")
    else:
        if '";"' not in title and "[" not in title:  # Before version 10: a label, then its unit.
            axes, parts = ("xyz", "uvw") if "3D-vector" in title else ("xy", "uv")
            names = [f"{x} [{names[1]}]" for x in axes] + [f"{u} [{names[-1]}]" for u in parts]
        listed = options.names if len(options.names) not in (0, len(names)) else names
        sheet = without_header(file.text, file.name, listed)
    sheet.layout, sheet.zero_is_mask, sheet.needs_units = "DaVis", True, True
    return read_rows(file.text, sheet, options)
