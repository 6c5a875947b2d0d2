"""Comparing a rerun's tables with a reference. docs/trust.md states the tolerances."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nudgelib.companion.report.output import FORMAT_VERSION
from nudgelib.errors import InputError

POINTWISE = 1e-3
SOLVER_ERROR = 100
"""A run's velocity is within this many times the linear solver's `rtol` of a direct solve's."""
RTOLS = {"open_problems": 1e-5, "resolved_cylinders": 1e-6}
"""Of notebooks without that parameter, if it is not the default."""
SWITCHING_ROWS = 0.01
"""The share of Algorithm 1's steps that may differ: round-off can move a doubling by a step."""
LAMINAR_UNTIL = 2.0
STATISTICS = {"norm_u": 1.1, "norm_v": 1.1, "error": 1.3, "relative_error": 1.3}
OTHER_STATISTICS = 2.5
"""The factors by which the medians of a chaotic run may differ."""


def drifts(rerun: Path, reference: Path) -> tuple[list[str], list[str]]:
    """The notebooks' folders that two `data` folders share, and a line for each drift."""
    names = sorted(file.parent.name for file in rerun.glob("*/record.json"))
    names = [name for name in names if (reference / name / "record.json").exists()]
    if not names:
        raise InputError(f"{rerun} has no results to compare: give a folder made with --out.")
    lines: list[str] = []
    for name in names:
        new, old = (read_record(folder / name) for folder in (rerun, reference))
        rtols = [record["parameters"].get("rtol", RTOLS.get(name, 1e-8)) for record in (new, old)]
        floor = SOLVER_ERROR * max(rtols)
        found = [
            f"{name}/{table}: {line}"
            for table in old["tables"]
            for line in (
                _compare(
                    name,
                    read_table(rerun / name / table),
                    read_table(reference / name / table),
                    floor,
                )
                if table in new["tables"] and (rerun / name / table).exists()
                else ["the rerun did not write it"]
            )
        ]
        changed = [k for k, v in old["parameters"].items() if new["parameters"].get(k) != v]
        if found and changed:
            pairs = (
                f"{k} = {new['parameters'].get(k)} (reference: {old['parameters'][k]})"
                for k in changed
            )
            found.append(f"{name}: the rerun used {'; '.join(pairs)}")
        lines += found
    return names, lines


def read_record(folder: Path) -> dict[str, Any]:
    """The name, the tables and the parameters of the run whose `record.json` is in `folder`."""
    try:
        record = json.loads((folder / "record.json").read_text(encoding="utf-8-sig"))
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(f"format version {record['format_version']} needs a newer nudgelib")
        tables, parameters = list(record["tables"]), dict(record["parameters"])
        return {"notebook": record.get("notebook"), "tables": tables, "parameters": parameters}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot read {folder / 'record.json'}: {error}.") from None


def read_table(file: Path, **options: Any) -> pd.DataFrame:
    """A stored table; `options` go to `pandas.read_csv`."""
    try:
        # By default pandas would take a row's spare values for an index, and shift the columns.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(file, index_col=False, **options)
    except pd.errors.ParserWarning:
        raise InputError(f"Cannot read {file}: its rows have more values than names.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {file}: {error}") from None


def _compare(folder: str, new: pd.DataFrame, old: pd.DataFrame, floor: float) -> Iterator[str]:
    if missing := [name for name in old if name not in new]:
        yield f"the columns {', '.join(missing)} are missing"
        return
    if len(new) != len(old):
        yield f"{len(new)} rows, where the reference has {len(old)}"
        return
    chaotic = pd.Series(False, index=old.index)
    if "t" in old and (folder.endswith("cylinders") or "truth" in old):
        chaotic = old["t"] > LAMINAR_UNTIL
    elif "flow" in old:
        chaotic = old["flow"] == "cylinders"
    for name in old:
        numeric = all(pd.api.types.is_numeric_dtype(t[name]) for t in (new, old))
        exact = not numeric or name in ("t", "chi0", "seed", "noise", "H")
        rows = old.index if exact and name != "chi0" else old.index[~chaotic]
        yield from _pointwise(name, new.loc[rows], old.loc[rows], numeric, floor)
        if not exact and name != "repeats":
            yield from _statistics(name, new[chaotic], old[chaotic])


def _pointwise(
    name: str, new: pd.DataFrame, old: pd.DataFrame, numeric: bool, floor: float
) -> Iterator[str]:
    a, b = new[name], old[name]
    if numeric:
        # The solver's error is a share of ‖u‖. It bounds what is known of an error, however small.
        scale = old["norm_u"].to_numpy() if name == "error" and "norm_u" in old else 1.0
        floor = floor * np.nan_to_num(scale, posinf=0.0)
        if name == "rate" or b.min() < 0 < b.max():
            floor += POINTWISE * b.abs().max()  # a difference is measured against its usual size
        off = ~np.isclose(a.astype(float), b.astype(float), POINTWISE, floor, equal_nan=True)
    else:
        off = (a.astype(str).fillna("") != b.astype(str).fillna("")).to_numpy()
    if numeric and name in ("chi", "repeats", "relative_projection_error") and "controller" in old:
        switching = (old["controller"] == "algorithm1").to_numpy()
        if (off & switching).sum() <= SWITCHING_ROWS * switching.sum():
            off = off & ~switching
    if off.any():
        row = old.index[off][0]
        yield (
            f"{name} differs in {off.sum()} of {len(old)} rows, first on line {row + 2}: "
            f"{a[row]} against {b[row]}"
        )


def _statistics(name: str, new: pd.DataFrame, old: pd.DataFrame) -> Iterator[str]:
    keys = [
        key
        for key in ("controller", "truth", "variant", "model", "sensors", "noise", "H")
        if key in old
    ]
    factor = STATISTICS.get(name, OTHER_STATISTICS)
    for label, group in old.groupby(keys or np.zeros(len(old)), dropna=False):
        a, b = new.loc[group.index, name].median(skipna=False), group[name].median(skipna=False)
        if not (
            min(b / factor, b * factor) <= a <= max(b / factor, b * factor)
            or np.isnan([a, b]).all()
        ):
            yield (
                f"the median of {name} in the chaotic rows of {label} is {a:.4g} against {b:.4g}, "
                f"more than a factor of {factor:g} apart"
            )
