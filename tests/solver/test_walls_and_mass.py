"""Slip walls, closed boxes and grad-div, against exact solutions."""

import warnings

import numpy as np
import pytest
from ducts import channel, moved, run

import nudgelib as nl


@pytest.mark.parametrize("lid", [0, 10, 1e4])
def test_a_leaking_box_is_refused_however_fast_its_lid_is(lid):
    def box(leak):
        def sides(x, t):
            return lid * (x[1] > 1 - 1e-9) + leak * x[1] * (1 - x[1]) * (x[0] < 1e-9), 0

        return nl.Flow(nl.unit_square(8), 1 + lid, 0.1, 0.2, {"boundary": sides})

    with pytest.raises(nl.InputError, match="net flux of 0.1 into"):
        run(box(0.6))
    assert run(box(0)).history["norm_v"].iloc[-1] == pytest.approx(0.26 * lid, rel=0.15)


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
