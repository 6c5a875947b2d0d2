"""What a run returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from nudgelib.arrays import State, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import COLUMNS
from nudgelib.controllers.interface import name_of
from nudgelib.results.fields import Fields
from nudgelib.results.sampling import sample_grid, sample_table

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """`history` has a row for each step. `counts` has dofs, solves, iterations, factorisations."""

    case: Case
    history: pd.DataFrame
    fields: Fields
    counts: dict[str, int]

    def __repr__(self) -> str:
        return f"Run({self.case}, {len(self.history)} steps)"

    def at(self, t: Any, points: Any) -> pd.DataFrame:
        """The columns t, x, y[, z], u, v[, w], p and vorticity[_x, _y, _z] at `points`.

        `points` has a row for each point. `t` is one saved time, a time for each point, or a
        column of times (`times[:, None]`) for every time at every point. p is the pressure per
        unit density. Outside the fluid the values are NaN.
        """
        return sample_table(self.fields, t, points)

    def to_xarray(self, x: Any, y: Any, z: Any = None, *, t: Any = None) -> "xarray.Dataset":
        """The quantities of `at` over (t[, z], y, x), with units that assume metres and seconds.

        `x`, `y` and, in 3D, `z` list the grid's coordinates. `t` picks among the saved times.
        """
        return sample_grid(self.fields, x, y, z, t)

    @classmethod
    def from_results(cls, case: Case, results: State) -> Self:
        columns = unnest(results, "history")
        history = pd.DataFrame(columns).reindex(columns=list(dict.fromkeys([*COLUMNS, *columns])))
        history["controller"] = name_of(case.controller)
        history["chi0"] = float(case.controller.chi0)
        history = history.astype({"repeats": int}).assign(**case.labels)
        fields = Fields(case.flow.element_grid(), **unnest(results, "fields"), dt=case.flow.dt)
        return cls(case, history, fields, unnest(results, "counts"))


def histories(runs: Iterable[Run]) -> pd.DataFrame:
    """One table with a row for each run and step."""
    return pd.concat([run.history for run in runs], ignore_index=True)
