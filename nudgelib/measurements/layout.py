"""Find the header, the units row and the separator among the lines of a file."""

import csv
import re
from typing import NamedTuple

from nudgelib.errors import InputError
from nudgelib.measurements.header import REQUIRED, find_columns, is_units_row, likeness

SEPARATORS = "\t;,| "
BLANK = SEPARATORS + '"\f'
# A spreadsheet's #N/A or #DIV/0! is a value. A spreadsheet also quotes comments that hold commas.
COMMENT = re.compile(r'\s*(?:"(?=# ))?(?:#(?!N/A|[A-Z/0]+[!?])|%|//)[#%]*')
_SEARCHED_LINES = 1000
_WORD = re.compile(r'"[^"]*"|\S+')
_NAME_WITH_UNIT = re.compile(r'"[^"]*"|(?:\s*(?:\[[^\]]*\]|\([^)]*\)|/\s*)|\S)+')
_UNIT = re.compile(r'\[[^\]]*\]|\([^)]*\)|"[^"]*"|\S+')
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


class Layout(NamedTuple):
    """The shape of a text table. `header` and `start`, the first row, count lines from 0."""

    header: int
    start: int
    separator: str
    names: list[str]
    units: list[str]


def split(line: str, separator: str, word: re.Pattern[str] = _WORD) -> list[str]:
    """Split one line, without its comment mark. `word` is a field between spaces."""
    mark = COMMENT.match(line)
    line = line[mark.end() if mark else 0 :][:100_000]
    if separator == " ":
        return [field.strip().strip('"') for field in word.findall(line)]
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]


def as_header(line: str) -> tuple[int, str, list[str]]:
    """Read a line as a header: how many required columns it names, its separator, its names."""
    # Spaces alone would also split 't, x, y', so they come last and lose a tie.
    splits = [(sep, split(line, sep, _NAME_WITH_UNIT)) for sep in SEPARATORS]
    return max(((likeness(names), sep, names) for sep, names in splits), key=lambda h: h[0])


def as_units(line: str, separator: str, names: list[str]) -> list[str]:
    """Return the cells of a units row, or nothing if the line is no such row."""
    cells = split(line, separator, _UNIT)
    if COMMENT.match(line) and not len(names) - 1 <= len(cells) <= len(names):
        return []
    return cells if is_units_row(cells, names) else []


def _is_data(line: str, separator: str, least: int = 3) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(field)) for field in split(line, separator))
    return numbers >= least and not COMMENT.match(line)


def find_layout(lines: list[str], source: str) -> Layout:
    """Find the header among the title and comment lines. Excel's `sep=;` is one more title."""
    header, best = 0, (0, False)
    for i, line in enumerate(lines[:_SEARCHED_LINES]):
        if best[0] == len(REQUIRED) and any(_is_data(line, sep) for sep in SEPARATORS):
            break
        rank = (as_header(line)[0], not COMMENT.match(line))
        if rank[0] and rank >= best:
            header, best = i, rank
    if best[0] < 2:
        first = next(i for i, line in enumerate(lines) if line.strip())
        raise InputError(
            f"{source}, line {first + 1}: no header names the columns; the file starts with "
            f"{lines[first][:60]!r}. Put a line such as 't, x, y, u, v' above the rows."
        )
    _, separator, names = as_header(lines[header])
    while not names[-1]:
        names.pop()
    if best[0] < len(REQUIRED):
        find_columns(names, [], f"{source}, line {header + 1}")  # Says which are missing.

    start, units = header + 1, []
    filled = [i for i, line in enumerate(lines[: header + 50]) if line.strip(BLANK)]
    for i in [i for i in filled if i > header][:1] + [i for i in filled if i < header][-1:]:
        if units := as_units(lines[i], separator, names):
            if separator == " " and len(units) != len(names):
                raise InputError(
                    f"{source}, line {i + 1}: there are {len(units)} units for {len(names)} "
                    "columns. Give each column a unit, or '-' for none."
                )
            start = max(start, i + 1)
            break

    # numpy.savetxt writes the header as it is typed, whatever separates the numbers.
    row = next((s for s in lines[start : start + 50] if s.strip() and not COMMENT.match(s)), "")
    if len(split(row, separator)) == 1:
        separator = next((s for s in SEPARATORS if len(split(row, s)) == len(names)), separator)
    for i in range(header):
        fits = len(split(lines[i].rstrip(BLANK), separator)) <= len(names)
        if fits and _is_data(lines[i], separator, least=4):
            raise InputError(
                f"{source}, line {i + 1}: this row of numbers is above the header on line "
                f"{header + 1}. Move it below the header, or start it with '# '."
            )
    return Layout(header, start, separator, names, units)
