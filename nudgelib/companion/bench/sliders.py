"""How soon a panel answers a slider."""

import time

import pandas as pd

from nudgelib.companion.panels.coarse import SPACINGS
from nudgelib.companion.panels.explorer import explore
from nudgelib.companion.parameters.reading import resolve


def slider_delays(quick: bool) -> pd.DataFrame:
    """The slowest of several changes, from the new value to the first and the last picture."""
    return pd.DataFrame(_delays(notebook) for notebook in list(SPACINGS)[: 1 if quick else None])


def _delays(notebook: str) -> dict[str, object]:
    panel, stamps, first, last = explore(resolve(notebook, {})), list[float](), 0.0, 0.0
    panel.status.observe(lambda _: stamps.append(time.perf_counter()), "value")
    changes = {"chi0": 100, "controller": "algorithm2", "H": SPACINGS[notebook][0], "noise": 0.1}
    for name, value in changes.items():
        stamps[:] = [time.perf_counter()]
        panel.controls[name].value = value
        panel.wait()
        first, last = max(first, stamps[1] - stamps[0]), max(last, stamps[-1] - stamps[0])
    return {"panel": notebook, "first_curve_s": first, "finished_s": last}
