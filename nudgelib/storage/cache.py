"""The folder of truths, finished runs and checkpoints. All of it can be recomputed."""

import fcntl
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from nudgelib import checks

KINDS = ("truths", "runs")
MAX_GB = 10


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
        os.utime(entry)
        for partial in entry.glob(".partial-*"):
            partial.unlink()
        yield


class Hold:
    """While this object or a copy of it lives, in any process, `folder` stays in the cache."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with suppress(OSError):  # a worker on another host may not have it
            fcntl.flock(file := _use_file(folder), fcntl.LOCK_SH)
            weakref.finalize(self, os.close, file)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Hold, (self._folder,)


@contextmanager
def scratch() -> Iterator[str]:
    """A folder inside the cache that is deleted after the block, or after a kill by `trim`."""
    with FileLock(cache_folder() / "trim.lock"):
        folder = tempfile.TemporaryDirectory(None, "scratch-", cache_folder(), True)
        hold = Hold(Path(folder.name))
    with folder as name:
        yield name
    del hold


def entries(kind: str, home: Path | None = None) -> list[Path]:
    """Only folders named like a key count, since the cache may share a user's folder."""
    return sorted(p for p in ((home or cache_folder()) / kind).glob("[0-9a-f]" * 32) if p.is_dir())


def size(kind: str) -> int:
    return sum(map(_size, entries(kind)))


def limit() -> float:
    """In bytes."""
    return 1e9 * checks.setting("NUDGELIB_MAX_CACHE_GB", MAX_GB)


def trim(most: float | None = None) -> int:
    """Drop the least recently used entries until `most` bytes or the limit are left.

    Scratch folders of killed commands go too. Returns how many entries stayed for being in use.
    """
    most, busy, home = limit() if most is None else most, 0, cache_folder()
    if not home.is_dir():
        return 0
    with FileLock(home / "trim.lock"):
        for folder in home.glob("scratch-*/"):
            with suppress(OSError):
                if {p.name for p in folder.iterdir()} <= {*KINDS, "locks", "use.lock", "trim.lock"}:
                    _drop(folder)
        sizes = {entry: _size(entry) for kind in KINDS for entry in entries(kind)}
        total = sum(sizes.values())
        for entry in sorted(sizes, key=os.path.getmtime):
            if total <= most:
                break
            try:
                with locked(entry, timeout=0):
                    _drop(entry)
                total -= sizes[entry]
            except (Timeout, BlockingIOError):
                busy += 1
    return busy


def clear() -> int:
    """Delete what is not in use, and return how many entries are."""
    return trim(-1)


def _drop(folder: Path) -> None:
    with open(_use_file(folder)) as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(folder, ignore_errors=True)


def _use_file(folder: Path) -> int:
    return os.open(folder / "use.lock", os.O_RDWR | os.O_CREAT, 0o666)


def _size(entry: Path) -> int:
    with suppress(FileNotFoundError):  # a checkpoint is being replaced
        return sum(min((s := file.stat()).st_size, 512 * s.st_blocks) for file in os.scandir(entry))
    return 0
