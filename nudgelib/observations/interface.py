"""What the time loop needs of an observation operator and of a source of data.

Observations are arrays with a row for each sensor and a column for each component; NaN marks a
missing one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.nudging import Nudge
from nudgelib.solver.partition import Partition

if TYPE_CHECKING:
    from nudgelib.solver.wide import Wide


class Observer(Protocol):
    """An operator I_H on one mesh."""

    points: Array | None
    """Where it looks at the truth; None means the mesh's quadrature points."""
    wide: "Wide | None"
    count: int
    ids: Array
    """Which of the `count` observations this rank holds."""

    def read(self, values: Array) -> Array:
        """The observations of a field with these values at `points`."""

    def measure(self, velocity: Array) -> Array:
        """The observations of a field of the model."""

    def inner(self, a: Array, b: Array) -> float:
        """The L² product of the two fields that these observations stand for."""

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices of `measure` and of `inner`, on flattened arrays."""

    def nudge(self, chi: float, data: Array) -> Nudge:
        """The nudging term toward these data."""


class Observation(Protocol):
    """The description of an I_H, free of any mesh."""

    def bind(self, part: Partition) -> Observer: ...


type Stream = Callable[[int], Array | None]


class Effect(Protocol):
    """A flaw of real data: it takes a stream of observations by step, and returns a worse one."""

    def apply(self, stream: Stream, dt: float, observer: Observer) -> Stream: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """One step's data, and the operator that they were taken with."""

    observer: Observer
    data: Array
    elsewhere: int = 0
    """How many values are missing that this rank does not hold."""

    @property
    def missing(self) -> int:
        return int(np.isnan(self.data).sum()) + self.elsewhere

    def misfit(self, velocity: Array) -> tuple[Array, float]:
        """y − I_H v and its norm. Missing observations count as if they had the others' misfit."""
        observer, misfit = self.observer, self.data - self.observer.measure(velocity)
        missing = np.isnan(misfit)
        misfit[missing] = 0
        square = max(observer.inner(misfit, misfit), 0)
        if square and self.missing:
            every, seen = np.ones(missing.shape), 1.0 - missing
            square *= observer.inner(every, every) / observer.inner(seen, seen)
        return misfit, math.sqrt(square)


class Feed(Protocol):
    """The data of a run, step by step."""

    wide: "Wide | None"

    def batch(self, step: int, velocity: Array | None = None) -> Batch | None:
        """The data of a step, if there are any. `velocity` is the model's, a step before."""

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        """Columns of the history that judge the model, given its last two velocities."""
