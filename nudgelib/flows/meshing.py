"""Grids from gmsh: a model built in Python, or a user's `.msh` file."""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nudgelib import checks
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.runtime import MPI, dolfinx

MAX_FILE_BYTES = 500_000_000


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """Give the gmsh module with a fresh model, and leave a user's own gmsh session as it was."""
    try:
        import gmsh
    except OSError as error:
        raise InputError(
            f"gmsh cannot load a system library ({error}). On Debian: apt-get install "
            "libglu1-mesa libxcursor1 libxinerama1 libxft2 libxrender1"
        ) from error
    ours = not gmsh.isInitialized()
    if ours:
        # Interruptible gmsh installs a signal handler, which only the main thread may do.
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    current = gmsh.model.getCurrent()
    gmsh.model.add("nudgelib")
    try:
        yield gmsh
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)


def rectangle(geo: Any, x0: float, y0: float, x1: float, y1: float, size: float) -> list[int]:
    """Add the bottom, right, top and left side of a rectangle."""
    corners = [geo.addPoint(x, y, 0, size) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
    return [geo.addLine(corners[k], corners[(k + 1) % 4]) for k in range(4)]


def generate(gmsh: Any, boundaries: dict[str, list[int]], order: int = 1) -> Grid:
    """Mesh the model's surfaces by the Delaunay algorithm and name the given curves."""
    for name, curves in boundaries.items():
        gmsh.model.addPhysicalGroup(1, curves, name=name)
    surfaces = [tag for _, tag in gmsh.model.getEntities(2)]
    gmsh.model.addPhysicalGroup(2, surfaces, name="fluid")
    for surface in surfaces:
        gmsh.model.mesh.setAlgorithm(2, surface, 5)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    return _to_grid(gmsh.model, 2)


def read_mesh(path: str | os.PathLike[str]) -> Grid:
    """Read a 2D or 3D gmsh `.msh` file. Its physical groups name the boundaries."""
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"it is larger than {MAX_FILE_BYTES / 1e6:.0f} MB.")
        # Only a checked copy goes to gmsh, which would run any other file, and a neighbouring
        # `.opt` file, as a script.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "mesh.msh")
            copy.write_bytes(_as_gmsh_wrote_it(file.read_bytes()))
            return _load(copy)
    except OSError as error:
        raise InputError(f"Cannot read the mesh {file}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot use the mesh {file}: {error}") from None


def _as_gmsh_wrote_it(data: bytes) -> bytes:
    """Undo what a text editor may have done to a mesh file."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if not data.startswith(b"$MeshFormat"):
        raise InputError("it does not start with $MeshFormat. Save it from gmsh as .msh.")
    binary = data[:64].split()[2:3] == [b"1"]
    return data if binary else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _load(file: Path) -> Grid:
    with gmsh_model() as gmsh:
        try:
            gmsh.merge(str(file))
        except Exception as error:  # gmsh raises nothing more specific
            raise InputError(f"gmsh finds it damaged ({error}).".replace(str(file), "it")) from None
        dim = max((d for d in (2, 3) if len(gmsh.model.mesh.getElementTypes(d))), default=0)
        if not dim or not gmsh.model.getPhysicalGroups(dim):
            raise InputError("the fluid's surfaces or volumes must be in a physical group.")
        if not gmsh.model.getPhysicalGroups(dim - 1):
            raise InputError("it names no boundary. Put the boundary in physical groups.")
        if len(gmsh.model.mesh.getElementTypes(dim)) > 1:
            raise InputError("it mixes cell types. Mesh it with one.")
        cells = len(gmsh.model.mesh.getElements(dim)[1][0])
        checks.mesh_size(4.5 * cells, dim, f"its {cells} cells")
        try:
            return _to_grid(gmsh.model, dim)
        except (RuntimeError, AssertionError, KeyError, IndexError) as error:
            raise InputError(f"DOLFINx cannot read it ({error}).") from None


def _to_grid(model: Any, dim: int) -> Grid:
    data = dolfinx.io.gmsh.model_to_mesh(model, MPI.COMM_SELF, 0, gdim=3)
    names = {
        model.getPhysicalName(dim - 1, tag) or str(tag): tag
        for _, tag in model.getPhysicalGroups(dim - 1)
    }
    return Grid.from_dolfinx(data.mesh, data.facet_tags, names)
