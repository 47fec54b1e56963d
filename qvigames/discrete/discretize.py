"""From a game and a grid to a `Scheme`."""

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Floats, one_of, place, reals
from ..model.games import AnyGame, center_of, check_game
from ..model.grids import Grid, as_grid
from ..model.roles import DOWN, UP, Role
from ..model.slopes import marginal
from ..model.survey import landmarks
from .generator import generator
from .impulses import Axis, BothWays, ListedImpulses, NodeImpulses, OneWay, Sizes
from .scheme import Scheme, Slopes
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
    central = one_of(differences, "differences", ("upwind", "central")) == "central"
    is_open = one_of(ends, "ends", ("neumann", "open")) == "open"
    center = center_of(game)
    grid = as_grid(grid) if center is None else as_grid(grid).about(center)
    grid = _in_state_space(game, grid, is_open)
    roles = game.roles[:1] if game.symmetric else game.roles
    impulses = _checked_impulses(game, impulses, is_open)

    x, core = grid.nodes, slice(0, len(grid))
    drift, volatility = game.mu(x), game.sigma(x)
    if volatility.max() <= 0 > volatility.min():
        raise ValueError(f"volatility must not be negative, but is {volatility.min():g}")
    tails: tuple[Tail, ...] = ()
    if is_open:
        features = landmarks(game)
        upper = tail(game, x, UP, features)
        lower = tail(game, x, DOWN, features) if center is None else upper.mirrored(center)
        tails = lower, upper
        x = np.concatenate([lower.nodes[::-1], x, upper.nodes])
        if game.symmetric and upper.horizon is None:
            x[0] = game.state_space[0]  # its mirror image may be off by a rounding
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
    sides = []
    used = slopes if slopes and not is_open else [(0.0, 0.0)] * len(roles)
    for role, (left, right) in zip(roles, used, strict=True):
        ways = [
            _one_way(game, role, Axis.of(x, core, way), impulses, is_open) for way in role.costs
        ]
        axis, sign = ways[0].axis, ways[0].axis.direction
        own_slopes = (left, right) if sign == UP else (-right, -left)
        rates = generator(role, axis, sign * drift[::sign], volatility[::sign], own_slopes, central)
        moves = ways[0] if len(ways) == 1 else BothWays(*ways)
        sides.append(Side(role, axis, rates, moves, priority=len(roles) == 2 and sign == UP))
    return Scheme(game, grid, tuple(sides), impulses, slopes, differences, tails)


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
    wrong = mismatch > 1e-9 * np.maximum(np.abs(values), np.abs(values[core]).max())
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
