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
# A kernel may run a cell on one thread and a callback on another. One lock is shared by all
# widgets, since matplotlib cannot draw two figures at once.
LOCK = threading.RLock()

Action = Callable[[], object]


def classed(widget: widgets.DOMWidget, name: str, on: object = True) -> widgets.DOMWidget:
    """Add the CSS class ``qg-<name>`` to `widget`, or remove it if `on` is false.

    The widget is returned.
    """
    if on:
        widget.add_class(f"qg-{name}")
    else:
        widget.remove_class(f"qg-{name}")
    return widget


def show(widget: widgets.DOMWidget, shown: object) -> None:
    """Show or hide a widget."""
    classed(widget, "unseen", not shown)


def problem_html(error: object) -> str:
    """Format an error message as escaped HTML.

    Any lines after the first point to a place in a formula, so their alignment is preserved.
    """
    reason, _, pointer = html.escape(str(error)).partition("\n")
    pointer = f"<pre>{pointer}</pre>" if pointer else ""
    return f'<div role="alert" class="qg-problem">{reason}{pointer}</div>'


def png(figure: Figure) -> bytes:
    """Render the figure as a PNG image, with light compression for speed."""
    # Reuse the existing canvas if possible, since a new one would typeset the labels again.
    canvas = figure.canvas if isinstance(figure, Canvas) else FigureCanvasAgg(figure)
    buffer = io.BytesIO()
    canvas.print_png(buffer, pil_kwargs={"compress_level": 1})  # type: ignore[attr-defined]
    return buffer.getvalue()


class Canvas(Figure):
    """A figure that is redrawn many times. It is not registered with pyplot, so it cannot leak.

    The axes and their ticks are kept between drawings, because creating them takes most of
    matplotlib's time.
    """

    def __init__(self, mosaic: str, size: tuple[float, float], dpi: int, **margins: float) -> None:
        super().__init__(figsize=size, dpi=dpi)
        FigureCanvasAgg(self)
        self.subplot_mosaic(mosaic, gridspec_kw=margins)
        self.panels = styled(self.axes)  # a drawing may add other axes, such as a twin
        for ax in self.panels:
            ax.locator_params(nbins=5)

    def wiped(self) -> list[Axes]:
        """Remove everything that was drawn, and return the empty panels."""
        for ax in self.axes:
            for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts, ax.get_legend()):
                if artist is not None:
                    artist.remove()
            ax.set_axis_on()
            ax.relim()
            ax.set_autoscale_on(True)
            ax.set_title("", y=1)  # a fixed position saves matplotlib a layout computation
        return self.panels


class Heartbeat(AnyWidget):
    """A hidden widget that replies to the browser's messages, to show that the kernel is alive."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda *_: self.send({}))


class Live(widgets.VBox):
    """A widget built around an `image`. A reader who has no kernel sees only that image.

    Redrawing is synchronous. While the kernel is busy, the browser holds back a control's changes
    and sends only the latest, so events do not pile up.
    """

    _ipython_display_ = None  # in ipywidgets 7 this method would override `_repr_mimebundle_`

    def __init__(self) -> None:
        self._acting = False
        # Replacing the bytes of an Image does not flicker, whereas redrawing an Output would.
        self.image = classed(widgets.Image(), "picture")
        self.frame = classed(widgets.VBox([self.image]), "frame")
        style = widgets.HTML(f"<style>{STYLE}</style>")
        unseen = classed(widgets.Box([style, Heartbeat()]), "unseen")
        super().__init__([unseen], _dom_classes=["qg", "tex2jax_ignore", "mathjax_ignore"])

    def on(self, control: widgets.Widget, action: Action) -> widgets.Widget:
        """Call `action` whenever the user changes or clicks `control`, and return the control."""

        def react(_: object) -> None:
            self.act(action)

        if isinstance(control, widgets.Button):
            control.on_click(react)
        else:
            control.observe(react, "value")
        return control

    def act(self, action: Action) -> None:
        """Run `action` under the lock. Its changes to the controls trigger no further action."""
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
    """The widget that `interact` returns: sliders above a row of panels."""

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
        """Redraw for the sliders' values. If drawing fails, keep the last picture and say why."""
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
    """Create a widget that redraws a figure whenever one of its sliders moves.

    Parameters
    ----------
    draw : callable
        Called as ``draw(*axes, **chosen)``, with the emptied axes of each panel and the current
        value of each slider. If it raises `ValueError` or `ArithmeticError`, the widget shows the
        message and keeps the last picture.
    panels : int, default 2
        The number of panels, from 1 to 6. They are placed in one row.
    **values : sequence
        Each keyword creates a slider over the given values, which starts at the middle one.

    Returns
    -------
    LiveFigure
        The widget. A notebook displays it if it is the last value of a cell.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.catalogue.game("linear")
    >>> def draw(ax, c0):
    ...     qg.plots.draw_payoff(ax, qg.solve(game.with_parameters(c0=c0)))
    >>> widget = qg.interact(draw, panels=1, c0=[50, 100, 150])
    >>> widget.sliders["c0"].value
    100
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
