"""With no grid given: the game on its whole state space.

The ends are open, so that every grid gives an answer about the whole line, and shows where the
players act even if that is far outside it. The grid then only has to be moved there, and made
finer until the payoffs stop changing.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..discrete.discretize import discretize
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Options, Scheme
from ..discrete.solution import Status
from ..discrete.verdict import guards, judged
from ..inputs import Floats
from ..model.games import AnyGame, center_of
from ..model.roles import DOWN, UP
from .plan import search
from .window import Window, around, features, first_window

TRIAL_CELLS, CELLS, MOST_CELLS = 256, 1024, 16_384
MOVES = 8  # of the window
FAILED_MOVES = 1  # of those, how many may follow strategies that were no equilibrium
AGREEMENT = 4e-3  # of the payoff's size, between a grid and the one four times coarser
UNRESOLVED = 3e-2  # at this disagreement, the finest grid's error may be above one per cent
SHORTEST_PUSH = 8  # in steps, for a push to count as resolved
FAR = 16  # in widths of the first window: a threshold this far from its target stays in a tail

DRIFTING = (
    "No equilibrium was found: wherever the grid is put, the thresholds drift out of it, as when "
    "each player wants to hold out farther than her opponent."
)
UNSETTLED = (
    "The payoffs had not settled on the finest automatic grid, as when a term has a very narrow "
    'feature. Give a finer grid of your own, with ends="open".'
)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One search with open ends: where it was made, from which marks, and how it ended."""

    scheme: Scheme
    guess: Floats | None
    run: Run
    outcome: Outcome


def solve_whole_line(
    game: AnyGame, options: Options, run: Run, guess: Floats | None = None, elsewhere: bool = True
) -> Attempt:
    """Choose a grid, and return the search on it. `guess` and `elsewhere` are as in `search`."""
    points = features(game)
    window = first = first_window(game, points)
    cells, failed_moves, coarser = TRIAL_CELLS, 0, None
    for move in range(MOVES + 4):
        scheme = discretize(game, window.grid(game, cells), **options)
        own = replace(run.aside(run.max_iter), bar=run.bar)
        outcome = judged(scheme, search(scheme, own, guess, elsewhere=elsewhere))
        now = Attempt(scheme, guess, own, outcome)
        if outcome.status is Status.MAX_ITERATIONS:
            return now
        if outcome.success and scheme.has_opponent:
            guess = np.array(
                [s.marks(own) for s, own in zip(scheme.sides, outcome.profile, strict=True)]
            )

        wanted = _wanted_window(now, points, first) or first_window(game, points, pushes=False)
        should_move = not window.suits(wanted) and outcome.status is not Status.UNBOUNDED
        failed_moves += should_move and not outcome.success
        if should_move and move < MOVES and failed_moves <= FAILED_MOVES:
            window, coarser = wanted, None
            continue
        if should_move and outcome.success:
            return _failed(now, Status.CYCLING, DRIFTING)
        if cells > TRIAL_CELLS and not outcome.success:
            return now
        disagreement = _disagreement(coarser, now)
        if disagreement <= AGREEMENT and _is_resolved(now):
            return now
        if cells == MOST_CELLS:
            break
        if cells == TRIAL_CELLS and outcome.success:
            window = wanted
        cells, coarser = 4 * cells, now
    if outcome.success and _disagreement(coarser, now) > UNRESOLVED:
        return _failed(now, Status.MAX_ITERATIONS, UNSETTLED)
    return now


def _failed(attempt: Attempt, status: Status, message: str) -> Attempt:
    return replace(attempt, outcome=replace(attempt.outcome, status=status, message=message))


def _wanted_window(attempt: Attempt, points: Floats, first: Window) -> Window | None:
    """The window around the players' thresholds and targets; None if nobody acts."""
    scheme, outcome = attempt.scheme, attempt.outcome
    low, high = scheme.horizons
    marks: list[float] = []
    for side, strategy in zip(scheme.sides, outcome.profile, strict=True):
        targets = side.direction * side.targets(strategy)
        for row in (*np.flatnonzero(strategy > 0)[-1:], *np.flatnonzero(strategy < 0)[:1]):
            pair = np.array([side.x[row], targets[row]])
            is_far = np.ptp(first.chart(pair)) > FAR * first.width and pair.min() > scheme.x[0]
            if low < pair.min() and pair.max() < high and not is_far:
                marks += pair.tolist()
    if not marks:
        return None
    if (center := center_of(scheme.game)) is not None:
        marks += [2 * center - mark for mark in marks]
    guarded = any(guards(scheme, outcome.profile, DOWN)), any(guards(scheme, outcome.profile, UP))
    return around(scheme.game, np.array(marks), guarded, points)


def _disagreement(coarser: Attempt | None, finer: Attempt) -> float:
    """How far apart their payoffs are, as a share of their size. A jump in a payoff is let off."""
    if coarser is None or not coarser.outcome.success:
        return np.inf
    shares = []
    for old, rough, side, payoff in zip(
        coarser.scheme.sides,
        coarser.outcome.payoffs,
        finer.scheme.sides,
        finer.outcome.payoffs,
        strict=True,
    ):
        v = payoff[side.core]
        error = np.abs(np.interp(side.z[side.core], old.z, rough) - v)
        shares.append(np.quantile(error / (np.maximum(np.abs(v), np.abs(v).mean()) + 1e-300), 0.95))
    return float(max(shares))


def _is_resolved(attempt: Attempt) -> bool:
    """Whether each push from a threshold spans several steps."""
    for side, strategy in zip(attempt.scheme.sides, attempt.outcome.profile, strict=True):
        own = strategy[side.core]
        at_thresholds = np.append(own[own > 0][-1:], own[own < 0][:1])
        is_listed = side.role.targets or not isinstance(attempt.scheme.impulses, str)
        if not is_listed and (np.abs(at_thresholds) < SHORTEST_PUSH).any():
            return False
    return True
