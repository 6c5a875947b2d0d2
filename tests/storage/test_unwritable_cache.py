"""A cache that is read-only, full or without locks costs a warning at most."""

import errno
import fcntl
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import ufl

import nudgelib as nl
from nudgelib import disks, runtime
from nudgelib.assimilation import driver
from nudgelib.storage import cache as store
from nudgelib.storage.frames import Frames

FLOW = nl.manufactured(2, dt=0.25, t_end=1.0)
CASE = nl.Case(FLOW, nl.ExactTruth(FLOW), nl.Constant(1.0))


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    return disks.spare_folder()


def full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_the_spare_folder_stands_in_for_a_cache_that_cannot_be_made(cache, spare):
    cache.touch()  # even root can make no folder here
    with pytest.warns(UserWarning, match="cannot be written"), ThreadPoolExecutor(1) as pool:
        (truth,) = nl.compute_truths([FLOW], executor=pool)
        run = nl.extend(nl.assimilate(CASE.replace(data=truth)), 1.5)
    assert truth.file.is_relative_to(spare) and len(run.history) == 6


def test_a_run_outlives_a_full_disk(cache, monkeypatch):
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left"):
        run = nl.assimilate(CASE)
    assert run.history.equals(nl.assimilate(CASE, cache=False).history)
    assert not list(cache.rglob("*.npz"))


def test_a_truth_moves_when_the_disk_fills_and_can_be_extended(cache, spare, monkeypatch):
    whole, write = nl.compute_truth(FLOW.replace(t_end=1.5)), Frames._write

    def three_fields_fit(frames, index, field):
        (full if index > 2 and frames.file.is_relative_to(cache) else write)(frames, index, field)

    three_fields_fit.cache_key = full.cache_key = "so that the cache is used with this code"
    monkeypatch.setattr(Frames, "_write", three_fields_fit)
    with pytest.warns(UserWarning, match="No space left.*truths go to"):
        truth = nl.extend(nl.compute_truth(FLOW), 1.5)
    assert truth.file.is_relative_to(spare)
    assert all(np.array_equal(truth.velocity(t), whole.velocity(t)) for t in np.arange(7) / 4)
    monkeypatch.setattr(Frames, "_write", full)
    with pytest.raises(OSError, match="needs room in NUDGELIB_CACHE"):
        nl.compute_truth(FLOW.replace(nu=2))


def test_a_form_is_compiled_elsewhere_if_its_folder_fails(cache, tmp_path, monkeypatch):
    cache.mkdir()
    (cache / "forms").touch()
    (tmp_path / "forms").touch()
    monkeypatch.setattr(runtime, "form_folder", lambda: tmp_path / "forms")
    with pytest.warns(UserWarning, match="compiled forms go to"):
        form = runtime.compile_form(3 * ufl.dx(nl.unit_square(2).to_dolfinx()))
    assert runtime.dolfinx.fem.assemble_scalar(form) == pytest.approx(3)


def test_a_spare_folder_that_others_can_write_to_is_refused(spare):
    spare.chmod(0o777)
    with pytest.raises(PermissionError, match="TMPDIR"):
        disks.spare_folder()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_the_cache_is_trimmed_but_keeps_what_is_in_use(code, cache, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    held = nl.compute_truth(FLOW)
    idle, killed, remote = (nl.compute_truth(FLOW.replace(nu=nu)).file.parent for nu in (2, 3, 4))
    (killed / f"use@{os.uname().nodename}@{2**22 + 1}@0").touch()  # Linux has no such process
    (remote / "use@another-node@1@0").touch()
    monkeypatch.setenv("NUDGELIB_MAX_CACHE_GB", "0")
    nl.assimilate(CASE.replace(data=held), on_step=lambda *_: store.trim())
    assert set(store.entries("truths")) == {held.file.parent, remote} and not idle.exists()
