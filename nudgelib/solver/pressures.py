"""The linear pressure space: continuous for Taylor–Hood, and cell by cell for Scott–Vogelius."""

from functools import cached_property
from typing import Any

import numpy as np
import ufl

from nudgelib.arrays import Array
from nudgelib.runtime import dolfinx
from nudgelib.solver.partition import Partition, assemble, assemble_blocks
from nudgelib.solver.space import basis_matrix


class Pressures:
    """`divergence` is the local matrix of (∇·v, q), and `weights` take a pressure to its mean."""

    def __init__(self, part: Partition, element: str) -> None:
        self._part, family = part, "DG" if element == "scott-vogelius" else "Lagrange"
        self._functions = dolfinx.fem.functionspace(part.mesh, (family, 1))
        self.index = self._functions.dofmap.index_map
        v, q = ufl.TrialFunction(part.functions), ufl.TestFunction(self._functions)
        self.divergence = assemble_blocks([[v.dx(j) * q * ufl.dx for j in range(part.dim)]])
        self.weights = assemble(v * q * ufl.dx).sum(axis=1) / part.volume

    def at_nodes(self, pressure: Array) -> Array:
        """At the nodes of the whole space; where the pressure jumps, the mean of the cells."""
        sums, counts = self._to_nodes
        return self._part.total(sums @ pressure) / counts

    def load(self, pressure: Array) -> Array:
        """The local vector of (p, ∇·φ)."""
        return (pressure @ self.divergence).reshape(-1, self._part.dim)

    @cached_property
    def _to_nodes(self) -> tuple[Any, Array]:
        part, dofs = self._part, self._functions.dofmap.list
        element = self._functions.element.basix_element
        table = element.tabulate(0, part.space.element.points)[0, :, :, 0]
        by_cell = basis_matrix(
            np.tile(table, (len(dofs), 1)), np.repeat(dofs, len(table), 0), len(self.weights)
        )
        nodes = part.ids[part.cell_nodes].ravel()
        pick = basis_matrix(np.ones((len(nodes), 1)), nodes, len(part.space.nodes))
        return pick.T @ by_cell, np.bincount(part.space.cell_nodes.ravel())
