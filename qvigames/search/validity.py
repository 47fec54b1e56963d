"""For which starts an answer with open ends holds. That is checked, and not predicted.

The strategies are carried to other tails, with half the steps and a nearer truncation point, and
there given an exact best response. Where that has the payoff which the answer states, the answer
holds. Where it has not, the tails get more nodes, for as long as that helps.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.evaluation import EndlessImpulses, is_patient, size, variation
from ..core.impulses import nearest_node
from ..core.inputs import Bools, Floats
from ..core.intervals import Interval, inside, interval_around
from ..core.limits import TOLERANCE
from ..core.operators import Operators
from ..core.response import responses
from ..discrete.diagnosis import diagnosed
from ..discrete.discretize import rebuilt
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Scheme
from ..discrete.strategies import carried, reached, steps_at, threshold_rows
from ..discrete.tails import GROWTH, Tail
from .certificate import PATIENCE
from .default_method import search
from .solution import Solution, interpolated

MOST_REFINEMENTS = 8  # the most rounds in which nodes are added to the tails
MOST_SPLIT_CELLS = 48  # the most cells of a tail that are split in one round
PIECES = 4  # the number of pieces into which such a cell is split
FINEST_SPLIT = 48  # a step this many times shorter than is usual in a tail counts as fine enough
MOST_PAIRS = 10_000_000  # M is expensive if it has to try more pairs of nodes than this
LEAST_VARIATION = 1e-9  # a payoff is taken to vary by at least this share of its size
CREST_SAMPLES = 16  # the number of states at which f is sampled in each cell of a tail
MARGIN = 10  # a residual this many times below the tolerance is too small to build up an error
MOST_OLD_NODES = 10_000  # version 0.2.0 never put more nodes than this in the tails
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
    played: Interval
    changes: dict[float, str]

    @property
    def error(self) -> float:
        """The largest error among the states of play."""
        return float(self.errors[inside(self.x, self.played)].max())

    @property
    def known(self) -> Interval:
        """The interval around them on which the answer holds."""
        return interval_around(self.x, self.errors <= 1, self.played)

    def improves_on(self, other: "Check") -> bool:
        """Whether it is nearer to passing than `other`, or passes for more starts."""
        if not other.error <= 1:
            return self.error < other.error
        return self.error <= 1 and (
            self.known[0] < other.known[0] or self.known[1] > other.known[1]
        )


def validated(outcome: Outcome, run: Run) -> Outcome:
    """A success with the starts for which it holds, maybe on more nodes; or else a failure."""
    found = check(outcome)
    for _ in range(MOST_REFINEMENTS):
        scheme = outcome.scheme
        if (found.errors <= 1).all() or (found.error <= 1 and _is_dear(scheme, found)):
            break
        own_run = run.aside(min(PATIENCE, run.max_iter - len(run.history)))
        finer = rebuilt(scheme, tails=[_refined(tail, found) for tail in scheme.tails])
        start = carried(scheme.x, outcome.profile, finer)
        again = diagnosed(search(finer, own_run, initial=start, elsewhere=False))
        run.history[-1:-1] = own_run.history[:-1]  # it still ends with what is returned
        if not again.status.is_success:
            break
        last, better = found, check(again)
        # A finer check that passes for fewer starts has seen what the coarser one missed.
        if better.error <= max(last.error, 1):
            outcome, found = again, better
            run.history[-1:] = own_run.history[-1:]
        if not better.improves_on(last):
            break
    return with_validity(outcome, found)


def rechecked(solution: Solution) -> Solution:
    """A solution of version 0.2.0, which had no such check, with the starts for which it holds.

    One that cannot be checked keeps the grid's span, for which its Nash gap was computed.
    """
    is_small = solution.players[0].tails.shape[1] <= MOST_OLD_NODES
    if not (solution.game and solution.success and solution.has_open_ends and is_small):
        return solution
    try:
        found = check(outcome := solution.outcome())
    except ValueError as error:
        return replace(
            solution,
            warnings=(*solution.warnings, f"It could not be checked beyond its grid: {error}"),
        )
    # That version promised its payoffs to one per cent.
    outcome = with_validity(outcome, replace(found, errors=found.errors * TOLERANCE / 0.01))
    if not outcome.status.is_success:
        outcome = replace(outcome, valid=(np.nan, np.nan), known=(np.nan, np.nan))
        warning = "Its payoffs depend on where its tails were cut off; solve the game again."
        solution = replace(solution, warnings=(*solution.warnings, warning))
    players = tuple(replace(player, known=outcome.known) for player in solution.players)
    return replace(solution, players=players, valid=outcome.valid)


def check(outcome: Outcome) -> Check:
    """Compare the payoffs of `outcome` with those that its strategies get on other tails."""
    scheme, nodes = outcome.scheme, outcome.scheme.grid.nodes
    other = rebuilt(scheme, tails=other_tails(scheme))
    x = other.x
    profile = carried(scheme.x, outcome.profile, other)
    low, high = played_states(outcome)
    is_played = inside(x, (low, high))
    sizes = np.zeros((2, x.size))
    changes = {}
    try:
        found = responses(other, profile)
    except EndlessImpulses:
        return Check(x, sizes[0] + np.inf, sizes[1], (low, high), {})
    for i, (player, (own, best, gain)) in enumerate(zip(other.players, found, strict=True)):
        stated = interpolated(x, scheme.x, outcome.payoffs[i], nodes)
        gap = outcome.gaps[i]
        error = np.maximum(
            *(_error(player, each.payoff, stated, gap, is_played) for each in (own, best))
        )
        error += np.inf if np.isinf(gain) else 0.0
        jumps = player.jumps(own.strategy, other.opponent(profile, i))
        misfit = np.where(
            jumps.active, jumps(stated) - stated, player.waiting(stated) / player.rate
        )
        residual = np.max([np.abs(misfit), own.acting * ~own.acts, own.waiting], axis=0)
        # Where another target would be better, it is there that nodes are lacking.
        np.maximum.at(residual, nearest_node(x, own.best), own.acting)
        allowed = TOLERANCE * variation(player, stated, LEAST_VARIATION)
        sizes = np.maximum(sizes, [error, residual / allowed])
        sizes = np.maximum(sizes, _hidden(player) / allowed)
        sizes[:, _is_single_step(player, own.strategy)] = np.inf
        rather = np.select([~best.acts, ~own.acts], ["wait", "push"], "push to another target")
        for row in np.flatnonzero((error > 1) & (best.strategy != own.strategy)):
            changes[x[row]] = f"{player.terms.name} would rather {rather[row]}"
    if scheme.symmetric:
        sizes = np.maximum(sizes, sizes[:, ::-1])
    sizes[:, ~inside(x, [tail.trusted for tail in scheme.tails])] = 0.0
    return Check(x, sizes[0], sizes[1], (low, high), changes)


def other_tails(scheme: Scheme) -> list[Tail]:
    """Its tails, with half the steps and a nearer truncation point."""
    shorter = [tail.shortened() for tail in scheme.tails]
    return [tail.split(tail.nodes != tail.end.at, 2) for tail in shorter]


def played_states(outcome: Outcome) -> Interval:
    """The states on the grid that play reaches."""
    nodes = outcome.scheme.grid.nodes
    low, high = np.clip(reached(outcome.scheme, outcome.profile), nodes[0], nodes[-1]).tolist()
    return low, high


def unseen_errors(outcome: Outcome) -> Floats:
    """What may hide between the nodes of the tails, as a share of what is allowed."""
    errors = np.zeros(outcome.scheme.x.size)
    for player, v in zip(outcome.scheme.players, outcome.payoffs, strict=True):
        errors = np.maximum(
            errors, _hidden(player) / (TOLERANCE * variation(player, v, LEAST_VARIATION))
        )
    return errors


def relative_difference(v: Floats, other: Floats) -> Floats:
    """|other - v| as a share of v; or where v is near zero, of its typical size."""
    size = np.maximum(np.abs(v), np.abs(v).mean())
    return np.abs(other - v) / np.where(size > 0, size, np.abs(other).max() or 1.0)


def node_error(outcome: Outcome) -> float:
    """The relative error that the nodes alone may cause: by a step in a mark, or between two."""
    scheme, x = outcome.scheme, outcome.scheme.x
    errors = [outcome.relative_gap]
    is_played = inside(x, played_states(outcome))
    for player, strategy, v in zip(scheme.players, outcome.profile, outcome.payoffs, strict=True):
        for row in threshold_rows(player, strategy):
            push = np.array([x[row], strategy[row]])[: 1 if player.terms.targets else 2]
            errors.append(
                steps_at(x, push).max()
                / max(
                    *np.abs(push),
                    abs(strategy[row] - x[row]) * (not player.terms.targets),
                    np.finfo(float).tiny,
                )
            )
        rows = (
            np.flatnonzero(
                is_played[:-2]
                & is_played[2:]
                & ~player.terms.is_exit(x[:-2])
                & ~player.terms.is_exit(x[2:])
            )
            + 1
        )
        share = (x[rows] - x[rows - 1]) / (x[rows + 1] - x[rows - 1])
        chords = v[rows - 1] + share * (v[rows + 1] - v[rows - 1])
        errors.append(np.abs(v[rows] - chords).max(initial=0) / (4 * size(player, v) or 1.0))
    return float(max(errors))


def _is_dear(scheme: Scheme, found: Check) -> bool:
    """Whether M has so many pairs of nodes to try that more starts are not worth the wait."""
    tries_all = any(p.impulses.are_free and not p.terms.has_declared_costs for p in scheme.players)
    return tries_all and found.x.size**2 > MOST_PAIRS


def with_validity(outcome: Outcome, found: Check) -> Outcome:
    """`outcome`, with what the check has found."""
    if not found.error <= 1:
        return outcome.failed(Status.UNSETTLED, MOVES)
    scheme = outcome.scheme
    bounds = scheme.tails[0].end.at, scheme.tails[1].end.at
    lowest, highest = map(_defined, scheme.tails)
    low, high = np.clip(found.known, *outcome.valid).clip(lowest, highest).tolist()
    played = np.array(reached(scheme, outcome.profile))
    played = np.where(played == scheme.x[[0, -1]], bounds, played)
    valid = min(low, float(played[0])), max(high, float(played[1]))
    change = None
    if valid != bounds:
        beyond = {max(valid[0] - x, x - valid[1]): words for x, words in found.changes.items()}
        nearest = min(filter(lambda distance: distance > 0, beyond), default=0.0)
        change = beyond.get(nearest, "a player may do better by another strategy")
    return replace(outcome, valid=valid, known=(low, high), change=change)


def _defined(tail: Tail) -> float:
    """The state up to which the game is defined along `tail`, as far as is known."""
    return tail.end.at if tail.failure in (None, tail.end.failure) else tail.cut


def _error(player: Operators, v: Floats, stated: Floats, gap: float, is_played: Bools) -> Floats:
    """How far `stated` is from v, as a share of what is allowed.

    Its level is held against its size. Its differences are held against their own size, or a small
    discount would hide every error under the level. The level is read where the game is played,
    since elsewhere the answer need not hold.
    """
    whole = size(player, stated) or size(player, v) or 1.0
    level = np.median((v - stated)[is_played])
    spread = variation(player, stated, LEAST_VARIATION)
    allowed = (TOLERANCE + gap / whole) * spread + gap * (not is_patient(player))
    return np.maximum(np.abs(v - stated - level) / allowed, abs(level) / (TOLERANCE * whole + gap))


def _hidden(player: Operators) -> Floats:
    """What a crest or trough of f could add to her payoff, beside each node of a tail."""
    x = player.x
    hidden = np.zeros(player.x.size)
    cells = np.delete(np.arange(x.size - 1), slice(player.core.start, player.core.stop - 1))
    f = player.terms.f(np.linspace(x[cells], x[cells + 1], CREST_SAMPLES))
    hidden[cells] = (np.ptp(f, axis=0) - np.abs(f[-1] - f[0])) / player.terms.rate
    return np.maximum(hidden, np.roll(hidden, 1)) * ~inside(x, x[player.core])


def _is_single_step(player: Operators, strategy: Floats) -> Bools:
    """Where she pushes along one cell of the answer's tails. Half of it may be as bad a size."""
    x = player.x
    halves = np.abs(nearest_node(x, strategy) - np.arange(x.size))
    is_free = player.impulses.are_free & ~player.terms.is_exit(strategy)
    return is_free & (halves > 0) & (halves <= 2) & ~inside(x, x[player.core])


def _refined(tail: Tail, found: Check) -> Tail:
    """The tail, with the nearest of the cells in which errors arise cut finer."""
    way = tail.end.direction
    rough = way * found.x[found.residuals * MARGIN > 1]
    cells = np.searchsorted(way * tail.nodes, rough[rough > way * tail.edge])
    is_rough = np.isin(np.arange(tail.nodes.size), [cells, cells + 1])
    if found.error <= 1:  # a target's jump leaves a residual however short the steps are
        steps = np.abs(np.diff(tail.nodes, prepend=tail.edge))
        is_rough &= steps * FINEST_SPLIT > GROWTH * np.abs(tail.nodes - tail.edge)
    return tail.split(is_rough & (np.cumsum(is_rough) <= MOST_SPLIT_CELLS), PIECES)
