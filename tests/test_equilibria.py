"""Several equilibria, families, explained failures, and the relaxation scheme."""

import numpy as np
import pytest
import well_bank
from games import ordinary_game
from helpers import linear, marks, solve_example
from pytest import approx

import qvigames as qg
from qvigames import catalogue

# Each is (b1, y1, b2, y2), from the pasting conditions and an explicit solution of the ODE.
SYMMETRIC = [-1.884473006, 0.92278508, 1.884473006, -0.92278508]
LOPSIDED = [-2.606953874, -0.450381173, 0.562283267, -1.722516842]
PAIRED = [-1.974612383, -0.592896255, 1.940906999, -1.387787611]


def all_marks(solution):
    return np.ravel([*map(marks, solution.players)])


def mirrored(four):
    return -np.roll(four, 2)


def test_a_symmetric_game_with_three_equilibria():
    game = catalogue.game("double_well")
    found = qg.equilibria(game)
    expected = np.array([SYMMETRIC, LOPSIDED, mirrored(LOPSIDED)])
    assert np.array([*map(all_marks, found.refined)]) == approx(expected, abs=1e-8)
    assert found[0].game == game and found[1].game == game.without_symmetry()
    assert all(s.success and not s.family for s in found) and not found.others
    again = qg.solve(found[2].game, found[2].grid, **found[2].settings)
    assert again.payoff == approx(found[2].payoff, rel=1e-9)
    assert found.table()["kind"] == ["symmetric", "not symmetric", "not symmetric"]
    assert "not a proof" in repr(found) and "not a proof" in found._repr_html_()
    assert [len(ax.lines) for ax in found.plot().axes] == [6, 3, 3]


def test_a_mirror_pair_on_a_users_grid_and_the_failure_that_points_to_it():
    example = catalogue.example("mirror_pair")
    found = qg.equilibria(example.game, example.grid)
    assert all(s.grid == example.grid for s in found)
    expected = np.array([PAIRED, mirrored(PAIRED)])
    assert np.array([all_marks(qg.refine(s)) for s in found]) == approx(expected, abs=1e-8)
    failed = solve_example("mirror_pair")
    assert failed.status == "cycling"
    for words in ("Best responses turn", "No symmetric equilibrium was found, but there are"):
        assert words in failed.message
    with pytest.raises(qg.RefinementError, match="MV <= V fails"):
        qg.refine(failed)


def test_forcing_is_named_as_the_cause_of_a_failure():
    assert "forces her opponent's hand" in solve_example("attrition", 1 / 16).message


@pytest.mark.parametrize("game", [linear(), linear().without_symmetry()])
def test_a_family_is_reported_once(game):
    (member,) = found = qg.equilibria(game)
    b1, y1, b2, _ = all_marks(found.refined[0])
    assert member.family and "1 family" in found.note
    assert (b2 - b1, y1 - b1) == approx((2 * 2.8237953421536, 4.3480642775347), abs=1e-8)


def test_solve_says_when_its_answer_lies_in_a_family():
    general = linear().without_symmetry()
    for grid in (None, qg.Grid.uniform(4, 1 / 64)):
        s = qg.solve(general, grid)
        assert s.family and "family" in s.message and s.threshold == approx(-2.824, abs=0.02)
    for name in ("linear", "cubic_duel", "quadratic_duel", "pollution"):
        assert not solve_example(name).family


def test_a_guess_selects_an_equilibrium():
    game = catalogue.game("double_well").without_symmetry()
    for expected in (SYMMETRIC, LOPSIDED):
        s = qg.solve(game, guess=np.reshape(expected, (2, 2)).round(1))
        assert all_marks(s) == approx(expected, abs=0.02)
    for guess, cause in [([(0, 1)], "each player"), ([(0, 1), (0, 1)], "player 2 cannot push")]:
        with pytest.raises(ValueError, match=cause):
            qg.solve(game, guess=guess)


def test_games_with_one_equilibrium_or_none():
    (only,) = qg.equilibria(catalogue.game("controller"))
    assert only.threshold == approx(qg.closed_forms.quadratic_control().threshold, abs=0.01)
    none = qg.equilibria(qg.ControlProblem(0, 1, 0.1, "x", "1 + 2d"))
    assert not none and "infinite" in repr(none)
    with pytest.raises(ValueError, match="nothing to plot"):
        none.plot()
    assert "time limit" in qg.equilibria(catalogue.game("double_well"), time_limit=1e-9).note


def test_a_random_double_well_against_the_root_search():
    result = well_bank.trial(3)
    assert result["confirmed"] == result["shared"] == result["found"] == 3


def test_the_response_map_crosses_at_an_equilibrium_and_jumps_at_a_failure():
    x, reply = qg.response_map(linear(), qg.Grid.uniform(4, 1 / 16), points=16).thresholds.T
    near = abs(x + 2.8238) < 0.6
    assert reply[near] == approx(-2 * 2.8238 - x[near], abs=0.15) and near.sum() > 3
    responses = qg.response_map(catalogue.game("mirror_pair"), qg.Grid.uniform(4, 1 / 16), 16)
    miss = np.diff(responses.targets, axis=1)
    assert miss.min() < 0 < miss.max() and abs(miss).min() > 0.1
    assert len(responses.plot().axes) == 2
    with pytest.raises(ValueError, match="two players"):
        qg.response_map(catalogue.game("controller"))


@pytest.mark.parametrize("name", ["quadratic_duel", "parabolic"])
def test_relaxation_reaches_the_default_methods_answer(name):
    s = solve_example(name, method="relaxation")
    assert (s.status, s.iterations, s.nash_gap) == ("converged", 83, 0)
    assert s.payoff == approx(solve_example(name).payoff)


def test_relaxation_depends_on_its_first_guess():
    cold, default = solve_example("cubic_duel", method="relaxation"), solve_example("cubic_duel")
    assert cold.threshold_target == cold.x[-1] and "too narrow" in cold.warnings[0]
    warm = solve_example("cubic_duel", method="relaxation", initial=default, slack=1e-3)
    assert warm.success and all_marks(warm) == approx(all_marks(default), abs=0.05)


def test_relaxation_is_certified_and_has_its_own_options():
    early = solve_example("parabolic", 1 / 8, method="relaxation", max_iter=1)
    assert early.status == "max_iterations" and early.nash_gap > 1
    quick = solve_example(
        "parabolic", 1 / 8, method="relaxation", slack_decay=0.5, least_slack=1e-3
    )
    assert quick.success and quick.iterations < 83
    with pytest.raises(ValueError, match="needs two players"):
        solve_example("controller", method="relaxation")


def test_a_gap_that_no_finer_chain_closes_does_not_pass_for_a_symmetric_equilibrium():
    assert qg.solve(catalogue.game("mirror_pair")).status == "cycling"
    assert all(qg.solve(ordinary_game(seed)).status == "approximate" for seed in (150, 158))
