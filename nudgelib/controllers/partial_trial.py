"""A `Trial` for a solver that gives only some of its values. Reading any other is an error."""

import dataclasses
from typing import Any

from nudgelib.arrays import State
from nudgelib.controllers.interface import Trial
from nudgelib.errors import InputError

FIELDS = {field.name: field for field in dataclasses.fields(Trial)}
NO_DEFAULT = FIELDS.keys() - {"inner", "resolution"}
"""For these, a default would be a number that nobody measured."""


class NoEarlierStep(InputError):
    """A controller has read a previous value in the first step of a run without a `start`."""


class PartialTrial(Trial):
    def __init__(self, **known: Any) -> None:
        known.setdefault("inner", Trial.inner)
        # With its own list of fields, `dataclasses.replace` copies only the known values.
        vars(self).update(known, __dataclass_fields__={name: FIELDS[name] for name in known})

    def __getattribute__(self, name: str) -> Any:
        if name not in NO_DEFAULT or name in vars(self):
            return super().__getattribute__(name)
        key = name.removeprefix("previous_")
        if key in vars(self):
            raise NoEarlierStep(f"The first step has no {name}. Give Steering a start.")
        remedy = f"Let attempt(chi) return {key!r} among its values"
        if name in ("nu", "dim"):
            remedy = f"Give it as Steering(controller, {name}=...)"
        raise InputError(f"The controller needs {name}, which was not given. {remedy}.")

    def __repr__(self) -> str:
        known = (f"{name}={value!r}" for name, value in vars(self).items() if name in FIELDS)
        return f"Trial({', '.join(known)})"


def trial_of(known: State) -> Trial:
    return Trial(**known) if known.keys() >= NO_DEFAULT else PartialTrial(**known)
