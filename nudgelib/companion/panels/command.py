"""The command that runs the whole of the present notebook with a panel's settings."""

import os
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nudgelib.companion.parameters.reading import Parameters


def full_size_command(p: Parameters, settings: Mapping[str, Any]) -> str:
    """It names Python and the notebook by their paths, so that it works in any shell and folder."""
    given = dict(settings)
    if isinstance(controller := given.pop("controller", None), str):
        given = {"controllers": controller} | given
    if controller == "constant" and "constant_chi" in p.values() and "chi0" in given:
        given["constant_chi"] = given.pop("chi0")
    if "H" in given and "observation" not in given:  # in a released notebook, H = 0 is the mesh
        given["observation"] = "boxes" if given["H"] else "projection"
        given["H"] = given["H"] or None
    words = [sys.executable, "-m", "nudgelib", "notebook", _this_notebook()]
    for name, value in given.items():
        if name in p.values() and isinstance(value, str | int | float):
            words += ["-p", name, f"{value:.6g}" if isinstance(value, float) else str(value)]
    return shlex.join([*words, "--out", "build/sliders"])


def _this_notebook() -> str:
    """Jupyter tells a kernel the path of its notebook, and starts it in that notebook's folder."""
    file = Path.cwd() / Path(os.environ.get("JPY_SESSION_NAME", "")).name
    return str(file) if file.is_file() else "PATH/OF/THIS/NOTEBOOK.ipynb"
