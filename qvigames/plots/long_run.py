"""Pictures of what an equilibrium does: its stationary density, and its marginal values."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..continuous.long_run import LongRun
from ..continuous.refined import Refined, RefinedPlayer, as_result
from ..core.player_terms import DOWN, UP
from ..model.derivatives import marginal
from ..search.solution import Solution
from .style import PLAYER_COLORS, caption, ink, legend, panels

CURVE_POINTS = 801
MIN_POINT_SPACING = 1e-9  # closer points, relative to the plot's half-width, are drawn as one
DEVIATIONS = 4  # standard ones, which are shown on each side of the mean
ROW = 0.09  # the room for one push under the density, as a share of its height


def density_figure(stats: LongRun) -> Figure:
    """`draw_density` as a figure of its own, under the game's terms."""
    stats.density(stats.start)  # if there is none, say so before a figure is opened
    figure, (ax,) = panels(width=8)
    draw_density(ax, stats)
    figure.suptitle(caption(stats.solution.game), fontsize=10)
    return figure


def draw_density(ax: Axes, stats: LongRun) -> None:
    """The stationary density. Under it, each push that recurs is an arrow, with its frequency."""
    corners = [state for push in stats.pushes for state in (push.state, push.target)]
    center = stats.mean if np.isfinite(stats.mean) else stats.start
    reach = DEVIATIONS * stats.std if np.isfinite(stats.std) else np.ptp(stats.solution.grid.nodes)
    x = np.union1d(center + reach * np.linspace(-1, 1, CURVE_POINTS), corners)
    x = x[(stats.density(x) > 0) | np.isin(x, corners)]
    x = x[
        np.diff(x, prepend=-np.inf) > MIN_POINT_SPACING * reach
    ]  # two targets may differ by rounding
    p = stats.density(x)
    ax.plot(x, p, color=ink(ax))
    ax.fill_between(x, p, color=ink(ax), alpha=0.08, linewidth=0)
    for row, (player, state, target, frequency) in enumerate(stats.pushes, start=1):
        y = -ROW * row * p.max()
        who = f"player {player + 1}, " if len(stats.players) == 2 else ""
        way = "up" if target > state else "down"
        color = PLAYER_COLORS[player if who else way == "down"]
        label = f"{who}{way}: {frequency:.3g} per unit of time"
        ax.plot([state, target], [y, y], color=color, label=label)
        ax.plot(target, y, ">" if way == "up" else "<", color=color, markersize=5)
    ax.set(xlabel="state $x$", ylabel="stationary density")
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= 1.1 * p.max()])
    if stats.pushes:
        ax.set_ylim(top=(1.1 + 1.4 * ROW * len(stats.pushes)) * p.max())  # room for the legend
        legend(ax, loc="upper right", borderaxespad=0)


def draw_slope(ax: Axes, solution: Solution | Refined) -> None:
    """Each player's marginal value V', against her marginal cost from each threshold to its target.

    Pasting is smooth, and a free target is the best one, where the curve goes through the circles.
    The marginal cost of a push down has a minus sign, as the slope that pays for it does.
    """
    game = as_result(solution).diffusion.game
    low, high = np.clip(solution.grid.nodes[[0, -1]], *solution.valid)
    x = np.linspace(low, high, CURVE_POINTS)
    for i, terms in enumerate(game.terms):
        player = solution.players[i]
        color = PLAYER_COLORS[i]
        slope = player.slope(x) if isinstance(player, RefinedPlayer) else player.slope_at(x)
        if isinstance(solution, Solution) and game.has_opponent:
            # Her opponent's targets go from node to node, and make her payoff a staircase there.
            slope[np.interp(x, solution.x, solution.players[1 - i].intervenes) > 0] = np.nan
        ax.plot(x, slope, color=color, label=terms.name)
        for region in player.regions:
            ax.axvspan(*np.clip(region, low, high), color=color, alpha=0.09, linewidth=0)
        for state, target in player.borders:
            way = UP if target > state else DOWN
            size = abs(target - state)
            # What she saves if the push starts a unit later, and if it stops a unit sooner.
            cost = terms.costs[way]
            name = terms.prefix + "cost"
            saved = [-way * marginal(cost, name, state, size, dx, -1) for dx in (way, 0)]
            ax.plot([state, target], saved, "o--", color=color, mfc="none", linewidth=0.9)
    ax.plot([], [], "o--", color=ink(ax), mfc="none", linewidth=0.9, label="marginal cost")
    ax.set(xlabel="state $x$", ylabel="marginal value $V'(x)$", xlim=(low, high))
    legend(ax, loc="best")
