"""Names for the array types that the modules pass to each other."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type State = dict[str, Any]
"""Arrays and numbers by name: what a checkpoint stores."""
type Field = Callable[[Array, float], Any] | Sequence[float]
"""A constant vector, or `f(x, t)` with `x[0]`, `x[1]`, ... the coordinates of many points."""


def evaluate(field: Field, points: Array, t: float) -> Array:
    """Return `field` at `points`, a row per point. A component may be a plain number.

    A function gets a copy of the points, which it may change.
    """
    components = field(points.T.copy(), t) if callable(field) else field
    values = np.empty(points.shape)
    for axis, component in zip(range(points.shape[1]), components, strict=True):
        values[:, axis] = component
    return values


def nest(**parts: State) -> State:
    """Join several states into one, with names `part.name`."""
    return {f"{part}.{name}": v for part, state in parts.items() for name, v in state.items()}


def unnest(state: State, part: str) -> State:
    """Take one part back out of a joined state."""
    prefix = f"{part}."
    return {name[len(prefix) :]: v for name, v in state.items() if name.startswith(prefix)}
