"""A truth that was simulated once, and is read from the cache a step at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.solver.partition import times
from nudgelib.solver.space import Space
from nudgelib.storage.frames import Frames


@dataclass(frozen=True, eq=False)
class StoredTruth:
    """The velocity of `flow` at every step. `history` has its norms and what was recorded."""

    flow: Flow = field(repr=False)
    key: str
    file: Path = field(repr=False)
    shape: tuple[int, ...]
    dofs: int
    history: pd.DataFrame = field(repr=False)

    def velocity(self, t: float) -> Array:
        """The field at time `t`, a row for each node of the truth's own mesh."""
        if not self.covers(t):
            raise InputError(f"The truth has no field at t = {t:g}; {self._span}.")
        step = checks.multiple(t - self.flow.t_start, self.flow.dt, "t", "the truth's dt")
        return Frames(self.file, self.shape).read(step)

    def at(self, times: Any, points: Any) -> Array:
        """The velocity at each of `points`, at one time or at a time for each point."""
        points = np.asarray(points, dtype=float)
        times = np.broadcast_to(np.asarray(times, dtype=float), len(points))
        matrix, values = Space(self.flow.element_grid()).evaluation(points), np.empty(points.shape)
        for t in np.unique(times):
            values[times == t] = matrix[times == t] @ self.velocity(t)
        return values

    def sampler(self, points: Array) -> Callable[[float], Array]:
        matrix = Space(self.flow.element_grid()).evaluation(points)
        return lambda t: times(matrix, self.velocity(t))

    def covers(self, t: float) -> bool:
        slack = 1e-6 * self.flow.dt
        return self.flow.t_start - slack <= t <= self.flow.t_end + slack

    def check(self, model: Flow) -> None:
        ours, theirs = (
            np.array([f(g.points, axis=0) for f in (np.min, np.max)])
            for g in (self.flow.grid, model.grid)
        )
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 0.1 * np.ptp(ours):
            raise InputError("The truth and the model must fill the same domain.")
        if not (self.covers(model.t_start) and self.covers(model.t_end)):
            raise InputError(
                f"The model runs from t = {model.t_start:g} to {model.t_end:g}, but {self._span}."
            )
        checks.multiple(model.dt, self.flow.dt, "the model's dt", "the truth's dt")
        checks.multiple(
            model.t_start - self.flow.t_start, self.flow.dt, "t_start", "the truth's dt"
        )

    @property
    def _span(self) -> str:
        return f"the truth covers t = {self.flow.t_start:g} to {self.flow.t_end:g}"
