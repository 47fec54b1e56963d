"""A call does what it is told, or says why it does not."""

import numpy as np
import pytest
from helpers import linear

import qvigames as qg


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: qg.Grid(range(10**10)),
        lambda: qg.Grid(range(10**30)),
        lambda: qg.Grid(np.broadcast_to(0.0, 10**10)),
        lambda: qg.solve(linear(), np.broadcast_to(0.0, 10**10)),
        lambda: qg.Grid.uniform(4, 1).resampled(10**10),
    ],
)
def test_a_huge_grid_is_refused_before_it_is_made(attempt):
    with pytest.raises(ValueError, match="too large"):
        attempt()


def test_a_coarser_grid_still_follows_the_games_center():
    game = linear(running="x - 7", center=10)
    solution = qg.solve(game, qg.Grid.uniform(4, 1 / 64).coarsened(4))
    assert solution.grid == qg.Grid.uniform(4, 1 / 16, center=10)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_time_limit_stops_the_work_on_a_large_grid(method):
    """The work is counted in costs computed. One maximum M takes 2.5e7 of them."""
    priced = []

    def cost(x, size):
        priced.append(np.size(size))
        return 10 + 2 * size + 0.01 * x**2 * size

    game = qg.SymmetricGame(0, 1, 0.1, "-(x - 1)^2", cost, "d")
    grid = qg.Grid.uniform(5, 1 / 1000)
    s = qg.solve(game, grid, method=method, time_limit=1e-9, warn=False)
    assert s.status == "max_iterations" and s.nash_gap == np.inf and "time limit" in s.message
    assert s.x.size == len(grid) and np.isfinite(s.payoff).all()
    assert sum(priced) < 5e6
