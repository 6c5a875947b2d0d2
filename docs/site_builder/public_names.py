"""Which names are public, and which of them have no docstring."""

import importlib
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from sphinx.pycode import ModuleAnalyzer

HANDED_OUT = {
    "nudgelib.solver.step_fields.StepFields": ("update", "with_facets", "knows"),
    "nudgelib.observations.step_observations.StepObservations": (),
    "nudgelib.assimilation.recorders.Probe": ("fields",),
    "nudgelib.truth.stored.StoredTruth": (),
}
"""Classes whose objects users receive but never make, each with the methods that only the library
calls. The reference leaves those out."""
FOR_NOTEBOOKS = (
    "parameters.reading",
    *("report.plots", "report.style", "report.claims"),
    *("paper.a_priori", "paper.accuracy", "paper.offset_cylinders", "paper.flat_plate"),
    *("paper.saturation", "paper.table1", "paper.readings"),
    *("studies.summaries", "studies.sampling", "studies.plots", "studies.resolved"),
)
"""The modules of `nudgelib.companion` that have been released for the use of notebooks."""


class Name(NamedTuple):
    """A public `name`, the `module` that it is imported from, and any `internal` methods."""

    module: str
    name: str
    internal: tuple[str, ...] = ()

    @property
    def value(self) -> Any:
        """The function, class or constant itself."""
        return getattr(importlib.import_module(self.module), self.name)


def top_level() -> list[Name]:
    """The names of `nudgelib/__init__.pyi`."""
    return names_of("nudgelib")


def handed_out() -> list[Name]:
    """The classes of `HANDED_OUT`."""
    return [Name(*path.rpartition(".")[::2], internal) for path, internal in HANDED_OUT.items()]


def for_notebooks(root: Path) -> list[Name]:
    """The names of `FOR_NOTEBOOKS`, and any other of the companion that a notebook imports."""
    found = [name for module in FOR_NOTEBOOKS for name in names_of(f"nudgelib.companion.{module}")]
    for file in sorted(root.glob("notebooks/[0-9][0-9]_*.ipynb")):
        text = file.read_text(encoding="utf-8")
        for path, names in re.findall(r'"from (nudgelib\.companion[\w.]*) import ([\w, ]*)', text):
            is_package = root.joinpath(*path.split(".")).is_dir()
            for name in re.findall(r"(?:^|, )(\w+)", names):
                found += names_of(f"{path}.{name}") if is_package else [Name(path, name)]
    return list(dict.fromkeys(found))


def is_kept(entry: Name) -> bool:
    """Whether a name, or the whole of its module, stays only for the sake of released notebooks."""
    owners = importlib.import_module(entry.module), entry.value
    return any((owner.__doc__ or "").startswith("Kept for released notebooks") for owner in owners)


def names_of(module: str) -> list[Name]:
    """The names in a module's `__all__`. Without one, all that it defines with no underscore."""
    loaded = importlib.import_module(module)
    own = (
        name
        for name, value in vars(loaded).items()
        if name[0] != "_" and (name.isupper() or getattr(value, "__module__", None) == module)
    )
    return [Name(module, name) for name in getattr(loaded, "__all__", own)]


def methods_of(entry: Name) -> list[str]:
    """The public methods and properties of a class, with those that it inherits from ours."""
    kinds = (property, cached_property, classmethod, staticmethod)
    names = (
        name
        for base in entry.value.__mro__
        if base.__module__.startswith("nudgelib")
        for name, member in vars(base).items()
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds))
        if name not in inspect.get_annotations(base)  # a field whose default is a function
    )
    return [name for name in dict.fromkeys(names) if name not in entry.internal]


def undocumented(entry: Name) -> Iterator[str]:
    """The full name of `entry` if it has no docstring, and those of its methods that have none."""
    value, path = entry.value, f"{entry.module}.{entry.name}"
    if not callable(value):
        docstrings = ModuleAnalyzer.for_module(entry.module).find_attr_docs()
        if ("", entry.name) not in docstrings:
            yield path
        return
    # A dataclass or a named tuple that has no docstring gets its signature as one.
    text = (value.__doc__ or "").strip()
    if not text or re.fullmatch(rf"{value.__name__}\(.*\)", text):
        yield path
    if inspect.isclass(value):
        yield from (
            f"{path}.{m}" for m in methods_of(entry) if not inspect.getdoc(getattr(value, m))
        )
