"""One rank's share of a space: its cells, nodes, quadrature points and matrices.

Local arrays hold owned and ghost nodes. Local matrices and load vectors hold the integrals over
this rank's cells, so the global ones are their sums over the ranks.
"""

from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.runtime import MPI, compile_form, dolfinx
from nudgelib.solver.space import Space, basis_matrix, facets_among

QUADRATURE_DEGREE = 6


class Partition:
    """`ids` and `cells` give the number in the whole space of each local node and cell."""

    def __init__(self, space: Space, comm: Any) -> None:
        self.space, self.comm, self.dim = space, comm, space.grid.dim
        self.mesh = space.mesh if comm.size == 1 else space.grid.to_dolfinx(comm)
        self.functions = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2))
        self.index_map = self.functions.dofmap.index_map
        self.size = local_size(self.functions)
        self.cells = np.asarray(self.mesh.topology.original_cell_index)
        self.cell_nodes = self.functions.dofmap.list
        self.ids = np.empty(self.size, dtype=np.int64)
        self.ids[self.cell_nodes] = space.cell_nodes[self.cells]
        self.nodes = space.nodes[self.ids]
        u, v = ufl.TrialFunction(self.functions), ufl.TestFunction(self.functions)
        self.mass = assemble(u * v * ufl.dx)
        self.stiffness = assemble(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
        self.volume = self.total(float(self.mass.sum()))

    @cached_property
    def vectors(self) -> Any:
        """The DOLFINx space of velocities. A function's array is a flattened local field."""
        vectors = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2, (self.dim,)))
        assert np.array_equal(vectors.dofmap.list, self.cell_nodes)
        return vectors

    def field_of(self, function: Any) -> Array:
        """A view of a function of `vectors` as a local field, with the owners' values at ghosts."""
        function.x.scatter_forward()
        return function.x.array.reshape(self.nodes.shape)

    def require_one_rank(self, what: str) -> None:
        """Refuse to hand out a rank's share of a matrix as if it were the whole."""
        if self.comm.size > 1:
            raise InputError(f"{what} is available on one rank only. Under MPI, work with UFL.")

    def local_facets(self, pairs: Array) -> Array:
        """The rows of (cell, facet) that lie in this rank's cells, as DOLFINx takes them."""
        return facets_among(self.cells, pairs)

    def total(self, share: Any) -> Any:
        """Sum a number or an array over the ranks."""
        return share if self.comm.size == 1 else self.comm.allreduce(share, op=MPI.SUM)

    def largest(self, field: Array) -> float:
        """The greatest length of a row of `field`, over the ranks."""
        square = float(np.einsum("pi,pi->p", field, field).max(initial=0))
        return (square if self.comm.size == 1 else self.comm.allreduce(square, op=MPI.MAX)) ** 0.5

    def positions(self, rows: Array, columns: Array) -> Array:
        """Where these entries lie in the data of the mass matrix."""
        return np.searchsorted(self._entries, rows * np.int64(self.size) + columns)

    @cached_property
    def _entries(self) -> Array:
        mass = self.mass.tocoo()
        return mass.row * np.int64(self.size) + mass.col

    def inner(self, a: Array, b: Array) -> float:
        """The L² product of two local fields."""
        return self.total(float(np.vdot(a, times(self.mass, b))))

    def gradient_squared(self, field: Array) -> float:
        """‖∇field‖²."""
        return max(self.total(float(np.vdot(field, times(self.stiffness, field)))), 0.0)

    def gather(self, field: Array) -> Array:
        """A local field as a field of the whole space, on every rank."""
        owned = self.index_map.size_local
        whole = np.zeros((len(self.space.nodes), *field.shape[1:]))
        whole[self.ids[:owned]] = field[:owned]
        return self.total(whole)

    @cached_property
    def quadrature(self) -> "Quadrature":
        return Quadrature(self)


class Quadrature:
    """Points and weights in a rank's cells, and the nodal basis there."""

    def __init__(self, part: Partition) -> None:
        element = part.space.element
        reference, weights = basix.make_quadrature(element.cell_type, QUADRATURE_DEGREE)
        points, jacobians = part.space.push_forward(np.asarray(reference), part.cells)
        self.per_cell = len(weights)
        # Column-major, so that a user's f(x, t) works on contiguous x[0], x[1].
        self.points = np.asfortranarray(points.reshape(-1, part.dim))
        self.weights = (np.abs(np.linalg.det(jacobians)) * weights).ravel()
        table = element.tabulate(0, reference)[0, :, :, 0]
        self.basis = basis_matrix(
            np.tile(table, (len(part.cells), 1)),
            np.repeat(part.cell_nodes, self.per_cell, axis=0),
            part.size,
        )
        self.tested = sparse.csr_array(self.basis.T * self.weights)
        """Takes values of f at the points to the load vector (f, φ)."""


def times(matrix: sparse.csr_array, field: Array) -> Array:
    """`matrix @ field`. SciPy is faster with one component at a time."""
    product = np.empty((matrix.shape[0], field.shape[1]))
    for axis in range(field.shape[1]):
        product[:, axis] = matrix @ field[:, axis]
    return product


def per_component(matrix: sparse.csr_array, dim: int) -> sparse.csr_array:
    """The matrix that applies a scalar `matrix` to each component of a flattened field."""
    return sparse.csr_array(sparse.kron(matrix, sparse.eye_array(dim), format="csr"))


def local_size(functions: Any) -> int:
    index = functions.dofmap.index_map
    return (index.size_local + index.num_ghosts) * functions.dofmap.index_map_bs


def assemble(form: Any) -> sparse.csr_array:
    """The local matrix of a bilinear form."""
    rows, columns = (local_size(a.ufl_function_space()) for a in form.arguments())
    matrix = dolfinx.fem.assemble_matrix(compile_form(form))
    return sparse.csr_array(matrix.to_scipy(ghosted=True).tocsr()[:rows, :columns], copy=True)
