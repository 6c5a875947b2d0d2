"""I_H as the L² projection onto the model's own velocity space, or onto a coarse grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.flows.grid import Grid
from nudgelib.observations.interface import Observer
from nudgelib.runtime import PETSc
from nudgelib.solver.krylov import ordering
from nudgelib.solver.layout import Layout
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition, per_component, times


@dataclass(frozen=True)
class Projection:
    """I_H is the L² projection onto the model's own velocity space, or onto a coarse `grid`.

    Without a grid, all that the model's mesh can represent is observed, so H is the mesh width.
    A grid must cover the fluid, and its width is H. Its polynomials have the `degree` 0, for the
    means over its cells, or 1 (the default) or 2, and are then continuous.
    """

    grid: Grid | None = None
    degree: int | None = None

    def __post_init__(self) -> None:
        if self.grid is not None or self.degree is not None:
            from nudgelib.observations.coarse_grid import checked_degree

            object.__setattr__(self, "degree", checked_degree(self.grid, self.degree))

    def bind(self, part: Partition) -> Observer:
        """Build I_H on a model's mesh. A `Simulation` calls this for you."""
        if self.grid is None:
            return Projector(part)
        from nudgelib.observations.coarse_grid import project_onto

        return project_onto(self.grid, self.degree or 0, part)


class Projector:
    """Its observations are nodal values."""

    def __init__(self, part: Partition) -> None:
        self._part, self.count, self.ids = part, len(part.space.nodes), part.ids
        self.points: Array | None = None
        self.wide: Any = None
        self._coupling = Coupling((part.mass,) * part.dim, definite=True)

    def read(self, values: Array) -> Array:
        layout, solver, load, solution = self._mass_solver
        field = times(self._part.quadrature.tested, values)
        for component in field.T:
            layout.add(component, load)
            solver.apply(load, solution)
            component[:] = layout.read(solution)
        return field

    def measure(self, velocity: Array) -> Array:
        return velocity

    def inner(self, a: Array, b: Array) -> float:
        return self._part.inner(a, b)

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        mass = per_component(self._part.mass, self._part.dim)
        return sparse.eye_array(mass.shape[0], format="csr"), mass

    def nudge(self, chi: float, data: Array) -> Nudge:
        if missing := self._part.total(int(np.isnan(data).any())):
            from nudgelib.observations.effects import require_all

            require_all(missing)
        return Nudge(chi, self._coupling, times(self._part.mass, data))

    @cached_property
    def _mass_solver(self) -> tuple[Layout, Any, Any, Any]:
        part, mass = self._part, self._part.mass.tocoo()
        layout = Layout(part.comm, [(part.index_map, 1)])
        matrix = layout.matrix(mass.row, mass.col, np.ones(mass.nnz, dtype=bool))
        matrix.setValuesCOO(mass.data)
        solver = PETSc.PC().create(part.comm)
        solver.setOperators(matrix)
        solver.setType("lu")
        if part.comm.size == 1 and part.dim == 2:
            solver.setFactorOrdering(ordering())
            solver.setFactorPivot(zeropivot=1e-300)
        else:
            solver.setFactorSolverType("mumps")
        return layout, solver, layout.vector(), layout.vector()
