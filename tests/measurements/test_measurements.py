import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.measurements.time_interpolation import Tracks

TIMES = np.arange(6) / 10


@pytest.fixture(scope="module")
def flow():
    return nl.manufactured(5, dt=0.05, t_end=1, nu=0.02, element="taylor-hood")


@pytest.fixture(scope="module")
def table(flow):
    """Forty sensors that drift, report at their own times and miss values."""
    random, rows = np.random.default_rng(0), []
    for sensor in range(40):
        start, drift = random.uniform(0.1, 0.9, 2), random.uniform(-0.1, 0.1, 2)
        for t in np.sort(random.uniform(0, 1, 25)):
            place = start + drift * t
            rows.append((f"s{sensor}", t, *place, *flow.exact(place, t)))
    table = pd.DataFrame(rows, columns=["sensor", "t", "x", "y", "u", "v"])
    return table.assign(u=table["u"].mask(random.random(len(table)) < 0.1))


def run(flow, data, controller):
    return nl.assimilate(nl.Case(flow, data, controller), cache=False)


@pytest.mark.parametrize("name", ["algorithm1", "algorithm2", "whiteness", "selftuning"])
def test_every_controller_works_from_the_data_alone(flow, table, name):
    data, controller = nl.Measurements(table), nl.make_controller(name, chi0=10)
    skill = nl.skill([run(flow, data, controller), run(flow, data, nl.NoNudging())], after=0.3)
    assert skill["skill"][0] > 0.3 and skill["skill"][1] == 0


def test_held_out_sensors_judge_but_do_not_steer(flow, table):
    spoilt = table.assign(v=table["v"].mask(table["sensor"] == "s3", 50.0))
    a, b = (run(flow, nl.Measurements(t, ["s3"]), nl.Algorithm1()) for t in (table, spoilt))
    assert a.history["norm_v"].equals(b.history["norm_v"])
    scores = nl.skill([a, b])
    assert scores["held_out_error"][1] > 30 > 1 > scores["held_out_error"][0]
    assert scores["held_out_values"][0] == table.query("sensor == 's3'")[["u", "v"]].count().sum()


def test_a_perfect_model_has_no_held_out_error(flow, table):
    perfect = run(flow.replace(initial=flow.exact), nl.Measurements(table), nl.NoNudging())
    assert nl.skill([perfect])["relative_error"][0] < 2e-3


def test_a_table_gives_what_the_same_sensors_give_in_a_twin(flow):
    sensors = nl.PointSensors.lattice(flow.grid, 0.25)
    rows = [(t, *p, *flow.exact(p, t)) for t in np.linspace(0, 1, 21) for p in sensors.points]
    data = nl.Measurements(pd.DataFrame(rows, columns=list("txyuv")), hold_out=0, footprint=0)
    twin = nl.assimilate(nl.Case(flow, nl.ExactTruth(flow), nl.Algorithm1(), sensors)).history
    columns = ["chi", "norm_v", "residual"]
    np.testing.assert_allclose(
        run(flow, data, nl.Algorithm1()).history[columns], twin[columns], rtol=1e-5
    )


def test_measurements_in_3d():
    cube = nl.ethier_steinman(2, dt=0.01, t_end=0.05, nu=0.1)
    points = nl.PointSensors.lattice(cube.grid, 0.4).points
    rows = [(t, *p, *cube.exact(p, t)) for t in (0, 0.025, 0.05) for p in points]
    data = nl.Measurements(pd.DataFrame(rows, columns=list("txyzuvw")))
    scores = nl.skill([run(cube, data, c) for c in (nl.Constant(300), nl.NoNudging())], after=0.03)
    assert scores["skill"][0] > 0.5


def test_tracks_bridge_short_gaps_only():
    times = np.array([0.0, 1, 2, 3, 13, 5.02])
    tracks = Tracks(np.array([0, 0, 0, 0, 0, 1]), 10 * times, 2 * times[:, None], 3, None)
    seen = [tracks.at(10 * t)[:, 0] for t in (-0.2, 0, 1.5, 5.0, 5.1, 13)]
    nan = np.nan
    expected = [
        [nan] * 3,
        [0, nan, nan],
        [3, nan, nan],
        [nan, 10.04, nan],
        [nan] * 3,
        [26, nan, nan],
    ]
    np.testing.assert_allclose(seen, expected)


def test_tracks_do_not_flatten_a_wave():
    """At eight reports a period, straight lines would lose 5% of the amplitude."""
    times, between = np.arange(20.0), np.arange(4, 12, 0.05)
    tracks = Tracks(np.zeros(20, int), times, np.sin(np.pi / 4 * times)[:, None], 1, None)
    found, true = np.array([tracks.at(t)[0, 0] for t in between]), np.sin(np.pi / 4 * between)
    assert found @ true / (true @ true) == pytest.approx(1, abs=0.006)


def test_data_that_do_not_fit_the_flow_are_refused(flow, table, tmp_path):
    table.assign(x=1000 * table["x"]).to_csv(tmp_path / "far.csv", index=False)
    for source, message in [
        (tmp_path / "far.csv", r"far.csv, line 2: the position \(609.*outside the mesh.*units"),
        (table.groupby("sensor").head(1).assign(t=0.0), "repeat it at the end"),
        (table.assign(z=table.x, w=0.0), "is 3D, but the mesh is 2D"),
        (table.assign(t=table["t"] + 100), "nothing to assimilate"),
    ]:
        with pytest.raises(nl.InputError, match=message):
            nl.Case(flow, nl.Measurements(source))
    with pytest.raises(nl.InputError, match="Unknown sensor 'x1'"):
        nl.Measurements(table, ["x1"])


def swirl(x, t):
    return np.sin(3 * x[0] - 4 * t) * np.cos(3 * x[1]), 1 - np.cos(3 * x[0] - 4 * t) * np.sin(
        3 * x[1]
    )


def sampled(points, times=TIMES, field=swirl):
    rows = [(t, *p, *field(p, t)) for t in times for p in points]
    return pd.DataFrame(rows, columns=list("txyuv"))


def square(n, low=0.0, high=1.0):
    side = low + (high - low) * (np.arange(n) + 0.5) / n
    return np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)


LAYOUTS = {"grid": square(6), "scattered": np.random.default_rng(1).uniform(0.05, 0.95, (36, 2))}
BOX = nl.Flow(nl.unit_square(5), 0.02, 0.05, 0.5, {"boundary": "outflow"}, grad_div=0.1)


def outcome(table, flow=BOX, controller=nl.Whiteness(), hold_out=0, **options):  # noqa: B008
    history = run(flow, nl.Measurements(table, hold_out, **options), controller).history
    return history[["norm_v", "chi"]].to_numpy()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_silent_sensors_and_the_order_of_rows_change_nothing(layout):
    table, extra = sampled(LAYOUTS[layout]), square(9, 0.013, 0.5)
    expected = outcome(table)
    for silent in (sampled(extra).assign(u=np.nan, v=np.nan), sampled(extra, 50 + np.arange(30))):
        np.testing.assert_allclose(outcome(pd.concat([table, silent])), expected, rtol=1e-6)
    late = outcome(pd.concat([table, sampled(extra, [0.5])]))
    np.testing.assert_allclose(late[:-1], expected[:-1], rtol=1e-6)
    np.testing.assert_array_equal(outcome(table.sample(frac=1, random_state=0)), expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("controller", [nl.Whiteness(), nl.SelfTuning()], ids=lambda c: c.name)
def test_units_origins_and_the_angle_of_view_change_nothing(layout, controller):
    random, table = np.random.default_rng(2), sampled(LAYOUTS[layout])
    table["sensor"] = np.tile([f"s{k}" for k in range(36)], len(TIMES))
    table[["u", "v"]] += random.normal(0, 0.1, (len(table), 2))
    expected = outcome(table, BOX, controller, 0.2)
    for length, time, start, angle in [(1e-3, 1e-7, 0, 0), (50, 2.5, 1.7e9, 0), (1, 1, -3, 0.5)]:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        shift, other = random.normal(size=2), table.assign(t=start + time * table["t"])
        other[["x", "y"]] = length * (table[["x", "y"]].to_numpy() @ turn + shift)
        other[["u", "v"]] = length / time * table[["u", "v"]].to_numpy() @ turn
        flow = BOX.replace(
            grid=dataclasses.replace(BOX.grid, points=length * (BOX.grid.points @ turn + shift)),
            nu=BOX.nu * length**2 / time,
            grad_div=BOX.grad_div * length**2 / time,
            dt=BOX.dt * time,
            t_start=start,
            t_end=start + BOX.t_end * time,
        )
        found = outcome(other, flow, controller, 0.2) * [time / length**2, time]
        np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_gridded_vector_is_the_mean_over_its_window():
    """The mean of y² over a window of side h is y² + h²/12, and Poiseuille flow is exact."""

    def parabola(x, t):
        return 4 * x[1] * (1 - x[1]), 0

    flow = BOX.replace(boundaries={"boundary": parabola}, initial=parabola)
    table = sampled(square(6), field=parabola)
    table["u"] -= 4 / 6**2 / 12
    misses = [
        nl.skill([run(flow, nl.Measurements(table, footprint=size), control)])["held_out_error"][0]
        for size, control in [(None, nl.Constant(50)), (0, nl.NoNudging())]
    ]
    assert misses == pytest.approx([0, 4 / 6**2 / 12 / 2**0.5], abs=1e-7)


def test_a_cluster_does_not_outvote_the_rest():
    """Uniform flow settles at the weighted mean: the cluster has a fifth of the area at most."""
    flow = nl.Flow(nl.unit_square(8), 100, 0.05, 0.5, {"boundary": "outflow"})
    spread = sampled(LAYOUTS["scattered"][:10], field=lambda x, t: (1, 0))
    cluster = sampled(square(10, 0.45, 0.5), field=lambda x, t: (2, 0))
    speed = outcome(pd.concat([spread, cluster]), flow, nl.Constant(40))[-1, 0]
    assert 1.02 < speed < 1.2


def test_rows_count_by_their_uncertainty():
    flow = nl.Flow(nl.unit_square(4), 100, 0.05, 0.5, {"boundary": "outflow"})
    table = sampled(square(4), field=lambda x, t: (1, 0))
    rough = (np.floor(4 * table["x"]) + np.floor(4 * table["y"])) % 2
    table = table.assign(u=1 + rough, sigma=0.1 + 0.2 * rough)
    speed = outcome(table, flow, nl.Constant(40), drop_wild=False)[-1, 0]
    assert speed == pytest.approx((1 + 2 / 9) / (1 + 1 / 9), rel=2e-3)


@pytest.mark.parametrize("layout", ["grid", "scattered", "particles"])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.filterwarnings("ignore:.*far from the model")
def test_wild_vectors_are_dropped_and_counted(flow, layout, noise):
    random, flow = np.random.default_rng(3), flow.replace(initial=flow.exact, nu=0.2)
    times = np.arange(21) / 20
    points = square(12) if layout == "grid" else random.uniform(0, 1, (144, 2))
    table = sampled(points, times, flow.exact)
    if layout == "particles":
        table = pd.concat(sampled(random.uniform(0, 1, (144, 2)), [t], flow.exact) for t in times)
    table = table.sort_values(["t", "x", "y"], ignore_index=True)
    table[["u", "v"]] += random.normal(0, noise, (len(table), 2))
    spoilt, junk = table.copy(), random.random(len(table)) < 0.01
    spoilt.loc[junk, ["u", "v"]] = random.uniform(-8, 8, (junk.sum(), 2))
    clean, dirty = (nl.Measurements(rows, 0) for rows in (table, spoilt))
    raw = nl.Measurements(spoilt, 0, drop_wild=False)
    runs = [
        nl.assimilate(nl.Case(flow, data, nl.Constant(10), save_every=0.1), cache=False)
        for data in (clean, dirty, raw)
    ]
    x = square(15)
    exact = sampled(x, times[2::2], flow.exact)[["u", "v"]].to_numpy()
    errors = [np.std(r.at(times[2::2, None], x)[["u", "v"]].to_numpy() - exact) for r in runs]
    assert errors[1] < 1.2 * errors[0] and errors[2] > 2 * errors[0]
    dropped = [r.case.data.table["wild"].sum() + r.history["wild"].sum() for r in runs]
    assert dropped[0] <= 3 and dropped[1] == pytest.approx(junk.sum(), abs=4) and dropped[2] == 0


def test_one_frame_is_tested_in_space_and_shear_is_not_wild():
    table = sampled(square(7), [0], lambda x, t: (4 * x[1] * (1 - x[1]), x[0] + x[1]))
    assert not nl.Measurements(table).table["wild"].any()
    table.loc[[0, 24], "u"] = -3.0
    data = nl.Measurements(table)
    assert data.table.query("wild")["u"].tolist() == [-3, -3]
    assert "Outliers: 2 left out" in str(data) and "0.1429 × 0.1429 m" in data._repr_html_()


def test_reading_options_pass_through_and_vectors_in_a_body_are_counted():
    folder = Path(__file__).parents[1] / "inputs" / "measurements"
    frames = nl.Measurements(folder / "davis8", frame_interval=0.25)
    assert np.unique(frames.times).tolist() == [0, 0.25, 0.5] and "DaVis" in str(frames)
    grid = nl.read_mesh(folder / "obstacle" / "tank.msh")
    table = nl.read_measurements(folder / "obstacle" / "piv.csv")
    end = table["t"].max()
    flow = nl.Flow(grid, 1e-3, end / 4, end, dict.fromkeys(grid.boundaries, "no-slip"))
    with pytest.warns(UserWarning, match=r"6 vector\(s\) at 2 of 12 positions are inside a body"):
        filled = outcome(table.fillna(9.0), flow, drop_wild=False)
    np.testing.assert_allclose(filled, outcome(table, flow, drop_wild=False), rtol=1e-6)


def test_skill_is_against_each_model_and_beside_interpolation():
    def plane(x, t):
        return x[1] + t, 2 * x[0]

    table = sampled(square(6), field=plane)
    table["sensor"] = np.tile(np.arange(36).astype(str), len(TIMES))
    data, other = nl.Measurements(table, ["14", "21"]), BOX.replace(nu=1.0, force=(0, 1))
    plans = [(BOX, nl.NoNudging()), (other, nl.Constant(3)), (BOX, nl.Whiteness(ceiling=0.01))]
    runs = [run(model, data, controller) for model, controller in plans]
    scores = nl.skill(runs)
    own = nl.skill([runs[1], run(other, data, nl.NoNudging())])
    assert scores["skill"][0] == 0 and scores["skill"][1] == pytest.approx(own["skill"][0])
    pd.testing.assert_frame_equal(nl.skill(runs[::-1])[::-1].reset_index(drop=True), scores)
    assert scores["interpolation_error"].max() < 1e-12
    assert scores["at_bound"].tolist() == [0, 0, 1]
