"""The folder of truths, finished runs and checkpoints. All of it can be recomputed."""

import fcntl
import os
import shutil
import socket
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nudgelib import checks, disks
from nudgelib.disks import cache_folder as cache_folder

KINDS = ("truths", "runs")
MAX_GB = 10
MARK_SECONDS = 7 * 86_400
"""How long the mark of a process on another host counts as a sign that it is running."""


@contextmanager
def locked(entry: Path) -> Iterator[None]:
    """Hold an entry alone.

    On a disk that has no locks, two jobs may compute it at once. They then write the same bytes.
    """
    with disks.lock(entry.with_suffix(".lock")) as alone:
        with suppress(OSError):  # it may still be read, and whoever writes to it will warn
            entry.mkdir(exist_ok=True)
            os.utime(entry)
            for partial in entry.glob(".partial-*") if alone else ():
                partial.unlink()
        hold = None if alone else Hold(entry)
        yield
        del hold


class Hold:
    """While this object or a copy of it lives, in any process, `folder` stays in the cache.

    It has a shared lock or, on a disk without locks, leaves a mark that names its process.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with suppress(OSError):  # a worker on another host may not have it
            weakref.finalize(self, os.close, file := _use_file(folder))
            if not disks.flock(file, fcntl.LOCK_SH):
                mark = folder / f"use@{socket.gethostname()}@{os.getpid()}@{id(self)}"
                mark.touch()
                weakref.finalize(self, mark.unlink, missing_ok=True)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Hold, (self._folder,)


@contextmanager
def scratch() -> Iterator[str]:
    """A folder inside the cache that is deleted after the block, or after a kill by `trim`."""
    with disks.lock((home := cache_folder()) / "trim.lock"):
        folder = tempfile.TemporaryDirectory(None, "scratch-", home, True)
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
    most, home = limit() if most is None else most, cache_folder()
    try:
        return _trim(home, most) if os.path.isdir(home) else 0
    except OSError as error:
        disks.warn_of_cache(home, error, "old entries stay in it")
        return 0


def clear() -> int:
    """Delete what is not in use, and return how many entries are."""
    return trim(-1)


def _trim(home: Path, most: float) -> int:
    with disks.lock(home / "trim.lock"):
        for folder in home.glob("scratch-*/"):
            with suppress(OSError):
                names = {p.name.partition("@")[0] for p in folder.iterdir()}
                if names <= {*KINDS, "forms", "locks", "use", "use.lock", "trim.lock"}:
                    _drop(folder)
        sizes = {entry: _size(entry) for kind in KINDS for entry in entries(kind, home)}
        total, busy = sum(sizes.values()), 0
        for entry in sorted(sizes, key=os.path.getmtime):
            if total <= most:
                break
            try:
                with disks.lock(entry.with_suffix(".lock"), wait=False):
                    _drop(entry)
                total -= sizes[entry]
            except BlockingIOError:
                busy += 1
    return busy


def _drop(folder: Path) -> None:
    """Delete `folder`, or raise `BlockingIOError` if it is in use."""
    with open(_use_file(folder)) as file:
        disks.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        if any(map(_is_running, folder.glob("use@*"))):
            raise BlockingIOError
        shutil.rmtree(folder, ignore_errors=True)


def _is_running(mark: Path) -> bool:
    _, host, process, _ = mark.name.split("@")
    try:
        if host != socket.gethostname():
            return time.time() < mark.stat().st_mtime + MARK_SECONDS
        os.getpgid(int(process))
    except (FileNotFoundError, ProcessLookupError):
        return False
    return True


def _use_file(folder: Path) -> int:
    return os.open(folder / "use.lock", os.O_RDWR | os.O_CREAT, 0o666)


def _size(entry: Path) -> int:
    with suppress(FileNotFoundError):  # a checkpoint is being replaced
        return sum(min((s := file.stat()).st_size, 512 * s.st_blocks) for file in os.scandir(entry))
    return 0
