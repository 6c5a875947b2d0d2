"""Starts MPI before DOLFINx is imported, and compiles forms so that a kill leaves no lock."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from nudgelib import disks

try:
    from mpi4py import MPI  # noqa: I001 (first: it loads the MPI library that DOLFINx needs)

    import petsc4py

    # PETSc starts on all ranks together, but the workers of an MPI pool import it one by one.
    # Its signal handler would report an ordinary request to stop as a crash, with MPI_Abort.
    # Jupyter sends that request to a kernel that takes more than a moment to shut down.
    petsc4py.init(
        ["nudgelib", "-no_signal_handler"],
        comm=MPI.COMM_SELF if "mpi4py.futures" in sys.modules else MPI.COMM_WORLD,
    )

    import dolfinx
    import dolfinx.fem.petsc
    import dolfinx.io.gmsh
    import dolfinx.plot
    from petsc4py import PETSc
except ImportError as error:
    raise ImportError(
        f"nudgelib needs DOLFINx 0.11 with PETSc ({error}). Install the extra [fenics], "
        "or use the conda environment in environment.yml."
    ) from error

if dolfinx.default_scalar_type.__name__ != "float64":
    raise ImportError(
        "nudgelib needs the real, double-precision build of DOLFINx. "
        "On PyPI that is dolfinx-solver-real, not dolfinx-solver."
    )

# FFCx and DOLFINx look for their options in the home folder, and stop if they may not enter it.
if not os.access(Path.home(), os.X_OK):
    os.environ.setdefault("XDG_CONFIG_HOME", str(disks.spare_folder()))

__all__ = ["MPI", "PETSc", "compile_form", "dolfinx", "on_root", "release_freed_memory"]


def form_folder() -> Path:
    """Where compiled forms are kept. They depend on no run, so all caches share them."""
    return user_cache_path("nudgelib") / "forms"


def compile_form(form: Any) -> Any:
    """Compile a UFL form, or load it if that has been done before.

    The compiler does not tell a full disk from a faulty form, but an attempt elsewhere does.
    """
    with suppress(Exception):
        return _compile_in(form_folder(), form)
    folder = disks.cache_folder() / "forms"
    try:
        return _compile_in(folder, form)
    except Exception as error:
        compiled = _compile_in(spare := disks.spare_folder() / "forms", form)
        disks.warn_of_cache(folder, error, f"compiled forms go to {spare}")
        return compiled


def _compile_in(folder: Path, form: Any) -> Any:
    """Compile `form`, with `folder` as FFCx's cache.

    FFCx marks a compilation in progress by a C file, and waits in vain on one that a killed
    process left. Our lock dies with its holder, so any unfinished file seen under it is stale.
    On a disk that has no locks, only its age can tell.
    """
    options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O3", "-g0"]}
    with disks.lock(folder / "compile.lock") as alone:
        names = set(os.listdir(folder))
        for name in names:
            if name.endswith(".c") and f"{name}.cached" not in names:
                with suppress(FileNotFoundError):
                    if alone or os.path.getmtime(folder / name) < time.time() - 600:
                        (folder / name).unlink()
        if form.ufl_domain().ufl_cargo().comm.size == 1:
            return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)
        scalars = {"scalar_type": dolfinx.default_scalar_type}
        dolfinx.jit.ffcx_jit(
            MPI.COMM_SELF, form, form_compiler_options=scalars, jit_options=options
        )
    # Making the form may need all ranks at once, so none of them may hold the lock.
    return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def release_freed_memory() -> None:
    """glibc keeps what was freed, and a large allocation would come on top of it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def on_root[T](comm: Any, action: Callable[[], T]) -> T:
    """Do `action` on rank 0 and give every rank its result, or its exception."""
    if comm.size == 1:
        return action()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = action()
        except Exception as error:
            outcome = error
    outcome = comm.bcast(outcome)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
