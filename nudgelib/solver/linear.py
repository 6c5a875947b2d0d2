"""A sequence of nearby linear systems, solved by flexible GMRES with an old factorisation."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.errors import SolveError
from nudgelib.runtime import PETSc
from nudgelib.solver.krylov import MUMPS, UNPIVOTED, InTurn, Krylov, own_lu
from nudgelib.solver.layout import Layout
from nudgelib.solver.schedule import FRESH, KEPT, SMOOTHED, Schedule


@dataclass(frozen=True)
class SolverOptions:
    """`rtol` is the relative residual of each linear solve; `petsc` maps PETSc options to values.

    Whatever the options, a solve that misses `rtol` in its true residual raises `SolveError`.
    """

    rtol: float = 1e-8
    petsc: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.number("rtol", self.rtol, above=0, below=1)


class LaggedSolver:
    """Solves systems of one sparsity pattern, given as lists of local entries.

    Of the entries at `rows` and `columns`, those marked `used` count. Only the `free` unknowns are
    solved for, and the first `velocities` unknowns are the velocity's.
    """

    def __init__(
        self,
        layout: Layout,
        entries: tuple[Array, Array, Array],
        free: Array,
        velocities: int,
        options: SolverOptions,
        dim: int,
    ) -> None:
        self.layout, self.rtol, self._velocities = layout, options.rtol, velocities
        self.iterations = self.factorisations = self.solves = 0
        self._owned, self._frozen = ExitStack(), np.empty(0)
        self._owned.callback(layout.close)
        (rows, columns, used), every = entries, np.arange(len(free))
        self._operator = self._own(layout.matrix(rows, columns, used & free[rows]))
        used = np.append(used & free[rows] & free[columns], np.ones(len(free), dtype=bool))
        self._entries = np.append(rows, every), np.append(columns, every), used
        self._approximation = self._own(layout.matrix(*self._entries))
        self._b, self._x, self._r, self._next, self._free = (
            self._own(layout.vector()) for _ in range(5)
        )
        layout.insert(free, self._free)

        chosen = {name.lstrip("-"): value for name, value in options.petsc.items()}
        # PETSc's own LU is the fastest to apply. MUMPS factorises faster, and in parallel.
        serial = layout.comm.size == 1
        package = chosen.get(
            "pc_factor_mat_solver_type", "petsc" if serial and dim == 2 else "mumps"
        )
        ours = {"petsc": own_lu(), "mumps": MUMPS}.get(package, {})
        self._kept = self._fresh = self._krylov(
            ours if chosen.get("pc_type", "lu") == "lu" else {}, chosen
        )
        if not chosen and package == "petsc":
            # Minimum fill is ordered much sooner than METIS, and loses only on large meshes.
            order = {"mat_mumps_icntl_7": 2 if len(free) < 1e5 else 7}
            self._fresh = self._krylov(MUMPS | UNPIVOTED | order, {})
        self._schedule = Schedule(KEPT if chosen else FRESH)
        if serial and not chosen:
            self._schedule.ban = 0
        if (pc := self._kept.ksp.pc).type == "fieldsplit":
            velocity, pressure, shared = layout.owned_blocks
            for name, part in ("velocity", np.append(velocity, shared)), ("pressure", pressure):
                pc.setFieldSplitIS((name, PETSc.IS().createGeneral(part, layout.comm)))

    def keep_first_factorisation(self) -> None:
        """For a matrix that never changes. No solve then depends on those before it."""
        self._schedule = Schedule(KEPT, renewal=float(self._kept.most))

    def norm(self, load: Array) -> float:
        """The norm of the sum of the ranks' load vectors."""
        self.layout.add(load, self._b)
        return self._b.norm()

    def solve(
        self,
        values: Array,
        load: Array,
        guess: Array,
        atol: float,
        chi: float,
        diagonal: Callable[[], Array],
    ) -> Array:
        """Improve `guess` until the residual is below `atol`.

        `chi` is the whole coefficient of v, α + χ. `diagonal()` is added for a factorisation.
        """
        self._operator.setValuesCOO(values)
        self.layout.add(load, self._b)
        self.layout.insert(guess, self._x)
        self.solves += 1
        plan, before = self._schedule, self.iterations
        most = 0 if self._kept.ksp.type == "preonly" else plan.allowance()
        if most and not self._correct(self._ready(values), atol, most):
            plan.kept(self.iterations - before, chi)
            return self.layout.read(self._x)
        plan.give_up(self.iterations - before)
        self._factorise(np.append(values, diagonal()))
        self.factorisations, before = self.factorisations + 1, self.iterations
        krylov = self._fresh if plan.method == FRESH else self._kept
        if failure := self._correct(krylov, atol, krylov.most):
            raise SolveError(f"the linear solve failed ({failure})", "linear")
        if before == self.iterations:  # a fluid at rest needed no factorisation
            plan.age = 0
            return self.layout.read(self._x)
        if plan.method == FRESH and plan.fresh == np.inf:
            factors = krylov.ksp.pc.getFactorMatrix()
            entries = factors.getMumpsInfog(29)  # in millions, if negative
            entries = max(entries, -1e6 * entries)
            plan.set_costs(factors.getMumpsRinfog(3), entries, self._fresh is not self._kept)
        plan.renewed(self.iterations - before, chi)
        return self.layout.read(self._x)

    def state(self) -> State:
        counts = np.array([self.iterations, self.factorisations, self.solves])
        return {"frozen": self._frozen, "counts": counts} | nest(schedule=vars(self._schedule))

    def restore(self, state: State) -> None:
        self.iterations, self.factorisations, self.solves = state["counts"].tolist()
        self._schedule = Schedule(**unnest(state, "schedule"))
        if len(state["frozen"]):
            self._factorise(state["frozen"])

    def close(self) -> None:
        self._owned.close()

    def _own(self, item: Any) -> Any:
        self._owned.callback(item.destroy)
        return item

    def _krylov(self, ours: Mapping[str, Any], chosen: Mapping[str, Any]) -> Krylov:
        krylov = Krylov(self._operator, self._approximation, ours, chosen)
        self._owned.callback(krylov.close)
        return krylov

    def _factorise(self, values: Array) -> None:
        # PETSc factorises at the next solve, when it sees that the matrix has changed.
        self._frozen = values
        self._approximation.setValuesCOO(values)

    def _ready(self, values: Array) -> Krylov:
        if self._schedule.method != SMOOTHED:
            return self._fresh if self._schedule.method == FRESH else self._kept
        krylov, block, diagonal = self._smoothed
        block.setValuesCOO(np.append(values, diagonal))
        return krylov

    @cached_property
    def _smoothed(self) -> tuple[Krylov, Any, Array]:
        """The velocity block, with a diagonal that takes all other unknowns out of play."""
        rows, columns, used = self._entries
        moving = (self._free.array_r > 0) & (np.arange(self._free.size) < self._velocities)
        used = used & moving[rows] & moving[columns]
        used[-len(moving) :] = True
        block = self._own(self.layout.matrix(rows, columns, used))
        incomplete = self._own(PETSc.PC().create(self.layout.comm))
        incomplete.setOperators(block)
        incomplete.setType("ilu")
        incomplete.setFactorPivot(zeropivot=1e-300)
        krylov = self._krylov({"pc_type": "python"}, {})
        krylov.ksp.pc.setPythonContext(InTurn(self._operator, incomplete, self._kept.ksp.pc))
        return krylov, block, np.where(moving, 0, 1e100)

    def _correct(self, krylov: Krylov, atol: float, most: int) -> str | None:
        """Say what went wrong, if anything did. The true residual decides, and not PETSc."""
        size, last = self._residual(self._x), self.iterations + most
        if not np.isfinite(size):
            raise SolveError("the equations hold values that are not finite", "input")
        atol, gaining = max(atol, 1e-12 * size), size > 0
        while gaining:
            # A guess is improved even if it passes, or errors of one sign would pile up.
            try:
                aim, left = min(atol, size / 2), last - self.iterations
                self.iterations += krylov.solve(self._r, self._next, aim, left)
            except PETSc.Error as error:
                return f"PETSc stopped:\n{error}"
            self._next.pointwiseMult(self._next, self._free)
            self._next.axpy(1.0, self._x)
            gaining = (
                atol < (new := self._residual(self._next)) < size / 2 and self.iterations < last
            )
            if new < size:
                self._x, self._next, size = self._next, self._x, new
        # Round-off in the product itself sets a floor.
        if size > atol and size > 1e-15 * self._operator.norm(3) * self._x.norm():
            return f"residual {size:.1e} for {atol:.1e}; PETSc says {krylov.reason()}"
        return None

    def _residual(self, x: Any) -> float:
        self._operator.mult(x, self._r)
        self._r.aypx(-1.0, self._b)
        return self._r.norm()
