"""Prescribed velocities at the boundary nodes, and the check that their fluxes can balance."""

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array, Field, evaluate
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.solver.partition import Partition

MAX_IMBALANCE = 0.02


class Boundary:
    """`nodes` are the local nodes with a prescribed velocity; `enclosed` means no outflow."""

    def __init__(self, flow: Flow, part: Partition, divergence: sparse.csr_array) -> None:
        self._part = part
        setter = np.full(len(part.space.nodes), -1)
        fields: list[Field] = []
        for name, condition in flow.boundaries.items():
            if not isinstance(condition, str) or condition == "no-slip":
                setter[part.space.boundary_nodes(name)] = len(fields)
                fields.append(
                    np.zeros(part.dim).tolist() if isinstance(condition, str) else condition
                )
        self.enclosed = all(
            (setter[part.space.boundary_nodes(name)] >= 0).all() for name in flow.boundaries
        )
        setter = setter[part.ids]
        self.nodes = np.flatnonzero(setter >= 0)
        self._pieces = [(setter[self.nodes] == k, field) for k, field in enumerate(fields)]
        self._points = part.nodes[self.nodes]
        # ∫ ∂φ/∂xᵢ dx = ∮ φ nᵢ ds: the outward area that belongs to each node.
        self._areas = np.asarray(divergence.sum(axis=0)).reshape(-1, part.dim)[self.nodes]
        whole = np.zeros((len(part.space.nodes), part.dim))
        whole[part.ids[self.nodes]] = self._areas
        self._sizes = np.linalg.norm(part.total(whole), axis=1)[part.ids[self.nodes]]
        self._sizes[self.nodes >= part.index_map.size_local] = 0

    def values(self, t: float) -> Array:
        values = np.empty(self._points.shape)
        for where, field in self._pieces:
            if where.any():
                values[where] = evaluate(field, self._points[where], t)
        return values

    def net_outflow(self, values: Array, t: float) -> float:
        """The flux that interpolation leaves over in an enclosed flow. More is an error."""
        if not self.enclosed:
            return 0.0
        net = self._part.total(float(np.vdot(self._areas, values)))
        scale = self._part.total(float(self._sizes @ np.linalg.norm(values, axis=1)))
        if abs(net) > MAX_IMBALANCE * scale:
            raise InputError(
                f"Inflow and outflow cannot balance at t = {t:g}: the boundary velocities carry a "
                f"net flux of {abs(net):.3g} {'out of' if net > 0 else 'into'} the domain. "
                "Mark a boundary as 'outflow', or correct the velocities."
            )
        return net
