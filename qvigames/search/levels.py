"""Coarser copies of a grid, and carrying a result from one copy to the next."""

from typing import NamedTuple

import numpy as np

from ..discrete.degeneracy import degeneracy
from ..discrete.discretize import on_grid
from ..discrete.scheme import Profile, Scheme
from ..inputs import Floats
from ..model.grids import Grid
from .marks import carried_over, moved
from .newton import Estimate, differentiated
from .referee import Candidate, Referee

COARSEST = 700  # nodes; on fewer, numpy's overhead outweighs the work
COARSE_CELLS = 300  # enough to tell the marks apart
REFINEMENT = 8  # the most by which one grid is finer than the last
THOROUGH = 5000  # nodes; on a finer grid one step is worth too little to try every neighbour
CHEAP = 20_000  # nodes; up to here the Jacobian is renewed, to spare Newton steps on finer grids


class Start(NamedTuple):
    """The strategies to try first on a grid, with the Jacobian and payoffs expected there."""

    profile: Profile | None
    jacobian: Floats | None = None
    payoffs: list[Floats] | None = None


def coarse_to_fine(scheme: Scheme) -> list[Scheme]:
    """The scheme on ever finer subsets of its nodes, and last itself."""
    levels = [scheme]
    while (nodes := len(levels[0].grid)) > COARSEST:
        grid = levels[0].grid.coarsened(min(REFINEMENT, round((nodes - 1) / COARSE_CELLS)))
        levels.insert(0, on_grid(scheme, grid))
    return levels


def coarse_copy(scheme: Scheme) -> Scheme:
    """The scheme on a few hundred nodes, which are even or geometric if its own are."""
    grid = scheme.grid
    if len(grid) <= COARSEST:
        return scheme
    index = np.linspace(0, len(grid) - 1, COARSE_CELLS + 1)
    nodes = np.interp(index, np.arange(len(grid)), grid.nodes)
    if grid.is_geometric:
        nodes = np.geomspace(nodes[0], nodes[-1], nodes.size)
    return on_grid(scheme, Grid(nodes))


def carried(referee: Referee, found: Estimate, fine: Scheme) -> Start:
    """The start on a finer grid: the strategies at the fixed point of the coarser one."""
    best, coarse = found.candidate, referee.scheme
    triples = zip(fine.sides, coarse.sides, best.payoffs, strict=True)
    payoffs = [np.interp(side.z, old.z, payoff) for side, old, payoff in triples]
    if not (fine.has_opponent and best.is_close) or np.isnan(best.miss).any():
        return Start(carried_over(coarse, best.profile, fine), None, payoffs)
    if len(fine.grid) > THOROUGH and (len(coarse.grid) < CHEAP or found.jacobian is None):
        found = differentiated(referee, best)
    shape = carried_over(coarse, best.replies, fine)
    return Start(moved(fine, shape, best.marks.ravel() + found.shift()), found.jacobian, payoffs)


def is_hopeless(coarse: Candidate, fine: Scheme) -> bool:
    """Whether a search on a very fine grid would be wasted, so that certifying is enough.

    It would if the game is degenerate, or resisted a grid too fine for its step to be the cause.
    """
    if len(fine.grid) <= THOROUGH:
        return False
    if degeneracy(coarse.scheme, coarse.profile, coarse.gaps):
        return True
    return len(coarse.scheme.grid) > THOROUGH and not coarse.is_close
