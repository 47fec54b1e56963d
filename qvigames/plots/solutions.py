"""Pictures of solutions. Each ``draw_`` function fills one set of axes."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from ..continuous.simulation import Simulation, sample_path
from ..core.inputs import Floats, Ints, count
from ..core.intervals import Interval, inside, runs
from ..reports import gap_label
from ..search.solution import PlayerSolution, Solution
from .style import BLUE, GREEN, GREY, PLAYER_COLORS, RED, arrow, caption, ink, legend, panels

FLOOR = -8  # the power of ten at which the logarithmic axes stop: below it lies rounding noise
LEVELS = 10  # that are told apart within the floor's own size
MOST_DRAWN = 50  # regions, borders or jumps: a failure may have thousands
WIDER_NODES = 401  # across an axis that is wider than the grid
PATH_STEPS = 250  # enough for a handful of pushes


def overview(solution: Solution) -> Figure:
    """The payoffs, the strategies and a sample path, under the game's terms.

    The convergence history takes the place of the path after one of the paper's methods, after a
    failure, and where no path can be drawn.
    """
    figure, (payoff, targets, last) = panels(1, 3, width_ratios=(3, 3, 4))
    draw_payoff(payoff, solution, both=len(solution.players) == 2)
    draw_targets(targets, solution)
    if solution.success and solution.method == "default":
        with suppress(ValueError):  # it was loaded without its game, or the path leaves its domain
            draw_path(last, sample_path(solution, PATH_STEPS))
    if not last.lines:
        draw_history(last, solution)
    payoff.set_title(solution.name, fontsize=10, parse_math=False)
    title = str(solution.status)
    if not solution.status.is_infinite:  # or else the gap is only the grid's
        title += f", {gap_label(len(solution.players))} {solution.nash_gap:.2g}"
    last.set_title(title, fontsize=10)
    figure.suptitle(caption(solution.game), fontsize=10)
    return figure


def gallery(solutions: Iterable[Solution]) -> Figure:
    """Several games' payoffs, two to a row, each under its name and its terms."""
    solutions = list(solutions)
    figure, axes = panels((len(solutions) + 1) // 2, 2, width=5.5)
    for ax, solution in zip(axes, solutions, strict=False):
        draw_payoff(ax, solution)
        name = solution.name.replace("$", r"\$")
        ax.set_title(f"{name}\n{caption(solution.game)}", fontsize=9)
    for ax in axes[len(solutions) :]:
        ax.remove()
    return figure


def draw_payoff(
    ax: Axes, solution: Solution, both: bool = False, span: Interval | None = None
) -> None:
    """Player 1's payoff, red in her region; or `both` payoffs. The regions are shaded.

    The axis has the states of `span`, by default those of the grid. Beyond the grid, the payoffs
    are drawn as far as they are known.
    """
    span = span or (solution.x[0], solution.x[-1])
    players = [_widened(player, span) for player in solution.players]
    x = players[0].x
    for i, player in enumerate(players):
        for start, stop in runs(player.intervenes)[:MOST_DRAWN]:
            ax.axvspan(x[start], x[stop - 1], color=PLAYER_COLORS[i], alpha=0.09, linewidth=0)
    for i, player in enumerate(players if both else players[:1]):
        jumps = np.empty((0, 2), dtype=int)
        if len(players) == 2:
            jumps = np.searchsorted(x, solution.x[solution.players[1 - i].switches()])
        style = (
            {"color": PLAYER_COLORS[i], "label": f"player {i + 1}"} if both else {"color": ink(ax)}
        )
        _broken_line(ax, x, player.payoff, jumps, **style)
        if not both and player.intervenes.any():
            region = np.where(player.intervenes, player.payoff, np.nan)
            _broken_line(ax, x, region, jumps, color=RED, linewidth=2.6, label="she intervenes")
        for end in np.flatnonzero(np.isin(x, player.exits)):  # it may jump there, behind the frame
            ax.plot(x[end], player.payoff[end], "o", color=style["color"], ms=4, clip_on=False)
    _hatch_unchecked(ax, solution)
    ax.set(xlabel="state $x$", ylabel="payoff $v(x)$", xlim=span)
    if ax.get_legend_handles_labels()[1]:
        legend(ax, loc="lower center" if both else "best")


def _widened(player: PlayerSolution, span: Interval) -> PlayerSolution:
    """Her solution with more nodes, out to the ends of `span`, wherever her payoff is known."""
    whole = player.extended()
    more = np.linspace(*span, WIDER_NODES)
    more = more[~inside(more, player.x) & inside(more, whole.x) & player.knows(more)]
    if not more.size:
        return player
    target = np.interp(more, whole.x, whole.target)
    acts = np.interp(more, whole.x, whole.intervenes) > 1 / 2
    added = [more, player.payoff_at(more), np.where(acts, target, more)]
    return replace(player, tails=np.array(added)).extended()


def draw_targets(ax: Axes, solution: Solution) -> None:
    """Where each player sends the state, with an arrow at each border of her region."""
    x = solution.x
    ax.plot(x[[0, -1]], x[[0, -1]], color=GREY, linewidth=0.8, linestyle="--", label="no impulse")
    for i, player in enumerate(solution.players):
        label = f"player {i + 1}" if len(solution.players) == 2 else "her target"
        style = {"color": PLAYER_COLORS[i], "linewidth": 2, "label": label}
        targets = np.where(player.intervenes, player.target, np.nan)
        _broken_line(ax, x, targets, player.switches(), **style)
        for border, target in player.borders[:MOST_DRAWN]:
            arrow(ax, (border, border), (border, target), PLAYER_COLORS[i])
    _hatch_unchecked(ax, solution)
    ax.set(xlabel="state $x$", ylabel="target", xlim=x[[0, -1]])
    legend(ax, loc="upper center")


def _hatch_unchecked(ax: Axes, solution: Solution) -> None:
    """Mark the starts on the grid for which the solution is not known to hold."""
    for k, (start, stop) in enumerate(runs(~solution.players[0].knows(solution.x))):
        label = None if k else "not a valid start"
        span = solution.x[start], solution.x[stop - 1]
        ax.axvspan(*span, fill=False, hatch="//", color=GREY, linewidth=0, label=label)


def draw_history(ax: Axes, solution: Solution) -> None:
    """Diff, the residual and, where it was computed, the Nash gap, at each iteration."""
    k = np.arange(1, solution.iterations + 1)
    marker = "." if k.size < 40 else ""
    floor = _floor(solution.payoff)
    _logarithmic(ax, "size", floor)
    for name, label, color, dashes in (
        ("diff", "Diff", BLUE, "-"),
        ("residual", "maxResQVIs", RED, "--"),
        ("gap", gap_label(len(solution.players)), GREEN, ":"),
    ):
        values = np.array([getattr(record, name) for record in solution.history])
        is_misleading = name == "gap" and solution.status.is_infinite  # it is only the grid's
        if np.isfinite(values).any() and not is_misleading:
            ax.plot(k, _resolved(values, floor), marker + dashes, color=color, label=label)
    ax.set(xlabel="iteration")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if solution.iterations:
        legend(ax)


def draw_residual(ax: Axes, x: Floats, residual: Floats, payoff: Floats | float = 1.0) -> None:
    """The size of a pointwise residual, such as `Scheme.residual` gives.

    A small `payoff` lowers the floor below which nothing is drawn.
    """
    floor = _floor(payoff)
    _logarithmic(ax, "|residual|", floor)
    ax.update_datalim([(x[0], 10.0 ** (floor + 1))])  # it may all lie on the floor
    ax.plot(x, _resolved(np.abs(residual), floor), color=ink(ax), linewidth=0.8)
    ax.set(xlabel="state $x$", xlim=x[[0, -1]])


def draw_path(ax: Axes, simulation: Simulation, number: int = 0) -> None:
    """A sample path, with the borders of each player's region, and her pushes."""
    if count(number, "path", 0) >= len(simulation.paths):
        raise ValueError(f"only {len(simulation.paths)} paths were kept; simulate with keep=")
    path = simulation.paths[number]
    ax.plot(path.times, path.states, color=ink(ax), linewidth=0.6)
    for i, borders in enumerate(simulation.borders):
        color = PLAYER_COLORS[i]
        pushes = [p for p in path.pushes if p.player == i + 1]
        for border in borders[:MOST_DRAWN]:
            ax.axhline(border, color=color, linewidth=0.8, linestyle="--")
        times, _, starts, targets = np.array(pushes).reshape(-1, 4).T
        for way, marker, word in ((targets > starts, "^", "up"), (targets < starts, "v", "down")):
            if way.any():
                label = f"player {i + 1}" if len(simulation.payoffs) == 2 else f"push {word}"
                ax.vlines(times[way], starts[way], targets[way], color=color, lw=1.8, zorder=3)
                ax.plot(times[way], targets[way], marker, color=color, markersize=5, label=label)
    ax.set(xlabel="time $t$", ylabel="state $X_t$")
    ax.margins(x=0.01, y=0.2)
    if path.pushes:
        legend(ax, loc="upper right", ncols=2, borderaxespad=0)


def path_figure(simulation: Simulation, number: int = 0) -> Figure:
    """`draw_path` as a figure of its own."""
    figure, (ax,) = panels(width=8)
    draw_path(ax, simulation, number)
    return figure


def draw_graph(ax: Axes, x: Floats, graph: sparse.sparray) -> None:
    """A graph of impulses on the line: upward ones arch above it, and downward ones below."""
    edges = sparse.coo_array(graph)
    longest = np.abs(x[edges.row] - x[edges.col]).max(initial=np.ptp(x) / 5)
    arc = f"arc3,rad={-0.22 * np.ptp(x) / longest}"
    for i, j in zip(edges.row, edges.col, strict=True):
        color = PLAYER_COLORS[int(j < i)]
        arrow(ax, (x[i], 0), (x[j], 0), color, connectionstyle=arc, linewidth=0.9)
    acts = np.isin(np.arange(x.size), edges.row)
    kinds = (x[acts], ink(ax), "someone intervenes"), (x[~acts], ax.get_facecolor(), "both wait")
    for nodes, fill, label in kinds:
        ax.plot(nodes, 0 * nodes, "o", color=ink(ax), mfc=fill, markersize=4, label=label)
    ax.set(xlabel="state $x$", yticks=[], ylim=(-1, 1))
    ax.spines["left"].set_visible(False)
    legend(ax, loc="upper right")


def _broken_line(ax: Axes, x: Floats, y: Floats, jumps: Ints, **style: Any) -> None:
    """Draw y, which may have gaps, with a dotted riser and two dots across each of the `jumps`."""
    y = y.copy()
    color = style["color"]
    # A line would not show a single node, such as a compulsory end.
    if lone := [start for start, stop in runs(~np.isnan(y)) if stop - start == 1]:
        ax.plot(x[lone], y[lone], "o", color=color, markersize=4, clip_on=False, zorder=3)
    for a, b in jumps[:MOST_DRAWN]:
        ax.plot(x[[a, b]], y[[a, b]], "o:", color=color, markersize=3, linewidth=0.8)
        y[a + 1 : b] = np.nan
    ax.plot(*(np.insert(v, jumps[:, 1], np.nan) for v in (x, y)), **style)


def _floor(payoff: Floats | float) -> int:
    """`FLOOR`, or lower for payoffs that are far below one, whose noise is as much smaller."""
    largest = np.abs(payoff).max()
    return FLOOR + (math.ceil(math.log10(largest)) if 0 < largest < 1 else 0)


def _resolved(sizes: Floats, floor: int) -> Floats:
    """The sizes without their rounding noise, and no less than ``10**floor``."""
    unit = 10.0**floor / LEVELS
    return unit * np.maximum(np.round(sizes / unit), LEVELS)


def _logarithmic(ax: Axes, quantity: str, floor: int) -> None:
    ax.set_yscale("log")
    ax.set_ylabel(f"{quantity}, down to 1e{floor}")
    ax.minorticks_off()
    ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
