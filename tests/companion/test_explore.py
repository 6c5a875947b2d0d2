"""The sliders, driven from Python."""

import dataclasses
import math
import shlex
import threading
import warnings

import ipywidgets as widgets
import matplotlib
import numpy as np
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.companion.bench.sliders import open_panel
from nudgelib.companion.panels import explorer
from nudgelib.companion.panels.command import full_size_command
from nudgelib.companion.panels.panel import Panel
from nudgelib.companion.parameters.reading import canonical, resolve
from nudgelib.companion.places import shipped

TIMES = np.linspace(0.25, 1, 4)


def decay(chi0=1.0, factor=1.0):
    """A history that does not depend on `factor`. Its second step was repeated seven times."""
    columns = {"chi": chi0, "repeats": [0, 7, 0, 0], "relative_error": np.exp(-chi0 * TIMES)}
    return pd.DataFrame({"t": TIMES, **columns})


def move(panel, **values):
    for name, value in values.items():
        panel.controls[name].value = value
        panel.wait()
    return panel.status.value


@pytest.fixture
def figures(monkeypatch):
    """The figures that panels draw, which are not rendered."""
    drawn = []
    monkeypatch.setattr("nudgelib.companion.panels.panel.png", lambda f: drawn.append(f) or b"png")
    return drawn


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts() if ":" in text.get_text()]


@pytest.fixture(scope="module")
def case():
    flow = nl.manufactured(2, dt=0.25, t_end=1.0)
    return nl.Case(flow, nl.ExactTruth(flow), nl.Algorithm1(50000, factor=5, chi_max=1e5))


def test_a_case_starts_from_its_controller_and_shows_the_librarys_result(case):
    panel = nl.explore(case)
    assert panel.values() == dataclasses.asdict(case.controller)
    first = panel.image.value
    move(panel, chi0=2, factor=1.05)
    controller = nl.Algorithm1(2, factor=1.05, chi_max=1e5)
    expected = nl.assimilate(case.replace(controller=controller)).history
    shown = panel.history.query("chi0 == 2 and factor == 1.05")
    assert shown["relative_error"].tolist() == expected["relative_error"].tolist()
    assert panel.history["run"].unique().tolist() == [1, 2, 3] and panel.image.value != first


@dataclasses.dataclass(frozen=True)
class Growing:
    chi0: float = 2
    gain: float = 2
    chi_max: float = math.inf

    def judge(self, trial):
        return nl.Decision(True, min(self.gain * trial.chi, self.chi_max))


def test_a_users_dataclass_gets_sliders(case, figures):
    panel = nl.explore(case.replace(controller=Growing()))
    move(panel, gain=2.5, chi_max=10)
    chi = panel.history.groupby("run")["chi"].agg(list).tolist()
    assert chi == [[2, 4, 8, 16], [2, 5, 12.5, 31.25], [2, 5, 10, 10]]
    assert nl.explore(case.replace(controller=nl.Whiteness())).values()["chi0"] == 0


def test_a_controller_that_is_used_as_it_is_has_no_slider_in_its_name(case, figures):
    def experiment(controller, chi0=7.0):
        return case.replace(controller=nl.make_controller(controller, chi0=chi0))

    panel = nl.explore(experiment, controller=[Growing(), "constant"])
    assert panel.controls["chi0"].disabled and "7" not in legend(figures[-1])[0]
    move(panel, controller="constant")
    assert not panel.controls["chi0"].disabled
    assert panel.history["chi0"].unique().tolist() == [2, 7]


@pytest.mark.parametrize(
    ("start", "given", "kind"),
    [
        (1.0, (1, 2), widgets.FloatSlider),
        (5.001, (1, 2), widgets.FloatSlider),
        (-3.0, (0.0, 1.0, 0.25), widgets.FloatSlider),
        (7, (1, 5), widgets.IntSlider),
        (0.1, (0.01, 100), widgets.FloatLogSlider),
        (5e4, (0.01, 100), widgets.FloatLogSlider),
        (1e-5, (0.01, 100), widgets.FloatLogSlider),
        (0.0, (0.01, 100), widgets.SelectionSlider),
        (None, (0.01, 100), widgets.Dropdown),
        (37, (10, 10000), widgets.SelectionSlider),
        (0.7, [0.5, 1, 2], widgets.Dropdown),
        (2, {"one": 1, "two": 2}, widgets.Dropdown),
        (True, True, widgets.Checkbox),
    ],
)
def test_controls_follow_interact_and_never_clip_the_start(start, given, kind, figures):
    panel = nl.explore(lambda x=start: decay(), x=given)
    assert type(panel.controls["x"]) is kind and panel.values() == {"x": start}


def test_widgets_and_fixed_values_stand_as_they_are(figures):
    slider = widgets.FloatSlider(3)
    panel = nl.explore(decay, chi0=slider, factor=widgets.fixed(2))
    assert panel.controls == {"chi0": slider} and set(panel.history["chi"]) == {3}


@pytest.mark.parametrize(
    ("subject", "ranges", "message"),
    [
        (decay, {"facter": (1, 2)}, "Did you mean 'factor'"),
        (decay, {"factor": (2, 1)}, "must be .low, high."),
        (decay, {"factor": []}, "must be a range"),
        (decay, {"columns": ["drag"]}, "drag"),
        (lambda x: decay(), {}, "x has no default"),
        (lambda x=1: None, {}, "must return a Case or a history"),
        (lambda x=1: pd.concat([decay(), decay()]), {}, "one run"),
        ("case", {}, "takes a Case or a function"),
    ],
)
def test_bad_input_is_named(subject, ranges, message):
    with pytest.raises(nl.InputError, match=message):
        nl.explore(subject, **ranges)


def test_a_move_is_put_into_words_and_curves_are_named_by_what_differs(figures):
    panel = nl.explore(decay, factor=1.01)
    assert panel.status.value.endswith("One step was repeated 7 times.")
    assert move(panel, factor=2) == "Factor 1.01 → 2: no change."
    assert legend(figures[-1]) == ["now: Factor 2", "before: Factor 1.01"]
    now, before = figures[-1].axes[1].lines
    assert now.get_zorder() > before.get_zorder() and before.get_lw() > 2 * now.get_lw()
    assert "final χ 1 → 10, final relative error 0.368 → 4.54e-05." in move(panel, chi0=10)
    assert legend(figures[-1])[::2] == ["now: chi0 10, Factor 2", "earlier: chi0 1, Factor 1.01"]


def test_a_kept_run_outlasts_the_others_and_clearing(figures):
    panel = nl.explore(decay)
    panel.keep()
    for chi0 in range(2, explorer.REMEMBERED + 4):
        move(panel, chi0=chi0)
    assert panel.history["chi0"].unique().tolist() == [1, 4, 5, 6, 7, 8, 9]
    panel.clear()
    panel.wait()
    assert legend(figures[-1]) == ["now: chi0 9", "kept: chi0 1"]
    panel.clear(kept=True)
    panel.wait()
    assert set(panel.history["chi0"]) == {9}


def test_running_shows_at_once_and_a_runs_warning_stands_in_the_panel(figures):
    go = threading.Event()

    def slow(chi0=1.0):
        if chi0 == 2:
            go.wait(30)
            warnings.warn("<too> coarse", nl.ResolutionWarning, stacklevel=1)
        return decay(chi0)

    panel = nl.explore(slow)
    panel.controls["chi0"].value = 2
    assert panel.status.value.startswith("Running")
    go.set()
    panel.wait()
    assert "ResolutionWarning: &lt;too&gt; coarse" in panel.status.value


def test_a_steered_history_needs_no_finite_elements(python):
    script = """
import sys
import nudgelib as nl

def experiment(chi0=1.0):
    steering = nl.Steering(nl.Constant(chi0), nu=1, dim=2)
    for t in (1, 2, 3):
        steering.step(lambda chi: (None, {"estimate": (1 + chi) ** -t}), t, 1)
    return steering.history

panel = nl.explore(experiment, chi0=(0.01, 100))
panel.controls["chi0"].value = 9
panel.wait()
legend = nl.plot_history(panel.history, "estimate").axes[0].get_legend()
print(panel.status.value, len(legend.get_texts()), "dolfinx" in sys.modules)
"""
    assert (
        "final misfit 0.125 → 0.001. No step was repeated. 2 False" in python("-c", script).stdout
    )


def test_a_released_notebooks_panel_follows_its_parameters_and_names_the_rest(figures):
    given = {"factor": 5, "chi0": 5e4, "chi_max": 6e4, "controllers": "algorithm2"}
    panel = nl.explore(resolve("02_accuracy", given))
    assert list(panel.values().values()) == ["algorithm2", 5, 0.2, 5e4, 0, 0]
    assert [name for name, control in panel.controls.items() if control.disabled] == [
        "factor",
        "tol",
    ]
    assert "does not use the parameters nu, rtol, t_end" in panel.status.value
    move(panel, chi0=5.9e4)
    assert panel.history["chi"].max() == 6e4


@pytest.mark.parametrize("notebook", ["02_accuracy", "03_offset_cylinders", "04_flat_plate"])
@pytest.mark.parametrize("controller", ["algorithm1", "constant"])
def test_the_panels_command_is_accepted(notebook, controller):
    settings = {"controller": controller, "chi0": 30.0, "H": 0.25, "noise": 0.1}
    words = shlex.split(full_size_command(resolve(notebook, {}), settings))[5:-2]
    p = resolve(notebook, canonical(notebook, zip(words[1::3], words[2::3], strict=True)))
    assert (p.controllers, p.observation, p.H, p.noise) == ([controller], "boxes", 0.25, 0.1)
    assert 30 in np.ravel(
        getattr(p, "constant_chi", p.chi0) if controller == "constant" else p.chi0
    )


def test_a_change_cancels_the_old_run_and_errors_are_shown_as_text():
    started, moved, finished = threading.Event(), threading.Event(), []

    def draw(values, show):
        if values["n"] == 1:
            started.set()
            moved.wait(30)
            show(None, "")
        if values["n"] == 2:
            raise ValueError("<b>bad</b>")
        finished.append(values["n"])

    panel = Panel({"n": widgets.IntSlider(0)}, draw)
    panel.controls["n"].value = 1
    started.wait(30)
    panel.controls["n"].value = 2
    moved.set()
    panel.wait()
    assert finished == [0]
    assert "ValueError: &lt;b&gt;bad" in panel.status.value


@pytest.mark.parametrize(
    ("notebook", "moves"),
    [
        ("02_accuracy", {"factor": 1.25, "tol": 0.9, "chi0": 10}),
        ("03_offset_cylinders", {"factor": 1, "tol": 0.98, "chi0": 10}),
        ("04_flat_plate", {"factor": 1.01, "tol": 0.9, "chi0": 10}),
    ],
)
def test_each_slider_of_a_notebook_moves_the_error(notebook, moves, figures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context():
        panel = open_panel(shipped("notebooks") / f"{notebook}.ipynb")
    assert panel.status.value.startswith("Done") and "Warning" not in panel.status.value
    start, first = panel.values(), panel.history["relative_error"].to_numpy()
    for name, value in moves.items():
        for other, new in (start | {name: value}).items():
            panel.controls[other].value = new
        panel.wait()
        errors = panel.history["relative_error"].to_numpy()[-len(first) :]
        assert abs(np.log(errors / first)).max() > np.log(3), name
