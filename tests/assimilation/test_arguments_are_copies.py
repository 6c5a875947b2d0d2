"""A user's function may change what it is given."""

import numpy as np
from ducts import duct, quiet, run

import nudgelib as nl


def test_a_function_may_change_its_argument():
    def inflow(x, t):
        x[1] -= 0.5
        return 1 - 4 * x[1] ** 2, 0

    flow = duct(boundaries=duct().boundaries | {"inlet": inflow}, initial=inflow, exact=inflow)
    assert run(flow, nl.ExactTruth(flow)).history["error"].max() < 1e-7
    assert flow.grid.points.min() == 0


def test_an_effect_may_change_its_data():
    class Biased:
        def apply(self, stream, dt, observer):
            return lambda step: np.add(data := stream(step), 1, out=data)

    truth = nl.compute_truth(flow := duct(), on_step=quiet)
    history = run(flow, truth, nl.Constant(1e-9), effects=[Biased()]).history
    assert history[["error", "relative_projection_error"]].to_numpy().max() < 1e-7
