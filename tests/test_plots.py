"""The pictures of solutions."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import solve_example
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
