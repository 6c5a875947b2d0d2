"""Widgets for a function's arguments or a controller's settings, by the habits of `interact`."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import ipywidgets as widgets
import numpy as np

from nudgelib import checks
from nudgelib.companion.report.style import name_in_legend, value_in_legend
from nudgelib.errors import InputError

NO_START = inspect.Parameter.empty
RANGES = {"factor": (1, 3), "tol": (0, 0.98), "chi0": (0.01, 1e4), "chi_max": (1, 1e6)}
"""These settings are real numbers, even where they are written as whole ones."""


def arguments_of(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The default of each argument. Each name that is `given` must be one that it takes."""
    listed = inspect.signature(function).parameters.values()
    starts = {a.name: a.default for a in listed if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
    if any(a.kind == a.VAR_KEYWORD for a in listed):
        return dict.fromkeys(given, NO_START) | starts
    return starts


def settings_in(controller: Any) -> dict[str, Any]:
    """The settings of a dataclass controller. One that is declared a float is made one."""
    fields = dataclasses.fields(controller) if dataclasses.is_dataclass(controller) else ()
    settings = {f.name: getattr(controller, f.name) for f in fields if f.init and f.name != "name"}
    reals = [f.name for f in fields if f.type in (float, "float")]
    return settings | {n: float(settings[n]) for n in reals if isinstance(settings.get(n), int)}


def make_controls(starts: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A widget for each name that is `given`, or that starts as a number, a flag or text."""
    for name in given:
        checks.one_of("setting", name, starts)
    controls = {}
    for name, start in starts.items():
        if name in given or isinstance(start, Real | str):
            controls[name] = _control(name, given.get(name, start), start)
        elif start is NO_START:
            raise InputError(f"{name} has no default. Give it a range, such as {name}=(0.0, 1.0).")
    return controls


def _control(name: str, given: Any, start: Any) -> Any:
    if isinstance(given, widgets.ValueWidget | widgets.fixed):
        if isinstance(given, widgets.Widget) and not given.description:
            given.description = name_in_legend(name)
        return given
    if isinstance(given, bool):
        control = widgets.Checkbox(given)
    elif isinstance(given, str):
        control = widgets.Text(given)
    elif isinstance(given, Real):
        control = _slider(name, given, *RANGES.get(name, _range_around(given)))
    elif isinstance(given, tuple) and all(isinstance(end, Real) for end in given):
        ordered = len(given) in (2, 3) and given[0] < given[1] and min(given[2:], default=1) > 0
        if not ordered or not np.isfinite(given).all():
            raise InputError(
                f"The range of {name} must be (low, high) or (low, high, step); got {given}. "
                "For a choice among values, give a list."
            )
        control = _slider(name, start, *given)
    elif isinstance(given, Iterable) and (options := _options(name, given)):
        values = [value for _, value in options]
        if start is not NO_START and start not in values:
            options.insert(0, (value_in_legend(start, name), start))
        control = widgets.Dropdown(
            options=options, index=values.index(start) if start in values else 0
        )
    else:
        raise InputError(f"{name} must be a range, a list of values or a widget; got {given!r}.")
    control.description, control.style.description_width = name_in_legend(name), "6.5em"
    control.layout.width = "23em"
    if control.has_trait("continuous_update"):
        control.continuous_update = False
    return control


def _options(name: str, given: Iterable[Any]) -> list[tuple[str, Any]]:
    items = list(given.items() if isinstance(given, Mapping) else given)
    pairs = all(isinstance(i, tuple) and len(i) == 2 and isinstance(i[0], str) for i in items)
    if pairs or isinstance(given, Mapping):
        return [(str(label), value) for label, value in items]
    distinct = [item for k, item in enumerate(items) if item not in items[:k]]
    labels = [value_in_legend(item, name)[:70] for item in distinct]
    if len(set(labels)) < len(labels):  # such as several lambdas
        labels = [f"{k}: {label}" for k, label in enumerate(labels, 1)]
    return list(zip(labels, distinct, strict=True))


def _range_around(start: Any) -> tuple[Any, Any]:
    """As `interact` does, but a setting keeps its sign."""
    if not 0 < abs(start) < math.inf:
        return 0, 1
    return min(0, 3 * start), max(0, 3 * start)


def _slider(name: str, start: Any, low: Any, high: Any, step: Any = None) -> Any:
    """A slider whose range is widened, if need be, to hold `start` exactly."""
    numbers = [n for n in (start, low, high, step) if isinstance(n, Real)]
    whole = name not in RANGES and all(isinstance(n, Integral) for n in numbers)
    logarithmic = step is None and 0 < 100 * low <= high
    if start is NO_START:
        start = math.sqrt(low * high) if logarithmic else (low + high) / 2
        start = low + (start - low) // step * step if step else int(start) if whole else start
    fits = isinstance(start, Real) and (0 if logarithmic else -math.inf) < float(start) < math.inf
    if not fits or (whole and logarithmic):  # such as a cap that starts at infinity
        values = (np.geomspace if logarithmic else np.linspace)(low, high, 25)
        stops = {round(value) if whole else float(f"{value:.3g}") for value in values} | {start}
        ordered = sorted(stops, key=lambda stop: stop if isinstance(stop, Real) else -math.inf)
        options = [(value_in_legend(stop), stop) for stop in ordered]
        kind = widgets.SelectionSlider if isinstance(start, Real) else widgets.Dropdown
        return kind(options=options, index=ordered.index(start))
    low, high = min(low, start), max(high, start)
    if whole:
        return widgets.IntSlider(start, min=low, max=high, step=step or 1)
    if logarithmic:
        # The stops are quarters of a decade, and the ends lie on stops.
        ends = math.floor(4 * math.log10(low) + 1e-9) / 4, math.ceil(4 * math.log10(high)) / 4
        slider = widgets.FloatLogSlider(start, min=ends[0], max=ends[1], step=0.25)
    else:
        step = step or 10.0 ** round(math.log10((high - low) / 100))
        slider = widgets.FloatSlider(start, min=low, max=high, step=step)
    slider.readout_format = ".3g" if logarithmic else ".4g"
    return slider
