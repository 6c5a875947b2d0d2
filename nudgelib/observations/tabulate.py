"""The observations of a twin experiment as a table of measurements."""

import numpy as np
import pandas as pd

from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.observations.averages import Averages
from nudgelib.observations.interface import Feed
from nudgelib.observations.step_observations import require_places
from nudgelib.solver.partition import Partition

MAX_ROWS = 20_000_000


def tabulate(flow: Flow, part: Partition, feed: Feed) -> pd.DataFrame:
    """A row for each observation at each step. `part` is the whole mesh."""
    axes, components = list("xyz"[: part.dim]), list("uvw"[: part.dim])
    frames: list[pd.DataFrame] = []
    for step in range(flow.steps + 1):
        if (batch := feed.batch(step)) is None:
            continue
        require_places(observer := batch.observer)
        if observer.count * (len(frames) + 1) > MAX_ROWS:
            raise InputError(
                f"The table would have more than {MAX_ROWS:,} rows. Observe with fewer sensors, "
                "or less often with Interval(span, hold=False)."
            )
        # The mean of the coordinates is the centroid.
        places = observer.measure(part.nodes) if observer.points is None else observer.points
        rows = np.column_stack([np.full(len(places), flow.time(step)), places, batch.data])
        frames.append(pd.DataFrame(rows, observer.ids, ["t", *axes, *components]))
    if not frames:
        raise InputError("The effects of this case leave no observation.")
    table = pd.concat(frames).dropna(subset=components, how="all")
    table = table.reset_index(names="sensor")[["t", "sensor", *axes, *components]]
    if observer.points is not None or not isinstance(observer, Averages):
        table.attrs["footprint"] = 0  # Values at points, even if the points form a grid.
    return table
