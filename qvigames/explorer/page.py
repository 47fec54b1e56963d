"""The explorer: type a game, drag sliders, keep the result."""

import base64
import html
import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..files.archive import load, to_bytes
from ..files.atomic import atomic
from ..model import catalogue
from ..model.games import AnyGame, SymmetricGame
from ..model.grids import Grid, as_grid
from ..plots.style import TRUE_TYPE, caption
from ..search.solution import Solution
from ..studies.equilibria import equilibria
from ..studies.responses import response_map
from . import problems, views
from .fields import REFUSALS, SLIDER, Draft, draft_of, read
from .form import TITLES, Form
from .live import LOCK, Live, classed, mailbox, png, problem_html, running, show
from .problems import Answer, Problem
from .snippets import snippet
from .views import BOTH, DETAILS, EQUILIBRIA, RESPONSES, SOLUTION, STEPS

YOURS, BLANK, NO_EQUILIBRIUM = "Your own", "A blank game", "No equilibrium"
# The menu. A game of the catalogue that is not listed joins the last group.
GROUPS = {
    "The paper's games": "linear cash",
    "Applications": "exchange_rate pollution band dividends queue stock forest machine",
    "One controller": "controller symmetric_band",
    "Unequal players": "quadratic_duel cubic_duel parabolic",
    "Several equilibria": "double_well mirror_pair",
    NO_EQUILIBRIUM: "free no_fixed_cost gain_equals_cost gain_above_cost attrition",
    "Unusual strategies": "chained forcing no_forcing root_cost",
    "Hard for Algorithm 1": "stagnation cured spike hard_ou hard_quartic",
    "More symmetric games": "",
}
# Where the state and the players have names. For other games `views.story` finds the words.
STORIES = {
    "exchange_rate": "Two central banks pay to move one exchange rate: the first raises it and "
    "wants it near 1.3, and the second lowers it and wants it near 0.9.",
    "pollution": "A firm pays to raise its output, on which it profits, and a government pays to "
    "cut that output, which pollutes.",
    "band": "A central bank pays to push an exchange rate either way, and wants it near 1.4.",
    "dividends": "A firm pays dividends out of its cash, at a cost, and wants to pay the most "
    "before it is ruined.",
    "queue": "A manager pays to clear a queue, and wants it short.",
    "stock": "A shop pays to hold a stock and to refill it, and must never run out.",
    "forest": "An owner chooses when to fell and replant a growing forest, for the most profit.",
    "machine": "An owner pays to replace a machine, which earns less once it is old.",
}
BLANK_GAME = SymmetricGame(0, 1, 0.1, "x", 10, name="My game")
DOWNLOADS = {"result": ".npz", "CSV": ".csv", "figure": ".png", "PDF": ".pdf", "snippet": ".py"}
MAX_UPLOAD = 7_000_000  # bytes; as text, this just fits in one message to the kernel
OPEN_BUTTON = f"""<label class="jupyter-button widget-button qg-open">Open a result<input
type="file" accept=".npz" onchange="qvigames.upload(this, {MAX_UPLOAD})"></label>"""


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
        draft = draft_of(answer.problem, offered or answer.solution.grid)
        return cls(draft, draft, answer, (draft, answer))


class Explorer(Live):
    """The widget that `explore` returns, open on `sheet`, which is the menu's entry `key`.

    Attributes
    ----------
    form : Form
    group, menu, view, iterate, status, image : ipywidgets.Widget
    refusal : str
        Why the answer on show is not that of the form, if it is not.
    """

    def __init__(self, sheet: Sheet, key: str) -> None:
        super().__init__()
        self.sheets = {key: sheet}
        self.canvas = cache(views.new_canvas)
        self.form = Form(self, self._update)

        self.group = self.on(
            _menu("group", [*GROUPS, YOURS]), lambda: self._open(self._entries()[0])
        )
        self.menu = self.on(_menu("game", []), lambda: self._open(self.menu.value))
        self.undo = self.on(widgets.Button(description="Undo my changes"), self._undo)
        self.upload = self.on(mailbox("upload"), self._receive)
        self.notice = widgets.HTML()
        buttons = _bar(widgets.HTML(OPEN_BUTTON), self.undo, self.upload)
        inputs = widgets.VBox([self.group, self.menu, buttons, self.notice, self.form])

        self.story = classed(widgets.HTML(), "story")
        self.view = self.on(widgets.ToggleButtons(options=[SOLUTION]), self._update)
        self.iterate = self.on(widgets.IntSlider(description="iterate"), self._update)
        self.play = widgets.Play(interval=600)
        for name in ("value", "max"):
            widgets.link((self.iterate, name), (self.play, name))
        self.stepper = _bar(self.play, self.iterate)
        self.picks = self.on(_menu("open", []), self._pick)
        self.refine = self.on(widgets.Button(description="Refine"), self._update)
        self.status = widgets.HTML()
        self.code = widgets.HTML()
        self.outbox = classed(widgets.HTML(), "unseen")
        self.downloads = {
            label: self.on(
                widgets.Button(description=label, icon="download"), partial(self._download, suffix)
            )
            for label, suffix in DOWNLOADS.items()
        }
        tools = _bar(*self.downloads.values(), self.refine, self.picks, self.stepper, self.outbox)
        details = widgets.VBox([tools, classed(self.status, "status"), self.code])
        answer = widgets.VBox(
            [self.story, classed(self.view, "views"), self.frame, classed(details, "details")]
        )
        page = widgets.Box([classed(inputs, "inputs"), classed(answer, "answer")])
        self.children += (classed(page, "page"),)
        self.act(partial(self._open, key))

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
        with LOCK:
            content = self._content(Path(path).suffix.lower())
        with atomic(path) as file:
            file.write(content)

    def open_file(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Add a saved solution to the menu, and show it."""
        name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "A file")
        solution = load(file)
        self.act(partial(self._add, lambda: solution, Path(name).name))

    def update(self, source: str | None = None) -> None:
        """Solve the game in the form, and redraw."""
        self.act(partial(self._update, source or ""))

    # The menu.

    def _entries(self) -> list[str]:
        """The keys of the chosen group's games."""
        group = self.group.value
        keys = [*GROUPS.get(group, "").split(), BLANK, *self.sheets, *TITLES]
        return [key for key in dict.fromkeys(keys) if _group_of(key) == group]

    def _open(self, key: str) -> None:
        if key not in self.sheets:
            self.sheets[key] = _example_sheet(key)
        self.sheet = self.sheets[key]
        self.group.value = _group_of(key)
        self.menu.options = [(TITLES.get(entry, entry), entry) for entry in self._entries()]
        self.menu.value = key
        self.form.load(self.sheet.draft)
        has_ends = np.isfinite(self.game.state_space).any()
        self.form.folds.selected_index = 0 if has_ends else None
        self.view.value = SOLUTION
        self._update()

    def _add(self, solution: Callable[[], Solution], title: str) -> None:
        """Open ``solution()`` as one of the user's own games, or say why not."""
        while title in self.sheets or title in TITLES:
            title += "′"
        try:
            self.sheets[title] = Sheet.of(Answer.of(solution()))
        except REFUSALS as error:
            self.notice.value = problem_html(f"Not opened: {error}")
        else:
            self._open(title)

    def _pick(self) -> None:
        self._add(lambda: self.picks.value, f"{self.picks.label}: {self.game.name or 'your game'}")

    def _undo(self) -> None:
        self.sheet.answered, self.sheet.answer = self.sheet.opening
        self.sheet.draft = self.sheet.answered
        self._open(self.menu.value)

    # Solving and showing.

    @np.errstate(all="ignore")
    def _update(self, source: str = "") -> None:
        """Solve the game in the form, and redraw. `source` is the key of the box last changed."""
        if source and self.view.value not in views.PANELS:  # the others take seconds
            self.view.value = SOLUTION
        try:
            error = self._solve()
            # A fixed grid is the choice for quick sliders, and refining would slow them.
            is_quick = source.startswith(SLIDER) and self.sheet.answer.problem.grid is not None
            self._show(refined=not is_quick)
        except (Exception, KeyboardInterrupt) as failure:  # no old answer may pass for the new
            error = ValueError(f"The work ended with {failure!r}.")
        self.form.describe(self.sheet.answered, self.solution.grid)
        self.form.complain(error, source)
        self.refusal = str(error or "").partition("\n")[0]
        if error:
            words = f"Not applied; this is the last good picture. {self.refusal}"
            self.story.value = problem_html(words)
        classed(self, "stale", error)
        for button in self.downloads.values():
            button.disabled = bool(error)
        self.notice.value = ""
        self.code.value = (
            "<details><summary>Python that reproduces this</summary>"
            f"<pre>{html.escape(self.snippet)}</pre></details>"
        )

    def _solve(self) -> Exception | None:
        """Answer what the form holds, or return the reason why not."""
        sheet = self.sheet
        sheet.draft = self.form.draft()
        if sheet.draft != sheet.answered:
            try:
                sheet.answer = read(sheet.draft).solve()
            except REFUSALS as refusal:
                return refusal
            sheet.answered = sheet.draft
        return None

    def _show(self, refined: bool) -> None:
        """Draw the last good answer in the chosen view, or the first if that does not suit it."""
        chosen = self.view.value
        offered = [SOLUTION, DETAILS, BOTH]
        if self.game.symmetric:
            offered.append(STEPS)
        if self.game.has_opponent:
            offered += [RESPONSES, EQUILIBRIA]
        self.view.options = offered
        self.view.value = chosen if chosen in offered else SOLUTION
        try:
            self.figure, words = self._draw(refined)
        except REFUSALS as error:
            self.view.value = SOLUTION
            self.figure, words = self._draw(refined)
            words = problem_html(f'"{chosen}" cannot be shown: {error}') + words
        self.image.value = png(self.figure)
        self.status.value = words
        story = views.story(self.solution)
        if self.menu.value in STORIES and self.game.name == self.menu.label:
            story = STORIES[self.menu.value]
        self.story.value = f"{story}<br><b>{views.headline(self.solution)}</b>"
        view = self.view.value
        show(self.refine, view == SOLUTION and self.solution.success and not refined)
        show(self.picks, view == EQUILIBRIA)
        show(self.stepper, view == STEPS)
        if view != STEPS:
            self.iterate.max = 0  # which also stops the playing

    def _draw(self, refined: bool) -> tuple[Figure, str]:
        view = self.view.value
        answer = self.sheet.answer
        if view not in views.PANELS:
            return self._study(view, answer.problem.grid)
        canvas = self.canvas(view)
        if view == SOLUTION:
            return canvas, views.solution_view(canvas, answer.solution, refined)
        if view == STEPS:
            self.iterate.max = len(answer.iterates) - 1
            return canvas, views.steps_view(canvas, answer, self.iterate.value)
        return canvas, (views.both_view if view == BOTH else views.details_view)(canvas, answer)

    def _study(self, view: str, grid: Grid | None) -> tuple[Figure, str]:
        if view == RESPONSES:
            figure = response_map(self.game, grid).plot()
            words = views.RESPONSES_WORDS
        else:
            limit = problems.TIME_LIMIT and 6 * problems.TIME_LIMIT  # it makes many solves
            found = equilibria(self.game, grid, time_limit=limit)
            figure = found.plot()
            words = found._repr_html_()
            picks = [(f"Equilibrium {number}", own) for number, own in enumerate(found)]
            self.picks.options = picks + [("Unrefined equilibrium", own) for own in found.others]
            self.picks.index = None
        plt.close(figure)
        return figure, f"{words} The method and the options of solve play no part here."

    # Files, to and from the user's own machine. None is written on the server.

    def _content(self, suffix: str) -> bytes:
        if self.refusal:
            raise ValueError(
                f"not saved, since the form has a mistake or is not solved: {self.refusal}"
            )
        if suffix == ".csv":
            return self.solution.to_csv().encode()
        if suffix == ".py":
            return self.snippet.encode()
        if suffix[1:] not in self.figure.canvas.get_supported_filetypes():
            return to_bytes(self.solution)
        # On the page the form states the game; in a file a caption must.
        terms = "" if self.figure.get_suptitle() else caption(self.game)
        title = self.figure.text(0.5, 1, terms, ha="center", va="bottom")
        buffer = io.BytesIO()
        try:
            with plt.rc_context(TRUE_TYPE):
                self.figure.savefig(buffer, format=suffix[1:], bbox_inches="tight")
        finally:
            title.remove()
        return buffer.getvalue()

    def _download(self, suffix: str) -> None:
        """Make the file now, after whatever the user typed before the click."""
        if not self.refusal:
            content = base64.b64encode(self._content(suffix)).decode()
            link = (
                f'download="solution{suffix}" href="data:application/octet-stream;base64,{content}"'
            )
            self.outbox.value = f"<a {link}>{running('this.parentNode.click()')}</a>"
            self.outbox.value = ""  # or each new display of the page would download it again

    def _receive(self) -> None:
        name, size, content = self.upload.value.split("/", 2)
        self.upload.value = ""

        def solution() -> Solution:
            if int(size) > MAX_UPLOAD:
                raise ValueError(
                    f"{name} is larger than the {MAX_UPLOAD / 1e6:g} MB that this page can send; "
                    "qg.load(path) reads a file of any size"
                )
            file = io.BytesIO(base64.b64decode(content))
            file.name = name
            return load(file)

        self._add(solution, name)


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
    if isinstance(game, str) and (game in TITLES or not _is_path(game)):
        return Explorer(_example_sheet(game, fixed), game)
    if isinstance(game, str | os.PathLike):
        game = load(game)
    if not isinstance(game, Solution):
        answer = Problem(game, fixed).solve()
    elif fixed is None:
        answer = Answer.of(game)
    else:
        answer = replace(Answer.of(game).problem, grid=fixed).solve()
    return Explorer(Sheet.of(answer), f"Yours: {answer.solution.name or 'a game'}")


def _example_sheet(key: str, grid: Grid | None = None) -> Sheet:
    if key == BLANK:
        return Sheet.of(Problem(BLANK_GAME).solve())
    example = catalogue.example(key)
    # These games are about what happens on a fixed grid, or at its ends.
    if example.slopes or _group_of(key) == NO_EQUILIBRIUM:
        grid = grid or example.grid
    options = {"boundary_slopes": example.slopes} if example.slopes else {}
    return Sheet.of(Problem(example.game, grid, options).solve(), example.grid)


def _group_of(key: str) -> str:
    if key not in TITLES:
        return YOURS
    return next(group for group, keys in GROUPS.items() if key in keys.split() or not keys)


def _is_path(text: str) -> bool:
    return not text.isidentifier() or Path(text).is_file()


def _menu(label: str, options: list[str]) -> widgets.Dropdown:
    return widgets.Dropdown(description=label, options=options)


def _bar(*controls: widgets.Widget) -> widgets.HBox:
    return classed(widgets.HBox(controls), "bar")
