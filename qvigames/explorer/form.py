"""The explorer's form: boxes and sliders that describe a game and a grid."""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from ..formulas.costs import Power, number_text
from ..formulas.formula import Formula, checked_parameters
from ..inputs import positive
from ..model.games import AnyGame, ControlProblem, Game, Player, SymmetricGame
from ..model.grids import Grid
from ..model.terms import PLAYER_TERMS, read_term
from .live import problem_html

MAX_NODES = 20_001
LABELS = {
    "drift": "drift μ(x)", "volatility": "volatility σ(x)", "discount": "discount ρ",
    "running": "running f(x)", "cost": "cost c(x, d)", "gain": "gain g(x, d)",
}  # fmt: skip
ROW_STYLE = {"style": {"description_width": "92px"}, "layout": {"width": "auto"}}


class Box(widgets.VBox):
    """A line of text, with a place for its error right below."""

    def __init__(
        self, label: str, text: str, changed: Callable[[Any], None], hint: str = ""
    ) -> None:
        self.entry = widgets.Text(
            text, description=label, placeholder=hint, continuous_update=False, **ROW_STYLE
        )
        self.first, self.error = text, widgets.HTML()
        self.complain(None)
        super().__init__([self.entry, self.error])
        self.entry.observe(changed, "value")

    def complain(self, error: object) -> None:
        """Show an error, or none."""
        self.error.value = "" if error is None else problem_html(error)
        self.error.layout.display = "none" if error is None else None

    def read(self, convert: Callable[[str], Any]) -> Any:
        """Convert the text; a refusal is shown here, and raised again."""
        try:
            return convert(self.entry.value)
        except (TypeError, ValueError) as error:
            self.complain(error)
            raise

    def number(self, check: Callable[[float], Any] = float) -> Any:
        """The text as a number, which may be written like 1/64."""
        return self.read(lambda text: check(float(Formula(text, ())())))


class Form(widgets.VBox):
    """The inputs for one kind of game. `changed` is called whenever one of them changes.

    Attributes
    ----------
    boxes : dict of str to Box
        By term, such as "cost"; a `Game`'s are "cost 1" and "cost 2". The grid's are here too.
    sliders : dict of str to FloatSlider
    """

    def __init__(self, game: AnyGame, grid: Grid, changed: Callable[[Any], None]) -> None:
        self.original, self.original_grid, self.changed = game, grid, changed
        self.sliders: dict[str, widgets.FloatSlider] = {}
        self.boxes: dict[str, Box] = {}
        self.functions: dict[str, Any] = {}  # Python functions, used while their boxes are empty
        self.slider_panel = widgets.VBox()
        for name, value in game.parameters.items():
            self.set_slider(name, value)
        rows: list[widgets.Widget] = [_heading("Parameters"), self.slider_panel]
        self.new = Box("set or add", "", self._add_parameter, hint="k = 2")
        rows += [self.new, _heading("Formulas (press Enter to apply)")]
        owners: list[tuple[Any, str]] = [(game, "")]
        if isinstance(game, Game):
            owners += [(game.players[0], " 1"), (game.players[1], " 2")]
        for owner, index in owners:
            if index:
                rows.append(_heading(f"Player{index} pushes {'up' if index == ' 1' else 'down'}"))
            for name in (name for name in LABELS if hasattr(owner, name)):
                text = self._text(name, index, getattr(owner, name))
                hint = "a Python function" if name + index in self.functions else ""
                rows.append(self._box(name + index, LABELS[name], text, hint))
        self.spacing = widgets.Dropdown(
            options=self._spacings(), description="spacing", **ROW_STYLE
        )
        self.spacing.observe(changed, "value")
        if isinstance(game, SymmetricGame):
            ends = {"center": game.center, "extent": grid.extent}
        else:
            ends = {"from": grid.nodes[0], "to": grid.nodes[-1]}
        rows += [_heading("Grid"), self.spacing]
        for name, value in (ends | {"nodes": len(grid)}).items():
            rows.append(self._box(name, name, f"{value:.12g}"))
        super().__init__(rows)

    def game(self) -> AnyGame:
        """The game described. Every bad box shows its error, and the first is raised."""
        values = {name: slider.value for name, slider in self.sliders.items()}
        terms, errors = {}, []
        for key, box in self.boxes.items():
            box.complain(None)
            if key in self.functions and not box.entry.value.strip():
                terms[key] = self.functions[key]
            elif (name := key.split()[0]) in LABELS:
                try:
                    terms[key] = box.read(lambda text, n=name: read_term(n, text, values))  # type: ignore[misc]
                except ValueError as error:
                    errors.append(error)
        if errors:
            raise errors[0]
        used = set().union(*(t.names for t in terms.values() if isinstance(t, Formula)))
        parameters = {name: value for name, value in values.items() if name in used}
        terms = {key: str(t) if isinstance(t, Formula) else t for key, t in terms.items()}
        edited = any(self.boxes[key].entry.value != self.boxes[key].first for key in terms)
        common: dict[str, Any] = {
            "parameters": parameters,
            "name": "" if edited else self.original.name,
        }
        if isinstance(self.original, SymmetricGame):
            return SymmetricGame(**terms, center=self.boxes["center"].number(), **common)
        if isinstance(self.original, ControlProblem):
            return ControlProblem(**terms, direction=self.original.direction, **common)
        players = tuple(Player(*(terms[f"{name} {i}"] for name in PLAYER_TERMS)) for i in (1, 2))
        return Game(terms["drift"], terms["volatility"], players, **common)

    def grid(self) -> Grid | None:
        """The grid described; None if it is left to the solver."""
        spacing = self.spacing.value
        for name in self.boxes.keys() & {"extent", "from", "to", "nodes"}:
            self.boxes[name].entry.disabled = spacing in ("automatic", "as given")
        if spacing in ("automatic", "as given"):
            return None if spacing == "automatic" else self.original_grid
        nodes = self.boxes["nodes"].number(_node_count)
        if isinstance(self.original, SymmetricGame):
            extent = self.boxes["extent"].number(lambda value: positive(value, "extent"))
            return Grid.uniform(extent, extent / (nodes // 2))
        low = self.boxes["from"].number(lambda v: positive(v, "from") if spacing != "even" else v)
        return self.boxes["to"].number(
            lambda high: (
                Grid.between(low, high, (high - low) / (nodes - 1))
                if spacing == "even"
                else Grid.geometric(low, high, nodes)
            )
        )

    def blame(self, error: Exception, source: Any) -> None:
        """Show an error beside the box that it names, or else beside the one last changed."""
        boxes = list(self.boxes.values())
        if not any(box.error.value for box in boxes):
            word = str(error).split(" ")[0]
            named = [box for key, box in self.boxes.items() if key.split()[0] == word]
            edited = [box for box in named or boxes if box.entry is source]
            for box in (edited or named)[:1]:
                box.complain(error)

    def set_slider(self, name: str, value: float) -> None:
        """Make or replace the slider `name`, with a range around `value`."""
        if old := self.sliders.get(name):
            dispose(old)
        reach = 3 * abs(value) or 1.5 * max([1, *(abs(s.value) for s in self.sliders.values())])
        step = 10.0 ** math.floor(math.log10(reach / 100))
        low = step if value > 0 else -reach
        self.sliders[name] = slider = widgets.FloatSlider(
            value,
            min=low,
            max=reach,
            step=step,
            description=name,
            readout_format=".4g",
            **ROW_STYLE,
        )
        slider.observe(self.changed, "value")
        self.slider_panel.children = list(self.sliders.values())

    def _add_parameter(self, change: Any) -> None:
        def convert(text: str) -> dict[str, float]:
            name, equals, value = text.partition("=")
            if not equals:
                raise ValueError("write a name and its value, as in k = 2")
            return checked_parameters({name.strip(): float(Formula(value, ())())})

        self.new.complain(None)
        try:
            added = self.new.read(convert) if change["new"].strip() else {}
        except ValueError:
            return
        for name, value in added.items():
            self.set_slider(name, value)
            self.new.entry.value = ""
            self.changed(change)

    def _box(self, key: str, label: str, text: str, hint: str = "") -> Box:
        self.boxes[key] = Box(label, text, self.changed, hint)
        return self.boxes[key]

    def _text(self, name: str, index: str, term: Any) -> str:
        """The text for a term's box. Bare numbers get names, and so sliders."""

        def named(stem: str, value: float) -> str:
            stem += index.replace(" ", "_")
            while stem in self.sliders:
                stem += "_"
            self.set_slider(stem, value)
            return stem

        if isinstance(term, Formula):
            for parameter in sorted(term.names & term.parameters.keys() - self.sliders.keys()):
                self.set_slider(parameter, term.parameters[parameter])
            return term.text
        if isinstance(term, Power):
            size = "d" if term.exponent == 1 else f"d^{number_text(term.exponent)}"
            return f"{named(name[0] + '0', term.fixed)} + {named(name[0] + '1', term.scale)} {size}"
        if callable(term):
            self.functions[name + index] = term
            return ""
        stem = {"volatility": "sigma", "discount": "rho"}.get(name)
        return named(stem, term) if stem else number_text(term)

    def _spacings(self) -> list[str]:
        """The first is that of the original grid."""
        grid, choices = self.original_grid, ["even", "automatic"]
        if not isinstance(self.original, SymmetricGame):
            choices.append("geometric")
        if grid.is_uniform and 5 <= len(grid) <= MAX_NODES:
            return choices
        return list(dict.fromkeys(["geometric" if grid.is_geometric else "as given", *choices]))


def dispose(widget: widgets.Widget) -> None:
    """Close a widget and all that it holds, which ipywidgets would otherwise keep for ever."""
    parts = (getattr(widget, name, None) for name in ("layout", "style"))
    for part in (*getattr(widget, "children", ()), *filter(None, parts)):
        dispose(part)
    widget.close()


def _heading(text: str) -> widgets.HTML:
    return widgets.HTML(f"<b>{text}</b>")


def _node_count(value: float) -> int:
    if not 5 <= value <= MAX_NODES or value % 1:
        raise ValueError(f"nodes must be a whole number from 5 to {MAX_NODES:,} in the explorer")
    return int(value)
