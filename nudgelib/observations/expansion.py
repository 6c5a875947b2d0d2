"""I_H as the L² projection onto functions that overlap: those of a coarse grid, or a user's."""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.observations.effects import require_all
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition, per_component, times
from nudgelib.solver.wide import Wide

SMOOTHING = 1e-10
"""A coarse cell may hold too few quadrature points to settle its coefficients, as at a wall. So
much of a penalty on the differences between neighbours settles them, and changes no others."""
MOST_ENTRIES = 20_000_000


class Expansion:
    """The observations are the coefficients s of I_H v = Σ sᵢψᵢ. Every rank holds all of them.

    They solve G s = R v, with G = (ψᵢ, ψⱼ) and R v = (v, ψᵢ). `basis`, dense or sparse, has the
    functions ψᵢ at the quadrature points. If they are `local`, sᵢ is the value at a node.

    In a weight w the term is (w I_H v, I_H φ) = (R φ)ᵀ t, where G t = (w ψᵢ, ψⱼ) s. The solver
    then gets both s and t as unknowns, so that all its matrices stay as sparse as G and R.
    """

    indivisible = True

    def __init__(self, part: Partition, basis: Any, *, local: bool) -> None:
        self._part, self._basis, self.local = part, basis, local
        self.points: Array | None = None
        self.count, self.ids = basis.shape[1], np.arange(basis.shape[1])
        self._tested = basis.T * part.quadrature.weights
        self._rows = sparse.csr_array(self._tested @ part.quadrature.basis)
        overlap = part.total(sparse.csr_array(abs(self._tested) @ abs(basis)))
        penalty = sparse.diags_array(overlap.sum(axis=1)) - overlap
        self._product = self._gram = self._products(self._tested) + SMOOTHING * penalty
        self._factors = splu(self._gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        self._pattern, self._sizes = overlap.tocoo().coords, self._gram.diagonal()
        self._scaled_rows = sparse.csr_array(self._rows / self._sizes[:, None])
        self._scaled_gram = self._scaled(self._gram)
        self.wide: Wide | None = Wide(part, self._scaled_rows, gram=self._scaled_gram)
        self._components = np.ones(part.dim)
        self._coupling = Coupling(weights=np.outer(self._sizes, self._components))

    def read(self, values: Array) -> Array:
        return self._factors.solve(self._part.total(times(self._tested, values)))

    def measure(self, velocity: Array) -> Array:
        return self._factors.solve(self._part.total(times(self._rows, velocity)))

    def inner(self, a: Array, b: Array) -> float:
        return float(np.vdot(a * self._components, self._product @ b))

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        if self.count * self._part.size > MOST_ENTRIES:
            raise InputError(
                f"The matrix of this projection is dense, with over {MOST_ENTRIES:,} entries. For "
                "an analysis, take a coarser grid, Projection(grid, degree=0) or BoxMeans."
            )
        matrix, dim = sparse.csr_array(self._factors.solve(self._rows.toarray())), self._part.dim
        return per_component(matrix, dim), per_component(self._product, dim)

    def nudge(self, chi: float, data: Array) -> Nudge:
        missing = np.isnan(data)
        require_all(int(missing[self._observed()].sum()))
        known = np.where(missing, 0, data) * self._components
        return Nudge(chi, self._coupling, self._rows.T @ self._factors.solve(self._product @ known))

    def weighted(self, weight: Array, components: Array) -> tuple[Self, Array]:
        """See `RestrictedFeed`."""
        other = copy.copy(self)
        other._product, other._components = self._products(self._tested * weight), components
        weights = np.outer(np.append(np.zeros(self.count), self._sizes), components)
        other._coupling = Coupling(weights=weights, gram=other._both_grams().data)
        return other, other._observed()

    def take_both_unknowns(self) -> None:
        """Ask the solver for s and t. Stored zeros keep its pattern symmetric, and its LU small."""
        rows = self._scaled_rows
        measure, spread = (sparse.vstack(pair) for pair in ([rows, 0 * rows], [0 * rows, rows]))
        self.wide = Wide(self._part, measure, spread, self._both_grams())

    def _both_grams(self) -> sparse.coo_array:
        gram, weighted = self._scaled_gram, self._scaled(self._product)
        return sparse.block_array([[gram, 0 * gram], [-weighted, gram]], format="coo")

    def _observed(self) -> Array:
        return np.outer(self._product.diagonal(), self._components) > 0

    def _products(self, tested: Any) -> sparse.csr_array:
        return self._part.total(sparse.csr_array(tested @ self._basis))

    def _scaled(self, matrix: sparse.csr_array) -> sparse.coo_array:
        """With rows of the size of a velocity, and with entries at the same places every time."""
        rows, columns = self._pattern
        entries = matrix[rows, columns] / self._sizes[rows]
        return sparse.coo_array((entries, (rows, columns)), shape=matrix.shape)
