"""The explorer's views. Each draws an `Answer` on a canvas, and returns HTML that describes it."""

import html
from contextlib import suppress
from dataclasses import dataclass, field

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .. import plots
from ..continuous.long_run import LongRun, long_run
from ..continuous.refined import Refined
from ..continuous.refinement import refine
from ..continuous.simulation import sample_path
from ..core.inputs import Floats
from ..core.intervals import Interval, inside
from ..plots.solutions import PATH_STEPS
from ..reports import player_label
from ..search.solution import Solution
from ..studies.equilibria import Equilibria
from .live import Canvas, problem_html
from .problems import Answer
from .wording import in_page_words, shading

SOLUTION, DETAILS, BOTH = "Solution", "Residual and history", "Both methods"
STEPS, RESPONSES, EQUILIBRIA = "Algorithm 1, step by step", "Best responses", "All equilibria"
PANELS = {SOLUTION: "aaaaa;bbbbc", DETAILS: "aa;bc", BOTH: "ab;cd", STEPS: "ab"}
METHODS = {
    "default": "The default method",
    "paper": "The paper's method",
    "relaxation": "The relaxation scheme",
}
DENSITY_POINTS = 250  # the number of states at which the long-run density is drawn
# The natural limits of an axis are those that the current solution would get if drawn alone.
MOST_SPARE = 4  # an axis is reset once it is more than this many times its natural width
GROWTH = 0.1  # the margin added when an axis must grow, as a fraction of its natural width
CLEARANCE = 0.02  # the least gap between a border and the frame, as a fraction of that width
PAYOFF_ROOM, PATH_ROOM = 0.12, 0.25  # the margins above and below a curve, relative to its range
# The next two texts are indexed by the number of players.
RESIDUAL_WORDS = {
    1: "The residual is max(Lv + f, Mv - v). It is zero where the controller can do no better.",
    2: "The residual is player 1's max(Lv + f, Mv - v), outside her opponent's region. It is zero "
    "where she can do no better.",
}
SHADED_WORDS = {
    1: "The controller pushes at once where the picture is shaded.",
    2: "The payoff is player 1's. She pushes at once in the orange shade, and player 2 in the blue.",
}
RESPONSES_WORDS = (
    "Where best responses take player 1's threshold and target. At an equilibrium both curves "
    "cross the diagonal; where one jumps over it, there is none."
)


def new_canvas(view: str) -> Canvas:
    """Create a canvas with the panels of `view`, sized to suit both wide and narrow screens."""
    margins = {"left": 0.1, "right": 0.985, "bottom": 0.11, "top": 0.94}
    with plt.rc_context({"axes.labelsize": 9}):
        canvas = Canvas(PANELS[view], (7.4, 4.1), 120, hspace=0.4, wspace=0.3, **margins)
    if view == SOLUTION:  # fixed label positions save a layout computation at each redrawing
        for ax, left in zip(canvas.axes, (-0.08, -0.102, 0), strict=True):
            ax.xaxis.set_label_coords(0.5, -0.19)
            ax.yaxis.set_label_coords(left, 0.5)
    return canvas


@dataclass
class HeldAxes:
    """Axis limits that persist between solves, so that the effect of a parameter is visible."""

    limits: dict[str, Interval] = field(default_factory=dict)

    def hold(self, axis: str, needed: Floats, natural: Interval) -> Interval:
        """Return limits for `axis` that contain the values `needed`, and remember them.

        `natural` holds the limits that the current solution would get if it were drawn alone. The
        previous limits are widened only if a needed value lies outside them, and then only a
        little, so that a curve that has grown still looks large. They never shrink, except that
        they are reset to `natural` once they are more than `MOST_SPARE` times as wide.
        """
        low, high = self.limits.get(axis, natural)
        if not inside(needed, (low, high)).all():
            room = GROWTH * (natural[1] - natural[0])
            low = min(low, max(natural[0], needed.min() - room))
            high = max(high, min(natural[1], needed.max() + room))
        if high - low > MOST_SPARE * (natural[1] - natural[0]):
            low, high = natural
        self.limits[axis] = low, high
        return low, high

    def hold_height(self, axis: str, ax: Axes, room: float) -> None:
        """Apply `hold` to the vertical limits of `ax`, so that the visible curves fit.

        `room` is the natural margin above and below the curves, as a fraction of their range.
        """
        points = np.vstack([line.get_xydata() for line in ax.lines])
        x, y = points.T
        heights = y[inside(x, ax.get_xlim()) & np.isfinite(y)]
        if heights.size and (margin := room * np.ptp(heights)) > 0:
            natural = heights.min() - margin, heights.max() + margin
            ax.set_ylim(self.hold(axis, heights, natural))

    def states(self, answer: Answer) -> Interval | None:
        """Return an interval of states that shows the solution's borders and targets.

        If the problem has a fixed grid, return None, so that the whole grid is shown.
        """
        solution = answer.solution
        if answer.problem.grid is not None:
            return None
        space = answer.problem.game.state_space
        natural = solution.x[0], solution.x[-1]
        marks = np.ravel([push for player in solution.players for push in player.borders])
        marks = marks[inside(marks, natural)]
        clearance = CLEARANCE * np.ptp(natural)
        padded = [*(marks - clearance), *(marks + clearance)]
        needed = np.clip(padded or natural, *natural)
        ends = [end for end in natural if end in space]
        low, high = self.hold("states", np.append(needed, ends), natural)
        return max(low, space[0]), min(high, space[1])


def table(result: Solution | Refined | LongRun, title: str = "") -> str:
    """Format the summary of a result as an escaped HTML table, with its warnings highlighted."""
    rows = []
    for label, text in result.summary():
        if label == "game":  # the form already shows the game's name
            continue
        if label == "player 1":
            label = player_label(1, len(result.players))
        as_html = problem_html if label == "warning" else html.escape
        rows.append(f"<tr><th>{label}</th><td>{as_html(in_page_words(text))}")
    return f"<h4>{title}</h4><table>{''.join(rows)}</table>"


def solution_view(canvas: Canvas, answer: Answer, held: HeldAxes, refined: bool) -> str:
    """Draw the payoffs and, below them, a sample path beside the long-run density."""
    payoff, path, density = canvas.wiped()
    solution = answer.solution
    plots.draw_payoff(payoff, solution, both=len(solution.players) == 2, span=held.states(answer))
    held.hold_height("payoffs", payoff, PAYOFF_ROOM)
    payoff.set_title(shading(solution), fontsize=9, y=1)
    _stamp_if_failed(payoff, solution)
    words = table(solution)
    if refined and solution.success:
        try:
            words += table(refine(solution), "Refined, off the grid")
        except ValueError as refusal:
            words += f"<h4>Not refined</h4>{html.escape(in_page_words(refusal))}"
    # If the game is degenerate or unbounded, the strategies are artefacts of the grid.
    if not solution.status.is_infinite:
        with suppress(ValueError):  # the path may leave the domain of one of the game's terms
            simulation = sample_path(solution, steps=PATH_STEPS)
            plots.draw_path(path, simulation)
            if legend := path.get_legend():  # the legend of the payoffs serves both panels
                legend.remove()
            held.hold_height("path", path, PATH_ROOM)
            stats = long_run(solution, simulation.start)
            words += table(stats, "In the long run")
            _draw_density(density, stats, path.get_ylim())
    _note_if_empty(path, "no path to simulate")
    _note_if_empty(density, "no long-run\ndensity")
    return words


def _draw_density(ax: Axes, stats: LongRun, span: tuple[float, float]) -> None:
    """Draw the density with the state on the vertical axis, over the interval `span`."""
    states = np.linspace(*span, DENSITY_POINTS)
    values = stats.density(states)
    ax.plot(values, states, color=plots.GREEN)
    ax.fill_betweenx(states, values, color=plots.GREEN, alpha=0.25, linewidth=0)
    ax.set(xlabel="long-run density", xticks=[], yticks=[], xlim=(0, None), ylim=span)


def details_view(canvas: Canvas, answer: Answer) -> str:
    """Draw the targets, the residual and the convergence history."""
    targets, residual, history = canvas.wiped()
    solution = answer.solution
    plots.draw_targets(targets, solution)
    _stamp_if_failed(targets, solution)
    with suppress(ValueError):  # a payoff may be infinite
        plots.draw_residual(residual, solution.x, answer.residual, solution.payoff)
    _note_if_empty(residual, "no residual")
    plots.draw_history(history, solution)
    return RESIDUAL_WORDS[len(solution.players)] + table(solution)


def both_view(canvas: Canvas, answer: Answer) -> str:
    """Draw the payoff from each of two methods, above its convergence history."""
    axes = canvas.wiped()
    for k, solution in enumerate(answer.both_methods):
        plots.draw_payoff(axes[k], solution)
        plots.draw_history(axes[k + 2], solution)
        axes[k].set_title(f"{METHODS[solution.method]}: {solution.status}", fontsize=10, y=1)
    tables = (table(solution, METHODS[solution.method]) for solution in answer.both_methods)
    return SHADED_WORDS[len(answer.solution.players)] + "".join(tables)


def steps_view(canvas: Canvas, answer: Answer, k: int) -> str:
    """Draw iterate `k` of Algorithm 1, and the threshold at every iteration.

    The default method's payoff and threshold are drawn as dashed lines for comparison.
    """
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


def equilibria_words(found: Equilibria) -> str:
    """Return the table of the equilibria and its note, as HTML."""
    return f"{found.table()._repr_html_()}{html.escape(in_page_words(found.note))}"


def _stamp_if_failed(ax: Axes, solution: Solution) -> None:
    """Write the status across the panel of a failed solve, which could pass for a success."""
    if not solution.success:
        goal = "an equilibrium" if len(solution.players) == 2 else "optimal"
        stamp = f"Not certified as {goal}: {solution.status}"
        box = {"facecolor": ax.get_facecolor(), "edgecolor": plots.RED, "alpha": 0.9}
        ax.text(0.5, 0.5, stamp, ha="center", color=plots.RED, bbox=box, transform=ax.transAxes)


def _note_if_empty(ax: Axes, note: str) -> None:
    """Replace a panel that has no curves with the text `note`."""
    if not ax.lines:
        ax.set_axis_off()
        ax.text(0.5, 0.5, note, ha="center", color=plots.GREY, transform=ax.transAxes)
