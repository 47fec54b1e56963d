"""The paper's convergence theory (sections 2.4, 2.5 and the appendix), on actual matrices.

Matrices may be dense or sparse. Strategies are integer arrays, as `algorithm_1` yields them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core.evaluation import policy_matrix, steps_to
from ..core.inputs import Bools, Floats, Ints
from ..core.limits import NOISE
from ..core.operators import Jumps
from ..discrete.scheme import Scheme
from ..reports import Condition, Verification

__all__ = [
    "Matrices", "check_assumptions", "connectivity_index", "contraction_index", "impulse_graph",
    "is_l0", "is_sdd", "is_substochastic", "is_wcdd", "is_wdd", "matrices",
]  # fmt: skip


class Matrices(NamedTuple):
    """The coefficients of ``A v[k+1] = B v[k] + C``, one step of Algorithm 1."""

    A: sparse.csr_array
    B: sparse.csr_array
    C: Floats


def is_l0(matrix: Any) -> bool:
    """Whether no diagonal entry is negative, and no other entry is positive."""
    diagonal, rest = _split(matrix)
    return bool((diagonal >= 0).all() and (rest.data <= 0).all())


def is_wdd(matrix: Any) -> bool:
    """Whether every row is weakly diagonally dominant."""
    return bool((_dominance(matrix) >= -NOISE).all())


def is_sdd(matrix: Any) -> bool:
    """Whether every row is strictly diagonally dominant."""
    return bool((_dominance(matrix) > NOISE).all())


def is_wcdd(matrix: Any) -> bool:
    """Whether it is weakly chained: WDD, with a walk from each row to an SDD row."""
    return is_wdd(matrix) and connectivity_index(matrix) < np.inf


def is_substochastic(matrix: Any) -> bool:
    """Whether no entry is negative, and no row sums to more than one."""
    matrix = _square(matrix)
    return bool((matrix.data >= -NOISE).all() and (matrix.sum(axis=1) <= 1 + NOISE).all())


def connectivity_index(*matrices: Any) -> float:
    """The longest of the shortest walks from a row of a WDD matrix to an SDD row; or infinity.

    Several matrices stand for the sequence that repeats them in turn: a walk takes its k-th edge
    from the k-th. Staying in place is not an edge, so that this is the index of contraction of
    their Jacobi iteration matrices.
    """
    return float(_connectivity(matrices)[0].max())


def contraction_index(*matrices: Any) -> float:
    """The longest of the shortest walks from a row of a substochastic matrix to a sum below one.

    It is one less than the number of factors needed for a product of norm below one, and finite
    just if the spectral radius is below one. Several matrices stand for the sequence that repeats
    them in turn.
    """
    if not all(map(is_substochastic, matrices)):
        raise ValueError("the index of contraction is defined for substochastic matrices")
    squares = [_square(matrix) for matrix in matrices]
    leaking = [matrix.sum(axis=1) < 1 - NOISE for matrix in squares]
    return float(_walk_lengths([m > NOISE / 100 for m in squares], leaking)[0].max())


def matrices(scheme: Scheme, strategy: Ints, next_strategy: Ints) -> Matrices:
    """A, B and C when the opponent mirrors `strategy` and the player takes `next_strategy`."""
    player = scheme.players[0]
    opponent = scheme.opponent([_targets(scheme, strategy)], 0)
    jumps = player.jumps(
        _targets(scheme, next_strategy), Jumps.frozen(opponent.active, opponent.reward)
    )
    constant = np.where(jumps.active, jumps.reward, player.f)
    return Matrices(policy_matrix(player, jumps), opponent.matrix(), constant)


def impulse_graph(scheme: Scheme, strategy: Ints, opponent: Ints | None = None) -> sparse.csr_array:
    """The matrix of the player's jumps and, if given, of the mirror image of `opponent`'s."""
    other = scheme.x if opponent is None else _targets(scheme, opponent)
    return scheme.players[0].jumps(_targets(scheme, strategy), scheme.opponent([other], 0)).matrix()


def check_assumptions(scheme: Scheme, strategies: Sequence[Ints]) -> Verification:
    """Check (A0), (A0'), (A0''), (A1) and (A2) on the strategies of a run.

    The paper assumes them of all strategies; a run can refute that, but not prove it. (A0') is
    checked on each strategy against itself and against the one before; (A0'') on those pairs
    held fixed, and from every place in the sequence that repeats the run.
    """
    if not (strategies := list(strategies)):
        raise ValueError("the theory needs at least one strategy")
    steps = list(zip(strategies[-1:] + strategies[:-1], strategies, strict=True))
    alone = [impulse_graph(scheme, strategy) for strategy in strategies]
    pairs = [*steps[1:], *zip(strategies, strategies, strict=True)]
    coupled = [step.A - step.B for step in (matrices(scheme, *pair) for pair in steps)]
    identity = sparse.eye_array(len(scheme.grid))

    def bounded(name: str, what: str, longest: float) -> Condition:
        length = f"at most {longest:.0f}" if longest < np.inf else "endlessly many"
        return Condition(name, bool(longest < np.inf), f"{what}: {length}")

    both = max(contraction_index(impulse_graph(scheme, new, old)) for old, new in pairs)
    changing = max(both, _connectivity(coupled).max())
    dominant = is_l0(-scheme.L) and is_sdd(-scheme.L)
    dominant &= all(is_l0(identity - B) and is_wdd(identity - B) for B in alone)
    return Verification((
        bounded("A0", "her own impulses in a row", max(map(contraction_index, alone))),
        bounded("A0'", "both players' impulses in a row", both),
        bounded("A0''", "the same as the strategies change", changing),
        Condition("A1", dominant, "-L is an SDD L0-matrix, and each Id - B a WDD L0-matrix"),
        Condition("A2", all(B.diagonal().min() >= 0 for B in alone), "B's diagonal is nonnegative"),
    ))  # fmt: skip


def _connectivity(matrices: Sequence[Any]) -> Floats:
    if not all(map(is_wdd, matrices)):
        raise ValueError("the index of connectivity is defined for weakly diagonally dominant rows")
    strict = [_dominance(matrix) > NOISE for matrix in matrices]
    return _walk_lengths([_split(matrix)[1] for matrix in matrices], strict)


def _walk_lengths(graphs: list[sparse.csr_array], goals: list[Bools]) -> Floats:
    """For each place in a periodic sequence, and each row, the shortest walk to a goal."""
    if len({graph.shape for graph in graphs}) != 1:
        raise ValueError("give one or more matrices, all of one shape")
    n = goals[0].size
    period = len(graphs)
    # One copy of the rows for each place; an edge leads into the next copy.
    joined = sparse.coo_array(sparse.block_diag(graphs))
    edges = joined.data, (joined.row, (joined.col + n) % (n * period))
    return steps_to(sparse.csr_array(edges, joined.shape), np.concatenate(goals)).reshape(period, n)


def _square(matrix: Any) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, but has shape {matrix.shape}")
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix must be finite, but holds NaN or infinity")
    return matrix


def _split(matrix: Any) -> tuple[Floats, sparse.csr_array]:
    matrix = _square(matrix)
    return matrix.diagonal(), matrix - sparse.diags_array(matrix.diagonal())


def _dominance(matrix: Any) -> Floats:
    """Each row's margin of diagonal dominance, as a share of its largest part."""
    diagonal, rest = _split(matrix)
    own = np.abs(diagonal)
    others = abs(rest).sum(axis=1)
    return (own - others) / np.maximum(np.maximum(own, others), np.finfo(float).tiny)


def _targets(scheme: Scheme, strategy: Ints) -> Floats:
    """Where a strategy, as `algorithm_1` yields it, sends each node."""
    if not scheme.symmetric:
        raise ValueError("the theory needs a symmetric game's scheme")
    if not isinstance(strategy, np.ndarray) or strategy.dtype.kind not in "iu":
        raise TypeError("a strategy is an integer array, as algorithm_1 yields")
    fault = "a strategy must choose an impulse open at each node, or 0 to wait"
    if strategy.shape != scheme.x.shape:
        raise ValueError(fault)
    targets = scheme.x.copy()
    for row in np.flatnonzero(strategy).tolist():
        if not 0 < strategy[row] <= (options := scheme.players[0].impulses.options(row)).size:
            raise ValueError(fault)
        targets[row] = options[strategy[row] - 1]
    return targets
