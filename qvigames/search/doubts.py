"""Doubts about a grid: do its ends, its step or the limit on impulses shape the answer?"""

from dataclasses import dataclass

import numpy as np

from ..discrete.discretize import on_grid, scheme_on
from ..discrete.evaluation import EndlessImpulses
from ..discrete.impulses import NodeImpulses
from ..discrete.response import appraise, best_response
from ..discrete.run import Run
from ..discrete.scheme import Options, Profile, Scheme
from ..discrete.solution import Status
from ..discrete.verdict import check_defined, unboundedness
from ..inputs import Floats, place
from ..model.grids import Grid
from .marks import carried_over
from .plan import search

TOLERANCE = 1e-3  # of a payoff: the most by which the ends may move it unremarked
SUSPICION = TOLERANCE / 4  # if they move a best response by less, nothing more is solved
QUICK_CELLS, CAREFUL_CELLS = 96, 400  # of the copies of the grid on which that is found out
NEAR = 0.05  # if they move it by less, the answer without them is looked for close by
BOUNDLESS = 1e3  # a shift of so many payoffs is one that only the tails' length limits
ITERATIONS = 40  # of each search on such a copy


@dataclass(frozen=True)
class Shift:
    """The largest change in a payoff, as a `share` of it, and the state `x` where it is."""

    share: float
    x: float


def grid_warnings(scheme: Scheme, profile: Profile) -> list[str]:
    """Signs that the grid is too narrow or too coarse, or that the limit on impulses binds."""
    found = [effect] if (effect := effect_of_ends(scheme, profile)) else []
    for i, (side, strategy) in enumerate(zip(scheme.sides, profile, strict=True)):
        who = f"player {i + 1}" if len(profile) == 2 else "the player"
        rows = np.flatnonzero(strategy[side.core] > 0) + side.core.start
        if not rows.size or not isinstance(side.impulses, NodeImpulses):
            continue
        last, impulses = rows[-1], side.impulses
        bound = rows[strategy[rows] == impulses.limit[rows]]
        if bound.size and scheme.impulses == "short":
            found.append(
                f"The limit on impulses binds at {place(side.x[bound[-1]])}: {who} stops just "
                'short of the mirror node. Try a finer grid, or impulses="unrestricted".'
            )
        elif strategy[last] == 1 and not bound.size:
            found.append(f"The grid is too coarse: {who}'s impulse is a single step.")
        if scheme.symmetric and last == side.z.size // 2 - 1:
            found.append(
                f"The limit on impulses binds: {who} intervenes right up to the center, and may "
                "not act beyond it. Try the game as a qg.Game."
            )
    return found


def effect_of_ends(scheme: Scheme, profile: Profile) -> str | None:
    """How the grid's Neumann ends move the answer, in words; None if they hardly do."""
    if scheme.tails or scheme.game.state_space == (scheme.x[0], scheme.x[-1]):
        return None
    try:
        shift = _shift_of_replies(scheme, profile, *_copies(scheme, QUICK_CELLS))
        effect = _measured_effect(scheme, profile, shift) if shift.share > SUSPICION else None
    except (TypeError, ValueError) as error:
        return f"It could not be checked whether the grid's ends shape the answer: beyond them, {error}"
    advice = 'Widen it, give ends="open", or give no grid.'
    return effect and f"The grid is too narrow: {effect}. {advice}"


def _measured_effect(scheme: Scheme, profile: Profile, of_replies: Shift) -> str | None:
    """Solve with Neumann ends and with open ones, and compare; failing that, use `of_replies`."""
    shift, what = of_replies, "the payoff of a best response"
    all_act = all(strategy[0] > 0 for strategy in profile)  # and each right up to her own end
    # Chains of given sizes can outlast a best response's steps, which also reads as no bound.
    is_guarded = all_act and scheme.has_opponent and isinstance(scheme.impulses, str)
    if shift.share < BOUNDLESS or not is_guarded:
        closed, opened = _copies(scheme, CAREFUL_CELLS)
        start = carried_over(scheme, profile, closed)
        before = search(closed, Run(ITERATIONS), initial=start, elsewhere=False)
        # A player who waits at her end of the grid may act beyond it, and must be looked for.
        start = carried_over(scheme, profile, opened)
        is_near = all_act or shift.share < NEAR
        initial = start if is_near else None
        after = search(opened, Run(ITERATIONS), initial=initial, elsewhere=not is_near)
        if after.status is not Status.MAX_ITERATIONS and (reason := unboundedness(opened, after)):
            reason = reason.partition(". ")[0].rstrip(".")
            return f"its ends decide the answer. Without them, {reason[0].lower()}{reason[1:]}"
        if before.success and after.success:
            shift, what = _shift(closed, before.payoffs, opened, after.payoffs), "a payoff"
    if shift.share >= BOUNDLESS:
        return "its ends decide the answer. Without them, a deviation gains without bound"
    if shift.share > TOLERANCE:
        return f"its ends move {what} by {_percent(shift.share)}, at {place(shift.x)}"
    return None


def _shift_of_replies(scheme: Scheme, profile: Profile, closed: Scheme, opened: Scheme) -> Shift:
    """How far opening the ends moves the payoffs of the best responses to `profile`."""
    before = _best_payoffs(closed, carried_over(scheme, profile, closed))
    check_defined(opened, whole := carried_over(scheme, profile, opened))
    after = _best_payoffs(opened, whole)
    return _shift(closed, before, opened, after)


def _copies(scheme: Scheme, cells: int) -> tuple[Scheme, Scheme]:
    """The scheme on about `cells` cells, with its own ends and with open ones.

    The last steps at each end are kept, since the error of a Neumann condition grows with them.
    """
    closed, n = scheme, len(scheme.grid) - 1
    if n > 2 * cells:
        even = np.linspace(0, n // 2, cells // 2).round()
        doubling = 2 ** np.arange(np.log2(n / cells) - 1)
        half = np.union1d(even, doubling)
        nodes = scheme.x[np.union1d(half, n - half).astype(np.intp)]
        closed = on_grid(scheme, Grid(nodes))
    options: Options = {**scheme.options, "boundary_slopes": None, "ends": "open"}
    return closed, scheme_on(scheme.diffusion, closed.grid, options)


def _best_payoffs(scheme: Scheme, profile: Profile) -> list[Floats]:
    """Each side's payoff from her best response to `profile`; infinite if it has no bound."""
    payoffs = []
    profile = scheme.admissible(profile)
    for i, side in enumerate(scheme.sides):
        rival = scheme.rival(profile, i)
        try:
            start = appraise(side, profile[i], rival)
            response = best_response(side, rival, start, side.size(start.payoff))
            payoffs.append(response.payoff + (np.inf if np.isinf(response.gain) else 0.0))
        except EndlessImpulses:
            payoffs.append(np.full(side.z.size, np.inf))
    return payoffs


def relative_difference(v: Floats, other: Floats) -> Floats:
    """|other - v| as a share of v; or where v is near zero, of its typical size."""
    size = np.maximum(np.abs(v), np.abs(v).mean())
    return np.abs(other - v) / np.where(size > 0, size, np.abs(other).max() or 1.0)


def _shift(closed: Scheme, before: list[Floats], opened: Scheme, after: list[Floats]) -> Shift:
    shifts = [Shift(0.0, 0.0)]
    for side, old, whole, new in zip(closed.sides, before, opened.sides, after, strict=True):
        if np.isfinite(old).all():  # else her gap is infinite already, whatever the ends
            share = relative_difference(old, new[whole.core])
            shifts.append(Shift(float(share.max()), float(side.x[np.argmax(share)])))
    return max(shifts, key=lambda shift: shift.share)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
