"""Measurements at the model's time steps, and the model at the held-out measurements."""

from functools import cached_property

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.measurements.footprints import Areas, window_means
from nudgelib.measurements.lattice import lattice_of
from nudgelib.measurements.outliers import far_from_model
from nudgelib.measurements.sensor_table import SensorTable
from nudgelib.measurements.time_interpolation import Reports
from nudgelib.observations.averages import Averages
from nudgelib.observations.interface import Batch
from nudgelib.observations.sensors import point_rows
from nudgelib.solver.partition import Partition, times
from nudgelib.solver.wide import Wide


class MeasuredFeed:
    """Each assimilated sensor has its own row of observations, which is NaN while it is silent.

    Its weight is the volume of fluid that it stands for, times its scaled 1/σ².
    """

    def __init__(self, flow: Flow, part: Partition, data: SensorTable) -> None:
        data = data.for_mesh(flow)
        self._flow, self._part, self._data = flow, part, data
        self._reports = reports = Reports(data, flow)
        if reports.moving and any(data.footprint or ()):
            raise InputError("Sensors that move cannot have a footprint. Give footprint=0.")
        self._sized = bool(reports.window.any()) and not reports.moving
        self._points, self._rows = reports.resting, self._rows_at(reports.resting)
        self.wide = Wide(part, self._rows) if self._sized else None
        self._dropped = 0
        self._seen = self._shares = self._weights = np.zeros(0)
        self._due = np.clip(np.ceil(reports.steps[reports.test_rows]), 1, flow.steps)
        _, first, self._place = np.unique(
            data.places[reports.test_rows], return_index=True, return_inverse=True
        )
        places = data.points[reports.test_rows[first]]
        self._testing = self._rows_at(places) if len(places) else self._rows[:0]

    def batch(self, step: int, velocity: Array | None = None) -> Batch | None:
        """The observations of a step. `velocity`, the model's a step before, finds outliers."""
        points, values = self._reports.at(step)
        self._dropped = 0
        if np.isnan(values).all():
            return None
        if moved := not np.array_equal(points, self._points):
            self._points, self._rows = points, self._rows_at(points)
        untested = self._reports.untested
        if velocity is not None and untested.any():
            model = self._part.total(times(self._rows, velocity))
            far = far_from_model(points, values, model, untested)
            values[far], self._dropped = np.nan, int(far.sum())
        seen = ~np.isnan(values)
        if moved or not np.array_equal(seen, self._seen):
            self._seen, self._shares = seen, self._share_out(points, seen)
        weights = self._shares * self._reports.precision_at(step)
        if moved or not np.array_equal(weights, self._weights):
            self._weights = weights
            self._observer = Averages(self._part, self._rows, weights, wide=self._sized)
        return Batch(self._observer, values)

    def score(self, step: int, velocity: Array, before: Array) -> dict[str, float]:
        """Sums over the held-out rows since the last step, and the observations that it dropped."""
        rows, misfits = self._misfits(step, velocity, before)
        return {
            "held_out_values": np.count_nonzero(~np.isnan(misfits)),
            "held_out_misfit_squared": np.nansum(misfits**2),
            "held_out_data_squared": np.nansum(self._reports.values[rows] ** 2),
            "held_out_weighted_squared": np.nansum(
                misfits**2 * self._reports.precision[rows, None]
            ),
            "wild": self._dropped,
        }

    def weighted_misfits(self, step: int, velocity: Array, before: Array) -> Array:
        """The misfits at the held-out rows since the last step, divided by their scaled σ."""
        rows, misfits = self._misfits(step, velocity, before)
        return misfits * np.sqrt(self._reports.precision[rows, None])

    def _misfits(self, step: int, velocity: Array, before: Array) -> tuple[Array, Array]:
        """The held-out rows since the last step, and their misfits to the model.

        Between its two last velocities the model is taken to be linear in time.
        """
        due = slice(*np.searchsorted(self._due, [step, step + 1]))
        rows = self._reports.test_rows[due]
        if not len(rows):
            return rows, self._reports.values[rows]
        matrix = self._testing[self._place[due]]
        late, early = (self._part.total(times(matrix, field)) for field in (velocity, before))
        model = late + (early - late) * (step - self._reports.steps[rows, None])
        return rows, self._reports.values[rows] - model

    def _rows_at(self, points: Array) -> sparse.csr_array:
        space = self._part.space
        if not self._sized:
            return point_rows(self._part, points, space.locate(points)[0])
        samples, cells, means = window_means(space, points, self._reports.window)
        return means @ point_rows(self._part, samples, cells)

    def _share_out(self, points: Array, seen: Array) -> Array:
        """The volume that each value stands for. On a grid all are alike."""
        if self._data.weights == "equal":
            return np.full(seen.shape, self._part.volume / len(seen))
        shares = np.zeros(seen.shape)
        for axis, active in enumerate(seen.T):
            if axis and np.array_equal(active, seen[:, 0]):
                shares[:, axis] = shares[:, 0]
            elif lattice_of(points[active]):
                shares[active, axis] = self._part.volume / active.sum()
            elif active.any():
                shares[active, axis] = self._areas.of(points[active])
        return shares

    @cached_property
    def _areas(self) -> Areas:
        return Areas(self._part)
