"""Derivatives of costs and gains."""

import numpy as np
from numpy.typing import ArrayLike

from ..inputs import Floats
from .roles import Term, values
from .terms import declared_form

_CENTRAL = np.arange(-3, 4), np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_FORWARD = np.arange(5), np.array([-25, 48, -36, 16, -3]) / 12


def marginal(
    term: Term,
    name: str,
    x: ArrayLike,
    size: ArrayLike,
    dx: float,
    dsize: float,
    inward: bool = False,
    room: Floats | float = np.inf,
) -> Floats:
    """The derivative of ``term(x + t dx, size + t dsize)`` in t at zero.

    It is exact for a declared form, and otherwise a finite difference good to about 1e-11. If
    `inward`, only t >= 0 is used, since a function may be undefined past the end of the grid.
    The differences are short beside the size, and beside the `room` that is left to an end.
    """
    x, size = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(size, dtype=float))
    if form := declared_form(term):
        return dsize * form.scale * form.exponent * size ** (form.exponent - 1)
    offsets, weights = _FORWARD if inward else _CENTRAL
    step = np.minimum(size, room) / 512
    t = np.multiply.outer(step, offsets)
    nearby = values(term, name, x[..., None] + t * dx, size[..., None] + t * dsize)
    return (nearby - nearby[..., :1]) @ weights / step
