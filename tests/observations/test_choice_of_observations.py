"""Regions, components, coarse grids and spans, against exact rates and against each other."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ducts import Here, channel, moved, quiet, run

import nudgelib as nl

CHI, DT, STEPS = 3.0, 0.1, 5


def cosine(k, x):
    return np.cos(k * np.pi * x[0] / 2)


def left(x, t):
    return x[0] < 0.5


def patch(x, t):
    return abs(x[0] - 0.5 - 2.5 * t) < 0.5


def stream(cell="triangle", n=4, **changes):
    """A fluid at rest in a channel of volume 2 with slip walls. Its truth is the stream u = 1."""
    grid = channel(n, cell)
    sides = {"inlet": "do-nothing", "outlet": "do-nothing", "walls": "slip"}
    settings = {"nu": 1e4, "dt": DT, "t_end": STEPS * DT, "exact": np.eye(grid.dim)[0].tolist()}
    return nl.Flow(grid, boundaries=sides, **settings | changes)


def speeds(share):
    """U′ = χ share(t) (1 − U), by backward Euler and then BDF2. The stream stays uniform."""
    levels = [0.0]
    for step in range(1, STEPS + 1):
        rate = CHI * (share(step * DT) if callable(share) else share)
        alpha, past = (1, 0.0) if step == 1 else (1.5, 2 * levels[-1] - levels[-2] / 2)
        levels.append((past / DT + rate) / (alpha / DT + rate))
    return np.array(levels[1:])


def check_rate(flow, observation, share):
    history = run(flow, nl.ExactTruth(flow), nl.Constant(CHI), observation).history
    np.testing.assert_allclose(history["norm_v"] / 2**0.5, speeds(share), rtol=1e-4, atol=1e-9)
    seen = np.sqrt([share(t) if callable(share) else share for t in history["t"]])
    misfit = seen * (1 - speeds(share))
    np.testing.assert_allclose(history["relative_projection_error"], misfit, rtol=1e-3)
    np.testing.assert_allclose(history["residual"].fillna(0) / 2**0.5, misfit, rtol=1e-3)
    np.testing.assert_allclose(history["relative_error"], 1 - speeds(share), rtol=1e-3)


def operators(cell="triangle"):
    coarse = channel(1 if cell == "tetrahedron" else 3, cell)
    return {
        "own": nl.Projection(),
        "cells": nl.CellMeans(),
        "boxes": nl.BoxMeans(0.7),
        "points": nl.PointSensors.lattice(coarse, 0.25),
        **{f"P{degree}": nl.Projection(coarse, degree) for degree in range(3)},
        "span": nl.Span([lambda x: 1 + x[0], lambda x: 1e-5 * x[0], partial(cosine, 3)]),
    }


each_operator = pytest.mark.parametrize("name", operators())
RESTRICTIONS = {
    "region": ({"weight": left}, 0.25),
    "smooth": ({"weight": lambda x, t: 3 * t * x[0]}, lambda t: 3 * t),
    "switched": ({"weight": lambda x, t: t > 0.25}, lambda t: t > 0.25),
    "along": ({"weight": 2, "components": [0]}, 2),
    "across": ({"components": [1]}, 0),
}


@each_operator
def test_a_fluid_at_rest_takes_up_a_stream_at_the_exact_rate(name):
    check_rate(stream(), operators()[name], 1)
    for settings, share in RESTRICTIONS.values():
        check_rate(stream(), nl.Restricted(operators()[name], **settings), share)


@each_operator
@pytest.mark.parametrize(
    "flow", [stream(scheme="split"), stream("tetrahedron", 2)], ids=["split", "3D"]
)
def test_a_moving_patch_has_the_exact_rate_in_the_split_step_and_in_3d(name, flow):
    def jumping(x, t):
        return (x[0] > 0.5 * (round(t / DT) % 4)) * 1.0

    observation = nl.Restricted(operators(flow.grid.cell_type)[name], jumping)
    check_rate(flow, observation, lambda t: 1 - round(t / DT) % 4 / 4)


def test_restrictions_combine_and_sensors_stand_for_their_volume():
    check_rate(stream(), nl.Restricted(nl.Restricted(nl.CellMeans(), left), 3, [0]), 0.75)
    points = [(0.1, 0.3), (0.4, 0.6)]
    check_rate(stream(), nl.PointSensors(points), 1)
    check_rate(stream(), nl.PointSensors(points, volume=0.5), 0.25)


def test_a_span_sees_the_part_of_the_stream_that_it_holds():
    """The projection of 1 onto x is 3x/4, whose mean square is 3/4."""
    check_rate(stream(), nl.Span([lambda x: x[0]]), 0.75)


def waves(x, t):
    return np.sin(2 * x[1] + t), np.cos(3 * x[0] - t)


@pytest.fixture(scope="module")
def case():
    flow = stream(nu=0.05, exact=waves, grad_div=1.0)
    return nl.Case(flow, nl.ExactTruth(flow), nl.Constant(20))


def result(case, observation, **changes):
    return nl.assimilate(case.replace(observation=observation, **changes), on_step=quiet)


def assert_alike(first, second, rtol=1e-6):
    columns = ["chi", "norm_v", "error", "residual", "relative_projection_error"]
    pd.testing.assert_frame_equal(first.history[columns], second.history[columns], rtol=rtol)


def square(i, x):
    return (x[0] // 1) == i


@pytest.mark.parametrize("chi", [20, 1e6])
def test_operators_with_the_same_range_give_the_same_run(case, chi):
    case = case.replace(flow=case.flow.replace(grad_div=1 + chi / 100), controller=nl.Constant(chi))
    one_cell = channel(1, "quadrilateral", 1.0)
    bilinear = [lambda x: 1, lambda x: x[0] + 7, lambda x: x[0] - x[1], lambda x: x[0] * x[1]]
    pairs = [
        (nl.Projection(case.flow.grid, 2), nl.Projection()),
        (nl.Projection(case.flow.grid, 0), nl.CellMeans()),
        (nl.Projection(moved(one_cell, lambda x: 5 * x - 1)), nl.Span(bilinear)),
        (nl.Span([partial(square, 0), partial(square, 1)]), nl.BoxMeans(1)),
    ]
    for pair in pairs:
        assert_alike(*(result(case, each) for each in pair), rtol=1e-4)
        assert_alike(*(result(case, nl.Restricted(each, patch, [1])) for each in pair), rtol=1e-4)
    assert_alike(*(result(case, each, effects=[nl.Noise(0.3)]) for each in pairs[-1]), rtol=1e-4)


def test_a_grid_may_reach_beyond_the_fluid_or_be_finer_than_the_quadrature():
    for grid in moved(channel(5), lambda x: 1.37 * x - 0.2), channel(20):
        for degree in range(3):
            check_rate(stream(n=2), nl.Restricted(nl.Projection(grid, degree), left), 0.25)


@pytest.mark.parametrize("name", ["cells", "points"])
def test_what_is_not_observed_has_no_effect(case, name):
    def other(x, t):
        return waves(x, t)[0] + (x[0] > 0.5), 9.0

    observation = nl.Restricted(operators()[name], left, [0])
    truths = case.data, nl.ExactTruth(case.flow.replace(exact=other))
    first, second = (result(case, observation, data=d, controller=nl.Whiteness()) for d in truths)
    np.testing.assert_array_equal(first.fields.last, second.fields.last)
    table = case.replace(observation=observation).observations()
    assert table["x"].max() < 0.5 and table["v"].isna().all() and table["u"].notna().all()


def test_a_controller_counts_only_the_observed_values(case):
    class Counting:
        chi0, counts = 1.0, set()

        def judge(self, trial):
            self.counts.add(trial.values)
            return nl.Decision(True, 1.0)

    result(case, nl.Restricted(nl.CellMeans(), left, [0]), controller=Counting())
    assert sorted(Counting.counts) == [len(case.flow.grid.cells) // 4]


@each_operator
def test_the_matrices_of_a_step_give_its_misfit_and_its_nudging(case, name):
    """In one step from rest, the momentum along the channel is Δt times the nudging force."""
    case = case.replace(
        observation=nl.Restricted(operators()[name], lambda x, t: x[0] * (x[1] > 0.5))
    )
    with nl.Simulation(case) as sim:
        row, data, v = sim.step(), sim.observations, sim.velocity.x.array
        misfit, along = data.values - data.matrix @ v, np.arange(len(v)) % 2 == 0
        assert misfit @ data.weights @ misfit == pytest.approx(row["residual"] ** 2)
        push = 20 * data.matrix.T @ data.weights @ misfit
        assert (sim.mass @ v)[along].sum() / DT == pytest.approx(push[along].sum(), rel=1e-6)


def test_the_table_of_a_coarse_grid_has_its_nodal_values(case):
    coarse, flow = channel(2), case.flow.replace(exact=lambda x, t: (x[1], t * x[0]))
    table = nl.Case(flow, nl.ExactTruth(flow), observation=nl.Projection(coarse)).observations()
    np.testing.assert_allclose(table[["x", "y"]][: len(coarse.points)], coarse.points, atol=1e-8)
    np.testing.assert_allclose(table[["u", "v"]].T, [table.y, table.t * table.x], atol=1e-8)


CONTROLLERS = [
    nl.Algorithm1(factor=1, chi_max=50),
    nl.Algorithm2(),
    nl.Whiteness(),
    nl.SelfTuning(),
]


@pytest.mark.parametrize("name", ["own", "cells", "P0", "P1", "span"])
@pytest.mark.parametrize("controller", CONTROLLERS, ids=lambda controller: controller.name)
def test_a_saved_run_with_flawed_data_extends_to_the_unbroken_one(case, name, controller, tmp_path):
    effects = [nl.Noise(0.05), nl.Delay(DT), nl.Interval(2 * DT)]
    effects += [nl.Dropout(0.2, DT)] * (name in ("cells", "P0"))
    observation = nl.Restricted(operators()[name], patch)
    case = case.replace(controller=controller, observation=observation, effects=effects)
    if name in ("cells", "P1"):
        case = case.replace(flow=case.flow.replace(scheme="split", nu=0.5))
    short, whole = nl.sweep([case.until(3), case], executor=Here())
    longer = nl.extend(nl.load(short.save(tmp_path / "run")), 0.5, case=case, on_step=quiet)
    pd.testing.assert_frame_equal(longer.history, whole.history, check_exact=True)
    assert whole.history["chi"].nunique() > 1


def test_two_ranks_give_the_runs_of_one(tmp_path):
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    job = [sys.executable, "-m", "mpi4py", Path(__file__).with_name("observations_on_ranks.py")]
    for ranks in "12":
        command = [mpiexec, "-n", ranks, *job, tmp_path / ranks]
        subprocess.run(command, check=True, timeout=150, stdin=subprocess.DEVNULL)
    one, two = (pd.read_csv(tmp_path / ranks) for ranks in "12")
    pd.testing.assert_frame_equal(one, two, rtol=1e-6, atol=1e-10)


def test_extend_needs_the_same_observation(case, tmp_path):
    case = case.replace(observation=nl.Restricted(nl.Projection(channel(2)), left, [0]))
    loaded = nl.load(nl.assimilate(case, on_step=quiet).save(tmp_path / "run"))
    for other in (
        nl.Restricted(nl.Projection(channel(3)), left, [0]),
        nl.Restricted(nl.Projection(channel(2), 2), left, [0]),
        nl.Restricted(nl.Projection(channel(2)), patch, [0]),
        nl.Restricted(nl.Projection(channel(2)), left, [1]),
    ):
        with pytest.raises(nl.InputError, match="differs from the run's own in its observation"):
            nl.extend(loaded, 1, case=case.replace(observation=other))


def test_the_cache_tells_the_observations_apart(case, cache):
    flow, points = nl.manufactured(3, dt=0.1, t_end=0.2), [(0.3, 0.4)]
    observations = [
        *(nl.Projection(nl.unit_square(n), degree) for n in (2, 4) for degree in (0, 1)),
        *(nl.Restricted(nl.CellMeans(), weight, [k]) for weight in (1, 2) for k in (0, 1)),
        *(nl.Restricted(nl.CellMeans(), lambda x, t, a=a: x[0] < a) for a in (0.3, 0.6)),
        *(nl.Span([lambda x, k=k: x[k]]) for k in (0, 1)),
        *(nl.PointSensors(points, volume) for volume in (None, 0.5)),
    ]
    case = nl.Case(flow, nl.ExactTruth(flow), nl.Constant(10))
    errors = {result(case, each).history["error"].iloc[-1] for each in observations}
    assert len(errors) == len(observations)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nl.Restricted(nl.CellMeans), "takes an operator"),
        (lambda: nl.Restricted(nl.CellMeans(), lambda x: 1), r"function f\(x, t\)"),
        (lambda: nl.Restricted(nl.CellMeans(), -1), ">= 0"),
        (lambda: nl.Restricted(nl.CellMeans(), lambda x, t: x[0] - 1), "negative"),
        (lambda: nl.Restricted(nl.CellMeans(), lambda x, t: x < 1), "one real, finite number"),
        (lambda: nl.Restricted(nl.CellMeans(), lambda x, t: np.nan), "one real, finite number"),
        (lambda: nl.Restricted(nl.CellMeans(), components=[]), "components must be"),
        (lambda: nl.Restricted(nl.CellMeans(), components="u"), "components must be"),
        (lambda: nl.Restricted(nl.CellMeans(), components=[2]), "no component 2"),
        (lambda: nl.Projection(degree=1), "a Grid and a degree"),
        (lambda: nl.Projection(channel(2), 3), "degree must be"),
        (lambda: nl.Projection(nl.unit_square(2)), "outside the Projection's grid"),
        (lambda: nl.Projection(channel(1, "tetrahedron")), "grid is 3D"),
        (lambda: nl.Span(np.cos), "list of 1 to 128"),
        (lambda: nl.Span([np.cos] * 129), "list of 1 to 128"),
        (lambda: nl.Span([1.0]), r"function f\(x\)"),
        (lambda: nl.Span([lambda x: np.exp(1j * x[0])]), "one real, finite number"),
        (lambda: nl.Span([lambda x: 1, lambda x: x[0], lambda x: 2 - x[0]]), r"functions\[2\] is"),
        (lambda: nl.Span([lambda x: cosine(k, x) for k in range(3)]), "k=k"),  # noqa: B023
        (lambda: nl.PointSensors([(1, 0.5)], volume=0), "volume must be"),
    ],
)
def test_bad_observations_are_refused_before_the_first_step(case, make, message):
    with pytest.raises(nl.InputError, match=message):
        nl.Simulation(case.replace(observation=make()))


def test_what_cannot_work_is_refused_by_name(case):
    span = operators()["span"]
    for observation in span, operators()["P1"], nl.Restricted(nl.Projection(), left):
        with pytest.raises(nl.InputError, match="Dropout"):
            nl.Simulation(case.replace(observation=observation, effects=[nl.Dropout(1e-9, DT)]))
    with pytest.raises(nl.InputError, match="Span .* no positions"):
        case.replace(observation=nl.Restricted(span, left)).observations()
    for effect in lambda data: data, nl.Noise:
        with pytest.raises(nl.InputError, match=r"method apply\(stream, dt, observer\)"):
            case.replace(effects=[effect])
    with pytest.warns(UserWarning, match="leaves no observation"):
        history = result(case, nl.Restricted(nl.CellMeans(), lambda x, t: x[0] > 5)).history
    assert not history["chi"].any()


def test_self_tuning_adapts_to_a_region_with_a_single_sensor(case):
    flow = case.flow.replace(t_end=2)
    points = nl.PointSensors.lattice(flow.grid, 0.5)
    for place in points.points[:4]:
        one = nl.Restricted(points, lambda x, t, place=place: (place == x.T).all(axis=1))
        history = run(flow, nl.ExactTruth(flow), nl.SelfTuning(), one).history
        assert history["chi"].diff().max() > 0, "the floor alone would only fall"


def test_self_tuning_in_a_twin_experiment_loads_no_readers(python):
    script = """
import sys, nudgelib as nl
flow = nl.manufactured(2, dt=0.5)
nl.assimilate(nl.Case(flow, nl.ExactTruth(flow), nl.SelfTuning(), nl.CellMeans()), cache=False)
print(*sys.modules)
"""
    loaded = set(python("-c", script).stdout.splitlines()[-1].split())
    assert "nudgelib.assimilation.perturbed_runs" in loaded
    assert not loaded & {"nudgelib.io", "nudgelib.measurements", "nudgelib.observations.expansion"}


def test_plot_mesh_shows_what_is_observed():
    from matplotlib.figure import Figure

    def drawn(observation, **options):
        return nl.plot_mesh(channel(4), observation, Figure().subplots(), **options).axes[0]

    ax = drawn(nl.Restricted(operators()["points"], patch, [1]), t=0.4)
    assert ax.lines[0].get_xdata().min() > 1 and "$y$" in ax.get_title()
    centres = np.array([path.vertices[:3].mean(axis=0) for path in ax.collections[0].get_paths()])
    np.testing.assert_array_equal(ax.collections[0].get_array(), centres[:, 0] > 1)
    assert len(drawn(nl.Projection(channel(1))).collections[-1].get_segments()) == 9
    assert len(drawn(operators()["span"]).collections) == len(drawn(None).collections) + 1
