"""The code cells of each release's notebooks still run, in their quick setting."""

import json
from pathlib import Path

import nbformat
import pytest

INPUTS = Path(__file__).parents[1] / "inputs"
RELEASES = {"0.1": "release", "0.2": "release-0.2", "0.3": "release-0.3"}
CELLS = {
    (release, name): cells
    for release, folder in RELEASES.items()
    for name, cells in json.loads((INPUTS / folder / "notebooks.json").read_text()).items()
}
IN_CI = {("0.3", "01"), ("0.3", "02"), ("0.3", "04"), ("0.1", "02")}


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, marks=() if (release, name[:2]) in IN_CI else pytest.mark.slow)
        for release, name in CELLS
    ],
)
def test_a_copy_of_a_released_notebook_runs(release, name, python, tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [
        nbformat.v4.new_code_cell(cell["source"], metadata={"tags": cell["tags"]})
        for cell in CELLS[release, name]
    ]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    words = [f"{name}.ipynb", "out.ipynb", "-p", "quick", "true", "-p", "output_dir", "results"]
    python("-m", "papermill", *words, cwd=tmp_path)
    (record,) = tmp_path.glob("results/data/*/record.json")
    assert json.loads(record.read_text())["parameters"]["quick"] is True
    assert list(record.parent.glob("*.csv")) and list(tmp_path.glob("results/figures/*.png"))
