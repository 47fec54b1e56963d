"""From a game and a grid to a `Scheme`."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Floats, Ints, one_of, place, reals
from ..model.diffusion import Diffusion
from ..model.games import AnyGame, center_of, check_game
from ..model.grids import Grid, as_grid
from ..model.passage import passage
from ..model.roles import DOWN, UP, Role
from ..model.slopes import marginal
from .generator import generator
from .impulses import Axis, BothWays, ListedImpulses, NodeImpulses, OneWay, Sizes
from .scheme import Options, Scheme, Slopes
from .side import Side
from .tails import Tail, tail

SAME_STATE = 1e-6  # in steps: a node this near to a real end is that end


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
    differences : {"upwind", "central"}
        The drift's differences: upwind, as in the paper, or central wherever that keeps the
        scheme monotone, which removes the upwind scheme's extra variance of |drift| * step.
    ends : {"neumann", "open"}
        What lies beyond the grid, where the state space goes on: nothing, as in the paper, so
        that the state is reflected; or tails of further nodes, across the whole state space.
    """
    check_game(game)
    options = Options(
        impulses=impulses,
        boundary_slopes=cast(Slopes | None, boundary_slopes),  # they are checked below
        differences=differences,
        ends=ends,
    )
    return scheme_on(Diffusion(game), grid, options)


def on_grid(scheme: Scheme, grid: Grid) -> Scheme:
    """The same discretization, and the same tails, on another grid with the same ends."""
    return scheme_on(scheme.diffusion, grid, scheme.options, scheme.tails)


def with_tails(scheme: Scheme, tails: Sequence[Tail]) -> Scheme:
    """The same discretization with other tails."""
    return scheme_on(scheme.diffusion, scheme.grid, scheme.options, tails)


def scheme_on(
    diffusion: Diffusion, grid: Grid, options: Options, tails: Sequence[Tail] = (), pieces: int = 0
) -> Scheme:
    """What `discretize` does, with what is known of the diffusion and maybe with given `tails`.

    With `pieces` to each cell, the state moves by the diffusion's own passages on the grid too.
    """
    game, differences = diffusion.game, options["differences"]
    central = one_of(differences, "differences", ("upwind", "central")) == "central"
    is_open = one_of(options["ends"], "ends", ("neumann", "open")) == "open"
    center, boundary_slopes = center_of(game), options["boundary_slopes"]
    grid = as_grid(grid) if center is None else as_grid(grid).about(center)
    grid = _in_state_space(game, grid, is_open)
    roles = game.roles[:1] if game.symmetric else game.roles
    impulses = _checked_impulses(game, options["impulses"], is_open)

    x, core = grid.nodes, slice(0, len(grid))
    drift, volatility = game.mu(x), game.sigma(x)
    if volatility.max() <= 0 > volatility.min():
        raise ValueError(f"volatility must not be negative, but is {volatility.min():g}")
    if is_open:
        any_size = isinstance(impulses, str)
        upper = tails[1] if tails else tail(diffusion, x, UP, any_size)
        if center is None:
            lower = tails[0] if tails else tail(diffusion, x, DOWN, any_size)
        else:
            lower = upper.mirrored(center, x[0])
        tails = lower, upper
        x = np.concatenate([lower.nodes[::-1], x, upper.nodes])
        core = slice(lower.nodes.size, lower.nodes.size + len(grid))
        drift, volatility = game.mu(x), game.sigma(x)
    if game.symmetric:
        _check_parity(x, drift, "drift", "odd", core)
        _check_parity(x, np.abs(volatility), "volatility", "even", core)

    slopes: Slopes | None = None
    if boundary_slopes is not None:
        slopes = _checked_slopes(boundary_slopes, len(roles))
    elif not is_open:
        slopes = tuple(_default_slopes(game, role, x) for role in roles)
    sides, failing = [], [own.end.direction for own in tails if own.is_failing]
    used = slopes if slopes and not is_open else [(0.0, 0.0)] * len(roles)
    for i, (role, (left, right)) in enumerate(zip(roles, used, strict=True)):
        ways = [
            _one_way(game, role, Axis.of(x, core, way), impulses, is_open) for way in role.costs
        ]
        axis, sign = ways[0].axis, ways[0].axis.direction
        own_slopes = (left, right) if sign == UP else (-right, -left)
        rows = [_tail_rows(own, i, axis) for own in tails]
        rows += [_core_rows(game, role, axis, pieces)] if pieces else []
        along = sign * drift[::sign], volatility[::sign]
        rates = generator(role, axis, *along, own_slopes, central, rows)
        moves = ways[0] if len(ways) == 1 else BothWays(*ways)
        sides.append(Side(role, axis, rates, moves, len(roles) == 2 and sign == UP, failing))
    return Scheme(game, grid, tuple(sides), impulses, slopes, differences, diffusion, tuple(tails))


def _tail_rows(tail: Tail, player: int, axis: Axis) -> tuple[Ints, Floats]:
    """Where the inner nodes of `tail` are on `axis`, and her rows there."""
    steps, table = np.arange(tail.inner.size), tail.rows[player].table
    if tail.end.direction == axis.direction:
        return axis.core.stop + steps, table
    return axis.core.start - 1 - steps, table[[1, 0, 2]]


def _core_rows(game: AnyGame, role: Role, axis: Axis, pieces: int) -> tuple[Ints, Floats]:
    """The same for the grid's own nodes."""
    nodes = np.arange(axis.x.size)[max(axis.core.start - 1, 0) : axis.core.stop + 1]
    return nodes[1:-1], passage(game, role, axis.x[nodes], pieces).rows(role.rate)


def _in_state_space(game: AnyGame, grid: Grid, is_open: bool) -> Grid:
    """Refuse a grid that contradicts a real end, and put its end node exactly there."""
    nodes = grid.nodes
    for name, row, way in (("lower", 0, DOWN), ("upper", -1, UP)):
        if (end := game.roles[0].end(way)) is None:
            continue
        beyond = way * (nodes[row] - end.at) / np.diff(nodes)[row]
        # A geometric grid cannot hold zero, and a state that needs one does not get there.
        excused = is_open or (end.kind == "plain" and end.at == 0 and grid.is_geometric)
        if beyond > SAME_STATE or (beyond < -SAME_STATE and not excused):
            raise ValueError(
                f"the grid contradicts {name}: the state space ends at {end.at:g}, but the grid "
                f"at {nodes[row]:g}. Let the grid end there too, or give no grid"
            )
        if 0 < abs(beyond) <= SAME_STATE:
            nodes = nodes.copy()
            nodes[row] = end.at
    for role in () if is_open else game.roles:
        for target in role.targets or ():
            if not nodes[0] <= target <= nodes[-1]:
                raise ValueError(
                    f"{role.prefix}targets must lie within the grid's span "
                    f"[{nodes[0]:g}, {nodes[-1]:g}], but one is {target:g}; widen the grid"
                )
    return grid if nodes is grid.nodes else Grid(nodes)


def _checked_impulses(game: AnyGame, impulses: str | Sizes | None, is_open: bool) -> str | Sizes:
    if impulses is None:
        return "short" if game.symmetric and not is_open else "unrestricted"
    if isinstance(impulses, str):
        return one_of(impulses, "impulses", ("short", "unrestricted")[not game.symmetric :])
    if any(role.targets for role in game.roles):
        raise ValueError("impulses of given sizes cannot be combined with fixed targets; give one")
    return impulses if callable(impulses) else tuple(reals(impulses, "impulses").ravel().tolist())


def _one_way(game: AnyGame, role: Role, axis: Axis, impulses: str | Sizes, is_open: bool) -> OneWay:
    """Her impulses up `axis`."""
    short = isinstance(impulses, str) and impulses == "short"
    # In the paper she acts only on her own side. With open ends, a deviation may start anywhere.
    own_side = game.symmetric and (short or not is_open)
    rows = axis.z.size // 2 if own_side else axis.z.size - 1
    if role.targets:
        return ListedImpulses.of_targets(axis, role, rows)
    if isinstance(impulses, str):
        return NodeImpulses(axis, role, rows, short)
    return ListedImpulses.of_sizes(axis, role, rows, impulses)


def _check_parity(x: Floats, values: Floats, name: str, parity: str, core: slice) -> None:
    mismatch = np.abs(values + values[::-1] if parity == "odd" else values - values[::-1])
    # Next to an end, the rounding of a mirrored node can be much of its distance from that end.
    rounding = (
        np.abs(np.gradient(values) / np.gradient(x)) * 4 * np.spacing(np.abs(x[::-1]) + np.abs(x))
    )
    wrong = mismatch > 1e-9 * np.maximum(np.abs(values), np.abs(values[core]).max()) + rounding
    if wrong.any():
        i = int(np.argmax(wrong[core]) + core.start if wrong[core].any() else np.argmax(wrong))
        raise ValueError(
            f"{name} must be {parity} about the center, but is {values[i]:g} at {place(x[i])} and "
            f"{values[-1 - i]:g} at {place(x[-1 - i])}; use qg.Game if the game is not symmetric"
        )


def _checked_slopes(slopes: ArrayLike, sides: int) -> Slopes:
    pairs = np.atleast_2d(reals(slopes, "boundary_slopes"))
    if pairs.shape != (sides, 2):
        each = " for each player" if sides == 2 else ""
        raise ValueError(f"boundary_slopes must be a pair (left, right){each}")
    return tuple((left, right) for left, right in pairs.tolist())


def _default_slopes(game: AnyGame, role: Role, x: Floats) -> tuple[float, float]:
    """The slopes of her payoff at the ends, if both are sent to the middle of the grid."""
    size = (x[-1] - x[0]) / 2

    def slope(end: float, inward: int) -> float:
        if role.end(-inward):
            return 0.0  # a real end has a condition of its own
        if inward in role.costs:
            change = -marginal(
                role.costs[inward], role.prefix + "cost", end, size, inward, -1, True
            )
        elif len(game.roles) == 2:
            change = marginal(role.gain, role.prefix + "gain", end, size, inward, -1, True)
        else:
            # Nobody acts at this end: differentiate the equation there, and drop the V'' terms.
            rise = marginal(lambda s, _: role.f(s), "running", end, size, inward, 0, True)
            attraction = marginal(lambda s, _: game.mu(s), "drift", end, size, inward, 0, True)
            change = rise / (role.rate + max(-inward * float(attraction), 0.0))
        return inward * float(change)

    return slope(x[0], UP), slope(x[-1], DOWN)
