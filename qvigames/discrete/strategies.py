"""Reading thresholds and targets from strategies, and transferring strategies between grids.

A *threshold policy* is the pair of a player's threshold and the target to which she pushes from it,
or two NaNs if she never intervenes. Play takes place in the continuation region, where both players
wait, so each player affects the other's problem mainly through these two numbers.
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

LEAP = 8  # a target that moves by more steps than this between adjacent nodes is discontinuous


def threshold_row(x: Floats, strategy: Floats, way: int) -> Ints:
    """Return the index of the threshold in the direction `way`, as an array of length 0 or 1.

    The threshold is the highest node from which `strategy` pushes up, or the lowest from which it
    pushes down.
    """
    pushes = strategy > x if way == UP else strategy < x
    return np.flatnonzero(pushes)[::way][-1:]


def threshold_rows(player: Operators, strategy: Floats) -> Ints:
    """Return the indices of the upward and downward thresholds, omitting any that is in a tail."""
    rows = np.concatenate([threshold_row(player.x, strategy, way) for way in (UP, DOWN)])
    return rows[(player.core.start <= rows) & (rows < player.core.stop)]


def border_rows(x: Floats, strategy: Floats) -> Ints:
    """Return the indices of the nodes that push in a direction in which a neighbour does not.

    Waiting at the first or last node alone makes no border, since nobody may intervene at an
    absorbing end.
    """
    way = np.sign(strategy - x)
    for end, inward in ((0, 1), (-1, -1)):
        if way[end + inward] == way[end + 2 * inward] and not way[end]:
            way[end] = way[end + inward]
    changes = np.diff(way) != 0
    return np.flatnonzero((way != 0) & (np.append(changes, False) | np.append(False, changes)))


def unbroken(x: Floats, strategy: Floats) -> Floats:
    """Return `strategy` with the spurious gaps in its intervention regions filled.

    Where the best target moves on by one node, the discrete payoff has a kink, around which the
    player may wait. A gap is filled only if she pushes in the same direction on both sides, to
    adjacent nodes, and the gap is at most `LEAP` times as wide as the cell between those targets.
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
    """Return each player's (threshold, target) as a row; the lower pair if she pushes both ways."""
    policies = np.full((len(profile), 2), np.nan)
    for policy, player, strategy in zip(policies, scheme.players, profile, strict=False):
        for row in threshold_row(scheme.x, strategy, player.terms.direction or UP):
            policy[:] = scheme.x[row], strategy[row]
    return policies


def steps_at(x: Floats, states: Floats) -> Floats:
    """Return the length of the cell that contains each state, or of the middle cell for a NaN."""
    cell = x[1:-1].searchsorted(np.where(np.isnan(states), x[x.size // 2], states))
    return x[cell + 1] - x[cell]


def idle(scheme: Scheme) -> Profile:
    """Return the strategies that intervene only where intervention is compulsory."""
    return admissible(scheme, [scheme.x for _ in scheme.players])


def admissible(scheme: Scheme, profile: Sequence[Floats]) -> Profile:
    """Return the admissible strategies that are nearest to `profile`.

    A player who waits at a compulsory end is given her smallest impulse there. Player 2 waits
    wherever player 1 intervenes. In a symmetric game, player 1 intervenes only below the center,
    although her deviations are not restricted in this way.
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


def rounded_to_nodes(scheme: Scheme, targets: Floats) -> Profile:
    """Round the `targets` to the nodes, but never onto an end, which has rules of its own."""
    x = scheme.x
    is_inner = (targets != x) & ~np.isin(targets, x[[0, -1]])
    landings = np.where(is_inner, targets.clip(x[1], x[-2]), targets)
    nearest = [own.impulses.nearest(landings[i]) for i, own in enumerate(scheme.players)]
    return admissible(scheme, nearest)


def carried(x: Floats, profile: Sequence[Floats], scheme: Scheme) -> Profile:
    """Transfer strategies from the nodes x to the nodes of `scheme`.

    Each new node takes the action of the nearest old node. Its target is interpolated linearly if
    both old neighbours push in the same direction and their targets are within `LEAP` steps. The
    node next to an absorbing end represents the last moment before absorption, so it takes the
    action of the old node next to that end, whatever the distance between them.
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
        left, right = x[[cell, cell + 1]]
        first, second = strategy[[cell, cell + 1]]
        leeway = LEAP * (right - left + steps_at(x, second))
        is_same_way = np.sign(first - left) * np.sign(second - right) > 0
        is_continuous = is_same_way & (np.abs(second - first) <= leeway)
        targets = scheme.x.copy()
        interpolated = np.interp(states, x, strategy)
        targets[rows] = np.where(is_continuous, interpolated, strategy[node[rows]])
        if scheme.tails:  # rounding must not put a target on an end, which has rules of its own
            is_inner = (targets != scheme.x) & ~np.isin(targets, x[[0, -1]])
            targets[is_inner] = targets[is_inner].clip(scheme.x[1], scheme.x[-2])
        strategies.append(player.impulses.nearest(targets))
    return admissible(scheme, strategies)


def with_policies(scheme: Scheme, policies: Floats, shape: Profile | None = None) -> Profile:
    """Return the strategies `shape`, cut back or extended to the threshold `policies`.

    The nodes that are added, and those that share the old threshold's target, get the new target.
    With no `shape`, each player pushes to her target from every node at or beyond her threshold.
    """
    x = scheme.x
    strategies = []
    for i, (threshold, target) in enumerate(policies.reshape(-1, 2)):
        player = scheme.players[i]
        way = player.terms.direction
        first, second = x[::way][:2]
        edge = first - (second - first) / 2
        if not way * threshold >= way * edge:  # the region is empty, or the threshold is NaN
            strategies.append(x)
            continue
        if any(
            target == own.end.at and own.is_near_singular_end(threshold) for own in scheme.tails
        ):
            threshold = target  # her region runs up to that end, wherever the last node is
        is_behind = way * x <= way * x[nearest_node(x, threshold)]
        strategy = np.where(is_behind, shape[i], x) if shape else x
        moves = is_behind
        for row in threshold_row(x, strategy, way):  # there is at most one
            is_added = way * x > way * x[row]
            is_shared = (strategy == strategy[row]) & (strategy != x)
            moves = is_behind & (is_added | is_shared)
        strategies.append(player.impulses.nearest(np.where(moves, target, strategy)))
    return admissible(scheme, strategies)


def reached(scheme: Scheme, profile: Profile) -> Interval:
    """Return the lowest and highest nodes that the state can reach from between the thresholds."""
    x = scheme.x
    player = scheme.players[0]
    jumps = player.jumps(profile[0], scheme.opponent(profile, 0))
    acts = np.flatnonzero(jumps.active)
    core = np.arange(x.size)[scheme.core]
    waits = core[~jumps.active[core]]
    rows = np.concatenate([threshold_rows(player, own) for own in scheme.strategies(profile)])
    # Also start from the most central node where both wait, or from every node if there is none.
    starts = waits[np.argmin(np.abs(waits - core.mean()))] if waits.size else core
    rows = np.append(rows, starts)
    first, last = rows.min(), rows.max()
    while True:
        landings = jumps.node[first : last + 1]
        # From a node where both wait, the state diffuses as far as the next where one acts.
        lowest = acts[acts <= landings.min(initial=first)].max(initial=0)
        highest = acts[acts >= landings.max(initial=last)].min(initial=x.size - 1)
        if (lowest, highest) == (first, last):
            return float(x[first]), float(x[last])
        first, last = lowest, highest
