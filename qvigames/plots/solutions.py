"""Figures of solutions and sample paths. Each ``draw_`` function draws on one set of axes."""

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

FLOOR = -8  # logarithmic axes stop at 10**FLOOR, since smaller values are rounding noise
LEVELS = 10  # values on those axes are rounded to multiples of 10**FLOOR / LEVELS
MOST_DRAWN = 50  # the most regions, borders or jumps drawn; a failed solve may have thousands
WIDER_NODES = 401  # the number of sample points across an axis that is wider than the grid
PATH_STEPS = 250  # the time steps of a sample path, enough to show a few impulses


def overview(solution: Solution) -> Figure:
    """Plot a solution's payoffs, its strategies and a sample path, under the game's terms.

    The third panel shows the convergence history instead of a path if the solution was not
    computed by the default method, if the solve failed, or if no path can be simulated.

    Parameters
    ----------
    solution : Solution
        The result of `solve`.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with three panels. ``solution.plot()`` gives the same figure.

    Examples
    --------
    >>> import qvigames as qg
    >>> figure = qg.plots.overview(qg.solve(qg.catalogue.game("linear")))
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['payoff $v(x)$', 'target', 'state $X_t$']
    """
    figure, (payoff, targets, last) = panels(1, 3, width_ratios=(3, 3, 4))
    draw_payoff(payoff, solution, both=len(solution.players) == 2)
    draw_targets(targets, solution)
    if not solution.status.is_failure and solution.method == "default":
        # There is no path if the solution was loaded without its game, or if the path leaves
        # the domain of one of the game's terms.
        with suppress(ValueError):
            draw_path(last, sample_path(solution, PATH_STEPS))
    if not last.lines:
        draw_history(last, solution)
    payoff.set_title(solution.name, fontsize=10, parse_math=False)
    title = str(solution.status)
    if not solution.status.is_infinite:  # otherwise the gap describes only the discrete game
        title += f", {gap_label(len(solution.players))} {solution.nash_gap:.2g}"
    last.set_title(title, fontsize=10)
    figure.suptitle(caption(solution.game), fontsize=10)
    return figure


def gallery(solutions: Iterable[Solution]) -> Figure:
    """Plot player 1's payoff for several solutions, two to a row.

    Parameters
    ----------
    solutions : iterable of Solution
        The solutions. Each panel is titled with the name and the terms of its game.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with one panel for each solution.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.catalogue.game("linear")
    >>> figure = qg.plots.gallery(qg.solve(game.with_parameters(c0=c0)) for c0 in (50, 100))
    >>> len(figure.axes)
    2
    """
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
    """Draw the payoff (the value function) against the state, and shade the intervention regions.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    solution : Solution
        The result of `solve`.
    both : bool, default False
        Whether to draw both players' payoffs. Otherwise only player 1's is drawn, and it is red
        in her intervention region.
    span : (float, float), optional
        The interval of states to show, by default that of the grid. Beyond the grid, the payoffs
        are drawn as far as they are known.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_payoff(ax, solution, both=True, span=(-4, 4))
    >>> ax.get_legend_handles_labels()[1]
    ['player 1', 'player 2']
    """
    span = span or (solution.x[0], solution.x[-1])
    players = [_extend_to_span(player, span) for player in solution.players]
    x = players[0].x
    for i, player in enumerate(players):
        for start, stop in runs(player.intervenes)[:MOST_DRAWN]:
            ax.axvspan(x[start], x[stop - 1], color=PLAYER_COLORS[i], alpha=0.09, linewidth=0)
    for i, player in enumerate(players if both else players[:1]):
        jumps = np.empty((0, 2), dtype=int)
        if len(players) == 2:
            # A player's payoff may be discontinuous where her opponent's target jumps.
            opponent = solution.players[1 - i]
            jumps = np.searchsorted(x, solution.x[opponent.switches()])
        if both:
            style = {"color": PLAYER_COLORS[i], "label": f"player {i + 1}"}
        else:
            style = {"color": ink(ax)}
        _plot_with_jumps(ax, x, player.payoff, jumps, **style)
        if not both and player.intervenes.any():
            region = np.where(player.intervenes, player.payoff, np.nan)
            _plot_with_jumps(ax, x, region, jumps, color=RED, linewidth=2.6, label="she intervenes")
        # The payoff may jump at an exit, where the frame of the axes would hide the jump.
        for end in np.flatnonzero(np.isin(x, player.exits)):
            ax.plot(x[end], player.payoff[end], "o", color=style["color"], ms=4, clip_on=False)
    _hatch_invalid_starts(ax, solution)
    ax.set(xlabel="state $x$", ylabel="payoff $v(x)$", xlim=span)
    if ax.get_legend_handles_labels()[1]:
        legend(ax, loc="lower center" if both else "best")


def _extend_to_span(player: PlayerSolution, span: Interval) -> PlayerSolution:
    """Add nodes to a player's solution beyond the grid, wherever in `span` her payoff is known."""
    extended = player.extended()
    x = np.linspace(*span, WIDER_NODES)
    in_tails = ~inside(x, player.x) & inside(x, extended.x)
    x = x[in_tails & player.knows(x)]
    if not x.size:
        return player
    target = np.interp(x, extended.x, extended.target)
    intervenes = np.interp(x, extended.x, extended.intervenes) > 1 / 2
    added = [x, player.payoff_at(x), np.where(intervenes, target, x)]
    return replace(player, tails=np.array(added)).extended()


def draw_targets(ax: Axes, solution: Solution) -> None:
    """Draw the target of each player's impulse against the state at which she makes it.

    The dashed diagonal corresponds to no impulse. An arrow marks the impulse at each boundary
    point of an intervention region.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    solution : Solution
        The result of `solve`.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_targets(ax, solution)
    >>> ax.get_legend_handles_labels()[1]
    ['no impulse', 'player 1', 'player 2']
    """
    x = solution.x
    ax.plot(x[[0, -1]], x[[0, -1]], color=GREY, linewidth=0.8, linestyle="--", label="no impulse")
    for i, player in enumerate(solution.players):
        label = f"player {i + 1}" if len(solution.players) == 2 else "her target"
        style = {"color": PLAYER_COLORS[i], "linewidth": 2, "label": label}
        targets = np.where(player.intervenes, player.target, np.nan)
        _plot_with_jumps(ax, x, targets, player.switches(), **style)
        for border, target in player.borders[:MOST_DRAWN]:
            arrow(ax, (border, border), (border, target), PLAYER_COLORS[i])
    _hatch_invalid_starts(ax, solution)
    ax.set(xlabel="state $x$", ylabel="target", xlim=x[[0, -1]])
    legend(ax, loc="upper center")


def _hatch_invalid_starts(ax: Axes, solution: Solution) -> None:
    """Hatch the initial states on the grid for which the solution is not known to hold."""
    is_valid = solution.players[0].knows(solution.x)
    for k, (start, stop) in enumerate(runs(~is_valid)):
        label = None if k else "not a valid start"
        span = solution.x[start], solution.x[stop - 1]
        ax.axvspan(*span, fill=False, hatch="//", color=GREY, linewidth=0, label=label)


def draw_history(ax: Axes, solution: Solution) -> None:
    """Draw the convergence history of a solve on a logarithmic axis.

    The curves are the paper's Diff (the relative change between successive payoffs), its
    maxResQVIs (the largest residual of the quasi-variational inequalities) and, at the iterations
    where it was computed, the Nash gap.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    solution : Solution
        The result of `solve`.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.catalogue.game("linear")
    >>> solution = qg.solve(game, qg.Grid.uniform(4, 1 / 4), method="paper")
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_history(ax, solution)
    >>> ax.get_legend_handles_labels()[1][:2]
    ['Diff', 'maxResQVIs']
    """
    k = np.arange(1, solution.iterations + 1)
    marker = "." if k.size < 40 else ""
    floor = _floor_exponent(solution.payoff)
    _set_log_axis(ax, "size", floor)
    for name, label, color, dashes in (
        ("diff", "Diff", BLUE, "-"),
        ("residual", "maxResQVIs", RED, "--"),
        ("gap", gap_label(len(solution.players)), GREEN, ":"),
    ):
        values = np.array([getattr(record, name) for record in solution.history])
        # If the game is degenerate or unbounded, the gap describes only the discrete game.
        is_misleading = name == "gap" and solution.status.is_infinite
        if np.isfinite(values).any() and not is_misleading:
            ax.plot(k, _round_off_noise(values, floor), marker + dashes, color=color, label=label)
    ax.set(xlabel="iteration")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if solution.iterations:
        legend(ax)


def draw_residual(ax: Axes, x: Floats, residual: Floats, payoff: Floats | float = 1.0) -> None:
    """Draw the absolute value of a pointwise residual on a logarithmic axis.

    Values below a floor of 1e-8 are treated as rounding noise, and are drawn at the floor.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    x : ndarray
        The nodes of the grid.
    residual : ndarray
        The residual at each node, such as `Scheme.residual` returns.
    payoff : ndarray or float, default 1.0
        The payoff, or its magnitude. If it is much smaller than 1, the floor is lowered in
        proportion.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"), qg.Grid.uniform(4, 1 / 4))
    >>> residual = solution.scheme().residual(solution.payoff)
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_residual(ax, solution.x, residual)
    >>> ax.get_ylabel()
    '|residual|, down to 1e-8'
    """
    floor = _floor_exponent(payoff)
    _set_log_axis(ax, "|residual|", floor)
    # Show at least one decade, since the whole curve may lie on the floor.
    ax.update_datalim([(x[0], 10.0 ** (floor + 1))])
    ax.plot(x, _round_off_noise(np.abs(residual), floor), color=ink(ax), linewidth=0.8)
    ax.set(xlabel="state $x$", xlim=x[[0, -1]])


def draw_path(ax: Axes, simulation: Simulation, number: int = 0) -> None:
    """Draw a sample path of the controlled state, with each player's impulses.

    Dashed lines mark the boundaries of the intervention regions.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    simulation : Simulation
        The result of `simulate`.
    number : int, default 0
        The index of the path, among those that the simulation kept.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> simulation = qg.simulate(solution, paths=10, dt=1.0, keep=2)
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_path(ax, simulation, number=1)
    >>> ax.get_xlabel()
    'time $t$'
    """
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
        directions = (targets > starts, "^", "up"), (targets < starts, "v", "down")
        for way, marker, word in directions:
            if way.any():
                label = f"player {i + 1}" if len(simulation.payoffs) == 2 else f"push {word}"
                ax.vlines(times[way], starts[way], targets[way], color=color, lw=1.8, zorder=3)
                ax.plot(times[way], targets[way], marker, color=color, markersize=5, label=label)
    ax.set(xlabel="time $t$", ylabel="state $X_t$")
    ax.margins(x=0.01, y=0.2)
    if path.pushes:
        legend(ax, loc="upper right", ncols=2, borderaxespad=0)


def path_figure(simulation: Simulation, number: int = 0) -> Figure:
    """Plot a sample path in a new figure, as `draw_path` draws it.

    Parameters
    ----------
    simulation : Simulation
        The result of `simulate`.
    number : int, default 0
        The index of the path, among those that the simulation kept.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with one panel.

    Examples
    --------
    >>> import qvigames as qg
    >>> solution = qg.solve(qg.catalogue.game("linear"))
    >>> figure = qg.plots.path_figure(qg.simulate(solution, paths=10, dt=1.0))
    >>> figure.axes[0].get_ylabel()
    'state $X_t$'
    """
    figure, (ax,) = panels(width=8)
    draw_path(ax, simulation, number)
    return figure


def draw_graph(ax: Axes, x: Floats, graph: sparse.sparray) -> None:
    """Draw the directed graph of the impulses, with the nodes of the grid on a line.

    Upward impulses are arcs above the line, and downward impulses are arcs below it. A node is
    filled if some player intervenes there.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    x : ndarray
        The nodes of the grid.
    graph : sparse array
        The adjacency matrix, such as `theory.impulse_graph` returns. It has an entry (i, j) for
        each impulse from ``x[i]`` to ``x[j]``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import sparse
    >>> import qvigames as qg
    >>> graph = sparse.coo_array(([1, 1], ([0, 4], [2, 2])), shape=(5, 5))
    >>> figure, (ax,) = qg.plots.panels()
    >>> qg.plots.draw_graph(ax, np.linspace(-2, 2, 5), graph)
    >>> len(ax.patches)  # one arrow for each impulse
    2
    """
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


def _plot_with_jumps(ax: Axes, x: Floats, y: Floats, jumps: Ints, **style: Any) -> None:
    """Plot y against x, and break the curve at each pair of indices in `jumps`.

    The two sides of a jump are marked by dots and joined by a dotted line. A NaN leaves a gap.
    """
    y = y.copy()
    color = style["color"]
    # An isolated node, such as a compulsory end, needs a marker: a line would not show it.
    isolated = [start for start, stop in runs(~np.isnan(y)) if stop - start == 1]
    if isolated:
        ax.plot(x[isolated], y[isolated], "o", color=color, markersize=4, clip_on=False, zorder=3)
    for a, b in jumps[:MOST_DRAWN]:
        ax.plot(x[[a, b]], y[[a, b]], "o:", color=color, markersize=3, linewidth=0.8)
        y[a + 1 : b] = np.nan
    breaks = jumps[:, 1]
    ax.plot(np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), **style)


def _floor_exponent(payoff: Floats | float) -> int:
    """Return the power of ten below which errors in `payoff` are treated as rounding noise.

    It is `FLOOR`, lowered in proportion to the payoff if that is everywhere at most 0.1 in
    absolute value. It is never raised for a large payoff.
    """
    largest = np.abs(payoff).max()
    return FLOOR + (math.ceil(math.log10(largest)) if 0 < largest < 1 else 0)


def _round_off_noise(sizes: Floats, floor: int) -> Floats:
    """Round `sizes` to multiples of ``10**floor / LEVELS``, and raise them to ``10**floor``."""
    unit = 10.0**floor / LEVELS
    return unit * np.maximum(np.round(sizes / unit), LEVELS)


def _set_log_axis(ax: Axes, quantity: str, floor: int) -> None:
    """Make the vertical axis logarithmic, and label it with the `quantity` and its floor."""
    ax.set_yscale("log")
    ax.set_ylabel(f"{quantity}, down to 1e{floor}")
    ax.minorticks_off()
    ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
