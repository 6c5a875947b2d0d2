"""The loop that accepts or repeats a time step, for any solver."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import State
from nudgelib.controllers.algorithm1 import Algorithm1
from nudgelib.controllers.interface import Controller, Decision, Trial, name_of
from nudgelib.controllers.partial_trial import FIELDS, NoEarlierStep, trial_of
from nudgelib.errors import InputError, SolveError

if TYPE_CHECKING:
    import pandas as pd

MAX_REPEATS = 200
COLUMNS = ("controller", "chi0", "t", "dt", "chi", "repeats")
CARRIED = ("estimate", "gradient_squared", "residual")
"""The values that come back in the next step's trials, as `previous_estimate` and so on."""


class Steering:
    """Let a `controller` choose χ for a solver of your own, one `step` at a time.

    `nu` and `dim` are the viscosity and the dimension, which Algorithm 2 needs. `start` has the
    values before the first step, under the names that `step` describes. Without them, a controller
    that compares with the previous misfit accepts the first step, and the first step's own ‖∇v‖²
    stands for the previous one. `keep_history=False` leaves the `history` empty.

    Attributes:
        chi: The χ that the next step tries first.
        previous: The values that the next step is compared with. Update them if you change the
            model's state between two steps.
        memory: What the controller has asked to remember. To resume a run, set these three.
        row: The last step's row of the history.
    """

    def __init__(
        self,
        controller: Controller | str,
        *,
        nu: float | None = None,
        dim: int | None = None,
        start: Mapping[str, Any] | None = None,
        keep_history: bool = True,
    ) -> None:
        if isinstance(controller, str | type) or not hasattr(controller, "judge"):
            from nudgelib.controllers.registry import make_controller  # it loads every rule

            controller = make_controller(controller)
        self.controller = controller
        self._name, chi0 = name_of(self.controller), getattr(self.controller, "chi0", None)
        checks.number(f"The chi0 of {self._name}", chi0, least=0)
        self._constants: State = {}
        if nu is not None:
            checks.number("nu", nu, above=0)
            self._constants["nu"] = nu
        if dim is not None:
            checks.number("dim", dim, least=1, whole=True)
            self._constants["dim"] = dim
        values = _checked({} if start is None else start, "start")
        self.chi = float(self.controller.chi0)
        self.previous: State = {name: values.pop(name) for name in CARRIED if name in values}
        self.memory: State = {}
        self.row: State = {}
        self._unused_start, self._keep_history, self._rows = {*values}, keep_history, list[State]()

    def step[V](
        self, attempt: Callable[[float], tuple[V, Mapping[str, Any]]], t: float, dt: float
    ) -> V:
        """Take the step of length `dt` that leads to the time `t`, and return its accepted result.

        `attempt(chi)` solves the step, and returns its result and a dictionary of values. It is
        called again for each χ that the controller asks for, so it must not overwrite the state
        that it starts from. The last call is the accepted one.

        The keys are fields of `Trial`, and any others become columns of the history. Algorithm 1
        needs `estimate`, Algorithm 2 `gradient_squared`, and `Whiteness` `residual`. A controller
        that reads a value that was not given gets an `InputError`, with these exceptions: `inner`
        is the dot product, `values` is the size of `residual`, `resolution` is zero, and
        Algorithm 1 measures round-off against the largest `estimate` so far if it has no
        `data_norm`.
        """
        t, dt = _number("t", t), _number("dt", dt)
        if dt <= 0:
            raise InputError(f"dt must be a finite number > 0; got {dt!r}.")
        chi, memory = float(self.chi), self.memory
        for repeats in range(MAX_REPEATS):
            answer = attempt(chi)
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise InputError("attempt(chi) must return its result and a dictionary of values.")
            values = _checked(answer[1], f"attempt({chi:g}) at t = {t:g}")
            if unknown := self._unused_start.difference(values):
                raise InputError(
                    f"start has {min(unknown)!r}, which attempt(chi) does not return. "
                    f"The values that start can set are {', '.join(CARRIED)}."
                )
            own: State = {"t": t, "dt": dt, "chi": chi, "repeats": repeats}
            decision = self._judge(self._trial(values | own | {"memory": memory}))
            if decision.accept:
                self._accept(decision, own | values)
                return answer[0]
            chi, memory = float(decision.chi), decision.memory
        raise SolveError(
            f"the controller rejected the step {MAX_REPEATS} times; it needs a cap on χ",
            "controller",
        )

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each accepted step: `t`, `dt`, `chi`, `repeats` and the attempt's numbers."""
        import pandas as pd

        table = pd.DataFrame(self._rows or {name: [] for name in COLUMNS[2:]})
        table.insert(0, "controller", self._name)
        table.insert(1, "chi0", float(self.controller.chi0))
        return table

    def _trial(self, values: State) -> Trial:
        known = self._constants | {name: values[name] for name in values if name in FIELDS}
        for name in CARRIED:
            if name in known and name in self.previous:
                known.setdefault(f"previous_{name}", self.previous[name])
        if "gradient_squared" in known:
            known.setdefault("previous_gradient_squared", known["gradient_squared"])
        if "residual" in known:
            known["residual"] = residual = known["residual"].copy()  # a user's judge may change it
            known.setdefault("values", residual.size)
            if "previous_residual" in known and not np.size(known["previous_residual"]):
                known["previous_residual"] = 0 * residual  # no step has had data yet
        if "data_norm" not in known and isinstance(self.controller, Algorithm1):
            known["data_norm"] = self._largest_estimate()
        return trial_of(known)

    def _largest_estimate(self) -> float:
        return max(self.previous.get(name, 0.0) for name in ("estimate", "largest_estimate"))

    def _judge(self, trial: Trial) -> Decision:
        try:
            decision = self.controller.judge(trial)
        except NoEarlierStep:
            return Decision(True, trial.chi, trial.memory)
        if not isinstance(decision, Decision):
            raise InputError(
                f"{self._name}.judge must return Decision(accept, chi); got {decision!r}."
            )
        checks.number(f"The χ that {self._name} chose at t = {trial.t:g}", decision.chi, least=0)
        return decision

    def _accept(self, decision: Decision, values: State) -> None:
        self.chi, self.memory, self._unused_start = float(decision.chi), decision.memory, set()
        if "data_norm" not in values and isinstance(self.controller, Algorithm1):
            self.previous["largest_estimate"] = self._largest_estimate()
        self.previous.update({name: values[name] for name in CARRIED if name in values})
        self.row = {name: value for name, value in values.items() if isinstance(value, int | float)}
        if self._keep_history:
            self._rows.append(self.row)


def _checked(values: object, source: str) -> State:
    """The `values` as plain numbers and as arrays of our own, if all of them are finite."""
    if not isinstance(values, Mapping):
        raise InputError(f"{source} must give a dictionary of values; got {values!r}.")
    checked = {}
    for name, value in values.items():
        if name in COLUMNS or name == "memory":
            raise InputError(f"{source} gives {name!r}, which Steering sets itself. Leave it out.")
        if name == "inner":
            if not callable(value):
                raise InputError(f"'inner' of {source} must be a function; got {value!r}.")
        elif name in ("residual", "previous_residual", "scouts"):
            value = np.array(value)
            if value.dtype.kind not in "iufc" or not np.isfinite(value).all():
                raise InputError(f"{name!r} of {source} must be an array of finite numbers.")
        else:
            value = _number(f"{name!r} of {source}", value)
            if name in ("estimate", "data_norm") and value < 0:
                raise InputError(f"{name!r} of {source} is a norm, and cannot be {value!r}.")
        checked[name] = value
    return checked


def _number(name: str, value: Any) -> float:
    number = value.item() if getattr(value, "shape", None) == () else value
    if not (isinstance(number, int | float) and math.isfinite(number)):
        raise InputError(f"{name} must be a finite number; got {number!r}.")
    return number
