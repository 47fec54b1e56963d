"""The style of the figures, their captions, and their export to files."""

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
CAPTION_WIDTH = 105  # the number of typeset symbols in one row of a caption
MOST_TARGETS = 5  # a caption lists up to this many fixed targets, and otherwise counts them
Point = tuple[float, float]


class NotebookFigure(Figure):
    """A figure that a notebook shows once, whether or not it is the cell's last value."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure with TrueType fonts.

        A `PdfPages` file is an exception: it embeds its fonts later, using matplotlib's settings.
        """
        with plt.rc_context({} if isinstance(fname, PdfPages) else TRUE_TYPE):
            super().savefig(fname, **options)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if plt.get_backend() in WIDGET_BACKENDS and hasattr(self.canvas, "model_id"):
            plt.figure(self)
            plt.show()  # shows the live canvas now, so that the end of the cell does not repeat it
        else:
            display({"image/png": png(self), "text/plain": "<Figure>"}, raw=True)
            plt.close(self)


# Under %matplotlib widget, IPython's formatter for all figures would take precedence over
# `_ipython_display_`, so that method is registered explicitly.
if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
    shell.display_formatter.ipython_display_formatter.for_type(
        NotebookFigure, NotebookFigure._ipython_display_
    )


def panels(
    rows: int = 1, columns: int = 1, width: float = 3.7, height: float = 3.0, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Create a figure with a grid of axes in the package's style.

    Parameters
    ----------
    rows, columns : int, default 1
        The numbers of rows and columns of panels.
    width, height : float, default 3.7 and 3.0
        The size of each panel, in inches.
    **options
        Passed to `matplotlib.figure.Figure.subplots`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The new figure.
    axes : list of matplotlib.axes.Axes
        The axes as a flat list, row by row, even if there is only one.

    Examples
    --------
    >>> import qvigames as qg
    >>> figure, axes = qg.plots.panels(2, 3, sharex=True)
    >>> len(axes)
    6
    """
    size = width * columns, height * rows + 0.3
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=NotebookFigure)
    return figure, styled(figure.subplots(rows, columns, **options))


def styled(axes: Any) -> list[Axes]:
    """Apply the package's style to `axes`, and return them as a flat list.

    The global settings of matplotlib are not changed.
    """
    flat = list(np.ravel(axes))
    for ax in flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.set_prop_cycle(color=[BLUE, RED, GREEN, ORANGE, PURPLE, SKY])
    return flat


def ink(ax: Axes) -> str:
    """Return a neutral colour that is legible against the background of the axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes on which the colour will be used.

    Returns
    -------
    str
        `INK`, which is nearly black, on a light background, and a pale grey on a dark one.

    Examples
    --------
    >>> import qvigames as qg
    >>> figure, (ax,) = qg.plots.panels()
    >>> ax.set_facecolor("white")
    >>> qg.plots.ink(ax) == qg.plots.INK
    True
    >>> ax.set_facecolor("black")
    >>> qg.plots.ink(ax)
    '#EEEEEE'
    """
    *rgb, opacity = to_rgba(ax.get_facecolor())
    if opacity == 0:  # for transparent axes, assume a background opposite to the text colour
        rgb = [1 - channel for channel in to_rgba(plt.rcParams["text.color"])[:3]]
    return INK if np.mean(rgb) > 0.5 else CHALK


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend in the package's style: small type, and no border.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes whose labelled curves are listed.
    **options
        Passed to `matplotlib.axes.Axes.legend`. They override the style.

    Examples
    --------
    >>> import qvigames as qg
    >>> figure, (ax,) = qg.plots.panels()
    >>> lines = ax.plot([0, 1], [0, 1], label="diagonal")
    >>> qg.plots.legend(ax, loc="upper left")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['diagonal']
    """
    defaults = {"fontsize": 8, "title_fontsize": 8, "framealpha": 0.85, "edgecolor": "none"}
    ax.legend(**(defaults | options))


def arrow(ax: Axes, start: Point, end: Point, color: str, **style: Any) -> None:
    """Draw an arrow for an impulse. It is clipped at the axes' limits, and never changes them."""
    patch = FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=10, shrinkA=0, shrinkB=0)
    patch.set(color=color, **style)
    ax.add_artist(patch)


def caption(game: AnyGame | None, terms: Sequence[str] = tuple(_SYMBOLS)) -> str:
    """Typeset the terms of a game, for use as the title of a figure.

    A Python function, or a formula that is too long to show, appears only by its symbol, as f(x).

    Parameters
    ----------
    game : SymmetricGame, Game, ControlProblem or None
        The game. None gives an empty caption.
    terms : sequence of str, optional
        The terms to show, among "drift", "volatility", "discount", "running", "cost" and "gain".
        By default all are shown, and the caption then also states the center, the direction, the
        fixed targets and the ends of the state space.

    Returns
    -------
    str
        One or more lines of text, with the mathematics in matplotlib's mathtext.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.SymmetricGame(drift=0, volatility=1, discount=0.1, running="x", cost=10)
    >>> print(qg.plots.caption(game, ["running", "cost"]))
    $f = x$,  $c = 10$
    """

    def equations(owner: object, index: str = "") -> list[str]:
        found = []
        for name in terms:
            if not hasattr(owner, name):
                continue
            term = getattr(owner, name)
            if isinstance(term, tuple):  # separate costs for upward and downward impulses
                parts = list(zip(_UP_DOWN, term, strict=True))
            else:
                parts = [(index, term)]
            for subscript, part in parts:
                found.append(f"${_SYMBOLS[name]}{subscript}{_right_hand_side(name, part)}$")
        return found

    lines = [equations(game)]
    if isinstance(game, Game):
        lines = [lines[0] + equations(game.players[0], "_1"), equations(game.players[1], "_2")]
    if game and set(terms) >= _SYMBOLS.keys():
        lines[-1] += _rules(game)
    return "\n".join(row for line in lines for row in _wrapped(line))


def _rules(game: AnyGame) -> list[str]:
    """Describe a game's center, direction, fixed targets and ends, for its caption."""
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
                meaning = "payoff" if ends[0].kind == "absorbing" else "price"
                rule += f" ({meaning} {amounts})"
            rules.append(rule)
    return rules


def _wrapped(parts: list[str]) -> list[str]:
    """Join `parts` into rows of about `CAPTION_WIDTH` typeset symbols."""
    rows = [""]
    for part in parts:
        longer = f"{rows[-1]},  {part}" if rows[-1] else part
        # Count each LaTeX command as one symbol, and do not count markup.
        without_commands = re.sub(r"\\(?!mathrm)[a-zA-Z]+", "x", longer)
        symbols = re.sub(r"\\mathrm|\\,|[${}^_]", "", without_commands)
        if rows[-1] and len(symbols) > CAPTION_WIDTH:
            rows.append(part)
        else:
            rows[-1] = longer
    return rows


def _right_hand_side(name: str, term: Term) -> str:
    """Return the LaTeX that follows a term's symbol: " = formula", or else only its arguments.

    The formula is omitted for a Python function, and if it is too long or too deeply nested. A
    number is never omitted.
    """
    takes_size = name in ("cost", "gain")
    if takes_size and (form := declared_form(term)):
        term = Formula(form.text, ("x", "d"))
    if isinstance(term, Formula):
        latex = term.latex
        depth = np.cumsum([(c == "{") - (c == "}") for c in latex]).max()
        # A longer formula would overflow the title, and a deeper one the stack of mathtext.
        if len(latex) <= 200 and depth <= 6:
            return f" = {latex}"
    if callable(term):
        return r"(x, \delta)" if takes_size else "(x)"
    return f" = {Formula(number_text(float(term))).latex}"


def png(figure: Figure, dpi: float = 100) -> bytes:
    """Return the figure as the bytes of a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def publish(
    item: Figure | Table, name: str, folder: str | os.PathLike[str] | None = None
) -> Figure | Table:
    """Write a figure as PNG and PDF, or a table as CSV, Markdown and LaTeX.

    Parameters
    ----------
    item : matplotlib.figure.Figure or Table
        The figure or table. The CSV file of a table has only the digits that the table displays.
    name : str
        The name of the files, without a suffix.
    folder : str or path, optional
        The folder for the files, which is created if necessary. The default is the value of the
        environment variable QVIGAMES_FIGURES or, if that is not set, ``../figures``.

    Returns
    -------
    matplotlib.figure.Figure or Table
        `item` itself, so that a notebook displays it.

    Examples
    --------
    >>> import os
    >>> import qvigames as qg
    >>> figure, (ax,) = qg.plots.panels()
    >>> lines = ax.plot([0, 1], [0, 1])
    >>> figure = qg.plots.publish(figure, "diagonal", folder="my_figures")
    >>> sorted(os.listdir("my_figures"))
    ['diagonal.pdf', 'diagonal.png']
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
    """Return the figure as the bytes of a PDF file, with no date so that it is reproducible."""
    buffer = io.BytesIO()
    with plt.rc_context(TRUE_TYPE | {"pdf.compression": 6}):
        figure.savefig(buffer, format="pdf", backend="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()
