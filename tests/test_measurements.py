import numpy as np
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.measurements.feed import Tracks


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


@pytest.mark.parametrize("name", ["algorithm1", "algorithm2", "whiteness", "constant"])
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
    data = nl.Measurements(pd.DataFrame(rows, columns=list("txyuv")), hold_out=0)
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
    tracks = Tracks(np.array([0, 0, 0, 0, 0, 1]), times, 2 * times[:, None], 3, None, dt=0.1)
    seen = [tracks.at(t)[:, 0] for t in (-0.2, 0, 1.5, 5.0, 5.1, 13)]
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


def test_data_that_do_not_fit_the_flow_are_refused(flow, table, tmp_path):
    table.assign(x=table["x"].mask(table.index == 5, 1.5)).to_csv(tmp_path / "far.csv", index=False)
    for source, message in [
        (tmp_path / "far.csv", r"far.csv, line 7: the position \(1.5, .*outside the mesh"),
        (table.assign(z=table.x, w=0.0), "is 3D, but the mesh is 2D"),
        (table.assign(t=table["t"] + 100), "nothing to assimilate"),
    ]:
        with pytest.raises(nl.InputError, match=message):
            nl.Case(flow, nl.Measurements(source))
    with pytest.raises(nl.InputError, match="Unknown sensor 'x1'"):
        nl.Measurements(table, ["x1"])
