"""Reading strategies on a grid, and carrying them to other nodes.

A *threshold policy* is a player's threshold and the target to which she pushes from it, or two
NaNs if she never acts. The players meet in the continuation region, the states where both wait,
so each enters the other's problem mainly by these two numbers.
"""

from collections.abc import Sequence

import numpy as np

from ..core.impulses import nearest_node
from ..core.inputs import Floats, Ints
from ..core.intervals import Interval, runs
from ..core.operators import Operators
from ..core.player_terms import DOWN, UP
from ..core.system import Profile
from .scheme import Scheme

LEAP = 8  # steps: a target that moves more from one node to the next has jumped


def threshold_row(x: Floats, strategy: Floats, way: int) -> Ints:
    """The foremost node from which `strategy` pushes in this `way`; none, if there is none."""
    return np.flatnonzero(strategy > x if way == UP else strategy < x)[::way][-1:]


def threshold_rows(player: Operators, strategy: Floats) -> Ints:
    """Her threshold for each way that she pushes, if it is on the grid proper."""
    rows = np.concatenate([threshold_row(player.x, strategy, way) for way in (UP, DOWN)])
    return rows[(player.core.start <= rows) & (rows < player.core.stop)]


def border_rows(x: Floats, strategy: Floats) -> Ints:
    """The nodes at which a region of hers meets states where she does not push that way.

    The first and the last node do not count as such states, since nobody may act at an end that
    absorbs.
    """
    way = np.sign(strategy - x)
    for end, inward in ((0, 1), (-1, -1)):
        if way[end + inward] == way[end + 2 * inward] and not way[end]:
            way[end] = way[end + inward]
    changes = np.diff(way) != 0
    return np.flatnonzero((way != 0) & (np.append(changes, False) | np.append(False, changes)))


def unbroken(x: Floats, strategy: Floats) -> Floats:
    """`strategy`, without the gaps in its regions that the grid alone makes.

    Where her target moves on by one node, her payoff has a kink, around which she may wait.
    """
    strategy = strategy.copy()
    way = np.sign(strategy - x)
    for start, stop in runs(way != 0).ravel()[1:-1].reshape(-1, 2):
        before, after = nearest_node(x, strategy[[start - 1, stop]])
        is_narrow = x[stop] - x[start] <= LEAP * abs(x[after] - x[before])
        if way[start - 1] == way[stop] and abs(after - before) == 1 and is_narrow:
            strategy[start:stop] = strategy[stop]
    return strategy


def policies_of(scheme: Scheme, profile: Sequence[Floats]) -> Floats:
    """A row (threshold, target) for each player of `profile`; of a band, its lower ones."""
    policies = np.full((len(profile), 2), np.nan)
    for policy, player, strategy in zip(policies, scheme.players, profile, strict=False):
        for row in threshold_row(scheme.x, strategy, player.terms.direction or UP):
            policy[:] = scheme.x[row], strategy[row]
    return policies


def steps_at(x: Floats, states: Floats) -> Floats:
    """The length of the cell at each of the `states`; of the middle one, for a NaN."""
    cell = x[1:-1].searchsorted(np.where(np.isnan(states), x[x.size // 2], states))
    return x[cell + 1] - x[cell]


def idle(scheme: Scheme) -> Profile:
    """The strategies of players who act only where they must."""
    return admissible(scheme, [scheme.x for _ in scheme.players])


def admissible(scheme: Scheme, profile: Sequence[Floats]) -> Profile:
    """The nearest strategies that the rules allow.

    A player must act at her compulsory end. Player 2 cannot act where player 1 does. Mirrored
    strategies act on their own sides of the center, though a deviation need not.
    """
    x = scheme.x
    strategies = list[Floats]()
    for player, given in zip(scheme.players, profile, strict=True):
        strategy = np.where(strategies[0] != x, x, given) if strategies else given.copy()
        if scheme.symmetric:
            strategy[x.size // 2 :] = x[x.size // 2 :]
        for row in player.compulsory:
            if strategy[row] == x[row]:
                options = player.impulses.options(row)
                strategy[row] = options[np.argmin(np.abs(options - x[row]))]
        strategies.append(strategy)
    return tuple(strategies)


def carried(x: Floats, profile: Sequence[Floats], scheme: Scheme) -> Profile:
    """Strategies on the nodes x, carried to those of `scheme`.

    A state takes the target of the nearest node; or one between those of its two neighbours, if
    she pushes from both and her target does not jump. The node beside an exit stands for the last
    moment before the game ends, however far from it that node is.
    """
    node = nearest_node(x, scheme.x)
    for end, beside in ((0, 1), (-1, -2)):
        if x[end] == scheme.x[end] and x[end] in scheme.game.exits:
            node[node == node[end]] = beside  # on a finer grid
            node[beside] = beside  # on a coarser one
    strategies = []
    for player, strategy in zip(scheme.players, profile, strict=False):
        rows = np.flatnonzero((strategy != x)[node])
        states = scheme.x[rows]
        cell = x[1:-1].searchsorted(states)
        (left, right), (first, second) = x[[cell, cell + 1]], strategy[[cell, cell + 1]]
        leeway = LEAP * (right - left + steps_at(x, second))
        is_alike = np.sign(first - left) * np.sign(second - right) > 0
        glides = is_alike & (np.abs(second - first) <= leeway)
        targets = scheme.x.copy()
        targets[rows] = np.where(glides, np.interp(states, x, strategy), strategy[node[rows]])
        if scheme.tails:  # rounding must not put a target on an end, which has rules of its own
            is_inner = (targets != scheme.x) & ~np.isin(targets, x[[0, -1]])
            targets[is_inner] = targets[is_inner].clip(scheme.x[1], scheme.x[-2])
        strategies.append(player.impulses.nearest(targets))
    return admissible(scheme, strategies)


def with_policies(scheme: Scheme, policies: Floats, shape: Profile | None = None) -> Profile:
    """The strategies `shape`, cut back or extended to the thresholds and targets `policies`.

    With no shape, each player pushes to her target from everywhere behind her threshold.
    """
    x = scheme.x
    strategies = []
    for i, (threshold, target) in enumerate(policies.reshape(-1, 2)):
        player = scheme.players[i]
        way = player.terms.direction
        first, second = x[::way][:2]
        edge = first - (second - first) / 2
        if not way * threshold >= way * edge:  # it is behind every node, or NaN
            strategies.append(x)
            continue
        if any(
            target == own.end.at and own.is_near_singular_end(threshold) for own in scheme.tails
        ):
            threshold = target  # her region runs up to that end, wherever the last node is
        is_behind = way * x <= way * x[nearest_node(x, threshold)]
        strategy = np.where(is_behind, shape[i], x) if shape else x
        moves = is_behind
        for row in threshold_row(x, strategy, way):  # a target that she shares moves as one
            is_added = way * x > way * x[row]
            is_shared = (strategy == strategy[row]) & (strategy != x)
            moves = is_behind & (is_added | is_shared)
        strategies.append(player.impulses.nearest(np.where(moves, target, strategy)))
    return admissible(scheme, strategies)


def reached(scheme: Scheme, profile: Profile) -> Interval:
    """The lowest and the highest node to which play gets, from between the thresholds."""
    x = scheme.x
    player = scheme.players[0]
    jumps = player.jumps(profile[0], scheme.opponent(profile, 0))
    acts = np.flatnonzero(jumps.active)
    core = np.arange(x.size)[scheme.core]
    waits = core[~jumps.active[core]]
    rows = np.concatenate([threshold_rows(player, own) for own in scheme.strategies(profile)])
    rows = np.append(rows, waits[np.argmin(np.abs(waits - core.mean()))] if waits.size else core)
    first, last = rows.min(), rows.max()
    while True:
        landings = jumps.node[first : last + 1]
        # From a node where both wait, the state diffuses as far as the next where one acts.
        lowest = acts[acts <= landings.min(initial=first)].max(initial=0)
        highest = acts[acts >= landings.max(initial=last)].min(initial=x.size - 1)
        if (lowest, highest) == (first, last):
            return float(x[first]), float(x[last])
        first, last = lowest, highest
