"""What else a user should hear about a result: a family of equilibria, or a likelier model."""

from dataclasses import replace

import numpy as np

from ..discrete.discretize import discretize
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Profile, Scheme
from ..inputs import Ints, place
from ..model.games import ControlProblem
from .levels import coarse_copy
from .marks import carried_over, steps_at
from .plan import search
from .referee import Referee

SHIFT = 5  # nodes, by which all strategies are moved to look for a family
SAME_MISS = 1e-4  # in steps: the replies follow such a move at least this closely in a family
SAMPLE = 512  # states at which the running payoffs are compared
MUCH = 0.1  # of her payoff: a gain from pushing the other way that is worth a note
FAMILY = (
    "It is one of a family of equilibria: shifting both players' thresholds and targets "
    "together gives another."
)


def is_in_family(scheme: Scheme, profile: Profile) -> bool:
    """Whether the best replies move with the strategies when those are shifted along the grid.

    On a geometric grid, the shift is a change of scale.
    """
    acts = [own[side.core].any() for side, own in zip(scheme.sides, profile, strict=True)]
    if acts != [True, True]:
        return False
    if not (scheme.grid.is_uniform or scheme.grid.is_geometric):
        return False
    coarse = coarse_copy(scheme)
    first, second = carried_over(scheme, profile, coarse)
    referee = Referee(coarse, Run(max_iter=2))
    misses = []
    for nodes in (0, SHIFT):
        shifted = _shifted(coarse, 0, first, nodes), _shifted(coarse, 1, second, -nodes)
        if (candidate := referee.certify(shifted)) is None:
            return False
        misses.append(candidate.miss / steps_at(coarse, candidate.marks))
    return bool(np.abs(misses[1] - misses[0]).max() <= SAME_MISS)


def notes(scheme: Scheme, outcome: Outcome) -> list[str]:
    """Sentences for the solution's message."""
    found = [_wrong_way(scheme) if scheme.has_opponent else _other_way(scheme, outcome)]
    for side, strategy in zip(scheme.sides, outcome.profile, strict=True):
        if outcome.success and strategy.any() and not strategy[side.core].any():
            found.append(
                f"{side.role.name.capitalize()} acts only beyond the grid, where the nodes are far apart."
            )
    return [note for note in found if note]


def _shifted(scheme: Scheme, player: int, strategy: Ints, nodes: int) -> Ints:
    """Her strategy, with its region and its targets `nodes` nodes higher on her axis."""
    side = scheme.sides[player]
    index = np.arange(strategy.size)
    source = np.clip(index - nodes, 0, index[-1])
    landing = np.interp(side.targets(strategy)[source], side.z, index) + nodes
    return side.strategy_to(np.where(strategy[source], np.interp(landing, index, side.z), side.z))


def _wrong_way(scheme: Scheme) -> str | None:
    """A note if the player who pushes up is the one who likes the lower states."""
    x = scheme.grid.nodes[:: 1 + len(scheme.grid) // SAMPLE]
    payoffs = [role.f(x) for role in scheme.game.roles]
    first, second = (np.median(x[f == f.max()]) if np.ptp(f) else np.nan for f in payoffs)
    if not first < second - np.diff(x).max():
        return None
    mend = "mirror the running payoff, to swap" if scheme.symmetric else "swap"
    return (
        "Player 1 pushes up, but likes lower states than player 2 does, who pushes down: each "
        f"would rather push the other way. Did you mean to {mend} the players?"
    )


def _other_way(scheme: Scheme, outcome: Outcome) -> str | None:
    """A note if a one-sided controller would gain much by also pushing the other way."""
    game, side = scheme.game, scheme.sides[0]
    if not (isinstance(game, ControlProblem) and side.role.direction and outcome.success):
        return None
    coarse, core = coarse_copy(scheme), side.z[side.core]
    sizes = np.geomspace(scheme.grid.step, np.ptp(core), 16)
    try:
        # What a push earns in one direction says nothing of its cost in the other.
        if (side.role.c(side.x[side.core][0], sizes, side.direction) <= 0).any():
            return None
        both = discretize(replace(game, direction="both"), coarse.grid, **coarse.options)
        best = search(both, Run(max_iter=20))
    except ValueError:  # her cost is undefined for the other direction
        return None
    target = side.marks(outcome.profile[0])[1]
    x = side.direction * (target if core[0] <= target <= core[-1] else core[core.size // 2])
    has = np.interp(side.direction * x, side.z, outcome.payoffs[0])
    could = np.interp(x, both.x, best.payoffs[0])
    if not (best.profile[0] * side.direction < 0).any() or could - has <= MUCH * abs(has):
        return None
    way = "down" if side.direction > 0 else "up"
    gain = f"about {could:.3g} in place of {has:.3g}" if could < 1e6 * abs(has) else "without bound"
    return (
        f"She may only push {game.direction}. If she could also push {way} at the same cost "
        f'(direction="both"), her payoff from {place(x)} would be {gain}.'
    )
