"""Place the nodes of an exact chain.

The nodes limit where a player can act and where she can push to. They do not affect the accuracy of
the payoff of given strategies.
"""

from collections.abc import Sequence

import numpy as np

from ..core.grids import Grid, with_nodes
from ..core.inputs import Floats
from ..diffusion.diffusion import Diffusion
from ..discrete.discretize import in_state_space, off_singular_ends, scheme_on
from ..discrete.scheme import Options, Scheme
from ..discrete.strategies import steps_at
from ..discrete.tails import Tail, tails_for
from ..model.games import center_of

CROWDING = 8  # each level of a crowd of nodes has steps this many times shorter than the last
CROWD_REACH = 2  # a level covers this many steps of the last one, on each side of its center
LAST_INSTANT = 1e-12  # the relative distance from an exit at which a player can still act
APPROACH = 4.0 ** -np.arange(1, 7)  # the distances of extra nodes from a wall, in steps


def chain_through(
    diffusion: Diffusion,
    grid: Grid,
    options: Options,
    states: Floats,
    tails: Sequence[Tail] = (),
) -> Scheme:
    """Build the exact chain on `grid`, adding the `states`, kinks and fixed targets as nodes."""
    x = off_singular_ends(diffusion, in_state_space(diffusion.game, grid, True)).nodes
    needed = np.concatenate([states, diffusion.game.fixed_targets, diffusion.kinks])
    if (center := center_of(diffusion.game)) is None:
        x = with_nodes(x, needed, diffusion.game.exits)
    else:  # build the lower half, and reflect it
        needed = np.minimum(needed, 2 * center - needed)
        lower = with_nodes(x[: x.size // 2 + 1], needed, diffusion.game.exits)
        x = np.concatenate([lower, 2 * center - lower[-2:0:-1], x[-1:]])
    return with_tails_through(diffusion, Grid(x), options, states, tails)


def with_tails_through(
    diffusion: Diffusion,
    grid: Grid,
    options: Options,
    states: Floats,
    tails: Sequence[Tail] = (),
) -> Scheme:
    """Build the exact chain on `grid` as it is, adding to its tails the `states` beyond it."""
    if (center := center_of(diffusion.game)) is not None:
        states = np.append(states, 2 * center - states)
    any_size = options["impulses"] is None or isinstance(options["impulses"], str)
    tails = tails_for(diffusion, grid.nodes, any_size, tails)
    exact: Options = {**options, "differences": "exact", "ends": "open"}
    return scheme_on(diffusion, grid, exact, [tail.holding(states) for tail in tails])


def crowd(x: Floats, centers: Floats, levels: int) -> Floats:
    """Return states around each of the `centers`, on `levels` ever finer even meshes.

    If h is the local step of the nodes x, the mesh of level k has the step h / CROWDING^k.
    """
    counts = np.arange(-CROWD_REACH * CROWDING, CROWD_REACH * CROWDING + 1)
    offsets = np.outer(float(CROWDING) ** -np.arange(1, levels + 1), counts).ravel()
    states = []
    for center, step in zip(centers, steps_at(x, centers), strict=True):
        own = center + step * offsets
        # Keep the states nearest to this center, since overlapping crowds give irregular steps.
        is_nearest = np.abs(own[:, None] - centers).min(axis=1) == np.abs(own - center)
        states.append(own[is_nearest])
    return np.concatenate([np.empty(0), *states])


def approach(x: Floats, walls: Floats) -> Floats:
    """Return states that converge on each of the `walls` from both sides, within a step of x."""
    offsets = np.outer(steps_at(x, walls), np.append(-APPROACH, APPROACH))
    return (walls[:, None] + offsets).ravel()


def regular_exits(diffusion: Diffusion) -> Floats:
    """Return the exits that are not singular ends.

    No tail adds nodes beside such an exit, although a player may wait or act in a thin layer there.
    """
    exits = diffusion.game.exits
    return np.array([end.at for end in diffusion.ends if end.at in exits and not end.is_singular])


def last_instants(diffusion: Diffusion, grid: Grid) -> Floats:
    """Return a state just inside each regular exit, at which a player can act before the end.

    Nobody can act at an exit itself, so this state represents the last instant before the game
    stops. Its distance is `LAST_INSTANT` times the exit's largest distance from 0 or a node.
    """
    exits = regular_exits(diffusion)
    sizes = np.abs(exits[:, None] - [0, *grid.nodes[[0, -1]]]).max(axis=1)
    inward = np.where(exits == diffusion.bounds[0], LAST_INSTANT, -LAST_INSTANT)
    return exits + inward * sizes
