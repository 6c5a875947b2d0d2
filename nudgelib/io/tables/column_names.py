"""What the column names of a measurement table mean."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from nudgelib.errors import InputError
from nudgelib.io.tables.options import Columns
from nudgelib.io.tables.units import (
    KIND,
    KNOWN,
    LENGTHS,
    PIXELS,
    SPEEDS,
    TIMES,
    plain,
    size_of,
    spelling,
)

REQUIRED = ("x", "y", "u", "v")
IDS = ("sensor", "track")
FLAGS = ("valid", "invalid", "type", "flag")
TEMPERATURE = re.compile(r"(°|º|deg(ree)?s?)? ?([cfk]|celsius|centigrade|fahrenheit|kelvins?)")
_ERROR = "(sigma|(std |standard )?uncertainty|unc|err|error)"
_PLACE = "(points?|pos|position|coord|coordinates?)"
_ID = " ?(id|name|no|number)?"
# Quantity, rank and pattern, for a name with spaces for punctuation. The lowest rank is taken.
_NAMES = [
    ("t", 0, "t|time"),
    ("t", 1, "time ?stamp|date ?time|(flow|solution|elapsed|physical) ?time|position t"),
    ("date", 0, "date"),
    ("frame", 0, f"(frame|snapshot){_ID}"),
    ("frame", 1, "(time ?)?step"),
    ("sensor", 0, "sensor"),
    ("sensor", 1, f"sensor{_ID}"),
    ("track", 0, "(track|traj|trajectory|particle) ?(id|no|nr|number)?"),
    ("sensor", 2, f"(probe|station){_ID}|id|name"),
    ("valid", 0, "chc|(is ?)?valid|vtkvalidpointmask"),
    ("invalid", 0, "is ?nan|invalid|masked|outlier"),
    ("type", 0, "vector type"),
    ("flag", 0, "flags?|mask|status"),
    ("sigma", 0, "sigma|uncertainty( map)?"),
]
for i, (x, u, k) in enumerate(zip("xyz", "uvw", "ijk", strict=True)):
    _NAMES += [
        (x, 0, x),
        (x, 1, f"{x} ?{_PLACE}|{_PLACE} ?[{x}{i}]"),
        (u, 0, u),
        (u, 1, f"[uv]( ?{x}| {i})|vel(ocity)? ?[{x}{u}{k}{i}]|[{x}{u}] ?vel(ocity)?"),
        (u, 2, f"{x} displacement|{u} component"),
        (f"sigma {u}", 0, f"{_ERROR} ?[uv]{x}|[uv]{x} ?{_ERROR}"),
        (f"sigma {u}", 1, f"{_ERROR} ?{u}|{u} ?{_ERROR}"),
    ]
_PATTERNS = [(quantity, rank, re.compile(pattern)) for quantity, rank, pattern in _NAMES]
_BRACKETS = re.compile(r"(.+?)[\s_/,]*(?:in )?[\[({](?![ijk]\])(.*)[\])}]")
_UNITS = {unit for units in KNOWN.values() for unit in units}
_PHYSICAL: dict[str, Mapping[str, object]] = {"time": TIMES, "length": LENGTHS, "velocity": SPEEDS}


class Column(NamedTuple):
    """A column's quantity ("" if it is not used), its unit as spelled, and its position.

    Of several columns for one quantity, that of the lowest `rank` is taken. The user's is -1.
    """

    quantity: str
    unit: str = ""
    rank: int = 0
    position: int = 0


@lru_cache(maxsize=4096)
def meaning(name: str) -> Column:
    """Return the quantity and the unit in a column name."""
    name = re.sub(r"(\(\w+\)| pix)\[", "[", plain(name)[:200])  # Dantec's 'x (mm)[mm]'.
    if match := _BRACKETS.fullmatch(name):
        readings = [(match[1], spelling(match[2]))]
    else:  # x_mm and 'U m/s' have a unit, but u_rms and x/D have none.
        cuts = [(name[: c.start()], spelling(name[c.end() :])) for c in re.finditer("[ _/,]", name)]
        readings = [(name, ""), *((stem, unit) for stem, unit in cuts if unit in _UNITS)]
    for stem, unit in readings:
        stem = re.sub(r"[\s_:.,/\[\]-]+", " ", stem).strip()
        for quantity, rank, pattern in _PATTERNS:
            if pattern.fullmatch(stem) and not (quantity == "t" and TEMPERATURE.fullmatch(unit)):
                if unit and not match and quantity in KIND:
                    if unit not in KNOWN[KIND[quantity]]:
                        continue
                    # Beside t, columns such as t_frame and t_days are extras, as x_px is beside x.
                    usual = unit in _PHYSICAL[KIND[quantity]] and not re.search("px|days", unit)
                    rank += 0 if usual else 3
                return Column(quantity, unit, rank)
    return Column("", readings[-1][1])


def meanings(names: Sequence[str], columns: Columns) -> list[Column]:
    """Return the meaning of each name, after the user's list or mapping of names."""
    found = [meaning(name) for name in names]
    if isinstance(columns, Mapping):
        for old, new in columns.items():
            if (
                new
                and meaning(old).quantity
                and not (_positions_of(names, old) and meaning(new)[0])
            ):
                old, new = (new, old) if _positions_of(names, new) else (old, new)  # {"x": "PosX"}
            for i in _positions_of(names, old):
                named = meaning(new or "")
                found[i] = Column(named.quantity, named.unit or meaning(names[i]).unit, -1)
    elif columns and len(columns) == len(names):
        pairs = zip(map(meaning, columns), found, strict=True)
        found = [new._replace(unit=new.unit or old.unit) for new, old in pairs]
    return [column._replace(position=i) for i, column in enumerate(found)]


def _positions_of(names: Sequence[str], name: str) -> list[int]:
    """Return where a name is among the names: exactly, or without its unit, or by its meaning."""
    exact = [i for i, other in enumerate(names) if other.strip() == name.strip()]
    stems = [re.sub(r"\s*[\[(].*", "", plain(other)) for other in names]
    bare = [i for i, stem in enumerate(stems) if stem == plain(name)]
    return (
        exact or bare or [i for i, other in enumerate(names) if name and meaning(other)[0] == name]
    )


def count_required(names: Sequence[str], columns: Columns = None) -> tuple[int, bool]:
    """Count the required columns among these names, and tell whether one is the time."""
    found = {c.quantity for c in meanings(names, columns if isinstance(columns, Mapping) else None)}
    if {"x", "y", "track"} <= found:
        found |= {"u", "v"}
    return len(found.intersection(REQUIRED)), "t" in found


def is_units_row(cells: Sequence[str], names: Sequence[str], columns: Columns = None) -> bool:
    """Tell whether a row holds the units of the named columns, and no measurement."""
    pairs = zip(meanings(names, columns), cells, strict=False)
    under = [(KIND[c.quantity], spelling(cell)) for c, cell in pairs if c.quantity in KIND]
    return (
        len(cells) > 2
        and not any(re.match(r"[-+, ]*\d", unit) for _, unit in under)
        and any(unit in KNOWN[kind] for kind, unit in under)
    )


def find_columns(
    names: Sequence[str],
    units: Sequence[str],
    columns: Columns,
    where: str,
    roles: Mapping[int, str] | None = None,
) -> dict[str, Column]:
    """Map each quantity to its column. There may be several flags, with keys such as "flag 5".

    `units` is the row of units. `roles` gives the quantities of some positions, and overrules
    the names but not the user's `columns`.
    """
    among = ", ".join(map(repr, names[:20])) or "no columns"
    if isinstance(columns, Mapping):
        for old, new in columns.items():
            if not _positions_of(names, old) and not _positions_of(names, new or old):
                raise InputError(f"{where}: columns names {old!r}, which is not among {among}.")
    elif columns and len(columns) != len(names):
        raise InputError(f"{where}: columns has {len(columns)} names for {len(names)} columns.")
    found: dict[str, list[Column]] = {}
    for column, below in zip(meanings(names, columns), [*units, *[""] * len(names)], strict=False):
        if roles and column.position in roles and column.rank >= 0:
            column = column._replace(quantity=roles[column.position])
        quantity, unit = column.quantity, spelling(below)
        if not quantity or (quantity == "t" and TEMPERATURE.fullmatch(unit)):
            continue
        if quantity in KIND and unit and size_of(column.unit or unit) != size_of(unit):
            raise InputError(
                f"{where}: column {names[column.position]!r} has another unit, {below!r}, in the "
                "units row. Remove the wrong one."
            )
        key = f"{quantity} {column.position}" if quantity in FLAGS else quantity
        found.setdefault(key, []).append(column._replace(unit=column.unit or unit))
    for group in ("xyz", "uvw", ["sigma u", "sigma v", "sigma w"]):
        # Beside Vx and Vy, a column V is the speed; beside u and v, a column Vz is an extra.
        first, second = ({c.rank for c in found.get(q, [])} for q in group[:2])
        for q in group if first & second else ():
            rank = min((first & second) - {-1}, default=None)
            found[q] = [c for c in found.get(q, []) if c.rank in (-1, rank) or rank is None]
    chosen = {}
    for quantity, rivals in found.items():
        best = [c for c in rivals if _merit(c) == min(map(_merit, rivals))]
        if len(best) == 1 or (quantity == "frame" and len({names[c.position] for c in best}) == 1):
            chosen[quantity] = best[0]  # trackpy writes the frame as its index, too.
        elif best and (quantity in (*KIND, "sensor") or quantity == "track" and not found.get("u")):
            both = " and ".join(f"{names[c.position]!r} (column {c.position + 1})" for c in best)
            raise InputError(
                f"{where}: {both} could each be {quantity}. Say which, as in "
                f"columns={{{names[best[0].position]!r}: {quantity!r}}}."
            )
    # Columns such as z_px and w_px are not understood, but show that the data are 3D.
    starts = {plain(name)[0] for name in names if re.match(r"[zw][\s_/,]", plain(name))}
    is_3d = starts == {"z", "w"} and not columns
    if "sensor" in chosen and chosen["sensor"].rank < 2:
        chosen.pop("track", None)
    positions_only = "track" in chosen and not {"u", "v"} & set(chosen)
    needed = "xy" if positions_only else "xyzuvw" if is_3d else REQUIRED
    if missing := [q for q in needed if q not in chosen]:
        raise InputError(
            f"{where}: there is no column for {', '.join(missing)} among {among}. Say which is "
            f"which, as in columns={{'its name': '{missing[0]}'}}, or name the columns t, x, y, "
            "u, v (in 3D, both z and w too), with any unit written as in 'x [mm]'."
        )
    return chosen


def _merit(column: Column) -> tuple[int, bool, bool]:
    """Order rival columns: metres come first, then pixels, then what may be a grid's index."""
    bare = not column.unit and KIND.get(column.quantity) == "length"
    return column.rank, bare, column.unit.startswith(PIXELS)
