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
    """A step to time `t`, solved with `chi`. It holds nothing but the model and the data.

    `dt`, `nu` and `dim` describe the flow, and `repeats` counts the rejections of this step. With y
    the data, `residual` is y − I_H v, `estimate` its L² norm, `data_norm` that of y, `inner` their
    product and `values` the count of numbers in y. `gradient_squared` is ‖∇v‖².
    `previous_estimate`, `previous_residual` and `previous_gradient_squared` are those of the last
    accepted step. `memory` is that of the last `Decision`, and `scouts` is what `SelfTuning` judges
    by.
    """

    chi: float
    t: float = 0.0
    dt: float = 1.0
    nu: float = 1.0
    dim: int = 2
    repeats: int = 0
    """How often this step has been rejected."""
    estimate: float = 0.0
    """‖y − I_H v‖ with y the data. For perfect data it is the paper's ‖I_H e‖."""
    previous_estimate: float = 0.0
    """The same at the last accepted step that had data."""
    data_norm: float = 1.0
    """‖y‖."""
    gradient_squared: float = 0.0
    """‖∇v‖²."""
    previous_gradient_squared: float = 0.0
    residual: Array = field(default_factory=lambda: np.zeros(0))
    """y − I_H v, a row for each reading; zero where a reading is missing."""
    previous_residual: Array = field(default_factory=lambda: np.zeros(0))
    values: int = 1
    """How many numbers this step's data hold."""
    inner: Callable[[Array, Array], float] = lambda a, b: float(np.vdot(a, b))
    """The L² product of two residuals."""
    memory: State = field(default_factory=dict)
    """What the last decision asked to remember."""
    scouts: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """For a controller with `scouts`, a tuple of factors: a row for each, with the misses of a copy
    of the model at that multiple of χ, at the reports kept from it since the last trial."""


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
