"""What `refine` returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..discrete.maximize import BLOCK
from ..discrete.strategies import Interval, inside
from ..inputs import Bools, Floats, place, reals
from ..limits import FEW_STEPS, SAMPLES, SLIGHT
from ..model.diffusion import Diffusion
from ..model.games import AnyGame
from ..model.grids import Grid
from ..model.player_terms import UP, PlayerTerms, derivative, marginal, probe
from ..model.terms import declared_form
from ..search.shapes import RefinementError, Region
from ..search.solution import OfPlayer1, Push, Result, Solution, Strategy, describe
from .domain import Domain
from .payoffs import Evaluator, WaitingPayoff

BISECTIONS = 4  # of the bracket around the best target, before the secant method takes over


class Strategies:
    """Both players' regions, and all that follows from them, at any states."""

    def __init__(self, regions: list[Region], evaluator: Evaluator) -> None:
        self.regions, self.evaluator = regions, evaluator
        self.game, self.domain = evaluator.game, evaluator.domain
        self._waiting: dict[int, WaitingPayoff] = {}

    def waiting(self, player: int) -> WaitingPayoff:
        """Her payoff where both wait."""
        if player not in self._waiting:
            self._waiting[player] = self.evaluator.waiting_payoff(player, self.regions)
        return self._waiting[player]

    def targets(self, x: Floats) -> Floats:
        """Where each player sends each state, in rows. Nobody acts where the game has ended."""
        targets = np.tile(x, (len(self.game.terms), 1))
        for region in self.regions:
            own = inside(x, (region.low, region.high)) & ~self.game.is_exit(x)
            cost = self.game.terms[region.mover].costs[region.direction]
            for border, target in region.borders:  # she cannot push from 0 at the cost d^2 / x
                size = np.minimum(np.abs(target - x[own]), abs(target - border))
                own[own] = np.isfinite(probe(cost, x[own], size))
            form = declared_form(cost)
            if form and not form.curvature and region.borders:  # one target serves the region
                targets[region.mover, own] = region.borders[:: region.direction][-1][1]
            elif own.any():
                targets[region.mover, own] = self._best_target(region, x[own])
        return targets

    def payoff(self, player: int, x: Floats, targets: Floats | None = None) -> Floats:
        """Her payoff from each state. The players' `targets` there may be given."""
        movers = self.game.terms
        end = x.copy()
        reward = np.zeros(x.shape)
        for mover, target in zip(
            movers, self.targets(x) if targets is None else targets, strict=True
        ):
            acts = target != x
            end[acts] = target[acts]
            reward[acts] = movers[player].reward(x[acts], end[acts], mover)
        v = self._covering(end[~self.game.is_exit(end)]).waiting(player)
        return v.level + v.relative(end) + reward

    def slope(self, player: int, x: Floats) -> Floats:
        """Her marginal value. In a region it is found by differences, taken towards its inside."""
        slope = np.empty(x.shape)
        waits = np.ones(x.shape, dtype=bool)
        for region in self.regions:
            low, high = np.clip([region.low, region.high], *self.domain.diffusion.bounds)
            own = inside(x, (low, high)) & (low < high) & ~self.game.is_exit(x)
            waits &= ~own
            slope[own] = self._slope_within(player, x[own], low, high)
        covering = self._covering(x[waits])
        slope[waits] = covering.waiting(player).slope(
            np.clip(x[waits], covering.domain.low, covering.domain.high)
        )
        return slope

    def retargeted(self, region: Region) -> Region:
        """One of the regions, with the best target from each of its borders."""
        pushes = np.array(region.pushes)
        for push in pushes:
            if np.isfinite(push[0]):
                push[1:] = self._best_target(region, push[:1])
        return region.with_pushes(pushes)

    def _slope_within(self, player: int, x: Floats, low: float, high: float) -> Floats:
        way = np.where(high - x > x - low, 1, -1)

        def payoff(t: Floats) -> Floats:
            return self.payoff(player, (x[:, None] + way[:, None] * t).ravel()).reshape(t.shape)

        push = np.abs(self.targets(x) - x).max(axis=0)
        return way * derivative(payoff, np.minimum(push, high - low))

    def _covering(self, x: Floats) -> "Strategies":
        """The same on a domain that holds the states x."""
        if self.domain.holds(x).all():
            return self
        states = np.append(x, [self.domain.low, self.domain.high])
        wider = Domain.covering(self.domain.diffusion, states, self.domain.span)
        return Strategies(self.regions, Evaluator(wider))

    def _best_target(self, region: Region, x: Floats) -> Floats:
        """Scan the targets ahead, then solve the first-order condition next to the best."""
        terms = self.game.terms[region.mover]
        v = self.waiting(region.mover)
        way = region.direction
        known = [y for _, y in region.borders]
        scan = np.array(terms.targets or self._waiting_states(v, known))
        is_inner = np.any([(own.low < scan) & (scan < own.high) for own in self.regions], axis=0)
        scan = np.union1d(scan[~is_inner], [y for y in terms.exits if y in (terms.targets or [y])])
        scan = scan[way * scan > (way * x).max()]
        best = np.zeros(x.size, dtype=np.intp)
        height = 1 + BLOCK // (1 + scan.size)
        for first in range(0, x.size, height):
            block = x[first : first + height, None]
            cost = np.nan_to_num(probe(terms.costs[way], block, np.abs(scan - block)), nan=np.inf)
            best[first : first + height] = (v.relative(scan) - cost).argmax(axis=1)
        if terms.targets:
            return scan[best]
        low = scan[np.maximum(best - 1, 0)]
        high = scan[np.minimum(best + 1, scan.size - 1)]
        for other in self.regions:  # the neighbour in the scan may be across a region
            low = np.where((low <= other.high) & (other.high <= scan[best]), other.high, low)
            high = np.where((scan[best] <= other.low) & (other.low <= high), other.low, high)
        found = _root(
            lambda y: way * first_order(self.domain, terms, v, x, y), low, high, scan[best]
        )
        return np.where(terms.is_exit(scan[best]), scan[best], found)

    def _waiting_states(self, v: WaitingPayoff, known: list[float]) -> list[float]:
        parts = [np.array(known)]
        for piece, interval in zip(v.pieces, v.intervals, strict=True):
            low, high = np.clip(interval, self.domain.low, self.domain.high)
            parts += [np.linspace(low, high, SAMPLES + 1), np.clip(piece.edges, low, high)]
        scan = np.unique(np.concatenate(parts))
        # Of states that differ by a rounding, a border's own target is the one to keep.
        is_twin = np.diff(scan) <= SLIGHT * np.median(np.diff(scan))
        has_twin = np.append(is_twin, False) | np.append(False, is_twin)
        return np.union1d(scan[~has_twin], known).tolist()


def _root(excess: Callable[[Floats], Floats], low: Floats, high: Floats, best: Floats) -> Floats:
    """Where `excess` falls through zero between `low` and `high`; if it does not, `best`."""
    below, above = excess(low), excess(high)
    is_inside = (below > 0) & (above < 0)
    for step in range(BISECTIONS + FEW_STEPS):
        with np.errstate(all="ignore"):
            share = np.where(is_inside & (step >= BISECTIONS), below / (below - above), 1 / 2)
        y = low + share * (high - low)
        value = excess(y)
        rises = value > 0
        low, below = np.where(rises, y, low), np.where(rises, value, below)
        high, above = np.where(rises, high, y), np.where(rises, above, value)
    return np.where(is_inside, y, best)


def first_order(
    domain: Domain, terms: PlayerTerms, v: WaitingPayoff, x: Floats, target: Floats
) -> Floats:
    """What she would gain by pushing from x one unit past `target`."""
    way = UP if (target > x).all() else -UP
    y = np.clip(target, domain.low, domain.high)
    room = np.abs(domain.diffusion.bounds[way == UP] - y)
    return way * v.slope(y) + marginal(
        terms.costs[way], terms.prefix + "cost", x, np.abs(y - x), 0, -1, room
    )


@dataclass(frozen=True, eq=False, repr=False)
class RefinedPlayer(Strategy):
    """One player's continuous strategy and payoff. The functions take numbers or arrays.

    `valid` holds the starts for which they hold: all, unless far away she would do something else.
    """

    strategies: Strategies
    number: int
    valid: Interval
    direction: int
    exits: tuple[float, ...]

    @property
    def regions(self) -> list[Interval]:
        """The intervals of states in which she acts."""
        lowest, highest = self.strategies.game.state_space
        return [
            (float(max(own.low, lowest)), float(min(own.high, highest))) for own in self._regions
        ]

    @property
    def borders(self) -> list[Push]:
        """Each state at which a region of hers meets the continuation region, with its target."""
        return [border for region in self._regions for border in region.borders]

    def intervenes(self, x: ArrayLike) -> Bools:
        """Whether x is in her intervention region."""
        return self.target(x) != x

    def target(self, x: ArrayLike) -> Floats:
        """The state that she moves to; x itself where she waits."""
        return self.strategies.targets(self._states(x))[self.number].reshape(np.shape(x))[()]

    def payoff(self, x: ArrayLike) -> Floats:
        """Her equilibrium payoff."""
        return self.strategies.payoff(self.number, self._states(x)).reshape(np.shape(x))[()]

    def slope(self, x: ArrayLike) -> Floats:
        """Her marginal value V'. At her opponent's threshold, it is that on her opponent's side."""
        return self.strategies.slope(self.number, self._states(x)).reshape(np.shape(x))[()]

    def __repr__(self) -> str:
        return describe(self)

    @property
    def _regions(self) -> list[Region]:
        return [region for region in self.strategies.regions if region.mover == self.number]

    def _foremost(self, way: int) -> Push | None:
        for region in self._regions[::-way]:
            if region.direction == way:
                front = self.strategies.game.state_space[way == UP]
                # A region may run on to the end to which it pushes.
                return (
                    region.borders[::way][-1]
                    if np.isfinite((region.low, region.high)[way == UP])
                    else (front, front)
                )
        return None

    def _states(self, x: ArrayLike) -> Floats:
        states = reals(x, "x").ravel()
        low, high = self.valid
        for state in states[~inside(states, self.valid)]:
            is_state = inside(state, self.strategies.domain.diffusion.bounds)
            reason = "the strategies change shape" if is_state else "the state space ends"
            raise RefinementError(f"{place(state)} is outside [{low:g}, {high:g}], where {reason}")
        return states


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Result):
    """A continuous equilibrium.

    ``threshold``, ``threshold_target``, ``band``, ``borders``, ``valid``, ``target(x)``,
    ``payoff(x)`` and ``slope(x)`` are those of ``players[0]``.

    Attributes
    ----------
    grid : Grid
        That of the solution that was refined.
    residual : float
        The largest relative error left in the pasting conditions.
    """

    game: AnyGame
    grid: Grid
    players: tuple[RefinedPlayer, ...]
    residual: float

    valid = OfPlayer1[Interval]()
    target = OfPlayer1[Callable[[ArrayLike], Floats]]()
    payoff = OfPlayer1[Callable[[ArrayLike], Floats]]()
    slope = OfPlayer1[Callable[[ArrayLike], Floats]]()

    has_given_sizes = False

    @property
    def diffusion(self) -> Diffusion:
        """The game's uncontrolled diffusion."""
        return self.players[0].strategies.domain.diffusion

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [
            (f"player {number}", describe(own, 9))
            for number, own in enumerate(self.players, start=1)
        ]
        low, high = self.valid
        where = "the whole state space"
        if self.valid != self.diffusion.bounds:
            where = (
                f"[{low:.4g}, {high:.4g}]; farther out, a player would rather wait, chain or force"
            )
        return [*rows, ("checked", f"pasting conditions, and inequalities on {where}")]


def as_result(solution: object) -> Solution | Refined:
    """Refuse anything that is not a `Solution` or a `Refined`."""
    if not isinstance(solution, Solution | Refined):
        kind = type(solution).__name__
        raise TypeError(f"solution must be the result of solve or refine, not {kind}")
    return solution
