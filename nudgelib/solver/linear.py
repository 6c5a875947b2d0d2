"""A sequence of nearby linear systems, solved by flexible GMRES with an old factorisation."""

import uuid
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, State
from nudgelib.errors import InputError, SolveError
from nudgelib.runtime import PETSc
from nudgelib.solver.layout import Layout

FACTORISATION_COST = 50
"""In Krylov iterations. A count, not a timing, so that runs repeat bit for bit."""
MAX_PASSES = 50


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

    The preconditioner is renewed when recent solves cost more than the average since the last
    renewal, that renewal included: from then on, keeping it raises the cost per step. It is
    also renewed once a change of χ has wasted as much work as a renewal takes.
    """

    def __init__(
        self,
        layout: Layout,
        operator: Any,
        preconditioner: Any,
        free: Array,
        options: SolverOptions,
        dim: int,
    ) -> None:
        self.layout, self.rtol = layout, options.rtol
        self.iterations = self.factorisations = self.solves = 0
        self._operator, self._preconditioner = operator, preconditioner
        self._b, self._x, self._r, self._correction = (layout.vector() for _ in range(4))
        self._free, self._frozen = layout.vector(), np.empty(0)
        layout.insert(free, self._free)
        self._age = self._spent = self._fresh = 0
        self._recent = self._chi = self._wasted = 0.0

        # PETSc's own LU has the fastest triangular solves; MUMPS has the faster factorisation in
        # 3D, and works in parallel. Its default workspace runs out on saddle-point systems.
        defaults: dict[str, Any] = {"ksp_type": "fgmres", "ksp_max_it": 300, "pc_type": "lu"}
        chosen = {name.lstrip("-"): value for name, value in options.petsc.items()}
        package = "petsc" if layout.comm.size == 1 and dim == 2 else "mumps"
        if chosen.get("pc_type", "lu") == "lu":
            defaults["pc_factor_mat_solver_type"] = package
            if chosen.get("pc_factor_mat_solver_type", package) == "petsc":
                defaults["pc_factor_mat_ordering_type"] = ordering()
                defaults["pc_factor_zeropivot"] = 1e-300
            else:
                defaults["mat_mumps_icntl_14"] = 200
        if "ksp_diagonal_scale" in chosen:
            chosen["ksp_diagonal_scale_fix"] = True  # or our residual would see a scaled matrix
        self._database = PETSc.Options(f"nudge{uuid.uuid4().hex[:12]}_")
        self._names, self._unchecked = list(defaults | chosen), list(chosen)
        for name, value in (defaults | chosen).items():
            self._database[name] = value
        self._ksp = PETSc.KSP().create(layout.comm)
        self._ksp.setOptionsPrefix(self._database.prefix)
        self._ksp.setOperators(operator, preconditioner)
        try:
            self._ksp.setFromOptions()
        except PETSc.Error as error:
            self.close()
            raise InputError(f"PETSc refuses the options {chosen}:\n{error}") from None
        self._max_iterations, self._direct = self._ksp.max_it, self._ksp.type == "preonly"
        if self._ksp.pc.type == "fieldsplit":
            velocity, pressure, shared = layout.owned_blocks
            for name, rows in ("velocity", np.append(velocity, shared)), ("pressure", pressure):
                self._ksp.pc.setFieldSplitIS((name, PETSc.IS().createGeneral(rows, layout.comm)))

    def norm(self, load: Array) -> float:
        """The norm of the sum of the ranks' load vectors."""
        self.layout.add(load, self._b)
        return self._b.norm()

    def solve(
        self, values: Array, load: Array, guess: Array, atol: float, chi: float, lagged: Any
    ) -> Array:
        """Improve `guess` until the residual is below `atol`.

        `chi` is the whole coefficient of v, α + χ. `lagged()` gives the preconditioner's entries,
        and is called only to renew it.
        """
        self._operator.setValuesCOO(values)
        self.layout.add(load, self._b)
        self.layout.insert(guess, self._x)
        self.solves += 1
        worn = self._age == 0 or self._recent * self._age > FACTORISATION_COST + self._spent
        worn, before = worn or self._wasted > FACTORISATION_COST, self.iterations
        if worn or self._direct or self._correct(atol, FACTORISATION_COST + 2 * self._fresh):
            self._factorise(lagged())
            self.factorisations += 1
            self._age, self._spent, self._wasted, self._chi = 0, 0, 0.0, chi
            if failure := self._correct(atol, self._max_iterations):
                raise SolveError(f"the linear solve failed ({failure})", "linear")
        elif abs(chi - self._chi) > 0.02 * chi:
            self._wasted += max(self.iterations - before - 2, 0)
        return self.layout.read(self._x)

    def state(self) -> State:
        counts = [self.iterations, self.factorisations, self.solves]
        counts += [self._age, self._spent, self._fresh]
        wear = np.array([self._recent, self._chi, self._wasted])
        return {"frozen": self._frozen, "counts": np.array(counts), "wear": wear}

    def restore(self, state: State) -> None:
        counts = state["counts"].tolist()
        self.iterations, self.factorisations, self.solves = counts[:3]
        self._age, self._spent, self._fresh = counts[3:]
        self._recent, self._chi, self._wasted = state["wear"].tolist()
        if self._age:
            self._factorise(state["frozen"])

    def close(self) -> None:
        while self._names:
            del self._database[self._names.pop()]
        vectors = (self._b, self._x, self._r, self._correction, self._free)
        for item in (self._ksp, self._operator, self._preconditioner, *vectors):
            item.destroy()
        self.layout.close()

    def _factorise(self, values: Array) -> None:
        # PETSc factorises at the next solve, when it sees that the matrix has changed.
        self._frozen = values
        self._preconditioner.setValuesCOO(values)

    def _correct(self, atol: float, most: int) -> str | None:
        """Say what went wrong, if anything did. The true residual decides, and not PETSc."""
        size, count = self._residual(), 0
        if not np.isfinite(size):
            raise SolveError("the equations hold values that are not finite", "input")
        atol = max(atol, 1e-12 * size)
        for _ in range(MAX_PASSES if size else 0):
            # A guess is improved even if it passes, or errors of one sign would pile up.
            self._ksp.setTolerances(rtol=1e-12, atol=min(atol, size / 2), max_it=most - count)
            self._correction.zeroEntries()
            try:
                self._ksp.solve(self._r, self._correction)
            except PETSc.Error as error:
                return f"PETSc stopped:\n{error}"
            self._warn_of_unused()
            count += self._ksp.its
            self.iterations += self._ksp.its
            self._correction.pointwiseMult(self._correction, self._free)
            self._correction.axpy(1.0, self._x)
            before, size = size, self._residual(self._correction)
            if size < before:
                self._correction.copy(self._x)
            if size <= atol or not size < before / 2 or count >= most:
                size = size if size < before else before
                break
        # Round-off in the product itself sets a floor.
        if size > atol and size > 1e-15 * self._operator.norm(3) * self._x.norm():
            reasons = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
            return f"residual {size:.1e} for {atol:.1e}; PETSc says {reasons.get(self._ksp.reason)}"
        if self._age == 0:
            self._fresh, self._recent = count, count
        self._age += 1
        self._spent += count
        self._recent += (count - self._recent) / 4
        return None

    def _residual(self, x: Any = None) -> float:
        self._operator.mult(self._x if x is None else x, self._r)
        self._r.aypx(-1.0, self._b)
        return self._r.norm()

    def _warn_of_unused(self) -> None:
        while self._unchecked:
            if not PETSc.Options().used(self._database.prefix + (name := self._unchecked.pop())):
                warnings.warn(f"PETSc did not use the option {name!r}.", stacklevel=1)


def ordering() -> str:
    """METIS's nested dissection where PETSc has it."""
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
