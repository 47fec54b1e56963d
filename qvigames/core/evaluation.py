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
ACCURACY = 256  # the error that may be left in a payoff, in units of rounding
MAX_REFINEMENTS = 8  # steps of iterative refinement, each of which gains several digits
SMALL_DISCOUNT = 1e-3  # bound on the discount rate times the time to cross the grid
LOST_DISCOUNT = (
    "the discount is lost to rounding beside the rate at which the state moves between nodes; "
    "use a larger discount, or a smaller volatility and drift"
)


class EndlessImpulses(ValueError):
    """Raised if the impulses from the nodes `trapped` never end, so that no payoff is defined."""

    def __init__(self, trapped: Bools) -> None:
        super().__init__("these strategies exchange impulses for ever, so they have no payoff")
        self.trapped = trapped


def evaluate(player: Operators, jumps: Jumps, guess: Floats | None = None) -> Floats:
    """Compute the payoff of fixed strategies (policy evaluation).

    The payoff solves the linear system ``v = jumps(v)`` at the nodes where a player intervenes, and
    ``Lv + f = 0`` at the others.

    Parameters
    ----------
    player : Operators
    jumps : Jumps
        The impulses of both players and their rewards to this one, from `Operators.jumps`.
    guess : ndarray, optional
        An approximate payoff, from which iterative refinement starts.

    Returns
    -------
    ndarray
        The payoff at each node.

    Raises
    ------
    EndlessImpulses
        If some chain of impulses never reaches a node where both players wait.

    Examples
    --------
    If nobody intervenes, a constant running payoff f is worth f / discount:

    >>> from . import Grid, symmetric_system
    >>> system = symmetric_system(0, 1, 0.1, 2, 5, 0, Grid.uniform(1, 1), slopes=(0, 0))
    >>> evaluate(system.players[0], Jumps.none(3)).round(6).tolist()
    [20.0, 20.0, 20.0]
    """
    level, relative = relative_payoff(player, jumps, guess)
    return relative + level


def relative_payoff(
    player: Operators, jumps: Jumps, guess: Floats | None = None
) -> tuple[float, Floats]:
    """Return the payoff of `evaluate` as a constant level and the differences from that level.

    The condition number grows as 1/h^2, so the system is solved by iterative refinement from
    `guess`, until the error in the last correction is negligible.

    The level is zero unless `is_patient` holds. It is then the payoff at the middle node, and is
    solved for as a separate unknown, as in ergodic control. The differences thus stay accurate
    however small the discount rate is.
    """
    correct = _tridiagonal_corrector(player, jumps) or _sparse_corrector(player, jumps)
    v = np.zeros(player.x.size) if guess is None else guess
    if is_patient(player) and jumps.node.max() < v.size:
        return _solve_with_level(player, correct, v)
    condition = min(player.rate.max() / player.terms.rate, float(v.size) ** 3)
    for _ in range(MAX_REFINEMENTS):
        v, rows, change = correct(v, 0.0)
        sizes = np.broadcast_to(scale(player, v), v.shape)
        if (change * (condition / ACCURACY) <= sizes[rows]).all():
            break
    return 0.0, v


def size(player: Operators, v: Floats) -> float:
    """Return the maximum norm of v over the nodes ``player.core``."""
    return float(np.abs(v[player.core]).max())


def scale(player: Operators, v: Floats) -> Floats | float:
    """Return the scale against which a change in v is measured.

    This is `size` on the core nodes, and ``max(size, |v|)`` at outer nodes, where v may be huge.
    """
    has_outer_nodes = v[player.core].size < v.size
    if has_outer_nodes:
        return np.maximum(np.abs(v), size(player, v) or 1.0)
    return size(player, v)


def variation(player: Operators, v: Floats, least: float) -> Floats:
    """Return, at each node, the larger of ``|v - median(v)|`` and the range of v.

    The median and the range are taken over the core nodes, and the range is floored at the fraction
    `least` of `size`. Unlike `scale`, this measure ignores a large constant in v.
    """
    on_grid = max(np.ptp(v[player.core]), least * size(player, v)) or 1.0
    return np.maximum(np.abs(v - np.median(v[player.core])), on_grid)


def is_patient(player: Operators) -> bool:
    """Whether the discount rate is so small that the payoff is nearly constant across the grid.

    The state takes a time of about n^2 / q to cross n nodes, where q is the jump rate at the middle
    node. The test holds just if the discount rate times this time is below `SMALL_DISCOUNT`.
    """
    rates = player.rate[player.core]
    return bool(player.terms.rate * rates.size**2 < SMALL_DISCOUNT * rates[rates.size // 2])


def policy_matrix(player: Operators, jumps: Jumps) -> sparse.csr_array:
    """Return the matrix of the linear system that `evaluate` solves.

    Its rows are those of -L where both players wait, and elsewhere those of Id - B, where B is the
    matrix of the jumps.
    """
    identity_row = np.c_[[0, 1, 0]]
    waiting_rows = [-player.down, player.rate, -player.up]
    lower, diagonal, upper = np.where(jumps.active, identity_row, waiting_rows)
    bands = [lower[1:], diagonal, upper[:-1]]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr") - jumps.matrix()


def steps_to(graph: sparse.sparray, goals: Bools) -> Floats:
    """The length of the shortest walk in `graph` from each row to one of `goals`."""
    if not goals.any():
        return np.full(goals.size, np.inf)
    edges = sparse.csr_array(graph.T != 0).astype(float)
    edges.indices, edges.indptr = edges.indices.astype(np.int32), edges.indptr.astype(np.int32)
    return dijkstra(edges, indices=np.flatnonzero(goals), unweighted=True, min_only=True)


def follow_chains(jumps: Jumps) -> tuple[Ints, Floats]:
    """Return the last node and the total reward of the chain of impulses from each node.

    Each pass doubles the number of impulses followed (pointer jumping), so about log2(n) passes
    suffice. A chain that has not ended by then is a cycle, and raises `EndlessImpulses`.
    """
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


# One step of iterative refinement. It takes v and the level from which v is measured, and returns
# the corrected v, the rows that were solved for, and the absolute correction in those rows.
Corrector = Callable[[Floats, float], tuple[Floats, slice, Floats]]


def _solve_with_level(player: Operators, correct: Corrector, guess: Floats) -> tuple[float, Floats]:
    """Solve for the level and the differences v, normalized by v = 0 at the middle node."""
    middle = (player.core.start + player.core.stop) // 2
    level = float(guess[middle])
    v = guess - guess[middle]
    # The corrected v is affine in the level, so one difference quotient gives its derivative.
    # That would be the same at every node if the factorization were exact.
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


def _scaled_diagonal(player: Operators) -> float:
    """Return the diagonal entry of -L after each row has been divided by its rate.

    It is 1, except that for a patient player it is raised by a few units of rounding. Otherwise the
    discount could be rounded away, leaving a singular matrix.
    """
    return 1 + ROUNDING / 8 * is_patient(player)


def _tridiagonal_corrector(player: Operators, jumps: Jumps) -> Corrector | None:
    """Return a `Corrector` that uses a tridiagonal factorization, or None if that does not apply.

    Only the jumps from the borders of the continuation region add entries outside the three
    diagonals. They form a low-rank update, which the Sherman-Morrison-Woodbury identity handles.
    The method is not used if targets lie between nodes, if there are more than `MAX_BORDERS`
    borders, or if fewer than three rows remain to be solved for.
    """
    active = jumps.active
    edges = np.flatnonzero(active[1:] != active[:-1])
    is_all_active = active[0] and not edges.size
    if jumps.weight is not None or edges.size > MAX_BORDERS or is_all_active:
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
    # The transpose needs no pivoting, which would carry outer nodes' rounding errors to the core.
    *factors, info = dgttrf(upper, np.full(high - low, _scaled_diagonal(player)), lower)
    if info:
        raise np.linalg.LinAlgError(LOST_DISCOUNT)
    coupled = borders[end[borders] < active.size]
    landings = end[coupled] - low
    jumping = np.flatnonzero(active)
    end, total = end[jumping], total[jumping]
    # `spread` is the response to a unit change at each border whose jump lands on a node, and
    # `feedback` is the capacitance matrix of the Woodbury identity.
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


def _sparse_corrector(player: Operators, jumps: Jumps) -> Corrector:
    """Return a `Corrector` that uses a sparse LU factorization, which applies to any jumps."""
    settled = ~jumps.active | (jumps.node == jumps.node.size)
    trapped = np.isinf(steps_to(jumps.matrix(), settled))
    if trapped.any():
        raise EndlessImpulses(trapped)
    weights = np.where(jumps.active, 1.0, 1 / player.rate)
    matrix = sparse.diags_array(weights) @ policy_matrix(player, jumps)
    matrix += sparse.diags_array((_scaled_diagonal(player) - 1) * ~jumps.active)
    try:
        factors = splu(sparse.csc_array(matrix), diag_pivot_thresh=0.0)
    except RuntimeError:
        raise np.linalg.LinAlgError(LOST_DISCOUNT) from None

    def correct(v: Floats, level: float) -> tuple[Floats, slice, Floats]:
        waiting = player.waiting(v, level=level) * weights
        change = factors.solve(np.where(jumps.active, jumps(v) - v, waiting))
        return v + change, slice(None), np.abs(change)

    return correct
