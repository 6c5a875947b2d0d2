"""Quantities that a run can record at every step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.solver.navier_stokes import NavierStokes


class Probe:
    """The model after a step, as a recorder sees it. The density is 1."""

    def __init__(self, model: NavierStokes) -> None:
        self._model, self._space = model, model.part.space
        self._rows: dict[tuple[float, ...], Any] = {}
        self._forces: dict[str, tuple[int, Array]] = {}

    @property
    def t(self) -> float:
        return self._model.t

    def force_on(self, boundary: str) -> Array:
        """The fluid's force on a wall, from the residual of the momentum equation there."""
        checks.one_of("boundary", boundary, self._space.grid.boundaries)
        if self._forces.get(boundary, (None,))[0] != self._model.step:
            force = self._model.force_on(self._space.boundary_nodes(boundary))
            self._forces[boundary] = self._model.step, force
        return self._forces[boundary][1]

    def pressure_at(self, point: Sequence[float]) -> float:
        return float((self._row(point) @ self._model.pressure())[0])

    def velocity_at(self, point: Sequence[float]) -> Array:
        return (self._row(point) @ self._model.part.gather(self._model.velocity))[0]

    def _row(self, point: Sequence[float]) -> Any:
        if (key := tuple(point)) not in self._rows:
            points = np.array([key], dtype=float)
            self._rows[key] = self._space.evaluation(
                points, self._space.cells_of(points, "The point")
            )
        return self._rows[key]


type Recorder = Callable[[Probe], float]


@dataclass(frozen=True)
class Drag:
    """`scale` times the force along x on a boundary; 2/(U²D) makes it a coefficient."""

    boundary: str
    scale: float = 1.0
    axis: ClassVar[int] = 0

    def __call__(self, probe: Probe) -> float:
        return self.scale * float(probe.force_on(self.boundary)[self.axis])


class Lift(Drag):
    """`scale` times the force along y on a boundary."""

    axis = 1


@dataclass(frozen=True)
class Pressure:
    """The pressure at `point`, less that at `reference` if one is given."""

    point: Sequence[float]
    reference: Sequence[float] | None = None

    def __call__(self, probe: Probe) -> float:
        base = 0.0 if self.reference is None else probe.pressure_at(self.reference)
        return probe.pressure_at(self.point) - base
