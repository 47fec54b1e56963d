"""Checks on whether a given grid, or the limit on impulses, has shaped the answer."""

import numpy as np

from ..core.evaluation import EndlessImpulses
from ..core.grids import Grid
from ..core.inputs import Floats, place
from ..core.limits import TOLERANCE
from ..core.player_terms import UP
from ..core.response import responses
from ..discrete.diagnosis import check_defined, unboundedness
from ..discrete.discretize import rebuilt, scheme_on
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Scheme
from ..discrete.strategies import carried, threshold_row
from .default_method import search
from .validity import relative_difference

QUICK_CELLS = 96  # the cells of the coarse grid on which best responses are compared
CAREFUL_CELLS = 400  # the cells of the grid on which equilibria are compared
CHECK_ITERATIONS = 48  # the iterations allowed to the search for each of those equilibria
UNBOUNDED_CHANGE = 1e3  # a payoff whose relative change is this large is taken to be infinite


def grid_warnings(outcome: Outcome) -> list[str]:
    """Return warnings that the grid is too narrow or too coarse, or that the impulse limit binds.

    The grid is too narrow if `effect_of_ends` finds an effect, and too coarse if the impulse from a
    threshold is a single step. The limit binds if a "short" impulse stops just before the mirror
    node, or if a symmetric player intervenes right up to the center. Only the ends are checked for
    a player who never intervenes, or who cannot choose her targets freely.
    """
    scheme, x = outcome.scheme, outcome.scheme.x
    effect = effect_of_ends(outcome)
    found = [effect] if effect else []
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        way = player.terms.direction or UP
        who = player.terms.name
        if not player.impulses.are_free:
            continue
        core = scheme.core
        for row in core.start + threshold_row(x[core], strategy[core], way):
            before_mirror = np.roll(x[::-1], -1)  # the node just below each node's mirror image
            stops_short = np.flatnonzero((strategy != x) & (strategy == before_mirror))
            if scheme.impulses == "short" and stops_short.size:
                found.append(
                    f"The limit on impulses binds at {place(x[stops_short[-1]])}: {who} stops just "
                    'short of the mirror node. Try a finer grid, or impulses="unrestricted".'
                )
            elif strategy[row] == x[row + way] and strategy[row] != x[::way][-1]:
                found.append(f"The grid is too coarse: {who}'s impulse is a single step.")
            if scheme.symmetric and row == x.size // 2 - 1:
                found.append(
                    f"The limit on impulses binds: {who} intervenes right up to the center, and "
                    "may not act beyond it. Try the game without its symmetry, as a Game."
                )
    return found


def effect_of_ends(outcome: Outcome) -> str | None:
    """Describe how the grid's Neumann ends change the answer, or return None if they hardly do.

    The result is always None if the ends are open, or if the grid covers the whole state space. If
    the game's terms cannot be evaluated beyond the grid, the text says that the check was
    impossible.
    """
    scheme = outcome.scheme
    if scheme.tails or scheme.game.state_space == (scheme.x[0], scheme.x[-1]):
        return None
    try:
        effect = _compare_with_open_ends(outcome)
    except (TypeError, ValueError) as error:
        doubt = "It could not be checked whether the grid's ends shape the answer"
        return f"{doubt}: beyond them, {error}"
    advice = "Widen it, open its ends, or use the automatic grid."
    return effect and f"The grid is too narrow: {effect} {advice}"


def _compare_with_open_ends(outcome: Outcome) -> str | None:
    """Describe the effect of the Neumann ends on a payoff, if it exceeds `TOLERANCE`.

    A quick test first compares the best responses to the given strategies, with Neumann ends and
    with open ends, on a coarse grid. Only if they differ by over a quarter of the tolerance is the
    game solved both ways on a finer grid. If either solve fails, the quick test's figure is
    reported.
    """
    scheme = outcome.scheme
    what = "the payoff of a best response"
    closed, opened = _closed_and_open(scheme, QUICK_CELLS)
    check_defined(opened, carried(scheme.x, outcome.profile, opened))
    closed_payoffs = _best_response_payoffs(outcome, closed)
    open_payoffs = _best_response_payoffs(outcome, opened)
    share, where = _largest_change(opened, closed_payoffs, open_payoffs)
    if share <= TOLERANCE / 4:
        return None
    closed, opened = _closed_and_open(scheme, CAREFUL_CELLS)
    start = carried(scheme.x, outcome.profile, closed)
    before = search(closed, Run(CHECK_ITERATIONS), initial=start, elsewhere=False)
    # Start from that answer, or rounding to other nodes could pass for an effect of the ends.
    start = carried(closed.x, before.profile, opened)
    # A player who waits at both ends of the grid may intervene beyond, so all starts are needed.
    all_act = all((strategy != scheme.x)[[0, -1]].any() for strategy in outcome.profile)
    after = search(opened, Run(CHECK_ITERATIONS), initial=start, elsewhere=not all_act)
    if after.status is not Status.MAX_ITERATIONS and (reason := unboundedness(after)):
        return f"its ends decide the answer. Without them, {reason[0].lower()}{reason[1:]}"
    if before.status.is_success and after.status.is_success:
        share, where = _largest_change(opened, before.payoffs, after.payoffs)
        what = "a payoff"
    if share >= UNBOUNDED_CHANGE:  # it is finite only because the tails are truncated
        return "its ends decide the answer. Without them, a deviation gains without bound."
    if share <= TOLERANCE:
        return None
    percent = float(f"{100 * share:.2g}")
    return f"its ends move {what} by {percent:g}%, at {place(where)}."


def _closed_and_open(scheme: Scheme, cells: int) -> tuple[Scheme, Scheme]:
    """Return copies of the scheme on about `cells` cells, with Neumann and with open ends.

    The copies keep the original short steps next to each end, since the error of a discrete Neumann
    condition grows with the step there.
    """
    closed = scheme
    n = len(scheme.grid) - 1
    if n > 2 * cells:
        even_rows = np.linspace(0, n // 2, cells // 2).round()
        rows_near_end = 2 ** np.arange(np.log2(n / cells) - 1)
        lower_half = np.union1d(even_rows, rows_near_end)
        rows = np.union1d(lower_half, n - lower_half).astype(np.intp)
        closed = rebuilt(scheme, Grid(scheme.x[rows]))
    opened = scheme_on(scheme.diffusion, closed.grid, {**scheme.options, "ends": "open"})
    return closed, opened


def _best_response_payoffs(outcome: Outcome, copy: Scheme) -> list[Floats]:
    """Return the payoffs of the best responses on `copy`, which are infinite if unbounded."""
    try:
        found = responses(copy, carried(outcome.scheme.x, outcome.profile, copy))
    except EndlessImpulses:
        return [np.full(copy.x.size, np.inf) for _ in copy.players]
    return [best.payoff + (np.inf if np.isinf(gain) else 0.0) for _, best, gain in found]


def _largest_change(
    opened: Scheme, before: list[Floats], after: list[Floats]
) -> tuple[float, float]:
    """Return the largest relative change of a payoff on the grid, and the state where it occurs."""
    changes = [(0.0, 0.0)]
    for old, new in zip(before, after, strict=True):
        if np.isfinite(old).all():  # otherwise her gap is infinite, whatever the ends are
            share = relative_difference(old, new[opened.core])
            changes.append((float(share.max()), float(opened.grid.nodes[np.argmax(share)])))
    return max(changes)
