"""What must not change a result: units, origins, directions, order, the cache and the solver."""

import numpy as np
import pytest
from ducts import channel, moved, quiet, run
from hypothesis import given, settings
from hypothesis import strategies as st

import nudgelib as nl

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (12, 2)) * [2, 1]
few = settings(max_examples=5)


pytestmark = pytest.mark.filterwarnings("ignore:.*has fluid entering")


def twin(length=1.0, time=1.0, clock=0.0, angle=0.0, shift=0.0, order=slice(None), **options):
    """One experiment as another observer would write it down, with its results in our units."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    speed = length / time

    def place(points):
        return length * (points @ turn + shift)

    def along(profile, unit):
        return lambda x, t: (
            unit * np.outer(turn[0], profile(((x.T / length - shift) @ turn.T)[:, 1]))
        )

    sides = {"inlet": along(lambda y: 4 * y * (1 - y), speed), "outlet": "outflow", "walls": "slip"}
    settings = {"t_start": clock, "grad_div": 0.05 * length * speed}
    dt = 0.125 * time
    model = nl.Flow(
        moved(channel(), place), 0.02 * length * speed, dt, clock + 5 * dt, sides, **settings
    )
    real = model.replace(
        grid=moved(channel(5), place), force=along(lambda y: 5 * (y - 0.5), speed / time)
    )
    record = {"x": nl.Drag("inlet"), "y": nl.Lift("inlet"), "p": nl.Pressure(place(POINTS[0]))}
    sensors = nl.PointSensors(place(POINTS[order]))
    truth = nl.compute_truth(real, on_step=quiet)
    history = run(model, truth, nl.Constant(4 / time), sensors, record=record, **options).history
    return np.column_stack(
        [
            history[["relative_error", "divergence"]],
            history[["norm_v", "norm_bound"]] / (speed * length),
            history[["x", "y"]].to_numpy() @ turn.T / (speed**2 * length),
            history["p"] / speed**2,
        ]
    )


@pytest.fixture(scope="module")
def plain():
    return twin()


def same(a, b):
    return np.allclose(a, b, rtol=1e-5, atol=1e-6)


@few
@given(length=st.integers(-7, 6), time=st.integers(-7, 7))
def test_units(plain, length, time):
    assert same(twin(length=10.0**length, time=10.0**time), plain)


@few
@given(clock=st.floats(-1e4, 2e9))
def test_the_origin_of_the_clock(plain, clock):
    assert same(twin(clock=clock), plain)


@few
@given(angle=st.floats(0, 6.3), shift=st.floats(-1e5, 1e5))
def test_translation_and_rotation(plain, angle, shift):
    assert same(twin(angle=angle, shift=shift), plain)


@few
@given(order=st.permutations(range(len(POINTS))))
def test_the_order_of_sensors(plain, order):
    assert same(twin(order=order), plain)


def test_a_direct_solve(plain):
    assert same(twin(solver=nl.SolverOptions(petsc={"ksp_type": "preonly"})), plain)
    assert not same(twin(order=slice(6)), plain)


@settings(max_examples=2)
@given(order=st.permutations(range(3)), chi=st.floats(1, 1e4))
def test_the_cache_and_the_order_of_runs(order, chi):
    flow = nl.offset_cylinders((16, 8), dt=0.1, t_end=0.5)
    truth = nl.compute_truth(nl.offset_cylinders((20, 12), dt=0.1, t_end=0.5), on_step=quiet)
    controllers = [nl.Constant(chi), nl.Algorithm1(chi), nl.Algorithm2(chi)]
    computed = [run(flow, truth, controller).history for controller in controllers]
    for k in [*order, *order]:
        assert run(flow, truth, controllers[k], cache=True).history.equals(computed[k])


def test_a_shared_projection_gives_the_errors_of_plain_quadrature():
    class Unshared(type(nl.compute_truth(nl.manufactured(2, dt=1), on_step=quiet))):
        pass

    truth = nl.compute_truth(nl.offset_cylinders((24, 14), dt=0.05, t_end=0.5), on_step=quiet)
    fields = {name: getattr(truth, name) for name in truth.__dataclass_fields__}
    flow = nl.offset_cylinders((16, 8), dt=0.1, t_end=0.5)
    a, b = (run(flow, u, nl.Constant(9)).history for u in (truth, Unshared(**fields)))
    np.testing.assert_allclose(a[["error", "norm_u"]], b[["error", "norm_u"]], rtol=1e-10)
    assert len(list(truth.file.parent.glob("projection-*"))) == 1
