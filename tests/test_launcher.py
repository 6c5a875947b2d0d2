"""Starting MPI: in any order of imports, under a launcher, and without a home folder."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from nudgelib import launcher

JOB = """
import nudgelib as nl
from nudgelib.flows.child_process import child_process
flow = nl.manufactured(2, dt=0.5, t_end=1.0)
case = nl.Case(flow, nl.ExactTruth(flow), nl.Constant(1.0))
run = nl.assimilate(case, cache=False)
assert nl.sweep([case], cache=False)[0].history.equals(run.history)
with child_process() as call:
    assert call(lambda: nl.unit_square(2).dim) == 2
"""


@pytest.mark.parametrize("line", ["from dolfinx import fem", "from petsc4py import PETSc"])
def test_dolfinx_can_be_imported_after_nudgelib(python, line):
    alone = "import sys, nudgelib as nl; nl.Algorithm1(); assert 'mpi4py' not in sys.modules"
    python("-c", f"{alone}; {line}; nl.unit_square(2).to_dolfinx()")


def test_a_request_to_stop_is_not_reported_as_a_crash(python):
    program = "import nudgelib.runtime, signal; signal.raise_signal(signal.SIGTERM)"
    done = python("-c", program, check=False)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, "")


def test_the_children_of_a_rank_start_alone():
    program = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    command = [program, "-n", "1", sys.executable, "-c", JOB]
    done = subprocess.run(command, capture_output=True, timeout=200, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("taken", "stays"), [("", True), ("job.7 1", False), ("another.job 1", True)]
)
def test_a_rank_of_pmix_is_taken_once(taken, stays, monkeypatch):
    variables = {"PMIX_NAMESPACE": "job.7", "PMIX_RANK": "0", "NUDGELIB_RANK_TAKEN": taken}
    monkeypatch.setattr(os, "environ", variables)
    launcher.MpiFirst().find_spec("mpi4py.MPI")
    assert ("PMIX_RANK" in variables) == stays


def test_without_a_home_folder_the_forms_go_to_the_cache(python, cache, tmp_path):
    (tmp_path / "file").touch()
    variables = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
    variables |= {"HOME": str(tmp_path / "file/home"), "TMPDIR": str(tmp_path)}
    program = "import ufl, nudgelib as nl; from nudgelib import runtime; "
    program += "runtime.compile_form(1 * ufl.dx(nl.unit_square(2).to_dolfinx()))"
    python("-W", "error::UserWarning", "-c", program, env=variables)
    assert list(cache.glob("forms/*.so"))
