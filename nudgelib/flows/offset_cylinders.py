"""Flow between offset cylinders (paper, section 4.2), stirred by a rotating force."""

import math
from functools import partial

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow, HalfEquation
from nudgelib.flows.grid import Grid
from nudgelib.flows.meshing import generate, gmsh_model

CENTRE = 0.5


def offset_cylinders(
    points: tuple[int, int] = (75, 60),
    *,
    dt: float = 0.01,
    t_end: float = 10.0,
    nu: float = 1e-3,
    inner_radius: float = 0.1,
    urans: bool = False,
) -> Flow:
    """The unit disk less a disk at (½, 0), with `points` on the outer and the inner circle.

    The paper's model has (75, 60) points and its truths (120, 96). `inner_radius = 0.5` is the
    crescent that the paper prints. `urans` adds its turbulence model.
    `dt`, `t_end` and `nu` are as in `Flow`.
    """
    checks.obstacle(inner_radius)
    for count in points:
        checks.number("points", count, least=6, whole=True)
    checks.mesh_size(3.5 * points[0] * max(points), 2, f"points = {points}")
    closure = HalfEquation() if urans else None
    force = partial(_force, closure.tau if closure else None)
    grid, walls = _grid(points, inner_radius), {"outer": "no-slip", "inner": "no-slip"}
    return Flow(grid, nu, dt, t_end, walls, force, closure=closure, start="paper")


def _force(tau: float | None, x: Array, t: float) -> tuple[Array, Array]:
    """With `tau`, its mean over that much of the past, which drives the URANS model."""
    ramp = min(1.0, t) if tau is None else (_ramp_integral(t) - _ramp_integral(t - tau)) / tau
    swirl = 4 * ramp * (1 - x[0] ** 2 - x[1] ** 2)
    return -x[1] * swirl, x[0] * swirl


def _ramp_integral(t: float) -> float:
    """∫₀ᵗ min(1, s) ds, and zero before the start."""
    return max(t, 0.0) ** 2 / 2 if t < 1 else t - 0.5


def _grid(points: tuple[int, int], radius: float) -> Grid:
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        occ.cut([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(CENTRE, 0, 0, radius, radius))])
        occ.synchronize()
        curves: dict[str, list[int]] = {"outer": [], "inner": []}
        for _, tag in gmsh.model.getEntities(1):
            outer = math.isclose(occ.getMass(1, tag), 2 * math.pi, rel_tol=1e-3)
            curves["outer" if outer else "inner"].append(tag)
            gmsh.model.mesh.setTransfiniteCurve(tag, int(points[0 if outer else 1]) + 1)
        return generate(gmsh, curves)
