"""The description of one flow: plain data, checked when it is made."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, Field, evaluate
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.flows.variables import variables_of

ELEMENTS = ("taylor-hood", "scott-vogelius")
OPEN_CONDITIONS = ("outflow", "do-nothing", "directional-do-nothing")
CONDITIONS = ("no-slip", "slip", *OPEN_CONDITIONS)

type Term = Callable[[Any, Any, Any], Any]
"""`f(v, phi, s)`, which returns a UFL form."""


@dataclass(frozen=True)
class HalfEquation:
    """Constants of the ½-equation URANS model, for `Flow(closure=…)`.

    `tau` is the time over which it averages, and `mu` and `kappa` are pure numbers. Its energy k
    is switched on at the time `t_on`, with an intensity that follows from the flow's typical
    `length` and `speed`.
    """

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


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """An incompressible flow on a grid. Any consistent units will do; the density is 1.

    A field is a constant vector, or a function `f(x, t)` of the coordinates `x[0]`, `x[1]`, … of
    many points that returns its components.

    Args:
        grid: The mesh, with its named boundaries.
        nu: The kinematic viscosity, length²/time.
        dt: The time step. It divides the time from `t_start` to `t_end`.
        boundaries: For each boundary a velocity field, "no-slip", "slip" or an open condition.
            "do-nothing" is ν ∂v/∂n − p n = 0. "directional-do-nothing" adds a term that damps
            fluid that flows back in. "outflow" has that term from the first step at which the
            prescribed velocities bring a net flow in; before that, fluid is meant to enter
            there. Where two boundaries meet, the later one sets the shared nodes.
        force: The body force per unit mass, length/time².
        initial: The velocity at `t_start`; without it the fluid is at rest.
        exact: The solution, where one is known.
        element: "taylor-hood", or "scott-vogelius", which conserves mass at every point.
        closure: A turbulence model.
        grad_div: γ of the term γ(∇·v, ∇·φ), in the units of `nu`. It damps grid-scale
            oscillations in fast flows. Try a typical speed times a typical cell width, and check
            that three times as much changes little.
        start: "consistent" is second order from the first step. "paper" starts BDF2 from
            `initial` at `t_start` and one step earlier, so that field must solve the equations.
        terms: Functions `f(v, phi, s)`. Each returns a UFL form, which is added to the left side
            of the momentum equation. It may have a part that is linear in the new velocity `v`,
            and a part without `v`. `s` has the extrapolated velocity `w`, the new time `t`,
            `dt`, `nu`, `mesh`, the coordinate `x`, the normal `n` and the measure `ds(name)`.
        scheme: "coupled" solves for velocity and pressure together, as the paper does. "split"
            takes the convection in a step of its own, so that the large matrix does not change.
            That is several times as fast for irregular flows with `grad_div`, or moving sensors.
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
    grad_div: float = 0.0
    start: str = "consistent"
    terms: Sequence[Term] = ()
    scheme: str = "coupled"

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError("grid must be a Grid: use read_mesh(file) or Grid.from_dolfinx(mesh).")
        checks.number("nu", self.nu, above=0)
        checks.number("t_start", self.t_start)
        checks.number("t_end", self.t_end, above=self.t_start)
        checks.step_count(self.t_end - self.t_start, self.dt, slack=self.slack)
        if self.slack > 0.1 * self.dt:
            raise InputError(
                f"A clock at t = {self.t_start:g} has too few digits for dt = {self.dt:g}. "
                "Count time from the start."
            )
        checks.number("grad_div", self.grad_div, least=0)
        checks.one_of("start", self.start, ("consistent", "paper"))
        checks.one_of("scheme", self.scheme, ("coupled", "split"))
        if not isinstance(self.terms, list | tuple) or not all(map(callable, self.terms)):
            raise InputError("terms must be a list of functions f(v, phi, s), such as [friction].")
        object.__setattr__(self, "terms", tuple(self.terms))
        if not isinstance(self.boundaries, Mapping):
            raise InputError("boundaries must map names to conditions: {'walls': 'no-slip'}.")
        object.__setattr__(self, "boundaries", dict(self.boundaries))
        for name in ("nu", "dt", "t_start", "t_end", "grad_div"):
            object.__setattr__(self, name, float(getattr(self, name)))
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
                checks.one_of(f"condition for {name!r}:", condition, CONDITIONS)
            else:
                self._check_field(f"The velocity on {name!r}", condition)
        self._check_covered()
        self._check_thin_walls()
        for name in ("force", "initial", "exact"):
            if getattr(self, name) is not None:
                self._check_field(name, getattr(self, name))
        vars(self)["_variables"] = variables_of(self._functions())  # for `sweep`

    def __repr__(self) -> str:
        kinds = {n: "a function" if callable(c) else c for n, c in self.boundaries.items()}
        extras = [f"γ = {self.grad_div:g}"] * bool(self.grad_div)
        extras += [n for n in ("force", "exact", "closure") if getattr(self, n) is not None]
        extras += [getattr(term, "__name__", repr(term)) for term in self.terms]
        extras += ["split step"] * (self.scheme == "split")
        clock = f"{self.steps} steps of {self.dt:g} from t = {self.t_start:.12g}"
        listed = ", ".join([f"ν = {self.nu:g}", clock, self.element, *extras])
        return f"Flow({listed})\n  conditions: {kinds}\non {self.grid!r}"

    @property
    def slack(self) -> float:
        """The round-off in a time of this flow, which matters on a clock far from zero."""
        return 2 * math.ulp(float(max(abs(self.t_start), abs(self.t_end))))

    @property
    def steps(self) -> int:
        """The number of time steps from `t_start` to `t_end`."""
        return round((self.t_end - self.t_start) / self.dt)

    def time(self, step: int) -> float:
        """The time after `step` steps, free of accumulated round-off."""
        t = self.t_start + step * self.dt
        return tidy if abs((tidy := float(f"{t:.14g}")) - t) < 1e-7 * self.dt else t

    def step_at(self, t: float, what: str = "t") -> int:
        """The step that ends at the time `t`."""
        checks.number(what, t)
        step = round((t - self.t_start) / self.dt)
        if not 0 <= step <= self.steps or abs(self.time(step) - t) > 1e-6 * self.dt + self.slack:
            raise InputError(
                f"{what} = {t:.15g} is not among the steps of dt = {self.dt:g} "
                f"from t = {self.t_start:.15g} to {self.t_end:.15g}."
            )
        return step

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `flow.replace(nu=0.1)`."""
        return dataclasses.replace(self, **changes)

    def named(self, *conditions: str) -> list[str]:
        """The names of the boundaries that have one of these conditions, such as "slip"."""
        return [n for n, c in self.boundaries.items() if isinstance(c, str) and c in conditions]

    def element_grid(self) -> Grid:
        """The grid that the elements live on.

        It is cut open along thin walls, and for Scott–Vogelius its cells are split in three.
        """
        grid = self.grid
        if len(walls := self._thin_walls()):
            from nudgelib.flows.thin_walls import cut_along  # few flows have any

            grid = cut_along(grid, walls)
        return grid.split_at_barycentres() if self.element == "scott-vogelius" else grid

    def _functions(self) -> list[Any]:
        return [self.force, self.initial, self.exact, *self.boundaries.values(), *self.terms]

    def _thin_walls(self) -> Array:
        """The numbers of the facets that have a prescribed velocity, and fluid on both sides."""
        grid, free = self.grid, self.named("slip", *OPEN_CONDITIONS)
        held = np.zeros(grid.facets.size, dtype=bool)
        for name in self.boundaries:  # where groups overlap, the later one holds
            rows = grid.boundaries[name]
            held[grid.facets[*rows[~grid.outer[*rows.T]].T]] = name not in free
        return np.flatnonzero(held)

    def _check_covered(self) -> None:
        if bare := self.grid.uncovered(self.boundaries):
            raise InputError(
                f"No condition is given for the boundary {', '.join(map(repr, bare))}. "
                "Give it 'no-slip', 'slip', 'outflow' or a velocity."
            )

    def _check_thin_walls(self) -> None:
        for name in self.named("slip"):
            if not self.grid.outer[*self.grid.boundaries[name].T].all():
                raise InputError(f"{name!r} lies inside the fluid, so it cannot be 'slip'.")
        if self.element == "taylor-hood" and len(walls := self._thin_walls()):
            inner = ~self.element_grid().outer[np.isin(self.grid.facets, walls)]
            if inner.mean() > 0.2:
                warnings.warn(
                    "A wall inside the fluid is only about one facet wide, so the Taylor–Hood "
                    "pressure cannot jump across it, and fluid leaks through. Refine the mesh "
                    "along the wall, or use element='scott-vogelius'.",
                    stacklevel=4,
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
