"""Independent runs or truths, spread over the cores or over any executor."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, wait
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from nudgelib import source
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.parcels import Parcel, opened, warn_of_late_binding
from nudgelib.assimilation.run import Run, finish_run
from nudgelib.assimilation.single import finish_truth, run_case, store_truth
from nudgelib.assimilation.sweep_warnings import warn_together
from nudgelib.assimilation.workers import Workers
from nudgelib.errors import InputError, SweepError
from nudgelib.flows.flow import Flow
from nudgelib.progress import progress_bar
from nudgelib.runtime import MPI
from nudgelib.storage.cache import cache_folder, trim
from nudgelib.truth.stored import StoredTruth


def sweep(
    cases: Iterable[Case],
    *,
    executor: Executor | None = None,
    cache: bool = True,
    workers: int | None = None,
) -> list[Run]:
    """Run the cases side by side, and return them in order.

    If some fail, the others still finish, and a `SweepError` carries them all. `workers` is the
    number of processes: by default `NUDGELIB_WORKERS`, or one for each core that the job was given.
    Any `concurrent.futures` `executor` can take their place. `cache` is as in `assimilate`.
    """
    job = partial(run_case, folder=cache_folder() if cache else None)
    return _spread(job, cases, finish_run, executor, workers, "run")


def compute_truths(
    flows: Iterable[Flow], *, executor: Executor | None = None, workers: int | None = None
) -> list[StoredTruth]:
    """`compute_truth` for several `flows` at once. `executor` and `workers` are as in `sweep`."""
    job = partial(store_truth, folder=cache_folder())
    return _spread(job, map(Case, flows), finish_truth, executor, workers, "truth")


def _spread(
    job: Any,
    given: Iterable[Case],
    finish: Callable[[Case, Any], Any],
    executor: Executor | None,
    workers: int | None,
    noun: str,
) -> list[Any]:
    if executor is not None and workers is not None:
        raise InputError("Give workers or an executor, not both: an executor has its own workers.")
    if executor is None and (assigned := source.assigned("core")):
        warnings.warn(
            f"{next(iter(assigned))} was assigned to in this process, but the workers of a sweep "
            "import nudgelib from its files, and do not see that. Use assimilate instead.",
            stacklevel=3,
        )
    parcels = [Parcel(case) for case in given]
    warn_of_late_binding(parcels)
    # Only while a generator makes its later cases can the earlier ones change.
    cases = list(given) if isinstance(given, Sequence) else [parcel.case() for parcel in parcels]
    sizes = [case.flow.steps for case in cases]
    title = f"{len(cases)} {noun}{'s' * (len(cases) != 1)}"
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Workers(workers) if executor is None else nullcontext(executor) as pool,
        progress_bar(title, sum(sizes)) as show,
    ):
        # Jobs report through files, the one channel that every executor has.
        notes = [Path(folder, str(k)) for k in range(len(cases))]
        futures = [
            pool.submit(_work, job, parcel.content, note, os.getpid())
            for parcel, note in zip(parcels, notes, strict=True)
        ]
        try:
            while wait(futures, timeout=0.5).not_done:
                jobs = zip(futures, sizes, notes, strict=True)
                show(sum(size if f.done() else _steps_done(note) for f, size, note in jobs))
        finally:
            for future in futures:
                future.cancel()
    results, heard = list[Any](), list[tuple[str, type[Warning]]]()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for case, future in zip(cases, futures, strict=True):
            if (result := future.exception()) is None:
                outcome, warned = cloudpickle.loads(future.result())
                result, heard = finish(case, outcome), heard + warned
            results.append(result)
    for message, category in dict.fromkeys(heard):
        warnings.warn(message, category, stacklevel=3)
    warn_together(said, title)
    trim()
    if failed := [k for k, result in enumerate(results) if isinstance(result, BaseException)]:
        error = SweepError(
            f"{len(failed)} of {title} failed; the error's `results` holds the others. "
            f"The first is number {failed[0] + 1}: {results[failed[0]]}"
        )
        error.results = tuple(results)
        raise error from results[failed[0]]
    return results


def _work(job: Any, content: bytes, note: Path, caller: int) -> bytes:
    """The job's outcome, with those of its warnings that the process `caller` cannot see."""

    def on_step(step: int, row: object) -> None:
        # The count is the size of the file, so a reader never sees half of it.
        with suppress(OSError), note.open("ab") as stream:
            stream.truncate(step)

    listening: Any = (
        nullcontext([]) if os.getpid() == caller else warnings.catch_warnings(record=True)
    )
    with opened(content) as case, listening as said:
        outcome = job(case, MPI.COMM_SELF, on_step)
        return cloudpickle.dumps((outcome, [(str(w.message), w.category) for w in said]))


def _steps_done(note: Path) -> int:
    return note.stat().st_size if note.exists() else 0
