"""Exact cells, against payoffs that are closed forms; and the places of kinks."""

import numpy as np
import pytest
from pytest import approx

import qvigames as qg
from qvigames import ControlProblem as C
from qvigames.diffusion.diffusion import Diffusion

RATIOS = 1.2 ** np.arange(-100, 100)
LINE = np.r_[-(1.2 ** np.arange(110, 8, -1)), np.linspace(-4, 4, 40), 1.2 ** np.arange(9, 110)]


def assert_solves_the_chain(game, x, v):
    (player,) = qg.discretize(game, qg.Grid(x), differences="exact").players
    assert (np.abs(player.waiting(v) / player.rate / v)[1:-1] < 1e-12).all()


@pytest.mark.parametrize("sigma", [0.3, 0.03, 1e-4, 0])
@pytest.mark.parametrize("mu", [0.1, 0, -0.5])
def test_long_steps_keep_a_geometric_payoff_exact(mu, sigma):
    game = C(f"{mu}x", f"{sigma}x", 0.3, "x^2", 1)
    assert_solves_the_chain(game, RATIOS, RATIOS**2 / (0.3 - 2 * mu - sigma**2))


@pytest.mark.parametrize("rho", [0.1, 1e-8])
@pytest.mark.parametrize(("mu", "sigma"), [(0, 1), (0.5, 1), (-1, 0.01), (1, 0)])
def test_long_steps_keep_a_brownian_payoff_exact(mu, sigma, rho):
    v = (LINE**2 + 1) / rho + (2 * mu * LINE + sigma**2) / rho**2 + 2 * mu**2 / rho**3
    assert_solves_the_chain(C(mu, sigma, rho, "x^2 + 1", 1), LINE, v)


@pytest.mark.parametrize("sigma", [1, 0.01, 0])
def test_a_cell_may_hold_the_state_at_which_the_drift_turns(sigma):
    v = 10 + (LINE**2 + sigma**2 / 0.1) / 1.1
    assert_solves_the_chain(C("-0.5x", sigma, 0.1, "x^2 + 1", 1), LINE, v)


def test_a_cell_may_hold_a_kink():
    distance = np.abs(LINE - 0.123)
    assert_solves_the_chain(
        C(0, 1, 0.5, "|x - 0.123|", 1), LINE, 2 * (distance + np.exp(-distance))
    )


@pytest.mark.parametrize(
    ("running", "kinks"),
    [
        ("-|x - 0.123|", [0.123]),
        ("100 + max(x, -5x)", [0]),
        ("(x > 0)", [0]),
        ("min(x^2, 2)", [-np.sqrt(2), np.sqrt(2)]),
        ("-where(x > 2952, 5, 0) - 0.1x", [2952]),
        ("-x^2 + tanh(30x)", []),
        ("max(x - 1, 0)^3", []),
    ],
)
def test_kinks_and_jumps_are_found_to_rounding(running, kinks):
    found = Diffusion(C(0, 1, 0.1, running, 1)).kinks
    assert np.unique(found.round(11)) == approx(kinks, abs=1e-11)


@pytest.mark.parametrize("reward", ["x > 1", "x >= 1"])
def test_a_jump_of_a_cost_is_placed_on_its_cheap_side(reward):
    game = C(0, "0.3x", 0.1, 0, f"-({reward})", "down", lower=qg.Absorbing(0), targets=[0])
    (kink,) = Diffusion(game).kinks
    assert kink == approx(1, abs=1e-15) and game.cost(kink, kink) == -1
