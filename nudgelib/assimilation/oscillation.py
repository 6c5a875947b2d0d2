"""The sign that a run oscillates from step to step by its own instability.

The scheme convects with the extrapolated velocity w in place of v. A disturbance d that changes
sign every step or two is extrapolated badly, and so exerts the force d·∇v + ½(∇·d) v. Where that
force outweighs all that opposes d in a step, the disturbance keeps itself going. One that comes
from noisy data, an analysis or a rough force is just as fast, but exerts too little force.
"""

import math
from functools import cached_property
from typing import Any

import ufl

from nudgelib.arrays import Array
from nudgelib.observations.interface import Batch
from nudgelib.runtime import compile_form, dolfinx
from nudgelib.solver.navier_stokes import NavierStokes

FAST = 1.3
"""‖Δ⁴v‖/‖Δ³v‖ is 2 sin(π/P) for a period of P steps, so this is a period of 4.4 steps."""
SLIGHT, SUSTAINED = 1e-4, 0.6
"""The ‖Δ⁴v‖/‖v‖ that is not looked into, and the least ratio of the force to what opposes it."""
EVERY = 5
"""It is measured in every so many steps, since a run with noisy data would pay for it in all."""


class Oscillation:
    """Measures the size of such an oscillation, as a share of ‖v‖."""

    def __init__(self, model: NavierStokes) -> None:
        self._model = model

    def size(self, chi: float, batch: Batch | None) -> float:
        """After a step with this χ and these data. It is zero unless the scheme is the cause."""
        model, part, squares = self._model, self._model.part, self._model.predictor.squares
        if squares[4] <= max(FAST**2 * squares[3], SLIGHT**2 * squares[0]):
            return 0.0
        v = model.velocity
        d = model.predictor.differences[4, : v.size].reshape(v.shape)
        opposing = part.total(float((d * (model.operator @ d)).sum()))
        if batch is not None:
            opposing += chi * batch.observer.inner(seen := batch.observer.measure(d), seen)
        norm = math.sqrt(part.inner(d, d))
        if self._force(d, v) * norm < SUSTAINED * opposing:
            return 0.0
        return norm / 9 / math.sqrt(part.inner(v, v))  # Δ⁴ multiplies a period of three steps by 9

    def _force(self, d: Array, v: Array) -> float:
        functions, form = self._form
        for function, field in zip(functions, (d, v), strict=True):
            function.x.array[:] = field.ravel()
        return math.sqrt(self._model.part.total(dolfinx.fem.assemble_scalar(form)))

    @cached_property
    def _form(self) -> tuple[list[Any], Any]:
        d, v = functions = [dolfinx.fem.Function(self._model.part.vectors) for _ in range(2)]
        force = ufl.grad(v) * d + ufl.div(d) * v / 2
        return functions, compile_form(ufl.dot(force, force) * ufl.dx(degree=4))
