"""From the outcome of a method to the `Solution` that a user gets."""

import numpy as np

from .. import _version
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.solution import PlayerSolution, Settings, Solution, Status
from ..inputs import Floats
from .doubts import grid_warnings
from .explanation import explanation
from .notes import FAMILY, is_in_family, notes


def solution_of(
    scheme: Scheme, outcome: Outcome, run: Run, settings: Settings, remark: str, explain: bool
) -> Solution:
    """The solution, with all that there is to say of it. `remark` is added to its message.

    Only a search that has looked everywhere is asked to `explain` its failure.
    """
    message = outcome.message
    if explain and outcome.status is Status.CYCLING and settings["method"] == "default":
        message = explanation(scheme, outcome, run)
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
    )


def _players(scheme: Scheme, outcome: Outcome) -> tuple[PlayerSolution, ...]:
    x, core = scheme.x, scheme.core

    def player(payoff: Floats, target: Floats, direction: int, gap: float) -> PlayerSolution:
        tails = np.array([np.delete(row, core) for row in (x, payoff, target)])
        return PlayerSolution(scheme.grid.nodes, payoff[core], target[core], direction, gap, tails)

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
