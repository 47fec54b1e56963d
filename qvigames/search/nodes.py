"""The nodes of an exact chain. They limit where a player can act, and no payoff's accuracy."""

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

CROWDING = 8  # each level of a crowd has steps so many times shorter than the last
CROWD_REACH = 2  # in steps of the last level, on each side
LAST_INSTANT = 1e-12  # of the distance across the grid, or of the exit's own size
APPROACH = 4.0 ** -np.arange(1, 7)  # shares of a step, by which nodes close in on a wall


def chain_through(
    diffusion: Diffusion,
    grid: Grid,
    options: Options,
    states: Floats,
    tails: Sequence[Tail] = (),
) -> Scheme:
    """The exact chain on `grid`, with nodes on the `states` and the game's kinks and targets."""
    x = off_singular_ends(diffusion, in_state_space(diffusion.game, grid, True)).nodes
    needed = np.concatenate([states, diffusion.game.fixed_targets, diffusion.kinks])
    if (center := center_of(diffusion.game)) is None:
        x = with_nodes(x, needed, diffusion.game.exits)
    else:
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
    """The exact chain on `grid` as it is, with nodes on those of the `states` that lie beyond it."""
    if (center := center_of(diffusion.game)) is not None:
        states = np.append(states, 2 * center - states)
    any_size = options["impulses"] is None or isinstance(options["impulses"], str)
    tails = tails_for(diffusion, grid.nodes, any_size, tails)
    exact: Options = {**options, "differences": "exact", "ends": "open"}
    return scheme_on(diffusion, grid, exact, [tail.holding(states) for tail in tails])


def crowd(x: Floats, centers: Floats, levels: int) -> Floats:
    """States around each of the `centers`, in ever shorter even steps than those of the nodes x."""
    counts = np.arange(-CROWD_REACH * CROWDING, CROWD_REACH * CROWDING + 1)
    offsets = np.outer(float(CROWDING) ** -np.arange(1, levels + 1), counts).ravel()
    states = []
    for center, step in zip(centers, steps_at(x, centers), strict=True):
        own = center + step * offsets
        # Two crowds that overlap would leave steps of every size between them.
        is_nearest = np.abs(own[:, None] - centers).min(axis=1) == np.abs(own - center)
        states.append(own[is_nearest])
    return np.concatenate([np.empty(0), *states])


def approach(x: Floats, walls: Floats) -> Floats:
    """States that close in on each of the `walls` from both sides, within a step of the nodes x."""
    offsets = np.outer(steps_at(x, walls), np.append(-APPROACH, APPROACH))
    return (walls[:, None] + offsets).ravel()


def regular_exits(diffusion: Diffusion) -> Floats:
    """The exits that no tail closes in on. Beside one, a player may wait or act in a thin layer."""
    exits = diffusion.game.exits
    return np.array([end.at for end in diffusion.ends if end.at in exits and not end.is_singular])


def last_instants(diffusion: Diffusion, grid: Grid) -> Floats:
    """For each regular exit, the state that stands for the last moment before the game stops."""
    exits = regular_exits(diffusion)
    sizes = np.abs(exits[:, None] - [0, *grid.nodes[[0, -1]]]).max(axis=1)
    return exits + np.where(exits == diffusion.bounds[0], LAST_INSTANT, -LAST_INSTANT) * sizes
