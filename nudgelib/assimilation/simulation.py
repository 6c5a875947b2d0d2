"""The time loop: try a step, let the controller accept or repeat it, analyse it, and record it.

`assimilate` and `sweep` run this same class. The equations are in `solver/equations.py`, and the
loop that accepts or repeats a step is in `controllers/steering.py`.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.assimilation import checkpoints
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.diagnostics import explain_failure
from nudgelib.assimilation.logbook import Logbook
from nudgelib.assimilation.run import Run, finish_run
from nudgelib.controllers.steering import Steering
from nudgelib.errors import InputError, SolveError
from nudgelib.observations.interface import Batch
from nudgelib.runtime import MPI, dolfinx
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition, per_component
from nudgelib.solver.space import Space

if TYPE_CHECKING:
    from nudgelib.observations.step_observations import StepObservations

SOLVER_ERROR = 10
"""The linear solves leave an error of up to this many times their `rtol`, as a share of ‖v‖."""
IN_PLACE = (
    "That is not used. Correct the velocity in place, as in sim.velocity.x.array[:] = new, or with "
    "sim.shift(change)."
)


class Simulation:
    """A run of `case` that you take forward yourself, one `step()` at a time.

    Use it in a `with` block, which frees the solver, and then ask for its `result()`. Several
    simulations can take turns. `comm` is an MPI communicator whose ranks share the mesh.

    Attributes:
        velocity: The present velocity, a DOLFINx function. What you write into it is the state that
            the next step starts from, and that the history and the saved fields show for this step.
            BDF2 takes a change in this level alone for a trend, and carries it on to 3/2 of its
            size. Modular nudging relies on that. To replace the state, use `shift`.
        previous_velocity: The velocity one step earlier, BDF2's other level. You may write into it.
        memory: A dictionary for the arrays and numbers that an analysis carries from step to step.
            It is part of a checkpoint, so `extend` restores it.
    """

    def __init__(self, case: Case, *, comm: Any = None) -> None:
        if not isinstance(case, Case):
            raise InputError(f"Simulation takes a Case, such as Case(flow); got {case!r}.")
        self.case, self.memory = case, dict[str, Any]()
        self._threads, self._solvers, self._state = ThreadpoolController(), ExitStack(), "open"
        with self._one_thread():
            self._part = Partition(Space(case.flow.element_grid()), comm or MPI.COMM_SELF)
            try:
                self._start()
            except SolveError as error:
                raise explain_failure(case, Run.history_of(case, {}), error) from None

    def _start(self) -> None:
        case, part = self.case, self._part
        self._feed = feed = case.feed(part)
        self._model = NavierStokes(case.flow, part, case.solver, feed.wide if feed else None)
        self._solvers.enter_context(self._model)
        self._perturbed, factors = None, getattr(case.controller, "scouts", ())
        if feed and factors:
            from nudgelib.assimilation.perturbed_runs import PerturbedRuns  # for SelfTuning

            self._perturbed = PerturbedRuns(case, self._model, feed, factors, self._solvers)
        self.velocity, self.previous_velocity = (
            dolfinx.fem.Function(part.vectors, name=name) for name in ("velocity", "previous")
        )
        self._batch = None if feed is None else feed.batch(0)
        self._observations: StepObservations | None = None
        self._steering = Steering(
            case.controller, nu=case.flow.nu, dim=part.dim, keep_history=False
        )
        self._steering.previous |= {"estimate": 0.0, "residual": np.zeros(0)}
        self._scouts = np.zeros((len(factors), 0))
        self._accuracy = SOLVER_ERROR * max(case.solver.rtol, getattr(case.data, "rtol", 0))
        self._before_the_step: State | None = None
        self._norm, self._recorded = 0.0, self._model.revision
        self._measure()
        self._write_functions()
        self._logbook = Logbook(case, self._model, feed)
        self._logbook.keep_fields()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._solvers:
            # One rank's Ctrl-C does not mean that the others have come here too.
            interrupted = error is KeyboardInterrupt and self._part.comm.size == 1
            if (error is None or interrupted) and self._state == "open":
                self._take_up_changes()
        self._state = "closed"

    # The loop

    def step(self) -> dict[str, float]:
        """Take one time step, and return its row of the history."""
        if self._state != "open":
            raise InputError(f"This simulation is {self._state}, and cannot take a step now.")
        if self.steps_taken == self.case.flow.steps:
            raise InputError(f"The simulation has reached its flow's t_end = {self.t:.12g}.")
        self._take_up_changes()
        self._before_the_step = self._own_state()
        self._state = "in the middle of a step"  # and stays so if the step fails
        try:
            with self._one_thread():
                self._solve()
                if self.case.analysis is not None:
                    self._analyse(self.case.analysis)
                row = self._record()
        except SolveError as error:
            history = Run.history_of(self.case, self._logbook.results(self.steps_taken))
            raise explain_failure(self.case, history, error) from None
        self._before_the_step, self._state = None, "open"
        return row

    def _solve(self) -> None:
        model, step = self._model, self.steps_taken + 1
        self._batch = None if self._feed is None else self._feed.batch(step, model.velocity)
        if self._batch is None:
            self._steering.previous["gradient_squared"] = self._part.gradient_squared(model.trial())
            self._row = {"chi": 0.0, "repeats": 0}
        else:
            self._row = self._choose_chi(self._batch, self.case.flow.time(step))
        if self._perturbed:
            self._scouts = np.hstack([self._scouts, self._perturbed.advance(self._row["chi"])])
            model.momentum.take_back_terms()
        model.accept()
        self._logbook.diagnostics.count_step(self._row["chi"], self._batch)
        self._write_functions()

    def _choose_chi(self, batch: Batch, t: float) -> dict[str, float]:
        """Solve the step with one χ after another, until the controller accepts it."""
        model, observer = self._model, batch.observer
        missing = batch.missing
        known = np.nan_to_num(batch.data) if missing else batch.data
        data: State = {"data_norm": math.sqrt(max(observer.inner(known, known), 0))}
        data |= {"values": observer.count * self._part.dim - missing, "inner": observer.inner}
        nudge = observer.nudge(self._steering.chi, batch.data)

        def attempt(chi: float) -> tuple[None, State]:
            velocity = model.trial(replace(nudge, chi=chi) if chi else None)
            residual, estimate = batch.misfit(velocity)
            values = {"residual": residual, "estimate": estimate, "scouts": self._scouts}
            values["gradient_squared"] = self._part.gradient_squared(velocity)
            # A large χ damps the solver's error, but a projection's solve is loosened as much.
            damping = 1 if nudge.coupling.definite else 1 + chi * model.flow.dt / 1.5
            size = max(self._norm + model.push, data["data_norm"])
            values["resolution"] = self._accuracy * size / damping
            return None, data | values

        self._steering.step(attempt, t, self.case.flow.dt)
        self._scouts = self._scouts[:, :0]
        return {name: self._steering.row[name] for name in ("chi", "repeats")}

    def _analyse(self, analysis: Callable[[Self], Any]) -> None:
        returned = analysis(self)
        returned = getattr(getattr(returned, "x", None), "array", returned)  # of a function
        if not self._read_functions() and isinstance(returned, np.ndarray) and returned.any():
            v = self.velocity.x.array
            if returned.size == v.size and not np.array_equal(returned.ravel(), v):
                raise InputError(f"The analysis has returned a field. {IN_PLACE}")
            if returned.size not in (1, v.size):
                warnings.warn(f"The analysis has returned an array. {IN_PLACE}", stacklevel=1)
        self._check_memory()

    def _record(self) -> dict[str, float]:
        last = self._steering.previous
        residual = math.nan if self._batch is None else last["estimate"]
        norms = {"residual": residual, "gradient_squared": last["gradient_squared"]}
        row = self._logbook.record(self._row | norms)
        self._norm, self._recorded = row["norm_v"], self._model.revision
        return row

    def result(self) -> Run:
        """The run of the steps so far. If that is not all of them, its flow ends here.

        A step that has failed or was interrupted is left out, and `extend` takes it again.
        """
        if self._state == "open":
            self._take_up_changes()
        checkpoint = self._checkpoint()
        if not checkpoint["step"]:
            raise InputError("This simulation has no result yet. Call its step() first.")
        if (every := self.case.save_every) is not None and np.ndim(every):
            checkpoint["planned.save_every"] = np.ravel(every)
        checkpoint["planned.t_end"] = self.case.flow.t_end
        return finish_run(self.case.until(checkpoint["step"]), checkpoint)

    # What a method of one's own can use

    def shift(self, change: Any) -> None:
        """Add `change` to both time levels, so that the flow goes on from there with no jolt.

        Use it for a method that replaces the state, such as direct insertion, 3D-Var or a Kalman
        filter. `change` is an array like `velocity.x.array`, or has a row for each node.
        """
        if self._state == "closed":
            raise InputError("This simulation is closed. Shift its velocity in the with block.")
        v, change = self.velocity.x.array, np.array(change)
        shapes = v.shape, self._part.nodes.shape
        if change.shape not in shapes or change.dtype.kind not in "iuf":
            raise InputError(
                f"change must be real numbers of the shape {shapes[0]} or {shapes[1]}."
            )
        if not np.isfinite(change).all():
            raise InputError(f"The change at t = {self.t:.12g} is not finite.")
        for level in self.velocity, self.previous_velocity:
            level.x.array[:] += change.ravel()

    @property
    def t(self) -> float:
        """The time of `velocity`."""
        return self._model.t

    @property
    def steps_taken(self) -> int:
        """The number of steps so far."""
        return self._model.step

    @property
    def pressure(self) -> Any:
        """The pressure per unit density that belongs to `velocity`, as a new DOLFINx function."""
        if self._state == "closed":
            raise InputError("This simulation is closed. Ask for its pressure in the with block.")
        if self._state == "open":
            self._take_up_changes()
        else:
            self._read_functions()
        pressure = dolfinx.fem.Function(self._model.pressures.functions, name="pressure")
        with self._one_thread():
            pressure.x.array[:] = self._model.balance()[0]
        return pressure

    @property
    def observations(self) -> "StepObservations | None":
        """The data at the time `t`, with I_H as a matrix, or None if this step has no data."""
        from nudgelib.observations.step_observations import StepObservations

        if self._batch is None:
            return None
        self._observations = StepObservations(self._batch, self._part, self._observations)
        return self._observations

    @property
    def boundary_nodes(self) -> Array:
        """The nodes with a prescribed velocity, as rows of `velocity.x.array.reshape(-1, dim)`."""
        return self._model.boundary.nodes.copy()

    @property
    def boundary_dofs(self) -> Array:
        """The same as places in `velocity.x.array`. An analysis should leave them as they are."""
        return (self._part.dim * self.boundary_nodes[:, None] + np.arange(self._part.dim)).ravel()

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The SciPy matrix of (v, φ), which acts on `velocity.x.array`."""
        self._part.require_one_rank("Simulation.mass")
        return per_component(self._part.mass, self._part.dim)

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """The SciPy matrix of (∇v, ∇φ), which acts on `velocity.x.array`."""
        self._part.require_one_rank("Simulation.stiffness")
        return per_component(self._part.stiffness, self._part.dim)

    # The state, and its two copies: the solver's arrays and the user's functions

    def _measure(self) -> None:
        """What the controller compares the next step with."""
        last, velocity = self._steering.previous, self._model.velocity
        last["gradient_squared"] = self._part.gradient_squared(velocity)
        if self._batch is not None:
            last["residual"], last["estimate"] = self._batch.misfit(velocity)

    def _write_functions(self) -> None:
        self.velocity.x.array[:] = self._model.velocity.ravel()
        self.previous_velocity.x.array[:] = self._model.before.ravel()

    def _read_functions(self) -> bool:
        """Give the model what was written into the two functions, and say if anything was."""
        model, part = self._model, self._part
        now, before = (part.field_of(f) for f in (self.velocity, self.previous_velocity))
        changed = [
            not np.array_equal(*pair) for pair in [(now, model.velocity), (before, model.before)]
        ]
        changed = part.total(np.array(changed, dtype=int))
        if not changed.any():
            return False
        if not np.isfinite(part.total(now.sum() + before.sum())):
            raise InputError(f"The velocity that was written at t = {self.t:.12g} is not finite.")
        if not model.step and not changed[1]:
            before = before + now - model.velocity  # a new initial state, and not a jump to it
        self._logbook.diagnostics.count_change(now)
        model.overwrite(now.copy(), before.copy())
        self._measure()
        self._write_functions()
        return True

    def _take_up_changes(self) -> None:
        with self._one_thread():
            self._read_functions()
            if self._recorded != self._model.revision:
                self._record() if self.steps_taken else self._logbook.keep_fields()

    def _check_memory(self) -> None:
        if entry := checkpoints.unstorable(self.memory):
            raise InputError(
                f"sim.memory{entry}, but sim.memory holds only arrays and numbers, under names. "
                "Keep a factorisation in the analysis itself."
            )

    def _one_thread(self) -> Any:
        """More BLAS threads are no faster here, and would change the order of sums."""
        return self._threads.limit(limits=1)

    def _own_state(self) -> State:
        """All that this rank needs to go on. The next step changes none of these arrays."""
        self._check_memory()
        steering, terms = self._steering, self._model.momentum.terms
        try:
            memories = deepcopy({"memory": steering.memory, "analysis": self.memory})
        except TypeError as error:
            raise InputError(f"A Decision's memory holds arrays and numbers ({error}).") from None
        return nest(
            model=self._model.state(),
            terms=terms.state() if terms else {},
            last=steering.previous | {"chi": steering.chi, "scouts": self._scouts},
            watch=self._logbook.diagnostics.state,
            scouts=self._perturbed.state() if self._perturbed else {},
            counts=self._logbook.counts(),
            **memories,
        )

    def _checkpoint(self) -> State:
        """The results of the whole steps and all that is needed to go on, by name."""
        own = self._before_the_step or self._own_state()
        results = self._logbook.results(own["model.own.step"]) | nest(counts=unnest(own, "counts"))
        return results | checkpoints.pack(own, self._part, self.case)

    def _resume(self, checkpoint: State) -> bool:
        """Go on from a `checkpoint` of the same case. False if this solver cannot read it."""
        if (own := checkpoints.unpack(checkpoint, self._model, self.case)) is None:
            return False
        model, steering, last = self._model, self._steering, unnest(own, "last")
        if model.momentum.terms and (terms := unnest(own, "terms")):
            model.momentum.terms.restore(terms)
        model.restore(unnest(own, "model"))
        steering.chi, self._scouts, self._batch = last.pop("chi"), last.pop("scouts"), None
        steering.previous |= last
        steering.memory, self.memory = unnest(own, "memory"), unnest(own, "analysis")
        if self._perturbed:
            self._perturbed.restore(unnest(own, "scouts"))
        self._logbook.diagnostics.state |= unnest(own, "watch")
        self._logbook.restore(checkpoint)
        self._norm, self._recorded = checkpoint["history.norm_v"][-1], model.revision
        self._write_functions()
        return True
