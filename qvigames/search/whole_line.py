"""With no grid given: the game on its whole state space.

The ends are open, so that every grid gives an answer about the whole line, and shows where the
players act even if that is far outside it. The grid then only has to be moved there, and made
finer until the payoffs stop changing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..discrete.diagnosis import LATER, diagnosed, guards
from ..discrete.discretize import scheme_on
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Options, Scheme
from ..discrete.strategies import (
    border_rows,
    inside,
    policies_of,
    runs,
)
from ..inputs import Floats
from ..limits import FEW_STEPS, SAMPLES
from ..model.diffusion import Diffusion
from ..model.grids import Grid
from ..model.player_terms import DOWN, UP
from .default_method import search
from .grid_error import FINER, disagreement, is_resolved, may_jump, own_disagreement, replayed
from .window import (
    WIDEST,
    Window,
    around,
    first_windows,
    towards_exit,
    where_pushes_end,
    window_over,
)

MOST_CELLS = 9984  # within 20,001 nodes; a quarter of it if M has to try every pair
BUDGET = 300  # candidates on all the grids together; an ordinary game needs a few dozen
AGREEMENT = 4e-3  # of a payoff, between two grids; the finer one's error is less
UNRESOLVED = 3e-2  # at this disagreement, the finest grid's error may be above one per cent
FEW_REGIONS = 3  # with more, as for a periodic payoff, the nearest stands for them all

DRIFTING = (
    "No equilibrium was found: wherever the grid is put, the thresholds drift out of it, as when "
    "each player wants to hold out farther than her opponent."
)
UNSETTLED = (
    "The payoffs had not settled on the finest automatic grid, as when a term has a very narrow "
    "feature. Give a finer grid of your own, with open ends."
)


@dataclass(frozen=True, eq=False)
class Stage:
    """The next grid to try, and what has gone before: the moves, the work and the last outcome.

    The grid is even across the window, unless it `is_crowded` where the last payoffs bend.
    If it fails, a finer one is worth trying only if its relative Nash gap is below `gap`.
    """

    window: Window
    cells: int
    guess: Floats | None
    moves: int = 0
    spent: int = 0
    coarser: Outcome | None = None
    is_crowded: bool = False
    gap: float = 1.0

    @property
    def is_trial(self) -> bool:
        """Whether the grid is of the coarsest kind, which only shows where things happen."""
        return self.cells == SAMPLES

    def grid(self, diffusion: Diffusion) -> Grid:
        """Its nodes."""
        if self.coarser and self.is_crowded:
            return self.window.crowded(self.coarser, self.cells)
        return self.window.grid(diffusion, self.cells)


def solve_whole_line(
    diffusion: Diffusion,
    options: Options,
    run: Run,
    guess: Floats | None = None,
    elsewhere: bool = True,
) -> tuple[Outcome, Run, Floats | None]:
    """Choose a grid. Return the outcome on it, the history, and the guess that it began from.

    `guess` and `elsewhere` are as in `search`.
    """
    first, at_rest = first_windows(diffusion)
    searches: dict[Scheme, tuple[Run, Floats | None]] = {}

    def settled(stage: Stage | Outcome) -> Outcome:
        nearby = None
        while isinstance(stage, Stage):
            scheme = scheme_on(diffusion, stage.grid(diffusion), options)
            own_run = run.aside(run.max_iter)
            searches[scheme] = own_run, stage.guess
            now = diagnosed(search(scheme, own_run, stage.guess, elsewhere=elsewhere))
            if first.distance(scheme.grid.nodes).max() <= WIDEST:
                nearby = now
            stage = replace(stage, spent=stage.spent + len(own_run.history))
            wanted = _wanted_window(now, first, at_rest) or at_rest
            after = _after_success if now.status.is_success else _after_failure
            stage = after(stage, now, wanted)
        if nearby and not stage.status.is_success and stage.scheme is not nearby.scheme:
            return nearby.failed(stage.status, stage.message)  # and not where it drifted to
        return stage

    found = settled(Stage(first, SAMPLES, guess))
    if found.status is Status.UNBOUNDED:
        # Her best target may exist after all, and lie past the tails.
        wider = where_pushes_end(diffusion, first)
        trusted = [tail.trusted for tail in found.scheme.tails]
        if not inside(np.array([wider.low, wider.high]), trusted).all():
            with suppress(ValueError):  # a term may fail so far out
                again = settled(Stage(wider, SAMPLES, guess, moves=1))
                found = again if again.status.is_success else found
    return found, *searches[found.scheme]


def _after_failure(stage: Stage, now: Outcome, wanted: Window) -> Stage | Outcome:
    """A failure gets one more trial, on a better window, and then one finer grid.

    It gets still finer ones for as long as each halves the Nash gap.
    """
    is_cycling = now.status is Status.CYCLING
    if is_cycling and stage.coarser and _bears_out(now, stage.coarser):
        return stage.coarser
    # After two moves the window has been chasing the thresholds, and the step is not to blame.
    is_spent = stage.spent > BUDGET or stage.moves > 1
    if is_spent or now.status in (Status.MAX_ITERATIONS, Status.UNBOUNDED):
        return now
    scheme = now.scheme
    suits = stage.window.suits(wanted)
    finer = replace(stage, cells=_finer(stage, scheme), coarser=None, gap=now.relative_gap / 2)
    if not stage.is_trial:
        is_narrow = is_cycling and suits and now.relative_gap < stage.gap
        if is_narrow and finer.cells > stage.cells:
            return replace(finer, guess=policies_of(scheme, now.profile))
        return now
    return finer if stage.moves or suits else replace(stage, window=wanted, moves=1)


def _bears_out(finer: Outcome, coarser: Outcome) -> bool:
    """Whether a grid with no equilibrium so exact has nearly the `coarser` one, and its payoffs."""

    def agrees(own: Outcome) -> bool:
        return own.relative_gap <= AGREEMENT and disagreement(coarser, own) <= AGREEMENT

    return agrees(finer) or agrees(replayed(coarser, finer.scheme))


def _after_success(stage: Stage, now: Outcome, wanted: Window) -> Stage | Outcome:
    """Move the grid until it holds the thresholds; then refine it until the payoffs settle."""
    scheme = now.scheme
    is_spent = stage.spent > BUDGET
    if scheme.has_opponent:
        stage = replace(stage, guess=policies_of(scheme, now.profile))
    if stage.moves >= FEW_STEPS // 2:  # from now on it only grows, or it might go back and forth
        ends = [end for own in (stage.window, wanted) for end in (own.low, own.high)]
        wanted = replace(window_over(scheme.diffusion, np.array(ends)), needed=wanted.needed)
    if not stage.window.suits(wanted):
        if stage.moves < FEW_STEPS and not is_spent:
            cells = min(stage.cells, FINER * SAMPLES)
            return Stage(wanted, cells, stage.guess, stage.moves + 1, stage.spent)
        if scheme.has_opponent:
            return now.failed(Status.CYCLING, DRIFTING)
        return now.failed(Status.UNBOUNDED, f"The controller {LATER}")
    # In places a crowded grid may be no finer than the last.
    own_change = own_disagreement(now, stage.cells // FINER) if stage.is_crowded else 0.0
    change = max(disagreement(stage.coarser, now), own_change)
    if max(change, now.relative_gap) <= AGREEMENT and is_resolved(now):
        return now
    if stage.cells == _finer(stage, scheme) or (stage.coarser and is_spent):
        if now.relative_gap > AGREEMENT:
            return now.failed(Status.CYCLING, "The Nash gap did not shrink with the grid's step.")
        if stage.coarser and change > UNRESOLVED:
            # If she is all but indifferent, her threshold moves. The same strategies must agree.
            cells = len(stage.coarser.scheme.grid) - 1
            change = own_change if stage.is_crowded else own_disagreement(now, cells)
        return now if change <= UNRESOLVED else now.failed(Status.MAX_ITERATIONS, UNSETTLED)
    if stage.is_trial:
        stage = replace(stage, window=wanted)
    elif not (stage.is_crowded or may_jump(now)):
        is_rough = own_disagreement(now, stage.cells // FINER, between=True) > AGREEMENT
        stage = replace(stage, is_crowded=is_rough or not is_resolved(now))
    return replace(stage, cells=_finer(stage, scheme), coarser=now)


def _finer(stage: Stage, scheme: Scheme) -> int:
    is_fast = all(player.terms.has_declared_costs for player in scheme.players)
    return min(FINER * stage.cells, MOST_CELLS if is_fast else MOST_CELLS // FINER)


def _wanted_window(outcome: Outcome, first: Window, at_rest: Window) -> Window | None:
    """The window around the players' thresholds and targets; None if nobody acts."""
    scheme = outcome.scheme
    states = []
    for strategy in scheme.strategies(outcome.profile):
        for row in _main_borders(scheme, strategy, first):
            push = np.array([scheme.x[row], strategy[row]])
            if push[1] in scheme.game.exits:
                if any(tail.is_all_but_ended(push[0]) for tail in scheme.tails):
                    continue  # a grid that went there would only find it nearer to the end
                push[1] = towards_exit(scheme.diffusion, *push)
            for tail in scheme.tails:  # the tail has that end; the grid need only come near
                if (is_pinned := tail.is_pinned(push)).any():
                    other = np.nan if is_pinned.all() else push[~is_pinned]
                    push[is_pinned] = tail.end.at + (other - tail.end.at) / WIDEST
            # A lone threshold that is many widths away is left in a tail.
            distances = np.minimum(first.distance(push), at_rest.distance(push))
            threshold_is_far, target_is_far = distances > WIDEST
            has_run_away = not inside(push, [tail.limit for tail in scheme.tails]).all()
            matters = not threshold_is_far or (target_is_far and outcome.status.is_success)
            if matters and not has_run_away:
                states += push.tolist()
    if not states:
        return None
    below, above = (any(guards(scheme, outcome.profile, way)) for way in (DOWN, UP))
    return around(scheme.diffusion, np.array(states), (below, above))


def _main_borders(scheme: Scheme, strategy: Floats, first: Window) -> Iterator[int]:
    """Her threshold in each direction; but if she has many regions, the nearest one's.

    A controller's few regions all count, since no opponent keeps the state from the others. The
    borders from which she exits count too, since she may wait behind such a region.
    """
    x = scheme.x
    borders = border_rows(scheme.x, strategy)
    is_exit = scheme.game.is_exit(strategy)
    for rows in (runs(strategy > x)[:, 1] - 1, runs(strategy < x)[::-1, 0]):
        rows = rows[np.isin(rows, borders) | ~is_exit[rows]]  # a region may run up to its exit
        distances = first.distance(x[rows])
        if rows.size <= FEW_REGIONS and not scheme.has_opponent:
            yield from rows
        elif rows.size:
            is_near = (distances < distances[-1]).sum() < FEW_REGIONS
            yield rows[-1] if is_near else rows[np.argmin(distances)]
    yield from borders[is_exit[borders]]
