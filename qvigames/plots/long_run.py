"""Figures of the stationary density and of the marginal values of an equilibrium."""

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
DEVIATIONS = 4  # the number of standard deviations shown on each side of the mean
ROW_HEIGHT = 0.09  # the height of one impulse's row, as a fraction of the density's maximum


def density_figure(stats: LongRun) -> Figure:
    """Return a new figure of the stationary density, with the game's terms as its title."""
    stats.density(stats.start)  # raises an error, before a figure is opened, if there is no density
    figure, (ax,) = panels(width=8)
    draw_density(ax, stats)
    figure.suptitle(caption(stats.solution.game), fontsize=10)
    return figure


def draw_density(ax: Axes, stats: LongRun) -> None:
    """Draw the stationary density of the controlled state.

    Each recurrent impulse is drawn below the density, as an arrow from the state at which it is
    made to its target. The legend gives the number of such impulses per unit of time.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    stats : LongRun
        The long-run statistics, as `long_run` returns them.

    Examples
    --------
    >>> import qvigames as qg
    >>> stats = qg.long_run(qg.solve(qg.catalogue.game("linear")))
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_density(ax, stats)
    >>> ax.get_ylabel()
    'stationary density'
    """
    kinks = [state for push in stats.pushes for state in (push.state, push.target)]
    center = stats.mean if np.isfinite(stats.mean) else stats.start
    if np.isfinite(stats.std):
        half_width = DEVIATIONS * stats.std
    else:
        half_width = np.ptp(stats.solution.grid.nodes)
    x = np.union1d(center + half_width * np.linspace(-1, 1, CURVE_POINTS), kinks)
    x = x[(stats.density(x) > 0) | np.isin(x, kinks)]
    spacing = np.diff(x, prepend=-np.inf)
    x = x[spacing > MIN_POINT_SPACING * half_width]  # two targets may differ only by rounding
    p = stats.density(x)
    ax.plot(x, p, color=ink(ax))
    ax.fill_between(x, p, color=ink(ax), alpha=0.08, linewidth=0)
    for row, (player, state, target, frequency) in enumerate(stats.pushes, start=1):
        y = -ROW_HEIGHT * row * p.max()
        who = f"player {player + 1}, " if len(stats.players) == 2 else ""
        way = "up" if target > state else "down"
        # The colour identifies the player in a game, and the direction in a control problem.
        color = PLAYER_COLORS[player if who else way == "down"]
        label = f"{who}{way}: {frequency:.3g} per unit of time"
        ax.plot([state, target], [y, y], color=color, label=label)
        ax.plot(target, y, ">" if way == "up" else "<", color=color, markersize=5)
    ax.set(xlabel="state $x$", ylabel="stationary density")
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= 1.1 * p.max()])
    if stats.pushes:
        legend_height = 1.4 * ROW_HEIGHT * len(stats.pushes)
        ax.set_ylim(top=(1.1 + legend_height) * p.max())
        legend(ax, loc="upper right", borderaxespad=0)


def draw_slope(ax: Axes, solution: Solution | Refined) -> None:
    """Draw each player's marginal value V'(x), together with her marginal cost of intervening.

    The marginal cost is marked by a circle at each threshold and at its target. The curve V'
    passes through the first circle if the smooth-pasting condition holds, and through the second
    if a freely chosen target satisfies the first-order condition. The marginal cost of a downward
    impulse is drawn with a minus sign, since such an impulse is worthwhile where V' is negative.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    solution : Solution or Refined
        The result of `solve` or of `refine`.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_slope(ax, solution)
    >>> print(ax.get_ylabel())
    marginal value $V'(x)$
    """
    game = as_result(solution).diffusion.game
    low, high = np.clip(solution.grid.nodes[[0, -1]], *solution.valid)
    x = np.linspace(low, high, CURVE_POINTS)
    for i, terms in enumerate(game.terms):
        player = solution.players[i]
        color = PLAYER_COLORS[i]
        slope = player.slope(x) if isinstance(player, RefinedPlayer) else player.slope_at(x)
        if isinstance(solution, Solution) and game.has_opponent:
            # On a grid the opponent's target jumps from node to node. In the opponent's region
            # the payoff is therefore a staircase, whose slope is not drawn.
            opponent = solution.players[1 - i]
            in_opponent_region = np.interp(x, solution.x, opponent.intervenes) > 0
            slope[in_opponent_region] = np.nan
        ax.plot(x, slope, color=color, label=terms.name)
        for region in player.regions:
            ax.axvspan(*np.clip(region, low, high), color=color, alpha=0.09, linewidth=0)
        for state, target in player.borders:
            way = UP if target > state else DOWN
            size = abs(target - state)
            # Differentiate the cost as the impulse is shortened, first by moving its starting
            # point (dx = way) and then by moving its target (dx = 0).
            cost = terms.costs[way]
            name = terms.prefix + "cost"
            marginal_costs = [-way * marginal(cost, name, state, size, dx, -1) for dx in (way, 0)]
            ax.plot([state, target], marginal_costs, "o--", color=color, mfc="none", linewidth=0.9)
    ax.plot([], [], "o--", color=ink(ax), mfc="none", linewidth=0.9, label="marginal cost")
    ax.set(xlabel="state $x$", ylabel="marginal value $V'(x)$", xlim=(low, high))
    legend(ax, loc="best")
