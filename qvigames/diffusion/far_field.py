r"""Hitting times of distant states, and the Robin condition at a truncation point.

The equation :math:`\frac12\sigma^2 V'' + \mu V' - \rho V = 0` has an increasing fundamental
solution :math:`\psi` and a decreasing one :math:`\varphi` (Borodin and Salminen, *Handbook of
Brownian Motion*, chapter II). Where the coefficients are constant these are exponentials, which
change by a factor e over the *lengths* :math:`\ell_+ = \psi/\psi'` and
:math:`\ell_- = -\varphi/\varphi'`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, roots_sh_legendre

from ..core.inputs import Floats
from ..core.limits import LARGEST, ROUNDING, TINY
from ..core.player_terms import PlayerTerms, probe
from ..model.games import AnyGame
from .cells import Equation

CRITICAL = 1 - 1e-7  # a payoff that grows at this share of the rate of psi has an infinite value
SAMPLES_PER_UNIT = 128  # samples of the running payoff in each unit of the far-field coordinate t
LEAST_INCREMENT = 1e-9  # a payoff whose relative increments are smaller has stopped growing
LEAST_MARGIN = 1e-6  # floor on 1 - g l, which vanishes when the growth rate g is critical
QUADRATURE_ORDER = 64  # Gauss-Legendre points for the resolvent integral past a truncation point
QUADRATURE_TOLERANCE = 1e-6  # relative change allowed in that integral when its range is halved
_gauss_legendre = cache(roots_sh_legendre)  # points and weights on [0, 1]


class FarCondition(NamedTuple):
    """The Robin condition ``V + length V' = value`` at a truncation point, with V' taken outward.

    Attributes
    ----------
    length, value : float
        The coefficients of the condition.
    infinite : int
        The sign of the expected payoff if that is infinite, and otherwise 0.
    is_linked : bool
        Whether the state stops at a boundary just beyond the truncation point. The value function
        at that boundary then takes the place of `value`.
    """

    length: float
    value: float
    infinite: int = 0
    is_linked: bool = False


def lengths(drift: Floats, diffusion: Floats, rate: Floats | float) -> tuple[Floats, Floats]:
    r"""The lengths :math:`\ell_+` and :math:`\ell_-` for constant coefficients.

    With :math:`D = \sigma^2/2` for `diffusion`, they are the positive roots of
    :math:`\rho\ell^2 \mp \mu\ell - D = 0`. The shorter is computed from their product
    :math:`D/\rho`, which avoids cancellation.
    """
    longer = (np.sqrt(drift**2 + 4 * rate * diffusion) + np.abs(drift)) / (2 * rate)
    shorter = diffusion / (rate * np.maximum(longer, np.finfo(float).tiny))
    return np.where(drift > 0, longer, shorter), np.where(drift > 0, shorter, longer)


def rough_log_chances(game: AnyGame, x: Floats) -> Floats:
    """Approximate `log_chances` along the nodes x, at the smallest of the players' discount rates.

    The coefficients are frozen at the midpoint of each cell.
    """
    rate = min(terms.rate for terms in game.terms)

    def terms(states: Floats) -> Floats:
        return np.array([game.sigma(states), game.mu(states), np.zeros(states.shape)])

    cells = Equation(terms, np.array([[rate]]), np.empty(0)).rough_cells(x)
    return log_chances(cells[:, 0, 0], rate * cells[:, 1, 0])


def log_chances(links: Floats, killings: Floats) -> Floats:
    r"""The logarithm of :math:`E_{x_0}[e^{-\rho\tau_x}] = \psi(x_0)/\psi(x)` at each node x.

    Here :math:`\tau_x` is the hitting time of x, and :math:`x_0` is the first node. The diffusion
    is reflected at :math:`x_0`, so the result is an upper bound for the unreflected one. In the
    notation of `cells`, `links` holds A and `killings` holds ρT, at both ends of each cell.
    """
    ratios = []  # psi at each node, divided by psi at the next
    log_derivative = 0.0  # psi'/psi at the current node
    for forward, backward, killing, far_killing in np.vstack([links, killings]).T.tolist():
        loss = log_derivative + killing
        ratios.append(forward / (forward + loss))
        log_derivative = far_killing + backward * loss / (forward + loss)
    log_ratios = np.log(np.maximum(ratios, np.finfo(float).tiny))
    return np.append(0.0, np.cumsum(log_ratios))


def far_condition(
    game: AnyGame, terms: PlayerTerms, x: float, step: float, bend: int, reflects: bool = False
) -> FarCondition:
    r"""The Robin condition at x that excludes the fundamental solution which grows outward.

    Let t be a coordinate that increases outward from 0 at x, and in which the coefficients are
    asymptotically constant. The resolvent of the running payoff f then satisfies

    .. math:: V + \ell_- V_t = \frac1\rho \int_0^\infty f(t)\, e^{-t/\ell_+} \,dt/\ell_+ .

    The integral is evaluated by continuing f as :math:`A + B e^{gt}`, and is finite if
    :math:`g\ell_+ < 1`. If t is logarithmic and the integrand decays over more than one unit of t,
    quadrature is tried first. A payoff that has stopped growing is continued by its mean.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    terms : PlayerTerms
        The player whose value function is truncated.
    x : float
        The truncation point.
    step : float
        The derivative dx/dt at x. Its sign is the outward direction.
    bend : int
        Chooses the coordinate, through ``dx/dt = step * exp(bend * t)``. It is 1 if t is the
        logarithm of the distance travelled, -1 if t is minus the logarithm of the distance to a
        finite boundary, and 0 if t is linear in the state.
    reflects : bool
        Whether the state reaches the boundary and returns from it. The two fundamental solutions
        then exchange their roles.
    """
    # Sample the last two units of t before the truncation point, which is t = 0.
    t = np.linspace(-2, 0, 2 * SAMPLES_PER_UNIT + 1)
    states = x + step * (np.expm1(bend * t) * bend if bend else t)
    jacobian = step * np.exp(bend * t)

    # The coefficients in the coordinate t follow from Itô's formula.
    diffusion = (game.sigma(states) / jacobian) ** 2 / 2
    drift = game.mu(states) / jacobian - bend * diffusion
    increasing, decreasing = lengths(drift, diffusion, terms.rate)
    acceleration = _acceleration(increasing + decreasing)
    if reflects:
        increasing, decreasing = -decreasing, -increasing
    correction = 1 + increasing[-1] * acceleration
    kernel_length = increasing[-1] / correction
    robin_length = decreasing[-1] * correction * abs(step)

    f = terms.f(states)
    if _has_stopped_growing(f):
        return FarCondition(robin_length, f[SAMPLES_PER_UNIT:].mean() / terms.rate)

    # Fit f = A + B exp(g t) to the values at t = -2, -1 and 0.
    first_increment, last_increment = np.diff(f[::SAMPLES_PER_UNIT])
    growth = np.log(last_increment / first_increment)
    margin = 1 - growth * kernel_length
    integrand_length = kernel_length / np.clip(margin, LEAST_MARGIN, 1)
    if bend and integrand_length > 1:
        integral = _resolvent_integral(terms, x, step, bend, kernel_length, integrand_length)
        if np.isfinite(integral):
            return FarCondition(robin_length, integral / terms.rate)
    if growth * kernel_length >= CRITICAL:
        return FarCondition(np.inf, 0.0, int(np.sign(last_increment)))
    slope = last_increment / exprel(-growth)  # df/dt at t = 0
    integral = f[-1] + slope * kernel_length / margin
    return FarCondition(robin_length, integral / terms.rate)


def _acceleration(total_length: Floats) -> float:
    r"""The exponential rate at which :math:`\ell_+ + \ell_-` grows over the last unit of t.

    A state that speeds up on its way out spends less time far away than constant coefficients
    would predict, and `far_condition` shortens its kernel accordingly. The rate is zero, so that
    nothing is corrected, if the lengths are constant or decreasing.
    """
    total_length = total_length + np.finfo(float).tiny
    return max(np.log(total_length[-1]) - np.log(total_length[SAMPLES_PER_UNIT]), 0.0)


def _has_stopped_growing(f: Floats) -> bool:
    """Whether the samples of a running payoff level off or oscillate.

    Such a payoff is continued by its mean. This never happens to one that is strictly monotone,
    with every increment above `LEAST_INCREMENT` of its last value.
    """
    increments = np.diff(f) * np.sign(f[-1] - f[0])
    return bool((increments <= LEAST_INCREMENT * abs(f[-1])).any())


def _resolvent_integral(
    terms: PlayerTerms,
    x: float,
    step: float,
    bend: int,
    kernel_length: float,
    integrand_length: float,
) -> float:
    """The integral in `far_condition`, by Gauss-Legendre quadrature of the running payoff itself.

    The quadrature stops where the integrand, which decays over `integrand_length`, is negligible,
    or where the state would leave the range of floats. Beyond that cutoff, f is continued as a
    parabola in t. This is exact for a quadratic in log x, which an exponential fit would mistake
    for a power of x. The result is NaN if halving the cutoff changes it noticeably.
    """

    def f(t: Floats) -> Floats:
        return probe(terms.running, (x - bend * step) + bend * step * np.exp(bend * t))

    def integral(cutoff: float) -> float:
        t = cutoff * points
        integrand = f(t) * np.exp(-t / kernel_length) / kernel_length
        quadrature = cutoff * weights @ integrand
        before, middle, after = f(cutoff + np.array([-1, 0, 1]))
        linear_term = kernel_length * (after - before) / 2
        quadratic_term = kernel_length**2 * (after - 2 * middle + before)
        remainder = middle + linear_term + quadratic_term
        return float(quadrature + np.exp(-cutoff / kernel_length) * remainder)

    points, weights = _gauss_legendre(QUADRATURE_ORDER)
    cutoff = min(np.log(LARGEST / TINY), -2 * integrand_length * np.log(ROUNDING))
    with np.errstate(all="ignore"):
        half, whole = integral(cutoff / 2), integral(cutoff)
    return whole if abs(whole - half) <= QUADRATURE_TOLERANCE * abs(whole) else np.nan
