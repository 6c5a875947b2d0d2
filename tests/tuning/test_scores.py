"""`tune` and `skill` with analyses, weights and loaded runs."""

import numpy as np
import pandas as pd
import pytest
from ducts import Here, duct, parabola, run
from sensor_tables import FLOW, GRID, sampled

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


@pytest.mark.slow
def test_tune_keeps_an_analysis_and_adds_no_nudging_to_it():
    def analysis(sim):
        sim.velocity.x.array[:] = 0

    data = nl.Measurements(sampled(GRID, [0, 0.25, 0.5], parabola), footprint=0)
    case = nl.Case(poiseuille().replace(t_end=0.5), data, analysis=analysis)
    with pytest.warns(UserWarning, match="cannot fix ν"):
        found = nl.tune(case, "nu", nu=(0.08, 0.125), after=0, executor=Here(), cache=False)
    assert found.chi is None and found.miss > 0.3


def poiseuille():
    sides = {"inlet": "outflow", "outlet": "outflow", "walls": "no-slip"}
    return duct(2, dt=0.25, t_end=2, boundaries=sides, force=(0.8, 0), exact=parabola)


def test_a_twin_of_point_sensors_gives_back_its_viscosity():
    flow = poiseuille()
    twin = nl.Case(flow, nl.ExactTruth(flow), observation=nl.PointSensors(GRID))
    case = nl.Case(flow, nl.Measurements(twin.observations()), nl.Constant(1))
    options = {"nu": (0.08, 0.125), "executor": Here(), "cache": False}
    assert nl.tune(case, "nu", **options).nu == pytest.approx(0.1, rel=0.004)
    bare = nl.Measurements(pd.DataFrame(twin.observations().to_dict("list")))
    with pytest.warns(UserWarning, match="taken to be means over one cell"):
        assert nl.tune(case.replace(data=bare), "nu", **options).nu < 0.099


def test_tune_weights_the_validation_sensors_by_sigma():
    """Half of the sensors read 30% too high, and say that they are not to be trusted."""
    table = sampled(GRID, np.arange(9) / 4, parabola)
    rough = table["sensor"].str[1:].astype(int) % 2
    table = table.assign(u=table["u"] * (1 + 0.3 * rough), sigma=0.003 + 0.3 * rough)
    case = nl.Case(poiseuille(), nl.Measurements(table, 0, footprint=0), nl.Constant(0.1))
    found = nl.tune(case, "nu", nu=(0.08, 0.125), executor=Here(), cache=False)
    assert found.nu == pytest.approx(0.1, rel=0.004) and found.miss < 0.01


def test_loaded_runs_have_the_skill_of_live_ones(tmp_path):
    data, other = nl.Measurements(sampled(GRID)), FLOW.replace(nu=0.3)
    plans = [(f, c) for f in (FLOW, other) for c in (nl.Constant(10), nl.NoNudging())]
    runs = [run(flow, data, controller) for flow, controller in plans]
    loaded = [nl.load(r.save(tmp_path / f"{k}.npz")) for k, r in enumerate(runs)]
    expected = nl.skill(runs)
    assert expected["skill"].notna().all() and expected["skill"].nunique() == 3
    for group in (loaded, [loaded[0], runs[1], runs[2], loaded[3]]):
        pd.testing.assert_frame_equal(nl.skill(group), expected)
    with pytest.warns(UserWarning, match="is NaN: its model could not be run without nudging"):
        assert np.isnan(nl.skill(loaded[:3])["skill"][2])


def test_loaded_runs_whose_functions_have_no_names_say_so(tmp_path):
    data = nl.Measurements(sampled(GRID))
    plans = [(1, nl.Constant(10)), (1, nl.NoNudging()), (2, nl.NoNudging())]
    runs = [run(FLOW.replace(force=lambda x, t, f=f: (f * x[1], 0)), data, c) for f, c in plans]
    loaded = [nl.load(r.save(tmp_path / f"{k}.npz")) for k, r in enumerate(runs)]
    with pytest.warns(UserWarning, match="had the same lambda"):
        nl.skill(loaded[:2])
    with pytest.warns(UserWarning, match="several runs without nudging"):
        assert np.isnan(nl.skill(loaded)["skill"][0])
