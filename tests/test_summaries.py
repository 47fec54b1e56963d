"""A result's words make one plain statement, which fits the kind of problem."""

import pytest

import qvigames as qg


def solved(name):
    example = qg.catalogue.example(name)
    return qg.solve(example.game, example.grid, warn=False)


@pytest.mark.parametrize("name", ["free", "no_fixed_cost", "gain_equals_cost", "gain_above_cost"])
def test_a_degenerate_game_shows_no_nash_gap(name):
    solution = solved(name)
    assert solution.status == "degenerate" and "gap" not in repr(solution)


def test_a_lone_controller_is_no_player():
    rows = dict(solved("controller").summary())
    assert "pushes up" in rows["controller"] and rows["optimality gap"] == "0, to rounding"
    assert not {"player 1", "Nash gap"} & rows.keys()


def test_the_war_of_attrition_has_two_equilibria_and_no_symmetric_one():
    game, grid = qg.catalogue.game("attrition"), qg.Grid.uniform(6, 1 / 16)
    message = qg.solve(game, grid, warn=False).message
    assert message.startswith("No symmetric equilibrium was found, but there are others.")
    assert "mirror image" in message and "no proof" not in message
    found = qg.equilibria(game, grid)
    assert len(found.others) == 2 and found.note.startswith("Found 2 equilibria.")
    assert ".others" in repr(found) and ".others" not in found.note
