"""Fields as a ParaView time series: a `.pvd` file that lists one `.vtu` file for each time."""

from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from nudgelib.errors import InputError
from nudgelib.runtime import dolfinx
from nudgelib.solver.space import in_space
from nudgelib.storage.files import replacing

if TYPE_CHECKING:
    from nudgelib.results.fields import Fields


def export_fields(fields: "Fields", path: Path) -> Path:
    """The cells are quadratic; ParaView's "Nonlinear Subdivision Level" shows them so."""
    import pyvista  # slow to load

    if not len(fields.times):
        raise InputError("This run kept no fields. Give its Case a save_every.")
    index = path if path.suffix == ".pvd" else path.with_name(f"{path.name}.pvd")
    mesh = pyvista.UnstructuredGrid(*dolfinx.plot.vtk_mesh(fields.space.functions))
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    listing = ElementTree.SubElement(root, "Collection")
    for k, t in enumerate(fields.times):
        mesh.point_data["velocity"] = in_space(fields.velocity[k])
        mesh.point_data["pressure"] = np.array(fields.pressure[k])
        name = f"{index.stem}_vtu/{k:05}.vtu"
        with replacing(index.parent / name) as partial:
            mesh.save(partial)
            if b"</VTKFile>" not in partial.read_bytes()[-40:]:  # VTK only logs a full disk
                raise OSError(None, "The file could not be written whole")
        ElementTree.SubElement(listing, "DataSet", timestep=repr(float(t)), file=name)
    with replacing(index) as partial:
        ElementTree.ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
    return index
