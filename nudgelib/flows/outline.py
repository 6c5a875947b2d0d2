"""The outer boundary of a grid: how far points are from it, and how far it is from its curve."""

import itertools

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from nudgelib.arrays import Array
from nudgelib.flows.grid import Grid, entities

SMOOTH = np.cos(np.radians(61))
"""Facets that meet at a smaller turn than this may be part of one curve, as a hexagon's are."""
COARSEST = 1 - np.cos(np.pi / 12)
"""How far a polygon of twelve sides cuts into its circle, as a share of the radius."""
CANDIDATES = 24


class Outline:
    """`facets` are rows of (cell, facet of that cell), with `sizes` and outward `normals`.

    Two polygons drawn in one curve do not cover each other. `slivers` is how far outside each facet
    the other may reach: next to nothing on a straight wall.
    """

    def __init__(self, grid: Grid) -> None:
        sides, self.facets = (
            np.array(entities(grid.cell_type, grid.dim - 1)),
            np.argwhere(grid.outer),
        )
        self._vertices = grid.cells[self.facets[:, :1], sides[self.facets[:, 1]]]
        self.corners = grid.points[self._vertices]
        self._middles, edges = self.corners.mean(axis=1), self.corners[:, 1:] - self.corners[:, :1]
        self.sizes = np.linalg.norm(edges, axis=2).max(axis=1)
        normals = (
            edges[:, 0, ::-1] * [1, -1] if grid.dim == 2 else np.cross(*edges[:, :2].swapaxes(0, 1))
        )
        inside = grid.points[grid.cells[self.facets[:, 0], : sides.max() + 1]].mean(axis=1)
        outward = np.sign(np.vecdot(normals, self._middles - inside))
        self.normals = normals * (outward / np.linalg.norm(normals, axis=1))[:, None]
        self.slivers = self._slivers()

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The facet that is nearest to each point, and its distance."""
        tree, count = KDTree(self._middles), min(CANDIDATES, len(self.facets))
        facets, gaps = np.zeros(len(points), dtype=int), np.zeros(len(points))
        for start in range(0, len(points), 4096):
            some = slice(start, start + 4096)
            near = tree.query(points[some], count)[1]
            distances = _distance(self.corners[near] - points[some, None, None])
            best = np.arange(len(near)), distances.argmin(axis=1)
            facets[some], gaps[some] = near[best], distances[best]
        return facets, gaps

    def away(self, points: Array, slack: float = 1e-3) -> Array:
        """Which points are off the boundary by more than its sliver and `slack` facet lengths."""
        facets, gaps = self.nearest(points)
        return gaps > np.maximum(self.slivers, slack * self.sizes)[facets]

    def _slivers(self) -> Array:
        owners = np.repeat(np.arange(len(self.facets)), self._vertices.shape[1])
        touches = sparse.csr_array((np.ones(len(owners)), (owners, self._vertices.ravel())))
        a, b = (touches @ touches.T).nonzero()
        smooth = (a != b) & (np.vecdot(self.normals[a], self.normals[b]) > SMOOTH)
        a, b = a[smooth], b[smooth]
        step = self._middles[b] - self._middles[a]
        curvature = np.vecdot(self.normals[b] - self.normals[a], step) / np.vecdot(step, step)
        bend = np.abs(curvature) * self.sizes[a] ** 2
        # Around a hole it is the other polygon that cuts in, and it may be much coarser than this.
        other = np.minimum(8 * bend, COARSEST / np.maximum(np.abs(curvature), 1e-300))
        slivers = np.zeros(len(self.facets))
        np.maximum.at(slivers, a, np.where(curvature > 0, bend / 4, np.maximum(bend / 2, other)))
        return slivers


def _distance(corners: Array) -> Array:
    """From the origin to segments, triangles or quadrilaterals with these corners."""
    corners, distances = np.moveaxis(corners, -2, 0), []
    for a, b in itertools.combinations(corners, 2):
        share = np.clip(-np.vecdot(a, b - a) / np.vecdot(b - a, b - a), 0, 1)
        distances.append(np.linalg.norm(a + share[..., None] * (b - a), axis=-1))
    for a, b, c in itertools.combinations(corners, 3):
        normal = np.cross(b - a, c - a)
        sides = [np.vecdot(np.cross(p, q), normal) for p, q in ((a, b), (b, c), (c, a))]
        height = np.abs(np.vecdot(a, normal)) / np.linalg.norm(normal, axis=-1)
        distances.append(np.where(np.min(sides, axis=0) >= 0, height, np.inf))
    return np.min(distances, axis=0)
