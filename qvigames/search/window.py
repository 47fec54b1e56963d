"""Where things happen: the interval of states that an automatic grid should cover."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..core.grids import Grid
from ..core.inputs import Bools, Floats
from ..core.intervals import inside, runs
from ..core.limits import LARGEST
from ..core.player_terms import DOWN, UP, probe
from ..diffusion.diffusion import Diffusion, End, distances_from
from ..diffusion.far_field import lengths
from ..discrete.diagnosis import guards
from ..discrete.run import Outcome
from ..discrete.scheme import Scheme
from ..discrete.strategies import border_rows
from ..model.games import center_of
from .default_method import REFINEMENT

# These three are multiples of the span of the states that a window must contain.
NEARBY = 3  # a feature or a regular end within this distance is included too
NEARBY_UNGUARDED = 12  # replaces NEARBY if there is a side from which nobody pushes the state back
WIDEST = 12  # the widest margin that is left on such a side

WIDEST_RATIO = 2.5  # the log of the largest factor by which a window is widened towards a pole
FAR_AWAY = 12  # a state is far from a window if it is this many widths from its middle
STRAY_FEATURE = 1e-3  # a feature is left out if the margin is below this share of its distance
PAYING_MARGIN = 12  # caps the diffusion length, in distances at which a push begins to pay
END_APPROACH = 12  # a window stops this many times closer to a singular end than the next state
EXIT_REACH = 3  # a push to an exit is followed for at most this many diffusion lengths
FEW_REGIONS = 3  # if a player has more, as for a periodic payoff, only the nearest is covered

# A boundary layer at an exit gets a pole if its width is between these shares of the window's.
THINNEST_LAYER = 1e-9
THICKEST_LAYER = 1 / 64  # four steps of the first chain
POLE_OFFSET = 12  # the distance from the exit to that pole, in widths of the layer
NO_POLES = (-math.inf, math.inf)


@dataclass(frozen=True)
class Window:
    """The states from `low` to `high`: evenly spaced, or in even ratios from the finite `poles`.

    It was drawn around the states `needed`.
    """

    low: float
    high: float
    poles: tuple[float, float] = NO_POLES
    needed: tuple[float, ...] = ()

    def chart(self, x: Floats | float) -> Floats:
        """The coordinate in which the nodes are evenly spaced."""
        if self.poles == NO_POLES:
            return np.asarray(x)
        distances = x - self.poles[0], self.poles[1] - x
        below, above = (np.log(np.clip(own, 1 / LARGEST, LARGEST)) for own in distances)
        return below * math.isfinite(self.poles[0]) - above * math.isfinite(self.poles[1])

    def state(self, t: Floats) -> Floats:
        """The inverse of `chart`."""
        low, high = self.poles
        if math.isinf(low):
            return t if math.isinf(high) else high - np.exp(-t)
        return low + np.exp(t) if math.isinf(high) else low + (high - low) * expit(t)

    @property
    def width(self) -> float:
        """Its width in that coordinate."""
        return float(self.chart(self.high) - self.chart(self.low))

    def distance(self, x: Floats) -> Floats:
        """How far each state is from its middle, in its widths."""
        return np.abs(self.chart(x) - self.chart(self.low) - self.width / 2) / self.width

    def suits(self, other: "Window") -> bool:
        """Whether a grid on it is good enough to judge a game that `other` was drawn around."""
        low, high = other.chart(np.array([self.low, self.high]))
        margin = other.width / 5  # most of the room that `around` leaves
        holds = low <= other.chart(other.low) + margin and other.chart(other.high) - margin <= high
        holds &= all(self.low <= x <= self.high for x in other.needed)
        return bool(holds and self.poles == other.poles and other.width > self.width / 4)

    def grid(self, diffusion: Diffusion, cells: int) -> Grid:
        """A grid of `cells` to twice as many cells, on round numbers where the ends allow."""
        if self.poles == (0, math.inf):
            return Grid.geometric(self.low, self.high, cells + 1)
        if self.poles == NO_POLES:
            lowest, highest = diffusion.bounds
            step = 2.0 ** math.floor(math.log2(self.width / cells))
            # Half of it is whole blocks of steps, so that its coarser copies are even too.
            half = REFINEMENT * math.ceil((self.width / 2 / step + 1) / REFINEMENT) * step
            middle = center_of(diffusion.game)
            if middle is None:
                middle = step * round((self.low + self.high) / 2 / step)
                middle = lowest + half if self.low == lowest else middle
                middle = highest - half if self.high == highest else middle
            if lowest <= middle - half and middle + half <= highest:
                return Grid(np.clip(Grid.uniform(half, step, middle).nodes, lowest, highest))
        nodes = self.state(np.linspace(self.chart(self.low), self.chart(self.high), cells + 1))
        return Grid(nodes.clip(*diffusion.bounds))

    def joined(self, diffusion: Diffusion, other: "Window") -> "Window":
        """The least window that holds both. A window that only grows cannot go back and forth."""
        ends = np.array([self.low, self.high, other.low, other.high])
        return replace(window_over(diffusion, ends), needed=other.needed)


def first_windows(diffusion: Diffusion) -> tuple[Window, Window]:
    """Around the features: as far as pushes go to pay, and as far as the state diffuses."""
    game = diffusion.game
    points = np.append(_points(diffusion), _fixed_targets(diffusion))
    middle = float(np.median(points))
    if not (np.abs(diffusion.terms(np.array([middle]))[:2]) < LARGEST).all():
        game.mu(middle), game.sigma(middle)  # they raise, if they fail
        raise ValueError("volatility or drift is too large beside the discount; rescale the state")
    reach = _reach(diffusion, middle)
    paying = min(_paying_distances(diffusion, middle), default=0.0)

    def window(room: float) -> Window:
        room = room or float(np.ptp(points)) or abs(middle) or 1.0
        # A grid out to a stray feature would show nothing else, so that is left to a tail.
        distances = np.abs(points - middle)
        is_still = game.sigma(middle) == 0  # and then the room may be next to nothing
        shown = points[(STRAY_FEATURE * (distances - distances.min()) <= room) | is_still]
        return _window(diffusion, shown, np.empty(0), NEARBY * room, (room, room))

    # A patient player acts long before she is discounted.
    return window(min(reach, PAYING_MARGIN * paying or reach) + 2 * paying), window(reach)


def window_of(outcome: Outcome, first: Window, at_rest: Window) -> Window:
    """The window around the players' thresholds and targets; `at_rest` if nobody acts."""
    scheme = outcome.scheme
    states = []
    for strategy in scheme.strategies(outcome.profile):
        for row in _main_borders(scheme, strategy, first):
            push = np.array([scheme.x[row], strategy[row]])
            if push[1] in scheme.game.exits:
                if any(tail.is_near_singular_end(push[0]) for tail in scheme.tails):
                    continue  # a grid that went there would only find it nearer to the end
                push[1] = towards_exit(scheme.diffusion, *push)
            for tail in scheme.tails:  # the tail has that end; the grid need only come near
                if (is_pinned := tail.is_pinned(push)).any():
                    other = np.nan if is_pinned.all() else push[~is_pinned]
                    push[is_pinned] = tail.end.at + (other - tail.end.at) / END_APPROACH
            # A lone threshold that is many widths away is left in a tail.
            distances = np.minimum(first.distance(push), at_rest.distance(push))
            threshold_is_far, target_is_far = distances > FAR_AWAY
            has_run_away = not inside(push, [tail.limit for tail in scheme.tails]).all()
            matters = not threshold_is_far or (target_is_far and outcome.status.is_success)
            if matters and not has_run_away:
                states += push.tolist()
    if not states:
        return at_rest
    below, above = (any(guards(scheme, outcome.profile, way)) for way in (DOWN, UP))
    return around(scheme.diffusion, np.array(states), (below, above))


def _main_borders(scheme: Scheme, strategy: Floats, first: Window) -> Iterator[int]:
    """Her threshold in each direction; but if she has many regions, the nearest one's.

    A controller's few regions all count, since no opponent keeps the state from the others. The
    borders from which she exits count too, since she may wait behind such a region.
    """
    x = scheme.x
    borders = border_rows(scheme.x, strategy)
    is_exit = scheme.game.is_exit(strategy)
    for rows in (runs(strategy > x)[:, 1] - 1, runs(strategy < x)[::-1, 0]):
        rows = rows[np.isin(rows, borders) | ~is_exit[rows]]  # a region may run up to its exit
        distances = first.distance(x[rows])
        if rows.size <= FEW_REGIONS and not scheme.has_opponent:
            yield from rows
        elif rows.size:
            is_near = (distances < distances[-1]).sum() < FEW_REGIONS
            yield rows[-1] if is_near else rows[np.argmin(distances)]
    yield from borders[is_exit[borders]]


def around(diffusion: Diffusion, states: Floats, guarded: tuple[bool, bool]) -> Window:
    """Around the `states`, which are thresholds and targets, and such features as are nearby.

    More is shown on a side that is not `guarded` by a player's region, since the state goes there.
    """
    states = np.append(states, _fixed_targets(diffusion))
    span = float(np.ptp(states))

    def room(x: float, way: int) -> float:
        reach = 0.0 if guarded[way == UP] else abs(diffusion.reach(x, way) - x)
        return float(np.clip(reach, span / 2, WIDEST * span))

    below, above = room(states.min(), DOWN), room(states.max(), UP)
    near = NEARBY * span if all(guarded) else NEARBY_UNGUARDED * span
    return _window(diffusion, states, diffusion.features, near, (below, above))


def window_over(diffusion: Diffusion, x: Floats) -> Window:
    """From the least of the states x to the greatest."""
    return _window(diffusion, x, np.empty(0), 0.0, (0.0, 0.0))


def where_pushes_end(diffusion: Diffusion, window: Window) -> Window:
    """The `window`, widened to where a push from its middle ceases to pay."""
    middle = (window.low + window.high) / 2
    far = max(_paying_distances(diffusion, middle), default=0.0)
    states = np.array([window.low, window.high, middle - far, middle + far])
    return window_over(
        diffusion, states[(diffusion.bounds[0] < states) & (states < diffusion.bounds[1])]
    )


def towards_exit(diffusion: Diffusion, x: float, end: float) -> float:
    """The state that stands for a push from x to an absorbing `end`, which may be very far."""
    room = EXIT_REACH * _reach(diffusion, x) or math.inf
    return float(np.clip(end, x - room, x + room))


def _reach(diffusion: Diffusion, x: float) -> float:
    """How far the state typically gets from x; or at an end, from how far it drifts there."""
    game = diffusion.game
    drifting = abs(game.mu(x).item()) / game.terms[0].rate if x in diffusion.bounds else 0.0
    return max(drifting, *(abs(diffusion.reach(x, way) - x) for way in (DOWN, UP)))


def _fixed_targets(diffusion: Diffusion) -> list[float]:
    """Those that the grid must hold. An exit is none of them: its payoff is known."""
    return [y for y in diffusion.game.fixed_targets if y not in diffusion.game.exits]


def _window(
    diffusion: Diffusion, needed: Floats, optional: Floats, near: float, room: tuple[float, float]
) -> Window:
    """The `needed` states, and the `optional` ones and regular ends `near` them, with `room`."""
    least, most = needed.min() - near, needed.max() + near
    poles = list(NO_POLES)
    for i, end in enumerate(diffusion.ends):
        if not end.is_singular:
            optional = np.append(optional, end.at)
            if least <= end.at <= most:
                poles[i] = _pole_beyond(diffusion, end, np.ptp(needed) + sum(room))
            continue
        stays = end.is_sticky or end.at in diffusion.game.exits
        if stays and end.at in needed and np.ptp(needed):
            # A payoff may be steep next to it, and a tail reaches it exactly.
            needed = needed[needed != end.at]
            nearest = needed[np.argmin(np.abs(needed - end.at))]
            optional = np.append(optional, end.at + (nearest - end.at) / END_APPROACH)
        if end.at not in needed and (end.is_noiseless or least <= end.at <= most):
            poles[i] = end.at
    shown = np.append(needed, optional[(least <= optional) & (optional <= most)])
    window = Window(float(shown.min()), float(shown.max()), (poles[0], poles[1]))
    ends = np.array([window.low, window.high])
    widening = np.array([-room[0], room[1]])
    if window.poles != NO_POLES:
        # Room in ratios: what the room in distance means where the steps are longest.
        unit = np.minimum(
            *np.abs(np.linspace(ends[0], ends[1], 3) - np.array(poles)[:, None])
        ).max()
        widening = np.sign(widening) * np.minimum(
            np.log1p(np.abs(widening) / unit * 2), WIDEST_RATIO
        )
    low, high = np.clip(window.state(window.chart(ends) + widening), *diffusion.bounds).tolist()
    low, high = min(low, window.low), max(high, window.high)  # which rounding may have lost
    if (center := center_of(diffusion.game)) is not None:
        half = max(center - low, high - center)
        low, high = center - half, center + half
    return Window(low, high, window.poles, tuple(needed))


def _pole_beyond(diffusion: Diffusion, end: End, width: float) -> float:
    """A pole behind a controller's exit, if even steps across the `width` would miss its layer."""
    game, x = diffusion.game, np.array(end.at)
    if end.at in game.exits and not game.has_opponent:
        layer = float(min(lengths(game.mu(x), game.sigma(x) ** 2 / 2, game.terms[0].rate)))
        if THINNEST_LAYER * width < layer < THICKEST_LAYER * width:
            return end.at + end.direction * POLE_OFFSET * layer
    return end.direction * math.inf


def _points(diffusion: Diffusion) -> Floats:
    """The features; or else the center, the regular ends, or where pushes begin to matter."""
    game, (lower, upper) = diffusion.game, diffusion.ends
    if diffusion.features.size:
        return diffusion.features
    if (center := center_of(game)) is not None:
        return np.array([center])
    finite = [end for end in (lower, upper) if math.isfinite(end.at)]
    if regular := [end.at for end in finite if not end.is_singular]:
        return np.array(regular)
    if len(finite) != 1:
        return np.array([(lower.at + upper.at) / 2 if finite else 0.0])
    pole, way = finite[0].at, -finite[0].direction
    distances = _paying_distances(diffusion, pole, share=1 / 2) or [max(abs(pole), 1.0)]
    return pole + way * np.array(distances)


def _paying_distances(diffusion: Diffusion, origin: float, share: float = 0.0) -> list[float]:
    """Roughly how far from `origin` a push begins and ceases to pay, for whoever waits longest.

    The push is between that state and the one at a `share` of its distance. It pays if the running
    payoff changes by more than its cost, over the time that the state takes to undo it.
    """
    game, (low, high) = diffusion.game, diffusion.bounds
    found = {terms: list[float]() for terms in game.terms}
    for way in (DOWN, UP):
        far = origin + way * distances_from(origin)
        far = far[(low < far) & (far < high)]
        near = origin + share * (far - origin)
        size = np.abs(far - near)
        volatility, drift, *running = diffusion.terms(far)
        for terms, f in zip(game.terms, running, strict=True):
            with np.errstate(all="ignore"):
                rate = terms.rate + (volatility / size) ** 2 + np.abs(drift) / size
                stake = np.abs(f - probe(terms.running, near)) / rate
            for direction, cost in terms.costs.items():
                price = probe(cost, near if direction == way else far, size)
                turns = np.diff(_paying(stake, price)) & (stake[1:] < LARGEST)  # and no overflow
                found[terms] += np.abs(far - origin)[1:][turns][:2].tolist()
    return max(found.values(), key=lambda distances: min(distances, default=0.0))


def _paying(stake: Floats, price: Floats) -> Bools:
    """Which pushes pay. If none does, the peak of those that come nearest still sets a scale."""
    pays = stake > price
    with np.errstate(all="ignore"):
        nearly = stake / price > np.fmax.reduce(stake / price, initial=0.0) / 2
    is_peak = nearly.any() and not nearly[[0, -1]].any()
    return nearly if is_peak and not pays.any() else pays
