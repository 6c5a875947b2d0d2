"""What runs in JupyterLab runs in batch, and a user's notebook is never changed."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbconvert import PythonExporter
from nbformat.v4 import new_code_cell, new_notebook

import nudgelib as nl
from nudgelib.companion.cli.main import main
from nudgelib.companion.cli.notebooks import find
from nudgelib.companion.parameters.catalogue import OURS
from nudgelib.companion.parameters.cells import assignments, declaration
from nudgelib.companion.places import shipped

READ = "import nudgelib as nl\np = nl.read_parameters('study', globals())"
TELL = "open('seen.txt', 'w').write(repr(p.values()))"
BIN = Path(sys.executable).parent


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("NUDGELIB_WORKERS", "JUPYTER_PREFER_ENV_PATH"):  # the command sets these
        monkeypatch.setenv(name, "1")


def write(file, own="", *cells, first="", **metadata):
    """A notebook as jupytext makes one, which names no kernel."""
    parameters = new_code_cell(f"{first}output_dir = 'build'\nquick = False\n{own}")
    parameters.metadata = {"tags": ["parameters"], "slideshow": {"slide_type": "skip"}}
    Path(file).parent.mkdir(exist_ok=True)
    rest = [new_code_cell(source) for source in (f"%%time\n{READ}", *cells)]
    nbformat.write(new_notebook(cells=[parameters, *rest], metadata=metadata), file)
    return file


def seen():
    return ast.literal_eval(Path("seen.txt").read_text())


def test_a_users_notebook_runs_as_in_jupyterlab_and_stays_as_it_is(tmp_path, monkeypatch):
    (long := tmp_path / ("task" * 30)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(long))
    own = "speeds = {1: 0.5}\nprobes = [(0.1, 0.2)]\ntags = None\ncap = 1.0\nhere = !pwd"
    checks = "import my_terms, os\nassert cap > 1e308 and os.environ['NUDGELIB_WORKERS'] == '3'"
    extra = {"authors": [{"name": "A"}], "jupytext": {"formats": "ipynb,py"}}
    file = write("notebooks/study.ipynb", own, checks, "p.cap = 0", TELL, first="%%time\n", **extra)
    Path("notebooks/my_terms.py").touch()
    source = Path(file).read_bytes()
    typed = {"speeds": "{1: 2.0}", "probes": "[(5, 6e-1)]", "tags": "['007', 'inf']", "cap": "inf"}
    words = [word for pair in typed.items() for word in ("-p", *pair)]

    assert main(["notebook", file, "--out", ".", "--workers", "3", *words]) == 0
    meant = {"speeds": {1: 2.0}, "probes": [(5.0, 0.6)], "tags": ["007", "inf"]}
    assert {name: seen()[name] for name in meant} == meant
    assert Path(file).read_bytes() == source
    copy = nbformat.read("notebooks/study.executed.ipynb", 4)
    assert "authors" in copy.metadata and "slideshow" in copy.cells[0].metadata
    assert [cell.execution_count for cell in copy.cells] == [1, 2, 3, 4, 5, 6]


def test_only_an_executed_copy_is_replaced():
    mine = [write(f"notebooks/study{end}.ipynb", "mine = 1") for end in ("", ".failed")]
    sources = [Path(file).read_bytes() for file in mine]
    for _ in range(2):
        assert main(["notebook", write("drafts/study.ipynb"), "--out", "."]) == 0
    assert [Path(file).read_bytes() for file in mine] == sources
    assert len(list(Path("notebooks").iterdir())) == 3


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("%matplotlb inline", "`%matplotlb` not found"),
        ("open('beside.csv')", "That file is in work"),
        ("import os; os.kill(os.getpid(), 11)", "signal 11 (Segmentation fault)"),
        ("import os, time; os.write(2, b'MPI_Abort\\n'); time.sleep(1); os._exit(3)", "MPI_Abort"),
    ],
)
def test_a_failure_shows_its_cause(cell, cause, capsys):
    file = write("work/study.ipynb", "", cell)
    Path("work/beside.csv").touch()
    assert main(["notebook", file, "--out", "out"]) == 1
    said = capsys.readouterr().err
    assert cause in said and "memory" not in said
    assert [file.name for file in Path("out/notebooks").iterdir()] == ["study.failed.ipynb"]


def test_papermill_with_its_own_options_under_a_launcher():
    solve = "nl.unit_square(2).to_dolfinx()"
    table = "import pandas as pd; nl.Output(p).table('early', pd.DataFrame({'a': [1]}))"
    file = write("study.ipynb", "chis = [1.0]", solve, table, TELL, "1 / 0")
    options = ["--inject-paths", "-k", "python3", "-l", "python", "-y", "chis: [1e2]"]
    launcher = [shutil.which("mpiexec", path=f"{BIN}:{os.environ['PATH']}"), "-n", "1"]
    command = [*launcher, sys.executable, "-m", "papermill", file, "out.ipynb", *options]
    done = subprocess.run(command, capture_output=True, timeout=200, stdin=subprocess.DEVNULL)
    assert b"ZeroDivisionError" in done.stderr
    assert seen() == {"output_dir": "build", "quick": False, "chis": [100]}
    with pytest.raises(nl.InputError, match="build: its last run has failed"):
        nl.collect("build", "early")


@pytest.mark.parametrize(
    "cell",
    [
        "%%capture\nn = 1",
        "%time n = 1",
        "if True:\n    %env A=1\nn = 1",
        "len?\nn = (5\n% 2)",
        "get_ipython().run_cell_magic('time', '', 'n = 1\\n')",
    ],
)
def test_a_parameter_is_seen_among_magics(cell):
    assert assignments(cell) == {"n": 1}


def test_a_parameters_cell_may_begin_as_papermills_does():
    own = "# Parameters\noutput_dir = 'a'\nquick = False\nn = 1"
    found = declaration(["other = 2", own, "# Parameters\noutput_dir = 'b'\nquick = True"])
    assert (found.defaults["n"], found.given) == (1, ["output_dir", "quick"])


@pytest.mark.parametrize("marks", [True, False], ids=["nbconvert", "no marks of cells"])
@pytest.mark.parametrize(
    "name", [name for name in OURS if (shipped("notebooks") / f"{name}.ipynb").exists()]
)
def test_the_exported_script_has_all_the_parameters(name, marks):
    notebook = nbformat.read(find(name), 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    reading = next(k for k, cell in enumerate(code) if "read_parameters(" in cell.source)
    declared = declaration([cell.source for cell in code[:reading]]).defaults
    notebook.cells = code[: reading + 1]
    exporter = PythonExporter(exclude_input_prompt=not marks)
    Path("job.py").write_text(script := exporter.from_notebook_node(notebook)[0])
    exec(script.replace("nl.use_style()", ""), namespace := {"__file__": "job.py", "In": [""]})
    assert set(namespace["p"].values()) == declared.keys() - {"Factor", "Tol"}
    assert namespace["p"].usual


@pytest.mark.slow
def test_the_exported_script_of_notebook_07_runs(python, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = PythonExporter().from_filename(find("07"))[0]
    Path("job.py").write_text(script.replace("quick = False", "quick = True"))
    python("job.py")
    assert json.loads(Path("build/data/your_flow/record.json").read_text())["parameters"]["quick"]
    assert Path("build/data/your_flow/skill.csv").exists()


def test_the_terminal_of_the_lab_finds_our_commands(monkeypatch):
    from jupyter_server.serverapp import ServerApp

    started = []
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    monkeypatch.setenv("SHELL", "/bin/bash")
    monkeypatch.setattr(os, "execv", lambda _, words: started.extend(words))
    main(["lab"])
    server = ServerApp()
    server.parse_command_line([word for word in started if "terminado" in word])
    shell = server.terminado_settings["shell_command"]
    found = subprocess.check_output([shell, "-c", "command -v papermill nudgelib"], text=True)
    assert found.split() == [str(BIN / "papermill"), str(BIN / "nudgelib")]
