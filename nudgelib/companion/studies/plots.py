"""The figures of the notebook on open problems, from tables of `late_means`."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm

from nudgelib import theory
from nudgelib.companion.report.style import style_of

ADAPTIVE = ("algorithm1", "algorithm2", "whiteness")
ERROR = "mean relative error"


def density_maps(table: pd.DataFrame, viscosities: Mapping[str, float]) -> Any:
    """The error over (H, χ) for each flow, with the H-condition and the controllers' choices."""
    figure, axes = plt.subplots(1, len(viscosities), figsize=(10.5, 4.6))
    for ax, (flow, rows) in zip(axes, table.groupby("flow", sort=False), strict=True):
        errors = rows.query("controller == 'constant'").pivot(
            index="chi0", columns="H", values="relative_error"
        )
        colours: dict[str, Any] = {
            "cmap": "YlGnBu",
            "norm": LogNorm(*rows["relative_error"].agg(["min", "max"])),
        }
        spacings, chis = _edges(errors.columns), _edges(errors.index)
        bar = figure.colorbar(ax.pcolormesh(spacings, chis, errors, **colours), label=ERROR)
        bar.ax.yaxis.set_major_formatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter(_some_ticks)
        for (chi, H), error in errors.stack().items():
            ink = "white" if colours["norm"](error) > 0.55 else "black"
            # Each number has its cell's colour behind it, and so interrupts the line.
            cell = {"color": bar.cmap(colours["norm"](error)), "pad": 1.5}
            place: Any = {"ha": "center", "va": "center", "size": 8, "zorder": 4, "bbox": cell}
            ax.annotate(f"{error:.3f}", (H / 1.18, chi), color=ink, **place)
        for shift, name in zip((1.1, 1.2, 1.3), ADAPTIVE, strict=True):
            chosen, style = rows[rows["controller"] == name], style_of(name, marker=True)
            symbols = {
                "marker": style["marker"],
                "edgecolors": style["color"],
                "linewidths": 2,
                "s": 60,
            }
            ax.scatter(
                shift * chosen["H"],
                chosen["chi_median"],
                c=chosen["relative_error"],
                label=style["label"],
                **symbols,
                **colours,
            )
        limit = viscosities[str(flow)] / (2 * (theory.C1_BOXES * spacings) ** 2)
        ax.plot(spacings, limit, "k", label="H-condition")
        ax.set(xscale="log", yscale="log", title=flow, xlabel="box side $H$", ylabel=r"$\chi$")
        ax.set_xticks(errors.columns, [f"{H:g}" for H in errors.columns])
        ax.set_xticks([], minor=True)
        ax.grid(False)
    legend = figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4
    )
    for handle in legend.legend_handles[:3]:
        plt.setp(handle or [], array=None, facecolor="white")
    return figure


def error_against_chi(table: pd.DataFrame) -> Any:
    """A panel for each flaw: constant χ as a curve, the controllers as points."""
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.6), sharex=True, sharey=True)
    for ax, (flaw, rows) in zip(axes.flat, table.groupby("flaw", sort=False), strict=True):
        for name, runs in rows.groupby("controller", sort=False):
            points = {} if name == "constant" else {"linestyle": "", "markersize": 8}
            ax.loglog(
                runs["chi_median"], runs["relative_error"], **style_of(str(name), True) | points
            )
        ax.set(title=flaw, xlabel=r"$\chi$ (median)", ylabel=ERROR)
        ax.label_outer()
    axes[0, 0].yaxis.set_major_formatter("{x:g}")
    axes[0, 0].yaxis.set_minor_formatter(_some_ticks)
    axes[0, 0].legend()
    return figure


def controller_ratios(table: pd.DataFrame) -> Any:
    """Each run's error over the best constant's: a symbol for every start and seed."""
    figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.9), sharey=True)
    for ax, (flow, rows) in zip(axes, table.groupby("flow", sort=False), strict=True):
        cells = rows.groupby(["sensors", "noise"], sort=False)
        for shift, name in zip((-0.3, -0.1, 0.1, 0.3), (*ADAPTIVE, "constant"), strict=True):
            mine = rows["controller"] == name
            style = style_of(name, marker=True) | {"linestyle": "", "fillstyle": "none"}
            style |= {"label": "χ = 0.5/Δt"} if name == "constant" else {}
            ax.semilogy(cells.ngroup()[mine] + shift, rows.loc[mine, "ratio"], **style)
        ax.axhspan(1, 1.1, color="#dddddd", label="within 10%")
        ax.set_xticks(
            range(len(cells)), [f"{sensors}\n{noise:.0%}" for (sensors, noise), _ in cells]
        )
        ax.set(
            title=f"{flow} (constants fixed here)" if flow == "plate" else flow,
            xlabel="sensors and noise",
        )
    axes[0].set_ylabel("error / error of the best constant χ")
    axes[0].yaxis.set_major_formatter("{x:g}")
    axes[0].yaxis.set_minor_formatter(_some_ticks)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _some_ticks(value: float, _: object) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""


def _edges(centres: Any) -> Any:
    logs = np.log(np.asarray(centres, dtype=float))
    inner = (logs[1:] + logs[:-1]) / 2
    return np.exp([2 * logs[0] - inner[0], *inner, 2 * logs[-1] - inner[-1]])
