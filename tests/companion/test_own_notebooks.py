"""Copies of our notebooks, and notebooks of one's own: names, parameters and controllers."""

import importlib
import json
import re
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.companion.cli.main import main
from nudgelib.companion.cli.notebooks import find, prepare
from nudgelib.companion.places import checkout

OWN = "output_dir = 'build'\nquick = False\ngain = 2\nsizes = [0.5, 1]\nlabel = 'a'\nnu = 1 / 50\n"
HALVING = """class Halving:
    chi0 = 64.0

    def judge(self, trial):
        return nl.Decision(True, max(trial.chi / 2, 1.0))
"""


def read(name, *cells, **options):
    """`read_parameters` in a kernel that has run these cells."""
    namespace = {"In": ["", *cells], "nl": nl, "np": np}
    for cell in cells:
        exec(cell, namespace)
    return nl.read_parameters(name, namespace, **options)


def cell_of(name):
    cells = nbformat.read(find(name), 4).cells
    return next(c.source for c in cells if "parameters" in c.metadata.get("tags", [])) + "\n"


def test_a_new_notebook_declares_its_parameters_in_its_cell():
    p = read("mine", "scratch = 1", OWN, "# Parameters\ngain = '1/4'\nsizes = '2,3'\nlabel = 7\n")
    assert p.values() == {
        "output_dir": "build",
        "quick": False,
        "gain": 0.25,
        "sizes": [2, 3],
        "label": "7",
        "nu": 0.02,
    }
    assert not p.usual and p.origin is None and read("mine", OWN).usual


@pytest.mark.parametrize(
    ("given", "message"),
    [("gian = 3", "Did you mean 'gain'"), ("gain = 'x'", "gain must be"), ("nu = -1", "nu must")],
)
def test_a_new_notebook_refuses_bad_names_and_values(given, message):
    with pytest.raises(nl.InputError, match=message):
        read("mine", OWN, f"# Parameters\n{given}\n")


def test_quick_values_yield_to_given_ones_and_are_announced(capsys):
    quick = {"gain": 1, "sizes": [1]}
    assert read("mine", OWN, quick=quick).gain == 2
    p = read("mine", OWN, "# Parameters\nquick = True\ngain = 2\n", quick=quick)
    assert (p.gain, p.sizes) == (2, [1])
    assert capsys.readouterr().out == "Quick settings: sizes = [1]\n"


@pytest.mark.parametrize("name", ["02_accuracy", "renamed"])
def test_a_copy_keeps_the_checks_and_its_edits_win_over_quick(name):
    cell, quick = cell_of("02") + "quick = True\nmesh_n = 36\n", {"mesh_n": 8}
    assert read(name, cell, quick=quick).mesh_n == 8
    assert read(name, cell + "mesh_n = 20", quick=quick).mesh_n == 20
    assert read(name, cell + "mesh_n = None").mesh_n == 8  # as released notebooks have it
    assert read(name, cell).mesh_n == 36
    p = read(name, cell + "h = 3\nFactor = 1.1\nweights = np.ones(2)")
    assert (p.h, p.H, p.factor, p.origin) == (3, 0.125, 1.1, "02_accuracy")
    with pytest.raises(nl.InputError, match="does not divide"):
        read(name, cell + "dts = [0.3]")


def test_a_name_misspelt_in_the_cell_is_refused():
    with pytest.raises(nl.InputError, match="Did you mean 'chi_max'"):
        read("02_accuracy", cell_of("02").replace("chi_max =", "chimax ="))


def test_controller_objects_need_different_names():
    cell = cell_of("02")
    with pytest.raises(nl.InputError, match="Two of the controllers are called 'algorithm1'"):
        read("02_accuracy", cell + "controllers = ['algorithm1', nl.Algorithm1(once=True)]")
    with pytest.raises(nl.InputError, match=r"such as Algorithm1\(\)"):
        read("02_accuracy", cell + "controllers = [nl.Algorithm1]")


def test_make_controller_passes_on_every_setting():
    assert nl.make_controller("selftuning", ceiling=0.5, factor=2) == nl.SelfTuning(ceiling=0.5)
    assert nl.make_controller("algorithm1", once=True).once
    with pytest.raises(nl.InputError, match="ceiling"):
        nl.make_controller("algorithm2", ceiling=0.5)


@pytest.mark.parametrize("name", ["mine", "accuracy", "13_accuracy"])
def test_a_renamed_copy_shares_no_file_with_the_original(name, tmp_path):
    given = f"# Parameters\noutput_dir = {str(tmp_path)!r}\nquick = True\n"
    written = []
    for notebook in ("02_accuracy", name):
        out = nl.Output(read(notebook, cell_of("02"), given))
        out.table("t", pd.DataFrame({"a": [1]}))
        out.claims("4.1", [])
        (out.figures / "f.png").touch()
        written.append([f for f in tmp_path.rglob("*") if f.is_file()])
    assert len(written[1]) == 2 * len(written[0]) == 8


def test_a_copy_is_never_written_over_the_projects_results(tmp_path, capsys):
    copy = shutil.copy(find("02"), tmp_path)
    assert prepare(find("2"), [], False).ours and not prepare(find(copy), [], False).ours
    assert main(["notebook", copy, "--out", str(checkout())]) == 2
    assert "would replace the project's own results" in capsys.readouterr().err


def test_a_renamed_copy_runs_with_its_own_parameter_and_controller(run_notebook, tmp_path):
    notebook = nbformat.read(find("02"), 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('"02_accuracy"', '"my_study"')
        if "parameters" in cell.metadata.get("tags", []):
            cell.source += "\ngain = 1.0\ncontrollers = ['algorithm2', Halving()]"
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import nudgelib as nl\n" + HALVING))
    nbformat.write(notebook, tmp_path / "my {copy}.ipynb")
    small = {"mesh_n": 3, "dts": "1,1/2", "long_t_end": 1, "gain": "1/4"}
    tables = run_notebook(tmp_path / "my {copy}.ipynb", **small)
    assert tables("my_study/table1").query("algorithm == 'Halving'")["chi_max"].tolist() == [64, 64]
    assert set(tables("my_study/claims")["verdict"]) == {"not judged"}
    record = json.loads((tmp_path / "data/my_study/record.json").read_text())["parameters"]
    assert record["gain"] == 0.25
    assert record["controllers"][1] == {"class": "Halving", "name": "Halving", "chi0": 64}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "small", "table"),
    [
        ("03", {"t_end": 0.1, "truths": "dns", "crescent": False}, "offset_cylinders/dns"),
        ("04", {"t_end": 0.4, "model_dofs": 1000, "truth_dofs": 1500}, "flat_plate/histories"),
    ],
)
def test_a_controller_object_goes_through_the_flows(number, small, table, run_notebook, tmp_path):
    notebook = nbformat.read(find(number), 4)
    notebook.cells = [cell for cell in notebook.cells if cell.source != "nl.explore(p)"]
    notebook.cells[1].source += "\ncontrollers = [Halving()]"
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import nudgelib as nl\n" + HALVING))
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    history = run_notebook(tmp_path / "copy.ipynb", **small)(table)
    assert history.query("controller == 'Halving'")["chi"].tolist() == [64, 32, 16, 8]
    assert list(tmp_path.glob("figures/fig04*" if number == "03" else "figures/plate_Halving_chi*"))


def test_the_manuals_notebook_runs(tmp_path, monkeypatch):
    importlib.import_module("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    page = (checkout() / "docs/running.md").read_text().partition("## A parameter study")[0]
    first, *rest = re.findall(r"```python\n(.*?)```", page, re.S)
    namespace = {"In": []}
    for cell in [first, "# Parameters\nquick = True\nchis = '5'\n", *rest]:
        namespace["In"].append(cell)
        exec(cell, namespace)
    assert set(pd.read_csv("build/data/my_study/histories.csv")["chi"]) == {5}
    assert (tmp_path / "build/figures/my_study/error.png").exists()


@pytest.mark.parametrize("number", ["01", "02", "03", "04", "11"])
def test_what_the_papers_notebooks_import_is_public_and_documented(number):
    code = "\n".join(c.source for c in nbformat.read(find(number), 4).cells)
    for path, names in re.findall(r"^from (nudgelib\.companion\S+) import (.*)", code, re.M):
        for name in names.split(", "):
            whole = path.endswith(".paper")
            module = importlib.import_module(f"{path}.{name}" if whole else path)
            for used in set(re.findall(rf"(?<![/\w]){name}\.(\w+)\(", code)) if whole else [name]:
                assert used in module.__all__ and getattr(module, used).__doc__
