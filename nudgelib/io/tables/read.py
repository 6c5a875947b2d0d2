"""Read velocity measurements from files, a DataFrame or an xarray Dataset into one table."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nudgelib.checks import number
from nudgelib.errors import InputError
from nudgelib.io.tables.clock import origin_in_seconds
from nudgelib.io.tables.flags import blank_flagged
from nudgelib.io.tables.formats.dataframe import read_frame, was_read
from nudgelib.io.tables.formats.netcdf import read_dataset
from nudgelib.io.tables.formats.programs import recognise_by_names
from nudgelib.io.tables.join import Rows
from nudgelib.io.tables.list_files import Files
from nudgelib.io.tables.options import Columns, Flags, Markers, Options, units_by_quantity
from nudgelib.io.tables.set_times import set_times
from nudgelib.io.tables.time_origin import TableWithOrigin
from nudgelib.io.tables.tracks import settle_ids

if TYPE_CHECKING:
    import xarray

_Path = str | os.PathLike[str]


def read_measurements(
    source: "_Path | Sequence[_Path] | pd.DataFrame | xarray.Dataset",
    *,
    frame_interval: float | None = None,
    pulse_interval: float | None = None,
    scale: float | None = None,
    units: str | Mapping[str, str] | None = None,
    columns: Columns = None,
    flip_y: bool | float = False,
    markers: Markers = None,
    flags: Flags = True,
    time_origin: float | str | datetime | None = None,
    dim: int | None = None,
    max_bytes: float | None = None,
) -> pd.DataFrame:
    """Read velocity measurements into the columns `t, x, y[, z], u, v[, w]`, in SI units.

    The table also has `sigma` and `sensor` if the source does. Its rows are sorted by t, sensor,
    x, y and z, and a velocity that is missing, flagged or masked is NaN. A summary of what was
    understood is printed, except for a DataFrame that is taken as it is. Input that cannot be
    used raises `InputError`. docs/measurement-files.md describes the formats.

    Args:
        source: A file, a folder, a pattern, a list of files, a DataFrame or an xarray Dataset.
        frame_interval: The seconds from one frame to the next, for a source that holds no time.
        pulse_interval: The seconds between the two images over which a displacement was measured.
            The default is the value in the file's header, and otherwise `frame_interval`.
        scale: The metres in the file's unit of length, such as a pixel. With it, a velocity in
            pixels or with no unit is taken as a displacement.
        units: Overrules the file, as in `{"time": "ms", "length": "mm", "velocity": "mm/frame"}`.
        columns: A name for each column, or a mapping such as `{"PosX": "x", "sigma": None}`.
        flip_y: True mirrors y within its range, and a height in metres gives that height minus y.
            Both change the sign of v.
        markers: The numbers that stand for a missing velocity. By default, -999 and its like are
            recognised. Values of 1e9 or more are always missing, unless `markers` is False.
        flags: The good values of some columns, as in `{"status": ["OK"]}`. False ignores all flags.
        time_origin: The moment that becomes t = 0, as a date, a time of day, or seconds on the
            source's own clock. 0 keeps that clock. By default, times in seconds stay as they are,
            and dates, Unix times and frames count from the earliest.
        dim: 2 or 3. By default, data with a single z and no w other than 0 are 2D.
        max_bytes: The most that the files may hold or unpack to; by default 500 MB each and
            2 GB in all.

    The index is the line ("line") of a single file, or else counts rows ("row") from 1. The
    table's `attrs` hold the name of the "source", the "summary", any "time_origin" (for Unix times
    also under "unix_time"), and for data made 2D their "plane". Reading a result again keeps them.
    """
    if max_bytes is not None:
        number("max_bytes", max_bytes, above=0)
    attrs = source.attrs if isinstance(source, pd.DataFrame) else {}
    known = dict(attrs) if isinstance(source, pd.DataFrame) and was_read(source) else {}
    markers = [] if known and markers is None else markers
    options = Options(
        units_by_quantity(units),
        frame_interval,
        pulse_interval,
        scale,
        columns,
        flip_y,
        markers,
        flags,
        dim,
        origin_in_seconds(time_origin),
    )
    files = None
    if isinstance(source, pd.DataFrame):
        raw = recognise_by_names(read_frame(source, options))
        rows = Rows(raw.source, [("", raw)], options)
    elif "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset):
        name = "the Dataset"
        rows = Rows(name, (("", r) for r in read_dataset(source, name, options, "xarray")), options)
    else:
        files = Files(source, max_bytes)
        rows = Rows(files.name, files.raw_tables(options), options)
        rows.report.notes += files.notes
        _warn_of_spelling(rows, files.guessed_encoding)
    report = rows.report
    set_times(rows, listed=bool(files and files.listed), earlier=attrs)
    named = isinstance(columns, Mapping) and "sensor" in [*columns, *columns.values()]
    settle_ids(rows, keep_counters=named or bool(known))
    lost = blank_flagged(rows.data, rows.source, report)
    _refuse_infinite(rows)
    _set_dimension(rows, dim or known.get("dim"))
    if flip_y is not False:
        y = rows.data["y"]
        height = y.min() + y.max() if flip_y is True else flip_y
        rows.data["y"], rows.data["v"] = height - y, -rows.data["v"]
        report.notes.append(f"y is flipped to {height:g} m - y, and v to -v.")
    elif rows.tables[0].y_down:
        report.notes.append("This program's y axis points down by default. flip_y turns it up.")
    rows.sort()

    summary = _summary(rows, lost)
    news = [note for note in report.notes if note not in known.get("summary", "")]
    remarkable = news or set(lost) - {"empty"} or options != Options({}, markers=markers)
    if remarkable or not isinstance(source, pd.DataFrame):
        print(summary)
    elif "summary" in known:
        summary = known["summary"]
    for warning in list(dict.fromkeys(report.warnings))[:5]:  # Each file of a folder may have one.
        warnings.warn(warning, stacklevel=2)
    table = _as_table(rows)
    if "z" in table:
        known.pop("plane", None)
    for name in ("unix_time", "dim"):
        known.pop(name, None)
    table.attrs = known | rows.attrs | {"summary": summary}
    return table


def _as_table(rows: Rows) -> pd.DataFrame:
    data = rows.data
    index = pd.RangeIndex(1, len(data["t"]) + 1, name="row")
    if len({raw.source for raw in rows.tables}) == 1:
        lines = pd.Index(data["line"], name=rows.label)
        index = lines if lines.sort_values().is_unique else index
    if "sigma" in data and np.isnan(data["sigma"]).all():
        del data["sigma"]
    kind = TableWithOrigin if "time_origin" in rows.attrs else pd.DataFrame
    table = kind({q: data[q] for q in (*"txyzuvw", "sigma") if q in data}, index, copy=False)
    if "sensor" in data:
        table["sensor"] = pd.array(data["sensor"], dtype="str")
    return table


def _refuse_infinite(rows: Rows) -> None:
    for name in [q for q in "xyzuvw" if q in rows.data]:
        if (bad := np.isinf(rows.data[name])).any():
            raise InputError(
                f"{rows.where(int(bad.argmax()))}: {name} is infinite. Write a finite number, or "
                "NaN for a missing velocity."
            )


def _set_dimension(rows: Rows, dim: int | None) -> None:
    """Drop z and w from data in a plane, and remember that plane in the attributes."""
    data, notes, where = rows.data, rows.report.notes, rows.tables[0].where
    largest = {q: np.fmax.reduce(np.abs(data[q]), initial=0) for q in "uvw" if q in data}
    if dim == 3:
        if "z" not in data or "w" not in data:
            raise InputError(f"{where}: dim=3 needs a column for z and one for w.")
        rows.attrs["dim"] = 3
        return
    if "z" not in data:
        if data.pop("w", None) is not None:
            notes.append(f"There is no z, so w (up to {largest['w']:g} m/s) is not used.")
        return
    z, has_w = float(data["z"][0]), "w" in data
    # The extent of the data sets the tolerance, so that their origin does not matter.
    extent = max(np.ptp(data["x"]), np.ptp(data["y"]))
    level = np.ptp(data["z"]) <= 1e-9 * extent + 1e-15 * max(abs(z), 1)
    if dim == 2 and not level:
        raise InputError(
            f"{where}: dim=2, but z runs from {data['z'].min():g} to {data['z'].max():g} m. Keep "
            "the rows of one plane, or ignore z with columns={'z': None}."
        )
    if not has_w and not (level and (dim or len(data["z"]) > 1)):
        raise InputError(
            f"{where}: there is no column for w, and z does not show one plane. "
            "Add w, with NaN if it was not measured, or ignore z with columns={'z': None}."
        )
    if not level:
        return
    if not dim and largest.get("w", 0) > 1e-9 * max(largest["u"], largest["v"]):
        notes.append("All rows have one z, but w is not 0, so the data are 3D. dim=2 drops w.")
        return
    has_w = has_w and not np.isnan(data["w"]).all()
    del data["z"]
    data.pop("w", None)
    w = "w is dropped" if dim and has_w else "w = 0" if has_w else "no w"
    notes.append(f"All rows have z = {z:g} m and {w}, so the data are 2D.")
    rows.attrs["plane"] = {"z": z, "w": has_w}


def _summary(rows: Rows, lost: dict[str, int]) -> str:
    data, files = rows.data, len(set(rows.paths))
    absent = np.isnan([data[q] for q in "uvw" if q in data])
    t, missing = data["t"], int(absent.all(axis=0).sum())
    spans = [f"{q} = {data[q].min():g} to {data[q].max():g} m" for q in "xyz" if q in data]
    speed = np.fmax.reduce(np.hypot(*np.nan_to_num([data["u"], data["v"]])), initial=0)
    causes = ", ".join(f"{count:,} {cause}" for cause, count in lost.items())
    kept = f"Vectors: {len(t) - missing:,} kept, {missing:,} missing"
    if partly := int(absent.any(axis=0).sum()) - missing:
        kept += f", and {partly:,} of those kept lack a component"
    kept += f" ({causes})" * bool(lost)
    if zeros := int(((data["u"] == 0) & (data["v"] == 0)).sum()):
        kept += f". {zeros:,} of those kept have u = v = 0"
    lines = [
        f"Read {rows.source} as {rows.tables[0].format}{f', {files:,} files' * (files > 1)}.",
        "Units: "
        + "; ".join(f"{k}: {rows.report.units[k]}" for k in ("time", "length", "velocity"))
        + ".",
        f"Frames: {np.count_nonzero(np.diff(t)) + 1:,}, at t = {t[0]:g} to {t[-1]:g} s; "
        f"{', '.join(spans)}; speeds up to {speed:.4g} m/s.",
        kept + ".",
        *list(dict.fromkeys(rows.report.notes))[:12],
    ]
    if unused := rows.report.unused_columns:
        lines.append(f"Columns not used: {', '.join(unused[:12])}{', …' * (len(unused) > 12)}.")
    return "\n  ".join(lines)


def _warn_of_spelling(rows: Rows, guessed: set[str]) -> None:
    if guessed and "sensor" in rows.data:
        for row, sensor in pd.Series(rows.data["sensor"]).drop_duplicates().items():
            if not sensor.isascii() and rows.paths[rows.data["table"][row]] in guessed:
                warnings.warn(
                    f"{rows.where(row)}: the file is not UTF-8, so its code page is taken to be "
                    f"Windows-1252. If the sensor id {sensor!r} looks wrong, save it as UTF-8.",
                    UnicodeWarning,
                    stacklevel=3,
                )
                return
