r"""The certificate of strategies that paste: the Verification Theorem's inequalities on a second chain.

That chain has other cells and a nearer truncation point. Its nodes lie twice as close, and close in
on every wall. At each of them, :math:`MV \le V` must hold, and :math:`LV + f \le 0` where she acts.
Each player then gets an exact best response on it, in which every move is a real deviation.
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
from ..discrete.strategies import admissible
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
    """What was found on the second chain.

    Attributes
    ----------
    valid : (float, float)
        The starts from which nobody gains by deviating.
    gaps : list of float
        The most that each player's best response gains from those starts.
    profile : tuple of ndarray
        The strategies on the nodes.
    payoffs : ndarray
        The continuous payoffs there.
    changes : dict
        For the states at which a check has failed, what a player would rather do.
    """

    valid: Interval
    gaps: list[float]
    profile: Profile
    payoffs: Floats
    changes: dict[float, str]


def certify(
    play: Play, shape: Shape, scheme: Scheme, targets: Floats, narrows: bool
) -> Certificate:
    """Check `play` on the exact `scheme`. The players send its nodes to the `targets`.

    Far behind a threshold, a player may do better by a chain of impulses than by one. That leaves
    the rest as it is, and only ends the valid starts. So does a gain from waiting, if it `narrows`.

    Raises
    ------
    RefinementError
        If somebody gains by deviating from an essential state, or from one where both wait.
    """
    x = scheme.x
    is_smooth = inside(x, shape.limits)
    # Rounding must not put a target on an end, which has rules of its own.
    is_inner = (targets != x) & ~np.isin(targets, x[[0, -1]])
    landings = np.where(is_inner, targets.clip(x[1], x[-2]), targets)
    nearest = [own.impulses.nearest(landings[i]) for i, own in enumerate(scheme.players)]
    profile = admissible(scheme, nearest)
    own, best, gaps = zip(*responses(scheme, profile), strict=True)
    replies = tuple(each.with_best_targets for each in best)
    outcome = Outcome(
        scheme, profile, [each.payoff for each in own], list(gaps), Status.CYCLING, ""
    )
    if reason := unboundedness(replace(outcome, replies=replies, valid=shape.essential)):
        raise RefinementError(f"on the whole line this is no equilibrium. {reason}")

    levels = play.levels[: len(own)]
    relative = np.array(outcome.payoffs) - levels
    exact = play.relative_payoffs(x[is_smooth], targets[:, is_smooth])
    relative[:, is_smooth] = exact[: len(own)]
    payoffs = relative + levels
    is_pushed = (targets != x).any(axis=0)
    is_start = is_smooth & inside(x, [tail.trusted for tail in scheme.tails])
    faults = _Faults(x, is_start, inside(x, shape.essential) | ~is_pushed, {})
    excess = []
    for i, player in enumerate(scheme.players):
        acts = targets[i] != x
        _check_pushes(faults, scheme, player, relative[i], player.priority | ~is_pushed | acts)
        _check_targets(faults, player, targets[i])
        _check_short_pushes(faults, player, relative[i], ~is_pushed)
    if not narrows:
        faults = replace(faults, is_fatal=inside(x, faults.valid(shape, scheme.symmetric)))
    for i, player in enumerate(scheme.players):
        _check_waiting(faults, player, relative[i], levels[i, 0], targets[i] != x)
    faults = replace(faults, is_fatal=inside(x, shape.essential) | ~is_pushed)
    for i, player in enumerate(scheme.players):
        _check_agreement(player, payoffs[i], own[i].payoff, is_start & ~is_pushed)
        # From inside a region, the chain's own payoff has lost a little by its rounded target.
        stated = np.maximum(own[i].payoff, payoffs[i])
        gain = gains(player, best[i].payoff, stated) + (np.inf if np.isinf(gaps[i]) else 0.0)
        _check_best_response(faults, player, gain, stated, best[i].strategy != x)
        excess.append(np.where(gain > EXACT * size(player, stated), gain, 0.0))
    valid = faults.valid(shape, scheme.symmetric)
    most = [float(gain[is_start & inside(x, valid)].max(initial=0)) for gain in excess]
    return Certificate(valid, most, profile, payoffs, faults.changes)


@dataclass(frozen=True, eq=False)
class _Faults:
    """The starts among the nodes `x` at which a check has failed, with what she would rather do."""

    x: Floats
    is_start: Bools
    is_fatal: Bools
    changes: dict[float, str]

    def add(self, fails: Bools, change: str) -> list[int]:
        """Record where a check fails, and return the rows at which that is fatal."""
        fails = fails & self.is_start
        self.changes.update(dict.fromkeys(set(self.x[fails].tolist()) - set(self.changes), change))
        return np.flatnonzero(fails & self.is_fatal).tolist()

    def valid(self, shape: Shape, symmetric: bool) -> Interval:
        """The interval around the essential states in which no check has failed."""
        holds = ~np.isin(self.x, list(self.changes)) & inside(self.x, shape.limits)
        # The change lies somewhere between two nodes, and may be just short of the last that holds.
        holds[1:-1] &= holds[:-2] & holds[2:]
        holds = holds & holds[::-1] if symmetric else holds
        low, high = interval_around(self.x, holds, shape.essential)
        return max(low, shape.limits[0]), min(high, shape.limits[1])


def _unit(player: Operators, v: Floats, level: float = 0.0) -> Floats:
    """What a gain is measured against."""
    if is_patient(player):
        unit = variation(player, v, LEAST_VARIATION)
    else:
        unit = np.maximum(np.abs(v + level), max(size(player, v), size(player, v + level)))
    return np.where(inside(player.x, player.x[player.core]), unit, FAR_ALLOWANCE * unit)


def _check_pushes(
    faults: _Faults, scheme: Scheme, player: Operators, v: Floats, may_act: Bools
) -> None:
    """Check MV <= V."""
    x, name = scheme.x, player.terms.name
    worth = v.copy()
    for end in scheme.diffusion.ends:
        if end.is_singular:
            worth[
                (x != end.at) & (np.abs(x - end.at) < NEAREST_TARGET * end.least_distance)
            ] = -NEVER
    value, target = player.impulses.best(worth, noise(v[player.core]))
    if scheme.impulses == "short" and not player.terms.targets:
        # Past the mirror state, she may still push to any state of the grid.
        free = NodeImpulses(player.terms, x, player.core, player.impulses.may_act, short=False)
        other, farther = free.best(np.where(x <= scheme.grid.nodes[-1], v, -NEVER), 0.0)
        value, target = np.maximum(other, value), np.where(other > value, farther, target)
    unit = _unit(player, v)
    unit = np.maximum(unit, unit[nearest_node(x, target)]).clip(min=np.finfo(float).tiny)
    share = np.clip(value - v, -unit, unit) / unit
    if rows := faults.add(may_act & (share > PUSH_GAIN), f"{name} would rather push elsewhere"):
        row = rows[np.argmax(share[rows])]
        raise RefinementError(
            f"MV <= V fails. At {place(x[row])}, {name} gains {(value - v)[row]:.3g} by pushing to "
            f"{target[row]:.6g}, so this is no equilibrium"
        )


def _check_short_pushes(faults: _Faults, player: Operators, v: Floats, waits: Bools) -> None:
    """Check MV <= V for pushes that are shorter than a step."""
    pays = short_push(player, v, waits) & inside(player.x, player.x[player.core])
    for row in faults.add(pays, f"{player.terms.name} would rather push"):
        raise RefinementError(
            f"MV <= V fails. At {place(player.x[row])}, {player.terms.name} gains by a short push, "
            "so this is no equilibrium"
        )


def _check_targets(faults: _Faults, player: Operators, target: Floats) -> None:
    """Check that her target moves continuously. Around a jump she would wait, however briefly."""
    x, name = player.x, player.terms.name
    way = np.sign(target - x) * faults.is_start
    allowed = 0.0 if player.terms.targets else TARGET_LEAP * np.ptp(x[player.core]) + 2 * np.diff(x)
    leaps = (way[1:] * way[:-1] > 0) & (np.abs(np.diff(target)) > allowed)
    is_fatal = leaps & faults.is_fatal[1:] & faults.is_fatal[:-1]
    for row in np.flatnonzero(is_fatal):
        raise RefinementError(
            f"{name}'s best target jumps near {place(x[row])}, as when she forces the opponent, so "
            "the payoff cannot be smooth there"
        )
    beside = np.append(leaps, False) | np.append(False, leaps)
    faults.add(beside & ~faults.is_fatal, f"{name} would rather wait")


def _check_waiting(
    faults: _Faults, player: Operators, v: Floats, level: float, acts: Bools
) -> None:
    """Check LV + f <= 0 in her regions."""
    name = player.terms.name
    gain = player.gain_from_waiting(v, level) / player.rate
    fails = acts & (gain > WAIT_GAIN * _unit(player, v, level))
    for row in faults.add(fails, f"{name} would rather wait"):
        raise RefinementError(
            f"AV - rho V + f <= 0 fails. At {place(player.x[row])}, {name} gains by waiting, so "
            "this is no equilibrium"
        )


def _check_agreement(player: Operators, v: Floats, chain: Floats, waits: Bools) -> None:
    """Check the payoff v of the borders' own equations against that of the whole `chain`."""
    allowed = np.where(inside(player.x, player.x[player.core]), AGREEMENT, TOLERANCE)
    for row in np.flatnonzero(waits & ~(np.abs(v - chain) <= allowed * scale(player, chain))):
        raise RefinementError(
            f"at {place(player.x[row])} the borders' equations give the payoff {v[row]:.6g}, and "
            f"the same strategies on a chain give {chain[row]:.6g}"
        )


def _check_best_response(
    faults: _Faults, player: Operators, gain: Floats, v: Floats, would_act: Bools
) -> None:
    """Check the whole of a deviation, whose pushes may start where no inequality was checked."""
    name = player.terms.name
    is_far = ~inside(player.x, player.x[player.core]) & faults.is_fatal
    fails = ~(gain <= np.where(is_far, TOLERANCE, WHOLE_GAIN) * size(player, v))
    rows = faults.add(fails & ~would_act, f"{name} would rather wait")
    if rows := rows + faults.add(fails & would_act, f"{name} would rather push elsewhere"):
        row = rows[np.argmax(gain[rows])]
        raise RefinementError(
            f"from {place(player.x[row])}, {name} gains {gain[row]:.3g} by another strategy, so "
            "this is no equilibrium"
        )
