"""The continuous game under rules that a user gives: the paper's payoff J(x; φ₁, φ₂)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.inputs import Floats, ignoring_underflow, place
from ..core.player_terms import DOWN, UP
from ..diffusion.cells import Partition
from ..model.games import AnyGame
from .play import Play
from .regions import Borders
from .resolvent import WaitingPayoffs
from .rules import Rule

LONGEST_CHAIN = 10_000  # A chain of more pushes than this is taken to go on for ever.


@dataclass(frozen=True, eq=False)
class ChainedPayoffs(WaitingPayoffs):
    """The payoffs where both wait, if each border's target is the end of its chain of pushes.

    `rewards` holds what each player receives along each of those chains.
    """

    rewards: Floats

    def _rewards(self) -> Floats:
        return self.rewards[:, None]


@dataclass(frozen=True, eq=False)
class GivenPlay(Play):
    """The players follow their `rules`. Player 1 has priority, and a push may lead to another."""

    rules: list[Rule]

    @classmethod
    def of(cls, game: AnyGame, partition: Partition, rules: list[Rule], home: float) -> "GivenPlay":
        """Return the play of the `rules` on the cells of a `partition`."""
        regions = sorted((own for rule in rules for own in rule.regions), key=lambda own: own.low)
        return cls(game, partition, regions, home, rules)

    @cached_property
    def waiting(self) -> WaitingPayoffs:
        """The payoffs where both wait."""
        at, inward = self._edges_of_the_continuation_region()
        landing, rewards = followed(self.game, self.rules, at)
        unused = np.zeros(at.size, dtype=np.intp)  # Who pushes is already in the rewards.
        borders = Borders(at[None], landing[None], unused, unused, inward.astype(np.intp))
        return ChainedPayoffs(self.game, self.partition, borders, self.home, rewards)

    @ignoring_underflow
    def targets(self, x: Floats) -> Floats:
        """Return the state to which each player sends each of the states x."""
        return targets_of(self.game, self.rules, x)

    def relative_payoffs(self, x: Floats, targets: Floats) -> Floats:
        """Return the payoffs less their levels, if the states x are first sent to the `targets`."""
        landing, rewards = followed(self.game, self.rules, x, targets)
        landing, which = np.unique(landing, return_inverse=True)
        return self.waiting.at(landing[None])[0][:, 0, which] + rewards

    def _edges_of_the_continuation_region(self) -> Floats:
        """Return two rows: the edges, and for each the side on which both players wait."""
        spans: list[list[float]] = []
        for region in self.regions:
            if spans and region.low <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], region.high)
            else:
                spans.append([region.low, region.high])
        edges = np.array([np.ravel(spans), np.tile([DOWN, UP], len(spans))])
        return edges[:, np.isfinite(edges[0]) & ~self.game.is_exit(edges[0])]


def targets_of(game: AnyGame, rules: list[Rule], x: Floats) -> Floats:
    """Return each player's targets from the states x. Nobody acts where the game has ended."""
    targets = np.tile(x, (len(rules), 1))
    is_open = ~game.is_exit(x)
    for own, rule in zip(targets, rules, strict=True):
        own[is_open] = rule.targets(x[is_open])
        is_open &= own == x
    return targets


def followed(
    game: AnyGame, rules: list[Rule], x: Floats, targets: Floats | None = None
) -> tuple[Floats, Floats]:
    """Follow the pushes from the states x, whose `targets` may be known, until nobody acts.

    Returns
    -------
    landing : ndarray
        The state at which each chain of pushes ends.
    rewards : ndarray
        For each player, what she receives less what she pays along each chain.

    Raises
    ------
    ValueError
        If some chain of pushes never ends.
    """
    landing, rewards = x.copy(), np.zeros((len(rules), x.size))
    rows, earlier = np.arange(x.size), x.copy()
    targets = targets_of(game, rules, x) if targets is None else targets
    for count in range(1, LONGEST_CHAIN):
        states, acts = landing[rows], targets != landing[rows]
        for mover, target, own in zip(game.terms, targets, acts, strict=True):
            landing[rows[own]] = target[own]
            for reward, terms in zip(rewards, game.terms, strict=True):
                reward[rows[own]] += terms.reward(states[own], target[own], mover)
        if not (rows := rows[acts.any(axis=0)]).size:
            return landing, rewards
        # Brent's test for a cycle compares each state with one that is kept at the powers of two.
        if (has_returned := landing[rows] == earlier[rows]).any():
            rows = rows[has_returned]
            break
        if count.bit_count() == 1:
            earlier = landing.copy()
        targets = targets_of(game, rules, landing[rows])
    raise ValueError(
        f"strategies: the pushes through {place(landing[rows[0]])} are exchanged for ever, so they "
        "have no payoff; put each target where both players wait"
    )
