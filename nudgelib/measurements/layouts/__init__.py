"""The layouts of files that programs write, one module each.

A module has `matches(file)`, which looks at the content, and `read(file, options)`, which yields
`Sheet`s. It is found by being here. A text file that none matches is read as a plain table.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from functools import cache
from types import ModuleType

from nudgelib.measurements.heading import find_heading
from nudgelib.measurements.options import Options
from nudgelib.measurements.rows import read_rows
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


@cache
def _layouts() -> list[ModuleType]:
    return [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]


def read_file(file: File, options: Options) -> Iterator[Sheet]:
    """Read a file in the layout that it matches."""
    for layout in _layouts():
        if layout.matches(file):
            return layout.read(file, options)
    return read_rows(file.text, find_heading(file.text, file.name, options), options)
