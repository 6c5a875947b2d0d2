"""What adapting χ and observing cost, and how time and memory grow with mesh, steps and runs."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.single import assimilate
from nudgelib.assimilation.sweep import compute_truths
from nudgelib.companion.bench.memory import in_fresh_process, megabytes
from nudgelib.controllers.algorithm1 import Algorithm1
from nudgelib.controllers.algorithm2 import Algorithm2
from nudgelib.controllers.constant import Constant
from nudgelib.flows.ethier_steinman import ethier_steinman
from nudgelib.flows.flat_plate import flat_plate
from nudgelib.flows.flow import Flow
from nudgelib.flows.manufactured import manufactured
from nudgelib.flows.offset_cylinders import offset_cylinders
from nudgelib.observations.means import CellMeans
from nudgelib.observations.projection import Projection
from nudgelib.truth.exact import ExactTruth


def cost_of_adapting(quick: bool) -> pd.DataFrame:
    """Whole runs at the paper's settings, the reading of the truth and the errors included."""
    plate, disk = (
        (partial(flat_plate, t_end=1.0), partial(offset_cylinders, t_end=0.5))
        if quick
        else (flat_plate, offset_cylinders)
    )
    wake, swirl = compute_truths([plate(27373), disk((120, 96))])
    studies = [
        ("plate", Case(plate(), wake), [Constant(1000), Algorithm1(1, 1.0, 0.2), Algorithm2(1)]),
        ("cylinders", Case(disk(), swirl), [Constant(1e4), Algorithm1(1, 1.1, 0.3), Algorithm2(1)]),
    ]
    table = pd.DataFrame(
        {"flow": name, "controller": controller.name}
        | in_fresh_process(_timed, case.replace(controller=controller))
        for name, case, controllers in studies
        for controller in list[Any](controllers)
    )
    table["over_constant"] = table["ms_a_step"] / table.groupby("flow")["ms_a_step"].transform(
        "first"
    )
    return table.drop(columns="dofs")


def cost_of_observing(quick: bool) -> pd.DataFrame:
    """Whole runs of the plate, with the projection onto a coarse grid beside the cell means."""
    plate = partial(flat_plate, t_end=1.0) if quick else partial(flat_plate)
    (wake,), grid = compute_truths([plate(27373)]), plate(2000 if quick else 20000).grid
    observations = {
        "CellMeans": CellMeans(),
        f"Projection onto P1, {len(grid.points):,} nodes": Projection(grid),
    }
    table = pd.DataFrame(
        {"observation": name} | in_fresh_process(_timed, Case(plate(), wake, Constant(100), seen))
        for name, seen in list[Any](observations.items())
    )
    return table.assign(over_cell_means=table["ms_a_step"] / table["ms_a_step"][0])


def growth_with_size(quick: bool) -> pd.DataFrame:
    flows: list[tuple[str, Callable[[], Flow]]] = [
        *(
            ("plate", partial(flat_plate, n, t_end=4.0))
            for n in ((2500, 25000) if quick else (15037, 150370))
        ),
        *(
            ("3D", partial(ethier_steinman, n, dt=0.01, t_end=0.4))
            for n in ((3, 4) if quick else (6, 10, 14))
        ),
    ]
    return pd.DataFrame(
        {"flow": name} | in_fresh_process(_timed, Case(make())) for name, make in flows
    )


def memory_over_time(quick: bool) -> pd.DataFrame:
    steps, runs = (100, 10) if quick else (4000, 300)
    return pd.DataFrame([in_fresh_process(_long_run, steps), in_fresh_process(_many_runs, runs)])


def _timed(case: Case) -> dict[str, float]:
    clock = [time.perf_counter()]
    run = assimilate(case, cache=False, on_step=lambda *_: clock.append(time.perf_counter()))
    steps = case.flow.steps
    return {
        "dofs": run.counts["dofs"],
        "start_s": clock[1] - clock[0],
        "ms_a_step": 1e3 * float(np.mean(np.diff(clock[1:]))),
        "solves_a_step": run.counts["solves"] / steps,
        "iterations_a_step": run.counts["iterations"] / steps,
        "factorisations": run.counts["factorisations"],
        "peak_MB": megabytes(),
    }


def _long_run(steps: int) -> dict[str, Any]:
    sizes: list[float] = []
    case = Case(flat_plate(t_end=0.02 * steps))
    assimilate(case, cache=False, on_step=lambda *_: sizes.append(megabytes("VmRSS")))
    return _growth(f"{steps} steps of the plate", sizes)


def _many_runs(runs: int) -> dict[str, Any]:
    """What one worker of a sweep does."""
    sizes, flow = [], manufactured(6, dt=0.25, t_end=1.0)
    for chi in range(1, runs + 1):
        assimilate(Case(flow, ExactTruth(flow), Constant(chi)), cache=False, on_step=lambda *_: 0)
        sizes.append(megabytes("VmRSS"))
    return _growth(f"{runs} small runs in one process", sizes)


def _growth(what: str, sizes: list[float]) -> dict[str, Any]:
    return {
        "what": what,
        "MB_after_a_tenth": sizes[len(sizes) // 10 - 1],
        "MB_at_the_end": sizes[-1],
    }
