"""Folders and locks on the disks of a cluster, which may be read-only, full or without `flock`."""

import fcntl
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """`NUDGELIB_CACHE`, or the user's cache folder. If that is read-only, the spare folder."""
    chosen = os.environ.get("NUDGELIB_CACHE")
    folder = Path(chosen).expanduser().absolute() if chosen else user_cache_path("nudgelib")
    if writable(folder):
        return folder
    warn_of_cache(folder, "no permission", f"{spare_folder()} takes its place")
    return spare_folder()


def spare_folder() -> Path:
    """A cache among the temporary files. It holds compiled code, so it must be the user's own."""
    folder = Path(tempfile.gettempdir(), f"nudgelib-{os.geteuid()}")
    folder.mkdir(0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(f"Others can write to {folder}. Set TMPDIR to a folder of your own.")
    return folder


def writable(folder: Path) -> bool:
    """Whether files can be made in `folder`, which need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK, effective_ids=True)


def warn_of_cache(folder: Path, cause: object, effect: str) -> None:
    """Say that `folder` cannot be written, for what `cause`, and with what `effect`."""
    warnings.warn(
        f"The cache {folder} cannot be written ({getattr(cause, 'strerror', None) or cause}), so "
        f"{effect}. Set NUDGELIB_CACHE to a folder that has room and can be written.",
        stacklevel=1,
    )


@contextmanager
def lock(file: Path, wait: bool = True) -> Iterator[bool]:
    """Lock `file` for the block, and give whether its disk has allowed that. A kill frees the lock.

    If another holds it and we do not `wait`, this raises `BlockingIOError`.
    """
    with ExitStack() as stack:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            descriptor = stack.enter_context(file.open("ab")).fileno()
        except OSError:
            descriptor = None
        yield descriptor is not None and flock(
            descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB * (not wait)
        )


def flock(descriptor: int, operation: int) -> bool:
    """`fcntl.flock`, or False on a disk that lacks it. Each kind of disk has its own error."""
    try:
        fcntl.flock(descriptor, operation)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True
