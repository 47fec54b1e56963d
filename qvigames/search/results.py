"""From the outcome of a method to the `Solution` that a user gets."""

from dataclasses import replace

import numpy as np

from .. import _version
from ..discrete.evaluation import evaluate
from ..discrete.response import nash_gaps
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.solution import PlayerSolution, Settings, Solution, Status
from ..discrete.unbounded import runs_away
from ..inputs import Floats
from .doubts import grid_warnings
from .explanation import explanation
from .marks import marks_of, threshold_strategies
from .notes import FAMILY, is_in_family, notes
from .pasting import smooth_marks
from .plan import PASTING_STARTS
from .validity import validated


def solution_of(
    scheme: Scheme, outcome: Outcome, run: Run, settings: Settings, remark: str, explain: bool
) -> Solution:
    """The solution, with all that there is to say of it. `remark` is added to its message.

    Only a search that has looked everywhere is asked to `explain` its failure.
    """
    scheme, outcome = validated(scheme, outcome, run)
    message = outcome.message
    if explain and outcome.status is Status.CYCLING and settings["method"] == "default":
        message = explanation(scheme, outcome, run)
    if not (outcome.success and scheme.tails):
        outcome = _nearest(scheme, outcome)
    family = outcome.success and is_in_family(scheme, outcome.profile)
    sentences = [message, FAMILY if family else "", *notes(scheme, outcome), remark]
    return Solution(
        game=scheme.game,
        grid=scheme.grid,
        players=_players(scheme, outcome),
        status=outcome.status,
        message=" ".join(filter(None, sentences)),
        history=tuple(run.history),
        settings=settings,
        period=outcome.period,
        degeneracy=outcome.degeneracy,
        warnings=()
        if outcome.status.is_infinite
        else tuple(grid_warnings(scheme, outcome.profile)),
        name=scheme.game.name,
        version=_version.VERSION,
        family=family,
        valid=outcome.valid,
    )


def _nearest(scheme: Scheme, outcome: Outcome) -> Outcome:
    """What is returned of a search with Neumann ends, or of a failure: a statement about the grid.

    Strategies that act only far away, or push as far as the tails go, mean nothing. In their place
    come those that paste smoothly, or else the players' rest.
    """
    span = float(scheme.grid.nodes[0]), float(scheme.grid.nodes[-1])
    outcome = replace(outcome, valid=span, known=span)
    marks = marks_of(scheme, outcome.profile)
    is_sensible = not scheme.tails or all(
        not runs_away(scheme, i, outcome.profile[i])
        and not ((own < side.z[side.core][0]) | (own > side.z[side.core][-1])).any()
        for i, (side, own) in enumerate(zip(scheme.sides, marks, strict=True))
    )
    if is_sensible and not (
        scheme.tails and outcome.status is Status.UNBOUNDED and scheme.has_opponent
    ):
        return outcome
    roots = smooth_marks(scheme, PASTING_STARTS[1]) if scheme.has_opponent else []
    if is_sensible and not roots:
        return outcome
    profile = threshold_strategies(scheme, roots[0]) if roots else scheme.idle()
    profile = scheme.admissible(profile)
    payoffs = [
        evaluate(side, side.jumps(profile[i], scheme.rival(profile, i)))
        for i, side in enumerate(scheme.sides)
    ]
    gaps = outcome.gaps if outcome.status.is_infinite else nash_gaps(scheme, profile)
    return replace(outcome, profile=profile, payoffs=payoffs, gaps=gaps)


def _players(scheme: Scheme, outcome: Outcome) -> tuple[PlayerSolution, ...]:
    x, core = scheme.x, scheme.core

    def player(payoff: Floats, target: Floats, direction: int, gap: float) -> PlayerSolution:
        tails = np.array([np.delete(row, core) for row in (x, payoff, target)])
        return PlayerSolution(
            scheme.grid.nodes, payoff[core], target[core], direction, gap, tails, outcome.known
        )

    players = []
    for side, strategy, v, gap in zip(
        scheme.sides, outcome.profile, outcome.payoffs, outcome.gaps, strict=True
    ):
        sign = side.direction
        target = sign * side.targets(strategy)[::sign] + 0.0
        players.append(player(v[::sign], target, side.role.direction, gap))
    if scheme.symmetric:
        # Interpolation maps a node to its mirror node exactly, whatever the center.
        image = np.interp(target, x, x[::-1]) - np.maximum(target - x[-1], 0)
        players.append(player(v[::-1].copy(), image[::-1], -1, gap))
    return tuple(players)
