"""Kept for released notebooks: the tables of measurements in notebook 10 of release 0.2."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial import KDTree

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.run import Run
from nudgelib.assimilation.sweep import compute_truths
from nudgelib.companion.studies.twins import LOOSE, SPARSE
from nudgelib.flows.flat_plate import flat_plate
from nudgelib.flows.flow import Flow
from nudgelib.flows.offset_cylinders import offset_cylinders
from nudgelib.flows.schaefer_turek import schaefer_turek
from nudgelib.measurements.measurements import Measurements
from nudgelib.solver.space import Space
from nudgelib.truth.stored import StoredTruth

STEPS = 160
LOOKS = 7
"""Steps between two looks at the true error. They fall between frames as well as on them."""
FLAWS = (
    "every step",
    "every 10 steps",
    "irregular, moving",
    "noise lasts",
    "windows overlap",
    "1% junk",
)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A coarse `model` that starts from rest in the developed flow `truth`.

    Frames come `every` few steps. Dense sensors are means over the squares of a grid of this
    `spacing`, and sparse ones are random points. They lie in `box`, where the error is taken too.
    """

    model: Flow
    truth: StoredTruth
    box: Any
    spacing: float
    every: int

    def case(self, sensors: str, noise: float, seed: int, flaw: str = "none") -> Case:
        """`noise` is the standard deviation of a component, over the r.m.s. speed in the box."""
        checks.one_of("flaw", flaw, ("none", *FLAWS))
        random, model = np.random.default_rng(seed), self.model
        every = {"every step": 1, "every 10 steps": 10}.get(flaw, self.every)
        times = np.array([model.time(step) for step in range(0, model.steps + 1, every)])
        points, window = self._sensors(sensors, random)
        table = pd.DataFrame(np.tile(points, (len(times), 1)), columns=["x", "y"])
        table["t"], table["sensor"] = times.repeat(len(points)), table.index % len(points)
        if flaw == "irregular, moving":
            table = self._scatter(table, every, random)
            values = self.truth.at(table["t"], table[["x", "y"]])
        else:
            sample = self.truth.sampler((points + window[:, None]).reshape(-1, 2))
            values = np.vstack([sample(t).reshape(len(window), -1, 2).mean(0) for t in times])
        errors = self._noise(random, points, len(times), flaw).reshape(-1, 2)
        table[["u", "v"]] = values + noise * self.speed * errors
        if flaw == "1% junk":
            junk = random.random(len(table)) < 0.01
            table.loc[junk, ["u", "v"]] = self.speed * random.uniform(-3, 3, (junk.sum(), 2))
        return Case(model, Measurements(table, seed=seed), save_every=self._looks, solver=LOOSE)

    def error(self, run: Run) -> float:
        """The r.m.s. error of the velocity in the box over the second half, over the speed."""
        matrix, true = self._judge
        found = np.array([matrix @ field for field in run.fields.velocity])
        return float(np.linalg.norm(found - true) / np.linalg.norm(true))

    @property
    def speed(self) -> float:
        return float(np.sqrt(2 * np.mean(self._judge[1] ** 2)))

    @property
    def _looks(self) -> list[float]:
        steps = range(self.model.steps, self.model.steps // 2, -LOOKS)
        return [self.model.time(step) for step in reversed(steps)]

    @cached_property
    def _judge(self) -> tuple[Any, Array]:
        points = self._grid(self.spacing / 3, clear=self.spacing / 20)
        true = self.truth.sampler(points)
        return Space(self.model.grid).evaluation(points), np.array([true(t) for t in self._looks])

    def _sensors(self, kind: str, random: Any) -> tuple[Array, Array]:
        """Their positions, and the offsets of the points that each averages over."""
        if kind == "dense":
            side = self.spacing * np.arange(-4, 5) / 9
            window = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
            return self._grid(self.spacing, clear=self.spacing / 2), window
        spots = self._grid(self.spacing / 4, clear=self.spacing / 2)
        spots += random.uniform(-1, 1, spots.shape) * self.spacing / 8
        return random.choice(spots, SPARSE, replace=False), np.zeros((1, 2))

    def _scatter(self, table: pd.DataFrame, every: int, random: Any) -> pd.DataFrame:
        """Each sensor circles its place five times, and reports at a random step of each frame."""
        model = self.model
        late = table["t"] + random.integers(0, every, len(table)) * model.dt
        turns = 5 * (late - model.t_start) / (model.t_end - model.t_start)
        angle = 2 * np.pi * (turns + random.random(len(table))[table["sensor"]])
        return table.assign(
            t=np.minimum(late, model.t_end),
            x=table["x"] + self.spacing / 3 * np.cos(angle),
            y=table["y"] + self.spacing / 3 * np.sin(angle),
        )

    def _grid(self, spacing: float, clear: float) -> Array:
        """Nodes in the box whose squares of half-side `clear` lie in the fluid."""
        axes = [np.arange(a + spacing / 2, b, spacing) for a, b in zip(*self.box, strict=True)]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        around = 0.99 * clear * np.stack(np.meshgrid(*[[-1, 0, 1]] * 2), axis=-1).reshape(-1, 1, 2)
        outside = Space(self.model.grid).locate((points + around).reshape(-1, 2))[1]
        return points[~outside.reshape(len(around), -1).any(axis=0)]

    def _noise(self, random: Any, points: Array, frames: int, flaw: str) -> Array:
        """Of variance 1. Lasting noise has the correlation 0.7 from frame to frame, and that of
        overlapping windows 0.5 from one vector to the next."""
        if flaw == "windows overlap":
            corners = points + self.spacing / 2 * np.array(
                [[[1, 1]], [[1, -1]], [[-1, 1]], [[-1, -1]]]
            )
            tree = KDTree(corners.reshape(-1, 2))
            shared = [min(near) for near in tree.query_ball_point(tree.data, self.spacing / 9)]
            draws = random.normal(size=(frames, tree.n, 2))[:, shared]
            return draws.reshape(frames, 4, -1, 2).sum(axis=1) / 2
        draws = random.normal(size=(frames, len(points), 2))
        return lfilter([0.51**0.5], [1, -0.7], draws, axis=0) if flaw == "noise lasts" else draws


def experiments(quick: bool = False, executor: Executor | None = None) -> dict[str, Experiment]:
    """The "channel", "cylinders", "plate" and "viscous cylinders", with their truths computed."""

    def channel(size: float) -> Flow:
        flow = schaefer_turek("2D-2", size, dt=0.008, t_end=4)
        return flow.replace(grad_div=0.01)

    def cylinders(nu: float, points: tuple[int, int]) -> Flow:
        return offset_cylinders(points, nu=nu, t_end=5).replace(grad_div=0.05)

    def plate(dofs: int) -> Flow:
        return flat_plate(dofs, dt=0.2, t_end=120).replace(grad_div=0.1)

    disk = [(-1, -1), (1, 1)], 0.1, 3
    plans: dict[str, Any] = {
        # name: the flow at a resolution, the model's, the truth's, box, spacing, every
        "channel": (channel, 0.085, 0.04, [(0.1, 0.005), (1.7, 0.405)], 0.04, 2),
        "cylinders": (partial(cylinders, 0.006), (32, 14), (68, 30), *disk),
        "plate": (plate, 2300, 9000, [(-1, 7), (15, 13)], 0.5, 4),
        "viscous cylinders": (partial(cylinders, 0.05), (32, 14), (68, 30), *disk),
    }
    if quick:
        brief = partial(offset_cylinders, nu=0.05, dt=0.1, t_end=2.4)
        plans = {"cylinders": (brief, (16, 8), (20, 10), disk[0], 0.14, 2)}
    truths = compute_truths((make(fine) for make, _, fine, *_ in plans.values()), executor=executor)
    found = {}
    for (name, (make, coarse, _, *sensors)), truth in zip(plans.items(), truths, strict=True):
        model = make(coarse)
        model = model.replace(t_start=model.time(model.steps - (12 if quick else STEPS)))
        found[name] = Experiment(model, truth, *sensors)
    return found
