"""The linear system of one step, as a list of entries that is rewritten in place.

    ⎡ αM + νS + C(w) + kT + χN   −Dᵀ   χRᵀW ⎤ ⎡ v ⎤
    ⎢ −D                          0     0    ⎥ ⎢ p ⎥        α = 3 / (2Δt)
    ⎣ cR                          0    −c    ⎦ ⎣ s ⎦

M is mass, S stiffness, C convection, T eddy viscosity and D divergence. Nudging is either N or,
for wide readings, the last row and column; c only scales that row like the first.
"""

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.convection import convection, positions
from nudgelib.solver.layout import Layout
from nudgelib.solver.linear import LaggedSolver, SolverOptions
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition, per_component

PRESSURE_SHIFT = 1e-9
"""Relative to the Schur complement's diagonal. The preconditioner alone is shifted: PETSc's LU
does not pivot, and an enclosed flow leaves the pressure's constant free."""


class System:
    """Unknowns are ordered: velocity node by node, pressure, wide readings."""

    def __init__(
        self,
        part: Partition,
        pressure_map: object,
        divergence: sparse.csr_array,
        fixed_nodes: Array,
        *,
        alpha: float,
        nu: float,
        eddy: sparse.csr_array | None,
        wide: sparse.csr_array | None,
        options: SolverOptions,
    ) -> None:
        self._part, self._alpha, dim = part, alpha, part.dim
        self._convection = convection(part)
        self._constant = alpha * part.mass.data + nu * part.stiffness.data
        self._coupling: Coupling | None = None
        self._nudging = np.zeros((dim, part.mass.nnz))
        nv, first_wide = dim * part.size, dim * part.size + divergence.shape[0]
        self._wide = per_component(
            sparse.csr_array((0, part.size)) if wide is None else wide, dim
        ).tocoo()
        self._eddy = sparse.coo_array((nv, nv)) if eddy is None else eddy.tocoo()
        self._divergence = div = divergence.tocoo()
        self.size = first_wide + self._wide.shape[0]
        self.velocity, self.pressure = slice(nv), slice(nv, first_wide)
        self.wide = slice(first_wide, self.size)
        self.fixed = (dim * fixed_nodes[:, None] + np.arange(dim)).ravel()
        layout = Layout(part.comm, [(part.index_map, dim), (pressure_map, 1)], self._wide.shape[0])

        mass, axes = part.mass.tocoo(), np.arange(dim)[:, None]
        readings = np.arange(first_wide, self.size)[layout.owns[self.wide]]
        blocks = {
            "velocity": ((dim * mass.row + axes).ravel(), (dim * mass.col + axes).ravel()),
            "divergence": (nv + div.row, div.col),
            "gradient": (div.col, nv + div.row),
            "eddy": (self._eddy.row, self._eddy.col),
            "spread": (self._wide.col, first_wide + self._wide.row),
            "measure": (first_wide + self._wide.row, self._wide.col),
            "readings": (readings, readings),
        }
        self._rows, self._columns = (
            np.concatenate(part) for part in zip(*blocks.values(), strict=True)
        )
        self._values = np.zeros(len(self._rows))
        ends = np.cumsum([len(rows) for rows, _ in blocks.values()])
        self._block = dict(zip(blocks, np.split(self._values, ends[:-1]), strict=True))
        self._block["divergence"][:] = self._block["gradient"][:] = -div.data
        self.solver = self._make_solver(layout, options)

    def set_convection(self, w: Array, k: float) -> None:
        """Set what stays the same through the repeats of a step."""
        self._unnudged = self._convection(w)
        self._unnudged += self._constant
        self._block["eddy"][:] = k * self._eddy.data

    def solve(self, load: Array, guess: Array, nudge: Nudge | None) -> Array:
        """Solve for all unknowns. `guess` holds the boundary values, and keeps them."""
        self._set_nudging(nudge)
        rtol = self.solver.rtol
        free = load.copy()
        free[self.fixed] = 0
        atol = rtol * self.solver.norm(free)
        if nudge is not None:
            free[self.velocity] += nudge.chi * nudge.load.ravel()
            free[self.fixed] = 0
            # A large χ must not loosen the solve on scales that no observation sees.
            atol = max(atol, (rtol if nudge.coupling.definite else 1e-14) * self.solver.norm(free))
        chi = self._alpha + (0.0 if nudge is None else nudge.chi)
        return self.solver.solve(self._values, free, guess, atol, chi, self._lagged)

    def reaction(self, solution: Array, load: Array, nudge: Nudge | None) -> Array:
        """The local momentum residual; on a wall it is the force that holds the fluid."""
        matrix = sparse.coo_array((self._values, (self._rows, self._columns)), (self.size,) * 2)
        residual = (matrix @ solution - load)[self.velocity].reshape(-1, self._part.dim)
        return residual if nudge is None else residual - nudge.chi * nudge.load

    def _set_nudging(self, nudge: Nudge | None) -> None:
        chi, block = (0.0 if nudge is None else nudge.chi), self._block
        if nudge is not None and nudge.coupling is not self._coupling:
            self._coupling = nudge.coupling
            self._nudging[:] = 0
            for axis, matrix in enumerate(nudge.coupling.matrices):
                entries = matrix.tocoo()
                self._nudging[axis, positions(self._part.mass, entries.row, entries.col)] = (
                    entries.data
                )
        velocity = block["velocity"].reshape(self._nudging.shape)
        np.multiply(self._nudging, chi, out=velocity)
        velocity += self._unnudged
        if count := self._wide.shape[0]:
            weights = None if nudge is None else nudge.coupling.weights
            weights = np.zeros(count) if weights is None else weights.ravel()
            scale = (self._alpha + chi) * self._part.volume / count
            block["spread"][:] = chi * weights[self._wide.row] * self._wide.data
            block["measure"][:] = scale * self._wide.data
            block["readings"][:] = -scale

    def _make_solver(self, layout: Layout, options: SolverOptions) -> LaggedSolver:
        # Boundary rows are left out: the guess is right there, so the correction is zero.
        rows, columns, every = self._rows, self._columns, np.arange(self.size)
        free = np.ones(self.size, dtype=bool)
        free[self.fixed] = False
        operator = layout.matrix(rows, columns, free[rows])
        keep = np.append(free[rows] & free[columns], np.ones(self.size, dtype=bool))
        preconditioner = layout.matrix(np.append(rows, every), np.append(columns, every), keep)
        return LaggedSolver(layout, operator, preconditioner, options, self._part.dim)

    def _lagged(self) -> Array:
        part, div = self._part, self._divergence
        nodes = np.arange(part.size)
        pivots = self._block["velocity"].reshape(part.dim, -1)[
            :, positions(part.mass, nodes, nodes)
        ]
        schur = np.bincount(div.row, div.data**2 / np.abs(pivots.T.ravel()[div.col]))
        diagonal = np.zeros(self.size)
        diagonal[self.fixed] = 1
        diagonal[self.pressure] = -PRESSURE_SHIFT * schur
        return np.append(self._values, diagonal)
