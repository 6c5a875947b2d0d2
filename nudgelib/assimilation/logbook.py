"""What a simulation records after each step: a row of the history, and now and then the fields."""

import math
from array import array
from bisect import bisect
from collections import defaultdict
from functools import cached_property, partial
from typing import Any

import numpy as np

from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.diagnostics import Diagnostics
from nudgelib.flows.grid import free_name
from nudgelib.observations.interface import Feed
from nudgelib.solver.navier_stokes import NavierStokes


class Logbook:
    """A step may be recorded again, if its velocity is changed. The new entry replaces the old."""

    def __init__(self, case: Case, model: NavierStokes, feed: Feed | None) -> None:
        self._case, self._model, self._feed = case, model, feed
        self.diagnostics = Diagnostics(model)
        self._saved_steps, self._taken = case.saved_steps(), {*case.record, *case.labels}
        self._columns: dict[str, Any] = defaultdict(partial(array, "d"))
        self._times: list[float] = []
        self._fields: dict[str, list[Array]] = {"velocity": [], "pressure": []}

    @cached_property
    def _probe(self) -> Any:
        from nudgelib.assimilation.recorders import Probe  # only for records and saved fields

        return Probe(self._model)

    def record(self, row: dict[str, float]) -> dict[str, float]:
        """Complete the loop's `row` for the model's present step, store it and return it."""
        model, velocity = self._model, self._model.velocity
        row = row | {"t": model.t, "norm_v": math.sqrt(model.part.inner(velocity, velocity))}
        row |= self.diagnostics.columns(row["gradient_squared"])
        if self._feed is not None:
            row |= self._feed.score(model.step, velocity, model.before)
        if model.flow.closure is not None:
            row["k"] = model.k
        row = {free_name(name, self._taken): value for name, value in row.items()}
        row |= {name: float(record(self._probe)) for name, record in self._case.record.items()}
        for name, value in row.items():
            del self._columns[name][model.step - 1 :]
            self._columns[name].append(value)
        self.keep_fields()
        return row

    def keep_fields(self) -> None:
        """Keep the velocity and the pressure, if the case asks for them at this step."""
        if self._model.step in self._saved_steps:
            if self._model.t not in self._times[-1:]:
                self._times.append(self._model.t)
            for frames, field in zip(self._fields.values(), self._probe.fields()[1:], strict=True):
                frames[len(self._times) - 1 :] = [field]

    def counts(self) -> State:
        """The solver's work so far."""
        names, model = ("solves", "iterations", "factorisations"), self._model
        return {name: getattr(model.linear, name) for name in names} | {"dofs": model.dofs}

    def results(self, steps: int) -> State:
        """The history and the kept fields of so many `steps`: the same on every rank."""
        fields = {"times": self._times} | self._fields
        kept = bisect(self._times, self._case.flow.time(steps))
        return nest(
            history={name: np.array(column[:steps]) for name, column in self._columns.items()},
            fields={name: np.array(frames[:kept]) for name, frames in fields.items()},
        )

    def restore(self, results: State) -> None:
        """Take over the `results` of the steps that the model has just been restored to."""
        # A column that an earlier release did not have is NaN in its steps.
        self._columns = defaultdict(partial(array, "d", [math.nan] * self._model.step))
        for name, column in unnest(results, "history").items():
            self._columns[name] = array("d", column)
        self._times = list(results["fields.times"])
        self._fields = {name: list(results[f"fields.{name}"]) for name in self._fields}
