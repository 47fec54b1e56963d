"""Strategies off the nodes: the intervals of states in which somebody acts."""

from typing import NamedTuple

import numpy as np

from ..core.inputs import Bools, Floats, Ints
from ..core.intervals import Interval
from ..core.player_terms import DOWN, UP

Push = tuple[float, float]  # a state, and where she sends it


class RefinementError(ValueError):
    """The solution is not near a smooth equilibrium of thresholds, or is no equilibrium at all."""


class Region(NamedTuple):
    """The states from `low` to `high`, which the player `mover` pushes in `direction`.

    `low_target` and `high_target` are where she sends its two borders. A border is infinite, and
    its target NaN, if the region runs to the end of the state space.
    """

    mover: int
    direction: int
    low: float
    high: float
    low_target: float
    high_target: float

    @property
    def pushes(self) -> list[Push]:
        """The low and the high border, each with its target."""
        return [(self.low, self.low_target), (self.high, self.high_target)]

    @property
    def borders(self) -> list[Push]:
        """Those of the `pushes` that are finite."""
        return [push for push in self.pushes if np.isfinite(push[0])]

    def with_pushes(self, pushes: Floats) -> "Region":
        """The same with other `pushes`."""
        (low, low_target), (high, high_target) = pushes.tolist()
        return Region(self.mover, self.direction, low, high, low_target, high_target)


class Borders(NamedTuple):
    """The finite borders of some regions, from the lowest up.

    Attributes
    ----------
    at, target : ndarray
        Each border and its target, along the last axis. A first axis holds variants of them.
    mover, direction : ndarray
        Who pushes from there, and which way.
    inward : ndarray
        `UP` if both players wait just above the border, and `DOWN` if they wait just below it.
    """

    at: Floats
    target: Floats
    mover: Ints
    direction: Ints
    inward: Ints

    @classmethod
    def of(cls, regions: list[Region]) -> "Borders":
        """Those of `regions`, as a single variant."""
        rows = [
            (*push, region.mover, region.direction, inward)
            for region in regions
            for push, inward in zip(region.pushes, (DOWN, UP), strict=True)
            if np.isfinite(push[0])
        ]
        at, target, *labels = np.reshape(rows, (-1, 5)).T
        return cls(at[None], target[None], *(own.astype(np.intp) for own in labels))

    def into(self, regions: list[Region]) -> list[Region]:
        """The `regions`, with their borders and targets where the first variant has them."""
        pushes = np.array([region.pushes for region in regions]).reshape(-1, 2, 2)
        pushes[np.isfinite(pushes[..., 0])] = np.transpose([self.at[0], self.target[0]])
        return list(map(Region.with_pushes, regions, pushes))

    def with_mirror_images(self, center: float, ends: Interval) -> "Borders":
        """Player 1's borders, and then her opponent's. The `ends` are each other's exact images."""

        def both(x: Floats) -> Floats:
            image = np.select([x == ends[0], x == ends[1]], ends[::-1], 2 * center - x)
            return np.hstack([x, image[:, ::-1]])

        return Borders(
            both(self.at),
            both(self.target),
            np.append(self.mover, 1 - self.mover[::-1]),
            np.append(self.direction, -self.direction[::-1]),
            np.append(self.inward, -self.inward[::-1]),
        )

    def gap_of(self, x: Floats, variant: int = 0) -> Ints:
        """For each state, the number of borders below it. A border counts with its waiting side."""
        at = self.at[variant]
        lower = np.searchsorted(at[self.inward == DOWN], x, side="left")
        return lower + np.searchsorted(at[self.inward == UP], x, side="right")

    def is_waiting(self, gap: Ints) -> Bools:
        """Whether both players wait between the borders ``gap - 1`` and ``gap``."""
        return np.append(self.inward[:1] == DOWN, self.inward == UP)[gap]
