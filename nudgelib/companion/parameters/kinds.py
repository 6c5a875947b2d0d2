"""A parameter of a notebook, and the kinds that several notebooks share."""

from typing import Any, NamedTuple

from nudgelib.companion.parameters.parsing import (
    Reader,
    choice,
    number,
    path,
    several,
)
from nudgelib.companion.parameters.values import flag
from nudgelib.controllers.interface import name_of
from nudgelib.controllers.registry import NAMES, is_controller
from nudgelib.errors import InputError


class Parameter(NamedTuple):
    """How to `read` a parameter, its `usual` value, and its value in a `quick` run."""

    read: Reader
    usual: Any
    quick: Any = None
    """None means that a quick run takes the usual value."""


POSITIVE, COUNT = number(above=0), number(least=2, whole=True)
SEED, DOFS = number(least=0, whole=True), number(least=1000, whole=True)
POINTS = several(number(least=6, whole=True), 2)
CONTROLLER_NAME = choice(
    *NAMES, **{"1": "algorithm1", "2": "algorithm2", "alg1": "algorithm1", "alg2": "algorithm2"}
)
OBSERVATION = choice(
    "projection",
    "cells",
    "boxes",
    "points",
    cell_means="cells",
    box_means="boxes",
    sensors="points",
)
COMMON = {"output_dir": Parameter(path, "build"), "quick": Parameter(flag, False)}


def controller(name: str, value: Any) -> Any:
    """The name of a built-in controller, or a controller object."""
    return value if is_controller(value) else CONTROLLER_NAME(name, value)


def controllers(name: str, value: Any) -> list[Any]:
    """Several controllers. Tables and legends tell them apart by name, so the names must differ."""
    values = several(controller)(name, value)
    labels = [item if isinstance(item, str) else name_of(item) for item in values]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"Two of the {name} are called {label!r}, so their results would be mixed. "
                "Give one of them another attribute `name`, if need be in a subclass."
            )
    return values


CONTROLLER = controller
