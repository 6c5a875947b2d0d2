"""One step's observations as plain vectors and matrices, for an analysis of one's own."""

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.observations.interface import Batch, Observer
from nudgelib.solver.partition import Partition


class StepObservations:
    """What `Simulation.observations` gives. Observations that are missing are left out.

    With v = `sim.velocity.x.array`, the misfit is `values - matrix @ v`. For two such vectors a and
    b, `a @ weights @ b` is the L² product of the fields that they stand for. So the nudging term
    χ(I_H(u − v), φ) is `chi * matrix.T @ weights @ (values - matrix @ v)`.

    `matrix` and `weights` stay the same objects for as long as the same sensors report, so what
    you factorise from them can be kept until `matrix is not` the one that you used.

    Attributes:
        values: The vector y of the observed numbers, one velocity component each.
    """

    def __init__(self, batch: Batch, part: Partition, earlier: "StepObservations | None") -> None:
        self._observer, self._part, self._seen = batch.observer, part, ~np.isnan(batch.data.ravel())
        self.values: Array = batch.data.ravel()[self._seen]
        self._known: tuple[sparse.csr_array, sparse.csr_array] | None = None
        same_sensors = earlier is not None and earlier._observer is self._observer
        if earlier is not None and same_sensors and np.array_equal(earlier._seen, self._seen):
            self._known = earlier._known

    @property
    def matrix(self) -> sparse.csr_array:
        """H, the SciPy matrix of I_H: a row for each of `values`, a column for each unknown."""
        return self._matrices()[0]

    @property
    def weights(self) -> sparse.csr_array:
        """W: diagonal with the volume that each value stands for, or a projection's mass matrix."""
        return self._matrices()[1]

    @property
    def points(self) -> Array:
        """A row of coordinates for each of `values`. A mean stands at its centroid."""
        require_places(self._observer)
        return self.matrix @ self._part.nodes.repeat(self._part.dim, axis=0)

    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        if self._known is None:
            self._part.require_one_rank("The matrix of I_H")
            matrix, weights = self._observer.matrices()
            self._known = matrix[self._seen], weights[self._seen][:, self._seen]
        return self._known


def require_places(observer: Observer) -> None:
    """Refuse to give coordinates to observations that have none."""
    if not getattr(observer, "local", True):
        raise InputError(
            "The observations of a Span are coefficients of functions, and have no positions. "
            "A Simulation gives them as sim.observations.values."
        )
