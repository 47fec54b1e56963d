"""The continuous game under given regions: each player's target, payoff and slope at any state."""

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

ROOT_STEPS = 30  # of regula falsi; five are usual
ROOT_ERROR = 1e-11  # of a push's size: a shorter step ends it
EQUAL_WORTH = 1e-12  # of a payoff: the first-order condition decides between targets so close


@dataclass(frozen=True, eq=False)
class Play:
    """The `regions`, from the lowest up. From within one, she pushes to the best waiting state.

    The functions take a row of states, and give a row for each player.
    """

    game: AnyGame
    partition: Partition
    regions: list[Region]
    home: float

    @cached_property
    def waiting(self) -> WaitingPayoffs:
        """The payoffs where both wait."""
        return WaitingPayoffs(self.game, self.partition, Borders.of(self.regions), self.home)

    @property
    def levels(self) -> Floats:
        """The part of each payoff that is the same at every state, as a column."""
        return self.waiting.level[:, 0]

    @ignoring_underflow
    def targets(self, x: Floats) -> Floats:
        """Where each player sends each state. Nobody acts where the game has ended."""
        targets = np.tile(x, (len(self.game.terms), 1))
        for region in self.regions:
            own = self._holds(region, x)
            form = declared_form(self.game.terms[region.mover].costs[region.direction])
            if form and not form.curvature and region.borders:  # one target serves the region
                targets[region.mover, own] = region.borders[:: region.direction][-1][1]
            elif own.any():
                targets[region.mover, own] = self.best_targets(region, x[own])
            for border, target in region.borders:
                targets[region.mover, x == border] = target
        return targets

    def relative_payoffs(self, x: Floats, targets: Floats) -> Floats:
        """The payoffs less their levels, if the states x are sent to the `targets`."""
        all_terms = self.game.terms
        landing = x.copy()
        rewards = np.zeros(targets.shape)
        for mover, target in zip(all_terms, targets, strict=True):
            acts = target != x
            landing[acts] = target[acts]
            for reward, terms in zip(rewards, all_terms, strict=True):
                reward[acts] = terms.reward(x[acts], target[acts], mover)
        landing, which = np.unique(landing, return_inverse=True)
        return self.waiting.at(landing[None])[0][:, 0, which] + rewards

    @ignoring_underflow
    def payoffs(self, x: Floats) -> Floats:
        """The value functions V."""
        return self.levels + self.relative_payoffs(x, self.targets(x))

    @ignoring_underflow
    def slope(self, player: int, x: Floats) -> Floats:
        """One player's V'. In a region it is found by differences, taken towards its inside."""
        slope = np.empty(x.shape)
        waits = np.ones(x.shape, dtype=bool)
        for region in self.regions:
            low, high = np.clip([region.low, region.high], *self.partition.x[[0, -1]])
            own = self._holds(region, x) & (low < high)
            waits &= ~own
            if own.any():
                slope[own] = self._slope_within(player, x[own], low, high)
        states = np.clip(x[waits], *self.partition.limits)
        slope[waits] = self.waiting.at(states[None])[1][player, 0]
        return slope

    def best_targets(self, region: Region, x: Floats) -> Floats:
        """Scan the nodes ahead of the `region`, then solve the first-order condition by the best."""
        terms, way = self.game.terms[region.mover], region.direction
        scan = self._open_targets(terms, way * (way * x).max(), way)
        values, slopes = (own[region.mover, 0] for own in self.waiting.at(scan[None]))
        best = np.zeros(x.size, dtype=np.intp)
        height = 1 + BLOCK // (1 + scan.size)
        for first in range(0, x.size, height):
            rows = slice(first, first + height)
            best[rows] = (values - _costs(terms, way, x[rows, None], scan)).argmax(axis=1)
        if terms.targets:
            return scan[best]
        found = self._polished(region, x, scan, slopes, best)
        # The best push may instead rest on a kink or a jump of the cost, as that from a border does.
        alike = [own for b, y in region.borders for own in (np.full(x.size, y), x + (y - b))]
        rivals = np.array([found, scan[best], *alike])
        is_open = self._is_waiting(rivals) & inside(rivals, scan)
        rivals = np.where(is_open, rivals, found)
        landing, which = np.unique(rivals.ravel(), return_inverse=True)
        worth = self.waiting.at(landing[None])[0][region.mover, 0, which].reshape(rivals.shape)
        costs = _costs(terms, way, x, rivals)
        margin = EQUAL_WORTH * (np.abs(worth[0]) + np.abs(costs[0]))
        worth[0] += np.nan_to_num(margin, posinf=0.0)
        return np.choose((worth - costs).argmax(axis=0), rivals)

    def _polished(
        self, region: Region, x: Floats, scan: Floats, slopes: Floats, best: Ints
    ) -> Floats:
        """The roots of the first-order condition beside the `best` of the scanned targets."""
        terms, way = self.game.terms[region.mover], region.direction
        limit = self.partition.x[-1 if way == UP else 0]
        found = scan[best]
        rows = np.flatnonzero(~terms.is_exit(found) & np.isfinite(_costs(terms, way, x, found)))

        def wish(rows: Ints, y: Floats, slope: Floats) -> Floats:
            """What she would gain by raising her target y."""
            size, room = np.abs(y - x[rows]), np.abs(limit - y)
            return slope + way * precise_marginal(terms.costs[way], x[rows], size, 0, -1, room)

        near = wish(rows, found[rows], slopes[best[rows]])
        other = np.clip(best[rows] + np.where(near > 0, 1, -1), 0, scan.size - 1)
        far = wish(rows, scan[other], slopes[other])
        has_root = (near * far < 0) & self._is_waiting((found[rows] + scan[other]) / 2)
        has_root &= ~terms.is_exit(scan[other])
        rows = rows[has_root]

        def excess(which: Ints, y: Floats) -> Floats:
            return wish(rows[which], y, self.waiting.at(y[None])[1][region.mover, 0])

        ends = np.array([found[rows], scan[other[has_root]]])
        tolerance = ROOT_ERROR * np.abs(found - x)[rows]
        found[rows] = _roots(excess, ends, np.array([near, far])[:, has_root], tolerance)
        return found

    def _open_targets(self, terms: PlayerTerms, start: float, way: int) -> Floats:
        """The nodes past `start` where both wait, and the exits; or those of her fixed targets."""
        scan = np.array(terms.targets or self.partition.x)
        if not terms.targets:
            scan = np.union1d(
                scan, [x for own in self.regions for push in own.borders for x in push]
            )
        is_open = self._is_waiting(scan) | terms.is_exit(scan)
        is_open |= np.isin(scan, self.waiting.borders.target)
        return scan[is_open & (way * scan > way * start)]

    def _is_waiting(self, x: Floats) -> Bools:
        """Whether each state is in the closure of the continuation region."""
        is_inner = [(own.low < x) & (x < own.high) for own in self.regions]
        return ~np.any([np.zeros(x.shape, dtype=bool), *is_inner], axis=0)

    def _holds(self, region: Region, x: Floats) -> Bools:
        """Whether she pushes each state from this `region`."""
        own = inside(x, (region.low, region.high)) & ~self.game.is_exit(x)
        cost = self.game.terms[region.mover].costs[region.direction]
        for border, target in region.borders:  # she cannot push from 0 at the cost d^2 / x
            size = np.minimum(np.abs(target - x[own]), abs(target - border))
            own[own] = np.isfinite(probe(cost, x[own], size))
        return own

    def _slope_within(self, player: int, x: Floats, low: float, high: float) -> Floats:
        way = np.where(high - x > x - low, 1, -1)

        def payoff(t: Floats) -> Floats:
            states = (x[:, None, None] + way[:, None, None] * t).ravel()
            return self.relative_payoffs(states, self.targets(states))[player].reshape(t.shape)

        push = np.abs(self.targets(x) - x).max(axis=0)
        return way * precise_derivative(payoff, np.minimum(push, high - low))


@dataclass(frozen=True, eq=False)
class SmoothEquilibrium:
    """An equilibrium of the continuous game, whose borders and targets paste or rest on a wall.

    Attributes
    ----------
    valid : (float, float)
        The starts for which `play` is the equilibrium. Beyond, she would wait, chain or force.
    residual : float
        The largest relative error left in the pasting conditions.
    instants : tuple of float
        The borders that stand for the last instant before an exit, which no state is.
    """

    play: Play
    valid: Interval
    residual: float
    instants: tuple[float, ...]

    def holds(self, x: Floats) -> Bools:
        """Whether each state is a valid start, short of the truncation points."""
        return inside(x, self.valid) & inside(x, self.play.partition.x)

    @property
    def ends_in_a_region(self) -> bool:
        """Whether there are states beyond those that are valid."""
        return not inside(self.play.partition.x, self.valid).all()


def _costs(terms: PlayerTerms, way: int, x: Floats, targets: Floats) -> Floats:
    """What she pays to send x to the `targets`; infinite where that fails."""
    costs = probe(terms.costs[way], x, np.abs(targets - x))
    return np.where(np.isnan(costs), np.inf, costs)


def _roots(
    function: Callable[[Ints, Floats], Floats], ends: Floats, values: Floats, tolerance: Floats
) -> Floats:
    """Many roots at once, each between two `ends`, by regula falsi as Anderson and Björck damp it."""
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
