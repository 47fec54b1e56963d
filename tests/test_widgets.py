"""The widgets' callbacks. What shows only in a browser is in test_browser.py."""

import base64
import html
import io
import re
from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import linear
from ipywidgets.widgets import widget as widget_module
from pytest import approx

import qvigames as qg
from qvigames.explorer import problems
from qvigames.explorer.answers import Answer
from qvigames.explorer.controls import Parameter
from qvigames.explorer.drafts import draft_of
from qvigames.explorer.reading import read_problem
from qvigames.explorer.snippets import snippet

GRID = qg.Grid.uniform(4, 1 / 64)
COARSE = qg.Grid.uniform(4, 1 / 8)


@pytest.fixture(autouse=True, scope="module")
def _no_clock():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problems, "TIME_LIMIT", None)
        yield


@pytest.fixture
def explorer():
    return qg.explore(grid=GRID)


@pytest.fixture(scope="module")
def shared():
    """An explorer for tests that leave it as they found it."""
    return qg.explore(grid=COARSE)


def type_in(explorer, box, text):
    explorer.form.boxes[box].entry.value = text
    return explorer.form.boxes[box].error.value


def rerun(explorer, **names):
    """The solution that the explorer's snippet computes."""
    exec(explorer.snippet.replace("solve(game, grid", "solve(game, grid, warn=False"), names)
    return names["solution"]


def assert_same(solution, other):
    assert solution.status == other.status and solution.grid == other.grid
    for player, twin in zip(solution.players, other.players, strict=True):
        assert player.payoff == approx(twin.payoff, rel=1e-12, abs=1e-12)
        assert player.target == approx(twin.target, rel=1e-12, abs=1e-12)


def nudge(explorer):
    """Move a slider away and back, so that the problem is read from the form."""
    slider = next(iter(explorer.form.sliders.values()))
    value, before = slider.value, explorer.solution
    slider.value = 1.01 * value + 0.001
    slider.value = value
    assert explorer.solution is not before and not explorer.refusal


def retype(explorer):
    """Add a space to a formula, so that the whole game is read from the form."""
    assert type_in(explorer, "drift", explorer.form.boxes["drift"].entry.value + " ") == ""
    assert not explorer.refusal


def downloads(explorer):
    links = re.findall(r'download="solution(.*?)".*?base64,(.*?)"', explorer.downloads.value)
    return {suffix: base64.b64decode(content) for suffix, content in links}


def test_a_slider_redraws_and_leaks_nothing(explorer):
    def census():
        artists = sum(len(ax.get_children()) for ax in explorer.display.figure.axes)
        registry = getattr(widget_module, "_instances", None) or widget_module.Widget.widgets
        return plt.get_fignums(), len(registry), artists

    picture = explorer.image.value
    explorer.form.sliders["c0"].value = 50
    assert explorer.solution.threshold == -1.921875 and explorer.image.value != picture
    assert "-1.921875" in explorer.status.value
    explorer.display.refine.click()
    assert f"Refined: {qg.closed_forms.linear_game(c0=50).threshold:.8g}" in explorer.status.value
    before = census()
    explorer.menu.value = "cash"
    explorer.menu.value = "linear"
    assert census() == before


@pytest.mark.parametrize("value", [0.0375, 123.4, 1 / 3, -7e-9, 0, 1e308, 5e-324])
def test_a_value_is_exact_and_its_slider_has_room_on_both_sides(value):
    parameter = Parameter("k", 2, scale=1, changed=lambda: None)
    parameter.entry.value = repr(value)
    assert parameter.value == value and parameter.entry.value == repr(value)
    if 1e-3 < value < 1e3:
        parameter.slider.value += 1
        assert parameter.value > value and len(parameter.entry.value) < 7
        parameter.slider.value -= 2
        assert parameter.value < value


def test_typed_values_reach_the_game_and_the_snippet(explorer):
    explorer.form.sliders["rho"].entry.value = "0.0375"
    explorer.form.sliders["sigma"].entry.value = "1"
    assert "'sigma': 1.0, 'rho': 0.0375" in explorer.snippet
    explorer.form.sliders["rho"].entry.value = "0,04"
    assert "decimals" in explorer.form.sliders["rho"].row.error.value and explorer.refusal
    explorer.form.sliders["rho"].entry.value = "0.0375"
    assert not explorer.refusal


@pytest.mark.parametrize(
    ("box", "text", "message"),
    [
        ("running", "1,5 x", "decimals"),
        ("running", "<script>", "&lt;"),
        ("running", "log(x)", "NaN at x = -4"),
        ("drift", "1", "a general game"),
        ("cost", "-3", "negative"),
        ("nodes", "1e9", "whole number"),
        ("nodes", "100", "odd"),
        ("extent", "-1", "positive"),
        ("center", "1/0", "finite"),
        ("targets", "0,5", "decimals"),
        ("differences", "sideways", "central"),
        ("boundary_slopes", "(1, 2", "boundary_slopes"),
    ],
)
def test_a_bad_entry_keeps_the_last_good_picture(shared, box, text, message):
    explorer = shared
    good = explorer.form.boxes[box].entry.value
    picture, solution = explorer.image.value, explorer.solution
    assert message in type_in(explorer, box, text)
    assert explorer.image.value == picture and explorer.solution is solution
    assert type_in(explorer, box, good) == "" and "equilibrium" in explorer.status.value


@pytest.mark.parametrize("box", ["running", "cost", "gain", "volatility", "discount"])
def test_a_huge_parameter_is_answered_or_refused(shared, box):
    explorer = shared
    explorer.form.new.entry.value = "k = 1e308"
    type_in(explorer, box, "k")
    assert "Not applied" in explorer.status.value or explorer.game.parameters["k"] == 1e308
    explorer.reset.click()
    assert explorer.solution.success and not explorer.refusal


def test_an_interrupted_solve_leaves_no_old_answer_beside_new_controls(explorer, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(problems, "solve", interrupt)
    explorer.form.sliders["c0"].value = 50
    assert "Not applied" in explorer.status.value and downloads(explorer) == {}


def test_too_many_nodes_are_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr(problems, "solve", lambda *_, **__: pytest.fail("it was solved"))
    for game in ("linear", linear()):
        with pytest.raises(ValueError, match="20,001"):
            qg.explore(game, qg.Grid.uniform(4, 4 / 10_001))


def test_an_unknown_name_offers_to_become_a_slider(explorer):
    assert "unknown name" in type_in(explorer, "running", "k x + 3")
    offer = explorer.form.boxes["running"].offer
    assert offer.description == "Add a slider for k"
    offer.click()
    assert explorer.game.parameters["k"] == 1 and offer.layout.display == "none"
    explorer.form.new.entry.value = "k 2"
    assert "k = 2" in explorer.form.new.error.value
    explorer.form.new.entry.value = "k = 3/2"
    assert explorer.game.parameters["k"] == explorer.form.sliders["k"].value == 1.5


@pytest.mark.parametrize("name", qg.catalogue.EXAMPLES)
def test_each_game_of_the_menu_survives_the_form_and_the_snippet(name, monkeypatch):
    problem = problems.Problem.of_example(name)
    draft = draft_of(problem)
    assert read_problem(draft).game is problem.game
    retyped = read_problem(
        replace(draft, texts=draft.texts | {"drift": draft.texts["drift"] + " "})
    )
    source = snippet(Answer(retyped, solution=SimpleNamespace(status="converged")))
    monkeypatch.setattr(qg, "solve", lambda game, grid, **options: (game, grid, options))
    exec(source, names := {})
    game, grid, options = names["solution"]
    assert qg.plots.caption(game) == qg.plots.caption(problem.game)
    assert dict(problem.game.parameters).items() <= dict(game.parameters).items()
    assert (grid, options) == (problem.grid, problem.options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "paper", "inner": "howard", "max_iter": 7},
        {"impulses": [0.5, 1, 4.25], "differences": "central", "boundary_slopes": (3, 4)},
        {"impulses": "unrestricted", "ends": "open"},
        {"method": "paper", "initial": "150 + 15x"},
        {"method": "relaxation", "max_iter": 20},
        {"impulses": lambda x: [1 - x]},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_solution_opens_with_all_its_settings(options):
    grid = np.sinh(np.linspace(-2.1, 2.1, 41))
    solution = qg.solve(linear(running="x + 3"), grid, warn=False, **options)
    explorer = qg.explore(solution)
    assert explorer.solution is solution
    nudge(explorer)
    assert_same(explorer.solution, solution)
    assert_same(rerun(explorer, your_impulses=options.get("impulses")), solution)


def test_settings_that_solve_chose_follow_the_sliders():
    explorer = qg.explore(qg.solve(qg.catalogue.game("linear"), COARSE))
    explorer.form.sliders["c1"].value = 20
    assert_same(explorer.solution, qg.solve(qg.catalogue.game("linear", c1=20), COARSE, warn=False))
    assert explorer.snippet.endswith("qg.solve(game, grid)\n")


def test_a_grid_is_used_as_given_or_refused():
    nodes = np.linspace(-3, 5, 101)
    with pytest.raises(ValueError, match="symmetric"):
        qg.explore("linear", nodes)
    explorer = qg.explore("controller", nodes)
    nudge(explorer)
    assert explorer.solution.x.tolist() == rerun(explorer).x.tolist() == nodes.tolist()
    type_in(explorer, "nodes", "51")
    assert explorer.solution.x == approx(nodes[::2]) and explorer.form.spacing.value == "even"


def test_a_parameter_may_be_named_like_a_box():
    explorer = qg.explore(linear(running="x + extent", parameters={"extent": 3}), COARSE)
    nudge(explorer)
    assert explorer.form.spacing.value == "as given"


def test_two_formulas_keep_their_own_parameters():
    def player(running, c):
        return qg.Player(0.1, running, qg.Formula("c + d", ("x", "d"), {"c": c}))

    explorer = qg.explore(qg.Game(0, 1, (player("-(x-1)^2", 10), player("-(x+1)^2", 14))), COARSE)
    explorer.form.sliders["c (cost 2)"].value = 20
    assert [player.cost(0, 0) for player in explorer.game.players] == [10, 20]
    assert_same(rerun(explorer), explorer.solution)
    type_in(explorer, "max_iter", "1")  # the swapped game has no equilibrium to wait for
    explorer.form.swap.click()
    assert [player.cost(0, 0) for player in explorer.game.players] == [20, 10]


@pytest.mark.parametrize(
    "game",
    [
        qg.ControlProblem(0, 0.3, 0.02, "-x^2", ("0.1 + d", qg.Affine(0.2, 1)), direction="both"),
        qg.ControlProblem(0.5, 0.3, 0.2, 0, "0.05 - 0.8d", "down", lower=qg.Absorbing(0, -1)),
        qg.ControlProblem(-0.2, 0.05, 0.1, "-0.05x", "3 + 2d", lower=qg.Compulsory(0)),
        qg.ControlProblem(1, 0.2, 0.1, "-x", 3, "down", lower=0, targets=[0, 0.25]),
        qg.SymmetricGame(
            0, 1, 0.1, "x - 5", "9 + 2d", center=5, targets=[6], parameters={"p": 2},
            lower=qg.Reflecting(0, "p"), upper=qg.Reflecting(10, 1),
        ),
        qg.Game(
            0, 1, (qg.Player(0.1, "-(x-1)^2", 10, targets=[1]), qg.Player(0.2, "-x^2", 12)),
            lower=qg.Absorbing(-5, (-300, -200)), upper=6,
        ),
    ],
)  # fmt: skip
def test_ends_targets_and_bands_pass_through_the_form_and_the_snippet(game):
    explorer = qg.explore(game)
    opened = explorer.solution
    retype(explorer)
    assert (explorer.game.lower, explorer.game.upper) == (game.lower, game.upper)
    assert_same(explorer.solution, opened)
    assert_same(rerun(explorer), opened)


def test_a_band_can_be_typed_from_scratch():
    explorer = qg.explore()
    entries = {"kind": "ControlProblem", "direction": "both", "volatility": "0.3"}
    for box, text in (entries | {"cost": "0.1 + d", "running": "-x^2"}).items():
        type_in(explorer, box, text)
    assert "Refined: -0.64247245, -0.24526944, 0.24526944, 0.64247245" in explorer.status.value
    assert "equilibrium" not in explorer.status.value.lower()


def test_a_general_game_starts_as_the_symmetric_one():
    explorer = qg.explore("quadratic")
    symmetric = explorer.solution
    type_in(explorer, "kind", "Game")
    assert explorer.game.players[1].running(2.0) == symmetric.game.running(-2.0)
    assert explorer.solution.threshold == approx(symmetric.threshold, abs=0.02)
    type_in(explorer, "kind", "SymmetricGame")
    assert_same(explorer.solution, symmetric)


def test_the_automatic_grid_keeps_up_with_the_sliders():
    explorer = qg.explore()
    explorer.form.sliders["c0"].value = 300
    exact = qg.closed_forms.linear_game(c0=300)
    assert f"Refined: {exact.threshold:.8g}" in explorer.status.value
    assert explorer.status.value.count(str(explorer.solution.grid)) == 1
    assert explorer.form.boxes["nodes"].entry.value == str(len(explorer.solution.grid))


def test_switching_games_keeps_what_was_typed(explorer):
    explorer.form.sliders["c0"].value = 77
    picture = explorer.image.value
    type_in(explorer, "running", "x + (3")
    explorer.menu.value = "cash"
    assert explorer.game.name == "Cash management" and not explorer.refusal
    explorer.menu.value = "linear"
    assert explorer.form.boxes["running"].entry.value == "x + (3" and explorer.refusal
    assert explorer.game.parameters["c0"] == 77 and len(explorer.image.value) == approx(
        len(picture), rel=0.01
    )
    explorer.reset.click()
    assert explorer.form.sliders["c0"].value == explorer.game.parameters["c0"] == 100


def test_the_views_of_algorithm_1(explorer):
    explorer.view.value = "Both methods"
    assert "Algorithm 1 cycles, at what is very nearly an equilibrium" in explorer.status.value
    explorer.view.value = "Algorithm 1, step by step"
    assert explorer.status.value.startswith("<b>Algorithm 1 cycles")
    picture = explorer.image.value
    explorer.play.value = 2
    assert explorer.iterate.max > 30 and explorer.image.value != picture
    explorer.method.value = "paper"
    assert explorer.solution.status == "cycling"
    explorer.menu.value = "quadratic_duel"
    assert explorer.solution.success and explorer.view.value == "Solution"


def test_a_view_that_does_not_suit_the_game_says_why():
    explorer = qg.explore(qg.ControlProblem(-0.2, 0.05, 0.1, "-0.05x", 3, lower=qg.Compulsory(0)))
    explorer.view.value = "Both methods"
    assert "Compulsory" in explorer.status.value and explorer.view.value == "Solution"
    assert downloads(explorer)


def test_all_the_equilibria_are_found_on_request_and_one_can_be_opened():
    explorer = qg.explore("mirror_pair")
    assert "qg." not in explorer.status.value and '"All equilibria"' in html.unescape(
        explorer.status.value
    )
    pictures = {explorer.image.value}
    for explorer.view.value in ("Best responses", "All equilibria"):
        pictures.add(explorer.image.value)
    assert len(pictures) == 3 and explorer.status.value.count("not symmetric") == 2
    explorer.display.picks.index = 2
    assert isinstance(explorer.game, qg.Game) and explorer.view.value == "Solution"
    assert explorer.solution.success and not plt.get_fignums()
    assert_same(rerun(explorer), explorer.solution)


def test_the_words_fit_the_case():
    narrow = qg.explore(qg.catalogue.game("linear", c0=300), COARSE).status.value
    assert "which may have shaped it" in narrow and "choose the automatic grid" in narrow
    degenerate = qg.explore("gain_above_cost").status.value
    assert "Degenerate" in degenerate and "gap" not in degenerate
    unbounded = qg.explore(qg.ControlProblem(0, 1, 0.1, "x", "1 + 2d")).status.value
    assert "Unbounded" in unbounded and "threshold" not in unbounded
    explorer = qg.explore("hard_ou", qg.Grid.uniform(8, 1 / 16))
    explorer.method.value = "paper"
    assert "Algorithm 1 cycles, short of an equilibrium" in explorer.status.value


def test_a_game_of_python_functions_gets_sliders_for_its_numbers():
    explorer = qg.explore(linear())
    assert set(explorer.form.sliders) == {"sigma", "rho", "c0", "c1", "g0", "g1"}
    nudge(explorer)
    assert explorer.solution.threshold == approx(-2.8238, abs=0.01)
    assert_same(rerun(explorer, your_running=lambda x: x + 3), explorer.solution)


def test_the_downloads_are_what_is_on_show(explorer):
    explorer.form.sliders["c0"].value = 50
    files = downloads(explorer)
    assert qg.load(io.BytesIO(files[".npz"])).game.parameters["c0"] == 50
    assert files[".csv"].decode() == explorer.solution.to_csv()
    assert (files[".png"], files[".py"].decode()) == (explorer.image.value, explorer.snippet)
    type_in(explorer, "running", "x +")
    assert downloads(explorer) == {}


def test_save_writes_what_the_name_says_and_never_a_stale_game(explorer, tmp_path):
    starts = {"a.png": b"\x89PNG", "a.pdf": b"%PDF", "a.csv": b"x,", "a.py": b"import", "a": b"PK"}
    for name, start in starts.items():
        explorer.save(tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    for path in (tmp_path / "a", str(tmp_path / "a")):
        assert_same(qg.explore(path).solution, explorer.solution)
    type_in(explorer, "running", "x +")
    with pytest.raises(ValueError, match="mistake"):
        explorer.save(tmp_path / "b.npz")


def test_what_cannot_be_opened_says_why(tmp_path):
    qg.solve(linear(), COARSE).save(tmp_path / "functions.npz")
    with pytest.raises(ValueError, match="Python functions"):
        qg.explore(tmp_path / "functions.npz")
    with pytest.raises(FileNotFoundError):
        qg.explore(str(tmp_path / "absent.npz"))
    with pytest.raises(ValueError, match="must be one of"):
        qg.explore("linaer")


def test_a_small_widget():
    def draw(ax, fixed_cost):
        qg.plots.draw_payoff(ax, qg.solve(linear(cost=qg.Affine(fixed_cost, 15))))

    widget = qg.interact(draw, panels=1, fixed_cost=[-1, 50, 100])
    pictures = [widget.image.value]
    assert base64.b64decode(widget._repr_mimebundle_()["image/png"]) == pictures[0]
    for widget.sliders["fixed_cost"].value in (100, -1):
        pictures.append(widget.image.value)
    assert pictures[0] != pictures[1] == pictures[2] and "negative" in widget.message.value


@pytest.mark.parametrize("nest", ["sqrt(1 + {})", "1/(2 + {})", "0.5^({})"])
def test_a_deeply_nested_formula_can_be_drawn(nest):
    explorer, text = qg.explore(grid=COARSE), "|x|"
    for depth in range(1, 9):
        text = nest.format(text)
        if depth in (5, 8):
            assert type_in(explorer, "running", f"x + {text}") == ""
            assert explorer.game.running.text == f"x + {text}"


def test_the_page_says_why_a_solution_was_not_refined():
    solution = qg.solve(linear(), qg.Grid.uniform(6, 1 / 16), impulses=[4.25], warn=False)
    assert "Not refined: cannot refine" in qg.explore(solution).status.value
