"""A twin experiment: data taken from a known truth, and the model's errors against it."""

import math
from collections.abc import Sequence

import numpy as np

from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.observations.effects import Effect, Stream
from nudgelib.observations.interface import Batch, Observation
from nudgelib.solver.partition import Partition, times
from nudgelib.truth.interface import Truth


class TwinFeed:
    """The truth is read on its own mesh, at the model's quadrature points."""

    def __init__(
        self,
        flow: Flow,
        part: Partition,
        truth: Truth,
        observation: Observation,
        effects: Sequence[Effect],
    ) -> None:
        self._flow, self._part, self._truth = flow, part, truth
        self._observer = observer = observation.bind(part)
        self.wide = observer.wide
        self._at_quadrature = truth.sampler(part.quadrature.points)
        self._at_sensors = None if observer.points is None else truth.sampler(observer.points)
        self._recent: dict[int, tuple[Array, Array]] = {}
        self._stream: Stream = self._perfect
        for effect in effects:
            self._stream = effect.apply(self._stream, flow.dt, observer)

    def batch(self, step: int, velocity: Array | None = None) -> Batch | None:
        data = self._stream(step)
        return None if data is None else Batch(self._observer, data)

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        part, observer = self._part, self._observer
        values, readings = self._look(step)
        misses = (values - times(part.quadrature.basis, velocity), values)
        squares = np.array([(part.quadrature.weights @ np.square(f)).sum() for f in misses])
        error, norm = np.sqrt(part.total(squares))
        seen = readings - observer.measure(velocity)
        scale = norm or math.nan
        return {
            "error": error,
            "relative_error": error / scale,
            "relative_projection_error": math.sqrt(max(observer.inner(seen, seen), 0)) / scale,
            "norm_u": norm,
        }

    def _perfect(self, step: int) -> Array | None:
        return self._look(step)[1] if self._truth.covers(self._flow.time(step)) else None

    def _look(self, step: int) -> tuple[Array, Array]:
        if step not in self._recent:
            t = self._flow.time(step)
            values = self._at_quadrature(t)
            seen = values if self._at_sensors is None else self._at_sensors(t)
            self._recent = dict([*self._recent.items()][-1:])
            self._recent[step] = values, self._observer.read(seen)
        return self._recent[step]
