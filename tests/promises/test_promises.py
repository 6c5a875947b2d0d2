"""What was written against a release, or stored by it, keeps working and keeps its results."""

import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import programs_0_2
import programs_0_3
import pytest
from ducts import write_duct

import nudgelib as nl
from nudgelib.companion.paper import accuracy
from nudgelib.companion.parameters.catalogue import NOTEBOOKS
from nudgelib.companion.report.claims import judge, smaller, tables_in
from nudgelib.companion.report.drift import drifts

RELEASE = Path(__file__).parents[1] / "inputs" / "release"
PROMISED = json.loads((RELEASE / "signatures.json").read_text())


@pytest.mark.parametrize(
    ("release", "program"),
    [
        (release, program)
        for release in (programs_0_2, programs_0_3)
        for program in release.PROGRAMS
    ],
    ids=lambda item: item.__name__,
)
@pytest.mark.filterwarnings("ignore:.*from before its start")
@pytest.mark.filterwarnings("ignore:.*has fluid entering")
def test_programs_give_the_numbers_of_their_release(release, program):
    """The tolerance is a hundred times that of the linear solver."""
    stored = json.loads((release.FOLDER / "numbers.json").read_text())
    found = {f"{program.__name__}/{name}": values for name, values in program().items()}
    assert set(found) == {name for name in stored if name.startswith(f"{program.__name__}/")}
    for name, values in found.items():
        assert np.isfinite(stored[name]).any(), name
        np.testing.assert_allclose(values, stored[name], rtol=1e-6, atol=1e-6, err_msg=name)


@pytest.mark.filterwarnings("ignore:.*has fluid entering")
def test_its_documented_examples_run_unchanged(tmp_path, monkeypatch):
    importlib.import_module("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    write_duct(tmp_path / "duct.msh")
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", (RELEASE / "api.md").read_text(), re.S):
        exec(example, namespace)
    assert namespace["scores"]["skill"][0] > 0.5
    assert (tmp_path / "duct.pvd").exists()


def test_every_name_of_release_0_3_keeps_its_arguments_and_their_defaults():
    promised = json.loads((programs_0_3.FOLDER / "signatures.json").read_text())
    today = programs_0_3.signatures()
    assert sum("." not in name for name in promised) == 72
    assert set(promised) - set(today) == set()
    for name, then in promised.items():
        if then is None:  # a property, or an attribute with a default
            continue
        then, now = ([entry.split(" ", 2) for entry in entries] for entries in (then, today[name]))
        by_name = {argument: (kind, default) for argument, kind, default in now}
        for place, (argument, kind, default) in enumerate(then):
            assert argument in by_name, (name, argument)
            assert default in ("required", by_name[argument][1]), (name, argument)
            if kind != "KEYWORD_ONLY":
                assert by_name[argument][0] == kind, (name, argument)
            if kind.startswith("POSITIONAL"):
                assert now[place][0] == argument, (name, argument)
        new = [entry for entry in now if entry[0] not in [argument for argument, *_ in then]]
        assert all(default != "required" or "VAR" in kind for _, kind, default in new), name


@pytest.mark.parametrize("name", ["twin", "split", "analysis", "measured"])
def test_a_run_that_release_0_3_saved_goes_on_like_an_unbroken_one(name):
    loaded = nl.load(programs_0_3.FOLDER / f"{name}.npz")
    longer = nl.extend(loaded, 0.6, case=programs_0_3.saved_cases()[name])
    whole = nl.assimilate(programs_0_3.saved_cases(0.6)[name])
    columns = ["chi", "norm_v", "residual", "drag", "p"]
    np.testing.assert_allclose(longer.history[columns], whole.history[columns], 1e-6, 1e-6)
    np.testing.assert_allclose(longer.fields.velocity, whole.fields.velocity, atol=1e-6)
    assert longer.counts["solves"] == whole.counts["solves"]


def test_its_arguments_keep_their_names_and_places():
    for name, words in PROMISED["names"].items():
        if words:
            now = list(inspect.signature(getattr(nl, name)).parameters)
            positional = [word for word in words.split() if not word.startswith("*")]
            assert now[: len(positional)] == positional, name
            assert set(words.replace("*", "").split()) <= set(now), name
    for notebook, words in PROMISED["notebooks"].items():
        assert set(words.split()) <= set(NOTEBOOKS[notebook])


@pytest.mark.parametrize(
    "statement",
    [
        "from nudgelib import theory",
        "from nudgelib.paper import a_priori, accuracy, flat_plate, offset_cylinders, table1",
        "from nudgelib.paper.saturation import claims",
        "from nudgelib.parameters.boundaries import conditions_by_name",
        "from nudgelib.report.style import style_of",
        "from nudgelib.storage.files import replacing",
        "from nudgelib.studies import plots",
        "from nudgelib.cli.main import main",
    ],
)
def test_the_imports_of_its_notebooks(statement):
    exec(statement, namespace := {})
    assert namespace[statement.split()[-1]]


def test_results_of_format_1_open(tmp_path):
    """Release 0.1's tables agree with those that today's code wrote, unless one is changed."""
    today = RELEASE.parents[2] / "data"
    assert drifts(today, RELEASE / "data") == (["accuracy"], [])
    file = shutil.copytree(RELEASE / "data", tmp_path / "data") / "accuracy" / "table1.csv"
    pd.read_csv(file).eval("error = 1.01 * error").to_csv(file, index=False)
    [drift] = drifts(today, tmp_path / "data")[1]
    assert drift.startswith("accuracy/table1.csv: error differs")
    verdicts = judge("4.1", accuracy.claims(), RELEASE / "data" / "accuracy").set_index("claim")
    assert verdicts["verdict"]["Algorithm 2's six errors in Table 1"] == "agrees"
    assert smaller(1, 1.001, tables_in(RELEASE / "data" / "accuracy")) is True


def test_a_type_checker_sees_the_public_names(python, tmp_path):
    (tmp_path / "mine.py").write_text("import nudgelib as nl\nnl.Algorithm1(factor='fast')\n")
    done = python("-m", "mypy", tmp_path / "mine.py", cwd=RELEASE.parents[2], check=False)
    assert 'Argument "factor" to "Algorithm1" has incompatible type "str"' in done.stdout


def test_every_public_name_explains_its_arguments():
    for name in set(nl.__all__) - {"InputError", "SweepError", "SolveError", "ResolutionWarning"}:
        thing = getattr(nl, name)
        text = " ".join(base.__doc__ or "" for base in getattr(thing, "__mro__", [thing]))
        words = set(re.findall(r"\w+", text, re.ASCII))
        assert set(inspect.signature(thing).parameters) - words == set(), name
