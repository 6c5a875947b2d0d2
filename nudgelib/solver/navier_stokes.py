"""One step of the nudged Navier–Stokes equations, by BDF2 with w = 2vⁿ − vⁿ⁻¹:

((3v − 4vⁿ + vⁿ⁻¹) / 2Δt, φ) + (w·∇v + ½(∇·w) v, φ) + ν(∇v, ∇φ) − (p, ∇·φ)
    = (f, φ) + χ (I_H(u − v), φ),                              (∇·v, q) = 0.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import ufl
from scipy import sparse

from nudgelib.arrays import Array, State, evaluate, nest, unnest
from nudgelib.errors import SolveError
from nudgelib.flows.flow import Flow
from nudgelib.runtime import dolfinx
from nudgelib.solver.boundary import Boundary
from nudgelib.solver.linear import SolverOptions
from nudgelib.solver.nudging import Nudge
from nudgelib.solver.partition import Partition, assemble_blocks, times
from nudgelib.solver.predictor import Predictor
from nudgelib.solver.space import basis_matrix
from nudgelib.solver.system import System
from nudgelib.solver.urans import EddyViscosity

MAX_SPEED = 1e30


class NavierStokes:
    """Call `trial` until a result is good, then `accept`. Use it in a `with` block."""

    def __init__(
        self,
        flow: Flow,
        part: Partition,
        options: SolverOptions | None = None,
        wide: sparse.csr_array | None = None,
    ) -> None:
        self.flow, self.part, self.step = flow, part, 0
        family = "DG" if flow.element == "scott-vogelius" else "Lagrange"
        self._pressures = dolfinx.fem.functionspace(part.mesh, (family, 1))
        v, q = ufl.TrialFunction(part.functions), ufl.TestFunction(self._pressures)
        divergence = assemble_blocks([[v.dx(j) * q * ufl.dx for j in range(part.dim)]])
        self._pressure_weights = divergence @ part.nodes.ravel() / (part.dim * part.volume)
        self._boundary = Boundary(flow, part, divergence)
        self._eddy = None if flow.closure is None else EddyViscosity(flow, flow.closure, part)
        self._k = np.zeros(2)
        self.velocity, self._before = (
            np.zeros(part.nodes.shape)
            if flow.initial is None
            else evaluate(flow.initial, part.nodes, flow.time(level))
            for level in (0, -1)
        )
        self._system = System(
            part,
            self._pressures.dofmap.index_map,
            divergence,
            self._boundary.nodes,
            alpha=1.5 / flow.dt,
            nu=flow.nu,
            eddy=None if self._eddy is None else self._eddy.matrix,
            wide=wide,
            options=options or SolverOptions(),
        )
        self.linear = self._system.solver
        self.dofs = part.space.nodes.size + self._pressures.dofmap.index_map.size_global
        self._solution = np.zeros(self._system.size)
        self._solution[self._system.velocity] = self.velocity.ravel()
        self._predictor = Predictor(part, self._solution)
        self._prepared = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.linear.close()

    @property
    def t(self) -> float:
        return self.flow.time(self.step)

    @property
    def k(self) -> float:
        """The turbulent kinetic energy of a URANS flow."""
        return float(self._k[0])

    def trial(self, nudge: Nudge | None = None) -> Array:
        """The velocity one step on. A repeat starts from the rejected solution."""
        if not self._prepared:
            self._prepare(self.flow.time(self.step + 1))
        self._nudge = nudge
        self._solution = self._system.solve(self._load, self._solution, nudge)
        velocity = self._solution[self._system.velocity].reshape(self.velocity.shape)
        if self.part.total(int(np.abs(velocity).max(initial=0) > MAX_SPEED)):
            raise SolveError("the velocity has grown without bound")
        return velocity

    def accept(self) -> None:
        """Make the last trial the present state."""
        if self._boundary.enclosed:
            pressure = self._solution[self._system.pressure]
            pressure -= self.part.total(self._pressure_weights @ pressure)
        self._predictor.push(self._solution)
        self._before = self.velocity
        self.velocity = self._solution[self._system.velocity].reshape(self._before.shape)
        self.step += 1
        self._prepared = False
        if self._eddy is not None:
            self._k = self._eddy.advance(self._k, self.velocity, self.t)

    def pressure(self) -> Array:
        """The pressure at the nodes of the whole space; where it jumps, the mean of the cells."""
        sums, counts = self._pressure_at_nodes
        return self.part.total(sums @ self._solution[self._system.pressure]) / counts

    def force_on(self, nodes: Array) -> Array:
        """The fluid's force on the wall with these nodes of the whole space."""
        reaction = self._system.reaction(self._solution, self._load, self._nudge)
        return -self.part.total(reaction[np.isin(self.part.ids, nodes)].sum(axis=0))

    def state(self) -> State:
        own = {"step": self.step, "before": self._before, "k": self._k}
        own["differences"] = self._predictor.differences
        return nest(own=own, linear=self.linear.state())

    def restore(self, state: State) -> None:
        own = unnest(state, "own")
        self.step, self._before, self._k = int(own["step"]), own["before"], own["k"]
        self._predictor.differences = own["differences"]
        self._solution = own["differences"][0].copy()
        self.velocity = self._solution[self._system.velocity].reshape(self._before.shape)
        self.linear.restore(unnest(state, "linear"))

    def _prepare(self, t: float) -> None:
        flow, part, system = self.flow, self.part, self._system
        values = self._boundary.values(t)
        load = times(part.mass, (2 * self.velocity - self._before / 2) / flow.dt)
        if flow.force is not None:
            load += times(part.quadrature.tested, evaluate(flow.force, part.quadrature.points, t))
        self._load = np.zeros(system.size)
        self._load[system.velocity] = load.ravel()
        self._load[system.pressure] = (
            -self._boundary.net_outflow(values, t) * self._pressure_weights
        )
        system.set_convection(2 * self.velocity - self._before, self.k)
        self._solution = self._predictor.guess()
        self._solution[system.fixed] = values.ravel()
        self._prepared = True

    @cached_property
    def _pressure_at_nodes(self) -> tuple[Any, Array]:
        part, dofs = self.part, self._pressures.dofmap.list
        element = self._pressures.element.basix_element
        table = element.tabulate(0, part.space.element.points)[0, :, :, 0]
        width = len(self._solution[self._system.pressure])
        by_cell = basis_matrix(
            np.tile(table, (len(dofs), 1)), np.repeat(dofs, len(table), 0), width
        )
        nodes = part.ids[part.cell_nodes].ravel()
        pick = basis_matrix(np.ones((len(nodes), 1)), nodes, len(part.space.nodes))
        return pick.T @ by_cell, np.bincount(part.space.cell_nodes.ravel())
