"""Pictures of several equilibria, and of the best-response map."""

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

OFFSET = 0.16  # of each player's line from the middle of a row
DASHES = "-", "--", "-.", ":", (0, (6, 2))


def equilibria_figure(found: "Equilibria") -> Figure:
    """The strategies one above the other, and each player's payoffs together."""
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
    """A row for each solution: the players' regions, and an arrow from each of their borders."""
    low = min(s.x[0] for s in solutions)
    high = max(s.x[-1] for s in solutions)
    for row, solution in enumerate(solutions):
        for i, player in enumerate(solution.players):
            height = row + OFFSET * (2 * i + 1 - len(solution.players))
            color = PLAYER_COLORS[i]
            whole = player.extended()
            for start, stop in runs(whole.intervenes):
                ends = np.clip(whole.x[[start, stop - 1]], low, high)
                ax.plot(
                    ends, [height] * 2, color=color, linewidth=5, alpha=0.35, solid_capstyle="butt"
                )
            for border, target in player.borders:
                arrow(ax, (border, height), (target, height), color)
    ax.set(xlabel="state $x$", xlim=(low, high), ylim=(len(solutions) - 0.5, -0.5))
    ax.set_yticks(range(len(solutions)), labels, parse_math=False)
    ax.set_title("regions, and pushes from their borders", fontsize=9)


def response_figure(responses: "ResponseMap") -> Figure:
    """Both curves of the best-response map, as dots, so that a jump shows as a gap."""
    figure, axes = panels(1, 2, width=4.6, height=3.6)
    curves = {"threshold": responses.thresholds, "target": responses.targets}
    for ax, (name, rows) in zip(axes, curves.items(), strict=True):
        ax.plot(*rows.T, "o", color=BLUE, markersize=3.5, label="best response")
        middle = float(np.median(rows[:, 0])) if rows.size else 0.0
        ax.axline(
            (middle, middle), slope=1, color=GREY, linestyle="--", linewidth=0.8, label="no change"
        )
        ax.set(xlabel=f"player 1's {name}", ylabel=f"the {name} of her best response")
        if rows.size:  # a reply that has run away would flatten the rest
            room = np.ptp(rows[:, 0]) + 1e-9
            shown = rows[np.abs(rows[:, 1] - middle) <= 2 * room]
            ax.set_ylim(
                shown.min(initial=middle) - room / 10, shown.max(initial=middle) + room / 10
            )
    legend(axes[0])
    figure.suptitle(caption(responses.game), fontsize=10)
    return figure


def _known_payoff(player: PlayerSolution, x: Floats) -> Floats:
    """Her payoff, with a gap in the curve where it is not known."""
    payoff = np.full(x.size, np.nan)
    known = player.knows(x)
    payoff[known] = player.payoff_at(x[known])
    return payoff
