"""Running a notebook's cells in a kernel of its own, and finding out why they failed."""

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

from nudgelib import disks
from nudgelib.assimilation.workers import how_it_ended, memory_kills
from nudgelib.launcher import LAUNCHER_VARIABLES

SOCKET_FOLDER_BYTES = 70
"""The path of a socket holds about 100 bytes, and ours add 25 to that of their folder."""


def run_cells(notebook: Any, file: Path, relay: Callable[[str], None]) -> tuple[str, str] | None:
    """Fill `notebook`, read from `file`, with its outputs, and `relay` what its cells print.

    If a cell fails or the kernel dies, this returns the kind of the error and its message.
    """
    processes, said, kills = list[Any](), list[str](), memory_kills()

    class Client(NotebookClient):
        async def async_start_new_kernel(self, **options: Any) -> None:
            await super().async_start_new_kernel(**options)
            processes.append(self.km.provisioner.process)  # type: ignore[union-attr]

        def output(self, *args: Any, **kwargs: Any) -> Any:
            if (output := super().output(*args, **kwargs)) and output.output_type == "stream":
                (said.append if output.name == "stderr" else relay)(output.text)
            return output

    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    variables = {k: v for k, v in os.environ.items() if not k.startswith(LAUNCHER_VARIABLES)}
    # The kernel works in the present folder, from which relative paths count. It imports from
    # the notebook's folder too, at the place in sys.path that JupyterLab gives it.
    beside = (
        f"(lambda path: path.insert([*path, ''].index(''), {str(file.absolute().parent)!r}))"
        "(__import__('sys').path)"
    )
    with (
        tempfile.TemporaryDirectory(dir=_short_folder()) as folder,
        open(f"{folder}/log", "w+", errors="replace") as log,
    ):
        # Private sockets, where the default opens TCP ports.
        config = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
        client = Client(
            notebook,
            kernel_name="python3",
            config=config,
            timeout=None,
            startup_timeout=120,
            record_timing=False,
            raise_on_iopub_timeout=True,
            # Jobs that share a home folder must not share IPython's database of their inputs.
            extra_arguments=[
                "--HistoryManager.enabled=False",
                f"--IPKernelApp.code_to_run={beside}",
            ],
            on_cell_execute=lambda **_: said.clear(),
        )
        try:
            client.execute(stderr=log, env=variables)
        except CellExecutionError as error:
            if error.ename == "SystemExit" and error.evalue in ("", "0"):
                return None
            return error.ename, error.evalue + _hint(error, file)
        except RuntimeError as error:  # it died in a cell, or did not start
            log.seek(0)
            words = re.sub(r"\x1b\[[\d;]*m", "", log.read() or "".join(said)).strip().splitlines()
            status = processes[0].poll() if processes else None
            ending = f"It {how_it_ended(status, kills)}." if status is not None else str(error)
            return f"The kernel of {file.stem} stopped", "\n  ".join([ending, *words[-8:]])
    return None


def _hint(error: CellExecutionError, file: Path) -> str:
    """What to add if a cell misses a file that lies beside the notebook."""
    names = re.findall(r"'([^'/][^']*)'", error.evalue)
    if any(os.path.exists(file.parent / name) and not os.path.exists(name) for name in names):
        return f"\nRelative paths count from the present folder. That file is in {file.parent}."
    return ""


def _short_folder() -> str:
    """A folder for temporary files in which sockets can be made."""
    for folder in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/dev/shm"):
        if len(os.fsencode(folder)) <= SOCKET_FOLDER_BYTES and disks.writable(Path(folder)):
            return folder
    raise OSError("TMPDIR is too long a path for the kernel's sockets. Set it to a shorter one.")
