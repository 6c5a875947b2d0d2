"""Truth, model and error side by side: at one time, on a slider, or as an animation."""

import os
from pathlib import Path

import basix
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import Delaunay

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.assimilation.run import Run
from nudgelib.companion.pictures.canvas import Canvas, View
from nudgelib.companion.pictures.mesh import extent, outline
from nudgelib.errors import InputError
from nudgelib.solver.space import Space
from nudgelib.storage.files import replacing
from nudgelib.truth.exact import ExactTruth
from nudgelib.truth.stored import StoredTruth

PIECES = 4
"""Each side of a cell is drawn in this many pieces, so that quadratic fields look quadratic."""


class Comparison:
    """The fields that `run` kept, as "vorticity" or "speed", on one colour scale for all times.

    A run without a truth shows the model alone. `view` is (left, right, bottom, top).

    `quantity` names what is drawn, and `limit` is the end of the colour scale, in its units.
    """

    def __init__(
        self,
        run: Run,
        quantity: str = "vorticity",
        view: View | None = None,
        limit: float | None = None,
    ) -> None:
        checks.one_of("quantity", quantity, ("vorticity", "speed"))
        if not len(run.fields.times):
            raise InputError("This run kept no fields. Give its Case a save_every.")
        self.times, self._run, self._quantity = run.fields.times, run, quantity
        whole = extent(run.fields.grid)
        self._view, self._space = view or whole, run.fields.space
        self._points, self._triangles, cells = _lattice(self._space)
        self._model = self._sampling(self._space, cells)
        self._truth = self._model
        if isinstance(truth := run.case.data, StoredTruth):
            # The vorticity jumps between cells, so both fields are taken from the same side.
            grid, points = run.fields.grid, self._points
            inside = points + 1e-3 * (grid.points[grid.cells[cells]].mean(axis=1) - points)
            self._truth = self._sampling(truth.space, truth.space.locate(inside)[0])
        if limit is None:
            limit = float(np.percentile(np.abs(next(iter(self.layers(-1).values()))), 97)) or 1.0
        signed = quantity == "vorticity"
        self._scale = ScalarMappable(
            Normalize(-limit * signed, limit), "RdBu_r" if signed else "viridis"
        )

    def layers(self, index: int) -> dict[str, Array]:
        """The values that are drawn for `times[index]`, by title."""
        data, t = self._run.case.data, self.times[index]
        parts = {"model $v$": [m @ self._run.fields.velocity[index] for m in self._model]}
        if isinstance(data, StoredTruth | ExactTruth):
            field = (
                data.velocity(t)
                if isinstance(data, StoredTruth)
                else data.sampler(self._space.nodes)(t)
            )
            truth = [matrix @ field for matrix in self._truth]
            error = [u - v for u, v in zip(truth, parts["model $v$"], strict=True)]
            parts = {"truth $u$": truth, **parts, "error $u-v$": error}
        if self._quantity == "speed":
            return {title: np.linalg.norm(value, axis=1) for title, (value,) in parts.items()}
        return {title: dx[:, 1] - dy[:, 0] for title, (dx, dy) in parts.items()}

    def figure(self, t: float | None = None) -> Figure:
        """The picture at the kept time nearest to `t`; by default the last."""
        figure, index = self._blank(), -1 if t is None else int(np.abs(self.times - t).argmin())
        with Canvas(self._points, self._triangles, self._scale, self._view) as canvas:
            self._paint(figure, canvas, index)
        return figure

    def animate(self, path: str | os.PathLike[str], milliseconds: int = 200) -> None:
        """Write all kept times as a GIF."""
        figure, frames = self._blank(), []
        figure.set_dpi(100)
        screen = FigureCanvasAgg(figure)
        with Canvas(self._points, self._triangles, self._scale, self._view) as canvas:
            for index in range(len(self.times)):
                paints = self._paint(figure, canvas, index)
                screen.draw()
                frames.append(Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB"))
                figure.set_layout_engine("none")  # laying out takes longer than drawing
                for paint in paints:
                    paint.remove()
        palette = frames[len(frames) // 4].quantize(96)
        first, *rest = (f.quantize(palette=palette, dither=Image.Dither.NONE) for f in frames)
        with replacing(Path(path)) as partial:
            first.save(
                partial, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0
            )

    def _blank(self) -> Figure:
        left, right, bottom, top = self._view
        shape, count = (top - bottom) / (right - left), len(self.layers(-1))
        stacked = shape < 0.45
        size = (
            (7.2, 0.6 + count * (5.7 * shape + 0.3))
            if stacked
            else (1.2 + 2.9 * count, 1 + 2.8 * shape)
        )
        figure = Figure(size, layout="constrained")
        grid = (count, 1) if stacked else (1, count)
        axes = figure.subplots(*grid, sharex=True, sharey=True, squeeze=False).ravel()
        for ax in axes:
            outline(ax, self._run.fields.grid)
            ax.set(xlabel="$x$", ylabel="$y$")
            ax.label_outer()
        figure.colorbar(self._scale, ax=list(axes), label=self._quantity, extend="both", shrink=0.8)
        return figure

    def _paint(self, figure: Figure, canvas: Canvas, index: int) -> list[Artist]:
        paints = []
        for ax, (title, values) in zip(figure.axes[:-1], self.layers(index).items(), strict=True):
            paints.append(canvas.paint(ax, values))
            ax.set_title(f"{title} at $t$ = {self.times[index]:.2f}")
        return paints

    def _sampling(self, space: Space, cells: Array) -> list:
        if self._quantity == "speed":
            return [space.evaluation(self._points, cells)]
        return space.derivatives(self._points, cells)


def _lattice(space: Space) -> tuple[Array, Array, Array]:
    """Points that subdivide each cell, their triangles, and each point's cell."""
    reference = basix.create_lattice(
        space.element.cell_type, PIECES, basix.LatticeType.equispaced, True
    )
    cells, count = np.arange(len(space.grid.cells)), len(reference)
    triangles = Delaunay(reference).simplices + count * cells[:, None, None]
    points = space.push_forward(np.asarray(reference), cells)[0]
    return points.reshape(-1, 2), triangles.reshape(-1, 3), np.repeat(cells, count)
