"""The explorer's form: the boxes, menus and sliders that show a `Draft`."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import ipywidgets as widgets

from ..formulas.parameters import checked_parameters
from ..formulas.vocabulary import FUNCTIONS
from ..model.grids import Grid
from .controls import Parameter, Row, choice, text_entry
from .drafts import (
    CONTROL,
    ENDS,
    GENERAL,
    GRID_KEYS,
    SYMMETRIC,
    Draft,
    grid_texts,
    with_players_swapped,
)
from .markup import classed, dispose, show
from .problems import OPTIONS
from .reading import GRID_OPTIONS, Mistakes, read_number, sliders_in_use, with_second_player
from .verdicts import in_page_words

KINDS = {"symmetric game": SYMMETRIC, "general game": GENERAL, "one controller": CONTROL}
METHODS = {"default": "default", "the paper's": "paper", "relaxation": "relaxation"}
TERMS = {
    "discount": "discount ρ", "running": "running f(x)", "cost": "cost c(x, d)",
    "gain": "gain g(x, d)",
}  # fmt: skip
SLIDER = "slider"  # stands for any of them among the boxes' keys
SIDES = ("lower", "upper")
HELP = f"""
<b>x</b> is the state, and <b>d</b> the size of a push.
<details><summary>Help with formulas</summary><table>
<tr><td>Products</td><td><code>15d</code>, <code>2(x + 1)</code>, <code>k x</code></td></tr>
<tr><td>Powers</td><td><code>x^2</code>, <code>x**2</code>, <code>e^(2x)</code></td></tr>
<tr><td>Kinks</td><td><code>|x|</code>, <code>(x - 1)^+</code>, <code>(x &gt; 0) x</code></td></tr>
<tr><td>LaTeX</td><td><code>\\frac{{1}}{{2}} \\sigma x</code></td></tr>
<tr><td>Functions</td><td>{", ".join(FUNCTIONS)}</td></tr></table>
Any other name can become a slider. A player earns f per unit of time, pays c for her own push,
and gains g from her opponent's. There x is the state before the push, and d is never negative.
The manual has more, in docs/formulas.md.</details>"""


class Form(widgets.VBox):
    """The inputs for every kind of game. `changed` gets the key of each box that the user changes.

    For a slider it gets `SLIDER`. A row that the game has no use for is hidden, and keeps its text.

    Attributes
    ----------
    boxes : dict of str to Row
        By the keys of `Draft.texts`, such as "cost", and "cost 2" for player 2.
    sliders : dict of str to Parameter
    """

    def __init__(self, draft: Draft, changed: Callable[[str], None]) -> None:
        self.changed = changed
        self.boxes: dict[str, Row] = {}
        self.sliders: dict[str, Parameter] = {}
        self._filling, self._spacing_in_use = False, "even"
        self.slider_panel = widgets.VBox()
        self.new = Row(text_entry("set or add", "k = 2"))
        self.new.entry.observe(self._set_parameter, "value")
        self.headings = _heading("Player 1 pushes up"), _heading("Player 2 pushes down")
        self.swap = widgets.Button(description="Swap the players", layout={"width": "auto"})
        self.swap.on_click(self._swap)
        self.ends = _folded("Ends and fixed targets", self._end_rows())
        self.options = _folded("Options of solve", self._option_rows())
        parameters = [_heading("Parameters"), self.slider_panel, self.new]
        kind = self._menu("kind", "kind", list(KINDS.items()))
        super().__init__(
            [kind, *parameters, *self._term_rows(), self.ends, *self._grid_rows(), self.options]
        )
        self.spacing = self.boxes["spacing"].entry
        self.load(draft)

    def draft(self) -> Draft:
        """What the form holds now."""
        texts = {key: box.entry.value for key, box in self.boxes.items()}
        values = {name: slider.value for name, slider in self.sliders.items()}
        return replace(self._opened, texts=texts, parameters=values)

    def load(self, draft: Draft) -> None:
        """Show another draft."""
        for slider in self.sliders.values():
            dispose(slider)
        self.sliders = {}
        self._fill(draft)
        ends = [draft.texts[f"{side} kind"] != "open" for side in SIDES]
        _unfold(self.ends, any(ends) or any(draft.texts[k] for k in ("targets", "targets 2")))
        _unfold(self.options, any(draft.texts[name] for name in OPTIONS if name != "method"))

    def show_grid(self, grid: Grid) -> None:
        """Show the grid in use, unless it is the one that the boxes describe."""
        if self.spacing.value in ("automatic", "as given"):
            self._spacing_in_use = "geometric" if grid.is_geometric else "even"
            self._write(grid_texts(grid))

    def check(self) -> None:
        """Clear the errors, and refuse a slider's box that holds no number."""
        for row in (*self.boxes.values(), *(slider.row for slider in self.sliders.values())):
            row.complain(None)
        for slider in self.sliders.values():
            if mistake := slider.mistake():
                slider.row.complain(mistake)
                raise Mistakes({SLIDER: mistake})

    def blame(self, error: Exception, source: str | None) -> None:
        """Show an error beside the box that it names, or else beside `source`, the last changed."""
        errors: Mapping[str, object] = {_named(error, source): in_page_words(error)}
        if isinstance(error, Mistakes):
            errors = error.errors
        for key, own in errors.items():
            if key in self.boxes:
                self.boxes[key].complain(own)
                for section in (self.ends, self.options):
                    if self.boxes[key] in section.children[0].children:
                        _unfold(section, True)

    def add_slider(self, name: str, value: float = 1.0) -> None:
        """Set the parameter `name`, which gets a slider if it has none."""
        self._fill(replace(self.draft(), parameters={**self.draft().parameters, name: value}))
        self.changed(SLIDER)

    def _term_rows(self) -> list[widgets.Widget]:
        return [
            _heading("Formulas (Enter applies)"),
            widgets.HTML(HELP),
            self._box("drift", "drift μ(x)"),
            self._box("volatility", "volatility σ(x)"),
            self._box("center", "center"),
            self._menu("direction", "direction", ["up", "down", "both"]),
            self.headings[0],
            *(self._box(key, label) for key, label in TERMS.items()),
            self._box("cost down", "cost, down", "the same"),
            self.headings[1],
            *(self._box(f"{key} 2", label) for key, label in TERMS.items()),
            self.swap,
        ]

    def _end_rows(self) -> list[Row]:
        rows = []
        for side in SIDES:
            rows += [
                self._menu(f"{side} kind", f"{side} end", ["open", "plain", *ENDS]),
                self._box(side, "at x ="),
                self._box(f"{side} amount", "payoff", "0"),
                self._box(f"{side} amount 2", "player 2's", "the same"),
            ]
        hint = "any state; or 0, 1.5"
        return [
            *rows,
            self._box("targets", "targets", hint),
            self._box("targets 2", "player 2's", hint),
        ]

    def _grid_rows(self) -> list[widgets.Widget]:
        return [
            _heading("Grid and method"),
            self._menu("spacing", "grid", ["automatic"]),
            *(self._box(key, key) for key in GRID_KEYS),
            self._menu("method", "method", list(METHODS.items())),
        ]

    def _option_rows(self) -> list[Row]:
        hints = {
            name: "default" if value is None else str(value) for name, value in OPTIONS.items()
        }
        return [self._box(name, name, hints[name]) for name in OPTIONS if name != "method"]

    def _box(self, key: str, label: str, hint: str = "") -> Row:
        formula = key not in OPTIONS and key not in GRID_KEYS
        return self._add(key, Row(text_entry(label, hint), self.add_slider if formula else None))

    def _menu(self, key: str, label: str, options: list[str] | list[tuple[str, str]]) -> Row:
        return self._add(key, Row(choice(label, options)))

    def _add(self, key: str, row: Row) -> Row:
        self.boxes[key] = row
        row.entry.observe(lambda _: self._edited(key), "value")
        return row

    def _edited(self, key: str) -> None:
        if self._filling:
            return
        draft = self.draft()
        if key in GRID_KEYS and self.spacing.value in ("automatic", "as given"):
            draft = replace(draft, texts={**draft.texts, "spacing": self._spacing_in_use})
        if key == "kind" and draft.texts["kind"] == GENERAL:
            draft = with_second_player(draft)
        self._fill(draft)
        self.changed(key)

    def _swap(self, _: object) -> None:
        self.load(with_players_swapped(self.draft()))
        self.changed("kind")

    def _set_parameter(self, _: object) -> None:
        self.new.complain(None)
        if not self.new.entry.value.strip():
            return
        name, equals, text = self.new.entry.value.partition("=")
        try:
            if not equals:
                raise ValueError("write a name and its value, as in k = 2")
            (setting,) = checked_parameters({name.strip(): read_number(text, name.strip())}).items()
        except ValueError as error:
            self.new.complain(error)
        else:
            self.new.entry.value = ""
            self.add_slider(*setting)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Changes made in here are not the user's."""
        self._filling = True
        try:
            yield
        finally:
            self._filling = False

    def _write(self, texts: Mapping[str, str]) -> None:
        with self._quietly():
            for key, text in texts.items():
                self.boxes[key].entry.value = text

    def _fill(self, draft: Draft) -> None:
        self._opened = draft
        spacings = ["automatic", "even"]
        if draft.texts["kind"] != SYMMETRIC:
            spacings.append("geometric")
        if "spacing" in draft.held:
            spacings.append("as given")
        spacing = draft.texts["spacing"] if draft.texts["spacing"] in spacings else "even"
        scale = max([1.0, *map(abs, draft.parameters.values())])
        with self._quietly():
            self.boxes["spacing"].entry.options = spacings
            for name, value in draft.parameters.items():
                if name not in self.sliders:
                    self.sliders[name] = Parameter(
                        name, value, scale, partial(self._edited, SLIDER)
                    )
                self.sliders[name].value = value
        self._write({**draft.texts, "spacing": spacing})
        self.slider_panel.children = list(self.sliders.values())
        self._arrange(draft)

    def _arrange(self, draft: Draft) -> None:
        """Show only the rows that the draft's game and grid use."""
        texts, kind = draft.texts, draft.texts["kind"]
        shown = {key: kind == GENERAL for key in self.boxes if key.endswith(" 2")} | {
            "center": kind == SYMMETRIC,
            "extent": kind == SYMMETRIC,
            "from": kind != SYMMETRIC,
            "to": kind != SYMMETRIC,
            "gain": kind != CONTROL,
            "direction": kind == CONTROL,
            "cost down": kind == CONTROL and texts["direction"] == "both",
        }
        for side in SIDES:
            amount = {"absorbing": "payoff", "reflecting": "price"}.get(texts[f"{side} kind"], "")
            self.boxes[f"{side} amount"].entry.description = amount
            shown[side] = texts[f"{side} kind"] != "open"
            shown[f"{side} amount"] = bool(amount)
            shown[f"{side} amount 2"] &= bool(amount)
        for key, box in self.boxes.items():
            show(box, shown.get(key, True))
            box.entry.disabled = key in GRID_OPTIONS and texts["spacing"] == "automatic"
        for widget in (*self.headings, self.swap):
            show(widget, kind == GENERAL)
        used = sliders_in_use(draft)
        for name, slider in self.sliders.items():
            classed(slider, "qg-unused", name not in used)


def _named(error: Exception, source: str | None) -> str:
    """The key of the box that an error's first words name; else `source`."""
    words = re.match(r"(?:player (\d)'s )?(\w+)", str(error))
    key = words[2] + (" 2" if words[1] == "2" else "") if words else ""
    known = key.removesuffix(" 2") in (*TERMS, *OPTIONS, "drift", "volatility", "targets")
    return key if known and not (source or "").startswith(key) else source or ""


def _heading(text: str) -> widgets.HTML:
    return widgets.HTML(f"<b>{text}</b>", layout={"margin": "6px 2px 0"})


def _folded(title: str, rows: list[Row]) -> widgets.Accordion:
    section = widgets.Accordion([widgets.VBox(rows)], layout={"margin": "4px 2px"})
    section.set_title(0, title)
    return section


def _unfold(section: widgets.Accordion, unfolded: bool) -> None:
    section.selected_index = 0 if unfolded else None
