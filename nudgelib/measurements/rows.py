"""Split the rows under a header into cells, and keep the file line of each."""

import csv
import io
import re
from itertools import compress

import numpy as np
import pandas as pd

from nudgelib.errors import InputError
from nudgelib.measurements.header import REQUIRED, Column
from nudgelib.measurements.layout import BLANK, COMMENT, Layout, as_header, as_units, split


def read_cells(
    lines: list[str], layout: Layout, columns: dict[str, Column], source: str
) -> pd.DataFrame:
    """Return the text of the wanted columns, labelled by position and indexed by line."""
    keep = _row_mask(lines, layout, columns, source)
    rows, numbers = list(compress(lines, keep)), np.flatnonzero(keep) + 1
    separator, width = layout.separator, len(layout.names)
    if not rows:
        return pd.DataFrame()
    if separator == " ":
        rows = [" ".join(row.split()) for row in rows]
    data = "\n".join(rows).encode()
    if b'"' in data:
        starts, counts, spills = _quoted_shape(rows, numbers, separator, width, source)
        numbers = numbers[starts]
    else:
        counts = np.array([row.count(separator) + 1 for row in rows])
        spills, empty = np.zeros(len(rows), dtype=bool), separator + " \t"
        for i in np.flatnonzero(counts > width).tolist():
            spills[i] = rows[i].rstrip(empty).count(separator) >= width
    if (wrong := np.flatnonzero((counts < width) | spills)).size:
        i = wrong[0]
        remedy = (
            "Give every column a field, with NaN for a missing velocity, or start a note with '# '."
            if counts[i] < width
            else 'Name every column, and quote a field that holds the separator, as in "1,5".'
        )
        raise InputError(
            f"{source}, line {numbers[i]}: the row {lines[numbers[i] - 1][:60]!r} has {counts[i]} "
            f"field(s), but the header on line {layout.header + 1} has {width}. {remedy}"
        )
    cells = pd.read_csv(
        io.BytesIO(data),
        sep=separator,
        engine="c",
        header=None,
        names=range(width),
        index_col=False,
        usecols=[column.position for column in columns.values()],
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    return cells.set_axis(pd.Index(numbers, name="line"))


def _row_mask(
    lines: list[str], layout: Layout, columns: dict[str, Column], source: str
) -> list[bool]:
    """Mark the rows: not empty lines, comments, or the heading again, as in joined files."""
    heading = set(lines[: layout.start])
    keep = [line not in heading and bool(line.strip(BLANK)) for line in lines]
    marked = [i for i, match in enumerate(map(COMMENT.match, lines)) if match and keep[i]]
    text_first = all(c.position > 0 for q, c in columns.items() if q != "sensor")
    doubtful = []
    for i in marked:
        keep[i] = False
        fields = split(lines[i], layout.separator)
        if len(fields) >= len(layout.names) and re.match(
            r"[-+.]?\d", fields[columns["t"].position]
        ):
            if text_first and re.match(r"\s*#[^\s#]", lines[i]):
                doubtful.append(i)
        elif len(lines[i]) > 8 and _changes_heading(lines[i], layout):
            raise InputError(
                f"{source}, line {i + 1}: these names or units differ from those of the header on "
                f"line {layout.header + 1}. Use one header for the whole table."
            )
    if doubtful and any(keep):
        raise InputError(
            f"{source}, line {doubtful[0] + 1}: this could be a comment or a row whose first "
            "field starts with '#'. Put a space after the '#' of a comment, or quote the field."
        )
    for i in doubtful:
        keep[i] = True
    return keep


def _changes_heading(line: str, layout: Layout) -> bool:
    if {"x", "y", "u", "v"} <= set(line.lower()):
        count, _, names = as_header(line)
        if count == len(REQUIRED) and len(names) == len(layout.names):
            return [name.lower() for name in names] != [name.lower() for name in layout.names]
    return as_units(line, layout.separator, layout.names) not in ([], layout.units)


def _quoted_shape(
    rows: list[str], numbers: np.ndarray, separator: str, width: int, source: str
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Return each record's first row, its field count, and whether it has values past `width`."""
    reader = csv.reader([*rows, ""], delimiter=separator, skipinitialspace=True)
    starts: list[int] = []
    counts: list[int] = []
    spills: list[bool] = []
    start = 0
    try:
        for fields in reader:
            if not fields:  # The empty row added above: no quote was left open.
                return starts, np.array(counts), np.array(spills)
            end = reader.line_num
            # A note may span lines, but a stray quote must not swallow whole rows.
            if end > len(rows) or (
                end > start + 1
                and sum(r.count(separator) >= width - 1 for r in rows[start:end]) > 1
            ):
                break
            starts.append(start)
            counts.append(len(fields))
            spills.append(len(fields) > width and bool("".join(fields[width:]).strip()))
            start = end
    except csv.Error:  # The open field outgrew the csv module's limit.
        pass
    raise InputError(
        f"{source}, line {numbers[start]}: a quote opens here and does not close on this line. "
        "Close it or remove it."
    )
