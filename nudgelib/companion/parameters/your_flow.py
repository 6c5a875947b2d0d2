"""The parameters of notebook 07."""

from nudgelib.companion.parameters.kinds import COMMON, CONTROLLER, POSITIVE, SEED, Parameter
from nudgelib.companion.parameters.parsing import (
    conditions,
    files,
    flag_or_number,
    number,
    numbers,
    structure,
)
from nudgelib.companion.parameters.values import to_number

PARAMETERS = {
    **COMMON,
    "mesh_file": Parameter(files, None),
    "region": Parameter(structure, None),
    "mesh_scale": Parameter(lambda name, value: to_number(value), 1.0),
    "names": Parameter(structure, None),
    "observations_file": Parameter(files, None),
    "frame_interval": Parameter(POSITIVE, None),
    "pulse_interval": Parameter(POSITIVE, None),
    "scale": Parameter(POSITIVE, None),
    "units": Parameter(structure, None),
    "columns": Parameter(structure, None),
    "flip_y": Parameter(flag_or_number, False),
    "markers": Parameter(numbers, None),
    "max_bytes": Parameter(POSITIVE, None),
    "boundaries": Parameter(conditions, None),
    "nu": Parameter(POSITIVE, 0.005),
    "grad_div": Parameter(number(least=0), None),
    "dt": Parameter(POSITIVE, 0.02, 0.04),
    "t_end": Parameter(POSITIVE, 10.0, 4.0),
    "controller": Parameter(CONTROLLER, "selftuning"),
    "chi0": Parameter(POSITIVE, 1.0),
    "hold_out": Parameter(number(above=0, below=1), 0.2),
    "seed": Parameter(SEED, 0),
}
