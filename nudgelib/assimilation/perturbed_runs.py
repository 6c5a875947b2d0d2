"""Copies of the model at other χ, judged by observations that they are not given."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.assimilation.case import Case
from nudgelib.observations.averages import FOLDS, Averages
from nudgelib.observations.interface import Batch, Feed
from nudgelib.observations.projection import Projector
from nudgelib.solver.navier_stokes import NavierStokes


class PerturbedRuns:
    """One model for each of `factors`, nudged with that multiple of the run's χ.

    Of measurements they lack some sensors. In a twin they lack some observations. Where those are
    too few to share out, or belong to a projection, which has no sensors, they lack some steps.
    """

    def __init__(
        self,
        case: Case,
        model: NavierStokes,
        feed: Feed,
        factors: Sequence[float],
        solvers: ExitStack,
    ) -> None:
        part, self._measured = model.part, None
        if data := case.measurements:
            # Imported here, so that a twin experiment loads none of the readers.
            from nudgelib.measurements.feed import MeasuredFeed
            from nudgelib.measurements.validation import for_choosing

            feed = self._measured = MeasuredFeed(case.flow, part, for_choosing(data, case.flow))
        self._part, self._feed, self._factors = part, feed, factors
        self.models = [
            solvers.enter_context(NavierStokes(case.flow, part, case.solver, feed.wide, model))
            for _ in factors
        ]

    def advance(self, chi: float) -> Array:
        """Take a step. Return the misfits at the new validation data, a row for each run."""
        step = self.models[0].step + 1
        whole = self._feed.batch(step, self.models[0].velocity)
        given, hidden = self._hide(step, whole)
        nudge = None if given is None or not chi else given.observer.nudge(chi, given.data)
        misfits = []
        for model, factor in zip(self.models, self._factors, strict=True):
            before = model.velocity
            model.trial(nudge and replace(nudge, chi=factor * chi))
            model.accept()
            if self._measured:
                misfit = self._measured.weighted_misfits(step, model.velocity, before)
            elif whole is None or hidden is None:
                misfit = np.zeros(0)
            else:
                misfit = whole.data - whole.observer.measure(model.velocity)
                shared_out = isinstance(whole.observer, Projector)  # among the ranks
                misfit = (self._part.gather(misfit) if shared_out else misfit)[hidden]
            misfits.append(misfit[~np.isnan(misfit)])
        return np.array(misfits)

    def state(self) -> State:
        return nest(**{str(k): model.state() for k, model in enumerate(self.models)})

    def restore(self, state: State) -> None:
        for k, model in enumerate(self.models):
            model.restore(unnest(state, str(k)))

    def _hide(self, step: int, batch: Batch | None) -> tuple[Batch | None, Array | None]:
        """What these runs get of a twin's batch, and which of its observations judge them."""
        if batch is None or self._measured:
            return batch, None
        count = batch.observer.count
        if isinstance(batch.observer, Averages):
            hidden = np.random.default_rng(0).permutation(count) < count / FOLDS
            if 0 < hidden[batch.observer.active].mean() < 1:
                data = np.where(hidden[:, None], np.nan, batch.data)
                return Batch(batch.observer, data), hidden
        skipped = np.random.default_rng(step).integers(FOLDS) == 0
        return (None, np.ones(count, dtype=bool)) if skipped else (batch, None)
