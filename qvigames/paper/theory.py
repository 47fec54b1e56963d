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
    """Test whether a matrix is an L0-matrix.

    Parameters
    ----------
    matrix : array_like or sparse array
        A square matrix.

    Returns
    -------
    bool
        Whether no diagonal entry is negative and no off-diagonal entry is positive.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.is_l0([[1, -2], [0, 0]])
    True
    """
    diagonal, rest = _split(matrix)
    return bool((diagonal >= 0).all() and (rest.data <= 0).all())


def is_wdd(matrix: Any) -> bool:
    """Test whether a matrix is weakly diagonally dominant (WDD).

    Parameters
    ----------
    matrix : array_like or sparse array
        A square matrix.

    Returns
    -------
    bool
        Whether ``|A[i, i]| >= sum of |A[i, j]| over j != i`` in every row, up to rounding.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.is_wdd([[1, -1], [-1, 1]])
    True
    """
    return bool((_dominance(matrix) >= -NOISE).all())


def is_sdd(matrix: Any) -> bool:
    """Test whether a matrix is strictly diagonally dominant (SDD).

    Parameters
    ----------
    matrix : array_like or sparse array
        A square matrix.

    Returns
    -------
    bool
        Whether ``|A[i, i]| > sum of |A[i, j]| over j != i`` in every row, beyond rounding.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.is_sdd([[1, -1], [-1, 2]])
    False
    """
    return bool((_dominance(matrix) > NOISE).all())


def is_wcdd(matrix: Any) -> bool:
    """Test whether a matrix is weakly chained diagonally dominant (WCDD), and so nonsingular.

    Parameters
    ----------
    matrix : array_like or sparse array
        A square matrix.

    Returns
    -------
    bool
        Whether the matrix is WDD and its graph has a walk from each row to an SDD row.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.is_wcdd([[1, -1], [-1, 2]])
    True
    """
    return is_wdd(matrix) and connectivity_index(matrix) < np.inf


def is_substochastic(matrix: Any) -> bool:
    """Test whether a matrix is substochastic.

    Parameters
    ----------
    matrix : array_like or sparse array
        A square matrix.

    Returns
    -------
    bool
        Whether no entry is negative and no row sums to more than one, up to rounding.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.is_substochastic([[0.5, 0.5], [0, 0.9]])
    True
    """
    matrix = _square(matrix)
    return bool((matrix.data >= -NOISE).all() and (matrix.sum(axis=1) <= 1 + NOISE).all())


def connectivity_index(*matrices: Any) -> float:
    """Compute the index of connectivity of a weakly diagonally dominant matrix.

    The graph of A has an edge from i to j if ``A[i, j] != 0``. The index is the maximum, over all
    rows, of the length of the shortest walk to a strictly dominant row. Diagonal entries do not
    count as edges, so it equals the index of contraction of the Jacobi iteration matrices.

    Parameters
    ----------
    *matrices : array_like or sparse array
        One or more WDD matrices of the same shape. Several stand for the periodic
        sequence that repeats them, in which a walk takes its k-th edge from the k-th matrix.

    Returns
    -------
    float
        The index. For a single matrix, it is finite if and only if the matrix is WCDD.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.connectivity_index([[1, -1, 0], [0, 1, -1], [0, 0, 1]])
    2.0
    """
    return float(_connectivity(matrices)[0].max())


def contraction_index(*matrices: Any) -> float:
    """Compute the index of contraction of a substochastic matrix.

    This is the maximum, over all rows, of the length of the shortest walk to a row whose sum is
    less than one. If the index is k, then k + 1 is the least number of factors for which the
    product has a maximum norm below one.

    Parameters
    ----------
    *matrices : array_like or sparse array
        One or more substochastic matrices of the same shape. Several stand for the periodic
        sequence that repeats them, in which a walk takes its k-th edge from the k-th matrix.

    Returns
    -------
    float
        The index. For a single matrix, it is finite if and only if the spectral radius is below 1.

    Examples
    --------
    >>> import qvigames as qg
    >>> qg.theory.contraction_index([[0, 1], [0, 0.5]])
    1.0
    >>> qg.theory.contraction_index([[0, 1], [1, 0]])
    inf
    """
    if not all(map(is_substochastic, matrices)):
        raise ValueError("the index of contraction is defined for substochastic matrices")
    squares = [_square(matrix) for matrix in matrices]
    leaking = [matrix.sum(axis=1) < 1 - NOISE for matrix in squares]
    graphs = [matrix > NOISE / 100 for matrix in squares]
    return float(_walk_lengths(graphs, leaking)[0].max())


def matrices(scheme: Scheme, strategy: Ints, next_strategy: Ints) -> Matrices:
    """Build the linear system ``A v[k+1] = B v[k] + C`` of one step of Algorithm 1.

    Parameters
    ----------
    scheme : Scheme
        A symmetric game with Neumann ends, from `discretize`.
    strategy : ndarray of int
        The strategy at step k, whose mirror image the opponent plays.
    next_strategy : ndarray of int
        The player's strategy at step k + 1.

    Returns
    -------
    Matrices
        The sparse matrices A and B, and the vector C.

    Examples
    --------
    >>> import qvigames as qg
    >>> import numpy as np
    >>> scheme = qg.discretize(qg.catalogue.example("linear").game, qg.Grid.uniform(2, 1))
    >>> strategy = np.array([2, 0, 0, 0, 0])  # push from -2 to 0
    >>> A, B, C = qg.theory.matrices(scheme, strategy, strategy)
    >>> qg.theory.is_wcdd(A), qg.theory.is_substochastic(B)
    (True, True)
    """
    player = scheme.players[0]
    opponent = scheme.opponent([_targets(scheme, strategy)], 0)
    fixed = Jumps.frozen(opponent.active, opponent.reward)
    jumps = player.jumps(_targets(scheme, next_strategy), fixed)
    constant = np.where(jumps.active, jumps.reward, player.f)
    return Matrices(policy_matrix(player, jumps), opponent.matrix(), constant)


def impulse_graph(scheme: Scheme, strategy: Ints, opponent: Ints | None = None) -> sparse.csr_array:
    """Build the adjacency matrix of the graph of impulses.

    Parameters
    ----------
    scheme : Scheme
        A symmetric game with Neumann ends, from `discretize`.
    strategy : ndarray of int
        The player's strategy, as `algorithm_1` yields it.
    opponent : ndarray of int, optional
        A strategy whose mirror image the opponent plays. By default he never intervenes.

    Returns
    -------
    sparse array
        A substochastic matrix, whose entry (i, j) is the weight with which the impulse from node i
        lands on node j. Its rows are zero where both players wait.

    Examples
    --------
    >>> import qvigames as qg
    >>> import numpy as np
    >>> scheme = qg.discretize(qg.catalogue.example("linear").game, qg.Grid.uniform(2, 1))
    >>> strategy = np.array([2, 0, 0, 0, 0])  # push from -2 to 0
    >>> graph = qg.theory.impulse_graph(scheme, strategy, opponent=strategy)
    >>> np.argwhere(graph.toarray()).tolist()
    [[0, 2], [4, 2]]
    """
    other = scheme.x if opponent is None else _targets(scheme, opponent)
    own = _targets(scheme, strategy)
    return scheme.players[0].jumps(own, scheme.opponent([other], 0)).matrix()


def check_assumptions(scheme: Scheme, strategies: Sequence[Ints]) -> Verification:
    """Check the paper's assumptions (A0), (A0'), (A0''), (A1) and (A2) on a run's strategies.

    The paper assumes them of all strategies, so a run can refute them but cannot prove them. (A0')
    is checked for each strategy against itself and against its predecessor. (A0'') is checked for
    each such pair held fixed, and from every position in the periodic sequence that repeats the
    run.

    Parameters
    ----------
    scheme : Scheme
        A symmetric game with Neumann ends, from `discretize`.
    strategies : sequence of ndarray of int
        Successive strategies, as `algorithm_1` yields them.

    Returns
    -------
    Verification
        One condition for each assumption, with the longest chain of impulses where that applies.

    Examples
    --------
    >>> import qvigames as qg
    >>> from itertools import islice
    >>> scheme = qg.discretize(qg.catalogue.example("linear").game, qg.Grid.uniform(2, 1))
    >>> strategies = [strategy for _, strategy in islice(qg.algorithm_1(scheme), 5)]
    >>> len(qg.theory.check_assumptions(scheme, strategies).failed)
    0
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
    """Return the shortest walk to an SDD row, from each position in the sequence and each row."""
    if not all(map(is_wdd, matrices)):
        raise ValueError("the index of connectivity is defined for weakly diagonally dominant rows")
    strict = [_dominance(matrix) > NOISE for matrix in matrices]
    return _walk_lengths([_split(matrix)[1] for matrix in matrices], strict)


def _walk_lengths(graphs: list[sparse.csr_array], goals: list[Bools]) -> Floats:
    """Return the shortest walk to a goal, for each position in a periodic sequence and row."""
    if len({graph.shape for graph in graphs}) != 1:
        raise ValueError("give one or more matrices, all of one shape")
    n = goals[0].size
    period = len(graphs)
    # Make one copy of the rows for each position, and let each edge lead into the next copy.
    joined = sparse.coo_array(sparse.block_diag(graphs))
    edges = joined.data, (joined.row, (joined.col + n) % (n * period))
    lengths = steps_to(sparse.csr_array(edges, joined.shape), np.concatenate(goals))
    return lengths.reshape(period, n)


def _square(matrix: Any) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, but has shape {matrix.shape}")
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix must be finite, but holds NaN or infinity")
    return matrix


def _split(matrix: Any) -> tuple[Floats, sparse.csr_array]:
    """Return the diagonal of a square matrix, and its off-diagonal part."""
    matrix = _square(matrix)
    return matrix.diagonal(), matrix - sparse.diags_array(matrix.diagonal())


def _dominance(matrix: Any) -> Floats:
    """Return ``(d - s) / max(d, s)`` for each row i, where d = |A[i, i]|.

    Here s is the sum of |A[i, j]| over j != i.
    """
    diagonal, rest = _split(matrix)
    own = np.abs(diagonal)
    others = abs(rest).sum(axis=1)
    return (own - others) / np.maximum(np.maximum(own, others), np.finfo(float).tiny)


def _targets(scheme: Scheme, strategy: Ints) -> Floats:
    """Convert an integer strategy, as `algorithm_1` yields it, to the target of each node."""
    if not scheme.symmetric:
        raise ValueError("the theory needs a symmetric game's scheme")
    if not isinstance(strategy, np.ndarray) or strategy.dtype.kind not in "iu":
        raise TypeError("a strategy is an integer array, as algorithm_1 yields")
    fault = "a strategy must choose an impulse open at each node, or 0 to wait"
    if strategy.shape != scheme.x.shape:
        raise ValueError(fault)
    targets = scheme.x.copy()
    for row in np.flatnonzero(strategy).tolist():
        options = scheme.players[0].impulses.options(row)
        if not 0 < strategy[row] <= options.size:
            raise ValueError(fault)
        targets[row] = options[strategy[row] - 1]
    return targets
