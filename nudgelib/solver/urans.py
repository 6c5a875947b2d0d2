"""The ½-equation turbulence model: one number k(t) sets an eddy viscosity

ν_T = √2 μ k (κ y / L)² τ,        dk/dt + k / (√2 τ) = mean of ν_T |∇ˢv|²,

with y the distance to the nearest wall.
"""

import math

import numpy as np
import ufl
from scipy.spatial import KDTree

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow, HalfEquation
from nudgelib.runtime import dolfinx
from nudgelib.solver import equations
from nudgelib.solver.faster_copies import refuse
from nudgelib.solver.partition import Partition, assemble


class EddyViscosity:
    """`matrix` is that of (ν_T ∇ˢv, ∇ˢφ) for k = 1."""

    def __init__(self, flow: Flow, closure: HalfEquation, part: Partition) -> None:
        self._flow, self._closure, self._part = flow, closure, part
        walls = [part.space.boundary_nodes(name) for name in flow.named("no-slip")]
        if not walls:
            raise InputError("The URANS model needs a 'no-slip' boundary to measure distance from.")
        y = dolfinx.fem.Function(part.functions)
        y.x.array[:] = KDTree(part.space.nodes[np.concatenate(walls)]).query(part.nodes)[0]
        v, phi = ufl.TrialFunction(part.vectors), ufl.TestFunction(part.vectors)
        scale = math.sqrt(2) * closure.mu * closure.tau * (closure.kappa / closure.length) ** 2
        self.matrix = scale * assemble(form := equations.eddy_viscosity(v, phi, y**2))
        y.x.array[:] *= 2
        if abs(scale * assemble(form) - 4 * self.matrix).max() > 1e-12 * abs(self.matrix).max():
            refuse("eddy_viscosity", "which solver/urans.py takes to be proportional to nu_t")

    def advance(self, levels: Array, v: Array, t: float) -> Array:
        """From k at the last two levels and the new velocity, k at the new last two.

        Production uses the lagged k, as ν_T does; decay is implicit, by BDF2.
        """
        closure, part, dt = self._closure, self._part, self._flow.dt
        now, before = levels
        if t < closure.t_on - 1e-9 * dt:
            return levels
        if now == 0:
            intensity = 0.16 * (closure.speed * closure.length / self._flow.nu) ** -0.125
            return np.array([1.5 * intensity**2 * part.inner(v, v) / part.volume, 0.0])
        production = now * part.total(v.ravel() @ (self.matrix @ v.ravel())) / part.volume
        decay = 1 / (math.sqrt(2) * closure.tau)
        # Backward Euler where BDF2 has no second level, or could make k negative.
        if before == 0 or 4 * now <= before:
            return np.array([(now / dt + production) / (1 / dt + decay), now])
        return np.array([((2 * now - before / 2) / dt + production) / (1.5 / dt + decay), now])
