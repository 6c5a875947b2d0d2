"""Going on from a result, and a twin's data as a table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ducts import assert_same

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")
POINTS = np.array([(0.21, 0.37), (0.8, 0.55), (0.4, 0.9)])


def stirred(t_end, mesh_n=3, **changes):
    def force(x, t):
        return 5 * np.sin(3 * x[1] + t), 5 * x[0] ** 2

    flow = nl.Flow(nl.unit_square(mesh_n), 0.05, 0.1, t_end, {"boundary": "no-slip"}, force)
    return flow.replace(**changes)


def twin(t_end):
    return nl.Case(
        stirred(t_end, force=(1, 0), closure=nl.HalfEquation(t_on=0.2)),
        nl.compute_truth(stirred(t_end, 4)),
        nl.Algorithm1(),
        nl.PointSensors(POINTS),
        effects=[nl.Noise(0.01), nl.Delay(0.1), nl.Dropout(0.3, 0.2)],
        record={"p": nl.Pressure((0.5, 0.5))},
        save_every=0.2,
    )


def measured(t_end):
    data = nl.Measurements(twin(0.8).observations(), hold_out=0.3)
    return nl.Case(stirred(t_end, force=None), data, nl.Whiteness(), save_every=0.2)


@pytest.mark.parametrize("make", [twin, measured])
@pytest.mark.filterwarnings("ignore:.*computed again from its start")
@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_an_extended_run_equals_an_unbroken_one(make, tmp_path):
    whole, short, steps = nl.assimilate(make(0.8)), nl.assimilate(make(0.3)), []
    short.notes["rig"] = "A"
    longer = nl.extend(nl.extend(short, 0.5), 0.8, on_step=lambda step, row: steps.append(step))
    assert_same(longer, whole)
    assert (steps, longer.notes, len(short.history)) == ([6, 7, 8], {"rig": "A"}, 3)
    loaded = nl.load(short.save(tmp_path / "short"))
    assert_same(nl.extend(loaded, 0.8, case=make(0.3) if make is twin else None), whole)


def test_an_extended_truth_equals_an_unbroken_one():
    def truth(t_end):
        return nl.compute_truth(stirred(t_end), record={"p": nl.Pressure((0.5, 0.5))})

    short, whole, steps = truth(0.3), truth(0.6), []
    longer = nl.extend(short, 0.6, on_step=lambda step, row: steps.append(step))
    pd.testing.assert_frame_equal(longer.history, whole.history, check_exact=True)
    for t in (0, 0.3, 0.6):
        np.testing.assert_array_equal(longer.velocity(t), whole.velocity(t))
    assert steps == [4, 5, 6] and not short.covers(0.4)


def test_what_cannot_be_extended(tmp_path):
    run = nl.assimilate(case := twin(0.3))
    loaded = nl.load(run.save(tmp_path / "run"))
    with pytest.raises(nl.InputError, match="t_end must be"):
        nl.extend(run, 0.3)
    with pytest.raises(nl.InputError, match="saved times only"):
        nl.extend(loaded, 0.5)
    with pytest.raises(nl.InputError, match="differs"):
        nl.extend(loaded, 0.5, case=case.replace(flow=case.flow.replace(nu=0.06)))
    loaded.checkpoint["layout"] += 1
    with pytest.raises(nl.InputError, match="start_from"):
        nl.extend(loaded, 0.5, case=case)


def test_a_start_on_another_mesh_carries_the_field_over():
    """Poiseuille flow is exact on any mesh. From rest it would take a time of 1/ν to set in."""

    def channel(mesh_n, **options):
        return nl.Flow(nl.unit_square(mesh_n), 1e-2, 0.1, 0.2, {"boundary": poiseuille}, **options)

    def poiseuille(x, t):
        return x[1] * (1 - x[1]), 0

    coarse, fine = channel(2, initial=poiseuille), channel(5, exact=poiseuille)

    def error(flow):
        return nl.assimilate(nl.Case(flow, nl.ExactTruth(flow))).history["relative_error"].max()

    assert error(fine) > 0.1
    for result in nl.assimilate(nl.Case(coarse)), nl.compute_truth(coarse):
        assert error(nl.start_from(result, fine)) < 1e-6


def test_a_restart_is_second_order_and_is_cached_by_its_field():
    def gap(dt):
        flow = nl.manufactured(3, nu=0.05, dt=dt, t_end=0.4)  # more viscosity hides the start
        whole = nl.assimilate(nl.Case(flow, save_every=0.2))
        rest = nl.assimilate(nl.Case(nl.start_from(whole, flow.replace(t_start=0.2), t=0.2)))
        return np.abs(rest.fields.last - whole.fields.last).max()

    assert gap(0.025) < gap(0.05) / 3.5
    truth = nl.compute_truth(flow := nl.manufactured(3, dt=0.1, t_end=0.2))
    keys = [nl.compute_truth(nl.start_from(truth, flow, t)).key for t in (0.1, 0.2, None)]
    assert keys[0] != keys[1] == keys[2]


def test_a_start_needs_the_result_wherever_there_is_fluid():
    run = nl.assimilate(nl.Case(flow := stirred(0.1)))
    wide = nl.Grid(flow.grid.points * [2, 1], flow.grid.cells, flow.grid.boundaries)
    with pytest.raises(nl.InputError, match="where the result has none"):
        nl.start_from(run, flow.replace(grid=wide))


def test_the_table_of_a_twin_drives_the_same_run(tmp_path):
    sensors = nl.PointSensors.lattice(nl.unit_square(3), 0.25)
    effects = [nl.Noise(0.01), nl.Interval(0.2, hold=False)]
    case = twin(0.8).replace(controller=nl.Constant(5), observation=sensors, effects=effects)
    case.observations().to_csv(tmp_path / "readings.csv", index=False)
    data = nl.Measurements(tmp_path / "readings.csv", 0, max_gap=0, footprint=0, drop_wild=False)
    again = nl.Case(case.flow, data, case.controller)
    np.testing.assert_allclose(
        nl.assimilate(again).fields.last, nl.assimilate(case).fields.last, atol=1e-8
    )


def test_the_table_has_the_delay_and_the_gaps():
    case = twin(0.8).replace(effects=[nl.Delay(0.1), nl.Dropout(0.3, 0.2)])
    table = case.observations()
    late = case.data.at(table["t"] - 0.1, table[["x", "y"]])
    np.testing.assert_allclose(table[["u", "v"]], late, atol=1e-14)
    assert 0 < len(table) < 8 * len(POINTS)


@pytest.mark.parametrize("observation", [nl.Projection(), nl.CellMeans(), nl.BoxMeans(0.5)])
def test_a_linear_field_has_its_means_at_the_centroids(observation):
    flow = stirred(0.2, exact=lambda x, t: (x[1] + t, 2 * x[0]))
    table = nl.Case(flow, nl.ExactTruth(flow), observation=observation).observations()
    assert table["t"].unique().tolist() == [0, 0.1, 0.2]
    np.testing.assert_allclose(table["u"], table["y"] + table["t"], atol=1e-12)
    np.testing.assert_allclose(table["v"], 2 * table["x"], atol=1e-12)
    assert len(nl.Measurements(table).table) == len(table)


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs/results.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, names)
    assert_same(names["longer"], names["again"])
