"""The cylinder-in-a-channel benchmarks 2D-1 and 2D-3 of Schäfer and Turek (1996)."""

from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.flows.flat_plate import rectangle
from nudgelib.flows.flow import Flow
from nudgelib.flows.meshing import generate, gmsh_model

HEIGHT, RADIUS, CENTRE = 0.41, 0.05, 0.2


def schaefer_turek(
    case: str = "2D-3", size: float = 0.025, *, dt: float | None = None, t_end: float | None = None
) -> Flow:
    """The steady case "2D-1" or the pulse "2D-3", on curved cells of width `size` at the walls."""
    checks.one_of("case", case, ("2D-1", "2D-3"))
    checks.number("size", size, above=0, most=0.2)
    checks.mesh_size(16 / size / size, 2, f"size = {size:g}")
    steady = case == "2D-1"

    def inflow(x: Array, t: float) -> tuple[Array, float]:
        peak = 0.3 if steady else 1.5 * np.sin(np.pi * t / 8)
        return 4 * peak * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0.0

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
        "inlet": inflow,
        "outlet": "outflow",
    }
    usual_dt, usual_end = (0.25, 25.0) if steady else (1 / 400, 8.0)
    return Flow(
        grid,
        1e-3,
        usual_dt if dt is None else dt,
        usual_end if t_end is None else t_end,
        conditions,
    )
