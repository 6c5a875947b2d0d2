"""A parameter study in one table."""

import json
import re
import shutil
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.companion.parameters.reading import resolve
from nudgelib.companion.places import checkout, shipped

RELEASE_0_1 = Path(__file__).parents[1] / "inputs/release"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(folder, tables, name="study", **parameters):
    out = nl.Output(resolve(name, {"output_dir": folder}, defaults={"same": 1, **parameters}))
    for table, columns in tables.items():
        out.table(table, pd.DataFrame(columns))


def test_the_parameters_that_differ_become_columns():
    for k, (gain, sizes) in enumerate([(1 / 3, [1]), (2, [1, 2])]):
        tables = {"errors": {"label": ["-a", "None"], "error": [k, k + 0.5]}}
        run(f"study/{k}", tables, gain=gain, sizes=sizes, speeds={1: k}, whole=[2, 2.0][k])
    Path("study/job.log").touch()
    table = nl.collect("study/*", "errors")
    assert table.to_dict("list") == {
        "gain": [1 / 3, 1 / 3, 2, 2],
        "sizes": [(1,), (1,), (1, 2), (1, 2)],
        "speeds": ['{"1": 0}'] * 2 + ['{"1": 1}'] * 2,
        "label": ["-a", "None"] * 2,
        "error": [0, 0.5, 1, 1.5],
        "folder": ["study/0"] * 2 + ["study/1"] * 2,
    }
    assert list(table)[:2] == ["gain", "sizes"] and list(table)[-1] == "folder"
    assert nl.collect([Path("study/0"), "study/1", "./study/1"], "errors.csv").equals(table)


def test_a_column_of_the_table_is_never_overwritten():
    for k in (1, 2):
        run(f"{k}", {"t": {"gain": [k / 3], "size": [10 * k]}}, gain=k / 3, size=k)
    table = nl.collect(["1", "2"], "t").drop(columns="folder").to_dict("list")
    assert table == {"gain": [1 / 3, 2 / 3], "size_parameter": [1, 2], "size": [10, 20]}


def test_every_unfinished_folder_is_named():
    both = {"first": {"a": [1]}, "second": {"a": [2]}}
    for name in ("good", "rerun", "failed", "lost"):
        run(name, both, gain=1)
    run("rerun", {"first": {"a": [3]}}, gain=2)  # its second table is that of the other gain
    Path("failed/notebooks").mkdir()
    Path("failed/notebooks/a.failed.ipynb").write_text(json.dumps('read_parameters("study", g)'))
    Path("lost/data/study/second.csv").unlink()
    folders = ["good", "rerun", "failed", "lost", "absent"]
    named = "(?s)rerun: it has only first.*failed: its last.*lost: second.csv.*absent: it has no"
    with pytest.raises(nl.InputError, match=named):
        nl.collect(folders, "second")
    with pytest.warns(UserWarning, match=named):
        assert list(nl.collect(folders, "second", skip_unfinished=True)["folder"]) == ["good"]


def test_a_table_that_was_saved_with_semicolons_is_refused():
    for name in "ab":
        run(name, {"t": {"x": [1], "y": [2]}})
    Path("b/data/study/t.csv").write_text("x;y\n1;2\n")
    with pytest.raises(nl.InputError, match="in b shares no column"):
        nl.collect(["a", "b"], "t")


def test_an_edited_table_does_not_shift_columns_or_become_text_without_a_word():
    for name in "ab":
        run(name, {"t": {"chi": [1.5, 2.5], "error": [0.1, 0.2]}})
    edited = Path("b/data/study/t.csv")
    edited.write_text("chi,error\n0,0.1,\n1,0.2,\n")
    assert nl.collect("*", "t")["chi"].tolist() == [1.5, 2.5, 0, 1]
    edited.write_text("chi,error\n0,5,0.1\n1,5,0.2\n")
    with pytest.raises(nl.InputError, match="more values than names"):
        nl.collect("*", "t")
    edited.write_text('chi,error\n"1,500",0.1\n2.5,0.2\n')
    with pytest.warns(UserWarning, match="'chi' is text in b"):
        nl.collect("*", "t")
    edited.write_text("chi,error\n")
    assert nl.collect("*", "t")["chi"].dtype == float


def test_a_table_of_two_notebooks_must_be_chosen():
    run("out", {"t": {"a": [1]}}, "one")
    run("out", {"t": {"a": [2]}}, "two")
    with pytest.raises(nl.InputError, match="'one/t' or 'two/t'"):
        nl.collect("out", "t")
    assert list(nl.collect("out", "two/t")["a"]) == [2]


def test_the_output_of_the_first_release_joins_todays():
    shutil.copytree(shipped("data") / "accuracy", "today/data/accuracy")
    table = nl.collect([RELEASE_0_1, "today"], "table1")
    old = pd.read_csv(RELEASE_0_1 / "data/accuracy/table1.csv")
    assert list(table["error"][: len(old)]) == list(old["error"])
    assert list(table["rtol"].isna()) == [True] * len(old) + [False] * (len(table) - len(old))


def test_the_manuals_parameter_study_runs():
    """On the corners of its grid, to save time."""
    matplotlib.use("agg")
    Path("notebooks").symlink_to(shipped("notebooks"))
    section = (checkout() / "docs/running.md").read_text().partition("## A parameter study")[2]
    program = re.search(r"```python\n(.*?)```", section, re.S)[1]
    exec(re.sub(r"\[([\d.]+), [\d.]+, ([\d.]+)\]", r"[\1, \2]", program), names := {})
    assert Path("build/study.png").exists() and names["errors"].shape == (2, 2)
    for (factor, tol), rows in names["table"].groupby(["factor", "tol"]):
        assert set(rows["folder"]) == {f"build/study/{factor}_{tol}"}
    assert names["errors"].stack().nunique() == 4  # both parameters have reached the controller
