"""A forced channel flow with a known solution, whose model starts from rest."""

import numpy as np
import pandas as pd
import pytest
from ducts import Here

import nudgelib as nl

NU = 0.1
SIDE = (np.arange(12) + 0.5) / 12
GRID = np.stack(np.meshgrid(SIDE, SIDE), axis=-1).reshape(-1, 2)


def exact(x, t):
    return 4 * x[1] * (1 - x[1]) * (1 + 0.3 * np.sin(3 * t)), 0 * x[0]


def force(x, t):
    return 3.6 * x[1] * (1 - x[1]) * np.cos(3 * t) + 8 * NU * (1 + 0.3 * np.sin(3 * t)), 0


def channel(**changes):
    square = nl.unit_square(3)
    facets = square.boundaries["boundary"]
    corners = square.points[square.cells[facets[:, 0]]]
    middles = (corners.sum(axis=1) - corners[np.arange(len(facets)), facets[:, 1]]) / 2
    wall = np.isin(middles[:, 1].round(9), (0, 1))
    grid = nl.Grid(square.points, square.cells, {"walls": facets[wall], "ends": facets[~wall]})
    sides = {"ends": "outflow", "walls": "no-slip"}
    return nl.Flow(grid, NU, 0.05, 3, sides, force, exact).replace(**changes)


def measured(noise, points=GRID, seed=0, spoil=None, **options):
    times = np.arange(31) / 10
    table = pd.DataFrame([(t, *p, *exact(p, t)) for t in times for p in points], columns=[*"txyuv"])
    errors = np.random.default_rng(seed).normal(0, noise, (len(times), len(points), 2))
    table[["u", "v"]] += (spoil(errors) if spoil else errors).reshape(-1, 2)
    return nl.Measurements(table, footprint=0, **options)


def overlapping(errors):
    frames = errors.reshape(-1, 12, 12, 2)
    frames = frames + np.roll(frames, 1, 1)
    return (frames + np.roll(frames, 1, 2)) / 2


def lasting(errors):
    return (errors + np.roll(errors, 1, 0) + np.roll(errors, 2, 0)) / 3**0.5


def true_error(case):
    times = np.arange(31, 61, 3) / 20
    found = nl.assimilate(case.replace(save_every=list(times)), cache=False).at(
        times[:, None], GRID
    )
    true = np.transpose(exact(found[["x", "y"]].to_numpy().T, found["t"]))
    return np.sqrt(np.mean((found[["u", "v"]].to_numpy() - true) ** 2))


def tune(case, *arguments, **options):
    return nl.tune(case, *arguments, executor=Here(), **options)


@pytest.mark.parametrize("spoil", [overlapping, lasting])
def test_tune_and_the_rule_come_near_the_best_constant(spoil):
    case = nl.Case(channel(nu=1.15 * NU, initial=None), measured(0.2, spoil=spoil, hold_out=0))
    errors = [true_error(case.replace(controller=nl.Constant(chi))) for chi in (1, 2, 4, 8, 30)]
    assert errors[-1] > 1.5 * min(errors) < errors[0]
    tuning = tune(case)
    assert len(tuning.table) <= 12 and tuning.case.data is case.data and not tuning.notes
    assert true_error(tuning.case) < 1.1 * min(errors)
    # Thirty frames are few for a rule that learns as it goes.
    for start in (tuning.chi / 100, tuning.chi * 100):
        assert true_error(case.replace(controller=nl.SelfTuning(start))) < 1.4 * min(errors)


@pytest.mark.parametrize("observation", [nl.Projection(), nl.CellMeans()], ids=repr)
def test_the_rule_works_in_a_twin(observation):
    flow = channel(nu=1.15 * NU, initial=None, exact=exact)
    case = nl.Case(flow, nl.ExactTruth(flow), observation=observation, effects=[nl.Noise(0.3)])
    controllers = [nl.SelfTuning(), *map(nl.Constant, (1, 3, 40))]
    runs = [nl.assimilate(case.replace(controller=c), cache=False) for c in controllers]
    rule, *constants = nl.late_means(runs)["relative_error"]
    assert rule < 1.3 * min(constants) < max(constants) / 1.5


@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_an_extended_run_of_the_rule_equals_an_unbroken_one():
    case = nl.Case(channel(t_end=0.8, initial=None), measured(0.1, GRID[::5]), nl.SelfTuning())
    half = nl.assimilate(case.replace(flow=case.flow.replace(t_end=0.4)), cache=False)
    whole = nl.assimilate(case, cache=False).history
    pd.testing.assert_frame_equal(nl.extend(half, 0.8).history, whole, check_exact=True)
    assert whole["chi"].nunique() > 3


@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_the_sensors_that_report_the_skill_do_not_choose():
    data = measured(0.1, GRID[::7])
    spoilt = data.changed(np.where(data.held_out[:, None], 9.0, data.values), data.held_out)
    a, b = (tune(nl.Case(channel(t_end=0.6, initial=None), d), chi=(1, 99)) for d in (data, spoilt))
    pd.testing.assert_frame_equal(a.table, b.table)
    assert set(a.table["fold"]) == {0, 1, 2}


def test_nu_is_found_from_a_guess_three_times_too_large():
    tuning = nl.tune(nl.Case(channel(nu=3 * NU), measured(0.02)), "both")
    low, high = tuning.nu_interval
    assert tuning.case.flow.nu == tuning.nu == pytest.approx(NU, rel=0.01)
    assert 0.95 * NU < low < NU < high < 1.05 * NU and not tuning.notes
    assert [ax.get_xlabel() for ax in tuning.plot().axes] == ["χ", "ν"]


@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_a_nu_at_the_end_of_its_range_is_no_estimate():
    case = nl.Case(channel(t_end=0.6), measured(0.02), nl.Constant(1))
    with pytest.warns(UserWarning, match="at the end of the range"):
        tuning = tune(case, "nu", nu=(0.2, 0.8))
    assert tuning.nu == pytest.approx(0.2) and tuning.chi is None and "no estimate" in repr(tuning)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.filterwarnings("ignore:.*fitted to gridded vectors")
def test_a_flow_that_does_not_depend_on_nu_cannot_fix_it(noise):
    def shear(x, t):
        return x[1], 0

    table = pd.DataFrame([(t, *p, p[1], 0) for t in SIDE for p in GRID[::5]], columns=[*"txyuv"])
    table[["u", "v"]] += np.random.default_rng(0).normal(0, noise, (len(table), 2))
    flow = nl.Flow(nl.unit_square(2), NU, 0.1, 1, {"boundary": shear}, initial=shear)
    with pytest.warns(UserWarning, match="cannot fix ν|no estimate"):
        tune(nl.Case(flow, nl.Measurements(table), nl.Constant(1)), "nu")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": "dt"}, "Choose from: chi, nu, both"),
        ({"chi": 3}, "must be a range"),
        ({"nu": (2, 1)}, "high end of nu"),
        ({"after": 3}, "after must be"),
        ({"case": nl.Case(channel())}, "data are Measurements"),
        ({"case": nl.Case(channel(), measured(0, GRID[:1], hold_out=0))}, "two sensors"),
        ({"case": nl.Case(channel(dt=1, t_end=8), measured(0))}, "earlier `after`"),
    ],
)
def test_bad_searches_are_refused(options, message):
    with pytest.raises(nl.InputError, match=message):
        tune(**{"case": nl.Case(channel(), measured(0, GRID[::9]))} | options)


def test_notebook_10(python, tmp_path):
    python("-m", "nudgelib", "notebook", "10", "--quick", "--out", tmp_path)
    read = {file.stem: pd.read_csv(file) for file in tmp_path.glob("data/choosing_chi/*.csv")}
    assert read["skill"]["skill"][0] > 0.5 and len(read["viscosity"]) == 1
    assert read["methods"].set_index("method")["ratio"]["tune"] < 1.1
