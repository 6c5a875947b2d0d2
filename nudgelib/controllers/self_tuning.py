"""A controller for real tables. It is ours, not the paper's."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nudgelib.controllers.interface import Decision, Trial, check_open_range

FLOOR, START, CEILING = 1e-4, 0.1, 10.0


@dataclass(frozen=True)
class SelfTuning:
    chi0: float = 0.0
    chi_max: float = math.inf
    gain: float = 0.2
    name: ClassVar[str] = "selftuning"
    scouts: ClassVar[tuple[float, float]] = (1 / 1.5, 1.5)

    def __post_init__(self) -> None:
        check_open_range(self.chi0, self.chi_max)

    def bounds(self, dt: float) -> tuple[float, float]:
        """The least and the greatest χ at this time step."""
        return min(FLOOR / dt, self.chi_max), min(CEILING / dt, self.chi_max)

    def judge(self, trial: Trial) -> Decision:
        lowest, highest = self.bounds(trial.dt)
        if (chi := min(max(trial.chi or START / trial.dt, lowest), highest)) != trial.chi:
            return Decision(False, chi)
        weak, strong = trial.scouts if trial.scouts.size else np.zeros((2, 0))
        miss, change = weak + strong, weak - strong
        if size := np.linalg.norm(miss) * np.linalg.norm(change):
            evidence = miss @ change / size * math.sqrt(len(miss))
            chi *= math.exp(self.gain * max(-3, min(evidence, 3)))
        return Decision(True, min(max(chi, lowest), highest))
