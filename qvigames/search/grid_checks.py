"""Checks on a user's grid: do its ends, its step or the limit on impulses shape the answer?"""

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
    """Signs that the grid is too narrow or too coarse, or that the limit on impulses binds."""
    scheme, x = outcome.scheme, outcome.scheme.x
    found = [effect] if (effect := effect_of_ends(outcome)) else []
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        way = player.terms.direction or UP
        who = player.terms.name
        if not player.impulses.are_free:
            continue
        core = scheme.core
        for row in core.start + threshold_row(x[core], strategy[core], way):
            stops_short = np.flatnonzero((strategy != x) & (strategy == np.roll(x[::-1], -1)))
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
    """How the grid's Neumann ends move the answer, in words; None if they hardly do."""
    scheme = outcome.scheme
    if scheme.tails or scheme.game.state_space == (scheme.x[0], scheme.x[-1]):
        return None
    try:
        effect = _effect(outcome)
    except (TypeError, ValueError) as error:
        doubt = "It could not be checked whether the grid's ends shape the answer"
        return f"{doubt}: beyond them, {error}"
    advice = "Widen it, open its ends, or use the automatic grid."
    return effect and f"The grid is too narrow: {effect} {advice}"


def _effect(outcome: Outcome) -> str | None:
    """Open the ends. If that moves the best responses, solve with and without, and compare."""
    scheme = outcome.scheme
    what = "the payoff of a best response"
    closed, opened = _copies(scheme, QUICK_CELLS)
    check_defined(opened, carried(scheme.x, outcome.profile, opened))
    share, where = _shift(opened, *(_best_payoffs(outcome, copy) for copy in (closed, opened)))
    if share <= TOLERANCE / 4:
        return None
    closed, opened = _copies(scheme, CAREFUL_CELLS)
    start = carried(scheme.x, outcome.profile, closed)
    before = search(closed, Run(CHECK_ITERATIONS), initial=start, elsewhere=False)
    # From that very answer, or rounding to other nodes would pass for an effect of the ends.
    start = carried(closed.x, before.profile, opened)
    # A player who waits at her end of the grid may act beyond it, and must be looked for.
    all_act = all((own != scheme.x)[[0, -1]].any() for own in outcome.profile)
    after = search(opened, Run(CHECK_ITERATIONS), initial=start, elsewhere=not all_act)
    if after.status is not Status.MAX_ITERATIONS and (reason := unboundedness(after)):
        return f"its ends decide the answer. Without them, {reason[0].lower()}{reason[1:]}"
    if before.status.is_success and after.status.is_success:
        share, where = _shift(opened, before.payoffs, after.payoffs)
        what = "a payoff"
    if share >= UNBOUNDED_CHANGE:  # only the tails' length limits it
        return "its ends decide the answer. Without them, a deviation gains without bound."
    if share <= TOLERANCE:
        return None
    percent = float(f"{100 * share:.2g}")
    return f"its ends move {what} by {percent:g}%, at {place(where)}."


def _copies(scheme: Scheme, cells: int) -> tuple[Scheme, Scheme]:
    """The scheme on about `cells` cells, with its own ends and with open ones.

    The last steps at each end are kept, since the error of a Neumann condition grows with them.
    """
    closed = scheme
    n = len(scheme.grid) - 1
    if n > 2 * cells:
        half = np.union1d(
            np.linspace(0, n // 2, cells // 2).round(), 2 ** np.arange(np.log2(n / cells) - 1)
        )
        grid = Grid(scheme.x[np.union1d(half, n - half).astype(np.intp)])
        closed = rebuilt(scheme, grid)
    return closed, scheme_on(scheme.diffusion, closed.grid, {**scheme.options, "ends": "open"})


def _best_payoffs(outcome: Outcome, copy: Scheme) -> list[Floats]:
    """The payoffs of the best responses to its strategies on `copy`; infinite if unbounded."""
    try:
        found = responses(copy, carried(outcome.scheme.x, outcome.profile, copy))
    except EndlessImpulses:
        return [np.full(copy.x.size, np.inf) for _ in copy.players]
    return [best.payoff + (np.inf if np.isinf(gain) else 0.0) for _, best, gain in found]


def _shift(opened: Scheme, before: list[Floats], after: list[Floats]) -> tuple[float, float]:
    """The largest change in a payoff on the grid, as a share of it, and the state where it is."""
    shifts = [(0.0, 0.0)]
    for old, new in zip(before, after, strict=True):
        if np.isfinite(old).all():  # else her gap is infinite already, whatever the ends
            share = relative_difference(old, new[opened.core])
            shifts.append((float(share.max()), float(opened.grid.nodes[np.argmax(share)])))
    return max(shifts)
