"""An independent judge: the payoff of the returned strategies, and a dense best response to them.

It shares no code with the package. It reads a game's terms as functions, and an answer through its
public names. Each error is a share of the largest payoff between the start and home's surroundings.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from chain import Case, Chain, Endless, Payoff, Push, subdivided

import qvigames as qg

TOLERANCE = 0.01
FAR = 1e3  # in widths: the farthest start that is tried, beyond the answer's own grid
PARTS = 16  # a payoff is computed on nodes this much finer than a best response
SLACK = 1e-6  # in widths: how far short of a state `valid` may stop
SMOOTH = 4  # steps: targets farther apart than this, from neighbouring nodes, are a jump

Interval = tuple[float, float]


class Rule(NamedTuple):
    """A strategy: the `target` from each of the states x. Past the last she does as she does there."""

    x: np.ndarray
    target: np.ndarray

    def pushes(self) -> list[Push]:
        """The borders of her regions, with their targets."""
        way = np.sign(self.target - self.x)
        is_border = (np.diff(way, prepend=way[0]) != 0) | (np.diff(way, append=way[-1]) != 0)
        return [(self.x[i], self.target[i]) for i in np.flatnonzero(is_border & (way != 0))]

    def at(self, x: np.ndarray) -> np.ndarray:
        """Her targets from any states. Between two of her own, she acts if she does at both."""
        last = self.x.size - 1
        left = np.clip(np.searchsorted(self.x, x, side="right") - 1, 0, last)
        right = np.clip(np.searchsorted(self.x, x), 0, last)
        way = np.sign(self.target - self.x)
        nearest = np.where(x - self.x[left] < self.x[right] - x, left, right)
        leap = np.abs(self.target[right] - self.target[left])
        is_jump = leap > SMOOTH * (self.x[right] - self.x[left])
        is_jump &= way[left] * (self.target[nearest] - x) > 0  # or she would push the wrong way
        target = np.where(is_jump, self.target[nearest], np.interp(x, self.x, self.target))
        return np.where((way[left] == way[right]) & (way[left] != 0), target, x)


@dataclass(frozen=True)
class Answer:
    """What is claimed: for the `valid` starts, the players' `rules` are an equilibrium.

    `payoffs` gives a row for each player, which may be NaN only off the `span` of its grid.
    `marks` are the thresholds and targets, if `valid` is to be held against them.
    """

    rules: list[Rule]
    valid: Interval
    span: Interval
    payoffs: Callable[[np.ndarray], np.ndarray] | None = None
    marks: list[float] | None = None


@dataclass(frozen=True)
class Verdict:
    """The worst over players and starts.

    `error` is that of the stated payoff, at the start `error_at`. `gain` is what a best response
    adds to the true payoff, at `gain_at`. `fault` is anything else that is wrong. `is_reticent`
    says that no payoff is stated at some valid starts off the grid, which is no fault.
    """

    error: float = 0.0
    gain: float = 0.0
    error_at: float = np.nan
    gain_at: float = np.nan
    fault: str = ""
    is_reticent: bool = False

    def is_right(self, tolerance: float = TOLERANCE) -> bool:
        """Whether the payoffs are right, and nobody gains by deviating."""
        return max(self.error, self.gain) <= tolerance and not self.fault


def judge(game: Any, solution: Any) -> Verdict:
    """Judge the arrays of a `solution` on the real line, from the starts on its own grid."""
    low, high = span = solution.x[0], solution.x[-1]
    rules = [Rule(player.x, player.target) for player in solution.players]

    def payoffs(x: np.ndarray) -> np.ndarray:
        return np.array([np.interp(x, player.x, player.payoff) for player in solution.players])

    return examine(
        Case(game, (low + high) / 2, (high - low) / 2), Answer(rules, span, span, payoffs)
    )


def judge_solution(case: Case, solution: Any) -> Verdict:
    """Judge what `solve` returned, on its `valid` starts."""
    valid = getattr(solution, "valid", case.space)
    rules = [Rule(player.extended().x, player.extended().target) for player in solution.players]

    def payoffs(x: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=qg.GridWarning):
            return np.array([player.payoff_at(x) for player in solution.players])

    if _speaks_outside(case, solution, valid):
        return Verdict(fault="outside `valid`, payoff_at does not give NaN and a warning")
    span = solution.x[0], solution.x[-1]
    return examine(case, Answer(rules, valid, span, payoffs, marks_of(solution)))


def judge_refined(case: Case, refined: Any, solution: Any) -> Verdict:
    """Judge what `refine` made of `solution`, on its `valid` starts."""
    span = solution.x[0], solution.x[-1]
    pairs = zip(refined.players, solution.players, strict=True)
    rules = [_refined_rule(case, refined, exact, rough.extended()) for exact, rough in pairs]

    def payoffs(x: np.ndarray) -> np.ndarray:
        return np.array([_asked(player.payoff, x, span) for player in refined.players])

    return examine(case, Answer(rules, refined.valid, span, payoffs, marks_of(refined)))


def marks_of(result: Any) -> list[float]:
    """The thresholds and targets of a solution, refined or not."""
    pushes = [p.band or (p.threshold, p.threshold_target) for p in result.players]
    return [float(mark) for push in pushes for mark in push if mark is not None]


def examine(case: Case, answer: Answer) -> Verdict:
    """Hold an answer against the payoffs of its own rules, and against the best responses."""
    x = case.nodes(push for rule in answer.rules for push in rule.pushes())
    is_start = _within(x, answer.valid) & (case.is_near(x, FAR) | _within(x, answer.span))
    is_start &= case.is_near(x, FAR**2) | (x == case.space[0]) | (x == case.space[1])
    if not is_start.any():
        return Verdict(fault="`valid` holds no start")
    stated = np.full((len(answer.rules), x.size), np.nan)
    if answer.payoffs:
        stated[:, is_start] = answer.payoffs(x[is_start])
    is_unstated = np.isnan(stated) & ~(bool(answer.payoffs) & _within(x, answer.span))

    errors, gains = np.zeros(x.size), np.zeros(x.size)
    try:
        if answer.marks is not None and not _holds_play(case, answer, x):
            return Verdict(fault="play leaves `valid`")
        for number, rule in enumerate(answer.rules):
            true = true_payoff(case, answer.rules, number, x)
            error = _errors(case, x, stated[number], true)
            errors = np.maximum(errors, np.where(is_unstated[number], 0, error))
            chain = _chain(case, answer.rules, number, x)
            gains = np.maximum(gains, _gains(chain, rule.at(x), true))
    except Endless:
        return Verdict(gain=np.inf, fault="impulses are exchanged for ever")

    errors, gains = (np.nan_to_num(a[is_start], nan=np.inf) for a in (errors, gains))
    places = x[is_start][errors.argmax()], x[is_start][gains.argmax()]
    is_reticent = bool(is_unstated[:, is_start].any())
    return Verdict(*map(float, (errors.max(), gains.max(), *places)), is_reticent=is_reticent)


def true_payoff(case: Case, rules: list[Rule], number: int, x: np.ndarray) -> Payoff:
    """A player's payoff from the `rules` at the nodes x, computed on much finer ones."""
    fine = subdivided(x, PARTS)
    payoff = _chain(case, rules, number, fine).payoff(rules[number].at(fine))
    return Payoff(payoff.differences[::PARTS], payoff.level)


def sizes(case: Case, x: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The largest of |v| within a width of home, or between there and each node."""
    home = int(np.abs(x - case.home).argmin())
    floor = np.abs(v[np.abs(x - case.home) <= case.width]).max()
    size = np.maximum(np.abs(v), max(floor, np.finfo(float).tiny))
    return np.r_[np.maximum.accumulate(size[:home][::-1])[::-1], np.maximum.accumulate(size[home:])]


def _chain(case: Case, rules: list[Rule], number: int, x: np.ndarray) -> Chain:
    return Chain(case, number, x, rules[1 - number].at(x) if len(rules) == 2 else x)


def _errors(case: Case, x: np.ndarray, stated: np.ndarray, true: Payoff) -> np.ndarray:
    """The error of a stated payoff; and of its differences, if the discount is small."""
    errors = np.abs(stated - true.values) / sizes(case, x, true.values)
    if not case.is_patient:
        return errors
    return np.maximum(errors, _error_of_differences(case, x, stated, true.differences))


def _error_of_differences(case: Case, x: np.ndarray, v: np.ndarray, w: np.ndarray) -> np.ndarray:
    """How far v is from w, once both are made to vanish at the stated node nearest home."""
    origin = np.where(np.isnan(v), np.inf, np.abs(x - case.home)).argmin()
    return np.abs((v - v[origin]) - (w - w[origin])) / sizes(case, x, w - w[origin])


def _gains(chain: Chain, target: np.ndarray, true: Payoff) -> np.ndarray:
    """What a best response adds to the payoff of `target`.

    It must beat both the `true` payoff and that on its own nodes, so that neither's error counts.
    """
    case, x = chain.case, chain.x
    own, (_, best) = chain.payoff(target), chain.best_response(target)
    gains = (best.values - np.maximum(own.values, true.values)) / sizes(case, x, true.values)
    if not case.is_patient:
        return gains
    moves = [_error_of_differences(case, x, best.differences, v.differences) for v in (own, true)]
    return np.maximum(gains, np.minimum(*moves))


def _holds_play(case: Case, answer: Answer, x: np.ndarray) -> bool:
    """Whether `valid` holds the marks, and all that play reaches from between them."""
    marks = answer.marks or [case.home]
    moves, _, _ = _chain(case, answer.rules, 0, x).transitions(answer.rules[0].at(x))
    reached = _within(x, (min(marks), max(marks)))
    reached[np.abs(x - marks[0]).argmin()] = True
    steps = (moves > SLACK).T.astype(float)
    while not np.array_equal(reached, more := reached | (steps @ reached > 0)):
        reached = more
    low, high = answer.valid
    return _within(
        np.r_[marks, x[reached]], (low - SLACK * case.width, high + SLACK * case.width)
    ).all()


def _speaks_outside(case: Case, solution: Any, valid: Interval) -> bool:
    """Whether `payoff_at` gives a number, or keeps silent, at some state outside `valid`."""
    offsets = case.width * np.array([0.1, 10])
    for state in (*(valid[0] - offsets), *(valid[1] + offsets)):
        if case.space[0] < state < case.space[1] and abs(state - case.home) < FAR**2 * case.width:
            with warnings.catch_warnings(record=True, action="always") as caught:
                payoff = solution.payoff_at(state)
            if not (np.isnan(payoff) and any(w.category is qg.GridWarning for w in caught)):
                return True
    return False


def _refined_rule(case: Case, refined: Any, exact: Any, rough: Any) -> Rule:
    """Her refined strategy. Beyond it, the outermost region goes on with the `rough` targets."""
    borders = np.ravel([*exact.regions, refined.valid])
    borders = borders[np.abs(borders - case.home) < FAR**2 * case.width]
    # Nobody acts at an absorbing end, so only a state right next to it shows that she does there.
    x = np.union1d(case.nodes(), np.r_[borders, marks_of(refined), rough.x[[1, -2]]])
    span = refined.grid.nodes[[0, -1]]
    is_asked = _within(x, refined.valid) & (case.is_near(x, FAR) | _within(x, span))
    is_asked |= _within(x, refined.valid) & np.isin(x, borders)
    target = np.full(x.size, np.nan)
    target[is_asked] = _asked(exact.target, x[is_asked], span)
    is_known = ~np.isnan(target)
    carried = Rule(x[is_known], target[is_known]).at(x)
    theirs = Rule(rough.x, rough.target).at(x)
    is_same_way = (theirs - x) * (carried - x) > 0
    return Rule(x, np.where(is_same_way & ~is_known, theirs, carried))


def _asked(function: Callable[..., np.ndarray], x: np.ndarray, span: Interval) -> np.ndarray:
    """A refined function at x. It may refuse the states on either side of the `span`, as NaN."""
    values = np.full(x.size, np.nan)
    values[_within(x, span)] = function(x[_within(x, span)])
    for side in (x < span[0], x > span[1]):
        with suppress(qg.RefinementError):
            values[side] = function(x[side]) if side.any() else []
    return values


def _within(x: np.ndarray, interval: Interval) -> np.ndarray:
    return (interval[0] <= x) & (x <= interval[1])
