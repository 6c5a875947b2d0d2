"""Histories as curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes

from nudgelib import checks
from nudgelib.companion.report.style import (
    AXES,
    CONTROLLERS,
    OTHERS,
    THEORY,
    name_in_legend,
    style_of,
    value_in_legend,
)

__all__ = ["plot_history", "plot_with_ratios"]

QUANTITIES = {
    *AXES,
    *("repeats", "estimate", "gradient_squared", "divergence", "norm_bound", "backflow", "k"),
    *("oscillation", "passes", "split_gap"),
    *("held_out_values", "held_out_misfit_squared", "held_out_data_squared"),
}
"""These columns are results, and so name no run even where they are constant."""


def plot_history(
    history: pd.DataFrame,
    column: str = "relative_error",
    ax: Axes | None = None,
    *,
    demand: pd.DataFrame | None = None,
    legend: bool = True,
) -> Any:
    """Draw `column` against time for each run, and return the figure.

    Runs of one controller are named by the columns that are constant in each and differ between
    them: `chi0`, labels and settings. They go from thick and pale to thin and dark, by `chi0` and
    then in their order.

    `history` is that of a run, or of `histories`. It is drawn into `ax` if given, with or without a
    `legend`. `demand` has columns `t` and `chi`: the χ that the a priori theory asks for.
    """
    checks.one_of("column", column, history.columns)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
    logarithmic = column in ("chi", "residual") or "error" in column
    taken: set[str] = set()
    if "controller" not in history:
        history = history.assign(controller="run")
    for name, rows in history.groupby("controller", sort=False):
        style, runs = style_of(str(name)), _named_runs(rows, column)
        if name not in CONTROLLERS and style["color"] in taken:
            style["color"] = next((c for c in OTHERS if c not in taken), style["color"])
        taken.add(style["color"])
        for rank, (words, run) in enumerate(runs):
            values = run[column].where(run[column] > 0) if logarithmic else run[column]
            if values.notna().any():
                # Runs that share all their settings follow each other; do not join their ends.
                breaks = np.flatnonzero(np.diff(run["t"]) <= 0) + 1
                x, y = (np.insert(a.to_numpy(float), breaks, np.nan) for a in (run["t"], values))
                ax.plot(x, y, **_shade(style, rank, len(runs), words))
    if demand is not None:
        ax.plot(demand["t"], demand["chi"], label="a priori χ-condition", **THEORY)
    ax.set(xlabel=AXES["t"], ylabel=AXES.get(column, column.replace("$", r"\$")))
    ax.margins(x=0.015)
    if logarithmic and ax.lines:
        ax.set_yscale("log")
    if legend and ax.lines:
        ax.legend()
    return ax.figure


def plot_with_ratios(history: pd.DataFrame, column: str, tie: float) -> Any:
    """`plot_history`, above a panel that tells the nudged runs apart.

    The lower panel shows by what percentage each run's `column` exceeds that of the last nudged
    run in `history`. A grey band marks relative differences below `tie`, which are too small to
    rank two runs by.
    """
    import matplotlib.pyplot as plt

    figure, (top, low) = plt.subplots(2, sharex=True, figsize=(6.4, 5.6), height_ratios=[3, 2])
    plot_history(history, column, top)
    top.label_outer()
    if len(nudged := history[history["controller"] != "none"]):
        name, chi0 = nudged.iloc[-1][["controller", "chi0"]]
        alike = nudged[(nudged["controller"] == name) & (nudged["chi0"] == chi0)]
        words, last = _named_runs(alike, column)[-1]
        base = last.set_index("t")
        excess = 100 * (nudged[column] / nudged["t"].map(base[column]) - 1)
        plot_history(nudged.assign(excess=excess), "excess", low, legend=False)
        if excess.abs().max() > 0.1:
            low.set_yscale("symlog", linthresh=0.01, linscale=0.6)
        low.set_ylim(low.get_ylim())
        band = low.axhspan(-100 * tie, 100 * tie, color="#e4e4e4", zorder=0)
        low.legend([band], ["too close to rank"], loc="lower right", bbox_to_anchor=(1, 0.97))
        low.yaxis.set_major_formatter("{x:g}%")
        low.set_ylabel(f"excess over\n{style_of(name)['label']}, $\\chi_0$ = {chi0:g}{words}")
    return figure


def _named_runs(rows: pd.DataFrame, drawn: str) -> list[tuple[str, pd.DataFrame]]:
    """Split one controller's `rows` into runs, each with the words that tell it from the others."""
    goes_on = np.diff(rows["t"], prepend=np.inf) > 0
    most, codes = rows["t"].value_counts().max(), {}
    for name in rows.columns.difference(["controller", drawn, *QUANTITIES], sort=False):
        column = rows[name] if rows[name].dtype != object else rows[name].map(str)
        code, values = pd.factorize(column, sort=name == "chi0", use_na_sentinel=False)
        constant = not np.diff(code, prepend=0)[goes_on].any()
        if rows["t"].is_monotonic_increasing and most > 1:  # the runs' rows are interleaved
            constant = len(values) <= most
        if len(values) > 1 and (constant or name == "chi0"):
            codes[name] = code
    if not codes:
        return [("", rows)]
    runs = []
    for _, run in rows.groupby([codes[name] for name in sorted(codes, key=lambda n: n != "chi0")]):
        words = ""
        for name, value in run[list(codes)].iloc[:1].astype(object).iloc[0].dropna().items():
            text = f"{name_in_legend(str(name))} = {value_in_legend(value)}".replace("$", r"\$")
            words += f", $\\chi_0$ = {value:g}" if name == "chi0" else f", {text}"
        runs.append((words, run))
    return runs


def _shade(style: dict[str, Any], rank: int, count: int, words: str) -> dict[str, Any]:
    if count == 1:
        return style
    share, base = rank / (count - 1), np.array(colors.to_rgb(style["color"]))
    colour = (
        base + (1 - base) * 0.6 * (1 - 2 * share) if share < 0.5 else base * (1.6 - 1.2 * share)
    )
    label = style["label"] + words
    return style | {"color": colour, "linewidth": 3.2 - 2.3 * share, "label": label}
