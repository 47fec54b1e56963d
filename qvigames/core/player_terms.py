"""A player's discount rate, payoffs and costs, in the form that all the solvers use."""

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

# A coefficient of the game: a number or a function, such as an Affine or a Power. A caller that
# accepts strings must convert them to functions before they are evaluated here.
Term = float | str | Callable[..., ArrayLike]
Costs = Mapping[int, Term]  # the cost for each direction, UP or DOWN


class Boundary(NamedTuple):
    """An end of the state space, at the state `at`, for one player.

    `amount` is her terminal payoff if the end is absorbing, and the price that she pays per unit of
    reflection if it is reflecting.
    """

    kind: Literal["plain", "absorbing", "reflecting", "compulsory"]
    at: float
    amount: float = 0.0


def values(term: Term, name: str, *arguments: ArrayLike) -> Floats:
    """Evaluate a term on arrays of states and sizes. Error messages refer to it as `name`."""
    assert not isinstance(term, str), "a string must first be converted to a function"
    is_cost_or_gain = len(arguments) == 2
    form = declared_form(term) if is_cost_or_gain else None
    return sample(form or term, name, *arguments)


def probe(term: Term, *arguments: ArrayLike) -> Floats:
    """Evaluate a term at states that may lie outside its domain, with NaN wherever it raises."""
    assert not isinstance(term, str), "a string must first be converted to a function"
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
    """The data of one player's optimization problem.

    Attributes
    ----------
    name : str
        "player 1", "player 2" or "the controller".
    prefix : str
        The text that error messages put before the name of one of her terms.
    rate : float
        The discount rate ρ.
    running : callable or float
        The running payoff f(x).
    costs : mapping
        The cost c(x, d) for each direction (`UP` or `DOWN`) in which she may push.
    gain : callable or float
        The gain g(x, d) that she receives when her opponent pushes from x by d.
    targets : tuple of float or None
        The only states to which she may push, or None if there is no such restriction.
    lower, upper : Boundary or None
        The ends of the state space, or None where none is declared.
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
        """The least and the greatest state; infinite on a side with no `Boundary`."""
        return self.lower.at if self.lower else -np.inf, self.upper.at if self.upper else np.inf

    @cached_property
    def exits(self) -> tuple[float, ...]:
        """The states at which the game ends."""
        return tuple(end.at for end in (self.lower, self.upper) if end and end.kind == "absorbing")

    @property
    def has_declared_costs(self) -> bool:
        """Whether all her costs are `Affine` or `Power`, so that Mv needs no exhaustive search."""
        return all(map(declared_form, self.costs.values()))

    def is_exit(self, x: Floats) -> Bools:
        """Whether the game ends at each state."""
        return np.asarray(np.equal.outer(self.exits, x).any(axis=0))

    def end(self, direction: int) -> Boundary | None:
        """The end that the state meets by moving in `direction`."""
        return self.upper if direction == UP else self.lower

    def amount(self, direction: int) -> float:
        """Return the `Boundary.amount` of the end in `direction`, or zero if there is no end."""
        return end.amount if (end := self.end(direction)) else 0.0

    def f(self, x: ArrayLike) -> Floats:
        """Return the running payoff f(x)."""
        return values(self.running, self.prefix + "running", x)

    def c(self, x: ArrayLike, size: ArrayLike, direction: int) -> Floats:
        """Return the cost c(x, size) of her own impulse in `direction`."""
        return values(self.costs[direction], self.prefix + "cost", x, size)

    def g(self, x: ArrayLike, size: ArrayLike) -> Floats:
        """Return her gain g(x, size) from an impulse of her opponent."""
        return values(self.gain, self.prefix + "gain", x, size)

    def reward(self, x: Floats, target: Floats, mover: "PlayerTerms") -> Floats:
        """Return her reward when `mover` sends x to `target`: -c if she is the mover, else g."""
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
