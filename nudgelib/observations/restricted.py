"""Any I_H in a weight: on a part of the domain, or for some of the velocity's components."""

import copy
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from scipy import sparse

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.observations.effects import require_all
from nudgelib.observations.expansion import Expansion
from nudgelib.observations.interface import Batch, Observation, Observer
from nudgelib.observations.projection import Projector
from nudgelib.observations.twin import TwinFeed
from nudgelib.observations.user_functions import check_arguments, values_at
from nudgelib.solver.nudging import Coupling, Nudge
from nudgelib.solver.partition import Partition, per_component, times
from nudgelib.truth.interface import Truth


@dataclass(frozen=True)
class Restricted:
    """An `observation` that counts only in a `weight`, or only for some `components`.

    With the weight w, the nudging term is χ (w I_H(u − v), I_H φ). The misfit and the projection
    error are norms in the same weight, and are not scaled up for what is left out. I_H itself stays
    as it is, so a box that is half inside a region is observed whole, with half the χ.

    Args:
        weight: A function `w(x, t)` or a number, at least zero, that multiplies χ. A condition such
            as `x[0] < 0.5` gives a region. `t` is the time of the step, also if the data are older.
        components: The numbers of the observed components, such as `[0]`. The default is all.
    """

    observation: Observation
    weight: Callable[[Array, float], Any] | float | None = None
    components: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.observation, "bind") or isinstance(self.observation, type):
            raise InputError("Restricted takes an operator first, such as CellMeans().")
        if callable(self.weight):
            check_arguments("weight", self.weight, "x", "t")
        elif self.weight is not None:
            checks.number("A weight that is not a function w(x, t)", self.weight, least=0)
        if self.components is not None:
            listed = np.asarray(self.components)
            if listed.ndim != 1 or listed.dtype.kind not in "iu" or listed.min(initial=0) < 0:
                raise InputError(
                    "components must be a list of numbers from 0 on, such as [0] for the velocity "
                    f"along x; got {self.components!r}."
                )
            object.__setattr__(self, "components", tuple(np.unique(listed).tolist()))

    def bind(self, part: Partition) -> Observer:
        """Build the I_H that reads the truth. A `Simulation` calls this, and applies the weight."""
        observer = self.observation.bind(part)
        if isinstance(observer, Expansion):
            observer.take_both_unknowns()
        return WeightedProjector(part) if isinstance(observer, Projector) else observer

    def _feed(self, *arguments: Any) -> "RestrictedFeed":
        return RestrictedFeed(*arguments)


def unwrap(observation: Any, dim: int) -> tuple[Any, list[Any], Array]:
    """The operator inside any number of `Restricted`, their weights, and a mask of components."""
    weights, components = [], np.ones(dim)
    while isinstance(observation, Restricted):
        listed = observation.components or range(dim)
        if max(listed) >= dim:
            raise InputError(f"A {dim}D flow has no component {max(listed)}. The first one is 0.")
        components *= np.isin(range(dim), listed)
        weights += [] if observation.weight is None else [observation.weight]
        observation = observation.observation
    return observation, weights, components


class RestrictedFeed(TwinFeed):
    """The truth is read, and the effects act, as without a weight. Each step then applies its own.

    An operator's `weighted(weight, components)` takes the weight at its points. It returns the
    operator in that weight, and which of all its values count there.
    """

    def __init__(
        self, flow: Flow, part: Partition, truth: Truth, observation: Restricted, effects: Any
    ) -> None:
        _, self._factors, self._components = unwrap(observation, part.dim)
        super().__init__(flow, part, truth, observation, effects)
        points = self._observer.points
        self._points = part.quadrature.points if points is None else points
        self._step, self._weight = -1, np.zeros(0)
        if not any(self._at(step)[1].any() for step in range(1, flow.steps + 1)):
            warnings.warn("Restricted leaves no observation, so nothing is nudged.", stacklevel=1)

    def batch(self, step: int, velocity: Array | None = None) -> Batch | None:
        """What is not observed at this step is missing."""
        if (data := self._stream(step)) is None:
            return None
        observer, observed = self._at(step)
        held = observed[observer.ids]
        data = np.where(held, data, np.nan)
        if not self._part.total(int(not np.isnan(data).all())):
            return None
        return Batch(observer, data, int((~observed).sum() - (~held).sum()))

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        columns, observer = super().score(step, velocity, before), self._at(step)[0]
        misfit = self._look(step)[0] - observer.measure(velocity)
        error = math.sqrt(max(observer.inner(misfit, misfit), 0))
        return columns | {"relative_projection_error": error / (columns["norm_u"] or math.nan)}

    def _at(self, step: int) -> tuple[Observer, Array]:
        """The operator stays the same object while the weight does, which spares the solver."""
        if step != self._step:
            part, t, weight = self._part, self._flow.time(step), np.ones(len(self._points))
            for factor in self._factors:
                name = f"The weight at t = {t:.12g}"
                if callable(factor):
                    factor = values_at(part, self._points, name, factor, t)
                if part.total(int(np.any(factor < 0))):
                    raise InputError(f"{name} is negative at some points. It must be at least 0.")
                weight *= factor
            if part.total(int(not np.array_equal(weight, self._weight))):
                self._weighted = cast(Any, self._observer).weighted(weight, self._components)
            self._step, self._weight = step, weight
        return self._weighted


class WeightedProjector(Projector):
    """The model's own space holds φ, so the term is χ (w I_H(u − v), φ): a weighted mass matrix."""

    indivisible = True

    def __init__(self, part: Partition) -> None:
        super().__init__(part)
        self._mass, self._components = part.mass, np.ones(part.dim)
        self._observed = np.ones((self.count, part.dim), dtype=bool)

    def weighted(self, weight: Array, components: Array) -> tuple[Self, Array]:
        """See `RestrictedFeed`."""
        other, part = copy.copy(self), self._part
        mass = (part.quadrature.tested * weight).tocsr() @ part.quadrature.basis
        diagonal = part.total(np.bincount(part.ids, mass.diagonal(), self.count))
        other._mass, other._components = mass, components
        other._coupling = Coupling(tuple(factor * mass for factor in components))
        other._observed = np.outer(diagonal, components) > 0
        return other, other._observed

    def inner(self, a: Array, b: Array) -> float:
        return self._part.total(float(np.vdot(a * self._components, times(self._mass, b))))

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return super().matrices()[0], per_component(self._mass, self._part.dim)

    def nudge(self, chi: float, data: Array) -> Nudge:
        observed = self._observed[self.ids]
        require_all(self._part.total(int(np.isnan(data[observed]).any())))
        return Nudge(chi, self._coupling, times(self._mass, np.where(observed, data, 0)))
