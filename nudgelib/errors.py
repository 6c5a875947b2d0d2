"""The errors that nudgelib raises on purpose. Each message names the cause and a remedy."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class InputError(ValueError):
    """A parameter, mesh or table cannot be used."""


class SolveError(RuntimeError):
    """A time step failed. `history` holds the steps before it, when there is a history.

    `cause` is "input" (a force, boundary velocity or datum is not finite), "blow-up", "linear"
    (the linear solver), "controller" or "process" (it died).
    """

    history: pd.DataFrame | None = None

    def __init__(self, message: str = "", cause: str = "linear") -> None:
        super().__init__(message)
        self.cause = cause


class ResolutionWarning(UserWarning):
    """A run ended, but it shows noise on the scale of the mesh, or energy from nowhere."""


class SweepError(RuntimeError):
    """Some jobs failed. `results` has the value or the exception of every job, in order."""

    results: tuple[object, ...] = ()


class NotebookFailed(RuntimeError):
    """A cell of a notebook raised; the message is the cell's own."""
