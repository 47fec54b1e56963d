r"""Starts for the search: threshold policies that satisfy the smooth-pasting conditions.

Between the two thresholds, a player's payoff is :math:`V = U + A\psi + B\varphi`. Here U is a
particular solution of LV + f = 0, and :math:`\psi` and :math:`\varphi` are the increasing and the
decreasing fundamental solution of LV = 0 (Borodin and Salminen, Handbook of Brownian Motion,
chapter II). Given the policies, value matching at the two thresholds determines A and B. Two
conditions remain for each player. With her threshold b, her target y and her cost c as a function
of b and y, they are

    V'(b) = -dc/db    (smooth pasting),
    V'(y) = dc/dy     (the first-order condition for the target).

These are so cheap to evaluate that Newton's method can start from many policies at once. It also
finds equilibria that repel iterated best responses. Its roots are only proposals, which the search
must still certify.

In this module, each column of an array of policies is one start. Its rows are player 1's threshold
and target, followed by player 2's unless the game is symmetric.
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
    """Solve the smooth-pasting conditions by Newton's method, from `starts` starting points.

    Each root is returned once, as an array with a row (threshold, target) for each player solved
    for. Those nearest to the middle of the grid come first. A start is dropped as soon as a target
    is not between the thresholds, or a threshold lies more than the grid's width beyond the grid.
    So no root has an idle player, or an impulse into the opponent's region.
    """
    nodes = scheme.grid.nodes
    count = 2 * len(scheme.players)
    near = inside(scheme.x, (2 * nodes[0] - nodes[-1], 2 * nodes[-1] - nodes[0]))
    x = scheme.x[near]
    step = np.median(np.diff(nodes))
    nudges = step / 2 * np.array([1, 1, -1, -1])[:count]  # these signs preserve symmetry
    tables = [_basis(player, near) for player in scheme.players]

    def of_both_players(policies: Floats) -> Floats:
        """Add player 2's rows, as the mirror image of player 1's, if the game is symmetric."""
        mirrored = nodes[0] + nodes[-1] - policies
        return np.vstack([policies, mirrored])[:4]

    def residuals(policies: Floats) -> Floats:
        pairs = zip(scheme.players, tables, strict=True)
        return np.vstack(
            [_residuals(player, x, table, of_both_players(policies)) for player, table in pairs]
        )

    policies = _starting_policies(x, scheme.symmetric, starts)[:count]
    roots = [np.empty((count, 0))]
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            low, up, high, down = of_both_players(policies)
            is_ordered = (x[0] < low) & (high < x[-1]) & (low + step < np.minimum(up, down))
            is_ordered &= np.maximum(up, down) < high - step
            policies = policies[:, is_ordered]
            if not policies.size:
                break
            # Column 0 leaves a start unchanged, and column k + 1 perturbs its component k.
            increments = nudges[:, None] * np.eye(count, count + 1, 1)
            nudged = policies[:, None] + increments[..., None]
            values = residuals(nudged.reshape(count, -1)).reshape(nudged.shape)
            shift, distance = _newton_step(values, nudges)
            solved = distance <= SOLVED * step
            # The first-order condition also holds at a minimum, so check the second-order one.
            is_best = np.all(
                [(values[k, k + 1] - values[k, 0]) * nudges[k] < 0 for k in range(1, count, 2)],
                axis=0,
            )
            roots.append(policies[:, solved & is_best])
            longest = LONGEST_STEP * np.ptp(of_both_players(policies), axis=0)
            damping = np.minimum(1, longest / np.abs(shift).max(axis=0))
            policies = policies + shift * damping
            policies = policies[:, ~solved]
    found = np.hstack(roots)
    thresholds = of_both_players(found)[::2]
    off_center = np.abs(thresholds.mean(axis=0) - scheme.grid.middle)
    found = found[:, np.argsort(off_center, kind="stable")]
    distinct = []
    while found.size:
        distinct.append(found[:, 0].reshape(-1, 2))
        distance_to_first = np.abs(found - found[:, :1]).max(axis=0)
        found = found[:, distance_to_first > SAME_ROOT * step]
    return distinct


def _basis(player: Operators, near: Bools) -> Floats:
    r"""Tabulate :math:`U`, :math:`\log\psi` and :math:`\log\varphi` on the nodes marked `near`.

    These are the first three rows of the result, and their derivatives are the other three.
    Logarithms are used because the fundamental solutions may overflow.
    """
    particular = evaluate(player, Jumps.frozen(~near, np.zeros(near.size)))[near]
    links = np.array([player.up[near][:-1], player.down[near][1:]])
    killing = np.c_[[player.terms.rate, 0]] * np.ones(links.shape)
    rising = -log_chances(links, killing)
    falling = -log_chances(np.flip(links), killing)[::-1]
    functions = np.array([particular, rising, falling])
    return np.vstack([functions, np.gradient(functions, player.x[near], axis=1)])


def _residuals(player: Operators, x: Floats, basis: Floats, policies: Floats) -> Floats:
    """Return the residuals of a player's smooth-pasting condition and first-order condition.

    `policies` has four rows: the threshold and target of player 1, and those of player 2. `basis`
    is her table from `_basis`, on the nodes x.
    """
    particular, rising, falling, particular_slope, rising_rate, falling_rate = (
        np.interp(policies, x, row) for row in basis
    )
    # Normalize psi to 1 at the upper threshold, and phi to 1 at the lower one.
    rising = np.exp(rising - rising[2])
    falling = np.exp(falling - falling[0])
    terms, way = player.terms, player.terms.direction
    hers, other = (0, 2)[::way]  # the rows of the two thresholds; each target is in the next row
    b = policies[hers]
    size = way * (policies[hers + 1] - policies[hers])
    gain = terms.g(policies[other], np.abs(policies[other + 1] - policies[other]))
    # Value matching says that V(threshold) - V(target) is minus her cost at her own threshold, and
    # her gain at her opponent's. This gives p A + r B = first and q A + s B = second.
    p, q = rising[::2] - rising[1::2]
    r, s = falling[::2] - falling[1::2]
    rewards = (-terms.c(b, size, way), gain)[::way]
    first, second = rewards - (particular[::2] - particular[1::2])
    determinant = p * s - r * q
    A = (first * s - r * second) / determinant
    B = (p * second - first * q) / determinant
    slope = particular_slope + A * rising * rising_rate + B * falling * falling_rate

    pasting = slope[hers] + way * marginal(terms.costs[way], "cost", b, size, way, -1)
    first_order = slope[hers + 1] + way * marginal(terms.costs[way], "cost", b, size, 0, -1)
    return np.array([pasting, first_order])


def _starting_policies(x: Floats, symmetric: bool, size: int) -> Floats:
    """Return `size` policies that are spread evenly over the nodes x.

    They come from the Kronecker sequence of the fractional parts of k sqrt(2), k sqrt(3), k sqrt(5)
    and k sqrt(7), which is equidistributed in the unit cube. Two coordinates place the thresholds,
    and the other two place the targets between them.
    """
    irrationals = np.sqrt([2.0, 3.0, 5.0, 7.0])
    first, second, up, down = np.outer(irrationals, np.arange(1.0, size + 1)) % 1
    # The first start is symmetric about the middle, so it finds a family's central member.
    first[0], second[0], up[0], down[0] = 0.4, 0.6, 0.7, 0.7
    if symmetric:
        first, second = first / 2, 1 - first / 2
    low, high = np.interp(np.sort([first, second], axis=0), np.linspace(0, 1, x.size), x)
    return np.array([low, low + up * (high - low), high, high - down * (high - low)])


def _newton_step(values: Floats, nudges: Floats) -> tuple[Floats, Floats]:
    """Return a regularized Newton step for each start, and the start's distance from a root.

    ``values[i, 0, n]`` is the residual of condition i at start n, and ``values[i, k + 1, n]`` is
    the same residual after ``nudges[k]`` is added to component k. Each condition is divided by the
    norm of its gradient, so that its residual r estimates the distance to its zero set. The
    distance returned is the largest of these. The step s solves the Levenberg-Marquardt equations
    (J^T J + e I) s = -J^T r, where J is the Jacobian and e is `REGULARIZATION`.
    """
    jacobian = ((values[:, 1:] - values[:, :1]) / nudges[:, None]).transpose(2, 0, 1)
    scale = np.linalg.norm(jacobian, axis=2, keepdims=True)
    jacobian = jacobian / scale
    residuals = values[:, 0].T[..., None] / scale
    usable = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~usable] = 0.0
    residuals[~usable] = np.nan
    # The regularization keeps the policies from wandering along a family of equilibria.
    normal = jacobian.swapaxes(1, 2) @ jacobian + REGULARIZATION * np.eye(len(values))
    shift = -np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ residuals)
    return shift[..., 0].T, np.abs(residuals).max(axis=(1, 2))
