"""Frames of a flow whose pressure is known, which several test files share."""

import numpy as np
import pandas as pd

import nudgelib as nl

NU, AXIS, TIMES = 0.05, np.linspace(0, 4, 13), 0.2 * np.arange(16)
COARSE = {"chi": 2, "size": 0.4, "dt": 0.1}
INNER = np.random.default_rng(1).uniform(0.3, 3.7, (300, 2))
ROD = {"rod": nl.Circle((2, 2), 0.4)}


def vortices(t, x, y):
    """Taylor and Green's, adrift: u, v and p."""
    x, y, decay = x - 0.8 * t, y - 0.3 * t, np.exp(-2 * NU * t)
    pressure = decay**2 * (np.cos(2 * x) + np.cos(2 * y)) / 4
    return 0.8 + decay * np.sin(x) * np.cos(y), 0.3 - decay * np.cos(x) * np.sin(y), pressure


def frames(flow=vortices, t=TIMES, x=AXIS, y=AXIS, noise=0.0):
    return sampled(flow, *(a.ravel() for a in np.meshgrid(t, x, y, indexing="ij")), noise)


def sampled(flow, t, x, y, noise):
    u, v = flow(t, x, y)[:2] + np.random.default_rng(0).normal(0, noise, (2, len(t)))
    return pd.DataFrame({"t": t, "x": x, "y": y, "u": u, "v": v})


def points(table, **options):
    return nl.Measurements(table, footprint=0, **options)


def errors(run, frame=-4):
    """Of a velocity component, and of the pressure relative to its variation."""
    model = run.at(t := run.fields.times[frame], INNER)
    u, v, p = vortices(t, *INNER.T)
    return np.sqrt(np.mean([(model.u - u) ** 2, (model.v - v) ** 2])), (model.p - p).std() / p.std()


def box(left, right, bottom, top):
    return nl.Polygon([(left, bottom), (right, bottom), (right, top), (left, top)])
