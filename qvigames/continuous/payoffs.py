r"""The continuous payoffs of given regions and targets.

On each interval where both wait, a payoff solves its ODE. At a border b of a region, with the
target y, it matches :math:`V(b) = V(y) - c` if she acts there, and :math:`V(b) = V(y) + g` if her
opponent does.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..discrete.strategies import Interval, inside
from ..inputs import Floats, Ints
from ..model.far_field import lengths
from ..model.player_terms import DOWN, UP, PlayerTerms
from ..search.shapes import RefinementError, Region
from .domain import FIRST_PANELS, Condition, Domain, equation_at, is_left_at_once
from .ode import Piecewise, general_solution


class Border(NamedTuple):
    """An end of a waiting interval, which `mover` sends to `target`; infinite if nobody does."""

    x: float
    target: float = np.nan
    mover: PlayerTerms | None = None


class Basis(NamedTuple):
    """The `functions` that make up a payoff, for borders in the ranges `low` and `high`."""

    terms: PlayerTerms
    low: Interval
    high: Interval
    functions: Piecewise


@dataclass(frozen=True, eq=False)
class WaitingPayoff:
    """A player's payoff on the intervals where both wait: a `level`, and the differences from it.

    `at_ends` holds her payoff at each end of the state space from which the state does not move.
    """

    level: float
    pieces: list[Piecewise]
    intervals: Floats
    at_ends: dict[float, float]

    def relative(self, x: Floats) -> Floats:
        """Its value less the level."""
        result = self._on_pieces(x, 0)
        for end, payoff in self.at_ends.items():
            result[x == end] = payoff - self.level
        return result

    def slope(self, x: Floats) -> Floats:
        """Its derivative."""
        return self._on_pieces(x, 1)

    def _on_pieces(self, x: Floats, derivative: int) -> Floats:
        result = np.empty(x.shape)
        interval = _interval_of(self.intervals, x)
        for k, piece in enumerate(self.pieces):
            result[interval == k] = piece(x[interval == k], derivative)[0]
        return result


class Evaluator:
    """Computes the payoffs of any regions on one `domain`.

    The ODE is solved a little past the borders, so that its solutions serve again when those move.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.game = domain, domain.diffusion.game
        self._kept = deque[Basis](maxlen=FIRST_PANELS)

    def waiting_payoff(self, player: int, regions: list[Region]) -> WaitingPayoff:
        """Her payoff where both wait. Each interval has two unknowns: what is given at its ends.

        With a small discount those are all nearly equal, so one of them gives way to the level.
        """
        terms = self.game.terms[player]
        borders = self._borders(regions)
        n = len(borders)
        intervals = np.reshape([border.x for border in borders], (-1, 2))
        ways = (DOWN, UP) * len(intervals)
        given = np.array(
            [self._condition(player, *pair) for pair in zip(borders, ways, strict=True)]
        )
        bases = [
            self._basis(terms, *pair)
            for pair in zip(intervals, given.reshape(-1, 2, 4), strict=True)
        ]
        at_ends = self._payoffs_at_ends(terms)
        # The columns are the unknowns, the level, and a constant. Each basis has four of them.
        system = np.eye(n + 1, n + 2)
        system[:n, n:] = given[:, ::2] * [1, -1]
        columns = [[n + 1, row, row + 1, n] for row in range(0, n, 2)]
        matched = np.flatnonzero(given[:, -1]).tolist()  # those that are linked
        for row in matched:
            x, target, _ = borders[row]
            basis = bases[row // 2]
            if target in at_ends:
                system[row, n + 1] -= at_ends[target]
            else:
                k = _interval_of(intervals, target)
                system[row, n] = 0  # the level is on both sides
                system[row, columns[k]] -= bases[k](target)
            at_border, at_edge = basis(np.array([x, basis.edges[-(row % 2)]])).T
            system[row, columns[row // 2]] += at_border - at_edge
        if matched:
            central = min(matched, key=lambda row: abs(borders[row].x - self.domain.span.mean()))
            system[n] = np.eye(n + 2)[central]
        weights = np.append(np.linalg.solve(system[:, :-1], -system[:, -1]), 1.0)
        pieces = [basis.combined(weights[own]) for basis, own in zip(bases, columns, strict=True)]
        return WaitingPayoff(weights[n], pieces, intervals, at_ends)

    def _borders(self, regions: list[Region]) -> list[Border]:
        """The two ends of each interval between the regions, in increasing order."""
        terms = self.game.terms
        borders = [Border(*push, terms[own.mover]) for own in regions for push in own.borders]
        if not regions or np.isfinite(regions[0].low):
            borders.insert(0, Border(-np.inf))
        if not regions or np.isfinite(regions[-1].high):
            borders.append(Border(np.inf))
        if not borders or any(low.x >= high.x for low, high in pairwise(borders)):
            raise RefinementError("a region or a waiting interval has collapsed")
        for _, target, _ in borders:
            is_pushed_on = any(own.low < target < own.high for own in regions)
            if is_pushed_on and target not in self.domain.diffusion.bounds:
                raise RefinementError("a threshold's target is outside the waiting region")
        return borders

    def _condition(self, player: int, border: Border, way: int) -> Condition:
        """Her condition at `border`, but for the V(target) that a push adds to its datum."""
        terms = self.game.terms[player]
        x, target, mover = border
        end = self.domain.diffusion.ends[way == UP]
        if not mover or (x == end.at and end.is_singular):
            condition = (self.domain.above if way == UP else self.domain.below).conditions[player]
        elif is_left_at_once(self.game, x, -way):
            condition = equation_at(self.game, terms, x)
        else:
            condition = Condition(1, 0, 0, is_linked=True)
        if not (mover and condition.is_linked):
            return condition._replace(is_linked=False)
        reward = terms.reward(np.array([x]), np.array([target]), mover)
        return condition._replace(datum=reward.item())

    def _payoffs_at_ends(self, terms: PlayerTerms) -> dict[float, float]:
        payoffs = {}
        for end in self.domain.diffusion.ends:
            own = terms.end(end.direction)
            if own and own.kind == "absorbing":
                payoffs[own.at] = own.amount
            elif end.is_sticky and end.is_state and not (own and own.kind != "plain"):
                payoffs[end.at] = terms.f(end.at).item() / terms.rate
        return payoffs

    def _basis(self, terms: PlayerTerms, interval: Floats, given: Floats) -> Piecewise:
        """The general solution on an interval, with the conditions that are `given` at its ends."""
        low, high = interval
        for kept in self._kept:
            if kept.terms is terms and inside(low, kept.low) and inside(high, kept.high):
                return kept.functions
        domain = self.domain
        longest = min(high - low, np.ptp(domain.span)) / FIRST_PANELS
        lows, highs = self._range(terms, low, DOWN, longest), self._range(terms, high, UP, longest)
        span = np.clip(domain.span, domain.low, domain.high)
        breaks = domain.breaks(lows[0], highs[1])
        functions = general_solution(self.game, terms, breaks, given[:, :2], span)
        self._kept.append(Basis(terms, lows, highs, functions))
        return functions

    def _range(self, terms: PlayerTerms, x: float, way: int, longest: float) -> Interval:
        """Where a border may move: as far as the solution that grows towards it can be seen."""
        leeway = min(longest, (x - self.domain.low) / 2, (self.domain.high - x) / 2)
        if leeway <= 0:
            return x, x
        near = x + np.linspace(-leeway, leeway, 5)
        growing, _ = lengths(way * self.game.mu(near), self.game.sigma(near) ** 2 / 2, terms.rate)
        leeway = growing.min(initial=leeway)
        return x - leeway, x + leeway


def _interval_of(intervals: Floats, x: Floats | float) -> Ints:
    """The nearest of the `intervals` to each state."""
    return np.searchsorted((intervals[:-1, 1] + intervals[1:, 0]) / 2, x)
