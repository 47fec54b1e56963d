"""The widgets' callbacks, and the plots behind them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import linear, solve_example
from ipywidgets.widgets.widget import _instances
from pytest import approx

import qvigames as qg


@pytest.fixture
def explorer():
    return qg.explore()


def type_in(explorer, box, text):
    explorer.form.boxes[box].entry.value = text
    return explorer.form.boxes[box].error.value


def test_a_slider_redraws_and_leaks_nothing(explorer):
    def census():
        artists = sum(len(ax.get_children()) for ax in explorer.canvases["Solution"].axes)
        return plt.get_fignums(), len(_instances), artists

    picture, before = explorer.image.value, census()
    explorer.form.sliders["c0"].value = 50
    assert explorer.solution.threshold == -1.921875 and explorer.image.value != picture
    assert "-1.921875" in explorer.status.value
    explorer.menu.value = "cash"
    explorer.menu.value = "linear"
    assert census() == before


@pytest.mark.parametrize(
    ("box", "text", "message"),
    [
        ("running", "1,5 x", "decimals"),
        ("running", "<script>", "&lt;"),
        ("running", "log(x)", "NaN at x = -4"),
        ("drift", "1", "must be odd"),
        ("cost", "-3", "negative"),
        ("nodes", "1e9", "whole number"),
        ("extent", "-1", "positive"),
        ("center", "1/0", "finite"),
    ],
)
def test_a_bad_entry_keeps_the_last_good_picture(explorer, box, text, message):
    good = explorer.form.boxes[box].entry.value
    picture, solution = explorer.image.value, explorer.solution
    assert message in type_in(explorer, box, text)
    assert explorer.image.value == picture and explorer.solution is solution
    assert type_in(explorer, box, good) == "" and "An equilibrium" in explorer.status.value


def test_a_new_parameter_gets_a_slider(explorer):
    assert "unknown name" in type_in(explorer, "running", "k x + 3")
    explorer.form.new.entry.value = "k 2"
    assert "k = 2" in explorer.form.new.error.value
    explorer.form.new.entry.value = "k = 3/2"
    assert explorer.game.parameters["k"] == explorer.form.sliders["k"].value == 1.5


@pytest.mark.parametrize("name", qg.catalogue.EXAMPLES)
def test_every_game_of_the_menu_opens_and_its_snippet_reproduces_it(name):
    explorer = qg.explore(name)
    assert not any(box.error.value for box in explorer.form.boxes.values())
    names = {}
    exec(explorer.snippet.replace("qg.solve(game, grid", "qg.solve(game, grid, warn=False"), names)
    assert names["solution"].x == approx(explorer.solution.x)
    if explorer.solution.success:
        assert names["solution"].payoff == approx(explorer.solution.payoff)


def test_the_views_of_algorithm_1(explorer):
    explorer.view.value = "Both methods"
    assert "Algorithm 1: <b>No equilibrium found" in explorer.status.value
    explorer.view.value = "Algorithm 1, step by step"
    picture = explorer.image.value
    explorer.play.value = 2
    assert explorer.iterate.max > 30 and explorer.image.value != picture
    explorer.method.value = "paper"
    assert explorer.solution.status == "cycling"
    explorer.menu.value = "quadratic_duel"
    assert explorer.solution.success and explorer.view.value == "Solution"


def test_a_game_of_python_functions_gets_sliders_for_its_numbers():
    explorer = qg.explore(linear())
    assert set(explorer.form.sliders) == {"sigma", "rho", "c0", "c1", "g0", "g1"}
    assert "running=your_running" in explorer.snippet
    explorer.form.spacing.value = "automatic"
    assert explorer.solution.threshold == approx(-2.8238, abs=0.01)


def test_saving_never_overwrites(explorer, tmp_path):
    explorer.path.value = str(tmp_path / "a.npz")
    explorer.save_button.click()
    explorer.form.sliders["c0"].value = 50
    explorer.save_button.click()
    assert "exists already" in explorer.saved.value
    assert qg.load(tmp_path / "a.npz").game.parameters["c0"] == 100


def test_a_small_widget():
    def draw(ax, fixed_cost):
        qg.plots.draw_payoff(ax, qg.solve(linear(cost=qg.Affine(fixed_cost, 15))))

    widget = qg.interact(draw, panels=1, fixed_cost=[-1, 50, 100])
    pictures = [widget.image.value]
    for widget.sliders["fixed_cost"].value in (100, -1):
        pictures.append(widget.image.value)
    assert pictures[0] != pictures[1] == pictures[2] and "negative" in widget.message.value


def test_a_jump_is_drawn_as_a_jump():
    figure = solve_example("forcing").plot()
    solid = [line for ax in figure.axes[:2] for line in ax.lines if line.get_linestyle() == "-"]
    assert max(np.nanmax(abs(np.diff(line.get_ydata()))) for line in solid) < 1
    assert r"\sqrt" in figure.get_suptitle()


@pytest.mark.parametrize("nest", ["sqrt(1 + {})", "1/(2 + {})", "0.5^({})"])
def test_a_deeply_nested_formula_can_be_drawn(explorer, nest):
    text = "|x|"
    for depth in range(1, 9):
        text = nest.format(text)
        if depth in (2, 5, 8):
            assert type_in(explorer, "running", f"x + {text}") == ""
            assert explorer.game.running.text == f"x + {text}"


def test_a_name_is_not_read_as_mathematics():
    figure = qg.solve(linear(name=r"$\oops$")).plot()
    figure.canvas.draw()
    assert figure.axes[0].get_title() == r"$\oops$"
