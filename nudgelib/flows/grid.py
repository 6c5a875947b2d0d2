"""A mesh with named boundaries, held as plain arrays so that it can be hashed and sent."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    """Points, cells and, for each boundary name, rows of (cell, facet of that cell)."""

    points: Array
    cells: Array
    boundaries: Mapping[str, Array]
    cell_type: str = "triangle"
    degree: int = 1

    def __repr__(self) -> str:
        return f"Grid({len(self.cells)} {self.cell_type} cells, boundaries {list(self.boundaries)})"

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @classmethod
    def from_dolfinx(
        cls, mesh: Any, facet_tags: Any = None, names: Mapping[str, int] | None = None
    ) -> Self:
        """Take over a DOLFINx mesh. Without tags its whole boundary is called "boundary"."""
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
        outer = dolfinx.mesh.exterior_facet_indices(topology)
        groups = {"boundary": outer}
        if facet_tags is not None:
            if names is None:
                tags = np.unique(np.concatenate(comm.allgather(facet_tags.values)))
                names = {str(tag): int(tag) for tag in tags}
            groups = {name: facet_tags.find(tag) for name, tag in names.items()}
            bare = np.setdiff1d(outer, np.concatenate([outer[:0], *groups.values()]))
            middles = dolfinx.mesh.compute_midpoints(mesh, dim - 1, bare)[:, :dim]
            _refuse_untagged(np.concatenate(comm.allgather(middles)))

        def gather(array: Array) -> Array:
            return np.concatenate(comm.allgather(array))

        boundaries = {}
        first_cell, cells = (
            topology.index_map(dim).local_range[0],
            topology.index_map(dim).size_local,
        )
        for name, facets in groups.items():
            pairs = dolfinx.fem.compute_integration_domains(
                dolfinx.fem.IntegralType.exterior_facet, topology, np.intersect1d(facets, outer)
            )
            pairs = gather(pairs.reshape(-1, 2) + [first_cell, 0])
            if len(pairs):
                boundaries[name] = pairs
        index = geometry.index_map()
        nodes = index.local_to_global(geometry.dofmaps[0][:cells].ravel())
        return cls(
            gather(geometry.x[: index.size_local, :dim]).astype(float),
            gather(nodes.reshape(cells, geometry.dofmaps[0].shape[1])),
            boundaries,
            topology.cell_name(),
            degree,
        )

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


def _refuse_untagged(middles: Array) -> None:
    if len(middles):
        raise InputError(
            f"{len(middles)} boundary facets belong to no named group, such as the one at "
            f"{tuple(middles[0].round(6).tolist())}. Put every part of the boundary in a group."
        )
