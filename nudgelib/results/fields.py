"""The velocity and pressure that a run kept."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.solver.space import Space, shared_space


@dataclass(frozen=True, eq=False, repr=False)
class Fields:
    """`velocity[k]` and `pressure[k]` at `times[k]`, a row for each quadratic node of `grid`.

    `dt` is the run's step, which says how closely a time must match a saved one. `last` is the
    velocity at the run's end, which is always kept.
    """

    grid: Grid
    times: Array
    velocity: Array
    pressure: Array
    dt: float = 0.0
    last: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def space(self) -> Space:
        """The quadratic nodes of `grid`."""
        return shared_space(self.grid)

    def index(self, t: Any) -> Array:
        """The place in `times` of a time, or of each of many."""
        times, t = self.times, np.asarray(t, dtype=float)
        if not len(times):
            raise InputError("This run kept no fields. Give its Case a save_every.")
        nearest = np.searchsorted(times[:-1] + np.diff(times) / 2, t)
        saved = np.abs(times[nearest] - t) <= 1e-4 * self.dt + 4 * np.spacing(abs(times).max())
        if not saved.all():
            raise InputError(
                f"No field was saved at t = {t[~saved][0]:.15g}; the nearest is at "
                f"t = {times[nearest[~saved][0]]:.15g}. run.fields.times lists all {len(times)}, "
                f"from {times[0]:.15g} to {times[-1]:.15g}, and the Case's save_every sets them."
            )
        return nearest

    def export(self, path: str | os.PathLike[str]) -> Path:
        """Write a time series for ParaView, and return the path of the file to open."""
        from nudgelib.results.paraview import write_series

        if not len(self.times):
            raise InputError("This run kept no fields. Give its Case a save_every.")
        return write_series(Path(path), self.space, self.times, self.velocity, self.pressure)
