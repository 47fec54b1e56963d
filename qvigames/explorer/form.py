"""The explorer's form: the sliders, boxes and menus that show a `Draft`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

import ipywidgets as widgets

from ..costs import number_text
from ..formulas.vocabulary import FUNCTIONS
from ..model.catalogue import EXAMPLES
from ..model.grids import Grid
from .fields import (
    CHOSEN_GRIDS,
    FIELDS,
    GAME,
    LIMITS,
    METHOD,
    SLIDER,
    Draft,
    Mistake,
    meanings,
    read_number,
    with_second_player,
)
from .live import Live, classed, problem_html, show

REACH = 3  # a slider goes to this multiple of its first value
TITLES = {key: example.game.name for key, example in EXAMPLES.items()}
HELP = f"""
<b>{GAME}.</b> Enter applies a formula in the state <b>x</b> and the size <b>d</b> of a push.
<details><summary>Help with formulas</summary><table>
<tr><td>Products</td><td><code>15d</code>, <code>2(x + 1)</code>, <code>k x</code></td></tr>
<tr><td>Powers</td><td><code>x^2</code>, <code>x**2</code>, <code>e^(2x)</code></td></tr>
<tr><td>Kinks</td><td><code>|x|</code>, <code>(x - 1)^+</code>, <code>(x &gt; 0) x</code></td></tr>
<tr><td>LaTeX</td><td><code>\\frac{{1}}{{2}} \\sigma x</code></td></tr>
<tr><td>Functions</td><td>{", ".join(FUNCTIONS)}</td></tr></table>
Any other name can become a slider. A player earns f per unit of time, pays c for her own push,
and gains g from her opponent's. There x is the state before the push, and d is never negative.
The manual has more, in docs/formulas.md.</details>"""


class Parameter(widgets.HBox):
    """A slider, and the `box` whose text is the parameter's value.

    A browser rounds a slider's value to its step, and clamps it to its range. So the slider holds
    only a position, in units of a power of ten, and the text is exact until the user moves it.
    """

    def __init__(self) -> None:
        self.slider = widgets.IntSlider(readout=False)
        self.box = widgets.Text(continuous_update=False)
        self.exponent = 0
        super().__init__([self.slider, self.box], _dom_classes=["qg-parameter"])

    def follow_slider(self) -> None:
        """Write the slider's value in the box."""
        self.box.value = number_text(float(f"{self.slider.value}e{self.exponent}"))

    def follow_box(self, scale: float | None = None) -> None:
        """Move the slider to the box's number.

        It gets a new range if that is outside, or if `scale`, the size of a zero, is given.
        """
        with suppress(ValueError):  # reading the form reports it
            value = Decimal(repr(read_number(self.box.value)))
            if scale or not self.slider.min <= value.scaleb(-self.exponent) <= self.slider.max:
                size = abs(value) or Decimal(scale or 1)
                self.exponent = size.adjusted() - 2  # three digits
                self.slider.max = round(REACH * size.scaleb(-self.exponent))
                self.slider.min = 1 if value > 0 else -self.slider.max
            self.slider.value = round(value.scaleb(-self.exponent))


class Form(widgets.VBox):
    """The inputs for every kind of game. A row that the game does not use is hidden, with its text.

    Parameters
    ----------
    page : Live
        The widget that runs the callbacks.
    changed : callable
        Gets the key of each box that the user changes.

    Attributes
    ----------
    boxes : dict of str to ipywidgets.Widget
        By the keys of `FIELDS`.
    parameters : dict of str to Parameter
        By name. Those of other games are kept for when they come back.
    """

    def __init__(self, page: Live, changed: Callable[[str], None]) -> None:
        self.page = page
        self.changed = changed
        self.boxes: dict[str, widgets.Widget] = {}
        self.parameters: dict[str, Parameter] = {}
        self.rows: dict[str, widgets.VBox] = {}
        self.error = widgets.HTML()
        self.offer = page.on(widgets.Button(), self._add_slider)
        self._unknown = ""  # the name for which a slider is offered
        self._spacing = "even"  # of the grid in use
        sections = {title: widgets.VBox() for title in (GAME, LIMITS, METHOD)}
        for key, field in FIELDS.items():
            if field.choices:
                box = widgets.Dropdown(options=field.choices)
            else:
                box = widgets.Text(placeholder=field.hint, continuous_update=False)
            box.description = field.label
            self.boxes[key] = page.on(box, partial(self._edited, key))
            self.rows[key] = widgets.VBox([box])
            sections[field.section].children += (self.rows[key],)
        self.folds = widgets.Accordion([sections[LIMITS], sections[METHOD]])
        self.folds.set_title(0, LIMITS)
        self.folds.set_title(1, METHOD)
        self.slider_rows = widgets.VBox()
        super().__init__([self.slider_rows, widgets.HTML(HELP), sections[GAME], self.folds])

    def draft(self) -> Draft:
        """What the form holds now."""
        texts = {key: box.value for key, box in self.boxes.items()}
        if texts["grid"] in CHOSEN_GRIDS:
            texts["nodes"] = ""
        sliders = {name: self.parameters[name].box.value for name in self._loaded.sliders}
        return Draft(texts, sliders, self._loaded.held)

    def load(self, draft: Draft) -> None:
        """Show another draft."""
        self._loaded = draft
        for key, text in draft.texts.items():
            self.boxes[key].value = text
            show(self.rows[key], draft.uses(key))
        scale = 1.0
        for name, text in draft.sliders.items():
            parameter = self.parameters.get(name) or self._new_parameter(name)
            parameter.box.value = text
            parameter.follow_box(scale)
            with suppress(ValueError):  # a zero takes its range from the largest value before it
                scale = max(scale, abs(read_number(text)))
        self.slider_rows.children = [self.rows[SLIDER + name] for name in draft.sliders]

    def describe(self, draft: Draft, grid: Grid) -> None:
        """Label the sliders by their part in a good `draft`, and show the grid that it got."""
        words = meanings(draft)
        for name in self._loaded.sliders:
            self.parameters[name].slider.description = f"{words.get(name, 'unused')}, {name}"
            classed(self.parameters[name], "unused", name not in words)
        self._spacing = "geometric" if grid.is_geometric else "even"
        if self.boxes["grid"].value in CHOSEN_GRIDS:
            self.boxes["nodes"].value = f"{len(grid)}, {grid.nodes[0]:.12g}, {grid.nodes[-1]:.12g}"

    def complain(self, error: BaseException | None, source: str) -> None:
        """Show an error, if any, under its own box, or else under `source`, the last changed."""
        culprit = error.key if isinstance(error, Mistake) else source
        self._unknown = getattr(error, "unknown", None) or ""
        self.error.value = problem_html(error) if error else ""
        self.offer.description = f"Add a slider for {self._unknown}"
        show(self.offer, self._unknown)
        for key, row in self.rows.items():
            extras = (self.offer, self.error) if error and key == culprit else ()
            row.children = (row.children[0], *extras)

    def _new_parameter(self, name: str) -> Parameter:
        parameter = self.parameters[name] = Parameter()
        key = SLIDER + name
        self.rows[key] = widgets.VBox([parameter])

        def after(follow: Callable[[], None]) -> None:
            follow()
            self.changed(key)

        self.page.on(parameter.slider, partial(after, parameter.follow_slider))
        self.page.on(parameter.box, partial(after, parameter.follow_box))
        return parameter

    def _edited(self, key: str) -> None:
        if key == "nodes" and self.boxes["grid"].value in CHOSEN_GRIDS:
            self.boxes["grid"].value = self._spacing
        # Other formulas make another game, which must not pass for the catalogue's.
        name = self.boxes["name"]
        if key != "name" and FIELDS[key].section != METHOD and name.value in TITLES.values():
            name.value += ", changed"
        if FIELDS[key].choices and key != "grid":  # a menu may call for other rows
            self.load(with_second_player(self.draft()))
        self.changed(key)

    def _add_slider(self) -> None:
        name = self._unknown
        if name:  # a second click finds none
            draft = self.draft()
            self.load(replace(draft, sliders=draft.sliders | {name: "1"}))
            self.changed(SLIDER + name)
