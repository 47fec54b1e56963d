"""The explorer's form: the sliders, boxes and menus that display a `Draft`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import cast

import ipywidgets as widgets

from ..core.costs import number_text
from ..core.grids import Grid
from ..formulas.vocabulary import FUNCTIONS
from ..model.catalogue import EXAMPLES
from .fields import (
    CHOSEN_GRIDS,
    FIELDS,
    GAME,
    LIMITS,
    METHOD,
    SIDES,
    SLIDER,
    Draft,
    Mistake,
    meanings,
    read_number,
    with_ends,
    with_second_player,
)
from .live import Live, classed, problem_html, show
from .problems import Answer, plain_grid
from .wording import in_page_words

END_DIGITS = 2  # a new end is rounded to this many significant digits of the range of states
REACH = 3  # a slider's range extends to this multiple of its initial value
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
    """The controls of one parameter: a `slider`, a text `box` and a `remove` button.

    A browser rounds a slider's value to its step, and clamps it to its range. The parameter's value
    is therefore the text in the box, which stays exact until the user moves the slider. The slider
    holds only an integer position, in units of ``10**exponent``.
    """

    def __init__(self) -> None:
        self.slider = widgets.IntSlider(readout=False)
        self.box = widgets.Text(continuous_update=False)
        self.remove = widgets.Button(description="×", tooltip="Remove this slider")
        self.exponent = 0
        super().__init__([self.slider, self.box, self.remove], _dom_classes=["qg-parameter"])

    def follow_slider(self) -> None:
        """Write the slider's value in the box."""
        self.box.value = number_text(float(f"{self.slider.value}e{self.exponent}"))

    def follow_box(self, scale: float | None = None) -> None:
        """Move the slider to the number in the box.

        The slider gets a new range if the number is outside the old one, or if `scale` is given.
        The new range is proportional to the number or, if the number is zero, to `scale`.
        """
        with suppress(ValueError):  # a bad number is reported when the form is parsed
            value = Decimal(repr(read_number(self.box.value)))
            position = value.scaleb(-self.exponent)
            if scale or not self.slider.min <= position <= self.slider.max:
                size = abs(value) or Decimal(scale or 1)
                self.exponent = size.adjusted() - 2  # resolve three significant digits
                self.slider.max = round(REACH * size.scaleb(-self.exponent))
                self.slider.min = 1 if value > 0 else -self.slider.max
            self.slider.value = round(value.scaleb(-self.exponent))


class Fold(widgets.VBox):
    """A group of rows that a `button` shows or hides.

    It is used instead of an Accordion, whose title cannot be reached with the keyboard.
    """

    def __init__(self, title: str, rows: widgets.VBox) -> None:
        self.button = classed(widgets.ToggleButton(description=title), "fold")
        self.rows = rows
        self.button.observe(self._follow_button, "value")
        self._follow_button()
        super().__init__([self.button, rows])

    def _follow_button(self, _: object = None) -> None:
        self.button.icon = "caret-down" if self.button.value else "caret-right"
        show(self.rows, self.button.value)


class Form(widgets.VBox):
    """The inputs for every kind of game. A row that does not apply is hidden, but keeps its text.

    Parameters
    ----------
    page : Live
        The widget that runs the callbacks.
    changed : callable
        Called after each edit with the key of the box, and with whether a slider was dragged.

    Attributes
    ----------
    boxes : dict of str to ipywidgets.Widget
        The box or menu of each field, by its key in `FIELDS`.
    parameters : dict of str to Parameter
        The controls of each parameter, by its name. Controls made for other games are kept for
        reuse.
    """

    def __init__(self, page: Live, changed: Callable[[str, bool], None]) -> None:
        self.page = page
        self.changed = changed
        self.boxes: dict[str, widgets.Widget] = {}
        self.parameters: dict[str, Parameter] = {}
        self.rows: dict[str, widgets.VBox] = {}
        self.error = widgets.HTML()
        self.offer = page.on(widgets.Button(), self._add_slider)
        self._unknown = ""  # the name for which a slider is offered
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
        self.folds = {title: Fold(title, sections[title]) for title in (LIMITS, METHOD)}
        self.slider_rows = widgets.VBox()
        super().__init__(
            [self.slider_rows, widgets.HTML(HELP), sections[GAME], *self.folds.values()]
        )

    def draft(self) -> Draft:
        """Return the current contents of the form."""
        texts = {key: box.value for key, box in self.boxes.items()}
        if texts["grid"] in CHOSEN_GRIDS:
            texts["nodes"] = ""
        sliders = {name: self.parameters[name].box.value for name in self._loaded.sliders}
        return Draft(texts, sliders, self._loaded.held)

    def typed(self) -> Draft:
        """Return the current contents, with a grid "as given" replaced by its size and its ends."""
        draft = self.draft()
        if draft.texts["grid"] != "as given":
            return draft
        return replace(draft, texts=draft.texts | _grid_texts(cast(Grid, draft.held["grid"])))

    def load(self, draft: Draft) -> None:
        """Replace the contents of the form with `draft`."""
        self._loaded = draft
        grids = [
            name for name in FIELDS["grid"].choices if name != "as given" or draft.held["grid"]
        ]
        self.boxes["grid"].options = grids
        for key, text in draft.texts.items():
            self.boxes[key].value = text
            show(self.rows[key], draft.uses(key))
        scale = 1.0
        for name, text in draft.sliders.items():
            parameter = self.parameters.get(name) or self._new_parameter(name)
            parameter.box.value = text
            parameter.follow_box(scale)
            # A parameter equal to zero takes its range from the largest parameter before it.
            with suppress(ValueError):
                scale = max(scale, abs(read_number(text)))
        self.slider_rows.children = [self.rows[SLIDER + name] for name in draft.sliders]

    def describe(self, draft: Draft, answer: Answer) -> None:
        """Label each slider with its role in a valid `draft`, and store that draft's `answer`."""
        self._answer = answer
        words = meanings(draft)
        for name in self._loaded.sliders:
            self.parameters[name].slider.description = f"{words.get(name, 'unused')}, {name}"
            classed(self.parameters[name], "unused", name not in words)
        if self.boxes["grid"].value in CHOSEN_GRIDS:
            self.boxes["nodes"].value = self.typed().texts["nodes"]

    def complain(self, error: BaseException | None, source: str) -> None:
        """Show `error` under the box that caused it, or clear the message if it is None.

        An error that names no box is shown under `source`, the box that was changed last.
        """
        culprit = error.key if isinstance(error, Mistake) else source
        self._unknown = getattr(error, "unknown", None) or ""
        self.error.value = problem_html(in_page_words(error)) if error else ""
        self.offer.description = f"Add a slider for {self._unknown}"
        show(self.offer, self._unknown)
        for key, row in self.rows.items():
            extras = (self.offer, self.error) if error and key == culprit else ()
            row.children = (row.children[0], *extras)
        if error and culprit in FIELDS and (fold := self.folds.get(FIELDS[culprit].section)):
            fold.button.value = True

    def _new_parameter(self, name: str) -> Parameter:
        """Create the controls of the parameter `name`, and connect their callbacks."""
        parameter = self.parameters[name] = Parameter()
        key = SLIDER + name
        self.rows[key] = widgets.VBox([parameter])

        def after(follow: Callable[[], None], is_dragged: bool) -> None:
            follow()
            self.changed(key, is_dragged)

        self.page.on(parameter.slider, partial(after, parameter.follow_slider, True))
        self.page.on(parameter.box, partial(after, parameter.follow_box, False))
        self.page.on(parameter.remove, partial(self._remove_slider, name))
        return parameter

    def _edited(self, key: str) -> None:
        """Update the fields that depend on the box `key`, and then report the change."""
        if key in ("grid", "nodes"):
            self._complete_grid(key)
        # An edited game must not be mistaken for the catalogue's, so its name is changed.
        name = self.boxes["name"]
        if key != "name" and FIELDS[key].section != METHOD and name.value in TITLES.values():
            name.value += ", changed"
        if (side := key.removesuffix(" kind")) in SIDES:
            self.load(with_ends(self.draft(), side, self._places_for_ends()))
        elif FIELDS[key].choices and key != "grid":  # a menu may change which rows apply
            self.load(with_second_player(self.draft()))
        self.changed(key, False)

    def _complete_grid(self, edited: str) -> None:
        """Keep the "grid" menu and the "nodes" box consistent, after one of them was `edited`."""
        grid, nodes = self.boxes["grid"], self.boxes["nodes"]
        suggested = _grid_texts(self._answer.problem.grid or plain_grid(self._answer.solution))
        if edited == "grid":
            nodes.value = nodes.value or suggested["nodes"]
        elif not nodes.value.strip():
            grid.value = "automatic"
        elif grid.value in CHOSEN_GRIDS:
            grid.value = suggested["grid"] if self._answer.problem.grid else "even"

    def _places_for_ends(self) -> list[str]:
        """Suggest positions for a new lower and upper end.

        They are the ends of the last solution's grid, which are rounded unless that grid is fixed.
        """
        ends = self._answer.solution.x[[0, -1]]
        if self._answer.problem.grid is None:
            magnitude = math.ceil(math.log10(ends[1] - ends[0]))
            ends = ends.round(END_DIGITS - magnitude)
        ends = ends + 0.0  # turns -0.0 into 0.0
        return [number_text(end) for end in ends.tolist()]

    def _add_slider(self) -> None:
        name = self._unknown
        if name:  # after a double click, the slider has already been added
            draft = self.draft()
            self.load(replace(draft, sliders=draft.sliders | {name: "1"}))
            self.changed(SLIDER + name, False)

    def _remove_slider(self, name: str) -> None:
        draft = self.draft()
        sliders = {other: text for other, text in draft.sliders.items() if other != name}
        self.load(replace(draft, sliders=sliders))
        self.changed(SLIDER + name, False)


def _grid_texts(grid: Grid) -> dict[str, str]:
    """Return the texts that describe a grid by its size, its ends and its kind of spacing."""
    nodes = f"{len(grid)}, {grid.nodes[0]:.12g}, {grid.nodes[-1]:.12g}"
    return {"grid": "geometric" if grid.is_geometric else "even", "nodes": nodes}
