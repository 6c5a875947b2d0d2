"""The columns of a history: those that are written to `data/`, and all that a run has."""

HISTORY = [
    "controller",
    "chi0",
    "t",
    "chi",
    "repeats",
    "error",
    "relative_error",
    "relative_projection_error",
    "norm_u",
    "norm_v",
]
COLUMNS = [*HISTORY, "gradient_squared", "residual", "divergence", "norm_bound"]
