"""Building a `Scheme` from a game and a grid: the paper's operators and the boundary conditions."""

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

FASTEST = 1e20  # if a jump rate exceeds this many discount rates, rounding hides V' entirely
LARGE_GRID = 2500  # on at most this many nodes, the time limit does not interrupt a best response
END_NODE_TOLERANCE = 1e-6  # an end node within this fraction of a step from an end is put on it
PARITY_TOLERANCE = 1e-9  # the relative error allowed in an odd drift or an even volatility
ATTAINABILITY_RATIO = 64**2  # Feller's test starts this many times closer to an end than a node
DIFFERENCES = ("upwind", "central", "exact")
OPEN = Options(impulses=None, boundary_slopes=None, differences="exact", ends="open")
ENDS = ((0, DOWN), (-1, UP))  # the index of each end node, and the outward direction there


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
        The nodes. For a symmetric game they must be symmetric about its center.
    impulses : {"short", "unrestricted"}, sequence of float, or callable, optional
        The admissible impulses. "short" allows any node short of the mirror node; it is for
        symmetric games only, and is their default with Neumann ends. "unrestricted" allows any
        node, and is the default otherwise. A sequence, or a function of x that returns one, lists
        the sizes allowed; the payoff is then interpolated linearly between nodes.
    boundary_slopes : (float, float), optional
        The slopes of the payoff in the Neumann conditions at the left and right ends; for a
        `Game`, a pair for each player. The default is the slope that the cost or gain implies if
        a player intervenes at that end.
    differences : {"upwind", "central", "exact"}
        "upwind" takes one-sided differences for the drift, as in the paper. "central" takes
        central differences wherever the scheme stays monotone, which removes the upwind scheme's
        extra variance of ``|drift| * step``. "exact" uses no finite differences: the chain is the
        diffusion itself, observed at the nodes.
    ends : {"neumann", "open"}
        The treatment of an end of the grid beyond which the state space continues. "neumann"
        reflects the state there, as in the paper. "open" adds a tail of further nodes that
        covers the rest of the state space.

    Returns
    -------
    Scheme
        The nodes ``x``, the operators ``L``, ``M`` and ``H``, and the running payoff ``f``.

    Examples
    --------
    >>> import qvigames as qg
    >>> scheme = qg.discretize(qg.catalogue.example("linear").game, qg.Grid.uniform(2, 1))
    >>> scheme.x.tolist()
    [-2.0, -1.0, 0.0, 1.0, 2.0]
    >>> scheme.L.toarray()[2].round(6).tolist()
    [0.0, 0.01125, -0.0425, 0.01125, 0.0]
    """
    check_game(game)
    slopes = cast(Slopes | None, boundary_slopes)  # `scheme_on` validates them
    options = Options(impulses=impulses, boundary_slopes=slopes, differences=differences, ends=ends)
    return scheme_on(Diffusion(game), grid, options)


def coarsened(scheme: Scheme, cells: int) -> Scheme:
    """Return the scheme rebuilt on about `cells` cells, if it has more than twice as many."""
    if len(scheme.grid) <= 2 * cells + 1:
        return scheme
    return rebuilt(scheme, scheme.grid.resampled(cells))


def rebuilt(scheme: Scheme, grid: Grid | None = None, tails: Sequence[Tail] = ()) -> Scheme:
    """Return a scheme with the same game and options, on another `grid` or with other `tails`."""
    grid, tails = grid or scheme.grid, tails or scheme.tails
    return scheme_on(scheme.diffusion, grid, scheme.options, tails, interrupt=scheme._interrupt)


def scheme_on(
    diffusion: Diffusion,
    grid: Grid,
    options: Options,
    tails: Sequence[Tail] = (),
    interrupt: Interrupt = never,
) -> Scheme:
    """Discretize ``diffusion.game``, reusing the analysis of its `diffusion` and any known `tails`.

    On more than `LARGE_GRID` nodes, where even one evaluation of M is slow, `interrupt` is called
    during that evaluation and may raise to stop it.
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
    volatility = game.sigma(x)
    if volatility.max() <= 0 and volatility.min() < 0:
        raise ValueError(f"volatility must not be negative, but is {volatility.min():g}")
    if is_open:
        any_size = isinstance(impulses, str)
        tails = tails_for(diffusion, x, any_size, tails)
        lower, upper = tails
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
            # The jump rates out of an absorbing end are zero up to rounding; make them exact.
            rows[:, game.is_exit(x)] *= np.c_[[0, 0, 1]]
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
        own_interrupt = interrupt if len(grid) > LARGE_GRID else never
        moves = _impulses(game, terms, x, core, impulses, is_open, own_interrupt)
        has_priority = len(solved_for) == 2 and i == 0
        compulsory = _compulsory(moves, tails)
        players.append(Operators(terms, x, core, down, up, f, moves, has_priority, compulsory))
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
    """Return the exact cells of the grid, with those of the `tails` or of the end conditions."""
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
    """Overwrite the finite differences at a tail's inner nodes with the exact chain's rows."""
    way = tail.end.direction
    first = rows.shape[1] - tail.nodes.size
    outward = rows[:, ::way][:, first:]  # a view of the tail's rows, in outward order
    back, ahead, f = birth_death_rows(tail.cells)[player][:, : tail.inner.size]
    down, up = (back, ahead) if way == UP else (ahead, back)
    outward[:, : tail.inner.size] = down, up, f


def _put_real_ends(rows: Floats, diffusion: Diffusion, terms: PlayerTerms, x: Floats) -> None:
    """Overwrite the Neumann row at each end node that is a declared end of the state space.

    An absorbing end gets the Dirichlet condition V = amount. Any other end reflects the state, at
    the price `amount` per unit.
    """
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
            _block_unattainable_end(rows[:, row - way], diffusion, terms, own, x[row - way])
        rows[int(way == DOWN), row] = inward
        rows[2, row] = f


def _block_unattainable_end(
    row: Floats, diffusion: Diffusion, terms: PlayerTerms, end: End, x: float
) -> None:
    """Correct the `row` of the node x next to an absorbing end that the diffusion cannot reach.

    Finite differences would let the state step onto the end, although a geometric Brownian motion,
    for example, never reaches zero. If the state would stay near the end for ever, that step is
    made to pay f(end) / ρ instead of the terminal payoff. Otherwise the step is removed. Nothing
    changes if Feller's test finds the end attainable.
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
    """Build one player's admissible impulses. There are none from an absorbing end."""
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
    """Return the end nodes at which the player must intervene.

    These are the compulsory ends, and the attainable ends beyond which the game is undefined. An
    end is included only if she has an inward impulse there.
    """
    rows = []
    for row, way in ((0, DOWN), (impulses.x.size - 1, UP)):
        end = impulses.terms.end(way)
        must_act = (end and end.kind == "compulsory") or (tails and tails[way == UP].is_failing)
        if not must_act:
            continue
        is_inward = way * (impulses.options(row) - impulses.x[row]) < 0
        if is_inward.any():
            rows.append(row)
    return rows


def in_state_space(game: AnyGame, grid: Grid, is_open: bool) -> Grid:
    """Check the grid against the declared ends, and move a nearly coincident end node onto its end.

    ValueError is raised if the grid extends beyond an end. With Neumann ends, it is also raised if
    the grid stops short of an end or does not span the fixed targets.
    """
    nodes = grid.nodes
    for (row, way), name in zip(ENDS, ("lower", "upper"), strict=True):
        if (end := game.terms[0].end(way)) is None:
            continue
        # The signed distance, in steps, by which the end node lies beyond the end.
        beyond = way * (nodes[row] - end.at) / abs(nodes[row] - nodes[row - way])
        # A geometric grid cannot contain zero, which a geometric process never reaches anyway.
        may_stop_short = is_open or (end.kind == "plain" and end.at == 0 and grid.is_geometric)
        if beyond > END_NODE_TOLERANCE or (beyond < -END_NODE_TOLERANCE and not may_stop_short):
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
    """Remove any node that lies on a singular end. The tail towards that end supplies it."""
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
    """Raise ValueError unless `values` are odd or even about the center, as `parity` requires."""
    mismatch = np.abs(values + values[::-1] if parity == "odd" else values - values[::-1])
    if not mismatch.any():
        return
    # Allow for rounding in the mirrored nodes, which matters near an end where the term is steep.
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
    """Return a player's default Neumann slopes, assuming impulses from the ends to the middle.

    For a fixed target y, the payoff is ``V(y) - c(x, |y - x|)`` where she intervenes and
    ``V(y) + g(x, |y - x|)`` where her opponent does. The slopes are the derivatives of these in x.
    """
    size = (x[-1] - x[0]) / 2

    def slope(end: float, inward: int) -> float:
        if terms.end(-inward):
            return 0.0  # a declared end has its own boundary condition
        if inward in terms.costs:
            change = -marginal(terms.costs[inward], terms.prefix + "cost", end, size, inward, -1)
        elif game.has_opponent:
            change = marginal(terms.gain, terms.prefix + "gain", end, size, inward, -1)
        else:
            # Nobody intervenes here. Differentiating LV + f = 0 and dropping V'' and V''' gives
            # V' = f' / (ρ - μ'). The term μ' is kept only if the drift is mean-reverting.
            rise = marginal(lambda s, _: terms.f(s), "running", end, size, inward, 0)
            attraction = marginal(lambda s, _: game.mu(s), "drift", end, size, inward, 0)
            change = rise / (terms.rate + max(-inward * float(attraction), 0.0))
        return inward * float(change)

    return slope(x[0], UP), slope(x[-1], DOWN)
