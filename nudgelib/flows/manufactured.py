"""The accuracy test (paper, section 4.1): u = eᵗ (cos y, sin x), p = (x − y)(1 + t)."""

from functools import partial

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.flows.grid import Grid
from nudgelib.runtime import MPI, dolfinx


def unit_square(mesh_n: int) -> Grid:
    """The unit square in `2 · mesh_n²` triangles, with one boundary, "boundary"."""
    checks.number("mesh_n", mesh_n, least=2, whole=True)
    checks.mesh_size(9.0 * mesh_n * mesh_n, 2, f"mesh_n = {mesh_n}")
    return Grid.from_dolfinx(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, mesh_n, mesh_n))


def manufactured(
    mesh_n: int = 36,
    *,
    dt: float = 1 / 32,
    t_end: float = 2.0,
    nu: float = 1.0,
    element: str = "scott-vogelius",
) -> Flow:
    """The paper's accuracy test: the unit square, with the force that makes `exact` a solution.

    It has `2 · mesh_n²` triangles, and the paper's start from rest.
    `dt`, `t_end`, `nu` and `element` are as in `Flow`.
    """
    grid, force = unit_square(mesh_n), partial(_force, nu)
    return Flow(
        grid, nu, dt, t_end, {"boundary": _exact}, force, None, _exact, element, start="paper"
    )


def _exact(x: Array, t: float) -> tuple[Array, Array]:
    return np.exp(t) * np.cos(x[1]), np.exp(t) * np.sin(x[0])


def _force(nu: float, x: Array, t: float) -> tuple[Array, Array]:
    u, v = _exact(x, t)
    return (
        (1 + nu) * u - v * np.exp(t) * np.sin(x[1]) + (1 + t),
        (1 + nu) * v + u * np.exp(t) * np.cos(x[0]) - (1 + t),
    )
