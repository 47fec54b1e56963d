"""The states on which the ODE is solved, and its conditions towards the ends of the state space.

A regular end prescribes a value or a slope. Towards any other, the interval is truncated, with the
condition that the diffusion gives for that end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..discrete.strategies import Interval
from ..discrete.tails import LENGTH, tail
from ..inputs import Bools, Floats
from ..limits import ROUNDING, SMALL
from ..model.diffusion import Diffusion, End
from ..model.far_field import rough_log_chances
from ..model.games import AnyGame
from ..model.player_terms import DOWN, UP, PlayerTerms
from ..search.shapes import RefinementError

FIRST_PANELS = 12  # across the grid, so that a narrow feature of a term is not missed
NODES_PER_PANEL = 3  # of a tail, or of the way out to an end


class Condition(NamedTuple):
    """The condition ``value V + slope V' = datum`` at one end of a waiting interval.

    If it `is_linked`, the state gets there, and the datum changes if somebody pushes it on.
    """

    value: float
    slope: float
    datum: float
    is_linked: bool = False


class Truncation(NamedTuple):
    """The `breaks` beyond a domain, in outward order, and each player's condition at the last."""

    breaks: Floats
    conditions: list[Condition]


@dataclass(frozen=True, eq=False)
class Domain:
    """Payoffs are right from `low` to `high`, and are computed beyond as far as matters there.

    The first panels are even over `span`, where things happen, and ever wider away from it.
    """

    diffusion: Diffusion
    low: float
    high: float
    span: Floats

    @classmethod
    def covering(cls, diffusion: Diffusion, x: Floats, span: Floats) -> "Domain":
        """From the least of the states x to the greatest."""
        x = np.clip(x, *_innermost(diffusion, span))
        return cls(diffusion, float(x.min()), float(x.max()), span)

    def holds(self, x: Floats) -> Bools:
        """Whether the payoffs are right at x. They are up to a singular end that it comes near."""
        inside = np.clip(x, *_innermost(self.diffusion, self.span))
        return (self.low <= inside) & (inside <= self.high)

    def breaks(self, low: float, high: float) -> Floats:
        """The edges of the first panels from `low` to `high`, or to where those are cut off."""
        every = self._nodes
        if low < self.low:
            every = np.append(self.below.breaks[::-1], every)
        if high > self.high:
            every = np.append(every, self.above.breaks)
        # A threshold may rest on a singular end, which the equation only comes near.
        first, last = max(low, every[0]), min(high, every[-1])
        if first >= last:
            raise RefinementError("a border has left the states that bear on the payoffs")
        return _between(every, first, last)

    @cached_property
    def below(self) -> Truncation:
        """Towards the lower end."""
        return self._truncation(DOWN)

    @cached_property
    def above(self) -> Truncation:
        """Towards the upper end."""
        return self._truncation(UP)

    @cached_property
    def _nodes(self) -> Floats:
        diffusion, span = self.diffusion, self.span
        middle = float(span[span.size // 2])
        outward = [diffusion.outward(middle, way)[::NODES_PER_PANEL] for way in (DOWN, UP)]
        every = np.concatenate(outward)
        far = every[(every < span[1]) | (every > span[-2])]
        return _between(np.unique([*far, *span, *diffusion.features]), self.low, self.high)

    def _truncation(self, way: int) -> Truncation:
        diffusion, game = self.diffusion, self.diffusion.game
        far = tail(diffusion, self._nodes, way, any_size=False)
        nodes = np.append(far.edge, far.inner)
        # What is earned at a node counts by the chance of getting there.
        earned = np.maximum.accumulate(np.abs(diffusion.terms(nodes)[2:]).max(axis=0))
        grown = np.log(np.maximum(earned / (earned[earned > 0][:1].sum() or 1.0), 1.0))
        chances = rough_log_chances(game, nodes)
        last = np.flatnonzero(chances + grown > np.log(ROUNDING))[-1] + 1
        if last == nodes.size and far.is_closed and not far.end.is_singular:
            breaks = np.append(nodes[NODES_PER_PANEL:-1:NODES_PER_PANEL], far.nodes[-1:])
            return Truncation(
                breaks, [_at_regular_end(game, terms, far.end) for terms in game.terms]
            )
        last = min(last, nodes.size - 1)
        x = float(nodes[last])
        step = float(x - nodes[last - 1]) / 2 or far.end.at - far.edge
        chart = far.step_at(x, step) if x == nodes[-1] else (step, 0)
        conditions = []
        for terms in game.terms:
            length, value, _, is_linked = diffusion.condition(terms, far.end, x, *chart)
            own = Condition(1, way * length, value, is_linked)
            conditions.append(Condition(0, 1, 0) if np.isinf(length) else own)
        return Truncation(nodes[last:0:-NODES_PER_PANEL][::-1], conditions)


def _innermost(diffusion: Diffusion, span: Floats) -> Interval:
    """The ends of the state space; but a little short of a singular one."""
    inner = []
    for end, edge in zip(diffusion.ends, span[[0, -1]], strict=True):
        nearest = min(np.ptp(span) / LENGTH, abs(end.at - edge) * SMALL or np.inf)
        distance = max(nearest, 4 * end.least_distance) if end.is_singular else 0.0
        inner.append(end.at - end.direction * distance)
    return inner[0], inner[1]


def is_left_at_once(game: AnyGame, x: float, inward: int) -> bool:
    """Whether the state, with no noise, drifts `inward` from x and so never comes to it."""
    return bool(game.sigma(x) == 0 and inward * game.mu(x) > 0)


def equation_at(game: AnyGame, terms: PlayerTerms, x: float) -> Condition:
    """The ODE itself, which is the condition at a state that `is_left_at_once`."""
    return Condition(1, -game.mu(x).item() / terms.rate, terms.f(x).item() / terms.rate)


def _at_regular_end(game: AnyGame, terms: PlayerTerms, end: End) -> Condition:
    way = end.direction
    if is_left_at_once(game, end.at, -way):
        return equation_at(game, terms, end.at)
    if end.at in terms.exits:
        return Condition(1, 0, terms.amount(way))
    return Condition(0, 1, -way * terms.amount(way))


def _between(breaks: Floats, first: float, last: float) -> Floats:
    """The `breaks` from `first` to `last`, less those of a panel far narrower than the next."""
    breaks = np.concatenate([[first], breaks[(first < breaks) & (breaks < last)], [last]])
    steps = np.diff(breaks)
    neighbours = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    slivers = np.flatnonzero(steps < SMALL * neighbours)
    return np.delete(breaks, np.clip(slivers + 1, 1, breaks.size - 2))
