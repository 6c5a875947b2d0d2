"""How a rank's unknowns map into PETSc's global vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nudgelib.arrays import Array
from nudgelib.runtime import PETSc


class Layout:
    """Blocks of unknowns, one after another, and then `shared` ones that every rank sees.

    A block is a DOLFINx index map and the number of components at each index.
    """

    def __init__(self, comm: Any, blocks: Sequence[tuple[Any, int]], shared: int = 0) -> None:
        self.comm = comm
        counts = [index.size_local * width for index, width in blocks]
        counts.append(shared if comm.rank == comm.size - 1 else 0)
        table = np.array(comm.allgather(counts))
        starts = (table.cumsum() - table.ravel()).reshape(table.shape)
        numbers = []
        for block, (index, width) in enumerate(blocks):
            first = np.array(comm.allgather(index.local_range[0]))
            owner = np.concatenate([np.full(index.size_local, comm.rank), index.owners])
            offset = np.concatenate([np.arange(*index.local_range), index.ghosts]) - first[owner]
            numbers.append(
                ((starts[owner, block] + width * offset)[:, None] + range(width)).ravel()
            )
        numbers.append(starts[-1, -1] + np.arange(shared))
        self.numbers = np.concatenate(numbers).astype(PETSc.IntType)
        self.sizes = (sum(counts), int(table.sum()))
        self.owned_blocks = [
            np.arange(s, s + n, dtype=PETSc.IntType)
            for s, n in zip(starts[comm.rank], counts, strict=True)
        ]
        self.owns = (self.numbers >= starts[comm.rank, 0]) & (
            self.numbers < starts[comm.rank, 0] + sum(counts)
        )
        self._local = PETSc.Vec().createSeq(len(self.numbers), comm=PETSc.COMM_SELF)
        where, model = PETSc.IS().createGeneral(self.numbers, comm=PETSc.COMM_SELF), self.vector()
        self._scatter = PETSc.Scatter().create(model, where, self._local, None)
        where.destroy()
        model.destroy()

    def vector(self) -> Any:
        vector = PETSc.Vec().create(self.comm)
        vector.setSizes(self.sizes)
        return vector.setUp()

    def matrix(self, rows: Array, columns: Array, keep: Array) -> Any:
        """A matrix whose `setValuesCOO` takes local entries and sums those marked `keep`."""
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes((self.sizes, self.sizes))
        matrix.setType("aij")
        matrix.setPreallocationCOO(np.where(keep, self.numbers[rows], -1), self.numbers[columns])
        return matrix

    def add(self, local: Array, vector: Any) -> None:
        """Set `vector` to the sum of the ranks' load vectors."""
        self._local.array_w[:] = local
        vector.zeroEntries()
        self._scatter.scatter(self._local, vector, addv=True, mode=True)

    def insert(self, local: Array, vector: Any) -> None:
        """Set `vector` from local values."""
        vector.array_w[:] = local[self.owns]

    def read(self, vector: Any) -> Array:
        """The local values of `vector`."""
        self._scatter.scatter(vector, self._local)
        return self._local.array_r.copy()

    def close(self) -> None:
        self._scatter.destroy()
        self._local.destroy()
