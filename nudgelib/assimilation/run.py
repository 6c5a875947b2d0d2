"""What a run returns."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from nudgelib.arrays import State, unnest
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import COLUMNS, built_in
from nudgelib.assimilation.diagnostics import warn_of_trouble
from nudgelib.flows.grid import free_name
from nudgelib.results.fields import Fields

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
        if measurements := self.case.measurements:
            history = built_in(self.history, [*self.case.record, *self.case.labels])
            rows |= measurements.summary_of(history, flow)
        cells = (
            f"<tr><th>{escape(str(name))}</th><td>{escape(str(value)[:400])}</td></tr>"
            for name, value in (*rows.items(), *self.notes.items())
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the mesh, settings, data, history, fields and notes to one file, for `load`.

        It replaces a saved run at `path`, but no other file. Returns the path.
        """
        from nudgelib.assimilation import archive  # loaded when it is first used

        return archive.write(vars(self), path)

    def velocity(self, t: float | None = None) -> Any:
        """The velocity at a saved time `t`, by default at the end, as a DOLFINx function."""
        fields = self.fields
        values = fields.last if t is None else fields.velocity[fields.index(t)]
        return fields.space.function(values, "velocity")

    def pressure(self, t: float | None = None) -> Any:
        """The pressure at a saved time `t`, by default at the end, as a DOLFINx function."""
        values = self.fields.pressure[self.fields.index(self.case.flow.t_end if t is None else t)]
        return self.fields.space.function(values, "pressure")

    def ds(self, name: str) -> Any:
        """The UFL measure on the boundary `name`, on the mesh of `velocity` and `pressure`."""
        return self.fields.space.ds(name)

    def at(self, t: Any, points: Any) -> pd.DataFrame:
        """The columns t, x, y[, z], u, v[, w], p and vorticity[_x, _y, _z] at `points`.

        `points` has a row for each point. `t` is one saved time, a time for each point, or a
        column of times (`times[:, None]`) for every time at every point. p is the pressure per
        unit density, or in Pa if `reconstruct` was given a density. Outside the fluid the values
        are NaN.
        """
        from nudgelib.results.sampling import sample_table

        return sample_table(self.fields, t, points)

    def to_xarray(self, x: Any, y: Any, z: Any = None, *, t: Any = None) -> "xarray.Dataset":
        """The quantities of `at` over (t[, z], y, x), with units that assume metres and seconds.

        `x`, `y` and, in 3D, `z` list the grid's coordinates. `t` picks among the saved times.
        """
        from nudgelib.results.sampling import sample_grid

        dataset = sample_grid(self.fields, x, y, z, t)
        if self.notes.get("density"):
            dataset["p"].attrs = {"units": "Pa", "long_name": "pressure"}
        return dataset

    def to_pyvista(self, t: float | None = None) -> Any:
        """The mesh as a `pyvista.UnstructuredGrid`, with the point data `velocity` and `pressure`.

        `t` is a saved time, by default the end. The cells are quadratic, and the velocity has three
        components in 2D too.
        """
        from nudgelib.results.paraview import pyvista_grid

        fields, k = self.fields, self.fields.index(self.case.flow.t_end if t is None else t)
        return pyvista_grid(fields.space, fields.velocity[k], fields.pressure[k])

    @staticmethod
    def history_of(case: Case, results: State) -> pd.DataFrame:
        """The history in the `results` of a simulation."""
        columns, users = unnest(results, "history"), {*case.record, *case.labels}
        names = dict.fromkeys([*(free_name(name, users) for name in COLUMNS), *columns])
        history = pd.DataFrame(columns).reindex(columns=list(names))
        history["controller"] = case.method
        history["chi0"] = float(case.controller.chi0)
        return history.astype({"repeats": int}).assign(**case.labels)

    @classmethod
    def from_results(cls, case: Case, results: State) -> Self:
        """The run whose last checkpoint is `results`."""
        kept = unnest(results, "fields") | {"last": results["velocity"]}
        fields = Fields(case.flow.element_grid(), **kept, dt=case.flow.dt)
        history = cls.history_of(case, results)
        return cls(case, history, fields, unnest(results, "counts"), checkpoint=results)


def finish_run(case: Case, results: State) -> Run:
    """Make the run and give its warnings. This is done in the user's own process."""
    run = Run.from_results(case, results)
    history = built_in(run.history, [*case.record, *case.labels])
    warn_of_trouble(f"The run {case}", history)
    if measurements := case.measurements:
        measurements.warn_about(f"The run {case}", history, case.flow)
    return run


def load(path: str | os.PathLike[str]) -> Run:
    """Read the file at `path` that `Run.save` wrote. It needs no cache, and runs no code.

    `run.case` has the settings. Placeholders stand for functions and for a user's own classes.
    """
    from nudgelib.assimilation import archive

    return Run(**archive.read(path))


def histories(runs: Iterable[Run]) -> pd.DataFrame:
    """One table with a row for each of the `runs` and each step.

    If the columns `controller` and `chi0` and the labels do not tell the runs apart, each setting
    of a controller that differs between them gets a column, and so does the H of their boxes.
    """
    runs = list(runs)
    tables = zip(runs, telling_settings(runs), strict=True)
    return pd.concat([run.history.assign(**more) for run, more in tables], ignore_index=True)


def telling_settings(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """For each run, the settings that `histories` adds as columns."""
    settings = [_settings(run.case) for run in runs]
    alike, seen = dict[str, dict[str, Any]](), set[str]()
    for run, own in zip(runs, settings, strict=True):
        first = alike.setdefault(str(run.case), own)
        seen |= {name for name in first | own if first.get(name) != own.get(name)}
    taken = {name for run in runs for name in run.history}
    return [{free_name(k, taken): v for k, v in own.items() if k in seen} for own in settings]


def _settings(case: Case) -> dict[str, Any]:
    controller = case.controller
    names = getattr(controller, "__dict__", None) or getattr(controller, "__slots__", ())
    found = {name: getattr(controller, name) for name in names if not name.startswith("_")}
    if hasattr(case.observation, "H"):
        found["H"] = case.observation.H
    return {name: v if pd.api.types.is_scalar(v) else str(v) for name, v in found.items()}
