"""The shape of an equilibrium off the grid: the intervals of states in which somebody acts."""

from typing import NamedTuple

import numpy as np

from ..discrete.impulses import nearest_node
from ..discrete.strategies import EVERYWHERE, Interval, inside, interval_around, runs, unbroken
from ..inputs import Floats, Ints, place
from ..model.games import AnyGame
from ..model.player_terms import DOWN, UP
from .solution import Push, Solution

NOBODY = -1


class RefinementError(ValueError):
    """The solution is not near a smooth equilibrium of thresholds, or is no equilibrium at all."""


class Region(NamedTuple):
    """The states from `low` to `high`, which the player `mover` pushes in `direction`.

    `low_target` and `high_target` are where she sends its two borders. A border is infinite, and
    its target NaN, if the region runs to the end of the state space.
    """

    mover: int
    direction: int
    low: float
    high: float
    low_target: float
    high_target: float

    @property
    def pushes(self) -> list[Push]:
        """The low and the high border, each with its target."""
        return [(self.low, self.low_target), (self.high, self.high_target)]

    @property
    def borders(self) -> list[Push]:
        """Those of the `pushes` that are finite."""
        return [push for push in self.pushes if np.isfinite(push[0])]

    def with_pushes(self, pushes: Floats) -> "Region":
        """The same with other `pushes`."""
        (low, low_target), (high, high_target) = pushes.tolist()
        return Region(self.mover, self.direction, low, high, low_target, high_target)

    def mirrored(self, center: float, ends: Interval) -> "Region":
        """The opponent's region in a symmetric game. The `ends` are each other's exact images."""
        images = dict(zip(ends, ends[::-1], strict=True))
        states = self.high, self.low, self.high_target, self.low_target
        return Region(
            1 - self.mover, -self.direction, *(images.get(x, 2 * center - x) for x in states)
        )


class Shape(NamedTuple):
    """The `regions` of a solution, from the lowest up, as they are between the `limits`.

    Beyond those the outermost go on for ever. The result must hold at the `essential` states.
    """

    regions: list[Region]
    essential: Interval
    limits: Interval


def merged(x: Floats, strategies: list[Floats]) -> tuple[Floats, Ints]:
    """Where each state is sent, and by whom. The first player has priority."""
    acts = np.not_equal(strategies, x)
    first = acts.argmax(axis=0)
    return np.choose(first, strategies), np.where(acts.any(axis=0), first, NOBODY)


def shape_of(solution: Solution, nearest: bool = False) -> Shape:
    """The shape of a solution on a grid; if `nearest`, only out to where her first region ends.

    Raises
    ------
    RefinementError
        If an impulse from an essential state does not end where both wait. With Neumann ends all
        the nodes are essential, and with open ones those between the thresholds.
    """
    game = solution.known_game()
    players = [player.extended() for player in solution.players]
    x = players[0].x
    target, mover = merged(x, [unbroken(x, player.target) for player in players])
    landing = nearest_node(x, target)
    chained = (mover != NOBODY) & (mover[landing] != NOBODY)
    essential = solution.x[[0, -1]]
    valid = EVERYWHERE
    if solution.has_open_ends and solution.success:
        states = [
            x for own in solution.players for x in own.band or (own.threshold, own.threshold_target)
        ]
        essential = np.array([x for x in states if x is not None] or essential)
        valid = valid if np.isnan(solution.valid[0]) else solution.valid
    low, high = float(essential.min()), float(essential.max())
    if (rows := np.flatnonzero(chained & inside(x, (low, high)))).size:
        row = rows[np.argmin(mover[rows])]
        who = game.terms[mover[row]].name
        where = place(x[row])
        if mover[landing[row]] != mover[row]:
            raise RefinementError(f"{who} forces the opponent's hand from {where}")
        raise RefinementError(
            f"{who} chains her impulses from {where}, which breaks her region "
            "into pieces that do not paste smoothly"
        )
    is_trusted = inside(x, [tail.trusted for tail in solution.tails] or EVERYWHERE)
    is_simple = ~chained & inside(x, valid)
    for way, edge in ((DOWN, low), (UP, high)):
        # Just short of a chain she may wait, on an interval that the chain's first kink makes.
        is_behind = way * (x - edge) > 0
        is_cut = nearest or (is_behind & is_trusted & ~is_simple).any()
        if is_cut and mover[nearest_node(x, edge)] != NOBODY:
            is_simple &= ~is_behind | (mover != NOBODY)
    limits = interval_around(x, is_simple | ~is_trusted, (low, high))
    limits = max(limits[0], min(valid[0], low)), min(limits[1], max(valid[1], high))
    is_at_end = np.isin(x, solution.diffusion.bounds) & (mover != NOBODY)
    kept = (is_trusted | is_at_end) & inside(x, limits)
    x, target, mover = x[kept], target[kept], mover[kept]
    found = [_region(game, x, target, mover, *run) for run in runs(mover != NOBODY)]
    regions = found if solution.has_open_ends else _without_neumann_gaps(game, found)
    return Shape(regions, (low, high), limits)


def _region(game: AnyGame, x: Floats, target: Floats, mover: Ints, start: int, stop: int) -> Region:
    directions = np.sign(target - x)[start:stop]
    if np.ptp(directions):
        raise RefinementError(
            f"near {place(x[start + np.argmax(directions != directions[0])])}, pushes "
            "up and down start side by side, with no waiting between them"
        )
    terms = game.terms[mover[start]]
    # Nobody acts at an absorbing end itself, though her region runs up to it.
    lower, upper = terms.is_exit(x[[0, -1]])
    at_lower = start <= lower
    at_upper = stop >= x.size - upper
    if stop - start == 1 and (at_lower and lower or at_upper and upper):
        raise RefinementError(
            f"{terms.name} acts only an instant before the game would stop, which no "
            "threshold does. A Compulsory end says that she acts there"
        )
    low = (-np.inf, np.nan) if at_lower else (x[start], target[start])
    high = (np.inf, np.nan) if at_upper else (x[stop - 1], target[stop - 1])
    return Region(
        int(mover[start]), int(directions[0]), *map(float, (low[0], high[0], low[1], high[1]))
    )


def _without_neumann_gaps(game: AnyGame, regions: list[Region]) -> list[Region]:
    """Behind her region a player may wait near the grid's end, because the end reflects."""
    regions = list(regions)
    if regions and regions[0].direction > 0 and not game.terms[0].lower:
        regions[0] = regions[0]._replace(low=-np.inf, low_target=np.nan)
    if regions and regions[-1].direction < 0 and not game.terms[0].upper:
        regions[-1] = regions[-1]._replace(high=np.inf, high_target=np.nan)
    return regions
