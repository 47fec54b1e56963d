"""The explorer's views. Each draws a picture of an answer, and puts it into words, as HTML."""

import html
from contextlib import suppress
from typing import cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .. import plots
from ..continuous.long_run import LongRun, long_run
from ..continuous.refined import Refined
from ..continuous.refinement import refine
from ..continuous.simulation import sample_path
from ..inputs import Function, sample
from ..plots.solutions import PATH_STEPS
from ..search.solution import Solution
from .live import Canvas, problem_html
from .problems import Answer

SOLUTION, DETAILS, BOTH = "Solution", "Residual and history", "Both methods"
STEPS, RESPONSES, EQUILIBRIA = "Algorithm 1, step by step", "Best responses", "All equilibria"
PANELS = {SOLUTION: "aaaaa;bbbbc", DETAILS: "aa;bc", BOTH: "ab;cd", STEPS: "ab"}
HEADLINES = {
    "converged": "{Goal}{where}.",
    "approximate": "Very nearly {goal}{where}.",
    "cycling": "The method cycles, and has not certified {goal}.",
    "max_iterations": "The method was stopped, and has not certified {goal}.",
    "degenerate": "Degenerate: the pushes would never end.",
    "unbounded": "Unbounded: there is no best strategy with a finite payoff.",
}
METHODS = {
    "default": "The default method",
    "paper": "The paper's method",
    "relaxation": "The relaxation scheme",
}
RESIDUAL_WORDS = (
    "The residual is player 1's max(Lv + f, Mv - v), outside her opponent's region. It is zero "
    "where she can do no better."
)
RESPONSES_WORDS = (
    "Where best responses take player 1's threshold and target. At an equilibrium both curves "
    "cross the diagonal; where one jumps over it, there is none."
)


def new_canvas(view: str) -> Canvas:
    """A canvas with the view's panels: sharp on a wide screen, and legible on a narrow one."""
    margins = {"left": 0.1, "right": 0.985, "bottom": 0.11, "top": 0.94}
    with plt.rc_context({"axes.labelsize": 9}):
        canvas = Canvas(PANELS[view], (7.4, 4.1), 120, hspace=0.4, wspace=0.3, **margins)
    if view == SOLUTION:  # fixed places spare matplotlib a layout at each move of a slider
        for ax, left in zip(canvas.axes, (-0.08, -0.102, 0), strict=True):
            ax.xaxis.set_label_coords(0.5, -0.19)
            ax.yaxis.set_label_coords(left, 0.5)
    return canvas


def story(solution: Solution) -> str:
    """One sentence on who the players are and what they want."""
    game = solution.known_game()
    wishes = []
    # Of two equal peaks, mirrored players then name mirrored ones.
    for player, x in zip(game.players, (solution.x, solution.x[::-1]), strict=False):
        running = sample(cast(Function, player.running), "running", x)
        best = x[running.argmax()]
        wish = {x.min(): "low", x.max(): "high"}.get(best, f"near {best:.3g}")
        wishes.append(
            f"wants it {wish}" if np.ptp(running) else "cares only what the pushes cost or bring"
        )
    if direction := getattr(game, "direction", "").replace("both", "both ways"):
        return f"One controller can push the state {direction}, and {wishes[0]}."
    return (
        f"Two players pay to push one state: player 1 pushes it up and {wishes[0]}, "
        f"and player 2 pushes it down and {wishes[1]}."
    )


def headline(solution: Solution) -> str:
    """What was found. A method that fails speaks for itself, and not for the game."""
    goal = "an equilibrium" if len(solution.players) == 2 else "the optimal strategy"
    where = "" if solution.has_open_ends else " on this grid"
    if solution.warnings:
        where += ", with a warning below"
    return HEADLINES[solution.status].format(goal=goal, Goal=goal.capitalize(), where=where)


def table(result: Solution | Refined | LongRun, title: str = "") -> str:
    """What a result prints, as inert HTML in which warnings stand out."""
    rows = (
        f"<tr><th>{label}</th><td>{(problem_html if label == 'warning' else html.escape)(text)}"
        for label, text in result.summary()
        if label != "game"  # the form has its name
    )
    return f"<h4>{title}</h4><table>{''.join(rows)}</table>"


def solution_view(canvas: Canvas, solution: Solution, refined: bool) -> str:
    """The payoffs, and a sample path beside the long-run density."""
    payoff, path, density = canvas.wiped()
    plots.draw_payoff(payoff, solution, both=len(solution.players) == 2)
    words = table(solution)
    if refined and solution.success:
        try:
            words += table(refine(solution), "Refined, off the grid")
        except ValueError as refusal:
            words += f"<h4>Not refined</h4>{html.escape(str(refusal))}"
    # Infinite strategies are the grid's, and not the game's; and a path may leave a term's domain.
    if not solution.status.is_infinite:
        with suppress(ValueError):
            simulation = sample_path(solution, steps=PATH_STEPS)
            plots.draw_path(path, simulation)
            if legend := path.get_legend():  # the payoffs' one serves for both
                legend.remove()
            path.margins(y=0.06)
            stats = long_run(solution, simulation.start)
            words += table(stats, "In the long run")
            _draw_density(density, stats, path.get_ylim())
    _note_if_empty(path, "no path to simulate")
    _note_if_empty(density, "no long-run\ndensity")
    return words


def _draw_density(ax: Axes, stats: LongRun, span: tuple[float, float]) -> None:
    """The density on its side, over the states that the path's axes `span`."""
    states = np.linspace(*span, PATH_STEPS)
    values = stats.density(states)
    ax.plot(values, states, color=plots.GREEN)
    ax.fill_betweenx(states, values, color=plots.GREEN, alpha=0.25, linewidth=0)
    ax.set(xlabel="long-run density", xticks=[], yticks=[], xlim=(0, None), ylim=span)


def details_view(canvas: Canvas, answer: Answer) -> str:
    """The targets, the residual and the history."""
    targets, residual, history = canvas.wiped()
    solution = answer.solution
    plots.draw_targets(targets, solution)
    with suppress(ValueError):  # a payoff may be infinite
        plots.draw_residual(residual, solution.x, answer.residual, solution.payoff)
    _note_if_empty(residual, "no residual")
    plots.draw_history(history, solution)
    return RESIDUAL_WORDS + table(solution)


def both_view(canvas: Canvas, answer: Answer) -> str:
    """Two methods' payoffs, each above its history."""
    axes = canvas.wiped()
    for k, solution in enumerate(answer.both_methods):
        plots.draw_payoff(axes[k], solution)
        plots.draw_history(axes[k + 2], solution)
        axes[k].set_title(f"{METHODS[solution.method]}: {solution.status}", fontsize=10, y=1)
    return "".join(table(solution, METHODS[solution.method]) for solution in answer.both_methods)


def steps_view(canvas: Canvas, answer: Answer, k: int) -> str:
    """Algorithm 1's iterate `k` beside the default method's result, and all its thresholds."""
    payoff, thresholds = canvas.wiped()
    default, paper = answer.both_methods
    x = paper.x
    v, strategy = answer.iterates[k]
    payoff.plot(x, default.payoff, "--", color=plots.GREY, label="default method's result")
    payoff.plot(x, v, color=plots.ink(payoff), label=f"iterate {k}")
    payoff.plot(x, np.where(strategy, v, np.nan), color=plots.RED, lw=2.6, label="she intervenes")
    payoff.set(xlabel="state $x$", ylabel="payoff $v(x)$")
    plots.legend(payoff, loc="lower right")
    borders = [max(x[strategy > 0], default=np.nan) for _, strategy in answer.iterates]
    thresholds.plot(borders, ".-", color=plots.BLUE, linewidth=0.8)
    thresholds.plot(k, borders[k], "o", color=plots.RED, markersize=9)
    if default.threshold is not None:
        thresholds.axhline(default.threshold, color=plots.GREY, linestyle="--")
    thresholds.set(xlabel="iteration", ylabel="threshold")
    return table(paper, "Algorithm 1")


def _note_if_empty(ax: Axes, note: str) -> None:
    if not ax.lines:
        ax.set_axis_off()
        ax.text(0.5, 0.5, note, ha="center", color=plots.GREY, transform=ax.transAxes)
