"""The flaws of real data. Each takes a stream of observations and returns a worse one.

A stream gives the observations of any step, or None. Random draws depend on the seed and the step
alone, so a repeated step, a resumed run and any number of ranks all see the same data.
"""

from dataclasses import dataclass

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.observations.interface import Observer, Stream


@dataclass(frozen=True)
class Noise:
    """Independent Gaussian errors of standard deviation `sigma`, in units of velocity.

    `seed` fixes the draws.
    """

    sigma: float
    seed: int = 0

    def __post_init__(self) -> None:
        checks.number("sigma", self.sigma, least=0)
        checks.number("seed", self.seed, least=0, whole=True)

    def apply(self, stream: Stream, dt: float, observer: Observer) -> Stream:
        """Add the noise to `stream`, a function from a step's number to its observations."""

        def noisy(step: int) -> Array | None:
            if (data := stream(step)) is None:
                return None
            random = np.random.default_rng([int(self.seed), step % 2**32, 0])
            return (
                data + random.normal(0, self.sigma, (observer.count, data.shape[1]))[observer.ids]
            )

        return noisy if self.sigma else stream


@dataclass(frozen=True)
class Interval:
    """Observations arrive only once in every `span` of time.

    With `hold`, the steps in between are nudged toward the last observations. Without it, they are
    not nudged.
    """

    span: float
    hold: bool = True

    def __post_init__(self) -> None:
        checks.number("span", self.span, above=0)

    def apply(self, stream: Stream, dt: float, observer: Observer) -> Stream:
        """Thin out `stream`, a function from a step's number to its observations."""
        every = max(checks.multiple(self.span, dt, "the interval"), 1)
        return lambda step: stream(step - step % every) if self.hold or not step % every else None


@dataclass(frozen=True)
class Delay:
    """Data are `lag` old when they are used, and the model takes them as current."""

    lag: float

    def __post_init__(self) -> None:
        checks.number("lag", self.lag, least=0)

    def apply(self, stream: Stream, dt: float, observer: Observer) -> Stream:
        """Delay `stream`, a function from a step's number to its observations."""
        steps = checks.multiple(self.lag, dt, "the delay")
        return lambda step: stream(step - steps)


@dataclass(frozen=True)
class Dropout:
    """In each stretch of time `span`, each sensor is silent with the chance `fraction`.

    `seed` fixes the draws.
    """

    fraction: float
    span: float
    seed: int = 0

    def __post_init__(self) -> None:
        checks.number("fraction", self.fraction, least=0, most=1)
        checks.number("span", self.span, above=0)
        checks.number("seed", self.seed, least=0, whole=True)

    def apply(self, stream: Stream, dt: float, observer: Observer) -> Stream:
        """Put NaN into `stream`, a function from a step's number to its observations."""
        every = max(checks.multiple(self.span, dt, "the dropout's span"), 1)
        require_all(self.fraction > 0 and getattr(observer, "indivisible", False))

        def patchy(step: int) -> Array | None:
            random = np.random.default_rng([int(self.seed), step // every % 2**32, 1])
            silent = random.random(observer.count) < self.fraction
            if (data := stream(step)) is None or silent.all():
                return None
            return np.where(silent[observer.ids, None], np.nan, data)

        return patchy


def require_all(missing: int) -> None:
    """Refuse gaps in the coefficients of a projection."""
    if missing:
        raise InputError(
            "A Projection or a Span has no sensors that could drop out, as with Dropout. "
            "Observe with CellMeans, BoxMeans, PointSensors or Projection(grid, degree=0)."
        )
