"""With no grid, `solve` gives the continuous equilibrium. The truths are closed forms."""

import numpy as np
import pytest
from chain import Case
from games import ordinary_game
from helpers import linear, marks
from judge import judge_solution
from pytest import approx
from rivals import two_player_game

import qvigames as qg
from qvigames import Absorbing, ControlProblem, Game, Player

pytestmark = pytest.mark.filterwarnings("error")


def game_option(drift, volatility, exercise, penalty, low, high):
    """The holder ends the game by a push to one end, and the writer by a push to the other."""
    holder = {"cost": f"-({exercise})", "gain": f"{exercise} + {penalty}"}
    writer = {"cost": holder["gain"], "gain": holder["cost"]}
    players = Player(0.05, 0, **holder, targets=[high]), Player(0.05, 0, **writer, targets=[low])
    return Game(drift, volatility, players, lower=Absorbing(low), upper=Absorbing(high))


def israeli_put(strike):
    return game_option("0.05x", "0.3x", f"max({strike} - x, 0)", 0.2, 0, 1e4)


def test_the_linear_game_has_its_closed_form():
    s, truth = qg.solve(linear()), qg.closed_forms.linear_game()
    x = np.linspace(-6, 6, 25)
    assert marks(s) == approx(marks(truth), rel=1e-10) and s.error < 1e-8
    assert s.payoff_at(x) == approx(truth.payoff(x), rel=1e-10)
    assert s.payoff == approx(truth.payoff(s.x), rel=1e-10)
    assert s.slope_at(marks(s)) == approx([15, 15], rel=1e-8)
    assert "up to 1.524269" in str(s)


@pytest.mark.parametrize("name", ["linear", "quadratic_duel", "band", "dividends", "root_cost"])
def test_every_route_leads_to_the_same_answer(name):
    game = qg.catalogue.game(name)
    first, zero = qg.solve(game), [0, 0] if isinstance(game, Game) else 0
    routes = [qg.solve(game, first.grid, **first.settings), qg.solve(game, initial=zero)]
    routes.append(qg.solve(game, initial=first))
    assert first.settings["differences"] == "exact"
    for again in routes:
        assert again.error < 1e-8 and again.policies == approx(first.policies, rel=1e-8)
        assert again.payoff_at(first.x[::20]) == approx(first.payoff[::20], rel=1e-8)


def test_a_writer_cancels_a_put_at_its_strike_alone():
    s = qg.solve(israeli_put(100))
    assert s.payoff_at(100) == approx(0.2, rel=1e-9)
    assert s.threshold == approx(94.171113212, rel=1e-9)
    assert s.players[1].regions == [(100, 100)]
    assert qg.solve(israeli_put(40)).payoff_at(40) == approx(0.2, rel=1e-9)


def test_a_border_rests_on_the_kink_of_a_cancellable_call():
    s = qg.solve(game_option(-0.015, 0.3, "100 max(exp(x) - 1, 0)", 10, -100, 12))
    exact = qg.refine(s)
    for payoff in (s.payoff_at, exact.payoff):
        assert payoff(np.log([1, 0.8])) == approx([10, 7.593241086], rel=1e-9)
    assert np.exp(s.players[1].regions) == approx(np.array([[1, 1.3473743634]]), rel=1e-9)
    assert np.exp(s.threshold) == approx(3.9993402873, rel=1e-9)


def test_she_stops_where_her_reward_is_capped():
    game = ControlProblem(0, 1, 0.1, 0, "-min(x, 1)", "down", lower=Absorbing(-100), targets=[-100])
    exact = qg.refine(qg.solve(game))
    assert exact.threshold == 1 and exact.payoff(0) == approx(np.exp(-np.sqrt(0.2)), rel=1e-10)


def test_a_reward_that_rises_in_steps():
    cost = "-(x >= 1) - (x >= 3)"
    game = ControlProblem(0, "0.3x", 0.1, 0, cost, "down", lower=Absorbing(0), targets=[0])
    exact = qg.refine(qg.solve(game))
    assert exact.players[0].regions == [approx((1, 1.376260376)), approx((3, np.inf))]
    assert exact.payoff(2) == approx(1.181250960, rel=1e-8)


def test_a_push_rests_on_a_jump_of_the_cost_in_its_size():
    s = qg.solve(ControlProblem(-1, 1, 1e-8, "-max(x, -5x)", "1 + 5(d < 6)"))
    assert marks(qg.refine(s)) == approx((-1.473765, 4.526235), abs=1e-6)
    assert -qg.long_run(s).payoff == approx(2.778893518, rel=1e-8)


def test_she_may_act_right_beside_an_absorbing_end():
    ends = {"lower": Absorbing(0), "upper": Absorbing(4)}
    s = qg.solve(ControlProblem(0, 0.3, 0.1, 0, "x - 1", **ends, targets=[4]))
    assert (s.payoff_at(0.001), s.slope_at(0.001)) == approx((0.999, -1), rel=1e-8)


def test_the_slope_in_the_opponents_region_follows_her_moving_target():
    game = Game(
        0, 0.5, [Player(0.1, "-(x-1)^2", "1 + sqrt(d)"), Player(0.1, "-x^2", "1 + sqrt(d)")]
    )
    assert qg.solve(game).slope_at([1.64, 1.72]) == approx([-0.071, -0.065], abs=5e-4)


def test_a_threshold_past_the_edge_of_an_open_grid():
    game = ControlProblem(0, 1, 0.1, "sqrt(x)", "1 + 0.5d", lower=0)
    s = qg.solve(game, qg.Grid.between(0, 10, 0.01), ends="open", warn=False)
    assert s.threshold == approx(71.44435, rel=0.02)
    assert qg.solve(game).threshold == approx(71.44435, abs=1e-5)


@pytest.mark.parametrize("grid", [None, qg.Grid.between(0, 30, 0.1)])
def test_a_player_is_not_kept_idle_by_the_long_steps_of_a_tail(grid):
    """If she never acted, a push of 7 would gain player 2 over 8 at x = 62,490."""
    players = Player(0.1, "sqrt(x)", "0.2 + 0.02d"), Player(0.2, "-0.3x", "1 + 0.02d^2")
    s = qg.solve(Game(1, 2, players, lower=0), grid, ends="open", warn=False)
    assert not (s.success and s.valid[1] > 62_490 and s.players[1].threshold is None)


@pytest.mark.parametrize("initial", [None, 0])
def test_a_narrow_spike_counts_on_every_route(initial):
    game = ControlProblem(0, 1, 0.5, "-x^2 + 1e5 exp(-(1e5 x)^2)", "2 + 0.5d")
    assert qg.solve(game, initial=initial).payoff_at(0) == approx(-1.204, abs=5e-4)


def test_a_running_payoff_that_jumps_where_nobody_acts():
    s = qg.solve(ControlProblem(0, 1, 0.1, "(x > 0)", 10))
    assert s.threshold is None and s.payoff_at(0) == approx(5, rel=1e-10)


def test_a_convex_cost_does_not_hide_an_ordinary_equilibrium():
    players = (
        Player(0.13, "0.4 sqrt(x)", "0.23 + 0.018d"),
        Player(0.16, "-0.27 |x - 8.3|", "0.89 + 0.022d^2", -0.21),
    )
    game = Game(0.72, 2.2, players, lower=qg.Compulsory(0))
    s = qg.solve(game)
    assert s.policies == approx(np.array([[5.766, 10.621], [12.910, 8.781]]), rel=1e-3)
    assert judge_solution(Case(game, 10, 5, (0, np.inf)), s).is_right()


def stoppers_slopes(drift, volatility, discount, slope, pivot, ends, values):
    """V' at the `ends`, for the running payoff slope (x - pivot) of a geometric state."""
    powers = np.roots([volatility**2 / 2, drift - volatility**2 / 2, -discount])
    ends = np.asarray(ends)[:, None]
    waiting = slope * (ends[:, 0] / (discount - drift) - pivot / discount)
    weights = np.linalg.solve(ends**powers, values - waiting)
    return slope / (discount - drift) + (powers * ends ** (powers - 1)) @ weights


def check_last_instant(drift, volatility, first, second):
    players = Player(*first, targets=[20]), Player(*second, targets=[0])
    game = Game(drift, volatility, players, lower=Absorbing(0), upper=Absorbing(20))
    s = qg.solve(game)
    assert s.valid == (0, 20) and judge_solution(Case(game, 2, 1, (0, np.inf)), s).is_right()
    assert "an instant before" in s.message and "from which she pushes up" in str(s)
    with pytest.raises(qg.RefinementError, match="an instant before"):
        qg.refine(s)
    return s


def test_a_player_stops_an_instant_before_the_game_would_end():
    first, second = (0.19, "1.7(x - 1.4)", -0.54, 20), (0.1, "0.55(2 - x)", 0.78, 3.1)
    s = check_last_instant("0.021x", "0.23x", first, second)
    ends = s.threshold, s.players[1].regions[0][0]
    assert stoppers_slopes(0.021, 0.23, 0.19, 1.7, 1.4, ends, [0.54, 20])[0] == approx(0, abs=1e-7)
    assert stoppers_slopes(0.021, 0.23, 0.1, -0.55, 2, ends, [3.1, -0.78])[1] == approx(0, abs=1e-7)


def test_if_both_would_stop_at_the_last_instant_then_one_of_them_does():
    first = 0.12, "0.8(x - 1.9)", -0.9, "2.6 + 9.3x"
    second = 0.052, "0.48(x - 2.2)", -0.55, "1.8 + 8.1x"
    s = check_last_instant("0.015x", "0.26x", first, second)
    assert s.players[1].threshold == approx(20, rel=10 * s.error)
    slopes = stoppers_slopes(0.015, 0.26, 0.12, 0.8, 1.9, (s.threshold, 20), [0.9, 188.6])
    assert slopes[0] == approx(0, abs=1e-5)


def test_where_nothing_pastes_the_error_is_that_of_the_chain():
    game = ordinary_game(116)
    s = qg.solve(game)
    fine = qg.solve(game, qg.Grid.uniform(8, 1 / 4096), ends="open", differences="central")
    assert s.success and "do not paste smoothly" in s.message and 1e-8 < s.error < 1e-2
    assert s.policies == approx(fine.policies, abs=10 * s.error * np.abs(s.policies).max())


def test_the_error_on_a_grid_is_its_distance_from_the_continuous_answer():
    s = qg.solve(linear(), qg.Grid.uniform(4, 1 / 16))
    truth = qg.closed_forms.linear_game()
    miss = np.abs(np.subtract(marks(s), marks(truth))).max() / abs(truth.threshold)
    assert miss <= s.error * (1 + 1e-9) < 10 * miss
    assert qg.solve(qg.catalogue.game("forcing")).error == np.inf


@pytest.mark.parametrize("options", [{}, {"initial": [0, 0]}])
def test_max_iter_counts_the_whole_solve(options):
    s = qg.solve(ordinary_game(116), max_iter=5, **options)
    assert s.iterations <= 5 and s.status == "max_iterations"


def test_a_refined_solution_is_saved_and_plotted(tmp_path):
    grid = qg.Grid.uniform(4, 1 / 8)
    exact = qg.refine(qg.solve(qg.catalogue.game("root_cost"), grid, warn=False))
    exact.save(tmp_path / "exact.npz")
    loaded, x = qg.load(tmp_path / "exact.npz"), np.linspace(-5, 5, 11)
    assert isinstance(loaded, qg.Refined) and loaded.grid == exact.grid
    assert marks(loaded) == marks(exact) and loaded.payoff(x) == approx(exact.payoff(x), rel=1e-10)
    assert loaded.plot().axes


@pytest.mark.parametrize("seed", [19, 27, 47, 83, 89, 104, 124, 1063])
def test_the_arrays_show_who_acts_right_up_to_an_exit(seed):
    case = two_player_game(seed)
    s = qg.solve(case.game)
    assert s.success and judge_solution(case, s).is_right()


def test_the_valid_starts_stop_short_of_a_thin_layer_beside_a_far_border():
    """Player 2 gives up near 222. Just beyond, player 1 gains by short pushes away from there."""
    case = two_player_game(1031)
    s = qg.solve(case.game)
    assert s.success and 20 < s.valid[1] < 250 and judge_solution(case, s).is_right()
