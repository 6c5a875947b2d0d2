from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ducts import write_duct

import nudgelib as nl
from nudgelib.runtime import MPI, dolfinx
from nudgelib.solver.space import Space


def poiseuille(x, t):
    return [x[1] * (1 - x[1])] + [0] * (len(x) - 1)


@pytest.mark.parametrize(
    ("dim", "options"),
    [
        (2, {}),
        (2, {"Binary": 1}),
        (2, {"MshFileVersion": 2.2}),
        (2, {"ElementOrder": 2}),
        (2, {"RecombineAll": 1}),
        (3, {}),
    ],
)
def test_a_users_mesh_carries_poiseuille_flow(tmp_path, dim, options):
    grid = nl.read_mesh(write_duct(tmp_path / "duct.msh", dim, **options))
    conditions = {"inlet": poiseuille, "walls": poiseuille, "outlet": "outflow"}
    flow = nl.Flow(grid, 0.5, 0.1, 0.2, conditions, initial=poiseuille, exact=poiseuille)
    record = {"p": nl.Pressure([0.25] + [0.5] * (dim - 1))}
    last = nl.assimilate(nl.Case(flow, nl.ExactTruth(flow), record=record)).history.iloc[-1]
    assert last["relative_error"] < 1e-6
    assert last["p"] == pytest.approx(0.75, rel=1e-5)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_mesh_that_an_editor_saved_again(tmp_path, encoding, newline):
    clean, saved = write_duct(tmp_path / "duct.msh"), tmp_path / "saved.MSH"
    saved.write_text(clean.read_text(), encoding, newline=newline)
    np.testing.assert_array_equal(nl.read_mesh(saved).points, nl.read_mesh(clean).points)


def test_a_dolfinx_mesh_with_tags():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 3)
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] > -1)
    top = dolfinx.mesh.compute_midpoints(mesh, 1, facets)[:, 1] > 0.99
    tags = dolfinx.mesh.meshtags(mesh, 1, facets, top.astype(np.int32))
    space = Space(nl.Grid.from_dolfinx(mesh, tags, {"walls": 0, "lid": 1}))
    np.testing.assert_allclose(space.nodes[space.boundary_nodes("lid"), 1], np.ones(7))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"inlett": (1, 0)}, "Did you mean 'inlet'.*Choose from:.*outlet"),
        ({"inlet": (1, 0), "outlet": "outflow"}, "No condition is given for the boundary 'walls'"),
        ({"inlet": (1, 0, 0)}, "must be 2 numbers"),
        ({"inlet": "sticky"}, "no-slip, slip, outflow"),
        ({"walls": "no-slip", "outlet": "no-slip", "inlet": (1, 0)}, "cannot balance"),
    ],
)
def test_bad_boundary_conditions(tmp_path, conditions, message):
    grid = nl.read_mesh(write_duct(tmp_path / "duct.msh"))
    with pytest.raises(nl.InputError, match=message):
        nl.assimilate(nl.Case(nl.Flow(grid, 1, 1, 1, conditions)))


def test_bad_mesh_files(tmp_path):
    whole = write_duct(tmp_path / "whole.msh").read_bytes()
    (tmp_path / "cut.msh").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "script.msh").write_text("Point(1) = {0, 0, 0};")
    messages = {
        "cut": "damaged",
        "script": "MeshFormat",
        "absent": "No such file",
    }
    for name, message in messages.items():
        with pytest.raises(nl.InputError, match=f"{name}.msh.*{message}"):
            nl.read_mesh(tmp_path / f"{name}.msh")


@pytest.mark.parametrize("dofs", [15037, 27373])
def test_the_plate_has_the_papers_dofs(dofs):
    grid = nl.flat_plate(dofs).grid
    assert 2 * len(Space(grid).nodes) + len(grid.points) == pytest.approx(dofs, rel=0.05)


@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_the_cylinders_have_the_papers_points_also_off_the_main_thread(radius):
    with ThreadPoolExecutor(1) as pool:
        grid = pool.submit(nl.offset_cylinders, inner_radius=radius).result().grid
    assert {name: len(facets) for name, facets in grid.boundaries.items()} == {
        "outer": 75,
        "inner": 60,
    }


def test_limits_state_the_memory_and_can_be_lifted(monkeypatch):
    with pytest.raises(nl.InputError, match="GB of memory.*NUDGELIB_MAX_DOFS"):
        nl.manufactured(100_000)
    with pytest.raises(nl.InputError, match="GB of memory.*NUDGELIB_MAX_STEPS"):
        nl.manufactured(2, dt=1e-6)
    monkeypatch.setenv("NUDGELIB_MAX_STEPS", "1e7")
    assert nl.manufactured(2, dt=1e-6).steps == 2_000_000
