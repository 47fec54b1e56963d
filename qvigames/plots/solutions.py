"""Pictures of solutions. Each ``draw_`` function fills one set of axes."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from ..continuous.simulation import Simulation
from ..discrete.solution import Solution
from ..discrete.strategies import runs
from ..inputs import Bools, Floats, count
from ..model.games import Game
from .style import BLUE, GREEN, GREY, PLAYER_COLORS, RED, caption, ink, legend, panels

FLOOR = -8  # the power of ten at which the logarithmic axes stop: below it lies rounding noise
LEVELS = 10  # that are told apart within the floor's own size


def overview(solution: Solution) -> Figure:
    """The payoff, the targets and the convergence history, under the game's terms."""
    figure, (payoff, targets, history) = panels(1, 3)
    draw_payoff(payoff, solution, both=isinstance(solution.game, Game))
    draw_targets(targets, solution)
    draw_history(history, solution)
    payoff.set_title(solution.name, fontsize=10, parse_math=False)
    title = str(solution.status)
    if solution.status not in ("degenerate", "unbounded"):  # whose gap is only the grid's
        title += f", {_gap_name(solution)} {solution.nash_gap:.2g}"
    history.set_title(title, fontsize=10)
    figure.suptitle(caption(solution.game), fontsize=10)
    return figure


def gallery(solutions: Iterable[Solution]) -> Figure:
    """Several games' payoffs, two to a row."""
    solutions = list(solutions)
    figure, axes = panels((len(solutions) + 1) // 2, 2, width=5.5)
    for ax, solution in zip(axes, solutions, strict=False):
        draw_payoff(ax, solution)
        ax.set_title(caption(solution.game), fontsize=9)
    for ax in axes[len(solutions) :]:
        ax.remove()
    return figure


def draw_payoff(ax: Axes, solution: Solution, both: bool = False) -> None:
    """Player 1's payoff, red in her region; or `both` payoffs. The regions are shaded."""
    x, players = solution.x, solution.players
    for i, player in enumerate(players):
        for start, stop in runs(player.intervenes)[:50]:
            ax.axvspan(x[start], x[stop - 1], color=PLAYER_COLORS[i], alpha=0.09, linewidth=0)
    for i, player in enumerate(players if both else players[:1]):
        jumps = players[1 - i].switches() if len(players) == 2 else np.empty((0, 2), dtype=int)
        style = (
            {"color": PLAYER_COLORS[i], "label": f"player {i + 1}"} if both else {"color": ink(ax)}
        )
        _broken_line(ax, x, player.payoff, np.ones(x.size, dtype=bool), jumps, **style)
        if not both and player.intervenes.any():
            region = np.where(player.intervenes, player.payoff, np.nan)
            ax.plot(x, region, color=RED, linewidth=2.6, label="she intervenes")
            _lone_points(ax, x, region, player.intervenes, RED)
        for end in _absorbing_nodes(solution):  # where the payoff may jump, behind the frame
            ax.plot(x[end], player.payoff[end], "o", color=style["color"], ms=4, clip_on=False)
    _hatch_unchecked(ax, solution)
    ax.set(xlabel="state $x$", ylabel="payoff $v(x)$", xlim=x[[0, -1]])
    if ax.get_legend_handles_labels()[1]:
        legend(ax, loc="lower center" if both else "best")


def draw_targets(ax: Axes, solution: Solution) -> None:
    """Where each player sends the state, with the jumps of the target left open."""
    x = solution.x
    ax.plot(x[[0, -1]], x[[0, -1]], color=GREY, linewidth=0.8, linestyle="--", label="no impulse")
    for i, player in enumerate(solution.players):
        label = f"player {i + 1}" if len(solution.players) == 2 else "her target"
        style = {"color": PLAYER_COLORS[i], "linewidth": 2, "label": label}
        _broken_line(ax, x, player.target, player.intervenes, player.switches(), **style)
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
    floor = _floor(solution.payoff)
    _logarithmic(ax, "size", floor)
    series = ("diff", "Diff", BLUE, "-"), ("residual", "maxResQVIs", RED, "--")
    for name, label, color, dashes in (*series, ("gap", _gap_name(solution), GREEN, ":")):
        values = np.array([getattr(record, name) for record in solution.history])
        if np.isfinite(values).any():
            marker = "." if k.size < 40 else ""
            ax.plot(k, _resolved(values, floor), marker + dashes, color=color, label=label)
    ax.set(xlabel="iteration")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if solution.iterations:
        legend(ax, loc="best")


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
    """A sample path, with the thresholds and each player's pushes."""
    if count(number, "path", 0) >= len(simulation.paths):
        raise ValueError(f"only {len(simulation.paths)} paths were kept; simulate with keep=")
    path = simulation.paths[number]
    ax.plot(path.times, path.states, color=ink(ax), linewidth=0.6)
    for i, threshold in enumerate(simulation.thresholds):
        color, pushes = PLAYER_COLORS[i], [p for p in path.pushes if p.player == i + 1]
        for level in (band.lower, band.upper) if (band := simulation.band) else (threshold,):
            if level is not None:
                ax.axhline(level, color=color, linewidth=0.8, linestyle="--")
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
        arrow = FancyArrowPatch((x[i], 0), (x[j], 0), arrowstyle="-|>", mutation_scale=10)
        arrow.set(connectionstyle=arc, color=PLAYER_COLORS[int(j < i)], linewidth=0.9)
        ax.add_patch(arrow)
    acts = np.isin(np.arange(x.size), edges.row)
    ax.plot(x[acts], 0 * x[acts], "o", color=ink(ax), markersize=4, label="someone intervenes")
    ax.plot(
        x[~acts],
        0 * x[~acts],
        "o",
        color=ink(ax),
        mfc=ax.get_facecolor(),
        markersize=4,
        label="both wait",
    )
    ax.set(xlabel="state $x$", yticks=[], ylim=(-1, 1))
    ax.spines["left"].set_visible(False)
    legend(ax, loc="upper right")


def _gap_name(solution: Solution) -> str:
    return "Nash gap" if len(solution.players) == 2 else "optimality gap"


def _absorbing_nodes(solution: Solution) -> list[int]:
    """Those ends of the grid at which the game stops."""
    if solution.game is None:
        return []
    role = solution.game.roles[0]
    ends = (0, role.lower), (-1, role.upper)
    return [i for i, end in ends if end and end.kind == "absorbing" and end.at == solution.x[i]]


def _broken_line(
    ax: Axes, x: Floats, y: Floats, shown: Bools, jumps: np.ndarray, **style: object
) -> None:
    """Draw y where `shown`, with a dotted riser and two dots, not a line, across each jump."""
    y, color = np.where(shown, y, np.nan), style["color"]
    for a, b in jumps[:50]:
        ax.plot(x[[a, b]], y[[a, b]], "o:", color=color, markersize=3, linewidth=0.8)
        y[a + 1 : b] = np.nan
    _lone_points(ax, x, y, shown, color)
    ax.plot(*(np.insert(v, jumps[:, 1], np.nan) for v in (x, y)), **style)  # type: ignore[arg-type]


def _lone_points(ax: Axes, x: Floats, y: Floats, shown: Bools, color: object) -> None:
    """Dots where a line would not show: at single nodes, such as a compulsory end."""
    lone = [start for start, stop in runs(shown) if stop - start == 1]
    if lone:
        ax.plot(x[lone], y[lone], "o", color=color, markersize=4, clip_on=False, zorder=3)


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
