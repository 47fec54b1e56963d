"""The entries of the explorer's menu. Each keeps the user's work while another is open."""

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
# The menu. A game of the catalogue that is not listed joins the last group.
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
    """A game of the menu, with all that its form has held.

    Attributes
    ----------
    history : list of Draft
        Every state of the form, right or wrong, from the first. None is ever dropped.
    answered, answer : Draft, Answer
        The last good draft, and its answer.
    place : int
        Which draft of the history is on show.
    id : str
        The name under which the browser keeps the latest typing.
    """

    history: list[Draft]
    answered: Draft
    answer: Answer
    place: int = 0
    id: str = ""
    axes: HeldAxes = field(default_factory=HeldAxes)
    _dragged: str = ""  # the slider that made the last draft, if one did

    def __post_init__(self) -> None:
        self._opening = self.answered, self.answer

    @classmethod
    def of(cls, answer: Answer, offered: Grid | None = None) -> Self:
        """A sheet that opens on `answer`, and offers a fixed grid if the problem has none."""
        draft = draft_of(answer.problem, offered)
        return cls([draft], draft, answer)

    @classmethod
    def example(cls, key: str, grid: Grid | None = None) -> Self:
        """A game of the catalogue, or the blank one."""
        if key == BLANK:
            return cls.of(Problem(BLANK_GAME).solve())
        example = catalogue.example(key)
        # These games are about what happens on a fixed grid, or at its ends.
        if example.slopes or group_of(key) == NO_EQUILIBRIUM:
            grid = grid or example.grid
        options = {"boundary_slopes": example.slopes} if example.slopes else {}
        return cls.of(Problem(example.game, grid, options).solve(), example.grid)

    @classmethod
    def recovered(cls, game: TypedGame) -> Self:
        """A game that the browser kept, perhaps for another version of this page."""
        blank = cls.example(BLANK)
        texts = dict(blank.draft.texts)
        for key, text in game["texts"].items():
            if key in FIELDS and text in (FIELDS[key].choices or [text]):
                texts[key] = text
        return cls([Draft(texts, game["sliders"], blank.draft.held)], blank.answered, blank.answer)

    @property
    def draft(self) -> Draft:
        """What the form holds."""
        return self.history[self.place]

    def record(self, draft: Draft, dragged: str = "") -> None:
        """Go on to `draft`. All the moves in a row of the slider `dragged` make one step."""
        if draft == self.draft:
            return
        is_latest = self.place == len(self.history) - 1
        if not is_latest or self.draft == self.history[0]:  # other work begins here
            self.id = uuid4().hex
        if not is_latest:  # what was undone stays, farther back
            self.history.append(self.draft)
        elif dragged and dragged == self._dragged:
            self.history.pop()
        self.history.append(draft)
        self.place = len(self.history) - 1
        self._dragged = dragged

    def step(self, steps: int) -> None:
        """Go forward or back through the history, as far as it reaches."""
        self.place = min(max(self.place + steps, 0), len(self.history) - 1)
        self._recall_opening()

    def reset(self) -> None:
        """Go on to the first draft, as a step that can be undone."""
        self.record(self.history[0])
        self._recall_opening()
        self.axes = HeldAxes()

    def solve(self) -> None:
        """Answer the draft, or raise the reason why not."""
        if self.draft != self.answered:
            self.answer = read(self.draft).solve()
            self.answered = self.draft

    def _recall_opening(self) -> None:
        """Back at the first draft, show the very solution that was opened, and not a new one."""
        if self.draft == self._opening[0]:
            self.answered, self.answer = self._opening


def group_of(key: str) -> str:
    """The group of the menu in which an entry stands."""
    if key not in TITLES:
        return YOURS
    return next(group for group, keys in GROUPS.items() if key in keys.split() or not keys)
