"""Figures of several equilibria of one game, and of the best-response map."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.inputs import Floats
from ..core.intervals import runs
from ..reports import player_label
from ..search.solution import PlayerSolution, Solution
from .style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PLAYER_COLORS,
    PURPLE,
    SKY,
    arrow,
    caption,
    ink,
    legend,
    panels,
)

if TYPE_CHECKING:
    from ..studies.equilibria import Equilibria
    from ..studies.responses import ResponseMap

PLAYER_OFFSET = 0.16  # the distance of each player's line from the middle of a row of height 1
DASHES = "-", "--", "-.", ":", (0, (6, 2))


def equilibria_figure(found: "Equilibria") -> Figure:
    """Plot the equilibria's strategies in one panel, and each player's payoffs in another."""
    solutions = [*found, *found.others]
    if not solutions:
        raise ValueError(f"there is nothing to plot. {found.note}")
    labels = [f"{k}, a family" if s.family else str(k) for k, s in enumerate(found)]
    labels += ["not refined"] * len(found.others)
    players = len(solutions[0].players)
    figure, (strategies, *payoffs) = panels(1, 1 + players, height=max(3.0, 0.5 * len(solutions)))
    draw_strategies(strategies, solutions, labels)
    x = np.linspace(*strategies.get_xlim(), 801)
    for i, ax in enumerate(payoffs):
        ax.set_prop_cycle(color=[ink(ax), GREEN, PURPLE, ORANGE, SKY], linestyle=DASHES)
        for solution, label in zip(solutions, labels, strict=True):
            ax.plot(x, _known_payoff(solution.players[i], x), label=label)
        owner = player_label(i + 1, players)
        ax.set(xlabel="state $x$", ylabel=f"{owner}'s payoff", xlim=x[[0, -1]])
    legend(payoffs[-1], title="equilibrium", loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle(caption(found.game), fontsize=10)
    return figure


def draw_strategies(ax: Axes, solutions: list[Solution], labels: list[str]) -> None:
    """Draw the strategies of several solutions, one solution to a row.

    Each intervention region is a bar in its player's colour. An arrow leads from each boundary
    point of the region to the target of the impulse made there.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    solutions : list of Solution
        The solutions, from the top row to the bottom one.
    labels : list of str
        The label of each row.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.catalogue.game("linear")
    >>> solutions = [qg.solve(game.with_parameters(c0=c0)) for c0 in (50, 100)]
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_strategies(ax, solutions, ["cheap", "expensive"])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['cheap', 'expensive']
    """
    low = min(s.x[0] for s in solutions)
    high = max(s.x[-1] for s in solutions)
    for row, solution in enumerate(solutions):
        for i, player in enumerate(solution.players):
            height = row + PLAYER_OFFSET * (2 * i + 1 - len(solution.players))
            color = PLAYER_COLORS[i]
            extended = player.extended()
            for start, stop in runs(extended.intervenes):
                ends = np.clip(extended.x[[start, stop - 1]], low, high)
                ax.plot(
                    ends, [height] * 2, color=color, linewidth=5, alpha=0.35, solid_capstyle="butt"
                )
            for border, target in player.borders:
                arrow(ax, (border, height), (target, height), color)
    ax.set(xlabel="state $x$", xlim=(low, high), ylim=(len(solutions) - 0.5, -0.5))
    ax.set_yticks(range(len(solutions)), labels, parse_math=False)
    ax.set_title("regions, and pushes from their borders", fontsize=9)


def response_figure(responses: "ResponseMap") -> Figure:
    """Plot the threshold and the target of the best response against player 1's own.

    The curves are drawn as dots, so that a discontinuity appears as a gap.
    """
    figure, axes = panels(1, 2, width=4.6, height=3.6)
    curves = {"threshold": responses.thresholds, "target": responses.targets}
    for ax, (name, rows) in zip(axes, curves.items(), strict=True):
        ax.plot(*rows.T, "o", color=BLUE, markersize=3.5, label="best response")
        middle = float(np.median(rows[:, 0])) if rows.size else 0.0
        ax.axline(
            (middle, middle), slope=1, color=GREY, linestyle="--", linewidth=0.8, label="no change"
        )
        ax.set(xlabel=f"player 1's {name}", ylabel=f"the {name} of her best response")
        if rows.size:
            ax.set_ylim(*_limits_without_outliers(rows, middle))
    legend(axes[0])
    figure.suptitle(caption(responses.game), fontsize=10)
    return figure


def _limits_without_outliers(rows: Floats, middle: float) -> tuple[float, float]:
    """Return vertical limits for the points (argument, best response) in `rows`.

    A response is ignored if its distance from `middle` exceeds twice the range of the arguments,
    since it would flatten the rest of the curve. A nearer response is never cut off.
    """
    arguments, responses = rows.T
    width = np.ptp(arguments) + 1e-9  # positive even if all the arguments coincide
    shown = rows[np.abs(responses - middle) <= 2 * width]
    margin = width / 10
    return shown.min(initial=middle) - margin, shown.max(initial=middle) + margin


def _known_payoff(player: PlayerSolution, x: Floats) -> Floats:
    """Return the player's payoff at `x`, with NaN (a gap in the curve) where it is not known."""
    payoff = np.full(x.size, np.nan)
    known = player.knows(x)
    payoff[known] = player.payoff_at(x[known])
    return payoff
