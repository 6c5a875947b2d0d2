"""Validation sensors: assimilated sensors that a trial run lacks, so that they can judge it."""

import math

import numpy as np

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.measurements.selection import select
from nudgelib.measurements.sensor_table import SensorTable
from nudgelib.observations.averages import FOLDS

SHARED_NOISE = 0.1
"""From this correlation on, a vector's noise can be guessed from that of its neighbours."""
FRAMES = 40
"""How many frames are enough to measure that correlation."""


def for_choosing[Data: SensorTable](data: Data, flow: Flow, seed: int = 0, fold: int = 0) -> Data:
    """The data with a quarter of the assimilated sensors held out, and the test sensors removed.

    Each `fold` holds out another quarter. If neighbours share their noise, a model that copies
    noise would seem to predict them. Such data also lose every third frame, and the validation
    sensors judge only at those frames.
    """
    data = data.for_mesh(flow)
    chosen = select(data, flow)
    usable = chosen.known & ~data.held_out
    counted = usable & chosen.counted
    sensors = np.random.default_rng([seed, 1]).permutation(np.unique(data.sensors[counted]))
    if len(sensors) < 2:
        raise InputError("Choosing by validation sensors needs two sensors or more to assimilate.")
    count = math.ceil(len(sensors) / FOLDS)
    validation = np.isin(data.sensors, np.roll(sensors, -fold * count)[:count])
    if shared_noise(data, chosen.values, counted) > SHARED_NOISE:
        times = np.unique(data.times[usable])
        frames = times.searchsorted(data.times) - times.searchsorted(data.times[counted][0])
        usable &= validation == (frames % 3 == 1)
    trial = data.changed(np.where(usable[:, None], chosen.values, np.nan), validation)
    vars(trial).update(validating=True, untested=chosen.untested)
    return trial


def shared_noise(data: SensorTable, values: Array, rows: Array) -> float:
    """The correlation of the frame-to-frame noise of neighbours on a grid, along its worst axis.

    Third differences in time hold little but noise, and for noise they have the correlation −3/4
    with the next one. A flow that the frames resolve gives a positive one, and so counts as none.
    """
    if (lattice := data.lattice(rows)) is None:
        return 0.0
    rows = rows & np.isin(data.times, np.unique(data.times[rows])[:FRAMES])
    frames = np.unique(data.times[rows], return_inverse=True)[1]
    nodes, on = lattice.nodes(data.points[rows])
    nodes = nodes[on] - nodes[on].min(axis=0)
    cube = np.full((frames.max() + 1, *(nodes.max(axis=0) + 1), nodes.shape[1]), np.nan)
    cube[frames[on], *nodes.T] = values[rows][on]
    jerk, found = np.diff(cube, 3, axis=0), [0.0]
    for axis in range(1, cube.ndim - 1):
        along = np.moveaxis(jerk, axis, 1)
        a, b = along[1:, 1:], along[:-1, :-1]
        both = ~np.isnan(a + b)
        if size := np.linalg.norm(a[both]) * np.linalg.norm(b[both]):
            found.append(-(a[both] @ b[both]) / size / 0.75)
    return max(found)
