"""Evaluate the targets, the value functions and their slopes at any state, for given regions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.costs import declared_form
from ..core.inputs import Bools, Floats, Ints, ignoring_underflow
from ..core.intervals import Interval, inside
from ..core.maximize import BLOCK
from ..core.player_terms import UP, PlayerTerms, probe
from ..diffusion.cells import Partition
from ..model.derivatives import precise_derivative, precise_marginal
from ..model.games import AnyGame
from .regions import Borders, Region
from .resolvent import WaitingPayoffs

ROOT_STEPS = 30  # the most iterations of regula falsi; five are usual
ROOT_ERROR = 1e-11  # it stops at a step shorter than this share of the push's size
EQUAL_WORTH = 1e-12  # a target must beat the root of the first-order condition by this share


@dataclass(frozen=True, eq=False)
class Play:
    """The continuous game in which the players act on the `regions`, given in increasing order.

    From a state within a region, its player pushes to the best target in the continuation region.
    The methods take a one-dimensional array of states, and most return a row for each player.
    """

    game: AnyGame
    partition: Partition
    regions: list[Region]
    home: float

    @cached_property
    def waiting(self) -> WaitingPayoffs:
        """The payoffs in the continuation region."""
        return WaitingPayoffs(self.game, self.partition, Borders.of(self.regions), self.home)

    @property
    def levels(self) -> Floats:
        """The level of each payoff, as a column. `resolvent` defines it."""
        return self.waiting.level[:, 0]

    @ignoring_underflow
    def targets(self, x: Floats) -> Floats:
        """Return each player's target from each state, which is the state itself if she waits."""
        targets = np.tile(x, (len(self.game.terms), 1))
        for region in self.regions:
            own = self._is_pushed(region, x)
            form = declared_form(self.game.terms[region.mover].costs[region.direction])
            if form and not form.curvature and region.borders:
                # With an affine cost, the whole region has the target of its threshold.
                _, common_target = region.borders[:: region.direction][-1]
                targets[region.mover, own] = common_target
            elif own.any():
                targets[region.mover, own] = self.best_targets(region, x[own])
            for border, target in region.borders:
                targets[region.mover, x == border] = target
        return targets

    def relative_payoffs(self, x: Floats, targets: Floats) -> Floats:
        """Return the payoffs less their levels, if the states x are sent to the `targets`."""
        all_terms = self.game.terms
        landing = x.copy()
        rewards = np.zeros(targets.shape)
        for mover, target in zip(all_terms, targets, strict=True):
            acts = target != x
            landing[acts] = target[acts]
            for reward, terms in zip(rewards, all_terms, strict=True):
                reward[acts] = terms.reward(x[acts], target[acts], mover)
        landing, which = np.unique(landing, return_inverse=True)
        values, _ = self.waiting.at(landing[None])
        return values[:, 0, which] + rewards

    @ignoring_underflow
    def payoffs(self, x: Floats) -> Floats:
        """Return the value functions V at the states x."""
        return self.levels + self.relative_payoffs(x, self.targets(x))

    @ignoring_underflow
    def slope(self, player: int, x: Floats) -> Floats:
        """Return one player's V'. It is exact where both wait, and a difference in a region."""
        slope = np.empty(x.shape)
        waits = np.ones(x.shape, dtype=bool)
        for region in self.regions:
            low, high = np.clip([region.low, region.high], *self.partition.x[[0, -1]])
            own = self._is_pushed(region, x) & (low < high)
            waits &= ~own
            if own.any():
                slope[own] = self._slope_within(player, x[own], low, high)
        states = np.clip(x[waits], *self.partition.limits)
        slope[waits] = self.waiting.at(states[None])[1][player, 0]
        return slope

    def best_targets(self, region: Region, x: Floats) -> Floats:
        """Return the target y that maximizes V(y) - c(x, |y - x|), for each x in the `region`.

        The nodes ahead of the states are scanned first. The first-order condition is then solved
        beside the best of them, unless the player's targets are fixed.
        """
        terms, way = self.game.terms[region.mover], region.direction
        scan = self._candidate_targets(terms, way * (way * x).max(), way)
        values, slopes = (own[region.mover, 0] for own in self.waiting.at(scan[None]))
        best = np.zeros(x.size, dtype=np.intp)
        height = 1 + BLOCK // (1 + scan.size)
        for first in range(0, x.size, height):
            rows = slice(first, first + height)
            best[rows] = (values - _costs(terms, way, x[rows, None], scan)).argmax(axis=1)
        if terms.targets:
            return scan[best]
        found = self._first_order_roots(region, x, scan, slopes, best)

        # The maximum may instead lie at a kink or a jump of the cost. So also try the best node,
        # and the pushes that have the same target or the same size as a border's.
        like_borders = [own for b, y in region.borders for own in (np.full(x.size, y), x + (y - b))]
        rivals = np.array([found, scan[best], *like_borders])
        is_open = self._is_waiting(rivals) & inside(rivals, scan)
        rivals = np.where(is_open, rivals, found)
        landing, which = np.unique(rivals.ravel(), return_inverse=True)
        worth = self.waiting.at(landing[None])[0][region.mover, 0, which].reshape(rivals.shape)
        costs = _costs(terms, way, x, rivals)
        margin = EQUAL_WORTH * (np.abs(worth[0]) + np.abs(costs[0]))
        worth[0] += np.nan_to_num(margin, posinf=0.0)
        return np.choose((worth - costs).argmax(axis=0), rivals)

    def _first_order_roots(
        self, region: Region, x: Floats, scan: Floats, slopes: Floats, best: Ints
    ) -> Floats:
        """Solve the first-order condition beside the `best` of the targets in `scan`.

        The root is sought between that target and its neighbour uphill. The scanned target is kept
        if the derivative does not change sign there, if either is an exit, or if a region lies
        between them. `slopes` holds V' at the scanned targets.
        """
        terms, way = self.game.terms[region.mover], region.direction
        limit = self.partition.x[-1 if way == UP else 0]
        found = scan[best]
        rows = np.flatnonzero(~terms.is_exit(found) & np.isfinite(_costs(terms, way, x, found)))

        def marginal_gain(rows: Ints, y: Floats, slope: Floats) -> Floats:
            """The derivative of V(y) - c(x, |y - x|) in y, where V'(y) is `slope`."""
            size, room = np.abs(y - x[rows]), np.abs(limit - y)
            return slope + way * precise_marginal(terms.costs[way], x[rows], size, 0, -1, room)

        near = marginal_gain(rows, found[rows], slopes[best[rows]])
        other = np.clip(best[rows] + np.where(near > 0, 1, -1), 0, scan.size - 1)
        far = marginal_gain(rows, scan[other], slopes[other])
        has_root = (near * far < 0) & self._is_waiting((found[rows] + scan[other]) / 2)
        has_root &= ~terms.is_exit(scan[other])
        rows = rows[has_root]

        def marginal_gain_at(which: Ints, y: Floats) -> Floats:
            return marginal_gain(rows[which], y, self.waiting.at(y[None])[1][region.mover, 0])

        ends = np.array([found[rows], scan[other[has_root]]])
        tolerance = ROOT_ERROR * np.abs(found - x)[rows]
        found[rows] = _regula_falsi(
            marginal_gain_at, ends, np.array([near, far])[:, has_root], tolerance
        )
        return found

    def _candidate_targets(self, terms: PlayerTerms, start: float, way: int) -> Floats:
        """Return the targets to scan, beyond `start` in the direction `way`.

        They are her fixed targets if she has any, and otherwise the nodes, borders and targets.
        Each must be in the continuation region, or be an exit or the target of a border.
        """
        scan = np.array(terms.targets or self.partition.x)
        if not terms.targets:
            marks = [x for own in self.regions for push in own.borders for x in push]
            scan = np.union1d(scan, marks)
        is_open = self._is_waiting(scan) | terms.is_exit(scan)
        is_open |= np.isin(scan, self.waiting.borders.target)
        return scan[is_open & (way * scan > way * start)]

    def _is_waiting(self, x: Floats) -> Bools:
        """Whether each state is in the closure of the continuation region."""
        is_inner = [(own.low < x) & (x < own.high) for own in self.regions]
        return ~np.any([np.zeros(x.shape, dtype=bool), *is_inner], axis=0)

    def _is_pushed(self, region: Region, x: Floats) -> Bools:
        """Whether each state is in the `region`, is no exit, and can be pushed at finite cost."""
        own = inside(x, (region.low, region.high)) & ~self.game.is_exit(x)
        cost = self.game.terms[region.mover].costs[region.direction]
        for border, target in region.borders:  # a cost such as d^2 / x forbids a push from 0
            size = np.minimum(np.abs(target - x[own]), abs(target - border))
            own[own] = np.isfinite(probe(cost, x[own], size))
        return own

    def _slope_within(self, player: int, x: Floats, low: float, high: float) -> Floats:
        """Return V' in the region [low, high], by one-sided differences towards its middle."""
        way = np.where(high - x > x - low, 1, -1)

        def payoff(t: Floats) -> Floats:
            states = (x[:, None, None] + way[:, None, None] * t).ravel()
            return self.relative_payoffs(states, self.targets(states))[player].reshape(t.shape)

        push = np.abs(self.targets(x) - x).max(axis=0)
        return way * precise_derivative(payoff, np.minimum(push, high - low))


@dataclass(frozen=True, eq=False)
class SmoothEquilibrium:
    """An equilibrium of the continuous game, which solves the problem of `free_boundary`.

    Attributes
    ----------
    play : Play
        The strategies and their payoffs.
    valid : (float, float)
        The starts for which `play` is an equilibrium. Beyond them a player would rather wait,
        chain her pushes, or force her opponent's hand.
    residual : float
        The largest relative error left in the pasting conditions.
    instants : tuple of float
        The borders that represent the last instant before an exit; see `nodes.last_instants`.
    """

    play: Play
    valid: Interval
    residual: float
    instants: tuple[float, ...]

    def holds(self, x: Floats) -> Bools:
        """Whether each state is a valid start, and lies between the truncation points."""
        return inside(x, self.valid) & inside(x, self.play.partition.x)

    @property
    def ends_in_a_region(self) -> bool:
        """Whether the valid starts end before a truncation point."""
        return not inside(self.play.partition.x, self.valid).all()


def _costs(terms: PlayerTerms, way: int, x: Floats, targets: Floats) -> Floats:
    """Return the cost of pushing x to the `targets`, or infinity where it is not defined."""
    costs = probe(terms.costs[way], x, np.abs(targets - x))
    return np.where(np.isnan(costs), np.inf, costs)


def _regula_falsi(
    function: Callable[[Ints, Floats], Floats], ends: Floats, values: Floats, tolerance: Floats
) -> Floats:
    """Find many bracketed roots at once, by the Anderson-Björck variant of regula falsi.

    Each column of `ends` is a bracket, and `values` holds the function there. Both are overwritten.
    ``function(rows, y)`` evaluates the problems `rows` at the points y.
    """
    rows = np.arange(tolerance.size)
    for _ in range(ROOT_STEPS):
        (new, old), (at_new, at_old) = ends[:, rows], values[:, rows]
        step = at_new / (at_new - at_old) * (old - new)
        ends[0, rows] = new + step
        goes_on = np.abs(step) > tolerance[rows]
        if not (rows := rows[goes_on]).size:
            break
        new, old, at_new, at_old = (own[goes_on] for own in (new, old, at_new, at_old))
        values[0, rows] = value = function(rows, ends[0, rows])
        has_crossed = value * at_new < 0
        damping = np.where(value / at_new < 1, 1 - value / at_new, 1 / 2)
        ends[1, rows] = np.where(has_crossed, new, old)
        values[1, rows] = np.where(has_crossed, at_new, damping * at_old)
    return ends[0]
