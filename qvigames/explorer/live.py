"""A figure that widgets redraw in place."""

import base64
import io
from collections.abc import Callable, Sequence

import ipywidgets as widgets
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from ..inputs import count
from ..plots.style import styled
from .markup import busy, classed, problem_html, style_sheet

NEEDS_KERNEL = "An interactive figure: run the notebook to use it."
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
PANEL_NAMES = "abcdef"
REFUSALS = (TypeError, ValueError, ArithmeticError)  # what a user's entries can cause


class Canvas:
    """One figure, unknown to pyplot so that it cannot leak, drawn again and again.

    Its axes and their ticks are kept between drawings: making them is most of matplotlib's work.
    """

    def __init__(self, mosaic: str, size: tuple[float, float], dpi: int, **margins: float) -> None:
        self.figure = Figure(figsize=size, dpi=dpi)
        self.agg = FigureCanvasAgg(self.figure)
        axes = self.figure.subplot_mosaic(mosaic)
        self.figure.subplots_adjust(**margins)
        self.axes = styled([axes[key] for key in sorted(axes)])
        for ax in self.axes:
            ax.locator_params(nbins=5)

    def wiped(self) -> list[Axes]:
        """The axes, empty."""
        for ax in self.axes:
            for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts, ax.get_legend()):
                if artist is not None:
                    artist.remove()
            ax.set_axis_on()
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


class Pictured(widgets.Box):
    """A widget around an `image`, which a reader with no kernel sees in its place."""

    _ipython_display_ = None  # that of ipywidgets 7 would outrank the bundle below

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        # Swapping an image's bytes does not flicker, as redrawing an Output does.
        layout = {"max_width": "100%", "object_fit": "contain", "margin": "0"}
        self.image = classed(widgets.Image(format="png", layout=layout), "qg-picture")
        for name in ("qg", "tex2jax_ignore", "mathjax_ignore"):
            self.add_class(name)

    def __repr__(self) -> str:
        return NEEDS_KERNEL

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        bundle: dict[str, object] = {"text/plain": NEEDS_KERNEL, WIDGET_VIEW: view}
        if self.image.value:
            bundle["image/png"] = base64.b64encode(self.image.value).decode()
        return bundle


class LiveFigure(Pictured):
    """Sliders over a row of panels. Made by `interact`."""

    def __init__(
        self, draw: Callable[..., object], panels: int, sliders: dict[str, widgets.SelectionSlider]
    ) -> None:
        super().__init__(layout={"flex_flow": "column", "max_width": "830px"})
        self.draw, self.sliders, self.message = draw, sliders, widgets.HTML()
        margins = {"left": 0.09, "right": 0.98, "bottom": 0.17, "top": 0.88, "wspace": 0.27}
        self.canvas = Canvas(PANEL_NAMES[:panels], (max(7, 4.3 * panels), 3.1), 96, **margins)
        self.answer = widgets.VBox([self.message, classed(self.image, "qg-result")])
        self.children = [style_sheet(), *sliders.values(), classed(self.answer, "qg-answer")]
        for slider in sliders.values():
            slider.observe(self.redraw, "value")
        self.redraw()

    def redraw(self, _: object = None) -> None:
        """Draw for the sliders' values; on bad values, keep the last picture."""
        chosen = {name: slider.value for name, slider in self.sliders.items()}
        with busy(self.answer):
            self.answer.add_class("qg-stale")
            try:
                self.draw(*self.canvas.wiped(), **chosen)
                self.image.value, self.message.value = self.canvas.png(), ""
                self.answer.remove_class("qg-stale")
            except (ValueError, ArithmeticError) as error:
                self.message.value = problem_html(error)


def interact(
    draw: Callable[..., object], panels: int = 2, **values: Sequence[object]
) -> LiveFigure:
    """A small widget: ``draw(*axes, **chosen)`` is redrawn as its sliders move.

    Each keyword gives a slider its values. The slider starts at the middle one.
    """
    if count(panels, "panels") > len(PANEL_NAMES):
        raise ValueError(f"panels must be at most {len(PANEL_NAMES)}, but is {panels}")
    label_width = f"{max(map(len, values), default=0) + 2}ch"
    sliders = {}
    for name, choices in values.items():
        options = [(f"{c:g}" if isinstance(c, float) else str(c), c) for c in choices]
        if not options:
            raise ValueError(f"{name} must hold one or more values")
        sliders[name] = widgets.SelectionSlider(
            options=options,
            index=len(options) // 2,
            description=name.replace("_", " "),
            style={"description_width": label_width},
            layout={"width": f"calc(340px + {label_width})", "max_width": "98%"},
        )
    return LiveFigure(draw, panels, sliders)
