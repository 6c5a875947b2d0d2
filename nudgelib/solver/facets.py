"""Quadrature on boundary facets."""

import basix
import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.space import Space, basis_matrix

DEGREE = 6


class Facets:
    """Points on some rows of (cell, facet), with their `weights` and outward unit `normals`.

    `basis` takes a field of the whole space to its values at the points.
    """

    def __init__(self, space: Space, pairs: Array) -> None:
        cell, dim, self._space = space.element.cell_type, space.grid.dim, space
        on_facet, weights = basix.make_quadrature(
            basix.cell.subentity_types(cell)[dim - 1][0], DEGREE
        )
        corners = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])[:, :dim]]
        edges = corners[:, 1:] - corners[:, :1]
        stretch = np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)))
        areas = basix.cell.facet_outward_normals(cell) * stretch[:, None]
        self.per_facet, self.cells = len(weights), np.repeat(pairs[:, 0], len(weights))
        reference = (corners[:, :1] + on_facet @ edges)[pairs[:, 1]].reshape(-1, dim)
        self.points, jacobians = space.place(reference, self.cells)
        # Nanson's formula: n ds = |det J| J⁻ᵀ N dS.
        areas = (areas[pairs[:, 1], None] * weights[:, None]).reshape(-1, dim)
        areas = np.einsum("pai,pa->pi", np.linalg.inv(jacobians), areas)
        areas *= np.abs(np.linalg.det(jacobians))[:, None]
        self.weights = np.linalg.norm(areas, axis=1)
        self.normals = areas / self.weights[:, None]
        values = space.element.tabulate(0, reference)[0, :, :, 0]
        self.basis = basis_matrix(values, space.cell_nodes[self.cells], len(space.nodes))

    def derivatives(self) -> list[sparse.csr_array]:
        """Like `basis`, for the derivative along each axis."""
        return self._space.derivatives(self.points, self.cells)

    def integrals(self, values: Array) -> Array:
        """∮ values φ ds for each node of the whole space."""
        return self.basis.T @ (self.weights[:, None] * values)

    def shares(self, values: Array | None = None) -> Array:
        """∮ values φ² ds. Unlike ∮ φ ds it is positive at the vertices of tetrahedra too."""
        weights = self.weights if values is None else self.weights[:, None] * values
        return self.basis.power(2).T @ weights

    def transposed_stress(self) -> sparse.csr_array:
        """The matrix of ∮ ((∇v)ᵀn − (∇·v) n)·φ ds on flattened fields of the whole space.

        The viscous term ν(∇v, ∇φ) leaves this part of the stress out of a boundary's traction.
        """
        slopes, dim = self.derivatives(), self.normals.shape[1]
        tested = [self.basis.T * (self.weights * n) for n in self.normals.T]
        return sum(
            sparse.kron(
                tested[j] @ slopes[i] - tested[i] @ slopes[j],
                sparse.coo_array(([1.0], ([i], [j])), (dim, dim)),
                format="csr",
            )
            for i in range(dim)
            for j in range(dim)
            if i != j
        )
