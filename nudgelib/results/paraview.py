"""Fields as a PyVista grid, and as a time series for ParaView."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nudgelib.arrays import Array
from nudgelib.runtime import dolfinx
from nudgelib.solver.space import Space, in_space
from nudgelib.storage.files import replacing


def pyvista_grid(space: Space, velocity: Array, pressure: Array) -> Any:
    """The grid has copies of the arrays, so a user may warp or scale it."""
    import pyvista  # slow to load

    mesh = pyvista.UnstructuredGrid(*dolfinx.plot.vtk_mesh(space.functions), deep=True)
    mesh.point_data["velocity"] = np.array(in_space(velocity))
    mesh.point_data["pressure"] = np.array(pressure)
    return mesh


def write_series(path: Path, space: Space, times: Array, velocity: Array, pressure: Array) -> Path:
    """Write a `.pvd` file that lists one `.vtu` file for each time.

    The cells are quadratic; ParaView's "Nonlinear Subdivision Level" shows them so.
    """
    index = path if path.suffix == ".pvd" else path.with_name(f"{path.name}.pvd")
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    listing = ElementTree.SubElement(root, "Collection")
    for k, t in enumerate(times):
        mesh = pyvista_grid(space, velocity[k], pressure[k])
        name = f"{index.stem}_vtu/{k:05}.vtu"
        with replacing(index.parent / name) as partial:
            mesh.save(partial)
            if b"</VTKFile>" not in partial.read_bytes()[-40:]:  # VTK only logs a full disk
                raise OSError(None, "The file could not be written whole")
        ElementTree.SubElement(listing, "DataSet", timestep=repr(float(t)), file=name)
    with replacing(index) as partial:
        ElementTree.ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
    return index
