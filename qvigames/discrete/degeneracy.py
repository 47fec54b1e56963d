"""Infinitely many impulses, which a grid cuts short (paper, section 3.3)."""

import numpy as np

from ..inputs import Ints, place
from .evaluation import EndlessImpulses, evaluate
from .scheme import Profile, Scheme
from .side import Side

PIECES = 1e6  # into which an impulse is split, to see whether that costs anything
DEGENERACIES = {
    "one-sided": (
        "Infinite one-sided interventions: with no fixed cost, the push from {} can be split "
        "without end, and shrinks with the grid's step. No strategy of impulses is best."
    ),
    "alternating": (
        "Infinite alternating interventions: sending the state back to {} costs no more than "
        "the gain when the opponent pushes it again. This is no equilibrium."
    ),
    "endless": "Infinite alternating interventions: from {}, impulses are exchanged for ever.",
}


def degeneracy(scheme: Scheme, profile: Profile, gaps: list[float]) -> tuple[str, str] | None:
    """The kind of infinite interventions that the strategies stand for, and a message.

    The tests are on what they would cost. *Alternating*: a player who undoes her opponent's
    impulse pays no more than she gains when it is repeated. *One-sided*: a million tiny impulses
    cost no more than the one at her threshold.
    """
    for i, side in enumerate(scheme.sides):
        if (state := _free_round_trip(scheme, profile, i)) is not None:
            return "alternating", DEGENERACIES["alternating"].format(place(state))
        if (state := _free_split(scheme, side, profile[i])) is not None:
            return "one-sided", DEGENERACIES["one-sided"].format(place(state))
    side = scheme.sides[0]
    try:
        if np.isinf(gaps[0]):
            evaluate(side, side.jumps(profile[0], scheme.rival(profile, 0)))
    except EndlessImpulses as endless:
        state = side.x[np.argmax(endless.trapped)]
        return "alternating", DEGENERACIES["endless"].format(place(state))
    return None


def _free_round_trip(scheme: Scheme, profile: Profile, player: int) -> float | None:
    """A state from which her opponent's impulse brings her more than it costs to undo."""
    side, rival = scheme.sides[player], scheme.rival(profile, player)
    can_return = rival.active & (rival.node < side.impulses.rows)
    can_return &= ~np.isin(rival.node, side.barred)
    rows = np.flatnonzero(can_return[side.core]) + side.core.start
    if not rows.size or side.role.targets:
        return None
    theirs = side.z.size - 1 - rows
    size = scheme.sides[player - 1].impulses.jump(theirs, profile[player - 1][theirs])[0]
    back = side.impulses.cost(rival.node[rows], size)
    free = rival.reward[rows] >= back - 1e-9 * np.abs(back)
    return side.x[rows[np.argmax(free)]] if free.any() else None


def _free_split(scheme: Scheme, side: Side, strategy: Ints) -> float | None:
    """A threshold whose impulse costs no less than a million small ones."""
    if side.role.targets or not isinstance(scheme.impulses, str):
        return None
    rows = side.threshold_rows(strategy)
    size = side.impulses.jump(rows, strategy[rows])[0]
    whole, piece = side.impulses.cost(rows, size), side.impulses.cost(rows, size / PIECES)
    free = PIECES * piece <= whole + 1e-5 * np.abs(whole)
    return side.x[rows[np.argmax(free)]] if free.any() else None
