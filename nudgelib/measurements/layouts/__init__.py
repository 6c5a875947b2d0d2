"""The layouts of files. A module's `matches` looks at the content, and its `read` yields sheets."""

from collections.abc import Iterator
from dataclasses import replace

from nudgelib.measurements.layouts import comsol, excel, netcdf, openfoam, programs, tecplot
from nudgelib.measurements.options import Options
from nudgelib.measurements.sheet import Sheet
from nudgelib.measurements.textfile import File


def read_file(file: File, options: Options) -> Iterator[Sheet]:
    """Read a file in the layout that it matches, or else as a table."""
    layouts = (excel, netcdf, comsol, openfoam, tecplot)
    read = next((layout.read for layout in layouts if layout.matches(file)), programs.read_table)
    habits = programs.habits(file)
    return (replace(sheet, **habits) for sheet in read(file, options))
