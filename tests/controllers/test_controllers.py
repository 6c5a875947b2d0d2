import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nudgelib as nl
from nudgelib import Decision, Trial


@pytest.mark.parametrize(
    ("chi", "before", "after", "expected"),
    [
        (8, 1.0, 1.5, Decision(False, 16)),
        (8, 1.0, 1.25, Decision(False, 16)),
        (8, 1.0, 1.1, Decision(True, 8)),
        (8, 1.0, 0.5, Decision(True, 8)),
        (8, 1.0, 0.25, Decision(True, 4)),
        (80, 1.0, 2.0, Decision(False, 100)),
        (100, 1.0, 2.0, Decision(True, 100)),
        (8, 0.0, 2.0, Decision(True, 8)),
        (8, 1e-15, 2.0, Decision(True, 8)),
    ],
)
def test_algorithm1_branches(chi, before, after, expected):
    controller = nl.Algorithm1(factor=1.25, tol=0.25, chi_max=100)
    assert controller.judge(Trial(chi=chi, previous_estimate=before, estimate=after)) == expected


@pytest.mark.parametrize(
    ("chi", "accept", "next_chi"),
    [(29, False, 31), (30, True, 30), (40, True, 40), (41, True, 31)],
)
def test_algorithm2_branches(chi, accept, next_chi):
    # G = (10 + 30) / 2 / (2 · 0.5) = 20
    trial = Trial(chi=chi, nu=0.5, previous_gradient_squared=10, gradient_squared=30)
    assert nl.Algorithm2(chi0=10).judge(trial) == Decision(accept, next_chi)


def test_algorithm2_stops_at_the_cap():
    controller = nl.Algorithm2(chi_max=50)
    assert controller.judge(Trial(chi=1, gradient_squared=1e4)) == Decision(False, 50)
    assert controller.judge(Trial(chi=50, gradient_squared=1e4)) == Decision(True, 50)


def test_algorithm2_in_3d_averages_the_fourth_power():
    trial = Trial(chi=1, dim=3, nu=0.5, previous_gradient_squared=3, gradient_squared=9)
    assert nl.Algorithm2().judge(trial).chi == pytest.approx(1.1 + 2048 / 19683 * 8 * 45)


def test_baselines_never_adapt():
    trial = Trial(chi=7, previous_estimate=1, estimate=100)
    assert nl.Constant(7).judge(trial) == Decision(True, 7)
    assert nl.NoNudging().judge(trial) == Decision(True, 0)


@pytest.mark.parametrize(
    ("before", "change"), [([1, 0], 0.2), ([-1, 0], -0.2), ([0, 1], 0), ([0, 0], 0)]
)
def test_whiteness_follows_the_correlation(before, change):
    now, before = np.array([2.0, 0]), np.array(before, dtype=float)
    trial = Trial(chi=1, dt=0.01, residual=now, previous_residual=before, values=4)
    assert nl.Whiteness().judge(trial) == Decision(True, pytest.approx(math.exp(change)))


def test_whiteness_repeats_a_step_above_its_ceiling():
    assert nl.Whiteness(1e4).judge(Trial(chi=1e4, dt=0.01)) == Decision(False, 50)


@pytest.mark.parametrize("chi0", [0.001, 1e4])
def test_whiteness_finds_the_kalman_gain_of_a_random_walk(chi0):
    random, controller = np.random.default_rng(0), nl.Whiteness(chi0)
    truth, model, before, chi, chosen = *np.zeros((3, 200)), chi0, []
    while len(chosen) < 400:
        truth = truth + 0.1 * random.normal(size=200)
        data = truth + random.normal(size=200)
        model = (model + chi * data) / (1 + chi)
        trial = Trial(chi=chi, residual=data - model, previous_residual=before, values=200)
        chi, before = controller.judge(trial).chi, data - model
        chosen.append(chi)
    # With variances q = 0.01 and r = 1, the best χ = K / (1 − K) solves χ² = q (1 + χ).
    assert np.median(chosen[200:]) == pytest.approx(0.105, rel=0.15)


@pytest.mark.parametrize(("misses", "change"), [((2, 1), 0.5), ((1, 2), -0.5), ((1, 1), 0)])
def test_selftuning_moves_toward_the_better_scout(misses, change):
    decision = nl.SelfTuning().judge(Trial(chi=0.5, scouts=np.array(misses)[:, None]))
    assert decision.accept and decision.chi == pytest.approx(0.5 * math.exp(change))


@pytest.mark.parametrize(("chi", "steps", "bound"), [(0, 0, 10), (0.5, 90, 1), (1e4, 0, 200)])
def test_selftuning_keeps_between_a_running_mean_and_its_ceiling(chi, steps, bound):
    decision = nl.SelfTuning().judge(Trial(chi=chi, dt=0.01, memory={"steps": steps}))
    assert not decision.accept and decision.chi == pytest.approx(bound)


sizes = st.floats(0, 1e9)
controllers = st.one_of(
    st.builds(nl.Algorithm1, st.floats(1e-3, 1e6), st.floats(1, 5), st.floats(0, 0.99)),
    st.builds(nl.Algorithm2, st.floats(1e-3, 1e6)),
    st.builds(nl.Whiteness, st.floats(1e-3, 1e6)),
    st.builds(nl.SelfTuning, st.floats(1e-3, 1e6)),
)


@given(controllers, sizes, sizes, sizes, st.sampled_from([2, 3]))
def test_a_step_is_settled_in_few_repeats_and_chi_stays_in_range(controller, a, b, gradient, dim):
    chi = controller.chi0
    for _ in range(32):
        trial = Trial(chi=chi, estimate=a, previous_estimate=b, gradient_squared=gradient, dim=dim)
        decision = controller.judge(trial)
        assert 0 < decision.chi <= controller.chi_max
        assert decision.accept or decision.chi != chi
        if decision.accept:
            return
        chi = decision.chi
    pytest.fail("never accepted")


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e6), sizes)
def test_an_accepted_step_of_algorithm2_meets_the_condition(chi0, chi, gradient):
    trial = Trial(chi=chi, gradient_squared=gradient, previous_gradient_squared=gradient)
    if nl.Algorithm2(chi0).judge(trial).accept:
        assert chi == 1e6 or chi - gradient / 2 >= chi0


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.integers(-30, 30))
def test_algorithm1_does_not_depend_on_units(before, after, power):
    judged = [
        nl.Algorithm1().judge(
            Trial(chi=4, previous_estimate=s * before, estimate=s * after, data_norm=s)
        )
        for s in (1, 2.0**power)
    ]
    assert judged[0] == judged[1]


@pytest.mark.parametrize(
    ("name", "value"),
    [("factor", 0.9), ("tol", 1), ("tol", -0.1), ("chi0", 0), ("chi0", 2e6), ("chi0", math.nan)],
)
def test_bad_settings_are_named(name, value):
    with pytest.raises(nl.InputError, match=f"{name} must be"):
        nl.make_controller("algorithm1", **{name: value})


def test_controllers_and_theory_need_no_finite_elements_and_solvers_no_plotting(python):
    loaded = "; import sys; print(*sys.modules)"
    assert "dolfinx" not in python("-c", "import nudgelib.controllers.registry" + loaded).stdout
    assert "matplotlib" not in python("-c", "import nudgelib.assimilation.sweep" + loaded).stdout


def test_algorithm1_may_double_only_once_a_step():
    grown = {"chi": 2, "estimate": 9, "previous_estimate": 1}
    assert nl.Algorithm1(once=True).judge(nl.Trial(**grown)) == nl.Decision(False, 4)
    assert nl.Algorithm1(once=True).judge(nl.Trial(**grown, repeats=1)) == nl.Decision(True, 2)
    assert nl.Algorithm1().judge(nl.Trial(**grown, repeats=1)) == nl.Decision(False, 4)
