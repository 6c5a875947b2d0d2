"""Controls, a picture and a line of text, redrawn in the background when a control moves."""

import base64
import html
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import ipywidgets as widgets
from IPython.display import DisplayHandle, display

from nudgelib.companion.report.style import png

type Show = Callable[[Any, str], None]
type Draw = Callable[[dict[str, Any], Show], None]

RUNNING = "Running …"
ONE_AT_A_TIME = """<style>
.jp-OutputArea-child:has(.nudgelib-panel) + :has(+ * .nudgelib-still),
.jp-OutputArea-child:has(.nudgelib-panel) + * + :has(.nudgelib-still),
.jp-OutputArea-child:has(+ * + * .nudgelib-still) > .jupyter-widgets:not(:has(.nudgelib-panel))
{display: none}
</style>"""
"""A widget dies with its kernel, so a panel also shows its picture and text as ordinary outputs,
which are saved. In JupyterLab this hides those two while the widget lives, and then the widget."""


class Superseded(BaseException):
    """A control has moved since this drawing began."""


class Panel:
    """`draw(values, show)` calls `show(figure, text)` as often as it has news.

    `show(None, "")` only checks whether the work is still wanted. Widgets swallow exceptions, so
    the panel shows them itself, and keeps that of the last drawing as `error`.
    """

    def __init__(self, controls: Mapping[str, Any], draw: Draw, *below: Any) -> None:
        self.controls, self._draw = dict(controls), draw
        self.image = widgets.Image(
            format="png", layout={"max_width": "100%", "align_self": "flex-start"}
        )
        self.status = widgets.HTML()
        row = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = widgets.VBox([row, self.status, self.image, *below])
        self.widget.add_class("nudgelib-panel")
        self.error: Exception | None = None
        self._worker, self._turn, self._text = ThreadPoolExecutor(1), 0, ""
        self._latest: Future[None] | None = None
        self._stills: list[tuple[Any, Any]] = []
        self._work(0, self.values(), draw)
        for control in controls.values():
            control.observe(self._changed, "value")

    def values(self) -> dict[str, Any]:
        """The controls' values, by name."""
        return {name: control.value for name, control in self.controls.items()}

    def wait(self) -> None:
        """Return when the picture is up to date."""
        if self._latest is not None:
            self._latest.result()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return self.widget._repr_mimebundle_() | self._picture() | {"text/plain": self._text}

    def _ipython_display_(self) -> None:
        display(self.widget._repr_mimebundle_() | {"text/plain": ""}, raw=True)
        picture, caption = DisplayHandle(), DisplayHandle()
        picture.display(self._picture(), raw=True)
        caption.display(self._caption(), raw=True)
        self._stills.append((picture, caption))

    def _picture(self) -> dict[str, Any]:
        picture = {"image/png": base64.b64encode(self.image.value).decode()}
        return {"text/plain": "The panel's last picture"} | (picture if self.image.value else {})

    def _caption(self) -> dict[str, Any]:
        hint = "<i>Run this cell in JupyterLab to get the sliders.</i>"
        page = f'<p class="nudgelib-still">{self.status.value} {hint}</p>{ONE_AT_A_TIME}'
        return {"text/html": page, "text/plain": self._text}

    def _changed(self, _: object) -> None:
        self._turn += 1
        self.status.value = RUNNING
        self._queue(self._draw)

    def _queue(self, draw: Draw) -> None:
        self._latest = self._worker.submit(self._work, self._turn, self.values(), draw)

    def _work(self, turn: int, values: dict[str, Any], draw: Draw) -> None:
        def show(figure: Any, text: str) -> None:
            picture = None if figure is None or turn != self._turn else png(figure)
            if turn != self._turn:
                raise Superseded
            if picture is not None:
                self.image.value = picture
                self._text, self.status.value = text, html.escape(text).replace("\n", "<br>")

        try:
            show(None, "")
            self.error = None
            draw(values, show)
        except Superseded:
            return
        except Exception as error:
            self.error, self._text = error, f"{type(error).__name__}: {error}"
            self.status.value = f'<b style="color: #D55E00">{html.escape(self._text)}</b>'
        for picture, caption in self._stills:
            picture.update(self._picture(), raw=True)
            caption.update(self._caption(), raw=True)
