"""What a run returns."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from nudgelib.arrays import State, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import COLUMNS
from nudgelib.controllers.interface import name_of
from nudgelib.results.fields import Fields
from nudgelib.results.sampling import sample_grid, sample_table

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of a case.

    Attributes:
        history: A row for each step.
        fields: The velocity and pressure at the times that the case's `save_every` chose.
        counts: The numbers of dofs, solves, iterations and factorisations.
        notes: Numbers, text, lists and dicts that are shown and saved with the run.
        checkpoint: The solver's state after the last step, for `extend`.
    """

    case: Case
    history: pd.DataFrame
    fields: Fields
    counts: dict[str, int]
    notes: dict[str, Any] = field(default_factory=dict)
    checkpoint: State = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Run({self.case}, {len(self.history)} steps)"

    def _repr_html_(self) -> str:
        flow, times, last = self.case.flow, self.fields.times, self.history.iloc[-1]
        shown = ["chi", "relative_error", "residual", "norm_v", *self.case.record]
        rows = {
            "run": self.case,
            "model": f"ν = {flow.nu:g}, {len(flow.grid.cells)} cells, {self.counts['dofs']} dofs",
            "steps": f"{flow.steps} of {flow.dt:g}, t = {flow.t_start:.12g} to {flow.t_end:.12g}",
            "fields": f"{len(times)}, t = {times[0]:.12g} to {times[-1]:.12g}" if len(times) else 0,
            **{f"last {name}": f"{value:.4g}" for name, value in last[shown].dropna().items()},
        }
        cells = (
            f"<tr><th>{escape(str(name))}</th><td>{escape(str(value)[:400])}</td></tr>"
            for name, value in (*rows.items(), *self.notes.items())
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the mesh, settings, data, history, fields and notes to one file, for `load`.

        It replaces a saved run at `path`, but no other file. Returns the path.
        """
        from nudgelib.assimilation.archive import save  # which needs this class

        return save(self, path)

    def at(self, t: Any, points: Any) -> pd.DataFrame:
        """The columns t, x, y[, z], u, v[, w], p and vorticity[_x, _y, _z] at `points`.

        `points` has a row for each point. `t` is one saved time, a time for each point, or a
        column of times (`times[:, None]`) for every time at every point. p is the pressure per
        unit density. Outside the fluid the values are NaN.
        """
        return sample_table(self.fields, t, points)

    def to_xarray(self, x: Any, y: Any, z: Any = None, *, t: Any = None) -> "xarray.Dataset":
        """The quantities of `at` over (t[, z], y, x), with units that assume metres and seconds.

        `x`, `y` and, in 3D, `z` list the grid's coordinates. `t` picks among the saved times.
        """
        return sample_grid(self.fields, x, y, z, t)

    @classmethod
    def from_results(cls, case: Case, results: State) -> Self:
        columns = unnest(results, "history")
        history = pd.DataFrame(columns).reindex(columns=list(dict.fromkeys([*COLUMNS, *columns])))
        history["controller"] = name_of(case.controller)
        history["chi0"] = float(case.controller.chi0)
        history = history.astype({"repeats": int}).assign(**case.labels)
        kept = unnest(results, "fields") | {"last": results.get("velocity", np.zeros(0))}
        fields = Fields(case.flow.element_grid(), **kept, dt=case.flow.dt)
        return cls(case, history, fields, unnest(results, "counts"), checkpoint=results)


def histories(runs: Iterable[Run]) -> pd.DataFrame:
    """One table with a row for each of the `runs` and each step."""
    return pd.concat([run.history for run in runs], ignore_index=True)
