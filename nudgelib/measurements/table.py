"""Read a table of velocity measurements from a text file or a DataFrame."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from nudgelib.checks import number
from nudgelib.errors import InputError
from nudgelib.measurements.header import Column, find_columns, is_units_row, likeness
from nudgelib.measurements.layout import find_layout
from nudgelib.measurements.rows import read_cells
from nudgelib.measurements.textfile import read_lines
from nudgelib.measurements.values import refuse, to_ids, to_numbers


def read_measurements(
    source: str | os.PathLike[str] | pd.DataFrame, *, max_bytes: int = 500_000_000
) -> pd.DataFrame:
    """Return the float columns `t, x, y[, z], u, v[, w]` in SI units, and `sensor` if there is one.

    Rows are sorted by t, sensor, x, y, z, and a missing velocity is NaN. The index is the file
    line ("line") or the position in the DataFrame ("row"), from 1, and `attrs["source"]` names
    the source; a result that is read again keeps both. A file over `max_bytes` is refused unread.
    Bad input raises `InputError`.
    """
    number("max_bytes", max_bytes, above=0)
    if isinstance(source, pd.DataFrame):
        name, cells, columns = _frame_cells(source)
        separator, guessed = "", False
    elif isinstance(source, str | os.PathLike):
        name = os.path.expanduser(source)
        lines, guessed = read_lines(Path(name), max_bytes)
        layout = find_layout(lines, name)
        columns = find_columns(layout.names, layout.units, f"{name}, line {layout.header + 1}")
        cells, separator = read_cells(lines, layout, columns, name), layout.separator
        del lines
    else:
        raise InputError(
            f"Measurements cannot be read from a {type(source).__name__}. "
            "Give the path of a text file, or a pandas DataFrame."
        )
    if cells.empty:
        raise InputError(f"{name}: there are no rows under the header. Add the measurements.")
    table = _convert(cells, columns, name, separator)
    position = [axis for axis in "xyz" if axis in table]
    if "sensor" in table:
        _refuse_duplicates(table, ["t", "sensor"], name)
        if guessed:
            _warn_of_spelling(table["sensor"], name)
    _refuse_duplicates(table, ["t", *position], name)
    table = table.sort_values(["t", "sensor"] if "sensor" in table else ["t", *position])
    table.attrs = {"source": name}
    return table


def _frame_cells(frame: pd.DataFrame) -> tuple[str, pd.DataFrame, dict[str, Column]]:
    """Return a DataFrame's name, its rows with columns labelled by position, and their meaning."""
    if frame.index.name in ("line", "row") and "source" in frame.attrs:
        name, index = str(frame.attrs["source"]), frame.index
    else:
        name, index = "the DataFrame", pd.Index(np.arange(1, len(frame) + 1), name="row")
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    if levels and frame.index is not index:
        frame = frame.reset_index(levels)
    names, units = [str(label) for label in frame.columns.get_level_values(0)], []
    if frame.columns.nlevels > 1:
        units = [str(label) for label in frame.columns.get_level_values(1)]
        units = ["" if unit.startswith("Unnamed:") else unit for unit in units]
    cells = frame.set_axis(index).set_axis(range(len(names)), axis="columns")
    if not any(dtype.kind in "iu" for dtype in cells.dtypes) and likeness(names):
        cells = cells[~(cells.isna() | cells.eq("") | cells.eq(names)).all(axis="columns")]
        top = ["" if pd.isna(cell) is True else str(cell) for cell in cells[:1].to_numpy().flat]
        if not units and is_units_row(top, names):
            cells, units = cells.iloc[1:], top
    return name, cells, find_columns(names, units, name)


def _convert(
    cells: pd.DataFrame, columns: dict[str, Column], source: str, separator: str
) -> pd.DataFrame:
    raw = {name: cells[column.position] for name, column in columns.items() if name != "sensor"}
    table = pd.DataFrame(index=cells.index)
    for name, values in to_numbers(raw, source, separator).items():
        factor = columns[name].factor
        with np.errstate(over="ignore"):  # Dividing by 1000 rounds once; 1e-3 is itself rounded.
            values = values * factor.numerator / factor.denominator
        if (bad := np.isinf(values)).any():
            problem = f"{name} is infinite. Write a finite number, or NaN for a missing velocity"
            raise refuse(source, raw[name], int(bad.argmax()), problem)
        if name in "txyz" and (bad := np.isnan(values)).any():
            problem = (
                f"{name} is missing, which only a velocity may be. Fill it in or remove the row"
            )
            raise refuse(source, raw[name], int(bad.argmax()), problem)
        table[name] = values
    if "sensor" in columns:
        ids = to_ids(cells[columns["sensor"].position], source)
        if ids is not None:
            table["sensor"] = pd.array(ids, dtype="str")
    return table


def _warn_of_spelling(ids: pd.Series, source: str) -> None:
    for line, sensor in ids.drop_duplicates().items():
        if not sensor.isascii():
            warnings.warn(
                f"{source}, line {line}: the file is not UTF-8, so its code page is taken to be "
                f"Windows-1252. If the sensor id {sensor!r} looks wrong, save the file as UTF-8.",
                UnicodeWarning,
                stacklevel=3,
            )
            return


def _refuse_duplicates(table: pd.DataFrame, key: list[str], source: str) -> None:
    repeats = table.duplicated(key).to_numpy()
    if repeats.any():
        row = int(repeats.argmax())
        values = table[key].iloc[row]
        first = table.index[(table[key] == values).all(axis="columns").argmax()]
        problem = (
            f"this is a duplicate of {table.index.name} {first}, with the same "
            f"{', '.join(f'{name} = {value}' for name, value in values.items())} "
            f"({repeats.sum():,} such row(s) in all). Remove or merge the duplicates"
        )
        raise refuse(source, table["t"], row, problem)
