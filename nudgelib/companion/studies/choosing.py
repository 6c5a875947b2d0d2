"""Kept for released notebooks: the comparisons of χ and ν in notebook 10 of release 0.2."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from nudgelib.assimilation.sweep import sweep
from nudgelib.companion.studies.plots import method_ratios as plot_ratios
from nudgelib.companion.studies.summaries import tabulate
from nudgelib.companion.studies.tables import Experiment
from nudgelib.controllers.constant import Constant
from nudgelib.controllers.interface import Controller
from nudgelib.controllers.self_tuning import SelfTuning
from nudgelib.controllers.whiteness import Whiteness
from nudgelib.tuning.search import tune
from nudgelib.tuning.skill import skill

__all__ = ["TARGETS", "compare", "find_viscosity", "plot_ratios", "study", "summary"]

BEST, TUNED, USUAL = "best constant", "tune", "χ = 0.5/Δt"
SMALL, LARGE = "SelfTuning from χ/100", "SelfTuning from 100 χ"
TARGETS = {TUNED: 1.1, SMALL: 1.2, LARGE: 1.2}


def study(
    title: str,
    job: Callable[..., pd.DataFrame],
    experiments: dict[str, Experiment],
    cells: Sequence[dict[str, Any]],
    executor: Executor | None = None,
) -> pd.DataFrame:
    """`job` for each cell, under one progress bar. A cell names a flow and the job's arguments."""

    def on_flow(pool: Executor, flow: str, **settings: Any) -> pd.DataFrame:
        return job(experiments[flow], pool, **settings)

    return tabulate(title, on_flow, cells, executor)


def compare(experiment: Experiment, pool: Executor, **data: Any) -> pd.DataFrame:
    """A row for each method: its true error, that over the best constant's, and its χ.

    Hindsight tries χ Δt from 0.02 to 4.5 in factors of 3, and goes on in factors of √3 until
    both neighbours are worse. The χ that `tune` finds is one more of its candidates.
    """
    case = experiment.case(**data)
    dt, middle = case.flow.dt, case.flow.time(case.flow.steps // 2)

    def judge(controllers: list[Controller]) -> list[dict[str, Any]]:
        runs = sweep((case.replace(controller=c) for c in controllers), executor=pool)
        return [
            {
                "error": experiment.error(run),
                "chi_dt": dt * run.history["chi"].iloc[case.flow.steps // 2 :].median(),
                **scores[["at_bound", "held_out_error", "interpolation_error"]],
            }
            for run, (_, scores) in zip(runs, skill(runs, middle).iterrows(), strict=True)
        ]

    constants: dict[int, dict[str, Any]] = {}
    wanted = [*range(-6, 5, 2)]
    while wanted := [k for k in wanted if k not in constants and abs(k) <= 9]:
        found = judge([Constant(0.5 / dt * 3 ** (k / 2)) for k in wanted])
        constants.update(zip(wanted, found, strict=True))
        least = min(constants, key=lambda k: constants[k]["error"])
        wanted = [least - 1, least + 1]
    tuning = tune(case, executor=pool)
    chi = constants[least]["chi_dt"] / dt
    methods: dict[str, Controller] = {
        TUNED: tuning.case.controller,
        SMALL: SelfTuning(chi / 100),
        LARGE: SelfTuning(chi * 100),
        "Whiteness": Whiteness(),
    }
    rows = dict(zip(methods, judge(list(methods.values())), strict=True)) | {USUAL: constants[0]}
    rows[BEST] = min(constants[least], rows[TUNED], key=lambda row: row["error"])
    table = pd.DataFrame(rows).T.rename_axis("method").reset_index()
    table.insert(2, "ratio", table["error"] / rows[BEST]["error"])
    return table.assign(runs=table["method"].map({TUNED: len(tuning.table)}).astype("Int64"))


def find_viscosity(
    experiment: Experiment, pool: Executor, guess: float, **data: Any
) -> pd.DataFrame:
    """ν and its interval over the true ν, from a start at `guess` times the true one."""
    case, true = experiment.case(**data), experiment.model.nu
    case = case.replace(flow=case.flow.replace(nu=guess * true))
    # `what="both"` finds ν at this χ too, and then goes on to χ.
    tuning = tune(case.replace(controller=Constant(0.1 / case.flow.dt)), "nu", executor=pool)
    low, high = tuning.nu_interval or (0, math.inf)
    found = {"found": tuning.nu / true, "low": low / true, "high": high / true}
    return pd.DataFrame([found | {"warned": bool(tuning.notes), "runs": len(tuning.table)}])


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """For each method, its error over the best constant's, and the cells that meet its target."""
    table = table[table["method"] != BEST].assign(target=table["method"].map(TARGETS))
    groups = table.assign(met=table["ratio"] <= table["target"]).groupby("method", sort=False)
    found = groups.agg(
        median=("ratio", "median"),
        worst=("ratio", "max"),
        target=("target", "first"),
        within_target=("met", "sum"),
        cells=("met", "size"),
        at_bound=("at_bound", "mean"),
    )
    found["within_target"] = found["within_target"].astype("Int64").where(found["target"].notna())
    return found.reset_index()
