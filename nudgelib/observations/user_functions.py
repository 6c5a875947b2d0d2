"""A user's scalar functions of the position: checked, and evaluated at many points."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.solver.partition import Partition


def check_arguments(name: str, function: Any, *arguments: str) -> None:
    """Require a function that can be called with so many arguments."""
    try:
        with suppress(ValueError):  # some built-in functions do not tell
            inspect.signature(function).bind(*arguments)
    except TypeError:
        call = f"f({', '.join(arguments)})"
        raise InputError(f"{name} must be a function {call}; got {function!r}.") from None


def values_at(
    part: Partition, points: Array, name: str, function: Callable[..., Any], *more: float
) -> Array:
    """A finite number for each of `points`. If one rank has none, all raise the error."""
    values = np.asarray(function(points.T.copy(), *more))
    fits = values.dtype.kind in "biuf" and values.shape in ((), (len(points),))
    if part.total(int(not (fits and np.isfinite(values).all()))):
        raise InputError(
            f"{name} must give one real, finite number for each point, as in np.cos(x[0])."
        )
    return np.broadcast_to(values, len(points)).astype(float)
