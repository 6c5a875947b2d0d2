"""Running notebooks, two at a time, under one line of progress."""

import json
import queue
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import loky
import nbformat

from nudgelib.assimilation.workers import worker_limit
from nudgelib.companion.cli.kernel import run_cells
from nudgelib.companion.cli.notebooks import Job
from nudgelib.companion.cli.tidy import INJECTED_TAG, tidy
from nudgelib.companion.parameters.cells import CHECKED
from nudgelib.errors import NotebookFailed
from nudgelib.progress import LOG_SECONDS
from nudgelib.storage.files import write_text


def execute_all(jobs: Sequence[Job], folder: Path) -> None:
    """The last notebook runs beside the others, so each fills the cores that one leaves idle.

    Where the workers are limited, they take turns instead. If this process ends, by Ctrl-C or
    otherwise, the kernels and their workers follow it.
    """
    status, outcomes = _Status(), queue.SimpleQueue[Exception | None]()

    def work(share: Sequence[Job]) -> None:
        for job in share:
            name, start = job.file.stem, time.monotonic()
            status.say(name, f"{name} ...")
            try:
                copy = _execute(job, folder, partial(status.update, name))
                where = f"; its executed copy is {copy}" * (copy.name != job.file.name)
                status.say(name, f"{name} took {time.monotonic() - start:.0f} s{where}")
                outcomes.put(None)
            except Exception as error:
                status.say(name, f"{name} failed")
                outcomes.put(error)

    in_turn = worker_limit() or loky.cpu_count() == 1
    for share in [jobs] if in_turn else [jobs[:-1], jobs[-1:]]:
        threading.Thread(target=work, args=(share,), daemon=True).start()
    for error in [outcomes.get() for _ in jobs]:
        if error is not None:
            raise error


def _execute(job: Job, folder: Path, relay: Callable[[str], None]) -> Path:
    """Run a notebook, and return its executed copy. A failed one never replaces a good one."""
    notebook = _with_parameters(job.file, {**job.given, "output_dir": str(folder)})
    target = folder / "notebooks" / job.file.name
    failed = _free_place(target.with_suffix(".failed.ipynb"), job.file)
    if failure := run_cells(notebook, job.file, relay):
        kind, message = failure
        if kind in ("InputError", "OSError", "PermissionError"):
            raise NotebookFailed(message)
        write_text(failed, nbformat.writes(notebook))
        raise NotebookFailed(f"{kind}: {message}\nThe notebook so far is {failed}")
    in_place = job.ours and target.resolve() == job.file.resolve()
    target = target if in_place else _free_place(target, job.file)
    write_text(target, nbformat.writes(tidy(notebook, job.ours, in_place)) + "\n")
    failed.unlink(missing_ok=True)
    return target


def _with_parameters(file: Path, values: dict[str, Any]) -> Any:
    """The notebook without its outputs, and with a cell that sets the `values`.

    papermill's own cell would turn tuples and the keys of mappings into text.
    """
    notebook = nbformat.v4.upgrade(nbformat.read(file, 4))
    notebook.metadata.pop("papermill", None)
    added = {INJECTED_TAG, "papermill-error-cell-tag"}
    cells = [cell for cell in notebook.cells if added.isdisjoint(cell.metadata.get("tags", []))]
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    lines = "".join(f"{name} = {_literal(value)}\n" for name, value in values.items())
    injected = nbformat.v4.new_code_cell(CHECKED + lines, metadata={"tags": [INJECTED_TAG]})
    place = ["parameters" in cell.metadata.get("tags", []) for cell in cells].index(True) + 1
    notebook.cells = [*cells[:place], injected, *cells[place:]]
    return notebook


def _literal(value: Any) -> str:
    """`repr`, but for inf and nan outside quotes, which Python does not know by those names."""
    pattern = r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|\b(inf|nan)\b"""
    return re.sub(pattern, lambda found: found[1] or f"float('{found[2]}')", repr(value))


def _free_place(file: Path, source: Path) -> Path:
    """`file`, unless a notebook lies there that is not an earlier run's executed copy."""
    if not file.exists():
        return file
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        there = json.loads(file.read_bytes())
        injected = any(INJECTED_TAG in cell["metadata"].get("tags", []) for cell in there["cells"])
        # papermill leaves the same tag, and the paths of its run. Ours had no path to write to.
        by_papermill = there["metadata"].get("papermill", {}).get("output_path")
        if injected and not by_papermill and not file.samefile(source):
            return file
    return _free_place(file.with_suffix(".executed.ipynb"), source)


class _Status:
    """How far each notebook's progress bar is: a terminal's last line, or now and then in a log."""

    def __init__(self) -> None:
        self._bars: dict[str, str] = {}
        self._lock, self._logged = threading.Lock(), time.monotonic()

    def say(self, name: str, line: str) -> None:
        with self._lock:
            self._bars.pop(name, None)
            print("\r\x1b[K" * sys.stdout.isatty() + line, flush=True)

    def update(self, name: str, text: str) -> None:
        if not (bars := re.findall(r"([^\r\n]*%)\|.*? \[([\d:]+)<([\d:?]+)\]", text)):
            return
        with self._lock:
            self._bars[name] = f"{name[:2]}: {bars[-1][0]}, {bars[-1][2]} left"
            line = "   ".join(self._bars.values())
            if sys.stdout.isatty():
                width = (shutil.get_terminal_size().columns or 80) - 1
                print(f"\r\x1b[K{line[:width]}", end="", flush=True)
            elif time.monotonic() > self._logged + LOG_SECONDS:
                self._logged = time.monotonic()
                print(line, flush=True)
