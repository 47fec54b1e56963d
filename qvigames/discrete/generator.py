"""The finite differences of the diffusion, and the conditions at the ends of the nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..inputs import Floats, Ints
from ..model.roles import Role
from .impulses import LARGEST, Axis

FASTEST = 1e20  # the largest rate, in discount rates, at which a payoff's slope has any digits
LOST_DISCOUNT = (
    "the discount is lost to rounding beside volatility^2 / step^2 + |drift| / step; "
    "use a coarser grid, a larger discount, or a smaller volatility and drift"
)


class Generator(NamedTuple):
    """The rates of a monotone scheme, and the running payoff with the end conditions folded in.

    ``(Lv)[i] = down[i] (v[i-1] - v[i]) + up[i] (v[i+1] - v[i]) - discount v[i]``.
    """

    down: Floats
    up: Floats
    f: Floats


def generator(
    role: Role,
    axis: Axis,
    drift: Floats,
    volatility: Floats,
    slopes: tuple[float, float],
    central: bool,
    exact: Sequence[tuple[Ints, Floats]] = (),
) -> Generator:
    """Discretize the diffusion along `axis`; `drift` and `slopes` are measured along it too.

    The differences are upwind, or `central` wherever that keeps the scheme monotone. A real end
    of the state space sets its own condition, and any other has a Neumann condition, `slopes`.
    The nodes in `exact` get the rates down and up and the running payoff that come with them.
    """
    steps = np.diff(axis.z)
    below, above = np.append(steps[0], steps), np.append(steps, steps[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        spread = volatility**2 / (below + above)
        down = (spread + np.maximum(-drift, 0)) / below
        up = (spread + np.maximum(drift, 0)) / above
        if central:
            half_drift = drift / (below + above)
            central_down, central_up = spread / below - half_drift, spread / above + half_drift
            monotone = np.minimum(central_down, central_up) >= 0
            down[monotone], up[monotone] = central_down[monotone], central_up[monotone]
    if not (down + up)[axis.core].max() < FASTEST * role.rate:
        raise ValueError(LOST_DISCOUNT)
    f = role.f(axis.x).copy()
    for row, way, outward, inward in ((0, -1, down, up), (-1, 1, up, down)):
        end, step = role.end(way * axis.direction), steps[row]
        if end is None or end.at != axis.x[row]:
            f[row] += way * outward[row] * step * slopes[row]
        elif end.kind == "absorbing":
            inward[row], f[row] = 0.0, role.rate * end.amount
        else:
            # The end node stands for half a cell, which makes the reflection of second order.
            diffusion = volatility[row] ** 2 / step
            inward[row] = (diffusion + max(-way * drift[row], 0)) / step
            f[row] -= end.amount * (diffusion + max(way * drift[row], 0))
        outward[row] = 0.0
    for nodes, table in exact:
        down[nodes], up[nodes], f[nodes] = table
    if not np.abs(f).max() < LARGEST * role.rate:
        raise ValueError("running / discount is too large to compute with; rescale the payoffs")
    return Generator(down, up, f)
