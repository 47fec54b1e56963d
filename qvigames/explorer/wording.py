"""The explorer's sentences, and the package's messages rephrased to refer to its controls."""

import re

from ..model.games import AnyGame, ControlProblem
from ..search.advice import ONLY_ASYMMETRIC
from ..search.solution import Solution

HEADLINES = {
    "converged": "{Goal}{where}.",
    "approximate": "Very nearly {goal}{where}.",
    "cycling": "The method cycles, and has not certified {goal}.",
    "max_iterations": "The method was stopped, and has not certified {goal}.",
    "unsettled": "The payoffs have not settled, so the method has not certified {goal}.",
    "given": "These strategies were given, and are not {goal}.",
    "degenerate": "Degenerate: the pushes would never end.",
    "unbounded": "Unbounded: there is no best strategy with a finite payoff.",
}
OTHER_HEADLINE = "The method ended with the status {status}."
# The package's messages name Python calls and keywords. Each regular expression here matches one
# of them, and is mapped to words that name the explorer's corresponding control.
CONTROLS = {
    r"; qg\.refine [^.;]*": "",
    r"qg\.equilibria": 'the view "All equilibria"',
    r"qg\.Game\b": 'the kind "general game"',
    r"\ba Game\b": "a general game",
    r"\bSymmetricGame\b": "symmetric game",
    r'\b(direction|method)=("\w+")': r"the \1 \2",
    r'\b(impulses|ends|differences)="(\w+)"': r"the option \1=\2",
    r"declare the cost as qg\.Affine.*exponent\)": "write the cost in the form a + b d^p",
    r"Grid\.uniform\(extent, step\) is symmetric": "give ends that mirror each other",
    r", or check the solution with qg\.verify": "",
}


def in_page_words(message: object) -> str:
    """Rephrase a message of the package so that it names controls instead of calls and keywords.

    Lines after the first quote the user's own formula, and are never changed.
    """
    reason, newline, quotation = str(message).partition("\n")
    for advice, control in CONTROLS.items():
        reason = re.sub(advice, control, reason)
    return reason + newline + quotation


def story(game: AnyGame) -> str:
    """Return a sentence that says who can push the state, and in which direction."""
    if isinstance(game, ControlProblem):
        return f"One controller can push the state {game.direction.replace('both', 'both ways')}."
    return "Two players share one state: player 1 can push it up, and player 2 can push it down."


def headline(solution: Solution) -> str:
    """Return a sentence that states the outcome of a solve.

    If the method failed, the sentence says so, and does not claim that the game has no solution.
    """
    if solution.message.startswith(ONLY_ASYMMETRIC):
        return ONLY_ASYMMETRIC
    goal = "an equilibrium" if len(solution.players) == 2 else "the optimal strategy"
    where = "" if solution.has_open_ends else " on this grid"
    if solution.warnings:
        where += ", with a warning"
    sentence = HEADLINES.get(solution.status, OTHER_HEADLINE)
    return sentence.format(goal=goal, Goal=goal.capitalize(), where=where, status=solution.status)


def shading(solution: Solution) -> str:
    """Return a sentence that explains the shading of the payoff panel, or "" if it has none."""
    if not any((own.intervenes[1:] & own.intervenes[:-1]).any() for own in solution.players):
        return ""
    if len(solution.players) == 2:
        return "Shaded: where the player of that colour pushes at once. Elsewhere both wait."
    return "Shaded: where the controller pushes at once. Elsewhere she waits."
