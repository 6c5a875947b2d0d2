"""Making an executed notebook fit to read and to commit."""

import re
from typing import Any

WIDGET = "application/vnd.jupyter.widget-view+json"
KEPT = ("kernelspec", "language_info")
INJECTED_TAG = "injected-parameters"


def tidy(notebook: Any, ours: bool, is_source: bool) -> Any:
    """Drop dead widgets, and keep the last state of each progress bar.

    The copy of a user's notebook keeps its metadata, but is not paired with the original's script.
    """
    kept = KEPT if ours else notebook.metadata.keys() - {"widgets", "jupytext"}
    notebook.metadata = {k: v for k, v in notebook.metadata.items() if k in kept}
    if is_source:
        notebook.cells = [c for c in notebook.cells if c.metadata.get("tags") != [INJECTED_TAG]]
    for cell in notebook.cells:
        if ours:
            cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        outputs: list[Any] = []
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
            if (
                output.output_type == "stream"
                and outputs
                and outputs[-1].get("name") == output.name
            ):
                output.text = outputs.pop().text + output.text
            if output.output_type == "stream":
                output.text = re.sub(r"[^\n]*\r(?!\n)", "", output.text)
                # A warning starts with a temporary file's name, and ends with a line of the cell.
                output.text = re.sub(
                    r"\S+\.py:\d+: (\w*Warning: .*\n)(  .*\n)?", r"\1", output.text
                )
            outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return notebook
