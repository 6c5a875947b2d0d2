"""The ways to install nudgelib and to run its notebooks, as people type them."""

import ast
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
UV = shutil.which("uv", path=f"{os.environ['PATH']}:{ROOT / '.venv-tools/bin'}")


def names(requirements):
    return {re.split("[=>]", requirement)[0] for requirement in requirements}


def test_conda_and_the_pins_have_the_dependencies_with_their_lower_bounds():
    wanted = {*PROJECT["dependencies"], *EXTRAS["fenics"][1:], *EXTRAS["docs"], *EXTRAS["test"]}
    assert [line for line in wanted if not re.fullmatch(r"[\w-]+>=[\d.]+", line)] == []
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {line.removeprefix("python-") for line in conda + pip["pip"]}
    only_conda = {"python", "fenics-dolfinx", "petsc", "mpich", "c-compiler", "pip", "-e ."}
    assert wanted <= listed and names(listed - wanted) == only_conda
    pins = (ROOT / "constraints.txt").read_text().splitlines()[1:]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    assert names(wanted) <= names(pins)


def test_all_that_the_package_and_the_notebooks_import_is_declared():
    sources = [file.read_text() for file in ROOT.glob("nudgelib/**/*.py")]
    for file in ROOT.glob("notebooks/*.ipynb"):
        sources += [c.source for c in nbformat.read(file, 4).cells if c.cell_type == "code"]
    imported = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    declared = names([*PROJECT["dependencies"], *EXTRAS["fenics"]])
    owners = importlib.metadata.packages_distributions()
    ours, with_the_wheel = {"nudgelib", "site_builder"}, {"dolfinx", "petsc4py"}
    for module in imported - sys.stdlib_module_names - ours - with_the_wheel:
        assert declared & {n.lower().replace("_", "-") for n in owners.get(module, [module])}, (
            module
        )


def test_the_wheel_runs_a_notebook_outside_the_checkout(python, tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    shipped = {file.name for file in tmp_path.glob("site/nudgelib/shipped/notebooks/*.ipynb")}
    assert shipped == {file.name for file in ROOT.glob("notebooks/*.ipynb")}
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    python("-m", "nudgelib", "notebook", "01", "--quick", cwd=tmp_path, env=environment)
    assert (tmp_path / "build/data/a_priori/decay.csv").exists()


@pytest.mark.slow
@pytest.mark.skipif(not UV, reason="uv is not installed")
def test_notebooks_run_on_the_lowest_versions(tmp_path):
    def run(*words):
        variables = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
        options = {"cwd": tmp_path, "env": variables, "capture_output": True, "text": True}
        done = subprocess.run(list(map(str, words)), timeout=3600, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    programs = tmp_path / "environment/bin"
    chosen = "--python", programs / "python"
    try:
        run(UV, "venv", "--python", sys.executable, programs.parent)
        run(UV, "pip", "install", *chosen, "--resolution=lowest-direct", "-e", f"{ROOT}[fenics]")
        assert "numpy==2.2.0" in run(UV, "pip", "freeze", *chosen).split()
        # This one reads a mesh and a table, sweeps, draws, shows a slider and writes for ParaView.
        run(programs / "nudgelib", "notebook", "07", "--quick", "--out", "out")
        notebook = ROOT / "notebooks/01_a_priori_scaling.ipynb"
        run(programs / "python", "-m", "papermill", notebook, "out.ipynb", "-p", "quick", "True")
        read = "import sys, nudgelib; nudgelib.read_measurements(sys.argv[1])"
        run(programs / "python", "-c", read, ROOT / "tests/inputs/measurements/netcdf_t_on_time.nc")
    finally:
        shutil.rmtree(programs.parent, ignore_errors=True)
    assert pd.read_csv(tmp_path / "out/data/your_flow/skill.csv")["skill"][0] > 0.5


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba is not installed")
def test_papermill_works_at_once_in_a_new_conda_environment(tmp_path):
    prefix = tmp_path / "environment"
    # Neither this checkout's virtual environment nor its compiled forms may help.
    variables = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    variables["XDG_CACHE_HOME"] = str(tmp_path / "cache")

    def micromamba(*words, cwd=tmp_path):
        options = {"cwd": cwd, "env": variables, "capture_output": True, "text": True}
        done = subprocess.run(["micromamba", *map(str, words)], timeout=3600, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    def papermill(notebook, *options):
        words = "papermill", ROOT / "notebooks" / notebook, "out.ipynb", "-p", "quick", "True"
        assert "MPI_Abort" not in micromamba("run", "-p", prefix, *words, *options)

    try:
        micromamba("create", "-y", "-p", prefix, "-f", "environment.yml", cwd=ROOT)
        papermill("00_from_scratch.ipynb")
        # This one starts worker processes, after which the kernel is slow to shut down.
        papermill("02_accuracy.ipynb", "-p", "long_t_end", "0", "-y", "dts: [1, 0.5]")
    finally:
        shutil.rmtree(prefix, ignore_errors=True)  # it takes several gigabytes
    table = pd.read_csv(tmp_path / "build/data/accuracy/table1.csv")
    assert list(table["error"]) == pytest.approx(list(table["paper_error"]), rel=0.1)
