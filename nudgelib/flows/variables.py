"""The numbers that a user's functions read from outside, which may have changed since they ran."""

import dis
import functools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from numbers import Real
from types import CodeType, FunctionType, MethodType
from typing import Any

type Variables = dict[tuple[str, str], Any]
"""Values by a module and a name. The module is "" for a variable that is not a global one."""


def variables_of(functions: Iterable[Any]) -> Variables:
    """The global and the captured numbers of `functions`, and of the functions that they call."""
    found: Variables = {}
    waiting, seen = list(functions), set()
    for item in waiting:
        item = item.func if type(item) is functools.partial else item
        item = item.__func__ if type(item) is MethodType else item
        if not isinstance(item, FunctionType) or item in seen or not _is_users(item):
            continue
        seen.add(item)
        steps = list(_instructions(item.__code__))
        own = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        read = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
        values = {(item.__module__, name): item.__globals__.get(name) for name in read}
        for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                values["", f"{name} of {item.__name__}"] = cell.cell_contents
        for key, value in values.items():
            if isinstance(value, Real) and value == value and key[1].split()[0] not in own:
                found[key] = value
            waiting.append(value)
    return found


def _is_users(function: FunctionType) -> bool:
    ours = str(function.__module__).startswith("nudgelib.")
    return not ours and "site-packages" not in function.__code__.co_filename


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
