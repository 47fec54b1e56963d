"""The best-response map of a game, as two curves that can be drawn.

The map takes player 1's threshold and target to those of her best response: to her own mirror
image in a symmetric game, and otherwise to her opponent's best response. For a curve, one of the
two is swept while the other is moved until the map keeps it. An equilibrium is then a crossing of
the diagonal in both curves.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..discrete.discretize import discretize, scheme_on
from ..discrete.evaluation import EndlessImpulses
from ..discrete.response import appraise, best_response
from ..discrete.scheme import OPEN, Profile, Scheme
from ..inputs import Floats, count
from ..model.diffusion import Diffusion
from ..model.games import AnyGame, check_game
from ..model.grids import Grid
from ..search.levels import coarse_copy
from ..search.marks import interpolated_marks, steps_at, threshold_strategies
from ..search.solve import solve
from ..search.window import window_over

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CELLS = 192  # of the automatic grid
THRESHOLD, TARGET = 0, 1
STARTS = (0.25, 0.75)  # for the other mark, as shares of the room that it has; there may be two
STEPS = 6  # of moving it
DAMPING, LONGEST = 0.6, 4  # as shares of the miss: the first step, and the longest


@dataclass(frozen=True, eq=False)
class ResponseMap:
    """Rows (a threshold of player 1, that of her best response), and the same for her target.

    A state at which the other mark does not settle, or she replies by never acting, has no row.
    """

    game: AnyGame
    thresholds: Floats
    targets: Floats

    def plot(self) -> "Figure":
        """Draw both curves against the diagonal."""
        from ..plots.equilibria import response_figure

        return response_figure(self)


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
        How many states are swept.
    """
    check_game(game)
    if len(game.roles) == 1:
        raise ValueError("response_map needs two players: a controller's reply is always the same")
    if grid is None:
        diffusion = Diffusion(game)
        window = window_over(diffusion, solve(game, warn=False).x)
        scheme = scheme_on(diffusion, window.grid(diffusion, CELLS), OPEN)
    else:
        scheme = coarse_copy(discretize(game, grid))
    curves = (_curve(scheme, swept, count(points, "points", 2)) for swept in (THRESHOLD, TARGET))
    return ResponseMap(game, *curves)


def _curve(scheme: Scheme, swept: int, points: int) -> Floats:
    x = scheme.grid.nodes
    highest = x.size // 2 if scheme.symmetric else x.size - 1  # of her threshold
    rows = []
    for node in np.unique(
        np.linspace(2, (highest if swept == THRESHOLD else x.size) - 3, points).astype(int)
    ):
        room = (node + 1, x.size - 1) if swept == THRESHOLD else (0, min(node, highest) - 1)
        for share in STARTS:
            marks = np.full(2, x[node])
            marks[1 - swept] = x[round(room[0] + share * (room[1] - room[0]))]
            if (reply := _settled_reply(scheme, marks, swept)) is not None:
                rows.append((x[node], reply))
    return np.array(rows).reshape(-1, 2)


def _settled_reply(scheme: Scheme, marks: Floats, swept: int) -> float | None:
    """The reply's mark `swept`, once its other mark is that of `marks`, by the secant method."""
    other, marks, profile = 1 - swept, marks.copy(), scheme.idle()
    last: tuple[float, float] | None = None
    for _ in range(STEPS):
        if not marks[THRESHOLD] < marks[TARGET]:
            break
        reply, profile = _reply(scheme, marks, profile)
        here, miss = marks[other], reply[other] - marks[other]
        if abs(miss) <= steps_at(scheme, np.tile(marks, len(scheme.sides)))[other]:
            return float(reply[swept])
        share = DAMPING if last is None or last[1] == miss else (last[0] - here) / (miss - last[1])
        marks[other] += np.clip(share, -LONGEST, LONGEST) * miss
        last = here, miss
    return None


def _reply(scheme: Scheme, marks: Floats, start: Profile) -> tuple[Floats, Profile]:
    """The marks of player 1's best response (NaN if she never acts), and the strategies met."""
    given = np.full((len(scheme.sides), 2), np.nan)
    given[0] = marks
    profile = list(scheme.admissible([threshold_strategies(scheme, given)[0], *start[1:]]))
    for player in reversed(range(len(profile))):
        side, rival = scheme.sides[player], scheme.rival(tuple(profile), player)
        try:
            own = appraise(side, profile[player], rival)
        except EndlessImpulses:
            own = appraise(side, scheme.idle()[player], rival)
        if np.isinf((response := best_response(side, rival, own)).gain):
            return np.full(2, np.nan), start
        profile[player] = response.strategy
    return np.array(interpolated_marks(side, response.appraisal)), tuple(profile)
