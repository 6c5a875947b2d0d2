"""Notebook 00, whose plain DOLFINx shares no code with the library's solver and controllers."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import nudgelib as nl

ROOT = Path(__file__).parents[2]
CELLS = nbformat.read(ROOT / "notebooks/00_from_scratch.ipynb", 4).cells


@pytest.fixture
def run_cells(tmp_path):
    """Run the notebook in this process with some parameters, and return its variables."""

    def run(**parameters):
        names = {}
        for cell in CELLS:
            if cell.cell_type == "code":
                exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", []):
                names.update(parameters, output_dir=str(tmp_path))
        return names

    plt.switch_backend("agg")
    with plt.rc_context():
        yield run
    plt.close("all")


def test_both_algorithms_agree_with_the_library_at_every_step(run_cells):
    # With this Tol, Algorithm 1 halves χ too, so all its branches are compared.
    names = run_cells(mesh_n=6, dt=0.1, tol=0.6, t_end=2.0)
    changes = names["ours"]["algorithm1"]["chi"].diff()
    assert changes.min() < 0 < changes.max()
    for controller in nl.Algorithm1(4, factor=1.1, tol=0.6), nl.Algorithm2(4):
        library = nl.assimilate(names["case"].replace(controller=controller)).history
        columns = ["t", "chi", "error", "gradient_squared"]
        plain = names["ours"][controller.name]
        pd.testing.assert_frame_equal(library[columns], plain[columns], rtol=1e-6, atol=0)

    answers = [cell.source for cell in CELLS if "exercise" in cell.metadata.get("tags", [])]
    assert len(answers) in (2, 3)
    for answer in answers:
        (code,) = re.findall(r"```python\n(.*)```", answer, re.S)
        assert "\nassert " in code
        exec(code, names)


def test_a_full_size_run_bears_out_the_text_and_the_committed_table(run_cells):
    runs = run_cells()["ours"]
    first, second = runs["algorithm1"], runs["algorithm2"]
    assert first["chi"].max() > first["chi"][0]
    assert 100 < second["chi"].min() < 1000 < second["chi"].max()
    assert max(first["error"].iloc[-1], second["error"].iloc[-1]) < runs["none"]["error"][0] / 200
    committed = pd.read_csv(ROOT / "data/from_scratch/histories.csv")
    assert pd.concat(runs)["error"].tolist() == pytest.approx(committed["error"].tolist(), rel=1e-5)
