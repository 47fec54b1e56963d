"""Continuous solutions that are known by other means than a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..core.inputs import Floats, finite, positive

Values = Floats | float


@dataclass(frozen=True)
class ClosedForm:
    """Player 1 pushes up from below `threshold` to `threshold_target`; `payoff` is V(x)."""

    threshold: float
    threshold_target: float
    payoff: Callable[[ArrayLike], Floats] = field(repr=False)

    def target(self, x: ArrayLike) -> Floats:
        """The state that she moves to; x itself where she waits."""
        return np.where(np.asarray(x) <= self.threshold, self.threshold_target, x)[()]


def linear_game(
    sigma: float = 0.15,
    rho: float = 0.02,
    c0: float = 100,
    c1: float = 15,
    g0: float = 0,
    g1: float = 15,
    shift: float = 3,
) -> ClosedForm:
    r"""The symmetric equilibrium for f = x + shift, c = c0 + c1 d, g = g0 + g1 d, with no drift.

    The formulas are those of Aïd, Basei, Callegaro, Campi and Vargiolu (arXiv:1605.00039). With
    :math:`\theta = \sqrt{2\rho}/\sigma` and :math:`\eta = 1/\rho - c_1`, all follows from the
    root of :math:`2\xi - \eta\log\frac{\eta + \xi}{\eta - \xi} + \theta c_0` in :math:`(0, \eta)`.
    """
    theta = _decay(sigma, rho)
    eta = 1 / rho - finite(c1, "c1")
    if not (positive(c0, "c0") >= g0 and c1 >= g1 and (c0, c1) != (g0, g1) and eta > 0):
        raise ValueError("the closed form needs c0 >= g0 and c1 >= g1, not both equal; c1 < 1/rho")
    s = _half_impulse(theta, eta, c0)
    xi = eta * math.tanh(s)
    gamma = theta * (c0 - g0 + c0 * (c1 - g1) / eta) / (4 * xi) + (c1 - g1) / (2 * eta)
    spread = math.asinh(math.sqrt(gamma))
    b, y = -(spread + s) / theta, -(spread - s) / theta

    def waiting(x: Values) -> Values:
        u = theta * x + spread
        ratio = (np.exp(u - s) - np.exp(-u - s)) / (1 + math.exp(-2 * s))  # sinh(u) / cosh(s)
        return (x + shift) / rho - eta / theta * ratio

    return _pasted(waiting, b, y, (c0, c1), (g0, g1))


def cash_management(
    sigma: float = 1, rho: float = 0.5, c0: float = 3, c1: float = 1, g0: float = -1
) -> ClosedForm:
    r"""The symmetric equilibrium for f = -|x|, c = c0 + c1 d, g = g0, with no drift.

    Where both wait, :math:`V = A e^{\theta x} + B e^{-\theta x} - (|x| + e^{-\theta|x|}/\theta)
    /\rho`. The slope is c1 at b < y < 0, which gives A and B. Value matching at b then gives
    y - b, and value matching at -b is one equation for y.
    """
    theta = _decay(sigma, rho)
    eta = 1 / rho - finite(c1, "c1")
    if eta <= 0:
        raise ValueError("the closed form needs c1 < 1/rho")
    s = _half_impulse(theta, eta, positive(c0, "c0"))

    def waiting(x: Values, y: float) -> Values:
        right = np.maximum(x, 0)  # the kink in f adds a term for x > 0
        kink = 2 * (np.sinh(theta * right) / theta - right) / rho
        return x / rho - eta / theta * np.sinh(theta * (x - y) + s) / math.cosh(s) + kink

    def mismatch(y: float) -> float:
        return float(waiting(2 * s / theta - y, y) - waiting(-y, y)) - g0

    if mismatch(0) * mismatch(lowest := -30 / theta) > 0:
        raise ValueError("these parameters have no equilibrium with a target below zero")
    y = _root(mismatch, lowest, 0)
    return _pasted(lambda x: waiting(x, y), y - 2 * s / theta, y, (c0, c1), (g0, 0))


def quadratic_control(
    sigma: float = 1, rho: float = 0.5, c0: float = 2, c1: float = 0.5
) -> ClosedForm:
    r"""The optimal control for one player who pushes up, f = -x^2, c = c0 + c1 d, with no drift.

    Where she waits, :math:`V = A e^{-\theta x} - x^2/\rho - \sigma^2/\rho^2`. The impulse's size
    d solves :math:`d^2\coth(\theta d/2) - 2d/\theta = \rho c_0`.
    """
    theta = _decay(sigma, rho)
    load = rho * positive(c0, "c0")
    largest = 4 / theta + 2 * math.sqrt(load)
    d = _root(lambda d: d * d / math.tanh(theta * d / 2) - 2 * d / theta - load, 1e-9, largest)
    height = 2 * d / (rho * theta * -math.expm1(-theta * d))  # A exp(-theta b)
    b = -rho * (finite(c1, "c1") + theta * height) / 2

    def waiting(x: Values) -> Values:
        return height * np.exp(-theta * (x - b)) - x**2 / rho - (sigma / rho) ** 2

    return _pasted(waiting, b, b + d, (c0, c1), None)


def _decay(sigma: float, rho: float) -> float:
    return math.sqrt(2 * positive(rho, "rho")) / positive(sigma, "sigma")


def _half_impulse(theta: float, eta: float, c0: float) -> float:
    """Half of theta times the impulse's size, from value matching under a linear payoff.

    With xi = eta tanh(s), the root s keeps its accuracy when xi is within rounding of eta.
    """
    return _root(lambda s: 2 * eta * (math.tanh(s) - s) + theta * c0, 0, 2 + theta * c0 / eta)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return brentq(function, low, high, xtol=1e-15, rtol=1e-15)


def _pasted(
    waiting: Callable[[Values], Values],
    b: float,
    y: float,
    cost: tuple[float, float],
    gain: tuple[float, float] | None,
) -> ClosedForm:
    """Extend the payoff of the waiting region over the regions in which the players act."""

    def payoff(x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        inside = waiting(np.clip(x, b, -b if gain else np.inf))
        v = np.where(x <= b, waiting(y) - cost[0] - cost[1] * (y - x), inside)
        return (np.where(x >= -b, waiting(-y) + gain[0] + gain[1] * (x + y), v) if gain else v)[()]

    return ClosedForm(b, y, payoff)
