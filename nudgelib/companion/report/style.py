"""One look for all figures. Colours are Okabe and Ito's, which colour-blind readers tell apart."""

import io
import re
import zlib
from typing import Any

import matplotlib as mpl
from cycler import cycler

__all__ = ["style_of", "use_style"]

CONTROLLERS: dict[str, dict[str, Any]] = {
    "algorithm1": {"label": "Algorithm 1", "color": "#0072B2", "linestyle": "-", "marker": "o"},
    "algorithm2": {"label": "Algorithm 2", "color": "#D55E00", "linestyle": "--", "marker": "s"},
    "constant": {"label": "constant χ", "color": "#009E73", "linestyle": "-.", "marker": "^"},
    "whiteness": {"label": "whiteness", "color": "#CC79A7", "linestyle": "-", "marker": "D"},
    "selftuning": {"label": "self-tuning", "color": "#332288", "linestyle": "-", "marker": "P"},
    "none": {"label": "no nudging", "color": "#777777", "linestyle": ":", "marker": "x"},
}
OTHERS = ("#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": (0, (6, 2, 1, 2, 1, 2))}
AXES = {
    "t": "time $t$",
    "chi": r"nudging parameter $\chi$",
    "error": r"error $\|u-v\|$",
    "relative_error": r"relative error $\|u-v\|\,/\,\|u\|$",
    "relative_projection_error": r"projection error $\|I_H(u-v)\|\,/\,\|u\|$",
    "residual": r"misfit $\|y-I_H v\|$",
    "norm_u": r"$\|u\|$",
    "norm_v": r"$\|v\|$",
}
SETTINGS: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.8),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", *OTHERS]),
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
}


def use_style() -> None:
    """Make this look matplotlib's default."""
    mpl.rcParams.update(SETTINGS)


def style_of(controller: str, marker: bool = False) -> dict[str, Any]:
    """The label, colour and line of a `controller`'s name, as keyword arguments for `plot`.

    A user's controller gets a colour from its name. `marker` adds a symbol at each point.
    """
    colour = OTHERS[zlib.crc32(controller.encode()) % len(OTHERS)]
    other = {
        "label": controller.replace("$", r"\$"),
        "color": colour,
        "linestyle": "-",
        "marker": "v",
    }
    return CONTROLLERS.get(controller, other) | ({} if marker else {"marker": ""})


def name_in_legend(setting: str) -> str:
    """A setting's name, as the paper spells it."""
    return {"factor": "Factor", "tol": "Tol"}.get(setting, setting)


def value_in_legend(value: Any, setting: str = "") -> str:
    """The value of a `setting` or a label, as short text."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if setting == "controller" and isinstance(value, str) and value in CONTROLLERS:
        return CONTROLLERS[value]["label"]
    text = re.sub(r"<.*?(\w+) object at 0x\w+>", r"\1", str(getattr(value, "__name__", value)))
    return " ".join(text.split())


def png(figure: Any) -> bytes:
    """A figure at screen resolution."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()
