"""The relaxation scheme for general games, which the paper sets out to improve on.

It is due to Aïd, Bernal, Mnif, Zabaljauregui and Zubelli. This is a reconstruction of it, made
without their text, and its details may differ from theirs.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..core.algorithms import algorithm_2
from ..core.inputs import Floats
from ..core.operators import Jumps
from ..core.system import Profile
from ..discrete.scheme import Scheme


def relaxation(
    scheme: Scheme,
    initial: list[Floats] | None,
    slack: float,
    slack_decay: float,
    least_slack: float,
    interrupt: Callable[[], None],
) -> Iterator[tuple[list[Floats], Profile]]:
    """Yield the iterates (payoffs, strategies) of relaxed best responses, for k = 0, 1, 2, ...

    Each player's intervention region is enlarged to ``{Mv - v >= -slack}``, where v is her last
    payoff. Her opponent's payoff is set to Hv in that region, and he solves his control problem on
    the other nodes by Algorithm 2. The slack is then multiplied by `slack_decay`, until it reaches
    `least_slack`. `interrupt` is called at every inner step, and may raise.
    """
    payoffs = initial or [np.zeros(scheme.x.size) for _ in scheme.players]
    profile = [scheme.x for _ in scheme.players]
    while True:
        yield list(payoffs), tuple(profile)
        relaxed = []
        for player, v in zip(scheme.players, payoffs, strict=True):
            value, target = player.M(v)
            relaxed.append(np.where(value - v >= -slack, target, scheme.x))
        for i, player in enumerate(scheme.players):
            opponent = scheme.opponent(relaxed, i)
            half_step = opponent(payoffs[i])
            fixed = Jumps.frozen(opponent.active, half_step)
            for iterate in algorithm_2(player, fixed, half_step):
                interrupt()
                payoffs[i], profile[i] = iterate
        slack = max(slack_decay * slack, least_slack)


def relaxed_iterations(slack: float, slack_decay: float, least_slack: float) -> int:
    """Return the number of iterations that the slack takes to decay to `least_slack`."""
    return max(0, math.ceil(math.log(least_slack / slack) / math.log(slack_decay)))
