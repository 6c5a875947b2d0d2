"""The description of one run: plain data, checked when it is made."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from nudgelib import checks
from nudgelib.assimilation.columns import check_labels, check_new_columns
from nudgelib.controllers.constant import NoNudging
from nudgelib.controllers.interface import Controller, name_of
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.flows.variables import variables_of
from nudgelib.observations.interface import Effect, Feed, Observation
from nudgelib.observations.projection import Projection
from nudgelib.observations.twin import TwinFeed
from nudgelib.runtime import MPI
from nudgelib.solver.linear import SolverOptions
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space
from nudgelib.truth.interface import Truth

if TYPE_CHECKING:
    from nudgelib.assimilation.recorders import Recorder
    from nudgelib.measurements.measurements import Measurements


@dataclass(frozen=True, eq=False)
class Case:
    """One run: the model `flow`, nudged toward `data` with the χ that `controller` chooses.

    Args:
        data: A truth, seen through `observation` and then `effects` in order, or measurements.
        record: More columns for the history, such as `{"drag": Drag("cylinder")}`.
        save_every: The time between the fields that are kept, or a list of the times to keep.
        solver: Options of the linear solver.
        labels: Constant columns for the history.
        analysis: A function `f(sim)` of the `Simulation`, which is called after each step's solve
            and before anything is recorded. It may correct `sim.velocity` in place.
    """

    flow: Flow
    data: "Truth | Measurements | None" = None
    controller: Controller = NoNudging()
    observation: Observation = Projection()
    _: KW_ONLY
    effects: Sequence[Effect] = ()
    record: Mapping[str, "Recorder"] = field(default_factory=dict)
    save_every: float | Sequence[float] | None = None
    solver: SolverOptions = SolverOptions()
    labels: Mapping[str, Any] = field(default_factory=dict, compare=False)
    analysis: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.flow, Flow):
            raise InputError(f"flow must be a Flow; got {type(self.flow).__name__}.")
        self._check_controller()
        if not hasattr(self.observation, "bind") or isinstance(self.observation, type):
            raise InputError("observation must be an operator, such as BoxMeans(0.5).")
        if not isinstance(self.effects, list | tuple) or not all(
            hasattr(effect, "apply") and not isinstance(effect, type) for effect in self.effects
        ):
            raise InputError(
                "effects must be a list of objects with a method apply(stream, dt, observer), such "
                f"as [Noise(0.01), Delay(0.1)]; got {self.effects!r}. See docs/how-to.md."
            )
        if self.data is not None and (isinstance(self.data, Truth) or self.measurements):
            self.data.check(self.flow)
        elif self.data is not None or self.controller.chi0:
            raise InputError(
                "data must be compute_truth(flow), ExactTruth(flow) or Measurements(table); "
                f"got {type(self.data).__name__}."
            )
        elif not isinstance(self.controller, NoNudging):
            warnings.warn(
                f"The case has the controller {name_of(self.controller)!r} but no data, so nothing "
                "is nudged. Give it a truth or measurements.",
                stacklevel=3,
            )
        if self.measurements and (self.effects or self.observation != Projection()):
            raise InputError("Measurements are used as they are: give no observation or effects.")
        self.saved_steps()
        check_new_columns([*self.record, *self.labels])
        check_labels(self.labels)
        # The caller may go on to change these, to make the next case.
        vars(self).update(record=dict(self.record), labels=dict(self.labels))
        vars(self).update(effects=copy.copy(self.effects), save_every=copy.copy(self.save_every))
        vars(self)["_variables"] = variables_of(self._functions())  # for `sweep`
        if self.analysis is not None and not callable(self.analysis):
            raise InputError("analysis must be a function f(sim) that corrects sim.velocity.")
        if self.analysis is not None and hasattr(self.controller, "scouts"):
            raise InputError(
                f"The controller {name_of(self.controller)!r} compares copies of the model that "
                "would not get the analysis. Choose another controller."
            )

    def __str__(self) -> str:
        settings = {"chi0": f"{self.controller.chi0:g}", **self.labels}
        listed = ", ".join(f"{name} = {value}" for name, value in settings.items())
        return f"{self.method} ({listed})"

    @property
    def method(self) -> str:
        """The history's column `controller`: the names of the controller and the analysis."""
        if self.analysis is None:
            return name_of(self.controller)
        analysis = getattr(self.analysis, "func", self.analysis)  # of a functools.partial
        name = getattr(analysis, "name", getattr(analysis, "__name__", type(analysis).__name__))
        nudged = not isinstance(self.controller, NoNudging)
        return f"{name_of(self.controller)} + {name}" if nudged else str(name)

    @property
    def measurements(self) -> "Measurements | None":
        """The data, if they are measurements and not a truth."""
        if self.data is None or isinstance(self.data, Truth):
            return None
        # Imported here, so that a twin experiment loads none of the readers.
        from nudgelib.measurements.measurements import Measurements

        return self.data if isinstance(self.data, Measurements) else None

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `case.replace(controller=Constant(10))`."""
        return dataclasses.replace(self, **changes)

    def until(self, step: int) -> Self:
        """The case that ends after so many steps."""
        if step == self.flow.steps:
            return self
        shorter, every = copy.copy(self), self.save_every
        if every is not None and np.ndim(every):
            every = [t for t in np.ravel(every).tolist() if self.flow.step_at(t) <= step]
        vars(shorter).update(flow=self.flow.replace(t_end=self.flow.time(step)), save_every=every)
        return shorter

    def saved_steps(self) -> Container[int]:
        """The steps at which fields are kept."""
        flow, every = self.flow, self.save_every
        if every is None:
            return ()
        if np.ndim(every) == 0:
            checks.number("save_every", every, least=flow.dt * (1 - 1e-9))
            stride = checks.multiple(every, flow.dt, "save_every")  # type: ignore[arg-type]
            return range(stride, flow.steps + 1, stride)
        return {flow.step_at(t, "A time in save_every") for t in np.ravel(every).tolist()}

    def observations(self) -> pd.DataFrame:
        """What a twin's model is given at each step, as a table t, sensor, x, y[, z], u, v[, w].

        The effects are applied. A mean stands at its centroid. `Measurements` reads the table.
        """
        from nudgelib.observations.tabulate import tabulate

        if not isinstance(self.data, Truth):
            raise InputError("Only a case with a truth has observations to take.")
        part = Partition(Space(self.flow.element_grid()), MPI.COMM_SELF)
        return tabulate(self.flow, part, cast(Feed, self.feed(part)))

    def feed(self, part: Partition) -> Feed | None:
        """The source of each step's data, for the time loop."""
        if self.data is None:
            return None
        if isinstance(self.data, Truth):
            twin = getattr(self.observation, "_feed", TwinFeed)  # Restricted has its own
            return twin(self.flow, part, self.data, self.observation, self.effects)
        from nudgelib.measurements.feed import MeasuredFeed

        return MeasuredFeed(self.flow, part, self.data)

    def _functions(self) -> list[Any]:
        """Those of a user's functions that are not the flow's."""
        effects = [getattr(effect, "apply", None) for effect in self.effects]
        weight = getattr(self.observation, "weight", None)
        return [self.analysis, self.controller.judge, weight, *self.record.values(), *effects]

    def _check_controller(self) -> None:
        controller = self.controller
        if isinstance(controller, type) or not all(
            hasattr(controller, a) for a in ("chi0", "judge")
        ):
            raise InputError(
                "controller must be an object with a number chi0 and a method judge(trial), "
                f"such as Algorithm1(); got {controller!r}."
            )
        checks.number("chi0", controller.chi0, least=0)
