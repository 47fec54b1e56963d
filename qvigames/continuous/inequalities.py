"""The check of a refined equilibrium: the Verification Theorem's inequalities, and its payoffs.

The states are some 800 across the grid's span and between the thresholds, and those of the tails.
Between them the state moves by the diffusion's exact cells. That chain shares no equation with
the ODE's solver, so its payoffs check those of the ODE; and every move in it is a real deviation.
"""

from dataclasses import replace

import numpy as np

from ..discrete.diagnosis import check_defined, unboundedness
from ..discrete.discretize import OPEN, scheme_on
from ..discrete.evaluation import is_patient, scale, size, variation
from ..discrete.impulses import NEVER, NodeImpulses, nearest_node
from ..discrete.operators import Operators, noise
from ..discrete.response import responses
from ..discrete.run import Outcome, Status
from ..discrete.scheme import Options, Scheme
from ..discrete.strategies import Interval, carried, inside, interval_around
from ..inputs import Bools, Floats, place
from ..limits import NOISE, SAMPLES, SLIGHT, SMALL, TOLERANCE, VANISHING
from ..model.games import center_of
from ..model.grids import Grid
from ..model.player_terms import DOWN, UP
from ..search.shapes import RefinementError, Shape
from ..search.solution import Solution
from .refined import Strategies

LEAP = 1 / 20  # of the span: a target that moves more between neighbouring states has jumped
VARIATION = 1e-4  # of a patient player's payoff: the least that counts as its size


class Disagreement(RefinementError):
    """The ODE and the chain give different payoffs."""


def check(strategies: Strategies, shape: Shape, solution: Solution) -> Interval:
    """Check that nobody gains by deviating; return the starts for which `strategies` are right.

    Far behind a threshold, a player may do better by a chain of impulses than by one. That leaves
    the rest as it is, and only ends the range of starts that is returned.
    """

    options: Options = {**OPEN, "impulses": solution.settings["impulses"], "differences": "exact"}
    sample = _sample(strategies, solution.grid)
    return _check(strategies, shape, scheme_on(solution.diffusion, sample, options, solution.tails))


def _check(strategies: Strategies, shape: Shape, scheme: Scheme) -> Interval:
    x = scheme.x
    targets = strategies.targets(scheme.x)
    chain, best = _chain_payoffs(scheme, targets, shape)
    is_pushed = (targets != x).any(axis=0)
    is_exact = is_pushed | strategies.domain.holds(x)
    is_start = inside(x, shape.limits) & inside(x, [tail.trusted for tail in scheme.tails])
    is_essential = inside(x, shape.essential) | ~is_pushed
    holds = np.ones(x.size, dtype=bool)
    payoffs = np.array(chain)
    for i, (player, v) in enumerate(zip(scheme.players, payoffs, strict=True)):
        v[is_exact] = strategies.payoff(i, x[is_exact], targets[:, is_exact])
        if is_patient(player):  # the chain's error is then nearly all in the level
            v[~is_exact] += np.median((v - chain[i])[player.core])
        may_act = is_start & (player.priority | ~is_pushed | (targets[i] != x))
        holds &= _no_better_push(scheme, player, v, may_act, is_exact, is_essential)
        holds &= _no_jumping_target(player, np.where(is_start, targets[i], x), is_essential)
    valid = interval_around(x, holds & holds[::-1] if scheme.symmetric else holds, shape.essential)
    low, high = np.clip(np.clip(valid, *shape.limits), *scheme.diffusion.bounds).tolist()
    waits = is_start & ~is_pushed
    for i, player in enumerate(scheme.players):
        _check_agreement(player, payoffs[i], chain[i], waits)
        _check_waiting(player, payoffs[i], (targets[i] != x) & is_start & inside(x, (low, high)))
        _check_best_response(player, chain[i], best[i], waits)
    return low, high


def _sample(strategies: Strategies, grid: Grid) -> Grid:
    """States across the grid and out to every border and target, with those among them."""
    game, diffusion = strategies.game, strategies.domain.diffusion
    center = center_of(game)
    borders = np.reshape(
        [border for region in strategies.regions for border in region.borders], (-1, 2)
    )
    needed = np.concatenate([*borders.T, game.fixed_targets, [] if center is None else [center]])
    x = grid.resampled(2 * SAMPLES).nodes
    steps = np.gradient(x)
    inner = np.clip(needed, x[0], x[-1]) if needed.size else x[:1]
    parts = [
        needed,
        x,
        np.linspace(inner.min(), inner.max(), SAMPLES),
        diffusion.features.clip(x[0], x[-1]),
    ]
    for way, edge in ((DOWN, 0), (UP, -1)):
        end = diffusion.ends[edge]
        if end.at in game.exits and not end.is_singular:  # next to it, waiting spares a push
            parts.append(np.array([end.at - way * 4 * SMALL * steps[edge]]).clip(x[0], x[-1]))
        outward = diffusion.outward(x[edge], way)
        farthest = (way * np.setdiff1d(needed, diffusion.bounds)).max(initial=-np.inf)
        parts.append(
            outward[(np.abs(outward - x[edge]) > steps[edge]) & (way * outward < farthest)]
        )
    # Of states that all but coincide the first is kept: a threshold before a target, and so on.
    states = np.concatenate(parts)
    order = np.argsort(states, kind="stable")
    is_apart = np.diff(states[order], prepend=-np.inf) > SMALL * np.interp(states[order], x, steps)
    kept = states[np.minimum.reduceat(order, np.flatnonzero(is_apart))]
    # The tails take over next to an end, since they have its condition.
    kept = kept[(diffusion.bounds[0] < kept) & (kept < diffusion.bounds[1])]
    if center is None:
        return Grid(kept)
    return Grid(
        np.concatenate([kept[kept < center], [center], 2 * center - kept[kept < center][::-1]])
    )


def _chain_payoffs(
    scheme: Scheme, targets: Floats, shape: Shape
) -> tuple[list[Floats], list[Floats]]:
    """The payoffs of the strategies on the nodes, and of the best responses, which must be finite."""
    profile = carried(scheme.x, list(targets), scheme)
    check_defined(scheme, profile)
    own, best, gaps = zip(*responses(scheme, profile), strict=True)
    payoffs = [each.payoff for each in own]
    replies = tuple(each.with_best_targets for each in best)
    outcome = Outcome(scheme, profile, payoffs, list(gaps), Status.CYCLING, "", replies=replies)
    if reason := unboundedness(replace(outcome, valid=shape.essential)):
        raise RefinementError(f"on the whole line this is no equilibrium. {reason}")
    return payoffs, [each.payoff for each in best]


def _scale(player: Operators, v: Floats) -> Floats:
    """What a gain is measured against."""
    if is_patient(player):
        return variation(player, v, VARIATION)
    return np.maximum(np.abs(v), size(player, v))


def _no_better_push(
    scheme: Scheme,
    player: Operators,
    v: Floats,
    may_act: Bools,
    is_exact: Bools,
    is_essential: Bools,
) -> Bools:
    """Where MV <= V. It must hold at the essential states."""
    x = scheme.x
    worth = v.copy()
    for end in scheme.diffusion.ends:
        if end.is_singular:  # rounding does not tell the nearest targets from the end itself
            worth[(x != end.at) & (np.abs(x - end.at) < SAMPLES * end.least_distance)] = -NEVER
    value, target = player.impulses.best(worth, noise(v[player.core]))
    if scheme.impulses == "short" and not player.terms.targets:
        # Past the mirror state, she may still push to any state of the grid.
        free = NodeImpulses(player.terms, x, player.core, player.impulses.may_act, short=False)
        other, farther = free.best(np.where(x <= scheme.grid.nodes[-1], v, -NEVER), 0.0)
        value, target = np.maximum(other, value), np.where(other > value, farther, target)
    landing = nearest_node(x, target)
    unit = _scale(player, v)
    gain = value - v
    # A payoff that is known only from the chain has fewer digits.
    tolerance = np.where(is_exact & is_exact[landing], VANISHING, SLIGHT)
    fails = may_act & (gain > tolerance * np.maximum(unit, unit[landing]))
    if (fatal := np.flatnonzero(fails & is_essential)).size:
        row = fatal[np.argmax((gain / unit)[fatal])]
        raise RefinementError(
            f"MV <= V fails. At {place(x[row])}, {player.terms.name} gains "
            f"{gain[row]:.3g} by pushing to {target[row]:.6g}, so this is no equilibrium"
        )
    return ~fails


def _no_jumping_target(player: Operators, target: Floats, is_essential: Bools) -> Bools:
    """Where her target moves continuously. It must at the essential states."""
    x = player.x
    way = np.sign(target - player.x)
    allowed = 0.0 if player.terms.targets else LEAP * np.ptp(x[player.core]) + 2 * np.diff(x)
    leaps = (way[1:] * way[:-1] > 0) & (np.abs(np.diff(target)) > allowed)
    for row in np.flatnonzero(leaps & is_essential[1:] & is_essential[:-1]):
        raise RefinementError(
            f"{player.terms.name}'s best target jumps near {place(x[row])}, "
            "as when she forces the opponent, so the payoff cannot be smooth there"
        )
    return ~(np.append(leaps, False) | np.append(False, leaps))


def _check_agreement(player: Operators, v: Floats, chain: Floats, is_start: Bools) -> None:
    """Check the ODE's payoff v against that on the `chain`."""
    agrees = np.abs(v - chain) <= TOLERANCE * scale(player, chain)
    for row in np.flatnonzero(is_start & ~agrees):
        raise Disagreement(
            f"at {place(player.x[row])} the ODE gives the payoff {v[row]:.6g}, and "
            f"the same strategies on a grid give {chain[row]:.6g}"
        )


def _check_waiting(player: Operators, v: Floats, acts: Bools) -> None:
    """Check AV - rho V + f <= 0 inside her regions."""
    stops = acts | player.terms.is_exit(player.x)
    is_inner = acts & np.append(False, stops[:-1]) & np.append(stops[1:], False)
    tolerance = np.where(inside(player.x, player.x[player.core]), VANISHING, SLIGHT)
    share = tolerance * player.terms.rate + NOISE * player.rate
    slack = share * _scale(player, v)
    for row in np.flatnonzero(is_inner & (player.waiting(v) > slack)):
        raise RefinementError(
            f"AV - rho V + f <= 0 fails. At {place(player.x[row])}, "
            f"{player.terms.name} gains by waiting, so this is no equilibrium"
        )


def _check_best_response(player: Operators, v: Floats, best: Floats, is_start: Bools) -> None:
    """Check the whole of a deviation, whose pushes may start where no inequality was checked."""
    gain = np.where(is_start, (best - v) / scale(player, v), 0.0)
    if gain[row := np.argmax(gain)] > TOLERANCE:
        raise RefinementError(
            f"from {place(player.x[row])}, {player.terms.name} gains {(best - v)[row]:.3g} by "
            "another strategy, so this is no equilibrium"
        )
