"""The polynomials of another grid, at the model's quadrature points."""

import basix.ufl
import numpy as np

from nudgelib import checks
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.observations.expansion import Expansion
from nudgelib.observations.interface import Observer
from nudgelib.observations.means import region_means
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space, basis_matrix
from nudgelib.truth.domains import beyond


def checked_degree(grid: object, degree: int | None) -> int:
    """Check the arguments of a `Projection` that has some."""
    if not isinstance(grid, Grid):
        raise InputError(
            "Projection takes no arguments, or a Grid and a degree, such as "
            f"Projection(unit_square(4), degree=1); got {type(grid).__name__} as the grid."
        )
    checks.number("degree", degree := 1 if degree is None else degree, least=0, most=2, whole=True)
    return int(degree)


def project_onto(grid: Grid, degree: int, part: Partition) -> Observer:
    """The I_H of `Projection(grid, degree)`. Cells and nodes that see no fluid are left out."""
    if grid.dim != part.dim:
        raise InputError(f"The Projection's grid is {grid.dim}D, but the flow is {part.dim}D.")
    space, points = Space(grid), part.quadrature.points
    if len(stray := beyond(part.space, space)):
        raise InputError(
            f"The flow has fluid at {tuple(stray[0].tolist())}, outside the Projection's grid. To "
            "observe a part of the domain, cover all of it, and use Restricted."
        )
    cells = space.locate(points)[0]
    if degree == 0:
        wet = part.total(np.bincount(cells, minlength=len(grid.cells))) > 0
        return region_means(part, np.cumsum(wet)[cells] - 1, int(wet.sum()), wide=True)
    if degree == 1:
        element = basix.ufl.element("Lagrange", grid.cell_type, 1).basix_element
        values = element.tabulate(0, space.pull_back(points, cells))[0, :, :, 0]
        basis = basis_matrix(values, grid.cells[cells, : element.dim], len(grid.points))
    else:
        basis = space.evaluation(points, cells)
    wet = part.total(abs(basis).sum(axis=0)) > 1e-8
    return Expansion(part, basis[:, wet], local=True)
