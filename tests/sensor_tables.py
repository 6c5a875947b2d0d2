"""Tables of sensors in a duct, which several test files share."""

import warnings

import numpy as np
import pandas as pd
from ducts import duct, parabola, run

import nudgelib as nl

TIMES = np.arange(7) / 10


GRID = np.array([(x, y) for x in np.arange(0.125, 2, 0.25) for y in np.arange(0.1, 1, 0.2)])


LAYOUTS = {
    "grid": GRID,
    "scattered": np.random.default_rng(0).uniform((0.1, 0.1), (1.9, 0.9), (30, 2)),
    "two rakes": np.array([(x, y) for x in (0.5, 1.5) for y in np.arange(0.125, 1, 0.125)]),
}


FLOW = duct(3, dt=0.05, t_end=0.6, grad_div=0.1)


STIFF = duct(3, nu=100, initial=None, boundaries=dict.fromkeys(FLOW.boundaries, "outflow"))


def wave(x, t):
    return parabola(x, t)[0] + 0.3 * np.sin(2 * x[0] - 3 * t), 0.2 * np.cos(2 * x[0] - 3 * t)


def sampled(points, times=TIMES, field=wave, name="s"):
    rows = [(t, f"{name}{k}", *p, *field(p, t)) for t in times for k, p in enumerate(points)]
    return pd.DataFrame(rows, columns=["t", "sensor", *"xyuv"]).astype({"u": float, "v": float})


def realistic(layout):
    """With noise, two outliers, and a sigma that differs from row to row."""
    random, table = np.random.default_rng(1), sampled(LAYOUTS[layout])
    table[["u", "v"]] += random.normal(0, 0.02, (len(table), 2))
    table.loc[[len(table) // 2, len(table) - 9], "u"] = 4.0
    return table.assign(sigma=random.uniform(0.02, 0.06, len(table)))


def told(data, flow=FLOW, controller=None):
    """A run's history, and the warnings about its data."""
    history = run(flow, data, controller or nl.Constant(10)).history
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        data.warn_about("The run", history, flow)
    return history, " ".join(str(warning.message) for warning in said)
