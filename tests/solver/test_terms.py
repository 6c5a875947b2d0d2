"""A user's terms in UFL, against exact solutions."""

import gc
import math
import weakref

import numpy as np
import pandas as pd
import pytest
import ufl
from ducts import channel, duct, parabola, quiet, run

import nudgelib as nl
from nudgelib.runtime import dolfinx
from nudgelib.solver.terms import Assembled


def friction(v, phi, s):
    return 2.0 * ufl.dot(v, phi) * ufl.dx


def cubic_drag(v, phi, s):
    return ufl.dot(s.w, s.w) * ufl.dot(v, phi) * ufl.dx


def relaxation(v, phi, s):
    return (v[0] - ufl.sin(s.t)) * phi[0] * ufl.dx


def stream(grid, dt, terms, **options):
    """A uniform stream in an open box, for which the equations are one ODE."""
    sides = dict.fromkeys(grid.boundaries, "do-nothing")
    return nl.Flow(grid, 0.1, dt, 1, sides, initial=(1, 0, 0)[: grid.dim], terms=terms, **options)


@pytest.mark.parametrize("scheme", ["coupled", "split"])
@pytest.mark.parametrize(
    ("cell", "term", "speed"),
    [
        ("triangle", friction, math.exp(-2)),
        ("tetrahedron", friction, math.exp(-2)),
        ("triangle", cubic_drag, 3**-0.5),
        ("triangle", relaxation, (3 / math.e + math.sin(1) - math.cos(1)) / 2),
    ],
)
def test_a_term_is_second_order(cell, term, speed, scheme):
    flows = [stream(channel(1, cell), dt, [term], scheme=scheme) for dt in (1 / 40, 1 / 80)]
    errors = [np.abs(run(flow).fields.last[:, 0] - speed).max() for flow in flows]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_brinkman_flow_has_the_exact_profile_pressure_and_drag():
    """With friction κ and a pressure gradient G, u = G/κ (1 − cosh m(y − ½) / cosh(m/2))."""
    m, gradient = math.sqrt(2 / 0.1), 3.0

    def profile(x, t):
        return gradient / 2 * (1 - np.cosh(m * (x[1] - 0.5)) / math.cosh(m / 2)), 0

    flow = duct(10, boundaries=duct().boundaries | {"inlet": profile}, initial=profile)
    flow = flow.replace(terms=[friction], exact=profile, t_end=0.4)
    record = {"drag": nl.Drag("walls"), "p": nl.Pressure((0.5, 0.5))}
    drag = 2 * 2 * 0.1 * gradient / 2 * m * math.tanh(m / 2)
    for controller in nl.NoNudging(), nl.Constant(1e3):
        history = run(flow, nl.ExactTruth(flow), controller, record=record).history
        assert history["relative_error"].max() < 1e-3
        assert history["p"].to_numpy() == pytest.approx(1.5 * gradient, rel=5e-3)
        assert history["drag"].to_numpy() == pytest.approx(drag, rel=5e-3)


@pytest.mark.parametrize("everywhere", [False, True])
def test_friction_on_a_slip_wall_is_its_drag(everywhere):
    """With ν ∂u/∂y = β u on the wall, u = y(1 − y) + ν/β, and the drag is ν on each length."""

    def profile(x, t):
        return x[1] * (1 - x[1]) + 0.1 / 0.5, 0

    def navier(v, phi, s):
        if everywhere:
            return 0.5 * s.n[1] ** 2 * ufl.dot(v, phi) * ufl.ds
        return 0.5 * ufl.dot(v, phi) * s.ds("walls")

    sides = {"walls": "slip", "inlet": profile, "outlet": "outflow"}
    flow = duct(boundaries=sides, initial=profile, exact=profile, terms=[navier])
    record = {"drag": nl.Drag("walls"), "inlet": nl.Drag("inlet")}
    history = run(flow, nl.ExactTruth(flow), record=record).history
    assert history["relative_error"].max() < 1e-7
    np.testing.assert_allclose(history[list(record)], [[0.4, -0.4]] * 5, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_term_without_v_drives_a_flow_from_rest_without_a_warning():
    def pressure_drop(v, phi, s):
        return 1.6 * ufl.dot(s.n, phi) * s.ds("inlet")

    sides = {"inlet": "outflow", "outlet": "outflow", "walls": "no-slip"}
    flow = duct(boundaries=sides, initial=None, exact=parabola, dt=1, t_end=20)
    flow = flow.replace(terms=[pressure_drop])
    assert run(flow, nl.ExactTruth(flow)).history["relative_error"].iloc[-1] < 1e-6


def test_a_penalty_on_interior_facets_leaves_a_smooth_flow_alone():
    def penalty(v, phi, s):
        return ufl.inner(ufl.jump(ufl.grad(v)), ufl.jump(ufl.grad(phi))) * ufl.dS

    flow = duct(terms=[penalty], exact=parabola)
    assert run(flow, nl.ExactTruth(flow)).history["relative_error"].max() < 1e-7


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda v, phi, s: ufl.dot(ufl.grad(v) * v, phi) * ufl.dx, r"s\.w"),
        (lambda v, phi, s: ufl.sqrt(ufl.dot(v, v)) * ufl.dot(v, phi) * ufl.dx, r"s\.w"),
        (lambda v, phi, s: (1 + v[0]) * v[0] * phi[0] * ufl.dx, r"s\.w"),
        (lambda v, phi, s: ufl.max_value(v[0], 0) * phi[0] * ufl.dx, r"s\.w"),
        (lambda v, phi, s: ufl.conditional(v[0] > 0, 1, 0) * phi[0] * ufl.dx, r"s\.w"),
        (lambda v, phi, s: phi[0] / (1 + v[0]) * ufl.dx, r"s\.w"),
        (lambda v, phi, s: (v[0] * phi[0] + v[1]) * ufl.dx, "without phi"),
        (lambda v, phi, s: math.sin(s.t) * phi[0] * ufl.dx, r"ufl\.sin\(s\.t\)"),
        (lambda v, phi, s: s.t.value * phi[0] * ufl.dx, r"ufl\.sin\(s\.t\)"),
        (lambda v, phi, s: (1 if s.t > 1 else 2) * phi[0] * ufl.dx, "ufl.conditional"),
        (lambda v, phi, s: ufl.dot(v, phi), "must return a UFL form"),
        (lambda v, phi, s: phi[0] * s.ds("wall"), "Did you mean 'walls'"),
        (lambda v, phi, s: phi[0] * ufl.ds(1), r"s\.ds\(name\)"),
        (lambda v, phi, s: phi[0] * ufl.dx(1), "by a number"),
    ],
)
def test_a_term_that_cannot_work_is_refused_with_the_remedy(term, message):
    with pytest.raises(nl.InputError, match=message):
        run(duct(2, terms=[term]))


def test_a_form_is_assembled_only_when_something_in_it_has_changed(monkeypatch):
    rate, count, assemble = [], [], Assembled._assemble

    def adjustable(v, phi, s):
        rate.append(dolfinx.fem.Constant(s.mesh, 0.0))
        return rate[0] * ufl.dot(v, phi) * ufl.dx

    monkeypatch.setattr(Assembled, "_assemble", lambda self: count.append(1) or assemble(self))
    with nl.Simulation(nl.Case(stream(channel(1), 0.1, [adjustable]))) as sim:
        rows = [sim.step() for _ in range(3)]
        assert len(count) == 1
        rate[0].value = 5.0
        rows += [sim.step() for _ in range(3)]
    assert len(count) == 2
    speeds = [row["norm_v"] / 2**0.5 for row in rows]
    assert speeds[:4] == pytest.approx([1, 1, 1, 15 / (15 + 5)])


def test_terms_work_in_a_sweep_and_with_extend(tmp_path):
    case = nl.Case(duct(terms=[cubic_drag, relaxation]), record={"d": nl.Drag("walls")})
    (short,) = nl.sweep([case.replace(flow=case.flow.replace(t_end=0.2))])
    loaded = nl.load(short.save(tmp_path / "run"))
    longer = nl.extend(loaded, 0.5, case=case, on_step=quiet)
    pd.testing.assert_frame_equal(longer.history, nl.assimilate(case).history, check_exact=True)
    with pytest.raises(nl.InputError, match="flow's terms"):
        nl.extend(loaded, 0.5, case=case.replace(flow=duct(terms=[friction])))


def test_the_cell_diameter_on_curved_cells():
    sizes = []

    def look(v, phi, s):
        sizes.append(s.h.x.array.copy())
        return s.h * ufl.dot(v, phi) * ufl.dx

    flow = nl.schaefer_turek("2D-1", 0.1, dt=0.1, t_end=0.1)
    run(flow.replace(terms=[look]))
    corners = flow.grid.points[flow.grid.cells[:, :3]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    assert flow.grid.degree == 2
    np.testing.assert_allclose(np.sort(sizes[0]), np.sort(longest))


def test_a_finished_run_with_terms_lets_go_of_its_mesh():
    """Each mesh holds six of MPI's 2,048 communicators, so a long sweep would abort."""
    meshes = []

    def friction(v, phi, s):
        meshes.append(weakref.ref(s.mesh.ufl_domain()))
        return ufl.div(s.w) * ufl.dot(v, phi) * ufl.dx

    for _ in range(2):  # the first run may have to compile the forms
        run(duct(grad_div=0.1, terms=[friction]))
    gc.collect()
    assert meshes[-1]() is None
