"""I_H as means over the model's cells or over boxes: L² projections onto step functions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.observations.averages import Averages
from nudgelib.solver.partition import Partition


@dataclass(frozen=True)
class CellMeans:
    """I_H takes the mean of the velocity over each cell of the model's mesh."""

    def bind(self, part: Partition) -> Averages:
        """Build I_H on a model's mesh. A `Simulation` calls this for you."""
        cells = np.repeat(part.cells, part.quadrature.per_cell)
        return region_means(part, cells, len(part.space.grid.cells), wide=False)


@dataclass(frozen=True)
class BoxMeans:
    """I_H takes the mean of the velocity over each square or cube of side `H`.

    The boxes start at the mesh's lowest corner. A box is the set of quadrature points in it, so it
    may cut through cells.
    """

    H: float

    def __post_init__(self) -> None:
        checks.number("H", self.H, above=0)

    def bind(self, part: Partition) -> Averages:
        """Build I_H on a model's mesh. A `Simulation` calls this for you."""
        corner = part.space.grid.points.min(axis=0)
        boxes = np.floor((part.quadrature.points - corner) / self.H)
        shares = part.comm.allgather(boxes)
        distinct, numbers = np.unique(np.concatenate(shares), axis=0, return_inverse=True)
        first = sum(len(share) for share in shares[: part.comm.rank])
        return region_means(part, numbers[first : first + len(boxes)], len(distinct), wide=True)


def region_means(part: Partition, region: Array, count: int, *, wide: bool) -> Averages:
    """Means over the regions that the quadrature points are assigned to."""
    weights = part.quadrature.weights
    volumes = part.total(np.bincount(region, weights, minlength=count))
    entries = (weights / volumes[region], (region, np.arange(len(region))))
    gather = sparse.csr_array(entries, shape=(count, len(region)))
    return Averages(part, gather @ part.quadrature.basis, volumes, gather=gather, wide=wide)
