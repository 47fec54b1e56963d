"""The games in the explorer's menu. Each keeps its editing history while another is open."""

from dataclasses import dataclass, field
from typing import Self
from uuid import uuid4

from ..core.grids import Grid
from ..model import catalogue
from ..model.games import SymmetricGame
from .browser import TypedGame
from .fields import FIELDS, Draft, draft_of, read
from .form import TITLES
from .problems import Answer, Problem
from .views import HeldAxes

YOURS, BLANK, NO_EQUILIBRIUM = "Your own", "A blank game", "No equilibrium"
# The groups of the menu. A game of the catalogue that is not listed here joins the last group.
GROUPS = {
    "The paper's games": "linear cash",
    "Applications": "exchange_rate pollution band dividends queue stock forest machine",
    "One controller": "controller symmetric_band",
    "Unequal players": "quadratic_duel cubic_duel parabolic",
    "Several equilibria": "double_well mirror_pair attrition",
    NO_EQUILIBRIUM: "free no_fixed_cost gain_equals_cost gain_above_cost",
    "Unusual strategies": "chained forcing_at_border forcing no_forcing root_cost",
    "Hard for Algorithm 1": "stagnation cured spike hard_ou hard_quartic",
    "More symmetric games": "",
}
BLANK_GAME = SymmetricGame(0, 1, 0.1, "x", 10, name="My game")


@dataclass
class Sheet:
    """One game of the menu, with the history of its form.

    Attributes
    ----------
    history : list of Draft
        Every state of the form since the game was opened, valid or not. Undoing never drops one.
    answered : Draft
        The last draft that was solved without an error.
    answer : Answer
        The problem and the solution of that draft.
    place : int
        The index in `history` of the draft that is displayed.
    id : str
        The key under which the browser stores the latest edits.
    axes : HeldAxes
        The limits of the picture's axes, which persist between solves.
    """

    history: list[Draft]
    answered: Draft
    answer: Answer
    place: int = 0
    id: str = ""
    axes: HeldAxes = field(default_factory=HeldAxes)
    _dragged: str = ""  # the key of the slider whose drag produced the last draft, if any

    def __post_init__(self) -> None:
        self._opening = self.answered, self.answer

    @classmethod
    def of(cls, answer: Answer, offered: Grid | None = None) -> Self:
        """Return a sheet that opens on `answer`.

        If the problem has no fixed grid, the form offers the grid `offered` as an alternative.
        """
        draft = draft_of(answer.problem, offered)
        return cls([draft], draft, answer)

    @classmethod
    def example(cls, key: str, grid: Grid | None = None) -> Self:
        """Return the sheet of a game from the catalogue, or of the blank game."""
        if key == BLANK:
            return cls.of(Problem(BLANK_GAME).solve())
        example = catalogue.example(key)
        # These examples illustrate behaviour on a fixed grid or at its ends, so they need one.
        if example.slopes or group_of(key) == NO_EQUILIBRIUM:
            grid = grid or example.grid
        options = {"boundary_slopes": example.slopes} if example.slopes else {}
        return cls.of(Problem(example.game, grid, options).solve(), example.grid)

    @classmethod
    def recovered(cls, game: TypedGame) -> Self:
        """Return the sheet of a game stored in the browser.

        Unknown fields and choices are ignored, since another version may have stored the game.
        """
        blank = cls.example(BLANK)
        texts = dict(blank.draft.texts)
        for key, text in game["texts"].items():
            if key in FIELDS and text in (FIELDS[key].choices or [text]):
                texts[key] = text
        return cls([Draft(texts, game["sliders"], blank.draft.held)], blank.answered, blank.answer)

    @property
    def draft(self) -> Draft:
        """The draft that the form currently displays."""
        return self.history[self.place]

    def record(self, draft: Draft, dragged: str = "") -> None:
        """Append `draft` to the history, and make it the current draft.

        `dragged` is the key of the slider that produced it, if any. Consecutive moves of the same
        slider count as one step.
        """
        if draft == self.draft:
            return
        is_latest = self.place == len(self.history) - 1
        # An edit after an undo, or of the first draft, is stored in the browser as a new game.
        if not is_latest or self.draft == self.history[0]:
            self.id = uuid4().hex
        if not is_latest:  # keep the undone drafts, and repeat the current one after them
            self.history.append(self.draft)
        elif dragged and dragged == self._dragged:
            self.history.pop()
        self.history.append(draft)
        self.place = len(self.history) - 1
        self._dragged = dragged

    def step(self, steps: int) -> None:
        """Move `steps` drafts forward (back, if negative), stopping at the ends of the history."""
        self.place = min(max(self.place + steps, 0), len(self.history) - 1)
        self._restore_first_answer()

    def reset(self) -> None:
        """Return to the first draft, as a new step that can be undone."""
        self.record(self.history[0])
        self._restore_first_answer()
        self.axes = HeldAxes()

    def solve(self) -> None:
        """Solve the current draft unless it is already solved. Bad input raises an error."""
        if self.draft != self.answered:
            self.answer = read(self.draft).solve()
            self.answered = self.draft

    def _restore_first_answer(self) -> None:
        """At the first draft, reuse the solution that was opened instead of solving again."""
        if self.draft == self._opening[0]:
            self.answered, self.answer = self._opening


def group_of(key: str) -> str:
    """Return the group of the menu that contains the entry `key`."""
    if key not in TITLES:
        return YOURS
    return next(group for group, keys in GROUPS.items() if key in keys.split() or not keys)
