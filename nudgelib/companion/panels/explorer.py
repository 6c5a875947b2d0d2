"""Sliders on an experiment: move one, and watch a run answer."""

import dataclasses
import html
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import pandas as pd

from nudgelib import checks
from nudgelib.companion.panels.command import full_size_command
from nudgelib.companion.panels.controls import arguments_of, make_controls, settings_in
from nudgelib.companion.panels.curves import Curve, columns_to_show, picture, what_happened
from nudgelib.companion.panels.panel import Panel, Show
from nudgelib.companion.parameters.reading import Parameters
from nudgelib.companion.report.style import value_in_legend
from nudgelib.controllers.registry import NAMES, settings_of
from nudgelib.errors import InputError, SolveError

RULES = {
    "algorithm1": "If the observed error grows by Factor in a step, χ doubles and the step is "
    "repeated (×). If it shrinks to Tol of itself, χ halves. chi0 is the first χ.",
    "algorithm2": "χ follows ‖∇v‖²/2ν plus a margin of 1.1 chi0, and a step whose χ fell short "
    "is repeated (×). The data play no part in the choice.",
    "whiteness": "χ rises while the misfit y − I_H v is positively correlated from one step to the "
    "next, and falls while that correlation is negative. "
    "chi0 is the first χ. Try it with noise.",
    "constant": "χ stays at chi0.",
}
REMEMBERED, REDRAW_SECONDS = 6, 1.0


def explore(
    parameters: Any,
    *,
    columns: Sequence[str] | None = None,
    full_size: Parameters | None = None,
    **ranges: Any,
) -> "Explorer":
    """Sliders on a case or on a function. Each move reruns it, beside the earlier runs.

    Args:
        parameters: What to explore. A `Case` gets sliders for the settings of its controller. A
            function gets them for its arguments, and returns a `Case` or a history. The parameters
            of a copy of notebook 02, 03 or 04 get a small, fixed version of its test.
        columns: The columns of the history to draw. By default they are χ and two errors.
        full_size: A notebook's parameters. The panel then shows the command that runs that
            notebook with the values of the controls.
        **ranges: For a setting, `(low, high)` or `(low, high, step)` gives a slider, and a list
            gives a choice. A widget stands as it is. A range of two decades or more is logarithmic.
    """
    experiment, note = parameters, ""
    if isinstance(parameters, Parameters):
        from nudgelib.companion.panels.coarse import released_test

        experiment, usual, note = released_test(parameters)
        full_size, ranges = parameters, usual | ranges
    if callable(experiment):
        starts = arguments_of(experiment, ranges)
    else:
        experiment, starts = _over_its_controller(parameters)
    panel = Explorer(experiment, make_controls(starts, ranges), columns, full_size, note)
    # A mistake is best seen with its traceback, but a small case must not stop a whole notebook.
    if panel.error and not isinstance(panel.error, SolveError) and full_size is None:
        raise panel.error
    return panel


def _over_its_controller(case: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    from nudgelib.assimilation.case import Case  # a function's panel needs no finite elements

    if not isinstance(case, Case):
        raise InputError(f"explore takes a Case or a function; got {type(case).__name__}.")
    controller: Any = case.controller
    if not (settings := settings_in(controller)):
        raise InputError(
            f"The controller {type(controller).__name__} has no settings for sliders. Make it a "
            "dataclass with a field for each, or explore a function that builds the case."
        )
    return lambda **new: case.replace(controller=dataclasses.replace(controller, **new)), settings


class Explorer(Panel):
    """The panel of `explore`. It remembers the last six runs, and those that the reader keeps."""

    def __init__(
        self,
        experiment: Callable[..., Any],
        controls: Mapping[str, Any],
        columns: Sequence[str] | None,
        full_size: Parameters | None,
        note: str,
    ) -> None:
        self._experiment, self._full_size, self._note = experiment, full_size, note
        self._columns = [columns] if isinstance(columns, str) else list(columns or [])
        self._fixed = {k: c.value for k, c in controls.items() if isinstance(c, widgets.fixed)}
        self._curves: list[Curve] = []
        self._runs, self.footer = 0, widgets.HTML()
        labels = "Keep this run", "Clear the rest", "Clear all"
        keep, clear, clear_all = buttons = [widgets.Button(description=label) for label in labels]
        keep.on_click(lambda _: self.keep())
        clear.on_click(lambda _: self.clear())
        clear_all.on_click(lambda _: self.clear(kept=True))
        shown = {name: control for name, control in controls.items() if name not in self._fixed}
        super().__init__(shown, self._run, widgets.HBox(buttons), self.footer)

    @property
    def history(self) -> pd.DataFrame:
        """The remembered runs, oldest first, with their number `run` and their settings."""
        tables = []
        for curve in self._curves:
            table = curve.history.assign(run=curve.number)
            for name, value in curve.settings.items():
                # A setting that is named like a quantity, such as chi, does not replace it.
                plain = value if pd.api.types.is_scalar(value) else curve.words[name]
                taken = name in table and (table[name] != plain).any()
                if name != "controller" or name not in table:
                    table[f"{name}_" if taken else name] = plain
            tables.append(table)
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def keep(self) -> None:
        """Keep the present run in the picture, however many follow."""
        self._rearrange(lambda: setattr(self._curves[-1], "kept", True))

    def clear(self, kept: bool = False) -> None:
        """Forget the earlier runs. Those that were kept stay, unless `kept` is set."""

        def forget() -> None:
            *earlier, present = self._curves
            self._curves = [curve for curve in earlier if curve.kept and not kept] + [present]
            present.kept &= not kept

        self._rearrange(forget)

    def _rearrange(self, change: Callable[[], None]) -> None:
        if self._curves:
            self._worker.submit(change)  # a move may supersede the drawing, but not this
            self._queue(lambda _, show: show(picture(self._curves, self._columns), self._text))

    def _run(self, values: dict[str, Any], show: Show) -> None:
        with _warnings_of_this_thread() as said:
            result = self._experiment(**values, **self._fixed)
        idle = _without_effect(values, result)
        if values.keys() & {"controller", "observation"}:
            for name in values.keys() & {*settings_of("algorithm1"), "H"}:
                self.controls[name].disabled = name in idle
        settings = {name: value for name, value in values.items() if name not in idle}
        words = {name: self._word(name, value) for name, value in settings.items()}
        present = Curve(self._runs + 1, settings, words, pd.DataFrame())
        # A run with the same settings gives way to this one.
        present.kept = any(curve.kept for curve in self._curves if curve.words == words)
        earlier = [curve for curve in self._curves if curve.words != words]
        curves = [c for c in earlier if c.kept or c in earlier[1 - REMEMBERED :]] + [present]

        def show_so_far(rows: list[dict[str, float]] | None) -> None:
            if rows is None:
                return show(None, "")
            present.history = pd.DataFrame(rows)
            columns = self._columns or columns_to_show(present.history)
            show(picture(curves, columns), f"Running, t = {rows[-1]['t']:g} …")

        with _warnings_of_this_thread() as later:
            present.history = _history(result, show_so_far)
        if not self._curves:
            self._columns = self._columns or columns_to_show(present.history)
            for column in self._columns:
                checks.one_of("column", column, present.history.columns)
        self._describe(settings, present.history)
        lines = [what_happened(curves, self._columns), *dict.fromkeys(said + later), self._note]
        show(picture(curves, self._columns), "\n".join(filter(None, lines)))
        self._curves, self._runs = curves, present.number

    def _word(self, name: str, value: Any) -> str:
        """A value as its control shows it."""
        control = self.controls[name]
        if isinstance(control, widgets.Dropdown | widgets.SelectionSlider):
            for option in control.options:
                if isinstance(option, tuple) and option[-1] is value and isinstance(option[0], str):
                    return option[0]
        return value_in_legend(value, name)

    def _describe(self, settings: dict[str, Any], history: pd.DataFrame) -> None:
        lines = [RULES.get(history["controller"].iloc[0], "")] if "controller" in history else []
        if self._full_size is not None:
            command = html.escape(full_size_command(self._full_size, settings))
            lines.append(
                "To run the whole notebook with these settings, save it and paste this into a "
                f'terminal:<br><code style="user-select: all">{command}</code>'
            )
        self.footer.value = (
            f'<div style="line-height: 1.5">{"<br>".join(filter(None, lines))}</div>'
        )


def _without_effect(values: Mapping[str, Any], result: Any) -> set[str]:
    """The built-in settings that the chosen controller or observation does not take."""
    controller, observation = (str(values.get(name)) for name in ("controller", "observation"))
    idle = {"H"} if observation in ("projection", "cells") else set()
    if controller in NAMES:
        idle |= {*settings_of("algorithm1")} - {*settings_of(controller)}
    elif hasattr(result, "controller") and result.controller is values.get("controller"):
        idle |= {*settings_of("algorithm1")}  # an object that is used as it is keeps its own
    return idle


def _history(result: Any, show_so_far: Callable[[Any], None]) -> pd.DataFrame:
    """The history that an experiment returned, or that of the case that it returned."""
    if isinstance(table := getattr(result, "history", result), pd.DataFrame):
        if "t" not in table or table.empty or not table["t"].is_monotonic_increasing:
            raise InputError("A history must be that of one run, with a rising column t.")
        return table.copy()
    import nudgelib as nl

    if not isinstance(result, nl.Case):
        raise InputError(f"The function must return a Case or a history; got {result!r:.60}.")
    rows: list[dict[str, float]] = []
    due = time.monotonic() + REDRAW_SECONDS

    def on_step(step: int, row: dict[str, float]) -> None:
        nonlocal due
        rows.append(row)
        # A picture of a run that is nearly done would only delay the final one.
        if time.monotonic() > due and 2 < step < 0.7 * result.flow.steps:
            show_so_far(rows)
            due = time.monotonic() + REDRAW_SECONDS
        show_so_far(None)

    return nl.assimilate(result, cache=False, on_step=on_step).history


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[str]]:
    """A run's warnings belong in its panel, and those of a cell that runs meanwhile do not."""
    said, thread, usual = list[str](), threading.get_ident(), warnings.showwarning

    def note(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if threading.get_ident() == thread:
            said.append(f"{category.__name__}: {message}")
        else:
            usual(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = note
        yield said
