"""The best-response map of a game, reduced to two curves that can be drawn.

The map takes player 1's threshold and target to the threshold and target of her best response. In a
symmetric game she responds to her own mirror image, and otherwise to her opponent's best response
to her. To obtain a curve, one coordinate is swept over the grid, while the other is held at a fixed
point of the map. At an equilibrium, both curves cross the diagonal.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.evaluation import EndlessImpulses
from ..core.grids import MAX_NODES, Grid
from ..core.inputs import Floats, count, ignoring_underflow
from ..core.response import best_response, evaluated
from ..core.system import Profile
from ..discrete.discretize import OPEN, coarsened, discretize, scheme_on
from ..discrete.scheme import Scheme
from ..discrete.strategies import admissible, idle, steps_at, with_policies
from ..model.games import AnyGame, check_game
from ..search.certificate import interpolated_policy
from ..search.default_method import COARSE_CELLS
from ..search.solve import solve
from ..search.window import window_over

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THRESHOLD, TARGET = 0, 1
# The free coordinate starts at these fractions of its range, since it may have two fixed points.
STARTS = (0.25, 0.75)
DAMPING = 0.6  # the first step of the secant method, as a multiple of the residual
MAX_STEP_FACTOR = 4  # its longest step, as a multiple of the residual
MAX_SECANT_STEPS = 8  # each step computes a best response for every player
DEFAULT_CELLS = 256  # the size of the grid that is used when none is given
FEWEST_NODES = 5  # the swept states keep two nodes from each end


@dataclass(frozen=True, eq=False)
class ResponseMap:
    """The result of `response_map`.

    A swept state has no row if no fixed point of the other coordinate was found there, or if player
    1's best response is never to intervene.

    Attributes
    ----------
    game : SymmetricGame or Game
    thresholds : ndarray of shape (n, 2)
        Each row holds a threshold of player 1 and the threshold of her best response.
    targets : ndarray of shape (m, 2)
        Each row holds a target of player 1 and the target of her best response.
    """

    game: AnyGame
    thresholds: Floats
    targets: Floats

    def plot(self) -> "Figure":
        """Draw both curves against the diagonal."""
        from ..plots.equilibria import response_figure

        return response_figure(self)


@ignoring_underflow
def response_map(game: AnyGame, grid: Grid | None = None, points: int = 40) -> ResponseMap:
    """Compute player 1's best-response map, as one curve for thresholds and one for targets.

    Each curve sweeps one of the two coordinates, and holds the other at a fixed point of the map.
    An equilibrium appears as a crossing of the diagonal. A jump across the diagonal shows why a
    solve may cycle.

    Parameters
    ----------
    game : SymmetricGame or Game
        The crossings of a symmetric game's map are its symmetric equilibria. For the others, give
        ``game.without_symmetry()``.
    grid : Grid, optional
        The states to sweep, with Neumann ends. By default they cover the game's solution, with
        open ends.
    points : int, default 40
        The number of states to sweep. They are distinct nodes, so a small grid gives fewer.

    Returns
    -------
    ResponseMap
        The arrays ``thresholds`` and ``targets``, whose rows are (given, best response), and
        ``plot()``.

    Examples
    --------
    The equilibrium threshold of the linear game is -2.82, so the curve crosses the diagonal there.

    >>> import qvigames as qg
    >>> curves = qg.response_map(qg.catalogue.game("linear"), points=5)
    >>> given, response = curves.thresholds.T
    >>> print(all(response[given < -3] > given[given < -3]))
    True
    >>> print(all(response[given > -2] < given[given > -2]))
    True
    """
    check_game(game)
    if not game.has_opponent:
        raise ValueError("response_map needs two players: a controller's reply is always the same")
    points = count(points, "points", 2)
    if points > MAX_NODES:
        raise ValueError(f"points must be at most {MAX_NODES:,}, the most nodes that a grid has")
    if grid is None:
        solution = solve(game, warn=False)
        diffusion = solution.diffusion
        window = window_over(diffusion, solution.x)
        scheme = scheme_on(diffusion, window.grid(diffusion, DEFAULT_CELLS), OPEN)
    else:
        scheme = coarsened(discretize(game, grid), COARSE_CELLS)
    if len(scheme.grid) < FEWEST_NODES:
        raise ValueError(
            f"response_map needs a grid of {FEWEST_NODES} or more nodes, but this one has "
            f"{len(scheme.grid)}; give a smaller step"
        )
    curves = (_curve(scheme, swept, points) for swept in (THRESHOLD, TARGET))
    return ResponseMap(game, *curves)


def _curve(scheme: Scheme, swept: int, points: int) -> Floats:
    """Return the rows (given, best response) for the coordinate `swept`, THRESHOLD or TARGET."""
    x = scheme.grid.nodes
    highest = x.size // 2 if scheme.symmetric else x.size - 1  # the last node for her threshold
    last = max(0, (highest if swept == THRESHOLD else x.size) - 3)
    rows = []
    for node in np.unique(np.linspace(2, last, points).astype(int)):
        if swept == THRESHOLD:  # the target lies above the threshold
            low, high = node + 1, x.size - 1
        else:
            low, high = 0, min(node, highest) - 1
        for share in STARTS:
            policy = np.full(2, x[node])
            policy[1 - swept] = x[round(low + share * (high - low))]
            if (reply := _reply_on_curve(scheme, policy, swept)) is not None:
                rows.append((x[node], reply))
    return np.array(rows).reshape(-1, 2)


def _reply_on_curve(scheme: Scheme, policy: Floats, swept: int) -> float | None:
    """Return the coordinate `swept` of the best response, at a fixed point of the other one.

    The other coordinate of `policy` is moved by the secant method, until the best response
    reproduces it to within one grid step. The result is None if that does not happen.
    """
    other = 1 - swept
    policy = policy.copy()
    profile = idle(scheme)
    last: tuple[float, float] | None = None
    for _ in range(MAX_SECANT_STEPS):
        if not policy[THRESHOLD] < policy[TARGET]:
            break
        reply, profile = _reply(scheme, policy, profile)
        current = policy[other]
        residual = reply[other] - policy[other]
        if abs(residual) <= steps_at(scheme.x, policy)[other]:
            return float(reply[swept])
        if last is None or last[1] == residual:
            share = DAMPING
        else:
            previous, previous_residual = last
            share = (previous - current) / (residual - previous_residual)
        policy[other] += np.clip(share, -MAX_STEP_FACTOR, MAX_STEP_FACTOR) * residual
        last = current, residual
    return None


def _reply(scheme: Scheme, policy: Floats, start: Profile) -> tuple[Floats, Profile]:
    """Return the threshold and target of player 1's best response, and the players' responses.

    The threshold and target are NaN if she never acts, or if a response gains without bound. Policy
    iteration begins from `start`, which holds the responses of the previous call.
    """
    given = np.full((len(scheme.players), 2), np.nan)
    given[0] = policy
    profile = list(admissible(scheme, [with_policies(scheme, given)[0], *start[1:]]))
    for i, player in reversed(list(enumerate(scheme.players))):
        opponent = scheme.opponent(profile, i)
        try:
            own = evaluated(player, profile[i], opponent)
        except EndlessImpulses:
            own = evaluated(player, idle(scheme)[i], opponent)
        best, gain = best_response(player, opponent, own)
        if np.isinf(gain):
            return np.full(2, np.nan), start
        profile[i] = best.with_best_targets
    return np.array(interpolated_policy(player, best)), tuple(profile)
