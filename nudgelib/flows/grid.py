"""A mesh with named boundaries, held as plain arrays so that it can be hashed and sent."""

import hashlib
import warnings
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import basix.ufl
import numpy as np
import ufl

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.runtime import MPI, dolfinx

CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Points, cells and, for each boundary name, rows of (cell, facet of that cell).

    Boundaries may share facets. A facet inside the fluid has one row, for the first of its cells.

    Get one from `read_mesh` or `Grid.from_dolfinx`. `points` are in the unit of length, `cells`
    index them, and `boundaries` holds the rows by name. `cell_type` is a name of Basix, and
    `degree` is 1, or 2 for curved cells.
    """

    points: Array
    cells: Array
    boundaries: Mapping[str, Array]
    cell_type: str = "triangle"
    degree: int = 1

    def __repr__(self) -> str:
        kind = self.cell_type if self.degree == 1 else f"second-order {self.cell_type}"
        lines = [f"Grid({len(self.cells)} {kind} cells in {_extent(self.points)})"]
        sides = self.cells[:, entities(self.cell_type, self.dim - 1)]
        for name, rows in self.boundaries.items():
            facets = f"{len(rows)} {'inner ' * (name in self.inner)}facets"
            lines.append(f"  {name!r}: {facets} in {_extent(self.points[sides[*rows.T].ravel()])}")
        return "\n".join(lines)

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.points.shape[1]

    @cached_property
    def facets(self) -> Array:
        """A number for each (cell, facet), the same for the two cells at an inner facet."""
        corners = self.cells[:, entities(self.cell_type, self.dim - 1)]
        return distinct_rows(corners.reshape(-1, corners.shape[2]))[1].reshape(corners.shape[:2])

    @cached_property
    def outer(self) -> Array:
        """For each (cell, facet), whether it has fluid on one side only."""
        return np.bincount(self.facets.ravel())[self.facets] == 1

    @cached_property
    def _digest(self) -> bytes:
        """The same for grids with the same points, cells and boundaries."""
        arrays = [self.points, self.cells, *self.boundaries.values()]
        layout = repr([self.cell_type, *self.boundaries, *(array.shape for array in arrays)])
        return hashlib.sha256(b"".join([layout.encode(), *(a.tobytes() for a in arrays)])).digest()

    @property
    def exterior(self) -> tuple[str, ...]:
        """The names of the boundaries with facets where the fluid ends. They need a condition."""
        return tuple(name for name, rows in self.boundaries.items() if self.outer[*rows.T].any())

    @property
    def inner(self) -> tuple[str, ...]:
        """The names of those with fluid on both sides. Without a condition they are open."""
        exterior = self.exterior
        return tuple(name for name in self.boundaries if name not in exterior)

    def uncovered(self, names: Iterable[str]) -> tuple[str, ...]:
        """The boundaries that have outer facets in none of the boundaries `names`."""
        bare = self.outer.copy()
        for name in names:
            bare[*self.boundaries[name].T] = False
        return tuple(name for name, rows in self.boundaries.items() if bare[*rows.T].any())

    def with_groups(self, groups: Mapping[str, Array], keep_inner: bool | None = None) -> Self:
        """Return this grid with other boundaries, each given as rows of (cell, facet).

        The outer facets that are in no group form one more boundary. Some programs tag every
        facet, with one value for all that belong to no group. So a group that has most of the
        inner facets, and cuts some cell off from all its neighbours, keeps only its outer facets,
        with a warning. With `keep_inner=True` every group keeps its inner facets, and with False
        none does.
        """
        first = np.unique(self.facets, return_index=True)[1]
        inside, found = ~self.outer.ravel()[first], {}
        for name, rows in groups.items():
            facets = self.facets[*rows.T]
            facets = facets[np.sort(np.unique(facets, return_index=True)[1])]
            inner = inside[facets].sum()
            walls_in_a_cell = (np.isin(self.facets, facets) | self.outer).all(axis=1).any()
            if not len(facets):
                warnings.warn(f"The group {name!r} has no facets, and is left out.", stacklevel=2)
            elif keep_inner is False:
                facets = facets[~inside[facets]]
            elif keep_inner is None and inner > max(inside.sum() / 2, 2) and walls_in_a_cell:
                warnings.warn(
                    f"The group {name!r} has {inner} of the mesh's {inside.sum()} inner facets, so "
                    "it is taken as the tag of all unmarked facets and not as a wall. Its inner "
                    "facets are left out. To keep them, give keep_inner=True.",
                    stacklevel=2,
                )
                facets = facets[~inside[facets]]
            if len(facets):
                found[name] = facets
        bare = np.setdiff1d(self.facets[self.outer], np.concatenate([[], *found.values()]))
        if len(bare):
            found[free_name("unnamed" if found else "boundary", found)] = bare
        rows = np.column_stack(np.divmod(first, self.facets.shape[1]))
        return replace(self, boundaries={name: rows[facets] for name, facets in found.items()})

    @classmethod
    def from_dolfinx(
        cls,
        mesh: Any,
        facet_tags: Any = None,
        names: Mapping[str, int] | None = None,
        keep_inner: bool | None = None,
    ) -> Self:
        """Take over a DOLFINx mesh, with the `names` of its `facet_tags`, as in {"inlet": 1}.

        Without tags its whole boundary is called "boundary". With them, the rest is "unnamed".
        `keep_inner` is that of `with_groups`.
        """
        topology, geometry, comm = mesh.topology, mesh.geometry, mesh.comm
        dim, degree = topology.dim, geometry.cmaps[0].degree
        if len(geometry.cmaps) > 1 or topology.cell_name() not in CELL_TYPES or degree > 2:
            raise InputError(
                f"The mesh must have cells of one type ({', '.join(CELL_TYPES)}) "
                "and of geometric order 1 or 2."
            )
        if geometry.x.size and np.ptp(geometry.x[:, dim:], axis=0).any():
            raise InputError("A 2D mesh must lie in a plane z = constant; a 3D one needs volumes.")
        topology.create_connectivity(dim - 1, dim)

        def gather(array: Array) -> Array:
            return np.concatenate(comm.allgather(array))

        groups = {"boundary": dolfinx.mesh.exterior_facet_indices(topology)}
        if facet_tags is not None:
            if facet_tags.dim != dim - 1:
                raise InputError(
                    f"facet_tags must be of dimension {dim - 1}; got {facet_tags.dim}."
                )
            if names is None:
                names = {str(tag): int(tag) for tag in np.unique(gather(facet_tags.values))}
            groups = {name: facet_tags.find(tag) for name, tag in names.items()}
        first_cell, end = topology.index_map(dim).local_range
        cells, per_cell = end - first_cell, len(entities(topology.cell_name(), dim - 1))
        sides = topology.connectivity(dim, dim - 1).array.reshape(-1, per_cell)[:cells]
        for name, facets in groups.items():
            rows = np.argwhere(np.isin(sides, facets))
            groups[name] = gather(rows[np.argsort(sides[*rows.T])] + [first_cell, 0])
        index = geometry.index_map()
        nodes = index.local_to_global(geometry.dofmaps[0][:cells].ravel())
        return cls(
            gather(geometry.x[: index.size_local, :dim]).astype(float),
            gather(nodes.reshape(cells, geometry.dofmaps[0].shape[1])),
            {},
            topology.cell_name(),
            degree,
        ).with_groups(groups, keep_inner)

    def to_dolfinx(self, comm: Any = MPI.COMM_SELF) -> Any:
        """Build the DOLFINx mesh, partitioned over `comm`."""
        shape = basix.ufl.element("Lagrange", self.cell_type, self.degree, shape=(self.dim,))
        mine = slice(None) if comm.rank == 0 else slice(0)
        return dolfinx.mesh.create_mesh(comm, self.cells[mine], ufl.Mesh(shape), self.points[mine])

    def split_at_barycentres(self) -> "Grid":
        """Cut each triangle into three. Child k keeps its parent's facet k."""
        count = len(self.cells)
        children = np.tile(self.cells, (3, 1, 1))
        for k in range(3):
            children[k, :, k] = len(self.points) + np.arange(count)
        return Grid(
            np.vstack([self.points, self.points[self.cells].mean(axis=1)]),
            children.reshape(-1, 3),
            {
                name: np.column_stack([pairs[:, 0] + count * pairs[:, 1], pairs[:, 1]])
                for name, pairs in self.boundaries.items()
            },
        )


def entities(shape: str, dim: int) -> list[list[int]]:
    """The corners of each edge, face or volume of a cell."""
    return basix.topology(basix.CellType[shape])[dim]


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each set of nodes first occurs, and for each row the number of its set."""
    keys = np.ascontiguousarray(np.sort(rows, axis=1))
    keys = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[numbers]


def free_name(name: str, taken: Container[str]) -> str:
    return free_name(f"{name}_", taken) if name in taken else name


def _extent(points: Array) -> str:
    return " × ".join(f"[{x.min():g}, {x.max():g}]" for x in points.T if len(x))
