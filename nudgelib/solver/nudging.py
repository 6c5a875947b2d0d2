"""What the solver needs to know of the observations."""

from dataclasses import dataclass

from scipy import sparse

from nudgelib.arrays import Array


@dataclass(frozen=True, eq=False)
class Coupling:
    """The matrix of (I_H v, φ), for each velocity component.

    `matrices` couple only nodes of one cell. Readings that span many cells would fill such a
    matrix; they come as `rows` R and `weights` W, and R v becomes extra unknowns.
    `definite` says that every velocity is seen.
    """

    matrices: tuple[sparse.csr_array, ...] = ()
    rows: sparse.csr_array | None = None
    weights: Array | None = None
    definite: bool = False


@dataclass(frozen=True, eq=False)
class Nudge:
    """One step's term χ (I_H (u − v), φ), with `load` the local vector of (I_H u, φ)."""

    chi: float
    coupling: Coupling
    load: Array
