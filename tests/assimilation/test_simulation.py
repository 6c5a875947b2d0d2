"""The public time loop, an analysis of one's own, and the page of how-tos."""

import re
from pathlib import Path

import numpy as np
import pytest
import ufl
from ducts import assert_same, channel, duct, parabola, quiet, run
from scipy.sparse.linalg import spsolve

import nudgelib as nl
from nudgelib.runtime import dolfinx


def twin(**options):
    truth = nl.compute_truth(duct(force=lambda x, t: (10 * (x[1] - 0.5), 0)), on_step=quiet)
    settings = {"controller": nl.Algorithm1(factor=1.05, chi_max=50), "observation": nl.CellMeans()}
    settings |= {"record": {"drag": nl.Drag("walls")}, "save_every": 0.1}
    return nl.Case(duct(3), truth, **settings | options)


def relax(sim):
    data, v = sim.observations, sim.velocity.x.array
    change = 0.3 * data.matrix.T @ (data.values - data.matrix @ v)
    change[sim.boundary_dofs] = 0
    v += change + 0.1 * sim.memory.get("last", 0)
    sim.memory["last"] = change


def test_simulations_that_take_turns_give_the_runs_of_assimilate():
    cases = [twin(), twin(controller=nl.Algorithm2())]
    with nl.Simulation(cases[0]) as a, nl.Simulation(cases[1]) as b:
        rows = [(a.step(), b.step()) for _ in range(5)]
        with pytest.raises(nl.InputError, match="t_end"):
            a.step()
    for sim, case in zip((a, b), cases, strict=True):
        assert_same(sim.result(), nl.assimilate(case))
    assert rows[-1][1]["drag"] == b.result().history["drag"].iloc[-1]


def test_a_write_in_a_loop_is_an_analysis():
    with nl.Simulation(twin()) as sim:
        for _ in range(5):
            sim.step()
            relax(sim)
    analysed = nl.assimilate(twin(analysis=relax))
    assert_same(sim.result(), analysed, but=["controller"])
    assert analysed.history["controller"][0] == "algorithm1 + relax"
    assert not np.allclose(analysed.fields.last, nl.assimilate(twin()).fields.last)


def test_bdf2_goes_on_from_what_is_written():
    """In an open box a uniform stream obeys 3v = 4vⁿ − vⁿ⁻¹."""
    flow = nl.Flow(nl.unit_square(2), 1, 0.1, 1, {"boundary": "outflow"}, start="paper")
    with nl.Simulation(nl.Case(flow)) as sim:
        sim.velocity.x.array[::2] = 1
        assert sim.step()["norm_v"] == pytest.approx(1)
        sim.velocity.x.array[::2] = 4
        assert sim.step()["norm_v"] == pytest.approx(5)
        sim.previous_velocity.x.array[::2] = 2
        assert sim.step()["norm_v"] == pytest.approx(6)
        assert sim.result().history["norm_v"].tolist() == pytest.approx([4, 5, 6])
        sim.velocity.x.array[0] = np.nan
        with pytest.raises(nl.InputError, match="not finite"):
            sim.step()
        sim.velocity.x.array[0] = 6


def test_an_analysis_survives_a_sweep_saving_and_extend(tmp_path):
    case = twin(controller=nl.NoNudging(), analysis=relax, save_every=[0.2, 0.5])
    (whole,) = nl.sweep([case])
    with nl.Simulation(case) as sim:
        sim.step(), sim.step()
    loaded = nl.load(sim.result().save(tmp_path / "run"))
    assert loaded.case.flow.t_end == 0.2 and loaded.history["controller"][0] == "relax"
    assert_same(nl.extend(loaded, 0.5, case=case), whole)
    with pytest.raises(nl.InputError, match="analysis"):
        nl.extend(loaded, 0.5, case=case.replace(analysis=None))


def test_skill_compares_an_analysis_with_the_free_run():
    table = twin(observation=nl.PointSensors.lattice(channel(3), 0.2)).observations()
    data = nl.Measurements(table, footprint=0)
    scores = nl.skill([run(duct(3), data, analysis=relax), run(duct(3), data)])
    assert scores["skill"][0] > 0.1 and scores["skill"][1] == 0


@pytest.mark.parametrize("seen", ["projection", "cells", "boxes", "points"])
def test_the_matrices_are_those_of_the_nudging_term(seen):
    """Where nothing else acts, (3/2Δt) M v = χ HᵀW(y − Hv) up to a gradient."""
    flow = nl.Flow(nl.unit_square(3), 1e-12, 0.1, 1, {"boundary": "no-slip"}, start="paper")
    truth = nl.ExactTruth(flow.replace(exact=lambda x, t: (x[1] ** 2, x[0])))
    effects = [] if seen == "projection" else [nl.Dropout(0.3, 0.1)]
    observation = nl.make_observation(seen, 0.3, flow.grid)
    case = nl.Case(flow, truth, nl.Constant(7), observation, effects=effects)
    with nl.Simulation(case.replace(solver=nl.SolverOptions(1e-12))) as sim:
        sim.step()
        data, v = sim.observations, sim.velocity.x.array
        misfit = data.values - data.matrix @ v
        residual = 15 * sim.mass @ v - 7 * data.matrix.T @ data.weights @ misfit
    assert abs(v @ residual) < 1e-7 * (v @ sim.mass @ v) and np.isfinite(data.values).all()
    on_wall = np.ptp(np.c_[data.points, 1 - data.points], axis=1) > 1 - 1e-9
    assert on_wall.any() == (seen == "projection")
    assert len(sim.boundary_nodes) == 24 and not v[sim.boundary_dofs].any()


def test_an_analysis_leaves_the_pressure_and_the_forces_physical():
    """The data hold a gradient. The next step's own pressure has to take it out again."""
    flow = duct(8)
    truth = nl.ExactTruth(flow.replace(exact=lambda x, t: (parabola(x, t)[0] + 0.01, 0)))

    def add_a_gradient(sim):
        stays = np.isin(np.arange(sim.mass.shape[0]), sim.boundary_dofs)
        x = sim.velocity.function_space.tabulate_dof_coordinates()[:, 0]
        sim.velocity.x.array[::2] += 1e-3 * np.sin(np.pi * x / 2) * ~stays[::2]

    flow = flow.replace(dt=1e-3, t_end=5e-3)
    record = {"drag": nl.Drag("walls"), "p": nl.Pressure((0.5, 0.5))}
    history = run(flow, truth, record=record, analysis=add_a_gradient).history
    np.testing.assert_allclose(history[["drag", "p"]], [[1.6, 1.2]] * 5, rtol=0.02)


def test_the_fields_as_functions(tmp_path):
    def integral(form):
        return dolfinx.fem.assemble_scalar(dolfinx.fem.form(form))

    with nl.Simulation(nl.Case(duct(), save_every=0.1)) as sim:
        sim.step()
        assert (sim.t, integral(sim.pressure * ufl.dx)) == pytest.approx((0.1, 1.6))
    loaded = nl.load(sim.result().save(tmp_path / "run"))
    assert integral(loaded.velocity()[0] * loaded.ds("outlet")) == pytest.approx(2 / 3)
    both = loaded.pressure(0.1) * loaded.ds("inlet") + loaded.pressure() * loaded.ds("walls")
    assert integral(both) == pytest.approx(1.6 + 3.2)


def test_modular_nudging_approaches_nudging_as_the_step_falls():
    def modular(sim):
        data, v = sim.observations, sim.velocity.x.array
        free = np.setdiff1d(np.arange(len(v)), sim.boundary_dofs)
        spread = 5 * data.matrix.T @ data.weights
        matrix = 1.5 / sim.case.flow.dt * sim.mass + spread @ data.matrix
        v[free] += spsolve(matrix[free][:, free], (spread @ (data.values - data.matrix @ v))[free])

    def gap(dt):
        flow = duct(3, dt=dt, t_end=0.2, start="paper")
        truth = nl.ExactTruth(flow.replace(exact=lambda x, t: (x[1], 0)))
        a = run(flow, truth, nl.Constant(5), nl.CellMeans())
        b = run(flow, truth, observation=nl.CellMeans(), analysis=modular)
        return np.abs(a.fields.last - b.fields.last).max()

    assert gap(0.005) < 0.6 * gap(0.01)


def test_the_how_tos_run_and_are_short(tmp_path, monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs/how-to.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        assert example.count("\n") <= 15 and not re.search(r"\._|from nudgelib", example)
        exec(example, names)
    errors = {n: names[n].history["error"].iloc[-1] for n in ("run", "after", "braked", "les")}
    assert errors["after"] == pytest.approx(errors["run"], rel=0.2)
    assert len({errors["run"], errors["braked"], errors["les"]}) == 3
    assert names["rates"].iloc[-1].tolist() == pytest.approx([3, 2, 2], abs=0.1)
    lorenz = names["steering"].history
    assert lorenz["estimate"].iloc[-1] < 1e-9 and 1 < lorenz["chi"].iloc[-1] < 30
    assert names["flux"] == pytest.approx(20)
    assert 0 < 2 * names["enstrophy"] < 1.1 * names["run"].history["gradient_squared"][4]


def test_a_twin_experiment_loads_the_core_alone(python):
    script = """
import sys, nudgelib as nl
truth = nl.compute_truth(nl.flat_plate(1500, dt=0.1, t_end=0.2))
nl.assimilate(nl.Case(nl.flat_plate(1000, dt=0.1, t_end=0.2), truth, nl.Algorithm1()))
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("nudgelib")))
"""
    files = [Path(name) for name in python("-c", script).stdout.splitlines()[-1].split()]
    loaded = {file.relative_to(Path(nl.__file__).parent).parts[0] for file in files}
    assert "solver" in loaded
    assert not loaded & {"io", "measurements", "piv", "tuning", "companion"}
    assert sum(file.read_text().count("\n") for file in files) <= 6500
