"""Boundary conditions from the usual names of boundaries, for a mesh given as a parameter."""

import re
from collections.abc import Iterable
from typing import Any

from nudgelib.errors import InputError


def conditions_by_name(names: Iterable[str], dim: int) -> dict[str, Any]:
    """Walls hold the fluid, outlets let it go, and inlets, set last, have speed 1 along x."""
    kinds = {
        "wall|obstacle|cylinder|plate|body|no.?slip": "no-slip",
        "outlet|outflow": "outflow",
        "inlet|inflow": [1.0] + [0.0] * (dim - 1),
    }
    names = list(names)
    conditions = {
        name: kind
        for words, kind in kinds.items()
        for name in names
        if re.search(words, name, re.I)
    }
    if unknown := [name for name in names if name not in conditions]:
        raise InputError(
            f"The names {', '.join(map(repr, unknown))} do not tell what the boundary is. Set the "
            "parameter boundaries, such as {inlet: [1, 0], walls: no-slip, outlet: outflow}, "
            f"for all of: {', '.join(names)}."
        )
    return conditions
