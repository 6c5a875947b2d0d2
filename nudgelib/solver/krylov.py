"""PETSc's Krylov solvers, set up from a dictionary of options."""

import uuid
import warnings
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

from nudgelib.errors import InputError
from nudgelib.runtime import PETSc

# MUMPS's default workspace runs out on saddle-point systems.
MUMPS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}
UNPIVOTED = MUMPS | {"mat_mumps_cntl_1": 0, "mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0}
UNPIVOTED |= {"mat_mumps_icntl_14": 20}
MUMPS_MEMORY = {
    **dict.fromkeys((-5, -7, -13), "give the job more, or use a coarser mesh"),
    **dict.fromkeys((-8, -9, -11, -14, -15, -17, -20), "raise mat_mumps_icntl_14, or _23 if set"),
    -19: "raise its limit in MB, the option mat_mumps_icntl_23",
}
"""The remedy for each status by which MUMPS reports too little memory or workspace."""
MASS_SCHUR = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_precondition": "selfp",
    **{f"fieldsplit_{name}_ksp_type": "preonly" for name in ("velocity", "pressure")},
    "fieldsplit_velocity_pc_type": "sor",
    "fieldsplit_pressure_pc_type": "lu",
    "fieldsplit_pressure_pc_factor_zeropivot": 1e-300,
}
"""For a projection. The mass matrix is close to its diagonal, so only a pressure is factorised."""


def ordering() -> str:
    """METIS's nested dissection where PETSc has it."""
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"


def own_lu() -> dict[str, Any]:
    return {"pc_factor_mat_ordering_type": ordering(), "pc_factor_zeropivot": 1e-300}


class Krylov:
    """Flexible GMRES with an LU, but for what `ours` and then the user's `chosen` options say."""

    def __init__(
        self, operator: Any, approximation: Any, ours: Mapping[str, Any], chosen: Mapping[str, Any]
    ) -> None:
        options = {"ksp_type": "fgmres", "ksp_max_it": 300, "pc_type": "lu", **ours, **chosen}
        if "ksp_diagonal_scale" in chosen:
            options["ksp_diagonal_scale_fix"] = True  # or our residual would see a scaled matrix
        self._database = PETSc.Options(f"nudge{uuid.uuid4().hex[:12]}_")
        self._unchecked = list(chosen)
        self._forget = weakref.finalize(self, _forget, self._database, list(options))
        for name, value in options.items():
            self._database[name] = value
        self.ksp = PETSc.KSP().create(operator.comm)
        self.ksp.setOptionsPrefix(self._database.prefix)
        self.ksp.setOperators(operator, approximation)
        try:
            self.ksp.setFromOptions()
        except PETSc.Error as error:
            self.close()
            raise InputError(f"PETSc refuses the options {dict(chosen)}:\n{error}") from None
        self.most = self.ksp.max_it

    def solve(self, right: Any, solution: Any, atol: float, most: int) -> int:
        """Return the number of iterations."""
        self.ksp.setTolerances(rtol=1e-12, atol=atol, max_it=most)
        solution.zeroEntries()
        self.ksp.solve(right, solution)
        while self._unchecked:
            if (name := self._unchecked.pop()) in ("ksp_rtol", "ksp_atol"):
                warnings.warn(
                    f"PETSc did not use the option {name!r}, since the true residual decides when "
                    "a solve ends. Set its tolerance with SolverOptions(rtol=...).",
                    stacklevel=1,
                )
            elif not PETSc.Options().used(self._database.prefix + name):
                warnings.warn(f"PETSc did not use the option {name!r}.", stacklevel=1)
        return max(self.ksp.its, 1)

    def reason(self) -> str:
        """Why the last solve ended, in the words of PETSc and of MUMPS."""
        names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
        return names.get(self.ksp.reason, "nothing") + self.lack_of_memory()

    def lack_of_memory(self) -> str:
        """A remark to add to a message, if the factorisation is known to have lacked memory."""
        pc, status = self.ksp.pc, 0
        with suppress(PETSc.Error):
            if pc.type in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
                status = pc.getFactorMatrix().getMumpsInfog(1)
        if remedy := MUMPS_MEMORY.get(status):
            return f"; MUMPS lacks memory, by its status INFOG(1) = {status}: {remedy}"
        lacking = pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
        return "; the factorisation lacks memory" * lacking

    def close(self) -> None:
        self._forget()
        self.ksp.destroy()


def _forget(database: Any, names: list[str]) -> None:
    """PETSc would complain at exit of options that were never used."""
    for name in names:
        del database[name]


class Smoothed:
    """Preconditions with an incomplete LU of the `moving` velocities' block, and then with `kept`.

    The first is cheap to make for each matrix, and takes the part that has changed most.
    """

    def __init__(self, operator: Any, moving: Any, kept: Krylov, closing: ExitStack) -> None:
        self._operator, self._kept = operator, kept.ksp.pc
        self._left, self._more = operator.createVecs()
        self._moving = PETSc.IS().createGeneral(moving.astype(PETSc.IntType), operator.comm)
        self._block = operator.createSubMatrix(self._moving, self._moving)
        self._incomplete = PETSc.PC().create(operator.comm)
        self._incomplete.setOperators(self._block)
        self._incomplete.setType("ilu")
        self._incomplete.setFactorPivot(zeropivot=1e-300)
        self._part, self._solved = self._block.createVecs()
        self._places = moving
        self._krylov = Krylov(operator, operator, {"pc_type": "python"}, {})
        self._krylov.ksp.pc.setPythonContext(self)
        for free in self._block.destroy, self._incomplete.destroy, self._krylov.close:
            closing.callback(free)

    def updated(self) -> Krylov:
        """The solver for the operator's present entries."""
        self._operator.createSubMatrix(self._moving, self._moving, self._block)
        return self._krylov

    def apply(self, _: Any, right: Any, result: Any) -> None:
        """PETSc calls this as the preconditioner."""
        self._part.array_w[:] = right.array_r[self._places]
        self._incomplete.apply(self._part, self._solved)
        result.zeroEntries()
        result.array[self._places] = self._solved.array_r
        self._operator.mult(result, self._left)
        self._left.aypx(-1.0, right)
        self._kept.apply(self._left, self._more)
        result.axpy(1.0, self._more)
