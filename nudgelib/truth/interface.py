"""What observations need of a truth."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow


@runtime_checkable
class Truth(Protocol):
    def sampler(self, points: Array) -> Callable[[float], Array]:
        """A function from time to the velocity at `points`."""

    def covers(self, t: float) -> bool:
        """Whether the truth is known at time `t`."""

    def check(self, model: Flow) -> None:
        """Raise unless the truth is known at every step of `model`."""
