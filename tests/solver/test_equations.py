"""The solver, with its faster copies of some terms, solves the weak form of `equations.py`."""

import numpy as np
import pytest
import ufl
from ducts import channel, duct, moved
from scipy.spatial import KDTree

import nudgelib as nl
from nudgelib.observations.projection import Projector
from nudgelib.runtime import MPI, compile_form, dolfinx
from nudgelib.solver import equations
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space


def swirl(x, t):
    """It flows back through the outlet."""
    return [np.cos(4 * x[1]), np.sin(3 * x[0]), *x[2:]]


def bent(points):
    return points + 0.1 * np.sin(points[:, ::-1])


@pytest.mark.parametrize(
    ("grid", "walls", "options"),
    [
        (lambda: channel(3), "no-slip", {"closure": nl.HalfEquation(t_on=0.1, mu=50)}),
        (lambda: moved(channel(3, "quadrilateral"), bent), "slip", {"grad_div": 0.3}),
        (lambda: channel(2, "tetrahedron"), "no-slip", {}),
    ],
)
def test_a_step_satisfies_the_weak_form(grid, walls, options):
    grid = grid()
    sides = {"inlet": (0.1, 0, 0)[: grid.dim], "outlet": "outflow", "walls": walls}
    flow = duct().replace(grid=grid, boundaries=sides, initial=swirl, start="paper", **options)
    flow = flow.replace(force=lambda x, t: t * x[::-1])
    part, chi = Partition(Space(grid), MPI.COMM_SELF), 3.0
    target = np.transpose(swirl(part.nodes.T, 0))
    with NavierStokes(flow, part, nl.SolverOptions(1e-13)) as model:
        for _ in range(3):
            now, before, k = model.velocity, model.before, model.k
            model.trial(Projector(part).nudge(chi, target))
            model.accept()
        pressure = dolfinx.fem.Function(model.pressures.functions)
        pressure.x.array[:] = model.balance(physical=False)[0]
    assert model.momentum.backflow_power(2 * now - before) > 1e-4

    def function(field):
        return part.space.function(field, "f")

    def constant(value):
        return dolfinx.fem.Constant(part.mesh, float(value))

    nu_t = constant(0)
    if closure := flow.closure:
        y = function(KDTree(part.nodes[part.space.boundary_nodes("walls")]).query(part.nodes)[0])
        nu_t = constant(2**0.5 * closure.mu * k * closure.kappa**2 * closure.tau) * y**2
        assert k > 0
    s, v = model.momentum.s, function(model.velocity)
    s.update(2 * now - before, model.t)
    spaces = v.function_space, pressure.function_space
    phi, q = map(ufl.TestFunction, spaces)
    levels, force = (function(now), function(before)), function(model.t * part.nodes[:, ::-1])
    known = (s, levels, force, constant(chi), function(target) - v, nu_t)
    # The form is linear in its test functions, so a function that is zero stands for each in turn.
    no_phi, no_q = map(dolfinx.fem.Function, spaces)
    residuals = []
    for test, placeholder in (phi, no_phi), (q, no_q):
        form = equations.weak_form(flow, (v, pressure), (no_phi, no_q), *known)
        form = ufl.derivative(form, placeholder, test)
        form = s.with_facets(ufl.algorithms.expand_derivatives(form))
        residuals.append(dolfinx.fem.assemble_vector(compile_form(form)).array.copy())
    momentum, boundary = residuals[0].reshape(now.shape), model.boundary
    assert np.abs(momentum[boundary.nodes]).max() > 1e-3
    momentum[boundary.nodes] = 0
    momentum[boundary.slip_nodes] = np.matvec(boundary.tangents, momentum[boundary.slip_nodes])
    assert max(np.abs(momentum).max(), np.abs(residuals[1]).max()) < (
        1e-6 if walls == "slip" else 1e-10
    )


def test_a_term_that_is_added_to_the_list_runs(monkeypatch):
    def friction(v, phi, s):
        return 2.0 * ufl.dot(v, phi) * ufl.dx

    def last(flow):
        return nl.assimilate(nl.Case(flow), cache=False).fields.last

    expected, listed = last(duct(terms=[friction])), equations.momentum_terms
    monkeypatch.setattr(equations, "momentum_terms", lambda flow: [*listed(flow), friction])
    np.testing.assert_array_equal(last(duct()), expected)
