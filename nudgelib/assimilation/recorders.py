"""Quantities that a run can record at every step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.solver.navier_stokes import NavierStokes


class Probe:
    """The model after a step, as a recorder sees it. The density is 1.

    Pressure and forces are the physical ones, free of the nudging force.
    """

    def __init__(self, model: NavierStokes) -> None:
        self._model, self._space = model, model.part.space
        self._rows: dict[tuple[float, ...], Any] = {}
        self._walls: dict[str, Any] = {}
        self._known = -1, True

    @property
    def t(self) -> float:
        """The time of the step."""
        return self._model.t

    def fields(self, physical: bool = True) -> tuple[Array, Array, Array]:
        """The boundary's reaction, the velocity and the pressure, on the whole space."""
        model, part = self._model, self._model.part
        if self._known != (model.revision, physical):
            (pressure, local), reaction = model.balance(physical), np.zeros(self._space.nodes.shape)
            reaction[part.ids] = local
            pressure = model.pressures.at_nodes(pressure)
            self._fields = part.total(reaction), part.gather(model.velocity), pressure
            self._known = model.revision, physical
        return self._fields

    def force_on(self, boundary: str, physical: bool = True) -> Array:
        """The fluid's force on a wall, from the residual of the momentum equation there.

        Unless `physical`, the pressure is the solver's own, which also balances the nudging.
        """
        checks.one_of("boundary", boundary, self._space.grid.boundaries)
        if boundary not in self._walls:
            from nudgelib.solver.walls import Wall  # only a run that records a force needs it

            self._walls[boundary] = Wall(self._model, boundary)
        return self._walls[boundary].force(*self.fields(physical))

    def pressure_at(self, point: Sequence[float]) -> float:
        """The pressure per unit density at a point of the fluid."""
        return float((self._row(point) @ self.fields()[2])[0])

    def velocity_at(self, point: Sequence[float]) -> Array:
        """The velocity's components at a point of the fluid."""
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
    """`scale` times the force along x on the named `boundary`, for `Case(record=…)`.

    It is per unit density, and in 2D per unit depth. A scale of 2/(U²D) makes it a coefficient.
    """

    boundary: str
    scale: float = 1.0
    axis: ClassVar[int] = 0

    def __call__(self, probe: Probe) -> float:
        return self.scale * float(probe.force_on(self.boundary)[self.axis])


class Lift(Drag):
    """`scale` times the force along y on the named `boundary`, in the units of `Drag`."""

    axis = 1


@dataclass(frozen=True)
class Pressure:
    """The pressure per unit density at `point`, less that at `reference` if one is given."""

    point: Sequence[float]
    reference: Sequence[float] | None = None

    def __call__(self, probe: Probe) -> float:
        base = 0.0 if self.reference is None else probe.pressure_at(self.reference)
        return probe.pressure_at(self.point) - base
