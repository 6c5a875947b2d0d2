"""The columns of a history: those that are written to `data/`, and all that a run has."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import pandas as pd

from nudgelib.errors import InputError
from nudgelib.flows.grid import free_name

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
RESERVED = [
    *HISTORY,
    *("gradient_squared", "residual", "k"),
    *("held_out_values", "held_out_misfit_squared", "held_out_data_squared"),
]
"""These names were taken in the first release. Any other built-in column yields to a user's of the
same name, and gets a trailing underscore. So a new column never breaks a program."""


def check_new_columns(names: Sequence[object]) -> None:
    """Check the names of a case's records and labels."""
    for name in names:
        if not isinstance(name, str) or name in RESERVED:
            raise InputError(f"{name!r} cannot name a new column of the history.")
        if names.count(name) > 1:
            raise InputError(f"{name!r} names both a record and a label. Rename one of them.")


def check_labels(labels: Mapping[str, object]) -> None:
    """Require that each label can fill a column, and be saved."""
    for name, value in labels.items():
        single = not (callable(value) or pd.api.types.is_list_like(value))
        if not (single and (isinstance(value, Hashable) or hasattr(value, "item"))):
            raise InputError(
                f"The label {name!r} must be one number or text; got {value!r}. Give each of its "
                "parts a label of its own, or make it text with str()."
            )


def built_in(history: pd.DataFrame, users: Collection[str]) -> pd.DataFrame:
    """The history without the columns of these names, and with ours under their usual names."""
    usual = {free_name(name, users): name for name in users}
    return history.drop(columns=list(users), errors="ignore").rename(columns=usual)
