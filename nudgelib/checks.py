"""Checks of single values, shared by the library and the notebook parameters."""

import difflib
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real

from nudgelib.errors import InputError

MAX_DOFS = 1_000_000
MAX_STEPS = 200_000
MAX_TRUTH_GB = 20


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
    whole: bool = False,
) -> None:
    """Require a finite number inside the given bounds."""
    bounds = {">": above, ">=": least, "<": below, "<=": most}
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if (
            math.isfinite(x)
            and (above is None or x > above)
            and (least is None or x >= least)
            and (below is None or x < below)
            and (most is None or x <= most)
            and (not whole or x.is_integer())
        ):
            return
    allowed = " and ".join(f"{sign} {b:g}" for sign, b in bounds.items() if b is not None)
    kind = "a whole number" if whole else "a finite number"
    raise InputError(f"{name} must be {f'{kind} {allowed}'.strip()}; got {value!r}.")


def one_of(what: str, value: object, known: Iterable[str]) -> None:
    """Require one of the known names, and suggest the nearest."""
    names = list(known)
    if value not in names:
        near = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names)}.")


def multiple(span: float, dt: float, name: str, step: str = "dt", slack: float = 0.0) -> int:
    """Return how many steps `dt` make up `span`, which must be a whole number.

    `slack` is the round-off in a `span` that is the difference of two times.
    """
    count = span / dt
    if not math.isfinite(count) or abs(count - round(count)) > 1e-9 * max(count, 1e-3) + slack / dt:
        raise InputError(
            f"{step} = {dt:g} does not divide {name} = {span:g} ({count:.6g} steps). "
            f"Make {name} a whole multiple of {step}."
        )
    return round(count)


def step_count(
    span: float, dt: float, name: str = "t_end", step: str = "dt", slack: float = 0.0
) -> int:
    """Return the number of steps in a run, if it is whole and within the limit."""
    number(step, dt, above=0)
    number(name, span, above=0)
    count = span / dt
    _limit(
        "NUDGELIB_MAX_STEPS", MAX_STEPS, count, f"{name} / {step} = {count:.3g} steps", count / 2e6
    )
    return multiple(span, dt, name, step, slack)


def obstacle(inner_radius: float) -> None:
    """Require that a circle about (½, 0) stays in the unit disk."""
    number("inner_radius", inner_radius, above=0)
    if inner_radius > 0.5:
        raise InputError(
            f"inner_radius must be > 0 and <= 0.5; {inner_radius:g} puts the obstacle outside "
            "the disk."
        )


def mesh_size(dofs: float, dim: int, cause: str) -> None:
    """Refuse a mesh whose factorisation would not fit. docs/speed.md has the measurements."""
    gigabytes = 9e-6 * dofs if dim == 2 else 5e-7 * min(dofs, 1e100) ** (4 / 3)
    limit = MAX_DOFS if dim == 2 else MAX_DOFS // 4
    _limit("NUDGELIB_MAX_DOFS", limit, dofs, f"{cause} gives about {dofs:.3g} unknowns", gigabytes)


def truth_size(size: float) -> None:
    """Refuse a stored truth of `size` bytes if it would swamp the disk."""
    what = f"The truth would store {size / 1e9:.3g} GB of fields"
    _limit("NUDGELIB_MAX_TRUTH_GB", MAX_TRUTH_GB, size / 1e9, what, None)


def setting(variable: str, default: float) -> float:
    """A limit from the environment."""
    with suppress(ValueError):
        if (limit := float(os.environ.get(variable) or default)) >= 0:
            return limit
    raise InputError(f"{variable} must be a number >= 0; got {os.environ[variable]!r}.")


def _limit(variable: str, default: float, value: float, what: str, memory: float | None) -> None:
    if value > (limit := setting(variable, default)):
        need = "" if memory is None else f" (an estimated {memory:.3g} GB of memory)"
        raise InputError(
            f"{what}{need}, past the limit of {limit:,.0f}. "
            f"Set the environment variable {variable} to lift it."
        )
