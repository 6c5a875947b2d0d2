"""Adaptive nudging for the Navier–Stokes equations. docs/api.md describes these names.

They load on first use, so that the controllers and the theory need no finite elements.
"""

import importlib
from typing import Any

_HOMES = {
    "errors": ("InputError", "SolveError", "SweepError"),
    "flows.flow": ("Flow", "HalfEquation"),
    "flows.grid": ("Grid",),
    "flows.meshing": ("read_mesh",),
    "flows.manufactured": ("manufactured", "unit_square"),
    "flows.offset_cylinders": ("offset_cylinders",),
    "flows.flat_plate": ("flat_plate",),
    "flows.ethier_steinman": ("ethier_steinman",),
    "flows.schaefer_turek": ("schaefer_turek",),
    "truth.exact": ("ExactTruth",),
    "observations.projection": ("Projection",),
    "observations.means": ("BoxMeans", "CellMeans"),
    "observations.sensors": ("PointSensors",),
    "observations.effects": ("Delay", "Dropout", "Interval", "Noise"),
    "observations.registry": ("make_observation",),
    "measurements.table": ("read_measurements",),
    "measurements.dataset": ("Measurements",),
    "measurements.skill": ("skill",),
    "controllers.interface": ("Decision", "Trial"),
    "controllers.constant": ("Constant", "NoNudging"),
    "controllers.algorithm1": ("Algorithm1",),
    "controllers.algorithm2": ("Algorithm2",),
    "controllers.whiteness": ("Whiteness",),
    "controllers.registry": ("make_controller",),
    "solver.linear": ("SolverOptions",),
    "assimilation.case": ("Case",),
    "assimilation.recorders": ("Drag", "Lift", "Pressure"),
    "assimilation.run": ("Run", "histories"),
    "assimilation.single": ("assimilate", "compute_truth"),
    "assimilation.sweep": ("compute_truths", "sweep"),
    "studies.twins": ("twins",),
    "studies.hindsight": ("best_constants", "late_means"),
    "report.plots": ("plot_history",),
    "report.style": ("use_style",),
    "report.output": ("Output",),
    "parameters.reading": ("read_parameters",),
    "pictures.mesh": ("plot_mesh",),
    "pictures.comparison": ("Comparison",),
    "panels.explorer": ("explore",),
    "panels.theory": ("explore_theory",),
    "panels.time_slider": ("time_slider",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"nudgelib.{home}"), name)
    raise AttributeError(f"module 'nudgelib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
