"""Whether a game has an equilibrium, found with no help from the package.

A controller's problem is solved by dense policy iteration, twice: the answer counts if neither the
truncation nor the step moves it. In a game, each player keeps to a threshold on her whole half-line,
and moves it part of the way towards her best response. Where that comes to rest, the pair counts if
no deviation at all gains, from any start between the thresholds.
"""

from contextlib import suppress

import numpy as np
from chain import NEAR, REACH, STEP, Case, Chain, Endless, Payoff, Push, on
from judge import FAR, Answer, Rule, examine, sizes

STEADY = 3e-3  # of the payoff: the most that the step and the truncation may move it
EQUILIBRIUM = 1e-4  # of the payoff: the most that a deviation may gain
TIE = 1e-7  # of the payoff: a push to the last node that loses less is as good as any
SHORT_REACH = 1e12  # in widths
SPREADS = (1.0, 4.0, None)  # in widths from home: the first thresholds; None if nobody acts
ROUNDS, DAMPING = 25, 0.5
SEARCH_STEPS = (3 * STEP, STEP, STEP)  # the nodes are laid anew around the thresholds for each

Pair = list[Push | None]


def equilibrium(case: Case) -> list[Rule] | None:
    """The players' strategies in an equilibrium; None if none is found."""
    if len(case.game.players) == 1:
        with suppress(Endless):
            return _optimal_control(case)
        return None
    for spread in SPREADS:
        with suppress(Endless):
            if rules := _threshold_equilibrium(case, spread):
                return rules
    return None


def _optimal_control(case: Case) -> list[Rule] | None:
    rule, _, _ = _control(case, case.nodes(reach=SHORT_REACH))
    rule, rough, _ = _control(case, case.nodes(rule.pushes(), reach=SHORT_REACH))
    finer, payoff, chain = _control(case, case.nodes(rule.pushes(), STEP / 2, REACH))
    x, v = finer.x, payoff.values
    moved = np.abs(np.interp(x, rule.x, rough.values) - v) / sizes(case, x, v)
    is_steady = moved[np.abs(x - case.home) <= case.width].max() <= STEADY
    return [finer] if is_steady and _is_attained(chain, finer.target, payoff) else None


def _control(case: Case, x: np.ndarray) -> tuple[Rule, Payoff, Chain]:
    chain = Chain(case, 0, x, x)
    first = (case.game.players[0].targets or [case.home])[0]
    target, payoff = chain.best_response(np.where(chain.is_compulsory, first, x))
    return Rule(x, target), payoff, chain


def _is_attained(chain: Chain, target: np.ndarray, payoff: Payoff) -> bool:
    """Whether her best payoff belongs to a strategy, and is not only a limit.

    It is a limit if she acts an instant before an absorbing end, or if a push to where the nodes
    are cut off is as good as hers.
    """
    case, x, w = chain.case, chain.x, payoff.differences
    acts = (target != x) & case.is_near(x, FAR)
    for sign, cost in chain.costs.items():
        behind, ahead = (0, -1)[::sign]
        own = acts & (sign * (target - x) > 0)
        if chain.is_absorbing[behind] and own[behind + sign]:
            return False
        if np.isinf(case.space[ahead]) and not chain.player.targets:
            loss = w[own] - w[ahead] + on(cost, x[own], np.abs(x[ahead] - x[own]))
            is_remote = np.abs(target[own] - case.home) > NEAR * case.width
            if (loss <= TIE * sizes(case, x, w)[own]).any() or is_remote.any():
                return False
    return True


def _threshold_equilibrium(case: Case, spread: float | None) -> list[Rule] | None:
    pair: Pair = [None, None]
    if spread:
        rooms = [abs(end - case.home) for end in case.space]
        distances = [-1, 1] * np.minimum(spread * case.width, np.multiply(0.8, rooms))
        pair = [(case.home + distance, case.home + distance / 10) for distance in distances]
    for step in SEARCH_STEPS:
        x = case.nodes(filter(None, pair), step, SHORT_REACH)
        pair, is_resting = _damped_responses(case, x, pair)
        if not is_resting:
            return None
    return _confirmed(case, pair)


def _damped_responses(case: Case, x: np.ndarray, pair: Pair) -> tuple[Pair, bool]:
    """Move the thresholds and targets towards the best responses; and whether they came to rest."""
    pair, movers = list(pair), (0,) if case.game.symmetric else (0, 1)
    chains = [Chain(case, number, x, x) for number in movers]
    for _ in range(ROUNDS):
        moves = []
        for number, chain in zip(movers, chains, strict=True):
            chain.rival = _half_line(x, pair, 1 - number)
            target, _ = chain.best_response(_half_line(x, pair, number))
            old, reply = pair[number], _threshold(chain, target)
            if old and reply:
                steps = np.interp([old, reply], x, np.arange(x.size))
                moves.append(np.abs(steps[1] - steps[0]).max())
                reply = tuple(np.add(old, DAMPING * np.subtract(reply, old)))
            else:
                moves.append(0 if old == reply else np.inf)
            pair[number] = reply
        if case.game.symmetric:
            pair[1] = pair[0] and tuple(2 * case.game.center - mark for mark in pair[0])
        if not all(case.is_near(np.array(push[0]), FAR) for push in filter(None, pair)):
            return pair, False
        if max(moves) < 0.3:
            break
    return pair, max(moves) < 3


def _half_line(x: np.ndarray, pair: Pair, number: int) -> np.ndarray:
    """Her targets, if she acts up to the node nearest her threshold.

    The target is kept a few nodes short of her rival's threshold, so that play comes to rest.
    """
    if pair[number] is None:
        return x
    (threshold, target), sign = pair[number], 1 - 2 * number
    if rival := pair[1 - number]:
        short = np.clip(np.abs(x - rival[0]).argmin() - 2 * sign, 0, x.size - 1)
        target = sign * min(sign * target, sign * x[short])
    threshold = x[np.abs(x - threshold).argmin()]
    return np.where((sign * (x - threshold) <= 0) & (sign * (target - x) > 0), target, x)


def _threshold(chain: Chain, target: np.ndarray) -> Push | None:
    """The foremost state at which she acts, short of her rival's region, and its target."""
    x, sign = chain.x, 1 - 2 * chain.number
    acts = (target != x) & (chain.rival == x) & chain.case.is_near(x, NEAR)
    if not acts.any():
        return None
    foremost = np.flatnonzero(acts)[::sign][-1]
    return x[foremost], target[foremost]


def _confirmed(case: Case, pair: Pair) -> list[Rule] | None:
    """The pair as strategies, with the best waiting target from each state, if nobody deviates."""
    x = case.nodes(filter(None, pair))
    targets = [_half_line(x, pair, number) for number in (0, 1)]
    both_wait = (targets[0] == x) & (targets[1] == x)
    rules = []
    for number, target in enumerate(targets):
        chain = Chain(case, number, x, targets[1 - number])
        payoff = chain.payoff(target)
        is_border = (target != x) & (np.roll(both_wait, 1) | np.roll(both_wait, -1))
        if not _is_attained(chain, np.where(is_border, target, x), payoff):
            return None
        best, _ = chain.best_pushes(np.where(both_wait, payoff.differences, -np.inf))
        rules.append(Rule(x, np.where((target != x) & ~is_border, best, target)))
    low, high = (push[0] if push else end for push, end in zip(pair, case.space, strict=True))
    answer = Answer(rules, valid=(low, high), span=(case.home, case.home))
    return rules if examine(case, answer).is_right(EQUILIBRIUM) else None
