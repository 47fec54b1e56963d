"""With no grid given: the game on its whole state space.

The ends are open, so that every grid gives an answer about the whole line, and shows where the
players act even if that is far outside it. The grid then only has to be moved there, and made
finer until the payoffs stop changing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..discrete.discretize import discretize
from ..discrete.response import runs
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Options, Scheme
from ..discrete.side import Side
from ..discrete.solution import Status
from ..discrete.tails import raise_undefined
from ..discrete.unbounded import guards
from ..discrete.verdict import judged
from ..inputs import Floats, Ints
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..model.roles import DOWN, UP
from ..model.survey import first_undefined
from .plan import search
from .window import Window, around, features, first_window

TRIAL_CELLS, CELLS = 256, 1024  # a grid has up to twice as many, so that its step is round
MOST_CELLS, MOST_SLOW_CELLS = 9984, 2560  # within 20,001 nodes; and if M tries every pair
MOVES = 8  # of the window
BUDGET = 400  # candidates on all the grids together; an ordinary game needs a few dozen
AGREEMENT = (
    4e-3  # of the payoff's size, between a grid and the last, which was some four times coarser
)
UNRESOLVED = 3e-2  # at this disagreement, the finest grid's error may be above one per cent
SHORTEST_PUSH = 8  # in steps, for a push to count as resolved
FAR = 16  # in widths of the first window: a threshold this far away stays in a tail, unless its target does
FEW_REGIONS = 3
THRESHOLD, TARGET = 0, 1
LAYER = 4  # steps across the layer in which a payoff turns at a border that does not paste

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

    @property
    def marks(self) -> Floats:
        """Each side's threshold and its target."""
        pairs = zip(self.scheme.sides, self.outcome.profile, strict=True)
        return np.array([side.marks(strategy) for side, strategy in pairs])


def solve_whole_line(
    game: AnyGame, options: Options, run: Run, guess: Floats | None = None, elsewhere: bool = True
) -> Attempt:
    """Choose a grid, and return the search on it. `guess` and `elsewhere` are as in `search`."""
    points = features(game)
    window = first = first_window(game, points)
    cells, moves, spent, coarser = TRIAL_CELLS, 0, 0, None
    while True:
        now = _attempt(game, window.grid(game, cells), options, guess, run, elsewhere)
        outcome, spent = now.outcome, spent + len(now.run.history)
        wanted = _wanted_window(now, points, first) or first_window(game, points, pushes=False)
        if outcome.status is Status.MAX_ITERATIONS:
            return now
        if not outcome.success:
            # It gets one more trial, on a better window, and then one finer grid.
            if cells > TRIAL_CELLS or spent > BUDGET:
                return now
            if moves or window.suits(wanted) or outcome.status is Status.UNBOUNDED:
                cells, coarser = CELLS, None
            else:
                window, moves = wanted, 1
            continue
        if now.scheme.has_opponent:
            guess = now.marks
        if not window.suits(wanted):
            if moves == MOVES or spent > BUDGET:
                return _failed(now, Status.CYCLING, DRIFTING)
            window, moves, cells, coarser = wanted, moves + 1, min(cells, CELLS), None
            continue
        disagreement = _disagreement(coarser, now)
        if disagreement <= AGREEMENT and _is_resolved(now):
            return now
        most = MOST_SLOW_CELLS if any(side.is_slow for side in now.scheme.sides) else MOST_CELLS
        if cells == most or (coarser and spent > BUDGET):
            return (
                now
                if disagreement <= UNRESOLVED
                else _failed(now, Status.MAX_ITERATIONS, UNSETTLED)
            )
        window = wanted if cells == TRIAL_CELLS else window
        cells, coarser = min(4 * cells, most), now


def _attempt(
    game: AnyGame, grid: Grid, options: Options, guess: Floats | None, run: Run, elsewhere: bool
) -> Attempt:
    if (failing := first_undefined(game, grid.nodes)) is not None:
        raise_undefined(game, failing)
    scheme = discretize(game, grid, **options)
    own = replace(run.aside(run.max_iter), bar=run.bar)
    return Attempt(
        scheme, guess, own, judged(scheme, search(scheme, own, guess, elsewhere=elsewhere))
    )


def _failed(attempt: Attempt, status: Status, message: str) -> Attempt:
    return replace(attempt, outcome=replace(attempt.outcome, status=status, message=message))


def _wanted_window(attempt: Attempt, points: Floats, first: Window) -> Window | None:
    """The window around the players' thresholds and targets; None if nobody acts."""
    scheme, outcome = attempt.scheme, attempt.outcome
    low, high = scheme.horizons
    marks: list[float] = []
    for side, strategy in zip(scheme.sides, outcome.profile, strict=True):
        targets = side.direction * side.targets(strategy)
        for row in _main_borders(side, strategy, first):
            pair = np.array([side.x[row], targets[row]])
            is_far = first.distance(pair) > FAR
            if low < pair.min() and pair.max() < high and is_far[THRESHOLD] <= is_far[TARGET]:
                marks += pair.tolist()
    if not marks:
        return None
    if (center := center_of(scheme.game)) is not None:
        marks += [2 * center - mark for mark in marks]
    guarded = any(guards(scheme, outcome.profile, DOWN)), any(guards(scheme, outcome.profile, UP))
    return around(scheme.game, np.array(marks), guarded, points)


def _main_borders(side: Side, strategy: Ints, first: Window) -> Iterator[int]:
    """Her threshold in each direction; but if she has many regions, the nearest one's."""
    for borders in (runs(strategy > 0)[:, 1] - 1, runs(strategy < 0)[::-1, 0]):
        distances = first.distance(side.x[borders])
        if borders.size:
            is_near = (distances < distances[-1]).sum() < FEW_REGIONS
            yield borders[-1] if is_near else borders[np.argmin(distances)]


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
    """Whether each push from a threshold spans several steps, and so does each boundary layer."""
    scheme = attempt.scheme
    for side, strategy in zip(scheme.sides, attempt.outcome.profile, strict=True):
        rows = side.threshold_rows(strategy)
        is_listed = side.role.targets or not isinstance(scheme.impulses, str)
        if not is_listed and (np.abs(strategy[rows]) < SHORTEST_PUSH).any():
            return False
        rows = np.append(rows if scheme.has_opponent else [], side.barred).astype(np.intp)
        rows = np.clip(rows, 1, side.z.size - 2)
        # Per step, the fast solution of Lv = 0 changes by about this share.
        diffusion = np.minimum(side.down, side.up)[rows] + np.finfo(float).tiny
        change = np.abs(side.up - side.down)[rows] + np.sqrt(side.discount * diffusion)
        if (LAYER * change > diffusion).any():
            return False
    return True
