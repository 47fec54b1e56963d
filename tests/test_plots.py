"""The pictures of solutions."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import linear, solve_example
from matplotlib.colors import to_rgb

import qvigames as qg


@pytest.mark.parametrize("style", ["default", "dark_background"])
def test_every_line_stands_out_from_its_background(style):
    solution = solve_example("linear")
    with plt.style.context(style):
        figures = solution.plot(), qg.simulate(solution, 0, paths=3, seed=0).plot()
    for ax in (ax for figure in figures for ax in figure.axes):
        background = np.mean(to_rgb(ax.get_facecolor()))
        assert min(abs(np.mean(to_rgb(line.get_color())) - background) for line in ax.lines) > 0.3


def test_a_jump_is_drawn_as_a_jump():
    figure = solve_example("forcing").plot()
    solid = [line for ax in figure.axes[:2] for line in ax.lines if line.get_linestyle() == "-"]
    assert max(np.nanmax(abs(np.diff(line.get_ydata()))) for line in solid) < 1
    assert r"\sqrt" in figure.get_suptitle()


def test_a_name_is_not_read_as_mathematics():
    figure = qg.solve(linear(name=r"$\oops$")).plot()
    figure.canvas.draw()
    assert figure.axes[0].get_title() == r"$\oops$"


def test_a_caption_tells_the_whole_problem():
    ends = {"lower": qg.Absorbing(0, -2), "upper": qg.Reflecting(9)}
    problem = qg.ControlProblem(0, 1, 0.1, "-x", (1, 2), "both", targets=[3, 4], **ends)
    caption = qg.plots.caption(problem)
    parts = [r"c_\uparrow = 1", r"c_\downarrow = 2", "both ways", "targets: $3$, $4$"]
    parts += ["absorbing end at $0$ (payoff $-2$)", "reflecting end at $9$"]
    assert [part for part in parts if part not in caption] == []
    assert qg.plots.caption(problem, ["discount"]) == r"$\rho = 0.1$"
