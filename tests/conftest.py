import os
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """No test reads or fills the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUDGELIB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def no_figure_is_left():
    """The next test's pyplot commands would draw into it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUDGELIB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def python():
    """Run this interpreter with some arguments."""

    def run(*words, check=True, **options):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def run_notebook(python, tmp_path, monkeypatch):
    """Run a notebook quickly into `tmp_path`, and return a function that reads its tables.

    `figures` are the numbers of the paper's figures that it must write. Its only warnings may be
    ResolutionWarnings: `warns` says whether there must be some, and None allows either.
    """
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def run(name, *figures, warns=None, **parameters):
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
        assert all(line.startswith("ResolutionWarning: ") for line in said), said
        assert warns is None or bool(said) == warns
        assert not [o for o in outputs if "Error:" in o.get("data", {}).get("text/plain", "")]
        return lambda table: pd.read_csv(tmp_path / "data" / f"{table}.csv", comment="#")

    return run
