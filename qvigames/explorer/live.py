"""A figure that widgets redraw in place."""

import base64
import html
import io
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import ipywidgets as widgets
from anywidget import AnyWidget
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..core.inputs import count
from ..plots.style import styled

NEEDS_KERNEL = "An interactive figure: run the notebook to use it."
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
PANEL_NAMES = "abcdef"
STYLE = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
# A kernel may run a cell on one thread and a callback on another. There is one lock for all
# widgets, since matplotlib cannot draw two figures at once.
LOCK = threading.RLock()

Action = Callable[[], object]


def classed(widget: widgets.DOMWidget, name: str, on: object = True) -> widgets.DOMWidget:
    """Give `widget` a class of the style sheet, or take it away."""
    (widget.add_class if on else widget.remove_class)(f"qg-{name}")
    return widget


def show(widget: widgets.DOMWidget, shown: object) -> None:
    """Show or hide a widget."""
    classed(widget, "unseen", not shown)


def problem_html(error: object) -> str:
    """An error as inert text. A formula's pointer keeps its columns."""
    reason, _, pointer = html.escape(str(error)).partition("\n")
    pointer = f"<pre>{pointer}</pre>" if pointer else ""
    return f'<div role="alert" class="qg-problem">{reason}{pointer}</div>'


def png(figure: Figure) -> bytes:
    """The figure's picture, lightly compressed."""
    # A new canvas would have to typeset the labels again.
    canvas = figure.canvas if isinstance(figure, Canvas) else FigureCanvasAgg(figure)
    buffer = io.BytesIO()
    canvas.print_png(buffer, pil_kwargs={"compress_level": 1})  # type: ignore[attr-defined]
    return buffer.getvalue()


class Canvas(Figure):
    """One figure, unknown to pyplot so that it cannot leak, drawn again and again.

    Its axes and their ticks are kept between drawings: making them is most of matplotlib's work.
    """

    def __init__(self, mosaic: str, size: tuple[float, float], dpi: int, **margins: float) -> None:
        super().__init__(figsize=size, dpi=dpi)
        FigureCanvasAgg(self)
        self.subplot_mosaic(mosaic, gridspec_kw=margins)
        self.panels = styled(self.axes)  # a drawing may add other axes, such as a twin
        for ax in self.panels:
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
        return self.panels


class Heartbeat(AnyWidget):
    """An unseen widget that answers the browser, which can thus tell that the kernel is alive."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda *_: self.send({}))


class Live(widgets.VBox):
    """A widget around an `image`, which a reader with no kernel sees in its place.

    Redrawing is synchronous. While the kernel is busy, the browser holds back a control's changes
    and sends only the latest, so events do not pile up.
    """

    _ipython_display_ = None  # that of ipywidgets 7 would outrank the bundle below

    def __init__(self) -> None:
        self._acting = False
        # Swapping an image's bytes does not flicker, as redrawing an Output does.
        self.image = classed(widgets.Image(), "picture")
        self.frame = classed(widgets.VBox([self.image]), "frame")
        style = widgets.HTML(f"<style>{STYLE}</style>")
        unseen = classed(widgets.Box([style, Heartbeat()]), "unseen")
        super().__init__([unseen], _dom_classes=["qg", "tex2jax_ignore", "mathjax_ignore"])

    def on(self, control: widgets.Widget, action: Action) -> widgets.Widget:
        """Call `action` whenever the user changes or clicks `control`, which is returned."""

        def react(_: object) -> None:
            self.act(action)

        if isinstance(control, widgets.Button):
            control.on_click(react)
        else:
            control.observe(react, "value")
        return control

    def act(self, action: Action) -> None:
        """Run one action at a time. What it does to the controls sets off no other."""
        with LOCK:
            if self._acting:
                return
            self._acting = True
            classed(self, "busy")
            try:
                action()
            finally:
                self._acting = False
                classed(self, "busy", False)

    def __repr__(self) -> str:
        return NEEDS_KERNEL

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        bundle: dict[str, object] = {"text/plain": NEEDS_KERNEL, WIDGET_VIEW: view}
        if self.image.value:
            bundle["image/png"] = base64.b64encode(self.image.value).decode()
        return bundle


class LiveFigure(Live):
    """Sliders over a row of panels. Made by `interact`."""

    def __init__(
        self, draw: Callable[..., object], panels: int, sliders: dict[str, widgets.SelectionSlider]
    ) -> None:
        super().__init__()
        self.layout.max_width = "830px"
        self.draw = draw
        self.sliders = sliders
        self.message = widgets.HTML()
        margins = {"left": 0.09, "right": 0.98, "bottom": 0.17, "top": 0.88, "wspace": 0.27}
        self.canvas = Canvas(PANEL_NAMES[:panels], (max(7, 4.3 * panels), 3.1), 96, **margins)
        controls = [self.on(slider, self._redraw) for slider in sliders.values()]
        self.children += (*controls, self.message, self.frame)
        self.act(self._redraw)

    def _redraw(self) -> None:
        """Draw for the sliders' values; on bad values, keep the last picture."""
        chosen = {name: slider.value for name, slider in self.sliders.items()}
        problem = "The drawing failed."
        try:
            self.draw(*self.canvas.wiped(), **chosen)
            self.image.value = png(self.canvas)
            problem = ""
        except (ValueError, ArithmeticError) as error:
            problem = str(error)
        finally:
            self.message.value = problem and problem_html(problem)
            classed(self, "stale", problem)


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
