"""Policy evaluation: the exact payoff of fixed strategies."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from .inputs import Bools, Floats, Ints
from .limits import ROUNDING
from .operators import Jumps, Operators

MAX_BORDERS = 48  # with more, one sparse factorization is cheaper than a solve for each border
ACCURACY = 256  # the error that may be left in a payoff, in roundings
MAX_REFINEMENTS = 8  # steps of iterative refinement, each of which gains several digits
SMALL_DISCOUNT = 1e-3  # bound on the discount rate times the time to cross the grid
LOST_DISCOUNT = (
    "the discount is lost to rounding beside the rate at which the state moves between nodes; "
    "use a larger discount, or a smaller volatility and drift"
)


class EndlessImpulses(ValueError):
    """From the nodes `trapped`, impulses follow each other for ever, and there is no payoff."""

    def __init__(self, trapped: Bools) -> None:
        super().__init__("these strategies exchange impulses for ever, so they have no payoff")
        self.trapped = trapped


def evaluate(player: Operators, jumps: Jumps, guess: Floats | None = None) -> Floats:
    """Solve ``v = jumps(v)`` where someone intervenes, and ``Lv + f = 0`` elsewhere.

    Raises
    ------
    EndlessImpulses
        If some chain of impulses never reaches a node where both players wait.
    """
    level, relative = relative_payoff(player, jumps, guess)
    return relative + level


def relative_payoff(
    player: Operators, jumps: Jumps, guess: Floats | None = None
) -> tuple[float, Floats]:
    """The same payoff as a level, and the differences from it.

    The condition number grows as 1/h^2, so the system is solved for corrections to `guess`
    until the last one is too small to carry an error. The level is zero unless she is patient.
    It is then her payoff at the middle node, and an unknown of its own, as in the problem of the
    long-run average: the differences keep their digits however small the discount is.
    """
    correct = _tridiagonal(player, jumps) or _sparse(player, jumps)
    v = np.zeros(player.x.size) if guess is None else guess
    if is_patient(player) and jumps.node.max() < v.size:
        return _with_level(player, correct, v)
    condition = min(player.rate.max() / player.terms.rate, float(v.size) ** 3)
    for _ in range(MAX_REFINEMENTS):
        v, rows, change = correct(v, 0.0)
        sizes = np.broadcast_to(scale(player, v), v.shape)
        if (change * (condition / ACCURACY) <= sizes[rows]).all():
            break
    return 0.0, v


def size(player: Operators, v: Floats) -> float:
    """The largest absolute value of v on the grid proper."""
    return float(np.abs(v[player.core]).max())


def scale(player: Operators, v: Floats) -> Floats | float:
    """What a change in v is measured against: its size, or v itself far out in a tail."""
    has_tails = v[player.core].size < v.size
    return np.maximum(np.abs(v), size(player, v) or 1.0) if has_tails else size(player, v)


def variation(player: Operators, v: Floats, least: float) -> Floats:
    """How far v is from its level at each node, or else how much it varies on the grid.

    That is never taken as less than the share `least` of its size.
    """
    on_grid = max(np.ptp(v[player.core]), least * size(player, v)) or 1.0
    return np.maximum(np.abs(v - np.median(v[player.core])), on_grid)


def is_patient(player: Operators) -> bool:
    """Whether so little is discounted while the state crosses the grid that her payoff is level."""
    rates = player.rate[player.core]
    return bool(player.terms.rate * rates.size**2 < SMALL_DISCOUNT * rates[rates.size // 2])


def policy_matrix(player: Operators, jumps: Jumps) -> sparse.csr_array:
    """The matrix of that system: rows of -L where both wait, and of Id - B elsewhere."""
    rows = np.where(jumps.active, np.c_[[0, 1, 0]], [-player.down, player.rate, -player.up])
    own = sparse.diags_array([rows[0, 1:], rows[1], rows[2, :-1]], offsets=[-1, 0, 1], format="csr")
    return own - jumps.matrix()


def steps_to(graph: sparse.sparray, goals: Bools) -> Floats:
    """The length of the shortest walk in `graph` from each row to one of `goals`."""
    if not goals.any():
        return np.full(goals.size, np.inf)
    edges = sparse.csr_array(graph.T != 0).astype(float)
    edges.indices, edges.indptr = edges.indices.astype(np.int32), edges.indptr.astype(np.int32)
    return dijkstra(edges, indices=np.flatnonzero(goals), unweighted=True, min_only=True)


def follow_chains(jumps: Jumps) -> tuple[Ints, Floats]:
    """Where each chain of impulses ends, and its total reward, by repeated doubling."""
    active = np.append(jumps.active, False)
    end, total = jumps.node.copy(), jumps.reward.copy()
    chained = np.flatnonzero(active[end])
    for _ in range(end.size.bit_length() + 1):
        if not chained.size:
            return end, total
        total[chained] += total[end[chained]]
        end[chained] = end[end[chained]]
        chained = chained[active[end[chained]]]
    raise EndlessImpulses(active[end])


# Takes v and its level. Returns a better v, the rows that were solved for, and their change.
Corrector = Callable[[Floats, float], tuple[Floats, slice, Floats]]


def _with_level(player: Operators, correct: Corrector, guess: Floats) -> tuple[float, Floats]:
    middle = (player.core.start + player.core.stop) // 2
    level = float(guess[middle])
    v = guess - guess[middle]
    # How the corrections respond to the level: a constant, but for the errors of their matrix.
    first = correct(v, level)[0]
    trial = abs(level) + size(player, first) or 1.0
    response = (first - correct(v, level + trial)[0]) / trial
    for _ in range(MAX_REFINEMENTS):
        last = v
        v = correct(v, level)[0]
        rise = v[middle] / response[middle]
        level = level + rise
        v = v - rise * response
        if (np.abs(v - last) <= ROUNDING * scale(player, v)).all():
            break
    return level, v


def _diagonal(player: Operators) -> float:
    """That of the scaled matrix: 1, or a little more where the discount would be rounded away."""
    return 1 + ROUNDING / 8 * is_patient(player)


def _tridiagonal(player: Operators, jumps: Jumps) -> Corrector | None:
    """Only the jumps from the borders of the continuation region disturb the tridiagonal matrix."""
    active = jumps.active
    edges = np.flatnonzero(active[1:] != active[:-1])
    if jumps.weight is not None or edges.size > MAX_BORDERS or (active[0] and not edges.size):
        return None
    end, total = follow_chains(jumps)
    borders = np.array(sorted(set((edges + active[edges + 1]).tolist())), dtype=np.intp)
    low = borders[0] if active[0] else 0
    high = borders[-1] + 1 if active[-1] else active.size
    if high - low < 3:
        return None
    weights = ~active[low:high] / player.rate[low:high]
    lower = -(player.down[low:high] * weights)[1:]
    upper = -(player.up[low:high] * weights)[:-1]
    # The transpose needs no pivoting, which would carry a far tail's rounding errors to the grid.
    *factors, info = dgttrf(upper, np.full(high - low, _diagonal(player)), lower)
    if info:
        raise np.linalg.LinAlgError(LOST_DISCOUNT)
    coupled = borders[end[borders] < active.size]
    landings = end[coupled] - low
    jumping = np.flatnonzero(active)
    end, total = end[jumping], total[jumping]
    # How a unit change at each coupled border spreads, and comes back to it by its jump.
    units = np.zeros((high - low, coupled.size or 1), order="F")  # LAPACK needs a column
    units[coupled - low, np.arange(coupled.size)] = 1.0
    spread = dgttrs(*factors, units, trans="T", overwrite_b=1)[0][:, : coupled.size]
    feedback = np.eye(coupled.size) - spread[landings]

    def correct(v: Floats, level: float) -> tuple[Floats, slice, Floats]:
        v = np.append(v, 0.0)
        v[jumping] = v[end] + total
        residual = player.waiting(v[:-1], slice(low, high), level) * weights
        change = dgttrs(*factors, residual, trans="T", overwrite_b=1)[0]
        change += spread @ np.linalg.solve(feedback, change[landings])
        v[low:high] += change
        v[jumping] = v[end] + total
        return v[:-1], slice(low, high), np.abs(change)

    return correct


def _sparse(player: Operators, jumps: Jumps) -> Corrector:
    settled = ~jumps.active | (jumps.node == jumps.node.size)
    if (trapped := np.isinf(steps_to(jumps.matrix(), settled))).any():
        raise EndlessImpulses(trapped)
    weights = np.where(jumps.active, 1.0, 1 / player.rate)
    matrix = sparse.diags_array(weights) @ policy_matrix(player, jumps)
    matrix += sparse.diags_array((_diagonal(player) - 1) * ~jumps.active)
    try:
        factors = splu(sparse.csc_array(matrix), diag_pivot_thresh=0.0)
    except RuntimeError:
        raise np.linalg.LinAlgError(LOST_DISCOUNT) from None

    def correct(v: Floats, level: float) -> tuple[Floats, slice, Floats]:
        waiting = player.waiting(v, level=level) * weights
        change = factors.solve(np.where(jumps.active, jumps(v) - v, waiting))
        return v + change, slice(None), np.abs(change)

    return correct
