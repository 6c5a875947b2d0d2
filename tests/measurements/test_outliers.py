"""Outliers are dropped and counted, and real features are kept."""

import numpy as np
import pandas as pd
import pytest
from ducts import parabola
from sensor_tables import FLOW, GRID, LAYOUTS, STIFF, TIMES, sampled, told

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


def jet(x, t, strength=lambda t: 1):
    return 0.05, 2 * strength(t) * np.exp(-((x[0] - 1.125) ** 2 + (x[1] - 0.5) ** 2) / 0.05**2)


@pytest.mark.parametrize("layout", ["grid", "scattered"])
@pytest.mark.parametrize("frames", [2, 3, 7])
@pytest.mark.parametrize("strength", [lambda t: 1, lambda t: 1 + t], ids=["steady", "growing"])
@pytest.mark.filterwarnings("ignore:.*stands far apart")
def test_exact_observations_of_a_narrow_jet_are_kept(layout, frames, strength):
    points = GRID if layout == "grid" else [*LAYOUTS[layout], (1.125, 0.5)]
    table = sampled(points, np.linspace(0, 0.6, frames), lambda x, t: jet(x, t, strength))
    data, still = nl.Measurements(table, 0), STIFF.replace(t_end=0.6, nu=0.1)
    history, said = told(data, still)
    assert not data.table["wild"].any() and not history["wild"].any() and "dropped" not in said
    assert ("as a narrow jet would" in said) == (layout == "grid")


def test_a_gust_that_lasts_two_reports_is_kept_and_a_spike_is_not():
    table = sampled(LAYOUTS["scattered"])
    gust = (table["sensor"] == "s5") & table["t"].isin([0.3, 0.4])
    spike = (table["sensor"] == "s6") & (table["t"] == 0.3)
    found = nl.Measurements(table.assign(u=table["u"] + 3 * (gust | spike))).table.query("wild")
    assert found["sensor"].tolist() == ["s6"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_gust_that_many_sensors_see_in_one_frame_is_kept(layout):
    table = sampled(LAYOUTS[layout])
    table["u"] += 3 * (table["t"] == 0.3) * np.exp(-((table["x"] - 0.5) ** 2))
    assert not nl.Measurements(table).table["wild"].any()


@pytest.mark.filterwarnings("ignore:.*dropped again and again")
@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_whatever_is_dropped_is_counted_and_a_faulty_sensor_is_named(capsys):
    table = sampled(GRID, np.arange(9) / 10)
    table.loc[table["sensor"] == "s17", "u"] = (20 + np.arange(9)) * (-1) ** np.arange(9)
    table.loc[[3, 4], ["u", "v"]] = np.nan
    table.loc[[45, 46, 47], "x"] = 3
    data = nl.Measurements(table, ["s30"], footprint=0)
    assert "Outliers: 9 left out" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="outside the mesh"):
        history, said = told(data)
    assert "again and again at 1 sensor(s), such as 's17'" in said and "7 of its 7" in said
    assert data.summary_of(history, FLOW) == {
        "rows assimilated": 261,
        "rows of test sensors": 7,
        "rows with no velocity": 2,
        "rows outside the fluid": 3,
        "rows outside the run's time": 80,
        "rows dropped as outliers": 7,
        "observations are": "values at points",
    }


def test_outliers_that_come_by_chance_give_no_warning():
    random, table = np.random.default_rng(0), sampled(GRID)
    junk = random.random(len(table)) < 0.04
    table.loc[junk, ["u", "v"]] = random.uniform(-9, 9, (junk.sum(), 2))
    data = nl.Measurements(table)
    assert data.table["wild"].sum() == junk.sum() > 5 and not told(data)[1]


@pytest.mark.filterwarnings("ignore:.*far from the model")
def test_a_drop_that_rests_on_the_model_alone_warns():
    random = np.random.default_rng(0)
    frames = [sampled(random.uniform(0.1, 0.9, (30, 2)), [t], parabola) for t in TIMES]
    table = pd.concat(frames, ignore_index=True).drop(columns="sensor")
    table.loc[100, "v"] = 3
    data = nl.Measurements(table, 0)
    history, said = told(data)
    assert "1 observation(s) in 1 step(s) were dropped" in said
    assert data.summary_of(history, FLOW)["observations dropped as far from the model"] == 1
