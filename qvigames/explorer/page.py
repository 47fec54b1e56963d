"""The explorer's page, on which a user types a game, moves its sliders and saves the result."""

import html
import io
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..continuous.refined import Refined, on_nodes
from ..core.grids import Grid, as_grid
from ..files.archive import load, to_bytes
from ..files.atomic import atomic
from ..model.games import AnyGame
from ..plots.style import TRUE_TYPE, caption
from ..search.solution import Solution
from ..studies.equilibria import equilibria
from ..studies.responses import response_map
from . import problems, views
from .browser import Browser, TypedGame
from .fields import LIMITS, REFUSALS, SLIDER
from .form import TITLES, Form
from .live import LOCK, Live, classed, png, problem_html, show
from .problems import Answer, Problem
from .sheets import BLANK, GROUPS, YOURS, Sheet, group_of
from .snippets import snippet
from .views import BOTH, DETAILS, EQUILIBRIA, RESPONSES, SOLUTION, STEPS
from .wording import headline, in_page_words, story

# Descriptions of the catalogue's applications. Any other game is described by `story`.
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
DOWNLOADS = {"result": ".npz", "CSV": ".csv", "figure": ".png", "PDF": ".pdf", "snippet": ".py"}
REMEMBERED = f"What you typed earlier in this browser is in the group <i>{YOURS}</i>."


class Explorer(Live):
    """The widget that `explore` returns. It opens on `sheet`, which the menu lists as `key`.

    Attributes
    ----------
    form : Form
        The inputs that describe the game.
    group, menu, view, iterate, status, image : ipywidgets.Widget
        The menus of groups and of games, the choice of view, the slider over Algorithm 1's
        iterates, the text under the picture, and the picture.
    refusal : str
        The reason why the form's contents could not be solved, or "" if they were.
    """

    def __init__(self, sheet: Sheet, key: str) -> None:
        super().__init__()
        self.sheets = {key: sheet}
        # The games stored in the browser, by their titles in the menu.
        self.remembered: dict[str, TypedGame] = {}
        self.canvas = cache(views.new_canvas)
        self.form = Form(self, self._edited)

        self.group = self.on(
            _menu("group", [*GROUPS, YOURS]), lambda: self._open(self._entries()[0])
        )
        self.menu = self.on(_menu("game", []), lambda: self._open(self.menu.value))
        self.undo = self.on(widgets.Button(description="Undo"), partial(self._step, -1))
        self.redo = self.on(widgets.Button(description="Redo"), partial(self._step, 1))
        self.reset = self.on(widgets.Button(description="Reset"), self._reset)
        self.reset.tooltip = "Return to the game as it opened. This can be undone."
        self.browser = Browser(
            self._add_now, lambda games: self.act(partial(self._list_stored_games, games))
        )
        self.notice = widgets.HTML()
        buttons = _bar(self.browser, self.undo, self.redo, self.reset)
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
        self.downloads = {
            label: self.on(
                widgets.Button(description=label, icon="download"), partial(self._download, suffix)
            )
            for label, suffix in DOWNLOADS.items()
        }
        tools = _bar(*self.downloads.values(), self.refine, self.picks, self.stepper)
        details = widgets.VBox([tools, classed(self.status, "status"), self.code])
        answer = widgets.VBox(
            [self.story, classed(self.view, "views"), self.frame, classed(details, "details")]
        )
        page = widgets.Box([classed(inputs, "inputs"), classed(answer, "answer")])
        self.children += (classed(page, "page"),)
        self.act(partial(self._open, key))

    @property
    def solution(self) -> Solution:
        """The solution of the last problem that was solved without an error."""
        return self.sheet.answer.solution

    @property
    def game(self) -> AnyGame:
        """The game that `solution` solves."""
        return self.sheet.answer.problem.game

    @property
    def snippet(self) -> str:
        """Python source that reproduces the solution."""
        return snippet(self.sheet.answer)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the result in the format that the suffix of `path` indicates.

        Parameters
        ----------
        path : str or path
            The file to write. The suffix ".csv" gives the table, ".py" the snippet, and an image
            suffix such as ".png" or ".pdf" the picture. Any other gives the .npz archive.

        Raises
        ------
        ValueError
            If the form contains a mistake, so that the solution does not correspond to it.
        """
        with LOCK:
            content = self._content(Path(path).suffix.lower())
        with atomic(path) as file:
            file.write(content)

    def open_file(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Add a saved solution to the menu, and show it."""
        name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "A file")
        solution = on_nodes(load(file))
        self._add_now(lambda: solution, Path(name).name)

    def update(self, source: str | None = None) -> None:
        """Solve the game in the form, and redraw."""
        self.act(partial(self._edited, source or "", False))

    # The menu.

    def _entries(self) -> list[str]:
        """Return the keys of the games in the chosen group."""
        group = self.group.value
        keys = [*GROUPS.get(group, "").split(), BLANK, *self.remembered, *self.sheets, *TITLES]
        return [key for key in dict.fromkeys(keys) if group_of(key) == group]

    def _list_entries(self, key: str) -> None:
        """Fill the menu with the group that contains `key`, and select that entry."""
        self.group.value = group_of(key)
        self.menu.options = [(TITLES.get(entry, entry), entry) for entry in self._entries()]
        self.menu.value = key

    def _open(self, key: str) -> None:
        """Show the game `key`, creating its sheet if it has not been opened before."""
        if key not in self.sheets:
            kept = self.remembered.get(key)
            self.sheets[key] = Sheet.recovered(kept) if kept else Sheet.example(key)
        self.sheet = self.sheets[key]
        self._list_entries(key)
        self.form.folds[LIMITS].button.value = bool(np.isfinite(self.game.state_space).any())
        self.view.value = SOLUTION
        self._restore()

    def _list_stored_games(self, games: list[TypedGame]) -> None:
        """Add to the menu the games that other explorers have stored in the browser."""
        known = {sheet.id for sheet in self.sheets.values()}
        known |= {game["id"] for game in self.remembered.values()}
        for game in games:
            if game["id"] not in known:
                title = f"{game['texts'].get('name') or 'Your game'} ({game['time']})"
                self.remembered[self._unique_title(title)] = game
                self.notice.value = REMEMBERED
        self._list_entries(self.menu.value)

    def _unique_title(self, title: str) -> str:
        """Append primes to `title` until it differs from every entry of the menu."""
        while title in {BLANK, *self.sheets, *self.remembered, *TITLES}:
            title += "′"
        return title

    def _add_now(self, solution: Callable[[], Solution], title: str) -> None:
        self.act(partial(self._add, solution, title))

    def _add(self, solution: Callable[[], Solution], title: str) -> None:
        """Open ``solution()`` as one of the user's own games, or show why it cannot be opened."""
        title = self._unique_title(title)
        try:
            self.sheets[title] = Sheet.of(Answer.of(solution()))
        except REFUSALS as error:
            self.notice.value = problem_html(f"Not opened: {in_page_words(error)}")
        else:
            self._open(title)

    def _pick(self) -> None:
        """Open the equilibrium that the user chose in the view "All equilibria"."""
        self._add(lambda: self.picks.value, f"{self.picks.label}: {self.game.name or 'your game'}")

    # The history.

    def _edited(self, source: str, is_dragged: bool) -> None:
        """Record an edit and solve again. Unless it is a drag, also store it in the browser."""
        self.sheet.record(self.form.draft(), source if is_dragged else "")
        if not is_dragged and self.sheet.id:
            typed = self.form.typed()
            self.browser.keep(TypedGame(id=self.sheet.id, texts=typed.texts, sliders=typed.sliders))
        self._update(source)

    def _step(self, steps: int) -> None:
        self.sheet.step(steps)
        self._restore()

    def _reset(self) -> None:
        self.sheet.reset()
        self._restore()

    def _restore(self) -> None:
        """Load the sheet's current draft into the form, and solve it."""
        self.form.load(self.sheet.draft)
        self._update("history")

    # Solving and showing.

    @np.errstate(all="ignore")
    def _update(self, source: str = "") -> None:
        """Solve the game in the form, and redraw. `source` is the key of the box last changed."""
        # After an edit, leave a view that takes seconds to compute.
        if source and self.view.value not in views.PANELS:
            self.view.value = SOLUTION
        try:
            error = self._solve()
            # A user fixes the grid to make the sliders quick, and refining would slow them down.
            is_quick = source.startswith(SLIDER) and self.sheet.answer.problem.grid is not None
            self._show(refined=not is_quick)
        except (Exception, KeyboardInterrupt) as failure:
            # Whatever went wrong, the old picture must be marked as out of date.
            error = ValueError(f"The work ended with {failure!r}.")
        self.form.describe(self.sheet.answered, self.sheet.answer)
        self.form.complain(error, source)
        self.refusal = in_page_words(error or "").partition("\n")[0]
        if error:
            words = f"Not applied; this is the last good picture. {self.refusal}"
            self.story.value = problem_html(words)
        classed(self, "stale", error)
        for button in self.downloads.values():
            button.disabled = bool(error)
        self.undo.disabled = self.sheet.place == 0
        self.redo.disabled = self.sheet.place == len(self.sheet.history) - 1
        self.notice.value = ""
        self.code.value = (
            "<details><summary>Python that reproduces this</summary>"
            f"<pre>{html.escape(self.snippet)}</pre></details>"
        )

    def _solve(self) -> Exception | None:
        """Solve the problem in the form. Return the error if the input is bad, and else None."""
        try:
            self.sheet.solve()
        except REFUSALS as refusal:
            return refusal
        return None

    def _show(self, refined: bool) -> None:
        """Draw the last valid answer in the chosen view.

        The view "Solution" is used instead if the chosen one does not apply or cannot be drawn.
        """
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
            words = problem_html(f'"{chosen}" cannot be shown: {in_page_words(error)}') + words
        self.image.value = png(self.figure)
        self.status.value = words
        opening = story(self.game)
        if self.menu.value in STORIES and self.game.name == self.menu.label:
            opening = STORIES[self.menu.value]
        self.story.value = f"{opening}<br><b>{headline(self.solution)}</b>"
        view = self.view.value
        show(self.refine, view == SOLUTION and self.solution.success and not refined)
        show(self.picks, view == EQUILIBRIA)
        show(self.stepper, view == STEPS)
        if view != STEPS:
            self.iterate.max = 0  # which also stops the playing

    def _draw(self, refined: bool) -> tuple[Figure, str]:
        """Return the figure of the current view, and the HTML that goes under it."""
        view = self.view.value
        answer = self.sheet.answer
        if view not in views.PANELS:
            return self._study(view, answer.problem.grid)
        canvas = self.canvas(view)
        if view == SOLUTION:
            return canvas, views.solution_view(canvas, answer, self.sheet.axes, refined)
        if view == STEPS:
            self.iterate.max = len(answer.iterates) - 1
            return canvas, views.steps_view(canvas, answer, self.iterate.value)
        if view == BOTH:
            return canvas, views.both_view(canvas, answer)
        return canvas, views.details_view(canvas, answer)

    def _study(self, view: str, grid: Grid | None) -> tuple[Figure, str]:
        """Compute the best-response map or all the equilibria, and return its figure and HTML."""
        if view == RESPONSES:
            figure = response_map(self.game, grid).plot()
            words = views.RESPONSES_WORDS
        else:
            limit = problems.TIME_LIMIT and 6 * problems.TIME_LIMIT  # the search needs many solves
            found = equilibria(self.game, grid, time_limit=limit)
            figure = found.plot()
            words = views.equilibria_words(found)
            picks = [(f"Equilibrium {number}", own) for number, own in enumerate(found)]
            self.picks.options = picks + [
                (f"Unrefined equilibrium {number}", own)
                for number, own in enumerate(found.others, 1)
            ]
            self.picks.index = None
        plt.close(figure)
        return figure, f"{words} The method and the options of solve play no part here."

    # Files.

    def _content(self, suffix: str) -> bytes:
        """Return the bytes of the file that `save` writes for this `suffix`."""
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
        title = self.figure.text(0.5, 1, self._caption(), ha="center", va="bottom")
        buffer = io.BytesIO()
        try:
            with plt.rc_context(TRUE_TYPE):
                self.figure.savefig(buffer, format=suffix[1:], bbox_inches="tight")
        finally:
            title.remove()
        return buffer.getvalue()

    def _caption(self) -> str:
        """Return the title of a saved figure, which states the game and the solver's status."""
        if self.view.value not in views.PANELS:  # a study's figure already has a title
            return ""
        if self.view.value == BOTH:  # each panel already states its status
            return caption(self.game)
        if self.view.value == STEPS:
            status = f"Algorithm 1 ends with the status {self.sheet.answer.both_methods[1].status}."
        else:
            method = views.METHODS[self.solution.method]
            status = f"{headline(self.solution)} ({method}: {self.solution.status}.)"
        return f"{caption(self.game)}\n{status}"

    def _download(self, suffix: str) -> None:
        """Send a file to the browser. It is made now, so it reflects every earlier edit."""
        if not self.refusal:
            self.browser.download(f"solution{suffix}", self._content(suffix))


def explore(
    game: AnyGame | Solution | Refined | str | os.PathLike[str] | None = None,
    grid: Grid | ArrayLike | None = None,
) -> Explorer:
    """Open the explorer, a notebook widget for editing a game and viewing its solution.

    The explorer opens on exactly the problem that is given. If that problem cannot be solved, an
    error gives the reason.

    Parameters
    ----------
    game : SymmetricGame, Game, ControlProblem, Solution, Refined, str or path, optional
        A game; a solution, which brings its grid and settings; a name from the catalogue ("linear"
        by default); or the path of a saved solution.
    grid : Grid or array_like, optional
        A fixed grid, of at most 20,001 nodes.

    Returns
    -------
    Explorer
        The widget. A notebook displays it if it is the last value of a cell. Its `solution`,
        `game` and `snippet` follow the user's edits, and `save` writes the result to a file.

    Examples
    --------
    >>> import qvigames as qg
    >>> explorer = qg.explore("linear", qg.Grid.uniform(4, 1 / 4))
    >>> len(explorer.solution.x)
    33
    >>> print(explorer.snippet.splitlines()[2])
    game = qg.SymmetricGame(
    """
    fixed = None if grid is None else as_grid(grid)
    game = "linear" if game is None else game
    if isinstance(game, str) and (game in TITLES or not _is_path(game)):
        return Explorer(Sheet.example(game, fixed), game)
    if isinstance(game, str | os.PathLike):
        game = load(game)
    if isinstance(game, Refined):
        game = on_nodes(game)
    if not isinstance(game, Solution):
        answer = Problem(game, fixed).solve()
    elif fixed is None:
        answer = Answer.of(game)
    else:
        answer = replace(Answer.of(game).problem, grid=fixed).solve()
    return Explorer(Sheet.of(answer), f"Yours: {answer.solution.name or 'a game'}")


def _is_path(text: str) -> bool:
    """Return whether `text` should be read as a path, and not as a misspelt name of a game.

    An identifier is never read as a path, unless a file of that name exists.
    """
    return not text.isidentifier() or Path(text).is_file()


def _menu(label: str, options: list[str]) -> widgets.Dropdown:
    return widgets.Dropdown(description=label, options=options)


def _bar(*controls: widgets.Widget) -> widgets.HBox:
    return classed(widgets.HBox(controls), "bar")
