"""Controllers beside the best constant χ, which only hindsight can find."""

from collections.abc import Iterable, Sequence

import pandas as pd

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.run import Run
from nudgelib.assimilation.sweep import sweep
from nudgelib.controllers.constant import Constant
from nudgelib.controllers.interface import share_at_bound
from nudgelib.flows.grid import Grid


def late_means(runs: Iterable[Run]) -> pd.DataFrame:
    """For each of `runs`, its labels, and over its second half the mean error and the median χ.

    `at_bound` is the share of those steps with χ at the floor or ceiling of the controller.
    """
    rows = []
    for run in runs:
        late = run.history.iloc[len(run.history) // 2 :]
        rows.append(
            {
                **run.case.labels,
                **late.iloc[0][["controller", "chi0"]],
                "relative_error": late["relative_error"].mean(),
                "chi_median": late["chi"].median(),
                "at_bound": share_at_bound(
                    run.case.controller, late["chi"].to_numpy(), run.case.flow.dt
                ),
            }
        )
    return pd.DataFrame(rows)


def numerical_error(case: Case, neighbours: Iterable[Grid]) -> pd.DataFrame:
    """How much the mean error of `case` changes on other meshes of nearly the same size."""
    grids = [case.flow.grid, *neighbours]
    runs = sweep(case.replace(flow=case.flow.replace(grid=grid)) for grid in grids)
    errors = pd.Series([run.history["relative_error"].mean() for run in runs])
    table = {"dofs": [run.counts["dofs"] for run in runs], "relative_error": errors}
    return pd.DataFrame(table).assign(change=errors / errors[0] - 1)


def best_constants(cells: Sequence[Sequence[Case]], powers: Sequence[float]) -> pd.DataFrame:
    """The best constant for each case. A cell's cases differ only in their seeds.

    The first case of a cell tries χ = 10^power for all `powers`, and half a decade either side
    of the winner. Then each case tries the best of those, and a quarter of a decade either side.

    `cells` is a list of such lists of cases.
    """
    cases = [case for cell in cells for case in cell]
    errors: dict[tuple[Case, float], dict] = {}

    def search(wanted: Iterable[tuple[Case, float]]) -> None:
        if new := [pair for pair in wanted if pair not in errors]:
            runs = sweep(case.replace(controller=Constant(10.0**power)) for case, power in new)
            errors.update(zip(new, late_means(runs).to_dict("records"), strict=True))

    def best(case: Case) -> tuple[Case, float]:
        return min(
            (pair for pair in errors if pair[0] is case),
            key=lambda pair: errors[pair]["relative_error"],
        )

    search((cell[0], power) for cell in cells for power in powers)
    search((cell[0], best(cell[0])[1] + shift) for cell in cells for shift in (-0.5, 0.5))
    search(
        (case, best(cell[0])[1] + shift)
        for cell in cells
        for case in cell
        for shift in (-0.25, 0, 0.25)
    )
    return pd.DataFrame(errors[best(case)] for case in cases).assign(controller="best_constant")
