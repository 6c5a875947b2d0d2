"""The saved fields at a user's points, as a table or on a regular grid."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.solver.space import Space

if TYPE_CHECKING:
    import xarray

    from nudgelib.results.fields import Fields

CURL = {
    2: {"vorticity": (0, 1)},
    3: {"vorticity_x": (1, 2), "vorticity_y": (2, 0), "vorticity_z": (0, 1)},
}
"""(i, j) stands for ∂vⱼ/∂xᵢ − ∂vᵢ/∂xⱼ."""
ATTRIBUTES = {
    "t": {"units": "s", "long_name": "time"},
    "p": {"units": "m2 s-2", "long_name": "pressure per unit density"},
    **{axis: {"units": "m", "long_name": axis} for axis in "xyz"},
    **{"uvw"[k]: {"units": "m s-1", "long_name": f"velocity along {'xyz'[k]}"} for k in range(3)},
    **{name: {"units": "s-1", "long_name": name} for name in (*CURL[2], *CURL[3])},
}


class Sampler:
    """Finds `points` in the mesh once, for any number of fields."""

    def __init__(self, space: Space, points: Array) -> None:
        self._dim = space.grid.dim
        self.names = [*"uvw"[: self._dim], "p", *CURL[self._dim]]
        self._inside = np.isfinite(points).all(axis=1)
        if self._inside.any():
            self._inside[self._inside] = ~space.outside(points[self._inside])
        if len(fluid := points[self._inside]):
            cells = space.locate(fluid)[0]
            self._values = space.evaluation(fluid, cells)
            self._slopes = space.derivatives(fluid, cells)

    def __call__(self, velocity: Array, pressure: Array) -> Array:
        """A row for each point and a column for each of `names`."""
        table = np.full((len(self._inside), len(self.names)), np.nan)
        if self._inside.any():
            curl = [
                self._slopes[i] @ velocity[:, j] - self._slopes[j] @ velocity[:, i]
                for i, j in CURL[self._dim].values()
            ]
            values = [self._values @ velocity, self._values @ pressure, *curl]
            table[self._inside] = np.column_stack(values)
        return table


def sample_table(fields: "Fields", t: Any, points: Any) -> pd.DataFrame:
    axes = list("xyz"[: fields.grid.dim])
    if isinstance(points, pd.DataFrame) and set(axes) <= set(points.columns):
        points = points[axes]
    places = np.atleast_2d(_numbers("points", points))
    if places.ndim > 2 or places.shape[1] != len(axes):
        raise InputError(
            f"points must have a row ({', '.join(axes)}) for each point; got shape {places.shape}."
        )
    frames = fields.index(_numbers("t", t))
    try:
        frames, rows = map(np.ravel, np.broadcast_arrays(frames, np.arange(len(places))))
    except ValueError:
        raise InputError(
            f"There are {frames.size} times for {len(places)} points. Give one time, a time for "
            "each point, or for every time at every point a column: np.array(t)[:, None]."
        ) from None
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    sampler = Sampler(fields.space, distinct)
    values = np.empty((len(rows), len(sampler.names)))
    for k, where in pd.Series(frames).groupby(frames).indices.items():
        values[where] = sampler(fields.velocity[k], fields.pressure[k])[which[rows[where]]]
    table = np.column_stack([fields.times[frames], places[rows], values])
    labels = points.index if isinstance(points, pd.DataFrame) and len(points) == len(rows) else None
    return pd.DataFrame(table, index=labels, columns=["t", *axes, *sampler.names])


def sample_grid(fields: "Fields", x: Any, y: Any, z: Any, t: Any) -> "xarray.Dataset":
    import xarray  # slow to load

    if (z is None) != (fields.grid.dim == 2):
        need = "give z too; one number gives a plane" if z is None else "give no z"
        raise InputError(f"This run is {fields.grid.dim}D: {need}.")
    given = {"t": fields.times if t is None else t, "z": z, "y": y, "x": x}
    axes = {a: np.atleast_1d(_numbers(a, v)) for a, v in given.items() if v is not None}
    for name, values in axes.items():
        if values.ndim > 1:
            raise InputError(f"{name} must be a list of coordinates, such as np.linspace(0, 1).")
    frames = fields.index(axes["t"])
    axes["t"] = fields.times[frames]
    lattice = np.meshgrid(*list(axes.values())[1:], indexing="ij")
    sampler = Sampler(fields.space, np.column_stack([axis.ravel() for axis in lattice[::-1]]))
    data = np.empty((len(sampler.names), len(frames), *lattice[0].shape))
    for row, k in enumerate(frames):
        data[:, row] = sampler(fields.velocity[k], fields.pressure[k]).T.reshape(data[:, row].shape)
    return xarray.Dataset(
        {name: (list(axes), data[k], ATTRIBUTES[name]) for k, name in enumerate(sampler.names)},
        {name: (name, values, ATTRIBUTES[name]) for name, values in axes.items()},
        {"comment": "The units hold if the flow was set up in metres and seconds."},
    )


def _numbers(name: str, values: Any) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers ({error}).") from None
