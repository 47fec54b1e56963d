"""`evaluate`, `best_response` and `planner`. The two banks' payoffs are sums of powers of x."""

import numpy as np
import pytest
from helpers import linear, marks
from judge import Rule, true_payoff
from models import economic_model
from pytest import approx
from rivals import two_player_game

import qvigames as qg
from qvigames import Absorbing, ControlProblem, Game, Player, catalogue

pytestmark = pytest.mark.filterwarnings("error")

AIMS, FIXED = (1.1, 0.9), (0.05, 0.08)
BANKS = Game(
    "0.01x",
    "0.12x",
    [Player(0.05, f"-(x - {a})^2", f"{k} + 0.02d") for a, k in zip(AIMS, FIXED, strict=True)],
)
NASH = [(0.834470928, 1.074001101), (1.228250705, 0.942945939)]
STATES = np.array([0.05, 0.5, 0.85, 1, 1.2, 1.5, 40])


def banks_payoff(i, pushes, x):
    """Bank i's payoff in closed form, if both targets lie between the thresholds."""
    (low, up), (high, down) = pushes
    powers = np.roots([0.0072, 0.01 - 0.0072, -0.05])

    def waiting(x):
        return -(x**2) / (0.05 - 0.02 - 0.0144) + 2 * AIMS[i] * x / 0.04 - AIMS[i] ** 2 / 0.05

    def paid(x, target, mover):
        return (mover == i) * (FIXED[i] + 0.02 * np.abs(target - x))

    rows = [b**powers - y**powers for b, y in pushes]
    jumps = [waiting(y) - waiting(b) - paid(b, y, k) for k, (b, y) in enumerate(pushes)]
    weights = np.linalg.solve(rows, jumps)
    landing = np.select([x <= low, x >= high], [up, down], x)
    costs = np.select([x <= low, x >= high], [paid(x, up, 0), paid(x, down, 1)], 0)
    return waiting(landing) + landing[:, None] ** powers @ weights - costs


def payoffs(result, x):
    return np.array([player.payoff_at(x) for player in result.players])


@pytest.mark.parametrize("pushes", [NASH, [(0.9, 1.1), NASH[1]], [(0.3, 2.5), (3, 0.31)]])
def test_the_payoffs_from_every_start(pushes):
    played = qg.evaluate(BANKS, pushes)
    truth = [banks_payoff(i, pushes, STATES) for i in range(2)]
    assert payoffs(played, STATES) == approx(np.array(truth), rel=1e-10)
    assert played.policies.tolist() == [list(push) for push in pushes] and played.error < 1e-8
    slope = np.diff(banks_payoff(0, pushes, 1 + np.array([-1e-6, 1e-6]))) / 2e-6
    assert played.slope_at(1) == approx(slope[0], rel=1e-6)


def test_only_an_equilibrium_is_called_one():
    exact, rounded = qg.evaluate(BANKS, NASH), qg.evaluate(BANKS, np.round(NASH, 3))
    assert exact.success and exact.nash_gap == 0 and "are an equilibrium" in exact.message
    assert (rounded.status, rounded.success) == ("given", False) and 0 < rounded.nash_gap < 1e-4
    assert "equilibrium" not in repr(rounded) and not qg.verify(rounded).passed
    assert qg.refine(rounded).policies == approx(np.array(NASH), abs=1e-8)


@pytest.mark.parametrize("player", [0, 1])
def test_the_nash_gap_is_what_the_best_response_gains(player):
    pushes = [(0.9, 1.1), NASH[1]]
    played, reply = qg.evaluate(BANKS, pushes), qg.best_response(BANKS, pushes, player)
    x = np.linspace(0.5, 1.6, 2001)
    gain = (payoffs(reply, x) - payoffs(played, x))[player]
    assert played.players[player].nash_gap == approx(gain.max(), rel=1e-3) and gain.min() > 0
    assert (
        reply.players[player].nash_gap == 0
        and marks(reply.players[1 - player]) == pushes[1 - player]
    )


def test_the_best_response_to_a_rule_of_thumb():
    reply = qg.best_response(BANKS, [(0.9, 1.1), None], player=1)
    assert marks(reply.players[1]) == approx((1.263082821, 0.990505553), abs=1e-8)
    assert payoffs(reply, 1) == approx([-0.474475874, -1.085644060], abs=1e-8)


@pytest.mark.parametrize(
    "name", ["linear", "root_cost", "chained", "band", "dividends", "machine", "pollution", "queue"]
)
def test_a_solution_is_evaluated_as_itself_and_is_its_own_best_response(name):
    game = catalogue.game(name)
    solution = qg.solve(game)
    x = solution.x[::16]
    x = x[(qg.refine(solution).valid[0] <= x) & (x <= qg.refine(solution).valid[1])]
    for result in (
        qg.evaluate(game, solution),
        qg.evaluate(game, qg.refine(solution).players),
        qg.best_response(game, solution, player=len(solution.players) - 1),
    ):
        assert result.success and result.policies == approx(
            solution.policies, rel=1e-8, nan_ok=True
        )
        assert payoffs(result, x) == approx(payoffs(solution, x), rel=1e-8)


@pytest.mark.parametrize(
    "case", [*map(two_player_game, (0, 2, 3, 4, 8, 12, 13)), *map(economic_model, (0, 2, 5, 11))]
)
def test_disturbed_strategies_before_the_judge(case):
    solution = qg.solve(case.game)
    pushes = [
        None if own.threshold is None else (own.threshold + 0.05 * case.width, own.threshold_target)
        for own in solution.players
    ]
    played = qg.evaluate(case.game, pushes)
    rules = [Rule(own.extended().x, own.extended().target) for own in played.players]
    x = case.nodes(push for rule in rules for push in rule.pushes())
    near = case.is_near(x, 3)
    for number, own in enumerate(played.players):
        truth = true_payoff(case, rules, number, x).values[near]
        assert own.payoff_at(x[near]) == approx(truth, abs=1e-4 * np.abs(truth).max())
        reply = qg.best_response(case.game, pushes, number).players[number]
        assert (reply.payoff_at(x[near]) >= truth - 1e-4 * np.abs(truth).max()).all()
        assert reply.nash_gap <= 1e-4 * np.abs(truth).max()


def test_a_push_may_force_the_opponents_hand():
    """From 0.9 the state goes to 1.3, and at once back to 1. Bank 2 pays for the second push."""
    played = qg.evaluate(BANKS, [(0.9, 1.3), (1.25, 1.0)])
    costs = [0.05 + 0.02 * 0.4, 0.08 + 0.02 * 0.3]
    assert payoffs(played, 0.9) == approx(payoffs(played, 1.0) - costs, rel=1e-10)
    run = qg.simulate(played, 1.0, paths=2000, seed=2)
    assert (np.abs(run.means - payoffs(played, 1.0)) < 4 * run.stderrs).all()


def test_the_result_works_with_the_other_tools(tmp_path):
    played = qg.evaluate(BANKS, [(0.9, 1.1), NASH[1]])
    played.save(tmp_path / "played.npz")
    loaded = qg.load(tmp_path / "played.npz")
    assert repr(loaded) == repr(played)
    assert payoffs(loaded, STATES) == approx(payoffs(played, STATES), rel=1e-10)
    averages = qg.long_run(played)
    assert averages.frequency > qg.long_run(qg.solve(BANKS)).frequency
    assert "warning" not in repr(averages) and played.plot().axes[2].lines


def test_short_forms_of_the_strategies():
    assert qg.evaluate(linear(), [(-2, 1)]).policies.tolist() == [[-2, 1], [2, -1]]
    band = qg.Band(0.8, 1.0, 1.1, 1.3)
    assert qg.evaluate(BANKS, band).policies.tolist() == [[0.8, 1.0], [1.3, 1.1]]
    assert qg.evaluate(catalogue.game("band"), [band]).band == band
    idle = qg.evaluate(ControlProblem(0, 1, 0.1, "-x^2", 1), [None])
    assert idle.payoff_at(2) == approx(-4 / 0.1 - 1 / 0.1**2, rel=1e-10)
    assert qg.evaluate(catalogue.game("controller"), (-2, 0)).threshold == -2


@pytest.mark.parametrize(
    ("game", "strategies", "reason"),
    [
        (BANKS, [(0.9, 1.3), (1.2, 0.8)], "exchanged for ever"),
        (BANKS, [(1.1, 1.2), (1.0, 0.9)], "exchanged for ever"),
        (BANKS, [(0.9, 0.8), None], "player 1 cannot push .* only push up"),
        (BANKS, [None, (1.2, -1)], "player 2 cannot push .* state space"),
        (BANKS, [(0.9, 0.9), None], "must differ"),
        (BANKS, [(0.9, 1.1)], "this game has 2"),
        (BANKS, [(0.9, 1, 1.1), None], "threshold, target"),
        (BANKS, [(np.nan, 1), None], "finite"),
        (BANKS, qg.Band(1.0, 0.8, 1.1, 1.3), "a Band pushes up"),
        (catalogue.game("machine"), [(10, 1)], "fixed targets"),
        (ControlProblem(0, 1, 0.1, "-x^2", 1, lower=qg.Compulsory(0)), [None], "must act"),
        (ControlProblem("0.1x", "0.2x", 0.05, "x", 1), [(1, 2)], "payoff is infinite"),
    ],
)
def test_refusals_give_the_reason(game, strategies, reason):
    with pytest.raises(ValueError, match=reason):
        qg.evaluate(game, strategies)


def test_a_deviation_may_gain_without_bound():
    game = ControlProblem(0, 1, 0.1, "x", "1 + 2d")
    assert qg.evaluate(game, [(-1, 1)]).nash_gap == np.inf
    with pytest.raises(ValueError, match="no best response"):
        qg.best_response(game, [None])
    with pytest.raises(ValueError, match="player must be 0 for player 1"):
        qg.best_response(BANKS, NASH, player=2)


def test_the_planner_and_each_players_share():
    together = qg.solve(qg.planner(BANKS))
    expected = 0.782477937, 0.972625359, 0.980586021, 1.250698916
    assert together.band == approx(expected, abs=1e-8)
    for strategies in (together, together.band, together.players, [together.band] * 2):
        shares = payoffs(qg.evaluate(BANKS, strategies), 1)
        assert shares == approx([-0.547468353, -0.566089767], abs=1e-8)


@pytest.mark.parametrize("as_function", [False, True])
def test_the_planners_payoff_is_the_weighted_sum(as_function, tmp_path):
    running = (lambda x: -abs(x - 1)) if as_function else "-|x - a|"
    players = Player(0.1, running, "2 + d^2", "0.1d"), Player(0.1, "-x^2", qg.Affine(3, 1), -0.2)
    ends = {"lower": Absorbing(-4, ("-20a", -90)), "upper": qg.Reflecting(5, (1, 2))}
    game = Game(0.1, 1, players, **ends, parameters={"a": 1})
    together = qg.solve(qg.planner(game, weights=(2, 0.5)))
    x = np.linspace(-2.5, 2.5, 7)
    shares = payoffs(qg.evaluate(game, together), x)
    assert [2, 0.5] @ shares == approx(together.payoff_at(x), rel=1e-8)
    together.save(tmp_path / "planner.npz")
    assert (qg.load(tmp_path / "planner.npz").game is None) == as_function


@pytest.mark.parametrize(
    ("game", "weights", "reason"),
    [
        (catalogue.game("quadratic_duel"), (1, -1), "weights"),
        (Game(0, 1, (Player(0.1, 0, 1), Player(0.2, 0, 1))), (1, 1), "one discount"),
        (Game(0, 1, (Player(0.1, 0, 1, 2), Player(0.1, 0, 1))), (1, 1), "weighted gain"),
        (Game(0, 1, (Player(0.1, 0, 1, targets=[0]), Player(0.1, 0, 1))), (1, 1), "targets differ"),
        (catalogue.game("controller"), (1, 1), "two players"),
    ],
)
def test_the_planner_refuses_by_name(game, weights, reason):
    with pytest.raises(ValueError, match=reason):
        qg.planner(game, weights)


def test_running_payoffs_that_cancel_leave_a_constant():
    problem = qg.planner(catalogue.game("linear"))
    together = qg.solve(problem)
    assert str(problem.running) == "6" and together.band == (None,) * 4
    assert together.payoff_at(1) == approx(6 / 0.02)
    dearer = qg.planner(catalogue.game("linear", c0=7))
    assert problem.with_parameters(c0=7).cost[0](0, 2) == dearer.cost[0](0, 2) == 7
