"""The explorer: type a game, drag sliders, keep the result."""

import html
import io
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import ipywidgets as widgets
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from numpy.typing import ArrayLike

from ..discrete.solution import Solution
from ..files.archive import load
from ..files.atomic import atomic
from ..model import catalogue
from ..model.games import AnyGame
from ..model.grids import Grid, as_grid
from .answers import Answer
from .controls import choice
from .display import Display
from .drafts import Draft, draft_of, grid_texts
from .form import SLIDER, Form
from .keeping import Opener, download_links
from .live import REFUSALS, Pictured
from .markup import busy, classed, problem_html, style_sheet
from .problems import Problem
from .reading import read_problem
from .snippets import snippet
from .verdicts import in_page_words


@dataclass
class Sheet:
    """One entry of the menu, which keeps the user's work while another is open.

    `draft` is what the form last held, right or wrong. `answer` is the last good one, to the draft
    `answered`. `opening` is the first such pair.
    """

    draft: Draft
    answered: Draft
    answer: Answer
    opening: tuple[Draft, Answer]

    @classmethod
    def of(cls, answer: Answer, offered: Grid | None = None) -> "Sheet":
        """A sheet that opens on `answer`, and offers a fixed grid if the problem has none."""
        draft = draft_of(answer.problem, offered)
        draft = replace(draft, texts={**draft.texts, **grid_texts(answer.solution.grid)})
        return cls(draft, draft, answer, (draft, answer))


class Explorer(Pictured):
    """The widget that `explore` returns.

    Redrawing is synchronous. While the kernel is busy, the browser holds back a widget's changes
    and sends only the latest, so events do not pile up.

    Attributes
    ----------
    form : Form
        Its ``boxes`` and ``sliders``, by name.
    menu, method, view, iterate, status, image : ipywidgets.Widget
    """

    def __init__(self, sheet: Sheet, key: str) -> None:
        super().__init__(layout={"flex_flow": "row wrap"})
        self.sheets, self.sheet, self.refusal = {key: sheet}, sheet, ""
        self.titles = {name: example.game.name for name, example in catalogue.EXAMPLES.items()}
        if key not in self.titles:
            self.titles = {
                key: f"Yours: {name}" if (name := self.solution.name) else "Your game"
            } | self.titles
        self.menu = choice("game", [(title, name) for name, title in self.titles.items()])
        self.menu.value = key
        self.opener = Opener(self.open_file)
        self.reset = widgets.Button(description="Undo my changes", layout={"width": "auto"})
        self.form = Form(sheet.draft, self.update)
        self.method = self.form.boxes["method"].entry
        self.display = Display(self.image, self.update, self._add)
        self.view, self.status = self.display.view, self.display.status
        self.iterate, self.play = self.display.iterate, self.display.play
        self.downloads, self.code = self.display.downloads, classed(widgets.HTML(), "qg-result")

        buttons = widgets.HBox([self.opener, self.reset], layout={"justify_content": "flex-end"})
        inputs = widgets.VBox([self.menu, buttons, self.opener.error, self.form])
        inputs.layout = {"flex": "0 0 360px", "margin": "0 12px 0 0", "overflow": "hidden auto"}
        self.answer = widgets.VBox(
            [self.display, self.code], layout={"flex": "1 1 480px", "min_width": "0"}
        )
        self.children = [
            style_sheet(),
            classed(inputs, "qg-form"),
            classed(self.answer, "qg-answer"),
        ]

        self.menu.observe(self._switch, "value")
        self.reset.on_click(self._reset)
        self.update()

    @property
    def solution(self) -> Solution:
        """The last good solution."""
        return self.sheet.answer.solution

    @property
    def game(self) -> AnyGame:
        """The game of the last good solution."""
        return self.sheet.answer.problem.game

    @property
    def snippet(self) -> str:
        """Python source that reproduces the solution."""
        return snippet(self.sheet.answer)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save what the suffix of `path` names: CSV, the picture, the snippet (.py), or else .npz.

        Raises
        ------
        ValueError
            If the form holds a mistake, so that the solution is not that of its game.
        """
        if self.refusal:
            raise ValueError(
                f"not saved, since the form has a mistake or is not solved: {self.refusal}"
            )
        content = self._content(Path(path).suffix.lower())
        with atomic(path) as file:
            file.write(content)

    def open_file(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Add a saved solution to the menu, and show it."""
        name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "A file")
        with busy(self.answer):
            self._add(load(file), Path(name).name)

    def update(self, source: str | None = None) -> None:
        """Solve the game in the form, and redraw. `source` is the key of the box last changed.

        A bad entry keeps the last picture, and takes the downloads away.
        """
        sheet = self.sheet
        sheet.draft = self.form.draft()
        with busy(self.answer), np.errstate(all="ignore"):
            try:
                self.form.check()
                answer = sheet.answer if sheet.draft == sheet.answered else self._solve()
                # A fixed grid is the choice for quick sliders, and refining would slow them.
                sliding = source == SLIDER and answer.problem.grid is not None
                self.display.show(answer, refined=not sliding)
                self.form.show_grid(answer.solution.grid)
                sheet.draft = sheet.answered = self.form.draft()
                sheet.answer, self.refusal = answer, ""
                self._offer_files()
            except REFUSALS as error:
                self.form.blame(error, source)
                self._refuse(in_page_words(error))
            except (Exception, KeyboardInterrupt) as error:  # no old answer may pass for the new
                self._refuse(f"The solve ended with {error!r}.")
            classed(self.answer, "qg-stale", bool(self.refusal))

    def _solve(self) -> Answer:
        problem = read_problem(self.sheet.draft)
        return Answer(problem, problem.solve())

    def _refuse(self, reason: str) -> None:
        self.refusal = reason.partition("\n")[0]
        if self.display.answer is not self.sheet.answer:  # as on coming back to this sheet
            self.image.value = b""
            with suppress(*REFUSALS):  # it may be the drawing that failed
                self.display.show(self.sheet.answer)
        self.status.value = problem_html(
            f"Not applied; this is the last good picture. {self.refusal}"
        )
        self.downloads.value = self.code.value = ""

    def _offer_files(self) -> None:
        self.downloads.value = download_links(self._content)
        self.code.value = (
            "<details><summary>Python that reproduces this</summary>"
            f"<pre>{html.escape(self.snippet)}</pre></details>"
        )

    def _content(self, suffix: str) -> bytes:
        if suffix == ".csv":
            return self.sheet.answer.csv
        if suffix == ".py":
            return self.snippet.encode()
        if suffix == ".png":
            return bytes(self.image.value)
        if suffix[1:] in FigureCanvasBase.get_supported_filetypes():
            self.display.figure.savefig(buffer := io.BytesIO(), format=suffix[1:])
            return buffer.getvalue()
        return self.sheet.answer.archive

    def _add(self, solution: Solution, title: str) -> None:
        key = f"opened {len(self.sheets)}"
        self.sheets[key] = Sheet.of(Answer(Problem.of_solution(solution), solution))
        self.titles = {key: title} | self.titles
        self.menu.unobserve(self._switch, "value")
        self.menu.options = [(title, name) for name, title in self.titles.items()]
        self.menu.value = key
        self.menu.observe(self._switch, "value")
        self._switch()

    def _switch(self, _: object = None) -> None:
        key = self.menu.value
        if key not in self.sheets:
            with busy(self.answer):
                self.sheets[key] = _example_sheet(key)
        self.sheet = self.sheets[key]
        self.form.load(self.sheet.draft)
        self.update()

    def _reset(self, _: object) -> None:
        self.sheet.answered, self.sheet.answer = self.sheet.opening
        self.form.load(self.sheet.answered)
        self.update()


def explore(
    game: AnyGame | Solution | str | os.PathLike[str] | None = None,
    grid: Grid | ArrayLike | None = None,
) -> Explorer:
    """Open the explorer on exactly the problem given, or raise the reason why it cannot be solved.

    Parameters
    ----------
    game : SymmetricGame, Game, ControlProblem, Solution, str or path, optional
        A game; a solution, with its grid and settings; a name from the catalogue ("linear" by
        default); or the path of a saved solution.
    grid : Grid or array_like, optional
        A fixed grid, of at most 20,001 nodes.
    """
    fixed = None if grid is None else as_grid(grid)
    game = "linear" if game is None else game
    if isinstance(game, str) and (game in catalogue.EXAMPLES or not _is_path(game)):
        return Explorer(_example_sheet(game, fixed), game)
    if isinstance(game, str | os.PathLike):
        game = load(game)
    if not isinstance(game, Solution):
        problem = Problem(game, fixed)
    elif fixed is not None:
        problem = replace(Problem.of_solution(game), grid=fixed)
    else:
        return Explorer(Sheet.of(Answer(Problem.of_solution(game), game)), "yours")
    return Explorer(Sheet.of(Answer(problem, problem.solve())), "yours")


def _example_sheet(name: str, grid: Grid | None = None) -> Sheet:
    problem = Problem.of_example(name, grid)
    return Sheet.of(Answer(problem, problem.solve()), catalogue.example(name).grid)


def _is_path(text: str) -> bool:
    return not text.isidentifier() or Path(text).is_file()
