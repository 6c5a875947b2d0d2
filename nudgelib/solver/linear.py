"""A sequence of nearby linear systems, solved by flexible GMRES with an old factorisation."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.errors import SolveError
from nudgelib.runtime import PETSc, release_freed_memory
from nudgelib.solver.krylov import MUMPS, UNPIVOTED, Krylov, Smoothed, own_lu
from nudgelib.solver.layout import Layout
from nudgelib.solver.schedule import FRESH, SMOOTHED, Schedule


@dataclass(frozen=True)
class SolverOptions:
    """`rtol` is the relative residual of each linear solve; `petsc` maps PETSc options to values.

    Whatever the options, a solve that misses `rtol` in its true residual raises `SolveError`.
    So `ksp_rtol` and `ksp_atol` have no effect, and give a warning.
    """

    rtol: float = 1e-8
    petsc: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.number("rtol", self.rtol, above=0, below=1)


class LaggedSolver:
    """Solves systems of one sparsity pattern, given as lists of local entries.

    Of the entries at `rows` and `columns`, those marked `used` count, and the last ones are the
    diagonal. Only the `free` unknowns are solved for. The first `velocities` are the velocity's.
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
        self._chosen = {name.lstrip("-"): value for name, value in options.petsc.items()}
        rows, columns, used = entries
        # The columns of prescribed unknowns go to the right side.
        self._known = np.flatnonzero(used & free[rows] & ~free[columns])
        self._known_at = rows[self._known], columns[self._known]
        used = used & free[rows] & free[columns]
        used[-len(free) :] = True
        self._operator = self._approximation = self._own(layout.matrix(rows, columns, used))
        if self._chosen:  # an LU has its own copy of the entries, but other preconditioners do not
            self._approximation = self._own(layout.matrix(rows, columns, used))
        self._b, self._x, self._r, self._next, self._free = (
            self._own(layout.vector()) for _ in range(5)
        )
        layout.insert(free, self._free)

        # PETSc's own LU is the fastest to apply. MUMPS factorises faster, and in parallel.
        serial, self._in_use = layout.comm.size == 1, ExitStack()
        usual = "petsc" if serial and dim == 2 else "mumps"
        self._package = self._chosen.get("pc_factor_mat_solver_type", usual)
        self._smoothed: Smoothed | None = None
        self._schedule = Schedule(ban=0 if serial and not self._chosen else np.inf)
        self._owned.push(self._in_use)
        self._make_krylov(self._package)
        self.iterates = self._lu.ksp.type != "preonly"

    def set_matrix(self, values: Array) -> None:
        """The entries for the next solves."""
        self._values, self._repeated = values, False
        self._operator.setValuesCOO(values)

    def keep_first_factorisation(self) -> None:
        """For a matrix that never changes. No solve then depends on those before it."""
        self._schedule = Schedule(renewal=float(self._lu.most), costs_known=1)

    def norm(self, load: Array) -> float:
        """The norm of the sum of the ranks' load vectors."""
        self.layout.add(load, self._b)
        return self._b.norm()

    def solve(
        self, load: Array, guess: Array, atol: float, chi: float, entries: Callable[[], Array]
    ) -> Array:
        """Improve `guess` until the residual is below `atol`.

        `chi` is the whole coefficient of v, α + χ. `entries()` are those of a new factorisation.
        """
        rows, columns = self._known_at
        known = np.bincount(rows, self._values[self._known] * guess[columns], len(load))
        self.layout.add(load - known, self._b)
        self.layout.insert(guess, self._x)
        self.solves += 1
        plan, before = self._schedule, self.iterations
        repeated, self._repeated = self._repeated, True
        most = plan.allowance() if self.iterates else 0
        if most and not self._correct(self._ready(), atol, most):
            plan.kept(self.iterations - before, chi, repeated)
            return self.layout.read(self._x)
        plan.give_up(self.iterations - before)
        if not self._first_residual():  # a fluid at rest needs no factorisation
            return self.layout.read(self._x)
        flops, self._frozen = PETSc.Log.getFlops(), np.empty(0)
        self._factorise(entries())
        self._operator.setValuesCOO(self._values)
        self.factorisations, before = self.factorisations + 1, self.iterations
        if failure := self._correct(self._lu, atol, self._lu.most):
            raise SolveError(f"the linear solve failed ({failure})", "linear")
        if not plan.costs_known and not self._chosen:
            factors = self._lu.ksp.pc.getFactorMatrix()
            work = _work_per_entry(factors, self._package, PETSc.Log.getFlops() - flops)
            plan.set_costs(work, two_packages=self._package == "petsc")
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

    def _make_krylov(self, package: str) -> None:
        """Free the last factorisation first, so that there is never more than one."""
        self._in_use.close()
        self._smoothed, self._in_package = None, package
        ours = {"petsc": own_lu(), "mumps": MUMPS}.get(package, {})
        if package != self._package:
            # Minimum fill is ordered much sooner than METIS, and loses only on large meshes.
            ours = UNPIVOTED | {"mat_mumps_icntl_7": 2 if self._x.size < 1e5 else 7}
        if self._chosen.get("pc_type", "lu") != "lu":
            ours = {}
        self._lu = Krylov(self._operator, self._approximation, ours, self._chosen)
        self._in_use.callback(self._lu.close)
        if (pc := self._lu.ksp.pc).type == "fieldsplit":
            velocity, pressure, shared = self.layout.owned_blocks
            for name, part in ("velocity", np.append(velocity, shared)), ("pressure", pressure):
                pc.setFieldSplitIS((name, PETSc.IS().createGeneral(part, self.layout.comm)))

    def _factorise(self, values: Array) -> None:
        package = "mumps" if self._schedule.method == FRESH else self._package
        if package != self._in_package:
            self._make_krylov(package)
        if self._lu.ksp.its == 0:  # it is new
            release_freed_memory()
        self._frozen, ksp = values, self._lu.ksp
        self._approximation.setValuesCOO(values)
        ksp.pc.setReusePreconditioner(False)
        try:
            ksp.setUp()
            ksp.pc.setUp()
        except PETSc.Error as error:
            cause = f"PETSc stopped{self._lu.lack_of_memory()}:\n{error}"
            raise SolveError(f"the linear solve failed ({cause})") from None
        ksp.pc.setReusePreconditioner(True)

    def _ready(self) -> Krylov:
        if self._schedule.method != SMOOTHED:
            return self._lu
        if self._smoothed is None:
            moving = np.flatnonzero(self._free.array_r[: self._velocities])
            self._smoothed = Smoothed(self._operator, moving, self._lu, self._in_use)
        return self._smoothed.updated()

    def _correct(self, krylov: Krylov, atol: float, most: int) -> str | None:
        """Say what went wrong, if anything did. The true residual decides, and not PETSc."""
        size, last = self._first_residual(), self.iterations + most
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

    def _first_residual(self) -> float:
        if not np.isfinite(size := self._residual(self._x)):
            raise SolveError("the equations hold values that are not finite", "input")
        return size

    def _residual(self, x: Any) -> float:
        self._operator.mult(x, self._r)
        self._r.aypx(-1.0, self._b)
        return self._r.norm()


def _work_per_entry(factors: Any, package: str, counted: float) -> float:
    """The operations of a factorisation over its entries. PETSc has `counted` those of its own."""
    if package == "petsc":
        return round(counted / factors.getInfo()["nz_used"])
    entries = factors.getMumpsInfog(29)  # in millions, if negative
    return factors.getMumpsRinfog(3) / max(entries, -1e6 * entries)
