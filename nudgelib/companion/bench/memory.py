"""Memory of this process, and a way to measure in a fresh one."""

import resource
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nudgelib.assimilation.workers import lone_process


def megabytes(kind: str = "VmHWM") -> float:
    """The peak resident memory, or with "VmRSS" the present one where Linux reports it."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes
    return int(status.read_text().split(f"{kind}:")[1].split()[0]) * 1024 / 1e6


def in_fresh_process[T](job: Callable[..., T], *arguments: Any) -> T:
    with lone_process() as pool:
        return pool.submit(job, *arguments).result()
