"""An exact, unforced 3D flow: Ethier and Steinman (1994), doi:10.1002/fld.1650190502."""

from functools import partial

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.flows.grid import Grid
from nudgelib.runtime import MPI, dolfinx

A, D = np.pi / 4, np.pi / 2


def ethier_steinman(
    mesh_n: int = 6, *, dt: float = 0.05, t_end: float = 1.0, nu: float = 1.0
) -> Flow:
    """The cube [−1, 1]³ in `6 · mesh_n³` tetrahedra, from rest.

    `dt`, `t_end` and `nu` are as in `Flow`.
    """
    checks.number("mesh_n", mesh_n, least=2, whole=True)
    checks.mesh_size(27.0 * mesh_n**3, 3, f"mesh_n = {mesh_n}")
    exact = partial(_exact, nu)
    mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [-np.ones(3), np.ones(3)], [mesh_n] * 3)
    return Flow(Grid.from_dolfinx(mesh), nu, dt, t_end, {"boundary": exact}, exact=exact)


def _exact(nu: float, x: Array, t: float) -> list[Array]:
    amplitude = -A * np.exp(-nu * D**2 * t)
    return [
        amplitude * (np.exp(A * p) * np.sin(A * q + D * r) + np.exp(A * r) * np.cos(A * p + D * q))
        for p, q, r in (x[[0, 1, 2]], x[[1, 2, 0]], x[[2, 0, 1]])
    ]
