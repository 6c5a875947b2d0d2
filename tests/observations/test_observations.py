import numpy as np
import pytest

import nudgelib as nl
from nudgelib.runtime import MPI
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space

OPERATORS = [nl.Projection(), nl.CellMeans(), nl.BoxMeans(0.3)]


@pytest.fixture(scope="module")
def part():
    return Partition(Space(nl.offset_cylinders((20, 10)).grid), MPI.COMM_SELF)


def as_function(observation, part):
    """I_H on values at the quadrature points."""
    observer, quadrature = observation.bind(part), part.quadrature
    if isinstance(observation, nl.Projection):
        return observer, lambda f: quadrature.basis @ observer.read(f)
    region = np.repeat(part.cells, quadrature.per_cell)
    if isinstance(observation, nl.BoxMeans):
        boxes = (quadrature.points - part.space.grid.points.min(axis=0)) // observation.H
        region = np.unique(boxes, axis=0, return_inverse=True)[1]
    return observer, lambda f: observer.read(f)[region]


@pytest.mark.parametrize("observation", OPERATORS, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_each_operator_is_an_orthogonal_projection(observation, part, seed):
    observer, apply = as_function(observation, part)
    f, g = np.random.default_rng(seed).normal(size=(2, *part.quadrature.points.shape))

    def inner(a, b):
        return part.quadrature.weights @ (a * b).sum(axis=1)

    np.testing.assert_allclose(apply(apply(f)), apply(f), atol=1e-11)
    assert inner(apply(f), g) == pytest.approx(inner(f, apply(g)))
    assert 0 < inner(apply(f), apply(f)) < inner(f, f)
    assert observer.inner(observer.read(f), observer.read(g)) == pytest.approx(inner(apply(f), g))


def test_constants_survive_transfer_between_two_cylinder_meshes(part):
    other = Space(nl.offset_cylinders((31, 17)).grid)
    assert other.locate(part.nodes)[1].any(), "some nodes must lie outside the other mesh"
    matrix = other.evaluation(part.nodes)
    np.testing.assert_allclose(matrix @ np.ones(len(other.nodes)), 1)
    np.testing.assert_allclose(matrix @ other.nodes**2, part.nodes**2, atol=1e-12)


@pytest.fixture(scope="module")
def case():
    flow = nl.manufactured(6, dt=0.05, t_end=1, nu=0.05, element="taylor-hood")
    return nl.Case(flow, nl.ExactTruth(flow), nl.Constant(20), nl.BoxMeans(0.2))


def history(case, **changes):
    return nl.assimilate(case.replace(**changes), cache=False).history


@pytest.mark.parametrize("name", ["projection", "cells", "boxes", "points"])
def test_each_operator_pulls_the_model_to_the_data(case, name):
    observation = nl.make_observation(name, 0.2, case.flow.grid)
    free, weak, strong = (
        history(case, observation=observation, controller=controller).iloc[4]
        for controller in (nl.NoNudging(), nl.Constant(5), nl.Constant(50))
    )
    assert strong["residual"] < weak["residual"] < free["residual"]
    assert strong["error"] < 0.7 * free["error"]


def test_boxes_as_extra_unknowns_give_what_a_dense_matrix_would(case):
    """One box: the nudging force is χ times the mean miss, the same at every point."""
    flow = nl.unit_square(4), 0.1, 0.1, 0.1, {"boundary": "outflow"}
    flow = nl.Flow(*flow, exact=(2.0, -1.0))
    run = nl.assimilate(
        nl.Case(flow, nl.ExactTruth(flow), nl.Constant(5), nl.BoxMeans(2), save_every=0.1)
    )
    np.testing.assert_allclose(run.fields.velocity[0] / [2, -1], 5 / (10 + 5), rtol=1e-7)


def test_noise_is_seeded_and_has_its_size(case):
    a, again, b = (
        history(
            case,
            effects=[nl.Noise(0.5, seed)],
            controller=nl.Constant(1e-6),
            flow=case.flow.replace(initial=case.flow.exact),
        )
        for seed in (1, 1, 2)
    )
    assert a.equals(again) and not a.equals(b)
    assert a["residual"].mean() == pytest.approx(0.5 * 2**0.5, rel=0.05)
    assert a["relative_projection_error"].max() < 0.01


def test_a_delay_feeds_old_data(case):
    late = case.flow.replace(exact=lambda x, t: case.flow.exact(x, t - 0.1))
    start = case.flow.replace(t_start=0.2)
    delayed = history(case, flow=start, effects=[nl.Delay(0.1)])
    np.testing.assert_allclose(
        delayed["norm_v"], history(case, flow=start, data=nl.ExactTruth(late))["norm_v"]
    )
    assert history(case, effects=[nl.Delay(0.1)])["chi"].tolist()[:3] == [0, 20, 20]


def test_an_interval_holds_the_data_or_pauses(case):
    assert (
        history(case, effects=[nl.Interval(0.15, hold=False)])["chi"].tolist()[:6] == [0, 0, 20] * 2
    )
    stairs = case.flow.replace(exact=lambda x, t: case.flow.exact(x, (t + 1e-9) // 0.15 * 0.15))
    held = history(case, effects=[nl.Interval(0.15)])
    np.testing.assert_allclose(held["norm_v"], history(case, data=nl.ExactTruth(stairs))["norm_v"])


@pytest.mark.parametrize("name", ["cells", "boxes", "points"])
def test_dropout_lies_between_all_data_and_none(case, name):
    case = case.replace(observation=nl.make_observation(name, 0.2, case.flow.grid))
    errors = [history(case, effects=[nl.Dropout(share, 0.1)])["error"][3] for share in (0, 0.6, 1)]
    assert errors[0] == history(case)["error"][3]
    assert errors[0] < errors[1] < errors[2]
    assert errors[2] == pytest.approx(history(case, controller=nl.NoNudging())["error"][3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"effects": [nl.Delay(0.07)]}, "does not divide the delay"),
        ({"effects": [nl.Dropout(0.5, 0.1)], "observation": nl.Projection()}, "no sensors"),
        ({"observation": nl.PointSensors([(0.5, 1.2)])}, r"\(0.5, 1.2\) is outside"),
        ({"observation": nl.PointSensors([(0.5, 0.5, 0.5)])}, "needs 2 coordinates"),
        ({"controller": nl.Algorithm1}, "controller must be an object"),
        ({"record": {"drag": nl.Drag("wall")}}, "Choose from: boundary"),
        ({"data": None}, "data must be"),
    ],
)
def test_bad_cases_are_refused(case, changes, message):
    with pytest.raises(nl.InputError, match=message):
        history(case, **changes)


def test_a_truth_must_cover_the_model():
    flow = nl.manufactured(2, dt=0.5, t_end=1)
    truth = nl.compute_truth(flow)
    for model, message in [
        (flow.replace(t_end=2), "covers t = 0 to 1"),
        (flow.replace(dt=0.25), "does not divide"),
        (nl.flat_plate(1500), "same domain"),
    ]:
        with pytest.raises(nl.InputError, match=message):
            nl.Case(model, truth)
