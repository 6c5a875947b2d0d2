"""What a saved run keeps of its truth: enough to draw the error."""

from typing import NoReturn

import pandas as pd

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.results.fields import Fields
from nudgelib.truth.stored import StoredTruth


class SavedTruth(StoredTruth):
    """The velocity of a truth at the times of `fields` alone."""

    def __init__(self, flow: Flow, history: pd.DataFrame, fields: Fields) -> None:
        vars(self).update(flow=flow, history=history, shape=fields.space.nodes.shape)
        self._fields = fields

    def __repr__(self) -> str:
        return f"SavedTruth({len(self._fields.times)} times)"

    def velocity(self, t: float) -> Array:
        return self._fields.velocity[self._fields.index(t)]

    def check(self, model: Flow) -> NoReturn:
        raise InputError(
            "A saved run has its truth at the saved times only. To run a case, give it "
            "compute_truth(flow) or ExactTruth(flow) again."
        )

    def sampler(self, points: Array) -> NoReturn:
        self.check(self.flow)
