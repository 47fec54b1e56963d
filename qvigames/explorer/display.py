"""The explorer's right half: the choice of view, its words and its picture."""

from collections.abc import Callable
from functools import cache

import ipywidgets as widgets
import matplotlib.pyplot as plt

from ..discrete.solution import Solution
from ..plots.style import png
from . import views
from .answers import Answer
from .controls import choice
from .live import REFUSALS
from .markup import classed, problem_html, show
from .verdicts import brief_verdicts, in_page_words, verdict
from .views import BOTH, EQUILIBRIA, RESPONSES, SOLUTION, STEPS

PLAY_INTERVAL = 600  # milliseconds
ON_REQUEST = (RESPONSES, EQUILIBRIA)  # these take seconds, so they do not follow the sliders
RESPONSES_WORDS = (
    "Where best responses take player 1's threshold and target. At an equilibrium both curves "
    "cross the diagonal; where one jumps over it, there is none."
)


class Display(widgets.VBox):
    """Shows an answer in `image`.

    Parameters
    ----------
    image : ipywidgets.Image
    update : callable
        Called when the user asks for another view or iterate.
    open_solution : callable
        Takes the equilibrium that the user picks from the list of all, and a title for it.

    Attributes
    ----------
    answer : Answer or None
    figure : Figure
        Those on show.
    """

    def __init__(
        self,
        image: widgets.Image,
        update: Callable[[], None],
        open_solution: Callable[[Solution, str], None],
    ) -> None:
        self.image, self.update, self.open_solution = image, update, open_solution
        self.answer: Answer | None = None
        self.canvas = cache(views.canvas_for)
        self._showing = False
        self.view = widgets.ToggleButtons(options=[SOLUTION], style={"button_width": "auto"})
        self.status = widgets.HTML(layout={"min_height": "92px"})  # so the picture does not jump
        self.iterate = widgets.IntSlider(1, min=1, max=1, description="iterate")
        self.play = widgets.Play(value=1, min=1, max=1, interval=PLAY_INTERVAL)
        for name in ("value", "max"):
            widgets.link((self.iterate, name), (self.play, name))
        self.stepper = widgets.HBox([self.play, self.iterate])
        self.picks = choice("open", [])
        self.picks.layout.width = "260px"
        result = widgets.VBox([self.status, self.stepper, self.picks, image])
        self.downloads = widgets.HTML(layout={"margin": "6px 2px"})
        self.refine = widgets.Button(description="Refine", layout={"width": "auto"})
        self.refine.on_click(self._chosen)
        bar = widgets.HBox([self.view, self.refine, classed(self.downloads, "qg-result")])
        bar.layout = {"flex_flow": "row wrap", "justify_content": "space-between"}
        super().__init__([bar, classed(result, "qg-result")])
        for control in (self.view, self.iterate):
            control.observe(self._chosen, "value")
        self.picks.observe(self._pick, "value")

    def show(self, answer: Answer, refined: bool = True) -> None:
        """Draw `answer` in the chosen view, or in the first if that does not suit it.

        Unless it is to be `refined` now, a button offers that.
        """
        self._showing = True
        try:
            view = self._settle_view(answer)
            self.answer = None  # until the picture is whole
            try:
                self._show_view(answer, view, refined)
            except REFUSALS as error:
                if view == SOLUTION:
                    raise
                self._show_view(answer, SOLUTION, refined)
                refusal = problem_html(f'"{view}" cannot be shown: {in_page_words(error)}')
                self.status.value += refusal
            self.answer = answer
        finally:
            self._showing = False

    def _chosen(self, _: object) -> None:
        if not self._showing:
            self.update()

    def _settle_view(self, answer: Answer) -> str:
        game, view = answer.problem.game, self.view.value
        offered = {SOLUTION: True, BOTH: True, STEPS: game.symmetric}
        offered |= dict.fromkeys(ON_REQUEST, len(game.roles) == 2)
        if not offered[view] or (view in ON_REQUEST and answer is not self.answer):
            view = SOLUTION
        self.view.options = [name for name, suits in offered.items() if suits]
        return view

    def _show_view(self, answer: Answer, view: str, refined: bool) -> None:
        self.view.value = view
        show(self.stepper, view == STEPS)
        show(self.picks, False)
        show(self.refine, view == SOLUTION and answer.solution.success and not refined)
        if view != STEPS:
            playing = "playing" if self.play.has_trait("playing") else "_playing"  # ipywidgets 7
            setattr(self.play, playing, False)
        if view in ON_REQUEST:
            self._show_study(answer, view)
            return
        canvas = self.canvas(view)
        if view == SOLUTION:
            views.draw_solution(canvas, answer.solution)
        elif view == BOTH:
            views.draw_both(canvas, answer)
        else:
            self.iterate.max = len(answer.iterates)
            views.draw_iterate(canvas, answer, self.iterate.value)
        self.figure, self.image.value = canvas.figure, canvas.png()
        if view == SOLUTION:
            self.status.value = verdict(answer.solution, answer.refined if refined else None)
        else:
            compared = answer.both_methods if view == BOTH else [answer.by_the_paper]
            self.status.value = brief_verdicts(compared)

    def _show_study(self, answer: Answer, view: str) -> None:
        if view == RESPONSES:
            words, self.figure = RESPONSES_WORDS, answer.responses.plot()
        else:
            found = answer.equilibria
            words, self.figure = in_page_words(found._repr_html_()), found.plot()
            titles = [f"Equilibrium {number}" for number in range(len(found))]
            titles += ["Unrefined equilibrium"] * len(found.others)
            picks = zip(titles, (*found, *found.others), strict=True)
            self.picks.options = [("one of them…", None), *picks]
            self.picks.index = 0
            show(self.picks, bool(titles))
        plt.close(self.figure)
        if answer.problem.options:
            words += " The method and the options of solve play no part here."
        self.status.value, self.image.value = words, png(self.figure, views.DPI)

    def _pick(self, _: object) -> None:
        if not self._showing and (solution := self.picks.value):
            try:
                self.open_solution(solution, f"{self.picks.label}: {solution.name or 'your game'}")
            except REFUSALS as error:
                self.status.value += problem_html(f"Not opened: {error}")
