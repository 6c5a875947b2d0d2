"""A case on its way to a worker, as it was at the moment when it was handed over."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle

from nudgelib.assimilation.case import Case
from nudgelib.errors import InputError
from nudgelib.flows.variables import Variables, variables_of


class Parcel:
    """cloudpickle carries the classes and functions of a notebook, with the values that they read.

    Those of a module are imported by the worker, so that module's numbers travel beside them.
    """

    def __init__(self, case: Case) -> None:
        if not isinstance(case, Case):
            raise InputError(f"A sweep takes cases, such as Case(flow); got {case!r}.")
        self._case = case
        self.variables = variables_of([*case.flow._functions(), *case._functions()])
        self.content = cloudpickle.dumps((case, self.variables))

    def case(self) -> Case:
        """The user's own object, or a copy of what it was if it has changed since."""
        if cloudpickle.dumps((self._case, self.variables)) == self.content:
            return self._case
        return cloudpickle.loads(self.content)[0]

    def when_made(self) -> Variables:
        """The `variables` as they were when the case and its flow were made."""
        flow, case = (getattr(item, "_variables", {}) for item in (self._case.flow, self._case))
        return flow | case


@contextmanager
def opened(content: bytes) -> Iterator[Case]:
    """The case of a parcel, with the numbers of the user's modules set as they were."""
    case, variables = cloudpickle.loads(content)
    changed: list[tuple[dict[str, Any], str, Any]] = []
    for (module, name), value in variables.items():
        if module != "__main__" and name in (
            names := getattr(sys.modules.get(module), "__dict__", {})
        ):
            changed.append((names, name, names[name]))
            names[name] = value
    try:
        yield case
    finally:
        for names, name, value in changed:
            names[name] = value


def warn_of_late_binding(parcels: Sequence[Parcel]) -> None:
    """A list of functions that were made in a loop all see the last value of its variable."""
    made = [parcel.when_made() for parcel in parcels]
    for parcel, then in zip(parcels, made, strict=True):
        for key, value in then.items():
            now = parcel.variables.get(key, value)
            if now != value and any(other.get(key, value) != value for other in made):
                warnings.warn(
                    f"The variable {key[1]} was {value} when one of the cases was made, but is now "
                    f"{now}, and that case runs with {now}. Bind the value with functools.partial, "
                    "or give the sweep a generator in place of a list.",
                    stacklevel=4,
                )
                return
