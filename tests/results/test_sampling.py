"""A run's fields at points and on grids, against flows that the elements hold exactly."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray

import nudgelib as nl
from nudgelib.runtime import MPI, dolfinx

NU = 0.1


def pipe(x, t):
    return (1 + t) * x[1] * (1 - x[1]), 0


@pytest.fixture(scope="module")
def run():
    """Poiseuille flow, whose acceleration a force supplies: p = 2ν(1 + t)(½ − x)."""
    grid = nl.Grid.from_dolfinx(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 4))
    flow = nl.Flow(grid, NU, 0.1, 0.6, {"boundary": pipe}, lambda x, t: pipe(x, 0), pipe)
    return nl.assimilate(nl.Case(flow, save_every=0.2, solver=nl.SolverOptions(rtol=1e-12)))


def assert_poiseuille(f):
    assert abs(f.u - (1 + f.t) * f.y * (1 - f.y)).max() < 1e-8
    assert abs(f.v).max() < 1e-8
    assert abs(f.p - 2 * NU * (1 + f.t) * (0.5 - f.x)).max() < 1e-7
    assert abs(f.vorticity + (1 + f.t) * (1 - 2 * f.y)).max() < 1e-7


def test_values_at_points_and_times(run):
    points = np.random.default_rng(0).random((5, 2))
    for t, rows in ((0.1 + 0.1 + 0.4, 5), ([0.6, 0.2, 0.4, 0.2, 0.6], 5), ([[0.2], [0.6]], 10)):
        table = run.at(t, points)
        assert list(table) == ["t", "x", "y", "u", "v", "p", "vorticity"]
        assert len(table.dropna()) == rows
        np.testing.assert_array_equal(table[["x", "y"]][:5], points)
        assert_poiseuille(table)
    assert run.at(run.fields.times, (0.3, 0.4))["t"].tolist() == [0.2, 0.4, 0.6]
    named = run.at(0.2, pd.DataFrame({"y": [0.1], "x": [0.9]}, index=["probe"]))
    assert named.loc["probe", "x"] == 0.9
    assert pickle.loads(pickle.dumps(run.fields)).times.tolist() == [0.2, 0.4, 0.6]


def test_there_is_nothing_outside_the_fluid(run):
    table = run.at(0.2, [(1.2, 0.5), (1, 0.5), (np.nan, 0), (1e9, 0)])
    assert table[["u", "v", "p", "vorticity"]].isna().sum(axis=1).tolist() == [4, 0, 4, 4]
    assert run.at(0.2, (5, 5))["u"].isna().all()
    assert run.at(0.2, np.empty((0, 2))).empty


@pytest.mark.parametrize(
    ("t", "points", "message"),
    [
        (0.31, (0, 0), r"t = 0.31; the nearest is at t = 0.4\."),
        (np.nan, (0, 0), "No field was saved"),
        (0.2, (0, 0, 0), r"row \(x, y\)"),
        ([0.2, 0.4], np.zeros((3, 2)), "2 times for 3 points"),
        ("end", (0, 0), "t must be numbers"),
    ],
)
def test_bad_requests(run, t, points, message):
    with pytest.raises(nl.InputError, match=message):
        run.at(t, points)


def test_a_grid_survives_netcdf(run, tmp_path):
    run.to_xarray(np.linspace(0, 1.5, 4), np.linspace(0, 1, 5)).to_netcdf(tmp_path / "run.nc")
    data = xarray.load_dataset(tmp_path / "run.nc")
    assert dict(data.u.sizes) == {"t": 3, "y": 5, "x": 4}
    assert data.u.isnull().sum(["t", "y"]).values.tolist() == [0, 0, 0, 15]
    assert (data.p.units, data.u.units, data.t.units) == ("m2 s-2", "m s-1", "s")
    assert_poiseuille(data)


def test_the_curl_in_3d():
    def spin(x, t):
        return np.cross([1.0, 2.0, 3.0], x.T).T

    grid = nl.Grid.from_dolfinx(dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2))
    flow = nl.Flow(
        grid, 1, 0.1, 0.1, {"boundary": spin}, lambda x, t: spin(spin(x, t), t), initial=spin
    )
    run = nl.assimilate(nl.Case(flow, save_every=0.1))
    row = run.at(0.1, (0.2, 0.3, 0.7)).iloc[0]
    assert row[["u", "v", "w"]].tolist() == pytest.approx([0.5, -0.1, -0.1], abs=1e-6)
    assert row.filter(like="vorticity").tolist() == pytest.approx([2, 4, 6], abs=1e-5)
    assert run.to_xarray([0.1, 0.2], [0.3], 0.7).w[0, 0, 0, 1] == pytest.approx(row["w"])
    with pytest.raises(nl.InputError, match="give z too"):
        run.to_xarray([0.1], [0.1])
