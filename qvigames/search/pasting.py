r"""Proposes threshold policies that paste smoothly, wherever on the grid they lie.

Between the thresholds a payoff is :math:`U + A\psi + B\varphi`: one solution of Lv + f = 0, and
the rising and the falling solution of Lv = 0. Given the policies, value matching at both thresholds
fixes A and B. What is left are each player's smooth pasting and first-order conditions, which
cost so little that Newton's method can start from many policies at once. It finds the equilibria
that repel best responses too. Its roots are only proposals, to be certified.

Each column of an array of policies is one start: player 1's threshold and target, and then player
2's unless the game is symmetric.
"""

import numpy as np

from ..core.evaluation import evaluate
from ..core.inputs import Bools, Floats
from ..core.intervals import inside
from ..core.operators import Jumps, Operators
from ..diffusion.far_field import log_chances
from ..discrete.scheme import Scheme
from ..model.derivatives import marginal

NEWTON_STEPS = 24  # the most iterations from one start
LONGEST_STEP = 0.25  # the longest Newton step, as a share of the distance between the thresholds
REGULARIZATION = 1e-6  # added to the diagonal of the normal equations of a Newton step
SOLVED = 0.05  # in steps of the grid: policies this near to each condition's zero are a root
SAME_ROOT = 8  # in steps of the grid: roots that differ by no more are counted once


def smooth_policies(scheme: Scheme, starts: int) -> list[Floats]:
    """The distinct roots that `starts` starting points lead to, the most central first."""
    nodes = scheme.grid.nodes
    count = 2 * len(scheme.players)
    near = inside(scheme.x, (2 * nodes[0] - nodes[-1], 2 * nodes[-1] - nodes[0]))
    x = scheme.x[near]
    step = np.median(np.diff(nodes))
    nudges = step / 2 * np.array([1, 1, -1, -1])[:count]  # which keep any symmetry
    tables = [_basis(player, near) for player in scheme.players]

    def both(policies: Floats) -> Floats:
        return np.vstack([policies, nodes[0] + nodes[-1] - policies])[:4]

    def errors(policies: Floats) -> Floats:
        pairs = zip(scheme.players, tables, strict=True)
        return np.vstack([_errors(player, x, table, both(policies)) for player, table in pairs])

    policies = _lattice(x, scheme.symmetric, starts)[:count]
    roots = [np.empty((count, 0))]
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            low, up, high, down = both(policies)
            is_ordered = (x[0] < low) & (high < x[-1]) & (low + step < np.minimum(up, down))
            is_ordered &= np.maximum(up, down) < high - step
            policies = policies[:, is_ordered]
            if not policies.size:
                break
            nudged = policies[:, None] + (nudges[:, None] * np.eye(count, count + 1, 1))[..., None]
            values = errors(nudged.reshape(count, -1)).reshape(nudged.shape)
            shift, distance = _newton_step(values, nudges)
            solved = distance <= SOLVED * step
            # The first-order condition also holds where a target is the worst, not the best.
            is_best = np.all(
                [(values[k, k + 1] - values[k, 0]) * nudges[k] < 0 for k in range(1, count, 2)],
                axis=0,
            )
            roots.append(policies[:, solved & is_best])
            longest = LONGEST_STEP * np.ptp(both(policies), axis=0)
            policies = policies + shift * np.minimum(1, longest / np.abs(shift).max(axis=0))
            policies = policies[:, ~solved]
    found = np.hstack(roots)
    off_center = np.abs(both(found)[::2].mean(axis=0) - scheme.grid.middle)
    found = found[:, np.argsort(off_center, kind="stable")]
    distinct = []
    while found.size:
        distinct.append(found[:, 0].reshape(-1, 2))
        found = found[:, np.abs(found - found[:, :1]).max(axis=0) > SAME_ROOT * step]
    return distinct


def _basis(player: Operators, near: Bools) -> Floats:
    r"""The rows :math:`U`, :math:`\log\psi` and :math:`\log\varphi`, then their slopes."""
    particular = evaluate(player, Jumps.frozen(~near, np.zeros(near.size)))[near]
    links = np.array([player.up[near][:-1], player.down[near][1:]])
    killing = np.c_[[player.terms.rate, 0]] * np.ones(links.shape)
    rising = -log_chances(links, killing)
    falling = -log_chances(np.flip(links), killing)[::-1]
    functions = np.array([particular, rising, falling])
    return np.vstack([functions, np.gradient(functions, player.x[near], axis=1)])


def _errors(player: Operators, x: Floats, basis: Floats, policies: Floats) -> Floats:
    """Her two conditions, for rows of both players' thresholds and targets."""
    particular, rising, falling, particular_slope, rising_rate, falling_rate = (
        np.interp(policies, x, row) for row in basis
    )
    rising, falling = np.exp(rising - rising[2]), np.exp(falling - falling[0])
    terms, way = player.terms, player.terms.direction
    hers, other = (0, 2)[::way]
    b = policies[hers]
    size = way * (policies[hers + 1] - policies[hers])
    gain = terms.g(policies[other], np.abs(policies[other + 1] - policies[other]))
    # Value matching, V(threshold) - V(target) = reward: two linear equations for A and B.
    (p, q), (r, s) = rising[::2] - rising[1::2], falling[::2] - falling[1::2]
    first, second = (-terms.c(b, size, way), gain)[::way] - (particular[::2] - particular[1::2])
    A, B = np.array([first * s - r * second, p * second - first * q]) / (p * s - r * q)
    slope = particular_slope + A * rising * rising_rate + B * falling * falling_rate

    pasting = slope[hers] + way * marginal(terms.costs[way], "cost", b, size, way, -1)
    first_order = slope[hers + 1] + way * marginal(terms.costs[way], "cost", b, size, 0, -1)
    return np.array([pasting, first_order])


def _lattice(x: Floats, symmetric: bool, size: int) -> Floats:
    """Policies spread evenly over the nodes, by multiples of four unrelated square roots."""
    first, second, up, down = np.outer(np.sqrt([2.0, 3.0, 5.0, 7.0]), np.arange(1.0, size + 1)) % 1
    # The first is symmetric about the middle, so that a family is met at its central member.
    first[0], second[0], up[0], down[0] = 0.4, 0.6, 0.7, 0.7
    if symmetric:
        first, second = first / 2, 1 - first / 2
    low, high = np.interp(np.sort([first, second], axis=0), np.linspace(0, 1, x.size), x)
    return np.array([low, low + up * (high - low), high, high - down * (high - low)])


def _newton_step(values: Floats, nudges: Floats) -> tuple[Floats, Floats]:
    """The shifts, and how far each start is from the farthest of its conditions' zeros.

    `values` has the axes (condition, start itself or nudged in one row, start).
    """
    jacobian = ((values[:, 1:] - values[:, :1]) / nudges[:, None]).transpose(2, 0, 1)
    scale = np.linalg.norm(jacobian, axis=2, keepdims=True)
    jacobian = jacobian / scale
    errors = values[:, 0].T[..., None] / scale
    usable = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~usable] = 0.0
    errors[~usable] = np.nan
    # The slight damping keeps the policies from wandering along a family of equilibria.
    normal = jacobian.swapaxes(1, 2) @ jacobian + REGULARIZATION * np.eye(len(values))
    shift = -np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ errors)
    return shift[..., 0].T, np.abs(errors).max(axis=(1, 2))
