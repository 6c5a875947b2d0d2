"""Measurements at the model's time steps, and the model at the held-out measurements."""

import numpy as np
import pandas as pd

from nudgelib.arrays import Array
from nudgelib.flows.flow import Flow
from nudgelib.measurements.dataset import Measurements
from nudgelib.observations.averages import Averages
from nudgelib.observations.interface import Batch
from nudgelib.observations.sensors import sensors_at
from nudgelib.solver.partition import Partition


class Tracks:
    """One quantity of many sensors, at any time.

    Between two close reports it is interpolated. Otherwise a report counts at the nearest step.
    """

    def __init__(
        self, sensors: Array, times: Array, values: Array, count: int, gap: float | None, dt: float
    ) -> None:
        known = ~np.isnan(values).any(axis=1)
        order = np.flatnonzero(known)[np.lexsort((times[known], sensors[known]))]
        # One report of no sensor at either end spares the searches their edge cases.
        self._sensors = np.concatenate([[-1], sensors[order], [count]])
        self._times = np.pad(times[order], 1)
        self._values = np.pad(values[order], ((1, 1), (0, 0)))
        self._keys = self._sensors + 1j * self._times
        self._slots, self._dt = np.arange(count), dt
        steps = pd.Series(self._times).groupby(self._sensors).diff()
        usual = steps.groupby(self._sensors).median().to_dict()
        self._gaps = np.array([3 * usual.get(k, 0) if gap is None else gap for k in range(count)])

    def at(self, t: float) -> Array:
        after = np.searchsorted(self._keys, self._slots + 1j * t)
        back, ahead = (
            np.where(self._sensors[k] == self._slots, abs(self._times[k] - t), np.inf)
            for k in (after - 1, after)
        )
        bridged = back + ahead <= self._gaps * (1 + 1e-9)
        share = (ahead < back).astype(float)
        share[bridged] = back[bridged] / (back + ahead)[bridged]
        values = (1 - share[:, None]) * self._values[after - 1] + share[:, None] * self._values[
            after
        ]
        values[~bridged & (np.minimum(back, ahead) > self._dt * (0.5 + 1e-9))] = np.nan
        return values


class MeasuredFeed:
    """Each assimilated sensor has its own row in the readings, NaN while it is silent."""

    def __init__(self, flow: Flow, part: Partition, data: Measurements) -> None:
        self._flow, self._part, self._data, self.wide = flow, part, data, None
        used = ~data.held_out
        slots, sensors = np.unique(data.sensors[used], return_inverse=True)
        self._position, *self._components = (
            Tracks(sensors, data.times[used], values[used], len(slots), data.max_gap, flow.dt)
            for values in (data.points, *np.hsplit(data.values, part.dim))
        )
        self._resting = data.points[used][np.unique(sensors, return_index=True)[1]]
        self._points, self._cells = self._resting, part.space.locate(self._resting)[0]
        self._observer: Averages = sensors_at(part, self._points, self._cells)
        self._judges = np.flatnonzero(data.held_out & data.within(flow))
        steps = (data.times[self._judges] - flow.t_start) / flow.dt
        self._due = np.clip(np.ceil(steps - 1e-9), 1, flow.steps)

    def batch(self, step: int) -> Batch | None:
        t, space = self._flow.time(step), self._part.space
        values = np.hstack([component.at(t) for component in self._components])
        points = self._position.at(t)
        values[np.isnan(points[:, 0])] = np.nan
        if np.isnan(values).all():
            return None
        still = ~(np.abs(points - self._resting).max(axis=1) > 1e-12 * np.abs(self._resting).max())
        points[still] = self._resting[still]
        if (moved := (points != self._points).any(axis=1)).any():
            self._points, self._cells[moved] = points, space.locate(points[moved])[0]
            self._observer = sensors_at(self._part, points, self._cells)
        return Batch(self._observer, values)

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        """Sums over the held-out rows since the last step, the model taken linear in time."""
        data, flow = self._data, self._flow
        rows = self._judges[slice(*np.searchsorted(self._due, [step, step + 1]))]
        measured, model = data.values[rows], np.zeros((len(rows), self._part.dim))
        if len(rows):
            matrix = self._part.space.evaluation(data.points[rows])
            late, early = (matrix @ self._part.gather(field) for field in (velocity, before))
            model = late + (early - late) * (flow.time(step) - data.times[rows, None]) / flow.dt
        return {
            "held_out_values": np.count_nonzero(~np.isnan(measured)),
            "held_out_misfit_squared": np.nansum((measured - model) ** 2),
            "held_out_data_squared": np.nansum(measured**2),
        }
