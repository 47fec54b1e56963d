"""Checks on the arguments of `solve` that say which method to run, and where to start it."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..discrete.scheme import Scheme
from ..discrete.solution import Guess, Solution
from ..formulas.formula import Formula
from ..inputs import Floats, finite, one_of, reals, sample
from ..model.games import AnyGame

METHODS = ("default", "paper", "relaxation")
DIRECTIONS = np.array([[1], [-1]])  # of the players' own axes

Payoff = ArrayLike | str | Callable[[Floats], ArrayLike]
Initial = Payoff | Sequence[Payoff] | Solution


def check_method(game: AnyGame, method: str) -> None:
    """Refuse a method that does not exist, or does not suit this kind of game."""
    has_opponent = len(game.roles) == 2
    if one_of(method, "method", METHODS) == "paper" and has_opponent and not game.symmetric:
        raise ValueError('method="paper" needs a SymmetricGame; use the default method')
    if method == "relaxation" and not has_opponent:
        raise ValueError('method="relaxation" needs two players; use the default method')


def checked_guess(game: AnyGame, guess: Sequence[Sequence[float] | None] | None) -> Guess | None:
    """`guess` as a tuple of pairs of floats."""
    if guess is None:
        return None
    if len(game.roles) == 1:
        raise ValueError("guess is for games; a control problem has one answer, and needs none")
    form = "guess must hold (threshold, target) or None for each player, as in [(-2, 1), (2, -1)]"
    if not isinstance(guess, Sequence | np.ndarray) or len(guess) not in (2, 2 - game.symmetric):
        raise ValueError(form)
    checked: list[tuple[float, float] | None] = []
    for own, role in zip(guess, game.roles, strict=False):
        if own is None:
            checked.append(None)
            continue
        if (pair := reals(own, "guess")).shape != (2,):
            raise ValueError(form)
        threshold, target = pair.tolist()
        if role.direction * (target - threshold) <= 0:
            raise ValueError(f"guess: {role.name} cannot push from {threshold:g} to {target:g}")
        checked.append((threshold, target))
    return tuple(checked)


def initial_payoffs(scheme: Scheme, initial: Initial) -> Floats:
    """A row over the grid for each side."""
    sides, x = len(scheme.sides), scheme.grid.nodes
    givens: object = initial
    if isinstance(initial, Solution):
        wholes = [player.extended() for player in initial.players[:sides]]
        givens = [np.interp(x, whole.x, whole.payoff) for whole in wholes]
    elif sides == 1 and not (isinstance(initial, np.ndarray) and initial.ndim == 2):
        givens = [initial]
    if not isinstance(givens, list | tuple | np.ndarray) or len(givens) != sides:
        raise ValueError("initial must hold one payoff over the grid for each player solved for")
    payoffs = []
    for given in givens:
        if isinstance(given, str):
            given = Formula(given, parameters=scheme.game.parameters)
        if callable(given) or not np.ndim(given):
            given = sample(given if callable(given) else finite(given, "initial"), "initial", x)
        if (payoff := reals(given, "initial")).shape != x.shape:
            raise ValueError(f"initial has shape {payoff.shape}, but the grid's is {x.shape}")
        payoffs.append(payoff)
    return np.array(payoffs)


def marks_of(game: AnyGame, guess: Guess | None) -> Floats | None:
    """A guess as marks, each on its player's axis."""
    if guess is None:
        return None
    marks = np.array([own or (np.nan, np.nan) for own in guess]) * DIRECTIONS[: len(guess)]
    return marks[:1] if game.symmetric else marks


def guess_of(marks: Floats | None) -> Guess | None:
    """Marks as a guess, in states."""
    if marks is None:
        return None
    states = marks * DIRECTIONS[: len(marks)] + 0.0
    return tuple(None if np.isnan(b) else (b, y) for b, y in states.tolist())
