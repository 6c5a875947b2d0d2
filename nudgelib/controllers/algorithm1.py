"""The paper's Algorithm 1: watch the part of the error that the data reveal."""

from dataclasses import dataclass
from typing import ClassVar

from nudgelib import checks
from nudgelib.controllers.interface import Decision, Trial, check_range

ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Algorithm1:
    """With r = ‖I_H e(tₙ₊₁)‖ / ‖I_H e(tₙ)‖: r ≥ `factor` doubles χ and repeats the step,
    r ≤ `tol` halves χ for the next step, and anything between changes nothing.

    χ starts at `chi0` and stays below `chi_max`, both in 1/time. The paper leaves open whether a
    repeated step is judged again. Here it is, unless `once` is set: then a step doubles χ
    once at most.
    """

    chi0: float = 1.0
    factor: float = 1.3
    tol: float = 0.2
    chi_max: float = 1e6
    once: bool = False
    name: ClassVar[str] = "algorithm1"

    def __post_init__(self) -> None:
        check_range(self.chi0, self.chi_max)
        checks.number("factor", self.factor, least=1)
        checks.number("tol", self.tol, least=0, below=1)

    def judge(self, trial: Trial) -> Decision:
        """Accept or repeat the step, by the ratio of its misfit to that of the last step."""
        # If the earlier error was none, or only the linear solver's, the ratio means nothing.
        negligible = max(ROUND_OFF * trial.data_norm, trial.resolution)
        if trial.previous_estimate <= negligible or (self.once and trial.repeats):
            return Decision(True, trial.chi)
        ratio = trial.estimate / trial.previous_estimate
        if ratio >= self.factor and trial.chi < self.chi_max:
            return Decision(False, min(2 * trial.chi, self.chi_max))
        return Decision(True, trial.chi / 2 if ratio <= self.tol else trial.chi)
