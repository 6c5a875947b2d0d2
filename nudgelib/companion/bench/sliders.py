"""How soon the panels of notebooks 02 to 04 appear, and how soon they answer a move."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from nudgelib.companion.places import shipped

NOTEBOOKS = ("02_accuracy", "03_offset_cylinders", "04_flat_plate")
MOVES = {
    "factor": 1.05,
    "tol": 0.9,
    "chi0": 100,
    "observation": "boxes",
    "controller": "algorithm2",
}


def slider_delays(quick: bool) -> Any:
    """Each notebook gets a new process and an empty cache of runs, as a new reader has."""
    import pandas as pd  # not at the top, since that process times the notebook's imports

    rows = []
    for notebook in NOTEBOOKS[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", __name__, notebook]
            variables = os.environ | {"NUDGELIB_CACHE": folder}
            printed = subprocess.check_output(command, cwd=folder, env=variables, text=True)
        rows.append(json.loads(printed.splitlines()[-1]))
    return pd.DataFrame(rows)


def open_panel(file: Path) -> Any:
    """Run a notebook's first three code cells, and return the panel of their last line."""
    cells = json.loads(file.read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"][:3]
    namespace: dict[str, Any] = {"In": code[:1]}
    exec("\n".join(code).replace("\nnl.explore(", "\npanel = nl.explore("), namespace)
    return namespace["panel"]


def _delays(notebook: str) -> dict[str, object]:
    start = time.perf_counter()
    panel = open_panel(shipped("notebooks") / f"{notebook}.ipynb")
    first, moves = time.perf_counter() - start, []
    for name, value in MOVES.items():
        start = time.perf_counter()
        panel.controls[name].value = value
        panel.wait()
        moves.append(time.perf_counter() - start)
        if panel.error:
            raise panel.error
    return {"panel": notebook, "first_panel_s": first, "slowest_move_s": max(moves)}


if __name__ == "__main__":
    print(json.dumps(_delays(sys.argv[1])))
