"""The left side of the momentum equation, without pressure and nudging:

    α(v, φ) + ν(∇v, ∇φ) + γ(∇·v, ∇·φ) + (w·∇v + ½(∇·w) v, φ) − ½∮ min(w·n, 0) v·φ ds.

The last term, on outflow boundaries, takes out the energy that fluid flowing back would bring in
(the directional do-nothing condition of Braack and Mucha 2014).
"""

from dataclasses import dataclass

import numpy as np
import ufl
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.solver.boundary import OPEN, SLIP, Boundary
from nudgelib.solver.convection import convection
from nudgelib.solver.partition import Partition, assemble_blocks, times


@dataclass(frozen=True, eq=False)
class Operator:
    """`scalar` acts on each component and has the mass matrix's pattern; `coupled` mixes them."""

    alpha: float
    scalar: sparse.csr_array
    coupled: sparse.coo_array

    def __matmul__(self, v: Array) -> Array:
        return times(self.scalar, v) + (self.coupled @ v.ravel()).reshape(v.shape)


class Momentum:
    """`coupled` has the pattern of every operator's coupled part."""

    def __init__(
        self, flow: Flow, part: Partition, boundary: Boundary, eddy: sparse.csr_array | None
    ) -> None:
        self._part, self._boundary, self._convection = part, boundary, convection(part)
        self._viscous, axes = flow.nu * part.stiffness.data, range(part.dim)
        v, phi = ufl.TrialFunction(part.functions), ufl.TestFunction(part.functions)
        self.grad_div = assemble_blocks(
            [[v.dx(j) * phi.dx(i) * ufl.dx for j in axes] for i in axes]
        )
        steady = [sparse.coo_array(self.grad_div.shape)]
        if flow.grad_div:
            steady.append(flow.grad_div * self.grad_div.tocoo())
        if (boundary.kinds == SLIP).any():
            # Without this a curved slip wall would brake the fluid.
            local = (part.dim * part.ids[:, None] + axes).ravel()
            stress = boundary.facets(SLIP, local=True).transposed_stress()
            steady.append(flow.nu * stress[local][:, local].tocoo())
        self._eddy = steady[0] if eddy is None else eddy.tocoo()
        entries = [(m.data, m.row, m.col) for m in (*steady, self._eddy)]
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        self.coupled = sparse.coo_array((data, (rows, columns)), self.grad_div.shape)

        ends, self._exits = boundary.facets(OPEN), boundary.facets(OPEN, local=True)
        self._at_exits = self._exits.basis[:, part.ids]
        self._two_ends = np.linalg.norm(ends.weights @ ends.normals) < 0.9 * ends.weights.sum()

    def about(self, w: Array, alpha: float, values: Array, k: float = 0.0) -> Operator:
        """The operator for the convecting velocity `w` and these boundary `values`."""
        mass, coupled = self._part.mass, self.coupled
        data = self._convection(w)
        data += self._viscous
        data += alpha * mass.data
        # With open ends that face different ways and no other inlet, fluid is meant to enter there.
        if not self._two_ends or self._boundary.carries_fluid(values):
            self._add_backflow(data, w)
        if self._eddy.nnz:
            coupled = coupled.copy()
            coupled.data[-self._eddy.nnz :] *= k
        return Operator(alpha, sparse.csr_array((data, mass.indices, mass.indptr)), coupled)

    def _add_backflow(self, data: Array, w: Array) -> None:
        inflow = -np.vecdot(self._at_exits @ w, self._exits.normals) * self._exits.weights
        if (back := inflow > 0).any():
            basis = self._at_exits[back]
            term = ((basis.T * (inflow[back] / 2)) @ basis).tocoo()
            data[self._part.positions(term.row, term.col)] += term.data
