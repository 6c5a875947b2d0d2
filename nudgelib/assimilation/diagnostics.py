"""Signs that a run is not the flow that was asked for, as columns, warnings and errors."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import ufl

from nudgelib.arrays import Array, State
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import built_in
from nudgelib.assimilation.oscillation import EVERY, Oscillation
from nudgelib.errors import ResolutionWarning, SolveError
from nudgelib.observations.interface import Batch
from nudgelib.runtime import compile_form, dolfinx
from nudgelib.solver.navier_stokes import NavierStokes

UNRESOLVED, LASTING = 0.5, 5
"""‖∇·v‖/‖∇v‖ is 0.6 and more in grid-scale oscillations. A start may pass it for fewer steps."""
MARGIN = 2.0
OSCILLATING, PERSISTENT = 1e-4, 20
"""The size of an oscillation in time that counts, if it does not halve within so many steps."""
BACKFLOW, OFTEN = 0.002, 0.1
"""The backflow term's share of the dissipation, and the share of the steps that may pass it."""
LIKELY = {
    "controller": "its judge never accepts",
    "blow-up": "the solution blew up. Look for a force or data that grow, or for backflow at an "
    "open boundary, which 'directional-do-nothing' damps. Try a smaller dt or Flow(grad_div=…)",
    "input": "the force, a term, a boundary velocity or the data are NaN, infinite or huge at "
    "this time",
    "linear": "the PETSc options do not suit this system, or it is nearly singular. Try other "
    "options, a looser rtol, or a smaller dt or chi_max",
}


class Diagnostics:
    """Gives the history's columns that the warnings are read from.

    `divergence` is ‖∇·v‖/‖∇v‖. `norm_bound` is the ‖v‖ that can be explained: it adds up the speeds
    that the start, the boundary, the force, the terms, the data and an analysis can cause.
    `backflow` is the share of the dissipation that is due to the backflow term of an "outflow".
    `oscillation` is the size of an oscillation from step to step that the scheme itself sustains.
    """

    def __init__(self, model: NavierStokes) -> None:
        self._model, start = model, model.part.largest(model.velocity)
        self.state: State = {"start": start, "walls": 0.0, "gain": 0.0, "force": 0.0, "data": 0.0}
        self.state["oscillation"], self._oscillation = 0.0, Oscillation(model)
        self._v = dolfinx.fem.Function(model.part.vectors)
        self._divergence = compile_form(ufl.div(self._v) ** 2 * ufl.dx)

    def count_step(self, chi: float, batch: Batch | None) -> None:
        """Add what the step that was just solved can explain."""
        model, part, seen = self._model, self._model.part, self.state
        nudged_to = batch if chi else None
        if model.step % EVERY == 0:
            seen["oscillation"] = self._oscillation.size(chi, nudged_to)
        seen["force"] += model.force_size * model.flow.dt
        if model.flow.terms and (power := model.power_of_terms()) > 0:
            seen["force"] += power * model.flow.dt / part.volume / self._speed(model.velocity)
        if nudged_to is not None:
            speed = part.largest(np.where(np.isnan(nudged_to.data), 0, nudged_to.data))
            seen["data"] = max(seen["data"], speed)
        if model.wall_speed and not seen["gain"]:
            # A nozzle is faster than its inlet. The first step with an inflow shows by how much.
            unexplained = part.largest(model.velocity) - seen["force"] - seen["data"]
            unexplained -= 0 if model.flow.initial is None else seen["start"]
            seen["gain"] = max(unexplained / model.wall_speed, 1.0)
        seen["walls"] = max(seen["walls"], seen["gain"] * model.wall_speed)

    def count_change(self, velocity: Array) -> None:
        """Add what the user explains by replacing the model's velocity with this one."""
        # BDF2 carries a jump in its last level on, to 3/2 of its size.
        gain = 1.5 * (self._speed(velocity) - self._speed(self._model.velocity))
        self.state["force"] += max(gain, 0)

    def columns(self, gradient_squared: float) -> dict[str, float]:
        """The columns for the model's present velocity."""
        model, part, seen = self._model, self._model.part, self.state
        speed = max(seen["start"], seen["walls"], seen["data"]) + seen["force"]
        bound = speed * math.sqrt(part.volume)
        # A uniform stream, or a fluid at rest under gravity, has only round-off for a gradient.
        gradient = max(math.sqrt(gradient_squared), 1e-4 * bound / part.volume ** (1 / part.dim))
        self._v.x.array[:] = model.velocity.ravel()
        divergence = math.sqrt(max(part.total(dolfinx.fem.assemble_scalar(self._divergence)), 0))
        columns = {"divergence": divergence / (gradient or 1), "norm_bound": bound}
        columns["oscillation"] = seen["oscillation"]
        if model.flow.named("outflow"):
            power = model.momentum.backflow_power(model.velocity)
            columns["backflow"] = power and power / (power + model.flow.nu * gradient**2)
        if model.split:
            columns |= {"passes": model.split.passes, "split_gap": model.split.gap}
        return columns

    def _speed(self, velocity: Array) -> float:
        return math.sqrt(self._model.part.inner(velocity, velocity) / self._model.part.volume)


def warn_of_trouble(title: str, history: pd.DataFrame, norm: str = "norm_v") -> None:
    """Warn once of each sign in the built-in columns of a history, so a cached run warns too."""
    steps, times = min(LASTING, len(history)), history["t"]
    if steps and (rough := history["divergence"].rolling(steps).min() > UNRESOLVED).any():
        _warn(
            f"{title} is not resolved from t = {times.iloc[rough.argmax() + 1 - steps]:.12g} on: "
            f"‖∇·v‖/‖∇v‖ reaches {history['divergence'].max():.2f}, a sign of grid-scale "
            "oscillations. Use Flow(grad_div=…), Scott–Vogelius elements "
            "(element='scott-vogelius') or a finer mesh.",
            ResolutionWarning,
        )
    if "oscillation" in history and (lasting := _oscillates(history["oscillation"])).any():
        percent = float(f"{100 * history['oscillation'].max():.2g}")
        _warn(
            f"{title} oscillates from step to step from t = "
            f"{times.iloc[lasting.argmax() - PERSISTENT]:.12g} on, by up to "
            f"{percent:,g}% of ‖v‖. That is an instability of the "
            "scheme, which also spoils forces and means. Use Flow(grad_div=…) or a smaller dt.",
            ResolutionWarning,
        )
    if (overgrown := _outgrown(history, norm)).any():
        _warn(
            f"{title} has more energy from t = {times[overgrown].iloc[0]:.12g} on than its "
            "boundaries, force and data can feed. Look for backflow at an open boundary, and try "
            "'directional-do-nothing' there, a longer domain, a smaller dt or Flow(grad_div=…).",
            ResolutionWarning,
        )
    if "passes" in history and (coupled := (history["passes"] == 0).mean()) > 0.25:
        _warn(
            f"{title} took coupled steps in {coupled:.0%} of its time, since the passes of the "
            "split step did not converge. The result holds, but little time is saved. Use a "
            "smaller dt, a smaller χ if the sensors move, or scheme='coupled'.",
            UserWarning,
        )
    if "backflow" in history and (damped := history["backflow"] > BACKFLOW).mean() > OFTEN:
        _warn(
            f"{title} has fluid entering at an 'outflow' boundary in {damped.mean():.0%} of its "
            f"steps. The backflow term brakes it, and causes up to {history['backflow'].max():.1%} "
            "of the dissipation. If the fluid is meant to enter, declare that boundary "
            "'do-nothing'; if not, lengthen the domain or declare it 'directional-do-nothing'.",
            UserWarning,
        )


def explain_failure(case: Case, history: pd.DataFrame, cause: SolveError) -> SolveError:
    """The error for a step that failed after this `history`, with the time and the likely cause."""
    if cause.history is not None:  # it comes from another simulation, inside an analysis
        return cause
    kind, norms = cause.cause, history["norm_v"][history["norm_v"] > 0]
    soaring = (norms.tail(1) > 1e6 * min(norms.median(), norms.tail(5).min())).any()
    overgrown = _outgrown(built_in(history, [*case.record, *case.labels])).any()
    if (kind == "linear" and soaring) or (kind != "controller" and overgrown):
        kind = "blow-up"
    error = SolveError(
        f"The run {case} stopped at t = {case.flow.time(len(history) + 1):.12g}: {cause}. "
        f"Likely cause: {LIKELY[kind]}. "
        f"The error's `history` holds the {len(history)} steps before.",
        kind,
    )
    error.history = history
    return error


def _oscillates(size: pd.Series) -> pd.Series:
    least = size.rolling(PERSISTENT + 1).min()
    return (least > OSCILLATING) & (size > size.shift(PERSISTENT) / 2)


def _outgrown(history: pd.DataFrame, norm: str = "norm_v") -> pd.Series:
    return history[norm] > MARGIN * history["norm_bound"]


def _warn(message: str, category: type[Warning]) -> None:
    warnings.warn(message, category, skip_file_prefixes=(str(Path(__file__).parents[1]),))
