"""Kept for released notebooks: three small twins, whose coarse models start from rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.sweep import compute_truths
from nudgelib.flows.flat_plate import flat_plate
from nudgelib.flows.flow import Flow
from nudgelib.flows.offset_cylinders import offset_cylinders
from nudgelib.flows.schaefer_turek import schaefer_turek
from nudgelib.observations.interface import Observation
from nudgelib.observations.means import CellMeans
from nudgelib.observations.sensors import PointSensors
from nudgelib.solver.linear import SolverOptions
from nudgelib.solver.space import Space
from nudgelib.truth.stored import StoredTruth

SPARSE = 40
LOOSE = SolverOptions(rtol=1e-5)
"""These runs have errors of a per cent and more."""


@dataclass(frozen=True, eq=False)
class Twin:
    """`sensors` has the operators "dense" and "sparse"; `speed` is the truth's r.m.s. speed."""

    name: str
    case: Case
    sensors: dict[str, Observation]
    speed: float


def twins(quick: bool = False) -> dict[str, Twin]:
    """Return the twin experiments "plate", "cylinders" and "channel", with their truths computed.

    If `quick` is set, they are much shorter and coarser. To change them, copy notebook 06, which
    defines the same experiments.
    """
    steps = 30 if quick else 240
    plans: dict[str, Any] = {
        # name: model, truth, the box that the sparse sensors lie in, the area
        "plate": (
            *(
                flat_plate(n, dt=0.1, t_end=12 if quick else 120)
                for n in (3000, 4000 if quick else 9000)
            ),
            [(0.5, 8), (15, 12)],
            540,
        ),
        "cylinders": (
            *(
                offset_cylinders(n, nu=0.004, t_end=1.5 if quick else 7).replace(grad_div=0.1)
                for n in ((40, 16), (44, 18) if quick else (64, 26))
            ),
            [(-1, -1), (1, 1)],
            0.99 * np.pi,
        ),
        "channel": (
            *(
                schaefer_turek("2D-2", h, dt=0.004, t_end=0.4 if quick else 4)
                for h in (0.07, 0.06 if quick else 0.04)
            ),
            [(0.25, 0.03), (2.2, 0.38)],
            2.2 * 0.41,
        ),
    }
    truths = compute_truths(plan[1] for plan in plans.values())
    return {
        name: _twin(name, model.replace(t_start=model.time(model.steps - steps)), truth, box, area)
        for (name, (model, _, box, area)), truth in zip(plans.items(), truths, strict=True)
    }


def _twin(name: str, model: Flow, truth: StoredTruth, box: list, area: float) -> Twin:
    points = np.random.default_rng(0).uniform(*box, size=(2 * SPARSE, 2))
    sparse = PointSensors(points[~Space(model.grid).locate(points)[1]][:SPARSE])
    norm = truth.history.query("t > @model.t_start")["norm_u"].mean()
    sensors: dict[str, Observation] = {"dense": CellMeans(), "sparse": sparse}
    return Twin(name, Case(model, truth, solver=LOOSE), sensors, norm / area**0.5)
