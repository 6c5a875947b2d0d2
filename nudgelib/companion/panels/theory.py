"""Sliders for what the a priori theory demands of a turbulent flow."""

from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.figure import Figure

from nudgelib import theory
from nudgelib.companion.panels.panel import Panel, Show


def explore_theory() -> Panel:
    """χ, H and the number of sensors, by Reynolds number and dimension."""
    controls = {
        "reynolds": widgets.FloatLogSlider(
            1e3, min=1, max=6, step=0.25, description="Re", continuous_update=False
        ),
        "dim": widgets.IntSlider(2, min=2, max=3, description="dimension", continuous_update=False),
    }
    return Panel(controls, _draw)


def demand_figure(reynolds: Any, mark: tuple[float, int] | None = None) -> Figure:
    """The three demands against `reynolds`; `mark` is a Reynolds number and a dimension."""
    figure = Figure((9.6, 3.0), layout="constrained")
    labels = (r"least $\chi\,L/U$", "largest $H/L$", "sensors, $(L/H)^d$")
    for k, ax in enumerate(figure.subplots(1, 3)):
        for dim, style in (2, {"color": "#56B4E9"}), (3, {"color": "#332288", "linestyle": "--"}):
            ax.loglog(reynolds, theory.turbulent_demand(reynolds, dim)[k], label=f"{dim}D", **style)
        if mark is not None:
            ax.plot(mark[0], theory.turbulent_demand(*mark)[k], "ko")
        ax.set(xlabel="Reynolds number", ylabel=labels[k])
    figure.axes[0].legend()
    return figure


def _draw(values: dict[str, Any], show: Show) -> None:
    reynolds, dim = values["reynolds"], values["dim"]
    chi, spacing, sensors = theory.turbulent_demand(reynolds, dim)
    show(
        demand_figure(np.logspace(1, 6, 6), (reynolds, dim)),
        f"At Re = {reynolds:.3g} in {dim}D the theory asks for χ ≥ {chi:.3g} U/L and "
        f"H ≤ {spacing:.3g} L: {sensors:.3g} sensors.",
    )
