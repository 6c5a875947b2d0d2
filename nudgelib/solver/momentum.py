"""The matrix of the momentum equation: α times the mass matrix, and `equations.momentum_terms`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.solver import equations
from nudgelib.solver.boundary import OPEN, Boundary
from nudgelib.solver.convection import convection
from nudgelib.solver.facets import Facets
from nudgelib.solver.faster_copies import refuse, sort_terms
from nudgelib.solver.partition import Partition, times
from nudgelib.solver.step_fields import StepFields

if TYPE_CHECKING:
    from nudgelib.solver.terms import Terms


@dataclass(frozen=True, eq=False)
class Operator:
    """`scalar` acts on each component and has the mass matrix's pattern; `coupled` mixes them.

    `load` is the part of the terms that has no v, moved to the right side.
    """

    alpha: float
    scalar: sparse.csr_array
    coupled: sparse.coo_array
    load: Array | float = 0.0

    def __matmul__(self, v: Array) -> Array:
        return times(self.scalar, v) + (self.coupled @ v.ravel()).reshape(v.shape)


class Momentum:
    """`coupled` is the last operator's coupled part. All have its pattern.

    `eddy` is the matrix of a URANS flow's eddy viscosity for k = 1. Viscosity, convection and
    backflow act alike on each velocity component, so their faster copies build one scalar matrix.
    A model that is `like` another shares its terms, so that they are called only once.
    """

    def __init__(
        self,
        flow: Flow,
        part: Partition,
        boundary: Boundary,
        eddy: sparse.csr_array | None,
        like: "Momentum | None" = None,
    ) -> None:
        self._part, self._boundary = part, boundary
        self.s: StepFields = like.s if like else StepFields(flow, part, boundary)
        self.copies: set[str] = like.copies if like else set()
        self.terms: Terms | None = like.terms if like else None
        if not like:
            self._read_the_equations(flow)
        self._convection = convection(part, self.s) if "convection" in self.copies else None
        self.nu = flow.nu * ("viscosity" in self.copies)
        self.viscous = self.nu * part.stiffness.data
        self._eddy, self._k = None if eddy is None else eddy.tocoo(), 0.0
        self._gather_coupled()

        ends = boundary.pairs(OPEN)
        self._ends = Facets(part.space, ends := ends[np.isin(ends[:, 0], part.cells)])
        self._at_ends = self._ends.basis[:, part.ids]
        self._always, self._once_fed = (
            np.isin(ends @ [8, 1], boundary.declared(word) @ [8, 1]).repeat(self._ends.per_facet)
            for word in ("directional-do-nothing", "outflow")
        )

    def about(self, w: Array, alpha: float, t: float, k: float = 0.0) -> Operator:
        """The operator at the time `t`, for the convecting velocity `w`."""
        mass, self._last = self._part.mass, (w, t)
        data = self._convection(w) if self._convection else np.zeros(mass.nnz)
        data += self.viscous
        data += alpha * mass.data
        if "backflow" in self.copies:
            self._add_backflow(data, w)
        load = self.terms.update(w, t) if self.terms else 0.0
        if (self.terms and self.terms.revision != self._revision) or k != self._k:
            self._k = k
            self._gather_coupled()
        scalar = sparse.csr_array((data, mass.indices, mass.indptr))
        return Operator(alpha, scalar, self.coupled, load)

    def take_back_terms(self) -> None:
        """Let `s` be that of this model's last operator again, after another model has used it."""
        self.s.update(*self._last)

    def backflow_power(self, v: Array) -> float:
        """The energy that the backflow term takes from `v` in a unit of time, at an "outflow"."""
        inflow = self._inflow(v).clip(0) * (self._once_fed & self._boundary.fed)
        return self._part.total(float(inflow @ np.square(self._at_ends @ v).sum(axis=1))) / 2

    def _read_the_equations(self, flow: Flow) -> None:
        with self.s.as_default_mesh():
            self.copies, others = sort_terms(flow, self.s)
            # An "outflow" may get the term during the run, but a form's facets are fixed.
            if getattr(equations, "backflow", None) in others and flow.named("outflow"):
                refuse("backflow", "Momentum._add_backflow in solver/momentum.py")
            if others:
                from nudgelib.solver.terms import Terms  # the paper's flows need none

                self.terms = Terms(others, self.s, self._part)

    def _gather_coupled(self) -> None:
        size, eddy = self._part.nodes.size, self._eddy
        self._revision = self.terms.revision if self.terms else 0
        terms = self.terms.matrix if self.terms else sparse.coo_array((size, size))
        data, rows, columns = terms.data, terms.row, terms.col
        if eddy is not None:
            data = np.append(data, self._k * eddy.data)
            rows, columns = np.append(rows, eddy.row), np.append(columns, eddy.col)
        self.coupled = sparse.coo_array((data, (rows, columns)), terms.shape)

    def _inflow(self, w: Array) -> Array:
        return -np.vecdot(self._at_ends @ w, self._ends.normals) * self._ends.weights

    def _add_backflow(self, data: Array, w: Array) -> None:
        """A faster copy of `equations.backflow`."""
        inflow = self._inflow(w)
        if (back := (inflow > 0) & (self._always | self._once_fed & self._boundary.fed)).any():
            basis = self._at_ends[back]
            term = ((basis.T * (inflow[back] / 2)) @ basis).tocoo()
            data[self._part.positions(term.row, term.col)] += term.data
