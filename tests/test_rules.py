"""Rules of the game and of the scheme that the ordinary games never put to the test."""

import numpy as np
import pytest
from helpers import linear
from pytest import approx

import qvigames as qg
from qvigames.discrete.strategies import admissible


def test_fixed_targets_are_mirrored_in_the_center():
    game = linear(running="x - 7", center=10, targets=[11.5, 12])
    assert game.players[1].targets == (8, 8.5)
    grid = qg.Grid.uniform(4, 1 / 16)
    moved, plain = qg.solve(game, grid), qg.solve(linear(targets=[1.5, 2]), grid)
    assert [player.threshold_target for player in moved.players] == [11.5, 8.5]
    assert moved.players[1].payoff == approx(plain.players[1].payoff)


# Player 2 wants to leave (0, 2), and player 1 loses 100 when she does, or 1 by pushing first.
RACE = qg.Game(
    0,
    0.5,
    (qg.Player(0.5, 0, 1, -100, targets=[3]), qg.Player(0.5, "-20 (0 < x < 2)", 1, targets=[-3])),
    lower=qg.Reflecting(-4),
    upper=qg.Reflecting(4),
)
RACE_GRID = qg.Grid.between(-4, 4, 1 / 8)


def test_player_1s_gap_counts_pushing_before_her_opponent():
    first = qg.solve(RACE, RACE_GRID, warn=False).players[0]
    by_pushing = first.payoff_at(3) - 1
    assert first.nash_gap >= by_pushing - first.payoff[first.x < 3].min() - 1e-9
    assert first.nash_gap <= -first.payoff.min() + 1e-9  # no strategy earns her more than 0


def test_player_1_has_the_states_at_which_both_would_push():
    x = RACE_GRID.nodes
    both = [np.append(x[1:], x[-1]), np.append(x[0], x[:-1])]
    first, second = admissible(qg.discretize(RACE, RACE_GRID), both)
    assert (first > x)[1:-1].all() and (second == x)[1:-1].all()


@pytest.mark.parametrize(
    "grid", [qg.Grid.uniform(4, 1 / 4), qg.Grid(np.sinh(np.linspace(-2, 2, 33)))]
)
def test_central_differences_keep_the_scheme_monotone(grid):
    """Beyond |x| = 1 or so the drift outweighs the diffusion, and only upwinding is monotone."""
    problem = qg.ControlProblem("-x", 0.5, 0.1, "-x^2", 5)
    central, upwind = (
        qg.discretize(problem, grid, differences=kind).L.toarray() for kind in ("central", "upwind")
    )
    assert (central - np.diag(central.diagonal())).min() == 0
    near, far = (abs(grid.nodes) < 0.9) & (grid.nodes != 0), abs(grid.nodes) > 2
    assert (central.diagonal() > upwind.diagonal())[near].all()
    assert central[far] == approx(upwind[far])


def test_a_spike_that_is_far_narrower_than_a_step_is_not_missed():
    """A spike counts by its area, but a grid that steps over it sees only its height."""

    def solved(height):
        running = f"-x^2 + {height} exp(-({height} x)^2)"
        return qg.solve(qg.ControlProblem(0, 1, 0.5, running, "2 + 0.5d"), warn=False)

    resolved, narrow = solved(1e3), solved(1e5)
    assert resolved.success
    assert narrow.success and narrow.payoff_at(0) == approx(resolved.payoff_at(0), rel=1e-3)
