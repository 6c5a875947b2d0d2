"""The examples of the README and of the overview of the API."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from ducts import write_duct

import nudgelib as nl

ROOT = Path(__file__).parents[1]
matplotlib.use("agg")


@pytest.mark.filterwarnings("ignore:.*has fluid entering")
def test_the_examples_of_the_api_reference_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_duct(tmp_path / "duct.msh")
    page, namespace = (ROOT / "docs/api.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, namespace)
    assert namespace["scores"]["skill"][0] > 0.5
    assert (tmp_path / "duct.pvd").exists()
    assert [
        name for name in nl.__all__ if not (getattr(nl, name) and re.search(rf"\b{name}\b", page))
    ] == []


def test_the_example_of_the_readme_runs(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    (example,), names = (
        re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S),
        {},
    )
    exec(example, names)
    rising, _, free = (run.history["relative_error"].iloc[-1] for run in names["runs"])
    assert rising < 0.7 * free


def test_table_1_of_the_readme_is_that_of_the_committed_run():
    rows = re.findall(r"^\| 1(?:/\d+)? \| (.*) \|$", (ROOT / "README.md").read_text(), re.M)
    table = pd.read_csv(ROOT / "data/accuracy/table1.csv")[["error", "paper_error"]]
    stored = np.hstack([table[:6], table[6:]])
    assert [[float(cell) for cell in row.split("|")] for row in rows] == [
        [float(f"{value:.1e}") for value in row] for row in stored
    ]
