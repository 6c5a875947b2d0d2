"""Going on from an earlier result: to a later end, or as the start of another flow."""

import dataclasses
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nudgelib import checks
from nudgelib.arrays import Array, State, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.checkpoints import was_corrected
from nudgelib.assimilation.driver import OnStep
from nudgelib.assimilation.run import Run, finish_run
from nudgelib.assimilation.settings import Absent, first_difference
from nudgelib.assimilation.single import finish_truth, run_case, store_truth
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.flows.grid import Grid
from nudgelib.runtime import MPI, on_root
from nudgelib.solver.space import Space
from nudgelib.storage.cache import cache_folder, trim
from nudgelib.truth.domains import beyond
from nudgelib.truth.stored import StoredTruth


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A velocity at the nodes of `grid`, as a field f(x, t) that the cache can tell from others."""

    grid: Grid
    velocity: Array

    def __call__(self, x: Array, t: float) -> Array:
        return (Space(self.grid).evaluation(x.T) @ self.velocity).T


def start_from(result: Run | StoredTruth, flow: Flow, t: float | None = None) -> Flow:
    """`flow`, with the velocity of an earlier run or truth as its initial field.

    `t` is one of the result's saved times, by default its end. `flow` may have another mesh, step
    and viscosity, and keeps its own clock: set its `t_start` to go on from `t`.
    """
    if not isinstance(result, Run | StoredTruth) or not isinstance(flow, Flow):
        raise InputError("start_from takes a run or a computed truth, and then a Flow.")
    if t is not None:
        checks.number("t", t)
    if isinstance(result, Run):
        space, fields = result.fields.space, result.fields
        velocity = fields.last if t is None else fields.velocity[fields.index(t)]
    else:
        space, velocity = result.space, result.velocity(result.flow.t_end if t is None else t)
    if space.grid.dim != flow.grid.dim:
        raise InputError(f"The result is {space.grid.dim}D, but the flow is {flow.grid.dim}D.")
    if len(stray := beyond(Space(flow.grid), space)):
        raise InputError(
            f"The flow has fluid at {tuple(stray[0].tolist())}, where the result has none."
        )
    return flow.replace(initial=Snapshot(space.grid, velocity.copy()), start="consistent")


def extend[Result: (Run, StoredTruth)](
    result: Result,
    t_end: float,
    *,
    case: Case | None = None,
    comm: Any = None,
    cache: bool = True,
    on_step: OnStep | None = None,
) -> Result:
    """The run or truth `result`, taken on to the later time `t_end` as if it had never stopped.

    A twin's truth is extended too, if it must be. `case` is the run's own case, for a loaded run
    that lacks its functions or its truth. `comm`, `cache` and `on_step` are as in `assimilate`.
    """
    comm = MPI.COMM_SELF if comm is None else comm
    if isinstance(result, Run):
        if case is not None and not isinstance(case, Case):
            raise InputError(f"case must be the run's own Case; got {type(case).__name__}.")
        if case and (setting := first_difference(_settings(case), _settings(result.case))):
            raise InputError(
                f"case differs from the run's own in its {setting}. To change it, use start_from."
            )
        case = case or result.case
        flow, data = _longer(result.case.flow, case.flow, t_end), case.data
        if type(data) is StoredTruth and not data.covers(t_end):
            data = extend(data, t_end, comm=comm, on_step=on_step and (lambda step, row: None))
        # A result that was taken midway has the times that were still to be saved.
        planned = unnest(result.checkpoint, "planned") if case is result.case else {}
        every = planned.get("save_every", case.save_every)
        if every is not None and np.ndim(every):
            planned["save_every"] = np.ravel(every)
            every = [t for t in np.ravel(every).tolist() if t < t_end + flow.dt / 2]
        case = case.replace(flow=flow, data=data, save_every=every)
        folder = cache_folder() if cache else None
        run = finish_run(case, run_case(case, comm, on_step, folder, _start_of(case, result)))
        if "save_every" in planned:
            run.checkpoint["planned.save_every"] = planned["save_every"]
        longer: Any = replace(run, notes=dict(result.notes))
    elif type(result) is StoredTruth and result.options and case is None:
        case = Case(_longer(result.flow, result.flow, t_end), **result.options)
        longer = finish_truth(case, store_truth(case, comm, on_step, cache_folder(), result))
    else:
        raise InputError("extend takes a run, or a truth as compute_truth gave it and no case.")
    if cache:
        on_root(comm, trim)
    return longer


def _start_of(case: Case, earlier: Run) -> State | None:
    """The checkpoint of the `earlier` run, unless the longer `case` would have begun otherwise."""
    if lost := [name for name, value in earlier.checkpoint.items() if isinstance(value, Absent)]:
        raise InputError(
            f"This run cannot be extended, since {lost[0].partition('.')[2]} of its controller "
            "could not be saved. A Decision's memory holds arrays and numbers. Use start_from."
        )
    if data := case.measurements:
        from nudgelib.measurements.extension import starts_alike

        short = earlier.case.flow
        meant = case.flow.replace(t_end=earlier.checkpoint.get("planned.t_end", short.t_end))
        flows = sorted([meant, case.flow], key=lambda flow: flow.t_end)
        if not starts_alike(data, flows[0], flows[1], hasattr(case.controller, "scouts")):
            why = (
                "since the new rows of the measurements change the outliers, the usual gap or the "
                "scale of the weights. Measurements(..., other_times='use') avoids that."
            )
            if case.analysis is None and was_corrected(earlier.checkpoint):
                raise InputError(f"The run of your own loop cannot be extended, {why}")
            warnings.warn(f"The longer run is computed again from its start, {why}", stacklevel=3)
            return None
    return earlier.checkpoint


def _longer(done: Flow, flow: Flow, t_end: float) -> Flow:
    checks.number("t_end", t_end, above=done.t_end + done.dt / 2)
    return flow.replace(t_end=t_end)


def _settings(case: Case) -> dict[str, Any]:
    """What decides a case's steps and its history, by name."""
    names = ("controller", "observation", "effects", "solver", "record", "analysis")
    settings = {name: getattr(case, name) for name in names}
    truth = getattr(case.data, "flow", None)
    settings |= {"data": None if truth else case.data}
    settings |= {"effects": list(case.effects)}
    for owner, flow in ("flow's", case.flow), ("truth's", truth):
        fields = [field.name for field in dataclasses.fields(Flow) if field.name != "t_end"]
        settings |= {f"{owner} {name}": getattr(flow, name, None) for name in fields}
    return settings
