"""Small flows that several test files share."""

from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd

import nudgelib as nl
from nudgelib.flows.meshing import gmsh_model
from nudgelib.runtime import MPI, dolfinx


class Here(Executor):
    """Spares the start of other processes."""

    def submit(self, job, *arguments):
        future = Future()
        try:
            future.set_result(job(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def quiet(*_):
    pass


def run(*arguments, cache=False, **options):
    return nl.assimilate(nl.Case(*arguments, **options), cache=cache, on_step=quiet)


def channel(n=4, cell="triangle", length=2.0):
    """Of height 1, and in 3D of depth 1, with an inlet at x = 0."""
    kind, shape = dolfinx.mesh.CellType[cell], [round(n * length), n, n]
    if cell in ("triangle", "quadrilateral"):
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (length, 1)], shape[:2], kind)
    else:
        mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [(0, 0, 0), (length, 1, 1)], shape, kind)
    dim = mesh.topology.dim - 1
    mesh.topology.create_connectivity(dim, dim + 1)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    x = dolfinx.mesh.compute_midpoints(mesh, dim, facets)[:, 0] / length
    tags = np.select([x < 1e-9, x > 1 - 1e-9], [1, 2], 3).astype(np.int32)
    tags = dolfinx.mesh.meshtags(mesh, dim, facets, tags)
    return nl.Grid.from_dolfinx(mesh, tags, {"inlet": 1, "outlet": 2, "walls": 3})


def moved(grid, move):
    return nl.Grid(move(grid.points), grid.cells, grid.boundaries, grid.cell_type, grid.degree)


def parabola(x, t):
    return 4 * x[1] * (1 - x[1]), 0


def duct(n=4, **changes):
    """Poiseuille flow, which these elements hold exactly: p = 8ν(2 − x)."""
    sides = {"inlet": parabola, "outlet": "outflow", "walls": "no-slip"}
    settings = {"nu": 0.1, "dt": 0.1, "t_end": 0.5, "boundaries": sides, "initial": parabola}
    return nl.Flow(channel(n), **settings | changes)


def stream(**changes):
    """A uniform stream u = 1 in an open box of volume 2. A friction a·v makes it exp(−a t)."""
    sides = {"inlet": "do-nothing", "outlet": "do-nothing", "walls": "do-nothing"}
    settings = {"nu": 0.1, "dt": 0.02, "t_end": 1, "boundaries": sides, "initial": (1, 0)}
    return nl.Flow(channel(1), **settings | changes)


def speed(result):
    """The last speed of a `stream`."""
    return result.history["norm_v"].iloc[-1] / 2**0.5


def assert_same(a, b, but=()):
    """Two runs agree to the last bit, except in the columns `but`."""
    tables = [result.history.drop(columns=list(but)) for result in (a, b)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    for name in ("times", "velocity", "pressure", "last"):
        np.testing.assert_array_equal(getattr(a.fields, name), getattr(b.fields, name))
    assert a.counts == b.counts


def write_duct(path, dim=2, leave_out=None, **options):
    """A unit square or cube with an inlet at x = 0 and an outlet at x = 1."""
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else occ.addRectangle(0, 0, 0, 1, 1)
        occ.synchronize()
        groups = {"inlet": [], "walls": [], "outlet": []}
        for _, tag in gmsh.model.getEntities(dim - 1):
            groups[list(groups)[round(2 * occ.getCenterOfMass(dim - 1, tag)[0])]].append(tag)
        for name in groups.keys() - {leave_out}:
            gmsh.model.addPhysicalGroup(dim - 1, groups[name], name=name)
        gmsh.model.addPhysicalGroup(dim, [1], name="fluid")
        for name, value in ({"MeshSizeMin": 0.4, "MeshSizeMax": 0.4} | options).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dim)
        gmsh.write(str(path))
    return path
