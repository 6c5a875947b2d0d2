"""PETSc's Krylov solvers, set up from a dictionary of options."""

import uuid
import warnings
import weakref
from collections.abc import Mapping
from typing import Any

from nudgelib.errors import InputError
from nudgelib.runtime import PETSc

# MUMPS's default workspace runs out on saddle-point systems.
MUMPS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}
UNPIVOTED = {"mat_mumps_cntl_1": 0, "mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0}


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
            if not PETSc.Options().used(self._database.prefix + (name := self._unchecked.pop())):
                warnings.warn(f"PETSc did not use the option {name!r}.", stacklevel=1)
        return max(self.ksp.its, 1)

    def reason(self) -> str:
        names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
        return names.get(self.ksp.reason, "nothing")

    def close(self) -> None:
        self._forget()
        self.ksp.destroy()


def _forget(database: Any, names: list[str]) -> None:
    """PETSc would complain at exit of options that were never used."""
    for name in names:
        del database[name]


class InTurn:
    """A preconditioner for PETSc: `first`, and then `second` on the residual that it leaves."""

    def __init__(self, operator: Any, first: Any, second: Any) -> None:
        self._operator, self._first, self._second = operator, first, second
        self._left, self._more = operator.createVecs()

    def apply(self, _: Any, right: Any, result: Any) -> None:
        self._first.apply(right, result)
        self._operator.mult(result, self._left)
        self._left.aypx(-1.0, right)
        self._second.apply(self._left, self._more)
        result.axpy(1.0, self._more)
