"""Rows that a run does not use do not change it, or else the run says so."""

import numpy as np
import pandas as pd
import pytest
from ducts import Here, quiet, run
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_tables import FLOW, GRID, STIFF, realistic, sampled, told

import nudgelib as nl
from nudgelib.measurements.extension import starts_alike
from nudgelib.measurements.time_interpolation import Tracks

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


def unused_rows(kind, table, random):
    """Rows that are fast, precise, frequent or on another grid, and so would change any guess."""
    points = np.array([(x, y) for x in (0.3, 0.33, 0.36) for y in (0.4, 0.43, 0.46)])
    own = table.drop_duplicates("sensor")[["x", "y"]].to_numpy()
    rows = {
        "held out": lambda: sampled(points, np.arange(13) / 20, name="a"),
        "outside the fluid": lambda: sampled(
            own[-9:] + (random.choice([0.25, 0.37]) + 1.75, 0), name="a"
        ),
        "later": lambda: sampled(own, 5 + np.arange(30) / 1000),
        "earlier": lambda: sampled(own + 0.01, -5 + np.arange(30) / 1000),
        "other sensors earlier": lambda: sampled(points, -1 + np.arange(5) / 10, name="a"),
    }[kind]()
    rows[["u", "v"]] = random.normal(0, 10 ** random.uniform(-1, 3), (len(rows), 2))
    return rows.assign(sigma=10 ** random.uniform(-5, 2))


@pytest.mark.filterwarnings("ignore:.*outside the mesh")
@pytest.mark.parametrize(
    "kind", ["held out", "outside the fluid", "later", "earlier", "other sensors earlier"]
)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), layout=st.sampled_from(["grid", "scattered"]))
def test_rows_that_a_run_does_not_use_change_nothing(kind, seed, layout):
    table = realistic(layout)
    extra = unused_rows(kind, table, np.random.default_rng(seed))
    names = ["s3", "s12", *(extra["sensor"].unique() if kind == "held out" else [])]
    controller = nl.SelfTuning() if seed % 2 else nl.Whiteness()
    expected, _ = told(nl.Measurements(table, names[:2]), FLOW, controller)
    found, _ = told(nl.Measurements(pd.concat([table, extra]), names), FLOW, controller)
    columns = ["chi", "norm_v", "residual"] + ["held_out_weighted_squared"] * (kind != "held out")
    np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-6)


@given(seed=st.integers(0, 999), cubic=st.booleans())
def test_tracks_know_every_row_that_they_read(seed, cubic):
    random = np.random.default_rng(seed)
    sensors, steps = random.integers(0, 3, 18), random.permutation(np.arange(-20, 36) / 4)[:18]
    values = random.normal(size=(18, 1))

    def read(values):
        tracks = Tracks(sensors, steps, values, 3, 2.5, cubic=cubic)
        return [tracks.at(step) for step in range(5)], tracks.rows_used(4)

    expected, used = read(values)
    spoilt = np.where(np.isin(np.arange(18), used)[:, None], values, 1e3)
    np.testing.assert_allclose(read(spoilt)[0], expected, atol=1e-9)
    for row in used[(steps[used] < -0.5) | (steps[used] > 4.5)]:
        assert not np.allclose(read(values + np.eye(18)[:, [row]])[0], expected, equal_nan=True)


@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_a_run_says_when_it_interpolates_from_later_rows():
    table, short = sampled(GRID), FLOW.replace(t_end=0.45)
    cut, said = told(nl.Measurements(table.query("t < 0.45"), 0), short)
    assert not said
    whole, said = told(nl.Measurements(table, 0), short)
    assert "80 row(s) from before its start or after its end" in said
    assert whole["chi"].iloc[-1] > cut["chi"].iloc[-1] == 0
    for choice, expected in {"use": whole, "ignore": cut}.items():
        found, said = told(nl.Measurements(table, 0, other_times=choice), short)
        assert not said and found["norm_v"].tolist() == pytest.approx(expected["norm_v"].tolist())
    assert not told(nl.Measurements(table, 0), FLOW.replace(dt=0.1, t_end=0.4))[1]


@pytest.mark.filterwarnings("ignore:.*the random draw")
def test_a_run_says_when_unused_sensors_moved_the_draw():
    table = pd.concat([sampled(GRID), sampled(GRID[:3] + 0.01, [9], name="a")])
    assert "3 sensor(s) report only outside" in told(nl.Measurements(table))[1]
    assert not told(nl.Measurements(table, ["s4"]))[1]


def test_whether_a_longer_run_starts_alike():
    short, table = FLOW.replace(t_end=0.45), sampled(GRID)
    assert starts_alike(nl.Measurements(table.assign(sigma=table["x"])), short, FLOW, True)
    table["sigma"] = 1 + table["t"]
    assert not starts_alike(nl.Measurements(table), short, FLOW)
    assert starts_alike(nl.Measurements(table, other_times="use"), short, FLOW)


def test_an_extended_run_equals_an_unbroken_one_whatever_the_new_rows_change():
    data = nl.Measurements(realistic("grid"))
    with pytest.warns(UserWarning) as said:
        short = run(FLOW.replace(t_end=0.3), data, nl.Constant(10))
        longer = nl.extend(short, 0.6, cache=False, on_step=quiet)
    assert any("again" in str(warning.message) for warning in said)
    pd.testing.assert_frame_equal(longer.history, run(FLOW, data, nl.Constant(10)).history)


def test_cached_runs_and_sweeps_warn_too(cache):
    flow = nl.Flow(FLOW.grid, 0.1, 0.05, 0.15, STIFF.boundaries)
    case = nl.Case(flow, nl.Measurements(sampled(GRID), 0), nl.Constant(1))
    for compute in (nl.assimilate, nl.assimilate, lambda c: nl.sweep([c], executor=Here())[0]):
        with pytest.warns(UserWarning, match="were used to interpolate"):
            result = compute(case)
    assert "rows assimilated" in result._repr_html_()
