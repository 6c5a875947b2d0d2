"""Ordinary programs for what release 0.3 introduced. Each returns its results as named arrays.

The tests of promises compare them with the numbers that the release itself gave. Do not change a
program to make those tests pass. After adding one, store the numbers again from the release's code:

    git worktree add ../release-0.3 7d0a69b
    PYTHONPATH=../release-0.3 python tests/programs_0_3.py
"""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import ufl
from ducts import Here, channel, quiet, run
from programs_0_2 import MEASURED, SCATTERED, TWIN, columns, model, stirring, table_at, truth

import nudgelib as nl

FOLDER = Path(__file__).parent / "inputs" / "release-0.3"
FORCES = {"drag": nl.Drag("walls"), "p": nl.Pressure((0.5, 0.4))}


def friction(v, phi, s):
    return 2.0 * ufl.dot(v, phi) * ufl.dx


def cubic_drag(v, phi, s):
    return ufl.dot(s.w, s.w) * ufl.dot(v, phi) * ufl.dx


def relaxation(v, phi, s):
    return (v[0] - ufl.sin(s.t)) * phi[0] * ufl.dx


def relax(sim):
    data, v = sim.observations, sim.velocity.x.array
    change = 0.3 * data.matrix.T @ (data.values - data.matrix @ v)
    change[sim.boundary_dofs] = 0
    v += change + 0.1 * sim.memory.get("last", 0)
    sim.memory["last"] = change


def terms():
    flow = model(terms=[friction, cubic_drag, relaxation])
    history = run(flow, truth(), nl.Algorithm1(chi0=4), record=FORCES).history
    return columns("run", history, [*TWIN, *FORCES, "norm_bound", "divergence"])


def the_split_step():
    flow, found = model(scheme="split", grad_div=0.1, force=stirring), {}
    for operator in nl.Projection(), nl.CellMeans(), nl.BoxMeans(0.5):
        history = run(flow, truth(), nl.Algorithm2(), operator, record=FORCES).history
        found |= columns(type(operator).__name__, history, [*TWIN, *FORCES, "passes"])
    return found


def moving_sensors(scheme="split"):
    """Its result has been corrected since, so `test_upgrading.py` uses it."""
    flow = model(scheme=scheme, grad_div=0.1, force=stirring)
    drifting = table_at(SCATTERED).assign(x=lambda rows: rows["x"] + 0.1 * rows["t"])
    return columns("run", run(flow, nl.Measurements(drifting), nl.Constant(10)).history, MEASURED)


def an_analysis_and_a_loop():
    case = nl.Case(model(), truth(), nl.Constant(2), nl.CellMeans(), record=FORCES)
    analysed = nl.assimilate(case.replace(analysis=relax), cache=False, on_step=quiet)
    with nl.Simulation(case) as sim:
        for _ in range(5):
            sim.step()
            relax(sim)
            sim.previous_velocity.x.array[:] += sim.memory["last"]
        v = sim.velocity.x.array
        norms = [v @ sim.mass @ v, v @ sim.stiffness @ v, np.abs(sim.pressure.x.array).max()]
    found = columns("analysis", analysed.history, [*TWIN, *FORCES]) | {"norms": norms}
    return found | columns("loop", sim.result().history, [*TWIN, *FORCES])


def open_boundaries():
    found = {}
    for word in "outflow", "do-nothing", "directional-do-nothing":
        flow = model(boundaries=model().boundaries | {"outlet": word}, force=stirring)
        found |= columns(word, run(flow).history, ["norm_v", "gradient_squared"])
    return found


def pressure_from_frames():
    axis, times = np.linspace(0, 4, 11), 0.2 * np.arange(8)
    t, x, y = (a.ravel() for a in np.meshgrid(times, axis, axis, indexing="ij"))
    a, b, decay = x - 0.8 * t, y - 0.3 * t, np.exp(-0.1 * t)
    u, v = 0.8 + decay * np.sin(a) * np.cos(b), 0.3 - decay * np.cos(a) * np.sin(b)
    data = nl.Measurements(pd.DataFrame({"t": t, "x": x, "y": y, "u": u, "v": v}), footprint=0)
    result, places = nl.reconstruct(data, 0.05, chi=2, size=0.5, dt=0.1), [1.1, 2.3]
    return {
        "p": result.to_xarray(places, places, t=1.0)["p"].to_numpy(),
        "mean u": nl.mean_and_rms(result, places, places)["u_mean"].to_numpy(),
        "conventional": nl.integrate_pressure(data, 0.05)["p"].to_numpy()[4, ::4, ::4],
    }


def tuning_the_viscosity():
    case = nl.Case(model(dt=0.1, force=stirring), nl.Measurements(table_at(SCATTERED)))
    found = nl.tune(case.replace(controller=nl.Constant(1)), "nu", executor=Here(), cache=False)
    return {"nu": found.nu, "interval": found.nu_interval}


def saved_cases(t_end=0.3):
    """The cases of the runs in `FOLDER`, by the names of their files."""
    sides = {"inlet": (1, 0), "outlet": "outflow", "walls": "slip"}
    flow = nl.Flow(channel(3), 0.1, 0.05, t_end, sides, force=stirring, grad_div=0.1)
    twin = nl.Case(flow, truth(), nl.Algorithm1(chi0=4), record=FORCES, save_every=0.1)
    data = nl.Measurements(table_at(SCATTERED), other_times="use")
    return {
        "twin": twin.replace(observation=nl.BoxMeans(0.5), flow=flow.replace(terms=[cubic_drag])),
        "split": twin.replace(flow=flow.replace(scheme="split"), controller=nl.Algorithm2()),
        "analysis": twin.replace(observation=nl.PointSensors(SCATTERED), analysis=relax),
        "measured": nl.Case(flow.replace(force=None), data, nl.SelfTuning(), record=FORCES),
    }


def saved_runs_taken_further():
    found = {}
    for name, case in saved_cases().items():
        given = None if name == "measured" else case
        longer = nl.extend(nl.load(FOLDER / f"{name}.npz"), 0.6, case=given, on_step=quiet)
        found |= columns(name, longer.history, ["chi", "norm_v", "residual", *FORCES])
    return found


PROGRAMS = [
    terms,
    the_split_step,
    an_analysis_and_a_loop,
    open_boundaries,
    pressure_from_frames,
    tuning_the_viscosity,
    saved_runs_taken_further,
]


def arguments(function):
    """The name, kind and default of each argument, or None for what has no signature."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        plain = value is None or isinstance(value, str | int | float | tuple)
        return repr(value) if plain else type(value).__name__

    return [f"{p.name} {p.kind.name} {default(p.default)}" for p in parameters]


def signatures():
    """Of every public name, and of the public methods and properties of the classes."""
    found = {}
    for name in sorted(nl.__all__):
        found[name] = arguments(thing := getattr(nl, name))
        if isinstance(thing, type) and not issubclass(thing, Exception):
            members = [member for member in dir(thing) if not member.startswith("_")]
            found |= {f"{name}.{m}": arguments(getattr(thing, m)) for m in members}
    return found


def write(file, entries):
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    if Path(nl.__file__).parents[1] == Path(__file__).resolve().parents[1]:
        raise SystemExit("These numbers must come from the release: set PYTHONPATH to its code.")
    for name, case in saved_cases().items():
        if not (FOLDER / f"{name}.npz").exists():
            nl.assimilate(case, cache=False, on_step=quiet).save(FOLDER / f"{name}.npz")
    write(FOLDER / "signatures.json", signatures())
    numbers = {
        f"{program.__name__}/{name}": np.asarray(values).tolist()
        for program in [*PROGRAMS, moving_sensors]
        for name, values in program().items()
    }
    write(FOLDER / "numbers.json", numbers)
