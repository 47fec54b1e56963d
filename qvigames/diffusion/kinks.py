"""The exact place of a kink or a jump of a function, from a rough one."""

from collections.abc import Callable

import numpy as np

from ..core.inputs import Floats
from ..core.limits import ROUNDING

STEPS = 64  # across a bracket; the next is six of them wide
MOST_ZOOMS = 18  # after which a bracket is as narrow as floats allow
LEAST_ZOOMS = 4  # that a kink survives
SMOOTH_FALL = 50  # of the fourth differences in one zoom; at a kink they fall about tenfold
BESIDE_ZERO = 1e-40  # stands for the float next to zero, whose square would underflow
JUMP = 1e-9  # of its size: a function that changes more across the last bracket has jumped


def kinks_near(function: Callable[[Floats], Floats], centers: Floats, radii: Floats) -> Floats:
    """The kink or jump within each radius of its center; NaN where the function is smooth.

    Each bracket closes in on its largest fourth difference, until that is lost to rounding. With
    the step h, the difference shrinks as h^4 where the function is smooth, as h at a kink, and not
    at all at a jump. Of a jump's two sides, that of the lesser value is given.
    """
    low, high = centers - radii, centers + radii
    sizes = np.full((MOST_ZOOMS, centers.size), np.nan)
    rows = np.flatnonzero(radii > 0)
    with np.errstate(all="ignore"):
        for zoom in range(MOST_ZOOMS):
            if not rows.size:
                break
            x = np.linspace(low[rows], high[rows], STEPS + 1, axis=1)
            values = function(x)
            differences = np.nan_to_num(np.abs(np.diff(values, 4)), posinf=0.0)
            slope = np.median(np.nan_to_num(np.abs(np.diff(values) / np.diff(x))), axis=1)
            size = np.fmax.reduce(np.abs(values), axis=1) + np.abs(x[:, 0]) * slope
            is_clear = differences.max(axis=1) > ROUNDING * size
            rows, x, differences = rows[is_clear], x[is_clear], differences[is_clear]
            sizes[zoom, rows] = differences.max(axis=1)
            around = np.clip(differences.argmax(axis=1)[:, None] + [-1, 5], 0, STEPS)
            low[rows], high[rows] = np.take_along_axis(x, around, axis=1).T
    found = np.full(centers.size, np.nan)
    for k, own in enumerate(sizes.T):
        own = own[np.isfinite(own)][-LEAST_ZOOMS:]
        if own.size == LEAST_ZOOMS and own[0] < own[-1] * SMOOTH_FALL ** (LEAST_ZOOMS - 1):
            found[k] = _place(function, float(low[k]), float(high[k]))
    return found


def _place(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    """The roundest number in a bracket; or at a jump, a state beside it if the value is less there."""
    rounded = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    roundest = 0.0 if low <= 0 <= high else next(x for x in rounded if low <= x <= high)
    beside = max(float(np.spacing(abs(roundest))), BESIDE_ZERO)
    x = np.array([roundest, roundest - beside, roundest + beside, low, high])
    values = np.nan_to_num(function(x), nan=np.inf)
    return float(x[np.argmax(values <= values.min() + JUMP * (1 + abs(values.min())))])
