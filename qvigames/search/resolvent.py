r"""The payoffs of given regions and targets, at the states where both players wait.

From a waiting state x, the diffusion next meets the border a below it or the border b above it.
With the numbers A, T and F of the exact cells [a, x] and [x, b], each seen from x,

.. math:: V(x) = \frac{A_\downarrow V(a) + A_\uparrow V(b) + F_\downarrow + F_\uparrow}
                      {A_\downarrow + A_\uparrow + \rho (T_\downarrow + T_\uparrow)} .

At a border with the target y, V is :math:`V(y) - c` if she pushes, and :math:`V(y) + g` if her
opponent does. That is one linear equation for each border. A payoff is held as
:math:`V = w + \lambda / \rho`, with w = 0 at one border, so that w and V' keep their digits however
small the discount is.

Arrays have the axes (player, variant of the borders, state).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.inputs import Floats, Ints
from ..core.player_terms import UP
from ..diffusion.cells import Partition
from ..model.games import AnyGame
from .regions import Borders, RefinementError


@dataclass(frozen=True, eq=False)
class WaitingPayoffs:
    """The players' payoffs under each variant of the `borders`. The level is read near `home`."""

    game: AnyGame
    partition: Partition
    borders: Borders
    home: float

    @cached_property
    def rates(self) -> Floats:
        """The players' discount rates."""
        return np.array([terms.rate for terms in self.game.terms])[:, None, None]

    @property
    def level(self) -> Floats:
        """The part of each payoff that is the same at every state."""
        return self._solved[1] / self.rates

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Each payoff less its level, and its slope, at the waiting states x of every variant."""
        gap = self.borders.gap_of(x[0])
        return self._from_sides(*self._sides(x, gap), gap)

    @cached_property
    def at_targets(self) -> tuple[Floats, Floats]:
        """The same at the borders' targets."""
        count = self.borders.mover.size
        below, above, gap = self._surroundings
        return self._from_sides(below[..., :count], above[..., :count], gap[:count])

    def at_borders(self) -> tuple[Floats, Floats]:
        """The slope on the waiting side of each border, and the rate at which the state leaves it."""
        inward = self.borders.inward
        below, above, _ = self._surroundings
        link, time, earned = np.where(
            inward == UP, above[..., inward.size :], below[..., inward.size :]
        )
        w, average = self._solved
        own = np.arange(1, inward.size + 1)
        flow = self.rates * w[..., own] + average
        slope = inward * (link * (w[..., own + inward] - w[..., own]) - time * flow + earned)
        return slope, link + self.rates * time

    @cached_property
    def _surroundings(self) -> tuple[Floats, Floats, Ints]:
        """The `_sides` of the targets and then of the borders, with their gaps."""
        borders = self.borders
        gaps = [borders.gap_of(own, k) for k, own in enumerate(borders.target)]
        if (np.diff(borders.at) < 0).any() or (
            np.diff(borders.at)[:, borders.inward[:-1] == UP] == 0
        ).any():
            raise RefinementError("a region or a waiting interval has collapsed")
        is_at_end = np.isin(borders.target[0], self.partition.x[[0, -1]])
        if np.ptp(gaps, axis=0).any() or not (borders.is_waiting(gaps[0]) | is_at_end).all():
            raise RefinementError("a threshold's target is outside the waiting region")
        gap = np.append(gaps[0], np.arange(borders.inward.size) + (borders.inward == UP))
        return *self._sides(np.hstack([borders.target, borders.at]), gap), gap

    def _sides(self, x: Floats, gap: Ints) -> tuple[Floats, Floats]:
        """A, T and F from each state x down to the next border, and up to the next."""
        edges = np.pad(self.borders.at, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        low = np.append(edges[:, gap], x)
        high = np.append(x, edges[:, gap + 1])
        cells = self.partition.between(low, high).reshape(2, 3, len(self.rates), 2, *x.shape)
        return cells[1, :, :, 0], cells[0, :, :, 1]

    def _from_sides(self, below: Floats, above: Floats, gap: Ints) -> tuple[Floats, Floats]:
        w, average = self._solved
        low, high = w[..., gap], w[..., gap + 1]
        leaving = below[0] + self.rates * below[1], above[0] + self.rates * above[1]
        earned = below[2] + above[2] - average * (below[1] + above[1])
        value = (below[0] * low + above[0] * high + earned) / (leaving[0] + leaving[1])
        flow = self.rates * value + average
        from_below = below[0] * (value - low) + below[1] * flow - below[2]
        from_above = above[0] * (high - value) - above[1] * flow + above[2]
        # On the side that the state leaves more slowly, less is lost to cancellation.
        return value, np.where(leaving[0] < leaving[1], from_below, from_above)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """w at the borders, with a zero for each end; and lambda."""
        borders = self.borders
        variants, count = borders.at.shape
        if not count:
            below, above = self._sides(
                np.full((variants, 1), self.home), np.zeros(1, dtype=np.intp)
            )
            average = (below[2] + above[2]) / (below[1] + above[1])
            return np.zeros((len(self.rates), variants, 2)), average
        below, above, gaps = self._surroundings
        below, above, gap = below[..., :count], above[..., :count], gaps[:count]
        time = below[1] + above[1]
        total = below[0] + above[0] + self.rates * time
        rows = np.arange(count)
        chances = np.zeros((*time.shape, count + 2))
        chances[..., rows, gap] = below[0] / total
        chances[..., rows, gap + 1] = above[0] / total
        chances[..., rows, rows + 1] = 0.0  # so that the diagonal is found with no subtraction
        matrix = -chances[..., 1:-1]
        matrix[..., rows, rows] = chances.sum(axis=-1) + self.rates * time / total
        central = int(np.argmin(np.abs(borders.at[0] - self.home)))
        matrix[..., central] = time / total  # lambda takes the place of the w that is zero
        earned = self._rewards() + (below[2] + above[2]) / total
        w = np.linalg.solve(matrix, earned[..., None])[..., 0]
        average = w[..., [central]]
        w[..., central] = 0.0
        return np.pad(w, ((0, 0), (0, 0), (1, 1))), average

    def _rewards(self) -> Floats:
        """What each player receives, or minus what she pays, for the push from each border."""
        at, target, mover = self.borders[:3]
        all_terms = self.game.terms
        rewards = np.zeros((len(all_terms), *at.shape))
        for k in np.unique(mover):
            own = mover == k
            for reward, terms in zip(rewards, all_terms, strict=True):
                reward[:, own] = terms.reward(at[:, own], target[:, own], all_terms[k])
        return rewards
