"""The explorer: type a game, drag sliders, keep the result."""

import contextlib
import html
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np

from .. import plots
from ..continuous.simulation import sample_path
from ..discrete.run import OutOfBudget, Run
from ..discrete.solution import Solution, describe, describe_gap
from ..model import catalogue
from ..model.games import AnyGame, Game, SymmetricGame
from ..model.grids import Grid, as_grid
from ..paper.algorithm1 import algorithm_1
from ..paper.control import policy_iteration
from ..plots.style import BLUE, GREY, INK, RED, caption, legend
from ..search.solve import solve
from .form import ROW_STYLE, Form, dispose
from .live import NEEDS_KERNEL, Canvas, picture, problem_html
from .snippets import snippet

TIME_LIMIT = 1.5  # seconds for one solve, so that the page never freezes
MAX_ITERATES = 200
VIEWS = ("Solution", "Both methods", "Algorithm 1, step by step")
VERDICTS = {
    "converged": "An equilibrium on this grid.",
    "approximate": "Very nearly an equilibrium.",
    "cycling": "No equilibrium found.",
    "degenerate": "No equilibrium: the game is degenerate.",
    "max_iterations": "No equilibrium found in the time allowed.",
}


class Explorer(widgets.HBox):
    """The widget that `explore` returns.

    Redrawing is synchronous. While the kernel is busy, the browser holds back a widget's changes
    and sends only the latest, so events do not pile up.

    Attributes
    ----------
    solution : Solution
        The last good solution.
    form : Form
        Its ``boxes`` and ``sliders``, by name.
    menu, method, view, iterate : ipywidgets.Widget
    """

    def __init__(self, game: AnyGame, grid: Grid, key: str | None) -> None:
        self.games = {name: (e.game, e.grid) for name, e in catalogue.EXAMPLES.items()}
        self.games = self.games if key else {"yours": (game, grid)} | self.games
        self.games[key or "yours"] = game, grid
        names = [(g.name or "Your game", name) for name, (g, _) in self.games.items()]
        self.menu = widgets.Dropdown(
            options=names, value=key or "yours", description="game", **ROW_STYLE
        )
        methods = [("default", "default"), ("the paper's", "paper")]
        self.method = widgets.Dropdown(options=methods, description="method", **ROW_STYLE)
        self.view = widgets.ToggleButtons(options=VIEWS, style={"button_width": "auto"})
        self.iterate = widgets.IntSlider(1, min=1, max=1, description="iterate")
        self.play = widgets.Play(1, min=1, max=1, interval=600)
        for name in ("value", "max"):
            widgets.link((self.iterate, name), (self.play, name))
        self.stepper = widgets.HBox([self.play, self.iterate])
        self.status, self.code, self.saved = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.status.layout.min_height = "66px"  # so that the picture does not jump
        self.image = picture()
        self.path = widgets.Text("solution.npz", description="file")
        self.save_button = widgets.Button(description="Save", tooltip="as .npz, or as .csv")
        margins = {"left": 0.085, "right": 0.985, "bottom": 0.09, "top": 0.89, "hspace": 0.45}
        self.canvases = {
            VIEWS[0]: Canvas("aaabbb;ccddee", (8.6, 5.0), wspace=1.15, **margins),
            VIEWS[1]: Canvas("ab;cd", (8.6, 5.0), wspace=0.25, **margins | {"top": 0.86}),
            VIEWS[2]: Canvas(
                "ab", (8.6, 4.4), wspace=0.25, **margins | {"bottom": 0.12, "top": 0.84}
            ),
        }
        self.form_panel = widgets.VBox()
        keep = widgets.VBox([widgets.HBox([self.path, self.save_button]), self.saved, self.code])
        left = widgets.VBox([self.menu, self.method, self.form_panel])
        left.layout = {"flex": "0 0 330px", "margin": "0 12px 0 0"}
        right = widgets.VBox([self.view, self.status, self.stepper, self.image, keep])
        right.layout = {"flex": "1 1 480px", "min_width": "0", "max_width": "830px"}
        super().__init__([left, right], layout={"flex_flow": "row wrap"})
        self._busy = False
        self._open()
        self.menu.observe(self._open, "value")
        for control in (self.method, self.view):
            control.observe(self.update, "value")
        self.iterate.observe(self._step, "value")
        self.save_button.on_click(self._save)

    def __repr__(self) -> str:
        return NEEDS_KERNEL

    @property
    def game(self) -> AnyGame | None:
        """The game of the last good solution."""
        return self.solution.game

    @property
    def snippet(self) -> str:
        """Python source that reproduces the solution."""
        return snippet(self.solution)

    def save(self, path: str | Path) -> None:
        """Save the solution: as CSV if `path` ends in .csv, and otherwise as .npz."""
        (self.solution.to_csv if str(path).lower().endswith(".csv") else self.solution.save)(path)

    def update(self, change: Any = None) -> None:
        """Solve the game in the form, and redraw. A bad entry keeps the last picture."""
        if self._busy:
            return
        self._busy = True
        try:
            game, grid = self.form.game(), self.form.grid()
            solution = _solve(game, grid, self.method.value)
            self._draw(solution)
        except (TypeError, ValueError) as error:
            self.form.blame(error, change and change["owner"])
            reason = str(error).partition("\n")[0]
            self.status.value = problem_html(
                f"Not applied; this is the last good picture. {reason}"
            )
        else:
            self.solution, self.saved.value = solution, ""
            self.code.value = (
                "<details><summary>Python that reproduces this</summary>"
                f'<pre style="line-height:1.3;overflow-x:auto">{html.escape(self.snippet)}</pre>'
                "</details>"
            )
        finally:
            self._busy = False

    def _open(self, _: Any = None) -> None:
        game, grid = self.games[self.menu.value]
        self._busy = True
        self.method.disabled = isinstance(game, Game)
        if self.method.disabled:
            self.method.value = "default"
        self.view.disabled = not isinstance(game, SymmetricGame)  # Algorithm 1 needs symmetry
        if self.view.disabled:
            self.view.value = VIEWS[0]
        self._busy = False
        old, self.form = self.form_panel.children, Form(game, grid, self.update)
        self.form_panel.children = [self.form]
        for form in old:
            dispose(form)
        self.update()

    def _draw(self, solution: Solution) -> None:
        view = self.view.value
        canvas, status = self.canvases[view], _verdict(solution)
        canvas.figure.suptitle(caption(solution.game), fontsize=10)
        if view == VIEWS[0]:
            _draw_solution(canvas, solution)
        elif view == VIEWS[1]:
            other = "paper" if solution.method == "default" else "default"
            pair = [solution, _solve(solution.game, solution.grid, other)]
            pair.sort(key=lambda each: each.method)
            _draw_comparison(canvas, pair)
            names = "Default", "Algorithm 1"
            status = "<br>".join(
                f"{n}: {_verdict(s, True)}" for n, s in zip(names, pair, strict=True)
            )
        else:
            self._iterates = _iterates(solution)
            self.iterate.max = len(self._iterates)
            _draw_iterate(canvas, solution, self._iterates, self.iterate.value)
        self.image.value = canvas.png()
        self.status.value = f'<div style="line-height:1.35">{status}</div>'
        self.stepper.layout.display = None if view == VIEWS[2] else "none"
        self.play.playing &= view == VIEWS[2]

    def _step(self, _: Any) -> None:
        if not self._busy and self.stepper.layout.display is None:
            canvas = self.canvases[VIEWS[2]]
            _draw_iterate(canvas, self.solution, self._iterates, self.iterate.value)
            self.image.value = canvas.png()

    def _save(self, _: Any) -> None:
        name = self.path.value.strip()
        try:
            if not name or Path(name).expanduser().exists():
                raise ValueError(
                    f"{name} exists already; choose another name" if name else "no name"
                )
            self.save(name)
        except (OSError, ValueError) as error:
            self.saved.value = problem_html(f"Not saved: {error}")
        else:
            self.saved.value = f"Saved to {html.escape(str(Path(name).expanduser().resolve()))}"


def explore(game: AnyGame | Solution | str | None = None, grid: Grid | None = None) -> Explorer:
    """Open the explorer on a game, a solution, or a name from the catalogue ("linear")."""
    if game is None or isinstance(game, str):
        example = catalogue.example(key := game or "linear")
        return Explorer(example.game, example.grid if grid is None else as_grid(grid), key)
    if isinstance(game, Solution):
        return explore(game.scheme().game, game.grid if grid is None else grid)
    # Solving first refuses a bad game here, with its error, and chooses a grid if need be.
    return Explorer(game, _solve(game, grid, "default").grid, None)


def _solve(game: Any, grid: Grid | None, method: str) -> Solution:
    return solve(game, grid, method=method, time_limit=TIME_LIMIT, warn=False)


def _verdict(solution: Solution, brief: bool = False) -> str:
    gap = describe_gap(solution.nash_gap, solution.payoff)
    players = solution.players[: 2 if isinstance(solution.game, Game) else 1]
    parts = [f"Player {i}: {describe(player)}." for i, player in enumerate(players, start=1)]
    parts.append(f"The most that a player gains by deviating alone (the Nash gap) is {gap}.")
    if brief:
        parts[-1] = f"Nash gap {gap}."
    elif not solution.success:
        parts.append(solution.message)
    warnings = "".join(map(problem_html, () if brief else solution.warnings))
    return f"<b>{VERDICTS[solution.status]}</b> {html.escape(' '.join(parts))}{warnings}"


def _draw_solution(canvas: Canvas, solution: Solution) -> None:
    payoff, targets, residual, history, path = canvas.wiped()
    plots.draw_payoff(payoff, solution, both=True)
    plots.draw_targets(targets, solution)
    scheme, v = solution.scheme(), solution.payoff[:: solution.players[0].direction]
    errors = scheme.residual(v, solution.players[-1].payoff)[:: solution.players[0].direction]
    plots.draw_residual(residual, solution.x, errors)
    plots.draw_history(history, solution)
    if not solution.degeneracy:
        with contextlib.suppress(ValueError):  # a path may leave the functions' domain
            plots.draw_path(path, sample_path(solution, steps=250))
    if not path.lines:
        path.text(0.5, 0.5, "no path to simulate", ha="center", transform=path.transAxes)


def _draw_comparison(canvas: Canvas, solutions: list[Solution]) -> None:
    axes = canvas.wiped()
    for k, (solution, name) in enumerate(zip(solutions, ("Default", "Algorithm 1"), strict=True)):
        plots.draw_payoff(axes[k], solution)
        plots.draw_history(axes[k + 2], solution)
        axes[k].set_title(f"{name}: {solution.status}", fontsize=10, y=1)


def _iterates(solution: Solution) -> list[tuple[np.ndarray, np.ndarray]]:
    """Algorithm 1's payoffs and regions, until they have visibly settled or cycled."""
    run, iterates = Run(MAX_ITERATES, TIME_LIMIT), []
    steps = algorithm_1(solution.scheme(), inner=policy_iteration)
    next(steps)
    with contextlib.suppress(OutOfBudget):
        for v, strategy in steps:
            iterates.append((v, strategy > 0))
            repeats = sum(np.allclose(v, earlier, 1e-6, 1e-9) for earlier, _ in iterates[-25:])
            if len(iterates) == MAX_ITERATES or repeats > 4:
                break
            run.check_time()
    return iterates


def _draw_iterate(
    canvas: Canvas, solution: Solution, iterates: list[tuple[np.ndarray, np.ndarray]], k: int
) -> None:
    payoff, thresholds = canvas.wiped()
    x, (v, region) = solution.x, iterates[k - 1]
    payoff.plot(x, solution.payoff, "--", color=GREY, label=f"{solution.method} method's result")
    payoff.plot(x, v, color=INK, label=f"iterate {k}")
    payoff.plot(x, np.where(region, v, np.nan), color=RED, linewidth=2.6, label="she intervenes")
    payoff.set(xlabel="state $x$", ylabel="payoff $v(x)$")
    legend(payoff, loc="lower right")
    marks = [x[region][-1] if region.any() else np.nan for _, region in iterates]
    thresholds.plot(np.arange(1, len(marks) + 1), marks, ".-", color=BLUE, linewidth=0.8)
    thresholds.plot([k], [marks[k - 1]], "o", color=RED, markersize=9)
    if solution.threshold is not None:
        thresholds.axhline(solution.threshold, color=GREY, linestyle="--")
    thresholds.set(xlabel="iteration", ylabel="threshold")
