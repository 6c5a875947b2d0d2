"""Runs that differ stay apart, in tables and in figures."""

import io

import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import nudgelib as nl
from nudgelib.companion.report.plots import plot_with_ratios


@pytest.fixture(scope="module")
def run():
    flow = nl.manufactured(2, dt=0.25, t_end=1.0)
    case = nl.Case(flow, nl.ExactTruth(flow), record={"dp": nl.Pressure((0.3, 0.6))})
    return lambda controller, **changes: nl.assimilate(
        case.replace(controller=controller, **changes)
    )


def curves(history):
    ax = Figure().subplots()
    nl.plot_history(history, ax=ax)
    assert len({to_hex(line.get_color()) for line in ax.lines}) == len(ax.lines)
    return {line.get_label(): line.get_ydata().tolist() for line in ax.lines}


@pytest.mark.parametrize("labelled", [True, False])
def test_each_spacing_has_its_curve_however_the_table_was_handled(run, labelled):
    runs = {
        H: run(nl.Constant(5), observation=nl.BoxMeans(H), labels={"H": H} if labelled else {})
        for H in (0.25, 0.5, 1)
    }
    history = nl.histories(runs.values())
    expected = {
        f"constant χ, H = {H}": pytest.approx(run.history["relative_error"].tolist())
        for H, run in runs.items()
    }
    stored = pd.read_csv(io.StringIO(history.to_csv(index=False)))
    for table in (history, stored, history.sort_values("t")):
        assert curves(table) == expected
    assert plot_with_ratios(history, "relative_error", 0.01).axes[1].get_ylabel().endswith("H = 1")


def test_a_controllers_settings_become_columns_only_where_nothing_else_tells(run, tmp_path):
    runs = [run(nl.Algorithm1(factor=f)) for f in (1, 1.3)] + [run(nl.Algorithm2())]
    loaded = [nl.load(one.save(tmp_path / f"{k}.npz")) for k, one in enumerate(runs)]
    for group in (runs, loaded):
        assert list(curves(nl.histories(iter(group)))) == [
            "Algorithm 1, Factor = 1",
            "Algorithm 1, Factor = 1.3",
            "Algorithm 2",
        ]
        assert nl.late_means(iter(group))["factor"].dropna().tolist() == [1, 1.3]
    starts = [run(nl.Algorithm1(chi0)) for chi0 in (10, 1)]
    assert list(nl.histories(starts)) == list(starts[0].history)
    assert list(curves(nl.histories(starts))) == [
        r"Algorithm 1, $\chi_0$ = 1",
        r"Algorithm 1, $\chi_0$ = 10",
    ]


def test_a_label_stays_text(run):
    history = nl.histories(run(nl.Constant(), labels={"rig": rig}) for rig in ("$a^", "b$^$"))
    ax = Figure().subplots()
    nl.plot_history(history, ax=ax).savefig(io.BytesIO())
    assert len(ax.lines) == 2
