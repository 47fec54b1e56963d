"""The Nash gap against brute force over every strategy, on tiny grids."""

import itertools

import numpy as np
import pytest
from helpers import as_general, linear
from pytest import approx

import qvigames as qg


def payoff(game, x, slopes, player, targets):
    """A player's payoff when each sends node i to targets[.][i]; None for endless impulses."""
    n, h, me = x.size, x[1] - x[0], game.players[player]
    matrix, source = np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        movers = [k for k in (0, 1) if targets[k][i] != i]
        if movers:
            j = targets[movers[0]][i]
            matrix[i, i], matrix[i, j] = 1, -1
            size = abs(x[j] - x[i])
            source[i] = -me.cost(x[i], size) if movers[0] == player else me.gain(x[i], size)
            continue
        matrix[i, i], source[i] = me.rate, me.running(x[i])
        for way in (-1, 1):
            rate = game.volatility**2 / 2 / h**2 + max(way * game.drift(x[i]), 0) / h
            if 0 <= i + way < n:
                matrix[i, i] += rate
                matrix[i, i + way] -= rate
            else:
                source[i] += rate * way * h * slopes[way > 0]
    return np.linalg.solve(matrix, source) if np.linalg.matrix_rank(matrix) == n else None


def brute_force_gap(solution, player, choices):
    x, slopes = solution.x, solution.settings["boundary_slopes"][player]
    targets = [np.searchsorted(x, p.target) for p in solution.players]
    own, gap = payoff(solution.game, x, slopes, player, targets), 0
    if solution.method == "default":
        assert solution.players[player].payoff == approx(own)
    for targets[player] in itertools.product(*choices):
        if (other := payoff(solution.game, x, slopes, player, targets)) is not None:
            gap = max(gap, (other - own).max())
    return gap


def random_game(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.2, 2, 4)
    cost = [qg.Affine(b, c), qg.Power(b, c, 0.5), lambda x, s: b + c * s**2 + 0.1 * x**2][seed % 3]
    return linear(
        drift=f"-{d / 4} x",
        volatility=d,
        discount=0.2,
        running=f"-(x - {a})^2",
        cost=cost,
        gain=b / 2,
    )


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("method", ["paper", "default"])
@pytest.mark.parametrize("max_iter", [1, 50])
def test_a_symmetric_game(seed, method, max_iter):
    s = qg.solve(
        random_game(seed), qg.Grid.uniform(4, 1), method=method, max_iter=max_iter, warn=False
    )
    choices = [range(i, 8 - i) if i < 4 else [i] for i in range(9)]
    assert s.nash_gap == approx(brute_force_gap(s, 0, choices), abs=1e-9)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("max_iter", [1, 200])
def test_a_general_game(seed, max_iter):
    first, second = as_general(random_game(seed)), as_general(random_game(seed + 100))
    game = qg.Game("0.1 - x/5", 1.0, (first.players[0], second.players[1]))
    s = qg.solve(game, qg.Grid.uniform(3, 1.5), max_iter=max_iter, warn=False)
    up, down = [range(i, 5) for i in range(5)], [range(i + 1) for i in range(5)]
    gaps = [brute_force_gap(s, 0, up), brute_force_gap(s, 1, down)]
    assert [p.nash_gap for p in s.players] == approx(gaps, abs=1e-9)
    assert s.nash_gap == approx(max(gaps), abs=1e-9)
