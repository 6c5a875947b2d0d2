"""Mesh files of other programs. Those in `inputs/meshes` hold the channel [0, 2] × [0, 1]."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
import pyvista
import ufl

import nudgelib as nl
from nudgelib.flows.meshing import gmsh_model
from nudgelib.runtime import MPI, dolfinx

pytestmark = pytest.mark.filterwarnings("error:The mesh")
INPUTS = Path(__file__).parents[1] / "inputs/meshes"
CHANNEL = {"inlet": 4, "outlet": 4, "walls": 16}
TAGS = {"names": {"inlet": 1, "outlet": 2, "walls": 3}}
PLAIN = (86, 2, CHANNEL, None)
READINGS = {  # arguments, cells, area, facets, warning
    "01_fluid_and_solid.msh": (
        {},
        108,
        2,
        CHANNEL | {"walls": 18, "interface": 6},
        "regions 'fluid'.*'solid'",
    ),
    "02_thin_plate.msh": ({}, 106, 2, CHANNEL | {"plate": 3}, None),
    "03_curve_off_mesh.msh": ({}, 86, 2, CHANNEL, "'probe_line'.*left out"),
    "03_point_off_mesh.msh": ({}, 122, 1.88, CHANNEL | {"cylinder": 12}, "'centre' are left out"),
    "04_no_groups.msh": ({}, 86, 2, {"boundary": 24}, None),
    "05_partly_tagged.msh": ({}, 86, 2, {"inlet": 4, "outlet": 4, "unnamed": 16}, None),
    "06_triangles_and_quads.msh": ({}, 76, 2, CHANNEL, "cut into triangle"),
    "07_quad8.msh": ({}, 32, 2, CHANNEL, None),
    "08_z_round_off.msh": ({}, *PLAIN),
    "09_xz_plane.msh": ({}, 86, 2, CHANNEL, r"\(x, z\) become \(x, y\)"),
    "10_surface_in_two_groups.msh": ({}, *PLAIN),
    "10_surface_in_two_groups_v2.msh": ({}, *PLAIN),
    "11_curve_in_two_groups.msh": ({}, 86, 2, CHANNEL | {"bottom": 8}, None),
    "11_curve_in_two_groups_bottom_first.msh": ({}, 86, 2, CHANNEL | {"bottom": 8}, None),
    "12_dolfinx.xdmf": (TAGS, *PLAIN),
    "13_freefem.msh": (TAGS, *PLAIN),
    "14_medit.mesh": (TAGS, *PLAIN),
    "15_meshio.vtu": (TAGS, *PLAIN),
    "16_millimetres.msh": ({"scale": 1e-3}, 84, 2, CHANNEL, None),
}


def volume(grid):
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(grid.to_dolfinx(), degree=4)))


def counts(grid):
    return {name: len(rows) for name, rows in grid.boundaries.items()}


def corners(grid, name):
    """The ends of each facet of a 2D boundary."""
    sides = {
        "triangle": [[1, 2], [0, 2], [0, 1]],
        "quadrilateral": [[0, 1], [0, 2], [1, 3], [2, 3]],
    }
    return grid.points[grid.cells[:, sides[grid.cell_type]][*grid.boundaries[name].T]]


def length(grid, name):
    return np.linalg.norm(np.diff(corners(grid, name), axis=1), axis=2).sum()


@pytest.mark.parametrize("file", READINGS)
def test_each_file_is_read_right(file):
    arguments, cells, area, facets, warning = READINGS[file]
    with pytest.warns(match=warning) if warning else nullcontext():
        grid = nl.read_mesh(INPUTS / file, **arguments)
    assert (grid.dim, len(grid.cells), counts(grid)) == (2, cells, facets)
    assert volume(grid) == pytest.approx(area)
    assert set(grid.inner) == {"plate", "interface"} & set(facets)
    assert set(grid.exterior) == set(facets) - set(grid.inner)
    for name, axis, place in (("inlet", 0, 0), ("outlet", 0, 2), ("plate", 0, 1), ("bottom", 1, 0)):
        if name in facets:
            np.testing.assert_allclose(corners(grid, name)[..., axis], place, atol=1e-12)


def test_a_region_is_bounded_by_its_interface():
    fluid = nl.read_mesh(INPUTS / "01_fluid_and_solid.msh", region="fluid")
    measures = volume(fluid), length(fluid, "interface"), length(fluid, "walls")
    assert measures == pytest.approx((1.84, 1.2, 3.6))
    assert "interface" in fluid.exterior
    with pytest.warns(match="'(in|out)let' does not touch the chosen region"):
        solid = nl.read_mesh(INPUTS / "01_fluid_and_solid.msh", region=11)
    assert (volume(solid), set(solid.boundaries)) == (pytest.approx(0.16), {"walls", "interface"})


def test_a_condition_covers_every_group_that_shares_its_facets():
    grid = nl.read_mesh(INPUTS / "11_curve_in_two_groups.msh")
    assert grid.uncovered(["inlet", "outlet", "walls"]) == ()
    assert grid.uncovered(["inlet", "outlet", "bottom"]) == ("walls",)
    assert "'bottom': 8 facets in [0, 2] × [0, 0]" in repr(grid)


def test_the_tags_of_a_dolfinx_mesh_may_be_inside_or_everywhere():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    mesh.topology.create_connectivity(1, 2)
    facets = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
    x, y, _ = dolfinx.mesh.compute_midpoints(mesh, 1, facets).T
    values = np.select([y == 1, y == 0, (x == 0.5) & (y < 0.5)], [1, 2, 3]).astype(np.int32)
    tags = dolfinx.mesh.meshtags(mesh, 1, facets, values)
    names = {"walls": 0, "lid": 1, "fin": 3}
    assert counts(nl.Grid.from_dolfinx(mesh, tags, names, keep_inner=True))["walls"] == 8 + 38
    assert "fin" not in nl.Grid.from_dolfinx(mesh, tags, names, keep_inner=False).boundaries
    with pytest.warns(match="'inlet' has no facets"):
        nl.Grid.from_dolfinx(mesh, tags, {"inlet": 7})
    with pytest.warns(match="'walls' has 38 of the mesh's 40 inner facets"):
        grid = nl.Grid.from_dolfinx(mesh, tags, names)
    assert (counts(grid), grid.inner) == ({"walls": 8, "lid": 4, "fin": 2, "unnamed": 4}, ("fin",))


def test_a_plate_is_kept_however_coarse_the_mesh():
    """A splitter plate and three baffles take 15 of the 25 inner facets."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 9, 2, dolfinx.mesh.CellType.quadrilateral)
    grid = nl.Grid.from_dolfinx(mesh)
    ends = grid.points[grid.cells[:, [[0, 1], [0, 2], [1, 3], [2, 3]]]]
    x, y = np.moveaxis(ends.mean(axis=2), -1, 0)
    walls = np.isclose(y, 0.5) | (np.isin(np.round(9 * x, 6), [2, 4, 6]) & ~grid.outer)
    assert counts(grid.with_groups({"walls": np.argwhere(walls)}))["walls"] == 9 + 6


@pytest.mark.parametrize(
    ("file", "cells"), [("dolfinx_two_ranks/mesh000000.pvtu", 16), ("vtk_pixels.vtu", 8)]
)
def test_parallel_files_and_pixels(file, cells):
    grid = nl.read_mesh(INPUTS / file)
    assert (len(grid.cells), counts(grid)) == (cells, {"boundary": 12})
    assert volume(grid) == pytest.approx(2)


def test_pieces_of_voxels_are_joined_where_their_points_meet(tmp_path):
    for k in range(2):
        piece = pyvista.ImageData(dimensions=(3, 3, 2), origin=(2 * k, 0, 0))
        piece.point_data["vtkOriginalPointIds"] = np.arange(18)  # Counted within each piece.
        piece.cast_to_unstructured_grid().save(tmp_path / f"{k}.vtu")
    (tmp_path / "all.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPointData>'
        '<PDataArray type="Int64" Name="vtkOriginalPointIds"/></PPointData><PPoints>'
        '<PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    grid = nl.read_mesh(tmp_path / "all.pvtu")
    assert (counts(grid), volume(grid)) == ({"boundary": 2 * 8 + 12}, pytest.approx(8))


def test_hidden_cells_of_an_image_are_a_hole(tmp_path):
    image = pyvista.ImageData(dimensions=(4, 4, 1))
    image.cell_data["vtkGhostType"] = 32 * (np.arange(9) == 4).astype(np.uint8)
    image.save(tmp_path / "image.vti")
    grid = nl.read_mesh(tmp_path / "image.vti")
    assert (counts(grid), volume(grid)) == ({"boundary": 12 + 4}, pytest.approx(8))


def write_round(path, layers=None, partitions=0, **options):
    """The unit disk, or a cylinder of height 1 over it. Its curved side is called "rim"."""
    with gmsh_model() as gmsh:
        model, dim = gmsh.model, 2 if layers is None else 3
        model.occ.addDisk(0, 0, 0, 1, 1)
        if dim == 3:
            model.occ.extrude([(2, 1)], 0, 0, 1, layers, recombine=bool(layers))
        model.occ.synchronize()
        model.addPhysicalGroup(dim - 1, [dim - 1], 11, name="rim")
        model.addPhysicalGroup(dim, [1], 7, name="fluid")
        for name, value in ({"MeshSizeMin": 0.5, "MeshSizeMax": 0.5} | options).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        model.mesh.generate(dim)
        if partitions:
            model.mesh.partition(partitions)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".msh", {"ElementOrder": 3, "Binary": 1}),
        (".msh", {"partitions": 3, "MshFileVersion": 2.2}),
        (".msh", {"layers": [2], "RecombineAll": 1, "SecondOrderIncomplete": 1}),
        (".mesh", {"layers": [], "SaveElementTagType": 2}),
        (".xdmf", {"layers": [2], "RecombineAll": 1}),
    ],
)
def test_curved_cells_keep_their_shape(tmp_path, suffix, options):
    file = tmp_path / f"round{suffix}".replace(".xdmf", ".msh")
    write_round(file, **{"ElementOrder": 2} | options)
    if suffix == ".xdmf":
        mesh = meshio.read(file)
        mesh.cell_sets, mesh.point_data = {}, {}
        mesh.write(file := file.with_suffix(suffix))
    grid = nl.read_mesh(file, names=None if suffix == ".msh" else {"rim": 11})
    assert volume(grid) == pytest.approx(np.pi, abs=1e-3)  # straight cells miss by 0.1
    assert list(grid.boundaries) == ["rim", "unnamed"][: grid.dim - 1]


def test_prisms_become_tetrahedra_that_fit_together(tmp_path):
    with pytest.warns(match="cut into tetrahedron"):
        grid = nl.read_mesh(write_round(tmp_path / "prisms.msh", layers=[2]))
    assert volume(grid) == pytest.approx(13 / 2 * np.sin(2 * np.pi / 13))
    assert counts(grid) == {"rim": 13 * 2 * 2, "unnamed": len(grid.cells) // 3}


def test_the_facets_may_be_in_a_file_of_their_own(tmp_path):
    mesh = meshio.read(INPUTS / "15_meshio.vtu")
    files = [tmp_path / "triangle.xdmf", tmp_path / "line.xdmf"]
    for file in files:
        tags = {"name_to_read": [mesh.get_cell_data("gmsh:physical", file.stem)]}
        meshio.Mesh(mesh.points, {file.stem: mesh.get_cells_type(file.stem)}, {}, tags).write(file)
    assert counts(nl.read_mesh(files, **TAGS)) == CHANNEL
    with pytest.warns(match="taken from line.xdmf"):
        assert counts(nl.read_mesh(files[0], **TAGS)) == CHANNEL


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"region": "water"}, "no region 'water'.*'fluid'.*'solid'"),
        ({"names": {"lid": 99}}, "no group 99 for 'lid'.*'inlet'"),
        ({"names": {1: "inlet"}}, "names must map names to tags"),
        ({"scale": 0}, "scale must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nl.InputError, match=message):
        nl.read_mesh(INPUTS / "01_fluid_and_solid.msh", **arguments)


@pytest.mark.parametrize("file", ["12_dolfinx.h5", "13_freefem.msh", "14_medit.mesh"])
def test_a_file_that_was_cut_short(tmp_path, file):
    shutil.copy(INPUTS / "12_dolfinx.xdmf", tmp_path)
    (tmp_path / file).write_bytes((INPUTS / file).read_bytes()[:2000])
    with pytest.raises(nl.InputError, match="damaged"):
        nl.read_mesh(tmp_path / file.replace(".h5", ".xdmf"))


def test_a_reader_that_crashes_is_an_error(monkeypatch):
    monkeypatch.setattr("nudgelib.io.meshes.read.read_files", lambda _: __import__("os").abort())
    with pytest.raises(nl.InputError, match="damaged.*crashed"):
        nl.read_mesh(INPUTS / "04_no_groups.msh")


def test_a_users_gmsh_session_and_ours_share_nothing():
    def grids():
        return nl.offset_cylinders((30, 20)).grid, nl.read_mesh(INPUTS / "02_thin_plate.msh")

    options = {"Mesh.MeshSizeMax": 0.05, "Mesh.RecombineAll": 1, "Mesh.ElementOrder": 2}
    before = grids()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("nudgelib")
        gmsh.model.occ.addPoint(1, 2, 3)
        gmsh.model.occ.synchronize()
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        for ours, again in zip(before, grids(), strict=True):
            np.testing.assert_array_equal(ours.points, again.points)
            np.testing.assert_array_equal(ours.cells, again.cells)
        assert {name: gmsh.option.getNumber(name) for name in options} == options
        assert (gmsh.model.list(), gmsh.model.getEntities()) == (["", "nudgelib"], [(0, 1)])
    finally:
        gmsh.finalize()


@pytest.mark.filterwarnings("ignore:.*not resolved")
def test_a_plate_is_open_unless_it_has_a_condition():
    def poiseuille(x, t):
        return 4 * x[1] * (1 - x[1]), 0

    def speed_at_plate(**plate):
        conditions = {"inlet": poiseuille, "outlet": "outflow", "walls": "no-slip", **plate}
        flow = nl.Flow(grid, 1, 0.1, 0.2, conditions, initial=poiseuille)
        return nl.assimilate(nl.Case(flow, save_every=0.2)).at(0.2, (1, 0.5))["u"].item()

    grid = nl.read_mesh(INPUTS / "02_thin_plate.msh")
    assert speed_at_plate() == pytest.approx(1)
    assert speed_at_plate(plate="no-slip") == pytest.approx(0, abs=1e-10)
