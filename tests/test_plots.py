"""The pictures of solutions."""

import re
import zlib

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import linear, solve_example
from matplotlib.colors import to_rgb
from round_pdf import rounded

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


def published(folder, error):
    """The files of a figure and of a table, whose numbers have this relative error."""
    x = np.linspace(0, 3, 50)
    y = np.sin(x) * (1 + error * np.cos(99 * x))
    figure, (ax,) = qg.plots.panels()
    ax.plot(x, y, "o-")
    ax.set_title("0.123456 cm l")
    qg.plots.publish(figure, "a", folder)
    qg.plots.publish(qg.Table({"y": -y, "z": y}, {"z": ">9.2f"}), "a", folder)
    files = {path.suffix: path.read_bytes() for path in folder.iterdir()}
    return files | {".pdf": rounded(files[".pdf"])}  # as `make figures` does


def test_published_files_show_a_real_difference_and_no_rounding(tmp_path):
    exact, near, other = (published(tmp_path, error) for error in (0, 1e-12, 1e-2))
    assert exact == near
    assert [suffix for suffix in exact if exact[suffix] == other[suffix]] == []
    assert exact[".csv"].splitlines()[-1] == b"-0.14112,0.14"


def test_a_published_pdf_is_whole(tmp_path):
    pdf = published(tmp_path, 0)[".pdf"]
    table = pdf[int(pdf.split()[-2]) :]
    starts = re.findall(rb"(\d{10}) 00000 n", table)
    assert table.startswith(b"xref") and starts
    for number, start in enumerate(starts, start=1):
        assert pdf.startswith(b"%d 0 obj" % number, int(start))
    page = re.search(rb"(?s)stream\n(.*?)\nendstream\nendobj\n\d+ 0 obj\n(\d+)", pdf)
    assert len(page[1]) == int(page[2])
    assert b"cm /M0 Do" in zlib.decompress(page[1])


@pytest.mark.parametrize(("unit", "floor"), [(1, 1e-8), (1e-9, 1e-14)])
def test_rounding_noise_is_not_drawn(unit, floor):
    game = linear(running=f"{unit} (x + 3)", cost=f"{unit} (100 + 15d)", gain=f"{unit} * 15d")
    solution = qg.solve(game, qg.Grid.uniform(4, 1 / 64))
    _, (history, residual) = qg.plots.panels(1, 2)
    qg.plots.draw_history(history, solution)
    noise = solution.scheme().residual(solution.payoff)
    qg.plots.draw_residual(residual, solution.x, noise, solution.payoff)
    assert np.ptp(noise) > 0
    assert residual.lines[0].get_ydata() == pytest.approx(floor, rel=1e-9, abs=0)
    assert history.lines[1].get_ydata()[-1] == pytest.approx(floor, rel=1e-9, abs=0)
