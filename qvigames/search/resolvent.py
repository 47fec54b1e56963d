r"""The payoffs of given regions and targets, in the continuation region.

There a payoff solves LV + f = 0. It is the resolvent of the diffusion, killed at the borders,
applied to f, plus the discounted value at the border that is hit first. Let a and b be the borders
below and above a state x. Let A, T and F be the coefficients at x of the exact cells [a, x] and [x,
b], as defined in `diffusion.cells`. Since V' is continuous at x,

.. math:: V(x) = \frac{A_\downarrow V(a) + A_\uparrow V(b) + F_\downarrow + F_\uparrow}
                      {A_\downarrow + A_\uparrow + \rho (T_\downarrow + T_\uparrow)} .

At a border with the target y, a player's payoff is :math:`V(y) - c` if she pushes, and :math:`V(y)
+ g` if her opponent does. This gives one linear equation for each border.

A payoff is stored as :math:`V = w + \lambda / \rho`, with w = 0 at one border. The constant
:math:`\lambda / \rho` is its *level*, and w is the *relative payoff*. In this form w and V' keep
their accuracy however small the discount rate is.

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
    """The players' payoffs in the continuation region, for each variant of the `borders`.

    The relative payoff w is zero at the border nearest to the state `home`.
    """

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
        """The level lambda / rho of each payoff."""
        return self._solved[1] / self.rates

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Return w and V' at the waiting states x, which have a row for each variant."""
        gap = self.borders.gap_of(x[0])
        return self._value_and_slope(*self._cells_beside(x, gap), gap)

    @cached_property
    def at_targets(self) -> tuple[Floats, Floats]:
        """The values of w and V' at the borders' targets."""
        count = self.borders.mover.size
        below, above, gap = self._cells_at_marks
        return self._value_and_slope(below[..., :count], above[..., :count], gap[:count])

    def at_borders(self) -> tuple[Floats, Floats]:
        """Return V' on the waiting side of each border, and the rate A + rho T on that side."""
        inward = self.borders.inward
        below, above, _ = self._cells_at_marks
        count = inward.size
        link, time, earned = np.where(inward == UP, above[..., count:], below[..., count:])
        w, average = self._solved
        own = np.arange(1, count + 1)
        flow = self.rates * w[..., own] + average  # rho V
        slope = inward * (link * (w[..., own + inward] - w[..., own]) - time * flow + earned)
        return slope, link + self.rates * time

    @cached_property
    def _cells_at_marks(self) -> tuple[Floats, Floats, Ints]:
        """The result of `_cells_beside` for the targets and then the borders, and their gaps."""
        borders = self.borders
        gaps = [borders.gap_of(own, k) for k, own in enumerate(borders.target)]
        widths = np.diff(borders.at)
        waiting_widths = widths[:, borders.inward[:-1] == UP]
        if (widths < 0).any() or (waiting_widths == 0).any():
            raise RefinementError("a region or a waiting interval has collapsed")
        is_at_end = np.isin(borders.target[0], self.partition.x[[0, -1]])
        if np.ptp(gaps, axis=0).any() or not (borders.is_waiting(gaps[0]) | is_at_end).all():
            raise RefinementError("a threshold's target is outside the waiting region")
        gap = np.append(gaps[0], np.arange(borders.inward.size) + (borders.inward == UP))
        return *self._cells_beside(np.hstack([borders.target, borders.at]), gap), gap

    def _cells_beside(self, x: Floats, gap: Ints) -> tuple[Floats, Floats]:
        """Return A, T and F at each state x, of its cells to the borders below and above."""
        edges = np.pad(self.borders.at, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        low = np.append(edges[:, gap], x)
        high = np.append(x, edges[:, gap + 1])
        cells = self.partition.between(low, high).reshape(2, 3, len(self.rates), 2, *x.shape)
        return cells[1, :, :, 0], cells[0, :, :, 1]

    def _value_and_slope(self, below: Floats, above: Floats, gap: Ints) -> tuple[Floats, Floats]:
        """Return w and V' at some states, from their cells `below` and `above`."""
        w, average = self._solved
        low, high = w[..., gap], w[..., gap + 1]
        leaving = below[0] + self.rates * below[1], above[0] + self.rates * above[1]
        earned = below[2] + above[2] - average * (below[1] + above[1])
        value = (below[0] * low + above[0] * high + earned) / (leaving[0] + leaving[1])
        flow = self.rates * value + average  # rho V
        from_below = below[0] * (value - low) + below[1] * flow - below[2]
        from_above = above[0] * (high - value) - above[1] * flow + above[2]
        # Both are V'. The one from the side with the lower rate loses less to cancellation.
        return value, np.where(leaving[0] < leaving[1], from_below, from_above)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """The solution of the borders' linear system: w, padded with two zeros, and lambda."""
        borders = self.borders
        variants, count = borders.at.shape
        if not count:  # nobody ever acts
            below, above = self._cells_beside(
                np.full((variants, 1), self.home), np.zeros(1, dtype=np.intp)
            )
            average = (below[2] + above[2]) / (below[1] + above[1])
            return np.zeros((len(self.rates), variants, 2)), average
        below, above, gaps = self._cells_at_marks
        below, above, gap = below[..., :count], above[..., :count], gaps[:count]
        time = below[1] + above[1]
        total = below[0] + above[0] + self.rates * time
        rows = np.arange(count)
        # The discounted probability that the state goes from each target to each border.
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
        """Return each player's reward for the push from each border: -c if hers, and else g."""
        at, target, mover = self.borders[:3]
        all_terms = self.game.terms
        rewards = np.zeros((len(all_terms), *at.shape))
        for k in np.unique(mover):
            own = mover == k
            for reward, terms in zip(rewards, all_terms, strict=True):
                reward[:, own] = terms.reward(at[:, own], target[:, own], all_terms[k])
        return rewards
