"""A parameter of a notebook, and the kinds that several notebooks share."""

from typing import Any, NamedTuple

from nudgelib.companion.parameters.parsing import (
    Reader,
    choice,
    flag,
    number,
    path,
    several,
)
from nudgelib.controllers.registry import NAMES


class Parameter(NamedTuple):
    read: Reader
    usual: Any
    quick: Any = None
    """None: as usual."""


POSITIVE, COUNT = number(above=0), number(least=2, whole=True)
SEED, DOFS = number(least=0, whole=True), number(least=1000, whole=True)
POINTS = several(number(least=6, whole=True), 2)
CONTROLLER = choice(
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
