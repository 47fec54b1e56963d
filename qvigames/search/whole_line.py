"""With no grid given: the game on its whole state space.

The ends are open, so that every grid gives an answer about the whole line, and shows where the
players act even if that is far outside it. The grid then only has to be moved there, and made
finer until the payoffs stop changing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..discrete.discretize import scheme_on
from ..discrete.response import runs
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Options, Scheme, Slopes
from ..discrete.side import Side
from ..discrete.solution import Status
from ..discrete.unbounded import guards
from ..discrete.verdict import judged
from ..inputs import Floats, Ints
from ..model.diffusion import Diffusion
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..model.roles import DOWN, UP
from .doubts import relative_difference
from .marks import marks_of
from .plan import search
from .window import Window, around, first_window

TRIAL_CELLS, CELLS = 256, 1024  # a grid has up to twice as many, so that its step is round
MOST_CELLS, MOST_SLOW_CELLS = 9984, 2560  # within 20,001 nodes; and if M tries every pair
MOST_NEUMANN_NODES = 2100  # the other methods move a threshold by one node at a time
MOVES = 8  # of the window
BUDGET = 400  # candidates on all the grids together; an ordinary game needs a few dozen
FINER = 4  # each grid has this many times the cells of the last
AGREEMENT = 4e-3  # of a payoff, between those two grids; the finer one's error is less
UNRESOLVED = 3e-2  # at this disagreement, the finest grid's error may be above one per cent
BULK = 0.95  # of the nodes must agree; at a jump in a payoff, none can
SHORTEST_PUSH = 8  # in steps, for a push to count as resolved
LAYER = 4  # steps across the layer in which a payoff turns at a border that does not paste
FAR = 16  # in widths of the first window: a lone threshold this far away is left in a tail
FEW_REGIONS = 3  # with more, as for a periodic payoff, the nearest stands for them all

DRIFTING = (
    "No equilibrium was found: wherever the grid is put, the thresholds drift out of it, as when "
    "each player wants to hold out farther than her opponent."
)
POSTPONING = (
    "The controller has no best threshold: wherever the grid is put, hers drifts out of it, so "
    "pushing later is always better."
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
        return marks_of(self.scheme, self.outcome.profile)

    def neumann_grid(self) -> Grid:
        """Its grid for the other methods: fewer nodes, and out to any real end."""
        nodes = self.scheme.grid.nodes
        while nodes.size > MOST_NEUMANN_NODES and nodes.size % 4 == 1:
            nodes = nodes[::2]
        real = np.array(self.scheme.game.state_space)
        ends = np.where(np.isfinite(real), real, nodes[[0, -1]])
        if (ends != nodes[[0, -1]]).any():
            nodes = np.linspace(ends[0], ends[1], nodes.size)
        return Grid(nodes)

    def slopes(self, grid: Grid) -> Slopes | None:
        """The slopes of its payoffs over one step past each end of `grid`; None if it failed."""
        if not self.outcome.success:
            return None
        ends, slopes = grid.nodes[[0, -1]], []
        beyond = 2 * ends - grid.nodes[[1, -2]]
        for side, payoff in zip(self.scheme.sides, self.outcome.payoffs, strict=True):
            inner, outer = np.interp(side.direction * np.array([ends, beyond]), side.z, payoff)
            left, right = ((outer - inner) / (beyond - ends)).tolist()
            slopes.append((left, right))
        return tuple(slopes)


@dataclass(frozen=True, eq=False)
class Stage:
    """The next grid to try, and what has gone before: the moves, the work and the last attempt."""

    window: Window
    cells: int
    guess: Floats | None
    moves: int = 0
    spent: int = 0
    coarser: Attempt | None = None


def solve_whole_line(
    game: AnyGame, options: Options, run: Run, guess: Floats | None = None, elsewhere: bool = True
) -> Attempt:
    """Choose a grid, and return the search on it. `guess` and `elsewhere` are as in `search`."""
    diffusion = Diffusion(game)
    first = first_window(diffusion)
    stage: Stage | Attempt = Stage(first, TRIAL_CELLS, guess)
    while isinstance(stage, Stage):
        now = _attempt(diffusion, stage, options, run, elsewhere)
        if first.distance(np.array([stage.window.low, stage.window.high])).max() <= FAR:
            nearby = now
        stage = replace(stage, spent=stage.spent + len(now.run.history))
        wanted = _wanted_window(now, first) or first_window(diffusion, pushes=False)
        stage = (_after_success if now.outcome.success else _after_failure)(stage, now, wanted)
    if stage.outcome.success or stage.scheme is nearby.scheme:
        return stage
    return _failed(nearby, stage.outcome.status, stage.outcome.message)  # and not where it drifted


def _attempt(
    diffusion: Diffusion, stage: Stage, options: Options, run: Run, elsewhere: bool
) -> Attempt:
    scheme = scheme_on(diffusion, stage.window.grid(diffusion, stage.cells), options)
    own = replace(run.aside(run.max_iter), bar=run.bar)
    outcome = search(scheme, own, stage.guess, elsewhere=elsewhere)
    return Attempt(scheme, stage.guess, own, judged(scheme, outcome))


def _after_failure(stage: Stage, now: Attempt, wanted: Window) -> Stage | Attempt:
    """A failure gets one more trial, on a better window, and then one finer grid.

    It gets still finer ones if it was narrow, and the grid was too coarse for its strategies.
    """
    status = now.outcome.status
    if status is Status.MAX_ITERATIONS or stage.spent > BUDGET:
        return now
    if stage.cells > TRIAL_CELLS:
        size = max(
            side.size(v) for side, v in zip(now.scheme.sides, now.outcome.payoffs, strict=True)
        )
        is_narrow = (
            status is Status.CYCLING and stage.window.suits(wanted) and max(now.outcome.gaps) < size
        )
        if stage.cells == _most_cells(now) or not is_narrow or _is_resolved(now):
            return now
        return replace(stage, cells=min(FINER * stage.cells, _most_cells(now)), guess=now.marks)
    if stage.moves > 1:  # the window has been chasing the marks, and the step is not to blame
        return now
    if status is Status.UNBOUNDED:  # an opponent who would stop that may act farther out
        window = (
            stage.window.widened(now.scheme.diffusion) if now.scheme.has_opponent else stage.window
        )
        return replace(stage, window=window, cells=CELLS, coarser=None)
    if stage.moves or stage.window.suits(wanted):
        return replace(stage, cells=CELLS, coarser=None)
    return replace(stage, window=wanted, moves=1)


def _after_success(stage: Stage, now: Attempt, wanted: Window) -> Stage | Attempt:
    """Move the grid until it holds the marks; then refine it until the payoffs have settled."""
    if now.scheme.has_opponent:
        stage = replace(stage, guess=now.marks)
    is_spent = stage.spent > BUDGET
    if not stage.window.suits(wanted):
        if stage.moves == MOVES or is_spent:
            if not now.scheme.has_opponent:
                return _failed(now, Status.UNBOUNDED, POSTPONING)
            return _failed(now, Status.CYCLING, DRIFTING)
        cells = min(stage.cells, CELLS)
        return replace(stage, window=wanted, cells=cells, moves=stage.moves + 1, coarser=None)
    disagreement = _disagreement(stage.coarser, now)
    if disagreement <= AGREEMENT and _is_resolved(now):
        return now
    most = _most_cells(now)
    if stage.cells == most or (stage.coarser and is_spent):
        return now if disagreement <= UNRESOLVED else _failed(now, Status.MAX_ITERATIONS, UNSETTLED)
    window = wanted if stage.cells == TRIAL_CELLS else stage.window
    return replace(stage, window=window, cells=min(FINER * stage.cells, most), coarser=now)


def _most_cells(attempt: Attempt) -> int:
    return MOST_SLOW_CELLS if any(side.is_slow for side in attempt.scheme.sides) else MOST_CELLS


def _failed(attempt: Attempt, status: Status, message: str) -> Attempt:
    gaps = [np.inf if status is Status.UNBOUNDED else gap for gap in attempt.outcome.gaps]
    outcome = replace(attempt.outcome, status=status, message=message, gaps=gaps)
    return replace(attempt, outcome=outcome)


def _wanted_window(attempt: Attempt, first: Window) -> Window | None:
    """The window around the players' thresholds and targets; None if nobody acts."""
    scheme, outcome = attempt.scheme, attempt.outcome
    low, high = scheme.horizons
    marks: list[float] = []
    for side, strategy in zip(scheme.sides, outcome.profile, strict=True):
        targets = side.direction * side.targets(strategy)
        for row in _main_borders(side, strategy, first):
            pair = np.array([side.x[row], targets[row]])
            threshold_is_far, target_is_far = first.distance(pair) > FAR
            has_run_away = pair.min() <= low or pair.max() >= high
            if not has_run_away and (target_is_far and outcome.success or not threshold_is_far):
                marks += pair.tolist()
    if not marks:
        return None
    if (center := center_of(scheme.game)) is not None:
        marks += [2 * center - mark for mark in marks]
    guarded = any(guards(scheme, outcome.profile, DOWN)), any(guards(scheme, outcome.profile, UP))
    return around(scheme.diffusion, np.array(marks), guarded)


def _main_borders(side: Side, strategy: Ints, first: Window) -> Iterator[int]:
    """Her threshold in each direction; but if she has many regions, the nearest one's."""
    for borders in (runs(strategy > 0)[:, 1] - 1, runs(strategy < 0)[::-1, 0]):
        distances = first.distance(side.x[borders])
        if borders.size:
            is_near = (distances < distances[-1]).sum() < FEW_REGIONS
            yield borders[-1] if is_near else borders[np.argmin(distances)]


def _disagreement(coarser: Attempt | None, finer: Attempt) -> float:
    """How far apart their payoffs are, as a share of their size."""
    if coarser is None or not coarser.outcome.success:
        return np.inf
    shares = []
    for i, side in enumerate(finer.scheme.sides):
        v = finer.outcome.payoffs[i][side.core]
        rough = np.interp(side.z[side.core], coarser.scheme.sides[i].z, coarser.outcome.payoffs[i])
        shares.append(np.quantile(relative_difference(v, rough), BULK))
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
