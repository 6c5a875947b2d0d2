"""Operators whose observations are weighted sums of the velocity: means and point values."""

import copy
from typing import Self

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition, per_component, times
from nudgelib.solver.wide import Wide

FOLDS = 4
"""One in so many observations is withheld to judge a choice of χ or ν."""


class Averages:
    """Observation i is (R v)ᵢ and stands for a volume Wᵢ, so that (I_H v, φ) = (R φ)ᵀ W (R v).

    Every rank holds all observations. `rows` is this rank's share of R, and `gather` takes values
    at `points` to this rank's share of the observations. `weights` may differ between components.
    """

    def __init__(
        self,
        part: Partition,
        rows: sparse.csr_array,
        weights: Array,
        *,
        gather: sparse.csr_array | None = None,
        points: Array | None = None,
        wide: bool = False,
    ) -> None:
        self._part, self._rows, self._gather = part, rows, gather
        self._spread = sparse.csr_array(rows.T)
        self._weights = weights.reshape(len(weights), -1) * np.ones(part.dim)
        self.points, self.wide = points, Wide(part, rows) if wide else None
        self.count, self.ids = len(weights), np.arange(len(weights))
        self._seen: Array = np.zeros(0, dtype=bool)

    @property
    def active(self) -> Array:
        """Which observations have any weight."""
        return self._weights.any(axis=1)

    def read(self, values: Array) -> Array:
        return values if self._gather is None else self._part.total(times(self._gather, values))

    def measure(self, velocity: Array) -> Array:
        return self._part.total(times(self._rows, velocity))

    def inner(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, self._weights * b))

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        weights = sparse.diags_array(self._weights.ravel(), format="csr")
        return per_component(self._rows, self._part.dim), weights

    def nudge(self, chi: float, data: Array) -> Nudge:
        seen = ~np.isnan(data)
        if not np.array_equal(seen, self._seen):
            self._seen, weights = seen, self._weights * seen
            if self.wide is None:
                alike = (weights == weights[:, :1]).all()
                matrices = tuple(self._matrix(w) for w in weights.T[: 1 if alike else None])
                self._coupling = Coupling(matrices * (self._part.dim if alike else 1))
            else:
                self._coupling = Coupling(weights=weights)
        load = times(self._spread, np.where(seen, self._weights * data, 0))
        return Nudge(chi, self._coupling, load)

    def weighted(self, weight: Array, components: Array) -> tuple[Self, Array]:
        """Each observation counts by what it would read of the weight. See `RestrictedFeed`."""
        other = copy.copy(self)
        other._weights = self._weights * self.read(weight[:, None]) * components
        other._seen = np.zeros(0, dtype=bool)
        return other, other._weights > 0

    def _matrix(self, weights: Array) -> sparse.csr_array:
        """RᵀWR."""
        weighted = self._spread.copy()
        weighted.data *= weights[weighted.indices]
        return weighted @ self._rows
