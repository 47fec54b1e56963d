"""Chooses a grid by solving the game on small trial grids."""

import math
from typing import Any

import numpy as np

from ..discrete.diagnosis import degeneracy
from ..discrete.run import Run
from ..discrete.scheme import discretize
from ..discrete.solution import Status
from ..model.games import AnyGame, SymmetricGame
from ..model.grids import Grid
from ..model.roles import values as values_of
from .default import solve_default

TRIAL_NODES, FINAL_NODES, TRIALS = 256, 1024, 12


def choose_grid(game: AnyGame, impulses: Any, run: Run) -> Grid:
    """A grid of 1,000 to 2,000 nodes that holds the thresholds and targets with room to spare.

    The first trial spans a few times the distance that the state diffuses before it is
    discounted away. Each next one is twice as wide if a player never acts or acts near an end,
    and otherwise closes in on where they act. A `Game` whose volatility vanishes at zero, or
    whose functions fail below it, gets a geometric grid of positive states.
    """
    symmetric = isinstance(game, SymmetricGame)
    logarithmic = not symmetric and _is_positive(game)
    middle = game.center if isinstance(game, SymmetricGame) else 0.0
    volatility = abs(
        float(values_of(game.volatility, "volatility", 1.0 if logarithmic else middle))
    )
    extent = 2 * volatility / math.sqrt(2 * min(p.rate for p in game.players)) or 1.0
    # No opponent shields a single controller from the artificial boundary behind her target.
    margin = 3 * extent if len(game.players) == 1 else 0.0

    def grid(middle: float, extent: float, nodes: int) -> Grid:
        step = 2.0 ** math.floor(math.log2(2 * extent / nodes))
        extent = 16 * step * math.ceil(extent / step / 16)
        even = Grid.uniform(extent, step, middle if symmetric else step * round(middle / step))
        with np.errstate(over="ignore"):
            return Grid(np.exp(even.nodes)) if logarithmic else even

    # For a game that no trial settles: the first grid that showed it degenerate, else the first
    # on which somebody acted, else the first on which its functions were defined.
    fallbacks: dict[int, tuple[float, float]] = {}
    for trial in range(TRIALS):
        try:
            scheme = discretize(game, grid(middle, extent, TRIAL_NODES), impulses=impulses)
            outcome = solve_default(scheme, Run(150, run.time_limit, started=run.started))
        except ValueError:
            if fallbacks:
                break
            if trial == TRIALS - 1:
                raise
            extent /= 2
            continue
        points = [
            side.direction * np.array(side.marks(strategy))
            for side, strategy in zip(scheme.sides, outcome.profile, strict=True)
            if strategy.any()
        ]
        marks = np.log(points) if logarithmic else np.array(points)
        inside = bool(points) and np.abs(marks - middle).max() <= 0.8 * extent
        degenerate = inside and degeneracy(scheme, outcome.profile, outcome.gaps) is not None
        fallbacks.setdefault(0 if degenerate else 1 if points else 2, (middle, extent))
        found = outcome.status in (Status.CONVERGED, Status.APPROXIMATE)
        if not (degenerate or (inside and found and len(points) == len(scheme.sides))):
            extent *= 2
            continue
        middle = middle if symmetric else (marks.min() + marks.max()) / 2
        wanted = max(2 * np.abs(marks - middle).max() + margin, extent / 8)
        if wanted > extent / (1.5 if degenerate else 3):
            if degenerate:
                break
            return grid(middle, wanted, FINAL_NODES)
        extent = wanted  # a grid that is far too wide may even make a game look degenerate
    return grid(*fallbacks[min(fallbacks)], FINAL_NODES)


def _is_positive(game: AnyGame) -> bool:
    """Whether the state seems to live on the positive half-line."""
    functions = [game.drift, game.volatility, *(player.running for player in game.players)]
    try:
        for function in functions:
            values_of(function, "", [-1e-3, 0.0])
    except (TypeError, ValueError):
        return True
    at_zero, at_one = values_of(game.volatility, "volatility", [0.0, 1.0])
    return bool(at_zero == 0 != at_one)
