"""The description of one flow: plain data, checked when it is made."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, Field, evaluate
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid

ELEMENTS = ("taylor-hood", "scott-vogelius")


@dataclass(frozen=True)
class HalfEquation:
    """Constants of the ½-equation URANS model. `k` is switched on at `t_on`."""

    tau: float = 0.1
    mu: float = 0.55
    kappa: float = 0.41
    t_on: float = 1.0
    length: float = 1.0
    speed: float = 1.0

    def __post_init__(self) -> None:
        for name in ("tau", "t_on", "length", "speed"):
            checks.number(name, getattr(self, name), above=0)
        for name in ("mu", "kappa"):
            checks.number(name, getattr(self, name), least=0)


@dataclass(frozen=True, eq=False)
class Flow:
    """An incompressible flow on a grid, from `t_start` to `t_end`.

    `boundaries` gives each boundary "no-slip", "outflow" or a velocity; where two meet, the
    later one sets the shared nodes. `initial` fills both BDF2 levels, at `t_start` and one step
    earlier; without it the fluid is at rest. `exact` is the solution, where one is known.
    """

    grid: Grid
    nu: float
    dt: float
    t_end: float
    boundaries: Mapping[str, str | Field]
    force: Field | None = None
    initial: Field | None = None
    exact: Field | None = None
    element: str = "taylor-hood"
    closure: HalfEquation | None = None
    t_start: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError("grid must be a Grid: use read_mesh(file) or Grid.from_dolfinx(mesh).")
        checks.number("nu", self.nu, above=0)
        checks.number("t_start", self.t_start)
        checks.number("t_end", self.t_end, above=self.t_start)
        checks.step_count(self.t_end - self.t_start, self.dt)
        checks.one_of("element", self.element, ELEMENTS)
        split = self.element == "scott-vogelius"
        if split and (self.grid.cell_type, self.grid.degree) != ("triangle", 1):
            raise InputError(
                "element 'scott-vogelius' needs straight triangles; use 'taylor-hood'."
            )
        checks.mesh_size(len(self.grid.cells) * (21 if split else 4.5), self.grid.dim, "The grid")
        for name, condition in self.boundaries.items():
            checks.one_of("boundary", name, self.grid.boundaries)
            if isinstance(condition, str):
                checks.one_of(f"condition for {name!r}:", condition, ("no-slip", "outflow"))
            else:
                self._check_field(f"The velocity on {name!r}", condition)
        self._check_covered()
        for name in ("force", "initial", "exact"):
            if getattr(self, name) is not None:
                self._check_field(name, getattr(self, name))

    @property
    def steps(self) -> int:
        return round((self.t_end - self.t_start) / self.dt)

    def time(self, step: int) -> float:
        """The time after `step` steps, free of accumulated round-off."""
        return float(f"{self.t_start + step * self.dt:.14g}")

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `flow.replace(nu=0.1)`."""
        return dataclasses.replace(self, **changes)

    def element_grid(self) -> Grid:
        """The grid that the elements live on."""
        return self.grid.split_at_barycentres() if self.element == "scott-vogelius" else self.grid

    def _check_covered(self) -> None:
        def keys(pairs: Array) -> set[tuple[int, ...]]:
            return set(map(tuple, pairs.tolist()))

        covered = set().union(*(keys(self.grid.boundaries[name]) for name in self.boundaries))
        if bare := [name for name, f in self.grid.boundaries.items() if keys(f) - covered]:
            raise InputError(
                f"No condition is given for the boundary {', '.join(map(repr, bare))}. "
                "Give it 'no-slip', 'outflow' or a velocity."
            )

    def _check_field(self, what: str, field: Field) -> None:
        try:
            with np.errstate(all="ignore"):
                evaluate(field, self.grid.points[:7], self.time(1))
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                f"{what} must be {self.grid.dim} numbers, or a function f(x, t) that returns "
                f"{self.grid.dim} components ({error})."
            ) from error
