"""How well runs predict the test sensors, which they were not given."""

import functools
import math
import warnings
from collections.abc import Iterable

import pandas as pd

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.checkpoints import was_corrected
from nudgelib.assimilation.run import Run
from nudgelib.assimilation.single import assimilate
from nudgelib.controllers.interface import share_at_bound
from nudgelib.errors import InputError, SolveError
from nudgelib.measurements.measurements import Measurements
from nudgelib.tuning.baseline import interpolation_error
from nudgelib.tuning.matching import has_lost_lambda, same_settings


def skill(runs: Iterable[Run], after: float = -math.inf) -> pd.DataFrame:
    """A row for each of the `runs`, from the test sensors' values later than the time `after`.

    `held_out_error` is the root mean square (r.m.s.) of their misfit to the model, and
    `relative_error` is that divided by the r.m.s. of the values themselves.
    `interpolation_error` is the r.m.s. misfit of a baseline that needs no model: linear
    interpolation between the assimilated sensors.
    `at_bound` is the share of steps in which χ is at the controller's least or greatest value.
    Your own controller declares those by an attribute `chi_max` or a method `bounds(dt, steps)`.
    `skill` is 1 − error / (error of the same model and data without nudging). It is NaN unless
    `runs` includes a run without nudging. Those of any other models are then computed. A run
    that your own loop has corrected is not taken for one.
    """
    runs = list(runs)
    baseline = functools.cache(interpolation_error)
    unnudged = [run for run in runs if run.history["controller"].iloc[0] == "none"]
    free = [run for run in unnudged if not was_corrected(run.checkpoint)]
    rows = []
    for run in runs:
        case, late, errors = run.case, later_than(run, after), _errors(run, after)
        assert isinstance(case.data, Measurements)
        chi, first = run.history["chi"].to_numpy(), len(run.history) - len(late)
        reference = _free_error(run, free, after) if unnudged else math.nan
        rows.append(
            {
                **late.iloc[0][["controller", "chi0", *case.labels]],
                **errors,
                "skill": 1 - errors["held_out_error"] / reference if reference else math.nan,
                "interpolation_error": baseline(case.data, case.flow, first + 1),
                "at_bound": share_at_bound(case.controller, chi, case.flow.dt, first),
            }
        )
    return pd.DataFrame(rows)


def later_than(run: Run, after: float) -> pd.DataFrame:
    """The history after that time. A step that is at `after` but for round-off is not later."""
    flow = run.case.flow
    return run.history[run.history["t"] > after + 1e-3 * flow.dt + flow.slack]


def _free_error(run: Run, free: list[Run], after: float) -> float:
    """The error of this run's model without nudging. A run that this takes is added to `free`."""
    settings = [run.case.flow, run.case.data]
    own = [other for other in free if other is run] or [
        other for other in free if same_settings([other.case.flow, other.case.data], settings)
    ]
    if not own:
        try:
            free += (own := [assimilate(Case(run.case.flow, run.case.data))])
        except (InputError, SolveError) as error:
            return _no_skill(run, f"its model could not be run without nudging. {error}")
    errors = [_errors(other, after)["held_out_error"] for other in own]
    if not math.isclose(min(errors), max(errors), rel_tol=1e-4):
        return _no_skill(
            run,
            "several runs without nudging have its settings, but differ. Saved runs know their "
            "functions only by name, so call skill once for each model.",
        )
    if own[0] is not run and any(has_lost_lambda(r.case.flow) for r in (run, own[0])):
        warnings.warn(
            f"The skill of {run.case} assumes that the run without nudging had the same lambda "
            "functions. A saved run knows its functions only by name, so define them with def.",
            stacklevel=3,
        )
    return errors[0]


def _no_skill(run: Run, reason: str) -> float:
    warnings.warn(f"The skill of {run.case} is NaN: {reason}", stacklevel=4)
    return math.nan


def _errors(run: Run, after: float) -> dict[str, float]:
    late = later_than(run, after)
    if "held_out_values" not in late or not (count := int(late["held_out_values"].sum())):
        raise InputError(
            "No held-out measurement falls in this time. Use Measurements(table, hold_out=0.2)."
        )
    misfit, size = late["held_out_misfit_squared"].sum(), late["held_out_data_squared"].sum()
    return {
        "held_out_values": count,
        "held_out_error": math.sqrt(misfit / count),
        "relative_error": math.sqrt(misfit / size) if size else math.nan,
    }
