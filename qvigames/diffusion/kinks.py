"""Locate a kink or a jump of a function to rounding error, given its approximate position."""

from collections.abc import Callable

import numpy as np

from ..core.inputs import Floats
from ..core.limits import ROUNDING

STEPS = 64  # into which a bracket is divided; the next bracket is six of these steps wide
MOST_ZOOMS = 18  # refinements, after which a bracket is as narrow as floats allow
LEAST_ZOOMS = 4  # refinements during which a kink must stay above the rounding error
SMOOTH_FALL = 50  # fourth differences that fall faster per refinement are smooth; a kink gives 10
BESIDE_ZERO = 1e-40  # replaces the float next to zero, whose square would underflow
JUMP = 1e-9  # a larger relative change across the last bracket is a jump


def kinks_near(function: Callable[[Floats], Floats], centers: Floats, radii: Floats) -> Floats:
    """The kink or jump within each radius of its center, or NaN where the function is smooth.

    Each bracket is narrowed around its largest fourth difference, until that difference is lost in
    rounding error. With the step h, it is of order h^4 where the function is smooth, of order h at
    a kink, and of order 1 at a jump. At a jump, the side with the smaller value is returned.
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
            # Rounding affects both the values and, through the slope, their arguments.
            size = np.fmax.reduce(np.abs(values), axis=1) + np.abs(x[:, 0]) * slope
            is_significant = differences.max(axis=1) > ROUNDING * size
            rows, x, differences = (
                rows[is_significant],
                x[is_significant],
                differences[is_significant],
            )
            sizes[zoom, rows] = differences.max(axis=1)
            around = np.clip(differences.argmax(axis=1)[:, None] + [-1, 5], 0, STEPS)
            low[rows], high[rows] = np.take_along_axis(x, around, axis=1).T
    found = np.full(centers.size, np.nan)
    for k, history in enumerate(sizes.T):
        if _is_kink_or_jump(history):
            found[k] = _best_in_bracket(function, float(low[k]), float(high[k]))
    return found


def _is_kink_or_jump(history: Floats) -> bool:
    """Whether the largest fourth differences in successive brackets decay too slowly to be smooth.

    The last `LEAST_ZOOMS` of them are judged. The answer is always no if fewer than that many were
    above the rounding error; the others are NaN in `history`.
    """
    last = history[np.isfinite(history)][-LEAST_ZOOMS:]
    if last.size < LEAST_ZOOMS:
        return False
    return bool(last[0] < last[-1] * SMOOTH_FALL ** (LEAST_ZOOMS - 1))


def _best_in_bracket(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    """The number with the fewest decimal digits in a bracket, which is what a user would type.

    If the function jumps there, and is smaller at a neighbouring float or at an end of the
    bracket, that state is returned instead.
    """
    rounded = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    roundest = 0.0 if low <= 0 <= high else next(x for x in rounded if low <= x <= high)
    spacing = max(float(np.spacing(abs(roundest))), BESIDE_ZERO)
    candidates = np.array([roundest, roundest - spacing, roundest + spacing, low, high])
    values = np.nan_to_num(function(candidates), nan=np.inf)
    least = values.min()
    is_on_lower_side = values <= least + JUMP * (1 + abs(least))
    return float(candidates[np.argmax(is_on_lower_side)])
