"""The linear system of one step, as a list of entries that is rewritten in place.

    ⎡ A + χN   −cDᵀ   χSᵀW ⎤ ⎡ v   ⎤
    ⎢ −cD        0     0    ⎥ ⎢ p/c ⎥
    ⎣ bR         0    −bG   ⎦ ⎣ s   ⎦

A is the momentum operator and D the divergence. Nudging is either N or, as in `wide.py`, the
last row and column. b and c scale their rows like the first, so that a residual means the same in
any units. At a slip node the first row keeps its part along the wall, and v·n = 0 is the rest.
"""

from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.solver.boundary import Boundary
from nudgelib.solver.layout import Layout
from nudgelib.solver.linear import LaggedSolver, SolverOptions
from nudgelib.solver.momentum import Operator
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition
from nudgelib.solver.pressures import Pressures

if TYPE_CHECKING:
    from nudgelib.solver.wide import Wide

PRESSURE_SHIFT = 1e-9
"""Relative to the Schur complement's diagonal. The preconditioner alone is shifted: PETSc's LU
does not pivot, and an enclosed flow leaves the pressure's constant free."""


class System:
    """Unknowns are ordered: velocity node by node, pressure, wide observations.

    `alpha` is the usual coefficient of the mass matrix, and `coupled` the operators' pattern.
    """

    def __init__(
        self,
        part: Partition,
        pressures: Pressures,
        boundary: Boundary,
        alpha: float,
        options: SolverOptions,
        coupled: sparse.coo_array,
        wide: "Wide | None" = None,
    ) -> None:
        self._part, self._boundary, dim = part, boundary, part.dim
        self._chambers = [(chamber, *pressures.within(chamber)) for chamber in boundary.chambers]
        self._scale = alpha * (part.volume / len(part.space.grid.cells)) ** (1 / dim)
        self._coupling: Coupling | None = None
        self._alpha, self._content = alpha, cast(object, None)
        self._nudging = np.zeros((dim, part.mass.nnz))
        self._divergence = div = (self._scale * pressures.divergence).tocoo()
        nv, first_wide = dim * part.size, dim * part.size + div.shape[0]
        self._wide, self.size = wide, first_wide + (wide.count if wide else 0)
        self._velocity, self._pressure = slice(nv), slice(nv, first_wide)
        self._fixed, self._sliding = (
            dim * nodes[:, None] + np.arange(dim) for nodes in (boundary.nodes, boundary.slip_nodes)
        )
        indices = [(part.index_map, dim), (pressures.index, 1)]
        layout = Layout(part.comm, indices, self.size - first_wide)

        mass, axes = part.mass.tocoo(), np.arange(dim)[:, None]
        blocks = {
            "velocity": ((dim * mass.row + axes).ravel(), (dim * mass.col + axes).ravel()),
            "divergence": (nv + div.row, div.col),
            "gradient": (div.col, nv + div.row),
            "coupled": (coupled.row, coupled.col),
            **(wide.places(first_wide) if wide else {}),
        }
        rows, columns = _joined(blocks)
        # The entries of a slip node's rows come again, projected, once for each of its rows.
        slot = np.full(self.size, -1)
        slot[self._sliding] = np.arange(len(self._sliding))[:, None]
        self._turned = turned = np.flatnonzero(slot[rows] >= 0)
        self._turns = boundary.tangents[slot[rows[turned]], :, rows[turned] % dim]
        blocks["along"] = self._sliding[slot[rows[turned]]].ravel(), columns[turned].repeat(dim)
        blocks["across"] = self._sliding.repeat(dim), np.tile(self._sliding, dim).ravel()
        blocks["diagonal"] = np.arange(self.size), np.arange(self.size)  # zero, but to factorise
        rows, columns = _joined(blocks)

        self._values = np.zeros(len(rows))
        ends = np.cumsum([len(rows) for rows, _ in blocks.values()])
        self._block = dict(zip(blocks, np.split(self._values, ends[:-1]), strict=True))
        self._block["divergence"][:] = self._block["gradient"][:] = -div.data
        # Boundary rows are left out: the guess is right there, so the correction is zero.
        used, free = np.ones(len(rows), dtype=bool), np.ones(self.size, dtype=bool)
        used[turned] = free[self._fixed] = False
        del blocks, mass
        self.solver = LaggedSolver(layout, (rows, columns, used), free, nv, options, dim)

    def velocity(self, solution: Array) -> Array:
        return solution[self._velocity].reshape(-1, self._part.dim)

    def pressure(self, solution: Array) -> Array:
        return self._scale * solution[self._pressure]

    def unknowns(self, velocity: Array) -> Array:
        """A solution with this velocity and nothing else."""
        return np.append(velocity, np.zeros(self.size - velocity.size))

    def solve(
        self,
        operator: Operator,
        load: Array,
        values: Array,
        guess: Array,
        nudge: Nudge | None = None,
    ) -> Array:
        """Solve for all unknowns, given the momentum `load` and the boundary `values`."""
        content = operator, nudge and nudge.coupling, nudge and nudge.chi
        if changed := content != self._content:
            self._content = content
            self._set(operator, nudge)
        guess, right, rtol = guess.copy(), self._free(load, values), self.solver.rtol
        guess[self._fixed] = values
        atol = rtol * self.solver.norm(right)
        if nudge is not None:
            right = self._free(load + nudge.chi * nudge.load, values)
            # A large χ must not loosen the solve on scales that no observation sees.
            atol = max(atol, (rtol if nudge.coupling.definite else 1e-14) * self.solver.norm(right))
        chi = self._alpha + (0.0 if nudge is None else nudge.chi)
        if changed:
            self.solver.set_matrix(self._values)
        solution = self.solver.solve(right, guess, atol, chi, partial(self._to_factorise, operator))
        pressure = solution[self._pressure]
        for _, inside, weights in self._chambers:
            pressure[inside] -= self._part.total(weights @ pressure)
        return solution

    def _free(self, load: Array, values: Array) -> Array:
        right = self.unknowns(load)
        right[self._fixed] = 0
        right[self._sliding] = np.matvec(self._boundary.tangents, right[self._sliding])
        for chamber, _, weights in self._chambers:
            # What interpolation leaves over of the flux is spread evenly.
            right[self._pressure] -= self._scale * self._boundary.flux(values, chamber) * weights
        return right

    def _set(self, operator: Operator, nudge: Nudge | None) -> None:
        chi, block = (0.0 if nudge is None else nudge.chi), self._block
        if nudge is not None and nudge.coupling is not self._coupling:
            self._coupling = nudge.coupling
            self._nudging[:] = 0
            for axis, matrix in enumerate(nudge.coupling.matrices):
                entries = matrix.tocoo()
                self._nudging[axis, self._part.positions(entries.row, entries.col)] = entries.data
        velocity = block["velocity"].reshape(self._nudging.shape)
        np.multiply(self._nudging, chi, out=velocity)
        velocity += operator.scalar.data
        block["coupled"][:] = operator.coupled.data
        if self._wide:
            self._wide.fill(block, operator.alpha, chi, nudge.coupling if nudge else Coupling())
        if len(self._sliding):
            block["along"][:] = (self._turns * self._values[self._turned, None]).ravel()
            across = np.eye(self._part.dim) - self._boundary.tangents
            sizes = self._pivots(self._boundary.slip_nodes).mean(axis=1)
            block["across"][:] = (sizes[:, None, None] * across).ravel()

    def _pivots(self, nodes: Array) -> Array:
        velocity = self._block["velocity"].reshape(self._nudging.shape)
        return np.abs(velocity[:, self._part.positions(nodes, nodes)].T)

    def _to_factorise(self, operator: Operator) -> Array:
        """The entries, with a diagonal that lets a factorisation do without pivoting."""
        div, diagonal = self._divergence, np.zeros(self.size)
        pivots = self._pivots(np.arange(self._part.size)).ravel()
        diagonal[self._fixed] = 1
        diagonal[self._pressure] = -PRESSURE_SHIFT * np.bincount(
            div.row, div.data**2 / pivots[div.col]
        )
        entries = self._values.copy()
        entries[-self.size :] = diagonal
        if self.solver.iterates and not len(self._sliding):
            # A first step by backward Euler makes do with the factorisation that BDF2 will keep.
            extra = np.tile((self._alpha - operator.alpha) * self._part.mass.data, self._part.dim)
            entries[: len(extra)] += extra
        return entries


def _joined(blocks: dict[str, tuple[Array, Array]]) -> list[Array]:
    """The rows and the columns of all blocks."""
    return [np.concatenate(part, dtype=np.int32) for part in zip(*blocks.values(), strict=True)]
