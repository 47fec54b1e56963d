"""The check of a refined equilibrium: the Verification Theorem's inequalities, and its payoffs.

The states are some 800 across the grid's span and between the thresholds, and those of the tails.
Between them the state moves by the diffusion's exact passages. That chain shares no equation with
the ODE's solver, so its payoffs check those of the ODE; and every move in it is a real deviation.
"""

import numpy as np

from ..discrete.discretize import scheme_on
from ..discrete.impulses import NodeImpulses
from ..discrete.response import appraise, best_response, interval_around
from ..discrete.run import Outcome
from ..discrete.scheme import OPEN, Scheme
from ..discrete.side import Side
from ..discrete.solution import Status
from ..discrete.verdict import check_defined, unboundedness
from ..inputs import Bools, Floats, place
from ..model.games import center_of
from ..model.grids import Grid
from ..model.roles import DOWN, UP
from .refined import Strategies
from .regions import RefinementError, Shape

TOLERANCE = 1e-9  # of a payoff
CHAIN_ERROR = 1e-6  # of a payoff: the same where it is known only from the chain
AGREEMENT = 1e-3  # of a payoff, between the chain's and the ODE's
SAMPLE = 512  # cells across the span, and half as many between the thresholds
CROWDED = 1e-3  # in cells: states this near to each other are one
LEAP = 1 / 20  # of the span: a target that moves more between neighbouring states has jumped
VARIATION = 1e-4  # of a patient player's payoff: the least that counts as its size
PIECES = (2, 128)  # to a cell of the chain: at first, and after a disagreement


class Disagreement(RefinementError):
    """The ODE and the chain give different payoffs."""


def check(
    strategies: Strategies, shape: Shape, nodes: Floats, impulses: str
) -> tuple[float, float]:
    """Check that nobody gains by deviating; return the starts for which `strategies` are right.

    Far behind a threshold, a player may do better by a chain of impulses than by one. That leaves
    the rest as it is, and only ends the range of starts that is returned.
    """
    diffusion = strategies.domain.diffusion
    grid = Grid(_sample(strategies, nodes))
    try:
        return _check(
            strategies,
            shape,
            scheme_on(diffusion, grid, {**OPEN, "impulses": impulses}, pieces=PIECES[0]),
        )
    except Disagreement:  # it may be the chain that has missed a narrow feature of a term
        return _check(
            strategies,
            shape,
            scheme_on(diffusion, grid, {**OPEN, "impulses": impulses}, pieces=PIECES[1]),
        )


def _check(strategies: Strategies, shape: Shape, scheme: Scheme) -> tuple[float, float]:
    x, targets = scheme.x, strategies.targets(scheme.x)
    chain = _chain(scheme, targets, shape)
    is_pushed = (targets != x).any(axis=0)
    is_exact = is_pushed | strategies.domain.holds(x)
    is_start = _inside(x, shape.limits) & _inside(x, scheme.trusted)
    is_essential = _inside(x, shape.essential) | ~is_pushed
    holds, payoffs = np.ones(x.size, dtype=bool), []
    for i, side in enumerate(scheme.sides):
        v = chain[i][:: side.direction].copy()
        v[is_exact] = strategies.payoff(i, x[is_exact], targets[:, is_exact])
        payoffs.append(v)
        may_act = is_start & (side.priority | (targets[i - 1] == x) | (len(targets) == 1))
        holds &= _no_better_push(scheme, side, v, may_act, is_exact, is_essential, is_pushed)
        holds &= _no_jumping_target(scheme, side, targets[i], is_start, is_essential)
    holds &= holds[::-1] if scheme.symmetric else True
    valid = np.clip(interval_around(x, holds, shape.essential), *shape.limits)
    for i, side in enumerate(scheme.sides):
        _check_agreement(
            x, payoffs[i], chain[i][:: side.direction], is_start & ~is_pushed, side.size(chain[i])
        )
        _check_waiting(side, payoffs[i], (targets[i] != x) & is_start & _inside(x, valid))
    low, high = np.clip(valid, *scheme.diffusion.bounds).tolist()
    return low, high


def _sample(strategies: Strategies, nodes: Floats) -> Floats:
    """States across the `nodes` and out to every border and target, with those among them."""
    diffusion, center = strategies.domain.diffusion, center_of(strategies.game)
    fixed = [target for role in strategies.game.roles for target in role.targets or ()]
    borders = [border for region in strategies.regions for border in region.borders]
    thresholds = [b for b, _ in borders]
    marks = np.array(
        [*thresholds, *(y for _, y in borders), *fixed, *[center] * (center is not None)]
    )
    x = np.interp(np.linspace(0, nodes.size - 1, SAMPLE + 1), np.arange(nodes.size), nodes)
    steps = np.gradient(x)
    inner = np.clip(marks, x[0], x[-1]) if marks.size else x[:1]
    parts = [
        x,
        np.linspace(inner.min(), inner.max(), SAMPLE // 2),
        np.clip(diffusion.landmarks, x[0], x[-1]),
    ]
    for way, edge in ((DOWN, 0), (UP, -1)):
        ladder = diffusion.ladder(x[edge], way)
        ladder = ladder[np.abs(ladder - x[edge]) > steps[edge]]
        parts.append(
            ladder[
                way * ladder < (way * marks[~np.isin(marks, diffusion.bounds)]).max(initial=-np.inf)
            ]
        )
    # Of states that all but coincide, one is kept: a threshold before a target, and that before any other.
    states = np.concatenate([marks, *parts])
    order = np.argsort(states, kind="stable")
    is_apart = np.diff(states[order], prepend=-np.inf) > CROWDED * np.interp(
        states[order], x, steps
    )
    kept = states[np.minimum.reduceat(order, np.flatnonzero(is_apart))]
    # The tails take over next to an end, since they have its condition.
    kept = kept[(diffusion.bounds[0] < kept) & (kept < diffusion.bounds[1])]
    if center is None:
        return kept
    return np.concatenate([kept[kept < center], [center], 2 * center - kept[kept < center][::-1]])


def _inside(x: Floats, interval: tuple[float, float] | Floats) -> Bools:
    return (interval[0] <= x) & (x <= interval[1])


def _chain(scheme: Scheme, targets: Floats, shape: Shape) -> list[Floats]:
    """The payoffs of the strategies on the nodes; refused if a deviation makes one infinite."""
    pairs = zip(scheme.sides, targets, strict=False)
    profile = scheme.admissible(
        [s.strategy_to(s.direction * own[:: s.direction]) for s, own in pairs]
    )
    payoffs, responses = [], []
    try:
        check_defined(scheme, profile)
        for i, side in enumerate(scheme.sides):
            own = appraise(side, profile[i], rival := scheme.rival(profile, i))
            payoffs.append(own.payoff)
            responses.append(best_response(side, rival, own, enough=side.size(own.payoff)))
    except ValueError as error:
        raise RefinementError(f"cannot refine: {error}") from None
    gaps, replies = [own.gain for own in responses], tuple(own.strategy for own in responses)
    outcome = Outcome(
        profile, payoffs, gaps, Status.CYCLING, "", replies=replies, valid=shape.essential
    )
    if reason := unboundedness(scheme, outcome):
        raise RefinementError(f"cannot refine: on the whole line this is no equilibrium. {reason}")
    return payoffs


def _check_agreement(x: Floats, exact: Floats, chain: Floats, waits: Bools, size: float) -> None:
    """Check that the ODE and the chain give the same payoffs, where both players wait."""
    differs = waits & ~(np.abs(exact - chain) <= AGREEMENT * np.maximum(np.abs(chain), size or 1.0))
    if differs.any():
        row = np.argmax(differs)
        raise Disagreement(
            f"cannot refine: at {place(x[row])} the ODE gives the payoff {exact[row]:.6g}, and "
            f"the same strategies on a grid give {chain[row]:.6g}"
        )


def _scale(side: Side, v: Floats) -> Floats:
    """What a gain is measured against, on her axis."""
    size = side.size(v)
    if side.is_patient:
        level = v[side.core].mean()
        return np.maximum(np.abs(v - level), max(np.ptp(v[side.core]), VARIATION * size))
    return np.maximum(np.abs(v), size)


def _no_better_push(
    scheme: Scheme,
    side: Side,
    v: Floats,
    may_act: Bools,
    is_exact: Bools,
    is_essential: Bools,
    is_pushed: Bools,
) -> Bools:
    """Where MV <= V. It must hold at the essential states. All arrays are in the order of x."""
    order = slice(None, None, side.direction)
    value, choice = side.best_impulses(v[order])
    if scheme.impulses == "short" and isinstance(side.impulses, NodeImpulses):
        # Past the mirror state, she may still push to any state of the grid.
        rows, stop = side.impulses.rows, side.core.stop
        free = NodeImpulses(side.impulses.axis, side.role, rows, short=False)
        other, node = free.best(
            np.where(np.arange(v.size) < stop, v, v.min() - np.ptp(v)), 0.0, None
        )
        choice[:rows] = np.where(other > value[:rows], node, choice[:rows])
        value[:rows] = np.maximum(other, value[:rows])
    target = side.direction * side.targets(choice)[order]
    landing = np.clip(np.searchsorted(scheme.x, target), 0, v.size - 1)
    scale, gain = _scale(side, v[order])[order], value[order] - v
    tolerance = np.where(is_exact & is_exact[landing], TOLERANCE, CHAIN_ERROR)
    fails = may_act & (gain > tolerance * np.maximum(scale, scale[landing]))
    if (fatal := np.flatnonzero(fails & is_essential)).size:
        row = fatal[np.argmax((gain / scale)[fatal])]
        kind = " (chained impulses, or forcing)" if is_pushed[landing[row]] else ""
        raise RefinementError(
            f"cannot refine: MV <= V fails. At {place(scheme.x[row])}, {side.role.name} gains "
            f"{gain[row]:.3g} by pushing to {target[row]:.6g}{kind}, so this is no equilibrium"
        )
    return ~fails


def _no_jumping_target(
    scheme: Scheme, side: Side, target: Floats, is_start: Bools, is_essential: Bools
) -> Bools:
    """Where her target moves continuously. It must at the essential states."""
    x, way = scheme.x, np.sign(target - scheme.x) * is_start
    allowed = 0.0 if side.role.targets else LEAP * np.ptp(x[scheme.core]) + 2 * np.diff(x)
    leaps = (way[1:] * way[:-1] > 0) & (np.abs(np.diff(target)) > allowed)
    if (fatal := leaps & is_essential[1:] & is_essential[:-1]).any():
        raise RefinementError(
            f"cannot refine: {side.role.name}'s best target jumps near {place(x[np.argmax(fatal)])}, "
            "as when she forces the opponent, so the payoff cannot be smooth there"
        )
    return ~(np.append(leaps, False) | np.append(False, leaps))


def _check_waiting(side: Side, v: Floats, acts: Bools) -> None:
    """Check AV - rho V + f <= 0 inside her regions."""
    v, acts = v[:: side.direction], acts[:: side.direction]
    inside = acts & np.append(False, acts[:-1]) & np.append(acts[1:], False)
    rate = np.full(v.size, CHAIN_ERROR * side.discount)
    rate[side.core] = TOLERANCE * side.discount
    slack = _scale(side, v) * (rate + TOLERANCE * AGREEMENT * side.rate)
    if (pays := inside & (side.waiting(v) > slack)).any():
        raise RefinementError(
            f"cannot refine: AV - rho V + f <= 0 fails. At {place(side.x[np.argmax(pays)])}, "
            f"{side.role.name} gains by waiting, so this is no equilibrium"
        )
