"""The shape of an equilibrium, as its nodes show it: who acts on which intervals of states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.impulses import nearest_node
from ..core.inputs import Floats, Ints, place
from ..core.intervals import EVERYWHERE, Interval, inside, interval_around, runs
from ..core.player_terms import DOWN, UP
from ..discrete.scheme import Scheme
from ..discrete.strategies import unbroken
from ..model.games import AnyGame
from .regions import RefinementError, Region
from .solution import PlayerSolution

NOBODY = -1
MOST_REGIONS = 8  # more of them are those of a periodic payoff, which have no end


class Shape(NamedTuple):
    """The `regions` of a solution, from the lowest up, as they are between the `limits`.

    Beyond those the outermost go on for ever. The result must hold at the `essential` states.
    """

    regions: list[Region]
    essential: Interval
    limits: Interval

    def moved(self, old: Floats, new: Floats) -> "Shape":
        """Widened to hold its essential thresholds and targets, which have moved to `new` states."""
        states = np.append(new[inside(old, self.essential)], self.essential)
        low, high = float(states.min()), float(states.max())
        limits = min(low, self.limits[0]), max(high, self.limits[1])
        return Shape(self.regions, (low, high), limits)


def merged(x: Floats, strategies: list[Floats]) -> tuple[Floats, Ints]:
    """Where each state is sent, and by whom. The first player has priority."""
    acts = np.not_equal(strategies, x)
    first = acts.argmax(axis=0)
    return np.choose(first, strategies), np.where(acts.any(axis=0), first, NOBODY)


def shape_of(shown: Sequence[PlayerSolution], scheme: Scheme, valid: Interval | None) -> Shape:
    """The shape of the players' strategies. With open ends, a success has its `valid` starts.

    Raises
    ------
    RefinementError
        If an impulse from an essential state does not end where both wait. With Neumann ends all
        the nodes are essential, and with open ones those between the thresholds.
    """
    if not isinstance(scheme.impulses, str):
        raise RefinementError("the first-order conditions need impulses of any size")
    game = scheme.game
    players = [player.extended() for player in shown]
    x = players[0].x
    target, mover = merged(x, [unbroken(x, player.target) for player in players])
    landing = nearest_node(x, target)
    chained = (mover != NOBODY) & (mover[landing] != NOBODY)
    essential = shown[0].x[[0, -1]]
    if valid:
        states = [x for own in shown for x in own.band or (own.threshold, own.threshold_target)]
        essential = np.array([x for x in states if x is not None] or essential)
    if not valid or np.isnan(valid[0]):
        valid = EVERYWHERE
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
    is_trusted = inside(x, [tail.trusted for tail in scheme.tails] or EVERYWHERE)
    is_simple = ~chained & inside(x, valid)
    for way, edge in ((DOWN, low), (UP, high)):
        # Just short of a chain she may wait, on an interval that the chain's first kink makes.
        is_behind = way * (x - edge) > 0
        is_cut = (is_behind & is_trusted & ~is_simple).any()
        if is_cut and mover[nearest_node(x, edge)] != NOBODY:
            is_simple &= ~is_behind | (mover != NOBODY)
    limits = interval_around(x, is_simple | ~is_trusted, (low, high))
    limits = max(limits[0], min(valid[0], low)), min(limits[1], max(valid[1], high))
    is_at_end = np.isin(x, scheme.diffusion.bounds) & (mover != NOBODY)
    kept = (is_trusted | is_at_end) & inside(x, limits)
    x, target, mover = x[kept], target[kept], mover[kept]
    found = [_region(game, x, target, mover, *run) for run in runs(mover != NOBODY)]
    if len(found) > MOST_REGIONS:
        raise RefinementError(f"the players act on over {MOST_REGIONS} separate intervals")
    regions = found if scheme.tails else _without_neumann_gaps(game, found)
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
