"""The default executor: one process for each core, each of which may die alone."""

import os
import queue
import re
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

import loky

from nudgelib import checks
from nudgelib.errors import InputError, SolveError
from nudgelib.launcher import leave_launcher

GRANTED = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")
"""Where Slurm, PBS and Grid Engine state the cores of a job. The first that is set counts."""


def worker_limit() -> int | None:
    """The number of workers that the user or the job's scheduler has set, if any."""
    if chosen := os.environ.get("NUDGELIB_WORKERS"):
        if not chosen.isdecimal() or not int(chosen):
            raise InputError(f"NUDGELIB_WORKERS must be a whole number >= 1; got {chosen!r}.")
        return int(chosen)
    granted = (int(text) for name in GRANTED if (text := os.environ.get(name, "")).isdecimal())
    return next((min(cores, loky.cpu_count()) for cores in granted if cores), None)


class Workers(ThreadPoolExecutor):
    """A shared process pool fails all its jobs when one process is killed; these do not.

    loky starts fresh interpreters, since a fork of a process that has started MPI is unsafe.
    """

    def __init__(self, count: int | None = None) -> None:
        if count is not None:
            checks.number("workers", count, least=1, whole=True)
        # loky counts only the cores that this process may use, by its affinity and its cgroup.
        super().__init__(int(count or worker_limit() or loky.cpu_count()))
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pools: list[Any] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run, fn, *args, **kwargs)

    def __exit__(self, kind: Any, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(kill_workers=kind is not None)

    def _run(self, job: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            pool = self._idle.get_nowait()
        except queue.Empty:
            self._pools.append(pool := lone_process())
        kills, future = memory_kills(), pool.submit(job, *args, **kwargs)
        if isinstance(error := future.exception(), BrokenProcessPool):
            status = re.search(r"exit codes of the workers are \{\w+\((-?\d+)\)", str(error))
            ending = how_it_ended(int(status[1]) if status else None, kills)
            raise SolveError(f"Its process {ending}.", "process") from error
        self._idle.put(pool)
        return future.result()


def lone_process() -> Any:
    """An executor with one fresh process and one BLAS thread."""
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return loky.ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),), env=threads)


def memory_kills() -> int:
    """How many processes Linux has killed for lack of memory since it started."""
    with suppress(OSError):
        return sum(map(int, re.findall(r"oom_kill (\d+)", Path("/proc/vmstat").read_text())))
    return 0


def how_it_ended(status: int | None, kills: int) -> str:
    """The fate of a process, from its exit `status` and the `memory_kills` before it started."""
    if status is None or status >= 0:
        return "died" + f" with the exit status {status}" * (status is not None)
    if status == -signal.SIGKILL and memory_kills() > kills:
        return "was killed by the system for lack of memory"
    return f"died of signal {-status} ({signal.strsignal(-status)})"


def _prepare(parent: int) -> None:
    """A worker that outlived a killed parent would hold a core and its cache entry."""
    leave_launcher()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()
