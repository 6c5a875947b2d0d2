"""The folder of truths, finished runs and checkpoints. All of it can be recomputed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

KINDS = ("truths", "runs")


def cache_folder() -> Path:
    """`NUDGELIB_CACHE`, or the user's cache folder."""
    chosen = os.environ.get("NUDGELIB_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("nudgelib")


@contextmanager
def locked(entry: Path, timeout: float = -1) -> Iterator[None]:
    """Hold an entry alone. The operating system frees the lock of a killed process."""
    entry.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(entry.with_suffix(".lock"), timeout=timeout):
        entry.mkdir(exist_ok=True)
        for partial in entry.glob(".partial-*"):
            partial.unlink()
        yield


def entries(kind: str) -> list[Path]:
    """Only folders named like a key count, since the cache may share a user's folder."""
    homes = [cache_folder(), *cache_folder().glob("scratch-*")]  # a killed --no-cache leaves one
    return sorted(p for home in homes for p in (home / kind).glob("[0-9a-f]" * 32) if p.is_dir())


def size(kind: str) -> int:
    return sum(file.stat().st_size for entry in entries(kind) for file in entry.iterdir())


def clear() -> int:
    """Delete what is not being computed now, and return how many entries are."""
    busy = 0
    for entry in (entry for kind in KINDS for entry in entries(kind)):
        try:
            with locked(entry, timeout=0):
                shutil.rmtree(entry)
        except Timeout:
            busy += 1
    return busy
