"""No result depends on the origin of space or time."""

import numpy as np
import pytest
from ducts import channel, moved, run
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_tables import FLOW, GRID, LAYOUTS, STIFF, realistic, sampled

import nudgelib as nl
from nudgelib.tuning.baseline import _Between

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


def public_results(layout, clock=0.0, shift=(0.0, 0.0)):
    table = realistic(layout)
    table["t"] += clock
    table[["x", "y"]] += np.array(shift)
    flow = FLOW.replace(
        grid=moved(FLOW.grid, lambda points: points + shift),
        t_start=clock,
        t_end=clock + 0.6,
        initial=None,
        boundaries={"inlet": (1, 0), "outlet": "outflow", "walls": "slip"},
    )
    data = nl.Measurements(table)
    runs = [run(flow, data, c, save_every=0.3) for c in (nl.SelfTuning(), nl.NoNudging())]
    return [
        data.table[["held_out", "wild"]],
        runs[0].history.drop(columns=["t", "controller"]),
        runs[0].at(clock + 0.3, GRID + shift).drop(columns=[*"txy"]),
        nl.skill(runs, after=clock + 0.3).drop(columns="controller"),
    ]


@pytest.mark.parametrize("layout", ["grid", "scattered"])
def test_every_result_is_the_same_for_any_origin_of_space_and_time(layout):
    expected = public_results(layout)

    @settings(max_examples=3)
    @given(
        clock=st.sampled_from([-7.3, 86_400.1, 999_999_999.7, 1_700_000_000.3, 5e9]),
        shift=st.tuples(*[st.sampled_from([-0.7, 31.4, 4.1e5])] * 2),
    )
    def check(clock, shift):
        for a, b in zip(public_results(layout, clock, shift), expected, strict=True):
            np.testing.assert_allclose(a.astype(float), b.astype(float), rtol=1e-4, atol=1e-5)

    check()


@pytest.mark.parametrize("layout", ["grid", "two rakes"])
def test_ties_between_cells_and_between_diagonals_do_not_depend_on_the_origin(layout):
    """The rakes lie on the mesh's edges, and a grid's squares have two equal diagonals."""
    scores = []
    for shift in (0, -0.7, 31.4, 4.1e5):
        table = sampled(LAYOUTS[layout] * (1 if layout == "two rakes" else 0.9), [0, 0.1])
        data = nl.Measurements(table.assign(x=table["x"] + shift, y=table["y"] + shift), 0.3)
        grid = moved(channel(4), lambda points, shift=shift: points + shift)
        result = run(nl.Flow(grid, 0.1, 0.1, 0.1, STIFF.boundaries), data, nl.Constant(10))
        scores.append(nl.skill([result])[["held_out_error", "interpolation_error"]].iloc[0])
    np.testing.assert_allclose(scores, [scores[0]] * 4, rtol=1e-6)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), shift=st.floats(-1e3, 1e3))
def test_interpolation_on_a_grid_with_holes_does_not_depend_on_the_origin(seed, shift):
    random = np.random.default_rng(seed)
    holes, values = random.random(len(GRID)) < 0.25, random.normal(size=len(GRID))
    a, b = (_Between(p[~holes])(values[~holes], p[holes]) for p in (GRID, GRID + shift))
    np.testing.assert_allclose(a, b, atol=1e-8)
