"""Drawing a field on triangles: by PyVista where OpenGL works, and else by matplotlib."""

import functools
import os
import subprocess
import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.tri import Triangulation

from nudgelib.arrays import Array

PROBE = "import pyvista as p; w = p.Plotter(off_screen=True); w.add_mesh(p.Plane()); w.screenshot()"
PIXELS = 800

type View = tuple[float, float, float, float]
"""Left, right, bottom, top."""


@functools.cache
def opengl_works() -> bool:
    """Tried in another process, because VTK kills one that has no OpenGL."""
    if not (os.environ.get("DISPLAY") or sys.platform == "darwin"):
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    try:
        subprocess.run([sys.executable, "-c", PROBE], capture_output=True, timeout=60, check=True)
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
        print(
            "No OpenGL here, so matplotlib draws the flow. For PyVista on Debian: "
            "apt-get install libegl1 libgl1 libgl1-mesa-dri"
        )
        return False
    return True


def paint(
    ax: Axes, points: Array, triangles: Array, values: Array, scale: ScalarMappable, view: View
) -> None:
    """Fill `ax` with `values`, linear on each triangle. The axes stay matplotlib's."""
    if opengl_works():
        ax.imshow(_render(points, triangles, values, scale, view), extent=view)
    else:
        mesh = Triangulation(points[:, 0], points[:, 1], triangles)
        ax.tripcolor(
            mesh, values, shading="gouraud", rasterized=True, cmap=scale.cmap, norm=scale.norm
        )
    ax.set(xlim=view[:2], ylim=view[2:], aspect="equal")
    ax.grid(False)


def _render(
    points: Array, triangles: Array, values: Array, scale: ScalarMappable, view: View
) -> Array:
    import pyvista

    left, right, bottom, top = view
    size = np.array([right - left, top - bottom])
    plotter = pyvista.Plotter(
        off_screen=True,
        notebook=False,
        window_size=np.rint(PIXELS * size / size.max()).astype(int).tolist(),
    )
    try:
        mesh = pyvista.PolyData.from_regular_faces(np.pad(points, ((0, 0), (0, 1))), triangles)
        plotter.add_mesh(
            mesh,
            scalars=values,
            cmap=scale.cmap,
            clim=scale.get_clim(),
            lighting=False,
            show_scalar_bar=False,
        )
        centre = ((left + right) / 2, (bottom + top) / 2)
        plotter.camera_position = [(*centre, size.max()), (*centre, 0), (0, 1, 0)]
        plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, size[1] / 2
        plotter.reset_camera_clipping_range()
        return np.array(plotter.screenshot())
    finally:
        plotter.close()
