"""A notebook's share of an output folder: its tables, figures, claims and record."""

import hashlib
import importlib.metadata
import json
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from nudgelib import disks
from nudgelib.assimilation.columns import HISTORY
from nudgelib.companion.parameters.catalogue import FOLDERS
from nudgelib.companion.parameters.cells import INJECTED
from nudgelib.companion.parameters.reading import Parameters
from nudgelib.companion.report.claims import Claim, judge, read_claims, styled
from nudgelib.controllers.interface import name_of
from nudgelib.controllers.registry import is_controller
from nudgelib.errors import InputError
from nudgelib.storage.files import replacing, write_text

FORMAT_VERSION = 1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
UNFINISHED = ".unfinished"
"""A file of this name lies beside the tables while a batch run goes on, and after it has failed."""


class Output:
    """Writes a notebook's tables, figures and verdicts into its output folder.

    `parameters` come from `read_parameters`, and say where the folder is. A file is replaced only
    once its successor is complete. `record.json` lists this run's parameters and tables.

    Attributes:
        data: The folder of the tables, `data/NAME`.
        figures: The folder of the figures: `figures` for our notebooks, `figures/NAME` for others.
        fields: The folder for ParaView files, which is named in the same way.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._root = parameters, Path(parameters.output_dir)
        name = parameters.notebook
        # A notebook under a name of its own shares no file with ours.
        own = "" if name in FOLDERS else name + "_copy" * (name.lower() in FOLDERS.values())
        self.data = self._root / "data" / (own or FOLDERS[name])
        self.figures = self._root / "figures" / own
        self.fields = self._root / "fields" / own
        self._claims = self._root / "data" / own / "claims.csv"
        self._tables: list[str] = []
        try:
            for folder in (self.data, self.figures):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot write to output_dir {self._root}: {error.strerror}."
            ) from None
        _mark_while_running(self.data / UNFINISHED)

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Write `name.csv`, and return the table."""
        write_table(self.data / f"{name}.csv", table)
        self._tables = sorted({*self._tables, f"{name}.csv"})
        self._record()
        return table

    def history(self, name: str, history: pd.DataFrame, *extra: str) -> None:
        """Write the standard columns of a history, and `extra` ones."""
        self.table(name, history[[*HISTORY, *extra]])

    def text(self, name: str, text: str) -> None:
        """Write `text` to the file `name`, beside the tables."""
        write_text(self.data / name, text)

    def figure(self, name: str, figure: Any) -> None:
        """Write `name.png` and `name.pdf`."""
        for suffix, metadata in ("png", None), ("pdf", {"CreationDate": None}):
            with replacing(self.figures / f"{name}.{suffix}") as partial:
                figure.savefig(partial, metadata=metadata)

    def claims(self, section: str, claims: Iterable[Claim]) -> Any:
        """Judge the `claims` of a `section` of the paper on the tables written so far.

        The verdicts go into `claims.csv`, and are returned as a table to show.
        """
        rows = judge(section, claims, self.data if self._parameters.usual else None)
        with locked(self._claims):
            old = read_claims(self._claims) if self._claims.exists() else rows
            merged = pd.concat([old[old["section"] != section], rows])
            write_table(self._claims, merged.sort_values("section", kind="stable"))
        return styled(rows)

    def _record(self) -> None:
        values = self._parameters.values()
        del values["output_dir"]
        record = {
            "format_version": FORMAT_VERSION,
            "notebook": self._parameters.notebook,
            "parameters": values,
            "seeds": values.get("seeds", [values["seed"]] if "seed" in values else []),
            "commit": _commit(),
            "versions": _versions(),
            "tables": self._tables,
        }
        write_text(self.data / "record.json", json.dumps(_plain(record), indent=2) + "\n")


def _mark_while_running(mark: Path) -> None:
    """A kernel does not know which cell is the last. So the mark goes after each that succeeds."""
    mark.unlink(missing_ok=True)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or not any(cell.startswith(INJECTED) for cell in shell.user_ns.get("In", [])):
        return
    mark = mark.absolute()

    def before(_: Any) -> None:
        with suppress(OSError):
            mark.touch()

    def after(result: Any) -> None:
        error = result.error_before_exec or result.error_in_exec
        if error is None or (isinstance(error, SystemExit) and not error.code):
            mark.unlink(missing_ok=True)

    before(None)
    shell.events.register("pre_run_cell", before)
    shell.events.register("post_run_cell", after)


def locked(file: Path) -> AbstractContextManager[bool]:
    """A lock for a file that several notebooks write to."""
    name = hashlib.sha256(bytes(file.resolve())).hexdigest()[:16]
    return disks.lock(disks.cache_folder() / "locks" / name)


def _plain(value: Any, depth: int = 8) -> Any:
    """`value` as JSON can hold it. A controller becomes its class and its settings."""
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), depth)
    if isinstance(value, dict) and depth:
        return {str(key): _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range) and depth:
        return [_plain(item, depth - 1) for item in value]
    if is_controller(value if not isinstance(value, type) else None) and depth:
        settings = {k: v for k, v in getattr(value, "__dict__", {}).items() if k[0] != "_"}
        about = {"class": type(value).__name__, "name": name_of(value), "chi0": value.chi0}
        return _plain(about | settings, depth - 1)
    return getattr(value, "__qualname__", None) or re.sub(r" at 0x\w+", "", str(value))


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe first."""

    def harmless(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.startswith(FORMULA_STARTS)
        return f"'{cell}" if risky else cell

    table = table.rename(columns=harmless)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(harmless)
    if "t" in table:
        table["t"] = table["t"].map(lambda t: f"{t:.12g}" if abs(t) < 1e5 else repr(t))
    write_text(path, table.to_csv(index=False, float_format="%.7g", lineterminator="\n"))


def _commit() -> str | None:
    """The commit of the checkout, marked if the library differs from it, or of a git install."""
    root = Path(__file__).parents[3]
    try:
        if (root / ".git").exists():
            head, changes = (
                subprocess.run(
                    ["git", "-C", root, *words], capture_output=True, text=True, check=True
                ).stdout.strip()
                for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "nudgelib"])
            )
            return head + ("+changes" if changes else "")
        origin = importlib.metadata.distribution("nudgelib").read_text("direct_url.json")
    except (OSError, subprocess.CalledProcessError, importlib.metadata.PackageNotFoundError):
        return None
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


def _versions() -> dict[str, str]:
    versions = {
        "python": platform.python_version(),
        "nudgelib": importlib.metadata.version("nudgelib"),
    }
    for name in ("dolfinx", "petsc4py", "mpi4py", "gmsh", "numpy", "scipy", "pandas", "matplotlib"):
        if name in sys.modules:
            versions[name] = sys.modules[name].__version__
    return versions
