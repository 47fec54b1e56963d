"""Exits, which are pushes to an absorbing end; and the marginal value. Truths are closed forms."""

import io

import numpy as np
import pytest
from chain import Case
from helpers import linear
from judge import judge_solution
from models import economic_model
from pytest import approx

import qvigames as qg
from qvigames import Absorbing, Game, Player, catalogue
from qvigames import ControlProblem as C
from qvigames.core.operators import Jumps
from qvigames.core.response import evaluated, howard
from qvigames.files.archive import to_bytes

PLANT = {"lower": Absorbing(0.1, payoff=10), "upper": 1}
RUIN = {"lower": Absorbing(0)}
# The problem, the state below which she leaves, a state, and her payoff there.
EXITS = {
    "abandonment": (
        C(0, "0.2x", 0.1, "x - 0.5", 0, "down", targets=[0], **RUIN), 0.32087122, 0.5, 0.80926925),
    "to any target": (C(0, "0.1x", 0.02, "x - 0.04", 0.01, "down", **RUIN), 0.02426255, 0.01, -0.01),
    "plant": (
        C(-0.01, "0.01x", 0.05, "sqrt(x)", 0.01, "down", **PLANT), 0.24918958, 0.4, 10.81062608),
    "free plant": (
        C(-0.01, "0.01x", 0.05, "sqrt(x)", 0, "down", targets=[0.1], **PLANT),
        0.24968808, 0.4, 10.81534601),
    "free, to any target": (
        C(-0.01, "0.01x", 0.05, "sqrt(x)", 0, "down", **PLANT), 0.24968808, 0.4, 10.81534601),
    "put": (C("0.05x", "0.2x", 0.05, 0, "x - 1", "down", targets=[0], **RUIN), 5 / 7, 1, 0.12320033),
    # With a scrap value of 2, she leaves at x = 0.2 - 1/theta, where theta = sqrt(2 rho)/sigma.
    "scrap": (C(0, 1, 0.5, "x + 0.8", -2, "down", lower=Absorbing(-50), targets=[-50]),
              -0.8, 0, 1.6 + 2 * np.exp(-0.8)),
}  # fmt: skip


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXITS)
def test_she_leaves_below_a_threshold(name):
    game, threshold, x, value = EXITS[name]
    s = qg.solve(game)
    exact, end = qg.refine(s), game.state_space[0]
    assert s.success and "opponent" not in repr(s)
    # If every push is free, she may as well stop on her way out.
    assert qg.verify(s).failed == ["unique impulses"] * (name == "free, to any target")
    assert (s.threshold, s.threshold_target) == approx((threshold, end), abs=2e-8)
    assert (exact.threshold, exact.payoff(x)) == approx((threshold, value), abs=2e-8)
    assert s.payoff_at(x) == approx(value, rel=1e-3)
    assert (exact.threshold, end) in exact.borders and (s.threshold, end) in s.borders
    assert "below which she pushes down" in repr(s) and f"{exact.threshold:.9g}" in repr(exact)
    assert qg.load(io.BytesIO(to_bytes(s))).threshold == s.threshold
    run = qg.simulate(exact, x, paths=1000, seed=2)
    assert run.mean == approx(value, abs=4 * run.stderr + 1e-9)


def assert_exits_at(game, threshold, x, value):
    s = qg.solve(game)
    exact = qg.refine(s)
    assert s.success and s.payoff_at(x) == approx(value, rel=2e-3)
    assert s.threshold == approx(threshold, abs=0.02 * abs(x - threshold))
    assert (exact.threshold, exact.payoff(x)) == approx((threshold, value), rel=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_abandonment_of_a_geometric_state_in_any_unit(seed):
    """The state never gets to zero by itself, so waiting next to it is no free way out."""
    rng = np.random.default_rng(seed)
    mu, sigma, rho = rng.uniform([-0.05, 0.05, 0.011], [0.01, 0.5, 0.05]).tolist()
    rent = 10 ** rng.uniform(-3, 4)
    cost = rent / rho * rng.uniform(0, 0.6) * (seed % 2)
    targets = [0] if seed % 3 else None
    game = C(f"{mu}x", f"{sigma}x", rho, f"x - {rent}", cost, "down", targets=targets, **RUIN)
    power = min(np.roots([sigma**2 / 2, mu - sigma**2 / 2, -rho]).real)
    saved = rent / rho - cost
    threshold = power / (power - 1) * (rho - mu) * saved
    option = (saved - threshold / (rho - mu)) * 2**power
    assert_exits_at(
        game, threshold, 2 * threshold, 2 * threshold / (rho - mu) - rent / rho + option
    )


@pytest.mark.parametrize("end", [8, 100, 1e4, 1e7])
def test_an_option_whose_end_is_put_anywhere_out_of_the_way(end):
    game = C(0, 1, 0.5, 0, "3 - x", upper=Absorbing(end), targets=[end])
    assert_exits_at(game, 4, 3, np.exp(-1))


@pytest.mark.parametrize("targets", [None, [0]])
def test_she_may_leave_from_every_state(targets):
    s = qg.solve(C("0.01x", "0.2x", 0.1, "-1 - x", 1, "down", targets=targets, **RUIN))
    assert s.success and s.payoff_at([0.01, 1, 50]) == approx(-1)


def test_an_exit_upward_is_the_mirror_image():
    game = C(0, "-0.2x", 0.1, "-x - 0.5", 0, upper=Absorbing(0), targets=[0])
    exact = qg.refine(qg.solve(game))
    assert exact.threshold == approx(-0.32087122) and "above which she pushes up" in repr(exact)


def test_a_controller_against_a_stopper():
    players = (
        Player(0.01, "x - 1", "500 + 20d"),
        Player(0.01, "5 - x", 0, "100 + 40d", targets=[-300]),
    )
    controller, stopper = qg.refine(qg.solve(Game(0, 5, players, lower=Absorbing(-300)))).players
    assert controller.borders[-1] == approx((-31.11099631, 16.95361511))
    assert stopper.borders == [approx((34.84246939, -300))]


def test_only_a_push_that_ends_the_game_may_pay_without_a_fixed_cost():
    for options in ({"targets": [0, 1], **RUIN}, RUIN, {"targets": [0], "lower": 0}):
        for cost in (-1, "x - 2"):
            with pytest.raises(ValueError, match="cost (must not be|is) negative"):
                qg.solve(C(0, 1, 0.1, "x", cost, "down", **options))


def test_the_marginal_value_of_the_linear_game():
    s, truth = qg.solve(linear()), qg.closed_forms.linear_game()
    x = np.array([-40, -3, -2.5, 0, 1.5, 2.7, 3, 40])
    expected = (truth.payoff(x + 1e-5) - truth.payoff(x - 1e-5)) / 2e-5
    exact = qg.refine(s)
    assert exact.slope(x) == approx(expected, abs=1e-6)
    assert s.slope_at(x) == approx(expected, abs=0.05)
    assert exact.players[1].slope(-x) == approx(-expected, abs=1e-6)
    assert s.players[1].slope_at(0.5) == approx(-s.slope_at(-0.5))
    assert np.isnan(qg.solve(linear(), qg.Grid.uniform(4, 1 / 16)).slope_at(5))


@pytest.mark.parametrize("name", ["root_cost", "band", "dividends", "stock", "quadratic_duel"])
def test_the_marginal_value_is_the_payoffs_derivative(name):
    s = qg.solve(catalogue.game(name))
    exact, x = qg.refine(s), s.x[37:-1:97]
    for rough, player in zip(s.players, exact.players, strict=True):
        expected = (player.payoff(x + 1e-6) - player.payoff(x - 1e-6)) / 2e-6
        assert player.slope(x) == approx(expected, rel=1e-6, abs=1e-6)
        assert np.median(abs(rough.slope_at(x) - expected)) < 2e-3 * abs(expected).max()


def test_an_exit_across_her_opponents_region_is_refined():
    s = qg.solve(economic_model(2127).game)
    state = qg.refine(s).players[1]
    assert state.threshold_target == s.game.state_space[0]
    assert state.threshold == approx(s.players[1].threshold, rel=1e-3)


@pytest.mark.parametrize("seed", [8214, 8354, 8784, 8051, 8274])
def test_what_happens_near_an_exit_or_along_a_chain_is_resolved(seed):
    case = economic_model(seed)
    s = qg.solve(case.game)
    assert s.success and judge_solution(case, s).is_right()


def test_refine_does_not_let_a_region_run_up_to_an_exit_where_waiting_spares_a_push():
    running, end = "-5.832 tanh((x/96.5 - 1)^2/3)", qg.Absorbing(38.6, 1.485)
    game = qg.ControlProblem(
        "-0.03178x", "0.2032x", 0.07315, running, "0.3702 + 0.002029d", "down", lower=end
    )
    for top in (1e4, 5e4):  # she waits above 20,000 too
        rough = qg.solve(game, qg.Grid(np.linspace(38.6, top, 501)), warn=False)
        exact = qg.refine(rough)
        assert exact.borders[0] == approx((45.29447, 38.6))
        assert exact.payoff(38.601) == approx(1.485, rel=1e-3)
        assert len(qg.equilibria(game, rough.grid)) == 1


def test_a_threshold_on_an_end_has_its_mirror_image_on_the_other():
    game = economic_model(10369).game
    first, second = qg.refine(qg.solve(game)).players
    low, high = game.state_space
    assert (first.threshold, second.threshold) == (low, high)
    assert second.payoff(high) == approx(first.payoff(low))


def test_the_papers_method_finds_an_exit_to_a_far_end():
    """The profit x - 1/2 is abandoned sigma / sqrt(2 rho) below where it turns to a loss."""
    game = qg.ControlProblem(
        0, 0.5, 0.1, "x - 0.5", 0, "down", lower=qg.Absorbing(-1e4), targets=[-1e4]
    )
    s = qg.solve(game, method="paper")
    assert s.success and s.threshold == pytest.approx(0.5 - 0.5 / np.sqrt(0.2), abs=0.01)


@pytest.mark.parametrize(
    ("terms", "sizes"),
    [
        (("-0.39x", 0.76, 0.16, "-x^2", "1.4 + 0.68d"), [0.57, 2.1]),
        ((0.34, 0.35, 0.053, "-(x - 0.47)^2", 4.3, "both"), [0.74]),
        ((0, "0.31(1 + tanh(x)/2)", 0.074, "-x^2", "4.8 + 0.18d", "both"), [0.66, 2.8]),
    ],
)
def test_a_given_size_that_reaches_an_exit_from_one_state_alone(terms, sizes):
    game = qg.ControlProblem(*terms, lower=-4, upper=qg.Absorbing(4))
    solution = qg.solve(game, impulses=sizes)
    # On this grid that state is a node.
    aligned = qg.solve(game, qg.Grid.between(-4, 4, 1e-3), impulses=sizes, differences="central")
    assert solution.success and aligned.success
    assert solution.payoff_at([0, 1, 2]) == pytest.approx(aligned.payoff_at([0, 1, 2]), rel=2e-3)


@pytest.mark.parametrize(("volatility", "running"), [(0.6, "1.6x"), (0.3, "0.5x")])
def test_a_race_to_the_exits_is_no_equilibrium(volatility, running):
    """If each leaves from her own half, either does better by leaving from the center too."""
    ends = {"lower": Absorbing(-3, -4), "upper": Absorbing(3, 0)}
    game = qg.SymmetricGame("-0.23x", volatility, 0.35, running, 0.23, **ends)
    s = qg.solve(game, warn=False)
    assert s.status == "cycling" and s.nash_gap > 0.01


def test_a_flight_at_the_last_moment_is_carried_to_other_nodes():
    terms = "0.08(1.5 - x)", "0.98sqrt(x)"
    players = Player(0.064, "tanh(x - 1.1)", 1.5), Player(0.064, "0.59x", "0.58 + 0.52d")
    fleeing = qg.solve(Game(*terms, players, lower=Absorbing(0, 1), upper=Absorbing(3, 1)))
    forced = qg.solve(Game(*terms, players, lower=Absorbing(0, 1), upper=qg.Compulsory(3)))
    x = [0.5, 1.5, 2.9]
    assert fleeing.success
    for rough, exact in zip(fleeing.players, qg.refine(forced).players, strict=True):
        assert rough.payoff_at(x) == approx(exact.payoff(x), rel=2e-3)


@pytest.mark.parametrize(
    ("running", "cost", "exit_"), [("-(x - 1.9)^2", "0.17 + 0.21sqrt(d)", 0), ("-|x - 1|", 0.3, -1)]
)
def test_policy_iteration_does_not_leap_back_and_forth(running, cost, exit_):
    """Towards a noiseless exit the steps shrink, and a full leap would release her whole region."""
    ends = {"lower": qg.Reflecting(0), "upper": Absorbing(3, exit_)}
    game = C("0.25(1.5 - x)", "0.51sqrt(x(3 - x))", 0.12, running, cost, **ends)
    grid = qg.Grid.between(0.25, 2.75, 1 / 128)
    (player,) = qg.discretize(game, grid, ends="open").players
    nobody = Jumps.none(player.x.size)
    iterates = list(howard(player, nobody, evaluated(player, player.x, nobody)))
    assert len({each.strategy.tobytes() for each in iterates}) == len(iterates) < 20
    assert not iterates[-1].improvable().any()


def test_an_answer_is_not_failed_by_the_starts_for_which_it_is_not_claimed():
    """Player 2 leaves just above the exit. Over most of the grid she would rather wait."""
    players = Player(0.29, "2x", 0.97), Player(0.29, "-(x - 2.2)^2", "0.78 + 0.26sqrt(d)")
    game = Game("0.17(1.5 - x)", 0.56, players, lower=Absorbing(0))
    s = qg.solve(game, qg.Grid.between(0, 3, 1 / 512), ends="open", guess=[None, (0.24, 0)])
    assert s.success and s.valid[1] < 1.5
    assert judge_solution(Case(game, 1.5, 1.5), s).is_right()
