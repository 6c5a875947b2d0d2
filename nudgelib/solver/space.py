"""The quadratic nodes of a whole grid, numbered the same way on any number of ranks."""

from functools import cached_property

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.runtime import dolfinx


class Space:
    """A field is an array with a row for each of `nodes`; stored fields use this order."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.mesh = grid.to_dolfinx()
        self.functions = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2))
        self.element = self.functions.element.basix_element
        self.nodes = self.functions.tabulate_dof_coordinates()[:, : grid.dim].copy()
        self._grid_cell = np.asarray(self.mesh.topology.original_cell_index)
        self.cell_nodes = self.functions.dofmap.list[np.argsort(self._grid_cell)]
        self._shape = self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    def boundary_nodes(self, name: str) -> Array:
        """The nodes on a named boundary."""
        cells, facets = self.grid.boundaries[name].T
        on_facet = np.array(self.element.entity_closure_dofs[self.grid.dim - 1])
        return np.unique(self.cell_nodes[cells[:, None], on_facet[facets]])

    def push_forward(self, reference: Array, cells: Array) -> tuple[Array, Array]:
        """Positions and Jacobians of the same reference points in each of `cells`."""
        table = self._shape.tabulate(1, reference)[..., 0]
        corners = self.grid.points[self.grid.cells[cells]]
        return table[0] @ corners, np.einsum("aqn,cni->cqia", table[1:], corners, optimize=True)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cell that holds each point, or else the nearest, and which points lie outside."""
        geometry, dim = dolfinx.geometry, self.grid.dim
        padded = in_space(points)
        near = geometry.compute_collisions_points(self._tree, padded)
        # Testing candidates in reference coordinates is faster than DOLFINx's collision test,
        # and exact for curved cells.
        owners = np.repeat(np.arange(len(points)), np.diff(near.offsets))
        reference = self.pull_back(points[owners], self._grid_cell[near.array])
        simplex = self.grid.cell_type in ("triangle", "tetrahedron")
        top = reference.sum(axis=1) if simplex else reference.max(axis=1)
        inside = (reference.min(axis=1) > -1e-10) & (top < 1 + 1e-10)
        cells = np.full(len(points), -1, dtype=np.int32)
        cells[owners[inside]] = near.array[inside]
        outside = cells < 0
        if outside.any():
            every = np.arange(len(self.grid.cells), dtype=np.int32)
            middles = geometry.create_midpoint_tree(self.mesh, dim, every)
            cells[outside] = geometry.compute_closest_entity(
                self._tree, middles, self.mesh, padded[outside]
            )
        return self._grid_cell[cells], outside

    def outside(self, points: Array) -> Array:
        """Which points lie outside by more than a straight cell can miss a curved wall."""
        cells, outside = self.locate(points)
        corners = self.grid.points[self.grid.cells[cells[outside]]]
        gaps = [
            np.linalg.norm(dolfinx.geometry.compute_distance_gjk(in_space(p[None]), in_space(c)))
            for p, c in zip(points[outside], corners, strict=True)
        ]
        outside[outside] = np.array(gaps) > 0.05 * np.ptp(corners, axis=1).max(axis=1)
        return outside

    def cells_of(self, points: Array, what: str) -> Array:
        """The cells of points that a user chose, which must be in the fluid."""
        if points.shape[1] != self.grid.dim:
            raise InputError(f"{what} needs {self.grid.dim} coordinates; got {points.shape[1]}.")
        if len(stray := points[self.outside(points)]):
            raise InputError(f"{what} at {tuple(stray[0].tolist())} is outside the mesh.")
        return self.locate(points)[0]

    def evaluation(self, points: Array, cells: Array | None = None) -> sparse.csr_array:
        """The matrix that takes a field to its values at `points`.

        A point outside gets the polynomial of the nearest cell: two polygons drawn in one circle
        do not cover each other, and zeros there would be wrong.
        """
        cells = self.locate(points)[0] if cells is None else cells
        basis = self.element.tabulate(0, self.pull_back(points, cells))[0, :, :, 0]
        return basis_matrix(basis, self.cell_nodes[cells], len(self.nodes))

    def derivatives(self, points: Array, cells: Array) -> list[sparse.csr_array]:
        """Like `evaluation`, for the derivative along each axis."""
        reference = self.pull_back(points, cells)
        shape = self._shape.tabulate(1, reference)[1:, :, :, 0]
        jacobian = np.einsum("apn,pni->pia", shape, self.grid.points[self.grid.cells[cells]])
        basis = self.element.tabulate(1, reference)[1:, :, :, 0]
        slopes = np.einsum("apn,pai->ipn", basis, np.linalg.inv(jacobian))
        return [basis_matrix(slope, self.cell_nodes[cells], len(self.nodes)) for slope in slopes]

    @cached_property
    def _tree(self) -> object:
        return dolfinx.geometry.bb_tree(self.mesh, self.grid.dim, padding=1e-10)

    def pull_back(self, points: Array, cells: Array) -> Array:
        """Newton's method for all points at once; DOLFINx's takes one cell a call."""
        corners = self.grid.points[self.grid.cells[cells]]
        reference = np.tile(self._shape.points.mean(axis=0), (len(points), 1))
        affine = self._shape.dim == self.grid.dim + 1
        for _ in range(1 if affine else 6):
            table = self._shape.tabulate(1, reference)[..., 0]
            miss = points - np.einsum("pn,pni->pi", table[0], corners)
            jacobian = np.einsum("apn,pni->pia", table[1:], corners)
            reference += np.linalg.solve(jacobian, miss[..., None])[..., 0]
            # Far outside a curved cell its map can fold, so Newton's method is kept near.
            reference = reference if affine else reference.clip(-0.5, 1.5)
        return reference


def in_space(points: Array) -> Array:
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), dtype=float)


def basis_matrix(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A sparse matrix with the same number of entries in each row."""
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    entries = (values.ravel(), columns.ravel().astype(np.int32), starts)
    return sparse.csr_array(entries, shape=(len(values), width))
