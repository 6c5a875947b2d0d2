"""The split step, against exact solutions and against the coupled step."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from ducts import channel, duct, moved, parabola, quiet, run

import nudgelib as nl


def distance(a, b):
    return np.linalg.norm(a.fields.last - b.fields.last) / np.linalg.norm(b.fields.last)


def both(case):
    flows = case.flow.replace(scheme="split"), case.flow
    return [nl.assimilate(case.replace(flow=f), cache=False, on_step=quiet) for f in flows]


@pytest.mark.parametrize("element", ["taylor-hood", "scott-vogelius"])
@pytest.mark.parametrize("controller", [nl.NoNudging(), nl.Constant(5)])
def test_it_is_second_order_on_a_manufactured_solution(element, controller):
    """The elements hold u = cos 3t (y², x²) and p = sin 3t (x − y), so all error is in time."""

    def exact(x, t):
        return np.cos(3 * t) * x[::-1] ** 2

    def force(x, t):
        c, s = np.cos(3 * t), np.sin(3 * t)
        convection = 2 * c**2 * x[::-1] * x**2
        return -3 * s * x[::-1] ** 2 + convection - 2 * 0.02 * c + s * np.array([[1], [-1]])

    def error(dt, scheme):
        flow = nl.Flow(nl.unit_square(4), 0.02, dt, 1, {"boundary": exact}, force, exact, exact)
        flow = flow.replace(element=element, grad_div=0.1, scheme=scheme)
        history = run(flow, nl.ExactTruth(flow), controller).history
        assert scheme == "coupled" or history["passes"].min() > 0
        return history["error"].iloc[-1]

    errors = [error(dt, "split") for dt in (1 / 40, 1 / 80, 1 / 160)]
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.85
    assert errors[-1] < 1.5 * error(1 / 160, "coupled")


def test_it_factorises_once_where_the_coupled_step_does_so_all_the_time():
    flow = nl.offset_cylinders((40, 24), dt=0.02, t_end=4).replace(grad_div=0.1)
    split, coupled = both(nl.Case(flow))
    assert split.counts["factorisations"] == 1 and coupled.counts["factorisations"] > 20
    early = slice(0, 125)
    np.testing.assert_allclose(*(r.history["norm_v"][early] for r in (split, coupled)), rtol=2e-3)


@pytest.mark.parametrize("chi", [1e2, 1e6])
@pytest.mark.parametrize("seen", ["projection", "cells", "boxes", "points"])
def test_any_chi_gives_the_velocity_and_the_force_of_the_coupled_step(seen, chi):
    flow = duct(dt=0.02, t_end=0.4, nu=0.02)
    data = flow.replace(exact=lambda x, t: (parabola(x, t)[0], 0.2 * t * np.sin(3 * x[0])))
    observation, record = nl.make_observation(seen, 0.4, flow.grid), {"d": nl.Drag("walls")}
    case = nl.Case(flow, nl.ExactTruth(data), nl.Constant(chi), observation, record=record)
    with pytest.warns(nl.ResolutionWarning) if (seen, chi) == ("cells", 1e6) else nullcontext():
        split, coupled = both(case)
    assert distance(split, coupled) < 1e-3 and split.history["passes"].median() > 0
    np.testing.assert_allclose(split.history["d"], coupled.history["d"], rtol=0.02)


@pytest.fixture(scope="module")
def truth():
    return nl.compute_truth(nl.flat_plate(2500, dt=0.02, t_end=1.6), on_step=quiet)


@pytest.fixture(scope="module")
def drifters(truth):
    start = np.random.default_rng(0).uniform((0.5, 7), (8, 13), (60, 2))
    rows = [(t, k, x + 5 * t, y) for t in np.arange(50, 81) / 50 for k, (x, y) in enumerate(start)]
    table = pd.DataFrame(rows, columns=["t", "sensor", "x", "y"]).eval("x = x - 5")
    table[["u", "v"]] = truth.at(table["t"], table[["x", "y"]])
    flow = nl.flat_plate(2000, dt=0.02, t_end=1.6).replace(t_start=1, start="consistent")
    return nl.Case(flow, nl.Measurements(table, 0, drop_wild=False, other_times="use"))


def test_moving_sensors_need_no_new_factorisations(drifters):
    split, coupled = both(drifters.replace(controller=nl.Constant(25)))
    assert split.counts["factorisations"] < coupled.counts["factorisations"] / 5
    assert distance(split, coupled) < 5e-3


class Jumping:
    chi0 = 1.0

    def judge(self, trial):
        return nl.Decision(True, 1e6 ** np.random.default_rng(round(50 * trial.t)).random())


@pytest.mark.filterwarnings("ignore:.*took coupled steps")
@pytest.mark.parametrize("controller", [nl.Constant(1e3), nl.Constant(1e6), Jumping()])
def test_moving_sensors_at_a_huge_chi_stay_right(truth, drifters, controller):
    split, coupled = both(drifters.replace(controller=controller))
    real = truth.sampler(split.fields.space.nodes)(1.6)
    errors = [np.linalg.norm(result.fields.last - real) for result in (split, coupled)]
    assert distance(split, coupled) < 0.01 and errors[0] == pytest.approx(errors[1], rel=0.01)


def test_passes_that_do_not_converge_give_way_to_coupled_steps_and_a_warning():
    flow = nl.offset_cylinders((24, 14), dt=0.5, t_end=12).replace(grad_div=0.1)
    with pytest.warns(UserWarning, match="took coupled steps"):
        split, coupled = both(nl.Case(flow))
    assert split.history["split_gap"].max() <= 0.02
    assert split.history["norm_v"].max() == pytest.approx(coupled.history["norm_v"].max(), rel=0.2)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_an_accelerating_stream_between_slanted_slip_walls(cell):
    grid = channel(2, cell)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(grid.dim, grid.dim)))[0]
    sides = {"walls": "slip", "inlet": lambda x, t: t**2 * turn[0], "outlet": "outflow"}
    flow = nl.Flow(moved(grid, lambda x: x @ turn), 0.1, 0.05, 0.5, sides, scheme="split")
    result = run(flow, record={"p": nl.Pressure(np.full(grid.dim, 0.5) @ turn)})
    assert np.abs(result.fields.last - 0.25 * turn[0]).max() < 1e-3
    assert result.history["p"].iloc[-1] == pytest.approx(1.5, rel=0.01)


def test_the_steady_benchmark_of_schaefer_and_turek():
    flow = nl.schaefer_turek("2D-1", 0.05, dt=0.1, t_end=8)
    record = {"drag": nl.Drag("cylinder", 500), "p": nl.Pressure((0.15, 0.2), (0.25, 0.2))}
    split, coupled = (r.history[list(record)].iloc[-1] for r in both(nl.Case(flow, record=record)))
    np.testing.assert_allclose(split, coupled, rtol=1e-4)
    np.testing.assert_allclose(split, [5.5795, 0.11752], rtol=0.02)


@pytest.mark.filterwarnings("ignore:.*took coupled steps")
def test_an_extended_run_equals_an_unbroken_one(drifters, tmp_path):
    def case(t_end):
        flow = drifters.flow.replace(scheme="split", t_end=t_end)
        return drifters.replace(flow=flow, controller=nl.Algorithm1(10, 1.0, 0.9, chi_max=1e4))

    short = nl.load(nl.assimilate(case(1.2), cache=False).save(tmp_path / "run"))
    longer, whole = nl.extend(short, 1.5, cache=False), nl.assimilate(case(1.5), cache=False)
    pd.testing.assert_frame_equal(longer.history, whole.history, check_exact=True)


def random_places(truth, count=100):
    """A table whose sensors are at new places in each step."""
    times = np.repeat(np.arange(21) / 20, count)
    table = pd.DataFrame({"t": times, "sensor": np.tile(np.arange(count), 21)})
    table[["x", "y"]] = np.random.default_rng(0).uniform(0.01, 0.99, (len(table), 2))
    table[["u", "v"]] = np.transpose(truth.flow.exact(table[["x", "y"]].to_numpy().T, times))
    return nl.Measurements(table, 0, drop_wild=False, weights="equal")


@pytest.mark.parametrize("chi", [100, 2000])
@pytest.mark.parametrize("change", ["dropout", "rare dropout", "places", "patch"])
def test_sensors_that_change_keep_a_smooth_solution_accurate(change, chi):
    """Nudging must not add to the distance that the split step has without it."""
    flow = nl.manufactured(6, dt=0.05, t_end=1, element="taylor-hood")
    truth = nl.ExactTruth(flow)
    case = nl.Case(flow, truth, nl.Constant(chi), nl.CellMeans())
    case = {
        "dropout": case.replace(effects=[nl.Dropout(0.1, 0.05)]),
        "rare dropout": case.replace(effects=[nl.Dropout(0.02, 0.05)]),
        "patch": case.replace(observation=nl.Restricted(nl.CellMeans(), lambda x, t: x[0] > t / 2)),
        "places": nl.Case(flow, random_places(truth), nl.Constant(chi)),
    }[change]
    split, coupled = both(case)
    exact = truth.sampler(split.fields.space.nodes)(1.0)
    assert np.linalg.norm(coupled.fields.last - exact) < 1e-4 * np.linalg.norm(exact)
    assert distance(split, coupled) < 1.2 * distance(*both(nl.Case(flow)))
    assert split.history["passes"].tail(10).min() > 0
