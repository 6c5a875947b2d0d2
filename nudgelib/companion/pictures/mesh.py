"""A 2D mesh, with what is observed on it."""

import math
from typing import Any

import basix
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.tri import Triangulation

from nudgelib.arrays import Array
from nudgelib.companion.pictures.canvas import View
from nudgelib.errors import InputError
from nudgelib.flows.grid import Grid
from nudgelib.observations.means import BoxMeans
from nudgelib.observations.projection import Projection
from nudgelib.observations.restricted import Restricted, unwrap
from nudgelib.observations.sensors import PointSensors
from nudgelib.observations.span import Span

OBSERVED = "#D55E00"


def plot_mesh(
    grid: Grid,
    observation: object = None,
    ax: Axes | None = None,
    view: View | None = None,
    *,
    t: float = 0.0,
) -> Any:
    """Draw the cells, and return the figure. `view` is (left, right, bottom, top).

    The boxes, sensors or coarse grid of an `observation` are drawn over the `grid`, into `ax` if
    given. A `Span` shows the contours of its last function. Of a `Restricted`, the weight at the
    time `t` is shaded, from zero to its largest value, and the title names the components.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
    whole = extent(grid)
    restricted = isinstance(observation, Restricted)
    observation, weights, components = unwrap(observation, grid.dim)
    if restricted:
        corners = grid.points[_polygons(grid)]
        shades = _weight(weights, corners.mean(axis=1), t)
        colours = LinearSegmentedColormap.from_list("weight", ["white", "#F3C19B"])
        cells = PolyCollection(list(corners), array=shades, cmap=colours, edgecolors="face")
        cells.set_clim(0, shades.max() or 1)
        ax.add_collection(cells)
    if not components.all():
        ax.set_title(f"only the velocity along ${'xy'[components.argmax()]}$")
    _draw_edges(ax, grid, "#555555", 0.25)
    outline(ax, grid)
    if isinstance(observation, BoxMeans):
        xs, ys = (
            np.arange(a, b + observation.H / 2, observation.H) for a, b in (whole[:2], whole[2:])
        )
        ax.vlines(xs, *whole[2:], colors=OBSERVED, linewidths=0.8)
        ax.hlines(ys, *whole[:2], colors=OBSERVED, linewidths=0.8)
    elif isinstance(observation, PointSensors):
        points = observation.points[_weight(weights, observation.points, t) > 0]
        ax.plot(*points.T, "o", color=OBSERVED, markersize=3)
    elif isinstance(observation, Projection) and observation.grid is not None:
        _draw_edges(ax, observation.grid, OBSERVED, 0.8)
    elif isinstance(observation, Span):
        polygons = _polygons(grid)
        triangles = np.vstack([polygons[:, [0, k - 1, k]] for k in range(2, polygons.shape[1])])
        values = observation.functions[-1](grid.points.T.copy()) * np.ones(len(grid.points))
        mesh = Triangulation(grid.points[:, 0], grid.points[:, 1], triangles)
        ax.tricontour(mesh, values, levels=4, colors=OBSERVED, linewidths=0.8)
    view = view or whole
    ax.set(xlim=view[:2], ylim=view[2:], aspect="equal", xlabel="$x$", ylabel="$y$")
    ax.grid(False)
    return ax.figure


def outline(ax: Axes, grid: Grid) -> None:
    """Draw the boundaries of `grid`."""
    cells, facets = np.concatenate(list(grid.boundaries.values())).T
    walls = grid.points[grid.cells[cells[:, None], _sides(grid)[facets]]]
    ax.add_collection(LineCollection(list(walls), colors="black", linewidths=0.8), autolim=False)


def extent(grid: Grid) -> View:
    """The rectangle around a 2D `grid`."""
    if grid.dim != 2:
        raise InputError("Pictures are 2D. For a 3D flow, use run.fields.export and ParaView.")
    (left, bottom), (right, top) = grid.points.min(axis=0), grid.points.max(axis=0)
    return left, right, bottom, top


def _draw_edges(ax: Axes, grid: Grid, colour: str, width: float) -> None:
    edges = np.unique(np.sort(grid.cells[:, _sides(grid)].reshape(-1, 2)), axis=0)
    ax.add_collection(LineCollection(list(grid.points[edges]), colors=colour, linewidths=width))


def _weight(factors: list[Any], points: Array, t: float) -> Array:
    values = (factor(points.T.copy(), t) if callable(factor) else factor for factor in factors)
    return math.prod(values, start=np.ones(len(points)))


def _polygons(grid: Grid) -> Array:
    """The corners of each cell, in order around it."""
    return grid.cells[:, [0, 1, 2] if grid.cell_type == "triangle" else [0, 1, 3, 2]]


def _sides(grid: Grid) -> Array:
    return np.array(basix.topology(basix.CellType[grid.cell_type])[1])
