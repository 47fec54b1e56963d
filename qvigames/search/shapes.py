"""Read the *shape* of an equilibrium from its nodes: who acts on which intervals of states."""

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
MOST_REGIONS = 8  # more than this suggests a periodic payoff, with infinitely many regions


class Shape(NamedTuple):
    """The intervention regions of a solution, from which smooth pasting starts.

    Attributes
    ----------
    regions : list of Region
        The regions within the `limits`, in increasing order. The outermost are continued beyond.
    essential : (float, float)
        The states at which the smooth equilibrium must hold, or else be rejected.
    limits : (float, float)
        The interval on which the regions describe the solution.
    """

    regions: list[Region]
    essential: Interval
    limits: Interval

    def moved(self, old: Floats, new: Floats) -> "Shape":
        """Return the shape after its borders and targets have moved from `old` to `new`.

        Its intervals are widened, so that those which were essential still are.
        """
        states = np.append(new[inside(old, self.essential)], self.essential)
        low, high = float(states.min()), float(states.max())
        limits = min(low, self.limits[0]), max(high, self.limits[1])
        return Shape(self.regions, (low, high), limits)


def merged(x: Floats, strategies: list[Floats]) -> tuple[Floats, Ints]:
    """Return the target of each state, and who pushes it, or `NOBODY`. Player 1 has priority."""
    acts = np.not_equal(strategies, x)
    first = acts.argmax(axis=0)
    return np.choose(first, strategies), np.where(acts.any(axis=0), first, NOBODY)


def shape_of(shown: Sequence[PlayerSolution], scheme: Scheme, valid: Interval | None) -> Shape:
    """Return the shape of the strategies of the players `shown`.

    `valid` holds the valid starts of a success with open ends. The essential states are then those
    between the thresholds and their targets. Otherwise the whole grid is essential.

    Raises
    ------
    RefinementError
        If a push from an essential state ends outside the continuation region, if the sizes of
        the pushes are given, if the regions are too many, or if opposite pushes adjoin.
    """
    if not isinstance(scheme.impulses, str):
        raise RefinementError("the first-order conditions need impulses of any size")
    game = scheme.game
    players = [player.extended() for player in shown]
    x = players[0].x
    target, mover = merged(x, [unbroken(x, player.target) for player in players])
    landing = nearest_node(x, target)
    chained = (mover != NOBODY) & (mover[landing] != NOBODY)

    # A push from an essential state must end in the continuation region.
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

    # The shape extends from the essential states for as long as that holds of every push.
    is_trusted = inside(x, [tail.trusted for tail in scheme.tails] or EVERYWHERE)
    is_simple = ~chained & inside(x, valid)
    for way, edge in ((DOWN, low), (UP, high)):
        # Where she begins to chain her pushes, her payoff has a kink, and she may wait just before
        # it. That waiting interval is not part of the shape.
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
    """Return the region of the nodes ``x[start:stop]``, which must all be pushed the same way."""
    directions = np.sign(target - x)[start:stop]
    if np.ptp(directions):
        turn = start + np.argmax(directions != directions[0])
        raise RefinementError(
            f"near {place(x[turn])}, pushes "
            "up and down start side by side, with no waiting between them"
        )
    terms = game.terms[mover[start]]
    # Nobody acts at an absorbing end itself, though her region runs up to it.
    lower, upper = terms.is_exit(x[[0, -1]])
    at_lower = start <= lower
    at_upper = stop >= x.size - upper
    low, low_target = (-np.inf, np.nan) if at_lower else (x[start], target[start])
    high, high_target = (np.inf, np.nan) if at_upper else (x[stop - 1], target[stop - 1])
    states = map(float, (low, high, low_target, high_target))
    return Region(int(mover[start]), int(directions[0]), *states)


def _without_neumann_gaps(game: AnyGame, regions: list[Region]) -> list[Region]:
    """Extend the outermost regions to infinity, if they push inwards.

    Near a Neumann end a player may wait behind her region, only because the grid reflects the
    state. Nothing changes on a side where the game has an end of its own.
    """
    regions = list(regions)
    if regions and regions[0].direction > 0 and not game.terms[0].lower:
        regions[0] = regions[0]._replace(low=-np.inf, low_target=np.nan)
    if regions and regions[-1].direction < 0 and not game.terms[0].upper:
        regions[-1] = regions[-1]._replace(high=np.inf, high_target=np.nan)
    return regions
