"""Kept for released notebooks: the best constant χ in hindsight, and the effect of the mesh."""

from collections.abc import Iterable, Sequence

import pandas as pd

from nudgelib.assimilation.case import Case
from nudgelib.assimilation.sweep import sweep
from nudgelib.companion.studies.summaries import late_means
from nudgelib.controllers.constant import Constant
from nudgelib.flows.grid import Grid


def numerical_error(case: Case, neighbours: Iterable[Grid]) -> pd.DataFrame:
    """How much the mean error of `case` changes on other meshes of nearly the same size."""
    grids = [case.flow.grid, *neighbours]
    runs = sweep(case.replace(flow=case.flow.replace(grid=grid)) for grid in grids)
    errors = pd.Series([run.history["relative_error"].mean() for run in runs])
    table = {"dofs": [run.counts["dofs"] for run in runs], "relative_error": errors}
    return pd.DataFrame(table).assign(change=errors / errors[0] - 1)


def best_constants(cells: Sequence[Sequence[Case]], powers: Sequence[float]) -> pd.DataFrame:
    """Find the constant χ with the least error for each case, and return its row of `late_means`.

    `cells` is a list of test cases, each of which is a list of cases that differ only in their
    seeds. The first case of each list tries χ = 10^power for all `powers`, and then half a decade
    to either side of the best. Then every case tries the best of those, and a quarter of a decade
    to either side.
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
