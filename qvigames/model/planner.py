"""Cooperation: the control problem of a planner who maximises a weighted sum of both payoffs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.costs import Power
from ..core.inputs import Floats, reals
from ..core.player_terms import Term, probe
from ..formulas.formula import Formula
from ..formulas.parser import FormulaError
from ..formulas.sums import weighted_sum
from .ends import Absorbing, End, Reflecting
from .games import AnyGame, ControlProblem, Game, check_game, without_symmetry
from .terms import IMPULSE


def planner(game: AnyGame, weights: Sequence[float] = (1, 1)) -> ControlProblem:
    r"""Return the control problem of someone who maximises :math:`w_1 J_1 + w_2 J_2`.

    She earns :math:`w_1 f_1 + w_2 f_2`, and pushes both ways. A push up costs her
    :math:`w_1 c_1 - w_2 g_2`, and a push down :math:`w_2 c_2 - w_1 g_1`. The payoffs and the prices
    at the ends of the state space are weighted likewise.

    Parameters
    ----------
    game : SymmetricGame or Game
        Its players must have the same discount rate.
    weights : (float, float)
        The weights of player 1 and player 2. Neither may be negative.

    Returns
    -------
    ControlProblem
        Its solution can be given to `evaluate`, with `game`, to see each player's share.

    Examples
    --------
    >>> import qvigames as qg
    >>> first = qg.Player(0.05, "-(x - 1.1)^2", "0.05 + 0.02d")
    >>> second = qg.Player(0.05, "-(x - 0.9)^2", "0.08 + 0.02d")
    >>> banks = qg.Game("0.01x", "0.12x", (first, second))
    >>> together = qg.solve(qg.planner(banks))
    >>> print([f"{own.payoff_at(1):.4f}" for own in qg.evaluate(banks, together).players])
    ['-0.5475', '-0.5661']
    """
    check_game(game)
    if not isinstance(general := without_symmetry(game), Game):
        raise ValueError("planner needs a game of two players; a ControlProblem has one already")
    shares = reals(weights, "weights")
    if shares.shape != (2,) or shares.min() < 0 or not shares.any():
        raise ValueError("weights must be two numbers, neither negative and not both zero")
    first, second = general.players
    if first.rate != second.rate:
        raise ValueError(
            f"planner needs one discount for both players, but player 1's is {first.rate:g} and "
            f"player 2's is {second.rate:g}. No stationary rule is best for such a sum"
        )
    w1, w2 = shares.tolist()
    combined = partial(_weighted_sum, parameters=general.parameters)
    try:
        return ControlProblem(
            general.drift,
            general.volatility,
            first.discount,
            running=combined((w1, w2), (first.running, second.running)),
            cost=(
                combined((w1, -w2), (first.cost, second.gain)),
                combined((w2, -w1), (second.cost, first.gain)),
            ),
            direction="both",
            targets=_shared_targets(general),
            lower=_weighted_end(general.lower, (w1, w2), general.parameters),
            upper=_weighted_end(general.upper, (w1, w2), general.parameters),
            parameters=general.parameters,
            name=f"{general.name}, with a planner" if general.name else "",
        )
    except ValueError as error:
        advice = "A push costs the planner its weighted cost, less the other player's weighted gain"
        raise ValueError(f"planner: {error}" + f". {advice}" * ("cost" in str(error))) from None


def _weighted_sum(
    weights: Sequence[float], terms: Sequence[Term], parameters: Mapping[str, float]
) -> Term:
    """Return the sum as a formula, so that it can be saved and swept, or else as a function."""
    formulas = [own for term in terms if (own := _as_formula(term, parameters))]
    if len(formulas) == len(terms):
        with suppress(FormulaError):  # The sum may be too long for a formula.
            return str(Formula(weighted_sum(weights, formulas), IMPULSE, parameters))
    return partial(_sum_of_values, tuple(weights), tuple(terms))


def _as_formula(term: Term, parameters: Mapping[str, float]) -> Formula | None:
    """Return a term as a formula in the game's `parameters`, or None if it is not one."""
    if isinstance(term, Formula):
        return term if term.parameters == parameters else None
    if isinstance(term, Power):
        return Formula(term.text, IMPULSE)
    return None if callable(term) else Formula(str(term), (), parameters)


def _sum_of_values(weights: Sequence[float], terms: Sequence[Term], *point: ArrayLike) -> Floats:
    parts = [weight * probe(term, *point) for weight, term in zip(weights, terms, strict=True)]
    return np.asarray(np.sum(parts, axis=0))


def _weighted_end(end: End, weights: Sequence[float], parameters: Mapping[str, float]) -> End:
    """Return the end with the weighted sum of the two players' payoffs or prices there."""
    if not isinstance(end, Absorbing | Reflecting):
        return end
    amount = end.payoff if isinstance(end, Absorbing) else end.price
    pair = amount if isinstance(amount, tuple) else (amount, amount)
    total = Formula(str(_weighted_sum(weights, pair, parameters)), (), parameters)
    return type(end)(end.at, str(total) if total.names else float(total()))


def _shared_targets(game: Game) -> Sequence[float | str] | None:
    """Return the planner's fixed targets. She has one list, which must serve for both directions."""
    first, second = (terms.targets for terms in game.terms)
    low, high = game.state_space
    if first == second:
        return game.players[0].targets
    if (first, second) == ((high,), (low,)):
        return [*(game.players[0].targets or ()), *(game.players[1].targets or ())]
    raise ValueError("the players' fixed targets differ, but she has one list for both directions")
