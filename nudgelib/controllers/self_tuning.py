"""A controller for real tables. It is ours, not the paper's."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nudgelib import checks
from nudgelib.controllers.interface import Decision, Trial, check_open_range

PRIOR = 10
"""For the floor, the initial state is worth this many steps of data."""
SURE = 2.0
FIRST_GAIN, LAST_GAIN, SETTLING = 0.5, 0.1, 10
"""The gain falls like 1/√(1 + verdicts / SETTLING)."""


@dataclass(frozen=True)
class SelfTuning:
    """Move χ toward whichever of two scouts better predicts reports that neither was given.

    The scouts are copies of the model at χ/1.5 and 1.5 χ, so a step costs three. Let c be the
    correlation, over N fresh values, of what they both miss with what the larger χ changes. It
    scatters by 1/√N if neither is better, so χ is multiplied by exp(gain · c √N), with c √N held
    within ±2. The gain falls from 0.5 to 0.1 as reports come in. No noise level is needed.

    At the n-th nudged step χ Δt is at least 1/(10 + n), the weight of a running mean: less would
    not have had time to act. A smaller `chi0`, in 1/time, or none, starts at this floor.
    χ Δt stays at or below `ceiling`, and χ at or below `chi_max`.
    """

    chi0: float = 0.0
    chi_max: float = math.inf
    ceiling: float = 2.0
    name: ClassVar[str] = "selftuning"
    scouts: ClassVar[tuple[float, float]] = (1 / 1.5, 1.5)

    def __post_init__(self) -> None:
        check_open_range(self.chi0, self.chi_max)
        checks.number("ceiling", self.ceiling, above=0)

    def bounds(self, dt: float, steps: Any) -> tuple[Any, float]:
        """The least and the greatest χ after so many nudged steps of `dt`."""
        highest = min(self.ceiling / dt, self.chi_max)
        return np.minimum(1 / (PRIOR + steps) / dt, highest), highest

    def judge(self, trial: Trial) -> Decision:
        steps, verdicts = (trial.memory.get(name, 0) for name in ("steps", "verdicts"))
        chi = float(np.clip(trial.chi, *self.bounds(trial.dt, steps)))
        if chi != trial.chi:
            return Decision(False, chi, trial.memory)
        weak, strong = trial.scouts if trial.scouts.size else np.zeros((2, 0))
        miss, change = weak + strong, weak - strong
        if size := np.linalg.norm(miss) * np.linalg.norm(change):
            evidence = miss @ change / size * math.sqrt(len(miss))
            gain = max(FIRST_GAIN / math.sqrt(1 + verdicts / SETTLING), LAST_GAIN)
            chi *= math.exp(gain * np.clip(evidence, -SURE, SURE))
            verdicts += 1
        chi = float(np.clip(chi, *self.bounds(trial.dt, steps + 1)))
        return Decision(True, chi, {"steps": steps + 1, "verdicts": verdicts})
