"""Our time step beside the plain one, on the paper's five problems."""

import math
import time
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nudgelib.arrays import Array
from nudgelib.assimilation.sweep import compute_truths
from nudgelib.companion.bench.memory import in_fresh_process, megabytes
from nudgelib.errors import SolveError
from nudgelib.flows.flat_plate import flat_plate
from nudgelib.flows.flow import Flow
from nudgelib.flows.manufactured import manufactured
from nudgelib.flows.offset_cylinders import offset_cylinders
from nudgelib.observations.projection import Projector
from nudgelib.runtime import MPI
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition
from nudgelib.solver.plain import PlainNavierStokes
from nudgelib.solver.space import Space
from nudgelib.truth.exact import ExactTruth
from nudgelib.truth.interface import Truth

ROUNDS, PLAIN_STEPS, AGREEMENT = 5, 4, 1e-6


@dataclass(frozen=True)
class Problem:
    """`flow` starts from the truth, warms up, and then takes `steps` steps in each round."""

    name: str
    flow: Flow
    truth: Truth
    chi: float
    warm_up: int
    steps: int


def problems(quick: bool) -> list[Problem]:
    if quick:
        plates = [flat_plate(dofs, dt=0.1, t_end=6.0) for dofs in (2500, 5000)]
        disks = [offset_cylinders(n, dt=0.025, t_end=3.0) for n in ((30, 18), (45, 27))]
    else:
        plates = [flat_plate(dofs) for dofs in (15037, 27373)]
        disks = [offset_cylinders(points) for points in ((75, 60), (120, 96))]
    wake, swirl = compute_truths([plates[1], disks[1]])
    square = manufactured(8 if quick else 36)
    sizes = [(5, 5)] * 4 if quick else [(50, 100)] * 2 + [(20, 40)] * 2
    cases = [
        ("plate model", plates[0], wake, 100.0),
        ("plate truth", plates[1], wake, 0.0),
        ("cylinder model", disks[0], swirl, 1e4),
        ("cylinder truth", disks[1], swirl, 0.0),
    ]
    # The last steps of each run are its hardest: the plate sheds, the cylinder flow is chaotic.
    return [
        Problem(
            name,
            flow.replace(t_start=flow.time(flow.steps - warm - ROUNDS * steps)),
            truth,
            chi,
            warm,
            steps,
        )
        for (name, flow, truth, chi), (warm, steps) in zip(cases, sizes, strict=True)
    ] + [Problem("accuracy test", square.replace(t_start=1 / 8), ExactTruth(square), 25.0, 5, 11)]


def compare_steps(quick: bool) -> pd.DataFrame:
    rows = []
    for problem in problems(quick):
        row = in_fresh_process(_race, problem)
        rows.append(row | {"plain_MB": in_fresh_process(_plain_memory, problem)})
    return pd.DataFrame(rows)


def _set_up(problem: Problem) -> tuple[Flow, Partition, Any]:
    part = Partition(Space(problem.flow.element_grid()), MPI.COMM_SELF)
    at_nodes = problem.truth.sampler(part.nodes)
    return problem.flow.replace(initial=lambda x, t: at_nodes(t)[: x.shape[1]].T), part, at_nodes


def _race(problem: Problem) -> dict[str, Any]:
    """The two take turns, so that a busy machine slows both. Reading the data is not timed."""
    flow, part, target = _set_up(problem)
    projector, fields = Projector(part), list[Array]()

    def ours() -> float:
        data = target(flow.time(model.step + 1))
        start = time.perf_counter()
        model.trial(projector.nudge(problem.chi, data) if problem.chi else None)
        model.accept()
        seconds = time.perf_counter() - start
        fields[:] = [*fields[-PLAIN_STEPS - 1 :], model.velocity]
        return seconds

    with NavierStokes(flow, part) as model:
        for _ in range(problem.warm_up):
            ours()
        memory, plain = megabytes(), PlainNavierStokes(flow, part.space)
        plain.start_from(model.step - 1, fields[-2], fields[-3])
        plain.advance()  # MUMPS analyses the pattern once
        iterations, factorisations = model.linear.iterations, model.linear.factorisations
        fast, slow, worst = [], [], 0.0
        for _ in range(ROUNDS):
            fast.append(sum(ours() for _ in range(problem.steps)) / problem.steps)
            plain.start_from(model.step - PLAIN_STEPS, fields[1], fields[0])
            data = [target(flow.time(plain.step + 1 + k)) for k in range(PLAIN_STEPS)]
            start = time.perf_counter()
            answer = [plain.advance(problem.chi, values) for values in data][-1]
            slow.append((time.perf_counter() - start) / PLAIN_STEPS)
            gap = answer - model.velocity
            worst = max(worst, math.sqrt(part.inner(gap, gap) / part.inner(answer, answer)))
    if not worst <= AGREEMENT:
        raise SolveError(f"On the {problem.name} the two solvers differ by {worst:.1e}.")
    return {
        "problem": problem.name,
        "dofs": model.dofs,
        "plain_ms": 1e3 * sum(slow) / ROUNDS,
        "ours_ms": 1e3 * sum(fast) / ROUNDS,
        "ratio": sum(slow) / sum(fast),
        "steps": ROUNDS * problem.steps,
        "iterations_a_step": (model.linear.iterations - iterations) / (ROUNDS * problem.steps),
        "factorisations": model.linear.factorisations - factorisations,
        "difference": worst,
        "ours_MB": memory,
    }


def _plain_memory(problem: Problem) -> float:
    plain = PlainNavierStokes(problem.flow, _set_up(problem)[1].space)
    for _ in range(2):
        plain.advance()
    return megabytes()
