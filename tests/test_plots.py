"""The pictures of solutions."""

import re
import zlib

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import linear, solve_example
from matplotlib.backends.backend_pdf import PdfPages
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


def last_panel(solution):
    figure = solution.plot()
    figure.canvas.draw()
    return figure.axes[-1].get_xlabel()


@pytest.mark.parametrize(
    "game",
    [
        linear(),
        qg.catalogue.game("machine"),
        qg.ControlProblem(0, 1, 1e-6, "-x^2", "1 + 0.1d", "both"),
        qg.SymmetricGame(0, 1, 0.1, "exp(-(x - 1)^2)", 20),
    ],
    ids=["a game", "no noise", "a tiny discount", "nobody acts"],
)
def test_an_equilibrium_is_shown_with_a_path(game):
    assert last_panel(qg.solve(game)) == "time $t$"


def test_the_history_is_shown_for_the_papers_method_and_where_there_is_no_path(tmp_path):
    qg.solve(linear(running=lambda x: x + 3)).save(tmp_path / "a.npz")
    solutions = [
        solve_example("cash", 1 / 8, method="paper"),
        solve_example("gain_above_cost"),
        qg.solve(qg.ControlProblem(0, 1, 0.1, "x", "1 + 2d")),
        qg.load(tmp_path / "a.npz"),
    ]
    assert [solution.success for solution in solutions] == [True, False, False, True]
    assert {last_panel(solution) for solution in solutions} == {"iteration"}


def test_each_border_of_a_region_has_its_arrow():
    controller = qg.Player(0.05, "x", "20 + 4d")
    stopper = qg.Player(0.05, "1 - x", 0, "5 + 8d", targets=[-30])
    solution = qg.solve(qg.Game(0, 2, (controller, stopper), lower=qg.Absorbing(-30)))
    _, (targets, strategies) = qg.plots.panels(1, 2)
    qg.plots.draw_targets(targets, solution)
    qg.plots.draw_strategies(strategies, [solution], [""])
    assert [len(player.borders) for player in solution.players] == [2, 1]
    assert len(targets.patches) == len(strategies.patches) == 3
    assert [line.get_linestyle() for line in solution.plot().axes[-1].lines].count("--") == 3


def test_the_path_before_an_exit_starts_where_she_waits():
    exit_ = {"lower": qg.Absorbing(0), "targets": [0]}
    solution = qg.solve(qg.ControlProblem(0, "0.2x", 0.1, "x - 0.5", 0, "down", **exit_))
    times, states = solution.plot().axes[-1].lines[0].get_data()
    assert states[0] > solution.threshold and times[-1] > 0


def test_a_saved_pdf_has_no_type_3_font(tmp_path):
    figure = solve_example("linear").plot()
    figure.savefig(tmp_path / "a.pdf")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert plt.rcParams["pdf.fonttype"] == 3


def test_a_page_among_many_is_written_for_the_fonts_that_its_file_embeds(tmp_path):
    figure, (ax,) = qg.plots.panels()
    ax.set_title("words")
    with plt.rc_context({"pdf.compression": 0}), PdfPages(tmp_path / "a.pdf") as pages:
        pages.savefig(figure)
    assert b"[ (w" in (tmp_path / "a.pdf").read_bytes()  # one byte to a letter, as in Type 3


def test_a_jump_is_drawn_as_a_jump():
    figure = solve_example("forcing").plot()
    solid = [line for ax in figure.axes[:2] for line in ax.lines if line.get_linestyle() == "-"]
    assert max(np.nanmax(abs(np.diff(line.get_ydata()))) for line in solid) < 1
    assert r"\sqrt" in figure.get_suptitle()


def test_a_name_is_not_read_as_mathematics():
    figure = qg.solve(linear(name=r"$\oops$")).plot()
    figure.canvas.draw()
    assert figure.axes[0].get_title() == r"$\oops$"


@pytest.mark.filterwarnings("error:constrained_layout not applied")  # it only warns of a collapse
def test_a_gallery_names_its_panels():
    figure = qg.plots.gallery([qg.solve(linear(name=r"Banks, $\oops$"))] * 6)
    figure.canvas.draw()
    assert figure.axes[0].get_title().startswith("Banks")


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
