"""Games with lengths of very different sizes. Truths are closed forms, or integrals of them."""

import numpy as np
import pytest
from judge import judge_solution
from models import economic_model
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import qvigames as qg
from qvigames import ControlProblem as C
from qvigames import Game, Player, SymmetricGame

DEAR = 50  # a cost that nobody pays


def idle_payoff(mu, sigma, rho, f, middle, width, x):
    """Green's function of a Brownian motion, against an f that vanishes off middle +- width."""
    root = np.sqrt(mu**2 + 2 * rho * sigma**2)
    falling, rising = (root + mu) / sigma**2, (root - mu) / sigma**2

    def weighted(y, x):
        return f(y) * np.exp(-rising * (y - x) if y > x else -falling * (x - y)) / root

    def at(x):
        breaks = np.clip([middle, x, x - 20 / falling, x + 20 / rising], *ends)
        return quad(weighted, *ends, args=(x,), points=breaks, epsabs=1e-14, limit=200)[0]

    ends = middle - width, middle + width
    return np.array([at(state) for state in x])


def tent(middle, width):
    return lambda x: np.maximum(0, 1 - np.abs(x - middle) / width)


def bell(middle, width):
    return lambda x: np.exp(-((6 * (x - middle) / width) ** 2))


BUMPS = [
    (-5.29, 0.174, 0.0583, bell, 1.07, 1.75),
    (9.88, 0.326, 0.139, bell, 0.409, 0.33),
    (5.63, 0.0577, 0.0235, tent, 0.494, 0.0591),
    (-6.99, 0.971, 0.0369, tent, 0.205, 0.357),
    (-2.37, 0.25, 0.01, tent, 0.442, 0.0833),
]


@pytest.mark.parametrize("players", [1, 2])
@pytest.mark.parametrize(("mu", "sigma", "rho", "shape", "middle", "width"), BUMPS)
def test_a_narrow_bump_in_a_strong_drift(mu, sigma, rho, shape, middle, width, players):
    """It is felt from thousands of its widths upstream."""
    f = shape(middle, width)
    pair = Player(rho, f, DEAR), Player(rho, 0, DEAR)
    s = qg.solve(C(mu, sigma, rho, f, DEAR) if players == 1 else Game(mu, sigma, pair))
    x = middle + np.append(width * np.linspace(-3, 3, 25), -mu / rho)
    truth = idle_payoff(mu, sigma, rho, f, middle, width, x)
    assert s.success and s.payoff_at(x) == approx(truth, abs=5e-3 * truth.max())


@pytest.mark.parametrize(("mu", "sigma", "rho", "shape", "middle", "width"), BUMPS[3:])
def test_refine_follows_the_layer_behind_a_kink(mu, sigma, rho, shape, middle, width):
    f = shape(middle, width)
    x = middle + width * np.linspace(-3, 3, 25)
    truth = idle_payoff(mu, sigma, rho, f, middle, width, x)
    exact = qg.refine(qg.solve(C(mu, sigma, rho, f, DEAR)))
    assert exact.payoff(x) == approx(truth, abs=1e-8 * truth.max())


def test_a_crowded_grid_keeps_a_games_symmetry():
    f = tent(1.5, 0.02)
    s = qg.solve(SymmetricGame(0, 3, 0.01, f, DEAR))
    x = np.linspace(-3, 3, 25)
    truth = idle_payoff(0, 3, 0.01, f, 1.5, 0.02, x)
    assert s.success and not s.grid.is_uniform
    assert s.payoff_at(x) == approx(truth, rel=2e-3)
    assert s.players[1].payoff_at(-x) == approx(truth, rel=2e-3)


def test_a_sale_that_is_thousands_of_layers_from_the_exit():
    """She sells all at b, where the rising solution pastes to what the sale pays."""
    mu, sigma, rho, fee, price = 0.321, 0.124, 0.101, 65.7, 0.938
    rising = np.roots([sigma**2 / 2, mu, -rho]).max()
    b = fee / price + 1 / rising
    s = qg.solve(C(mu, sigma, rho, 0, f"{fee} - {price} d", "down", lower=qg.Absorbing(0)))
    x = np.linspace(b - 5, b, 6)
    assert s.success and s.threshold == approx(b, abs=0.02)
    assert s.payoff_at(x) == approx(price / rising * np.exp(rising * (x - b)), rel=5e-3)


@pytest.mark.parametrize("seed", [11624, 13254, 13514, 15694, 19234, 20634])
def test_a_feature_may_lie_far_beyond_everything_else(seed):
    """In these, it is the state from which an exit costs as much as standing still for ever."""
    case = economic_model(seed)
    s = qg.solve(case.game)
    assert s.success and judge_solution(case, s).is_right()


@pytest.mark.parametrize(("speed", "mean", "power"), [(0.165, 3.51, 0.551), (0.413, 0.135, 0.68)])
def test_her_best_target_may_lie_past_the_first_tails(speed, mean, power):
    """So far out the state is all but geometric."""
    terms = "0.2x", 0.08, f"58.5 x^{power}", "0.1 + 0.0225d"
    s = qg.solve(C(f"{speed} ({mean} - x)", *terms))
    geometric = qg.refine(qg.solve(C(f"-{speed} x", *terms)))
    assert s.success and s.policies == approx(geometric.policies, rel=1e-3)
    assert s.threshold > 1e7 * mean


@pytest.mark.parametrize(
    ("mu", "sigma", "rho", "running", "cost"),
    [
        (-1.55, 0.0271, 0.0195, "5.27 tanh((x - 0.233)/0.468)", "13.1 + 0.0743d"),
        (-19.4, 0.0216, 0.0454, "0.911 tanh((x - 0.196)/0.0843)", "0.446 + 0.0705d"),
    ],
)
def test_refine_pastes_at_a_border_that_the_drift_leaves(mu, sigma, rho, running, cost):
    """With so little noise, the answer is nearly that with none."""
    noisy, still = (qg.refine(qg.solve(C(mu, own, rho, running, cost))) for own in (sigma, 0))
    assert np.array(noisy.borders) == approx(np.array(still.borders), rel=5e-3)


@pytest.mark.parametrize(
    ("drift", "direction", "power", "discount"),
    [
        (-0.05, "down", 2, 1e-2),
        (0.05, "up", 2, 1e-5),
        (-0.05, "down", 4, 3e-3),
        (0.05, "up", 1.5, 3e-3),
        pytest.param(0, "down", 1.5, 3e-3, id="on the border of Feller's test"),
    ],
)
def test_a_patient_player_feels_a_power_of_the_logarithm_past_the_tails(
    drift, direction, power, discount
):
    """In logarithms it is a Brownian problem, whose tails reach much farther."""
    geometric = f"{drift + 0.3**2 / 2} x", "0.3x", discount, f"-abs(log(x))^{power}"
    s = qg.solve(C(*geometric, 0.5, direction))
    truth = qg.refine(qg.solve(C(drift, 0.3, discount, f"-abs(x)^{power}", 0.5, direction)))
    assert s.success and s.payoff_at(1) == approx(truth.payoff(0), rel=1e-4)
    assert qg.refine(s).payoff(1) == approx(truth.payoff(0), rel=1e-6)


@pytest.mark.parametrize("direction", ["up", "both"])
def test_refine_finds_a_border_that_is_millions_of_lengths_away(direction):
    """She gives up where a push costs more than the cap does for ever. Nearby, no cap is felt."""
    cap, rho, price = 16400, 0.0435, 0.0407
    capped, plain = (
        qg.refine(qg.solve(C(0.0464, 0.511, rho, running, f"0.0779 + {price} d", direction)))
        for running in (f"-min(x^2, {cap})", "-x^2")
    )
    assert capped.policies == approx(plain.policies, rel=1e-7)
    assert capped.players[0].regions[0][0] == approx(-cap / rho / price, rel=0.02)


def test_a_running_payoff_that_all_but_outgrows_the_discount():
    """For an idle player and f = -x log x, the payoff at 1 is a closed form."""
    mu, sigma, rho = -0.00551, 0.532, 0.0352
    s = qg.solve(C(f"{mu} x", f"{sigma} x", rho, "-x log(x)", DEAR))
    assert s.success and s.payoff_at(1) == approx(-(mu + sigma**2 / 2) / (rho - mu) ** 2, rel=1e-4)


def in_levels(fixed, slope, gain):
    """The paper's linear game for the logarithm of a geometric state."""
    up, down = "log(1 + d/x)", "(-log(1 - d/x))"
    first = Player(0.02, "3 + log(x)", f"{fixed} + {slope} {up}", f"{gain} {down}")
    second = Player(0.02, "3 - log(x)", f"{fixed} + {slope} {down}", f"{gain} {up}")
    return Game("0.01125x", "0.15x", (first, second))


def test_a_push_so_long_that_its_size_loses_the_target_is_not_tried():
    exact = qg.closed_forms.linear_game()
    s = qg.solve(in_levels(100, 15, 15))
    push = np.log(s.threshold_target / s.threshold)
    assert s.success and push == approx(exact.threshold_target - exact.threshold, rel=5e-3)


def test_a_term_that_fails_far_past_the_tails_does_not_undo_a_verdict():
    first = Player(0.00226, "log(x)", "1.85 + 1.15 log(1 + d/x)")
    second = Player(0.00226, "-log(x)", "4.51 - 2.21 log(1 - d/x)")
    assert qg.solve(Game("0.0155x", "0.246x", (first, second))).status == "unbounded"


@pytest.mark.parametrize(
    ("mu", "sigma", "rho", "cap", "cost", "direction"),
    [
        (0.543, 0.326, 0.0147, 2.83e11, "0.176 + 0.0397d", "up"),
        (-0.0801, 0.236, 0.0178, 7.31e11, "0.546 + 0.14d", "down"),
    ],
)
def test_a_cap_that_is_never_felt_changes_nothing(mu, sigma, rho, cap, cost, direction):
    capped, plain = (
        qg.solve(C(mu, sigma, rho, running, cost, direction))
        for running in (f"-min(x^2, {cap})", "-x^2")
    )
    assert capped.success and len(capped.players[0].regions) == 1
    assert capped.policies == approx(plain.policies, abs=0.01)
    assert capped.payoff_at(0) == approx(plain.payoff_at(0), rel=1e-4)


@pytest.mark.parametrize(("drift", "volatility"), [(0, "exp(x)"), ("-sinh(x)", 1)])
def test_a_drift_or_volatility_may_overflow_far_away(drift, volatility):
    game = qg.ControlProblem(drift, volatility, 0.1, "-x^2", 1, "both")
    solution = qg.solve(game)
    assert solution.success
    assert solution.payoff_at(0) == pytest.approx(qg.refine(solution).payoff(0), rel=1e-3)


def test_a_far_prize_for_a_push_to_a_fixed_target_is_found():
    # She stops where the prize g has g'/g = sqrt(2 discount) / volatility = 1.
    game = qg.ControlProblem(0, 1, 0.5, 0, "1 - 9exp(-(x - 300)^2)", "down", targets=[0])
    distance = brentq(lambda z: 18 * z - 9 + np.exp(z**2), 0, 1)
    assert qg.solve(game).threshold == pytest.approx(300 - distance, abs=0.01)
