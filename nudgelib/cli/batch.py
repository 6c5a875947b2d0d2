"""Running a notebook through papermill, and tidying it for readers."""

import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NBClientEngine, papermill_engines
from traitlets.config import Config

from nudgelib.cli.places import shipped
from nudgelib.errors import NotebookFailed
from nudgelib.storage.files import write_text

WIDGET = "application/vnd.jupyter.widget-view+json"


class _Engine(NBClientEngine):
    """Keeps the notebook even if a cell fails, and relays the progress bars."""

    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, keep: list[Any], **_: Any
    ) -> Any:
        class Client(PapermillNotebookClient):
            def log_output_message(self, output: Any) -> None:
                if output.output_type == "stream" and "steps [" in output.text:
                    _relay(output.text)

        keep.append(nb_man.nb)
        with tempfile.TemporaryDirectory() as folder:
            # Private sockets, where the default opens TCP ports.
            config = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
            options = {"timeout": None, "startup_timeout": 120, "log_output": True}
            return Client(nb_man, kernel_name=kernel_name, config=config, **options).execute()


def execute(name: str, parameters: Mapping[str, Any], folder: Path) -> None:
    """Run a notebook with its output in `folder`. A failed one never replaces a good one."""
    source, target = (
        base / f"{name}.ipynb" for base in (shipped("notebooks"), folder / "notebooks")
    )
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    logging.getLogger("papermill").setLevel(logging.ERROR)
    papermill_engines.register("nudgelib", _Engine)
    print(f"{name} ...", flush=True)
    start, kept = time.monotonic(), list[Any]()
    try:
        notebook = papermill.execute_notebook(
            str(source),
            None,
            {**parameters, "output_dir": str(folder)},
            engine_name="nudgelib",
            kernel_name="python3",
            progress_bar=False,
            keep=kept,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        message = error.evalue
        if error.ename not in ("InputError", "OSError"):
            failed = target.with_suffix(".failed.ipynb")
            write_text(failed, nbformat.writes(kept[0]))
            message = f"{error.ename}: {message}\nThe notebook so far is {failed}"
        raise NotebookFailed(message) from None
    if any(cell.cell_type == "code" and cell.execution_count is None for cell in notebook.cells):
        raise KeyboardInterrupt  # papermill stops on Ctrl-C, and returns as if all were well
    write_text(target, nbformat.writes(tidy(notebook, target.resolve() == source.resolve())) + "\n")
    target.with_suffix(".failed.ipynb").unlink(missing_ok=True)
    print(f"{name} took {time.monotonic() - start:.0f} s", flush=True)


def tidy(notebook: Any, is_source: bool) -> Any:
    """Drop timings and dead widgets, and keep the last state of each progress bar."""
    notebook.metadata = {key: notebook.metadata[key] for key in ("kernelspec", "language_info")}
    if is_source:
        notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.tags]
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
        outputs: list[Any] = []
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
            if (
                output.output_type == "stream"
                and outputs
                and outputs[-1].get("name") == output.name
            ):
                output.text = outputs.pop().text + output.text
            if output.output_type == "stream":
                output.text = re.sub(r"[^\n]*\r(?!\n)", "", output.text)
            outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return notebook


def _relay(text: str) -> None:
    if sys.stdout.isatty():
        print(text, end="", flush=True)
    elif text.endswith("\n"):
        print(" ", text.rsplit("\r", 1)[-1], end="", flush=True)
