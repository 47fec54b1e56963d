r"""Certify a solution of the free-boundary problem by the Verification Theorem's inequalities.

They are checked on a second chain, which has other cells and a nearer truncation point. Its nodes
are twice as close, and converge on every wall. At each node a player's value function must satisfy
:math:`MV \le V`, and :math:`LV + f \le 0` where she acts. Each player then gets an exact best
response on that chain. Its strategies are admissible in the continuous game too, so any gain that
it finds is real.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.evaluation import is_patient, scale, size, variation
from ..core.impulses import NEVER, NodeImpulses, nearest_node
from ..core.inputs import Bools, Floats, place
from ..core.intervals import Interval, inside, interval_around
from ..core.limits import EXACT, TOLERANCE
from ..core.operators import Operators, noise
from ..core.response import gains, responses
from ..core.system import Profile
from ..discrete.diagnosis import short_push, unboundedness
from ..discrete.run import Outcome, Status
from ..discrete.scheme import Scheme
from ..discrete.strategies import reached, rounded_to_nodes
from .play import Play
from .regions import RefinementError
from .shapes import Shape

# A gain below these shares of the payoff is put down to rounding.
PUSH_GAIN = 1e-9  # from one push
WAIT_GAIN = 1e-11  # from waiting for one step
WHOLE_GAIN = 1e-8  # from a best response
FAR_ALLOWANCE = 1e3  # multiplies the first two beyond the grid, where the truncation matters

AGREEMENT = 1e-6  # the largest relative difference between two computations of a payoff on the grid
LEAST_VARIATION = 1e-4  # a patient player's payoff is taken to vary by this share of its size
TARGET_LEAP = 1 / 20  # a target jumps if it moves by this share of the span from node to node
NEAREST_TARGET = 256  # a target keeps this many times `End.least_distance` from a singular end


@dataclass(frozen=True, eq=False)
class Certificate:
    """The result of the checks on the second chain.

    Attributes
    ----------
    valid : (float, float)
        The starts from which nobody gains by deviating.
    gaps : list of float
        The most that each player's best response gains from those starts.
    profile : tuple of ndarray
        The strategies, rounded to the nodes.
    payoffs : ndarray
        The continuous payoffs at the nodes.
    changes : dict
        For the states at which a check has failed, what a player would rather do, in words.
    """

    valid: Interval
    gaps: list[float]
    profile: Profile
    payoffs: Floats
    changes: dict[float, str]


def certify(
    play: Play, shape: Shape, scheme: Scheme, targets: Floats, narrows: bool
) -> Certificate:
    """Check `play` on the exact `scheme`, whose nodes the players send to the `targets`.

    Far behind her threshold, a player may do better by a chain of pushes than by a single one. That
    does not affect the other states, so it only narrows the valid starts. A gain from waiting there
    is treated in the same way if `narrows` is true, and is an error otherwise.

    Raises
    ------
    RefinementError
        If a deviation pays from an essential state, or from a waiting state that play reaches.
    """
    x = scheme.x
    is_smooth = inside(x, shape.limits)

    # Compute the payoffs of the strategies on the chain, and the best responses to them.
    profile = rounded_to_nodes(scheme, targets)
    own, best, gaps = zip(*responses(scheme, profile), strict=True)
    replies = tuple(each.with_best_targets for each in best)
    outcome = Outcome(
        scheme, profile, [each.payoff for each in own], list(gaps), Status.CYCLING, ""
    )
    if reason := unboundedness(replace(outcome, replies=replies, valid=shape.essential)):
        raise RefinementError(f"on the whole line this is no equilibrium. {reason}")

    # Within the shape's limits, the continuous payoffs replace the chain's.
    levels = play.levels[: len(own)]
    relative = np.array(outcome.payoffs) - levels
    exact = play.relative_payoffs(x[is_smooth], targets[:, is_smooth])
    relative[:, is_smooth] = exact[: len(own)]
    payoffs = relative + levels
    is_pushed = (targets != x).any(axis=0)
    is_start = is_smooth & inside(x, [tail.trusted for tail in scheme.tails])
    must_hold = inside(x, shape.essential) | (~is_pushed & inside(x, reached(scheme, profile)))
    failures = _Failures(x, is_start, must_hold, {})

    # Check the inequalities node by node.
    for i, player in enumerate(scheme.players):
        acts = targets[i] != x
        may_act = player.priority | ~is_pushed | acts
        _check_pushes(failures, scheme, player, relative[i], may_act)
        _check_targets(failures, player, targets[i])
        _check_short_pushes(failures, player, relative[i], ~is_pushed)
    if not narrows:
        failures = replace(failures, is_fatal=inside(x, failures.valid(shape, scheme.symmetric)))
    for i, player in enumerate(scheme.players):
        _check_waiting(failures, player, relative[i], levels[i, 0], targets[i] != x)

    # Compare the payoffs with those of the best responses.
    failures = replace(failures, is_fatal=must_hold)
    excess = []
    for i, player in enumerate(scheme.players):
        _check_agreement(player, payoffs[i], own[i].payoff, is_start & ~is_pushed)
        # Inside a region, the chain's payoff is slightly too low, since its target is rounded.
        stated = np.maximum(own[i].payoff, payoffs[i])
        gain = gains(player, best[i].payoff, stated) + (np.inf if np.isinf(gaps[i]) else 0.0)
        _check_best_response(failures, player, gain, stated, best[i].strategy != x)
        excess.append(np.where(gain > EXACT * size(player, stated), gain, 0.0))
    valid = failures.valid(shape, scheme.symmetric)
    most = [float(gain[is_start & inside(x, valid)].max(initial=0)) for gain in excess]
    return Certificate(valid, most, profile, payoffs, failures.changes)


@dataclass(frozen=True, eq=False)
class _Failures:
    """A record of the nodes `x` at which a check has failed.

    Attributes
    ----------
    is_start : ndarray
        The nodes that are checked.
    is_fatal : ndarray
        The nodes at which a failure rejects the solution. Elsewhere it narrows the valid starts.
    changes : dict
        For each failed node, what a player would rather do, in words.
    """

    x: Floats
    is_start: Bools
    is_fatal: Bools
    changes: dict[float, str]

    def add(self, fails: Bools, change: str) -> list[int]:
        """Record where a check fails, and return the rows at which that is fatal."""
        fails = fails & self.is_start
        new_states = set(self.x[fails].tolist()) - set(self.changes)
        self.changes.update(dict.fromkeys(new_states, change))
        return np.flatnonzero(fails & self.is_fatal).tolist()

    def valid(self, shape: Shape, symmetric: bool) -> Interval:
        """Return the interval around the essential states in which no check has failed."""
        holds = ~np.isin(self.x, list(self.changes)) & inside(self.x, shape.limits)
        # A failure begins somewhere between two nodes, so keep a margin of one node from it.
        holds[1:-1] &= holds[:-2] & holds[2:]
        holds = holds & holds[::-1] if symmetric else holds
        low, high = interval_around(self.x, holds, shape.essential)
        return max(low, shape.limits[0]), min(high, shape.limits[1])


def _gain_scale(player: Operators, v: Floats, level: float = 0.0) -> Floats:
    """Return the size of payoff against which a gain is measured, at each node.

    It is the size of v + `level`. A patient player's payoff is nearly constant, so for her it is
    the variation of v. Beyond the grid, either is multiplied by `FAR_ALLOWANCE`.
    """
    if is_patient(player):
        unit = variation(player, v, LEAST_VARIATION)
    else:
        unit = np.maximum(np.abs(v + level), max(size(player, v), size(player, v + level)))
    return np.where(inside(player.x, player.x[player.core]), unit, FAR_ALLOWANCE * unit)


def _check_pushes(
    failures: _Failures, scheme: Scheme, player: Operators, v: Floats, may_act: Bools
) -> None:
    """Check MV <= V at the nodes where the player `may_act`."""
    x, name = scheme.x, player.terms.name
    worth = v.copy()
    for end in scheme.diffusion.ends:
        if end.is_singular:
            is_too_near = np.abs(x - end.at) < NEAREST_TARGET * end.least_distance
            worth[is_too_near & (x != end.at)] = -NEVER  # rounding would hide the gain there
    value, target = player.impulses.best(worth, noise(v[player.core]))
    if scheme.impulses == "short" and not player.terms.targets:
        # Past the mirror state, she may still push to any state of the grid.
        free = NodeImpulses(player.terms, x, player.core, player.impulses.may_act, short=False)
        other, farther = free.best(np.where(x <= scheme.grid.nodes[-1], v, -NEVER), 0.0)
        value, target = np.maximum(other, value), np.where(other > value, farther, target)
    unit = _gain_scale(player, v)
    unit = np.maximum(unit, unit[nearest_node(x, target)]).clip(min=np.finfo(float).tiny)
    share = np.clip(value - v, -unit, unit) / unit
    if rows := failures.add(may_act & (share > PUSH_GAIN), f"{name} would rather push elsewhere"):
        row = rows[np.argmax(share[rows])]
        raise RefinementError(
            f"MV <= V fails. At {place(x[row])}, {name} gains {(value - v)[row]:.3g} by pushing to "
            f"{target[row]:.6g}, so this is no equilibrium"
        )


def _check_short_pushes(failures: _Failures, player: Operators, v: Floats, waits: Bools) -> None:
    """Check MV <= V for pushes that are shorter than a step."""
    pays = short_push(player, v, waits) & inside(player.x, player.x[player.core])
    for row in failures.add(pays, f"{player.terms.name} would rather push"):
        raise RefinementError(
            f"MV <= V fails. At {place(player.x[row])}, {player.terms.name} gains by a short push, "
            "so this is no equilibrium"
        )


def _check_targets(failures: _Failures, player: Operators, target: Floats) -> None:
    """Check that the player's target is continuous within each of her regions.

    Where it jumps, MV has a convex kink, and she would gain by waiting in a short interval there.
    """
    x, name = player.x, player.terms.name
    way = np.sign(target - x) * failures.is_start
    allowed = 0.0 if player.terms.targets else TARGET_LEAP * np.ptp(x[player.core]) + 2 * np.diff(x)
    leaps = (way[1:] * way[:-1] > 0) & (np.abs(np.diff(target)) > allowed)
    is_fatal = leaps & failures.is_fatal[1:] & failures.is_fatal[:-1]
    for row in np.flatnonzero(is_fatal):
        raise RefinementError(
            f"{name}'s best target jumps near {place(x[row])}, as when she forces the opponent, so "
            "the payoff cannot be smooth there"
        )
    beside = np.append(leaps, False) | np.append(False, leaps)
    failures.add(beside & ~failures.is_fatal, f"{name} would rather wait")


def _check_waiting(
    failures: _Failures, player: Operators, v: Floats, level: float, acts: Bools
) -> None:
    """Check LV + f <= 0 at the nodes where the player `acts`."""
    name = player.terms.name
    gain = player.gain_from_waiting(v, level) / player.rate
    fails = acts & (gain > WAIT_GAIN * _gain_scale(player, v, level))
    for row in failures.add(fails, f"{name} would rather wait"):
        raise RefinementError(
            f"AV - rho V + f <= 0 fails. At {place(player.x[row])}, {name} gains by waiting, so "
            "this is no equilibrium"
        )


def _check_agreement(player: Operators, v: Floats, chain: Floats, waits: Bools) -> None:
    """Check that the payoff v from `resolvent` agrees with that on the `chain`, where both wait."""
    allowed = np.where(inside(player.x, player.x[player.core]), AGREEMENT, TOLERANCE)
    for row in np.flatnonzero(waits & ~(np.abs(v - chain) <= allowed * scale(player, chain))):
        raise RefinementError(
            f"at {place(player.x[row])} the borders' equations give the payoff {v[row]:.6g}, and "
            f"the same strategies on a chain give {chain[row]:.6g}"
        )


def _check_best_response(
    failures: _Failures, player: Operators, gain: Floats, v: Floats, would_act: Bools
) -> None:
    """Check that the player's best response has a negligible `gain`.

    This also covers deviations that push from states at which no inequality was checked.
    """
    name = player.terms.name
    is_far = ~inside(player.x, player.x[player.core]) & failures.is_fatal
    fails = ~(gain <= np.where(is_far, TOLERANCE, WHOLE_GAIN) * size(player, v))
    rows = failures.add(fails & ~would_act, f"{name} would rather wait")
    if rows := rows + failures.add(fails & would_act, f"{name} would rather push elsewhere"):
        row = rows[np.argmax(gain[rows])]
        raise RefinementError(
            f"from {place(player.x[row])}, {name} gains {gain[row]:.3g} by another strategy, so "
            "this is no equilibrium"
        )
