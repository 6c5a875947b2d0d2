"""The runs that a panel remembers: their names, their picture, and what a move did."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from nudgelib.companion.report.style import name_in_legend

TITLES = {
    "chi": "χ",
    "relative_error": "relative error",
    "relative_projection_error": "relative projection error",
    "error": "error",
    "residual": "misfit",
    "estimate": "misfit",
}
NOW: dict[str, Any] = {"color": "#003F6B", "linewidth": 1.6, "zorder": 4}
BEFORE: dict[str, Any] = {"color": "#F5B94C", "linewidth": 5, "zorder": 2}
"""Wide and pale, so that it shows on both sides of a present run that coincides with it."""
EARLIER = ("#009E73", "#CC79A7", "#56B4E9", "#882255", "#999933", "#777777", "#D55E00")


@dataclass(eq=False)
class Curve:
    """The `number`-th run of a panel. `settings` has its values, and `words` the same as text."""

    number: int
    settings: dict[str, Any]
    words: dict[str, str]
    history: pd.DataFrame
    kept: bool = False


def columns_to_show(history: pd.DataFrame) -> list[str]:
    """χ and two measures of the error, or else the history's other columns that change."""
    numbers = history.drop(columns=["t", "repeats"], errors="ignore").select_dtypes("number")
    known = [name for name in TITLES if name in numbers and (numbers[name] > 0).any()]
    if "chi" in numbers:  # it is zero without nudging, and keeps its place
        known = ["chi", *(name for name in known if name != "chi")]
    others = [name for name in numbers if name not in TITLES and numbers[name].nunique() > 1]
    return [*known, *others][:3] or list(numbers)[:3]


def names_of(curves: Sequence[Curve]) -> list[str]:
    """Name each curve by the settings in which the curves differ, and a single one by all."""
    differing = {
        name
        for curve in curves
        for name, word in curve.words.items()
        if len(curves) == 1 or any(other.words.get(name, word) != word for other in curves)
    }
    return [
        ", ".join(_phrase(name, word) for name, word in curve.words.items() if name in differing)
        for curve in curves
    ]


def _phrase(name: str, word: str) -> str:
    return word if name in ("controller", "observation") else f"{name_in_legend(name)} {word}"


def picture(curves: Sequence[Curve], columns: Sequence[str]) -> Figure:
    """The `columns` against time. The last curve is the present run."""
    # A fixed layout, and ticks without mathematical type, halve the time to draw.
    names, present = names_of(curves), curves[-1].history
    across = 2 if max(map(len, names)) < 50 else 1
    below = 0.55 + 0.21 * -(-(len(curves) + 1) // across)
    figure = Figure((9.6, 2.9 + below))
    figure.set_layout_engine("none")
    height = figure.get_figheight()
    margins = {"left": 0.07, "right": 0.98, "bottom": below / height, "top": 1 - 0.45 / height}
    axes = figure.subplots(1, len(columns), squeeze=False, gridspec_kw=margins | {"wspace": 0.27})
    entries = {}
    for ax, column in zip(axes[0], columns, strict=True):
        drawn = [c.history[column].to_numpy(float) for c in curves if column in c.history]
        logarithmic = _scale(ax, np.concatenate([[], *drawn]))
        for age, (curve, name) in enumerate(zip(curves[::-1], names[::-1], strict=True)):
            role, style = _role(curve, curves[-1])
            rows = curve.history.reindex(columns=["t", column])
            values = rows[column].where(rows[column] > 0) if logarithmic else rows[column]
            (line,) = ax.plot(rows["t"], values, **style)
            entries[age] = line, f"{role}: {name}".removesuffix(": ")
        title = TITLES.get(column, column)
        if column in present:
            title += f"\nat the end: {present[column].iloc[-1]:.3g}"
        ax.set_title(title, size=10, y=1, parse_math=False)
        ax.set_xlabel("time t")
        ax.grid(True, color="#e8e8e8")
        if column == "chi" and "repeats" in present and present["repeats"].any():
            repeated = present[present["repeats"] > 0]
            (marks,) = ax.plot(repeated["t"], repeated["chi"], "kx", markersize=4, zorder=5)
            entries[len(curves)] = marks, "a repeated step of the present run"
    lines, labels = zip(*(entries[key] for key in sorted(entries)), strict=True)
    place: Any = {"loc": "upper left", "bbox_to_anchor": (0.05, (below - 0.42) / height)}
    legend = figure.legend(lines, labels, ncols=across, frameon=False, fontsize=9, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _role(curve: Curve, present: Curve) -> tuple[str, dict[str, Any]]:
    """A curve's place among the runs, in a word, and its line."""
    if (age := present.number - curve.number) < 2:
        return ("now", "before")[age] + ", kept" * curve.kept, (NOW, BEFORE)[age]
    line = {"color": EARLIER[curve.number % len(EARLIER)], "linewidth": 1, "zorder": 3}
    return (
        ("kept", line | {"linestyle": "--", "linewidth": 1.8}) if curve.kept else ("earlier", line)
    )


def _scale(ax: Any, values: Any) -> bool:
    """Make the axis logarithmic if the `values` span a decade, with ticks that can be read."""
    values = values[np.isfinite(values) & (values != 0)]
    logarithmic = len(values) > 0 and 0 < 10 * values.min() < values.max()
    if logarithmic:
        ax.set_yscale("log")
        few = values.max() < 1000 * values.min()
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few else (1,), numticks=12))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    return bool(logarithmic)


def what_happened(curves: Sequence[Curve], columns: Sequence[str]) -> str:
    """One line on the present run, and on what the move from the previous one did."""
    now, before = curves[-1], curves[max(len(curves) - 2, 0)]
    shared = [name for name in columns if name in now.history and name in before.history]
    moves = [
        _phrase(name, f"{before.words[name]} → {word}")
        for name, word in now.words.items()
        if before.words.get(name, word) != word
    ]
    old, new = (curve.history[["t", *shared]].to_numpy(float) for curve in (before, now))
    if moves and old.shape == new.shape and np.allclose(old, new, 1e-9, 0, equal_nan=True):
        return f"{', '.join(moves)}: no change."
    ends = []
    for name in shared[:2]:
        first, last = (f"{curve.history[name].iloc[-1]:.3g}" for curve in (before, now))
        value = f"{first} → {last}" if first != last else f"still {last}" if moves else last
        ends.append(f"final {TITLES.get(name, name)} {value}")
    return f"{', '.join(moves) or 'Done'}: {', '.join(ends)}.{_repeats(now.history)}"


def _repeats(history: pd.DataFrame) -> str:
    if "repeats" not in history:
        return ""
    steps, total = int((history["repeats"] > 0).sum()), int(history["repeats"].sum())
    if steps > 1:
        return f" {steps} steps were repeated, {total} times in all."
    times = "once" if total == 1 else f"{total} times"
    return f" One step was repeated {times}." if steps else " No step was repeated."
