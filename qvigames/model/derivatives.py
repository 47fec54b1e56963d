"""Numerical derivatives of a game's terms, such as the marginal cost of a push."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.costs import declared_form
from ..core.inputs import Floats
from ..core.limits import ROUNDING
from ..core.player_terms import Term, probe, values

STEPS = 512  # of a finite difference, in the length over which a function is smooth
LEAST_ROOM = 2.0**-18  # of the size of a push: a state that is nearer to an end counts as on it
_SHORTENINGS = 8.0 ** -np.arange(5)  # of that step
_FORWARD = np.array([-25, 48, -36, 16, -3]) / 12  # of fourth order


def derivative(function: Callable[[Floats], Floats], length: Floats) -> Floats:
    """The derivative at zero, from the right, of a function that is smooth over each `length`.

    It gets arguments with one more axis, and the result is good to about 1e-11.
    """
    step = length / STEPS
    nearby = function(np.multiply.outer(step, np.arange(_FORWARD.size)))
    return (nearby - nearby[..., :1]) @ _FORWARD / step


def marginal(
    term: Term,
    name: str,
    x: ArrayLike,
    size: ArrayLike,
    dx: float,
    dsize: float,
    room: Floats | float = np.inf,
) -> Floats:
    """The derivative of ``term(x + t dx, size + t dsize)`` in t, exact for a declared form.

    Only small positive t are used, so that with ``dsize = -1`` every push is part of the given one.
    They are small beside the `room` that is left to an end, where the term may be singular.
    """
    x, size = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(size, dtype=float))
    if form := declared_form(term):
        return dsize * form.scale * form.exponent * size ** (form.exponent - 1)
    length = np.where(room > size * LEAST_ROOM, np.minimum(size, room), size)
    return derivative(
        lambda t: values(term, name, x[..., None] + t * dx, size[..., None] + t * dsize), length
    )


def precise_derivative(function: Callable[[Floats], Floats], length: Floats) -> Floats:
    """The `derivative` of a function that may be smooth only over a small share of each `length`.

    It gets arguments with two more axes. Of the estimates with ever shorter steps, that is taken
    which agrees best with the next, as in Ridders' method.
    """
    estimates = derivative(function, np.multiply.outer(length, _SHORTENINGS))
    errors = np.abs(np.diff(estimates)) + ROUNDING * np.abs(estimates / _SHORTENINGS)[..., 1:]
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=-1)
    return np.take_along_axis(estimates, best[..., None], axis=-1)[..., 0]


def precise_marginal(
    cost: Term, x: Floats, size: Floats, dx: float, dsize: float, room: Floats
) -> Floats:
    """The `marginal` cost, by `precise_derivative`. It is NaN where the cost fails."""
    if declared_form(cost):
        return marginal(cost, "cost", x, size, dx, dsize)

    def along(t: Floats) -> Floats:
        return probe(cost, x[:, None, None] + t * dx, size[:, None, None] + t * dsize)

    with np.errstate(all="ignore"):
        return precise_derivative(
            along, np.where(room > size * LEAST_ROOM, np.minimum(size, room), size)
        )
