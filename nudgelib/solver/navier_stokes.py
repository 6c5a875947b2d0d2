"""One time step of the nudged Navier–Stokes equations. `equations.py` has the weak form."""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse

from nudgelib.arrays import Array, State, evaluate, nest, unnest
from nudgelib.errors import InputError, SolveError
from nudgelib.flows.flow import Flow
from nudgelib.solver.boundary import Boundary
from nudgelib.solver.krylov import MASS_SCHUR
from nudgelib.solver.linear import SolverOptions
from nudgelib.solver.momentum import Momentum, Operator
from nudgelib.solver.nudging import Nudge
from nudgelib.solver.partition import Partition, times
from nudgelib.solver.predictor import Predictor
from nudgelib.solver.pressures import Pressures
from nudgelib.solver.system import System

if TYPE_CHECKING:
    from nudgelib.solver.wide import Wide

MAX_SPEED, LARGE = 1e30, 20_000


class NavierStokes:
    """Call `trial` until a result is good, then `accept`. Use it in a `with` block.

    `velocity` and `before` are the last two time levels. `wall_speed` and `force_size`, the r.m.s.
    of f, are those of the last step. `revision` changes whenever the state does. A model that is
    `like` another of the same flow shares its terms.
    """

    def __init__(
        self,
        flow: Flow,
        part: Partition,
        options: SolverOptions | None = None,
        wide: "Wide | None" = None,
        like: "NavierStokes | None" = None,
    ) -> None:
        self.flow, self.part, self.step = flow, part, 0
        self._options, self._alpha = options or SolverOptions(), 1.5 / flow.dt
        self.pressures = Pressures(part, flow.element)
        self.boundary = Boundary(flow, part, self.pressures.divergence)
        self._eddy = None
        if flow.closure is not None:
            from nudgelib.solver.urans import EddyViscosity

            self._eddy = EddyViscosity(flow, flow.closure, part)
        eddy, other = self._eddy and self._eddy.matrix, like.momentum if like else None
        self.momentum: Momentum = Momentum(flow, part, self.boundary, eddy, other)
        self._k, self._solvers = np.zeros(2), ExitStack()
        self._system = self._make_system(self._options, self.momentum.coupled, wide)
        self.linear, self.split = self._system.solver, None
        if flow.scheme == "split":
            from nudgelib.solver.split import SplitStep

            fixed, viscous = self.boundary.nodes, self.momentum.viscous
            self.split = SplitStep(part, self._system, fixed, viscous, self._solvers)
        self.dofs = part.space.nodes.size + self.pressures.index.size_global
        self.velocity = self._initial(0)
        if flow.start == "paper":
            self.before = self._initial(-1)
        else:
            self.before = self.velocity = self._admissible(self.velocity)
        self._solution = self._system.unknowns(self.velocity)
        self.predictor = Predictor(part, self._solution)
        self._prepared, self.wall_speed, self.force_size = False, 0.0, 0.0
        # From this step on, the last three time levels are as the solver left them.
        self._regular_from, self.revision = (1 if flow.start == "paper" else 2), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solvers.close()

    @property
    def t(self) -> float:
        return self.flow.time(self.step)

    @property
    def k(self) -> float:
        """The turbulent kinetic energy of a URANS flow."""
        return float(self._k[0])

    @property
    def push(self) -> float:
        """The ‖v‖ that the last step's force would add, if no pressure balanced it."""
        return self.force_size * self.flow.dt * math.sqrt(self.part.volume)

    def trial(self, nudge: Nudge | None = None) -> Array:
        """The velocity one step on. A repeat starts from the rejected solution."""
        if not self._prepared:
            self._prepare()
        self._nudged = nudge is not None
        step = self.operator, self._load, self._values, self._solution, nudge
        self._solution = (
            self.split.solve(*step, self._w) if self.split else self._system.solve(*step)
        )
        velocity = self._system.velocity(self._solution)
        if self.part.total(int(np.abs(velocity).max(initial=0) > MAX_SPEED)):
            raise SolveError("the velocity has grown without bound", "blow-up")
        return velocity

    def accept(self) -> None:
        """Make the last trial the present state."""
        self.predictor.push(self._solution)
        if self.split:
            self.split.accept()
        self.before, self.velocity = self.velocity, self._system.velocity(self._solution)
        self.step, self.revision, self._prepared = self.step + 1, self.revision + 1, False
        if self._eddy is not None:
            self._k = self._eddy.advance(self._k, self.velocity, self.t)

    def overwrite(self, velocity: Array, before: Array) -> None:
        """Replace the two time levels that the next step starts from."""
        self.velocity, self.before = velocity, before
        self._regular_from, self.revision = self.step + 3, self.revision + 1

    def power_of_terms(self) -> float:
        """The rate at which the flow's own terms, with grad-div, feed the energy ½‖v‖²."""
        v, operator = self.velocity, self.operator
        force = np.ravel(operator.load) - operator.coupled @ v.ravel()
        return self.part.total(float(force @ v.ravel()))

    def balance(self, physical: bool = True) -> tuple[Array, Array]:
        """The physical pressure, and the local reaction of the boundary, after `accept`.

        A step's own pressure also balances the nudging force. So we ask what acceleration a and
        pressure p the fluid would have without it: M a − Dᵀp = −r and D a = 0, with r the rest of
        the momentum equation. The same gives the pressure where the time levels jump: at the start,
        and after they have been overwritten.
        """
        if self.step < self._regular_from:
            operator = self.momentum.about(self.velocity, 0, self._time(self.step), self.k)
            rest = operator @ self.velocity - operator.load
            rest -= self._force(self.step)
            change = self._wall_acceleration() / self._alpha
        else:
            rest, change = self.operator @ self.velocity - self._load, 0 * self._values
            if not (self._nudged and physical):
                pressure = self._system.pressure(self._solution)
                return pressure, rest - self.pressures.load(pressure)
        system, mass = self._projector
        solution = system.solve(mass, -rest, change, np.zeros(system.size))
        pressure = system.pressure(solution)
        return pressure, rest + mass @ system.velocity(solution) - self.pressures.load(pressure)

    def state(self) -> State:
        own = {"step": self.step, "velocity": self.velocity, "before": self.before, "k": self._k}
        own |= {"regular_from": self._regular_from, "fed": int(self.boundary.fed)}
        own["differences"] = self.predictor.differences
        return nest(
            own=own, linear=self.linear.state(), split=self.split.state if self.split else {}
        )

    def restore(self, state: State) -> None:
        own = unnest(state, "own")
        self.step, self.before, self._k = int(own["step"]), own["before"], own["k"]
        fits = own["differences"].shape[1] == self._system.size  # another release's may not
        start = self._system.unknowns(own["velocity"])[None]
        self.predictor.restore(own["differences"] if fits else start)
        self._solution = self.predictor.differences[0].copy()
        self.velocity, self.revision = own["velocity"], self.revision + 1
        self._regular_from, self.boundary.fed = int(own["regular_from"]), bool(own["fed"])
        if linear := unnest(state, "linear"):
            self.linear.restore(self.linear.state() | linear)
        if self.split:
            self.split.state = self.split.state | unnest(state, "split")

    def _prepare(self) -> None:
        now, before, dt = self.velocity, self.before, self.flow.dt
        self._values = values = self._wall_values(self.step + 1)
        self.boundary.check_balance(values, t := self.flow.time(self.step + 1))
        self.boundary.look_for_inflow(t)
        self.wall_speed = self.part.largest(values)
        if self.step == 0 and self.flow.start != "paper":
            # Backward Euler needs no earlier level, and one such step costs no order.
            self._w, alpha, past = now, 1 / dt, now / dt
        else:
            self._w, alpha, past = 2 * now - before, self._alpha, (2 * now - before / 2) / dt
        self.operator = self.momentum.about(self._w, alpha, t, self.k)
        self._load = times(self.part.mass, past) + self._force(self.step + 1) + self.operator.load
        self._solution, self._prepared = self.predictor.guess(), True

    def _initial(self, step: int) -> Array:
        field = [0.0] * self.part.dim if self.flow.initial is None else self.flow.initial
        velocity = evaluate(field, self.part.nodes, self.flow.time(step))
        if self.part.total(int(not np.isfinite(velocity).all())):
            raise InputError("The initial velocity is NaN or infinite at some nodes of the mesh.")
        return velocity

    def _admissible(self, velocity: Array) -> Array:
        """The nearest field that meets the boundary and has no divergence.

        An incompressible fluid takes it on at once, as when a stream is switched on.
        """
        self.boundary.check_balance(values := self._wall_values(0), self.t)
        # For a single solve on a large mesh, iterating is cheaper than factorising.
        large = velocity.size > LARGE and self.part.comm.size == 1 and not self._options.petsc
        options = replace(self._options, petsc=MASS_SCHUR) if large else self._options
        system, mass = self._make_projector(options)
        solution = system.solve(mass, mass @ velocity, values, system.unknowns(velocity))
        system.solver.close()
        return system.velocity(solution)

    def _time(self, step: int) -> float:
        """The start is approached from above, where a switch such as t > 0 is on."""
        t = self.flow.time(step)
        return t if step else max(math.nextafter(t, math.inf), t + 1e-12 * self.flow.dt)

    def _wall_values(self, step: int) -> Array:
        return self.boundary.values(self._time(step))

    def _wall_acceleration(self) -> Array:
        """From the parabola through the last three values, or at the start the first three."""
        first = max(self.step - 2, 0)
        steps = range(first, min(first + 3, self.flow.steps + 1))
        slopes = np.diff([self._wall_values(step) for step in steps], axis=0)
        return (slopes[0] + (self.step - first - 0.5) * (slopes[-1] - slopes[0])) / self.flow.dt

    def _force(self, step: int) -> Array:
        if self.flow.force is None:
            return np.zeros(self.part.nodes.shape)
        quadrature = self.part.quadrature
        force = evaluate(self.flow.force, quadrature.points, self._time(step))
        square = self.part.total(float((quadrature.weights @ force**2).sum()))
        if not math.isfinite(square):
            raise SolveError("the force is NaN or infinite", "input")
        self.force_size = math.sqrt(square / self.part.volume)
        return times(quadrature.tested, force)

    @cached_property
    def _projector(self) -> tuple[System, Operator]:
        """Made only if a run asks for the pressure. It has no state for a checkpoint to hold."""
        system, mass = self._make_projector(self._options)
        system.solver.keep_first_factorisation()
        return system, mass

    def _make_projector(self, options: SolverOptions) -> tuple[System, Operator]:
        nothing = sparse.coo_array(self.momentum.coupled.shape)
        mass = Operator(self._alpha, self._alpha * self.part.mass, nothing)
        return self._make_system(options, nothing, None), mass

    def _make_system(
        self, options: SolverOptions, coupled: sparse.coo_array, wide: "Wide | None"
    ) -> System:
        system = System(
            self.part, self.pressures, self.boundary, self._alpha, options, coupled, wide
        )
        self._solvers.callback(system.solver.close)
        return system
