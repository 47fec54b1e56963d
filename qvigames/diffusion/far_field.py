r"""Far from the states of play: the chance of getting there, and the condition at a truncation.

The equation :math:`\frac12\sigma^2 V'' + \mu V' - \rho V = 0` has a rising solution :math:`\psi`
and a falling one :math:`\varphi`. Where the coefficients are constant they are exponentials, which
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

CRITICAL = 1 - 1e-7  # growth this near to the rising solution's counts as equal to it
SAMPLES_PER_UNIT = 128  # samples of the running payoff in each unit of the far-field coordinate t
LEAST_INCREMENT = 1e-9  # a payoff whose relative increments are smaller has stopped growing
LEAST_MARGIN = 1e-6  # floor on 1 - g l, which vanishes when the growth rate g is critical
QUADRATURE_ORDER = 64  # Gauss-Legendre points for the resolvent integral past a truncation point
QUADRATURE_TOLERANCE = 1e-6  # relative change allowed in that integral when its range is halved
_gauss_legendre = cache(roots_sh_legendre)  # points and weights on [0, 1]


class FarCondition(NamedTuple):
    """The condition ``V + length V' = value`` at a truncation point, with V' taken outward.

    `infinite` is the sign of a running payoff that outgrows the rising solution, and else 0. If it
    `is_linked`, the state stops at an end just beyond, and the payoff there takes `value`'s place.
    """

    length: float
    value: float
    infinite: int = 0
    is_linked: bool = False


def lengths(drift: Floats, diffusion: Floats, rate: Floats | float) -> tuple[Floats, Floats]:
    """The lengths of the rising and the falling solution; `diffusion` is half the variance."""
    longer = (np.sqrt(drift**2 + 4 * rate * diffusion) + np.abs(drift)) / (2 * rate)
    shorter = diffusion / (rate * np.maximum(longer, np.finfo(float).tiny))
    return np.where(drift > 0, longer, shorter), np.where(drift > 0, shorter, longer)


def rough_log_chances(game: AnyGame, x: Floats) -> Floats:
    """`log_chances` along the nodes x, for the most patient player, with one panel to a cell."""
    rate = min(terms.rate for terms in game.terms)

    def terms(states: Floats) -> Floats:
        return np.array([game.sigma(states), game.mu(states), np.zeros(states.shape)])

    cells = Equation(terms, np.array([[rate]]), np.empty(0)).rough_cells(x)
    return log_chances(cells[:, 0, 0], rate * cells[:, 1, 0])


def log_chances(links: Floats, killings: Floats) -> Floats:
    r"""For each node, :math:`\log E[e^{-\rho\tau}]` of getting there from the first.

    This is :math:`\log\psi(x_0)/\psi(x)`. The state is reflected at the first node, so that what
    lies behind it could only lower the chance. The `links` are the cells' A, and the `killings` ρT.
    """
    shares = []
    behind = 0.0  # the logarithmic derivative of psi at the node
    for link, back, killing, far_killing in np.vstack([links, killings]).T.tolist():
        loss = behind + killing
        shares.append(link / (link + loss))
        behind = far_killing + back * loss / (link + loss)
    return np.append(0.0, np.cumsum(np.log(np.maximum(shares, np.finfo(float).tiny))))


def far_condition(
    game: AnyGame, terms: PlayerTerms, x: float, step: float, bend: int, reflects: bool = False
) -> FarCondition:
    r"""The condition at x that leaves out the rising solution, for a state that goes on for ever.

    In a coordinate t in which the coefficients have become constant, it is

    .. math:: V + \ell_- V_t = \frac1\rho \int_0^\infty f(t)\, e^{-t/\ell_+} \,dt/\ell_+ ,

    and f is as a rule carried on as :math:`A + B e^{gt}`, so that it is finite if :math:`g\ell_+ < 1`.

    Parameters
    ----------
    step : float
        dx/dt at x, whose sign is the way outward.
    bend : int
        The rate at which that grows with t: 1 if t is the logarithm of the distance come, -1 if it
        is minus that of the distance left to an end, and 0 if it is the state itself.
    reflects : bool
        Whether the state gets to the end and comes back. The two solutions then change places.
    """
    t = np.linspace(-2, 0, 2 * SAMPLES_PER_UNIT + 1)
    unit = SAMPLES_PER_UNIT
    states = x + step * (np.expm1(bend * t) * bend if bend else t)
    steps = step * np.exp(bend * t)
    diffusion = (game.sigma(states) / steps) ** 2 / 2
    rising, falling = lengths(game.mu(states) / steps - bend * diffusion, diffusion, terms.rate)
    # Where the state speeds up on its way out, it spends less of its time there.
    speed = rising + falling + np.finfo(float).tiny
    rising, falling = (-falling, -rising) if reflects else (rising, falling)
    haste = 1 + rising[-1] * max(np.log(speed[-1]) - np.log(speed[unit]), 0.0)
    ahead = rising[-1] / haste
    length = falling[-1] * haste * abs(step)

    f = terms.f(states)
    rises = np.diff(f) * np.sign(f[-1] - f[0])
    if (rises <= LEAST_INCREMENT * abs(f[-1])).any():  # it has levelled off, or it oscillates
        return FarCondition(length, f[unit:].mean() / terms.rate)
    before, last = np.diff(f[::unit])
    growth = np.log(last / before)
    felt = ahead / np.clip(1 - growth * ahead, LEAST_MARGIN, 1)  # how far ahead f still counts
    if bend and felt > 1 and np.isfinite(mean := _mean_ahead(terms, x, step, bend, ahead, felt)):
        return FarCondition(length, mean / terms.rate)
    if growth * ahead >= CRITICAL:
        return FarCondition(np.inf, 0.0, int(np.sign(last)))
    slope = last / exprel(-growth)
    return FarCondition(length, (f[-1] + slope * ahead / (1 - growth * ahead)) / terms.rate)


def _mean_ahead(
    terms: PlayerTerms, x: float, step: float, bend: int, ahead: float, felt: float
) -> float:
    """The integral in `far_condition`, from f itself as far as floats go, and then a parabola.

    So a power of log x is not taken for a power of x. It is NaN unless half that way would do.
    """

    def f(t: Floats) -> Floats:
        return probe(terms.running, (x - bend * step) + bend * step * np.exp(bend * t))

    def integral(far: float) -> float:
        t = far * points
        near = far * weights @ (f(t) * np.exp(-t / ahead) / ahead)
        before, last, after = f(far + np.array([-1, 0, 1]))
        rest = last + ahead * (after - before) / 2 + ahead**2 * (after - 2 * last + before)
        return float(near + np.exp(-far / ahead) * rest)

    points, weights = _gauss_legendre(QUADRATURE_ORDER)
    far = min(np.log(LARGEST / TINY), -2 * felt * np.log(ROUNDING))
    with np.errstate(all="ignore"):
        half, whole = integral(far / 2), integral(far)
    return whole if abs(whole - half) <= QUADRATURE_TOLERANCE * abs(whole) else np.nan
