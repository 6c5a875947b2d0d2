"""Readers of single values. papermill and YAML hand many of them over as text."""

import glob
import os
import re
from collections.abc import Callable
from typing import Any

from nudgelib import checks
from nudgelib.companion.parameters.values import fitted, flag, items, to_number
from nudgelib.errors import InputError

type Reader = Callable[[str, Any], Any]


def number(*, whole: bool = False, **bounds: float) -> Reader:
    """A reader of one number within `bounds`, which are those of `checks.number`."""

    def read(name: str, value: Any) -> float:
        if len(given := _items(name, value)) == 1:
            value = given[0]
        value = to_number(value)
        checks.number(name, value, whole=whole, **bounds)
        return int(value) if whole else float(value)

    return read


def choice(*names: str, **aliases: str) -> Reader:
    """One of `names`, in any letter case and with any dashes, underscores or spaces."""
    known = {
        _plain(key): name for key, name in (dict(zip(names, names, strict=True)) | aliases).items()
    }

    def read(name: str, value: Any) -> str:
        value = known.get(_plain(str(value)), value)
        checks.one_of(f"value of {name}:", value, names)
        return value

    return read


def several(one: Reader, count: int | None = None) -> Reader:
    """A list, from `[1, 0.5]`, `"[1, 0.5]"`, `1,0.5` or a single value."""

    def read(name: str, value: Any) -> list[Any]:
        values = [one(name, item) for item in _items(name, value)]
        if not values or len(values) != (count or len(values)):
            raise InputError(f"{name} needs {count or 'one or more'} values; got {value!r}.")
        if count is None and any(item in values[:k] for k, item in enumerate(values)):
            raise InputError(f"{name} repeats a value: {value!r}. Give each once.")
        return values

    return read


def path(name: str, value: Any) -> str:
    """A path, in which ~ stands for the home folder."""
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike) or value == "":
        raise InputError(f"{name} must be a path; got {value!r}.")
    return os.path.expanduser(str(value))


def existing_file(name: str, value: Any) -> str:
    """The path of a file that exists."""
    if not os.path.isfile(file := path(name, value)):
        raise InputError(f"{name} must be an existing file; there is none at {file!r}.")
    return file


def files(name: str, value: Any) -> str | list[str]:
    """A file, a folder or a pattern that finds something, or a list of them."""
    if isinstance(value, str) and value.startswith("[") and not os.path.exists(value):
        value = fitted(name, value, ["a path"])
    if isinstance(value, list | tuple) and value:
        return [str(files(name, path(name, item))) for item in value]
    found = path(name, value)
    known = os.path.isdir(found) or glob.glob(found, recursive=True)
    return found if known else existing_file(name, found)


def structure(name: str, value: Any) -> Any:
    """`{a: b}`, `[a, b]`, `a,b` or one word, for a function that checks it further."""
    if isinstance(value, dict):  # papermill makes text of a tuple in it
        return {
            key: fitted(name, item, None) if re.fullmatch(r"\(.*,.*\)", str(item)) else item
            for key, item in value.items()
        }
    if isinstance(value, str) and value.lstrip().startswith(("{", "[", "(")):
        value = fitted(name, value.strip(), None)
        return list(value) if isinstance(value, tuple) else value
    if isinstance(value, str) and "," in value:
        return [word.strip() for word in value.split(",")]
    return value


def numbers(name: str, value: Any) -> list[float]:
    """A list that may be empty."""
    return [number()(name, item) for item in _items(name, value)]


def flag_or_number(name: str, value: Any) -> bool | float:
    """A number, or else true or false."""
    word = isinstance(to_number(value), bool | str)
    return flag(name, value) if word else number()(name, value)


def conditions(name: str, value: Any) -> dict[str, Any]:
    """Boundary conditions by name: `{inlet: [1, 0], walls: no-slip, outlet: outflow}`."""
    if not isinstance(value := fitted(name, value, {"boundary": None}), dict):
        raise InputError(
            f"{name} must look like {{inlet: [1, 0], walls: no-slip, outlet: outflow}}; "
            f"got {value!r}."
        )
    kind = choice("no-slip", "slip", "outflow", "do-nothing", "directional-do-nothing")
    return {
        str(key): [number()(name, x) for x in item]
        if isinstance(item, list | tuple)
        else kind(name, item)
        for key, item in value.items()
    }


def like(default: Any) -> Reader:
    """A reader for a user's own parameter, which takes its kind from the `default` in the cell."""

    def read(name: str, value: Any) -> Any:
        unchanged = value is default or repr(value) == repr(default)
        return value if unchanged else fitted(name, value, default)

    return read


def _items(name: str, value: Any) -> list[Any]:
    """Our own lists are of numbers or of names, so quotes mean nothing in them."""
    if isinstance(value, str):
        value = re.sub(r"^\[([A-Za-z][^][]*)\]$", r"\1", value.strip())
    return [item.strip("'\"") if isinstance(item, str) else item for item in items(name, value)]


def _plain(word: str) -> str:
    return re.sub(r"[\s_–-]", "", word.lower())
