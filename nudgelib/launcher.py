"""Starting MPI in a process that a launcher, such as mpiexec or srun, may or may not have made."""

import importlib
import os
import stat
from contextlib import suppress

LAUNCHER_VARIABLES = (
    *("PMI_", "PMIX_", "MPI_LOCAL", "SLURM_STEP"),
    *("OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte", "OMPI_MCA_pmix"),
)
"""How the names begin of the variables by which a launcher gives a process its rank."""


def leave_launcher() -> None:
    """Let MPI start alone in this process and in its children, whatever they have inherited."""
    for name in [name for name in os.environ if name.startswith(LAUNCHER_VARIABLES)]:
        del os.environ[name]


class MpiFirst:
    """An importer that finds nothing, but loads MPI before the packages that are linked to it."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "mpi4py.MPI":
            _prepare_mpi()
        elif name in ("dolfinx", "petsc4py", "slepc4py"):
            with suppress(ImportError):  # the package then says itself what it lacks
                importlib.import_module("mpi4py.MPI")


def _prepare_mpi() -> None:
    if _is_child_of_a_rank():
        leave_launcher()
    if job := os.environ.get("PMIX_NAMESPACE"):
        os.environ["NUDGELIB_RANK_TAKEN"] = f"{job} {os.getpid()}"
    # UCX's search for fast interconnects aborts the import on some cloud hosts. A lone process
    # needs none; under mpiexec the choice stays with the user.
    if not any(name in os.environ for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")):
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")


def _is_child_of_a_rank() -> bool:
    """A child inherits the launcher's variables but not the rank, and MPI would abort or hang."""
    job, _, owner = os.environ.get("NUDGELIB_RANK_TAKEN", "").rpartition(" ")
    if job == os.environ.get("PMIX_NAMESPACE") and owner != str(os.getpid()):
        return True
    if "PMI_FD" not in os.environ:
        return os.environ.get("JPY_PARENT_PID") == str(os.getppid())  # a notebook's kernel
    try:  # A rank has inherited this socket, which leads to the launcher.
        socket = int(os.environ["PMI_FD"])
        return not (os.get_inheritable(socket) and stat.S_ISSOCK(os.fstat(socket).st_mode))
    except (OSError, ValueError):
        return True
