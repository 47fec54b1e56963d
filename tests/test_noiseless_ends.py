"""Compulsory and absorbing ends at which the noise dies, against closed forms."""

import numpy as np
import pytest
from chain import Case
from judge import judge_solution
from scipy.optimize import minimize_scalar
from scipy.special import gamma, hyperu

import qvigames as qg

STATES = np.array([1e-4, 0.3, 1.0, 2.0])
RATE = 0.1


def square_root_state(speed, sigma):
    """For dX = speed (1 - X) dt + sigma sqrt(X) dW: the payoff of -X, and the discount until 0."""
    a, b = RATE / speed, 2 * speed / sigma**2

    def idle(x):
        return -1 / RATE - (x - 1) / (RATE + speed)

    def until_zero(x):
        return hyperu(a, b, b * x) * gamma(1 + a - b) / gamma(1 - b)

    return idle, until_zero


def refilled(speed, sigma, cost, target=None):
    """The payoff, and the best target, if the state must be pushed up from zero."""
    idle, until_zero = square_root_state(speed, sigma)

    def weight(y):
        return (idle(y) - idle(0) - cost(0, y)) / (1 - until_zero(y))

    if target is None:
        target = minimize_scalar(
            lambda y: -weight(y), bounds=(1e-3, 3), method="bounded", options={"xatol": 1e-10}
        ).x
    return lambda x: idle(x) + weight(target) * until_zero(x), target


# With 2 speed / sigma^2 near 1 the state only just gets to zero, and the payoff is steep there.
@pytest.mark.parametrize(("speed", "sigma"), [(0.05, 1.0), (0.2, 1.0), (0.3, 0.8)])
@pytest.mark.parametrize("target", [None, 0.5])
def test_a_square_root_state_that_must_be_refilled(speed, sigma, target):
    cost = qg.Affine(1, 1)
    payoff, best = refilled(speed, sigma, cost, target)
    game = qg.ControlProblem(
        f"{speed}(1 - x)", f"{sigma}sqrt(x)", RATE, "-x", cost,
        lower=qg.Compulsory(0), targets=target and [target],
    )  # fmt: skip
    solution = qg.solve(game)
    assert solution.success and solution.threshold == 0
    assert "beyond the grid" not in solution.message
    assert solution.threshold_target == pytest.approx(best, rel=0.02)
    assert solution.payoff_at(STATES) == pytest.approx(payoff(STATES), rel=2e-4)
    refined = qg.refine(solution)
    assert refined.threshold == 0
    assert refined.threshold_target == pytest.approx(best, rel=1e-5)
    assert refined.payoff(STATES) == pytest.approx(payoff(STATES), rel=1e-8)
    assert refined.payoff(0) == pytest.approx(payoff(best) - cost(0, best), rel=1e-8)


def test_a_refilled_state_in_a_mirror_and_with_the_other_tools(tmp_path):
    payoff, best = refilled(0.2, 1.0, qg.Affine(1, 1))
    game = qg.ControlProblem(
        "-0.2(x - 2)", "sqrt(3 - x)", RATE, "x - 3", "1 + d", "down", upper=qg.Compulsory(3)
    )
    solution = qg.solve(game)
    solution.save(tmp_path / "refilled.npz")
    assert qg.load(tmp_path / "refilled.npz").threshold == solution.threshold == 3
    assert qg.verify(solution).passed
    refined = qg.refine(solution)
    assert refined.payoff(3 - STATES) == pytest.approx(payoff(STATES), rel=1e-7)
    # The pushes make up for the drift.
    stats = qg.long_run(refined)
    assert stats.frequency * best == pytest.approx(0.2 * (2 - stats.mean), rel=1e-4)
    simulation = qg.simulate(refined, start=2, paths=300)
    assert abs(simulation.mean - payoff(1.0)) < 4 * simulation.stderr


@pytest.mark.parametrize("speed", [0.1, 0.29, 0.315])
def test_a_square_root_state_that_only_just_gets_to_an_absorbing_end(speed):
    idle, until_zero = square_root_state(speed, 0.8)
    truth = idle(STATES) + (3 - idle(0)) * until_zero(STATES)
    game = qg.ControlProblem(
        f"{speed}(1 - x)", "0.8sqrt(x)", RATE, "-x", 1000, lower=qg.Absorbing(0, 3)
    )
    solution = qg.solve(game)
    assert solution.success
    assert solution.payoff_at(STATES) == pytest.approx(truth, abs=2e-3)
    assert qg.refine(solution).payoff(STATES) == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize(
    ("drift", "volatility", "running", "cost"),
    [
        ("0.53(1 - x)", "0.55sqrt(x)", "-x", 2.3),
        ("0.014x", "0.13x", "-x^2", 0.4),
        ("0.067(1 - x)", 0, "-x", "3.1 + 0.54d"),
    ],
)
def test_a_compulsory_end_that_the_state_never_reaches_is_pushed_next_to(
    drift, volatility, running, cost
):
    terms = drift, volatility, 0.35, running, cost, "both"
    plain = qg.solve(qg.ControlProblem(*terms, lower=0))
    solution = qg.solve(qg.ControlProblem(*terms, lower=qg.Compulsory(0)), warn=False)
    assert solution.success and plain.band.upper_target == 0
    assert 0 < solution.band.upper_target < 1e-3
    assert solution.payoff_at(STATES[1:]) == pytest.approx(plain.payoff_at(STATES[1:]), rel=2e-3)


def test_she_may_act_only_at_an_end_to_which_the_state_sticks():
    # There the drift would be pushed back at a price. So she acts as if she had to.
    terms = -0.44, "0.2sqrt(x)", 0.24, "-(x - 0.56)^2", "0.55 + d"
    forced = qg.refine(qg.solve(qg.ControlProblem(*terms, lower=qg.Compulsory(0))))
    solution = qg.solve(qg.ControlProblem(*terms, lower=qg.Reflecting(0, price=2)))
    assert solution.success and solution.threshold == 0
    assert solution.payoff_at(STATES) == pytest.approx(forced.payoff(STATES), rel=1e-3)
    assert qg.refine(solution).payoff(STATES) == pytest.approx(forced.payoff(STATES), rel=1e-8)


def test_she_may_flee_an_absorbing_end_at_the_last_moment():
    terms = -0.5, 0.22, 0.3, "-|x - 0.6|", "1.1 + 0.58d"
    forced = qg.refine(qg.solve(qg.ControlProblem(*terms, lower=qg.Compulsory(0), targets=[1])))
    solution = qg.solve(qg.ControlProblem(*terms, lower=qg.Absorbing(0, -5), targets=[1]))
    assert solution.success and solution.payoff_at(0) == -5
    assert solution.payoff_at(STATES[1:]) == pytest.approx(forced.payoff(STATES[1:]), rel=1e-3)


def test_refine_ignores_an_absorbing_end_that_a_noiseless_state_drifts_away_from():
    game = qg.ControlProblem(0.16, 0, 0.24, "x", 1000, "down", lower=qg.Absorbing(0, 7))
    refined = qg.refine(qg.solve(game))
    assert refined.payoff(STATES) == pytest.approx(STATES / 0.24 + 0.16 / 0.24**2, rel=1e-8)
    assert refined.payoff(0) == 7


@pytest.mark.parametrize(
    "terms",
    [
        ("0.54(1 - x)", "0.34sqrt(x)", 0.052, 0, "0.2 - 0.92d"),
        ("0.53(1 - x)", "0.55sqrt(x)", 0.13, "-x", 1.3),
    ],
)
def test_she_pushes_next_to_an_exit_that_the_state_never_reaches(terms):
    plain = qg.refine(qg.solve(qg.ControlProblem(*terms, "down", lower=0)))
    solution = qg.solve(qg.ControlProblem(*terms, "down", lower=qg.Absorbing(0, -50)))
    assert solution.success and 0 < solution.threshold_target < 1e-6
    assert qg.refine(solution).payoff(STATES) == pytest.approx(plain.payoff(STATES), rel=1e-7)


def test_she_may_flee_a_noiseless_absorbing_end_at_the_last_moment():
    payoff, _ = refilled(0.2, 1.0, qg.Affine(1, 1), 0.5)
    game = qg.ControlProblem(
        "0.2(1 - x)", "sqrt(x)", RATE, "-x", "1 + d", lower=qg.Absorbing(0, -50), targets=[0.5]
    )
    solution = qg.solve(game)
    assert solution.success
    assert solution.payoff_at(STATES) == pytest.approx(payoff(STATES), rel=1e-3)


def test_refine_takes_an_exit_to_a_noiseless_end_from_a_region_short_of_it():
    game = qg.ControlProblem(
        "0.57(1 - x)", "0.24sqrt(x)", 0.31, "-(x - 0.52)^2", "3.5 + 1.4d", "down",
        lower=qg.Absorbing(0, 3), upper=3,
    )  # fmt: skip
    solution = qg.solve(game)
    refined = qg.refine(solution)
    assert refined.threshold_target == 0
    assert refined.slope(refined.threshold - 1e-7) == pytest.approx(-1.4, rel=1e-5)
    assert refined.payoff(STATES[1:]) == pytest.approx(solution.payoff_at(STATES[1:]), rel=1e-4)


def test_a_grid_in_ratios_from_one_end_stops_at_the_other():
    players = (
        qg.Player(0.079, "-(x - 1.6)^2", "0.39 + 1.6d"),
        qg.Player(0.079, "-(x - 1.4)^2", "0.34 + 0.64d"),
    )
    game = qg.Game(
        "0.064(1.5 - x)", "0.25sqrt(x(3 - x))", players,
        lower=qg.Absorbing(0, 3), upper=qg.Compulsory(3),
    )  # fmt: skip
    # Player 2 ends the game at once.
    assert qg.solve(game).players[1].payoff_at(1) == pytest.approx(3 - 0.34 - 0.64)


def test_a_reflecting_end_charges_its_price_where_the_running_payoff_is_infinite():
    def payoff(price):
        end = qg.Reflecting(0, price)
        return qg.solve(qg.ControlProblem(0, 1, 0.5, "log(x)", 1e6, "down", lower=end)).payoff_at(1)

    # With these terms the discounted local time at zero is exp(-x).
    assert payoff(0) - payoff(2) == pytest.approx(2 / np.e, rel=1e-3)


@pytest.mark.parametrize("speed", [0.02, 0.6])
@pytest.mark.parametrize("targets", [None, [1.0]])
def test_refine_takes_a_noiseless_state_that_comes_to_rest(speed, targets):
    """Between her thresholds nobody acts again, so the payoff is an integral along the flow."""
    game = qg.ControlProblem(
        f"{speed}(1 - x)", 0, RATE, "-(x - 1.02)^2", 0.5, "both", targets=targets
    )
    refined = qg.refine(qg.solve(game))

    u = np.polynomial.Polynomial([-1, 1])  # the distance from the resting state
    idle = -(0.02**2) / RATE + 0.04 * u / (RATE + speed) - u**2 / (RATE + 2 * speed)
    best = targets[0] if targets else idle.deriv().roots()[0]
    low, high = (idle - idle(best) + 0.5).roots()
    assert refined.players[0].band == pytest.approx((low, best, best, high), abs=1e-9)
    states = np.array([low, 1 - 1e-13, 1.0, 1.01, high])
    assert refined.payoff(states) == pytest.approx(idle(states), abs=1e-10)


def test_refine_does_not_overlook_a_flight_at_the_last_moment():
    """The state only just gets to the ends, so that a push pays within 1e-6 of them alone."""
    game = qg.SymmetricGame(
        "-0.12x", "0.37sqrt(9 - x^2)", 0.23, "tanh(x)", "1.8 + 0.8d", "0.1d", targets=[-0.5, 0.5],
        lower=qg.Absorbing(-3, -4), upper=qg.Absorbing(3, 1),
    )  # fmt: skip
    solution = qg.solve(game)
    assert solution.success and solution.players[0].borders[0] == pytest.approx((-3, 0.5))
    with pytest.raises(qg.RefinementError, match="player 1 gains .* by another strategy"):
        qg.refine(solution)


@pytest.mark.parametrize(
    "game",
    [
        qg.ControlProblem(
            "0.27(1.5 - x)", "0.97sqrt(x)", 0.28, "-(x - 0.74)^2", "1.9 + 0.38d", "down",
            lower=qg.Absorbing(0),
        ),
        qg.Game(
            "0.16(0.3 - x)", "0.82sqrt(x)",
            (qg.Player(0.44, "-(x - 1.6)^2", "0.26 + 0.96d"), qg.Player(0.44, "-abs(x - 0.77)", 0.2)),
            lower=qg.Absorbing(0),
        ),
    ],
)  # fmt: skip
def test_a_payoff_is_steep_next_to_a_noiseless_exit_that_is_pushed_to_from_afar(game):
    solution = qg.solve(game)
    assert solution.success
    assert judge_solution(Case(game, 1.5, 1.5, edges=(0, np.inf)), solution).is_right()
    states = np.array([0.01, 0.1, 1.0])
    for rough, exact in zip(solution.players, qg.refine(solution).players, strict=True):
        assert rough.payoff_at(states) == pytest.approx(exact.payoff(states), rel=5e-3)


def test_no_simulated_step_gets_to_an_exit_that_only_a_push_can_reach():
    """She pushes the state as near to the upper end as she can, and it drifts back from there."""
    game = qg.ControlProblem(
        "0.091(1.5 - x)", "0.21sqrt(x(3 - x))", 0.055, "0.4x", "0.32 + 1.9d",
        lower=qg.Reflecting(0), upper=qg.Absorbing(3, 1),
    )  # fmt: skip
    solution = qg.solve(game)
    assert 3 - 1e-6 < solution.threshold_target < 3
    simulation = qg.simulate(solution, start=1.1, paths=500)
    assert simulation.mean == pytest.approx(solution.payoff_at(1.1), abs=4 * simulation.stderr)
    assert qg.simulate(solution, start=3, paths=2).mean == 1


def test_mirrored_players_push_from_one_compulsory_end_to_just_short_of_the_other():
    """The state never gets to either end, so between them each earns what she would at rest."""
    ends = {"lower": qg.Compulsory(-3), "upper": qg.Compulsory(3)}
    terms = "-0.42x", "0.24sqrt(9 - x^2)", 0.16, "0.54x", "2.3 + 1.6sqrt(d)", 0.2
    solution = qg.solve(qg.SymmetricGame(*terms, **ends))
    slope = 0.54 / (0.16 + 0.42)
    x = np.array([-2.9, -1, 2])
    assert solution.success
    assert solution.payoff_at(x) == pytest.approx(slope * x, rel=1e-3)
    assert solution.payoff_at(-3) == pytest.approx(3 * slope - 2.3 - 1.6 * np.sqrt(6), rel=1e-3)
