"""How well runs predict the sensors that they were not given."""

import math
from collections.abc import Iterable

import pandas as pd

from nudgelib.assimilation.run import Run
from nudgelib.errors import InputError


def skill(runs: Iterable[Run], after: float = -math.inf) -> pd.DataFrame:
    """A row for each run, over the held-out values later than `after`.

    `held_out_error` is the root mean square miss, and `relative_error` that over the data's.
    `skill` is 1 − error / error without nudging, if a run without nudging is among `runs`.
    """
    rows = []
    for run in runs:
        late = run.history[run.history["t"] > after]
        if "held_out_values" not in late or not (count := int(late["held_out_values"].sum())):
            raise InputError(
                "No held-out measurement falls in this time. Use Measurements(table, hold_out=0.2)."
            )
        misfit, size = late["held_out_misfit_squared"].sum(), late["held_out_data_squared"].sum()
        rows.append(
            {
                **late.iloc[0][["controller", "chi0", *run.case.labels]],
                "held_out_values": count,
                "held_out_error": math.sqrt(misfit / count),
                "relative_error": math.sqrt(misfit / size) if size else math.nan,
            }
        )
    table = pd.DataFrame(rows)
    free = table.loc[table["controller"] == "none", "held_out_error"].mean()
    return table.assign(skill=1 - table["held_out_error"] / free)
