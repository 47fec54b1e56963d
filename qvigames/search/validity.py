"""Find the starting states for which an answer with open ends holds.

The strategies are carried to a second chain, whose tails have half the steps and a nearer
truncation point. Each player gets an exact best response on it. The answer holds at the states
where the payoff of that response agrees with the stated one. Where it does not, nodes are added to
the tails and the game is solved again, for as long as that helps.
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
    """The result of checking an answer at the nodes `x` of a second chain.

    Errors and residuals are divided by their tolerances, so a node passes if they are at most 1.

    Attributes
    ----------
    errors : ndarray
        The difference between the stated payoff and that of the best response.
    residuals : ndarray
        The residual of the stated payoff in each node's equation. It shows where errors arise.
    played : (float, float)
        The interval of the grid that play reaches.
    changes : dict
        For states at which the check fails, what a player would rather do, in words.
    """

    x: Floats
    errors: Floats
    residuals: Floats
    played: Interval
    changes: dict[float, str]

    @property
    def error(self) -> float:
        """The largest error among the states that play reaches."""
        return float(self.errors[inside(self.x, self.played)].max())

    @property
    def known(self) -> Interval:
        """The largest interval around those states on which the check passes."""
        return interval_around(self.x, self.errors <= 1, self.played)

    def improves_on(self, other: "Check") -> bool:
        """Whether this check is nearer to passing than `other`, or passes for more starts."""
        if not other.error <= 1:
            return self.error < other.error
        if not self.error <= 1:
            return False
        return self.known[0] < other.known[0] or self.known[1] > other.known[1]


def validated(outcome: Outcome, run: Run) -> Outcome:
    """Return the success `outcome` with its valid starts, or a failure if it fails the check.

    While some node fails, the tails are refined and the game is solved again from the same
    strategies. That stops as soon as a round brings no improvement. If M is expensive, it is never
    done merely to widen the valid starts.
    """
    found = check(outcome)
    for _ in range(MOST_REFINEMENTS):
        scheme = outcome.scheme
        holds_everywhere = (found.errors <= 1).all()
        if holds_everywhere or (found.error <= 1 and _is_expensive(scheme, found)):
            break
        own_run = run.aside(min(PATIENCE, run.max_iter - len(run.history)))
        finer = rebuilt(scheme, tails=[_refined(tail, found) for tail in scheme.tails])
        start = carried(scheme.x, outcome.profile, finer)
        again = diagnosed(search(finer, own_run, initial=start, elsewhere=False))
        run.history[-1:-1] = own_run.history[:-1]  # the last entry stays the returned one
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
    """Find the valid starts of a solution that was saved by version 0.2.0, which did not check.

    A solution that cannot be checked keeps the grid's span, for which its Nash gap was computed.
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
    errors, residuals = np.zeros((2, x.size))
    changes = {}
    try:
        found = responses(other, profile)
    except EndlessImpulses:
        return Check(x, errors + np.inf, residuals, (low, high), {})
    for i, (player, (own, best, gain)) in enumerate(zip(other.players, found, strict=True)):
        # Compare the stated payoff with that of her own strategy, and of her best response.
        stated = interpolated(x, scheme.x, outcome.payoffs[i], nodes)
        gap = outcome.gaps[i]
        own_error = _payoff_error(player, own.payoff, stated, gap, is_played)
        best_error = _payoff_error(player, best.payoff, stated, gap, is_played)
        error = np.maximum(own_error, best_error)
        error += np.inf if np.isinf(gain) else 0.0

        # Put it into each node's equation: an impulse's where somebody acts, or else LV + f = 0.
        jumps = player.jumps(own.strategy, other.opponent(profile, i))
        misfit = np.where(
            jumps.active, jumps(stated) - stated, player.waiting(stated) / player.rate
        )
        residual = np.max([np.abs(misfit), own.acting * ~own.acts, own.waiting], axis=0)
        # If another target would be better, it is around that target that nodes are lacking.
        np.maximum.at(residual, nearest_node(x, own.best), own.acting)

        allowed = TOLERANCE * variation(player, stated, LEAST_VARIATION)
        unseen = _unseen_payoff(player) / allowed
        errors = np.max([errors, error, unseen], axis=0)
        residuals = np.max([residuals, residual / allowed, unseen], axis=0)
        is_unresolved = _is_single_step(player, own.strategy)
        errors[is_unresolved] = residuals[is_unresolved] = np.inf

        rather = np.select([~best.acts, ~own.acts], ["wait", "push"], "push to another target")
        for row in np.flatnonzero((error > 1) & (best.strategy != own.strategy)):
            changes[x[row]] = f"{player.terms.name} would rather {rather[row]}"
    if scheme.symmetric:
        errors = np.maximum(errors, errors[::-1])
        residuals = np.maximum(residuals, residuals[::-1])
    is_trusted = inside(x, [tail.trusted for tail in scheme.tails])
    errors[~is_trusted] = residuals[~is_trusted] = 0.0
    return Check(x, errors, residuals, (low, high), changes)


def other_tails(scheme: Scheme) -> list[Tail]:
    """Return the tails of `scheme` with half the steps and a nearer truncation point."""
    shorter = [tail.shortened() for tail in scheme.tails]
    return [tail.split(tail.nodes != tail.end.at, 2) for tail in shorter]


def played_states(outcome: Outcome) -> Interval:
    """Return the interval of states that play reaches, cut to the span of the grid."""
    nodes = outcome.scheme.grid.nodes
    low, high = np.clip(reached(outcome.scheme, outcome.profile), nodes[0], nodes[-1]).tolist()
    return low, high


def unseen_errors(outcome: Outcome) -> Floats:
    """Return the players' largest `_unseen_payoff` at each node, divided by its tolerance."""
    errors = np.zeros(outcome.scheme.x.size)
    for player, v in zip(outcome.scheme.players, outcome.payoffs, strict=True):
        allowed = TOLERANCE * variation(player, v, LEAST_VARIATION)
        errors = np.maximum(errors, _unseen_payoff(player) / allowed)
    return errors


def relative_difference(v: Floats, other: Floats) -> Floats:
    """Return |other - v| / max(|v|, mean |v|), which stays finite where v crosses zero."""
    size = np.maximum(np.abs(v), np.abs(v).mean())
    return np.abs(other - v) / np.where(size > 0, size, np.abs(other).max() or 1.0)


def node_error(outcome: Outcome) -> float:
    """Estimate the relative error that the spacing of the nodes may cause.

    It is the largest of the Nash gap, one step at a threshold or a target, and the error of
    interpolating a payoff linearly between the nodes that play reaches.
    """
    scheme, x = outcome.scheme, outcome.scheme.x
    errors = [outcome.relative_gap]
    is_played = inside(x, played_states(outcome))
    for player, strategy, v in zip(scheme.players, outcome.profile, outcome.payoffs, strict=True):
        for row in threshold_rows(player, strategy):
            if player.terms.targets:  # a fixed target has no error
                marks, push_size = x[[row]], 0.0
            else:
                marks, push_size = np.array([x[row], strategy[row]]), abs(strategy[row] - x[row])
            magnitude = max(*np.abs(marks), push_size, np.finfo(float).tiny)
            errors.append(steps_at(x, marks).max() / magnitude)

        # Linear interpolation over one step errs by a quarter of what it does over two.
        is_usable = is_played & ~player.terms.is_exit(x)
        rows = 1 + np.flatnonzero(is_usable[:-2] & is_usable[2:])
        share = (x[rows] - x[rows - 1]) / (x[rows + 1] - x[rows - 1])
        chords = v[rows - 1] + share * (v[rows + 1] - v[rows - 1])
        errors.append(np.abs(v[rows] - chords).max(initial=0) / (4 * size(player, v) or 1.0))
    return float(max(errors))


def _is_expensive(scheme: Scheme, found: Check) -> bool:
    """Whether M has to try more than `MOST_PAIRS` pairs of nodes on the chain of the check.

    That is never so if each player has declared costs, or is not free to choose her targets.
    """
    tries_all = any(p.impulses.are_free and not p.terms.has_declared_costs for p in scheme.players)
    return tries_all and found.x.size**2 > MOST_PAIRS


def with_validity(outcome: Outcome, found: Check) -> Outcome:
    """Record the check `found` in `outcome`, which fails if the check does where play reaches."""
    if not found.error <= 1:
        return outcome.failed(Status.UNSETTLED, MOVES)
    scheme = outcome.scheme
    bounds = scheme.tails[0].end.at, scheme.tails[1].end.at
    lowest, highest = map(_defined_up_to, scheme.tails)
    low, high = np.clip(found.known, *outcome.valid).clip(lowest, highest).tolist()
    # The valid starts always include the states that play reaches, where a last node is its end.
    played = np.array(reached(scheme, outcome.profile))
    played = np.where(played == scheme.x[[0, -1]], bounds, played)
    valid = min(low, float(played[0])), max(high, float(played[1]))
    change = None
    if valid != bounds:  # report the deviation that is nearest to the valid starts
        beyond = {max(valid[0] - x, x - valid[1]): words for x, words in found.changes.items()}
        nearest = min((distance for distance in beyond if distance > 0), default=0.0)
        change = beyond.get(nearest, "a player may do better by another strategy")
    return replace(outcome, valid=valid, known=(low, high), change=change)


def _defined_up_to(tail: Tail) -> float:
    """Return the state along `tail` up to which the game's terms are known to be defined."""
    return tail.end.at if tail.failure in (None, tail.end.failure) else tail.cut


def _payoff_error(
    player: Operators, v: Floats, stated: Floats, gap: float, is_played: Bools
) -> Floats:
    """Return the difference between the `stated` payoff and v, divided by its tolerance.

    The difference is split into a constant and a remainder. The constant is compared with the size
    of the payoff, and the remainder with its variation. Otherwise a small discount rate, which
    makes the payoff large and nearly constant, would hide every error. The constant is the median
    over the states that play reaches, since elsewhere the answer need not hold.
    """
    whole = size(player, stated) or size(player, v) or 1.0
    level = np.median((v - stated)[is_played])
    spread = variation(player, stated, LEAST_VARIATION)
    allowed = (TOLERANCE + gap / whole) * spread + gap * (not is_patient(player))
    shape_error = np.abs(v - stated - level) / allowed
    level_error = abs(level) / (TOLERANCE * whole + gap)
    return np.maximum(shape_error, level_error)


def _unseen_payoff(player: Operators) -> Floats:
    """Estimate what a peak or trough of f between the nodes of a tail could add to the payoff.

    In a cell [a, b] the estimate is (max f - min f - |f(b) - f(a)|) / rho. Each node gets the
    larger value of its two cells. It is zero where f is monotone, and on the grid itself.
    """
    x = player.x
    hidden = np.zeros(player.x.size)
    cells = np.delete(np.arange(x.size - 1), slice(player.core.start, player.core.stop - 1))
    f = player.terms.f(np.linspace(x[cells], x[cells + 1], CREST_SAMPLES))
    hidden[cells] = (np.ptp(f, axis=0) - np.abs(f[-1] - f[0])) / player.terms.rate
    return np.maximum(hidden, np.roll(hidden, 1)) * ~inside(x, x[player.core])


def _is_single_step(player: Operators, strategy: Floats) -> Bools:
    """Whether the push from each node of a tail spans at most one cell of the answer's chain.

    That is two cells of the second chain. The best push may be shorter than either chain can show,
    so their agreement proves nothing. Pushes to an exit, or to given targets, are never marked.
    """
    x = player.x
    half_steps = np.abs(nearest_node(x, strategy) - np.arange(x.size))
    is_free = player.impulses.are_free & ~player.terms.is_exit(strategy)
    return is_free & (half_steps > 0) & (half_steps <= 2) & ~inside(x, x[player.core])


def _refined(tail: Tail, found: Check) -> Tail:
    """Return `tail` with the cells split that are beside a large residual, the nearest first.

    Once the check passes where play reaches, a cell that is already very short is never split.
    """
    way = tail.end.direction
    rough = way * found.x[found.residuals * MARGIN > 1]
    cells = np.searchsorted(way * tail.nodes, rough[rough > way * tail.edge])
    is_rough = np.isin(np.arange(tail.nodes.size), [cells, cells + 1])
    if found.error <= 1:  # a target's jump leaves a residual however short the steps are
        steps = np.abs(np.diff(tail.nodes, prepend=tail.edge))
        is_rough &= steps * FINEST_SPLIT > GROWTH * np.abs(tail.nodes - tail.edge)
    return tail.split(is_rough & (np.cumsum(is_rough) <= MOST_SPLIT_CELLS), PIECES)
