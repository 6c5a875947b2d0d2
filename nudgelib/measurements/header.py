"""What the column names of a measurement table mean, and their units."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from nudgelib.errors import InputError

QUANTITIES = ("t", "x", "y", "z", "u", "v", "w")
REQUIRED = ("t", "x", "y", "u", "v")


def _units(spellings: dict[str, str]) -> dict[str, Fraction]:
    return {unit: Fraction(size) for units, size in spellings.items() for unit in units.split()}


_TIMES = _units(
    {
        "s sec secs second seconds": "1",
        "ms msec millisecond milliseconds": "1e-3",
        "us μs": "1e-6",
        "ns": "1e-9",
        "min minute minutes": "60",
        "h hr hour hours": "3600",
    }
)
_LENGTHS = _units(
    {
        "m metre metres meter meters": "1",
        "cm": "1e-2",
        "mm": "1e-3",
        "um μm": "1e-6",
        "km": "1e3",
        "in inch inches": "0.0254",
        "ft feet": "0.3048",
    }
)
_SPEEDS = {
    form.format(length, time): metres / seconds
    for length, metres in _LENGTHS.items()
    for time, seconds in _TIMES.items()
    for form in ("{}/{}", "{} {}-1", "{}{}-1", "{} {}", "{} per {}", "{}p{}")
} | {"mph": Fraction("0.44704")}
_UNITS = {"t": _TIMES} | dict.fromkeys("xyz", _LENGTHS) | dict.fromkeys("uvw", _SPEEDS)
_EXAMPLES = {"t": "s, ms, min or h"} | dict.fromkeys("xyz", "m, cm, mm, in or ft")
_NO_UNIT = ("", "-", "1")
_TEMPERATURE = re.compile(r"(°|deg ?)?[cfk]|celsius|kelvin")
_SENSOR = re.compile(r"(sensor|probe|station)[ _-]?(id|name|no\.?|number)?|id|name")
_NAME = re.compile(r"(time|[txyzuvw])(?:\s*[\[({](.*)[\])}]|[\s_/,]+(?:in[ _])?(.+))?")


class Column(NamedTuple):
    """Where a quantity is in the table, and the factor that takes it to SI units."""

    position: int
    factor: Fraction = Fraction(1)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("−", "-").strip().strip("\"'")


def _unit(text: str) -> str:
    text = re.sub(r"[\s_.*·⋅]+", " ", re.sub(r"[\[\](){}^]", "", _plain(text)))
    return re.sub(" ?/ ?", "/", text).strip().removeprefix("in ")


def _meaning(name: str) -> tuple[str, str]:
    """Return the quantity and the unit in a column name. An extra column has no quantity."""
    name = _plain(name)
    if _SENSOR.fullmatch(re.sub(r"\s*[\[(].*", "", name)):
        return "sensor", ""
    match = _NAME.fullmatch(name)
    if not match:
        return "", ""
    quantity, unit = match[1][0], _unit(match[2] or match[3] or "")
    if match[3] and unit not in _UNITS[quantity] and match[3][0] not in "[(":
        return "", ""  # u_rms, x/D
    if quantity == "t" and _TEMPERATURE.fullmatch(unit):
        return "", ""
    return quantity, unit


def likeness(names: Sequence[str]) -> int:
    """Count the required columns among these names."""
    return len({_meaning(name)[0] for name in names}.intersection(REQUIRED))


def is_units_row(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether a row holds the units of the named columns, and no measurement."""
    under = [(_meaning(name)[0], _unit(cell)) for name, cell in zip(names, cells, strict=False)]
    under = [(quantity, unit) for quantity, unit in under if quantity in _UNITS]
    return (
        len(cells) > 2
        and not any(re.match(r"[-+, ]*\d", unit) for _, unit in under)
        and any(unit in _UNITS[quantity] for quantity, unit in under)
    )


def find_columns(names: Sequence[str], units: Sequence[str], where: str) -> dict[str, Column]:
    """Map each quantity, and the sensor, to its column. `units` is the units row, or empty."""
    units = [*units, *[""] * len(names)]
    found: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        quantity = _meaning(name)[0]
        if quantity and not (quantity == "t" and _TEMPERATURE.fullmatch(_unit(units[i]))):
            found.setdefault(quantity, []).append(i)
    if explicit := [i for i in found.get("sensor", []) if _plain(names[i]).startswith("sensor")]:
        found["sensor"] = [i for i in explicit if _plain(names[i]) == "sensor"] or explicit
    for quantity, places in found.items():
        if len(places) > 1:
            both = " and ".join(f"{names[i]!r} (column {i + 1})" for i in places)
            raise InputError(
                f"{where}: {both} could each be {quantity}. "
                f"Name one of them {quantity!r}, and rename or remove the rest."
            )
    starts = {_plain(name)[0] for name in names if re.match(r"[zw][\s_/,]", _plain(name))}
    solid = "z" in found or "w" in found or starts == {"z", "w"}
    if missing := [q for q in (QUANTITIES if solid else REQUIRED) if q not in found]:
        raise InputError(
            f"{where}: there is no column for {', '.join(missing)} among "
            f"{', '.join(map(repr, names[:20])) or 'no columns'}. Name the columns t, x, y, u, v "
            "(in 3D, both z and w too), with any unit written as in 'x [mm]'."
        )
    return {
        q: Column(i) if q == "sensor" else Column(i, _factor(q, names[i], units[i], where))
        for q in (*QUANTITIES, "sensor")
        for i in found.get(q, [])
    }


def _factor(quantity: str, name: str, below: str, where: str) -> Fraction:
    factors = set()
    for unit in (_meaning(name)[1], _unit(below)):
        if unit in _UNITS[quantity]:
            factors.add(_UNITS[quantity][unit])
        elif unit not in _NO_UNIT:
            raise InputError(
                f"{where}: column {name!r} has the unit {unit!r}, which is not a known unit of "
                f"{quantity}. Convert it to {_EXAMPLES.get(quantity, 'm/s, cm/s, mm/s or km/h')}."
            )
    if len(factors) > 1:
        raise InputError(
            f"{where}: column {name!r} has another unit, {below!r}, in the units row. "
            "Remove the wrong one."
        )
    return factors.pop() if factors else Fraction(1)
