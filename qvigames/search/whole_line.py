"""Solve a game on its whole state space, when no grid is given.

On an exact chain, the payoff of given strategies has no discretization error. So even a coarse
chain shows on which intervals each player acts. The plan is:

1. Choose a *window*, the interval that the grid covers, around the features of the game's terms.
2. Search for an equilibrium of the exact chain on that window, by the default method.
3. Move its borders and targets until smooth pasting holds. If the result is certified, return it.
4. If the window does not fit the thresholds and targets that were found, move it and go to 2.
5. If the payoffs agree with those of the previous, coarser chain, or this chain is the finest,
   return the chain's own equilibrium. Give up if failures persist and the Nash gap does not fall.
6. Otherwise refine the chain, with extra nodes around the borders and targets, and go to 2.

Most games end at the first pass through step 3.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.grids import Grid
from ..core.impulses import nearest_node
from ..core.inputs import Floats
from ..core.intervals import EVERYWHERE, Interval, inside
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

CELLS = (256, 1024, 4096)  # the number of cells across the window, at each level of refinement
MOST_CELLS_ANY_COST = 1024  # caps that number if M has to try every pair of nodes
MOST_CROWDS = 24  # if a player has more borders, nodes are crowded around her thresholds only
MOST_MOVES = 8  # the most times that the window is moved
BUDGET = 300  # the number of candidates to spend on all the chains; an ordinary game needs a dozen
SETTLED = 1e-4  # if two chains' payoffs differ by no more than this share, no finer one is tried
UNSETTLED = 3e-2  # if they differ by more than this, the finer one's error may be over one per cent
REPLAY_CHANGE = 1.5e-2  # the most that finer nodes may change the payoffs of the same strategies
BULK = 0.95  # the share of the states at which two chains must agree, if payoffs may jump
COMPARED_STATES = 256  # the number of evenly spaced states over which that share is taken
LARGEST_GAP = 4e-3  # the largest Nash gap of a success, as a share of the payoff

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
    """The starting point of a search: the policies `guess`, or the strategies of `earlier`."""

    guess: Floats | None = None
    earlier: tuple[Floats, Profile] | None = None  # the nodes and strategies of an earlier answer
    elsewhere: bool = True  # whether the default method may also try its own starts

    def searched(self, scheme: Scheme, run: Run, is_rough: bool) -> Outcome:
        """Run the default method on `scheme` from this start. `is_rough` is as in `search`.

        An outcome becomes a failure if it holds only for some starts, and at each of those somebody
        acts or the game ends at once. That never happens if a `guess` was given.
        """
        initial = carried(*self.earlier, scheme) if self.earlier else None
        found = diagnosed(search(scheme, run, self.guess, initial, self.elsewhere, is_rough))
        waits = np.equal(scheme.strategies(found.profile), scheme.x).all(axis=0)
        continues = waits & ~scheme.game.is_exit(scheme.x) & inside(scheme.x, found.valid)
        if found.valid != EVERYWHERE and self.guess is None and not continues.any():
            return found.failed(Status.CYCLING, OVER_AT_ONCE)
        return found


def solve_whole_line(
    diffusion: Diffusion, options: Options, run: Run, start: Start
) -> tuple[Outcome, Window]:
    """Return the outcome of the module's plan, and the window on which to show it.

    If the outcome is `UNBOUNDED` and pushes still pay beyond the tails, a wider window is tried
    once. Its outcome is used only if it is a success.
    """
    home = first_windows(diffusion)
    found, window = _WindowSearch(diffusion, options, run, start, home, home[0]).solve()
    if found.status is Status.UNBOUNDED:
        # A farther push seems always to be better, but a best target may lie past the tails.
        wider = where_pushes_end(diffusion, home[0])
        trusted = [tail.trusted for tail in found.scheme.tails]
        if not inside(np.array([wider.low, wider.high]), trusted).all():
            with suppress(ValueError):  # a term may fail so far out
                again = _WindowSearch(diffusion, options, run, start, home, wider).solve()
                return again if again[0].status.is_success else (found, window)
    return found, window


def on_own_nodes(found: Outcome, run: Run) -> Outcome:
    """Check a success on an exact chain whose nodes the user has chosen.

    If the borders and targets that paste smoothly are nodes, the continuous equilibrium is
    returned. Otherwise the chain's own is, with the starts for which it holds.
    """
    with suppress(RefinementError):
        return _pasted(found, None, run)
    return validated(found, run)


@dataclass
class _WindowSearch:
    """Steps 2 to 6 of the module's plan, and the state that they pass from chain to chain.

    Attributes
    ----------
    given : Start
        The caller's starting point.
    home : (Window, Window)
        The two windows of `first_windows`.
    window : Window
        The window of the current chain.
    level, moves : int
        How many times the chain has been refined, and the window moved.
    is_rough : bool
        Whether a search stops at the first close candidate. It does so only on the first chain.
    warm_start : Start or None
        If set, the next search begins from it instead of `given`.
    coarser : Outcome or None
        The outcome at the previous level.
    nearby : Outcome or None
        The latest outcome whose grid was not far from the first window.
    reason : str
        Why smooth pasting last failed.
    """

    diffusion: Diffusion
    options: Options
    run: Run
    given: Start
    home: tuple[Window, Window]
    window: Window
    level: int = 0
    moves: int = 0
    is_rough: bool = True
    warm_start: Start | None = None
    coarser: Outcome | None = None
    nearby: Outcome | None = None
    reason: str = ""

    def solve(self) -> tuple[Outcome, Window]:
        """Return the answer or the failure, and the window on which to show it."""
        while True:
            found = self._search_chain()
            if found.status is Status.MAX_ITERATIONS:
                return (self.coarser or found).failed(found.status, found.message), self.window

            wanted = window_of(found, *self.home)
            if pasted := self._try_pasting(found, wanted):
                return pasted, wanted
            if found.status is Status.UNBOUNDED:
                return self._failure(found), self.window

            was_rough, self.is_rough = self.is_rough, False
            if not self.window.suits(wanted):
                if self._may_move(found):
                    self._move_window(wanted)
                    continue
                if found.status.is_success:
                    return self._failure(_drifting(found)), self.window
            elif was_rough and found.status is Status.APPROXIMATE:
                continue  # a full search of the same chain may find an exact equilibrium

            if answer := self._final_answer(found):
                return answer, self.window
            self._refine(found, wanted)

    @property
    def _is_over_budget(self) -> bool:
        return len(self.run.history) > BUDGET

    def _search_chain(self) -> Outcome:
        """Step 2: build the chain of the current window and level, and run the default method.

        After a success on the coarser chain, the method's own starts are left out, since the aim
        is to confirm that equilibrium. They are tried after all if the search then fails narrowly.
        """
        start = self.warm_start or self.given
        self.warm_start = None
        if self.coarser and self.coarser.status.is_success:
            start = start._replace(elsewhere=False)
        scheme = _chain(self.diffusion, self.window, self.level, self.options, self.coarser)
        found = start.searched(scheme, self.run, self.is_rough)

        is_near_miss = found.status is Status.CYCLING and found.relative_gap <= LARGEST_GAP
        if is_near_miss and self.given.elsewhere and not start.elsewhere:
            found = self.given.searched(found.scheme, self.run, False)
        if self.home[0].distance(found.scheme.grid.nodes).max() <= FAR_AWAY:
            self.nearby = found
        return found

    def _try_pasting(self, found: Outcome, wanted: Window) -> ExactOutcome | None:
        """Step 3: return the smooth equilibrium near `found`, if that is a success and has one.

        If pasting fails in a game of two, the next search will begin from `found`.
        """
        if not found.status.is_success:
            return None
        try:
            return _pasted(found, wanted, self.run)
        except RefinementError as error:
            self.reason = str(error)
        if found.scheme.has_opponent:
            self.warm_start = Start(None, (found.scheme.x, found.profile), self.given.elsewhere)
        return None

    def _may_move(self, found: Outcome) -> bool:
        """Whether the window may follow `found`. A failure can cause the first move only."""
        most_moves = MOST_MOVES if found.status.is_success else 1
        return self.moves < most_moves and not self._is_over_budget

    def _move_window(self, wanted: Window) -> None:
        """Step 4: move the window. The later moves only enlarge it, so that it cannot oscillate."""
        if self.moves >= MOST_MOVES // 2:
            wanted = self.window.joined(self.diffusion, wanted)
        self.window = wanted
        self.moves += 1

    def _final_answer(self, found: Outcome) -> Outcome | None:
        """Step 5: return the answer or the failure, or None if a finer chain should be tried."""
        coarser = self.coarser
        is_finest = self.level == len(CELLS) - 1 or (self._is_over_budget and self.level > 0)
        if found.status.is_success:
            if coarser and (is_finest or _payoff_change(coarser, found) <= SETTLED):
                return _unpasted(coarser, found, self.reason, self.run)
            return None

        # The search has failed here, but the coarser strategies may be close enough on this chain.
        if coarser and (replayed := _replayed(coarser, found.scheme)):
            gaps = np.maximum(coarser.gaps, replayed.gaps).tolist()
            kept = replace(coarser, gaps=gaps, status=Status.APPROXIMATE)
            return _unpasted(replayed, kept, self.reason, self.run)

        # After a failure, finer chains are tried for as long as each halves the Nash gap.
        coarser_gap = coarser.relative_gap if coarser else np.inf
        is_narrowing = found.status is Status.CYCLING and found.relative_gap < coarser_gap / 2
        has_stalled = self.level > 0 and not is_narrowing
        if is_finest or self._is_over_budget or self.moves > 1 or has_stalled:
            return self._failure(found)
        return None

    def _refine(self, found: Outcome, wanted: Window) -> None:
        """Step 6: go to the next level. A success at the first level also recenters the window."""
        if found.status.is_success and self.level == 0:
            self.window = wanted
        self.coarser = found
        self.level = min(self.level + 1, len(CELLS) - 1)

    def _failure(self, found: Outcome) -> Outcome:
        """Report the failure `found` near the first window, even if the search has drifted away."""
        if self.nearby is None or self.nearby is found:
            return found
        return self.nearby.failed(found.status, found.message)


def _replayed(coarser: Outcome, finer: Scheme) -> Outcome | None:
    """Evaluate the strategies of a `coarser` success on a `finer` chain.

    Return None unless their Nash gap stays within `LARGEST_GAP` and their payoffs change by at most
    `REPLAY_CHANGE`. A failure, or a member of a family of equilibria, is never accepted.
    """
    if not coarser.status.is_success:
        return None
    if is_in_family(coarser.scheme, coarser.profile):
        return None  # the best responses shift it a little wherever it is, so it drifts for ever
    profile = carried(coarser.scheme.x, coarser.profile, finer)
    if np.isinf(gaps := nash_gaps(finer, profile)).any():
        return None
    payoffs = payoffs_of(finer, profile)
    replayed = replace(coarser, scheme=finer, profile=profile, payoffs=payoffs, gaps=gaps)
    holds = (
        replayed.relative_gap <= LARGEST_GAP and _payoff_change(coarser, replayed) <= REPLAY_CHANGE
    )
    return replayed if holds else None


def _chain(
    diffusion: Diffusion, window: Window, level: int, options: Options, last: Outcome | None
) -> Scheme:
    """Build the exact chain of this `level` across the `window`.

    Above level 0 it has extra nodes beside the exits, and around the borders and targets of the
    `last` outcome if that was a success.
    """
    grid = _grid(diffusion, window, level)
    states = np.empty(0)
    if level:
        states = approach(grid.nodes, np.intersect1d(regular_exits(diffusion), grid.nodes))
        states = np.append(states, last_instants(diffusion, grid))
    if level and last and last.status.is_success:
        states = np.append(states, crowd(grid.nodes, _marks(last), level))
    return chain_through(diffusion, grid, options, states, last.scheme.tails if last else ())


def _grid(diffusion: Diffusion, window: Window, level: int) -> Grid:
    """Return the grid of this `level` across the `window`, with fewer cells if M is expensive."""
    is_fast = all(terms.has_declared_costs or terms.targets for terms in diffusion.game.terms)
    cells = CELLS[level] if is_fast else min(CELLS[level], MOST_CELLS_ANY_COST)
    return window.grid(diffusion, cells)


def _marks(outcome: Outcome) -> Floats:
    """Return the borders that lie on the grid, and their targets where those are freely chosen."""
    scheme = outcome.scheme
    marks = []
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        rows = border_rows(scheme.x, strategy)
        rows = rows[inside(scheme.x[rows], scheme.grid.nodes)]
        if rows.size > MOST_CROWDS:
            rows = threshold_rows(player, strategy)
        marks += [*scheme.x[rows]]
        if player.impulses.are_free:
            marks += [*strategy[rows]]
    return np.unique(marks)


def _pasted(found: Outcome, window: Window | None, run: Run) -> ExactOutcome:
    """Return the continuous equilibrium near `found`, or raise `RefinementError` with the reason.

    It is tabulated across the `window`, or on the grid of `found` if the window is None.
    """
    scheme = found.scheme
    shape = shape_of(players_of(found), scheme, found.valid)
    grid = _grid(scheme.diffusion, window, 0) if window else None
    exact = smoothed(found, shape, scheme, grid)
    assert exact.smooth
    is_coarse = window is not None and len(scheme.grid) < CELLS[1]
    if is_coarse and _has_unresolved_layer(exact.smooth.valid, scheme):
        raise RefinementError("a player waits in a layer beside an end, which is under a step wide")
    if found.valid == EVERYWHERE and exact.smooth.ends_in_a_region:
        shown = exact.scheme
        if window:  # pushes from far away can only land on nodes, so use finer ones
            marks = needed_nodes(exact.smooth.play.regions, scheme)
            finer = _grid(scheme.diffusion, window, 1)
            shown = chain_through(scheme.diffusion, finer, scheme.options, marks)
        exact = with_far_strategies(exact, found, shown, run)
    if len(run.history) < run.max_iter:  # the history ends with what is returned
        run.record(
            exact.scheme, exact.profile[0], _payoff_change(found, exact), 0.0, max(exact.gaps)
        )
    return exact


def _has_unresolved_layer(valid: Interval, scheme: Scheme) -> bool:
    """Whether the `valid` starts stop short of a finite end, but by less than two steps.

    That suggests a waiting interval beside the end which is too thin for these nodes.
    """
    ends = np.array(scheme.diffusion.bounds)
    stops_short = (np.array(valid) != ends) & np.isfinite(ends)
    shortfalls = np.abs(np.array(valid)[stops_short] - ends[stops_short])
    return bool((shortfalls < 2 * steps_at(scheme.x, ends[stops_short])).any())


def _payoff_change(coarser: Outcome, finer: Outcome) -> float:
    """Return the relative difference of two outcomes' payoffs, at the coarser nodes play reaches.

    For a single controller with pushes of any size, this is the maximum over the nodes. Otherwise a
    payoff may jump: where the opponent's target jumps, or where a push of a given size begins to
    pay. No two chains agree on the place of a jump, so the quantile `BULK` is taken instead.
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
    """Return the failure for thresholds that move out of every window that is tried."""
    if outcome.scheme.has_opponent:
        return outcome.failed(Status.CYCLING, DRIFTING)
    return outcome.failed(Status.UNBOUNDED, f"The controller {LATER}")


def _unpasted(other: Outcome, found: Outcome, reason: str, run: Run) -> Outcome:
    """Return the chain's own equilibrium `found`, for a game in which smooth pasting has failed.

    Its error is the largest of the relative changes in the payoffs and in the policies from the
    `other` chain, and the effect of one step. It becomes a failure if its Nash gap or the change in
    its payoffs is too large, or if it does not pass `validated`.
    """
    if found.relative_gap > LARGEST_GAP:
        return found.failed(Status.CYCLING, "The Nash gap did not shrink as nodes were added.")
    if (change := _payoff_change(other, found)) > UNSETTLED:
        return found.failed(Status.UNSETTLED, NOT_SETTLED)
    message = (
        f"The strategies are those of a fine chain, since they do not paste smoothly: {reason}."
    )
    checked = validated(found, run)
    if not checked.status.is_success:
        return checked
    policies = [policies_of(own.scheme, own.profile) for own in (other, checked)]
    sizes = np.abs(policies[1]).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    policy_change = np.nan_to_num(np.abs(policies[0] - policies[1]) / sizes).max()
    error = max(change, float(policy_change), node_error(checked))
    return ExactOutcome(**vars(replace(checked, message=message)), error=error)
