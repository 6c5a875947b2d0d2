"""A controller for noisy data. It is ours, not the paper's."""

import math
from dataclasses import dataclass
from typing import ClassVar

from nudgelib.controllers.interface import Decision, Trial, check_range


@dataclass(frozen=True)
class Whiteness:
    chi0: float = 1.0
    chi_max: float = 1e6
    name: ClassVar[str] = "whiteness"

    def __post_init__(self) -> None:
        check_range(self.chi0, self.chi_max)

    def judge(self, trial: Trial) -> Decision:
        size = trial.estimate * trial.previous_estimate
        if size == 0:
            return Decision(True, trial.chi)
        correlation = trial.inner(trial.residual, trial.previous_residual) / size
        return Decision(True, min(trial.chi * math.exp(0.7 * correlation), self.chi_max))
