"""The parameters of notebook 09."""

from typing import Any

from nudgelib.companion.parameters.kinds import COMMON, POSITIVE, SEED, Parameter
from nudgelib.companion.parameters.parsing import files, flag_or_number, number, numbers, structure
from nudgelib.errors import InputError


def shapes(name: str, value: Any) -> dict[str, list[Any]]:
    """Bodies by name: `[x, y, radius]` is a circle, and a list of `[x, y]` a polygon."""
    form = f"{name} must look like {{rod: [x, y, radius], wedge: [[x, y], [x, y], [x, y]]}}"
    if not isinstance(given := structure(name, value), dict):
        raise InputError(f"{form}; got {value!r}.")
    bodies: dict[str, list[Any]] = {}
    for key, items in given.items():
        if not isinstance(items, list | tuple) or len(items) < 3:
            raise InputError(f"{form}; got {items!r} for {key!r}.")
        circle = len(items) == 3 and len(numbers(name, items[0])) == 1
        bodies[str(key)] = numbers(name, items) if circle else [numbers(name, x) for x in items]
    return bodies


PARAMETERS = {
    **COMMON,
    "frames": Parameter(files, None),
    "nu": Parameter(POSITIVE, None),
    "bodies": Parameter(shapes, None),
    "frame_interval": Parameter(POSITIVE, None),
    "pulse_interval": Parameter(POSITIVE, None),
    "scale": Parameter(POSITIVE, None),
    "units": Parameter(structure, None),
    "columns": Parameter(structure, None),
    "flip_y": Parameter(flag_or_number, False),
    "footprint": Parameter(number(least=0), None),
    "chi": Parameter(POSITIVE, None),
    "noise": Parameter(number(least=0), 0.03),
    "seed": Parameter(SEED, 0),
}
