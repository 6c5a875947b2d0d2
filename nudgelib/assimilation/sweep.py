"""Independent runs or truths, spread over the cores or over any executor."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import loky

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.progress import progress_bar
from nudgelib.assimilation.run import Run
from nudgelib.assimilation.single import run_case, store_truth
from nudgelib.errors import SweepError
from nudgelib.flows.flow import Flow
from nudgelib.runtime import MPI
from nudgelib.storage.cache import cache_folder
from nudgelib.truth.stored import StoredTruth


def sweep(
    cases: Iterable[Case], *, executor: Executor | None = None, cache: bool = True
) -> list[Run]:
    """Run the cases, by default on all cores, and return them in order.

    If some fail, the others still finish, and a `SweepError` carries them all.
    """
    job = partial(run_case, folder=cache_folder() if cache else None)
    return _spread(job, list(cases), Run.from_results, executor, "run")


def compute_truths(flows: Iterable[Flow], *, executor: Executor | None = None) -> list[StoredTruth]:
    """`compute_truth` for several flows at once."""
    job = partial(store_truth, folder=cache_folder())
    return _spread(job, [Case(flow) for flow in flows], lambda _, truth: truth, executor, "truth")


def _spread(
    job: Any,
    cases: Sequence[Case],
    finish: Callable[[Case, Any], Any],
    executor: Executor | None,
    noun: str,
) -> list[Any]:
    sizes = [case.flow.steps for case in cases]
    title = f"{len(cases)} {noun}{'s' * (len(cases) != 1)}"
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        _pool(executor, len(cases)) as pool,
        progress_bar(title, sum(sizes)) as show,
    ):
        # Jobs report through files, the one channel that every executor has. cloudpickle
        # carries classes and functions that were defined in a notebook.
        notes = [Path(folder, str(k)) for k in range(len(cases))]
        futures = [
            pool.submit(_work, cloudpickle.dumps((job, case)), note)
            for case, note in zip(cases, notes, strict=True)
        ]
        try:
            while wait(futures, timeout=0.5).not_done:
                jobs = zip(futures, sizes, notes, strict=True)
                show(sum(size if f.done() else _steps_done(note) for f, size, note in jobs))
        finally:
            for future in futures:
                future.cancel()
    results = [
        future.exception() or finish(case, cloudpickle.loads(future.result()))
        for case, future in zip(cases, futures, strict=True)
    ]
    if failed := [k for k, result in enumerate(results) if isinstance(result, BaseException)]:
        error = SweepError(
            f"{len(failed)} of {title} failed; the error's `results` holds the others. "
            f"The first is number {failed[0] + 1}: {results[failed[0]]}"
        )
        error.results = tuple(results)
        raise error from results[failed[0]]
    return results


def _work(parcel: bytes, note: Path) -> bytes:
    job, case = cloudpickle.loads(parcel)

    def on_step(step: int, row: object) -> None:
        # The count is the size of the file, so a reader never sees half of it.
        with suppress(OSError), note.open("ab") as stream:
            stream.truncate(step)

    return cloudpickle.dumps(job(case, MPI.COMM_SELF, on_step))


def _steps_done(note: Path) -> int:
    return note.stat().st_size if note.exists() else 0


@contextmanager
def _pool(executor: Executor | None, jobs: int) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    # loky starts fresh interpreters: a fork of a process that has started MPI is unsafe.
    pool = loky.ProcessPoolExecutor(
        max(min(jobs, loky.cpu_count()), 1),
        initializer=_die_with,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _die_with(parent: int) -> None:
    """A worker that outlived a killed parent would hold a core and its cache entry."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
