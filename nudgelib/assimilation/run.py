"""What a run returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import pandas as pd

from nudgelib.arrays import State, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import COLUMNS
from nudgelib.controllers.interface import name_of
from nudgelib.results.fields import Fields


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """`history` has a row for each step. `counts` has dofs, solves, iterations, factorisations."""

    case: Case
    history: pd.DataFrame
    fields: Fields
    counts: dict[str, int]

    def __repr__(self) -> str:
        return f"Run({self.case}, {len(self.history)} steps)"

    @classmethod
    def from_results(cls, case: Case, results: State) -> Self:
        columns = unnest(results, "history")
        history = pd.DataFrame(columns).reindex(columns=list(dict.fromkeys([*COLUMNS, *columns])))
        history["controller"] = name_of(case.controller)
        history["chi0"] = float(case.controller.chi0)
        history = history.astype({"repeats": int}).assign(**case.labels)
        fields = Fields(case.flow.element_grid(), **unnest(results, "fields"))
        return cls(case, history, fields, unnest(results, "counts"))


def histories(runs: Iterable[Run]) -> pd.DataFrame:
    """One table with a row for each run and step."""
    return pd.concat([run.history for run in runs], ignore_index=True)
