"""Every notebook through papermill, at quick settings."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

from nudgelib.assimilation.columns import HISTORY

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    """The other core runs other tests."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def run(python, tmp_path):
    def run(name, *figures, **parameters):
        words = [word for pair in parameters.items() for word in ("-p", *pair)]
        python("-m", "nudgelib", "notebook", name, "--quick", "--out", tmp_path, *words)
        for number in figures:
            assert {f.suffix for f in tmp_path.glob(f"figures/fig{number:02}_*")} == {
                ".png",
                ".pdf",
            }
        (executed,) = tmp_path.glob("notebooks/*.ipynb")
        outputs = [o for cell in nbformat.read(executed, 4).cells for o in cell.get("outputs", [])]
        said = "".join(o.text for o in outputs if o.get("name") == "stderr").splitlines()
        assert all(line.startswith("ResolutionWarning: ") for line in said)
        assert name in ("06", "08", "11") or bool(said) == (name == "03")
        assert not [o for o in outputs if "Error:" in o.get("data", {}).get("text/plain", "")]
        return lambda table: pd.read_csv(tmp_path / "data" / f"{table}.csv", comment="#")

    return run


@pytest.mark.slow
def test_06_open_problems(run):
    results = run("06")("open_problems/controllers")
    assert results.groupby(["flow", "sensors", "noise"])["controller"].nunique().tolist() == [5] * 6
    noisy = results.query("flow == 'plate' and sensors == 'dense' and noise == 0.1")
    errors = noisy.groupby("controller")["relative_error"].max()
    assert errors["whiteness"] < 0.5 * errors["algorithm2"]


def test_01_a_priori_scaling(run):
    read = run("01")
    worst = read("a_priori/decay").eval("over = error / bound").groupby("controller")["over"].max()
    assert worst["constant"] <= 1 < worst["none"]
    chi = read("a_priori/demands").query("dim == 3")["chi"].to_numpy()
    np.testing.assert_allclose(chi[1:] / chi[:-1], 1e5, rtol=1e-5)
    assert set(read("claims")["verdict"]) == {"not judged"}


def test_02_accuracy(run, tmp_path):
    table = run("02", 1, 2)("accuracy/table1").query("dt >= 0.5")
    np.testing.assert_allclose(table["error"], table["paper_error"], rtol=0.1)
    record = json.loads((tmp_path / "data/accuracy/record.json").read_text())
    assert (record["format_version"], record["parameters"]["mesh_n"], record["seeds"]) == (
        1,
        8,
        [0],
    )
    assert record["versions"]["dolfinx"].startswith("0.11")


def test_03_offset_cylinders(run):
    read = run("03", 3, 4, 5, 6)
    for name in ("dns", "urans", "crescent"):
        history = read(f"offset_cylinders/{name}")
        assert list(history) == HISTORY + ["k"] * (name == "urans")
        errors = history.groupby("controller")["relative_error"].last()
        assert errors["constant"] < 0.7 * errors["none"]


def test_04_flat_plate(run):
    read = run("04", *range(7, 16), chi0="1,100")
    errors = read("flat_plate/histories").groupby(["controller", "chi0"])["error"].last()
    assert errors["constant", 100] < errors["constant", 1] < errors["none", 0]
    assert errors["algorithm2", 1] == pytest.approx(errors["algorithm2", 100], rel=0.01)
    assert read("flat_plate/same_mesh")["relative_error"].iloc[-1] < 1e-12


def test_05_verification(run):
    read = run("05")
    steady = read("verification/benchmarks").query("benchmark == '2D-1'").set_index("quantity")
    assert steady["measured"]["drag"] == pytest.approx(5.5795, rel=0.01)
    assert steady["measured"]["pressure drop"] == pytest.approx(0.11752, rel=0.02)
    hardest = read("verification/drag_against_chi").iloc[-1]
    assert hardest["drag"] == pytest.approx(5.58, rel=0.05) and hardest["plain_drag"] > 20
    lift = read("verification/lift_error").set_index("controller")["relative_lift_error"]
    assert lift["whiteness"] < 0.5 * lift["none"]


def test_07_your_flow_and_its_files_as_a_users_own(run, tmp_path):
    skill = run("07")("your_flow/skill")
    assert skill["controller"].tolist() == ["selftuning", "thermostat", "constant", "none"]
    assert skill["skill"][0] > 0.3
    example, own = tmp_path / "data" / "your_flow", tmp_path / "my $data; 1.txt"
    own.write_text(
        (example / "sensors.csv").read_text().replace(",", ";").replace(".", ","), "utf-16"
    )
    again = run("07", mesh_file=example / "channel.msh", observations_file=own, grad_div=0.05)
    pd.testing.assert_frame_equal(again("your_flow/skill"), skill)


def test_08_resolved_cylinders(run):
    read = run("08")
    divergence = read("resolved_cylinders/statistics").set_index("variant")["divergence"]
    assert divergence["Scott–Vogelius"] < 1e-5 < divergence["truth"] < 0.1
    final = read("resolved_cylinders/convergence").groupby("variant")["divergence"].last()
    assert final["the paper's scheme"] > 0.5
    errors = read("resolved_cylinders/one_at_a_time").set_index("variant")["relative_error"]
    assert errors["γ = 0.1"] < 0.5 * errors["none"]


@pytest.mark.slow
def test_09_piv(run):
    errors = run("09")("piv/errors").set_index("method")[["velocity", "vorticity", "pressure"]]
    assert (errors.loc["reconstruct"] < 0.7 * errors.loc["splines and least squares"]).all()


@pytest.mark.slow
def test_11_one_doubling(run):
    assert run("11")("one_doubling/dns")["repeats"].max() == 1


SMALL = "{quick: 'true', mesh_n: 3, dts: '1,1/2', long_t_end: 0, Factor: 1.5, chi_max: 1e4, nu: %s}"


def test_plain_papermill_repeats_itself_and_check_catches_a_changed_viscosity(
    python, tmp_path, monkeypatch
):
    for name, nu in [("first", 1), ("second", 1), ("changed", 1.01)]:
        monkeypatch.setenv("NUDGELIB_CACHE", str(tmp_path / name / "cache"))
        words = ["-y", SMALL % nu, "-p", "output_dir", name]
        python(
            "-m", "papermill", NOTEBOOKS / "02_accuracy.ipynb", "out.ipynb", *words, cwd=tmp_path
        )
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
    words = [NOTEBOOKS / "04_flat_plate.ipynb", "out.ipynb", "-p", "chi_0", "5"]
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
