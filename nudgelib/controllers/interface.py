"""What a controller sees of a step, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, State


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A step that has just been solved, as a controller's `judge` sees it.

    It holds nothing but the model v and the data y, so a controller cannot see the true error.

    Attributes:
        chi: The χ that the step was solved with.
        t: The time that the step leads to.
        dt, nu, dim: The flow's time step, viscosity and dimension.
        repeats: How often this step has been rejected.
        residual: The misfit y − I_H v, with a row for each observation. It is zero where an
            observation is missing.
        estimate: The L² norm of the misfit. For perfect data it is the paper's ‖I_H e‖.
        data_norm: The L² norm of y.
        resolution: The misfit that the tolerance of the linear solver alone can cause.
        values: How many numbers y holds.
        inner: A function that gives the L² product of two misfits.
        gradient_squared: ‖∇v‖².
        previous_residual, previous_estimate, previous_gradient_squared: The same quantities at the
            last accepted step. For the first two, that is the last one that had data.
        memory: What the last `Decision` asked to remember.
        scouts: For a controller whose attribute `scouts` is a tuple of factors, copies of the
            model run at those multiples of χ. This has a row for each copy, with its misfits to
            the validation data that have come in since the last trial.
    """

    chi: float
    t: float = 0.0
    dt: float = 1.0
    nu: float = 1.0
    dim: int = 2
    repeats: int = 0
    estimate: float = 0.0
    previous_estimate: float = 0.0
    data_norm: float = 1.0
    resolution: float = 0.0
    gradient_squared: float = 0.0
    previous_gradient_squared: float = 0.0
    residual: Array = field(default_factory=lambda: np.zeros(0))
    previous_residual: Array = field(default_factory=lambda: np.zeros(0))
    values: int = 1
    inner: Callable[[Array, Array], float] = lambda a, b: float(np.vdot(a, b))
    memory: State = field(default_factory=dict)
    scouts: Array = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Decision:
    """Accept the step and use `chi` for the next, or reject it and repeat it with `chi`.

    `accept` says which. `chi` is in 1/time. `memory`, of arrays and numbers, comes back in the next
    `Trial`.
    """

    accept: bool
    chi: float
    memory: State = field(default_factory=dict)


class Controller(Protocol):
    """A first χ and a judge. An optional attribute `name` labels the controller's runs."""

    @property
    def chi0(self) -> float: ...

    def judge(self, trial: Trial) -> Decision: ...


def name_of(controller: Controller) -> str:
    return str(getattr(controller, "name", type(controller).__name__))


def check_range(chi0: float, chi_max: float) -> None:
    checks.number("chi_max", chi_max, above=0)
    checks.number("chi0", chi0, above=0, most=chi_max)


def check_open_range(chi0: float, chi_max: float) -> None:
    """For a rule that takes its start (`chi0` = 0) and its cap from the time step by default."""
    if chi_max != math.inf:
        checks.number("chi_max", chi_max, above=0)
    checks.number("chi0", chi0, least=0, most=None if chi_max == math.inf else chi_max)


def share_at_bound(controller: Controller, chi: Array, dt: float, first: int = 0) -> float:
    """The share of the nudged steps, from row `first` on, with χ at a floor or a ceiling."""
    skipped, chi = np.count_nonzero(chi[:first]), chi[chi > 0]
    lowest, highest = 0, getattr(controller, "chi_max", math.inf)
    if hasattr(controller, "bounds"):
        lowest, highest = controller.bounds(dt, np.arange(len(chi)))
    bound = ((chi <= lowest * (1 + 1e-9)) | (chi >= highest * (1 - 1e-9)))[skipped:]
    return float(bound.mean()) if len(bound) else 0.0
