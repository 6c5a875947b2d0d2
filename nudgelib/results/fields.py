"""The velocity and pressure that a run kept."""

import os
from dataclasses import dataclass
from pathlib import Path

from nudgelib.arrays import Array
from nudgelib.flows.grid import Grid
from nudgelib.results.paraview import export_fields


@dataclass(frozen=True, eq=False, repr=False)
class Fields:
    """`velocity[k]` and `pressure[k]` at `times[k]`, a row for each quadratic node of `grid`."""

    grid: Grid
    times: Array
    velocity: Array
    pressure: Array

    def export(self, path: str | os.PathLike[str]) -> Path:
        """Write a time series for ParaView, and return the path of the file to open."""
        return export_fields(self, Path(path))
