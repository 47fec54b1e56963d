r"""The continuous payoffs of given regions and targets.

On each interval where both wait, a payoff solves its ODE. At a border b of a region, with the
target y, it matches :math:`V(b) = V(y) - c` if she acts there, and :math:`V(b) = V(y) + g` if her
opponent does. A regular end prescribes a value or a slope. Towards any other, the interval is
truncated, with the condition that the diffusion gives for that end.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..discrete.tails import LENGTH, Tail, tail
from ..inputs import Bools, Floats, Ints
from ..model.diffusion import Diffusion
from ..model.games import AnyGame
from ..model.player_terms import DOWN, UP, PlayerTerms
from .ode import Piecewise, general_solution
from .regions import RefinementError, Region

NO_EFFECT = -32.0  # the log of the weight at which a tail is cut off
FIRST_PANELS = 12  # across a waiting interval, so that a narrow feature of a term is not missed
NODES_PER_PANEL = 3  # of a tail, or of the way out to an end
SLIVER = 1e-3


class Condition(NamedTuple):
    """The condition ``value V + slope V' = datum`` at one end of a waiting interval."""

    value: float
    slope: float
    datum: float


@dataclass(frozen=True, eq=False)
class Domain:
    """Payoffs are right from `low` to `high`. They are computed on the wider span of `breaks`.

    The breaks are even over `span`, where things happen, and ever farther apart away from it.
    `conditions` holds each player's at the first and at the last of them.
    """

    diffusion: Diffusion
    low: float
    high: float
    span: Floats
    breaks: Floats
    conditions: list[list[Condition]]
    bases: dict[tuple[PlayerTerms, float, float], Piecewise] = field(default_factory=dict)

    @classmethod
    def covering(cls, diffusion: Diffusion, low: float, high: float, span: Floats) -> "Domain":
        """From `low` to `high`, and beyond for as far as that matters there."""
        low, high = np.clip([low, high], *_innermost(diffusion, span)).tolist()
        middle = float(span[span.size // 2])
        outward = [diffusion.outward(middle, way)[::NODES_PER_PANEL] for way in (DOWN, UP)]
        every = np.concatenate(outward)
        every = np.union1d(every[(every < span[1]) | (every > span[-2])], span)
        nodes = _between(np.union1d(every, diffusion.features), low, high)
        below, above = (
            _truncation(tail(diffusion, nodes, way, any_size=False)) for way in (DOWN, UP)
        )
        breaks = np.concatenate([below[0][::-1], nodes, above[0]])
        return cls(diffusion, low, high, span, breaks, [below[1], above[1]])

    def holds(self, x: Floats) -> Bools:
        """Whether the payoffs are right at x. They are up to a singular end that it comes near."""
        inside = np.clip(x, *_innermost(self.diffusion, self.span))
        return (self.low <= inside) & (inside <= self.high)


def _innermost(diffusion: Diffusion, span: Floats) -> tuple[float, float]:
    """The ends of the state space; but a little short of a singular one."""
    inner = []
    for end, edge in zip(diffusion.ends, span[[0, -1]], strict=True):
        nearest = min(np.ptp(span) / LENGTH, abs(end.at - edge) * SLIVER or np.inf)
        distance = max(nearest, 4 * end.least_distance) if end.is_singular else 0.0
        inner.append(end.at - end.direction * distance)
    return inner[0], inner[1]


class Border(NamedTuple):
    """An end of a waiting interval, at `x`. A push by `mover` sends it to `target`."""

    x: float
    mover: int | None = None
    target: float = np.nan


@dataclass(frozen=True, eq=False)
class WaitingPayoff:
    """A player's payoff on the intervals where both wait: a `level`, and the differences from it.

    `at_ends` holds her payoff at each end of the state space from which the state does not move.
    """

    level: float
    pieces: list[Piecewise]
    at_ends: dict[float, float]

    def __call__(self, x: Floats) -> Floats:
        """Its value."""
        return self.level + self.relative(x)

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
        result = np.empty(np.shape(x))
        interval = _interval_of(self.pieces, x)
        for k, piece in enumerate(self.pieces):
            result[interval == k] = piece(x[interval == k], derivative)
        return result


def waiting_intervals(regions: list[Region], domain: Domain) -> list[tuple[Border, Border]]:
    """The intervals between the regions."""
    borders = [Border(b, region.mover, y) for region in regions for b, y in region.borders]
    if not regions or np.isfinite(regions[0].low):
        borders.insert(0, Border(domain.breaks[0]))
    if not regions or np.isfinite(regions[-1].high):
        borders.append(Border(domain.breaks[-1]))
    intervals = list(zip(borders[::2], borders[1::2], strict=True))
    states = np.array([border.x for border in borders])
    if not intervals or (np.diff(states) <= 0).any():
        raise RefinementError("cannot refine: a region or a waiting interval has collapsed")
    for border in borders:
        waits = any(a.x <= border.target <= b.x for a, b in intervals)
        if border.mover is not None and not (waits or border.target in domain.diffusion.bounds):
            raise RefinementError(
                "cannot refine: a threshold's target is outside the waiting region"
            )
    return intervals


def is_left_at_once(game: AnyGame, x: float, inward: int) -> bool:
    """Whether the state, with no noise, drifts `inward` from x and so never comes to it."""
    return bool(game.sigma(x) == 0 and inward * game.mu(x) > 0)


def waiting_payoff(player: int, regions: list[Region], domain: Domain) -> WaitingPayoff:
    """Her payoff where both wait. Each interval has two unknowns: what is given at its ends.

    With a small discount those are all nearly equal, so one of them gives way to the level.
    """
    game = domain.diffusion.game
    intervals = waiting_intervals(regions, domain)
    terms = game.terms[player]
    at_ends = _payoffs_at_ends(domain.diffusion, player)
    borders = [border for interval in intervals for border in interval]
    given = [_condition(player, border, row % 2, domain) for row, border in enumerate(borders)]
    bases = [
        _basis(terms, low, high, np.array(given[2 * k : 2 * k + 2])[:, :2], domain)
        for k, (low, high) in enumerate(intervals)
    ]
    n = len(borders)
    matrix = np.eye(n + 1)
    known = np.append([own.datum for own in given], 0.0)
    matrix[:n, n] = [own.value for own in given]
    matched = [i for i, b in enumerate(borders) if b.mover is not None and not given[i].slope]
    for row in matched:
        target = borders[row].target
        if target in at_ends:
            known[row] += at_ends[target]
            continue
        k = int(_interval_of(bases, np.array(target)))
        with_running, *homogeneous, discounted = bases[k](target)
        known[row] += with_running
        matrix[row, 2 * k : 2 * k + 2] -= homogeneous
        matrix[row, n] = discounted
    if matched:
        central = min(matched, key=lambda row: abs(borders[row].x - domain.span.mean()))
        matrix[n] = np.eye(n + 1)[central]
    *weights, level = np.linalg.solve(matrix, known)
    pieces = [
        basis.combined(np.array([1, *weights[2 * k : 2 * k + 2], -level]))
        for k, basis in enumerate(bases)
    ]
    return WaitingPayoff(level, pieces, at_ends)


def _payoffs_at_ends(diffusion: Diffusion, player: int) -> dict[float, float]:
    terms, payoffs = diffusion.game.terms[player], {}
    for end in diffusion.ends:
        own = terms.end(end.direction)
        if own and own.kind == "absorbing":
            payoffs[own.at] = own.amount
        elif end.is_sticky and end.is_state and not (own and own.kind != "plain"):
            payoffs[end.at] = float(terms.f(end.at)) / terms.rate
    return payoffs


def _condition(player: int, border: Border, is_upper: int, domain: Domain) -> Condition:
    """Her condition at `border`, but for the V(target) that a push adds to its datum."""
    if border.mover is None:
        return domain.conditions[is_upper][player]
    game = domain.diffusion.game
    terms, x = game.terms[player], np.array([border.x])
    if is_left_at_once(game, border.x, DOWN if is_upper else UP):  # the ODE itself holds there
        return Condition(
            1.0, -float(game.mu(border.x)) / terms.rate, float(terms.f(border.x)) / terms.rate
        )
    return Condition(
        1.0, 0.0, float(terms.reward(x, np.array([border.target]), game.terms[border.mover])[0])
    )


def _basis(
    terms: PlayerTerms, low: Border, high: Border, given: Floats, domain: Domain
) -> Piecewise:
    """The functions of which her payoff is made. They are kept, since a target does not move them."""
    if (key := (terms, low.x, high.x)) not in domain.bases:
        every = domain.breaks
        if low.mover is not None and high.mover is not None:
            every = np.union1d(every, np.linspace(low.x, high.x, FIRST_PANELS + 1))
        # A threshold may rest on a singular end, which the equation only comes near.
        first, last = np.clip([low.x, high.x], *domain.breaks[[0, -1]])
        try:
            basis = general_solution(
                domain.diffusion.game,
                terms,
                _between(every, first, last),
                given,
                np.clip(domain.span, domain.low, domain.high),
            )
        except ValueError as error:
            raise RefinementError(f"cannot refine: {error}") from None
        if len(domain.bases) > FIRST_PANELS:
            domain.bases.clear()
        domain.bases[key] = basis
    return domain.bases[key]


def _truncation(far: Tail) -> tuple[Floats, list[Condition]]:
    """The breaks along a tail, for as far as it matters, and each player's condition at the last."""
    diffusion = far.diffusion
    way = far.end.direction
    nodes = np.append(far.edge, far.inner)
    all_terms = diffusion.game.terms
    weights: list[Ints] = [np.zeros(1, dtype=np.intp)]
    for rows in far.rows:
        # What is earned at a node counts by the chance of getting there.
        earned = np.maximum.accumulate(np.abs(diffusion.terms(nodes)[2:]).max(axis=0))
        grown = np.log(np.maximum(earned / (earned[earned > 0][:1].sum() or 1.0), 1.0))
        weights.append(np.flatnonzero(np.append(0, rows.log_chances) + grown > NO_EFFECT))
    last = int(np.concatenate(weights).max()) + 1
    if last >= nodes.size and far.is_closed and not far.end.is_singular:
        breaks = np.append(far.inner[NODES_PER_PANEL - 1 : -1 : NODES_PER_PANEL], far.nodes[-1:])
        return breaks, [_at_regular_end(terms, way) for terms in all_terms]
    last = min(last, nodes.size - 1)
    x = float(nodes[last])
    step = float(nodes[last] - nodes[last - 1]) / 2 or far.end.at - far.edge
    chart = far.step_at(x, step) if last == nodes.size - 1 else (step, 0)
    found = [diffusion.condition(terms, far.end, x, *chart) for terms in all_terms]
    conditions = [
        Condition(0.0, 1.0, 0.0)
        if np.isinf(own.length)
        else Condition(1.0, way * own.length, own.value)
        for own in found
    ]
    return nodes[last:0:-NODES_PER_PANEL][::-1], conditions


def _at_regular_end(terms: PlayerTerms, way: int) -> Condition:
    if (end := terms.end(way)) and end.kind == "absorbing":
        return Condition(1.0, 0.0, end.amount)
    return Condition(0.0, 1.0, -way * terms.amount(way))


def _between(breaks: Floats, first: float, last: float) -> Floats:
    """The `breaks` from `first` to `last`, less those that end a panel far narrower than the next."""
    breaks = np.concatenate([[first], breaks[(first < breaks) & (breaks < last)], [last]])
    steps = np.diff(breaks)
    neighbours = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    slivers = np.flatnonzero(steps < SLIVER * neighbours)
    return np.delete(breaks, np.clip(slivers + 1, 1, breaks.size - 2))


def _interval_of(pieces: list[Piecewise], x: Floats) -> Ints:
    between = [(a.edges[-1] + b.edges[0]) / 2 for a, b in zip(pieces, pieces[1:], strict=False)]
    return np.searchsorted(between, x)
