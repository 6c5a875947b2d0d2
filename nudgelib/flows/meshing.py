"""Grids from a gmsh model built in Python, or from a user's mesh file."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nudgelib import checks
from nudgelib.errors import InputError
from nudgelib.flows.builder import build_grid
from nudgelib.flows.child import child_process
from nudgelib.flows.formats.recognise import read_files
from nudgelib.flows.grid import Grid
from nudgelib.flows.session import gmsh_model as gmsh_model
from nudgelib.runtime import MPI, dolfinx

MAX_FILE_BYTES = 500_000_000
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}

type File = str | os.PathLike[str]
type Group = str | int | Sequence[str | int]


def rectangle(geo: Any, x0: float, y0: float, x1: float, y1: float, size: float) -> list[int]:
    """Add the bottom, right, top and left side of a rectangle."""
    corners = [geo.addPoint(x, y, 0, size) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
    return [geo.addLine(corners[k], corners[(k + 1) % 4]) for k in range(4)]


def generate(gmsh: Any, boundaries: dict[str, list[int]], order: int = 1) -> Grid:
    """Mesh the model's surfaces by the Delaunay algorithm and name the given curves."""
    names = {
        name: gmsh.model.addPhysicalGroup(1, curves, name=name)
        for name, curves in boundaries.items()
    }
    surfaces = [tag for _, tag in gmsh.model.getEntities(2)]
    gmsh.model.addPhysicalGroup(2, surfaces, name="fluid")
    for surface in surfaces:
        gmsh.model.mesh.setAlgorithm(2, surface, 5)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    data = dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=3)
    return Grid.from_dolfinx(data.mesh, data.facet_tags, names)


def read_mesh(
    path: File | Sequence[File],
    *,
    region: Group | None = None,
    scale: float | str = 1.0,
    names: Mapping[str, Group] | None = None,
) -> Grid:
    """Read a 2D or 3D mesh of gmsh, FreeFem++ or Medit, or in XDMF or VTU.

    `path` may list a file of cells and files of their facets. `region` is the name or tag of the
    fluid's cells, or several. `scale` is the metres in the file's unit of length, or a unit such
    as "mm". `names` gives names to tags, as in {"inlet": 1, "walls": [3, 4]}.
    """
    if isinstance(scale, str):
        checks.one_of("unit for scale:", scale, METRES)
        scale = METRES[scale]
    checks.number("scale", scale, above=0)
    if not isinstance(names := names or {}, Mapping) or not all(isinstance(n, str) for n in names):
        raise InputError(f"names must map names to tags, as in {{'inlet': 1}}; got {names!r}.")
    paths: Any = path if isinstance(path, list | tuple) and path else [path]
    if not all(isinstance(file, str | os.PathLike) for file in paths):
        raise InputError(f"path must be a file or a list of files; got {path!r}.")
    files = [Path(file).expanduser() for file in paths]
    title = " with ".join(map(str, files))
    try:
        if (size := sum(file.stat().st_size for file in files)) > MAX_FILE_BYTES:
            raise InputError(f"it is larger than {MAX_FILE_BYTES / 1e6:.0f} MB.")
        if not all(file.is_file() for file in files):
            raise InputError("it is not a file.")
        # gmsh, VTK and HDF5 can crash or hang on a damaged file, so another process reads it.
        with child_process(seconds=60 + size / 1e6) as call:
            content = call(read_files, files)
        grid = build_grid(content, region, names, scale)
    except ChildProcessError as error:
        raise InputError(f"Cannot use the mesh {title}: it is damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"Cannot read the mesh {title}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot use the mesh {title}: {error}") from None
    for notice in content.notices:
        warnings.warn(f"The mesh {title}: {notice}", stacklevel=2)
    return grid
