"""How many processes a sweep starts, and what it hears from them."""

import os
import signal

import loky
import pytest

import nudgelib as nl
from nudgelib.assimilation import workers
from nudgelib.assimilation.workers import GRANTED, Workers, how_it_ended


@pytest.mark.parametrize(
    ("variables", "count", "expected"),
    [
        ({}, None, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, None, 4),
        ({"NSLOTS": "128"}, None, 64),
        ({"NCPUS": "2", "NUDGELIB_WORKERS": "3"}, None, 3),
        ({"NUDGELIB_WORKERS": "3"}, 5, 5),
    ],
)
def test_the_default_respects_the_cores_of_the_job(variables, count, expected, monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 64)
    for name in (*GRANTED, "NUDGELIB_WORKERS"):
        monkeypatch.setenv(name, variables.get(name, ""))
    assert Workers(count)._max_workers == expected


def test_a_dead_process_blames_memory_only_if_the_system_has_killed_for_it(monkeypatch):
    with Workers(1) as pool, pytest.raises(nl.SolveError, match=r"died of signal 9 \(Killed\)"):
        monkeypatch.setattr(workers, "memory_kills", lambda: 7)
        pool.submit(lambda: os.kill(os.getpid(), signal.SIGKILL)).result()
    assert "lack of memory" in how_it_ended(-signal.SIGKILL, kills=6)
    assert how_it_ended(3, kills=6) == "died with the exit status 3"


def test_a_sweep_takes_a_number_of_workers_and_passes_on_their_warnings(cache, monkeypatch):
    monkeypatch.setenv("NUDGELIB_WORKERS", "3")
    flow = nl.manufactured(2, dt=0.5, t_end=1.0)
    cases = [nl.Case(flow.replace(nu=nu), record={"pid": lambda _: os.getpid()}) for nu in (1, 2)]
    cache.mkdir()
    (cache / "runs").touch()  # only a worker finds that it cannot store a run
    with pytest.warns(UserWarning, match="cannot be written") as said:
        *runs, _, _ = nl.sweep([*cases, nl.Case(flow), nl.Case(flow)], workers=1)
    assert len(said) == 1 and len({run.history["pid"][0] for run in runs} - {os.getpid()}) == 1
    assert runs[0].history["pid"].equals(runs[1].history["pid"])
    with pytest.raises(nl.InputError, match="workers must be"):
        nl.compute_truths([flow], workers=0)
    with pytest.raises(nl.InputError, match="not both"), Workers() as pool:
        nl.sweep(cases, executor=pool, workers=2)
