"""The explorer's pictures. Each function draws one view of an answer on its canvas."""

from contextlib import suppress

import numpy as np

from .. import plots
from ..continuous.simulation import sample_path
from ..discrete.solution import Solution
from ..inputs import Floats
from ..plots.style import BLUE, GREY, RED, caption, ink, legend
from .answers import Answer
from .live import Canvas
from .verdicts import method_name

SOLUTION, BOTH, STEPS = "Solution", "Both methods", "Algorithm 1, step by step"
RESPONSES, EQUILIBRIA = "Best responses", "All equilibria"
SIZE, DPI = (9.0, 5.0), 128  # sharp on a wide screen, and legible when shrunk to a narrow one
MARGINS = {"left": 0.085, "right": 0.985, "bottom": 0.09, "hspace": 0.45}
LAYOUTS = {SOLUTION: ("aaabbb;ccddee", 1.15), BOTH: ("ab;cd", 0.25), STEPS: ("ab", 0.25)}
CAPTION_LINE = 0.05  # of the figure's height
PATH_STEPS = 250


def canvas_for(view: str) -> Canvas:
    """A new canvas with the view's panels."""
    mosaic, space = LAYOUTS[view]
    return Canvas(mosaic, SIZE, DPI, wspace=space, **MARGINS)


def draw_solution(canvas: Canvas, solution: Solution) -> None:
    """The payoffs, the targets, the residual, the history and a sample path."""
    payoff, targets, residual, history, path = canvas.wiped()
    _entitle(canvas, solution)
    plots.draw_payoff(payoff, solution, both=len(solution.players) == 2)
    plots.draw_targets(targets, solution)
    with suppress(ValueError):  # a payoff may be infinite
        plots.draw_residual(residual, solution.x, _residual(solution), solution.payoff)
    plots.draw_history(history, solution)
    if not solution.status.is_infinite:
        with suppress(ValueError):  # a path may leave the functions' domain
            plots.draw_path(path, sample_path(solution, steps=PATH_STEPS))
    for ax, lack in ((residual, "no residual"), (path, "no path to simulate")):
        if not ax.lines:
            ax.set_axis_off()
            ax.text(0.5, 0.5, lack, ha="center", transform=ax.transAxes)


def draw_both(canvas: Canvas, answer: Answer) -> None:
    """Two methods' payoffs, each above its history."""
    axes = canvas.wiped()
    _entitle(canvas, answer.solution)
    for k, solution in enumerate(answer.both_methods):
        plots.draw_payoff(axes[k], solution)
        plots.draw_history(axes[k + 2], solution)
        axes[k].set_title(f"{method_name(solution)}: {solution.status}", fontsize=10, y=1)


def draw_iterate(canvas: Canvas, answer: Answer, k: int) -> None:
    """Algorithm 1's iterate `k` beside the default method's result, and all its thresholds."""
    payoff, thresholds = canvas.wiped()
    _entitle(canvas, answer.solution)
    default, x = answer.both_methods[0], answer.by_the_paper.x
    v, region = answer.iterates[k - 1]
    payoff.plot(default.x, default.payoff, "--", color=GREY, label="default method's result")
    payoff.plot(x, v, color=ink(payoff), label=f"iterate {k}")
    payoff.plot(x, np.where(region, v, np.nan), color=RED, linewidth=2.6, label="she intervenes")
    payoff.set(xlabel="state $x$", ylabel="payoff $v(x)$")
    legend(payoff, loc="lower right")
    marks = [x[region][-1] if region.any() else np.nan for _, region in answer.iterates]
    thresholds.plot(np.arange(1, len(marks) + 1), marks, ".-", color=BLUE, linewidth=0.8)
    thresholds.plot([k], [marks[k - 1]], "o", color=RED, markersize=9)
    if default.threshold is not None:
        thresholds.axhline(default.threshold, color=GREY, linestyle="--")
    thresholds.set(xlabel="iteration", ylabel="threshold")


def _residual(solution: Solution) -> Floats:
    """The first player's residual over the grid."""
    scheme = solution.scheme(tails=True)
    first, last = (solution.players[i].extended().payoff for i in (0, -1))
    return scheme.residual(first, last)[scheme.core]


def _entitle(canvas: Canvas, solution: Solution) -> None:
    title = caption(solution.game)
    canvas.figure.suptitle(title, fontsize=10, y=0.99)
    canvas.figure.subplots_adjust(top=1 - CAPTION_LINE * (title.count("\n") + 2))
