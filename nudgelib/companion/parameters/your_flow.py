"""The parameters of notebook 07."""

from nudgelib.companion.parameters.kinds import COMMON, CONTROLLER, POSITIVE, SEED, Parameter
from nudgelib.companion.parameters.parsing import (
    conditions,
    existing_file,
    number,
)

PARAMETERS = {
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
}
