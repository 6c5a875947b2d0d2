"""A truth that was simulated once, and is read from the cache a step at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
import pandas as pd

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.flows.grid import Grid
from nudgelib.solver.partition import times
from nudgelib.solver.space import Space, shared_space
from nudgelib.storage.cache import Hold
from nudgelib.storage.frames import Frames
from nudgelib.truth.domains import check_same_domain, check_same_plates


@dataclass(frozen=True, eq=False)
class StoredTruth:
    """A simulated truth, which `compute_truth` has stored in the cache at every step.

    Attributes:
        flow: The flow that was simulated.
        history: A row for each step, with the velocity's norms and what was recorded.
        dofs: The number of unknowns.
    """

    flow: Flow = field(repr=False)
    key: str
    file: Path = field(repr=False)
    shape: tuple[int, ...]
    dofs: int
    history: pd.DataFrame = field(repr=False)
    options: dict[str, Any] | None = field(default=None, repr=False)
    """The `record` and `solver` that it was computed with, and would be extended with."""
    rtol: float = 0.0
    """The tolerance of its linear solves."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hold", Hold(self.file.parent))

    def __getstate__(self) -> dict[str, Any]:
        # A user's recorders may not be picklable, and a worker does not need them.
        dropped = ["_grid", "_fitting"] + ["options"] * bool(
            self.options and self.options["record"]
        )
        return {name: value for name, value in vars(self).items() if name not in dropped}

    @property
    def cache_key(self) -> str:
        """The name of this truth in the cache."""
        return self.key

    @property
    def space(self) -> Space:
        """The finite-element space of the truth's velocity.

        Its `nodes` are the positions that the rows of `velocity(t)` belong to.
        """
        return shared_space(self._grid)

    @cached_property
    def _grid(self) -> Grid:
        return self.flow.element_grid()

    @cached_property
    def _fitting(self) -> WeakSet[Grid]:
        return WeakSet()

    def velocity(self, t: float) -> Array:
        """The field at time `t`, a row for each node of the truth's own mesh."""
        if not self.covers(t):
            raise InputError(f"The truth has no field at t = {t:g}; {self._span}.")
        return Frames(self.file, self.shape).read(self.flow.step_at(t))

    def at(self, times: Any, points: Any) -> Array:
        """The velocity at each of `points`, at one time or at a time for each point.

        Outside the fluid it is NaN.
        """
        points = np.atleast_2d(np.asarray(points, dtype=float))
        if points.shape[1:] != self.shape[1:]:
            raise InputError(f"points must be rows of {self.shape[1]} coordinates.")
        times = np.broadcast_to(np.asarray(times, dtype=float), len(points))
        # A table has the same sensors at many times, and each is located only once.
        table = pd.DataFrame(points)
        which = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
        places = np.empty((which.max(initial=-1) + 1, points.shape[1]))
        places[which] = points
        inside, values = np.isfinite(places).all(axis=1), np.full(points.shape, np.nan)
        inside[inside] = ~self.space.outside(places[inside])
        matrix, row = self.space.evaluation(places[inside]), np.cumsum(inside) - 1
        for rows in pd.Series(times).groupby(times, dropna=False).indices.values():
            velocity, rows = self.velocity(times[rows[0]]), rows[inside[which[rows]]]
            values[rows] = matrix[row[which[rows]]] @ velocity
        return values

    def sampler(self, points: Array) -> Callable[[float], Array]:
        """A function from the time to the velocity at `points`, with a row for each point.

        The points are located only once, so for many times this is faster than `at`.
        """
        matrix = self.space.evaluation(points)
        return lambda t: times(matrix, self.velocity(t))

    def covers(self, t: float) -> bool:
        """Whether the truth is known at the time `t`."""
        slack = 1e-6 * self.flow.dt + self.flow.slack
        return self.flow.t_start - slack <= t <= self.flow.t_end + slack

    def check(self, model: Flow) -> None:
        """Raise `InputError` unless the truth covers the domain and every step of `model`."""
        if model.grid not in self._fitting:
            check_same_domain(self.space, model.grid)
            self._fitting.add(model.grid)
        check_same_plates(self.flow, model)
        if not (self.covers(model.t_start) and self.covers(model.t_end)):
            raise InputError(
                f"The model runs from t = {model.t_start:g} to {model.t_end:g}, but {self._span}."
            )
        checks.multiple(model.dt, self.flow.dt, "the model's dt", "the truth's dt")
        span = model.t_start - self.flow.t_start
        checks.multiple(span, self.flow.dt, "t_start", "the truth's dt", model.slack)

    @property
    def _span(self) -> str:
        return f"the truth covers t = {self.flow.t_start:g} to {self.flow.t_end:g}"
