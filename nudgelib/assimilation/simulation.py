"""The time loop: try a step, let the controller accept or repeat it, analyse it, and record it.

`assimilate` and `sweep` run this same class. The equations are in `solver/equations.py`.
"""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from nudgelib import checks
from nudgelib.arrays import Array, State, nest, unnest
from nudgelib.assimilation import checkpoints
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.diagnostics import explain_failure
from nudgelib.assimilation.logbook import Logbook
from nudgelib.assimilation.run import Run, finish_run
from nudgelib.controllers.interface import Decision, Trial, name_of
from nudgelib.errors import InputError, SolveError
from nudgelib.observations.interface import Batch
from nudgelib.runtime import MPI, dolfinx
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition, per_component
from nudgelib.solver.space import Space

if TYPE_CHECKING:
    from nudgelib.observations.step_observations import StepObservations

MAX_REPEATS = 200


class Simulation:
    """A run of `case` that you take forward yourself, one `step()` at a time.

    Use it in a `with` block, which frees the solver, and then ask for its `result()`. Several
    simulations can take turns. `comm` is an MPI communicator whose ranks share the mesh.

    Attributes:
        velocity: The present velocity, a DOLFINx function. What you write into it is the state that
            the next step starts from, and that the history and the saved fields show for this step.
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

            self._perturbed = PerturbedRuns(case, part, feed, factors, self._solvers)
        self.velocity, self.previous_velocity = (
            dolfinx.fem.Function(part.vectors, name=name) for name in ("velocity", "previous")
        )
        self._batch = None if feed is None else feed.batch(0)
        self._observations: StepObservations | None = None
        self._controller_memory: State = {}
        self._last: State = {"chi": float(case.controller.chi0), "estimate": 0.0}
        self._last |= {"residual": np.zeros(0), "scouts": np.zeros((len(factors), 0))}
        self._measure()
        self._write_functions()
        self._logbook = Logbook(case, self._model, feed)
        self._logbook.keep_fields()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._solvers:
            if error is None and self._state == "open":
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
        self._state = "in the middle of a step"  # and stays so if the step fails
        try:
            with self._one_thread():
                self._solve()
                if self.case.analysis is not None:
                    self.case.analysis(self)
                    self._read_functions()
                row = self._record()
        except SolveError as error:
            history = Run.history_of(self.case, self._logbook.results())
            raise explain_failure(self.case, history, error) from None
        self._state = "open"
        return row

    def _solve(self) -> None:
        model, step = self._model, self.steps_taken + 1
        self._batch = None if self._feed is None else self._feed.batch(step, model.velocity)
        if self._batch is None:
            self._last["gradient_squared"] = self._part.gradient_squared(model.trial())
            self._row = {"chi": 0.0, "repeats": 0}
        else:
            self._row = self._choose_chi(self._batch, self.case.flow.time(step))
        if self._perturbed:
            misfits = self._perturbed.advance(self._row["chi"])
            self._last["scouts"] = np.hstack([self._last["scouts"], misfits])
        model.accept()
        self._logbook.diagnostics.count_step(self._batch if self._row["chi"] else None)
        self._write_functions()

    def _choose_chi(self, batch: Batch, t: float) -> dict[str, float]:
        """Solve the step with one χ after another, until the controller accepts it."""
        flow, last, observer = self.case.flow, self._last, batch.observer
        missing = batch.missing
        known = np.nan_to_num(batch.data) if missing else batch.data
        data_norm, chi = math.sqrt(max(observer.inner(known, known), 0)), last["chi"]
        nudge = observer.nudge(chi, batch.data)
        for repeats in range(MAX_REPEATS):
            velocity = self._model.trial(replace(nudge, chi=chi) if chi else None)
            residual, estimate = batch.misfit(velocity)
            trial = Trial(
                chi=chi,
                t=t,
                dt=flow.dt,
                nu=flow.nu,
                dim=self._part.dim,
                repeats=repeats,
                estimate=estimate,
                previous_estimate=last["estimate"],
                data_norm=data_norm,
                gradient_squared=self._part.gradient_squared(velocity),
                previous_gradient_squared=last["gradient_squared"],
                residual=residual.copy(),  # a user's judge may change it
                previous_residual=last["residual"] if last["residual"].size else 0 * residual,
                values=observer.count * self._part.dim - missing,
                inner=observer.inner,
                memory=self._controller_memory,
                scouts=last["scouts"],
            )
            decision = self._judge(trial)
            self._controller_memory = decision.memory
            if decision.accept:
                last.update(chi=float(decision.chi), residual=residual, estimate=estimate)
                last.update(gradient_squared=trial.gradient_squared, scouts=trial.scouts[:, :0])
                return {"chi": chi, "repeats": repeats}
            chi = float(decision.chi)
        raise SolveError(
            f"the controller rejected the step {MAX_REPEATS} times; it needs a cap on χ",
            "controller",
        )

    def _judge(self, trial: Trial) -> Decision:
        decision, name = self.case.controller.judge(trial), name_of(self.case.controller)
        if not isinstance(decision, Decision):
            raise InputError(f"{name}.judge must return Decision(accept, chi); got {decision!r}.")
        checks.number(f"The χ that {name} chose at t = {trial.t:g}", decision.chi, least=0)
        return decision

    def _record(self) -> dict[str, float]:
        residual = math.nan if self._batch is None else self._last["estimate"]
        norms = {"residual": residual, "gradient_squared": self._last["gradient_squared"]}
        return self._logbook.record(self._row | norms)

    def result(self) -> Run:
        """The run of the steps so far. If that is not all of them, its flow ends here."""
        if not self.steps_taken:
            raise InputError("This simulation has no result yet. Call its step() first.")
        if self._state == "open":
            self._take_up_changes()
        return finish_run(self.case.until(self.steps_taken), self._checkpoint())

    # What a method of one's own can use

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
        self._last["gradient_squared"] = self._part.gradient_squared(self._model.velocity)
        if self._batch is not None:
            misfit = self._batch.misfit(self._model.velocity)
            self._last["residual"], self._last["estimate"] = misfit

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
            if self._read_functions():
                self._record() if self.steps_taken else self._logbook.keep_fields()

    def _one_thread(self) -> Any:
        """More BLAS threads are no faster here, and would change the order of sums."""
        return self._threads.limit(limits=1)

    def _checkpoint(self) -> State:
        """The results so far and all that is needed to go on, as arrays and numbers by name."""
        own = nest(
            model=self._model.state(),
            last=self._last,
            memory=self._controller_memory,
            analysis=checkpoints.storable(self.memory),
            watch=self._logbook.diagnostics.state,
            scouts=self._perturbed.state() if self._perturbed else {},
        )
        return self._logbook.results() | checkpoints.pack(own, self._model)

    def _resume(self, checkpoint: State) -> bool:
        """Go on from a `checkpoint` of the same case. False if this solver cannot read it."""
        if (own := checkpoints.unpack(checkpoint, self._model)) is None:
            return False
        self._model.restore(unnest(own, "model"))
        self._last, self._batch = self._last | unnest(own, "last"), None
        self._controller_memory, self.memory = unnest(own, "memory"), unnest(own, "analysis")
        if self._perturbed:
            self._perturbed.restore(unnest(own, "scouts"))
        self._logbook.diagnostics.state = unnest(own, "watch")
        self._logbook.restore(checkpoint)
        self._write_functions()
        return True
