"""The look of the figures, their captions, and writing them out."""

import io
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ..core.costs import declared_form, number_text
from ..core.player_terms import DOWN, UP, Term
from ..files.tables import Table, as_shown
from ..formulas.formula import Formula
from ..model.games import AnyGame, ControlProblem, Game, SymmetricGame

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, INK, CHALK = "#8A8A8A", "#222222", "#EEEEEE"
PLAYER_COLORS = RED, BLUE
TRUE_TYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Type 3 fonts
WIDGET_BACKENDS = "widget", "ipympl", "module://ipympl.backend_nbagg"

_SYMBOLS = {
    "drift": r"\mu", "volatility": r"\sigma", "discount": r"\rho", "running": "f", "cost": "c",
    "gain": "g",
}  # fmt: skip
_UP_DOWN = r"_\uparrow", r"_\downarrow"
CAPTION_WIDTH, MOST_TARGETS = 105, 5
Point = tuple[float, float]


class NotebookFigure(Figure):
    """A figure that a notebook shows once, whether or not it is the cell's last value."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save with TrueType fonts. `PdfPages` embeds its own later, by matplotlib's settings."""
        with plt.rc_context({} if isinstance(fname, PdfPages) else TRUE_TYPE):
            super().savefig(fname, **options)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if plt.get_backend() in WIDGET_BACKENDS and hasattr(self.canvas, "model_id"):
            plt.figure(self)
            plt.show()  # the live canvas, which the end of the cell then leaves out
        else:
            display({"image/png": png(self), "text/plain": "<Figure>"}, raw=True)
            plt.close(self)


# Under %matplotlib widget, IPython's rule for all figures would outrank the method above.
if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
    shell.display_formatter.ipython_display_formatter.for_type(
        NotebookFigure, NotebookFigure._ipython_display_
    )


def panels(
    rows: int = 1, columns: int = 1, width: float = 3.7, height: float = 3.0, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure and its axes, as a flat list; `width` and `height` are each panel's inches."""
    size = width * columns, height * rows + 0.3
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=NotebookFigure)
    return figure, styled(figure.subplots(rows, columns, **options))


def styled(axes: Any) -> list[Axes]:
    """Give axes the house style, without touching matplotlib's global settings."""
    for ax in (flat := list(np.ravel(axes))):
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.set_prop_cycle(color=[BLUE, RED, GREEN, ORANGE, PURPLE, SKY])
    return flat


def ink(ax: Axes) -> str:
    """`INK`, or its pale counterpart on dark axes."""
    *rgb, opacity = to_rgba(ax.get_facecolor())
    if opacity == 0:  # the style's text colour tells what is behind
        rgb = [1 - channel for channel in to_rgba(plt.rcParams["text.color"])[:3]]
    return INK if np.mean(rgb) > 0.5 else CHALK


def legend(ax: Axes, **options: Any) -> None:
    """A small legend."""
    ax.legend(
        **{"fontsize": 8, "title_fontsize": 8, "framealpha": 0.85, "edgecolor": "none"} | options
    )


def arrow(ax: Axes, start: Point, end: Point, color: str, **style: Any) -> None:
    """An arrow for a push. It leaves the axes' limits alone, and is cut off at them."""
    patch = FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=10, shrinkA=0, shrinkB=0)
    patch.set(color=color, **style)
    ax.add_artist(patch)


def caption(game: AnyGame | None, terms: Sequence[str] = tuple(_SYMBOLS)) -> str:
    """A game's `terms` as mathematics. A function too long to show appears by name alone.

    The whole caption also tells the center, the direction, the targets and the ends.
    """

    def equations(owner: object, index: str = "") -> list[str]:
        found = []
        for name in (name for name in terms if hasattr(owner, name)):
            term = getattr(owner, name)
            indexed = (
                zip(_UP_DOWN, term, strict=True) if isinstance(term, tuple) else [(index, term)]
            )
            found += [f"${_SYMBOLS[name]}{own}{_value(name, part)}$" for own, part in indexed]
        return found

    lines = [equations(game)]
    if isinstance(game, Game):
        lines = [lines[0] + equations(game.players[0], "_1"), equations(game.players[1], "_2")]
    if game and set(terms) >= _SYMBOLS.keys():
        lines[-1] += _rules(game)
    return "\n".join(row for line in lines for row in _wrapped(line))


def _rules(game: AnyGame) -> list[str]:
    """What a game has besides its terms."""
    rules = []
    if isinstance(game, SymmetricGame) and game.center:
        rules.append(f"center ${game.center:g}$")
    if isinstance(game, ControlProblem) and game.direction != "up":
        rules.append("pushes down" if game.direction == "down" else "pushes both ways")
    all_terms = game.terms if isinstance(game, Game) else game.terms[:1]
    for terms in (terms for terms in all_terms if terms.targets):
        targets = [f"${target:g}$" for target in terms.targets or ()]
        listed = ", ".join(targets) if len(targets) <= MOST_TARGETS else f"{len(targets)} states"
        rules.append(f"{terms.prefix}targets: {listed}")
    for direction in (DOWN, UP):
        ends = [end for terms in all_terms if (end := terms.end(direction))]
        if ends:
            rule = f"{ends[0].kind} end at ${ends[0].at:g}$"
            if any(end.amount for end in ends):
                amounts = ", ".join(f"${end.amount:g}$" for end in ends)
                rule += f" ({'payoff' if ends[0].kind == 'absorbing' else 'price'} {amounts})"
            rules.append(rule)
    return rules


def _wrapped(parts: list[str]) -> list[str]:
    """Join `parts` into rows of about `CAPTION_WIDTH` typeset symbols."""
    rows = [""]
    for part in parts:
        longer = f"{rows[-1]},  {part}" if rows[-1] else part
        symbols = re.sub(r"\\mathrm|\\,|[${}^_]", "", re.sub(r"\\(?!mathrm)[a-zA-Z]+", "x", longer))
        if rows[-1] and len(symbols) > CAPTION_WIDTH:
            rows.append(part)
        else:
            rows[-1] = longer
    return rows


def _value(name: str, term: Term) -> str:
    if form := declared_form(term) if name in ("cost", "gain") else None:
        term = Formula(form.text, ("x", "d"))
    if isinstance(term, Formula):
        latex = term.latex
        depth = np.cumsum([(c == "{") - (c == "}") for c in latex]).max()
        if len(latex) <= 200 and depth <= 6:  # more would overflow the title, and mathtext's stack
            return f" = {latex}"
    if callable(term):
        return r"(x, \delta)" if name in ("cost", "gain") else "(x)"
    return f" = {Formula(number_text(float(term))).latex}"


def png(figure: Figure, dpi: float = 100) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def publish(
    item: Figure | Table, name: str, folder: str | os.PathLike[str] | None = None
) -> Figure | Table:
    """Write a figure as PNG and PDF, or a table as CSV, Markdown and LaTeX, and return it.

    Without a `folder`, the files go to the one in the variable QVIGAMES_FIGURES, or else to
    ``../figures``. The CSV has the digits that the table shows.
    """
    if not isinstance(item, Figure | Table):
        raise TypeError(f"publish takes a figure or a Table, not {type(item).__name__}")
    if folder is None:
        folder = os.environ.get("QVIGAMES_FIGURES", "../figures")
    folder = Path(folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(item, Table):
        as_shown(item).to_csv(folder / f"{name}.csv")
        item.to_markdown(folder / f"{name}.md")
        item.to_latex(folder / f"{name}.tex")
    else:
        (folder / f"{name}.png").write_bytes(png(item, dpi=160))
        (folder / f"{name}.pdf").write_bytes(_pdf(item))
    return item


def _pdf(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with plt.rc_context(TRUE_TYPE | {"pdf.compression": 6}):
        figure.savefig(buffer, format="pdf", backend="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()
