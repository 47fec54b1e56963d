"""The graph-theoretic indices against norms and spectral radii."""

from itertools import cycle, islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import qvigames as qg
from qvigames import theory

SEEDS = st.integers(0, 10**6)


def substochastic(rng, n):
    """Two entries of a half in most rows, so that sums and products are exact."""
    matrix = np.zeros((n, n))
    for row in matrix:
        np.add.at(row, rng.integers(n, size=1 if rng.random() < 0.15 else 2), 0.5)
    return matrix


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@given(SEEDS, st.integers(1, 7))
def test_one_matrix(seed, n):
    B = substochastic(np.random.default_rng(seed), n)
    index = theory.contraction_index(B)
    assert (index < np.inf) == (radius(B) < 1 - 1e-6) == theory.is_wcdd(np.eye(n) - B)
    assert index == theory.connectivity_index(np.eye(n) - B)


@given(SEEDS, st.integers(1, 6), st.integers(1, 3))
def test_a_sequence_contracts_after_its_index(seed, n, period):
    rng = np.random.default_rng(seed)
    sequence = [substochastic(rng, n) for _ in range(period)]
    product, expected = np.eye(n), np.inf
    for k, matrix in enumerate(islice(cycle(sequence), n * period + 1)):
        product = product @ matrix
        if product.sum(axis=1).max() < 1:
            expected = min(expected, k)
    assert theory.contraction_index(*sequence) == expected


@pytest.mark.parametrize("name", ["linear", "chained", "forcing"])
def test_the_identity_and_the_lemma_on_real_iterates(name):
    scheme = qg.discretize(qg.catalogue.game(name), qg.Grid.uniform(6, 1 / 4))
    run = list(islice(qg.algorithm_1(scheme), 8))
    for (v, strategy), (next_v, next_strategy) in pairwise(run):
        A, B, C = theory.matrices(scheme, strategy, next_strategy)
        assert A @ next_v == approx(B @ v + C, abs=1e-9)
        assert theory.is_wcdd(A) and theory.is_l0(A) and theory.is_substochastic(B)
        step = np.linalg.solve(A.toarray(), B.toarray())
        assert theory.contraction_index(step) <= theory.connectivity_index(A - B) < np.inf
        assert radius(step) < 1
    assert theory.check_assumptions(scheme, [strategy for _, strategy in run]).passed


def test_unrestricted_impulses_break_a0_prime():
    game = qg.catalogue.game("gain_above_cost")
    scheme = qg.discretize(game, qg.Grid.uniform(4, 1 / 2), impulses="unrestricted")
    strategies = [strategy for _, strategy in islice(qg.algorithm_1(scheme), 8)]
    assert theory.check_assumptions(scheme, strategies).failed == ["A0'", "A0''"]


@pytest.mark.parametrize(
    ("function", "matrix", "cause"),
    [
        (theory.is_wcdd, [[1, 2, 3]], "square"),
        (theory.is_wdd, [[np.nan]], "finite"),
        (theory.contraction_index, [[2]], "substochastic"),
        (theory.connectivity_index, [[1, 2], [0, 1]], "dominant"),
    ],
)
def test_a_bad_matrix(function, matrix, cause):
    with pytest.raises(ValueError, match=cause):
        function(matrix)
