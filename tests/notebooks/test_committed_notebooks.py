"""The notebooks as they are committed."""

import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda file: file.stem)
def test_the_committed_notebooks_have_run_and_are_clean(file):
    cells = [cell for cell in nbformat.read(file, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)
    for cell in cells:
        if re.search(r"nl\.(explore|explore_theory|time_slider)\(", cell.source):
            shown = [output.get("data", {}) for output in cell.outputs]
            assert any("image/png" in data for data in shown), "sliders need a static picture"
    assert not re.search("widget-view|injected-parameters|site-packages", file.read_text())
