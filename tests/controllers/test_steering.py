"""Steering, on equations whose steps can be worked out by hand."""

import dataclasses
import math
import pickle

import numpy as np
import pytest

import nudgelib as nl


class Own:
    """A user's controller, from a function."""

    chi0 = 1.0

    def __init__(self, judge):
        self.judge = judge


def giving(**values):
    return lambda chi: (chi, values)


def grow(steering, error, steps, dt=0.1, noise=0.0):
    """e' = 3e − χe, with implicit nudging: the error falls exactly if χ > 3."""
    random = np.random.default_rng(0)
    for n in range(steps):

        def attempt(chi, error=error, noise=noise * random.uniform()):  # noqa: B008
            new = error * (1 + 3 * dt) / (1 + chi * dt)
            return new, {"estimate": new + noise, "relative_error": new}

        error = steering.step(attempt, (n + 1) * dt, dt)
    return error


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_algorithm1_doubles_past_the_growth_rate_at_any_scale(scale):
    steering = nl.Steering(nl.Algorithm1(chi0=0.01, factor=1), start={"estimate": scale})
    assert grow(steering, scale, 3) / scale == pytest.approx((1.3 / 1.512) ** 3)
    history = steering.history
    assert history["chi"].tolist() == [5.12] * 3 and history["repeats"].tolist() == [9, 0, 0]
    assert [*history] == [
        "controller",
        "chi0",
        "t",
        "dt",
        "chi",
        "repeats",
        "estimate",
        "relative_error",
    ]


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_round_off_does_not_drive_chi_to_its_cap(scale):
    steering = nl.Steering(nl.Algorithm1(chi0=5, factor=1), start={"estimate": scale})
    assert grow(steering, scale, 400, noise=1e-15 * scale) < 1e-20 * scale
    assert steering.chi == 5


def test_without_a_start_the_first_misfit_is_accepted_and_the_second_is_judged():
    steering = nl.Steering(nl.Algorithm1(chi0=0.01, factor=1))
    grow(steering, 1.0, 2)
    assert steering.history["chi"].tolist() == [0.01, 5.12]
    ratio = Own(lambda trial: nl.Decision(True, trial.estimate / trial.previous_estimate))
    steering = nl.Steering(ratio)
    assert [steering.step(giving(estimate=e), e, 1) for e in (2, 6, 7)] == [1, 1, 3]


@pytest.mark.parametrize(("start", "chi"), [({"gradient_squared": 10}, 21.1), (None, 31.1)])
def test_algorithm2_meets_its_condition_from_the_first_step(start, chi):
    steering = nl.Steering(nl.Algorithm2(), nu=0.5, dim=2, start=start)
    assert steering.step(giving(gradient_squared=30), 1, 1) == pytest.approx(chi)


def test_the_time_step_may_change_and_the_solver_may_reuse_its_arrays():
    steering, buffer = nl.Steering(nl.Whiteness()), np.ones(4)
    assert steering.step(giving(residual=buffer), 0.1, 0.1) == 5
    buffer *= -1
    assert steering.step(giving(residual=buffer), 0.6, 0.5) == 1
    assert steering.chi == pytest.approx(math.exp(-0.1 * math.sqrt(4)))
    assert steering.history["dt"].tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    ("controller", "options", "values", "name"),
    [
        (nl.Algorithm1(), {}, {"estimat": 1}, "'estimate'"),
        (nl.Algorithm1(), {"start": {"estimate": 0}}, {}, "'estimate'"),
        (nl.Algorithm2(), {"nu": 1, "dim": 2}, {"estimate": 1}, "'gradient_squared'"),
        (nl.Algorithm2(), {"dim": 2}, {"gradient_squared": 1}, "nu="),
        (nl.Algorithm2(), {"nu": 1}, {"gradient_squared": 1}, "dim="),
        (nl.Whiteness(), {}, {"estimate": 1}, "'residual'"),
        (nl.SelfTuning(), {}, {"estimate": 1}, "'scouts'"),
        (Own(lambda trial: trial.data_norm), {}, {"estimate": 1}, "'data_norm'"),
        (Own(lambda trial: trial.values), {}, {"estimate": 1}, "'values'"),
    ],
)
def test_a_value_that_was_not_given_is_named(controller, options, values, name):
    with pytest.raises(nl.InputError, match=f"not given.*{name}"):
        nl.Steering(controller, **options).step(giving(**values), 1, 1)


@pytest.mark.parametrize("name", ["estimate", "gradient_squared", "residual", "mine"])
@pytest.mark.parametrize("value", [math.nan, np.float32("inf"), None, "1", [1, math.nan]])
def test_a_value_that_is_not_finite_is_named_and_changes_nothing(name, value):
    steering = nl.Steering(nl.Constant(), start={"estimate": 2})
    with pytest.raises(nl.InputError, match=f"'{name}' of attempt.* t = 3 .*finite"):
        steering.step(giving(**{name: value}), 3, 1)
    assert steering.previous == {"estimate": 2} and steering.history.empty
    with pytest.raises(nl.InputError, match=f"'{name}' of start .*finite"):
        nl.Steering(nl.Constant(), start={name: value})


@pytest.mark.parametrize(
    ("options", "attempt", "dt", "message"),
    [
        ({}, lambda chi: np.zeros(2), 1, "must return its result and a dictionary"),
        ({}, lambda chi: (1, 2), 1, "dictionary"),
        ({}, giving(chi=2), 1, "sets itself"),
        ({}, giving(estimate=-1), 1, "is a norm"),
        ({}, giving(), 0, "dt must be"),
        ({"nu": 0}, giving(), 1, "nu must be"),
        ({"start": {"estimat": 1}}, giving(estimate=1), 1, "start has 'estimat'"),
        ({"controller": nl.Algorithm1}, giving(), 1, "is a class"),
        ({"controller": Own(lambda trial: True)}, giving(), 1, "must return Decision"),
        ({"controller": Own(lambda trial: nl.Decision(True, -1))}, giving(), 1, "χ that Own"),
    ],
)
def test_misuse_is_explained(options, attempt, dt, message):
    with pytest.raises(nl.InputError, match=message):
        nl.Steering(**{"controller": nl.Constant()} | options).step(attempt, 1, dt)


def test_a_controller_that_never_accepts_is_stopped():
    with pytest.raises(nl.SolveError, match="needs a cap"):
        nl.Steering(Own(lambda trial: nl.Decision(False, 1))).step(giving(), 1, 1)


def test_a_controller_may_pass_a_changed_trial_to_another():
    def judge(trial):
        assert "estimate=1" in repr(trial)
        return nl.Algorithm2().judge(dataclasses.replace(trial, nu=0.5, dim=2))

    assert nl.Steering(Own(judge)).step(giving(estimate=1, gradient_squared=9), 1, 1) == 10.1
    with pytest.raises(nl.InputError, match="'gradient_squared'"):
        nl.Steering(Own(judge)).step(giving(estimate=1), 1, 1)


def test_a_run_resumes_from_its_three_attributes():
    def judge(trial):
        calls = trial.memory.get("calls", 0) + 1
        chi = trial.chi + calls * trial.previous_estimate
        return nl.Decision(trial.repeats == 1, chi, {"calls": calls})

    first, second = (nl.Steering(Own(judge), start={"estimate": 1}) for _ in range(2))
    assert first.step(giving(estimate=10), 1, 1) == 2
    state = pickle.dumps((first.chi, first.previous, first.memory))
    second.chi, second.previous, second.memory = pickle.loads(state)
    assert second.step(giving(estimate=5), 2, 1) == 4 + 3 * 10


def test_it_steers_and_plots_with_no_finite_elements(python):
    program = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "ufl", "basix", "gmsh"]))
import nudgelib as nl
steering = nl.Steering(nl.Algorithm1(factor=1), start={"estimate": 1})
steering.step(lambda chi: (None, {"estimate": 5 / chi}), 1, 1)
print(*nl.plot_history(steering.history, "chi").axes[0].lines[0].get_ydata())
"""
    assert python("-c", program).stdout.split() == ["8.0"]
