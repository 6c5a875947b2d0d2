"""The built-in controllers by the names that notebook parameters and tables use."""

import dataclasses
from typing import Any

from nudgelib import checks
from nudgelib.controllers.algorithm1 import Algorithm1
from nudgelib.controllers.algorithm2 import Algorithm2
from nudgelib.controllers.constant import Constant, NoNudging
from nudgelib.controllers.interface import Controller
from nudgelib.controllers.self_tuning import SelfTuning
from nudgelib.controllers.whiteness import Whiteness

KINDS: tuple[Any, ...] = (Algorithm1, Algorithm2, Whiteness, SelfTuning, Constant, NoNudging)
NAMES = tuple(kind.name for kind in KINDS)


def settings_of(name: str) -> tuple[str, ...]:
    """The settings that affect the named controller."""
    checks.one_of("controller", name, NAMES)
    return tuple(field.name for field in dataclasses.fields(KINDS[NAMES.index(name)]))


def make_controller(name: str, **settings: float) -> Controller:
    """Build a controller by name. It takes, of `chi0`, `chi_max`, `factor`, `tol`, what it uses.

    `settings` that it has no use for are ignored.
    """
    for setting in settings:
        checks.one_of("setting", setting, settings_of("algorithm1"))
    used = {key: settings[key] for key in settings_of(name) if key in settings}
    return KINDS[NAMES.index(name)](**used)
