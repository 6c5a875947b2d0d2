"""One table from the output folders of many runs of a notebook."""

import glob
import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nudgelib.companion.parameters.cells import PAPERMILLS_OWN
from nudgelib.companion.report.drift import read_record, read_table
from nudgelib.companion.report.output import FORMULA_STARTS, UNFINISHED
from nudgelib.errors import InputError

type Folder = str | os.PathLike[str]


def collect(
    folders: Folder | Iterable[Folder], table: str, *, skip_unfinished: bool = False
) -> pd.DataFrame:
    """Join a table of several output folders, with the parameters that differ as first columns.

    The last column, `folder`, says where a row comes from. A parameter that is a list becomes a
    tuple, and a mapping becomes text, so that rows can be grouped by them. If the table has other
    values under the name of a parameter, the parameter's column ends in `_parameter`.

    Args:
        folders: The runs' output folders, or a pattern for them such as `"study/*"`.
        table: The name that the notebook gave to `out.table`. If several notebooks wrote that
            table to one folder, say which, as in `"accuracy/a_priori"`.
        skip_unfinished: A folder whose run has failed or is still going on is an error, which
            names it. With True it is left out, and a warning names it.
    """
    runs, unfinished = {}, []
    for folder in _folders(folders):
        if isinstance(run := _read(folder, Path(f"{table.removesuffix('.csv')}.csv")), str):
            unfinished.append(f"\n  {folder}: {run}")
        else:
            runs[str(folder)] = run
    if unfinished:
        message = f"These folders hold no finished run with the table {table!r}:"
        if not (skip_unfinished and runs):
            remedy = "\nRun them again, or leave them out with skip_unfinished=True." * bool(runs)
            raise InputError("".join([message, *unfinished, remedy]))
        warnings.warn("".join([message, *unfinished, "\nThey are left out."]), stacklevel=2)

    first, *others = runs
    if odd := [name for name in others if set(runs[name][1]).isdisjoint(runs[first][1])]:
        raise InputError(
            f"The table {table!r} in {odd[0]} shares no column with that in {first}. "
            "If a spreadsheet has saved one of them, save it with commas and one row of names."
        )
    joined = pd.concat([rows for _, rows in runs.values()], ignore_index=True).infer_objects()
    _warn_of_text_among_numbers({folder: rows for folder, (_, rows) in runs.items()})
    names = {name: None for values, _ in runs.values() for name in values}
    columns = {name: [values.get(name) for values, _ in runs.values()] for name in names}
    columns = {name: cells for name, cells in columns.items() if len(set(cells)) > 1}
    lengths = [len(rows) for _, rows in runs.values()]
    for place, (name, cells) in enumerate([*columns.items(), ("folder", list(runs))]):
        column = pd.Series(cells).repeat(lengths).reset_index(drop=True)
        if name in joined and _agree(joined[name], column):
            del joined[name]
        while name in joined:
            name += "_parameter"
        joined.insert(place if place < len(columns) else joined.shape[1], name, column)
    return joined


def _warn_of_text_among_numbers(tables: dict[str, pd.DataFrame]) -> None:
    """One cell that is no number makes text of its whole column."""
    filled = {folder: rows.dropna(axis="columns", how="all") for folder, rows in tables.items()}
    numbers = {name for rows in filled.values() for name in rows.select_dtypes("number")}
    for folder, rows in filled.items():
        for name in numbers.intersection(rows.select_dtypes(exclude="number")):
            message = f"The column {name!r} is text in {folder}, but numbers in other folders."
            warnings.warn(message, stacklevel=3)


def _folders(given: Folder | Iterable[Folder]) -> list[Path]:
    """Each folder once, in the given order. A pattern's folders are sorted by name."""
    found: dict[Path, Path] = {}
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        names = [pattern := os.path.expanduser(item)]
        if not os.path.exists(pattern):
            names = sorted(glob.glob(pattern)) or names
        for name in names:
            if not os.path.isfile(name):  # such as a job's log beside the folders
                found.setdefault(Path(name).resolve(), Path(name))
    if not found:
        raise InputError("collect needs at least one output folder.")
    return list(found.values())


def _read(folder: Path, table: Path) -> tuple[dict[str, Any], pd.DataFrame] | str:
    """The parameters and the table of the run in `folder`, or else why there are none."""
    files = sorted([*folder.glob("data/*/record.json"), *folder.glob("record.json")])
    records = {file.parent: read_record(file.parent) for file in files}
    homes = [
        home
        for home, record in records.items()
        if table.name in record["tables"] and table.parent.name in ("", home.name)
    ]
    if len(homes) > 1:
        choices = " or ".join(repr(f"{home.name}/{table.stem}") for home in homes)
        raise InputError(f"{folder} has several tables {table.stem!r}. Ask for {choices}.")
    if not homes:
        written = ", ".join(Path(name).stem for r in records.values() for name in r["tables"])
        return f"it has only {written}" if written else "it has no results"
    record = records[home := homes[0]]
    failed = (file.read_bytes() for file in folder.glob("notebooks/*.failed.ipynb"))
    called = json.dumps(f'"{record["notebook"]}"')[1:-1].encode()
    if (home / UNFINISHED).exists() or any(called in text for text in failed):
        return "its last run has failed, or has not ended"
    if not (home / table.name).exists():
        return f"{table.name} is gone"
    rows = read_table(home / table.name, keep_default_na=False, na_values=["", "nan"])
    rows = rows.rename(columns=_as_written)
    for name in rows.select_dtypes(exclude=["number", "bool"]):
        rows[name] = rows[name].map(_as_written)
    values = {"notebook": record["notebook"], **record["parameters"]}
    return {k: _hashable(v) for k, v in values.items() if k not in PAPERMILLS_OWN}, rows


def _as_written(cell: Any) -> Any:
    """Without the apostrophe that keeps a spreadsheet from running a text."""
    guarded = isinstance(cell, str) and cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS)
    return cell[1:] if guarded else cell


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, sort_keys=True, ensure_ascii=False)
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _agree(stored: pd.Series, exact: pd.Series) -> bool:
    """Whether a table's column repeats a parameter, to the seven digits that it was stored with."""
    if all(map(pd.api.types.is_numeric_dtype, (stored, exact))):
        return bool(np.allclose(stored, exact, rtol=1e-6, atol=0, equal_nan=True))
    return stored.tolist() == exact.tolist()
