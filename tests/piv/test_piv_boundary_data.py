"""The boundary data of `reconstruct`: the filter in time, the fits, and distant frames."""

import math

import numpy as np
import pytest
from piv_frames import COARSE, INNER, NU, TIMES, box, errors, frames, points, vortices
from scipy.interpolate import CubicSpline

import nudgelib as nl
from nudgelib.piv.advection import Pattern
from nudgelib.piv.averaging import averaged
from nudgelib.piv.boundary_nodes import OpenBoundary
from nudgelib.piv.fits import Fits
from nudgelib.piv.frames import Frames
from nudgelib.piv.stream_function import Stream
from nudgelib.piv.time_filter import TimeFilter
from nudgelib.piv.window import Window


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_filter_needs_no_low_rank_spares_clean_data_and_knows_its_error():
    random, t = np.random.default_rng(0), np.arange(140.0)
    rates, phases = random.uniform(0, [[[0.6]], [[6.3]]], (2, 30, 5))
    signal = np.sin(rates * t[:, None, None] + phases).sum(axis=1) / 15**0.5
    found = TimeFilter(t)(signal + random.normal(0, 0.2, signal.shape), np.full(5, 0.04))
    assert rms(found.values - signal) < 0.6 * 0.2
    slope_error = rms(CubicSpline(t, found.values - signal)(t, 1))
    assert 0.6 < slope_error / np.sqrt(found.slope_variance.mean()) < 1.6
    assert rms(TimeFilter(t[:30])(signal[:30], np.zeros(5)).values - signal[:30]) < 2e-3


@pytest.mark.parametrize(("count", "left"), [(3, 0.7), (5, 0.5), (12, 0.3)])
def test_jitter_of_any_size_is_reduced_from_three_frames_up(count, left):
    noise = np.random.default_rng(1).normal(size=(count, 40)) * np.tile([1, 10], 20)
    found = TimeFilter(np.arange(count), advective=0.5)(noise, np.ones(40)).values
    for kind in slice(0, None, 2), slice(1, None, 2):
        assert rms(np.diff(found[:, kind], axis=0)) < left * rms(np.diff(noise[:, kind], axis=0))


def test_a_fast_surge_is_kept_unless_the_user_cuts_it_off():
    t, series = 0.01 * np.arange(12), np.random.default_rng(2).normal(size=(12, 10))
    series[:, 0] += (surge := 30 * np.sin(2 * np.pi * 25 * t)) + (trend := 500 * t)

    def first(**options):
        return TimeFilter(t, advective=0.3, **options)(series, np.ones(10)).values[:, 0]

    assert rms(first() - surge - trend) < 1.5
    # So short a record holds nothing below 3 Hz but a straight line.
    assert rms(first(cutoff=3) - np.polyval(np.polyfit(t, surge + trend, 1), t)) < 1.5
    assert np.ptp(first(steady=True)) == 0
    np.testing.assert_array_equal(first(cutoff=math.inf), series[:, 0])


def test_the_long_modes_give_the_pressure_of_an_accelerating_stream():
    """A unit stream has the norm √area, and a unit acceleration of it gives p = −x."""
    grid = Window.around(np.array(box(0, 8, 0, 1).points)).mesh({}, 0.25, {})
    boundary = OpenBoundary.of(grid, 0)
    stream = np.tile([1.0, 0], len(boundary.points)) @ boundary.amplitudes
    assert np.linalg.norm(stream) == pytest.approx(8**0.5, rel=0.02)
    assert np.linalg.norm(stream * boundary.pressures) == pytest.approx(8 / 12**0.5, rel=0.15)
    np.testing.assert_allclose(boundary.shapes @ boundary.amplitudes, np.eye(24), atol=1e-8)


def test_the_fit_keeps_a_noisy_jet_and_drops_the_outliers():
    random, places = np.random.default_rng(3), np.mgrid[0:1:30j, 0:1:30j].reshape(2, -1).T
    jet = np.exp(-(((places[:, 1] - 0.5) / 0.1) ** 2))[:, None]
    values = jet * (1, 0) + random.normal(size=places.shape) * (0.003 + 0.1 * jet)
    values[planted := [65, 424, 800]] = (0.5, -0.5)
    stream = Stream(Window.around(places), 1 / 29, np.zeros((2, 2)))
    (dropped,) = stream.fit([(places, values)])[1]
    assert dropped[planted].all() and dropped[jet[:, 0] > 0.3].mean() < 0.02


def test_frames_that_are_far_apart_follow_the_flow_or_are_doubted():
    def fast(t, x, y):
        u, v, p = vortices(t, x - 2.2 * t, y)
        return u + 2.2, v, p

    def error(run):
        exact = {t: fast(t, *INNER.T)[2] for t in run.fields.times[2:-2]}
        return rms([(run.at(t, INNER).p - p).std() / p.std() for t, p in exact.items()])

    data, options = points(frames(fast, 0.6 * np.arange(8), noise=0.002)), {"chi": 0.3, "size": 0.5}
    run = nl.reconstruct(data, NU, dt=0.05, **options)
    assert "a pattern that moves at (3, 0.3" in run.notes["summary"].replace("0.29", "0.3")
    with pytest.warns(UserWarning, match="too far apart"):
        plain = nl.reconstruct(data, NU, dt=0.05, advection=False, **options)
    assert error(run) < 0.5 * error(plain)


def test_a_pattern_is_right_at_the_corners_that_it_only_grazes():
    def slanted(t, x, y):
        u, v, _ = vortices(t, x - 1.2 * t, y - 1.7 * t)
        return u + 1.2, v + 1.7

    seen = Frames.of(points(frames(slanted, 0.6 * np.arange(8)), hold_out=0))
    window = Window.around(seen.vectors[0][0])
    fits = Fits.of(Stream(window, 1 / 3, np.zeros((2, 2))), seen, np.zeros((0, 2)), 1 / 3)
    corners, between = np.array([(4, 0), (3.8, 0), (0, 4), (0, 3.8)]), seen.times[2:6] + 0.3
    exact = np.stack(slanted(between[:, None], *corners.T), axis=-1)
    assert rms(Pattern.of(fits, seen, 1 / 3)(corners, between) - exact) < 0.1


def test_snapshots_are_refused_before_any_run(monkeypatch):
    monkeypatch.setattr(nl, "assimilate", None)
    table, moments = frames(), np.random.default_rng(4).uniform(0, 50, (2, len(TIMES)))
    shifts = moments.repeat(len(table) // len(TIMES), axis=1)
    table["u"], table["v"], _ = vortices(0, table.x + shifts[0], table.y + shifts[1])
    with pytest.raises(nl.InputError, match="not resolved in time.*allow_unresolved"):
        nl.reconstruct(table.assign(t=100 * table.t), NU)


def test_a_weak_pressure_is_doubted_and_the_remedy_works():
    def weak(t, x, y):
        return 0.1 * np.sin(x) * np.cos(y), -0.1 * np.cos(x) * np.sin(y)

    data = points(frames(weak, 0.02 * np.arange(5), noise=0.005))
    with pytest.warns(UserWarning, match="noise.*steady=True"):
        run = nl.reconstruct(data, 1e-4, chi=2, size=0.5)
    steady = nl.reconstruct(data, 1e-4, chi=2, size=0.5, steady=True)
    exact = 0.01 * np.cos(2 * INNER).sum(axis=1) / 4
    before, after = ((r.at(0.04, INNER).p - exact).std() / exact.std() for r in (run, steady))
    assert before > 0.2 and after < 0.1 and not steady.notes["warnings"]


def test_an_unsteady_flow_that_is_declared_steady_is_doubted():
    with pytest.warns(UserWarning, match="declared steady"):
        nl.reconstruct(points(frames(t=TIMES[:6])), NU, steady=True, **COARSE)


def test_a_block_with_missing_vectors_still_gives_its_mean():
    axis = np.linspace(0, 1.1, 12)
    table = frames(lambda t, x, y: (1 + 2 * x - y, 3 * x + t), TIMES[:3], axis, axis)
    data = nl.Measurements(table.sample(frac=0.85, random_state=0))
    coarse = averaged(data, Window.around(data.points), 0.1, 3)
    x, y = coarse.points.T
    np.testing.assert_allclose(np.unique(x.round(9)), [0.1, 0.4, 0.7, 1.0])
    np.testing.assert_allclose(coarse.values.T, [1 + 2 * x - y, 3 * x + coarse.times], atol=1e-3)
    assert coarse.footprint == pytest.approx((0.3, 0.3))


@pytest.mark.filterwarnings("error")
def test_dense_vectors_are_averaged_and_the_statistics_are_the_flows(capsys):
    axis = np.linspace(0, 4, 48)
    run = nl.reconstruct(points(frames(x=axis, y=axis, noise=0.02)), NU, average=4, **COARSE)
    assert len(run.case.data.times) == 12 * 12 * len(TIMES)
    assert np.all(np.less(errors(run), (0.008, 0.06)))
    said = capsys.readouterr().out
    assert said.index("will take roughly") < said.index("averaged in blocks of 4 × 4")
    found = nl.mean_and_rms(run, [1], [2], t=TIMES[2:])
    u, _, p = vortices(TIMES[2:], 1, 2)
    p -= [vortices(t, *np.meshgrid(axis, axis))[2].mean() for t in TIMES[2:]]
    for name, exact in {"u_mean": u.mean(), "u_rms": u.std(), "p_rms": p.std()}.items():
        assert found[name].item() == pytest.approx(exact, abs=0.005)
