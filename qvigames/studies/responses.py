"""The best-response map of a game, as two curves that can be drawn.

The map takes player 1's threshold and target to those of her best response: to her own mirror
image in a symmetric game, and otherwise to her opponent's best response. For a curve, one of the
two is swept while the other is moved until the map keeps it. An equilibrium is then a crossing of
the diagonal in both curves.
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
STARTS = (0.25, 0.75)  # for the other number, as shares of the room that it has; there may be two
DAMPING, LONGEST = 0.6, 4  # as shares of the miss: the first step, and the longest
MAX_SECANT_STEPS = 8  # each step computes a best response for every player
DEFAULT_CELLS = 256  # the size of the grid that is used when none is given
FEWEST_NODES = 5  # the swept states keep two nodes from each end


@dataclass(frozen=True, eq=False)
class ResponseMap:
    """Rows (a threshold of player 1, that of her best response), and the same for her target.

    A state at which the other number does not settle, or she replies by never acting, has no row.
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
    """Compute the best-response map, in which equilibria are crossings, and a failure is a jump.

    Parameters
    ----------
    game : SymmetricGame or Game
        The crossings of a symmetric game's map are its symmetric equilibria. For the others, give
        ``game.without_symmetry()``.
    grid : Grid, optional
        The states to sweep, with Neumann ends. By default, where things happen, with open ends.
    points : int
        How many states are swept. They are nodes, and none is swept twice.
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
    x = scheme.grid.nodes
    highest = x.size // 2 if scheme.symmetric else x.size - 1  # of her threshold
    last = max(0, (highest if swept == THRESHOLD else x.size) - 3)
    rows = []
    for node in np.unique(np.linspace(2, last, points).astype(int)):
        room = (node + 1, x.size - 1) if swept == THRESHOLD else (0, min(node, highest) - 1)
        for share in STARTS:
            policy = np.full(2, x[node])
            policy[1 - swept] = x[round(room[0] + share * (room[1] - room[0]))]
            if (reply := _settled_reply(scheme, policy, swept)) is not None:
                rows.append((x[node], reply))
    return np.array(rows).reshape(-1, 2)


def _settled_reply(scheme: Scheme, policy: Floats, swept: int) -> float | None:
    """The reply's number `swept`, once its other is that of `policy`, by the secant method."""
    other = 1 - swept
    policy = policy.copy()
    profile = idle(scheme)
    last: tuple[float, float] | None = None
    for _ in range(MAX_SECANT_STEPS):
        if not policy[THRESHOLD] < policy[TARGET]:
            break
        reply, profile = _reply(scheme, policy, profile)
        here = policy[other]
        miss = reply[other] - policy[other]
        if abs(miss) <= steps_at(scheme.x, policy)[other]:
            return float(reply[swept])
        share = DAMPING if last is None or last[1] == miss else (last[0] - here) / (miss - last[1])
        policy[other] += np.clip(share, -LONGEST, LONGEST) * miss
        last = here, miss
    return None


def _reply(scheme: Scheme, policy: Floats, start: Profile) -> tuple[Floats, Profile]:
    """The policy of player 1's best response (NaN if she never acts), and the strategies met."""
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
