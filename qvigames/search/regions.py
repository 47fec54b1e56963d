"""Strategies of the continuous game: the intervention regions, their borders and their targets."""

from typing import NamedTuple

import numpy as np

from ..core.inputs import Bools, Floats, Ints
from ..core.intervals import Interval
from ..core.player_terms import DOWN, UP

Push = tuple[float, float]  # a state and its target


class RefinementError(ValueError):
    """The solution is not near a smooth equilibrium of thresholds, or is no equilibrium at all."""


class Region(NamedTuple):
    """An intervention region: the player `mover` pushes [`low`, `high`] in `direction`.

    `low_target` and `high_target` are the targets of its two borders. If the region runs to an end
    of the state space, that border is infinite and its target is NaN.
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
        """The finite borders, each with its target."""
        return [push for push in self.pushes if np.isfinite(push[0])]

    def with_pushes(self, pushes: Floats) -> "Region":
        """Return this region with the borders and targets in the two rows of `pushes`."""
        (low, low_target), (high, high_target) = pushes.tolist()
        return Region(self.mover, self.direction, low, high, low_target, high_target)


class Borders(NamedTuple):
    """The finite borders of some regions, in increasing order.

    Several *variants* of their positions can be held at once, so that all the finite differences of
    a Jacobian are computed together. The intervals between the borders are called *gaps*, and gap k
    lies between the borders k - 1 and k.

    Attributes
    ----------
    at, target : ndarray
        The borders and their targets, with a row for each variant.
    mover, direction : ndarray
        The player who pushes from each border, and the direction of her push.
    inward : ndarray
        `UP` if the continuation region lies just above the border, and `DOWN` if just below it.
    """

    at: Floats
    target: Floats
    mover: Ints
    direction: Ints
    inward: Ints

    @classmethod
    def of(cls, regions: list[Region]) -> "Borders":
        """Return the borders of the `regions`, as a single variant."""
        rows = [
            (*push, region.mover, region.direction, inward)
            for region in regions
            for push, inward in zip(region.pushes, (DOWN, UP), strict=True)
            if np.isfinite(push[0])
        ]
        at, target, *labels = np.reshape(rows, (-1, 5)).T
        mover, direction, inward = (label.astype(np.intp) for label in labels)
        return cls(at[None], target[None], mover, direction, inward)

    def into(self, regions: list[Region]) -> list[Region]:
        """Return the `regions`, with their borders and targets moved to the first variant's."""
        pushes = np.array([region.pushes for region in regions]).reshape(-1, 2, 2)
        pushes[np.isfinite(pushes[..., 0])] = np.transpose([self.at[0], self.target[0]])
        return list(map(Region.with_pushes, regions, pushes))

    def with_mirror_images(self, center: float, ends: Interval) -> "Borders":
        """Append the opponent's borders, which are player 1's reflected in the `center`.

        The two `ends` of the state space are mapped to each other exactly, with no rounding.
        """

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
        """Return the gap of each state. A border belongs to the gap on its waiting side."""
        at = self.at[variant]
        lower = np.searchsorted(at[self.inward == DOWN], x, side="left")
        return lower + np.searchsorted(at[self.inward == UP], x, side="right")

    def is_waiting(self, gap: Ints) -> Bools:
        """Whether each gap is part of the continuation region."""
        return np.append(self.inward[:1] == DOWN, self.inward == UP)[gap]
