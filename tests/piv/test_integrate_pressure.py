"""The conventional method, on flows whose pressure is exact."""

import numpy as np
import pytest
from piv_frames import NU, ROD, TIMES, frames, sampled, vortices

import nudgelib as nl

AXIS = np.linspace(0, 4, 33)


def error(result, flow=vortices):
    found = result["p"].isel(t=len(result["t"]) // 2)
    exact = found.copy(data=flow(found["t"].item(), *np.meshgrid(found["x"], found["y"]))[2])
    return float((found - exact).std() / exact.std())


def test_it_is_second_order_on_clean_frames():
    def at(n):
        axis = np.linspace(0, 4, n + 1)
        table = frames(t=np.arange(-2, 3) * 2 / n, x=axis, y=axis)
        return error(nl.integrate_pressure(table, NU, smoothing=0))

    assert 3.3 < at(16) / at(32) < 4.7


def test_it_needs_no_plane_flow():
    def stagnation(t, x, y):  # the plane of symmetry of an axisymmetric flow toward a wall
        return -2 * x, y, -(4 * x**2 + y**2) / 2

    result = nl.integrate_pressure(frames(stagnation, TIMES[:3]), NU, density=2, reference=(1, 0))
    exact = 2 * (stagnation(0, result["x"], result["y"])[2] + 2)
    assert abs(result["p"] - exact).max() < 1e-8 and result["p"].units == "Pa"
    assert result["p"].dims == ("t", "y", "x")


def test_noise_gaps_outliers_and_a_body():
    table = frames(t=0.05 * np.arange(30), x=AXIS, y=AXIS, noise=0.03)
    table.loc[::41, ["u", "v"]] = np.nan
    table.loc[(table.x == 1) & (table.y == 1) & table.t.between(0.68, 0.78), "u"] = 30
    result = nl.integrate_pressure(table, NU, ROD)
    raw = nl.integrate_pressure(table, NU, ROD, smoothing=0, modes=30)
    assert error(result) < 0.08 and error(result) < 0.7 * error(raw)
    assert result["p"].sel(x=2, y=2).isnull().all() and result["p"].sel(x=1).notnull().all()


def test_scattered_particles():
    places = np.random.default_rng(5).uniform(0, 4, (2, 1500 * 5))
    assert (
        error(nl.integrate_pressure(sampled(vortices, TIMES[:5].repeat(1500), *places, 0), NU))
        < 0.1
    )


def test_snapshots_give_the_mean_pressure_with_its_reynolds_stress():
    def flipping(t, x, y):  # The mean velocity is zero, and the mean pressure is not.
        u, v, p = vortices(0, x, y)
        return (u - 0.8) * np.cos(np.pi * t), (v - 0.3) * np.cos(np.pi * t), p

    data = nl.Measurements(frames(flipping, np.arange(4), AXIS, AXIS), drop_wild=False)
    assert error(nl.integrate_pressure(data, NU, steady=True), flipping) == pytest.approx(
        0, abs=0.03
    )
