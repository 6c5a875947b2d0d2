"""Each notebook's parameters: how one is read, its usual value, and its value when `quick`."""

from typing import Any, NamedTuple

from nudgelib.controllers.registry import NAMES
from nudgelib.parameters.parsing import (
    Reader,
    choice,
    conditions,
    existing_file,
    flag,
    number,
    path,
    several,
)


class Parameter(NamedTuple):
    read: Reader
    usual: Any
    quick: Any = None
    """None: as usual."""


POSITIVE, COUNT = number(above=0), number(least=2, whole=True)
SEED, DOFS = number(least=0, whole=True), number(least=1000, whole=True)
POINTS = several(number(least=6, whole=True), 2)
CONTROLLER = choice(
    *NAMES, **{"1": "algorithm1", "2": "algorithm2", "alg1": "algorithm1", "alg2": "algorithm2"}
)
OBSERVATION = choice(
    "projection",
    "cells",
    "boxes",
    "points",
    cell_means="cells",
    box_means="boxes",
    sensors="points",
)
COMMON = {"output_dir": Parameter(path, "build"), "quick": Parameter(flag, False)}


def _nudging(
    factor: float, tol: float, nu: float, H: float, *controllers: str
) -> dict[str, Parameter]:
    return {
        "controllers": Parameter(several(CONTROLLER), list(controllers)),
        "factor": Parameter(number(least=1), factor),
        "tol": Parameter(number(least=0, below=1), tol),
        "chi0": Parameter(POSITIVE, 1.0),
        "chi_max": Parameter(POSITIVE, 1e6),
        "nu": Parameter(POSITIVE, nu),
        "observation": Parameter(OBSERVATION, "projection"),
        "H": Parameter(POSITIVE, H),
        "noise": Parameter(number(least=0), 0.0),
        "seed": Parameter(SEED, 0),
    }


NOTEBOOKS = {
    "01_a_priori_scaling": {
        **COMMON,
        "reynolds": Parameter(several(number(least=1, most=1e12)), [1e1, 1e2, 1e3, 1e4, 1e5, 1e6]),
        "mesh_n": Parameter(COUNT, 32, 16),
        "dt": Parameter(POSITIVE, 0.001, 0.004),
        "t_end": Parameter(number(least=0.1, most=0.6), 0.4),
    },
    "02_accuracy": {
        **COMMON,
        **_nudging(1.3, 0.2, 1.0, 0.125, "algorithm1", "algorithm2"),
        "t_end": Parameter(POSITIVE, 2.0),
        "dts": Parameter(several(POSITIVE), [2.0**-k for k in range(6)]),
        "mesh_n": Parameter(COUNT, 36, 8),
        "element": Parameter(choice("scott-vogelius", "taylor-hood"), "scott-vogelius"),
        "long_t_end": Parameter(number(least=0), 10.0),
        "long_dt": Parameter(POSITIVE, 1 / 32, 1 / 8),
    },
    "03_offset_cylinders": {
        **COMMON,
        **_nudging(1.1, 0.3, 1e-3, 0.2, "algorithm1", "algorithm2", "constant"),
        "constant_chi": Parameter(POSITIVE, 1e4),
        "t_end": Parameter(POSITIVE, 10.0, 3.0),
        "dt": Parameter(POSITIVE, 0.01, 0.025),
        "truths": Parameter(several(choice("dns", "urans")), ["dns", "urans"]),
        "inner_radius": Parameter(POSITIVE, 0.1),
        "crescent": Parameter(flag, True),
        "model_points": Parameter(POINTS, [75, 60], [30, 18]),
        "truth_points": Parameter(POINTS, [120, 96], [45, 27]),
    },
    "04_flat_plate": {
        **COMMON,
        **_nudging(1.0, 0.2, 0.02, 1.0, "algorithm1", "algorithm2", "constant"),
        "chi0": Parameter(several(POSITIVE), [1.0, 10.0, 100.0, 1000.0]),
        "t_end": Parameter(POSITIVE, 81.0, 20.0),
        "dt": Parameter(POSITIVE, 0.02, 0.1),
        "model_dofs": Parameter(DOFS, 15037, 2500),
        "truth_dofs": Parameter(DOFS, 27373, 5000),
    },
    "05_verification": {
        **COMMON,
        "size": Parameter(number(above=0, most=0.1), 0.025, 0.04),
        "dt": Parameter(POSITIVE, 1 / 400, 1 / 200),
        "meshes_3d": Parameter(several(COUNT), [3, 4, 6, 8], [2, 3]),
    },
    "06_open_problems": {
        **COMMON,
        "seeds": Parameter(several(SEED), [0, 1, 2], [0]),
    },
    "07_your_flow": {
        **COMMON,
        "mesh_file": Parameter(existing_file, None),
        "observations_file": Parameter(existing_file, None),
        "boundaries": Parameter(conditions, None),
        "nu": Parameter(POSITIVE, 0.005),
        "dt": Parameter(POSITIVE, 0.02, 0.04),
        "t_end": Parameter(POSITIVE, 10.0, 4.0),
        "controller": Parameter(CONTROLLER, "whiteness"),
        "chi0": Parameter(POSITIVE, 1.0),
        "hold_out": Parameter(number(above=0, below=1), 0.2),
        "seed": Parameter(SEED, 0),
    },
}
FOLDERS = dict(
    zip(
        NOTEBOOKS,
        (
            "a_priori",
            "accuracy",
            "offset_cylinders",
            "flat_plate",
            "verification",
            "open_problems",
            "your_flow",
        ),
        strict=True,
    )
)
"""Each notebook's folder under `data/`."""
