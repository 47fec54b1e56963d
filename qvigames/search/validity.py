"""For which starts an answer with open ends holds. That is checked, and not predicted.

The strategies are carried to other tails, with half the steps and a nearer truncation point, and
there given an exact best response. Where that has the payoff which the answer states, the answer
holds. Where it has not, the tails get more nodes, for as long as that helps.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..discrete.discretize import with_tails
from ..discrete.evaluation import EndlessImpulses
from ..discrete.impulses import nearest_node
from ..discrete.response import appraise, best_response, interval_around
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.side import Side
from ..discrete.solution import Solution, Status, interpolated
from ..discrete.tails import Tail
from ..discrete.verdict import judged
from ..inputs import Bools, Floats, Ints
from .marks import carried_over
from .plan import search

TOLERANCE = 1e-3  # of a payoff
FLAT = 1e-9  # of a payoff: a smaller range is rounding
ROUNDS = 4  # of adding nodes
ROUGH = 0.1  # a residual from which an error may build up
CELLS, PIECES = 32, 4  # in each round, so many cells of a tail are cut into so many
FINEST = 0.02  # of its distance from the grid: a cell this short is not cut
ITERATIONS = 60  # of the search on the new nodes
OLD_ERRORS = 10  # in tolerances: version 0.2.0 promised its payoffs to one per cent
MOST_OLD_NODES = 10_000  # in its tails; it never made so many
MOVES = (
    "The payoffs change with the truncation of the state space, or with the nodes far away, so "
    "they are not known. One of them may be only just finite."
)


@dataclass(frozen=True, eq=False)
class Check:
    """What was found at the nodes `x` of the other tails. Sizes are shares of what is allowed.

    Attributes
    ----------
    errors : ndarray
        How far a stated payoff is from that of the best response.
    residuals : ndarray
        How far it is from solving the node's own equation, which tells where errors arise.
    played : (float, float)
        The states on the grid that play reaches.
    changes : dict
        For states at which the check fails, what a player would rather do.
    """

    x: Floats
    errors: Floats
    residuals: Floats
    played: tuple[float, float]
    changes: dict[float, str]

    @property
    def error(self) -> float:
        """The largest error among the states of play."""
        return float(self.errors[(self.played[0] <= self.x) & (self.x <= self.played[1])].max())

    @property
    def known(self) -> tuple[float, float]:
        """The interval around them on which the answer holds."""
        return interval_around(self.x, self.errors <= 1, self.played)

    def improves_on(self, other: "Check") -> bool:
        """Whether it is nearer to passing than `other`, or passes for more starts."""
        if not other.error <= 1:
            return self.error < other.error
        return self.error <= 1 and (
            self.known[0] < other.known[0] or self.known[1] > other.known[1]
        )


def validated(scheme: Scheme, outcome: Outcome, run: Run) -> tuple[Scheme, Outcome]:
    """A success with the starts for which it holds, maybe on more nodes; or else a failure."""
    if not (scheme.tails and outcome.success):
        return scheme, outcome
    found = check(scheme, outcome)
    for _ in range(ROUNDS):
        if (found.errors <= 1).all():
            break
        finer = with_tails(scheme, _refined_tails(scheme, found))
        start, own_run = carried_over(scheme, outcome.profile, finer), run.aside(ITERATIONS)
        again = judged(finer, search(finer, own_run, initial=start, elsewhere=False))
        if not again.success or not (better := check(finer, again)).improves_on(found):
            break
        scheme, outcome, found = finer, again, better
        run.history[-1:] = own_run.history[-1:]
    return scheme, with_validity(scheme, outcome, found)


def rechecked(solution: Solution) -> Solution:
    """A solution of version 0.2.0, which had no such check, with the starts for which it holds.

    One that cannot be checked keeps the grid's span, for which its Nash gap was computed.
    """
    is_small = solution.players[0].tails.shape[1] <= MOST_OLD_NODES
    if not (solution.game and solution.success and solution.has_open_ends and is_small):
        return solution
    try:
        scheme = solution.scheme(tails=True)
        gaps = [player.nash_gap for player in solution.players[: len(scheme.sides)]]
        payoffs = solution.side_payoffs(scheme)
        outcome = Outcome(solution.profile(scheme), payoffs, gaps, solution.status, "")
        found = check(scheme, outcome)
    except ValueError as error:
        warning = f"It could not be checked beyond its grid: {error}"
        return replace(solution, warnings=(*solution.warnings, warning))
    outcome = with_validity(scheme, outcome, replace(found, errors=found.errors / OLD_ERRORS))
    if not outcome.success:
        outcome = replace(outcome, valid=(np.nan, np.nan), known=(np.nan, np.nan))
        warning = "Its payoffs depend on where its tails were cut off; solve the game again."
        solution = replace(solution, warnings=(*solution.warnings, warning))
    players = tuple(replace(player, known=outcome.known) for player in solution.players)
    return replace(solution, players=players, valid=outcome.valid)


def with_validity(scheme: Scheme, outcome: Outcome, found: Check) -> Outcome:
    """`outcome`, with what the check has found."""
    if not found.error <= 1:
        return replace(outcome, status=Status.MAX_ITERATIONS, message=MOVES)
    bounds = scheme.tails[0].end.at, scheme.tails[1].end.at
    known = np.clip(np.clip(found.known, *outcome.valid), *bounds)
    reached = np.array(scheme.reached(outcome.profile))
    reached = np.where(reached == scheme.x[[0, -1]], bounds, reached)
    valid = float(min(known[0], reached[0])), float(max(known[1], reached[1]))
    message = outcome.message
    if valid != bounds:
        beyond = [x for x in found.changes if not valid[0] <= x <= valid[1]]
        nearest = min(
            beyond, key=lambda x: min(abs(x - valid[0]), abs(x - valid[1])), default=np.nan
        )
        change = found.changes.get(nearest, "a player may do better by another strategy")
        message += f" It holds for starts in [{valid[0]:.4g}, {valid[1]:.4g}]; beyond, {change}."
    return replace(outcome, valid=valid, known=(float(known[0]), float(known[1])), message=message)


def check(scheme: Scheme, outcome: Outcome) -> Check:
    """Compare the payoffs of `outcome` with those that its strategies get on other tails."""
    shorter = [tail.shortened() for tail in scheme.tails]
    other = with_tails(scheme, [t.split(t.nodes != t.end.at, 2) for t in shorter])
    profile = other.admissible(carried_over(scheme, outcome.profile, other, smoothly=True))
    x = other.x
    low, high = np.clip(scheme.reached(outcome.profile), *scheme.grid.nodes[[0, -1]]).tolist()
    errors, residuals, changes = np.zeros(x.size), np.zeros(x.size), dict[float, str]()
    for i, side in enumerate(other.sides):
        order, rival = slice(None, None, side.direction), other.rival(profile, i)
        stated = interpolated(x, scheme.x, outcome.payoffs[i][order], scheme.core)[order]
        try:
            own = appraise(side, profile[i], rival, stated)
        except EndlessImpulses:
            return Check(x, errors + np.inf, residuals, (low, high), {})
        best = best_response(side, rival, own)
        error = np.maximum(
            *(_error(side, v, stated, outcome.gaps[i]) for v in (own.payoff, best.payoff))
        )
        error += np.inf if np.isinf(best.gain) else 0.0
        jumps = side.jumps(own.strategy, rival)
        misfit = np.where(jumps.active, jumps(stated) - stated, side.waiting(stated) / side.rate)
        residual = np.max([np.abs(misfit), own.acting, own.waiting], axis=0)
        # Where another target would be better, it is there that nodes are lacking.
        np.maximum.at(residual, nearest_node(side.z, side.targets(own.best)), own.acting)
        residual /= TOLERANCE * _range(side, stated)
        errors, residuals = np.maximum(errors, error[order]), np.maximum(residuals, residual[order])
        changes |= _changes(side.role.name, side.x, profile[i], best.strategy, error > 1)
    if scheme.symmetric:
        errors, residuals = (np.maximum(own, own[::-1]) for own in (errors, residuals))
    is_trusted = (scheme.trusted[0] <= x) & (x <= scheme.trusted[1])
    return Check(
        x, np.where(is_trusted, errors, 0), np.where(is_trusted, residuals, 0), (low, high), changes
    )


def _error(side: Side, v: Floats, stated: Floats, gap: float) -> Floats:
    """How far `stated` is from v, as a share of what is allowed.

    Its level is held against its size. Its differences are held against their own size, or a small
    discount would hide every error under the level.
    """
    size = side.size(stated) or side.size(v) or 1.0
    level = np.median((v - stated)[side.core])
    of_level = abs(level) / (TOLERANCE * size + gap)
    allowed = (TOLERANCE + gap / size) * _range(side, stated) + gap * (not side.is_patient)
    return np.maximum(np.abs(v - stated - level) / allowed, of_level)


def _range(side: Side, v: Floats) -> Floats:
    """How far v is from its level at each node, or else how much it varies on the grid."""
    least = (
        max(np.ptp(v[side.core]), (FLAT if side.is_patient else TOLERANCE) * side.size(v)) or 1.0
    )
    return np.maximum(np.abs(v - np.median(v[side.core])), least)


def _changes(who: str, x: Floats, strategy: Ints, reply: Ints, fails: Bools) -> dict[float, str]:
    """In words, what she would rather do at each of the states x from which the answer fails."""
    rows = np.flatnonzero(fails & (strategy != reply))
    ways = np.select(
        [reply[rows] == 0, strategy[rows] == 0], ["wait", "push"], "push to another target"
    )
    return {float(x[row]): f"{who} would rather {way}" for row, way in zip(rows, ways, strict=True)}


def _refined_tails(scheme: Scheme, found: Check) -> list[Tail]:
    """The tails, with the nearest of the cells in which errors arise cut finer."""
    tails = []
    for tail in scheme.tails:
        way = tail.end.direction
        failing = way * found.x[found.residuals > ROUGH]
        cells = np.searchsorted(way * tail.nodes, failing[failing > way * tail.edge])
        is_rough = np.isin(np.arange(tail.nodes.size), [cells, cells + 1])
        # A target's jump leaves a residual however short the steps are.
        is_rough &= np.abs(np.diff(tail.nodes, prepend=tail.edge)) > FINEST * np.abs(
            tail.nodes - tail.edge
        )
        tails.append(tail.split(is_rough & (np.cumsum(is_rough) <= CELLS), PIECES))
    return tails
