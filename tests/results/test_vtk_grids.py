from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista

import nudgelib as nl


@pytest.mark.parametrize("dim", [2, 3])
def test_paraviews_reader_opens_the_time_series(tmp_path, dim):
    flow = nl.ethier_steinman(2, t_end=0.1) if dim == 3 else nl.manufactured(2, dt=0.05, t_end=0.1)
    run = nl.assimilate(nl.Case(flow.replace(initial=flow.exact), save_every=0.05))
    index = run.fields.export(tmp_path / 'a "b" & c')
    assert len(ElementTree.parse(index).findall("*/DataSet")) == 2
    reader = pyvista.get_reader(index)
    assert reader.time_values == [0.05, 0.1]
    reader.set_active_time_value(0.1)
    mesh = reader.read()[0]
    np.testing.assert_allclose(
        mesh["velocity"][:, :dim].T, flow.exact(mesh.points.T, 0.1), atol=0.15
    )
    np.testing.assert_array_equal(mesh["pressure"], run.fields.pressure[-1])


@pytest.mark.parametrize("dim", [2, 3])
def test_the_pyvista_grid_holds_an_exact_channel_flow(dim):
    """u = (1 + t) y (1 − y) and p = x − 1/2 lie in the spaces, so they hold at any point."""

    def exact(x, t):
        return ((1 + t) * x[1] * (1 - x[1]), 0, 0)[:dim]

    def force(x, t):
        return (x[1] * (1 - x[1]) + 2 * (1 + t) + 1, 0, 0)[:dim]

    grid = nl.unit_square(2) if dim == 2 else nl.ethier_steinman(2).grid
    flow = nl.Flow(grid, 1, 0.5, 1, {"boundary": exact}, force, initial=exact)
    run = nl.assimilate(nl.Case(flow, save_every=0.5))
    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, 3)) * [1, 1, dim == 3]
    for mesh, t in (run.to_pyvista(0.5), 0.5), (run.to_pyvista(), 1):
        found = pyvista.PolyData(points).sample(mesh)
        np.testing.assert_allclose(found["velocity"][:, 0], exact(points.T, t)[0], atol=1e-5)
        np.testing.assert_allclose(found["velocity"][:, 1:], 0, atol=1e-5)
        np.testing.assert_allclose(np.diff(found["pressure"]), np.diff(points[:, 0]), atol=1e-4)
    mesh["velocity"][:] = mesh["pressure"][:] = 0
    mesh.points *= 2
    again = run.to_pyvista()
    assert again["velocity"].any() and again["pressure"].any() and again.points.max() == 1
    with pytest.raises(nl.InputError, match="No field was saved at t = 0.7"):
        run.to_pyvista(0.7)
