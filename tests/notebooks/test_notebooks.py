"""The paper's notebooks at quick settings, with the answers to their exercises."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import numpy as np
import pytest

from nudgelib.assimilation.columns import HISTORY
from nudgelib.companion.cli.notebooks import find


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    """The other core runs other tests."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def solved(tmp_path_factory):
    """A copy of a notebook with the code of each folded answer as a cell at its end."""

    def solved(number):
        notebook = nbformat.read(find(number), 4)
        exercises = [c.source for c in notebook.cells if "exercise" in c.metadata.get("tags", [])]
        assert len(exercises) in (2, 3)
        for exercise in exercises:
            (code,) = re.findall(r"<details>.*```python\n(.*)```\s*</details>", exercise, re.S)
            assert "\nassert " in code
            notebook.cells.append(nbformat.v4.new_code_cell(code))
        nbformat.write(notebook, file := tmp_path_factory.mktemp("solved") / find(number).name)
        return file

    return solved


def test_01_a_priori_scaling(run_notebook, solved):
    read = run_notebook(solved("01"), warns=False)
    worst = read("a_priori/decay").eval("over = error / bound").groupby("controller")["over"].max()
    assert worst["constant"] <= 1 < worst["none"]
    chi = read("a_priori/demands").query("dim == 3")["chi"].to_numpy()
    np.testing.assert_allclose(chi[1:] / chi[:-1], 1e5, rtol=1e-5)
    assert set(read("claims")["verdict"]) == {"not judged"}


def test_02_accuracy(run_notebook, solved, tmp_path):
    read = run_notebook(solved("02"), 1, 2, warns=False)
    held = read("accuracy/printed_chi").query("dt == 0.25")
    assert np.isclose(held["error"], held["paper_error"], rtol=0.1).tolist() == [
        False,
        True,
        False,
    ]
    largest = read("accuracy/factors").query("dt == 0.25").set_index("factor")["chi_max"]
    assert largest[1.3] > largest[1.5]
    table = read("accuracy/table1").query("dt >= 0.5")
    np.testing.assert_allclose(table["error"], table["paper_error"], rtol=0.1)
    record = json.loads((tmp_path / "data/accuracy/record.json").read_text())
    assert (record["format_version"], record["parameters"]["mesh_n"], record["seeds"]) == (
        1,
        8,
        [0],
    )
    assert record["versions"]["dolfinx"].startswith("0.11")


def test_03_offset_cylinders(run_notebook, solved):
    read = run_notebook(solved("03"), 3, 4, 5, 6, warns=True)
    for name in ("dns", "urans", "crescent"):
        history = read(f"offset_cylinders/{name}")
        assert list(history) == HISTORY + ["k"] * (name == "urans")
        errors = history.groupby("controller")["relative_error"].last()
        assert errors["constant"] < 0.7 * errors["none"]


def test_04_flat_plate(run_notebook, solved):
    read = run_notebook(solved("04"), *range(7, 16), chi0="1,100", warns=False)
    errors = read("flat_plate/histories").groupby(["controller", "chi0"])["error"].last()
    assert errors["constant", 100] < errors["constant", 1] < errors["none", 0]
    assert errors["algorithm2", 1] == pytest.approx(errors["algorithm2", 100], rel=0.01)
    assert read("flat_plate/same_mesh")["relative_error"].iloc[-1] < 1e-12
    meshes = read("flat_plate/numerical_error")
    assert (meshes["change"].abs() > 1e-4).sum() == 3, "each other grading changes the mesh"


@pytest.mark.slow
def test_11_one_doubling(run_notebook):
    assert run_notebook("11")("one_doubling/dns")["repeats"].max() == 1


SMALL = "{quick: 'true', mesh_n: 3, dts: '1,1/2', long_t_end: 0, Factor: 1.5, chi_max: 1e4, nu: %s}"


def test_plain_papermill_repeats_itself_and_check_catches_a_changed_viscosity(
    python, tmp_path, monkeypatch
):
    for name, nu in [("first", 1), ("second", 1), ("changed", 1.01)]:
        monkeypatch.setenv("NUDGELIB_CACHE", str(tmp_path / name / "cache"))
        words = ["-y", SMALL % nu, "-p", "output_dir", name]
        done = python("-m", "papermill", find("02"), "out.ipynb", *words, cwd=tmp_path)
        assert "unknown parameter" not in done.stderr
    first, second = (
        [f.read_bytes() for f in sorted(tmp_path.glob(f"{n}/data/*/*.csv"))]
        for n in ("first", "second")
    )
    assert first and first == second
    check = ["-m", "nudgelib", "check", "--reference", tmp_path / "first"]
    assert "no drift" in python(*check, tmp_path / "second").stdout
    done = python(*check, tmp_path / "changed", check=False)
    assert done.returncode == 1
    assert "accuracy/table1.csv: error differs" in done.stdout and "nu = 1.01" in done.stdout


def test_plain_papermill_refuses_a_misspelt_name(python, tmp_path):
    words = [find("04"), "out.ipynb", "-p", "chi_0", "5"]
    done = python("-m", "papermill", *words, cwd=tmp_path, check=False)
    assert done.returncode != 0 and "Did you mean 'chi0'" in done.stderr


def test_an_error_in_a_cell_is_one_line(python, tmp_path):
    (tmp_path / "bad.msh").write_text("not a mesh")
    words = ["-p", "mesh_file", "bad.msh", "-p", "observations_file", "bad.msh", "--out", "."]
    done = python("-m", "nudgelib", "notebook", "07", *words, cwd=tmp_path, check=False)
    assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
    assert done.stderr.startswith("error: Cannot use the mesh bad.msh")


def test_ctrl_c_is_one_line_and_leaves_no_half_notebook(cache, tmp_path):
    command = [sys.executable, "-m", "nudgelib", "notebook", "03", "--out", tmp_path / "out"]
    job = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while not list(cache.glob("truths/*/velocity.bin")):
        assert job.poll() is None
        time.sleep(0.2)
    os.killpg(job.pid, signal.SIGINT)
    assert job.communicate(timeout=60)[1].strip().startswith("Interrupted.")
    assert job.returncode == 130
    assert not (tmp_path / "out" / "notebooks").exists()
