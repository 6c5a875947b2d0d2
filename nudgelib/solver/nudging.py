"""What the solver needs to know of the observations."""

from dataclasses import dataclass

from scipy import sparse

from nudgelib.arrays import Array


@dataclass(frozen=True, eq=False)
class Coupling:
    """The matrix of (I_H v, φ), for each velocity component.

    `matrices` couple only nodes of one cell. Means over many cells would fill such a
    matrix; they become `Wide` unknowns instead, and only their `weights` are given here, with
    the entries of their `gram` if those have changed. `definite` says that every velocity is seen.
    """

    matrices: tuple[sparse.csr_array, ...] = ()
    weights: Array | None = None
    definite: bool = False
    gram: Array | None = None


@dataclass(frozen=True, eq=False)
class Nudge:
    """One step's term χ (I_H (u − v), φ), with `load` the local vector of (I_H u, φ)."""

    chi: float
    coupling: Coupling
    load: Array
