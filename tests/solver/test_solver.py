import numpy as np
import pytest

import nudgelib as nl
from nudgelib.companion.bench.plain import PlainNavierStokes
from nudgelib.observations.projection import Projector
from nudgelib.runtime import MPI
from nudgelib.solver.convection import FormConvection, TensorConvection
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space


def partition(flow):
    return Partition(Space(flow.element_grid()), MPI.COMM_SELF)


def sloshing():
    flow = nl.schaefer_turek("2D-1", 0.1, dt=0.05, t_end=1)
    inflow = {"inlet": lambda x, t: (10 * np.sin(6 * t) * x[1] * (0.41 - x[1]), 0)}
    return flow.replace(boundaries=flow.boundaries | inflow, nu=0.01)


def final_error(flow, controller=None, **options):
    case = nl.Case(flow, nl.ExactTruth(flow), controller or nl.Constant(1), **options)
    return nl.assimilate(case).history["error"].iloc[-1]


@pytest.mark.parametrize("element", ["scott-vogelius", "taylor-hood"])
def test_second_order_in_time(element):
    errors = [final_error(nl.manufactured(24, dt=dt, element=element)) for dt in (1 / 8, 1 / 16)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
    assert errors[1] < 3e-5


@pytest.mark.parametrize("element", ["scott-vogelius", "taylor-hood"])
def test_third_order_in_space(element):
    flows = [nl.manufactured(n, dt=1e-3, t_end=0.02, element=element) for n in (4, 8)]
    errors = [final_error(flow.replace(initial=flow.exact)) for flow in flows]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.15)
    assert errors[1] < 2e-5


def test_3d_converges_and_algorithm2_uses_its_3d_rule():
    flows = [nl.ethier_steinman(n, dt=0.01, t_end=0.05) for n in (2, 4)]
    flows = [flow.replace(initial=flow.exact) for flow in flows]
    errors = [final_error(flow, nl.Algorithm1()) for flow in flows]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)
    history = nl.assimilate(nl.Case(flows[0], nl.ExactTruth(flows[0]), nl.Algorithm2())).history
    growth = 2048 / 19683 * (history["gradient_squared"] ** 2).rolling(2).mean()
    assert history["chi"].iloc[2] == pytest.approx(growth.iloc[1] + 1.1)


@pytest.mark.parametrize(("element", "free"), [("scott-vogelius", True), ("taylor-hood", False)])
def test_only_scott_vogelius_is_divergence_free_pointwise(element, free):
    flow = nl.offset_cylinders((16, 8), dt=0.1, t_end=0.5).replace(element=element)
    run = nl.assimilate(nl.Case(flow, save_every=0.5, solver=nl.SolverOptions(1e-12)))
    part, velocity = partition(flow), run.fields.velocity[-1]
    cells = np.repeat(part.cells, part.quadrature.per_cell)
    dx, dy = part.space.derivatives(part.quadrature.points, cells)
    assert (np.abs(dx @ velocity[:, 0] + dy @ velocity[:, 1]).max() < 1e-8) == free


def test_the_discrete_energy_balance_of_bdf2():
    flow = nl.offset_cylinders((20, 10), dt=0.05, t_end=1.0)
    part, chi = partition(flow), 3.0
    target = np.sin(part.nodes)
    with NavierStokes(flow, part, nl.SolverOptions(1e-12)) as model:
        levels = []
        for _ in range(flow.steps):
            levels.append(model.trial(Projector(part).nudge(chi, target)))
            model.accept()
    a, b, v = levels[-3:]
    square = [part.inner(f, f) for f in (v, 2 * v - b, b, 2 * b - a, v - 2 * b + a)]
    change = np.dot(square, [1, 1, -1, -1, 1]) / (4 * flow.dt)
    force = np.array(flow.force(part.quadrature.points.T, 1.0)).T
    power = np.vdot(part.quadrature.tested @ force, v) + chi * part.inner(target - v, v)
    assert change + flow.nu * part.gradient_squared(v) == pytest.approx(power, rel=1e-8)


def test_k_decays_in_closed_form_without_production_and_production_slows_it():
    flow = nl.offset_cylinders((16, 8), dt=0.002, t_end=0.4, urans=True)
    idle, live = (
        nl.assimilate(nl.Case(flow.replace(closure=nl.HalfEquation(mu=mu, t_on=0.1)))).history
        for mu in (0, 0.55)
    )
    assert (idle.query("t < 0.1")["k"] == 0).all()
    on = idle.query("t >= 0.1")
    area = partition(flow).volume
    first = 1.5 * (0.16 * 1000**-0.125) ** 2 * on["norm_v"].iloc[0] ** 2 / area
    np.testing.assert_allclose(
        on["k"], first * np.exp(-(on["t"] - 0.1) / (0.1 * 2**0.5)), rtol=5e-4
    )
    assert live["k"].iloc[-1] > idle["k"].iloc[-1]
    assert live["norm_v"].iloc[-1] < idle["norm_v"].iloc[-1]


@pytest.mark.parametrize(
    ("make", "chi"),
    [
        (lambda: nl.flat_plate(2000, dt=0.05, t_end=5), 0),
        (lambda: nl.flat_plate(2000, dt=0.05, t_end=1), 1e6),
        (lambda: nl.manufactured(5, dt=1 / 16), 25),
        (lambda: nl.schaefer_turek("2D-3", 0.1, dt=0.02, t_end=0.6), 0),
        (lambda: nl.offset_cylinders((20, 12), dt=0.05, t_end=2).replace(grad_div=0.1), 0),
        (lambda: sloshing(), 0),
        (lambda: nl.ethier_steinman(2, t_end=0.3).replace(boundaries={"boundary": "no-slip"}), 5),
    ],
)
def test_the_fast_solve_agrees_with_a_direct_one(make, chi):
    flow = make().replace(start="paper")
    part = partition(flow)
    plain, target = PlainNavierStokes(flow, part.space), np.cos(part.nodes[:, ::-1])
    with NavierStokes(flow, part) as model:
        for _ in range(flow.steps):
            direct = plain.advance(chi, target)
            gap = model.trial(Projector(part).nudge(chi, target) if chi else None) - direct
            model.accept()
            assert part.inner(gap, gap) ** 0.5 < 1e-6 * part.inner(direct, direct) ** 0.5
        assert model.linear.factorisations < flow.steps / 2


@pytest.mark.parametrize("make", [lambda: nl.flat_plate(1500), lambda: nl.ethier_steinman(2)])
def test_both_convection_assemblers_agree(make):
    part = partition(flow := make())
    w = np.random.default_rng(0).normal(size=part.nodes.shape)
    with NavierStokes(flow, part) as model:
        form = FormConvection(part, model.momentum.s)
    np.testing.assert_allclose(TensorConvection(part)(w), form(w), atol=1e-12)


def test_pressure_is_recorded_and_has_mean_zero_in_an_enclosed_flow():
    flow = nl.manufactured(6, dt=1 / 64, t_end=0.5)
    record = {"p": nl.Pressure((0.9, 0.2)), "drop": nl.Pressure((1, 0), (0, 1))}
    last = nl.assimilate(nl.Case(flow.replace(initial=flow.exact), record=record)).history.iloc[-1]
    assert last["p"] == pytest.approx(0.7 * 1.5, rel=0.01)
    assert last["drop"] == pytest.approx(2 * 1.5, rel=0.02)


def test_petsc_options_reach_the_solver():
    flow = nl.manufactured(4, dt=0.25, element="taylor-hood")
    schur = {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_precondition": "selfp",
    }
    for options in ({"pc_factor_mat_solver_type": "mumps"}, schur):
        error = final_error(flow, solver=nl.SolverOptions(petsc=options))
        assert error == pytest.approx(final_error(flow), rel=1e-3)
    with pytest.raises(nl.SolveError, match="linear solve failed"):
        final_error(flow, solver=nl.SolverOptions(petsc={"pc_type": "none", "ksp_max_it": 2}))
    with pytest.raises(nl.InputError, match="PETSc refuses"):
        final_error(flow, solver=nl.SolverOptions(petsc={"pc_type": "nonsense"}))
    with pytest.warns(UserWarning, match="ksp_typo"):
        final_error(flow, solver=nl.SolverOptions(petsc={"ksp_typo": 1}))


@pytest.mark.parametrize(
    ("size", "cause"),
    [(lambda t: np.nan if t > 0.55 else 1, "NaN"), (lambda t: 10 ** (60 * t), "blew up")],
)
def test_a_diverging_run_names_time_and_cause_and_keeps_its_history(size, cause):
    flow = nl.manufactured(3, dt=0.1).replace(force=lambda x, t: (size(t) * x[1], 0))
    with pytest.raises(nl.SolveError, match=f"stopped at t = .*{cause}") as caught:
        nl.assimilate(nl.Case(flow))
    history = caught.value.history
    assert f"t = {history['t'].iloc[-1] + 0.1:g}:" in str(caught.value)
    assert np.isfinite(history["norm_v"]).all()


def test_a_rejected_step_leaves_no_trace():
    class Hesitant:
        chi0 = 1000.0

        def judge(self, trial):
            return nl.Decision(True, 1000) if trial.repeats else nl.Decision(False, 5)

    flow = nl.manufactured(4, dt=0.25)
    assert final_error(flow, Hesitant()) == pytest.approx(
        final_error(flow, nl.Constant(5)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (nl.Decision(False, 1), nl.SolveError, "rejected the step 200 times"),
        (nl.Decision(True, np.nan), nl.InputError, "Faulty chose at t = 1"),
        (3.0, nl.InputError, "must return Decision"),
    ],
)
def test_a_faulty_controller_is_stopped(answer, error, message):
    class Faulty:
        chi0 = 1.0

        def judge(self, trial):
            return answer

    with pytest.raises(error, match=message):
        final_error(nl.manufactured(2, dt=1), Faulty())
