"""Prescribed velocities, slip walls and open ends, and the check that their fluxes can balance."""

from functools import cached_property

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array, Field, evaluate
from nudgelib.errors import InputError, SolveError
from nudgelib.flows.flow import Flow
from nudgelib.solver.facets import Facets
from nudgelib.solver.partition import Partition

MAX_IMBALANCE = 0.02
CORNER = 0.1
"""tan² of half the turn, 35°, from which slip walls meet in a corner and not in a curve."""
PRESCRIBED, SLIP, OPEN = range(3)


class Boundary:
    """`nodes` are the local nodes with a prescribed velocity, and `slip_nodes` those that may
    move in the directions that their `tangents` project onto.

    `kinds` has PRESCRIBED, SLIP or OPEN for each facet of the outline. `enclosed` means no OPEN.
    """

    def __init__(self, flow: Flow, part: Partition, divergence: sparse.csr_array) -> None:
        self._part, space = part, part.space
        self._outer = space.outline.facets
        self.kinds, self._setter = np.full((2, len(self._outer)), [[OPEN], [-1]])
        self._fields: list[Field] = []
        setter = np.full(len(space.nodes), -1)
        numbers, owner = space.grid.facets, np.full(space.grid.facets.size, -1)
        for k, name in enumerate(flow.boundaries):  # where groups overlap, the later one holds
            owner[numbers[*space.grid.boundaries[name].T]] = k
        for k, (name, condition) in enumerate(flow.boundaries.items()):
            pairs = space.grid.boundaries[name]
            facets = self.among(pairs := pairs[owner[numbers[*pairs.T]] == k])
            if not isinstance(condition, str) or condition == "no-slip":
                setter[space.nodes_on(pairs)] = self._setter[facets] = len(self._fields)
                self._fields.append([0.0] * part.dim if isinstance(condition, str) else condition)
                self.kinds[facets] = PRESCRIBED
            elif condition == "slip":
                if facets.sum() < len(pairs):
                    raise InputError(f"{name!r} lies inside the fluid, so it cannot be 'slip'.")
                self.kinds[facets] = SLIP
        self.enclosed = not (self.kinds == OPEN).any()
        self.nodes = np.flatnonzero(setter[part.ids] >= 0)
        self._node_setter = setter[part.ids[self.nodes]]
        sliding = np.intersect1d(space.nodes_on(self._outer[self.kinds == SLIP]), part.ids)
        self.slip_nodes = np.flatnonzero(np.isin(part.ids, sliding[setter[sliding] < 0]))
        self.tangents = _tangents(self.facets(SLIP), part.ids[self.slip_nodes])
        # ∫ ∂φ/∂xᵢ dx = ∮ φ nᵢ ds: the outward area that belongs to each node.
        local = np.asarray(divergence.sum(axis=0)).reshape(-1, part.dim)
        whole = np.zeros(space.nodes.shape)
        whole[part.ids] = local
        self._areas = part.total(whole)[part.ids[self.nodes]]
        self._areas[self.nodes >= part.index_map.size_local] = 0

    def among(self, pairs: Array) -> Array:
        """Which facets of the outline are among these rows of (cell, facet)."""
        return np.isin(self._outer @ [8, 1], pairs @ [8, 1])

    def facets(self, kind: int, local: bool = False) -> Facets:
        """All facets of one kind, or those in this rank's cells."""
        pairs = self._outer[self.kinds == kind]
        return Facets(self._part.space, pairs[np.isin(pairs[:, 0], self._part.cells) | (not local)])

    def values(self, t: float) -> Array:
        values = self._evaluate(self._part.nodes[self.nodes], self._node_setter, t)
        if self._part.total(int(not np.isfinite(values).all())):
            raise SolveError("a boundary velocity is NaN or infinite", "input")
        return values

    def flux(self, values: Array) -> float:
        """The net outflow of these `values`."""
        return self._part.total(float(np.vdot(self._areas, values)))

    def carries_fluid(self, values: Array) -> bool:
        """Whether fluid crosses a prescribed boundary, as it does not cross a wall or a lid."""
        crossing = self._part.total(float(np.abs(np.vecdot(self._areas, values)).sum()))
        return crossing > MAX_IMBALANCE * self._motion(values)

    def check_balance(self, values: Array, t: float) -> None:
        """An enclosed flow may have the net flux that interpolation leaves over, and no more."""
        net, motion = self.flux(values), self._motion(values)
        if not self.enclosed or abs(net) <= 1e-12 * motion:
            return
        if abs(net) <= MAX_IMBALANCE * motion:
            # At the nodes a fast lid carries flux through the corners, and would hide a leak.
            net, allowed = self._flux_between_nodes(t)
            if not abs(net) > allowed:
                return
        raise InputError(
            f"Inflow and outflow cannot balance at t = {t:.12g}: the boundary velocities carry a "
            f"net flux of {abs(net):.3g} {'out of' if net > 0 else 'into'} the domain. "
            "Mark a boundary as 'outflow', or correct the velocities."
        )

    def _motion(self, values: Array) -> float:
        sizes, speeds = (np.linalg.norm(vectors, axis=1) for vectors in (self._areas, values))
        return self._part.total(float(sizes @ speeds))

    def _flux_between_nodes(self, t: float) -> tuple[float, float]:
        facets, shape = self._prescribed, (-1, self._prescribed.per_facet)
        setter = np.repeat(self._setter[self.kinds == PRESCRIBED], facets.per_facet)
        values = self._evaluate(facets.points, setter, t) * facets.weights[:, None]
        normal = np.vecdot(values, facets.normals).reshape(shape)
        fluxes, motion = normal.sum(axis=1), np.linalg.norm(values, axis=1).reshape(shape).sum(1)
        # A velocity along a curve crosses each chord both ways, and nets a second-order rest.
        both_ways = np.abs(normal).sum(axis=1) - np.abs(fluxes)
        rest = both_ways**2 / np.maximum(motion, 1e-300) / 10 + 1e-10 * motion
        return fluxes.sum(), (MAX_IMBALANCE * np.abs(fluxes) + rest).sum()

    @cached_property
    def _prescribed(self) -> Facets:
        return self.facets(PRESCRIBED)

    def _evaluate(self, points: Array, setter: Array, t: float) -> Array:
        values = np.empty(points.shape)
        for k, field in enumerate(self._fields):
            if (where := setter == k).any():
                values[where] = evaluate(field, points[where], t)
        return values


def _tangents(facets: Facets, nodes: Array) -> Array:
    """For each node, the projection onto the directions that no slip wall there blocks."""
    normals, dim = facets.normals, facets.normals.shape[1]
    outer = (normals[:, :, None] * normals[:, None]).reshape(-1, dim * dim)
    sizes, axes = np.linalg.eigh((facets.basis.power(2).T @ outer)[nodes].reshape(-1, dim, dim))
    free = sizes < CORNER * sizes[:, -1:]
    # On a curve this normal lets no mass through. A tetrahedron's vertex has none, and no flux.
    normal, mean = facets.integrals(normals)[nodes], facets.shares(normals)[nodes]
    normal = np.where((np.vecdot(normal, mean) > np.vecdot(mean, mean) / 2)[:, None], normal, mean)
    along = (
        np.eye(dim) - normal[:, :, None] * (normal / np.vecdot(normal, normal)[:, None])[:, None]
    )
    in_corner = (axes * free[:, None]) @ axes.swapaxes(1, 2)
    return np.where((free.sum(axis=1) == dim - 1)[:, None, None], along, in_corner)
