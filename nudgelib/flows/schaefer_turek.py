"""The cylinder-in-a-channel benchmarks of Schäfer and Turek (1996)."""

from functools import partial
from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.flows.meshing import generate, gmsh_model, rectangle

HEIGHT, RADIUS, CENTRE = 0.41, 0.05, 0.2
TIMES = {"2D-1": (0.1, 20.0), "2D-2": (1 / 400, 8.0), "2D-3": (1 / 400, 8.0)}


def schaefer_turek(
    case: str = "2D-3", size: float = 0.025, *, dt: float | None = None, t_end: float | None = None
) -> Flow:
    """The steady flow "2D-1", the vortex street "2D-2" or the pulse "2D-3".

    Cells are `size` wide at the walls, and a fifth of that, and curved, at the cylinder. `dt` and
    `t_end`, in seconds, default to values that suit the case.
    """
    checks.one_of("case", case, TIMES)
    checks.number("size", size, above=0, most=0.2)
    checks.mesh_size(16 / size / size, 2, f"size = {size:g}")

    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        bottom, outlet, top, inlet = channel = rectangle(geo, 0, 0, 2.2, HEIGHT, size)
        centre = geo.addPoint(CENTRE, CENTRE, 0)
        rim = [
            geo.addPoint(CENTRE + RADIUS * x, CENTRE + RADIUS * y, 0, size / 5)
            for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))
        ]
        arcs = [geo.addCircleArc(rim[k], centre, rim[(k + 1) % 4]) for k in range(4)]
        geo.addPlaneSurface([geo.addCurveLoop(channel), geo.addCurveLoop(arcs)])
        geo.synchronize()
        curves = {"walls": [bottom, top], "cylinder": arcs, "inlet": [inlet], "outlet": [outlet]}
        grid = generate(gmsh, curves, order=2)
    conditions: dict[str, Any] = {
        "walls": "no-slip",
        "cylinder": "no-slip",
        "inlet": partial(_inflow, case),
        "outlet": "outflow",
    }
    usual_dt, usual_end = TIMES[case]
    return Flow(
        grid,
        1e-3,
        usual_dt if dt is None else dt,
        usual_end if t_end is None else t_end,
        conditions,
    )


def _inflow(case: str, x: Array, t: float) -> tuple[Array, float]:
    peak = {"2D-1": 0.3, "2D-2": 1.5, "2D-3": 1.5 * np.sin(np.pi * t / 8)}[case]
    return 4 * peak * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0.0
