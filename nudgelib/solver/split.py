"""The split step of `Flow(scheme="split")`, in which the large matrix does not change.

Write the momentum equation as (B + C) v = load + L. B = αM + νK holds the time derivative and the
viscosity, and C the convection. L(v, p) is the force of all the rest: the pressure, grad-div, slip
walls, the flow's own terms and the nudging. A pass has two parts:

1. Solve (B + C) z = load + L, with the L of the last solution. That is a scalar, sparse problem.
2. Solve B v − L(v, p) = load − C z with ∇·v = 0. That is a Stokes problem, factorised once.

As a preconditioner of the coupled step these parts would need over 100 iterations.

If v = z, they solve the coupled step. Otherwise the convection has acted on z in place of v. The
scheme already convects with w in place of v, so the passes end when v − z is small beside v − w.

Sensors that move would change the matrix of part 2 in every step, so their nudging goes into C.
It then acts on z too, and its error is a part of v − w whatever the time step. That is harmless if
much of v − w is the sensors' own kicks. If the solution is smooth in time, it is far more than the
error of the coupled step, so the nudging returns to part 2.
"""

import math
from contextlib import ExitStack

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array, State
from nudgelib.solver.momentum import Operator
from nudgelib.solver.nudging import Nudge
from nudgelib.solver.partition import Partition, times
from nudgelib.solver.system import System
from nudgelib.solver.transport import Transport

ENOUGH, ENOUGH_IF_MOVING = 0.25, 0.6
"""The ‖v − z‖/‖v − w‖ that ends the passes. Where sensors move, v − w is mostly their kicks, which
the next step's kicks replace, so that less is needed."""
NEGLIGIBLE, LARGEST = 1e-7, 0.02
"""The ‖v − z‖/‖v‖ that always ends the passes, and the largest that may."""
STIFFEST = 100.0
"""The largest χ/α that part 1 may take. Beyond it v strays from the coupled step, unseen by z."""
STIFFNESS, SMOOTH = (10.0, 50.0), (0.2, 0.6)
"""Kicks change v − w by its own size from step to step, and a smooth flow changes it little. Below
the share `SMOOTH` they no longer hide the error of part 1, which grows with these values of χ/α."""
SETTLING, REST = 5, 8
"""The steps that kicks take to build up, and those that part 2 nudges for after a smooth one."""
MOST_PASSES, LONGEST_WAIT = 6, 64


class SplitStep:
    """Where the passes do not converge it takes coupled steps, and tries again ever more rarely.

    `passes` and `gap`, ‖v − z‖/‖v‖, are those of the last solve. Both are 0 after a coupled step.
    """

    def __init__(
        self, part: Partition, system: System, fixed: Array, viscous: Array, closing: ExitStack
    ) -> None:
        self._part, self._system, self._fixed, self._viscous = part, system, fixed, viscous
        self._transport = Transport(part, fixed, closing)
        self._stokes: Operator | None = None
        self.state: State = {"force": np.zeros(part.nodes.shape), "wait": 0, "patience": 1}
        self.state |= {"sensors": 0.0, "changes": 0}
        self._next, self.passes, self.gap = self.state, 0, 0.0

    def accept(self) -> None:
        """Go on from the last solve. One that is not accepted leaves no trace."""
        self.state = self._next

    def solve(
        self,
        operator: Operator,
        load: Array,
        values: Array,
        guess: Array,
        nudge: Nudge | None,
        w: Array,
    ) -> Array:
        """As `System.solve`. `w` is the extrapolated velocity."""
        self._next = state = self.state | self._follow_sensors(nudge)
        if state["wait"]:
            state["wait"] -= 1
        elif (solution := self._passes(operator, load, values, guess, nudge, w)) is not None:
            state["patience"] = max(state["patience"] // 2, 1)
            self._look_for_kicks(self._system.velocity(solution) - w, nudge, operator.alpha)
            return solution
        else:
            state["wait"] = state["patience"] - 1
            state["patience"] = min(4 * state["patience"], LONGEST_WAIT)
        solution = self._system.solve(operator, load, values, guess, nudge)
        scalar, load = self._first_part(operator, load, nudge if state["changes"] > 1 else None)
        state["force"] = times(scalar, self._system.velocity(solution)) - load
        self.passes, self.gap = 0, 0.0
        self._look_for_kicks(self._system.velocity(solution) - w, nudge, operator.alpha)
        return solution

    def _passes(
        self,
        operator: Operator,
        load: Array,
        values: Array,
        solution: Array,
        nudge: Nudge | None,
        w: Array,
    ) -> Array | None:
        stokes, force = self._second_part(operator), self._next["force"]
        moving = self._next["changes"] > 1
        if moving and nudge and nudge.chi > STIFFEST * operator.alpha:
            return None
        scalar, whole_load = self._first_part(operator, load, nudge if moving else None)
        convection = self._matrix(scalar.data - stokes.scalar.data)
        self._transport.set_matrix(scalar.data)
        v = self._system.velocity(solution).copy()
        v[self._fixed] = values
        # A large χ must not loosen the solve, so its accuracy is set by the rest of the residual.
        scale = self._transport.norm(load + force - times(operator.scalar, v)) if moving else None
        for passes in range(1, MOST_PASSES + 1):
            change = self._transport.correction(whole_load + force - times(scalar, v), scale)
            if change is None:
                return None
            z = v + change
            known = whole_load - times(convection, z)
            solution = self._system.solve(
                stokes, known, values, solution, None if moving else nudge
            )
            v = self._system.velocity(solution)
            force = times(stokes.scalar, v) - known
            gap, step, size = (math.sqrt(self._part.inner(a, a)) for a in (v - z, v - w, v))
            enough = (ENOUGH_IF_MOVING if moving else ENOUGH) * step
            if gap <= np.clip(enough, NEGLIGIBLE * size, LARGEST * size):
                self._next["force"], self.passes, self.gap = force, passes, gap and gap / size
                return solution
        return None

    def _first_part(
        self, operator: Operator, load: Array, nudge: Nudge | None
    ) -> tuple[sparse.csr_array, Array]:
        """B + C and the load, with this nudging in them."""
        if nudge is None:
            return operator.scalar, load
        data, entries = operator.scalar.data.copy(), nudge.coupling.matrices[0].tocoo()
        data[self._part.positions(entries.row, entries.col)] += nudge.chi * entries.data
        return self._matrix(data), load + nudge.chi * nudge.load

    def _second_part(self, operator: Operator) -> Operator:
        """The same object for as long as it does not change, which spares `System` its work."""
        last = self._stokes
        if last is None or last.alpha != operator.alpha or last.coupled is not operator.coupled:
            scalar = self._matrix(operator.alpha * self._part.mass.data + self._viscous)
            last = self._stokes = Operator(operator.alpha, scalar, operator.coupled)
        return last

    def _follow_sensors(self, nudge: Nudge | None) -> State:
        """Count the steps in a row with other sensors than before, if part 1 can take them.

        A negative count is a rest, which runs out whether or not they change.
        """
        count = self.state["changes"]
        matrices = () if nudge is None else nudge.coupling.matrices
        marks = self._part.total(np.array([m.data @ (1.0 + m.indices) for m in matrices]))
        if len(set(marks)) != 1:  # there are none, or the components are not observed alike
            return {"changes": min(count, 0)}
        changed = marks[0] != self.state["sensors"]
        return {"sensors": marks[0], "changes": count + 1 if changed or count < 0 else 0}

    def _look_for_kicks(self, surprise: Array, nudge: Nudge | None, alpha: float) -> None:
        """Set the count of changes back, if this step's v − w is much like the last one's."""
        state, inner = self._next, self._part.inner
        change, state["surprise"] = surprise - state.get("surprise", 0.0), surprise
        if nudge and not 0 <= state["changes"] <= SETTLING:
            share = np.interp(nudge.chi / alpha, STIFFNESS, SMOOTH)
            if inner(change, change) < share**2 * inner(surprise, surprise):
                state["changes"] = -REST

    def _matrix(self, data: Array) -> sparse.csr_array:
        return sparse.csr_array((data, self._part.mass.indices, self._part.mass.indptr))
