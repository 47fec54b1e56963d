"""A call does what it is told, or says why it does not."""

import time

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
