"""From velocity frames to a nudged model of them, with its pressure and its forces."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import nudgelib as nl
from nudgelib.arrays import Array, Field
from nudgelib.piv import messages, uncertainty
from nudgelib.piv.bodies import Body, Polygon
from nudgelib.piv.boundary_nodes import OpenBoundary, outward_areas
from nudgelib.piv.choices import Choices, plane_data
from nudgelib.piv.diagnostics import assess
from nudgelib.piv.domain import Domain
from nudgelib.piv.model import Model
from nudgelib.piv.trials import choose, expected_seconds, restart, run_frames


def reconstruct(
    data: Any,
    nu: float | None = None,
    bodies: Mapping[str, Body] | None = None,
    *,
    density: float | None = None,
    reference: Sequence[float] | None = None,
    steady: bool = False,
    cutoff: float | None = None,
    chi: float | None = None,
    size: float | None = None,
    wall_size: float | None = None,
    dt: float | None = None,
    grad_div: float | None = None,
    window: Polygon | None = None,
    edge: Field | None = None,
    initial: Field | None = None,
    advection: bool = True,
    damping: float = 1.0,
    average: int | None = None,
    allow_unresolved: bool = False,
) -> nl.Run:
    """The velocity, pressure and forces of a plane flow, from frames of its velocity.

    The run has fields at every frame. Its history has `force_x_<name>` and `force_y_<name>` for
    each body, and their standard errors, as in `force_x_<name>_uncertainty`.
    `run.notes["pressure_uncertainty"]` is the expected r.m.s. error of the pressure, as a share of
    its standard deviation in space. A setting that is None is chosen from the data, and the
    printed summary says how. docs/piv.md describes the method and the main notes. The others are:

    - `pressure_spread`: the pressure's standard deviation in space.
    - `best_time`: the trusted frame that `Overview` shows first.
    - `lasting_misfit`, `sources`: the shares of the velocity's variation in space, noise aside,
      that the model cannot follow, and that no plane incompressible flow can.
    - `unexplained_force`: the lasting part of the nudging force, over the flow's inertia.
    - `surge_share`: the pressure from the acceleration of the whole frame, over the spread.
    - `blind_edge`: the share of the boundary that is over 3.5 spacings from any vector.
    - `boundary_outliers`: the number of vectors that were left out of the boundary data.
    - `nu_interval`: where ν lies, if it was sought.

    Args:
        data: `Measurements` on a grid or scattered, or a source that they read with no options.
        nu: The kinematic viscosity, m²/s. `run.case.flow.nu` holds the one that was found.
        bodies: A `Circle` or a `Polygon` for each name. They may cross the window's boundary.
        density: In kg/m³. With it the pressure is in Pa and the forces are in N/m. Without it
            both are per unit density.
        reference: The point (x, y) where the pressure is zero. By default its mean is zero.
        steady: Declares that the flow is steady, so that the boundary data are the frames' mean.
        cutoff: A frequency in Hz above which changes on the boundary are not the flow's, such as
            a vibration of the camera. `math.inf` turns off all filtering in time.
        chi: The nudging parameter, 1/s.
        size: The width of the cells, m.
        wall_size: Their width at the bodies.
        dt: The longest time step, s. The step divides the time between frames.
        grad_div: The stabilisation γ of `Flow`, m²/s.
        window: The region to model.
        edge: The velocity `f(x, t)` on the open part of its boundary.
        initial: The velocity `f(x, t)` at the first frame.
        advection: Whether the boundary data may follow a moving pattern between distant frames.
        damping: A factor on the damping of grid-scale oscillations. 0 turns it off.
        average: The vectors are averaged in blocks of this many along each side. 1 keeps them all.
        allow_unresolved: Whether to run on frames that are not resolved in time.
    """
    arguments: dict[str, Any] = locals() | {"bodies": bodies or {}}
    given = Choices(**{name: value for name, value in arguments.items() if name != "data"})
    data = plane_data(data)
    model, case, notes = choose(_models(Domain(data, given), given), given)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        run = run_frames(case, np.unique(data.times), "reconstruction")
    domain = model.domain
    notes |= {name: getattr(domain, name) for name in ("area", "spacing", "size", "average")}
    notes |= {"wall_sizes": domain.walls, "density": density}
    notes |= {"boundary_outliers": int(sum(mask.sum() for mask in model.fits.outliers))}
    later = restart(model, run.case)
    notes |= assess(model, run, later)
    more, bands = uncertainty.estimate(model, run, later, notes)
    run = _in_units(replace(run, notes=run.notes | notes | more), bands, given)
    # What the run says of its data is a remark. Only a sign that it failed is a warning.
    remarks = [str(w.message) for w in said if w.category is UserWarning]
    failures = [w.message for w in said if w.category is nl.ResolutionWarning]
    doubts = [*map(UserWarning, messages.doubts(model, run.notes)), *failures]
    summary = messages.summary(model, run, data, remarks)
    print(summary)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return replace(run, notes=run.notes | {"warnings": list(map(str, doubts)), "summary": summary})


def _models(domain: Domain, given: Choices) -> list[Model]:
    """A model for each footprint that is to be tried. Says first how long the work will take."""
    data, frames, versions = domain.data, domain.frames, [domain.data]
    if data.footprint is None and data.lattice(data.known):
        # PIV gives means over windows, but a grid may also hold values at points.
        versions.append(data.changed(data.values, data.held_out, footprint=0))
    seconds = expected_seconds(domain, given, len(versions))
    duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
    print(
        f"Reconstructing {len(frames.times):,} frames on {len(domain.grid.cells):,} cells. "
        f"That will take roughly {duration} on one core.",
        flush=True,
    )
    boundary = OpenBoundary.of(domain.grid, domain.size)
    model = Model(domain, boundary, data, given)
    crossings = frames.speed * frames.interval / domain.window.sides.max()
    excused = given.steady or given.allow_unresolved or model.carries_pattern
    if model.unsteadiness.unresolved(crossings) and not excused:
        raise nl.InputError(messages.refusal(model, crossings))
    return [model, *(Model(domain, boundary, other, given) for other in versions[1:])]


def _in_units(run: nl.Run, bands: dict[str, Array], given: Choices) -> nl.Run:
    """The run with the pressure's zero at the reference, times the density, and with the bands."""
    fields, history, scale = run.fields, run.history.copy(), given.density or 1
    zero = np.zeros(len(fields.times))
    if given.reference is not None:
        zero = run.at(fields.times[:, None], [given.reference])["p"].to_numpy()
    for name, force in run.case.record.items():
        assert isinstance(force, nl.Drag)
        # A constant pressure pushes on a body only if the window cuts through it.
        area = outward_areas(fields.grid, force.boundary)[:, force.axis].sum()
        history[name] = scale * (history[name] - area * np.interp(history["t"], fields.times, zero))
        history[f"{name}_uncertainty"] = scale * bands[name]
    fields = replace(fields, pressure=scale * (fields.pressure - zero[:, None]))
    notes = run.notes | {"pressure_spread": scale * run.notes["pressure_spread"]}
    return replace(run, fields=fields, history=history, notes=notes)
