"""A solution in words, as HTML."""

import html
import re
from collections.abc import Sequence

from ..continuous.refinement import Refined
from ..discrete.solution import Solution, Status, describe, describe_gap
from ..search.certificate import allowed_gaps
from .markup import problem_html

# Advice for Python, and the controls of the page that do the same.
PAGE_WORDS = {
    r"(?:a )?qg\.Game\b": 'a general game (see "kind")',
    r"\bSymmetricGame\b": "symmetric game",
    r"give no grid": "choose the automatic grid",
    r"qg\.equilibria(?:\(game\))?": 'the view "All equilibria"',
    r"qg\.response_map": 'the view "Best responses"',
    r"Not counted, but in \.others": "Not counted",
    r" ?The grid was chosen automatically: .*?step.*?\d\.(?!\d)": "",  # it has a line of its own
}


def in_page_words(text: object) -> str:
    """A message of the package, with its advice turned to the page's controls."""
    words = str(text)
    for pattern, replacement in PAGE_WORDS.items():
        words = re.sub(pattern, replacement, words)
    return words


def method_name(solution: Solution) -> str:
    """The method, as the subject of a sentence."""
    if solution.method == "paper":
        return "Algorithm 1" if len(solution.players) == 2 else "The paper's inner solver"
    return {"default": "The default method", "relaxation": "The relaxation scheme"}[solution.method]


def headline(solution: Solution) -> str:
    """What was found. A method that fails speaks for itself, and not for the game."""
    alone = len(solution.players) == 1
    nearly = "very nearly " + ("optimal" if alone else "an equilibrium")
    where = "" if _is_whole(solution) else " on this grid"
    if solution.success and solution.warnings:
        where = " on this grid, which may have shaped it"
    match solution.status:
        case Status.CONVERGED:
            return f"{'The optimal strategy' if alone else 'An equilibrium'}{where}."
        case Status.APPROXIMATE:
            return f"{nearly.capitalize()}{where}."
        case Status.DEGENERATE:
            return "Degenerate: the pushes would never end."
        case Status.UNBOUNDED:
            return "Unbounded: there is no best strategy with a finite payoff."
    ending = "cycles" if solution.status is Status.CYCLING else "was stopped"
    if _is_close(solution):
        return f"{method_name(solution)} {ending}, at what is {nearly}{where}."
    return f"{method_name(solution)} {ending}, short of {'the optimum' if alone else 'an equilibrium'}."


def verdict(solution: Solution, refined: Refined | ValueError | None = None) -> str:
    """The headline, the strategies, the gap, the grid, and any doubts."""
    lines = [f"<b>{headline(solution)}</b> {html.escape(in_page_words(solution.message))}"]
    if not solution.status.is_infinite:
        for i, who in enumerate(_names(solution)):
            line = f"{who}: {describe(solution.players[i].extended())}."
            if isinstance(refined, Refined) and (own := refined.players[i]).threshold is not None:
                marks = own.band or (own.threshold, own.threshold_target)
                line += f" Refined: {', '.join(f'{m + 0.0:.8g}' for m in marks if m is not None)}."
            lines.append(line)
        lines.append(_gap(solution))
        if isinstance(refined, ValueError):
            lines.append(f"Not refined: {html.escape(in_page_words(refined))}")
    return _with_grid(lines, solution)


def brief_verdicts(solutions: Sequence[Solution]) -> str:
    """For each method on one grid, a line: its headline, and the strategy and gap that it ends at."""
    lines = []
    for solution in solutions:
        name, line = method_name(solution), f"<b>{headline(solution)}</b>"
        line = line if name in line else f"{name}: {line}"
        if not solution.status.is_infinite:
            gap = describe_gap(solution.nash_gap, solution.payoff)
            line += f" In the end: {describe(solution.players[0])}; gap {gap}."
        lines.append(line)
    return _with_grid(lines, solutions[0])


def _with_grid(lines: list[str], solution: Solution) -> str:
    """The lines, then the grid and the doubts about it."""
    grid = f"Grid: {solution.grid}{', with open ends' if solution.has_open_ends else ''}."
    doubts = (problem_html(in_page_words(warning)) for warning in solution.warnings)
    return "<br>".join([*lines, grid]) + "".join(doubts)


def _names(solution: Solution) -> list[str]:
    """Those whose strategies are told: a mirror image needs no line."""
    game = solution.known_game()
    return [role.name.capitalize() for role in game.roles[: 1 if game.symmetric else None]]


def _gap(solution: Solution) -> str:
    gap = describe_gap(solution.nash_gap, solution.payoff)
    if len(solution.players) == 1:
        return f"The most that she gains by any other strategy is {gap}."
    return f"The most that a player gains by deviating alone (the Nash gap) is {gap}."


def _is_whole(solution: Solution) -> bool:
    spans_it = solution.known_game().state_space == (solution.x[0], solution.x[-1])
    return solution.has_open_ends or spans_it


def _is_close(solution: Solution) -> bool:
    """Whether the gaps are as small as the default method asks of an approximate success."""
    outcome = solution.outcome()
    allowed = allowed_gaps(outcome.scheme, outcome.profile, outcome.payoffs)
    pairs = zip(solution.players, allowed, strict=False)
    return all(player.nash_gap <= most for player, most in pairs)
