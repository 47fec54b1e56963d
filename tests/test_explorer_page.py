"""The explorer loses no work, holds its axes, and speaks of its own controls."""

import ast
import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from explorer_helpers import open_game, received, refined_threshold, send, set_value, type_in
from helpers import ROOT
from pytest import approx

import qvigames as qg
from qvigames.explorer import problems
from qvigames.explorer.problems import Answer
from qvigames.explorer.wording import headline, in_page_words

COARSE = qg.Grid.uniform(4, 1 / 8)
PYTHON = re.compile(r"qg\.|\.others|SymmetricGame|\bGame\b|Grid\.|\w=\"")


@pytest.fixture(autouse=True)
def _no_clock(monkeypatch):
    monkeypatch.setattr(problems, "TIME_LIMIT", None)


@pytest.fixture
def explorer():
    return qg.explore(grid=COARSE)


def words(explorer):
    """All that the page says, but for the snippet, and what its picture says."""
    parts = explorer.story, explorer.status, explorer.form.error, explorer.notice
    page = html.unescape(re.sub("<[^>]*>", " ", " ".join(part.value for part in parts)))
    texts = explorer.figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join([page, *(text.get_text() for text in texts)])


def running(explorer):
    return explorer.form.boxes["running"].value


def test_undo_takes_one_step_and_a_reset_can_be_undone(explorer):
    assert explorer.undo.disabled and explorer.redo.disabled
    type_in(explorer, "running", "x + 5")
    type_in(explorer, "cost", "80 + (")
    explorer.reset.click()
    assert running(explorer) == "x + 3" and not explorer.refusal
    explorer.undo.click()
    assert explorer.form.boxes["cost"].value == "80 + (" and explorer.refusal
    explorer.undo.click()
    assert explorer.game.running(0) == 5 and not explorer.refusal
    explorer.redo.click()
    assert explorer.form.boxes["cost"].value == "80 + ("


def test_typing_after_an_undo_does_not_lose_what_was_undone(explorer):
    type_in(explorer, "running", "x + 5")
    explorer.undo.click()
    type_in(explorer, "running", "x + 7")
    seen = []
    while not explorer.undo.disabled:
        explorer.undo.click()
        seen.append(running(explorer))
    assert seen == ["x + 3", "x + 5", "x + 3"]


def test_a_drag_is_one_step_and_spares_the_typed_value(explorer):
    set_value(explorer, "c0", 123.4)
    for explorer.form.parameters["c0"].slider.value in (110, 100, 90):
        pass
    explorer.undo.click()
    assert explorer.game.parameters["c0"] == 123.4
    explorer.redo.click()
    assert explorer.game.parameters["c0"] == 90


def test_a_new_kernel_gets_back_what_was_typed(explorer):
    with received(explorer) as messages:
        type_in(explorer, "name", "Mine")
        type_in(explorer, "running", "x + 5")
        explorer.reset.click()
        set_value(explorer, "c0", 70)
    stored = {message["keep"]["id"]: message["keep"] | {"time": "noon"} for (message,) in messages}
    kept = {"kept": json.loads(json.dumps([*stored.values()]))}
    fresh = qg.explore(grid=COARSE)
    assert "Your own" in send(fresh, kept)
    send(fresh, kept)  # a second display adds nothing
    open_game(fresh, "Your own", "Mine (noon)")
    assert len(fresh.menu.options) == 3
    assert fresh.game.running(0) == 5 and fresh.solution.grid == COARSE
    fresh.menu.value = "The linear game (noon)"
    assert fresh.game.parameters["c0"] == 70


def test_a_slider_can_be_removed_and_brought_back(explorer):
    type_in(explorer, "running", "x + kk")
    explorer.form.offer.click()
    remove = explorer.form.parameters["kk"].remove
    remove.click()
    assert "unknown name 'kk'" in explorer.refusal
    explorer.undo.click()
    type_in(explorer, "running", "x + 3")
    remove.click()
    assert "kk" not in explorer.snippet and len(explorer.form.slider_rows.children) == 6


@pytest.mark.parametrize("kind", ["absorbing", "reflecting"])
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize(
    ("name", "grid"),
    [("linear", None), ("linear", COARSE), ("controller", None), ("band", None)],
)
def test_a_new_end_is_placed_and_solved_at_once(name, grid, side, kind):
    explorer = qg.explore(name, grid)
    type_in(explorer, f"{side} kind", kind)
    assert not explorer.refusal and type(getattr(explorer.game, side)).__name__.lower() == kind
    type_in(explorer, f"{side} kind", "open")
    assert not explorer.refusal and explorer.game.lower is explorer.game.upper is None


def test_the_ends_of_a_symmetric_game_mirror_each_other():
    game = qg.SymmetricGame(0, 1, 0.1, "x - 5", "9 + 2d", center=5, parameters={"a": 1})
    explorer = qg.explore(game)
    type_in(explorer, "upper kind", "absorbing")
    for text, space in (("0.5", (0.5, 9.5)), ("a - 2", (-1, 11))):
        type_in(explorer, "lower", text)
        assert explorer.game.state_space == space
    set_value(explorer, "a", 2)
    assert explorer.game.state_space == (0, 10)


def test_a_mistake_opens_its_fold(explorer):
    fold = explorer.form.folds["Grid, method and options"]
    assert not fold.button.value
    type_in(explorer, "options", "howard")
    assert fold.button.value


def test_the_axes_stay_while_the_answer_fits():
    explorer = qg.explore()
    payoff = explorer.figure.axes[0]
    first = payoff.get_xlim()
    for fixed_cost in (200, 40):
        set_value(explorer, "c0", fixed_cost)
        assert payoff.get_xlim() == first
        x, v = payoff.lines[0].get_data()
        assert x[0] <= first[0] and first[1] <= x[-1]  # the curve still crosses the picture
        exact = qg.closed_forms.linear_game(c0=fixed_cost).payoff(x)
        assert v == approx(exact, abs=0.5)
    heights = payoff.get_ylim()
    set_value(explorer, "c0", 42)
    assert payoff.get_ylim() == heights and payoff.get_title().startswith("Shaded: where")
    set_value(explorer, "c0", 300)  # this no longer fits, and must still look wider than at first
    assert 0.6 < explorer.solution.threshold / payoff.get_xlim()[0] < 1
    for fixed_cost in (5000, 1):
        set_value(explorer, "c0", fixed_cost)
        assert 0.1 < explorer.solution.threshold / payoff.get_xlim()[0] < 1


@pytest.mark.parametrize(("name", "status"), [("free", "degenerate"), ("attrition", "cycling")])
def test_the_figure_of_a_failure_says_so(name, status, tmp_path):
    explorer = qg.explore(name, COARSE)
    for explorer.view.value in ("Solution", "Residual and history"):
        explorer.save(tmp_path / "figure.svg")
        figure = (tmp_path / "figure.svg").read_text(encoding="utf-8")
        assert f"Not certified as an equilibrium: {status}" in figure
        assert f"The default method: {status}." in figure
        assert ("Nash gap" in words(explorer)) == (status == "cycling")


@pytest.mark.parametrize(
    ("status", "phrase"), [("unsettled", "payoffs have not settled"), ("novel", "status novel")]
)
def test_any_status_has_a_headline(explorer, status, phrase):
    assert phrase in headline(replace(explorer.solution, status=status))


def test_the_games_that_force_the_opponent_stand_together(explorer):
    explorer.group.value = "Unusual strategies"
    keys = [key for _, key in explorer.menu.options]
    assert keys[1:4] == ["forcing_at_border", "forcing", "no_forcing"]


def test_the_war_of_attrition_gets_one_plain_statement():
    explorer = qg.explore("attrition", qg.Grid.uniform(6, 1 / 16))
    assert explorer.group.value == "Several equilibria"
    assert "No symmetric equilibrium was found, but there are others." in explorer.story.value
    explorer.view.value = "All equilibria"
    assert "Found 2 equilibria." in words(explorer) and not PYTHON.search(words(explorer))
    assert len(explorer.picks.options) == 2


def test_a_lone_controller_is_never_called_a_player():
    explorer = qg.explore("controller")
    assert 'the direction "both"' in words(explorer)
    for view in explorer.view.options:
        explorer.view.value = view
        assert not re.search("[Pp]layer|Nash|opponent", words(explorer))
        assert not PYTHON.search(words(explorer))


@pytest.mark.parametrize(
    "entries",
    [
        {"drift": "1"},
        {"nodes": "65, -4, 5"},
        {"kind": "general game", "method": "paper"},
        {"kind": "general game", "lower kind": "absorbing", "kind ": "symmetric game"},
        {"method": "paper", "options": "ends=open"},
    ],
)
def test_a_refusal_names_controls(explorer, entries):
    for box, text in entries.items():
        type_in(explorer, box.strip(), text)
    assert explorer.refusal and not PYTHON.search(words(explorer))


@pytest.mark.parametrize("layer", ["discrete", "paper", "search"])
def test_every_message_of_the_solvers_has_its_words_for_the_page(layer):
    for path in (ROOT / "qvigames" / layer).glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                assert "qg." not in in_page_words(node.value), "add it to wording.CONTROLS"


@pytest.mark.parametrize("payoff", ["min(x, 0)", "-(x - 0.1)^2"])
def test_the_opening_sentence_guesses_no_wish(explorer, payoff):
    type_in(explorer, "running", payoff)
    assert "wants" not in explorer.story.value and "player 1 can push it up" in words(explorer)


def test_a_result_with_no_grid_reopens_with_none(tmp_path):
    qg.solve(qg.catalogue.game("linear")).save(tmp_path / "linear.npz")
    explorer = qg.explore(tmp_path / "linear.npz")
    assert explorer.form.boxes["grid"].options == ("automatic", "even", "geometric")
    set_value(explorer, "sigma", 0.45)
    set_value(explorer, "c0", 250)
    assert explorer.solution.success and refined_threshold(explorer) == approx(-7.6089, abs=1e-4)
    assert explorer.snippet.endswith(
        "grid = None  # no fixed grid\nsolution = qg.solve(game, grid)\n"
    )
    type_in(explorer, "grid", "even")
    assert not explorer.refusal and explorer.solution.grid.is_uniform


@pytest.mark.parametrize("differences", ["central", "exact"])
def test_each_mark_of_having_no_grid_is_known(differences):
    solution = qg.solve(qg.catalogue.game("linear"))
    marked = replace(solution, settings={**solution.settings, "differences": differences})
    problem = Answer.of(marked).problem
    assert problem.grid is None and problem.options == {}


def test_a_reopened_equilibrium_stays_on_its_branch():
    for solution in qg.equilibria(qg.catalogue.game("double_well")):
        again = Answer.of(solution).problem.solve().solution
        assert np.abs(again.policies - solution.policies).max() < 0.02
