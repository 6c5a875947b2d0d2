"""The first steps of a run."""

import numpy as np
import pytest
from ducts import duct, run

import nudgelib as nl


def test_a_start_from_rest_under_a_force():
    flow = nl.Flow(nl.unit_square(3), 1, 0.1, 1, {"boundary": "outflow"}, force=(1, 0))
    history = run(flow).history
    np.testing.assert_allclose(history["norm_v"], history["t"], rtol=1e-7)
    assert run(flow.replace(start="paper")).history["norm_v"].iloc[-1] == pytest.approx(0.95, 1e-4)


def test_an_initial_field_that_knows_no_time_costs_no_order():
    def vortex(x, t):
        a, b, decay = np.pi * x[0], np.pi * x[1], np.exp(-0.1 * np.pi**2 * t)
        return decay * np.sin(a) * np.cos(b), -decay * np.cos(a) * np.sin(b)

    def error(dt):
        flow = nl.Flow(nl.unit_square(24), 0.05, dt, 0.5, {"boundary": vortex}, exact=vortex)
        flow = flow.replace(initial=lambda x, t: vortex(x, 0))
        return run(flow, nl.ExactTruth(flow)).history["error"].iloc[-1]

    assert np.log2(error(0.1) / error(0.05)) > 1.8


def test_a_stream_that_is_switched_on_has_no_ringing_force():
    sides = {"inlet": (1, 0), "outlet": "outflow", "walls": "slip"}
    history = run(duct(boundaries=sides, initial=None), record={"p": nl.Pressure((0, 0.5))}).history
    np.testing.assert_allclose(history["p"], 0, atol=1e-6)
