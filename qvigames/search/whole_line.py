"""With no grid given: the game on its whole state space, on exact chains.

A payoff is exact on any nodes, so a coarse chain already shows who acts where, even if that is far
along its tails. Its borders and targets are then moved until they paste. Where they will not, the
answer is the chain's own, on nodes that are crowded around them until it stops changing.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.grids import Grid
from ..core.impulses import nearest_node
from ..core.inputs import Floats
from ..core.intervals import EVERYWHERE, inside
from ..core.response import nash_gaps, payoffs_of
from ..core.system import Profile
from ..diffusion.diffusion import Diffusion
from ..discrete.diagnosis import LATER, diagnosed
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Options, Scheme
from ..discrete.strategies import border_rows, carried, policies_of, steps_at, threshold_rows
from .advice import is_in_family
from .default_method import search
from .nodes import approach, chain_through, crowd, last_instants, regular_exits
from .regions import RefinementError
from .shapes import shape_of
from .smooth import ExactOutcome, needed_nodes, smoothed, with_far_strategies
from .solution import players_of
from .validity import node_error, played_states, relative_difference, validated
from .window import FAR_AWAY, Window, first_windows, where_pushes_end, window_of

CELLS = (256, 1024, 4096)  # across the window: of the first chain, and of those with crowded nodes
MOST_CELLS_ANY_COST = 1024  # if M has to try every pair of nodes
MOST_CROWDS = 24  # of a player's borders; with more, only her thresholds get crowded nodes
MOST_MOVES = 8  # of the window
BUDGET = 300  # candidates on all the chains together; an ordinary game needs a dozen
SETTLED = 1e-4  # a relative change between two chains after which no finer one is tried
UNSETTLED = 3e-2  # and one at which the finer chain's error may be above one per cent
REPLAY_CHANGE = 1.5e-2  # of a payoff: the most that finer nodes may make of the same strategies
BULK = 0.95  # the share of the states at which two chains must agree, if payoffs may jump
COMPARED_STATES = 256  # the number of evenly spaced states over which that share is taken
LARGEST_GAP = 4e-3  # of a payoff, in a success

DRIFTING = (
    "No equilibrium was found: wherever the nodes are put, the thresholds drift away from them, as "
    "when each player wants to hold out farther than her opponent."
)
OVER_AT_ONCE = "No equilibrium was found, except from starts at which the game is over at once."
NOT_SETTLED = (
    "The payoffs still changed by over 3% between the two finest chains, so they are not known. A "
    "term may have a very narrow feature, or a push may be very short."
)


class Start(NamedTuple):
    """Where the search looks first: at the policies `guess`, or the strategies of `earlier`."""

    guess: Floats | None = None
    earlier: tuple[Floats, Profile] | None = None  # some nodes, and strategies on them
    elsewhere: bool = True

    def searched(self, scheme: Scheme, run: Run, is_rough: bool) -> Outcome:
        """What the default method finds on `scheme`. `is_rough` is as in `search`."""
        initial = carried(*self.earlier, scheme) if self.earlier else None
        found = diagnosed(search(scheme, run, self.guess, initial, self.elsewhere, is_rough))
        waits = np.equal(scheme.strategies(found.profile), scheme.x).all(axis=0)
        goes_on = waits & ~scheme.game.is_exit(scheme.x) & inside(scheme.x, found.valid)
        if found.valid != EVERYWHERE and self.guess is None and not goes_on.any():
            return found.failed(Status.CYCLING, OVER_AT_ONCE)
        return found


def solve_whole_line(
    diffusion: Diffusion, options: Options, run: Run, start: Start
) -> tuple[Outcome, Window]:
    """The answer, and the window of states in which things happen."""
    home = first_windows(diffusion)
    found, window = _from_window(diffusion, home[0], home, options, run, start)
    if found.status is Status.UNBOUNDED:
        # Her best target may exist after all, and lie past the tails.
        wider = where_pushes_end(diffusion, home[0])
        trusted = [tail.trusted for tail in found.scheme.tails]
        if not inside(np.array([wider.low, wider.high]), trusted).all():
            with suppress(ValueError):  # a term may fail so far out
                again = _from_window(diffusion, wider, home, options, run, start)
                return again if again[0].status.is_success else (found, window)
    return found, window


def on_own_nodes(found: Outcome, run: Run) -> Outcome:
    """A success on a user's exact chain. It is the continuous answer if its marks are nodes."""
    with suppress(RefinementError):
        return _pasted(found, None, run)
    return validated(found, run)


def _from_window(
    diffusion: Diffusion,
    window: Window,
    home: tuple[Window, Window],
    options: Options,
    run: Run,
    given: Start,
) -> tuple[Outcome, Window]:
    """Search on ever better nodes: first around the marks that were found, and then closer."""
    first, at_rest = home
    level = moves = 0
    last = nearby = None
    last_gap = np.inf
    start = given
    is_rough = True  # until pasting has failed
    while True:
        if last and last.status.is_success:  # finer nodes are to bear out that equilibrium
            start = start._replace(elsewhere=False)
        now = start.searched(_chain(diffusion, window, level, options, last), run, is_rough)
        is_near_miss = now.status is Status.CYCLING and now.relative_gap <= LARGEST_GAP
        if is_near_miss and given.elsewhere and not start.elsewhere:
            now = given.searched(now.scheme, run, False)  # the coarser answer may have misled
        if now.status is Status.MAX_ITERATIONS:
            return (last or now).failed(now.status, now.message), window
        wanted = window_of(now, first, at_rest)
        if first.distance(now.scheme.grid.nodes).max() <= FAR_AWAY:
            nearby = now
        start = given
        if is_success := now.status.is_success:
            try:
                return _pasted(now, wanted, run), wanted
            except RefinementError as error:
                reason = str(error)
            if now.scheme.has_opponent:
                start = Start(None, (now.scheme.x, now.profile), given.elsewhere)
        if now.status is Status.UNBOUNDED:
            break
        was_rough, is_rough = is_rough, False
        if was_rough and now.status is Status.APPROXIMATE and window.suits(wanted):
            continue
        is_spent = len(run.history) > BUDGET
        may_move = moves < (MOST_MOVES if is_success else 1) and not is_spent
        if may_move and not window.suits(wanted):
            window = window.joined(diffusion, wanted) if moves >= MOST_MOVES // 2 else wanted
            moves += 1
            continue
        if is_success and not window.suits(wanted):
            now = _drifting(now)
            break
        is_finest = level == len(CELLS) - 1 or (is_spent and level > 0)
        if is_success and last and (is_finest or _change(last, now) <= SETTLED):
            return _unpasted(last, now, reason, run), window
        if not is_success and last and (replayed := _replayed(last, now.scheme)):
            gaps = np.maximum(last.gaps, replayed.gaps).tolist()
            kept = replace(last, gaps=gaps, status=Status.APPROXIMATE)
            return _unpasted(replayed, kept, reason, run), window
        # A failure gets finer chains for as long as each halves the Nash gap.
        is_narrowing = now.status is Status.CYCLING and now.relative_gap < last_gap / 2
        has_stalled = level > 0 and not is_narrowing
        if not is_success and (is_finest or is_spent or moves > 1 or has_stalled):
            break
        if is_success and not level:
            window = wanted
        last, last_gap = now, now.relative_gap
        level = min(level + 1, len(CELLS) - 1)
    # A failure is shown where things happen, and not where it has drifted to.
    return (now if nearby in (None, now) else nearby.failed(now.status, now.message)), window


def _replayed(coarser: Outcome, finer: Scheme) -> Outcome | None:
    """A `coarser` success on `finer` nodes, if its Nash gap and its payoffs hold there."""
    if not coarser.status.is_success:
        return None
    if is_in_family(coarser.scheme, coarser.profile):
        return (
            None  # the replies are a little farther on wherever it is, so that it drifts for ever
        )
    profile = carried(coarser.scheme.x, coarser.profile, finer)
    if np.isinf(gaps := nash_gaps(finer, profile)).any():
        return None
    payoffs = payoffs_of(finer, profile)
    replayed = replace(coarser, scheme=finer, profile=profile, payoffs=payoffs, gaps=gaps)
    holds = replayed.relative_gap <= LARGEST_GAP and _change(coarser, replayed) <= REPLAY_CHANGE
    return replayed if holds else None


def _chain(
    diffusion: Diffusion, window: Window, level: int, options: Options, last: Outcome | None
) -> Scheme:
    """The chain of this `level` across the `window`, crowded around the marks of the `last` one."""
    grid = _grid(diffusion, window, level)
    states = np.empty(0)
    if level:
        states = approach(grid.nodes, np.intersect1d(regular_exits(diffusion), grid.nodes))
        states = np.append(states, last_instants(diffusion, grid))
    if level and last and last.status.is_success:
        states = np.append(states, crowd(grid.nodes, _marks(last), level))
    return chain_through(diffusion, grid, options, states, last.scheme.tails if last else ())


def _grid(diffusion: Diffusion, window: Window, level: int) -> Grid:
    is_fast = all(terms.has_declared_costs or terms.targets for terms in diffusion.game.terms)
    return window.grid(
        diffusion, CELLS[level] if is_fast else min(CELLS[level], MOST_CELLS_ANY_COST)
    )


def _marks(outcome: Outcome) -> Floats:
    """The borders on the grid, and those of their targets that a player is free to choose."""
    scheme = outcome.scheme
    marks = []
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        rows = border_rows(scheme.x, strategy)
        rows = rows[inside(scheme.x[rows], scheme.grid.nodes)]
        if rows.size > MOST_CROWDS:
            rows = threshold_rows(player, strategy)
        marks += [*scheme.x[rows], *strategy[rows if player.impulses.are_free else []]]
    return np.unique(marks)


def _pasted(found: Outcome, window: Window | None, run: Run) -> ExactOutcome:
    """The continuous equilibrium near `found`, shown across the `window` or else on its own grid."""
    scheme = found.scheme
    shape = shape_of(players_of(found), scheme, found.valid)
    grid = _grid(scheme.diffusion, window, 0) if window else None
    exact = smoothed(found, shape, scheme, grid)
    assert exact.smooth
    ends = np.array(scheme.diffusion.bounds)
    is_cut = (np.array(exact.smooth.valid) != ends) & np.isfinite(ends)
    shortfalls = np.abs(np.array(exact.smooth.valid)[is_cut] - ends[is_cut])
    is_coarse = window is not None and len(scheme.grid) < CELLS[1]
    if is_coarse and (shortfalls < 2 * steps_at(scheme.x, ends[is_cut])).any():
        raise RefinementError("a player waits in a layer beside an end, which is under a step wide")
    if found.valid == EVERYWHERE and exact.smooth.ends_in_a_region:
        shown = exact.scheme
        if window:  # her far pushes land on nodes, so that those had better be close
            marks = needed_nodes(exact.smooth.play.regions, scheme)
            finer = _grid(scheme.diffusion, window, 1)
            shown = chain_through(scheme.diffusion, finer, scheme.options, marks)
        exact = with_far_strategies(exact, found, shown, run)
    if len(run.history) < run.max_iter:  # the history ends with what is returned
        run.record(exact.scheme, exact.profile[0], _change(found, exact), 0.0, max(exact.gaps))
    return exact


def _change(coarser: Outcome, finer: Outcome) -> float:
    """How far their payoffs differ, as a share of their size, at the coarser nodes of play.

    Where her opponent's target jumps, so does her payoff, and no two chains agree on the place.
    A given size may likewise pay from one state alone. The largest differences are then left out.
    """
    x = coarser.scheme.x
    rows = inside(x, played_states(finer)) & inside(x, played_states(coarser))
    if not rows.any():
        return np.inf
    changes = np.max(
        [
            relative_difference(np.interp(x[rows], finer.scheme.x, v), rough[rows])
            for v, rough in zip(finer.payoffs, coarser.payoffs, strict=True)
        ],
        axis=0,
    )
    if not finer.scheme.has_opponent and isinstance(finer.scheme.impulses, str):
        return float(changes.max())
    evenly = np.linspace(x[rows][0], x[rows][-1], COMPARED_STATES)
    return float(np.quantile(changes[nearest_node(x[rows], evenly)], BULK))


def _drifting(outcome: Outcome) -> Outcome:
    if outcome.scheme.has_opponent:
        return outcome.failed(Status.CYCLING, DRIFTING)
    return outcome.failed(Status.UNBOUNDED, f"The controller {LATER}")


def _unpasted(other: Outcome, found: Outcome, reason: str, run: Run) -> Outcome:
    """The chain's own answer `found`. Its error is its distance from that on an `other` chain."""
    if found.relative_gap > LARGEST_GAP:
        return found.failed(Status.CYCLING, "The Nash gap did not shrink as nodes were added.")
    if (change := _change(other, found)) > UNSETTLED:
        return found.failed(Status.UNSETTLED, NOT_SETTLED)
    message = (
        f"The strategies are those of a fine chain, since they do not paste smoothly: {reason}."
    )
    checked = validated(found, run)
    if not checked.status.is_success:
        return checked
    policies = [policies_of(own.scheme, own.profile) for own in (other, checked)]
    sizes = np.abs(policies[1]).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    shift = np.nan_to_num(np.abs(policies[0] - policies[1]) / sizes).max()
    error = max(change, float(shift), node_error(checked))
    return ExactOutcome(**vars(replace(checked, message=message)), error=error)
