"""I_H as the velocity at single points."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.observations.averages import Averages
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space


@dataclass(frozen=True, eq=False)
class PointSensors:
    """A sensor at each row of `points`. Each stands for an equal share of `volume`.

    By default that is the whole domain, so sensors that crowd into a quarter of it act there with
    four times the χ. To avoid that, give the volume, in 2D the area, that they cover together.

    A sensor pushes the fluid at its own point only, so nudging can never add energy to the
    error, whatever χ is.
    """

    points: Any
    volume: float | None = None

    def __post_init__(self) -> None:
        try:
            points = np.array(self.points, dtype=float)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.ndim != 2 or not points.size or not np.isfinite(points).all():
            raise InputError("points must be rows of finite coordinates, such as [(0.5, 0.2)].")
        object.__setattr__(self, "points", points)
        if self.volume is not None:
            checks.number("volume", self.volume, above=0)

    @classmethod
    def lattice(cls, grid: Grid, H: float) -> Self:
        """Sensors at those centres of boxes of side `H` that lie in the fluid."""
        checks.number("H", H, above=0)
        low, high = grid.points.min(axis=0), grid.points.max(axis=0)
        checks.mesh_size(np.prod((high - low) / H), 2, f"H = {H:g}")
        axes = [np.arange(a + H / 2, b, H) for a, b in zip(low, high, strict=True)]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, grid.dim)
        points = points[~Space(grid).locate(points)[1]]
        if not len(points):
            raise InputError(f"H = {H:g} puts no sensor in the fluid. Choose a smaller H.")
        return cls(points)

    def bind(self, part: Partition) -> Averages:
        """Build I_H on a model's mesh. A `Simulation` calls this for you."""
        rows = point_rows(part, self.points, part.space.cells_of(self.points, "The sensor"))
        shares = np.full(len(self.points), (self.volume or part.volume) / len(self.points))
        return Averages(part, rows, shares, points=self.points)


def point_rows(part: Partition, points: Array, cells: Array) -> sparse.csr_array:
    """R for points in the given cells. A point's row goes to the rank that has its cell."""
    rows = part.space.evaluation(points, cells)
    if part.comm.size > 1:
        rows = sparse.csr_array(rows * np.isin(cells, part.cells)[:, None])[:, part.ids]
    rows.eliminate_zeros()
    return rows
