"""A player's terms: the one form in which the solvers meet every kind of game."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .costs import declared_form
from .inputs import Bools, Floats, sample, unchecked

UP, DOWN = 1, -1

# A term as it is given: a number, a formula, or a function (which Affine and Power are).
Term = float | str | Callable[..., ArrayLike]
Costs = Mapping[int, Term]  # for each direction


class Boundary(NamedTuple):
    """An end as one player meets it. `amount` is her payoff there, or the price that she pays."""

    kind: Literal["plain", "absorbing", "reflecting", "compulsory"]
    at: float
    amount: float = 0.0


def values(term: Term, name: str, *arguments: ArrayLike) -> Floats:
    """A game's term on arrays of states and sizes. Errors call it `name`."""
    assert not isinstance(term, str), "a game reads its formulas when it is made"
    form = declared_form(term) if len(arguments) == 2 else None  # of a cost or gain
    return sample(form or term, name, *arguments)


def probe(term: Term, *arguments: ArrayLike) -> Floats:
    """A term's values, with NaN where it fails: far states may lie outside its domain."""
    assert not isinstance(term, str), "a game reads its formulas when it is made"
    with suppress(TypeError, ValueError):
        return unchecked(term, "a term", *arguments)
    points = np.broadcast(*arguments)
    result = np.full(points.shape, np.nan)
    with np.errstate(all="ignore"):
        for i, point in enumerate(points):
            with suppress(Exception):
                value = np.asarray(term(*map(float, point)))  # type: ignore[operator]
                result.flat[i] = value.astype(float, casting="same_kind")
    return result


@dataclass(frozen=True, eq=False)
class PlayerTerms:
    """What one player may do, and what she earns and pays.

    Attributes
    ----------
    name : str
        "player 1", "player 2" or "the controller".
    prefix : str
        What errors put before the name of one of her terms.
    rate : float
        Her discount rate.
    costs : mapping
        Her cost for each direction (`UP` or `DOWN`) in which she may push.
    targets : tuple of float or None
        The only states to which she may push, if there is such a list.
    lower, upper : Boundary or None
    """

    name: str
    prefix: str
    rate: float
    running: Term
    costs: Costs
    gain: Term
    targets: Sequence[float] | None = None
    lower: Boundary | None = None
    upper: Boundary | None = None

    @cached_property
    def direction(self) -> int:
        """1 if she pushes up, -1 if she pushes down, and 0 if she does both."""
        return sum(self.costs)

    @property
    def state_space(self) -> tuple[float, float]:
        """The least and the greatest state; infinite at an open end."""
        return self.lower.at if self.lower else -np.inf, self.upper.at if self.upper else np.inf

    @cached_property
    def exits(self) -> tuple[float, ...]:
        """The states at which the game ends."""
        return tuple(end.at for end in (self.lower, self.upper) if end and end.kind == "absorbing")

    @property
    def has_declared_costs(self) -> bool:
        """Whether her costs are of the forms for which Mv is found without trying every push."""
        return all(map(declared_form, self.costs.values()))

    def is_exit(self, x: Floats) -> Bools:
        """Whether the game ends at each state."""
        return np.asarray(np.equal.outer(self.exits, x).any(axis=0))

    def end(self, direction: int) -> Boundary | None:
        """The end that the state meets by moving in `direction`."""
        return self.upper if direction == UP else self.lower

    def amount(self, direction: int) -> float:
        """Her payoff at that end if it absorbs, or her price if it reflects; and else zero."""
        return end.amount if (end := self.end(direction)) else 0.0

    def f(self, x: ArrayLike) -> Floats:
        """Her running payoff."""
        return values(self.running, self.prefix + "running", x)

    def c(self, x: ArrayLike, size: ArrayLike, direction: int) -> Floats:
        """What she pays to push from x by `size` in `direction`."""
        return values(self.costs[direction], self.prefix + "cost", x, size)

    def g(self, x: ArrayLike, size: ArrayLike) -> Floats:
        """What she receives when her opponent pushes from x by `size`."""
        return values(self.gain, self.prefix + "gain", x, size)

    def reward(self, x: Floats, target: Floats, mover: "PlayerTerms") -> Floats:
        """What she receives, or minus what she pays, when `mover` sends x to `target`."""
        size = np.abs(target - x)
        if mover is not self:
            return self.g(x, size)
        if self.direction:
            return -self.c(x, size, self.direction)
        reward = np.zeros(size.shape)
        for direction in self.costs:
            way = direction * (target - x) > 0
            reward[way] = -self.c(x[way], size[way], direction)
        return reward
