r"""Solve :math:`D V'' + \mu V' - \rho V + f = 0` on one short interval, or *panel*.

Here :math:`D = \sigma^2 / 2`. On a panel of width h, rescaled to :math:`0 \le t \le 1`, it reads

.. math:: V'' + p V' - q V + s = 0, \qquad
          p = \mu h / D, \quad q = \rho h^2 / D, \quad s = f h^2 / D.

The *stiffness* :math:`\sqrt{p^2 + 4q}` is the difference of the two characteristic roots: across
the panel, the ratio of the increasing to the decreasing solution grows by its exponential. A mild
panel is solved by a Neumann series of positive terms, and a stiff one by the WKB series, so that
neither a tiny discount nor a vanishing volatility costs digits. Any other panel must be divided.

Functions are given by their values at the Chebyshev `POINTS`, along the last axis. Each solver
returns the panel's Dirichlet-to-Neumann map, as `cells` defines it. The axes of that array are
(lower or upper end, coefficient A or T or F, player, panel).
"""

import numpy as np
from numpy.polynomial import chebyshev

from ..core.inputs import Bools, Floats

DEGREE = 16  # of the Chebyshev interpolants
MILD = 4.0  # up to this stiffness, polynomials of that degree resolve the solutions
STIFF = 48.0  # from this stiffness on, the boundary layers at the two ends do not overlap
SERIES_TERMS = 12  # the most terms that are summed of any series
SERIES_ERROR = 1e-12  # a series is accepted if its last term is relatively smaller than this
LAST_TERM = 1e-14  # summation stops at a term that is relatively smaller than this
TAYLOR_LIMIT = 1e-12  # `frozen` uses a Taylor series if the cube of the stiffness is below this

_ROOTS = chebyshev.chebpts2(DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_ROOTS, DEGREE))
POINTS = (_ROOTS + 1) / 2
# ``values @ INTEGRAL`` is the integral from 0, and ``values @ DERIVATIVE`` is the derivative.
INTEGRAL = chebyshev.chebval(_ROOTS, chebyshev.chebint(_FIT, lbnd=-1)) / 2
DERIVATIVE = chebyshev.chebval(_ROOTS, chebyshev.chebder(_FIT)) * 2
WEIGHTS = INTEGRAL[:, -1].copy()  # of Clenshaw-Curtis quadrature
_LAST_COEFFICIENTS = _FIT[-3:].T.copy()


def roughness(values: Floats) -> Floats:
    """Estimate the interpolation error by the size of the last three Chebyshev coefficients."""
    return np.asarray(np.abs(values @ _LAST_COEFFICIENTS).sum(axis=-1))


def exponents(p: Floats, q: Floats) -> tuple[Floats, Floats]:
    r"""The u and w in the solutions :math:`e^{ut}` and :math:`e^{-wt}`, for constant p and q."""
    larger = (np.abs(p) + np.sqrt(p * p + 4 * q)) / 2
    smaller = q / np.maximum(larger, np.finfo(float).tiny)
    return np.where(p > 0, smaller, larger), np.where(p > 0, larger, smaller)


def mild(p: Floats, q: Floats, sources: Floats) -> Floats:
    r"""Solve panels whose stiffness is at most `MILD`. `sources` holds s for f = 1 and for f.

    Let :math:`S' = \exp(-\int p)` be the scale density. The homogeneous solution with
    :math:`\psi(0) = 0` and :math:`\psi'(0) = 1` solves the Volterra equation
    :math:`\psi = S + \int S' \int q \psi / S'`, whose Neumann series has positive terms. At the
    upper end :math:`A = S'(1)/\psi(1)`, and T and F are the integrals of the sources against
    :math:`A \psi / S'`, the normal derivative of Green's function.
    """
    # The formulas give the upper end. Applied to the reflected panel, they give the lower end.
    p = np.array([-p[..., ::-1], p])[:, None]
    q = np.array([q[..., ::-1], q])
    sources = np.array([sources[..., ::-1], sources])
    scale_density = np.exp(-p @ INTEGRAL)
    killing = q / scale_density
    term = scale_density @ INTEGRAL
    psi = term + np.zeros(q.shape)
    for _ in range(SERIES_TERMS):
        term = (scale_density * ((killing * term) @ INTEGRAL)) @ INTEGRAL
        psi += term
        if (term[..., -1] <= LAST_TERM * psi[..., -1]).all():
            break
    crossing_rate = scale_density[..., -1] / psi[..., -1]
    time_and_payoff = crossing_rate[:, None] * (
        (sources * (psi / scale_density)[:, None]) @ WEIGHTS
    )
    return _stacked(crossing_rate, time_and_payoff)


def stiff(p: Floats, q: Floats, sources: Floats) -> tuple[Floats, Bools]:
    """Solve panels whose stiffness is at least `STIFF`, and report for which the series converged.

    Let u and -w be the logarithmic derivatives of the increasing and the decreasing solution. They
    satisfy Riccati equations, such as :math:`w^2 - p w - (q + w') = 0`. Solving this quadratic
    repeatedly, with w' from the previous iterate, gives the WKB approximations. Then
    :math:`P = V' + w V` satisfies :math:`P' = (w - p) P - s`, which is integrated from the upper
    end. The reflected panel gives :math:`-V' + u V` in the same way.
    """
    p = np.array([p, -p[..., ::-1]])[:, None]
    q = np.array([q, q[..., ::-1]])
    sources = np.array([sources, sources[..., ::-1]])
    w = exponents(p, q)[1]
    for _ in range(SERIES_TERMS):
        last = w
        corrected = q + w @ DERIVATIVE
        w = exponents(p, corrected)[1]
        change = np.abs(w - last).max(axis=-1) / (w.max(axis=-1) + np.finfo(float).tiny)
        if not (change > LAST_TERM).any():
            break
    decay = np.where(p > 0, corrected / w, w - p)  # w - p, without cancellation
    integrals, is_solved = _damped_integral(decay[:, None], sources)
    crossing = np.exp(-decay @ WEIGHTS)
    crossing_rate = crossing * (w[..., -1] + w[::-1, ..., 0])
    time_and_payoff = integrals - crossing[:, None] * integrals[::-1]
    cells = _stacked(crossing_rate, time_and_payoff)
    return cells, is_solved & (change <= SERIES_ERROR).all(axis=(0, 1))


def _damped_integral(decay: Floats, sources: Floats) -> tuple[Floats, Bools]:
    r"""The integral :math:`\int_0^1 s(t) \exp(-\int_0^t a)\,dt` for the `decay` a, and its success.

    For a small a, Clenshaw-Curtis quadrature is used. For a large a, the integral is
    :math:`y(0) - y(1) \exp(-\int_0^1 a)`, where y is the slowly varying solution of
    :math:`a y = s + y'`, given by its asymptotic series. Between the two, failure is reported.
    """
    is_slow = np.abs(decay).max(axis=-1) <= 2 * MILD
    is_fast = decay.min(axis=-1) >= STIFF / 2
    by_quadrature = (sources * np.exp(-(decay * is_slow[..., None]) @ INTEGRAL)) @ WEIGHTS
    inverse = np.where(is_fast[..., None], 1 / decay, 0.0)
    term = sources * inverse
    slow = term.copy()
    size = np.abs(slow).max(axis=-1)
    for _ in range(SERIES_TERMS):
        term = (term @ DERIVATIVE) * inverse
        slow += term
        if not (np.abs(term[..., 0]) > LAST_TERM * size).any():
            break
    is_solved = is_slow | is_fast & (np.abs(term[..., 0]) <= SERIES_ERROR * size)
    by_series = slow[..., 0] - np.exp(-decay @ WEIGHTS) * slow[..., -1]
    return np.where(is_slow, by_quadrature, by_series), is_solved.all(axis=(0, 1, 2))


def frozen(p: Floats, q: Floats, sources: Floats) -> Floats:
    """Solve panels with constant coefficients in closed form, for any stiffness.

    The arguments have one value for each panel, and so no axis for the `POINTS`.
    """
    decay = np.maximum(exponents(p, q), np.finfo(float).tiny)  # of the kernel, from each end
    stiffness = decay.sum(axis=0)
    crossing = np.exp(-decay)
    determinant = -np.expm1(-stiffness)
    kernel_mean = -np.expm1(-decay) / decay
    time = (kernel_mean - crossing * kernel_mean[::-1]) / determinant
    # For a small stiffness that difference cancels, and its Taylor series is more accurate.
    taylor = 1 / 2 + (decay[::-1] - decay) / 12
    time = np.where(stiffness**3 < TAYLOR_LIMIT, taylor, time)
    return _stacked(stiffness * crossing / determinant, time[:, None] * sources)


def _stacked(crossing_rate: Floats, time_and_payoff: Floats) -> Floats:
    """Put A before T and F, repeating it for players who share a discount rate."""
    repeated = np.broadcast_to(crossing_rate[:, None], time_and_payoff[:, :1].shape)
    return np.concatenate([repeated, time_and_payoff], axis=1)
