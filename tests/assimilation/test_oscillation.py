"""The warning of an oscillation from step to step: where it is due, and where it is not."""

import functools

import numpy as np
import pandas as pd
import pytest
from ducts import duct, quiet, run

import nudgelib as nl
from nudgelib.assimilation.diagnostics import warn_of_trouble

DRAG = {"drag": nl.Drag("cylinder", 20)}


def street(dt=0.008, **changes):
    return nl.schaefer_turek("2D-2", 0.08, dt=dt, t_end=0.48).replace(**changes)


@functools.cache
def truth():
    return nl.compute_truth(street(grad_div=0.01), record=DRAG, on_step=quiet)


@pytest.mark.parametrize(
    "case",
    [
        lambda: nl.Case(street()),
        lambda: nl.Case(street(scheme="split")),
        lambda: nl.Case(street(), truth(), nl.Constant(5), effects=[nl.Noise(0.02)]),
        lambda: nl.Case(street(), truth(), nl.Constant(1e4), nl.BoxMeans(0.2)),
    ],
)
def test_a_step_that_is_too_long_is_told(case):
    with pytest.warns(nl.ResolutionWarning, match="from step to step.*grad_div.*smaller dt"):
        nl.assimilate(case(), cache=False, on_step=quiet)


@pytest.mark.parametrize(("size", "shown"), [(0.00891, "0.89"), (0.5, "50"), (28.3, "2,800")])
def test_the_warning_gives_the_size_in_plain_digits(size, shown):
    signs = {"divergence": 0, "norm_v": 1, "norm_bound": 1, "oscillation": size}
    with pytest.warns(nl.ResolutionWarning, match=f"by up to {shown}% of"):
        warn_of_trouble("The run", pd.DataFrame({"t": np.arange(30.0), **signs}))


def test_both_remedies_work_and_agree():
    with pytest.warns(nl.ResolutionWarning):
        unstable = run(street(), record=DRAG).history
    histories = [unstable, run(street(0.004), record=DRAG).history, truth().history]
    wrong, shorter, stabilised = (history["drag"].tail(6).mean() for history in histories)
    assert shorter == pytest.approx(stabilised, rel=0.05) and wrong > 1.15 * shorter
    assert [history["oscillation"].iloc[-1] > 0 for history in histories] == [True, False, False]


def kick(sim):
    change = np.random.default_rng(sim.steps_taken).normal(0, 0.02, sim.velocity.x.array.size)
    change[sim.boundary_dofs] = 0
    sim.velocity.x.array[:] += change


def square_wave(x, t):
    return (-1) ** round(t / 0.1) * (x[1] - 0.5), 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "case",
    [
        lambda: nl.Case(street(0.004), analysis=kick),
        lambda: nl.Case(truth().flow, truth(), nl.Constant(100), effects=[nl.Noise(0.1)]),
        lambda: nl.Case(truth().flow, truth(), nl.Constant(1), effects=[nl.Noise(0.1)]),
        lambda: nl.Case(duct(t_end=5, force=square_wave)),
        lambda: nl.Case(duct(t_end=5, force=lambda x, t: (10 * (t > 1) * x[1], 0))),
        lambda: nl.Case(nl.schaefer_turek("2D-1", 0.08, t_end=12)),
    ],
)
def test_no_false_alarm(case):
    history = nl.assimilate(case(), cache=False, on_step=quiet).history
    assert history["oscillation"].iloc[-1] == 0
