r"""Solutions of continuous problems in closed form, up to the roots of scalar equations.

In each the state is a Brownian motion with volatility σ and no drift. The fundamental solutions are
then :math:`e^{\pm\theta x}`, with :math:`\theta = \sqrt{2\rho}/\sigma`. Player 1's threshold b and
target y follow from value matching and smooth pasting.
"""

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
    """Player 1's threshold strategy and value function.

    Attributes
    ----------
    threshold : float
        She intervenes at and below this state.
    threshold_target : float
        The state to which she then pushes.
    payoff : callable
        Her value function V(x), for a number or an array.
    """

    threshold: float
    threshold_target: float
    payoff: Callable[[ArrayLike], Floats] = field(repr=False)

    def target(self, x: ArrayLike) -> Floats:
        """The state to which player 1 pushes from x, or x itself where she does not intervene."""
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
    r"""The symmetric Nash equilibrium of the linear game.

    The running payoff is x + shift, the cost c0 + c1 d and the gain g0 + g1 d, and there is no
    drift. The formulas are those of Aïd, Basei, Callegaro, Campi and Vargiolu (arXiv:1605.00039).
    With :math:`\theta = \sqrt{2\rho}/\sigma` and :math:`\eta = 1/\rho - c_1`, the solution is
    explicit in the root :math:`\xi \in (0, \eta)` of
    :math:`2\xi - \eta\log\frac{\eta + \xi}{\eta - \xi} + \theta c_0`. The defaults are the paper's.

    Parameters
    ----------
    sigma, rho : float
        The volatility and the discount rate, both positive.
    c0, c1 : float
        The fixed and the proportional cost, with c0 > 0 and c1 < 1/rho.
    g0, g1 : float
        The fixed and the proportional gain, with g0 <= c0 and g1 <= c1, not both equalities.
    shift : float
        The constant in the running payoff. It adds shift/rho to the value function.

    Returns
    -------
    ClosedForm
        Player 1's threshold, target and value function. Player 2's are their reflections in zero.

    Examples
    --------
    >>> import qvigames as qg
    >>> exact = qg.closed_forms.linear_game()
    >>> print(f"{exact.threshold:.3f} {exact.threshold_target:.3f} {exact.payoff(0):.2f}")
    -2.824 1.524 147.18
    """
    theta = _characteristic_root(sigma, rho)
    eta = 1 / rho - finite(c1, "c1")
    if not (positive(c0, "c0") >= g0 and c1 >= g1 and (c0, c1) != (g0, g1) and eta > 0):
        raise ValueError("the closed form needs c0 >= g0 and c1 >= g1, not both equal; c1 < 1/rho")
    s = _half_impulse(theta, eta, c0)
    xi = eta * math.tanh(s)
    gamma = theta * (c0 - g0 + c0 * (c1 - g1) / eta) / (4 * xi) + (c1 - g1) / (2 * eta)
    spread = math.asinh(math.sqrt(gamma))
    b, y = -(spread + s) / theta, -(spread - s) / theta

    def continuation(x: Values) -> Values:
        u = theta * x + spread
        ratio = (np.exp(u - s) - np.exp(-u - s)) / (1 + math.exp(-2 * s))  # sinh(u) / cosh(s)
        return (x + shift) / rho - eta / theta * ratio

    return _extended(continuation, b, y, (c0, c1), (g0, g1))


def cash_management(
    sigma: float = 1, rho: float = 0.5, c0: float = 3, c1: float = 1, g0: float = -1
) -> ClosedForm:
    r"""The symmetric Nash equilibrium of the cash management game.

    The running payoff is -|x|, the cost c0 + c1 d and the gain g0, and there is no drift. In the
    continuation region (b, -b),

    .. math:: V = A e^{\theta x} + B e^{-\theta x} - (|x| + e^{-\theta|x|}/\theta)/\rho .

    The conditions V'(b) = V'(y) = c1 at the threshold b and the target y, with b < y < 0, determine
    A and B. Value matching at b then gives y - b, and value matching at -b is one equation for y.

    Parameters
    ----------
    sigma, rho : float
        The volatility and the discount rate, both positive.
    c0, c1 : float
        The fixed and the proportional cost, with c0 > 0 and c1 < 1/rho.
    g0 : float
        What a player receives when her opponent intervenes. A negative value is a loss.

    Returns
    -------
    ClosedForm
        Player 1's threshold, target and value function. Player 2's are their reflections in zero.

    Raises
    ------
    ValueError
        If the equation for y has no negative root.

    Examples
    --------
    >>> import qvigames as qg
    >>> exact = qg.closed_forms.cash_management()
    >>> print(f"{exact.threshold:.3f} {exact.threshold_target:.3f}")
    -5.658 -0.686
    """
    theta = _characteristic_root(sigma, rho)
    eta = 1 / rho - finite(c1, "c1")
    if eta <= 0:
        raise ValueError("the closed form needs c1 < 1/rho")
    s = _half_impulse(theta, eta, positive(c0, "c0"))

    def continuation(x: Values, y: float) -> Values:
        right = np.maximum(x, 0)  # the kink in f adds a term for x > 0
        kink = 2 * (np.sinh(theta * right) / theta - right) / rho
        return x / rho - eta / theta * np.sinh(theta * (x - y) + s) / math.cosh(s) + kink

    def mismatch(y: float) -> float:
        return float(continuation(2 * s / theta - y, y) - continuation(-y, y)) - g0

    lowest = -30 / theta
    if mismatch(0) * mismatch(lowest) > 0:
        raise ValueError("these parameters have no equilibrium with a target below zero")
    y = _root(mismatch, lowest, 0)
    return _extended(lambda x: continuation(x, y), y - 2 * s / theta, y, (c0, c1), (g0, 0))


def quadratic_control(
    sigma: float = 1, rho: float = 0.5, c0: float = 2, c1: float = 0.5
) -> ClosedForm:
    r"""The optimal impulse control of a single player who pushes up, under a quadratic loss.

    The running payoff is -x^2 and the cost c0 + c1 d, and there is no drift. In the continuation
    region, :math:`V = A e^{-\theta x} - x^2/\rho - \sigma^2/\rho^2`. The size d of the impulse from
    the threshold solves :math:`d^2\coth(\theta d/2) - 2d/\theta = \rho c_0`.

    Parameters
    ----------
    sigma, rho : float
        The volatility and the discount rate, both positive.
    c0, c1 : float
        The fixed and the proportional cost, with c0 > 0.

    Returns
    -------
    ClosedForm
        The optimal threshold and target, and the value function.

    Examples
    --------
    >>> import qvigames as qg
    >>> exact = qg.closed_forms.quadratic_control(c0=2, c1=0.5)
    >>> print(f"{exact.threshold:.3f} {exact.threshold_target:.3f}")
    -2.320 -0.470
    """
    theta = _characteristic_root(sigma, rho)
    rho_c0 = rho * positive(c0, "c0")
    largest = 4 / theta + 2 * math.sqrt(rho_c0)
    d = _root(lambda d: d * d / math.tanh(theta * d / 2) - 2 * d / theta - rho_c0, 1e-9, largest)
    height = 2 * d / (rho * theta * -math.expm1(-theta * d))  # A exp(-theta b)
    b = -rho * (finite(c1, "c1") + theta * height) / 2

    def continuation(x: Values) -> Values:
        return height * np.exp(-theta * (x - b)) - x**2 / rho - (sigma / rho) ** 2

    return _extended(continuation, b, b + d, (c0, c1), None)


def _characteristic_root(sigma: float, rho: float) -> float:
    """The positive root θ of σ²θ²/2 = ρ."""
    return math.sqrt(2 * positive(rho, "rho")) / positive(sigma, "sigma")


def _half_impulse(theta: float, eta: float, c0: float) -> float:
    """The number s = θ (y - b) / 2, where the running payoff has slope 1 between b and y.

    Value matching gives 2η (tanh s - s) + θ c0 = 0. This is the equation of `linear_game` with
    ξ = η tanh s, but s stays accurate when ξ is within rounding error of η.
    """
    return _root(lambda s: 2 * eta * (math.tanh(s) - s) + theta * c0, 0, 2 + theta * c0 / eta)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return brentq(function, low, high, xtol=1e-15, rtol=1e-15)


def _extended(
    continuation: Callable[[Values], Values],
    b: float,
    y: float,
    cost: tuple[float, float],
    gain: tuple[float, float] | None,
) -> ClosedForm:
    """Extend the value function from the continuation region to the intervention regions.

    It is V = MV for x <= b, and V = HV for x >= -b. `cost` and `gain` are pairs (fixed,
    proportional), and `gain` is None if there is no opponent.
    """

    def payoff(x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        inside = continuation(np.clip(x, b, -b if gain else np.inf))
        after_own_push = continuation(y) - cost[0] - cost[1] * (y - x)
        value = np.where(x <= b, after_own_push, inside)
        if gain:
            after_opponents_push = continuation(-y) + gain[0] + gain[1] * (x + y)
            value = np.where(x >= -b, after_opponents_push, value)
        return value[()]

    return ClosedForm(b, y, payoff)
