"""No result is served, extended or labelled under settings or code that did not produce it."""

import functools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from ducts import duct, parabola, quiet, run

import nudgelib as nl
from nudgelib import source
from nudgelib.storage.keys import key_of

START = """
import importlib, pathlib, sys, warnings
import nudgelib as nl
home = sys.modules[nl.Algorithm2.__module__]
def chi(n, cache):
    flow = nl.manufactured(n, dt=0.25, t_end=0.5, element="taylor-hood")
    case = nl.Case(flow, nl.ExactTruth(flow), home.Algorithm2())
    return nl.assimilate(case, cache=cache, on_step=lambda *_: None).history["chi"].iloc[-1]
"""
EDIT = """
first = chi(2, True)
text = (file := pathlib.Path(home.__file__)).read_text()
file.write_text(text.replace("1.1 * self.chi0", "1.75 * self.chi0"))
importlib.reload(home)
assert chi(2, True) == chi(2, False) != first
file.write_text(text)
chi(3, True)
"""


def test_an_edit_in_a_live_kernel_counts_and_leaves_nothing_behind(python, cache, tmp_path):
    shutil.copytree(Path(nl.__file__).parent, tmp_path / "nudgelib")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert "algorithm2.py has changed" in python("-B", "-c", START + EDIT, **options).stderr
    assert not python("-B", "-c", START + "assert chi(3, True) == chi(3, False)", **options).stderr


def test_every_file_of_the_core_is_in_the_key_but_no_comment(tmp_path, monkeypatch):
    files = {str(f) for f in source.PACKAGE.rglob("*.py") if f.parent.name != "shipped"}
    assert files == {file for stamps in source.AT_IMPORT.values() for file in stamps}
    monkeypatch.setattr(source, "PACKAGE", tmp_path)
    (file := tmp_path / "assimilation" / "new.py").parent.mkdir()
    digests = []
    for text in ["def f(): return 1", 'def f():\n "Says."\n return 1  # one', "def f(): return 2"]:
        file.write_text(text)
        digests.append(source._read.__wrapped__("core")[0])
    assert digests[0] == digests[1] != digests[2]


def test_an_assignment_to_the_library_is_noticed(monkeypatch):
    from nudgelib.controllers import whiteness

    case = nl.Case(flow := nl.manufactured(2), nl.ExactTruth(flow), nl.Whiteness())
    for name in nl.__all__:
        getattr(nl, name)
    assert source.assigned("core") == {}
    first = key_of(case)
    monkeypatch.setattr(whiteness, "SURE", 1.0)
    assert key_of(case) not in (first, None)
    judge = nl.Whiteness.judge
    monkeypatch.setattr(nl.Whiteness, "judge", functools.wraps(judge)(lambda *a: judge(*a)))
    with pytest.warns(UserWarning, match="Whiteness.judge has changed"):
        assert key_of(case) is None
    with pytest.warns(UserWarning, match="workers of a sweep"):
        nl.sweep([])


def test_two_functions_with_one_cache_key_are_told_apart():
    def scaled(size):
        return lambda x, t: (size, 0)

    class Plug:
        def __init__(self, size):
            self.size = size

        def __call__(self, x, t):
            return self.size, 0

    def make():
        lambdas = [lambda x, t: (1, 0), lambda x, t: (0, 1), scaled(1), scaled(2)]
        partials = [functools.partial(f, t=t) for f in (parabola, scaled(1)) for t in (0, 1)]
        for item in (items := [*lambdas, *partials, Plug(1), Plug(2)]):
            item.cache_key = "peak 1"
        return [key_of(item) for item in items]

    assert make() == make() and len({None, *make()}) == 11


@pytest.mark.parametrize(
    ("setting", "change"),
    [
        ("record", lambda case: case.replace(record={"d": nl.Drag("boundary", 500)})),
        ("record", lambda case: case.replace(record={"d": nl.Lift("boundary")})),
        (
            "flow's force",
            lambda c: c.replace(flow=c.flow.replace(force=nl.manufactured(2, nu=2).force)),
        ),
        ("flow's initial", lambda c: c.replace(flow=nl.start_from(run(c.flow), c.flow))),
        ("flow's scheme", lambda case: case.replace(flow=case.flow.replace(scheme="split"))),
        ("controller", lambda case: case.replace(controller=nl.Algorithm1(once=True))),
    ],
)
def test_extend_refuses_other_settings_in_built_in_parts(setting, change, tmp_path):
    flow = nl.manufactured(2, dt=0.5, t_end=0.5)
    flow = nl.start_from(run(flow), flow)
    case = nl.Case(flow, nl.ExactTruth(flow), nl.Algorithm1(), record={"d": nl.Drag("boundary")})
    first = nl.assimilate(case, on_step=quiet)
    for result in first, nl.load(first.save(tmp_path / "run")):
        assert len(nl.extend(result, 1, case=case, on_step=quiet).history) == 2
        with pytest.raises(nl.InputError, match=f"in its {setting}"):
            nl.extend(result, 1, case=change(case))


def test_a_label_cannot_overwrite_a_record():
    with pytest.raises(nl.InputError, match="both a record and a label"):
        nl.Case(duct(2), record={"d": nl.Drag("walls")}, labels={"d": 0.1})


@pytest.mark.filterwarnings("error")
def test_a_built_in_column_yields_its_name_to_the_users():
    usual, record = run(duct(2)).history, {"divergence": lambda probe: 7.0}
    result = run(duct(2), record=record, labels={"norm_bound": 0, "backflow": "text"})
    history = nl.extend(result, 0.7, on_step=quiet).history
    assert set(history["divergence"]) == {7} and set(history["backflow"]) == {"text"}
    np.testing.assert_array_equal(history["norm_bound_"][:5], usual["norm_bound"])
    truth = nl.compute_truth(duct(2), record=record, on_step=quiet)
    assert set(truth.history["divergence"]) == {7}


@pytest.mark.parametrize("controller", [nl.SelfTuning(), nl.Whiteness()])
def test_a_controller_without_data_is_warned_of(controller):
    with pytest.warns(UserWarning, match="no data"):
        nl.Case(duct(2), controller=controller)
