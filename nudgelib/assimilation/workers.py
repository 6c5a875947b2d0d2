"""The default executor: one process for each core, each of which may die alone."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import loky

from nudgelib.errors import SolveError


class Workers(ThreadPoolExecutor):
    """A shared process pool fails all its jobs when one process is killed; these do not.

    loky starts fresh interpreters, since a fork of a process that has started MPI is unsafe.
    """

    def __init__(self) -> None:
        super().__init__(loky.cpu_count())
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
        future = pool.submit(job, *args, **kwargs)
        if isinstance(future.exception(), BrokenProcessPool):
            raise SolveError(
                "Its process died, perhaps for lack of memory.", "process"
            ) from future.exception()
        self._idle.put(pool)
        return future.result()


def lone_process() -> Any:
    """An executor with one fresh process and one BLAS thread."""
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return loky.ProcessPoolExecutor(1, initializer=_die_with, initargs=(os.getpid(),), env=threads)


def _die_with(parent: int) -> None:
    """A worker that outlived a killed parent would hold a core and its cache entry."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()
