"""The warnings that a run is not the flow that was asked for."""

import warnings

import numpy as np
import pytest
from ducts import channel, duct, parabola, run

import nudgelib as nl


def pulsed():
    sides = duct().boundaries | {"inlet": lambda x, t: (np.sin(t) * parabola(x, t)[0], 0)}
    return nl.Flow(channel(12, length=1.0), 1e-3, 0.05, 8, sides)


@pytest.mark.filterwarnings("ignore:.*not resolved")
@pytest.mark.filterwarnings("ignore:.*has fluid entering")
@pytest.mark.filterwarnings("ignore:.*oscillates from step to step")
def test_backflow_stays_bounded_and_without_its_term_is_warned_of(monkeypatch):
    assert run(pulsed()).history["norm_v"].max() < 0.8
    monkeypatch.setattr("nudgelib.solver.momentum.Momentum._add_backflow", lambda *_: None)
    with pytest.warns(nl.ResolutionWarning, match="more energy from t = "):
        run(pulsed())


def test_noise_on_the_scale_of_the_mesh_is_warned_of_once_and_the_remedies_work(cache):
    flow = nl.offset_cylinders((40, 24), dt=0.025, t_end=3)
    for attempt in (lambda: run(flow, cache=True), lambda: nl.sweep([nl.Case(flow)])):
        with pytest.warns(nl.ResolutionWarning, match=r"from t = [12]\..*grad_div") as said:
            attempt()
        assert sum("grid-scale" in str(warning.message) for warning in said) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run(flow.replace(grad_div=0.1)).history["divergence"].max() < 0.2
        run(nl.flat_plate(2000, dt=0.1, t_end=3))
        run(duct(boundaries=dict.fromkeys(duct().boundaries, "no-slip"), force=(0, -9.81)))
