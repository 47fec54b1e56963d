"""Numerical derivatives of a game's terms, such as the marginal cost of a push."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.costs import declared_form
from ..core.inputs import Floats
from ..core.limits import ROUNDING
from ..core.player_terms import Term, probe, values

STEPS = 512  # finite-difference steps in the length over which a function is smooth
LEAST_ROOM = 2.0**-18  # of the size of a push: a state that is nearer to an end counts as on it
_SHORTENINGS = 8.0 ** -np.arange(5)  # factors on the step, for `precise_derivative`
_FORWARD = np.array([-25, 48, -36, 16, -3]) / 12  # the forward difference of fourth order


def derivative(function: Callable[[Floats], Floats], length: Floats) -> Floats:
    """The right derivative at zero of a function that is smooth from 0 to each `length`.

    `function` is called with an array that has one more axis than `length`. The forward difference
    is of fourth order, and its relative error is about 1e-11.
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
    """The right derivative of ``term(x + t dx, size + t dsize)`` at t = 0.

    It is exact for an `Affine` or `Power` term. Otherwise only small positive t are used, so that
    with ``dsize = -1`` every push that is evaluated is part of the given one. The steps are also
    small compared with `room`, the distance to a boundary at which the term may be singular.
    """
    x, size = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(size, dtype=float))
    if form := declared_form(term):
        return dsize * form.scale * form.exponent * size ** (form.exponent - 1)
    length = _smooth_length(size, room)
    return derivative(
        lambda t: values(term, name, x[..., None] + t * dx, size[..., None] + t * dsize), length
    )


def precise_derivative(function: Callable[[Floats], Floats], length: Floats) -> Floats:
    """The `derivative` of a function that may be smooth over only a small part of each `length`.

    The derivative is estimated with successively shorter steps. As in Ridders' method, the estimate
    that agrees best with the next is returned. `function` is called with an array that has two more
    axes than `length`.
    """
    estimates = derivative(function, np.multiply.outer(length, _SHORTENINGS))
    truncation_errors = np.abs(np.diff(estimates))
    rounding_errors = ROUNDING * np.abs(estimates / _SHORTENINGS)[..., 1:]
    errors = truncation_errors + rounding_errors
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=-1)
    return np.take_along_axis(estimates, best[..., None], axis=-1)[..., 0]


def precise_marginal(
    cost: Term, x: Floats, size: Floats, dx: float, dsize: float, room: Floats
) -> Floats:
    """The `marginal` cost by `precise_derivative`, or NaN where the cost is undefined."""
    if declared_form(cost):
        return marginal(cost, "cost", x, size, dx, dsize)

    def along(t: Floats) -> Floats:
        return probe(cost, x[:, None, None] + t * dx, size[:, None, None] + t * dsize)

    with np.errstate(all="ignore"):
        return precise_derivative(along, _smooth_length(size, room))


def _smooth_length(size: Floats, room: Floats | float) -> Floats:
    """The length over which a cost or gain is assumed to be smooth.

    It is the size of the push, or the `room` left to a boundary if that is less. A state within
    `LEAST_ROOM` of the boundary ignores it, since so short a step would give only rounding error.
    """
    return np.where(room > size * LEAST_ROOM, np.minimum(size, room), size)
