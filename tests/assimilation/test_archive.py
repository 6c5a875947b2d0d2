"""Saved runs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ducts import duct

import nudgelib as nl
from nudgelib.storage.files import load_state, save_state

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")
FORMAT_1 = Path(__file__).parents[1] / "inputs/runs/format_1.npz"
POINTS = np.array([(0.21, 0.37), (0.8, 0.55), (0.4, 0.9), (1.5, 0.5)])


class Mine:
    chi0 = 3.0

    def judge(self, trial):
        return nl.Decision(True, 3.0)


@pytest.fixture
def run(cache):
    truth = nl.compute_truth(nl.manufactured(4, dt=0.1, t_end=0.4))
    flow = nl.manufactured(3, dt=0.1, t_end=0.4).replace(force=lambda x, t: (x[1], t))
    case = nl.Case(
        flow.replace(element="scott-vogelius"),
        truth,
        Mine(),
        nl.BoxMeans(0.5),
        effects=[nl.Noise(0.01, seed=4)],
        record={"p": nl.Pressure((0.5, 0.5)), "mine": lambda probe: probe.t},
        save_every=0.2,
        labels={"tank": "<b>é</b>", "H": np.float32(0.5)},
    )
    run = nl.assimilate(case)
    run.notes.update(nu=(1e-3, 2e-3), chosen={"<i>": [1, None, True]})
    return run


def test_a_loaded_run_needs_neither_the_cache_nor_the_functions(run, cache, tmp_path):
    drawn = nl.Comparison(run).layers(0)
    file = run.save(tmp_path / "first")
    shutil.rmtree(cache)
    loaded = nl.load(nl.load(file).save(tmp_path / "second"))
    pd.testing.assert_frame_equal(loaded.history, run.history, check_exact=True)
    pd.testing.assert_frame_equal(loaded.at(0.2, POINTS), run.at(0.2, POINTS), check_exact=True)
    assert loaded.to_xarray([0.1, 0.6], [0.3]).identical(run.to_xarray([0.1, 0.6], [0.3]))
    np.testing.assert_equal(nl.Comparison(loaded).layers(0), drawn)
    assert loaded.fields.export(tmp_path / "fields").exists()
    assert (loaded.notes, loaded.counts, repr(loaded)) == (run.notes, run.counts, repr(run))
    for name in ("observation", "effects", "labels", "save_every", "solver"):
        assert getattr(loaded.case, name) == getattr(run.case, name)
    assert loaded.case.flow.nu == run.case.flow.nu
    with pytest.raises(nl.InputError, match="saved times only"):
        nl.assimilate(loaded.case)
    with pytest.raises(nl.InputError, match="holds no code"):
        nl.assimilate(nl.Case(loaded.case.flow))


def test_a_run_is_saved_even_if_its_truth_is_gone(run, cache, tmp_path):
    shutil.rmtree(cache)
    loaded = nl.load(run.save(tmp_path / "run"))
    assert list(nl.Comparison(loaded).layers(0)) == ["model $v$"]


def test_a_loaded_case_of_plain_settings_runs_again(tmp_path):
    rows = [(t, f"s{k}", x, y, y, np.nan) for t in (0, 1) for k, (x, y) in enumerate(POINTS[:3])]
    table = pd.DataFrame(rows, columns=["t", "sensor", "x", "y", "u", "v"]).fillna({"v": 0.1})
    flow = nl.Flow(nl.unit_square(3), 0.1, 0.25, 1, {"boundary": "no-slip"}, force=(0, 1))
    run = nl.assimilate(nl.Case(flow, nl.Measurements(table), nl.Algorithm1()), cache=False)
    loaded = nl.load(run.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(loaded.case.data.table, run.case.data.table)
    free = nl.assimilate(nl.Case(flow, run.case.data), cache=False)
    scores = nl.skill([run, free])
    assert scores["skill"].notna().all() and scores["skill"][0] != 0
    pd.testing.assert_frame_equal(nl.skill([loaded, nl.load(free.save(tmp_path / "free"))]), scores)
    pd.testing.assert_frame_equal(nl.assimilate(loaded.case, cache=False).history, run.history)


def test_format_1_opens_in_any_order_of_nodes():
    """The file holds Poiseuille flow, and its nodes are shuffled. Never write it again."""
    run = nl.load(FORMAT_1)
    x, y = POINTS[:3].T
    exact = np.column_stack([y * (1 - y), 0 * y, 2 * y - 1])
    sampled = run.at(0.2, POINTS[:3])
    np.testing.assert_allclose(sampled[["u", "v", "vorticity"]], exact, atol=1e-6)
    np.testing.assert_allclose(np.diff(sampled["p"]), -np.diff(x), atol=1e-6)
    assert (run.case.flow.nu, run.case.controller) == (0.5, nl.Constant(2))
    assert (run.case.labels, run.notes) == ({"rig": "A"}, {"chosen": [1, "two"]})
    assert run.history["t"].tolist() == [0.1, 0.2]
    assert len(run.case.data.table) == 6


def test_damaged_foreign_and_newer_files(tmp_path):
    whole, stored = FORMAT_1.read_bytes(), load_state(FORMAT_1)
    (tmp_path / "cut").write_bytes(whole[:-100])
    (tmp_path / "changed").write_bytes(whole.replace(b'"nu", 0.5', b'"nu", 0.6'))
    save_state(tmp_path / "foreign", {"a": np.ones(3)})
    save_state(tmp_path / "gutted", {name: v for name, v in stored.items() if name != "0"})
    save_state(tmp_path / "newer", stored | {"nudgelib_run": 2})
    messages = dict.fromkeys(["cut", "changed", "foreign", "gutted"], "damaged")
    for name, message in (messages | {"newer": "Update nudgelib", "none": "no such"}).items():
        with pytest.raises(nl.InputError, match=f"{name}.*{message}"):
            nl.load(tmp_path / name)


def test_saving_replaces_a_saved_run_and_nothing_else(tmp_path):
    run = nl.load(FORMAT_1)
    run.save(tmp_path / "run")
    run.notes["again"] = True
    assert nl.load(run.save(tmp_path / "run")).notes["again"]
    (data := tmp_path / "data.csv").write_text("t,x")
    with pytest.raises(nl.InputError, match="not a saved run"):
        run.save(data)
    assert data.read_text() == "t,x"


def test_the_summary_shows_a_users_text_as_text(run):
    page = run._repr_html_()
    assert "&lt;b&gt;é" in page and "<b>" not in page and "<i>" not in page
    assert f"{run.history['relative_error'].iloc[-1]:.4g}" in page


def test_a_run_saved_by_release_0_2_can_be_extended():
    """Its checkpoint has another layout."""
    loaded = nl.load(FORMAT_1.with_name("checkpoint_0_2.npz"))
    case = nl.Case(duct(force=(1, 0)).replace(initial=None), record={"d": nl.Drag("walls")})
    longer, whole = (
        nl.extend(loaded, 1, case=case),
        nl.assimilate(case.replace(flow=case.flow.replace(t_end=1))),
    )
    np.testing.assert_allclose(
        longer.history[["norm_v", "d"]], whole.history[["norm_v", "d"]], rtol=1e-6
    )
    assert longer.history["backflow"].isna().sum() == 5
