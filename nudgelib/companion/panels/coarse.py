"""Kept for released notebooks, whose `explore(p)` reruns a small, fixed version of their test."""

from collections.abc import Callable
from typing import Any

from nudgelib import checks
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.single import compute_truth
from nudgelib.companion.parameters.reading import Parameters
from nudgelib.controllers.registry import make_controller
from nudgelib.flows.flat_plate import flat_plate
from nudgelib.flows.manufactured import manufactured
from nudgelib.flows.offset_cylinders import offset_cylinders
from nudgelib.observations.effects import Noise
from nudgelib.observations.means import BoxMeans
from nudgelib.observations.projection import Projection
from nudgelib.solver.linear import SolverOptions
from nudgelib.truth.exact import ExactTruth

SPACINGS = {
    "02_accuracy": (0.125, 0.25, 0.5),
    "03_offset_cylinders": (0.1, 0.2, 0.4, 0.8),
    "04_flat_plate": (1.0, 2.0, 4.0, 8.0),
}
USED = {"controllers", "factor", "tol", "chi0", "chi_max", "observation", "H", "noise", "seed"}


def coarse_case(notebook: str) -> Case:
    """The small version of a notebook's test, without a controller."""
    checks.one_of("notebook with a panel:", notebook, SPACINGS)
    if notebook == "02_accuracy":
        flow = manufactured(6, dt=1 / 16, t_end=4.0)
        return Case(flow, ExactTruth(flow))
    if notebook == "03_offset_cylinders":
        flow, fine = (offset_cylinders(n, dt=0.025, t_end=3.0) for n in ((30, 18), (45, 27)))
    else:
        flow, fine = (flat_plate(dofs, dt=0.2, t_end=24.0) for dofs in (2500, 5000))
    # These two have errors of a per cent and more, so a loose solve looks the same.
    return Case(flow, compute_truth(fine), solver=SolverOptions(rtol=1e-5))


def released_test(p: Parameters) -> tuple[Callable[..., Case], dict[str, Any], str]:
    """The experiment for a notebook's parameters, its controls, and a note on what it ignores."""
    notebook = p.origin or p.notebook
    case, boxes = coarse_case(notebook), p.observation == "boxes"
    first = p.chi0[0] if isinstance(p.chi0, list) else p.chi0

    def experiment(
        controller: Any = p.controllers[0],
        factor: float = p.factor,
        tol: float = p.tol,
        chi0: float = first,
        H: float = p.H if boxes else 0.0,
        noise: float = p.noise,
    ) -> Case:
        settings = p.settings(chi0=chi0, factor=factor, tol=tol)
        return case.replace(
            controller=make_controller(controller, **settings),
            observation=BoxMeans(H) if H else Projection(),
            effects=[Noise(noise, p.seed)],
        )

    controls = {
        "controller": [*p.controllers, "algorithm1", "algorithm2", "whiteness", "constant"],
        "H": [("mesh", 0.0), *((f"{H:g}", H) for H in SPACINGS[notebook])],
        "noise": [0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3],
    }
    used = USED - ({"observation", "H"} if p.observation in ("cells", "points") else set())
    unused = ", ".join(name for name in p.values() if name not in {*used, "output_dir", "quick"})
    note = (
        f"This is a fixed test with {len(case.flow.grid.cells)} cells and Δt = {case.flow.dt:g}. "
        f"It does not use the parameters {unused}. For a test of your own, call nl.explore(case)."
    )
    return experiment, controls, note
