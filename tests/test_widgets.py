"""The widgets' callbacks. What shows only in a browser is in test_browser.py."""

import base64
import io
import threading
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from explorer_helpers import downloads, open_game, refined_threshold, set_value, type_in, upload
from helpers import linear
from ipywidgets.widgets import widget as widget_module
from pytest import approx

import qvigames as qg
from qvigames.explorer import live, page, problems, sheets
from qvigames.explorer.fields import draft_of, meanings, read
from qvigames.explorer.form import Parameter
from qvigames.explorer.problems import Answer, Problem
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
    """Change a parameter and change it back, so that the problem is read from the form."""
    name, text = next(iter(explorer.form.draft().sliders.items()))
    before = explorer.solution
    set_value(explorer, name, 1.01 * float(text) + 0.001)
    set_value(explorer, name, text)
    assert explorer.solution is not before and not explorer.refusal


def retype(explorer):
    """Add a space to a formula, so that the whole game is read from the form."""
    assert type_in(explorer, "drift", explorer.form.boxes["drift"].value + " ") == ""
    assert not explorer.refusal


def test_a_slider_redraws_and_leaks_nothing(explorer):
    def census():
        artists = sum(len(ax.get_children()) for ax in explorer.figure.axes)
        registry = getattr(widget_module, "_instances", None) or widget_module.Widget.widgets
        return plt.get_fignums(), len(registry), artists

    picture = explorer.image.value
    explorer.form.parameters["c0"].slider.value = 50
    assert explorer.solution.threshold == -1.921875 and explorer.image.value != picture
    assert "-1.92" in explorer.status.value and "Refined" not in explorer.status.value
    explorer.refine.click()
    assert refined_threshold(explorer) == approx(qg.closed_forms.linear_game(c0=50).threshold)
    before = census()
    explorer.menu.value = "cash"
    explorer.menu.value = "linear"
    assert census() == before


@pytest.mark.parametrize("value", [0.0375, 123.4, 1 / 3, -7e-9, 0, 1e308, 5e-324])
def test_a_value_is_exact_and_its_slider_has_room_on_both_sides(value):
    parameter = Parameter()
    parameter.box.value = repr(value)
    parameter.follow_box(scale=1)
    slider = parameter.slider
    assert parameter.box.value == repr(value) and slider.min < slider.value < slider.max
    if 1e-3 < value < 1e3:
        slider.value += 1
        parameter.follow_slider()
        assert value < float(parameter.box.value) < 1.02 * value and len(parameter.box.value) < 7


def test_typed_values_reach_the_game_and_the_snippet(explorer):
    set_value(explorer, "rho", "0.0375")
    set_value(explorer, "sigma", "1")
    assert "'sigma': 1.0, 'rho': 0.0375" in explorer.snippet
    slider = explorer.form.parameters["sigma"].slider
    assert slider.min < slider.value < slider.max  # it was beyond the first range
    set_value(explorer, "rho", "0,04")
    assert explorer.form.error in explorer.form.rows["slider rho"].children
    assert "decimals" in explorer.refusal
    set_value(explorer, "rho", "0.0375")
    assert not explorer.refusal


@pytest.mark.parametrize(
    ("box", "text", "message"),
    [
        ("running", "1,5 x", "decimals"),
        ("running", "<script>", "&lt;"),
        ("running", "log(x)", "NaN at x = -4"),
        ("drift", "1", "drift"),
        ("cost", "-3", "negative"),
        ("nodes", "1e9, -4, 4", "whole number"),
        ("nodes", "100, -4, 4", "odd"),
        ("nodes", "101, 4, -4", "lowest"),
        ("nodes", "101", "lowest"),
        ("center", "1/0", "finite"),
        ("targets", "0,5", "decimals"),
        ("options", "differences=sideways", "central"),
        ("options", "boundary_slopes=(1, 2", "boundary_slopes"),
        ("options", "howard", "needs a value"),
        ("options", "colour=red", "colour"),
    ],
)
def test_a_bad_entry_keeps_the_last_good_picture(shared, box, text, message):
    explorer = shared
    good = explorer.form.boxes[box].value
    picture, solution = explorer.image.value, explorer.solution
    assert message in type_in(explorer, box, text)
    assert explorer.image.value == picture and explorer.solution is solution
    assert type_in(explorer, box, good) == "" and "equilibrium" in explorer.story.value
    explorer.reset.click()


@pytest.mark.parametrize("box", ["running", "cost", "gain", "volatility", "discount"])
def test_a_huge_parameter_is_answered_or_refused(shared, box):
    explorer = shared
    type_in(explorer, box, "k")
    explorer.form.offer.click()
    set_value(explorer, "k", 1e308)
    assert "Not applied" in explorer.story.value or explorer.game.parameters["k"] == 1e308
    explorer.reset.click()
    assert explorer.solution.success and not explorer.refusal


def test_an_interrupted_solve_leaves_no_old_answer_beside_new_controls(explorer, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(problems, "solve", interrupt)
    set_value(explorer, "c0", 50)
    assert "Not applied" in explorer.story.value and downloads(explorer) == {}


def test_a_second_thread_waits_for_the_first(explorer, monkeypatch):
    """The first solve holds on until the other thread has moved its slider."""
    moved = threading.Event()
    other = threading.Thread(target=set_value, args=(explorer, "g0", 2))
    explorer.form.parameters["g0"].box.observe(lambda _: moved.set(), "value")  # if no lock does
    solved = []

    class Lock:
        def __enter__(self):
            if threading.current_thread() is other:
                moved.set()
            lock.acquire()

        def __exit__(self, *_):
            lock.release()

    def solve(game, *arguments, **options):
        if game.parameters["g0"] == 0:
            other.start()
            moved.wait()
        solved.append((game.parameters["c0"], game.parameters["g0"]))
        return qg.solve(game, *arguments, **options)

    lock = live.LOCK
    monkeypatch.setattr(live, "LOCK", Lock())
    monkeypatch.setattr(problems, "solve", solve)
    set_value(explorer, "c0", 50)
    other.join()
    assert solved == [(50, 0), (50, 2)] and explorer.game.parameters["g0"] == 2


def test_too_many_nodes_are_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr(problems, "solve", lambda *_, **__: pytest.fail("it was solved"))
    for game in ("linear", linear()):
        with pytest.raises(ValueError, match="20,001"):
            qg.explore(game, qg.Grid.uniform(4, 4 / 10_001))


def test_an_unknown_name_offers_to_become_a_slider(explorer):
    assert "unknown name" in type_in(explorer, "running", "k x + 3")
    offer = explorer.form.offer
    assert offer.description == "Add a slider for k"
    offer.click()
    assert (
        explorer.game.parameters["k"] == 1 and offer not in explorer.form.rows["running"].children
    )
    set_value(explorer, "k", "3/2")
    assert explorer.game.parameters["k"] == 1.5
    slider = explorer.form.parameters["k"].slider
    assert slider.description == "running payoff, k"
    type_in(explorer, "running", "x + 3")
    assert slider.description == "unused, k"


def test_sliders_are_labelled_by_their_part_in_the_game():
    def words(name):
        return meanings(draft_of(Problem(qg.catalogue.game(name))))

    assert words("linear") == {
        "sigma": "volatility", "rho": "discount", "c0": "fixed cost", "c1": "variable cost",
        "g0": "fixed gain", "g1": "variable gain",
    }  # fmt: skip
    assert words("quadratic_duel")["c1"] == "fixed cost"
    assert words("quadratic_duel")["c2"] == "player 2's fixed cost"


def test_the_groups_hold_every_game_once_and_a_blank_one():
    listed = " ".join(sheets.GROUPS.values()).split()
    assert len(set(listed)) == len(listed)
    assert {*listed, *page.STORIES} <= qg.catalogue.EXAMPLES.keys()
    explorer = qg.explore(grid=COARSE)
    keys = []
    for group in explorer.group.options:
        explorer.group.value = group
        keys += [key for _, key in explorer.menu.options]
    assert sorted(keys) == sorted([*qg.catalogue.EXAMPLES, "A blank game"])
    type_in(explorer, "name", "<b>Mine</b>")
    assert explorer.solution.name == rerun(explorer).name == "<b>Mine</b>"
    assert "<b>Mine" not in explorer.status.value + explorer.story.value + explorer.code.value


def test_the_opening_sentence_follows_the_game():
    explorer = qg.explore("queue")
    set_value(explorer, "c0", 2)
    assert explorer.story.value.startswith("A manager pays to clear a queue")
    type_in(explorer, "running", "-(x - 0.5)^2")
    assert explorer.story.value.startswith("One controller can push the state down.<br>")
    assert explorer.solution.name == "A queue that is cleared, changed"


@pytest.mark.parametrize("name", ["cash", "hard_quartic", "chained", "root_cost", "stock"])
def test_a_solved_system_shows_no_residual(name):
    answer = Problem(qg.catalogue.game(name)).solve()
    assert answer.solution.status == "converged"
    assert np.nanmax(np.abs(answer.residual)) < 1e-6


def test_an_unsolved_system_shows_its_residual():
    explorer = qg.explore("attrition")
    explorer.view.value = "Residual and history"
    assert np.nanmax(explorer.figure.axes[1].lines[0].get_ydata()) > 1


def test_the_first_view_has_the_long_run_density_or_says_why_not(explorer):
    _, path, density = explorer.figure.axes
    values, states = density.lines[0].get_data()
    assert values.sum() * (states[1] - states[0]) == approx(1, abs=0.01)
    assert density.get_ylim() == path.get_ylim()
    open_game(explorer, "Applications", "dividends")
    assert path.lines and not density.lines and "the game ends" in explorer.status.value


@pytest.mark.parametrize("name", qg.catalogue.EXAMPLES)
def test_each_game_of_the_menu_survives_the_form_and_the_snippet(name, monkeypatch):
    example = qg.catalogue.example(name)
    options = {"boundary_slopes": example.slopes} if example.slopes else {}
    problem = Problem(example.game, example.grid, options)
    retyped = read(draft_of(problem))
    source = snippet(Answer(retyped, solution=SimpleNamespace(status="converged")))
    monkeypatch.setattr(qg, "solve", lambda game, grid, **options: (game, grid, options))
    exec(source, names := {})
    game, grid, options = names["solution"]
    assert qg.plots.caption(game) == qg.plots.caption(problem.game)
    assert dict(problem.game.parameters).items() <= dict(game.parameters).items()
    assert grid == problem.grid and "Grid([" not in source
    assert {name: tuple(value) for name, value in options.items()} == problem.options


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
    set_value(explorer, "c1", 20)
    assert_same(explorer.solution, qg.solve(qg.catalogue.game("linear", c1=20), COARSE, warn=False))
    assert explorer.snippet.endswith("qg.solve(game, grid)\n")


def test_a_grid_is_used_as_given_or_refused():
    nodes = np.linspace(-3, 5, 101)
    with pytest.raises(ValueError, match="symmetric"):
        qg.explore("linear", nodes)
    explorer = qg.explore("controller", nodes)
    nudge(explorer)
    assert explorer.solution.x.tolist() == rerun(explorer).x.tolist() == nodes.tolist()
    type_in(explorer, "nodes", "51, -3, 5")
    assert explorer.solution.x == approx(nodes[::2]) and explorer.form.boxes["grid"].value == "even"


def test_a_parameter_may_be_named_like_a_box():
    explorer = qg.explore(linear(running="x + extent", parameters={"extent": 3}), COARSE)
    nudge(explorer)
    assert explorer.form.boxes["grid"].value == "as given"


def test_two_formulas_keep_their_own_parameters():
    def player(running, c):
        return qg.Player(0.1, running, qg.Formula("c + d", ("x", "d"), {"c": c}))

    explorer = qg.explore(qg.Game(0, 1, (player("-(x-1)^2", 10), player("-(x+1)^2", 14))), COARSE)
    nudge(explorer)
    assert [player.cost(0, 0) for player in explorer.game.players] == [10, 14]
    assert_same(rerun(explorer), explorer.solution)


@pytest.mark.parametrize(("second", "slider"), [(10, True), (14, False)])
def test_two_spellings_of_a_parameter_are_one_name(second, slider):
    def player(running, name, value):
        return qg.Player(0.1, running, qg.Formula(f"{name} + d", ("x", "d"), {name: value}))

    players = player("-(x-1)^2", "σ", 10), player("-(x+1)^2", "sigma", second)
    explorer = qg.explore(qg.Game(0, 1, players), COARSE)
    nudge(explorer)
    assert [player.cost(0, 0) for player in explorer.game.players] == [10, second]
    sliders = explorer.form.draft().sliders
    assert ("σ" in sliders) == slider and sliders["sigma_"] == "1"  # which is the volatility's
    assert_same(rerun(explorer), explorer.solution)


def test_a_formulas_own_parameter_gets_a_slider():
    explorer = qg.explore(linear(running=qg.Formula("x + a", ("x",), {"a": 3})), COARSE)
    set_value(explorer, "a", 5)
    assert explorer.game.running(0) == rerun(explorer).game.running(0) == 5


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
    entries = {"kind": "one controller", "direction": "both", "volatility": "0.3"}
    for box, text in (entries | {"cost": "0.1 + d", "running": "-x^2"}).items():
        type_in(explorer, box, text)
    assert refined_threshold(explorer) == approx(-0.64247245)
    assert "equilibrium" not in explorer.story.value + explorer.status.value


def test_a_general_game_starts_as_the_symmetric_one():
    explorer = qg.explore("quadratic")
    symmetric = explorer.solution
    type_in(explorer, "kind", "general game")
    assert explorer.game.players[1].running(2.0) == symmetric.game.running(-2.0)
    assert explorer.solution.threshold == approx(symmetric.threshold, abs=0.02)
    type_in(explorer, "kind", "symmetric game")
    assert_same(explorer.solution, symmetric)


def test_the_automatic_grid_keeps_up_with_the_sliders():
    explorer = qg.explore()
    set_value(explorer, "c0", 300)
    exact = qg.closed_forms.linear_game(c0=300)
    assert refined_threshold(explorer) == approx(exact.threshold)
    assert explorer.form.boxes["nodes"].value == ""


def test_switching_games_keeps_what_was_typed(explorer):
    set_value(explorer, "c0", 77)
    picture = explorer.image.value
    type_in(explorer, "running", "x + (3")
    explorer.menu.value = "cash"
    assert explorer.game.name == "Cash management" and not explorer.refusal
    explorer.menu.value = "linear"
    assert explorer.form.boxes["running"].value == "x + (3" and explorer.refusal
    assert explorer.game.parameters["c0"] == 77 and len(explorer.image.value) == approx(
        len(picture), rel=0.01
    )
    explorer.reset.click()
    assert explorer.game.parameters["c0"] == 100 and explorer.form.error.value == ""


def test_the_views_of_algorithm_1(explorer):
    explorer.view.value = "Both methods"
    titles = [ax.get_title() for ax in explorer.figure.axes[:2]]
    assert titles == ["The default method: converged", "The paper's method: cycling"]
    explorer.view.value = "Algorithm 1, step by step"
    assert "Algorithm 1" in explorer.status.value and "cycl" in explorer.status.value
    picture = explorer.image.value
    explorer.play.value = 2
    assert explorer.iterate.max > 30 and explorer.image.value != picture
    explorer.form.boxes["method"].value = "paper"
    assert explorer.solution.status == "cycling"
    open_game(explorer, "Unequal players", "quadratic_duel")
    assert explorer.solution.success and explorer.view.value == "Solution"


def test_a_view_that_does_not_suit_the_game_says_why():
    explorer = qg.explore(qg.ControlProblem(-0.2, 0.05, 0.1, "-0.05x", 3, lower=qg.Compulsory(0)))
    explorer.view.value = "Both methods"
    assert "Compulsory" in explorer.status.value and explorer.view.value == "Solution"
    assert downloads(explorer)


def test_all_the_equilibria_are_found_on_request_and_one_can_be_opened():
    explorer = qg.explore("mirror_pair")
    pictures = {explorer.image.value}
    for explorer.view.value in ("Best responses", "All equilibria"):
        pictures.add(explorer.image.value)
    assert len(pictures) == 3 and explorer.status.value.count("not symmetric") == 2
    explorer.picks.index = 1
    assert isinstance(explorer.game, qg.Game) and explorer.view.value == "Solution"
    assert explorer.solution.success and not plt.get_fignums()
    assert_same(rerun(explorer), explorer.solution)


def test_the_words_fit_the_case():
    narrow = qg.explore(qg.catalogue.game("linear", c0=300), COARSE)
    assert "on this grid, with a warning" in narrow.story.value
    assert narrow.status.value.count('role="alert"') == len(narrow.solution.warnings)
    assert "Degenerate" in qg.explore("gain_above_cost").story.value
    unbounded = qg.explore(qg.ControlProblem(0, 1, 0.1, "x", "1 + 2d"))
    assert "Unbounded" in unbounded.story.value and "threshold" not in unbounded.status.value
    explorer = qg.explore("hard_ou", qg.Grid.uniform(8, 1 / 16))
    type_in(explorer, "method", "paper")
    assert "The method cycles" in explorer.story.value


def test_the_rare_options_share_one_box():
    explorer = qg.explore(grid=COARSE)
    type_in(explorer, "method", "paper")
    text = "inner=fixed-point, initial=150 + 15x, boundary_slopes=(1, 2), scale=1/4, max_iter=3"
    assert type_in(explorer, "options", text) == ""
    settings = explorer.solution.settings
    assert (settings["scale"], settings["max_iter"]) == (0.25, 3)
    assert "initial='150 + 15x', boundary_slopes=[1, 2]" in explorer.snippet


def test_a_game_of_python_functions_gets_sliders_for_its_numbers():
    explorer = qg.explore(linear())
    assert set(explorer.form.draft().sliders) == {"sigma", "rho", "c0", "c1", "g0", "g1"}
    nudge(explorer)
    assert explorer.solution.threshold == approx(-2.8238, abs=0.01)
    assert_same(rerun(explorer, your_running=lambda x: x + 3), explorer.solution)


def test_the_downloads_are_what_is_on_show(explorer):
    set_value(explorer, "c0", 50)
    files = downloads(explorer)
    assert qg.load(io.BytesIO(files[".npz"])).game.parameters["c0"] == 50
    assert files[".csv"].decode() == explorer.solution.to_csv()
    assert files[".py"].decode() == explorer.snippet and files[".png"].startswith(b"\x89PNG")
    assert b"/FontFile2" in files[".pdf"] and b"/Type3" not in files[".pdf"]
    type_in(explorer, "running", "x +")
    assert downloads(explorer) == {}


def test_a_refused_upload_says_why_and_the_next_one_opens(explorer):
    content = downloads(explorer)[".npz"]
    assert "larger than the 7 MB" in upload(explorer, "large.npz")
    assert "&lt;i&gt;" in upload(explorer, "<i>.npz", b"text")
    explorer.reset.click()
    assert explorer.notice.value == ""
    for _ in range(2):
        assert upload(explorer, "mine.npz", content) == ""
    titles = [title for title, _ in explorer.menu.options]
    assert titles == ["A blank game", "mine.npz", "mine.npz′"]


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


def test_a_drawing_may_add_axes_of_its_own():
    widget = qg.interact(lambda ax, k: ax.twinx().plot([0, k]), panels=1, k=[1, 2, 3])
    picture = widget.image.value
    widget.sliders["k"].value = 3
    assert widget.image.value != picture and widget.message.value == ""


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
    assert "Not refined</h4>cannot refine" in qg.explore(solution).status.value


def test_a_program_opens_a_file_in_a_running_explorer(explorer, tmp_path):
    saved = qg.solve(qg.catalogue.game("cash"), qg.Grid.uniform(8, 1 / 8))
    saved.save(tmp_path / "cash.npz")
    explorer.open_file(tmp_path / "cash.npz")
    explorer.update()
    assert explorer.menu.value == "cash.npz"
    assert_same(explorer.solution, saved)


def test_given_strategies_open_with_their_game():
    game = qg.catalogue.game("exchange_rate")
    assert qg.explore(qg.evaluate(game, [(0.8, 1.1), (1.5, 1.0)])).game == game
