import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import nudgelib as nl
from nudgelib.assimilation import driver
from nudgelib.storage import cache as store
from nudgelib.storage import keys
from nudgelib.storage.files import replacing

JOB = """
import os, resource, signal, sys
import nudgelib as nl
from nudgelib.assimilation import driver

driver.CHECKPOINT_SECONDS = 0
out, stage, harm = sys.argv[1:]

def watcher(name):
    def on_step(step, row):
        print(name, step, flush=True)
        if (name, step) == (stage, 12) and harm == "full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        elif (name, step) == (stage, 12):
            os.kill(os.getpid(), int(harm))
    return on_step

signal.signal(signal.SIGINT, signal.default_int_handler)
fine = nl.offset_cylinders((22, 12), dt=0.1, t_end=2, urans=True)
truth = nl.compute_truth(fine, on_step=watcher("truth"))
flow = nl.offset_cylinders((16, 8), dt=0.1, t_end=2)
case = nl.Case(flow, truth, nl.Algorithm1(), nl.BoxMeans(0.4), save_every=0.5)
case = case.replace(effects=[nl.Noise(0.01)])
run = nl.assimilate(case, on_step=watcher("run"))
with open(out, "w") as file:
    print(run.history.to_csv(), run.fields.pressure.tobytes().hex(), run.counts, file=file)
"""


@pytest.fixture(scope="module")
def unbroken(python, tmp_path_factory):
    file = tmp_path_factory.mktemp("unbroken") / "out"
    python("-c", JOB, file, "never", 0)
    return file.read_text()


@pytest.mark.parametrize(
    ("stage", "harm"),
    [
        ("truth", signal.SIGKILL),
        ("run", signal.SIGKILL),
        ("run", signal.SIGINT),
        ("truth", "full"),
    ],
)
def test_an_interrupted_job_resumes_and_ends_bit_for_bit(
    python, unbroken, cache, tmp_path, monkeypatch, stage, harm
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # where a truth tries to go when the disk is full
    assert python("-c", JOB, tmp_path / "out", stage, harm, check=False).returncode != 0
    steps = python("-c", JOB, tmp_path / "out", "never", 0).stdout.splitlines()
    assert steps[0] == f"{stage} 13"
    assert (tmp_path / "out").read_text() == unbroken


def test_two_jobs_at_once_share_the_work(unbroken, cache, tmp_path):
    command = [sys.executable, "-c", JOB]
    jobs = [
        subprocess.Popen([*command, tmp_path / n, "never", "0"], stdout=subprocess.PIPE, text=True)
        for n in "ab"
    ]
    steps = [line for job in jobs for line in job.communicate(timeout=200)[0].splitlines()]
    assert len(steps) == len(set(steps)) == 40
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() == unbroken


def steps_taken(flow):
    steps = []
    return nl.compute_truth(flow, on_step=lambda step, row: steps.append(step)), len(steps)


@pytest.mark.parametrize("name", ["velocity.bin", "state.npz"])
@pytest.mark.parametrize("damage", ["flip", "cut", "delete"])
def test_a_damaged_truth_is_recomputed(cache, name, damage):
    flow = nl.manufactured(3, dt=0.25)
    truth, _ = steps_taken(flow)
    field, file = truth.velocity(1.0), truth.file.with_name(name)
    assert steps_taken(flow)[1] == 0
    data = bytearray(file.read_bytes())
    data[200] ^= 1
    file.unlink() if damage == "delete" else file.write_bytes(
        data[: 300 if damage == "cut" else None]
    )
    again, steps = steps_taken(flow)
    assert steps == 8
    assert again.history.equals(truth.history) and np.array_equal(again.velocity(1.0), field)


def test_the_key_changes_with_all_that_matters():
    def key(flow):
        return keys.key_of(nl.Case(flow))

    def pushed(start):
        def force(x, t):
            return x[1] * (t > start), 0

        force.cache_key = f"from {start}"
        return flow.replace(force=force)

    flow = nl.manufactured(3, dt=0.05)
    others = [
        flow.replace(nu=1.0000001),
        flow.replace(dt=0.1),
        flow.replace(element="taylor-hood"),
        flow.replace(grid=nl.unit_square(4)),
        flow.replace(boundaries={"boundary": "no-slip"}),
        flow.replace(initial=(0, 1e-9)),
        flow.replace(closure=nl.HalfEquation()),
        flow.replace(grad_div=0.1),
        flow.replace(start="consistent"),
        flow.replace(force=nl.manufactured(3, nu=2).force),
        flow.replace(scheme="split"),
        pushed(1.01),
        pushed(1.06),
    ]
    first = key(flow)
    assert first == key(nl.manufactured(3, dt=0.05))
    assert len({first, None, *map(key, others)}) == len(others) + 2


def test_a_users_controller_is_never_served_from_the_cache(cache):
    class Mine(nl.Constant):
        def judge(self, trial):
            return nl.Decision(True, outside[0])

    flow, outside = nl.manufactured(2, dt=1), [3]
    for outside[0] in (3, 5):
        assert (
            nl.assimilate(nl.Case(flow, nl.ExactTruth(flow), Mine())).history["chi"][1]
            == outside[0]
        )


def test_stored_data_hold_no_pickle(cache, monkeypatch):
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0)
    flow = nl.manufactured(2, dt=0.5)
    with pytest.raises(ZeroDivisionError):
        nl.assimilate(
            nl.Case(flow, nl.compute_truth(flow), nl.Whiteness()), on_step=lambda *_: 1 / 0
        )
    assert {file.suffix for file in cache.rglob("*.*")} <= {".npz", ".bin", ".lock"}
    archives = [np.load(file, allow_pickle=False) for file in cache.rglob("*.npz")]
    assert len(archives) == 2
    assert {archive[name].dtype.kind for archive in archives for name in archive} <= set("if")


def test_clearing_spares_busy_entries_and_foreign_files(cache):
    busy, idle = (nl.compute_truth(nl.manufactured(n, dt=1)).file.parent for n in (2, 3))
    (cache / "truths" / "mine").mkdir()
    with store.locked(busy):
        assert store.clear() == 1
    assert busy.exists() and not idle.exists() and (cache / "truths" / "mine").exists()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(OSError, match="table.csv"), replacing(tmp_path / "table.csv") as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_compile_that_was_killed_does_not_block_the_next(python, tmp_path):
    script = (
        "import sys, pathlib, ufl, nudgelib as nl; from nudgelib import runtime; "
        "runtime.form_folder = lambda: pathlib.Path(sys.argv[1]); "
        "form = runtime.compile_form(1 * ufl.dx(nl.unit_square(2).to_dolfinx())); "
        "print(runtime.dolfinx.fem.assemble_scalar(form))"
    )
    python("-c", script, tmp_path)
    (source,) = tmp_path.glob("*.c")
    for file in set(tmp_path.iterdir()) - {source}:
        file.unlink()
    assert float(python("-c", script, tmp_path).stdout) == pytest.approx(1)


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_in_use(cache, monkeypatch):
    def truth(nu):
        return nl.compute_truth(nl.manufactured(2, dt=1, nu=nu))

    held, old, used = truth(1), truth(2).file.parent, truth(3).file.parent
    for age, entry in enumerate([held.file.parent, used, old]):
        os.utime(entry, (age, age))
    truth(3)
    monkeypatch.setenv("NUDGELIB_MAX_CACHE_GB", str(store.size("truths") * 1.1e-9))
    new = truth(4).file.parent
    assert set(store.entries("truths")) == {held.file.parent, used, new}
    monkeypatch.setenv("NUDGELIB_MAX_CACHE_GB", "0")
    assert store.trim() == 1 and np.isfinite(held.velocity(2)).all()


def test_the_scratch_folder_of_a_killed_command_is_cleared(python, cache):
    script = "import os; from nudgelib.storage import cache\n"
    script += "with cache.scratch(): os.kill(os.getpid(), 9)"
    python("-c", script, check=False)
    (dead,) = cache.glob("scratch-*")
    (mine := cache / "scratch-notes").mkdir()
    (mine / "todo.txt").touch()
    with store.scratch() as live:
        store.trim()
        assert os.path.exists(live) and mine.exists() and not dead.exists()


@pytest.mark.filterwarnings("ignore::nudgelib.ResolutionWarning")
@pytest.mark.parametrize("grad_div", [0, 0.1])
def test_a_lively_flow_resumes_exactly_under_every_way_of_solving(grad_div, monkeypatch):
    from nudgelib.solver.schedule import Schedule

    methods, allowance = set(), Schedule.allowance
    monkeypatch.setattr(Schedule, "allowance", lambda s: methods.add(s.method) or allowance(s))
    flow = nl.offset_cylinders((40, 24), dt=0.02, t_end=4).replace(grad_div=grad_div)
    run = nl.assimilate(nl.Case(flow.replace(t_end=1)), cache=False)
    for t_end in (1.7, 2.1, 2.5, 3, 3.5, 4):
        run = nl.extend(run, t_end, cache=False)
    assert run.history.equals(nl.assimilate(nl.Case(flow), cache=False).history)
    assert len(methods) == 3
