"""NetCDF 3 and 4, and xarray Datasets: variables on any dimensions, with CF attributes."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nudgelib.errors import InputError
from nudgelib.io.tables.column_names import FLAGS, TEMPERATURE, find_columns, meanings
from nudgelib.io.tables.formats import cf
from nudgelib.io.tables.options import Options
from nudgelib.io.tables.raw_table import NotMeasurements, RawTable
from nudgelib.io.tables.textfile import File
from nudgelib.io.tables.units import spelling

_ROWS_AT_A_TIME = 500_000


def matches(file: File) -> bool:
    """Tell whether the file is NetCDF, or the HDF5 on which NetCDF 4 is built."""
    return file.start.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF"))


def read(file: File, options: Options) -> Iterator[RawTable]:
    """Open the file with xarray, and yield its rows."""
    import xarray

    engine = "scipy" if file.start.startswith(b"CDF") else "h5netcdf"
    how: dict[str, Any] = {} if engine == "scipy" else {"phony_dims": "sort"}
    how |= {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}
    try:
        dataset = xarray.open_dataset(file.name, engine=engine, **how)
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise NotMeasurements(
            f"{file.name}: this binary file cannot be read as NetCDF ({error}). Export it again, "
            "or pass an xarray Dataset."
        ) from None
    with dataset:
        file.unpacks_to(dataset.nbytes)
        yield from read_dataset(dataset, file.name, options, "NetCDF")


def read_dataset(dataset: Any, source: str, options: Options, format: str) -> Iterator[RawTable]:
    """Yield a row for each vector, some frames at a time."""
    dataset = _with_frame_numbers(_unpacked(dataset), options)
    variables = list(dataset.variables.values())
    names = [str(name) for name in dataset.variables]
    units = [str(v.attrs.get("units", v.attrs.get("unit", ""))) for v in variables]
    dated = {i: unit for i, unit in enumerate(units) if " since " in unit.lower()}
    units = ["" if i in dated else unit for i, unit in enumerate(units)]
    roles = _roles(variables, names, options) | options.roles(names)
    columns = find_columns(names, units, options.columns, source, roles)
    epoch, time = None, columns["t"].position if "t" in columns else -1
    if time in dated:
        calendar = str(variables[time].attrs.get("calendar", "standard"))
        where = f"{source}: {names[time]!r}"
        units[time], epoch = cf.unit_and_epoch(dated[time], calendar, where)
    sizes = dict(variables[columns["u"].position].sizes)
    wanted = {column.position: variables[column.position] for column in columns.values()}
    for i, variable in wanted.items():
        if extra := [d for d in variable.dims if d not in sizes and variable.sizes[d] > 1]:
            raise InputError(
                f"{source}: {names[i]!r} has the dimension {extra[0]!r}, which u has not. Put the "
                f"variables on one grid, or ignore this one with columns={{{names[i]!r}: None}}."
            )
        wanted[i] = variable.squeeze([d for d in variable.dims if d not in sizes])
    # pivpy's delta_t is in whatever unit its own source had.
    pulse = math.nan if np.any(dataset.attrs.get("delta_t", 0)) else None
    total, row = math.prod(sizes.values()), 1
    first = next(iter(sizes), None)
    step = max(1, _ROWS_AT_A_TIME * sizes.get(first, 1) // max(total, 1))
    for start in range(0, sizes.get(first, 1), step):
        cut = {first: slice(start, start + step)} if first else {}
        shape = variables[columns["u"].position].isel(cut).sizes
        raw = RawTable(format, source, names, None, units, roles=roles, epoch=epoch)
        flat = {}
        for column in columns.values():
            i = column.position
            values = wanted[i].isel(cut, missing_dims="ignore").set_dims(shape).values.ravel()
            if column.quantity in FLAGS and column.rank >= 0 and _wants_words(names[i], options):
                if "flag_meanings" in variables[i].attrs:
                    values = cf.flag_words(variables[i], values, f"{source}: {names[i]!r}")
            elif values.dtype.kind in "iuf" and options.markers is not False:
                values = _without_invalid(variables[i], values, names[i], raw)
            flat[i] = _for_pandas(values, raw)
        cells = pd.DataFrame(flat)
        cells.index, row = pd.RangeIndex(row, row + len(cells), name="row"), row + len(cells)
        # Tracks of different lengths are padded with rows that hold nothing.
        raw.cells = cells.dropna(
            how="all", subset=[columns[q].position for q in "xyuv" if q in columns]
        )
        raw.share_read, raw.pulse_interval = (row - 1) / max(total, 1), pulse
        yield raw


def _unpacked(dataset: Any) -> Any:
    """Apply scale factors and fill values, if the Dataset was opened or built without that."""
    import xarray

    packing = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
    if not any(packing & set(variable.attrs) for variable in dataset.variables.values()):
        return dataset
    return xarray.decode_cf(dataset, decode_times=False, decode_timedelta=False)


def _with_frame_numbers(dataset: Any, options: Options) -> Any:
    """Number the frames along a dimension of time, if no variable gives their times."""
    names = [str(name) for name in dataset.variables]
    mapping = options.columns if isinstance(options.columns, Mapping) else None
    timed = [
        variable.dims
        for variable, column in zip(
            dataset.variables.values(), meanings(names, mapping), strict=True
        )
        if (column.quantity in ("t", "frame") and variable.ndim == 1) or _is_time(variable)
        if not _is_temperature(variable)
    ]
    for dim, column in zip(dataset.dims, meanings([*map(str, dataset.dims)], None), strict=True):
        if column.quantity in ("t", "frame") and dim not in names and (dim,) not in timed:
            frames = (dim, np.arange(dataset.sizes[dim]), {"units": "frame"})
            dataset = dataset.assign_coords({dim: frames})
    return dataset


def _is_time(variable: Any) -> bool:
    attrs = variable.attrs
    dated = " since " in str(attrs.get("units")) or variable.dtype.kind == "M"
    named = attrs.get("standard_name") == "time" or attrs.get("axis") == "T"
    return named or (dated and variable.ndim == 1)


def _is_temperature(variable: Any) -> bool:
    said = " ".join(str(variable.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    unit = spelling(str(variable.attrs.get("units", "")))
    return bool(TEMPERATURE.fullmatch(unit)) or (not unit and "temperature" in said.lower())


def _roles(variables: list[Any], names: list[str], options: Options) -> dict[int, str]:
    """Return the variables that the attributes, and not the names, make the time or a flag."""
    mapping = options.columns if isinstance(options.columns, Mapping) else None
    quantities = [column.quantity for column in meanings(names, mapping)]
    roles = {i: "" for i, q in enumerate(quantities) if q == "t" and _is_temperature(variables[i])}
    quantities = ["" if i in roles else quantity for i, quantity in enumerate(quantities)]
    ours, others = set[str](), set[str]()
    for variable, quantity in zip(variables, quantities, strict=True):
        linked = str(variable.attrs.get("ancillary_variables", "")).split()
        (ours if quantity in tuple("uvw") else others).update(linked)
    along = {d for v, q in zip(variables, quantities, strict=True) if q == "u" for d in v.dims}
    for i, variable in enumerate(variables):
        is_flag = "flag_meanings" in variable.attrs
        about_quality = str(variable.attrs.get("standard_name")) in ("status_flag", "quality_flag")
        if names[i] in others - ours and quantities[i] in FLAGS:
            roles[i] = ""  # It flags some other quantity.
        elif is_flag and not quantities[i]:
            if names[i] in ours or (about_quality and names[i] not in others):
                roles[i] = "flag"
        elif "t" not in quantities and quantities[i] in ("", "date") and _is_time(variable):
            roles[i] = "t" if set(variable.dims) <= along else ""
    return roles


def _wants_words(name: str, options: Options) -> bool:
    """Flags are judged by their meanings, unless the user lists the good ones as numbers."""
    good = options.flags.get(name, [""]) if isinstance(options.flags, Mapping) else [""]
    return options.flags is not False and any(isinstance(value, str) for value in good)


def _without_invalid(variable: Any, values: np.ndarray, name: str, raw: RawTable) -> np.ndarray:
    try:
        invalid = cf.invalid_values(variable, values)
    except (ValueError, TypeError):
        raise InputError(
            f"{raw.source}: the valid range of {name!r} is not two numbers. Correct the file, or "
            "ignore the range with markers=False."
        ) from None
    if not invalid.any():
        return values
    raw.notes.append(f"Values of {name!r} outside its valid range, or never written, are missing.")
    return np.where(invalid, np.nan, values)


def _for_pandas(values: np.ndarray, raw: RawTable) -> np.ndarray:
    """Return text for bytes, the machine's byte order for numbers, and seconds for cftime dates."""
    if values.dtype == object and values.size and hasattr(values[0], "calendar"):
        raw.epoch = 0.0
        return np.array(
            [
                86_400 * cf.days_since_1970(d.year, d.month, d.day, d.calendar)
                + (3600 * d.hour + 60 * d.minute + d.second + 1e-6 * d.microsecond)
                for d in values
            ]
        )
    return values.astype(str if values.dtype.kind == "S" else values.dtype.newbyteorder("="))
