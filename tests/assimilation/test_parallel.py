import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import nudgelib as nl

SWEEP = """
import sys
from mpi4py.futures import MPIPoolExecutor
import nudgelib as nl

if __name__ == "__main__":
    flow = nl.manufactured(3, dt=0.25)
    cases = [nl.Case(flow, nl.ExactTruth(flow), nl.Algorithm1(chi)) for chi in (1, 4, 9)]
    with MPIPoolExecutor() as pool:
        runs = nl.sweep(cases, executor=pool, cache=False)
    nl.histories(runs).to_csv(sys.argv[1], index=False)
"""


def mpiexec(ranks, *words):
    program = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    command = [program, "-n", str(ranks), sys.executable, *map(str, words)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=150, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout + done.stderr


def cases():
    flow = nl.manufactured(3, dt=0.25)
    return [nl.Case(flow, nl.ExactTruth(flow), nl.Algorithm1(chi)) for chi in (1, 4, 9)]


def test_two_ranks_give_the_errors_and_chi_of_one(tmp_path):
    for ranks in (1, 2):
        mpiexec(
            ranks, "-m", "mpi4py", Path(__file__).with_name("mpi_job.py"), tmp_path / f"{ranks}.csv"
        )
    one, two = (pd.read_csv(tmp_path / f"{ranks}.csv") for ranks in (1, 2))
    assert (one.pop("ranks")[0], two.pop("ranks")[0]) == (1, 2)
    assert one["repeats"].sum() > 10
    split, results = one["split"] == 1, ["norm_v", "gradient_squared", "drag"]
    pd.testing.assert_frame_equal(one[~split], two[~split], rtol=1e-6, atol=1e-10)
    pd.testing.assert_frame_equal(one[split][results], two[split][results], rtol=2e-3)
    assert two["passes"].mean() > 1


def test_a_sweep_after_a_solve_gives_the_serial_numbers():
    serial = nl.histories([nl.assimilate(case, cache=False) for case in cases()])
    assert nl.histories(nl.sweep(cases(), cache=False)).equals(serial)


def test_a_sweep_over_mpi4py_futures(tmp_path):
    (tmp_path / "job.py").write_text(SWEEP)
    mpiexec(3, "-m", "mpi4py.futures", tmp_path / "job.py", tmp_path / "out.csv")
    serial = nl.histories([nl.assimilate(case, cache=False) for case in cases()])
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out.csv"), serial, rtol=1e-12, check_dtype=False
    )


def test_a_failing_run_does_not_discard_the_others():
    class Broken:
        chi0 = 1.0

        def judge(self, trial):
            return 1 / 0

    good = cases()
    with pytest.raises(nl.SweepError, match="1 of 3 runs failed.*number 2.*division") as caught:
        nl.sweep([good[0], good[1].replace(controller=Broken()), good[2]])
    first, failure, last = caught.value.results
    assert isinstance(failure, ZeroDivisionError)
    assert (first.history["chi0"][0], last.history["chi0"][7]) == (1, 9)


def test_a_crashing_worker_does_not_discard_the_others():
    class Crashing:
        chi0 = 1.0

        def judge(self, trial):
            os._exit(9)

    good = cases()
    with pytest.raises(nl.SweepError, match="1 of 4 runs failed") as caught:
        nl.sweep([good[0].replace(controller=Crashing()), *good], cache=False)
    assert [len(run.history) for run in caught.value.results[1:]] == [8, 8, 8]


def test_many_runs_leak_neither_memory_nor_communicators(python):
    script = "from nudgelib.companion.bench.scaling import _many_runs as f; "
    script += "print(*list(f(100).values())[1:])"
    early, late = map(float, python("-c", script).stdout.split())
    assert late < early + 25
