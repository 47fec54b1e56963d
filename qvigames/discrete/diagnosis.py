"""Judges a result: is it exact, close or degenerate, and was the grid fit for it?"""

import numpy as np

from ..inputs import Floats, place
from .evaluation import EndlessImpulses, evaluate
from .impulses import NodeImpulses, nearest_node
from .response import runs
from .scheme import Profile, Scheme

EXACT = 1e-11  # of the largest payoff
DEGENERACIES = {
    "one-sided": (
        "Infinite one-sided interventions: with no fixed cost, the push from {} can be split "
        "without end, and shrinks with the grid's step. This is no equilibrium in impulses."
    ),
    "alternating": (
        "Infinite alternating interventions: sending the state back to {} costs no more than "
        "the gain when the opponent pushes it again. This is no equilibrium."
    ),
    "endless": "Infinite alternating interventions: from {}, impulses are exchanged for ever.",
}


class GridWarning(UserWarning):
    """The grid or the set of impulses, and not the game, may have shaped a solution."""


def is_exact(
    scheme: Scheme, profile: Profile, payoffs: list[Floats], gaps: list[float], tol: float = 0.0
) -> bool:
    """Whether nobody gains by deviating, and `payoffs` are those of the strategies."""
    for i, (side, v) in enumerate(zip(scheme.sides, payoffs, strict=True)):
        largest = np.abs(v).max()
        if gaps[i] > EXACT * largest:
            return False
        exact = evaluate(side, side.jumps(profile[i], scheme.rival(profile, i)), v)
        if np.abs(exact - v).max() > 100 * max(tol, EXACT) * largest:
            return False
    return True


def allowed_gap(scheme: Scheme, profile: Profile, payoffs: list[Floats]) -> float:
    """The largest Nash gap that the grid's step can explain.

    Misplacing a threshold or target by a step h loses O(h^2). With d the width of the widest
    waiting interval, or a threshold's impulse if that is larger, the bound is ``100 (h/d)^2`` of
    the payoff's size, kept between 1e-6 and 1e-2. The size is the lesser of the payoff's largest
    absolute value and its range.
    """
    size = max(min(np.abs(v).max(), np.ptp(v)) for v in payoffs)
    z, waits = scheme.sides[0].z, profile[0] == 0
    if len(scheme.game.players) == 2:
        waits &= profile[-1][::-1] == 0
    starts, stops = runs(waits).T
    step, distance = 0.0, (z[stops - 1] - z[starts]).max(initial=z[1] - z[0])
    for side, strategy in zip(scheme.sides, profile, strict=True):
        for row in np.flatnonzero(strategy > 0)[-1:]:
            step = max(step, side.z[row + 1] - side.z[row])
            distance = max(distance, side.impulses.target(row, strategy[row]) - side.z[row])
    return float(size * np.clip(100 * (step / distance) ** 2, 1e-6, 1e-2))


def degeneracy(scheme: Scheme, profile: Profile, gaps: list[float]) -> tuple[str, str] | None:
    """The kind of infinite interventions that the strategies stand for, and a message.

    A grid cuts infinite interventions short, so the tests are on what they would cost.
    *Alternating*: a player who undoes her opponent's impulse pays no more than she gains when it
    is repeated. *One-sided*: a million tiny impulses cost no more than the one at her threshold.
    """
    for i, side in enumerate(scheme.sides):
        rival, impulses = scheme.rival(profile, i), side.impulses
        # Against an impulse from z to y she may push back from y to z, and be paid again.
        rows = np.flatnonzero(rival.active & (rival.node < impulses.rows))
        if rows.size:
            other = scheme.sides[i - 1].impulses
            theirs = side.z.size - 1 - rows
            size = other.jump(theirs, profile[i - 1][theirs])[0]
            back = impulses.cost(rival.node[rows], size)
            if (free := rival.reward[rows] >= back * (1 - 1e-9)).any():
                state = place(side.x[rows[np.argmax(free)]])
                return "alternating", DEGENERACIES["alternating"].format(state)
        row = np.flatnonzero(profile[i] > 0)[-1:]
        if row.size and isinstance(impulses, NodeImpulses):
            size = impulses.jump(row, profile[i][row])[0]
            if 1e6 * impulses.cost(row, size / 1e6) <= impulses.cost(row, size) * (1 + 1e-5):
                return "one-sided", DEGENERACIES["one-sided"].format(place(side.x[row[0]]))
    side = scheme.sides[0]
    try:
        if np.isinf(gaps[0]):
            evaluate(side, side.jumps(profile[0], scheme.rival(profile, 0)))
    except EndlessImpulses as endless:
        state = place(side.x[np.argmax(endless.trapped)])
        return "alternating", DEGENERACIES["endless"].format(state)
    return None


def grid_warnings(scheme: Scheme, profile: Profile) -> list[str]:
    """Signs that the grid is too narrow or too coarse, or that the limit on impulses binds."""
    found = []
    for i, (side, strategy) in enumerate(zip(scheme.sides, profile, strict=True)):
        who = f"player {i + 1}" if len(profile) == 2 else "the player"
        rows, impulses = np.flatnonzero(strategy > 0), side.impulses
        if not rows.size:
            found.append(f"The grid may be too narrow: {who} never intervenes on it.")
            continue
        target, last = impulses.target(rows, strategy[rows]), rows[-1]
        if last == 0 or (last < 3 and side.z.size > 40):
            found.append(f"The grid is too narrow: {who}'s threshold is at its end.")
        if nearest_node(side.z, target.max()) == side.z.size - 1:
            found.append(f"The grid is too narrow: {who} pushes the state to its end.")
        elif isinstance(impulses, NodeImpulses):
            if (bound := rows[strategy[rows] == impulses.limit[rows]]).size:
                found.append(
                    f"The limit on impulses binds at {place(side.x[bound[-1]])}: {who} stops just "
                    'short of the mirror node. Try a finer grid, or impulses="unrestricted".'
                )
            elif strategy[last] == 1:
                found.append(f"The grid is too coarse: {who}'s impulse is a single step.")
        if last == impulses.rows - 1 and scheme.symmetric:
            found.append(
                f"The limit on impulses binds: {who} intervenes right up to the center, and may "
                "not act beyond it. Try the game as a qg.Game."
            )
    return found
