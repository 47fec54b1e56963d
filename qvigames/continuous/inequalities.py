"""The inequalities of the Verification Theorem, on a sample of the whole state space.

They are checked on some 600 states across the grid's span, on as many between the thresholds, and
on the nodes of its tails.
"""

import numpy as np

from ..discrete.discretize import discretize
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.solution import Status
from ..discrete.verdict import unboundedness
from ..inputs import Bools, Floats, place
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..model.survey import bounds
from ..search.referee import Referee
from .refined import Strategies
from .regions import TRUSTED, RefinementError

TOLERANCE = 1e-9  # of a payoff
SAMPLE = 601
CELLS = 200  # of the grid whose tails give the far states
LEAP = 1 / 20  # of the span: a target that moves more between neighbouring states has jumped
DIFFERENCE = 1e-3  # of the span: the step of the finite differences in a region


def open_scheme(game: AnyGame, grid: Grid, impulses: str) -> Scheme:
    """A coarse grid over the span of `grid`, with tails."""
    spaced = np.geomspace if grid.is_geometric and not game.symmetric else np.linspace
    coarse = Grid(spaced(grid.nodes[0], grid.nodes[-1], CELLS + 1))
    return discretize(game, coarse, impulses=impulses, differences="central", ends="open")


def check(strategies: Strategies, scheme: Scheme, landmarks: Floats) -> tuple[float, float]:
    """Check that nobody gains by deviating; return the states for which `strategies` are right.

    Far beyond the grid of `scheme`, a player may do better by a chain of impulses than by one.
    That leaves the rest as it is, and only ends the range of states that is returned.
    """
    game, (low, high) = strategies.game, scheme.grid.nodes[[0, -1]]
    x = _sample(strategies, scheme, landmarks)
    on_grid = (low <= x) & (x <= high)
    first, last = -np.inf, np.inf  # the nearest states, on each side, at which the shape changes
    players = range(1 if game.symmetric else len(game.roles))
    for player in players:
        changes = _better_push(strategies, player, x, on_grid, scheme.impulses == "short")
        changes |= _jumping_target(strategies, player, x, on_grid)
        first = x[changes & (x < low)].max(initial=first)
        last = x[changes & (x > high)].min(initial=last)
    if (center := center_of(game)) is not None:
        first, last = max(first, 2 * center - last), min(last, 2 * center - first)
    kept = (first < x) & (x < last)
    for player in players:
        _check_waiting(strategies, player, x[kept], on_grid[kept])
    lowest, highest = bounds(game) if low >= 0 else game.state_space
    lowest = float(x[kept][0]) if np.isfinite(first) else lowest
    highest = float(x[kept][-1]) if np.isfinite(last) else highest
    _check_far_targets(strategies, scheme, (lowest, highest))
    return lowest, highest


def _sample(strategies: Strategies, scheme: Scheme, landmarks: Floats) -> Floats:
    """States at which the payoffs are known: in the domain, or in a region."""
    low, high = scheme.grid.nodes[[0, -1]]
    borders = [b for region in strategies.regions for b, _ in region.borders] or [low]
    between = np.linspace(min(borders), max(borders), SAMPLE // 2)
    far = np.delete(scheme.x, scheme.core)
    far = far[np.abs(far - low) < TRUSTED * (high - low)]
    landmarks = landmarks[(scheme.x[0] < landmarks) & (landmarks < scheme.x[-1])]
    x = np.unique(np.concatenate([np.linspace(low, high, SAMPLE), between, far, landmarks]))
    known = (strategies.domain.low <= x) & (x <= strategies.domain.high)
    return x[known | strategies.is_pushed(x)]


def _better_push(
    strategies: Strategies, player: int, x: Floats, on_grid: Bools, short: bool
) -> Bools:
    """Check MV <= V. Return the states of her region, off the grid, at which it fails."""
    game, role = strategies.game, strategies.game.roles[player]
    y = np.array(role.targets or x)
    v = strategies.payoff(player, x)
    landing = strategies.payoff(player, y) if role.targets else v
    may_act = np.isnan(strategies.final_payoff(player, x))
    if len(game.roles) == 2 and (player == 1 or game.symmetric):
        may_act &= ~strategies.intervenes(1 - player, x)
    size = np.abs(v[on_grid]).max()
    excess = np.full((x.size, y.size), -np.inf)
    for direction in role.costs:
        allowed = may_act[:, None] & (direction * (y - x[:, None]) > 0)
        if short and (center := center_of(game)) is not None:
            reach = np.maximum(2 * center - x, x[on_grid][-1])
            allowed &= (x[:, None] < center) & (y <= reach[:, None])
        start, end = np.nonzero(allowed)
        gain = landing[end] - role.c(x[start], np.abs(y[end] - x[start]), direction) - v[start]
        scale = np.maximum(np.maximum(np.abs(v[start]), np.abs(landing[end])), size)
        excess[start, end] = np.where(gain > TOLERANCE * scale, gain, -np.inf)
    fails = excess.max(axis=1) > 0
    if (fatal := fails & (on_grid | ~strategies.is_pushed(x))).any():
        start = np.flatnonzero(fatal)[np.argmax(excess[fatal].max(axis=1))]
        target = y[np.argmax(excess[start])]
        lands_in_region = strategies.is_pushed(target)
        kind = " (chained impulses, or forcing)" if lands_in_region else ""
        raise RefinementError(
            f"cannot refine: MV <= V fails. At {place(x[start])}, {role.name} gains "
            f"{excess[start].max():.3g} by pushing to {target:.6g}{kind}, so this is no equilibrium"
        )
    return fails


def _jumping_target(strategies: Strategies, player: int, x: Floats, on_grid: Bools) -> Bools:
    """Check that her target moves continuously. Return the states off the grid where it jumps."""
    jumps, role = np.zeros(x.size, dtype=bool), strategies.game.roles[player]
    for region in strategies.regions:
        rows = np.flatnonzero(region.holds(x) & strategies.intervenes(player, x))
        leap = np.abs(np.diff(strategies.target(player, x[rows])))
        allowed = 0.0 if role.targets else LEAP * np.ptp(x[on_grid]) + 2 * np.diff(x[rows])
        jumps[rows[:-1][leap > allowed]] = jumps[rows[1:][leap > allowed]] = True
    if (jumps & on_grid).any():
        raise RefinementError(
            f"cannot refine: {role.name}'s best target jumps near {place(x[jumps & on_grid][0])}, "
            "as when she forces the opponent, so the payoff cannot be smooth there"
        )
    return jumps


def _check_waiting(strategies: Strategies, player: int, x: Floats, on_grid: Bools) -> None:
    """Check AV - rho V + f <= 0 in her regions, by finite differences."""
    game, role, near = strategies.game, strategies.game.roles[player], x[on_grid]
    size = np.abs(strategies.payoff(player, near)).max()
    step = DIFFERENCE * (np.ptp(near) + np.abs(x - near.mean()))
    if x[0] >= 0:
        step = np.minimum(step, x / 10)
    inside = np.zeros(x.size, dtype=bool)
    for region in strategies.regions:
        low, high = max(region.low, x[0]), min(region.high, x[-1])
        inside |= (region.mover == player) & (low < x - step) & (x + step < high)
    x, step = x[inside], step[inside]
    below, v, above = (strategies.payoff(player, x + way * step) for way in (-1, 0, 1))
    diffusion, drift = game.sigma(x) ** 2 / 2 / step**2, game.mu(x) / (2 * step)
    generator = diffusion * (above - 2 * v + below) + drift * (above - below)
    waiting = generator - role.rate * v + role.f(x)
    rate = role.rate + DIFFERENCE * (diffusion + np.abs(drift))  # at which errors in v count
    slack = TOLERANCE * np.maximum(np.abs(v), size) * rate
    if (pays := waiting > slack).any():
        raise RefinementError(
            f"cannot refine: AV - rho V + f <= 0 fails. At {place(x[np.argmax(pays)])}, "
            f"{role.name} gains by waiting, so this is no equilibrium"
        )


def _check_far_targets(strategies: Strategies, scheme: Scheme, valid: tuple[float, float]) -> None:
    """Beyond the domain, let a best response on the tails say whether a push would pay."""
    profile = []
    for i, side in enumerate(scheme.sides):
        x = np.clip(side.x, *valid)
        target = np.where(strategies.intervenes(i, x), strategies.target(i, x), side.x)
        profile.append(side.strategy_to(side.direction * target))
    found = Referee(scheme, Run(max_iter=1)).certify(tuple(profile))
    if found is None:
        return  # the grid is too coarse to tell the targets from the regions
    outcome = Outcome(
        found.profile, found.payoffs, found.gaps, Status.CYCLING, "", replies=found.replies
    )
    if reason := unboundedness(scheme, outcome):
        raise RefinementError(f"cannot refine: on the whole line this is no equilibrium. {reason}")
    for side, reply in zip(scheme.sides, found.replies, strict=True):
        target = side.direction * side.targets(reply)[side.core]
        far = (target < strategies.domain.low) | (target > strategies.domain.high)
        if far.any() and not strategies.is_pushed(target[far][0]):
            raise RefinementError(
                f"cannot refine: MV <= V fails. At {place(side.x[side.core][far][0])}, "
                f"{side.role.name} gains by pushing to about {target[far][0]:.3g}, far beyond the grid"
            )
