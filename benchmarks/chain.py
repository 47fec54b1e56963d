r"""A player's problem as a Markov chain on wide nodes, for the judge and the oracle.

It shares no code with the package, of which it reads only a game's terms. Between impulses the
state steps to a neighbouring node, at rates that match the drift and the variance. A strategy is an
array of targets, equal to the node itself where the player waits.

A payoff is held as :math:`V = w + g/\rho`, with w = 0 at one node that play keeps visiting. So the
differences w keep their digits however small the discount is.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import qvigames as qg

STEP = 0.04  # of the distance to the nearest place of interest
LONG_STEP = 0.4  # the same, more than NEAR widths away, or within 1 / NEAR widths of an edge
NEAR, REACH = 1e4, 1e20  # in widths
CLOSEST = 1e-9  # in widths: the gap between an edge and the node next to it
FOCI = 6  # the nodes crowd around this many thresholds, and their targets
# The numbers of equal pushes that may cross one step.
SPLITS = np.r_[2 ** np.arange(0.25, 12, 0.25), 4.0 ** np.arange(6, 34)]
ITERATIONS = 60  # of policy iteration; each can only raise the payoff
ROUNDING = 1e-10  # of a payoff: a smaller improvement is not taken
RUIN = 1e200  # stands for an infinite cost
EPSILON = float(np.finfo(float).eps)

Push = tuple[float, float]  # a threshold and its target


@dataclass(frozen=True)
class Case:
    """A game, and what its author knows before it is solved.

    Things happen within some `width` of `home`. The state lives between the `edges`, at which the
    noise dies, unless the game's own ends come first. `is_patient` marks a discount so small that
    the level of a payoff hides its differences.
    """

    game: Any
    home: float = 0.0
    width: float = 1.0
    edges: tuple[float, float] = (-np.inf, np.inf)
    is_patient: bool = False
    label: str = ""

    @property
    def space(self) -> tuple[float, float]:
        """The least and the greatest state."""
        lower, upper = (getattr(end, "at", end) for end in (self.game.lower, self.game.upper))
        return self.edges[0] if lower is None else lower, self.edges[1] if upper is None else upper

    def nodes(
        self, pushes: Iterable[Push] = (), step: float = STEP, reach: float = REACH
    ) -> np.ndarray:
        """Nodes that hold the `pushes`, and are evenly spaced in the logarithm of a distance.

        The distance is that to home, to an edge, or to a threshold or target, whichever is least.
        """
        pushes = sorted(pushes, key=lambda push: abs(push[0] - self.home))
        foci = [(self.home, self.width / 2)]
        foci += [(mark, abs(b - y) / 3) for b, y in pushes[:FOCI] for mark in (b, y)]
        x = np.array(
            [*self._march(-1, foci, step, reach)[:0:-1], *self._march(1, foci, step, reach)]
        )
        fixed = [target for player in self.game.players for target in player.targets or ()]
        thresholds = [threshold for threshold, _ in pushes]
        return _holding(x, [*fixed, *thresholds], [target for _, target in pushes[:FOCI]])

    def is_near(self, x: np.ndarray, widths: float) -> np.ndarray:
        """Whether x is within so many `widths` of home, and no nearer an edge than their inverse."""
        to_edge = np.minimum(x - self.edges[0], self.edges[1] - x)
        return (np.abs(x - self.home) <= widths * self.width) & (to_edge >= self.width / widths)

    def _march(self, sign: int, foci: list[Push], step: float, reach: float) -> list[float]:
        """The nodes from home to the end of the state space on one side."""
        end, x = self.space[sign > 0], [self.home]
        while (from_home := abs(x[-1] - self.home)) < reach * self.width:
            to_edge = min(x[-1] - self.edges[0], self.edges[1] - x[-1])
            distance = min(to_edge, *(abs(x[-1] - at) + size for at, size in foci))
            is_remote = from_home > NEAR * self.width or to_edge < self.width / NEAR
            length = distance * (LONG_STEP if is_remote else step)
            if abs(end - x[-1]) < max(1.5 * length, CLOSEST * self.width):
                return [*x, end]
            x.append(x[-1] + sign * length)
        return x


def _holding(x: np.ndarray, exactly: list[float], nearly: list[float]) -> np.ndarray:
    """Move nodes onto the given states. One held only `nearly` may share another's node."""
    held = {x[0], x[-1], *(state for state in exactly if x[0] < state < x[-1])}
    steps = np.gradient(x)
    for state in nearly:
        gap = min(abs(state - other) for other in held)
        if x[0] < state < x[-1] and gap > np.interp(state, x, steps) / 100:
            held.add(state)
    marks = np.array(sorted(held))
    is_clear = np.abs(x[:, None] - marks).min(axis=1) > steps / 3
    return np.union1d(x[is_clear], marks)


def subdivided(x: np.ndarray, parts: int) -> np.ndarray:
    """The nodes x, with each step cut into equal `parts`."""
    return np.append(x[:-1, None] + np.diff(x)[:, None] * np.arange(parts) / parts, x[-1])


def on(term: Any, *arguments: np.ndarray) -> np.ndarray:
    """A term of the game, which may be a number, at the given states and sizes."""
    with np.errstate(all="ignore"):
        return (term(*arguments) if callable(term) else term) + np.zeros(arguments[0].shape)


def costs_of(game: Any, number: int) -> dict[int, Any]:
    """A player's cost for each way that she may push: 1 is up, and -1 down."""
    if len(game.players) == 2:
        return {1 - 2 * number: game.players[number].cost}
    up, down = game.cost if isinstance(game.cost, tuple) else (game.cost, game.cost)
    return {"up": {1: up}, "down": {-1: down}, "both": {1: up, -1: down}}[game.direction]


class Payoff(NamedTuple):
    """A payoff at each node, as its `differences` from a `level`."""

    differences: np.ndarray
    level: float

    @property
    def values(self) -> np.ndarray:
        """The payoff itself."""
        return self.differences + self.level


class Endless(Exception):
    """The strategies exchange impulses for ever in one instant."""


class Chain:
    """The problem of player `number` on the nodes x, against a `rival`'s targets."""

    def __init__(self, case: Case, number: int, x: np.ndarray, rival: np.ndarray) -> None:
        self.case, self.number, self.x, self.rival = case, number, x, rival
        self.player, self.costs = case.game.players[number], costs_of(case.game, number)
        self.is_absorbing = np.zeros(x.size, dtype=bool)
        self.is_compulsory = np.zeros(x.size, dtype=bool)

        drift, variance = on(case.game.drift, x), on(case.game.volatility, x) ** 2
        running = on(self.player.running, x)
        below, above = np.diff(x, prepend=2 * x[0] - x[1]), np.diff(x, append=2 * x[-1] - x[-2])
        least = np.maximum(drift * above, -drift * below)  # the variance that keeps rates positive
        down = (np.maximum(variance, least) - drift * above) / (below * (below + above))
        up = (np.maximum(variance, least) + drift * below) / (above * (below + above))

        lower, upper = case.game.lower, case.game.upper
        if (
            case.game.symmetric and number == 1
        ):  # her price or payoff is player 1's at the other end
            lower, upper = upper, lower
        ends = (lower, 0, 1, up, down), (upper, -1, -1, down, up)
        for end, i, sign, inward, outward in ends:
            if not np.isfinite(running[i]):  # as a logarithm is at an edge
                running[i] = running[i + sign]
            # The state is reflected: steps outward are mirrored, and their length is paid for.
            inward[i] = variance[i] / above[i] ** 2 + max(sign * drift[i], 0) / above[i]
            outward[i] = 0.0
            if isinstance(end, qg.Reflecting):
                pushed = variance[i] / above[i] + max(-sign * drift[i], 0)
                running[i] -= self._her(end.price) * pushed
            if isinstance(end, qg.Absorbing):
                self.is_absorbing[i], inward[i] = True, 0.0
                running[i] = self.player.rate * self._her(end.payoff)
            self.is_compulsory[i] = isinstance(end, qg.Compulsory) and sign in self.costs

        self.stay = 1 / (down + up + self.player.rate)  # the discounted time until the next step
        self.down, self.up, self.earned = down * self.stay, up * self.stay, running * self.stay

    def transitions(self, target: np.ndarray) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """P, r and t in V = P V + r, where t is the discounted time that each move takes."""
        x, i = self.x, np.arange(self.x.size)
        is_hers = (target != x) & self._may_act
        is_rivals = (self.rival != x) & ~is_hers & ~self.is_absorbing
        waits = ~is_hers & ~is_rivals
        end = np.clip(np.where(is_hers, target, np.where(is_rivals, self.rival, x)), x[0], x[-1])

        reward = self.earned.copy()
        reward[is_rivals] = on(self.player.gain, x[is_rivals], np.abs(end - x)[is_rivals])
        for sign, cost in self.costs.items():
            own = is_hers & (sign * (target - x) > 0)
            reward[own] = -np.minimum(on(cost, x[own], np.abs(end - x)[own]), RUIN)

        left = np.clip(np.searchsorted(x, end, side="right") - 1, 0, x.size - 2)
        share = (end - x[left]) / (x[left + 1] - x[left])  # a target between nodes is interpolated
        ahead = np.where(end > x, left + (share > 0), left + (share == 1))
        _check_rest(ahead, waits)
        columns = np.where(waits, np.clip([i - 1, i + 1], 0, i[-1]), [left, left + 1])
        chances = np.where(waits, [self.down, self.up], [1 - share, share])
        entries = chances.ravel(), (np.tile(i, 2), columns.ravel())
        return sparse.csr_array(entries, shape=(x.size, x.size)), reward, self.stay * waits

    def payoff(self, target: np.ndarray) -> Payoff:
        """Her payoff from the strategy `target`.

        Let R be her reward and T the discounted time until the state comes to an anchor. Then
        w = R - g T, where g is the ratio of the two over one round from the anchor back to it.
        """
        moves, reward, time = self.transitions(target)
        anchor = self._anchor(target)
        is_free = 1.0 * (np.arange(self.x.size) != anchor)
        matrix = sparse.eye_array(self.x.size) - moves.multiply(is_free[:, None])
        flows = np.column_stack([reward, time])
        until = splu(matrix.tocsc(), diag_pivot_thresh=0).solve(flows * is_free[:, None])
        round_reward, round_time = (flows + moves @ until)[anchor]
        average = round_reward / round_time
        return Payoff(until[:, 0] - average * until[:, 1], average / self.player.rate)

    def best_response(self, target: np.ndarray) -> tuple[np.ndarray, Payoff]:
        """Her best strategy and its payoff, by policy iteration from `target`."""
        target, settled = np.where(self._may_act, target, self.x), 0
        for iteration in range(ITERATIONS):
            payoff = self.payoff(target)
            better = self._improved(target, payoff, sign=1 - 2 * (iteration % 2))
            settled = settled + 1 if np.array_equal(better, target) else 0
            if settled == 2:
                return target, payoff
            target = better
        return target, self.payoff(target)

    def best_pushes(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best target from each node, and its worth MV, for the payoff w."""
        prices, short = self._prices
        worth = w - prices
        best, i = worth.argmax(axis=1), np.arange(w.size)
        target = np.where(best == i + 1, short[1], np.where(best == i - 1, short[-1], self.x[best]))
        return target, np.where(self._may_act, worth[i, best], -np.inf)

    @property
    def _may_act(self) -> np.ndarray:
        """Nobody acts at an absorbing end; and only player 1 of a `Game` where her rival does."""
        has_priority = self.number == 0 and not self.case.game.symmetric
        return ~self.is_absorbing & (has_priority | (self.rival == self.x))

    @cached_property
    def _prices(self) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The cost of going from each node to each other, and the first stop towards a neighbour.

        Under a convex cost, a long step to a neighbour is cheaper as many short pushes.
        """
        x, fixed = self.x, self.player.targets
        prices, short = np.full((x.size, x.size), np.inf), {1: np.roll(x, -1), -1: np.roll(x, 1)}
        is_target = np.isin(x, fixed) if fixed else np.ones(x.size, dtype=bool)
        for sign, cost in self.costs.items():
            start, end = np.nonzero((sign * (x - x[:, None]) > 0) & is_target)
            prices[start, end] = on(cost, x[start], np.abs(x[end] - x[start]))
            if fixed:
                continue
            i = np.arange(x.size - 1) + (sign < 0)
            sizes = np.maximum(np.diff(x)[:, None] / SPLITS, ROUNDING * np.abs(x[i, None]))
            sizes = np.minimum(sizes, np.diff(x)[:, None])
            totals = on(cost, x[i, None] + 0 * sizes, sizes) * np.diff(x)[:, None] / sizes
            is_cheaper = totals.min(axis=1) < prices[i, i + sign] - ROUNDING * np.abs(totals[:, 0])
            size = sizes[np.arange(i.size), totals.argmin(axis=1)][is_cheaper]
            i = i[is_cheaper]
            prices[i, i + sign], short[sign][i] = totals.min(axis=1)[is_cheaper], x[i] + sign * size
        prices[np.isnan(prices)] = np.inf
        return prices, short

    def _improved(self, target: np.ndarray, payoff: Payoff, sign: int) -> np.ndarray:
        """A better strategy, by one sweep over the nodes in the direction `sign`.

        Behind the sweep, the new payoff is a V + b, where V is that at the next node. Waiting is
        valued with it, so that a waiting region can grow by many nodes at once.
        """
        x, w = self.x, payoff.differences
        pushes, acting = self.best_pushes(w)
        acts, is_rivals = target != x, (self.rival != x) & ~self.is_absorbing
        margin = ROUNDING * (np.abs(w) + np.abs(w[self.case.is_near(x, 2)]).max())
        keeps = acts & (acting <= w + margin)
        pushes, acting = np.where(keeps, target, pushes), np.where(keeps, w, acting)
        needed = acting + np.where(acts, margin, -margin)  # by waiting, to be chosen

        earned = self.earned - self.stay * self.player.rate * payoff.level
        gain = on(self.player.gain, x[is_rivals], np.abs(self.rival - x)[is_rivals])
        earned[is_rivals] = np.interp(self.rival[is_rivals], x, w) + gain
        earned[self.is_compulsory] = -np.inf
        back, forth = np.where(is_rivals, 0.0, [self.down, self.up][::sign])
        rows = np.column_stack([back, forth, earned, np.roll(w, -sign), needed, acting])

        a, b, waits = 0.0, 0.0, []
        for to_last, to_next, reward, next_payoff, bar, pushed in rows[::sign].tolist():
            leaves = max(1 - to_last * a, EPSILON)
            a, b = to_next / leaves, (reward + to_last * b) / leaves
            waits.append(a * next_payoff + b > bar)
            if not waits[-1]:
                a, b = 0.0, pushed
        return np.where(np.array(waits[::sign]) | np.isneginf(acting), x, pushes)

    def _anchor(self, target: np.ndarray) -> int:
        """The node of the target of the push that is nearest home; or else of home."""
        end = np.where(target != self.x, target, self.rival)
        pushed = np.flatnonzero(end != self.x)
        state = self.case.home
        if pushed.size:
            landing = end[pushed[np.abs(self.x[pushed] - state).argmin()]]
            state = landing if abs(landing - state) < NEAR * self.case.width else state
        return int(np.abs(self.x - state).argmin())

    def _her(self, amount: Any) -> float:
        return amount[self.number] if isinstance(amount, tuple) else amount


def _check_rest(ahead: np.ndarray, waits: np.ndarray) -> None:
    """Raise `Endless` unless the pushes, from node i to ``ahead[i]``, end where both wait."""
    ahead = np.where(waits, np.arange(waits.size), ahead)
    for _ in range(waits.size.bit_length()):
        ahead = ahead[ahead]
    if not waits[ahead].all():
        raise Endless
