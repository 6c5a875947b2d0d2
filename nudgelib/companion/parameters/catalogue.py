"""The parameters of our notebooks: how each is checked, its usual value and its quick value.

A new notebook or a new parameter needs no entry here, since the parameters cell declares it. An
entry adds a stricter check, fixes the settings at which the paper's claims are judged, and gives
the value that None stands for in a copy of an earlier release's notebook.
"""

from nudgelib.companion.parameters import piv, your_flow
from nudgelib.companion.parameters.kinds import (
    COMMON,
    COUNT,
    DOFS,
    OBSERVATION,
    POINTS,
    POSITIVE,
    SEED,
    Parameter,
    controllers,
)
from nudgelib.companion.parameters.parsing import (
    choice,
    number,
    several,
)
from nudgelib.companion.parameters.values import flag

TOLERANCE = number(above=0, below=1)


def _nudging(factor: float, tol: float, nu: float, H: float, *names: str) -> dict[str, Parameter]:
    return {
        "controllers": Parameter(controllers, list(names)),
        "factor": Parameter(number(least=1), factor),
        "tol": Parameter(number(least=0, below=1), tol),
        "chi0": Parameter(POSITIVE, 1.0),
        "chi_max": Parameter(POSITIVE, 1e6),
        "nu": Parameter(POSITIVE, nu),
        "observation": Parameter(OBSERVATION, "projection"),
        "H": Parameter(POSITIVE, H),
        "noise": Parameter(number(least=0), 0.0),
        "seed": Parameter(SEED, 0),
        "rtol": Parameter(TOLERANCE, 1e-8),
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
        "rtol": Parameter(TOLERANCE, 1e-11),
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
        "dt": Parameter(POSITIVE, 1 / 400),
        "meshes_3d": Parameter(several(COUNT), [3, 4, 6, 8], [2, 3]),
    },
    "06_open_problems": {
        **COMMON,
        "seeds": Parameter(several(SEED), [0, 1, 2], [0]),
    },
    "07_your_flow": your_flow.PARAMETERS,
    "08_resolved_cylinders": {
        **COMMON,
        "nu": Parameter(POSITIVE, 1e-3),
        "grad_div": Parameter(POSITIVE, 0.1),
        "t_end": Parameter(POSITIVE, 10.0, 3.0),
        "dt": Parameter(POSITIVE, 0.01, 0.05),
        "model_points": Parameter(POINTS, [75, 60], [21, 12]),
        "truth_points": Parameter(POINTS, [120, 96], [30, 18]),
        "spacings": Parameter(several(POSITIVE), [0.1, 0.2, 0.4], [0.4]),
    },
    "09_piv": piv.PARAMETERS,
    "10_choosing_chi": {**COMMON, "seed": Parameter(SEED, 100)},
    "11_one_doubling": COMMON,
}
OURS = ("00_from_scratch", *NOTEBOOKS, "12_rivals", "13_turbulence", "14_your_equation")
"""The notebooks whose results the project keeps. Any other is a user's, and never replaces them."""
FOLDERS = {name: name[3:].removesuffix("_scaling") for name in OURS}
"""Each notebook's folder under `data/`."""
FOLDERS["13_turbulence"] = "13_turbulence"  # users' own studies may have the shorter name
BY_NAME = {
    **dict.fromkeys(("nu", "dt", "t_end", "H", "chi_max"), POSITIVE),
    **dict.fromkeys(("seed", "seeds"), SEED),
    "factor": number(least=1),
    "tol": number(least=0, below=1),
    "rtol": TOLERANCE,
    "noise": number(least=0),
    "mesh_n": COUNT,
}
"""The checks that a notebook without an entry gets for numbers under these names."""
