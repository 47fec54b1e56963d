"""The default method, on symmetric games, general games and control problems."""

import grid_bank
import numpy as np
import pytest
from games import random_game
from helpers import as_general, at_zero, linear, marks, solve_example
from pytest import approx

import qvigames as qg

LINEAR = qg.closed_forms.linear_game()


@pytest.mark.parametrize(
    ("n", "threshold", "target"),
    [(16, -2.8125, 1.5), (64, -2.828125, 1.53125), (256, -2.82421875, 1.5234375)],
)
def test_it_finds_the_exact_solutions_that_algorithm_1_misses(n, threshold, target):
    s = solve_example("linear", 1 / n)
    assert (s.status, marks(s), s.nash_gap) == ("converged", (threshold, target), 0)
    assert abs(s.scheme().residual(s.payoff)).max() < 1e-9


@pytest.mark.parametrize("n", [4, 8, 32, 128])
def test_it_comes_close_where_no_exact_solution_exists(n):
    s = solve_example("linear", 1 / n)
    assert s.status == "approximate" and s.success
    assert marks(s) == approx(marks(LINEAR), abs=1 / n)
    assert 0 < s.nash_gap < solve_example("linear", 1 / n, method="paper").nash_gap
    assert s.history[-1].gap == s.nash_gap


@pytest.mark.parametrize(
    ("name", "expected"),
    [("hard_ou", (-5.2301346843, 3.7258819325)), ("hard_quartic", (-2.360153002, 1.0341509436))],
)
def test_games_on_which_algorithm_1_fails(name, expected):
    s = solve_example(name)
    assert s.success and s.nash_gap <= 1e-4 * abs(s.payoff).max()
    assert marks(s) == approx(expected, abs=1 / 64)
    assert solve_example(name, method="paper").nash_gap > 10


@pytest.mark.parametrize("name", ["stagnation", "spike", "chained", "forcing"])
@pytest.mark.parametrize("step", [1 / 64, 0.005, 0.001])
def test_irregular_and_stagnating_games_at_other_steps(name, step):
    s = solve_example(name, step)
    assert s.success and s.nash_gap <= 1e-4 * abs(s.payoff).max()


@pytest.mark.parametrize("name", ["free", "no_fixed_cost", "gain_equals_cost", "gain_above_cost"])
def test_games_without_an_equilibrium_never_succeed(name):
    game = qg.catalogue.game(name)
    for grid in (qg.Grid.uniform(4, 1 / 4), qg.Grid.uniform(4, 2**-13), None):
        assert qg.solve(game, grid).status == "degenerate"
    assert qg.solve(as_general(game), qg.Grid.uniform(4, 1 / 16)).status == "degenerate"


def test_a_war_of_attrition_is_reported_as_cycling():
    s = solve_example("attrition", 1 / 16)
    assert (s.status, s.success) == ("cycling", False) and s.nash_gap > 1


@pytest.mark.parametrize("seed", range(0, 36, 2))
def test_random_symmetric_games(seed):
    result = grid_bank.trial(seed, symmetric=True, everything=False)
    ours = result["default"]
    assert ours["nash_gap"] <= result["Algorithm 1"]["nash_gap"] + 1e-9
    if result["exists"]:
        assert ours["status"] in ("converged", "approximate")
        assert ours["gap"] <= 1e-4 and ours["error"] <= 1


@pytest.mark.parametrize("seed", [81, 117, 153])
def test_central_differences_remove_the_upwind_error_under_a_strong_drift(seed):
    result = grid_bank.trial(seed, symmetric=True, everything=False)
    assert result["default, central differences"]["error"] < 0.5 < 1 < result["default"]["error"]


def test_a_very_fine_grid():
    s = solve_example("linear", 2**-15)
    assert s.success and marks(s) == approx(marks(LINEAR), abs=2**-15)
    assert s.payoff == approx(LINEAR.payoff(s.x), abs=5e-3) and s.nash_gap < 1e-7


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_the_answer_follows_the_games_scale(unit):
    game = linear(
        volatility=0.15 * unit,
        running=lambda x: (x - 5) / unit + 3,
        cost=qg.Affine(100, 15 / unit),
        gain=qg.Affine(0, 15 / unit),
        center=5,
    )
    s = qg.solve(game)
    assert s.success and not s.warnings
    assert marks(s) == approx(5 + unit * np.array(marks(LINEAR)), abs=1e-8 * unit)


@pytest.mark.parametrize(
    "name", ["cash", "no_forcing", "cubic_duel", "exchange_rate", "controller"]
)
def test_the_chosen_grid_agrees_with_the_catalogues(name):
    chosen = qg.solve(qg.catalogue.game(name), warn=False)
    assert chosen.success and marks(chosen) == approx(marks(solve_example(name)), abs=0.02)


@pytest.mark.parametrize("max_iter", [1, 3, 7, 12])
def test_stopping_early_still_gives_a_certified_answer_on_the_grid(max_iter):
    s = solve_example("linear", 2**-13, max_iter=max_iter)
    assert s.iterations <= max_iter and s.payoff.shape == s.x.shape == (65537,)
    assert s.status == ("approximate" if max_iter == 12 else "max_iterations")
    assert 0 < s.nash_gap < (1e-6 if s.success else 1e-2)


def test_a_time_limit_and_a_progress_bar(capsys):
    for method in ("default", "paper"):
        s = solve_example("attrition", method=method, time_limit=1e-9, progress=True)
        assert s.status == "max_iterations" and "time limit" in s.message
        assert "solving" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "expected", "values"),
    [
        (
            "cubic_duel",
            [-0.731855634, 0.186023554, 0.463725241, -0.452696627],
            [275.22198896, 274.66791423],
        ),
        (
            "quadratic_duel",
            [-2.092585234, 0.695951025, 2.359782479, -0.650454671],
            [-30.4798564, -19.84364881],
        ),
    ],
)
def test_asymmetric_games(name, expected, values):
    s = solve_example(name)
    assert s.success and np.ravel([*map(marks, s.players)]) == approx(expected, abs=2 / 64)
    assert abs(s.scheme().residual(s.payoff, s.players[1].payoff)).max() < 1e-8
    exact = qg.refine(s)
    assert np.ravel([*map(marks, exact.players)]) == approx(expected, abs=1e-8)
    assert [player.payoff(0) for player in exact.players] == approx(values, abs=1e-7)
    assert solve_example(name, initial=s).iterations == 1


@pytest.mark.parametrize("name", ["linear", "cash", "spike", "hard_ou", "hard_quartic"])
def test_a_symmetric_game_entered_as_a_general_one(name):
    symmetric = solve_example(name)
    general = qg.solve(as_general(symmetric.game), symmetric.grid)
    assert general.success and general.nash_gap <= symmetric.nash_gap + 1e-9


def test_both_regions_on_one_side_of_zero():
    players = (
        qg.Player(0.1, "-(x - 21)^2", "10 + 2d", "d"),
        qg.Player(0.15, "-1.5 (x - 19.5)^2", "14 + d", "2 + 0.5d"),
    )
    for grid in (qg.Grid.between(-5, 26, 1 / 64), None):
        s = qg.solve(qg.Game(0, 1, players), grid)
        assert [p.threshold for p in s.players] == approx([17.907, 22.360], abs=0.03)


def test_an_equilibrium_in_which_both_act_is_preferred_to_one_made_by_the_boundary():
    s = qg.solve(random_game(99, symmetric=False), qg.Grid.uniform(8, 1 / 64))
    assert s.status == "converged"
    assert [p.threshold for p in qg.refine(s).players] == approx([-1.928946, 5.446034], abs=1e-5)


def test_of_two_equilibria_the_one_with_single_thresholds_is_returned():
    game, grid = grid_bank.walled(random_game(17, symmetric=False)), qg.Grid.uniform(8, 1 / 64)
    s = qg.solve(game, grid, differences="central")
    assert marks(s) == approx(marks(qg.refine(s)), abs=1 / 64)


def test_the_papers_method_needs_symmetry():
    with pytest.raises(ValueError, match="SymmetricGame"):
        solve_example("quadratic_duel", method="paper")


@pytest.mark.parametrize("inner", [None, "fixed-point", "howard", "stopping", "penalty"])
def test_one_controller(inner):
    s = solve_example("controller", **{"method": "paper", "inner": inner} if inner else {})
    exact = qg.closed_forms.quadratic_control()
    assert s.status == "converged" and len(s.players) == 1
    assert marks(s) == approx(marks(exact), abs=1 / 64)
    assert at_zero(s) == approx(exact.payoff(0), abs=1e-4)
    assert marks(qg.refine(s)) == approx(marks(exact), abs=1e-7)


def test_a_controller_who_pushes_down():
    up = qg.solve(qg.ControlProblem(-0.1, 1, 0.5, "-(x - 1)^2", 2), qg.Grid.uniform(8, 0.05))
    down = qg.solve(qg.ControlProblem(0.1, 1, 0.5, "-(x + 1)^2", 2, "down"), up.grid)
    assert down.payoff == approx(up.payoff[::-1]) and down.threshold == -up.threshold
    assert qg.refine(down).threshold == approx(-qg.refine(up).threshold)


def test_the_neighbours_of_the_best_candidate_are_the_last_resort():
    assert qg.solve(random_game(104, False), qg.Grid.uniform(8, 1 / 64), warn=False).success


def test_ends_that_move_nothing_bring_no_warning():
    game = random_game(161, False)
    s, wide = (qg.solve(game, qg.Grid.uniform(extent, 1 / 64), warn=False) for extent in (8, 16))
    assert wide.payoff_at(s.x) == approx(s.payoff) and not s.warnings
