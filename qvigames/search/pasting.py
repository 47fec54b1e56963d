r"""Proposes threshold strategies that paste smoothly, wherever on the grid they lie.

Between the thresholds a payoff is :math:`U + A\varphi + B\psi`: one solution of Lv + f = 0, and
the rising and the falling solution of Lv = 0. Given the marks, value matching at both thresholds
fixes A and B. What is left are each player's smooth pasting and first-order conditions, which
cost so little that Newton's method can start from many marks at once. It finds the equilibria
that repel best responses too. Its roots are only proposals, for the referee to judge.
"""

from dataclasses import dataclass

import numpy as np

from ..discrete.evaluation import evaluate
from ..discrete.scheme import Scheme
from ..discrete.side import Jumps, Side
from ..inputs import Bools, Floats
from ..model.slopes import marginal

ITERATIONS = 25
LONGEST_STEP = 0.25  # of the distance between the thresholds
SOLVED = 0.05  # in steps: marks this near to each condition's zero are a root
NEARLY_SOLVED = 1.0  # at the last iteration: such marks may still be an epsilon-equilibrium
SAME_ROOT = 4  # in steps
REGULARIZATION = 1e-6  # keeps the marks from wandering along a family of equilibria
SMALLEST_RATIO = 1e-30  # of neighbouring values of a homogeneous solution, if there is no noise


@dataclass(frozen=True, eq=False)
class Basis:
    r"""For one side, :math:`U`, :math:`\log\varphi`, :math:`\log\psi` and their slopes, over z."""

    side: Side
    z: Floats
    table: Floats

    @classmethod
    def of(cls, side: Side) -> "Basis":
        """The functions on the grid, and on as much again of each tail."""
        low, high = side.z[side.core][[0, -1]]
        near = (side.z >= 2 * low - high) & (side.z <= 2 * high - low)
        z, down, up, rate = (array[near] for array in (side.z, side.down, side.up, side.rate))
        particular = evaluate(side, Jumps.frozen(~near, np.zeros(near.size)))[near]
        rising = _log_homogeneous(down, up, rate)
        falling = _log_homogeneous(up[::-1], down[::-1], rate[::-1])[::-1]
        functions = np.array([particular, rising, falling])
        return cls(side, z, np.vstack([functions, np.gradient(functions, z, axis=1)]))

    def errors(self, own: Floats, rival: Floats) -> Floats:
        """Her two conditions, for rows (threshold, target) of her own and of her opponent's."""
        (b, y), (far, far_target) = own, rival
        position = np.interp([b, y, far, far_target], self.z, np.arange(self.z.size))
        node = np.minimum(position.astype(np.intp), self.z.size - 2)
        weight = position - node
        table = (1 - weight) * self.table[:, node] + weight * self.table[:, node + 1]
        particular, rising, falling, particular_slope, rising_rate, falling_rate = table
        rising, falling = np.exp(rising - rising[2]), np.exp(falling - falling[0])

        role, sign = self.side.role, self.side.direction
        rewards = -role.c(sign * b, y - b, sign), role.g(sign * far, far - far_target)
        # Value matching, V(threshold) - V(target) = reward: two linear equations for A and B.
        (p, q), (r, s) = rising[::2] - rising[1::2], falling[::2] - falling[1::2]
        first, second = rewards - (particular[::2] - particular[1::2])
        A, B = (
            (first * s - r * second) / (p * s - r * q),
            (p * second - first * q) / (p * s - r * q),
        )
        slope = particular_slope + A * rising * rising_rate + B * falling * falling_rate

        cost = role.costs[sign]
        pasting = slope[0] + marginal(cost, "cost", sign * b, y - b, sign, -1, inward=True)
        first_order = slope[1] - marginal(cost, "cost", sign * b, y - b, 0, 1, inward=True)
        return np.array([pasting, first_order])


def smooth_marks(scheme: Scheme, starts: int) -> list[Floats]:
    """The distinct roots that `starts` starting points lead to, the most central first."""
    bases = [Basis.of(side) for side in scheme.sides]
    z, core = bases[0].z, scheme.grid.nodes
    step = np.median(np.diff(core))
    # A mark on one side's axis is `mirror` less that mark on the other's.
    mirror = core[0] + core[-1] if scheme.symmetric else 0.0

    def errors(marks: Floats) -> Floats:
        pairs = marks.reshape(len(bases), 2, -1)
        return np.vstack([b.errors(pairs[i], mirror - pairs[i - 1]) for i, b in enumerate(bases)])

    marks, roots = _lattice(z, mirror, len(bases), starts), []
    with np.errstate(all="ignore"):
        for left in reversed(range(ITERATIONS)):
            marks = marks[:, _is_ordered(marks, z, mirror, step)]
            if not marks.size:
                break
            nudged = marks[:, None] + step / 2 * np.eye(len(marks), len(marks) + 1, 1)[..., None]
            values = errors(nudged.reshape(len(marks), -1)).reshape(nudged.shape)
            shift, distance = _newton_step(values, step / 2)
            solved = distance <= (SOLVED if left else NEARLY_SOLVED) * step
            # The first-order condition also holds where a target is the worst, not the best.
            is_best = np.all(
                [values[k, k + 1] < values[k, 0] for k in range(1, len(marks), 2)], axis=0
            )
            roots.append(marks[:, solved & is_best])
            marks = _advanced(marks, shift, mirror, step)[:, ~solved]
    return _distinct(np.hstack([np.empty((len(marks), 0)), *roots]), core, mirror, step)


def _log_homogeneous(behind: Floats, ahead: Floats, rate: Floats) -> Floats:
    """The log of the solution of Lv = 0 that rises along the rows. It would overflow itself."""
    ratios = [0.0]  # of its value at one node to that at the next
    for back, forward, total in zip(behind.tolist(), ahead.tolist(), rate.tolist(), strict=True):
        ratios.append(forward / (total - back * ratios[-1]))
    return np.append(0.0, -np.cumsum(np.log(np.maximum(ratios[1:-1], SMALLEST_RATIO))))


def _lattice(z: Floats, mirror: float, sides: int, size: int) -> Floats:
    """Marks spread evenly over the nodes, by multiples of four unrelated square roots."""
    first, second, up, down = np.outer(np.sqrt([2.0, 3.0, 5.0, 7.0]), np.arange(1.0, size + 1)) % 1
    # The first is symmetric about the middle, so that a family is met at its central member.
    first[0], second[0], up[0], down[0] = 0.4, 0.6, 0.7, 0.7
    if sides == 1:
        first, second = first / 2, 1 - first / 2
    low, high = np.interp(np.sort([first, second], axis=0), np.linspace(0, 1, z.size), z)
    marks = [low, low + up * (high - low), mirror - high, mirror - high + down * (high - low)]
    return np.array(marks[: 2 * sides])


def _is_ordered(marks: Floats, z: Floats, mirror: float, step: float) -> Bools:
    """Whether both targets lie between the thresholds, and those among the nodes."""
    low, high = marks[0], mirror - marks[-2]
    sizes = marks[1::2] - marks[::2]
    return (z[0] < low) & (high < z[-1]) & ((step < sizes) & (sizes < high - low - step)).all(0)


def _newton_step(values: Floats, nudge: float) -> tuple[Floats, Floats]:
    """The shifts, and how far each start is from the farthest of its conditions' zeros.

    `values` has the axes (condition, start itself or nudged in one mark, start).
    """
    jacobian = ((values[:, 1:] - values[:, :1]) / nudge).transpose(2, 0, 1)
    scale = np.linalg.norm(jacobian, axis=2, keepdims=True)
    jacobian, errors = jacobian / scale, values[:, 0].T[..., None] / scale
    usable = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~usable], errors[~usable] = 0.0, np.nan
    normal = jacobian.swapaxes(1, 2) @ jacobian + REGULARIZATION * np.eye(len(values))
    shift = -np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ errors)
    return shift[..., 0].T, np.abs(errors).max(axis=(1, 2))


def _advanced(marks: Floats, shift: Floats, mirror: float, step: float) -> Floats:
    """The marks after a step of bounded length, with the targets kept between the thresholds."""
    longest = LONGEST_STEP * (mirror - marks[-2] - marks[0])
    marks = marks + shift * np.minimum(1, longest / np.abs(shift).max(axis=0))
    width = mirror - marks[-2] - marks[0]
    marks[1::2] = marks[::2] + np.clip(marks[1::2] - marks[::2], 2 * step, width - 2 * step)
    return marks


def _distinct(roots: Floats, core: Floats, mirror: float, step: float) -> list[Floats]:
    middles = (roots[0] + mirror - roots[-2]) / 2
    roots = roots[:, np.argsort(np.abs(middles - core[core.size // 2]), kind="stable")]
    distinct = []
    while roots.size:
        distinct.append(roots[:, 0])
        roots = roots[:, np.abs(roots - roots[:, :1]).max(axis=0) > SAME_ROOT * step]
    return distinct
