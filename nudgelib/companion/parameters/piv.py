"""The parameters of notebook 09."""

from nudgelib.companion.parameters.kinds import COMMON

PARAMETERS = {**COMMON}
