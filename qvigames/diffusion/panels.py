r"""The equation :math:`D V'' + \mu V' - \rho V + f = 0` on one panel, to rounding error.

Here :math:`D = \sigma^2 / 2`. In the panel's own coordinate :math:`0 \le t \le 1` it reads

.. math:: V'' + p V' - q V + s = 0, \qquad p = \mu h / D, \quad q = \rho h^2 / D, \quad s = f h^2 / D,

where h is the panel's width. Its *stiffness* :math:`\sqrt{p^2 + 4q}` is the number of e-folds by
which the rising solution gains on the falling one. A mild panel is solved by a series of positive
terms, and a stiff one by the WKB series, so that neither a tiny discount nor a vanishing volatility
costs any digits. A panel in between must be divided.

Functions are given by their values at the `POINTS`, along the last axis. Each solver returns an
array whose axes are (the lower or the upper end, the number A, T or F of `cells`, player, panel).
"""

import numpy as np
from numpy.polynomial import chebyshev

from ..core.inputs import Bools, Floats

DEGREE = 16
MILD = 4.0  # polynomials of that degree follow an exponential of so many e-folds
STIFF = 48.0  # beyond so many e-folds, the two ends of a panel share no boundary layer
SERIES_TERMS = 12  # of either series, at most
SERIES_ERROR = 1e-12  # the relative size of a last term that is accepted
LAST_TERM = 1e-14  # and of one after which no more are summed
TAYLOR_LIMIT = 1e-12  # `frozen` uses a Taylor series if the cube of the stiffness is below this

_ROOTS = chebyshev.chebpts2(DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_ROOTS, DEGREE))
POINTS = (_ROOTS + 1) / 2
# Multiplied from the right, these give the values of the integral from 0, and of the derivative.
INTEGRAL = chebyshev.chebval(_ROOTS, chebyshev.chebint(_FIT, lbnd=-1)) / 2
DERIVATIVE = chebyshev.chebval(_ROOTS, chebyshev.chebder(_FIT)) * 2
WEIGHTS = INTEGRAL[:, -1].copy()  # of Clenshaw-Curtis quadrature
_LAST_COEFFICIENTS = _FIT[-3:].T.copy()


def roughness(values: Floats) -> Floats:
    """The size of the last Chebyshev coefficients, which is the error of the polynomial."""
    return np.asarray(np.abs(values @ _LAST_COEFFICIENTS).sum(axis=-1))


def exponents(p: Floats, q: Floats) -> tuple[Floats, Floats]:
    r"""The rates u and w of the solutions :math:`e^{ut}` and :math:`e^{-wt}`, for constant p and q."""
    larger = (np.abs(p) + np.sqrt(p * p + 4 * q)) / 2
    smaller = q / np.maximum(larger, np.finfo(float).tiny)
    return np.where(p > 0, smaller, larger), np.where(p > 0, larger, smaller)


def mild(p: Floats, q: Floats, sources: Floats) -> Floats:
    r"""Solve panels whose stiffness is at most `MILD`. `sources` holds s for f = 1, and for f.

    With the scale density :math:`S' = \exp(-\int p)`, the solution with :math:`\psi(0) = 0` and
    :math:`\psi'(0) = 1` is the limit of :math:`\psi \leftarrow S + \int S' \int q \psi / S'`.
    Seen from the upper end, Green's function is :math:`\psi S'(1) / (\psi(1) S')`.
    """
    # The upper end of the mirror image is the panel's lower end.
    p = np.array([-p[..., ::-1], p])[:, None]
    q = np.array([q[..., ::-1], q])
    sources = np.array([sources[..., ::-1], sources])
    scale = np.exp(-p @ INTEGRAL)
    killing = q / scale
    term = scale @ INTEGRAL
    rising = term + np.zeros(q.shape)
    for _ in range(SERIES_TERMS):
        term = (scale * ((killing * term) @ INTEGRAL)) @ INTEGRAL
        rising += term
        if (term[..., -1] <= LAST_TERM * rising[..., -1]).all():
            break
    link = scale[..., -1] / rising[..., -1]
    earned = link[:, None] * ((sources * (rising / scale)[:, None]) @ WEIGHTS)
    return np.concatenate([np.broadcast_to(link[:, None], earned[:, :1].shape), earned], axis=1)


def stiff(p: Floats, q: Floats, sources: Floats) -> tuple[Floats, Bools]:
    r"""Solve panels whose stiffness is at least `STIFF`, and tell for which that has succeeded.

    The logarithmic derivatives u and -w of the rising and the falling solution solve Riccati's
    equation, as :math:`u^2 + p u - (q - u') = 0`, and are found by iterating on it. Then
    :math:`P = V' + w V` solves :math:`P' = (w - p) P - s`, which is integrated from the upper end.
    The mirror image gives the same for :math:`-V' + u V`.
    """
    p = np.array([p, -p[..., ::-1]])[:, None]
    q = np.array([q, q[..., ::-1]])
    sources = np.array([sources, sources[..., ::-1]])
    falling = exponents(p, q)[1]
    for _ in range(SERIES_TERMS):
        last = falling
        corrected = q + falling @ DERIVATIVE
        falling = exponents(p, corrected)[1]
        change = np.abs(falling - last).max(axis=-1) / (falling.max(axis=-1) + np.finfo(float).tiny)
        if not (change > LAST_TERM).any():
            break
    decay = np.where(p > 0, corrected / falling, falling - p)  # it is w - p
    integrals, is_solved = _discounted(decay[:, None], sources)
    crossing = np.exp(-decay @ WEIGHTS)
    link = crossing * (falling[..., -1] + falling[::-1, ..., 0])
    earned = integrals - crossing[:, None] * integrals[::-1]
    cells = np.concatenate([np.broadcast_to(link[:, None], earned[:, :1].shape), earned], axis=1)
    return cells, is_solved & (change <= SERIES_ERROR).all(axis=(0, 1))


def _discounted(decay: Floats, sources: Floats) -> tuple[Floats, Bools]:
    r"""The integral of :math:`s(t) \exp(-\int_0^t a)` for the `decay` a, and where it is accurate.

    For a large a it is y(0), where y is the slowly varying solution of :math:`a y = s + y'`.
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
    """Solve panels of any stiffness whose terms are constant. The arrays have no axis of points."""
    ahead = np.maximum(exponents(p, q), np.finfo(float).tiny)  # the decay, seen from each end
    total = ahead.sum(axis=0)
    crossing, spread = np.exp(-ahead), -np.expm1(-total)
    mean = -np.expm1(-ahead) / ahead
    time = (mean - crossing * mean[::-1]) / spread
    # For a small stiffness, a series is more accurate than that difference.
    time = np.where(total**3 < TAYLOR_LIMIT, 1 / 2 + (ahead[::-1] - ahead) / 12, time)
    earned = time[:, None] * sources
    link = (total * crossing / spread)[:, None]
    return np.concatenate([np.broadcast_to(link, earned[:, :1].shape), earned], axis=1)
