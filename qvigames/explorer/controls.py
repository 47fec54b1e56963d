"""The form's rows: a line of text, a choice, and a parameter that keeps its exact value."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import ipywidgets as widgets
import traitlets

from ..costs import number_text
from .markup import problem_html, show
from .reading import read_number

ROW = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
POSITIONS = 400  # of a slider: a quarter of a percent each, which the browser holds exactly
REACH = Decimal("2.5")  # a slider goes to at least this multiple of its first value


class Row(widgets.VBox):
    """A control, `entry`, with a place for its error right below.

    If the error is an unknown name, the button `offer` passes that name to `add_slider`.
    """

    def __init__(
        self, entry: widgets.ValueWidget, add_slider: Callable[[str], None] | None = None
    ) -> None:
        self.entry, self.error, self.unknown = entry, widgets.HTML(), None
        super().__init__([entry, self.error])
        self.offer = widgets.Button(layout={"width": "auto"}) if add_slider else None
        if self.offer and add_slider:
            self.offer.on_click(lambda _: self.unknown and add_slider(self.unknown))
            self.children = [entry, self.offer, self.error]
        self.complain(None)

    def complain(self, error: object) -> None:
        """Show an error, or none."""
        self.error.value = "" if error is None else problem_html(error)
        show(self.error, error is not None)
        if self.offer:
            self.unknown = getattr(error, "unknown", None)
            self.offer.description = f"Add a slider for {self.unknown or 'it'}"
            show(self.offer, bool(self.unknown))


def text_entry(label: str, hint: str = "") -> widgets.Text:
    """A line of text, which applies on Enter or on leaving it."""
    return widgets.Text(description=label, placeholder=hint, continuous_update=False, **ROW)


def choice(label: str, options: Sequence[object]) -> widgets.Dropdown:
    """A menu."""
    return widgets.Dropdown(description=label, options=options, **ROW)


class Parameter(widgets.VBox):
    """A named number, with a slider and a box. Its `value` may be set to any number.

    A browser rounds a slider's value to its step, and clamps it to its range. So the slider here
    holds only a position, and the value stays in Python, exact until the user moves it. A value
    outside the range gets a new range.

    Parameters
    ----------
    name : str
    value : float
    scale : float
        The size that the range is made for if `value` is zero.
    changed : callable
        Called after each change of the value or of the box's text.
    """

    value = traitlets.CFloat()

    def __init__(self, name: str, value: float, scale: float, changed: Callable[[], None]) -> None:
        self.changed = changed
        self.slider = widgets.IntSlider(max=POSITIONS, description=name, readout=False, **ROW)
        self.slider.layout.flex = "1 1 auto"
        self.entry = widgets.Text(continuous_update=False, layout={"flex": "0 0 84px"})
        self.entry.layout.min_width = "0"
        self.row = Row(widgets.HBox([self.slider, self.entry]))
        super().__init__([self.row], value=value)
        self._step = _round_step(value or scale)
        self._first = 1 if value > 0 else -POSITIONS // 2  # the left end, in steps
        self._placing = False
        self._place()
        self.observe(self._follow, "value")
        self.slider.observe(self._slide, "value")
        self.entry.observe(self._type, "value")

    def mistake(self) -> Exception | None:
        """Why the box's text is not a number, if it is not."""
        try:
            read_number(self.entry.value, self.slider.description)
        except ValueError as error:
            return error
        return None

    def _slide(self, _: object) -> None:
        if not self._placing:
            self.value = float((self._first + self.slider.value) * self._step)

    def _type(self, _: object) -> None:
        if self._placing:
            return
        typed = self.value if self.mistake() else read_number(self.entry.value, "value")
        if typed == self.value:
            self.changed()  # a mistake has come or gone
        self.value = typed

    def _follow(self, _: object) -> None:
        self._place()
        self.changed()

    def _place(self) -> None:
        """Make the slider and the box show the value."""
        value = Decimal(self.value if abs(self.value) < float("inf") else 0)
        if not 0 <= round(value / self._step) - self._first <= POSITIONS:
            self._step = _round_step(self.value) if value else self._step
            self._first = 1 if value > 0 else -POSITIONS // 2
        self._placing = True
        self.slider.value = round(value / self._step) - self._first
        if self.mistake() or read_number(self.entry.value, "value") != self.value:
            self.entry.value = number_text(self.value)
        self._placing = False


def _round_step(value: float) -> Decimal:
    """The least step of 1, 2 or 5 times a power of ten that gives a slider its reach."""
    positions = POSITIONS if value > 0 else POSITIONS // 2
    least = REACH * abs(Decimal(repr(value))) / positions
    steps = (Decimal(digit).scaleb(least.adjusted()) for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least)
