"""What the time loop needs of an observation operator and of a source of data.

Readings are arrays with a row for each reading and a column for each component; NaN marks a
missing one.
"""

from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.nudging import Nudge
from nudgelib.solver.partition import Partition


class Observer(Protocol):
    """An operator I_H on one mesh."""

    points: Array | None
    """Where it looks at the truth; None means the mesh's quadrature points."""
    wide: sparse.csr_array | None
    """The matrix of readings that span many cells."""
    count: int
    ids: Array
    """Which of the `count` readings this rank holds."""

    def read(self, values: Array) -> Array:
        """The readings of a field with these values at `points`."""

    def measure(self, velocity: Array) -> Array:
        """The readings of a field of the model."""

    def inner(self, a: Array, b: Array) -> float:
        """The L² product of the two fields that these readings stand for."""

    def nudge(self, chi: float, data: Array) -> Nudge: ...


class Observation(Protocol):
    """The description of an I_H, free of any mesh."""

    def bind(self, part: Partition) -> Observer: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """One step's data, and the operator that they were taken with."""

    observer: Observer
    data: Array


class Feed(Protocol):
    """The data of a run, step by step."""

    wide: sparse.csr_array | None

    def batch(self, step: int, velocity: Array | None = None) -> Batch | None:
        """The data of a step, if there are any. `velocity` is the model's, a step before."""

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        """Columns of the history that judge the model, given its last two velocities."""
