"""A user's measurements as data for nudging: rows grouped into sensors, some held out."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.measurements.table import read_measurements
from nudgelib.solver.space import Space


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Measurements:
    """A table `t, x, y[, z], u, v[, w]`, from a file or a DataFrame.

    A sensor is a name in the column `sensor`, or else a position. `hold_out` is the share of
    sensors, drawn with `seed`, or a list of their names, kept back to judge the result. Between
    two reports at most `max_gap` apart a sensor's position and values are interpolated; the
    default is three times its usual gap.
    """

    times: Array
    points: Array
    values: Array
    sensors: Array
    held_out: Array
    max_gap: float | None
    table: pd.DataFrame = field(compare=False)
    """The rows as read, with a column `held_out`."""

    def __init__(
        self,
        source: str | os.PathLike[str] | pd.DataFrame,
        hold_out: float | Sequence[str] = 0.2,
        *,
        seed: int = 0,
        max_gap: float | None = None,
    ) -> None:
        if max_gap is not None:
            checks.number("max_gap", max_gap, least=0)
        table = read_measurements(source)
        axes = [axis for axis in "xyz" if axis in table]
        sensors = table.groupby("sensor" if "sensor" in table else axes).ngroup().to_numpy()
        held_out = _choose(table, sensors, hold_out, seed)
        if held_out.all():
            raise InputError("hold_out leaves no sensor to assimilate. Hold out fewer.")
        table["held_out"] = held_out
        arrays = [table[c].to_numpy() for c in ("t", axes, list("uvw"[: len(axes)]))]
        names = ("times", "points", "values", "sensors", "held_out", "max_gap", "table")
        for name, value in zip(names, [*arrays, sensors, held_out, max_gap, table], strict=True):
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        kept = len(np.unique(self.sensors[self.held_out]))
        rows, sensors = len(self.times), self.sensors.max() + 1
        return f"Measurements({rows} rows, {sensors} sensors, {kept} held out)"

    def check(self, model: Flow) -> None:
        """Raise unless every row lies in the mesh, and some lie in the run's time."""
        source, dim = self.table.attrs["source"], model.grid.dim
        if self.points.shape[1] != dim:
            raise InputError(f"{source} is {self.points.shape[1]}D, but the mesh is {dim}D.")
        places = pd.DataFrame(self.points, index=self.table.index).sort_index().drop_duplicates()
        if (outside := places[Space(model.grid).outside(places.to_numpy())]).size:
            low, high = model.grid.points.min(axis=0), model.grid.points.max(axis=0)
            raise InputError(
                f"{source}, {places.index.name} {outside.index[0]}: the position "
                f"{tuple(outside.iloc[0].tolist())} is outside the mesh, which spans "
                f"{tuple(low.tolist())} to {tuple(high.tolist())} less any obstacles "
                f"({len(outside)} of {len(places)} positions are). Check the units and the origin."
            )
        if not (self.within(model) & ~self.held_out).any():
            raise InputError(
                f"{source} covers t = {self.times.min():g} to {self.times.max():g}, and has "
                f"nothing to assimilate from t = {model.t_start:g} to {model.t_end:g}."
            )

    def within(self, model: Flow) -> Array:
        """Which rows fall in the time of the run."""
        slack = 1e-9 * model.dt
        return (self.times >= model.t_start - slack) & (self.times <= model.t_end + slack)


def _choose(table: pd.DataFrame, sensors: Array, hold_out: Any, seed: int) -> Array:
    if isinstance(hold_out, list | tuple):
        if "sensor" not in table:
            raise InputError("hold_out names sensors, but the table has no column 'sensor'.")
        for name in hold_out:
            checks.one_of("sensor", str(name), table["sensor"].unique())
        return table["sensor"].isin(map(str, hold_out)).to_numpy()
    checks.number("hold_out", hold_out, least=0, below=1)
    checks.number("seed", seed, least=0, whole=True)
    order = np.random.default_rng(int(seed)).permutation(sensors.max() + 1)
    return np.isin(sensors, order[: math.ceil(hold_out * len(order))])
