"""With no grid, the answer is about the whole line. Truths are from explicit ODE solutions."""

import math

import line_bank
import numpy as np
import pytest
import trials
from chain import Case
from games import ordinary_game
from helpers import linear, marks
from judge import judge, judge_refined, judge_solution
from models import economic_model
from pytest import approx

import qvigames as qg
from qvigames import ControlProblem, Game, Player, SymmetricGame
from qvigames.discrete.strategies import unbroken

DRIFTING = ControlProblem(-0.25, 0.25, 0.2, "-(x-1)^2", "0.05+0.7d", direction="down")
GEOMETRIC = ControlProblem("-0.07x", "0.25x", 0.08, "2 sqrt(x)", "10+d")
NOBODY_ACTS = SymmetricGame(0, 1, 0.1, "exp(-(x-1)^2)", 20)
ONE_ACTS = Game(0, 1, (Player(0.2, "tanh(x)", 30), Player(0.1, "-(x+0.5)^2", "3+0.5d")))
DUEL = [-2.092585234, 0.695951025, 2.359782479, -0.650454671]

# The game, each player's threshold and target, a state, and each player's payoff there.
TRUTHS = {
    "drifting": (DRIFTING, [(2.5569181678, 2.3639141786)], 1, [-17.187499662]),
    "geometric": (GEOMETRIC, [(8.749200436, 56.992989814)], 30, [99.586753708]),
    "nobody acts": (NOBODY_ACTS, [(None, None)] * 2, 0, [2.5737316468] * 2),
    "one acts": (
        ONE_ACTS,
        [(None, None), (2.6526822201, 1.0575226999)],
        0,
        [-0.53057751439, -59.790221364],
    ),
}


def duel(origin, unit=1):
    def player(rate, weight, peak, cost, gain):
        def running(x):
            return -weight * ((x - origin) / unit - peak) ** 2

        return Player(rate, running, *(qg.Affine(a, b / unit) for a, b in (cost, gain)))

    players = player(0.1, 1, 1, (10, 2), (0, 1)), player(0.15, 1.5, -0.5, (14, 1), (2, 0.5))
    return Game(0, unit, players)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TRUTHS)
def test_the_answer_is_the_games_and_not_the_grids(name):
    game, expected, x, values = TRUTHS[name]
    s = qg.solve(game)
    assert s.success and s.has_open_ends
    assert [np.interp(x, s.x, p.payoff) for p in s.players] == approx(values, rel=2e-3)
    assert [p.payoff_at(x) for p in s.players] == approx(values, rel=1e-9)
    assert qg.verify(s).passed
    exact = qg.refine(s)
    for player, own, value in zip(exact.players, expected, values, strict=True):
        assert (*marks(player), player.payoff(x)) == approx((*own, value), abs=1e-8)
    again = qg.solve(game, s.grid, **s.settings)
    assert again.payoff == approx(s.payoff, rel=1e-9) and again.target == approx(s.target, rel=1e-9)
    run = qg.simulate(s, x, paths=400 if name == "geometric" else 3000, seed=3)
    assert (abs(run.means - values) < 3 * run.stderrs).all()


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        ("drifting", qg.Grid.between(0, 3, 1 / 128)),
        ("geometric", qg.Grid.between(0, 80, 1 / 8)),
        ("nobody acts", qg.Grid.uniform(3, 1 / 32)),
        ("one acts", qg.Grid.uniform(2.5, 1 / 32)),
    ],
)
def test_ends_that_shape_the_answer_are_told_and_can_be_opened(name, grid):
    game, expected, x, values = TRUTHS[name]
    with pytest.warns(qg.GridWarning, match=r"ends move .* by [\d.]+%"):
        s = qg.solve(game, grid)
    assert s.success and qg.verify(s).failed == ["whole line"]
    exact = qg.refine(s)
    for player, own, value in zip(exact.players, expected, values, strict=True):
        assert (*marks(player), player.payoff(x)) == approx((*own, value), abs=1e-8)
    opened = qg.solve(game, grid, ends="open", differences="central")
    assert opened.grid == s.grid and not opened.warnings
    assert [p.payoff_at(x) for p in opened.players] == approx(values, rel=1e-2)


def test_the_warning_gives_the_size_of_the_error():
    grid = qg.Grid.uniform(6, 1 / 32)
    s, truth = qg.solve(NOBODY_ACTS, grid, warn=False), qg.refine(qg.solve(NOBODY_ACTS))
    v = s.payoff
    error = (abs(v - truth.payoff(s.x)) / np.maximum(v, v.mean())).max()
    assert float(s.warnings[0].split(" by ")[1].split("%")[0]) == approx(100 * error, rel=0.05)


@pytest.mark.filterwarnings("error")
def test_a_player_who_never_acts_on_a_wide_grid_draws_no_warning():
    assert qg.solve(NOBODY_ACTS, qg.Grid.uniform(30, 1 / 16)).threshold is None


def test_a_far_peak_beyond_a_users_grid_is_noticed():
    game = ControlProblem(0, 1, 0.1, "-min(x^2, 4) + 30 exp(-(x - 200)^2)", "1 + 0.1d")
    near = qg.solve(game, qg.Grid.uniform(30, 1 / 8), warn=False)
    assert near.threshold_target < 0 and "too narrow" in near.warnings[0]
    assert qg.solve(game).threshold_target == approx(199.41, abs=0.01)
    assert qg.refine(near).threshold_target == approx(199.4075, abs=1e-4)


@pytest.mark.parametrize(
    ("game", "words"),
    [
        (ControlProblem(0, 1, 0.1, "x", "1+2d"), "controller's payoff is infinite: pushing ever"),
        (Game(0, 1, (Player(0.1, "x", "1+2d"), Player(0.1, "-tanh(x)", 30))), "Player 1's payoff"),
        (
            Game(0, 1, (Player(0.1, "tanh(x)", 30), Player(0.1, "-x", "1+2d"))),
            "2's .* farther down",
        ),
        (ControlProblem("0.1x", "0.3x", 0.06, "-(x-1.4)^2", "0.5+0.2d"), "minus infinity.*both"),
        (ControlProblem("0.1x", "0.2x", 0.05, "x", "1+50d"), "infinite: .* outgrows the discount"),
        (ControlProblem(0, 1, 0.1, "-exp(x)", "1+d"), "outgrows the discount"),
        (ControlProblem(0.5, 0.3, 0.2, 0, "(0.05-d)/1.2", direction="down"), "ever farther down"),
        (ControlProblem(0, 1, 0.1, "x", "1+d^2"), "payoff is infinite"),
        (ControlProblem(0, 1, 0.1, "x", "30+9.99d"), "payoff is infinite"),
        (ControlProblem(0, 1, 0.1, "log(1 + max(x, 0))", 1), "payoff is infinite"),
        (ControlProblem(0, 1, 0.1, "tanh(x)", 1), "no best target: her payoff is finite"),
        (ControlProblem(0, 1, 0.1, "min(x, 0)", 1), "no best target"),
        (qg.catalogue.game("forcing"), "pushing ever farther up pays"),
    ],
)
def test_unbounded_games_say_who_and_why(game, words):
    s = qg.solve(game)
    assert (s.status, s.success, s.nash_gap) == ("unbounded", False, np.inf)
    assert "whole line" in qg.verify(s).failed
    with pytest.raises(qg.RefinementError, match=words):
        qg.refine(s)


@pytest.mark.parametrize(
    ("game", "x", "value"),
    [
        (ControlProblem(0, 1, 0.1, "x", "30+10.01d"), 2, 20),
        (ControlProblem("0.045x", "0.2x", 0.05, "-x", "1+d"), 1, -1 / 0.005),
        (ControlProblem("0.01x", "0.2x", 0.065, "-x^2", "1+d"), 1, -1 / 0.005),
        (ControlProblem(0, 1, 0.6, "-exp(x)", "1+d"), 0, -1 / 0.1),
    ],
)
def test_a_payoff_that_is_only_just_finite(game, x, value):
    s = qg.solve(game)
    assert s.success and s.threshold is None and s.payoff_at(x) == approx(value, rel=5e-3)
    assert qg.refine(s).payoff(x) == approx(value, rel=1e-8)


@pytest.mark.parametrize(("origin", "unit"), [(1000, 1), (5000, 1), (-1300, 40), (0.002, 1e-4)])
def test_a_game_is_found_wherever_it_lives(origin, unit):
    s = qg.solve(duel(origin, unit))
    found = (np.ravel([*map(marks, s.players)]) - origin) / unit
    assert s.success and found == approx(DUEL, abs=1e-8)


def test_given_sizes_on_the_whole_line():
    assert "infinite" in qg.solve(ControlProblem(0, 1, 0.1, "x", "1 + 2d"), impulses=[1]).message
    s = qg.solve(qg.catalogue.game("controller"), impulses=[0.5, 1.85])
    assert s.success and marks(s) == approx(marks(qg.closed_forms.quadratic_control()), abs=0.01)


def test_a_target_at_zero_on_the_positive_half_line():
    s = qg.solve(ControlProblem("0.02 - 0.1x", "0.5 sqrt(x)", 0.1, "-x", "0.5 + 0.1d", "down"))
    assert s.threshold_target == qg.refine(s).threshold_target == 0


def test_a_periodic_payoff_has_many_regions():
    game = ControlProblem(0, 1, 0.1, "cos(x)", "0.5 + 0.3d")
    s, wide = qg.solve(game), qg.solve(game, qg.Grid.uniform(64, 1 / 32), warn=False)
    assert s.success and s.payoff_at([0, 2 * np.pi]) == approx(wide.payoff_at(0), rel=1e-3)


def on_the_circle(drift, running, cost, both, n=480):
    """The value of a problem of period 2 pi, volatility 0.7 and discount 0.1, by dense matrices."""
    x, h, one = np.arange(n) * 2 * np.pi / n, 2 * np.pi / n, np.eye(n)
    up, down = np.roll(one, 1, axis=1), np.roll(one, -1, axis=1)
    waiting = 0.1 * one - 0.245 * (up + down - 2 * one) / h**2 - drift * (up - down) / (2 * h)
    size = (x - x[:, None]) % (2 * np.pi)
    costs = cost(np.minimum(size, size.T) if both else size)
    v, last = np.linalg.solve(waiting, running(x)), np.inf
    while np.abs(v - last).max() > 1e-9:
        target = (v - costs).argmax(axis=1)
        paid = costs[np.arange(n), target]
        acts = v[target] - paid - v > (running(x) - waiting @ v) * h**2
        matrix = np.where(acts[:, None], one - one[target], waiting)
        v, last = np.linalg.solve(matrix, np.where(acts, -paid, running(x))), v
    return lambda states: np.interp(states, x, v, period=2 * np.pi)


@pytest.mark.parametrize(
    ("drift", "cost", "direction"),
    [
        (0, "0.3", "both"),
        (0.2, "0.4 + 0.1d", "both"),
        (0, "1 + 0.01d", "up"),
        (0, "0.5 + 0.1d^2", "up"),
    ],
)
def test_a_periodic_payoff_is_stated_only_where_the_tails_follow_it(drift, cost, direction):
    game = ControlProblem(drift, 0.7, 0.1, "sin(x)", cost, direction)
    truth = on_the_circle(drift, np.sin, lambda d: game.cost(0, d), direction == "both")
    s, x = qg.solve(game), np.linspace(-40, 40, 801)
    x = x[s.players[0].knows(x)]
    assert s.success and np.ptp(x) > 2 * np.pi
    assert s.payoff_at(x) == approx(truth(x), rel=3e-3)


def test_the_long_steps_of_a_tail_do_not_fall_in_with_a_wave():
    s = qg.solve(ControlProblem(0, 1, 0.1, "cos(x)", 8))
    assert s.success and s.threshold is None and s.payoff_at(0) == approx(1 / 0.6, rel=1e-3)


def test_features_far_from_zero_are_found():
    bump = qg.solve(ControlProblem(0, 1, 0.1, lambda x: math.exp(-((x - 5000) ** 2)), 1))
    assert marks(bump) == approx(
        5000 + np.array(marks(qg.solve(ControlProblem(0, 1, 0.1, "exp(-x^2)", 1)))), abs=0.01
    )
    scaled = qg.solve(ControlProblem("-0.07x", "0.25x", 0.08, "2 sqrt(x/100)", "10 + d/100"))
    assert marks(qg.refine(scaled)) == approx((874.9200436, 5699.2989814), abs=1e-6)


def test_a_region_that_ends_where_pushing_costs_too_much():
    game = ControlProblem(0, 1, 0.1, "tanh(x)", "1 + 0.5d")
    s = qg.solve(game)
    exact = qg.refine(s)
    ((low, high),) = exact.players[0].regions
    assert -40 < low < -20 and high == exact.threshold and "she acts on" in repr(exact)
    assert exact.target(low - 1) == low - 1 and exact.payoff(-1000) == approx(-10, abs=1e-9)
    assert s.payoff_at([-5, 0, 50]) == approx(exact.payoff([-5, 0, 50]), rel=1e-3)
    assert qg.refine(qg.solve(game, qg.Grid.uniform(8, 1 / 16), warn=False)).players[0].regions == [
        (approx(low), approx(high))
    ]


def test_a_refined_solution_says_where_chains_begin():
    exact = qg.refine(qg.solve(qg.catalogue.game("chained")))
    assert exact.threshold == approx(-1.67, abs=0.005) and 3.6 < exact.valid[1] < 3.8
    with pytest.raises(qg.RefinementError, match="outside .* change shape"):
        exact.payoff(-5)


def test_refine_checks_its_inequalities_beyond_the_grid():
    s = qg.solve(
        linear(running="x + 3 + 9 exp(-20 (x + 6)^2)"), qg.Grid.uniform(4, 1 / 16), warn=False
    )
    with pytest.raises(qg.RefinementError, match=r"At x = -6\.\d+, player 1 gains by waiting"):
        qg.refine(s)


def test_an_error_in_a_term_is_raised():
    def table(x):
        if np.max(x) > 12:
            raise KeyError("off the table")
        return -(x**2)

    for running, cause in [(table, "off the table"), ("log(5 - x)", "running is .*upper=")]:
        with pytest.raises(ValueError, match=cause):
            qg.solve(ControlProblem(0, 1, 0.1, running, "1 + d"))
    with pytest.raises(ValueError, match="running is NaN .*lower="):
        qg.solve(ControlProblem(0, 1, 0.1, "log(x) - x", "1 + d", "down"))


def test_a_player_may_keep_the_state_where_the_game_is_defined():
    s = qg.solve(ControlProblem(-0.2, 0.5, 0.1, "log(x)", "1 + d"))
    assert s.success and marks(s) == approx(marks(qg.refine(s)), rel=1e-3)


def test_players_who_would_rather_push_the_other_way_are_told():
    game = qg.catalogue.game("parabolic")
    swapped = Game(0, 0.25, game.players[::-1], parameters=game.parameters)
    assert "swap the players" in qg.solve(swapped, max_iter=20, warn=False).message
    assert "swap" not in qg.solve(game).message
    assert "swap" in qg.solve(SymmetricGame(0, 1, 0.1, "-tanh(x)", 30)).message


def test_thresholds_that_drift_for_ever_are_no_success():
    players = (
        Player(0.132, "1.528 x", "1.219 + 0.523d"),
        Player(0.196, "-2.199 x", "1.216 + 1.304d"),
    )
    assert not qg.solve(Game(0.281, 1.255, players), warn=False).success


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13])
def test_ordinary_games_before_the_judge(seed):
    result = line_bank.trial(seed, everything=False)
    assert result["outcome"] == "right within 1%" and not result["warned"]


def test_the_judge_rejects_an_answer_that_the_ends_have_shaped():
    assert not judge(
        ONE_ACTS, qg.solve(ONE_ACTS, qg.Grid.uniform(3, 1 / 32), warn=False)
    ).is_right()
    runaway = ordinary_game(5)
    assert not judge(runaway, qg.solve(runaway, qg.Grid.uniform(8, 1 / 8), warn=False)).is_right()


def test_the_scheme_of_an_open_solution_acts_on_its_own_nodes():
    s = qg.solve(qg.catalogue.game("controller"))
    assert abs(s.scheme().residual(s.payoff)).max() < 1e-8
    assert s.scheme(tails=True).x.size == s.players[0].extended().x.size > s.x.size


def test_given_sizes_are_not_taken_for_an_unguarded_line():
    wide = qg.solve(linear(), qg.Grid.uniform(16, 1 / 8), impulses=[4, 4.4])
    narrow = qg.solve(linear(), qg.Grid.uniform(4, 1 / 4), impulses=[4, 4.4], warn=False)
    assert not wide.warnings
    assert not narrow.intervenes[0] and "move a payoff by 4" in narrow.warnings[0]


def test_the_other_methods_keep_neumann_ends():
    s = qg.solve(NOBODY_ACTS, method="paper")
    assert (s.settings["ends"], s.settings["differences"]) == ("neumann", "upwind")
    assert s.payoff_at(0) == approx(2.5737316468, rel=1e-5) and not s.warnings
    for method in ("paper", "relaxation"):
        with pytest.raises(ValueError, match='ends="open" needs the default method'):
            qg.solve(linear(), qg.Grid.uniform(4, 1), method=method, ends="open")


def test_a_symmetric_game_names_the_player_whose_payoff_is_infinite():
    s = qg.solve(SymmetricGame(0, 1, 0.1, "exp(-x)", 5))
    assert s.message.startswith("Player 1's payoff is infinite: as the state wanders down")


def test_with_open_ends_a_symmetric_player_may_deviate_beyond_the_center():
    grid = qg.Grid.uniform(4, 1)
    closed, opened = (qg.discretize(linear(), grid, ends=ends) for ends in ("neumann", "open"))
    assert closed.M(closed.x)[closed.x == 1] == -np.inf
    assert np.isfinite(opened.M(opened.x)[opened.x == 1])


def test_the_grid_is_refined_until_a_narrow_feature_is_resolved():
    s = qg.solve(ControlProblem(0, 1, 0.1, "1e3 exp(-1e6 x^2) - |x - 5|", "1 + d"))
    assert s.success and s.payoff_at(0) == approx(qg.refine(s).payoff(0), rel=1e-4)


def test_refine_refuses_a_target_that_jumps_on_the_grid():
    game = ControlProblem(0, 0.5, 0.1, "min(x, 0) + 0.6 exp(-(x - 8)^2)", "1 + 3 sqrt(d)")
    with pytest.raises(qg.RefinementError, match="best target jumps"):
        qg.refine(qg.solve(game, qg.Grid.between(-60, 12, 1 / 8), warn=False))


@pytest.mark.parametrize(
    "game",
    [
        pytest.param(economic_model(1077).game, id="a threshold slips off the grid"),
        pytest.param(economic_model(3084).game, id="a coarse grid hides the near border"),
        pytest.param(economic_model(3224).game, id="a coarse grid hides the exit"),
        pytest.param(ordinary_game(1093), id="the finest grid has no exact equilibrium"),
    ],
)
def test_another_grid_does_not_lose_an_equilibrium(game):
    s = qg.solve(game)
    assert s.success and all(player.threshold is not None for player in s.players)
    again = qg.solve(game, s.grid, **s.settings)
    assert again.payoff == pytest.approx(s.payoff)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4303, id="the threshold moves past the grid's valid starts"),
        pytest.param(4181, id="a patient player waits far away"),
    ],
)
def test_refine_holds_where_play_goes(seed):
    assert trials.trial(economic_model(seed), seed)["refine"] == trials.RIGHT


@pytest.mark.parametrize("seed", [11416, 14189])
def test_a_target_that_moves_from_node_to_node_does_not_break_her_region(seed):
    case = economic_model(seed)
    s = qg.solve(case.game)
    exact = qg.refine(s)
    assert judge_refined(case, exact, s).is_right()
    (region,) = s.players[0].regions
    assert exact.players[0].regions == [approx(region, rel=0.01)]


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(6107, id="the far strategies have longer tails than the pasted ones"),
        pytest.param(146, id="a coarse chain shows a forcing region that is not there"),
        pytest.param(195, id="a player waits in a thin layer beside a wall"),
        pytest.param(9714, id="the grid is tiny beside the features"),
        pytest.param(10346, id="a payoff's level hides a kink"),
        pytest.param(9423, id="a root payoff at a sticky end"),
        pytest.param(11199, id="the opponent gives up past the truncation point"),
        pytest.param(11949, id="the same, on a narrower game"),
    ],
)
def test_solve_holds_for_all_its_valid_starts(seed):
    case = economic_model(seed)
    s = qg.solve(case.game)
    assert s.success and judge_solution(case, s).is_right()


def test_a_gap_that_a_finer_grid_does_not_shrink_is_no_success():
    case = economic_model(12237)
    s = qg.solve(case.game)
    assert s.status == "cycling" and "forces her opponent" in s.message
    tempted = max(s.players, key=lambda player: player.nash_gap)
    assert f"{s.nash_gap / np.abs(tempted.payoff).max():.1e} of the largest" in str(s)


def test_a_threshold_may_rest_on_a_reflecting_end():
    """Against any threshold inside, her best response is never to act."""
    ends = {"lower": qg.Reflecting(-5.421, 0.4715), "upper": qg.Reflecting(5.421, 0.2779)}
    running, cost = "1.745 min((x - 0.1745)/4.235, 0.5)", "3.811 + 0.1002 (d/4.235)^2"
    s = qg.solve(qg.SymmetricGame(0, 2.652, 0.1448, running, cost, **ends))
    assert s.success and s.threshold == -5.421
    assert s.threshold_target == pytest.approx(1.98, abs=0.03)  # by a dense search


def test_a_patient_player_whose_payoff_is_all_one_cost():
    """She ends it all with one push, once its cost grows as fast as she discounts it."""
    game = qg.ControlProblem("0.4 x (1 - x)", "0.3 x", 1e-8, "-x^2", "1 + 2d", "down")
    s = qg.solve(game)
    assert s.success and s.threshold_target == 0
    beta = 1e-8 / (
        0.4 - 0.3**2 / 2
    )  # the rising solution is x^beta, to first order in the discount
    assert s.threshold == pytest.approx(beta / 2, rel=0.05)


@pytest.mark.parametrize("rho", [5e-3, 1e-4, 1e-6])
def test_patient_players_of_a_geometric_state_are_met_where_pushes_pay(rho):
    """The long-run equilibrium is the limit of those for larger discounts, which are easy."""
    near = qg.refine(qg.solve(qg.catalogue.game("pollution", rho=0.01)))
    s = qg.solve(qg.catalogue.game("pollution", rho=rho))
    assert s.success and s.threshold == pytest.approx(near.threshold, rel=0.02)


def test_a_far_threshold_that_a_patient_player_reaches_is_on_the_grid():
    """Dividends are paid as a stock is refilled: by the square-root formula for the lot size."""
    s = qg.solve(qg.catalogue.game("dividends", rho=1e-6))
    lot = np.sqrt(2 * 0.05 * 0.5 / (0.8 * 1e-6))
    assert s.threshold - s.threshold_target == pytest.approx(lot, rel=0.01)


def test_a_controller_with_two_regions_has_both_on_her_grid():
    """Below 0.2 the stock dies out, so she takes all of it; far above, she harvests for ever."""
    allee = ControlProblem("x(1-x)(x-0.2)", "0.1x", 0.02, 0, "0.02 - d", "down")
    case = Case(allee, home=0.6, width=0.3, edges=(0, np.inf))
    s = qg.solve(allee)
    exact = qg.refine(s)
    assert s.valid == exact.valid == (0, np.inf)
    assert len(s.borders) == 3 and s.x[0] < np.min(s.borders[-1]) < s.borders[-1][0] < s.x[-1]
    assert judge_solution(case, s).is_right() and judge_refined(case, exact, s).is_right()


def test_a_cost_may_be_infinite_at_an_end_that_the_state_never_reaches():
    capital = ControlProblem("0.1x", "0.3x", 0.15, "sqrt(x)", "0.01 + d + 0.5 d^2 / x")
    s = qg.solve(capital)
    case = Case(capital, home=14, width=7, edges=(0, np.inf))
    exact = qg.refine(s)
    with np.errstate(invalid="ignore"):  # the judge prices pushes from zero too
        assert judge_refined(case, exact, s).is_right()


def test_refine_finds_a_threshold_just_past_a_jump_in_the_running_payoff():
    running = "-where(x > 2.952, 5.288, 0) - 0.1383x"
    machine = ControlProblem(0.1915, 0.07, 0.0435, running, 2.7, "down", lower=0, targets=[0])
    s = qg.solve(machine)
    exact = qg.refine(s)
    assert 2.952 < exact.threshold == s.threshold < 2.953
    assert exact.slope(exact.threshold - 1e-12) == approx(0, abs=1e-6)
    assert judge_refined(Case(machine, home=1), exact, s).is_right()


def test_a_threshold_just_short_of_a_jump_in_the_running_payoff():
    game = ControlProblem("-0.1955x", "0.0102x", 0.09541, "where(x>1, 1.955, 0)", "0.6571+0.4105d")
    s = qg.solve(game)
    assert 0.9999 < s.threshold < 1 and s.slope_at(s.threshold + 1e-12) == approx(0.4105, rel=1e-5)
    assert judge_solution(Case(game, 1.5, 0.5, (0, np.inf)), s).is_right()


def test_a_wide_gap_in_her_region_is_never_closed():
    x = np.arange(40.0)
    narrow = np.select([x < 5, (x >= 7) & (x < 25)], [30, 31], x)
    wide = np.select([x < 5, (x >= 20) & (x < 25)], [30, 31], x)
    assert (unbroken(x, narrow) != x).tolist() == (x < 25).tolist()
    assert np.array_equal(unbroken(x, wide), wide)


@pytest.mark.parametrize("name", ["controller", "quadratic", "exchange_rate"])
def test_a_first_payoff_leads_to_the_same_answer_on_the_whole_line(name):
    game = qg.catalogue.game(name)
    first = qg.solve(game)
    again = qg.solve(game, initial=first)
    assert again.success and again.has_open_ends
    assert again.payoff_at(1) == pytest.approx(first.payoff_at(1), rel=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        ("-0.11x", 0.2, 0.27, "tanh(x)", "0.27 + 0.12sqrt(d)"),
        ("-0.056x", 0.33, 0.54, "tanh(x)", 0.15),
    ],
)
def test_a_threshold_just_short_of_where_pushes_would_go_round_for_ever(terms):
    """Her fixed target is next to her opponent's region, so her best response is very steep."""
    ends = {"lower": qg.Reflecting(-3), "upper": qg.Reflecting(3)}
    game = SymmetricGame(*terms, targets=[-0.5, 0.5], **ends)
    s = qg.solve(game)
    assert s.success and -0.6 < s.threshold < -0.5
    assert judge_solution(Case(game, width=1.5), s).is_right()


@pytest.mark.parametrize("seed", [13657, 16397])
def test_an_equilibrium_is_not_lost_on_the_way_to_a_finer_grid(seed):
    """There the first game has another, far away. The second has none that is as exact."""
    case = economic_model(seed)
    s = qg.solve(case.game)
    assert s.success and judge_solution(case, s).is_right()
