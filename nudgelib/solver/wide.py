"""Observations that span many cells, as extra unknowns of a step's linear system."""

from functools import cached_property

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.nudging import Coupling
from nudgelib.solver.partition import Partition, per_component


class Wide:
    """Unknowns s for each velocity component, with G s = R v and (I_H v, φ) = (S φ)ᵀ W s.

    `measure` is this rank's share of R, and `spread` that of S, by default R. `gram` is the whole
    of G, by default the identity. The diagonal W comes with a step's `Coupling`, and so may new
    entries for G.
    """

    def __init__(
        self,
        part: Partition,
        measure: sparse.csr_array,
        spread: sparse.csr_array | None = None,
        gram: sparse.coo_array | None = None,
    ) -> None:
        self._volume, self.count = part.volume, part.dim * measure.shape[0]
        self._rows = measure, spread
        self._gram = sparse.eye_array(measure.shape[0], format="coo") if gram is None else gram
        # The last rank owns these unknowns, and it alone adds G to the system.
        self._dim, owner = part.dim, part.comm.rank == part.comm.size - 1
        self._axes = np.arange(part.dim if owner else 0)

    @cached_property
    def _measure(self) -> sparse.coo_array:
        return per_component(self._rows[0], self._dim).tocoo()

    @cached_property
    def _spread(self) -> sparse.coo_array:
        rows = self._rows[1]
        return self._measure if rows is None else per_component(rows, self._dim).tocoo()

    def places(self, first: int) -> dict[str, tuple[Array, Array]]:
        """The rows and the columns of the three blocks, if s starts at the unknown `first`."""
        rows, columns = ((self._dim * k[:, None] + self._axes).ravel() for k in self._gram.coords)
        return {
            "spread": (self._spread.col, first + self._spread.row),
            "measure": (first + self._measure.row, self._measure.col),
            "gram": (first + rows, first + columns),
        }

    def fill(self, block: dict[str, Array], alpha: float, chi: float, coupling: Coupling) -> None:
        """Write their entries. `alpha` is the coefficient of the mass matrix."""
        weights = np.zeros(self.count) if coupling.weights is None else coupling.weights.ravel()
        gram = self._gram.data if coupling.gram is None else coupling.gram
        scale = (alpha + chi) * self._volume / self.count
        block["spread"][:] = chi * weights[self._spread.row] * self._spread.data
        block["measure"][:] = scale * self._measure.data
        block["gram"][:] = -scale * gram.repeat(len(self._axes))
