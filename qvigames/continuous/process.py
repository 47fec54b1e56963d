"""The controlled process that `simulate` and `long_run` study."""

import numpy as np

from ..core.impulses import nearest_node
from ..core.inputs import Bools, Floats, Ints, finite
from ..core.intervals import inside
from ..search.shapes import NOBODY, merged
from ..search.solution import Solution
from .refined import Refined, as_result


class Process:
    """The game under the strategies of `solution`, from the state `start`.

    It is played on the game's own state space: a grid's ends do not reflect the state.

    Attributes
    ----------
    middle : float
        The grid's middle node, which is the default start if it is a valid one.
    floors, ceilings : ndarray
        The lower and upper ends of the intervals that make up the continuation region.
    """

    def __init__(self, solution: Solution | Refined, start: float | None) -> None:
        self.solution = as_result(solution)
        self.diffusion, grid = solution.diffusion, solution.grid.nodes
        self.game = self.diffusion.game
        self.middle = solution.grid.middle
        low, high = np.clip(solution.valid, *self.diffusion.bounds)
        self.start = (
            float(np.clip(self.middle, low, high)) if start is None else finite(start, "start")
        )
        if not low <= self.start <= high:
            raise ValueError(
                f"start must lie between {low:g} and {high:g}, where the solution is valid, "
                f"but is {self.start:g}"
            )
        regions = [region for player in solution.players for region in player.regions]
        stops = sorted(regions + [(end, end) for end in self.game.exits])
        self.floors = np.maximum.accumulate([-np.inf, *(top for _, top in stops)])
        self.ceilings = np.array([*(bottom for bottom, _ in stops), np.inf])
        self.borders = [border for player in solution.players for border, _ in player.borders]

        if isinstance(solution, Refined):  # only the borders and the start are ever pushed
            x = np.unique([self.start, *self.borders])
            x = x[inside(x, solution.valid)]
            targets = [player.target(x) for player in solution.players]
        else:
            players = [player.extended() for player in solution.players]
            x = players[0].x
            targets = [player.target for player in players]
            smooth = players[0]._smooth
            first = np.array([self.start])
            if smooth and smooth.holds(first):  # add the start as a node, with its exact targets
                x, rows = np.unique(np.append(first, x), return_index=True)
                targets = list(np.hstack([smooth.play.targets(first), targets])[:, rows])
        target, mover = merged(x, targets)
        if solution.has_given_sizes:
            # Beyond the grid, a push of at least one step represents a chain of shorter pushes.
            least = np.gradient(x) * ~inside(x, grid)
            target = x + np.sign(target - x) * np.maximum(np.abs(target - x), least)
        acts = mover != NOBODY
        self._x, self._target, self._mover = x[acts], target[acts], mover[acts]

    def interval(self, states: Floats | float) -> tuple[Floats, Floats]:
        """Return the ends of the continuation interval that contains each state.

        For a state outside the continuation region, return the nearest interval below it.
        """
        k = np.searchsorted(self.floors[1:], states)
        return self.floors[k], self.ceilings[k]

    def is_stop(self, states: Floats | float) -> Bools:
        """Return whether each state is in an intervention region, or ends the game."""
        _, ceiling = self.interval(states)
        return (ceiling <= states) & (ceiling < np.inf)

    def push(self, states: Floats) -> tuple[Ints, Floats]:
        """Return the index of the player who pushes each state, and the target of her push.

        Both are read at the nearest node where a player intervenes. If the impulse sizes are given,
        the push keeps the size that it has at that node; otherwise it keeps the target.
        """
        node = nearest_node(self._x, states)
        shift = (states - self._x[node]) * self.solution.has_given_sizes
        return self._mover[node], self._target[node] + shift
