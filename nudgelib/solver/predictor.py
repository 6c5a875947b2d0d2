"""A first guess of the next solution, by polynomial extrapolation in time."""

import numpy as np

from nudgelib.arrays import Array
from nudgelib.solver.partition import Partition

DEPTH = 8


class Predictor:
    """Keeps backward differences, and sums as many as would have predicted the last step best.

    `squares` has the sum of the squares of the nodal velocities in each of the `differences`.
    """

    def __init__(self, part: Partition, start: Array) -> None:
        self._part = part
        self._set(np.vstack([start, np.zeros((DEPTH - 1, len(start)))]))

    def guess(self) -> Array:
        return self.differences[: 1 + np.argmin(self.squares[1:])].sum(axis=0)

    def push(self, solution: Array) -> None:
        """The old `differences` stay as they are, for a step that is interrupted."""
        new = np.empty_like(self.differences)
        new[0] = solution
        for order in range(1, DEPTH):
            np.subtract(new[order - 1], self.differences[order - 1], out=new[order])
        self._set(new)

    def restore(self, differences: Array) -> None:
        """Those of another release may have another depth."""
        self._set(np.vstack([differences, np.zeros(self.differences.shape)])[:DEPTH])

    def _set(self, differences: Array) -> None:
        owned = differences[:, : self._part.index_map.size_local * self._part.dim]
        self.differences = differences
        self.squares = self._part.total(np.array([row @ row for row in owned]))
