"""A figure that widgets redraw in place."""

import html
import io
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from ..plots.style import styled

NEEDS_KERNEL = "An interactive figure: run the notebook to use it."


class Canvas:
    """One figure, unknown to pyplot so that it cannot leak, drawn again and again.

    Its axes and their ticks are kept between drawings: making them is most of matplotlib's work.
    """

    def __init__(self, mosaic: str, size: tuple[float, float], **margins: float) -> None:
        self.figure = Figure(figsize=size, dpi=96)
        self.agg = FigureCanvasAgg(self.figure)
        axes = self.figure.subplot_mosaic(mosaic, gridspec_kw=margins)
        self.axes = styled([axes[key] for key in sorted(axes)])
        for ax in self.axes:
            ax.locator_params(nbins=5)

    def wiped(self) -> list[Axes]:
        """The axes, empty."""
        for ax in self.axes:
            for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts, ax.get_legend()):
                if artist is not None:
                    artist.remove()
            ax.relim()
            ax.set_autoscale_on(True)
            ax.set_title("", y=1)  # a fixed place spares matplotlib a layout
        return self.axes

    def png(self) -> bytes:
        """The drawing, lightly compressed."""
        self.agg.draw()
        buffer = io.BytesIO()
        imsave(buffer, self.agg.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()


def picture() -> widgets.Image:
    """An image whose bytes can be swapped with no flicker."""
    return widgets.Image(format="png", layout={"max_width": "100%", "object_fit": "contain"})


def problem_html(error: object) -> str:
    """An error as inert text. A formula's pointer keeps its columns."""
    reason, _, pointer = map(html.escape, str(error).partition("\n"))
    pointer = (
        f'<pre style="margin:2px 0;line-height:1.3;color:inherit;overflow-x:auto">{pointer}</pre>'
        if pointer
        else ""
    )
    return f'<div role="alert" style="color:#B3400B;line-height:1.3">{reason}{pointer}</div>'


class LiveFigure(widgets.VBox):
    """Sliders over a row of panels. Made by `interact`."""

    def __init__(self, draw: Callable[..., Any], panels: int, sliders: dict[str, Any]) -> None:
        self.draw, self.sliders, self.image, self.message = draw, sliders, picture(), widgets.HTML()
        margins = {"left": 0.09, "right": 0.98, "bottom": 0.17, "top": 0.88, "wspace": 0.27}
        self.canvas = Canvas("abcdef"[:panels], (max(7, 4.3 * panels), 3.1), **margins)
        super().__init__(
            [*sliders.values(), self.message, self.image], layout={"max_width": "830px"}
        )
        for slider in sliders.values():
            slider.observe(self.redraw, "value")
        self.redraw()

    def redraw(self, _: Any = None) -> None:
        """Draw for the sliders' values; on bad values, keep the last picture."""
        try:
            self.draw(*self.canvas.wiped(), **{n: s.value for n, s in self.sliders.items()})
            self.image.value, self.message.value = self.canvas.png(), ""
        except ValueError as error:
            self.message.value = problem_html(error)

    def __repr__(self) -> str:
        return NEEDS_KERNEL


def interact(draw: Callable[..., Any], panels: int = 2, **values: Sequence[Any]) -> LiveFigure:
    """A small widget: ``draw(*axes, **chosen)`` is redrawn as its sliders move.

    Each keyword gives a slider its values. The slider starts at the middle one.
    """
    sliders = {}
    for name, choices in values.items():
        options = [(f"{c:g}" if isinstance(c, float) else str(c), c) for c in choices]
        sliders[name] = widgets.SelectionSlider(
            options=options, index=len(options) // 2, description=name, layout={"width": "420px"}
        )
    return LiveFigure(draw, panels, sliders)
