"""What `refine` returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..discrete.solution import Marks, Result, Strategy, describe
from ..inputs import Bools, Floats, place, reals
from ..model.games import AnyGame
from ..model.grids import Grid
from ..model.roles import DOWN, UP, Role, probe
from ..model.slopes import marginal
from ..model.terms import declared_form
from .payoffs import Domain, WaitingPayoff, waiting_payoff
from .regions import RefinementError, Region

SCAN = 257  # targets that are tried on each waiting interval, before the best is bisected
BISECTIONS, SECANTS = 4, 8
TWINS = 1e-6  # in steps of that scan: states this near to each other are one
AT_END = 1e-6  # of a push: a target this near to an end leaves no room for differences
BLOCK = 4096  # states whose targets are scanned at once


@dataclass(frozen=True, eq=False)
class Strategies:
    """Both players' regions, and all that follows from them, at any states in the `domain`."""

    game: AnyGame
    regions: list[Region]
    domain: Domain

    @cached_property
    def waiting(self) -> list[WaitingPayoff]:
        """Each player's payoff where both wait."""
        return [waiting_payoff(i, self.regions, self.domain) for i in range(len(self.game.roles))]

    def is_pushed(self, x: Floats) -> Bools:
        """Whether each state is in anybody's region."""
        return np.any(
            [np.zeros(np.shape(x)), *(region.holds(x) for region in self.regions)], axis=0
        )

    def intervenes(self, player: int, x: Floats) -> Bools:
        """Whether each state is in one of her regions. She cannot act at an absorbing end."""
        acts = np.zeros(x.shape, dtype=bool)
        for region in self.regions:
            acts |= region.holds(x) & (region.mover == player)
        return acts & np.isnan(self.final_payoff(player, x))

    def target(self, player: int, x: Floats) -> Floats:
        """Where she sends each state."""
        target, acts = x.copy(), self.intervenes(player, x)
        for region in self.regions:
            if (own := acts & region.holds(x)).any():
                target[own] = self._best_target(region, x[own])
        return target

    def targets(self, x: Floats) -> Floats:
        """The same for each player, in rows."""
        return np.array([self.target(i, x) for i in range(len(self.game.roles))])

    def payoff(self, player: int, x: Floats, targets: Floats | None = None) -> Floats:
        """Her payoff from each state. The players' `targets` there may be given, if they are known."""
        roles = self.game.roles
        end, reward = x.copy(), np.zeros(x.shape)
        for mover, target in zip(
            roles, self.targets(x) if targets is None else targets, strict=True
        ):
            acts = target != x
            end[acts] = target[acts]
            reward[acts] = roles[player].reward(x[acts], end[acts], mover)
        value = self.final_payoff(player, end)
        goes_on = np.isnan(value)
        value[goes_on] = self.covering(end[goes_on]).waiting[player](end[goes_on])
        return value + reward

    def covering(self, x: Floats) -> "Strategies":
        """The same on a domain that holds the states x."""
        if self.domain.holds(x).all():
            return self
        low, high = x.min(initial=self.domain.low), x.max(initial=self.domain.high)
        domain = Domain.covering(self.domain.diffusion, low, high, self.domain.span)
        return replace(self, domain=domain)

    def final_payoff(self, player: int, x: Floats) -> Floats:
        """Her payoff at the states that end the game; NaN at the others."""
        role, payoff = self.game.roles[player], np.full(x.shape, np.nan)
        for end in (role.lower, role.upper):
            if end and end.kind == "absorbing":
                payoff[x == end.at] = end.amount
        return payoff

    def _best_target(self, region: Region, x: Floats) -> Floats:
        """Scan the waiting intervals ahead, then bisect on the first-order condition."""
        role, v, sign = self.game.roles[region.mover], self.waiting[region.mover], region.direction
        form = declared_form(role.costs[sign])
        is_affine = form and not form.curvature
        if is_affine and x.size > 1:  # one target serves the whole region
            return np.full(x.size, self._best_target(region, x[[np.argmax(sign * x)]])[0])
        scan = np.array(role.targets) if role.targets else self._waiting_states(v, region)
        scan = scan[sign * (scan - (region.high if sign == UP else region.low)) > 0]
        if role.targets:
            scan = scan[~self.is_pushed(scan)]
        values, best = v.relative(scan), np.zeros(x.size, dtype=np.intp)
        for first in range(0, x.size, BLOCK):
            block = x[first : first + BLOCK, None]
            worth = values - np.nan_to_num(
                probe(role.costs[sign], block, np.abs(scan - block)), nan=np.inf
            )
            best[first : first + BLOCK] = worth.argmax(axis=1)
        if role.targets or (is_affine and scan[best[0]] in (y for _, y in region.borders)):
            return scan[best]
        low, high = scan[np.maximum(best - 1, 0)], scan[np.minimum(best + 1, scan.size - 1)]
        for other in self.regions:  # the neighbour in the scan may be across a region
            low = np.where((low <= other.high) & (other.high <= scan[best]), other.high, low)
            high = np.where((scan[best] <= other.low) & (other.low <= high), other.low, high)

        def excess(y: Floats) -> Floats:
            inside = np.clip(y, self.domain.low, self.domain.high)
            return v.slope(inside) - sign * marginal_cost(
                role, x, inside, self.domain.diffusion.bounds
            )

        return _root(excess, low, high, scan[best])

    def _waiting_states(self, v: WaitingPayoff, region: Region) -> Floats:
        parts = [np.array([y for _, y in region.borders])]
        for piece in v.pieces:
            low, high = np.clip(piece.edges[[0, -1]], self.domain.low, self.domain.high)
            parts += [np.linspace(low, high, SCAN), np.clip(piece.edges, low, high)]
        scan, exact = np.unique(np.concatenate(parts)), parts[0]
        # Of states that differ by a rounding, a border's own target is the one to keep.
        is_twin = np.diff(scan) <= TWINS * np.median(np.diff(scan))
        return np.union1d(scan[~(np.append(is_twin, False) | np.append(False, is_twin))], exact)


def _root(excess: Callable[[Floats], Floats], low: Floats, high: Floats, best: Floats) -> Floats:
    """Where `excess` falls through zero between `low` and `high`; if it does not, `best`."""
    below, above = excess(low), excess(high)
    is_inside = (below > 0) & (above < 0)
    for step in range(BISECTIONS + SECANTS):
        with np.errstate(all="ignore"):
            share = np.where(is_inside & (step >= BISECTIONS), below / (below - above), 1 / 2)
        y = low + share * (high - low)
        value = excess(y)
        rises = value > 0
        low, below = np.where(rises, y, low), np.where(rises, value, below)
        high, above = np.where(rises, high, y), np.where(rises, above, value)
    return np.where(is_inside, y, best)


def marginal_cost(role: Role, x: Floats, target: Floats, bounds: tuple[float, float]) -> Floats:
    """What it would cost her to push from x one unit past `target`."""
    direction = UP if (target > x).all() else DOWN
    cost, name, size = role.costs[direction], role.prefix + "cost", np.abs(target - x)
    room = np.abs(bounds[direction > 0] - target)
    slope, free = np.empty(x.shape), room > AT_END * size
    slope[free] = marginal(cost, name, x[free], size[free], 0, 1, room=room[free])
    # No push goes past the end of the state space, so there the shorter ones must tell.
    slope[~free] = -marginal(cost, name, x[~free], size[~free], 0, -1, inward=True)
    return slope


@dataclass(frozen=True, eq=False, repr=False)
class RefinedPlayer(Strategy):
    """One player's continuous strategy and payoff. The functions take numbers or arrays."""

    strategies: Strategies
    number: int
    valid: tuple[float, float]

    @property
    def direction(self) -> int:
        """1 if she pushes up, -1 if she pushes down, and 0 if she does both."""
        return self.strategies.game.roles[self.number].direction

    @property
    def regions(self) -> list[tuple[float, float]]:
        """The intervals of states in which she acts."""
        lowest, highest = self.strategies.game.state_space
        own = [region for region in self.strategies.regions if region.mover == self.number]
        return [(max(region.low, lowest), min(region.high, highest)) for region in own]

    def intervenes(self, x: ArrayLike) -> Bools:
        """Whether x is in her intervention region."""
        return self.strategies.intervenes(self.number, self._states(x)).reshape(np.shape(x))[()]

    def target(self, x: ArrayLike) -> Floats:
        """The state that she moves to; x itself where she waits."""
        return self.strategies.target(self.number, self._states(x)).reshape(np.shape(x))[()]

    def payoff(self, x: ArrayLike) -> Floats:
        """Her equilibrium payoff."""
        return self.strategies.payoff(self.number, self._states(x)).reshape(np.shape(x))[()]

    def __repr__(self) -> str:
        return describe(self)

    def _push(self, direction: int) -> Marks:
        regions = self.strategies.regions[::direction]
        own = [r for r in regions if (r.mover, r.direction) == (self.number, direction)]
        if not own:
            return None, None
        threshold, target = own[-1].borders[::direction][-1]
        return float(threshold), float(target)

    def _states(self, x: ArrayLike) -> Floats:
        states, (low, high) = reals(x, "x").ravel(), self.valid
        if (outside := (states < low) | (states > high)).any():
            lowest, highest = self.strategies.domain.diffusion.bounds
            state = states[np.argmax(outside)]
            reason = (
                "the state space ends"
                if not lowest <= state <= highest
                else "the strategies change shape"
            )
            raise RefinementError(f"{place(state)} is outside [{low:g}, {high:g}], where {reason}")
        return states


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Result):
    """A continuous equilibrium.

    ``threshold``, ``threshold_target``, ``band``, ``target(x)`` and ``payoff(x)`` are those of
    ``players[0]``.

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

    @property
    def valid(self) -> tuple[float, float]:
        """The starts for which it holds: all, unless far away a player would do something else."""
        return self.players[0].valid

    def target(self, x: ArrayLike) -> Floats:
        """The state that player 1 moves to; x itself where she waits."""
        return self.players[0].target(x)

    def payoff(self, x: ArrayLike) -> Floats:
        """Player 1's equilibrium payoff."""
        return self.players[0].payoff(x)

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = []
        for number, player in enumerate(self.players, start=1):
            text = describe(player, 9)
            borders = [
                b
                for own in player.strategies.regions
                if own.mover == number - 1
                for b in own.borders
            ]
            if len(borders) > len(self.game.roles[number - 1].costs):
                spans = (f"[{low:.6g}, {high:.6g}]" for low, high in player.regions)
                text += f"; she acts on {' and '.join(spans)}"
            rows.append((f"player {number}", text))
        low, high = self.valid
        where = "the whole state space"
        if self.valid != self.players[0].strategies.domain.diffusion.bounds:
            where = (
                f"[{low:.4g}, {high:.4g}]; farther out, a player would rather wait, chain or force"
            )
        return [*rows, ("checked", f"pasting conditions, and inequalities on {where}")]
