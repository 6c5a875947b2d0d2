"""Short programs that could get a wrong number in silence, each with the right one."""

import functools
import pickle
import warnings

import numpy as np
import pytest
from ducts import channel, duct, moved, parabola, quiet, run

import nudgelib as nl
from nudgelib.storage.keys import key_of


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


def test_a_start_from_rest_under_a_force():
    flow = nl.Flow(nl.unit_square(3), 1, 0.1, 1, {"boundary": "outflow"}, force=(1, 0))
    history = run(flow).history
    np.testing.assert_allclose(history["norm_v"], history["t"], rtol=1e-7)
    assert run(flow.replace(start="paper")).history["norm_v"].iloc[-1] == pytest.approx(0.95, 1e-4)


def test_an_initial_field_that_knows_no_time_costs_no_order():
    def vortex(x, t):
        a, b, decay = np.pi * x[0], np.pi * x[1], np.exp(-0.1 * np.pi**2 * t)
        return decay * np.sin(a) * np.cos(b), -decay * np.cos(a) * np.sin(b)

    def error(dt):
        flow = nl.Flow(nl.unit_square(24), 0.05, dt, 0.5, {"boundary": vortex}, exact=vortex)
        flow = flow.replace(initial=lambda x, t: vortex(x, 0))
        return run(flow, nl.ExactTruth(flow)).history["error"].iloc[-1]

    assert np.log2(error(0.1) / error(0.05)) > 1.8


def test_a_stream_that_is_switched_on_has_no_ringing_force():
    sides = {"inlet": (1, 0), "outlet": "outflow", "walls": "slip"}
    history = run(duct(boundaries=sides, initial=None), record={"p": nl.Pressure((0, 0.5))}).history
    np.testing.assert_allclose(history["p"], 0, atol=1e-6)


@pytest.mark.filterwarnings("ignore:PETSc did not use")
@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "lu"},
        {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"},
        {"ksp_type": "preonly", "pc_type": "jacobi"},
        {"ksp_type": "richardson", "ksp_max_it": 1, "ksp_norm_type": "none"},
        {"ksp_type": "gmres", "pc_type": "ilu"},
        {"ksp_type": "cg"},
        {"ksp_type": "lsqr", "pc_type": "none"},
        {"ksp_convergence_test": "skip", "ksp_max_it": 1},
        {"ksp_rtol": 0.5, "ksp_atol": 1e3, "ksp_initial_guess_nonzero": True},
        {"ksp_diagonal_scale": True},
        {"ksp_reuse_preconditioner": True, "ksp_type": "preonly"},
    ],
    ids=str,
)
def test_no_petsc_option_gives_a_wrong_answer(options):
    flow = duct(nu=0.01, force=lambda x, t: (10 * (x[1] - 0.5), 0))
    try:
        history = run(flow, solver=nl.SolverOptions(petsc=options)).history
    except nl.SolveError as error:
        assert error.cause == "linear" and options.get("pc_type") != "lu"
    else:
        np.testing.assert_allclose(history["norm_v"], run(flow).history["norm_v"], rtol=1e-6)


def test_the_cause_of_a_failure_does_not_hang_on_words():
    flow = duct(force=lambda x, t: (np.nan if t > 0.25 else 0, 0))
    with pytest.raises(nl.SolveError, match="NaN") as caught:
        run(flow, labels={"controller's": "without bound"})
    assert pickle.loads(pickle.dumps(caught.value)).cause == "input"


def test_the_cache_tells_apart_what_no_sample_would(cache):
    def jet(size):
        return lambda x, t: (0, size * (np.hypot(x[0] - 0.56, x[1] - 0.56) < 0.1) * (t == 0.3))

    calm, pushed = (run(duct(force=jet(size)), cache=True).history for size in (0, 500))
    assert pushed.equals(run(duct(force=jet(500))).history) and not pushed.equals(calm)
    assert key_of(nl.Noise(1, 2**53)) != key_of(nl.Noise(1, 2**53 + 1))
    ours = nl.manufactured(2).exact
    assert key_of(ours) and key_of(functools.wraps(ours)(lambda x, t: x)) is None


@pytest.mark.parametrize("make", [nl.manufactured, nl.ethier_steinman, nl.schaefer_turek])
def test_our_own_flows_have_keys(make):
    assert key_of(nl.Case(make())) == key_of(nl.Case(make())) is not None


def test_there_is_no_velocity_outside_the_fluid():
    disk = nl.compute_truth(nl.offset_cylinders((24, 12), dt=0.1, t_end=0.2), on_step=quiet)
    on_the_curve = [(np.cos(0.13), np.sin(0.13)), (0.5 + 0.1 * np.cos(0.2), 0.1 * np.sin(0.2))]
    assert np.isfinite(disk.at(0.2, on_the_curve)).all()
    assert np.isnan(disk.at(0.2, [(0.5, 0), (0.55, 0), (1.05, 0), (9, 9), (np.nan, 0)])).all()
    values = nl.compute_truth(duct(), on_step=quiet).at(0.5, [(1, 1.01), (1, 1), (1, 0.5)])
    np.testing.assert_allclose(values[:, 0], [np.nan, 0, 1], atol=1e-7)


def test_other_solids_are_refused_or_warned_of():
    def disk(radius, points=(24, 12)):
        return nl.offset_cylinders(points, dt=0.1, t_end=0.1, inner_radius=radius)

    truth = nl.compute_truth(disk(0.2, (60, 40)), on_step=quiet)
    with pytest.raises(nl.InputError, match="where the truth has none"):
        nl.Case(disk(0.15), truth)
    with pytest.warns(UserWarning, match="where the model has none"):
        nl.Case(disk(0.3), truth)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nl.Case(disk(0.2, (12, 6)), truth)


@pytest.mark.parametrize("lid", [0, 10, 1e4])
def test_a_leaking_box_is_refused_however_fast_its_lid_is(lid):
    def box(leak):
        def sides(x, t):
            return lid * (x[1] > 1 - 1e-9) + leak * x[1] * (1 - x[1]) * (x[0] < 1e-9), 0

        return nl.Flow(nl.unit_square(8), 1 + lid, 0.1, 0.2, {"boundary": sides})

    with pytest.raises(nl.InputError, match="net flux of 0.1 into"):
        run(box(0.6))
    assert run(box(0)).history["norm_v"].iloc[-1] == pytest.approx(0.26 * lid, rel=0.15)


def test_a_function_may_change_its_argument():
    def inflow(x, t):
        x[1] -= 0.5
        return 1 - 4 * x[1] ** 2, 0

    flow = duct(boundaries=duct().boundaries | {"inlet": inflow}, initial=inflow, exact=inflow)
    assert run(flow, nl.ExactTruth(flow)).history["error"].max() < 1e-7
    assert flow.grid.points.min() == 0


def pulsed():
    sides = duct().boundaries | {"inlet": lambda x, t: (np.sin(t) * parabola(x, t)[0], 0)}
    return nl.Flow(channel(12, length=1.0), 1e-3, 0.05, 8, sides)


@pytest.mark.filterwarnings("ignore:.*not resolved")
def test_backflow_stays_bounded_and_without_its_term_is_warned_of(monkeypatch):
    assert run(pulsed()).history["norm_v"].max() < 0.8
    monkeypatch.setattr("nudgelib.solver.momentum.Momentum._add_backflow", lambda *_: None)
    with pytest.warns(nl.ResolutionWarning, match="more energy from t = "):
        run(pulsed())


def test_noise_on_the_scale_of_the_mesh_is_warned_of_once_and_the_remedies_work(cache):
    flow = nl.offset_cylinders((40, 24), dt=0.025, t_end=3)
    for attempt in (lambda: run(flow, cache=True), lambda: nl.sweep([nl.Case(flow)])):
        with pytest.warns(nl.ResolutionWarning, match=r"from t = [12]\..*grad_div") as said:
            attempt()
        assert sum("grid-scale" in str(warning.message) for warning in said) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run(flow.replace(grad_div=0.1)).history["divergence"].max() < 0.2
        run(nl.flat_plate(2000, dt=0.1, t_end=3))
        run(duct(boundaries=dict.fromkeys(duct().boundaries, "no-slip"), force=(0, -9.81)))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_uniform_stream_between_slanted_slip_walls_is_exact(cell):
    grid = channel(2, cell)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(grid.dim, grid.dim)))[0]
    sides = {"walls": "slip", "inlet": tuple(turn[0]), "outlet": "outflow"}
    flow = nl.Flow(moved(grid, lambda x: x @ turn), 0.1, 0.1, 0.3, sides, grad_div=0.5)
    result = run(flow, save_every=0.3, record={"drag": nl.Drag("walls")})
    assert np.abs(result.fields.velocity - turn[0]).max() < 1e-7
    assert result.history["drag"].abs().max() < 1e-6


def test_a_round_slip_wall_does_not_brake_a_rotation():
    from nudgelib.flows.meshing import generate, gmsh_model

    with gmsh_model() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setTransfiniteCurve(1, 25)
        grid = generate(gmsh, {"rim": [1]}, order=2)
    flow = nl.Flow(grid, 0.5, 0.1, 1, {"rim": "slip"}, initial=lambda x, t: (-x[1], x[0]))
    assert run(flow).history["norm_v"].iloc[-1] == pytest.approx((np.pi / 2) ** 0.5, rel=2e-3)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_grad_div_keeps_the_pressure_out_of_the_velocity(cell):
    """A gradient force leaves a fluid at rest. The spurious flow falls like 1/γ."""
    grid = channel(2, cell)
    walls = dict.fromkeys(grid.boundaries, "no-slip")
    flow = nl.Flow(grid, 1e-3, 1, 3, walls, lambda x, t: 1e-3 * x**3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        a, b = (run(flow.replace(grad_div=g)).history["norm_v"].iloc[-1] for g in (100, 1000))
    assert a / b == pytest.approx(10, rel=0.05)


@pytest.mark.filterwarnings("ignore::nudgelib.ResolutionWarning")
def test_a_thin_wall_in_the_truth_alone_is_warned_of():
    flow = duct(t_end=0.1)
    ends = flow.grid.points[flow.grid.cells[:, [[1, 2], [0, 2], [0, 1]]]]
    plate = np.argwhere((np.abs(ends[..., 0] - 1) < 1e-9).all(-1) & (ends[..., 1] < 0.6).all(-1))
    flow = flow.replace(grid=flow.grid.with_groups(flow.grid.boundaries | {"plate": plate}))
    blocked = flow.replace(boundaries=flow.boundaries | {"plate": "no-slip"})
    truth = nl.compute_truth(blocked, on_step=quiet)
    with pytest.warns(UserWarning, match="thin walls") as said:
        nl.Case(blocked, truth), nl.Case(flow, truth)
    assert len(said) == 1


def test_an_effect_may_change_its_data():
    class Biased:
        def apply(self, stream, dt, observer):
            return lambda step: np.add(data := stream(step), 1, out=data)

    truth = nl.compute_truth(flow := duct(), on_step=quiet)
    history = run(flow, truth, nl.Constant(1e-9), effects=[Biased()]).history
    assert history[["error", "relative_projection_error"]].to_numpy().max() < 1e-7
