r"""The continuous payoffs of given regions and targets.

On each interval where both wait, a payoff solves its ODE. At a border b of a region, with the
target y, it matches :math:`V(b) = V(y) - c` if she acts there, and :math:`V(b) = V(y) + g` if her
opponent does. A real end prescribes a value or a slope. An open one is put so far away that its
condition has no effect.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..discrete.tails import tail
from ..inputs import Floats, Ints
from ..model.games import AnyGame
from ..model.roles import DOWN, UP, Role
from .ode import Piecewise, general_solution
from .regions import RefinementError, Region

NO_EFFECT = -32.0  # the log of the weight at which an open end is cut off
FIRST_PANELS = 12  # across a waiting interval, so that a narrow feature of a term is not missed
DOUBLINGS = 300  # of the panels, which is as far as a tail can go
SLIVER = 1e-3
VALUE, SLOPE = (1.0, 0.0), (0.0, 1.0)  # as weights of V and V'
NUDGE = 1e-6  # of the state, for the rate at which a running payoff grows


@dataclass(frozen=True, eq=False)
class Domain:
    """Payoffs are right from `low` to `high`. They are computed on the wider span of `breaks`.

    The breaks are even over `span`, where things happen, and twice as far apart at each step away.
    `too_short` says, for each end, that they could not go far enough for its condition to be idle.
    """

    low: float
    high: float
    span: Floats
    breaks: Floats
    too_short: tuple[bool, bool]

    @classmethod
    def covering(
        cls, game: AnyGame, low: float, high: float, span: Floats, landmarks: Floats
    ) -> "Domain":
        """From `low` to `high`, and beyond for as far as that matters there."""
        ladder = (span[1] - span[0]) * 2.0 ** np.arange(DOUBLINGS)
        downward = span[0] - ladder
        if low >= 0:
            downward = np.append(
                downward[downward > 0], span[span > 0][0] / 2.0 ** np.arange(DOUBLINGS)
            )
        every = np.unique(np.concatenate([downward, span, span[-1] + ladder, landmarks]))

        def between(first: float, last: float) -> Floats:
            return np.concatenate([[first], every[(first < every) & (every < last)], [last]])

        nodes = _without_slivers(between(low, high))
        lower, upper = (tail(game, nodes, way, np.empty(0), NO_EFFECT) for way in (DOWN, UP))
        breaks = between(lower.reach, upper.reach)
        return cls(low, high, span, breaks, (lower.too_short, upper.too_short))


class Border(NamedTuple):
    """An end of a waiting interval, at `x`. A push by `mover` sends it to `target`."""

    x: float
    mover: int | None = None
    target: float = np.nan


@dataclass(frozen=True, eq=False)
class WaitingPayoff:
    """A player's payoff on the intervals where both wait."""

    pieces: list[Piecewise]

    def __call__(self, x: Floats, derivative: int = 0) -> Floats:
        """Its value, or its slope."""
        result, interval = np.empty(np.shape(x)), _interval_of(self.pieces, x)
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
        if border.mover is not None and not any(a.x <= border.target <= b.x for a, b in intervals):
            raise RefinementError(
                "cannot refine: a threshold's target is outside the waiting region"
            )
    return intervals


def waiting_payoff(
    game: AnyGame, role: Role, regions: list[Region], domain: Domain
) -> WaitingPayoff:
    """Her payoff where both wait. Each interval has two unknowns: what is given at its ends."""
    intervals = waiting_intervals(regions, domain)
    bases, data = [], []
    for low, high in intervals:
        (below, low_datum), (above, high_datum) = (
            _datum(game, role, low, DOWN, domain),
            _datum(game, role, high, UP, domain),
        )
        try:
            bases.append(
                general_solution(game, role, _breaks(low, high, domain), np.array([below, above]))
            )
        except ValueError as error:
            raise RefinementError(f"cannot refine: {error}") from None
        data += [low_datum, high_datum]
    matrix, known = np.eye(len(data)), np.array(data)
    for row, border in enumerate(end for interval in intervals for end in interval):
        if border.mover is not None:
            k = int(_interval_of(bases, np.array(border.target)))
            with_running, *homogeneous = bases[k](border.target)
            known[row] += with_running
            matrix[row, 2 * k : 2 * k + 2] -= homogeneous
    weights = np.linalg.solve(matrix, known).reshape(-1, 2)
    return WaitingPayoff(
        [basis.combined(np.r_[1, own]) for basis, own in zip(bases, weights, strict=True)]
    )


def _datum(
    game: AnyGame, role: Role, border: Border, side: int, domain: Domain
) -> tuple[tuple[float, float], float]:
    """What is given at `border`, as weights of V and V', and its value, but for V(target)."""
    if border.mover is not None:
        x, target = np.array([border.x]), np.array([border.target])
        return VALUE, float(role.reward(x, target, game.roles[border.mover])[0])
    end = role.end(side)
    if domain.too_short[side == UP]:
        # Out here the payoff grows at the same rate as the running payoff does.
        near, far = role.f(border.x * np.array([1 - NUDGE, 1 + NUDGE]))
        rate = (far - near) / (far + near) / (NUDGE * border.x) if near * far > 0 else 0.0
        return (-rate, 1.0), 0.0
    if end is None or end.at != border.x:
        return SLOPE, 0.0
    return (VALUE, end.amount) if end.kind == "absorbing" else (SLOPE, -side * end.amount)


def _breaks(low: Border, high: Border, domain: Domain) -> Floats:
    """The first panels of a waiting interval."""
    every = domain.breaks
    if low.mover is not None and high.mover is not None:
        every = np.union1d(every, np.linspace(low.x, high.x, FIRST_PANELS + 1))
    return _without_slivers(np.r_[low.x, every[(low.x < every) & (every < high.x)], high.x])


def _without_slivers(breaks: Floats) -> Floats:
    """Drop each break that ends a panel far narrower than its neighbours; the ends stay."""
    steps = np.diff(breaks)
    neighbours = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    slivers = np.flatnonzero(steps < SLIVER * neighbours)
    return np.delete(breaks, np.clip(slivers + 1, 1, breaks.size - 2))


def _interval_of(pieces: list[Piecewise], x: Floats) -> Ints:
    between = [(a.edges[-1] + b.edges[0]) / 2 for a, b in zip(pieces, pieces[1:], strict=False)]
    return np.searchsorted(between, x)
