"""Pressure and forces, against exact solutions."""

import numpy as np
import pytest
from ducts import duct, parabola, run

import nudgelib as nl


@pytest.mark.parametrize("chi", [1e2, 1e6])
@pytest.mark.parametrize("seen", ["projection", "cells", "boxes", "points"])
def test_pressure_and_force_are_free_of_the_nudging_force(seen, chi):
    """The data hold a gradient, which no incompressible flow can follow."""
    flow = duct(8, t_end=0.3)
    data = flow.replace(exact=lambda x, t: (parabola(x, t)[0] + 1e-3, 0))
    record = {"drag": nl.Drag("walls"), "p": nl.Pressure((0.5, 0.5))}
    observation = nl.make_observation(seen, 0.25, flow.grid)
    result = run(
        flow, nl.ExactTruth(data), nl.Constant(chi), observation, record=record, save_every=0.3
    )
    assert result.history["drag"].to_numpy() == pytest.approx(1.6, rel=0.03)
    assert result.history["p"].to_numpy() == pytest.approx(1.2, rel=0.03)
    assert result.at(0.3, [(0.5, 0.5)])["p"][0] == pytest.approx(result.history["p"].iloc[-1])


def test_a_run_that_asks_for_no_pressure_solves_for_none(monkeypatch):
    from nudgelib.solver.navier_stokes import NavierStokes

    monkeypatch.delattr(NavierStokes, "balance")
    flow = duct(exact=parabola)
    assert run(flow, nl.ExactTruth(flow), nl.Constant(10)).counts["solves"] == flow.steps


@pytest.mark.parametrize("element", ["taylor-hood", "scott-vogelius"])
def test_each_boundary_gets_its_own_force(element):
    record = {"walls": nl.Drag("walls"), "inlet": nl.Drag("inlet"), "lift": nl.Lift("walls")}
    history = run(duct(element=element, grad_div=0.3), record=record).history
    np.testing.assert_allclose(history[list(record)], [[1.6, -1.6, 0]] * 5, atol=1e-6)


def test_the_force_on_a_wall_that_moves():
    """Couette flow: the lid is held back by ν for each unit of length."""
    shear = {"inlet": lambda x, t: (x[1], 0), "outlet": "outflow", "walls": lambda x, t: (x[1], 0)}
    flow = duct(boundaries=shear, initial=shear["inlet"])
    lid = flow.grid.boundaries["walls"]
    lid = lid[flow.grid.points[flow.grid.cells[lid[:, 0]], 1].mean(axis=1) > 0.5]
    grid = nl.Grid(flow.grid.points, flow.grid.cells, flow.grid.boundaries | {"lid": lid})
    history = run(flow.replace(grid=grid), record={"d": nl.Drag("lid")}).history
    assert history["d"].to_numpy() == pytest.approx(-0.2)
