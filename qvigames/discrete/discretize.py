"""From a game and a grid to a `Scheme`: the paper's operators, with the ends of the state space."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..core.budget import Interrupt, never
from ..core.evaluation import LOST_DISCOUNT
from ..core.grids import Grid, as_grid
from ..core.impulses import NEVER, Impulses, ListedImpulses, NodeImpulses, Sizes
from ..core.inputs import Floats, ignoring_underflow, one_of, place, reals
from ..core.operators import Operators, finite_differences
from ..core.player_terms import DOWN, UP, PlayerTerms
from ..diffusion.cells import Partition, birth_death_rows, reversed_cells
from ..diffusion.diffusion import Diffusion, End
from ..model.derivatives import marginal
from ..model.games import AnyGame, center_of, check_game
from .scheme import Options, Scheme, Slopes
from .tails import Tail, tails_for

FASTEST = 1e20  # the largest rate, in discount rates, at which a payoff's slope has any digits
LARGE_GRID = 2500  # nodes; on fewer, strategies are certified even after the time limit
END_NODE_TOLERANCE = 1e-6  # an end node within this fraction of a step from an end is put on it
PARITY_TOLERANCE = 1e-9  # the relative error allowed in an odd drift or an even volatility
ATTAINABILITY_RATIO = 64**2  # Feller's test starts this many times closer to an end than a node
DIFFERENCES = ("upwind", "central", "exact")
OPEN = Options(impulses=None, boundary_slopes=None, differences="exact", ends="open")
ENDS = ((0, DOWN), (-1, UP))  # the row of each, and the way to it


@ignoring_underflow
def discretize(
    game: AnyGame,
    grid: Grid,
    *,
    impulses: str | Sizes | None = None,
    boundary_slopes: ArrayLike | None = None,
    differences: str = "upwind",
    ends: str = "neumann",
) -> Scheme:
    """Discretize a game as in section 2.6 of the paper.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    grid : Grid
    impulses : {"short", "unrestricted"}, sequence of float, or callable, optional
        The impulses allowed: to any node short of the mirror node (for symmetric games only, and
        their default with Neumann ends); to any node (the default otherwise); or given sizes,
        which may be a function of x, with linear interpolation.
    boundary_slopes : (float, float), optional
        The payoff's slopes at Neumann ends, left and right; for a `Game`, a pair for each player.
        By default, those that her cost and gain give it where the players intervene.
    differences : {"upwind", "central", "exact"}
        The drift's differences: upwind, as in the paper, or central wherever that keeps the
        scheme monotone, which removes the upwind scheme's extra variance of |drift| * step.
        With "exact" there are none: the chain is the diffusion itself, watched at the nodes.
    ends : {"neumann", "open"}
        What lies beyond the grid, where the state space goes on: nothing, as in the paper, so
        that the state is reflected; or tails of further nodes, across the whole state space.
    """
    check_game(game)
    slopes = cast(Slopes | None, boundary_slopes)  # they are checked with the rest
    options = Options(impulses=impulses, boundary_slopes=slopes, differences=differences, ends=ends)
    return scheme_on(Diffusion(game), grid, options)


def coarsened(scheme: Scheme, cells: int) -> Scheme:
    """The same discretization on about so many `cells`, if it has more than twice as many."""
    if len(scheme.grid) <= 2 * cells + 1:
        return scheme
    return rebuilt(scheme, scheme.grid.resampled(cells))


def rebuilt(scheme: Scheme, grid: Grid | None = None, tails: Sequence[Tail] = ()) -> Scheme:
    """The same discretization on another `grid`, or with other `tails`."""
    grid, tails = grid or scheme.grid, tails or scheme.tails
    return scheme_on(scheme.diffusion, grid, scheme.options, tails, interrupt=scheme._interrupt)


def scheme_on(
    diffusion: Diffusion,
    grid: Grid,
    options: Options,
    tails: Sequence[Tail] = (),
    interrupt: Interrupt = never,
) -> Scheme:
    """What `discretize` does, with what is known of the diffusion and maybe with known `tails`.

    On a large grid, where even one maximum M takes long, `interrupt` may stop that by raising.
    """
    game = diffusion.game
    center = center_of(diffusion.game)
    differences = one_of(options["differences"], "differences", DIFFERENCES)
    is_open = one_of(options["ends"], "ends", ("neumann", "open")) == "open"
    grid = as_grid(grid) if center is None else as_grid(grid).about(center)
    grid = in_state_space(game, grid, is_open)
    if is_open and differences == "exact":
        grid = off_singular_ends(diffusion, grid)
    solved_for = game.solved_for
    impulses = _checked_impulses(game, options["impulses"], is_open)

    x = grid.nodes
    core = slice(0, len(grid))
    if (volatility := game.sigma(x)).max() <= 0 > volatility.min():
        raise ValueError(f"volatility must not be negative, but is {volatility.min():g}")
    if is_open:
        lower, upper = tails = tails_for(diffusion, x, isinstance(impulses, str), tails)
        core = slice(lower.nodes.size, lower.nodes.size + x.size)
        x = np.concatenate([lower.nodes[::-1], x, upper.nodes])
    drift, volatility = game.mu(x), game.sigma(x)
    if game.symmetric:
        _check_parity(x, drift, "drift", "odd", core)
        _check_parity(x, np.abs(volatility), "volatility", "even", core)

    slopes = options["boundary_slopes"]
    if slopes is not None:
        slopes = _checked_slopes(slopes, len(solved_for))
    elif not is_open:
        slopes = tuple(_default_slopes(game, terms, x) for terms in solved_for)
    partition = _partition(diffusion, grid, tails, slopes) if differences == "exact" else None
    players = []
    for i, terms in enumerate(solved_for):
        if partition:
            rows = birth_death_rows(partition.cells)[i]
            rows[:, game.is_exit(x)] *= np.c_[[0, 0, 1]]  # which is zero but for rounding
        else:
            own_slopes = slopes[i] if slopes and not is_open else (0.0, 0.0)
            is_central = differences == "central"
            rows = finite_differences(x, drift, volatility, terms.f(x), own_slopes, is_central)
            if not rows[:2, core].max() < FASTEST * terms.rate:
                raise ValueError(f"{LOST_DISCOUNT}, or a coarser grid")
            _put_real_ends(rows, diffusion, terms, x)
            for tail in tails:
                _put_tail(rows, tail, i)
        if not np.abs(rows[2]).max() < NEVER * terms.rate:
            raise ValueError("running / discount is too large to compute with; rescale the payoffs")
        down, up, f = rows
        moves = _impulses(
            game, terms, x, core, impulses, is_open, interrupt if len(grid) > LARGE_GRID else never
        )
        has_priority = len(solved_for) == 2 and i == 0
        players.append(
            Operators(terms, x, core, down, up, f, moves, has_priority, _compulsory(moves, tails))
        )
    return Scheme(
        grid,
        tuple(players),
        game.symmetric,
        game,
        impulses,
        slopes,
        differences,
        diffusion,
        tuple(tails),
        interrupt,
        partition,
    )


def _partition(
    diffusion: Diffusion, grid: Grid, tails: Sequence[Tail], slopes: Slopes | None
) -> Partition:
    """The exact cells between the nodes, and past the grid's ends those of the `tails`, if any."""
    x = grid.nodes
    cells = diffusion.equation.cells(x[:-1], x[1:])
    limits = float(x[0]), float(x[-1])
    if tails:
        lower, upper = tails
        below, above = reversed_cells(lower.cells), upper.cells
        x = np.concatenate([lower.nodes[::-1], x, upper.nodes])
        limits = lower.last_resolved, upper.last_resolved
    else:
        below, above = diffusion.end_cell(x[0], DOWN), diffusion.end_cell(x[-1], UP)
        for i, (left, right) in enumerate(slopes or ()):
            below[:, 2, i] -= left * (not diffusion.game.terms[i].lower)
            above[:, 2, i] += right * (not diffusion.game.terms[i].upper)
    return Partition(diffusion.equation, x, np.concatenate([below, cells, above], axis=-1), limits)


def _put_tail(rows: Floats, tail: Tail, player: int) -> None:
    """Put the exact rows of a tail's inner nodes in place of finite differences."""
    way = tail.end.direction
    outward = rows[:, ::way][:, rows.shape[1] - tail.nodes.size :]
    back, ahead, f = birth_death_rows(tail.cells)[player][:, : tail.inner.size]
    outward[:, : tail.inner.size] = *(back, ahead)[::way], f


def _put_real_ends(rows: Floats, diffusion: Diffusion, terms: PlayerTerms, x: Floats) -> None:
    """Put the condition of each real end in place of a Neumann condition."""
    game = diffusion.game
    for row, way in ENDS:
        if (end := terms.end(way)) is None or end.at != x[row]:
            continue
        inward = 0.0
        f = terms.rate * end.amount
        if end.kind != "absorbing":
            # The end node stands for half a cell, which makes the reflection of second order.
            step = abs(x[row - way] - end.at)
            drift = way * game.mu(end.at)
            spread = game.sigma(end.at) ** 2 / step
            inward = (spread + max(-drift, 0)) / step
            f = terms.f(end.at) - end.amount * (spread + max(drift, 0))
        elif (own := diffusion.end(x[row - way], way)).at == end.at and own.is_noiseless:
            _keep_from_absorption(rows[:, row - way], diffusion, terms, own, x[row - way])
        rows[int(way == DOWN), row], rows[2, row] = inward, f


def _keep_from_absorption(
    row: Floats, diffusion: Diffusion, terms: PlayerTerms, end: End, x: float
) -> None:
    """Mend the `row` of the node x next to an absorbing end, if only a push can get there.

    The differences would let the state step onto it, as a geometric Brownian motion never does.
    """
    if diffusion.is_attainable(end, end.at + (x - end.at) / ATTAINABILITY_RATIO):
        return
    outward = int(end.direction == UP)
    if end.is_sticky:  # it would linger next to the end for ever
        lingering = terms.f(end.at) / terms.rate
        row[2] += row[outward] * (lingering - terms.amount(end.direction))
    else:
        row[outward] = 0.0


def _impulses(
    game: AnyGame,
    terms: PlayerTerms,
    x: Floats,
    core: slice,
    impulses: str | Sizes,
    is_open: bool,
    interrupt: Interrupt,
) -> Impulses:
    """Her impulses. She has none from an absorbing end."""
    may_act = ~terms.is_exit(x)
    is_short = isinstance(impulses, str) and impulses == "short"
    # In the paper she acts only below the center. With open ends, a deviation may start anywhere.
    if game.symmetric and (is_short or not is_open):
        may_act[x.size // 2 :] = False
    if terms.targets:
        return ListedImpulses.of_targets(terms, x, core, may_act)
    if isinstance(impulses, str):
        return NodeImpulses(terms, x, core, may_act, is_short, interrupt)
    return ListedImpulses.of_sizes(terms, x, core, may_act, impulses)


def _compulsory(impulses: Impulses, tails: Sequence[Tail]) -> list[int]:
    """The end nodes at which she must act: by the rules, or as the game is undefined past them."""
    rows = []
    for row, way in ((0, DOWN), (impulses.x.size - 1, UP)):
        end = impulses.terms.end(way)
        must = (end and end.kind == "compulsory") or (tails and tails[way == UP].is_failing)
        if must and (way * (impulses.options(row) - impulses.x[row]) < 0).any():
            rows.append(row)
    return rows


def in_state_space(game: AnyGame, grid: Grid, is_open: bool) -> Grid:
    """Refuse a grid that contradicts a real end, and put its end node exactly there."""
    nodes = grid.nodes
    for (row, way), name in zip(ENDS, ("lower", "upper"), strict=True):
        if (end := game.terms[0].end(way)) is None:
            continue
        # In steps. A node that is only slightly off the end is that end.
        beyond = way * (nodes[row] - end.at) / abs(nodes[row] - nodes[row - way])
        # A geometric grid cannot hold zero, and a state that needs one does not get there.
        excused = is_open or (end.kind == "plain" and end.at == 0 and grid.is_geometric)
        if beyond > END_NODE_TOLERANCE or (beyond < -END_NODE_TOLERANCE and not excused):
            raise ValueError(
                f"the grid contradicts {name}: the state space ends at {end.at:g}, but the grid "
                f"at {nodes[row]:g}. Let the grid end there too, or give no grid"
            )
        if 0 < abs(beyond) <= END_NODE_TOLERANCE:
            nodes = nodes.copy()
            nodes[row] = end.at
    for terms in () if is_open else game.terms:
        for target in terms.targets or ():
            if not nodes[0] <= target <= nodes[-1]:
                raise ValueError(
                    f"{terms.prefix}targets must lie within the grid's span "
                    f"[{nodes[0]:g}, {nodes[-1]:g}], but one is {target:g}; widen the grid"
                )
    return grid if nodes is grid.nodes else Grid(nodes)


def off_singular_ends(diffusion: Diffusion, grid: Grid) -> Grid:
    """The grid without a node on a singular end. A tail leads there, and has that node."""
    x = grid.nodes
    ends = [diffusion.end(x[row - way], way) for row, way in ENDS]
    is_kept = ~np.isin(x, [end.at for end in ends if end.is_singular])
    return grid if is_kept.all() else Grid(x[is_kept])


def _checked_impulses(game: AnyGame, impulses: str | Sizes | None, is_open: bool) -> str | Sizes:
    if impulses is None:
        return "short" if game.symmetric and not is_open else "unrestricted"
    if isinstance(impulses, str):
        kinds = ["short", "unrestricted"] if game.symmetric else ["unrestricted"]
        return one_of(impulses, "impulses", kinds)
    if game.fixed_targets:
        raise ValueError("impulses of given sizes cannot be combined with fixed targets; give one")
    return impulses if callable(impulses) else tuple(reals(impulses, "impulses").ravel().tolist())


def _check_parity(x: Floats, values: Floats, name: str, parity: str, core: slice) -> None:
    mismatch = np.abs(values + values[::-1] if parity == "odd" else values - values[::-1])
    if not mismatch.any():
        return
    # Next to an end, the rounding of a mirrored node can be much of its distance from that end.
    slope = np.abs(np.gradient(values) / np.gradient(x))
    misplacement = 4 * np.spacing(np.abs(x[::-1]) + np.abs(x))
    size = np.maximum(np.abs(values), np.abs(values[core]).max())
    wrong = mismatch > PARITY_TOLERANCE * size + slope * misplacement
    if wrong.any():
        i = int(np.argmax(wrong[core]) + core.start if wrong[core].any() else np.argmax(wrong))
        raise ValueError(
            f"{name} must be {parity} about the center, but is {values[i]:g} at {place(x[i])} and "
            f"{values[-1 - i]:g} at {place(x[-1 - i])}; use qg.Game if the game is not symmetric"
        )


def _checked_slopes(slopes: ArrayLike, players: int) -> Slopes:
    pairs = np.atleast_2d(reals(slopes, "boundary_slopes"))
    if pairs.shape != (players, 2):
        each = " for each player" if players == 2 else ""
        raise ValueError(f"boundary_slopes must be a pair (left, right){each}")
    return tuple((left, right) for left, right in pairs.tolist())


def _default_slopes(game: AnyGame, terms: PlayerTerms, x: Floats) -> tuple[float, float]:
    """The slopes of her payoff at the ends, if both are sent to the middle of the grid."""
    size = (x[-1] - x[0]) / 2

    def slope(end: float, inward: int) -> float:
        if terms.end(-inward):
            return 0.0  # a real end has a condition of its own
        if inward in terms.costs:
            change = -marginal(terms.costs[inward], terms.prefix + "cost", end, size, inward, -1)
        elif game.has_opponent:
            change = marginal(terms.gain, terms.prefix + "gain", end, size, inward, -1)
        else:
            # Nobody acts at this end: differentiate the equation there, and drop the V'' terms.
            rise = marginal(lambda s, _: terms.f(s), "running", end, size, inward, 0)
            attraction = marginal(lambda s, _: game.mu(s), "drift", end, size, inward, 0)
            change = rise / (terms.rate + max(-inward * float(attraction), 0.0))
        return inward * float(change)

    return slope(x[0], UP), slope(x[-1], DOWN)
