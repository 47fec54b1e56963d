"""Where things happen: the interval of states that an automatic grid should cover evenly."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs import Floats
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..model.roles import DOWN, UP
from ..model.survey import bounds, diffusion_length, is_defined, is_positive, landmarks, probe

LENGTHS = 2  # diffusion lengths that are shown beyond the landmarks, or where nobody acts
NEARBY = 3  # in spans of the marks: a landmark or a real end this near is shown too
WIDEST = 12  # in spans of the marks: the same where nobody acts, and the most room left there
WIDEST_RATIO = 2.5  # the log of the largest factor by which a geometric window is widened
LONGEST = 1e50  # diffusion length; the tails of a longer one would overflow
NEAR_ZERO = 1e-5  # a landmark below this is zero itself, as the scan sees it
BLOCK = 8  # half a window is whole blocks of steps, so that its coarser copies are even too
ZOOMS = 3  # each locates the landmarks a hundred times more closely


@dataclass(frozen=True)
class Window:
    """The states from `low` to `high`, to be spaced evenly, or if `geometric` in even ratios."""

    low: float
    high: float
    geometric: bool

    def chart(self, x: Floats | float) -> Floats:
        """The coordinate in which the nodes are evenly spaced."""
        return np.log(np.maximum(x, np.finfo(float).tiny)) if self.geometric else np.asarray(x)

    @property
    def width(self) -> float:
        """Its width in that coordinate."""
        return float(self.chart(self.high) - self.chart(self.low))

    def distance(self, x: Floats) -> Floats:
        """How far each state is from its middle, in its widths."""
        return np.abs(self.chart(x) - self.chart(self.low) - self.width / 2) / self.width

    def suits(self, other: "Window") -> bool:
        """Whether a grid on it is good enough to judge a game that `other` was drawn around."""
        low, high = self.chart(np.array([other.low, other.high]))
        margin = (high - low) / 5  # most of the room that `around` leaves
        holds = self.chart(self.low) <= low + margin and high - margin <= self.chart(self.high)
        return bool(holds and high - low > self.width / 4)

    def grid(self, game: AnyGame, cells: int) -> Grid:
        """A grid of `cells` to twice as many cells, on round numbers where the ends allow."""
        lowest, highest = bounds(game)
        if self.geometric:
            return Grid.geometric(self.low, self.high, cells + 1)
        step = 2.0 ** math.floor(math.log2(self.width / cells))
        half = BLOCK * math.ceil((self.width / 2 / step + 1) / BLOCK) * step
        middle = center_of(game)
        if middle is None:
            middle = step * round((self.low + self.high) / 2 / step)
            middle = lowest + half if self.low == lowest else middle
            middle = highest - half if self.high == highest else middle
        if middle - half < lowest or middle + half > highest:
            return Grid(np.linspace(self.low, self.high, cells + 1))
        return Grid.uniform(half, step, middle)


def features(game: AnyGame) -> Floats:
    """The game's landmarks, closely located; or else its real ends; or else a default state."""
    lowest, highest = game.state_space
    positive, around = is_positive(game), 0.0
    for _ in range(ZOOMS):
        found = landmarks(game, around)
        found = found[found > NEAR_ZERO] if positive else found
        if not found.size:
            break
        last, around = around, float(found[found.size // 2])
        if abs(around - last) / 100 < diffusion_length(game, around) / 10:
            break
    if found.size:
        return found
    ends = [end for end in (lowest, highest) if np.isfinite(end) and not (positive and end == 0)]
    return np.array(ends or [center_of(game) or float(positive)])


def first_window(game: AnyGame, points: Floats, pushes: bool = True) -> Window:
    """Around the `points` of interest, as far as the state diffuses, and `pushes` go to pay."""
    targets = [target for role in game.roles for target in role.targets or ()]
    points = np.append(points, targets)
    length = min(filter(None, (diffusion_length(game, x) for x in points)), default=1.0)
    if not length < LONGEST:
        raise ValueError("volatility or drift is too large beside the discount; rescale the state")
    middle = float(np.median(points))
    room = LENGTHS * length + (_paying_distance(game, middle, length) if pushes else 0)
    return _window(game, points, np.empty(0), NEARBY * room, (room, room))


def around(game: AnyGame, marks: Floats, guarded: tuple[bool, bool], points: Floats) -> Window:
    """Around the thresholds and targets `marks`, and such `points` as are nearby.

    More is shown on a side that is not `guarded` by a player's region, since the state goes there.
    """
    marks = np.append(marks, [target for role in game.roles for target in role.targets or ()])
    span = float(np.ptp(marks))
    ends = (marks.min(), DOWN), (marks.max(), UP)
    free = [LENGTHS * diffusion_length(game, x, direction) for x, direction in ends]
    below, above = np.where(guarded, span / 2, np.clip(free, span / 2, WIDEST * span))
    near = NEARBY * span if all(guarded) else WIDEST * span
    return _window(game, marks, points, near, (below, above))


def _window(
    game: AnyGame, needed: Floats, optional: Floats, near: float, room: tuple[float, float]
) -> Window:
    """The `needed` states, and the `optional` ones and real ends `near` them, with `room`."""
    lowest, highest = game.state_space
    ends = [end for end in (lowest, highest) if np.isfinite(end) and is_defined(game, [end])]
    optional = np.append(optional, ends)
    shown = optional[(needed.min() - near <= optional) & (optional <= needed.max() + near)]
    low, high = float(min(*needed, *shown, np.inf)), float(max(*needed, *shown, -np.inf))
    low_room, high_room = room
    if is_positive(game) and low > 0:
        # Room in ratios; at each end it is what the room in distance means at the upper one.
        low /= math.exp(min(math.log1p(low_room / high * 2), WIDEST_RATIO))
        high *= math.exp(min(math.log1p(high_room / high), WIDEST_RATIO))
        return Window(max(low, lowest), min(high, highest), geometric=True)
    low = max(low - low_room, bounds(game)[0])
    high = min(high + high_room, highest)
    if (center := center_of(game)) is not None:
        half = max(center - low, high - center)
        low, high = center - half, center + half
    return Window(low, high, geometric=False)


def _paying_distance(game: AnyGame, middle: float, length: float) -> float:
    """Roughly the shortest push that could pay for itself, the largest of the players'."""
    distance = length * np.geomspace(1e-2, 1e4, 60)
    found = [0.0]
    with np.errstate(all="ignore"):
        for role in game.roles:
            payoffs = np.array([probe(role.running, middle + way * distance) for way in (DOWN, UP)])
            best = np.fmax.accumulate(np.fmax(*payoffs))
            worst = np.fmin.accumulate(np.fmin(*payoffs))
            for cost in role.costs.values():
                pays = (best - worst) / role.rate > probe(cost, np.full(60, middle), 2 * distance)
                found += distance[pays][:1].tolist()
    return 2 * max(found)
