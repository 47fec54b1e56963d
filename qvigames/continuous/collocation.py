"""Polynomials on panels, for the backward equation and for the forward one."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from ..inputs import Floats

POINTS = 17  # on each panel


class Collocation:
    """Polynomials through values at the `points` of [-1, 1], which ends with 1.

    The matrices turn those values into Chebyshev coefficients (`fit`), and into the values of the
    integral from -1 and of the derivative.
    """

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.fit = np.linalg.inv(chebyshev.chebvander(points, POINTS - 1))
        self.integrate = chebyshev.chebval(points, chebyshev.chebint(self.fit, lbnd=-1)).T
        self.differentiate = chebyshev.chebval(points, chebyshev.chebder(self.fit)).T

    def on(self, left: Floats, right: Floats) -> Floats:
        """The points of each panel, in rows."""
        x = left[:, None] + np.outer(right - left, 1 + self.points) / 2
        x[:, -1] = right  # and not a rounding beyond it
        return x

    def error(self, values: Floats) -> Floats:
        """The size of the last two coefficients, which tells how well a function is resolved."""
        return np.abs(values @ self.fit[-2:].T).max(axis=-1)


LOBATTO = Collocation(chebyshev.chebpts2(POINTS))
RADAU = Collocation(np.append(roots_jacobi(POINTS - 1, 1, 0)[0], 1.0))
