"""The quadratic nodes of a whole grid, numbered the same way on any number of ranks."""

from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import ufl
from scipy import sparse

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.flows.outline import Outline
from nudgelib.runtime import dolfinx

_RECENT: dict[bytes, "Space"] = {}
_IN_USE: WeakValueDictionary[bytes, Any] = WeakValueDictionary()


class Space:
    """A field is an array with a row for each of `nodes`; stored fields use this order."""

    def __init__(self, grid: Grid, mesh: Any = None) -> None:
        self.grid = grid
        self.mesh = grid.to_dolfinx() if mesh is None else mesh
        self.functions = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2))
        self.element = self.functions.element.basix_element
        self.nodes = self.functions.tabulate_dof_coordinates()[:, : grid.dim].copy()
        self._grid_cell = np.asarray(self.mesh.topology.original_cell_index)
        self.cell_nodes = self.functions.dofmap.list[np.argsort(self._grid_cell)]
        self._shape = self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.grid)

    @cached_property
    def vectors(self) -> Any:
        """The DOLFINx space of velocities. A function's array is a flattened field."""
        return dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2, (self.grid.dim,)))

    def function(self, field: Array, name: str) -> Any:
        """A copy of a scalar or a vector field as a DOLFINx function."""
        function = dolfinx.fem.Function(self.functions if field.ndim == 1 else self.vectors)
        function.x.array[:], function.name = field.ravel(), name
        return function

    def ds(self, name: str) -> Any:
        """The UFL measure on a named boundary."""
        checks.one_of("boundary", name, self.grid.boundaries)
        number = list(self.grid.boundaries).index(name)
        return ufl.ds(number, domain=self.mesh, subdomain_data=self._facet_groups)

    @cached_property
    def _facet_groups(self) -> list[tuple[int, Array]]:
        groups = self.grid.boundaries.values()
        return [(k, facets_among(self._grid_cell, pairs)) for k, pairs in enumerate(groups)]

    def boundary_nodes(self, name: str) -> Array:
        """The nodes on a named boundary."""
        return self.nodes_on(self.grid.boundaries[name])

    def nodes_on(self, pairs: Array) -> Array:
        """The nodes on some rows of (cell, facet)."""
        on_facet = np.array(self.element.entity_closure_dofs[self.grid.dim - 1])
        return np.unique(self.cell_nodes[pairs[:, :1], on_facet[pairs[:, 1]]])

    def place(self, reference: Array, cells: Array) -> tuple[Array, Array]:
        """Positions and Jacobians of one reference point in each of `cells`."""
        table = self._shape.tabulate(1, reference)[..., 0]
        corners = self.grid.points[self.grid.cells[cells]]
        local = corners - corners[:, :1]  # a far origin then costs no digits
        jacobians = np.einsum("apn,pni->pia", table[1:], local)
        return corners[:, 0] + np.einsum("pn,pni->pi", table[0], local), jacobians

    def push_forward(self, reference: Array, cells: Array) -> tuple[Array, Array]:
        """Positions and Jacobians of the same reference points in each of `cells`."""
        table = self._shape.tabulate(1, reference)[..., 0]
        corners = self.grid.points[self.grid.cells[cells]]
        return table[0] @ corners, np.einsum("aqn,cni->cqia", table[1:], corners, optimize=True)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The cell that holds each point, or else the nearest, and which points lie outside."""
        near = dolfinx.geometry.compute_collisions_points(self._tree, in_space(points))
        # Testing candidates in reference coordinates is faster than DOLFINx's collision test,
        # and exact for curved cells.
        owners = np.repeat(np.arange(len(points)), np.diff(near.offsets))
        reference = self.pull_back(points[owners], self._grid_cell[near.array])
        simplex = self.grid.cell_type in ("triangle", "tetrahedron")
        top = reference.sum(axis=1) if simplex else reference.max(axis=1)
        inside = (reference.min(axis=1) > -1e-7) & (top < 1 + 1e-7)
        cells = np.full(len(points), -1, dtype=np.int32)
        cells[owners[inside]] = self._grid_cell[near.array[inside]]
        if (outside := cells < 0).any():
            cells[outside] = self.outline.facets[self.outline.nearest(points[outside])[0], 0]
        return cells, outside

    def outside(self, points: Array, slack: float = 1e-3) -> Array:
        """Which points lie outside by more than a sliver, and than `slack` cell widths."""
        if (outside := self.locate(points)[1]).any():
            outside[outside] = self.outline.away(points[outside], slack)
        return outside

    def cells_of(self, points: Array, what: str) -> Array:
        """The cells of points that a user chose, which must be in the fluid."""
        if points.shape[1] != self.grid.dim:
            raise InputError(f"{what} needs {self.grid.dim} coordinates; got {points.shape[1]}.")
        cells, outside = self.locate(points)
        if outside.any() and len(stray := points[self.outside(points, slack=0.05)]):
            raise InputError(f"{what} at {tuple(stray[0].tolist())} is outside the mesh.")
        return cells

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
        jacobian = self.place(reference, cells)[1]
        basis = self.element.tabulate(1, reference)[1:, :, :, 0]
        slopes = np.einsum("apn,pai->ipn", basis, np.linalg.inv(jacobian))
        return [basis_matrix(slope, self.cell_nodes[cells], len(self.nodes)) for slope in slopes]

    @cached_property
    def _tree(self) -> object:
        padding = 1e-9 * np.ptp(self.grid.points, axis=0).max()
        return dolfinx.geometry.bb_tree(self.mesh, self.grid.dim, padding=padding)

    def pull_back(self, points: Array, cells: Array) -> Array:
        """Newton's method for all points at once; DOLFINx's takes one cell a call."""
        reference = np.tile(self._shape.points.mean(axis=0), (len(points), 1))
        affine = self._shape.dim == self.grid.dim + 1
        for _ in range(1 if affine else 6):
            reached, jacobian = self.place(reference, cells)
            reference += np.linalg.solve(jacobian, (points - reached)[..., None])[..., 0]
            # Far outside a curved cell its map can fold, so Newton's method is kept near.
            reference = reference if affine else reference.clip(-0.5, 1.5)
        return reference


def shared_space(grid: Grid) -> Space:
    """The space of a finished run or truth. Equal grids share it, and only a few are kept.

    A mesh takes several of MPI's 2,048 communicators, so a long list of runs cannot each keep one.
    For as long as a user's function or measure lives, its grid gets that same mesh.
    """
    key = grid._digest
    if (space := _RECENT.pop(key, None)) is None:
        domain = _IN_USE.get(key)
        space = Space(grid, domain and dolfinx.mesh.Mesh(domain.ufl_cargo(), domain))
    _RECENT[key], _IN_USE[key] = space, space.mesh.ufl_domain()
    if len(_RECENT) > 8:
        del _RECENT[next(iter(_RECENT))]
    return space


def facets_among(cells: Array, pairs: Array) -> Array:
    """The rows of (cell, facet) that lie in `cells`, flattened, with each cell's place there."""
    pairs, order = pairs[np.isin(pairs[:, 0], cells)], np.argsort(cells)
    places = order[np.searchsorted(cells, pairs[:, 0], sorter=order)]
    return np.column_stack([places, pairs[:, 1]]).ravel().astype(np.int32)


def in_space(points: Array) -> Array:
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), dtype=float)


def basis_matrix(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A sparse matrix with the same number of entries in each row."""
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    entries = (values.ravel(), columns.ravel().astype(np.int32), starts)
    return sparse.csr_array(entries, shape=(len(values), width))
