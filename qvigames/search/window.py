"""Choose the *window*: the interval of states that an automatic grid covers.

Before a search, the window is drawn around the features of the game's terms, which are their kinks
and turning points. After one, it is drawn around the thresholds and targets that were found. The
states outside it are covered by the chain's tails.
"""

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
    """The interval from `low` to `high`, and the spacing of the nodes on it.

    Attributes
    ----------
    poles : (float, float)
        States below and above the window. Towards a finite pole the steps shrink geometrically.
        If both are infinite, the nodes are evenly spaced.
    needed : tuple of float
        The states around which the window was drawn, and which a grid must cover.
    """

    low: float
    high: float
    poles: tuple[float, float] = NO_POLES
    needed: tuple[float, ...] = ()

    def chart(self, x: Floats | float) -> Floats:
        """Return the coordinate t in which the nodes are evenly spaced.

        With the poles a and b it is log(x - a) - log(b - x), without the term of an infinite pole.
        If both are infinite, it is x.
        """
        if self.poles == NO_POLES:
            return np.asarray(x)
        distances = x - self.poles[0], self.poles[1] - x
        below, above = (np.log(np.clip(own, 1 / LARGEST, LARGEST)) for own in distances)
        return below * math.isfinite(self.poles[0]) - above * math.isfinite(self.poles[1])

    def state(self, t: Floats) -> Floats:
        """Return the state whose coordinate is t. This is the inverse of `chart`."""
        low, high = self.poles
        if math.isinf(low):
            return t if math.isinf(high) else high - np.exp(-t)
        return low + np.exp(t) if math.isinf(high) else low + (high - low) * expit(t)

    @property
    def width(self) -> float:
        """The width of the window, in the coordinate of `chart`."""
        return float(self.chart(self.high) - self.chart(self.low))

    def distance(self, x: Floats) -> Floats:
        """Return the distance of each state from the window's middle, in widths of the window."""
        return np.abs(self.chart(x) - self.chart(self.low) - self.width / 2) / self.width

    def suits(self, other: "Window") -> bool:
        """Whether a grid on this window can stand in for one on the `other`.

        It must contain the states that the other needs, and cover the other but for a fifth of its
        width on each side. It must also have the same poles, and be less than four times as wide.
        """
        low, high = other.chart(np.array([self.low, self.high]))
        slack = other.width / 5  # most of the margin that `around` leaves
        covers = low <= other.chart(other.low) + slack and other.chart(other.high) - slack <= high
        holds_needed = all(self.low <= x <= self.high for x in other.needed)
        is_fine_enough = self.poles == other.poles and other.width > self.width / 4
        return bool(covers and holds_needed and is_fine_enough)

    def grid(self, diffusion: Diffusion, cells: int) -> Grid:
        """Return a grid of `cells` to twice as many cells, on round numbers if the ends allow."""
        if self.poles == (0, math.inf):
            return Grid.geometric(self.low, self.high, cells + 1)
        if self.poles == NO_POLES:
            lowest, highest = diffusion.bounds
            step = 2.0 ** math.floor(math.log2(self.width / cells))
            # Each half has a multiple of REFINEMENT steps, so that coarser copies are uniform.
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
        """Return the smallest window that contains both this one and the `other`."""
        ends = np.array([self.low, self.high, other.low, other.high])
        return replace(window_over(diffusion, ends), needed=other.needed)


def first_windows(diffusion: Diffusion) -> tuple[Window, Window]:
    """Return two windows around the game's features, for use before any strategy is known.

    The first reaches past the distance at which a push begins to pay, and the search begins on it.
    The second has a margin of one diffusion length (`_reach`), and is used if nobody acts.
    """
    game = diffusion.game
    points = np.append(_anchor_states(diffusion), _fixed_targets(diffusion))
    middle = float(np.median(points))
    if not (np.abs(diffusion.terms(np.array([middle]))[:2]) < LARGEST).all():
        game.mu(middle), game.sigma(middle)  # a term that fails raises its own error here
        raise ValueError("volatility or drift is too large beside the discount; rescale the state")
    reach = _reach(diffusion, middle)
    paying = min(_paying_distances(diffusion, middle), default=0.0)

    def window(room: float) -> Window:
        room = room or float(np.ptp(points)) or abs(middle) or 1.0
        # A grid that reached a very distant feature would resolve nothing else, so such a feature
        # is left to a tail. With no noise the margin may be tiny, and then all features are kept.
        distances = np.abs(points - middle)
        is_close = STRAY_FEATURE * (distances - distances.min()) <= room
        is_noiseless = game.sigma(middle) == 0
        shown = points[is_close | is_noiseless]
        return _window(diffusion, shown, np.empty(0), NEARBY * room, (room, room))

    # With a small discount rate, a player acts long before the state has gone a diffusion length.
    capped_reach = min(reach, PAYING_MARGIN * paying or reach)
    return window(capped_reach + 2 * paying), window(reach)


def window_of(outcome: Outcome, first: Window, at_rest: Window) -> Window:
    """Return the window around the thresholds and targets of `outcome`, or `at_rest` if none count.

    `first` and `at_rest` are the windows of `first_windows`. A push never counts if it has run past
    a tail's limit, or if it goes to an exit from right beside a singular end.
    """
    scheme = outcome.scheme
    states = []
    for strategy in scheme.strategies(outcome.profile):
        for row in _main_borders(scheme, strategy, first):
            push = np.array([scheme.x[row], strategy[row]])
            if push[1] in scheme.game.exits:
                if any(tail.is_near_singular_end(push[0]) for tail in scheme.tails):
                    continue  # a grid that followed this border would find it nearer still
                push[1] = towards_exit(scheme.diffusion, *push)
            for tail in scheme.tails:  # a tail reaches its end, so the grid need only come near
                if (is_pinned := tail.is_pinned(push)).any():
                    other = np.nan if is_pinned.all() else push[~is_pinned]
                    push[is_pinned] = tail.end.at + (other - tail.end.at) / END_APPROACH
            # A distant threshold is left in a tail, except in a success with a distant target.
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
    """Yield the rows of the borders of one player's `strategy` that the window should cover.

    In each direction this is her threshold. If `FEW_REGIONS` or more of her regions are nearer to
    the `first` window, the nearest one's border is taken instead. For a single controller with few
    regions, all of them count, since no opponent keeps the state away from any. A border from which
    she pushes to an exit always counts, since she may wait behind such a region.
    """
    x = scheme.x
    borders = border_rows(scheme.x, strategy)
    is_exit = scheme.game.is_exit(strategy)
    # Each list ends with the threshold, which is the innermost border.
    upward_borders = runs(strategy > x)[:, 1] - 1
    downward_borders = runs(strategy < x)[::-1, 0]
    for rows in (upward_borders, downward_borders):
        rows = rows[np.isin(rows, borders) | ~is_exit[rows]]  # a region may run up to its exit
        distances = first.distance(x[rows])
        if rows.size <= FEW_REGIONS and not scheme.has_opponent:
            yield from rows
        elif rows.size:
            is_near = (distances < distances[-1]).sum() < FEW_REGIONS
            yield rows[-1] if is_near else rows[np.argmin(distances)]
    yield from borders[is_exit[borders]]


def around(diffusion: Diffusion, states: Floats, guarded: tuple[bool, bool]) -> Window:
    """Return a window around the thresholds and targets `states`, and any features near them.

    `guarded` says whether a player pushes the state back from below, and from above. On a guarded
    side the margin is half the span of the states. On an unguarded side the state wanders freely,
    so the margin is the diffusion length, kept between half a span and `WIDEST` spans.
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
    """Return the window from the least of the states x to the greatest, with no margin."""
    return _window(diffusion, x, np.empty(0), 0.0, (0.0, 0.0))


def where_pushes_end(diffusion: Diffusion, window: Window) -> Window:
    """Widen the `window` to the distance at which a push from its middle ceases to pay."""
    middle = (window.low + window.high) / 2
    far = max(_paying_distances(diffusion, middle), default=0.0)
    states = np.array([window.low, window.high, middle - far, middle + far])
    lowest, highest = diffusion.bounds
    return window_over(diffusion, states[(lowest < states) & (states < highest)])


def towards_exit(diffusion: Diffusion, x: float, end: float) -> float:
    """Return the state up to which a window follows a push from x to the absorbing `end`.

    That is the end itself, unless it is more than `EXIT_REACH` diffusion lengths away.
    """
    room = EXIT_REACH * _reach(diffusion, x) or math.inf
    return float(np.clip(end, x - room, x + room))


def _reach(diffusion: Diffusion, x: float) -> float:
    """Return the diffusion length at x: how far the state typically gets before it is discounted.

    At an end of the state space, it is at least the drift's length, |mu(x)| / rho.
    """
    game = diffusion.game
    drift_length = abs(game.mu(x).item()) / game.terms[0].rate if x in diffusion.bounds else 0.0
    return max(drift_length, *(abs(diffusion.reach(x, way) - x) for way in (DOWN, UP)))


def _fixed_targets(diffusion: Diffusion) -> list[float]:
    """Return the fixed targets that the grid must cover. Exits, whose payoff is known, are not."""
    return [y for y in diffusion.game.fixed_targets if y not in diffusion.game.exits]


def _window(
    diffusion: Diffusion, needed: Floats, optional: Floats, near: float, room: tuple[float, float]
) -> Window:
    """Return a window around the `needed` states, with the margins `room` below and above.

    The `optional` states and the regular ends are included if they are within the distance `near`
    of those. A singular end that is not needed becomes a pole if it is as near, or if the noise
    vanishes there. In a symmetric game the window is symmetric.
    """
    least, most = needed.min() - near, needed.max() + near
    poles = list(NO_POLES)
    for i, end in enumerate(diffusion.ends):
        if not end.is_singular:
            optional = np.append(optional, end.at)
            if least <= end.at <= most:
                poles[i] = _pole_beyond(diffusion, end, np.ptp(needed) + sum(room))
            continue
        can_stay = end.is_sticky or end.at in diffusion.game.exits
        if can_stay and end.at in needed and np.ptp(needed):
            # The payoff may be steep beside this end, so leave the end itself to a tail.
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
        # Convert the margins from distances to log ratios, at the state where steps are longest.
        states = np.linspace(ends[0], ends[1], 3)
        to_poles = np.abs(states - np.array(poles)[:, None])
        unit = np.minimum(*to_poles).max()
        log_ratios = np.log1p(np.abs(widening) / unit * 2)
        widening = np.sign(widening) * np.minimum(log_ratios, WIDEST_RATIO)
    low, high = np.clip(window.state(window.chart(ends) + widening), *diffusion.bounds).tolist()
    low, high = min(low, window.low), max(high, window.high)  # rounding must not shrink it
    if (center := center_of(diffusion.game)) is not None:
        half = max(center - low, high - center)
        low, high = center - half, center + half
    return Window(low, high, window.poles, tuple(needed))


def _pole_beyond(diffusion: Diffusion, end: End, width: float) -> float:
    """Return a pole just beyond an exit, if the nodes must resolve a boundary layer there.

    The layer's width is the shorter of the fundamental solutions' lengths of decay at the `end`.
    The pole is finite only for a single controller, and only if even steps across the `width` would
    miss the layer. In every other case it is infinite, which leaves the steps even.
    """
    game, x = diffusion.game, np.array(end.at)
    if end.at in game.exits and not game.has_opponent:
        layer = float(min(lengths(game.mu(x), game.sigma(x) ** 2 / 2, game.terms[0].rate)))
        if THINNEST_LAYER * width < layer < THICKEST_LAYER * width:
            return end.at + end.direction * POLE_OFFSET * layer
    return end.direction * math.inf


def _anchor_states(diffusion: Diffusion) -> Floats:
    """Return the states around which the first window is drawn.

    They are the first of these that exist: the game's features, its center of symmetry, and its
    regular ends. On a half-line with a singular end, they are then the states at which a push
    begins and ceases to pay. Otherwise the middle of the state space is taken, or zero.
    """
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
    """Estimate the distances from `origin` at which a push begins to pay, and ceases to.

    Consider a push of size d between a state x and the state y at a `share` of its distance from
    the origin. Its effect is discounted, or undone by the noise and the drift, at about the rate r
    = rho + (sigma / d)^2 + |mu| / d. So it is taken to pay if |f(x) - f(y)| / r exceeds its cost.
    The result is that of the player whose pushes begin to pay farthest out.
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
                benefit = np.abs(f - probe(terms.running, near)) / rate
            for direction, cost in terms.costs.items():
                price = probe(cost, near if direction == way else far, size)
                turns = np.diff(_paying(benefit, price)) & (benefit[1:] < LARGEST)
                distances = np.abs(far - origin)[1:][turns]
                found[terms] += distances[:2].tolist()
    return max(found.values(), key=lambda distances: min(distances, default=0.0))


def _paying(benefit: Floats, price: Floats) -> Bools:
    """Return whether each push pays, that is, whether its `benefit` exceeds its `price`.

    If none does, the pushes whose ratio of the two is over half the best are returned instead,
    since they still give a length scale. That is never done if they include the first or the last.
    """
    pays = benefit > price
    with np.errstate(all="ignore"):
        ratio = benefit / price
        nearly = ratio > np.fmax.reduce(ratio, initial=0.0) / 2
    is_peak = nearly.any() and not nearly[[0, -1]].any()
    return nearly if is_peak and not pays.any() else pays
