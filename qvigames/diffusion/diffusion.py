"""The uncontrolled diffusion: where it lives, how each end behaves, and how far matters.

The grid, `refine` and `simulate` all ask here. Both ends are treated alike, and no state or
distance is special, but for the side of zero that a game takes if it could live on either.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.inputs import Bools, Floats
from ..core.limits import LARGEST, NOISE
from ..core.player_terms import DOWN, UP, PlayerTerms, probe
from ..model.games import AnyGame, center_of
from .cells import Equation, end_cell
from .far_field import FarCondition, far_condition, rough_log_chances
from .features import NEAREST, features, kinks, scan

FOREVER = 1e90  # stands for the infinite time that the state spends at an absorbing end
UNDEFINED = 2  # beside the signs of the volatility, for a state at which a term fails
SECTIONS = 64  # into which a bracket around an end is cut, again and again
TYPICAL = math.log(1 / 4)  # the log of the discounted chance of a distance that is often covered
DISTANCE_PRECISION = 1e-6  # relative rounding error allowed in a state's distance from an end
PROBE_RATIO = 1e6  # of the two distances from an end at which a term is compared to find its limit
UNBOUNDED_GROWTH = 1 + 1 / 64  # a payoff that grows by more between those distances is unbounded
FELLER_MARGIN = 1 + 1 / 64  # least growth of the drift per unit of log distance, in Feller's test
EXPLOSION_SHARE = 1 - 1 / 64  # of the log discount factor at the last state, at which `reach` stops
OVERSHOOT = 1 / 64  # of the distance to a border: how far past it the terms are tested
REGULAR_END_GAP = 1 / 64  # of the distance to a regular end: how far short of it `outward` stops
MOST_SCANS = 8  # each scan locates the features a hundred times more closely than the last
MOST_BORDERS = 6  # examined on each side of the interior point; a periodic term has infinitely many
MOST_SUBDIVISIONS = 24  # of the bracket around a border, each into `SECTIONS` parts
_DISTANCES = np.geomspace(1e-16, 1e18, 300)


def distances_from(x: float) -> Floats:
    """Distances of every size that can be told from the rounding of x."""
    return _DISTANCES[NOISE * abs(x) < _DISTANCES]


@dataclass(frozen=True)
class End:
    """Where the state space stops in one `direction`; `at` is infinite if it does not.

    Attributes
    ----------
    is_state : bool
        Whether the terms are finite there, so that a player may push to it.
    is_noiseless : bool
        Whether the volatility dies there.
    is_sticky : bool
        Whether the drift also does not lead back from it, so that the state would stay.
    failure : float or None
        A state at or just past it where a term fails, if nothing else stops the state here.
    """

    at: float
    direction: int
    is_state: bool = False
    is_noiseless: bool = False
    is_sticky: bool = False
    failure: float | None = None

    @property
    def is_singular(self) -> bool:
        """Whether a payoff may turn ever faster near it, so that it is approached in ratios."""
        return math.isfinite(self.at) and (self.is_noiseless or not self.is_state)

    @property
    def least_distance(self) -> float:
        """How near to it a state can be, and still have a distance of several digits."""
        return abs(float(np.spacing(self.at))) / DISTANCE_PRECISION


@dataclass(frozen=True, eq=False)
class Diffusion:
    """What the terms of `game` tell before anything is solved."""

    game: AnyGame

    @cached_property
    def ends(self) -> tuple[End, End]:
        """The lower and the upper end of the states among which the game lives."""
        return self.end(self._home, DOWN), self.end(self._home, UP)

    @property
    def bounds(self) -> tuple[float, float]:
        """Their places."""
        return self.ends[0].at, self.ends[1].at

    @cached_property
    def features(self) -> Floats:
        """The states between the bounds at which a term has a feature."""
        x, origin, found = self._scanned
        # A difference that straddles an end finds the end itself.
        is_state = (self.bounds[0] <= x) & (x <= self.bounds[1])
        if found.size and not is_state.all():
            found = features(self.game, x[is_state], origin)
        first, last = np.searchsorted(x, self.bounds) + np.array([3, -3])
        low, high = x.take([first, last], mode="clip")
        return found[(low < found) & (found < high)]

    @cached_property
    def kinks(self) -> Floats:
        """The states between the bounds at which a term has a kink or a jump, to rounding."""
        found = kinks(self.game, self.features, self._scanned[1])
        for end in self.ends:  # a root, say, is not smooth at its end
            found = found[end.direction * (end.at - found) > np.nan_to_num(end.least_distance)]
        return found

    @cached_property
    def equation(self) -> Equation:
        """The equation of each player's payoff where nobody acts."""
        rates = np.c_[[terms.rate for terms in self.game.terms]]
        # Players of one discount share all of the work but that for their running payoffs.
        rates = rates if np.ptp(rates) else rates[:1]
        return Equation(self._finite_terms, rates, np.union1d(self.features, self.kinks))

    def _finite_terms(self, x: Floats) -> Floats:
        game = self.game
        return np.array([game.sigma(x), game.mu(x), *(terms.f(x) for terms in game.terms)])

    def end_cell(self, x: float, direction: int, speed: float = 1.0) -> Floats:
        """The cell past a last node x. It absorbs the state if the game ends there, or reflects it.

        A player pays the end's price for `speed` units of distance.
        """
        sides = []
        for terms in self.game.terms:
            amount = terms.amount(direction) * (x in terms.state_space)
            absorbs = x in terms.exits
            sides.append(
                (0, FOREVER / terms.rate, FOREVER * amount) if absorbs else (0, 0, -speed * amount)
            )
        return end_cell(np.transpose(sides))

    def end(self, x: float, direction: int) -> End:
        """The first end that the state meets from x.

        It is the game's own end; or where a term fails; or, if the game names none, where the
        noise dies and the drift does not carry the state across.
        """
        own = self.game.state_space[direction > 0]
        for at, width in self._borders[::direction]:
            if direction * (at - x) < 0 or direction * (own - at) <= width:
                continue
            end, holds = self._examined(at, direction, width)
            if holds and math.isinf(own):
                return end
            beyond = at + direction * np.array([abs(at - x) * OVERSHOOT, 0.0, width])
            if (failing := beyond[~self.is_defined(beyond)]).size:
                failure = None if holds else float(failing[0])
                return End(at, direction, end.is_state, end.is_noiseless, end.is_sticky, failure)
        if math.isinf(own):
            return End(own, direction)
        return self._examined(own, direction, abs(float(np.spacing(own))))[0]

    def is_defined(self, x: Floats) -> Bools:
        """Whether the drift, the volatility and the running payoffs are finite at x."""
        return np.asarray(np.isfinite(self.terms(x)).all(axis=0))

    def terms(self, x: Floats) -> Floats:
        """The volatility, the drift and each running payoff, in rows; NaN where one fails."""
        game = self.game
        terms = [game.volatility, game.drift, *(own.running for own in game.terms)]
        return np.array([probe(term, x) for term in terms])

    def is_attainable(self, end: End, x: float) -> bool:
        """Whether the state gets to a finite `end` in a finite time, judged at x very near it.

        This is Feller's test. With t minus the logarithm of the distance, the state must drift
        towards the end in t, so that its scale is finite, and ever faster, so that the time is.
        """
        speed, diffusion = self._towards(end, (end.at - x) * np.array([1.0, math.e]))
        return bool(speed[0] > max(speed[1], NOISE * diffusion[0]) * FELLER_MARGIN)

    def _towards(self, end: End, steps: Floats) -> tuple[Floats, Floats]:
        """The drift and half the variance of that t, at these `steps` short of the `end`."""
        states = end.at - steps
        diffusion = (self.game.sigma(states) / steps) ** 2 / 2
        return self.game.mu(states) / steps + diffusion, diffusion

    def condition(
        self, terms: PlayerTerms, end: End, x: float, step: float, bend: int
    ) -> FarCondition:
        """Her condition at a truncation point x, short of `end`. See `far_condition`."""
        if bend >= 0 or not self.is_attainable(end, x):
            return far_condition(self.game, terms, x, step, bend)
        own = terms.end(end.direction)
        amount = own.amount if own and own.at == end.at else 0.0
        # Between x and an end at which the state stops, a payoff is linear in the scale function.
        speed, diffusion = self._towards(end, np.array(step))
        length = float(diffusion / speed * abs(step))
        if own and own.at == end.at and own.kind in ("absorbing", "compulsory"):
            return FarCondition(length, amount, is_linked=end.is_state)
        if not end.is_sticky:
            far = far_condition(self.game, terms, x, step, bend, reflects=True)
            if amount and not end.is_noiseless:
                return far._replace(value=far.value - amount * far.length)
            return far
        # It soon gets there and stays, so her payoff is that of the end itself.
        near, far_off = terms.f(end.at - step * np.array([1.0, PROBE_RATIO]) * (not end.is_state))
        is_infinite = abs(near) > abs(far_off) * UNBOUNDED_GROWTH
        paid = amount * abs(float(self.game.mu(x)))
        infinite = int(np.sign(near)) * is_infinite
        return FarCondition(length, (near - paid) / terms.rate, infinite, end.is_state)

    def reach(self, x: float, direction: int) -> float:
        """The state to which the diffusion typically gets from x, before it is discounted away."""
        states = self.outward(x, direction)
        is_usable = (np.abs(self.terms(states)) < LARGEST).all(axis=0)
        states = states[np.logical_and.accumulate(is_usable)]
        if states.size < 2:
            return x
        chances = rough_log_chances(self.game, states)
        if chances[1] < TYPICAL:  # it does not move from x
            return x
        # A state that explodes gets everywhere, but takes nearly all of its time nearby.
        return float(np.interp(-max(TYPICAL, chances[-1] * EXPLOSION_SHARE), -chances, states))

    def outward(self, x: float, direction: int) -> Floats:
        """States from x on, at distances of every size, and ever nearer to a singular end."""
        end = self.end(x, direction)
        distance = np.append(0.0, distances_from(x))
        if math.isinf(room := abs(end.at - x)):
            return x + direction * distance
        left = room * room / (room + distance + np.finfo(float).tiny)
        states = np.where(
            left < room / 2,
            end.at - direction * left,
            x + direction * distance * left / (room or 1),
        )
        nearest = room * (NOISE if end.is_singular else REGULAR_END_GAP)
        return states[left > max(end.least_distance, nearest)]

    @cached_property
    def _scanned(self) -> tuple[Floats, float, Floats]:
        """The scanned states, the feature around which they crowd, and all the features."""
        game = self.game
        found = np.empty(0)
        origins = [center_of(game), *game.state_space, 0.0]
        origin = next(x for x in origins if x is not None and math.isfinite(x))
        for _ in range(MOST_SCANS):
            x = scan(game, last := origin)
            if not (closer := features(game, x, origin)).size:
                break
            found = closer
            origin = float(closer[closer.size // 2])
            volatility, drift = np.abs(self.terms(np.array([origin]))[:2, 0])
            rate = max(terms.rate for terms in game.terms)
            # The scan is fine enough if it resolves the features' spread, or the state's motion.
            spread = np.ptp(found) or float(volatility) / math.sqrt(rate) + float(drift) / rate
            if abs(origin - last) / 100 <= spread / 30:
                break
        return x, last, found

    @cached_property
    def _kinds(self) -> Floats:
        return self._kind(self._scanned[0])

    def _kind(self, x: Floats) -> Floats:
        """The sign of the volatility at x, or `UNDEFINED`."""
        terms = self.terms(x)
        return np.where(np.isfinite(terms).all(axis=0), np.sign(terms[0]), UNDEFINED)

    @cached_property
    def _home(self) -> float:
        """A state of the game: one with a positive volatility if any has, above zero if any is."""
        if (center := center_of(self.game)) is not None:
            return center
        x = self._scanned[0]
        kinds = self._kinds
        best = next(kind for kind in (1, 0, -1, UNDEFINED) if (kinds == kind).any())
        rows = np.flatnonzero(kinds == best)
        row = rows[min(int(np.searchsorted(x[rows], 0.0, side="right")), rows.size - 1)]
        stretch = np.cumsum(np.diff(kinds, prepend=kinds[0]) != 0)
        return float(np.median(x[stretch == stretch[row]]))

    @cached_property
    def _borders(self) -> list[tuple[float, float]]:
        """Each state at which the kind changes, near home, with the error of its place."""
        x = self._scanned[0]
        kinds = self._kinds
        borders = []
        rows = np.flatnonzero(np.diff(kinds))
        home = int(np.searchsorted(x[rows], self._home))
        for row in rows[max(home - MOST_BORDERS, 0) : home + MOST_BORDERS]:
            low, high = x[row : row + 2]
            for _ in range(MOST_SUBDIVISIONS):
                if high - low <= max(abs(np.spacing(low)), NEAREST):
                    break
                states = np.linspace(low, high, SECTIONS + 1)
                first = max(int(np.argmax(self._kind(states) != kinds[row])), 1)
                low, high = states[first - 1 : first + 1]
            at = min(float(low), float(high), key=lambda state: len(repr(state)))  # the rounder
            is_huge = (np.abs(self.terms(at * np.array([0.99]))) > LARGEST).any() and at != 0
            overflows = is_huge and UNDEFINED in kinds[row : row + 2]
            if not overflows and at != center_of(self.game):
                borders.append((at + 0.0, max(high - low, abs(float(np.spacing(at))))))
        return borders

    def _examined(self, at: float, direction: int, width: float) -> tuple[End, bool]:
        """The end at `at`, and whether the diffusion is held there by itself."""
        inside = at - direction * width * np.array([1.0, PROBE_RATIO])
        volatility, drift = self.terms(inside)[:2]
        dies, stops = (bool(abs(own[0]) <= abs(own[1]) / 2) for own in (volatility, drift))
        is_noiseless = dies and bool(stops or (self._kinds == 1).any())
        is_sticky = is_noiseless and bool(stops or direction * drift[0] > 0)
        is_state = bool(self.is_defined(np.array([at]))[0])
        holds = dies and bool(stops or direction * drift[0] < 0)
        return End(at, direction, is_state, is_noiseless, is_sticky), holds
