"""The state interval of the uncontrolled diffusion, its boundary behaviour and its length scales.

The choice of nodes, `refine` and `simulate` all take these facts from `Diffusion`. The two ends are
treated alike, and no unit of length is assumed. The one convention is that a diffusion which could
live on either side of zero, such as geometric Brownian motion, lives on the positive side.

For the classification of boundaries, see Borodin and Salminen, *Handbook of Brownian Motion*,
chapter II.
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

FOREVER = 1e90  # replaces the infinite time that the state spends at an absorbing boundary
UNDEFINED = 2  # the label of a state at which a term is not finite; other labels are signs of sigma
SECTIONS = 64  # parts into which the bracket around a border is divided in each round
TYPICAL = math.log(1 / 4)  # log E[exp(-rho tau)] at the distance that the state typically covers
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
    """Geometrically spaced distances, from the least that is well above the rounding error of x."""
    return _DISTANCES[NOISE * abs(x) < _DISTANCES]


@dataclass(frozen=True)
class End:
    """One boundary of the state interval.

    Attributes
    ----------
    at : float
        Its position, which may be infinite.
    direction : int
        `UP` for the upper boundary, and `DOWN` for the lower.
    is_state : bool
        Whether the terms are finite there, so that a player may push to it.
    is_noiseless : bool
        Whether the volatility vanishes there.
    is_sticky : bool
        Whether it is noiseless and the drift does not point inward, so that the state would stay.
    failure : float or None
        A state at or just past it where a term is not finite, if that is the only reason why the
        interval stops here.
    """

    at: float
    direction: int
    is_state: bool = False
    is_noiseless: bool = False
    is_sticky: bool = False
    failure: float | None = None

    @property
    def is_singular(self) -> bool:
        """Whether it is finite, and the volatility vanishes or a term is undefined there.

        The value function may then have unbounded derivatives, so nodes approach it geometrically.
        """
        return math.isfinite(self.at) and (self.is_noiseless or not self.is_state)

    @property
    def least_distance(self) -> float:
        """The least distance from it that floats represent to `DISTANCE_PRECISION`."""
        return abs(float(np.spacing(self.at))) / DISTANCE_PRECISION


@dataclass(frozen=True, eq=False)
class Diffusion:
    """The properties of a game's uncontrolled diffusion, found by sampling the game's terms."""

    game: AnyGame

    @cached_property
    def ends(self) -> tuple[End, End]:
        """The lower and the upper boundary of the interval on which the game is played."""
        return self.end(self._interior_point, DOWN), self.end(self._interior_point, UP)

    @property
    def bounds(self) -> tuple[float, float]:
        """The positions of the two boundaries."""
        return self.ends[0].at, self.ends[1].at

    @cached_property
    def features(self) -> Floats:
        """The interior states at which a term changes shape, as defined in `features`."""
        x, origin, found = self._scanned
        # A divided difference across a boundary would report the boundary itself as a feature.
        is_state = (self.bounds[0] <= x) & (x <= self.bounds[1])
        if found.size and not is_state.all():
            found = features(self.game, x[is_state], origin)
        first, last = np.searchsorted(x, self.bounds) + np.array([3, -3])
        low, high = x.take([first, last], mode="clip")
        return found[(low < found) & (found < high)]

    @cached_property
    def kinks(self) -> Floats:
        """The interior states at which a term has a kink or a jump, located to rounding error."""
        found = kinks(self.game, self.features, self._scanned[1])
        for end in self.ends:  # a singularity at a boundary, as of sqrt(x), is not a kink
            found = found[end.direction * (end.at - found) > np.nan_to_num(end.least_distance)]
        return found

    @cached_property
    def equation(self) -> Equation:
        """The resolvent equation, which the value functions solve where nobody intervenes."""
        rates = np.c_[[terms.rate for terms in self.game.terms]]
        # With equal discount rates, the players share the fundamental solutions.
        rates = rates if np.ptp(rates) else rates[:1]
        return Equation(self._finite_terms, rates, np.union1d(self.features, self.kinks))

    def _finite_terms(self, x: Floats) -> Floats:
        """The same rows as `terms`, but a value that is not finite raises an error."""
        game = self.game
        return np.array([game.sigma(x), game.mu(x), *(terms.f(x) for terms in game.terms)])

    def end_cell(self, x: float, direction: int, speed: float = 1.0) -> Floats:
        """The fictitious cell that imposes the boundary condition at a last node x.

        If the game ends at x, this is the Dirichlet condition V = the terminal payoff. Otherwise it
        is the Neumann condition that the outward derivative is ``-speed * price``, where the price
        of reflection is zero unless x is a `Reflecting` end.
        """
        sides = []
        for terms in self.game.terms:
            amount = terms.amount(direction) * (x in terms.state_space)
            if x in terms.exits:
                sides.append((0.0, FOREVER / terms.rate, FOREVER * amount))
            else:
                sides.append((0.0, 0.0, -speed * amount))
        return end_cell(np.transpose(sides))

    def end(self, x: float, direction: int) -> End:
        """The first boundary that the state meets when it moves from x in `direction`.

        This is the end that the game declares, or an earlier state at which a term stops being
        finite. If the game declares no end on this side, it may also be a state at which the
        volatility vanishes and the drift does not carry the diffusion across.
        """
        declared = self.game.state_space[direction > 0]
        for at, width in self._borders[::direction]:
            if direction * (at - x) < 0 or direction * (declared - at) <= width:
                continue
            end, confines = self._classify(at, direction, width)
            if confines and math.isinf(declared):
                return end
            beyond = at + direction * np.array([abs(at - x) * OVERSHOOT, 0.0, width])
            if (failing := beyond[~self.is_defined(beyond)]).size:
                failure = None if confines else float(failing[0])
                return End(at, direction, end.is_state, end.is_noiseless, end.is_sticky, failure)
        if math.isinf(declared):
            return End(declared, direction)
        return self._classify(declared, direction, abs(float(np.spacing(declared))))[0]

    def is_defined(self, x: Floats) -> Bools:
        """Whether the drift, the volatility and the running payoffs are finite at x."""
        return np.asarray(np.isfinite(self.terms(x)).all(axis=0))

    def terms(self, x: Floats) -> Floats:
        """Rows with the volatility, the drift and each running payoff at x; NaN where undefined."""
        game = self.game
        terms = [game.volatility, game.drift, *(own.running for own in game.terms)]
        return np.array([probe(term, x) for term in terms])

    def is_attainable(self, end: End, x: float) -> bool:
        """Whether the state can reach a finite `end` in finite time, judged at a state x near it.

        This is a local form of Feller's test, in the coordinate t = -log(distance to the end). The
        drift of t must be positive, so that the scale function is finite at the end, and must grow
        with t, so that the time to get there is finite. A natural boundary, such as zero for
        geometric Brownian motion, fails the test, and so does an entrance boundary.
        """
        steps = (end.at - x) * np.array([1.0, math.e])
        (drift, farther_drift), (diffusion, _) = self._log_coefficients(end, steps)
        return bool(drift > max(farther_drift, NOISE * diffusion) * FELLER_MARGIN)

    def _log_coefficients(self, end: End, steps: Floats) -> tuple[Floats, Floats]:
        """The drift and half the variance of t = -log|end.at - X|, at ``X = end.at - steps``."""
        states = end.at - steps
        diffusion = (self.game.sigma(states) / steps) ** 2 / 2
        return self.game.mu(states) / steps + diffusion, diffusion

    def condition(
        self, terms: PlayerTerms, end: End, x: float, step: float, bend: int
    ) -> FarCondition:
        """A player's Robin condition at a truncation point x on the way to `end`.

        If the boundary is infinite or unattainable, this is `far_condition`, which also defines
        `step` and `bend`. Otherwise the condition depends on whether the state is stopped at the
        boundary, is reflected, or stays there.
        """
        if bend >= 0 or not self.is_attainable(end, x):
            return far_condition(self.game, terms, x, step, bend)
        boundary = terms.end(end.direction)
        if boundary and boundary.at != end.at:
            boundary = None
        amount = boundary.amount if boundary else 0.0
        # Between x and a boundary at which the state stops, V is linear in the scale function.
        drift, diffusion = self._log_coefficients(end, np.array(step))
        length = float(diffusion / drift * abs(step))
        if boundary and boundary.kind in ("absorbing", "compulsory"):
            return FarCondition(length, amount, is_linked=end.is_state)
        if not end.is_sticky:
            far = far_condition(self.game, terms, x, step, bend, reflects=True)
            if amount and not end.is_noiseless:
                return far._replace(value=far.value - amount * far.length)
            return far
        # The state soon reaches the boundary and stays, so V is the perpetuity of the payoff there.
        # If f is undefined at the boundary, two nearby values show whether it is bounded.
        offsets = step * np.array([1.0, PROBE_RATIO]) * (not end.is_state)
        f_near, f_farther = terms.f(end.at - offsets)
        is_unbounded = abs(f_near) > abs(f_farther) * UNBOUNDED_GROWTH
        infinite = int(np.sign(f_near)) * is_unbounded
        reflection_cost = amount * abs(float(self.game.mu(x)))
        return FarCondition(length, (f_near - reflection_cost) / terms.rate, infinite, end.is_state)

    def reach(self, x: float, direction: int) -> float:
        """The farthest state in `direction` that the diffusion typically reaches from x.

        This is the y whose hitting time τ has log E[exp(-ρτ)] = `TYPICAL`. If no state is that hard
        to reach, it is the y at which the logarithm has nearly attained its limit.
        """
        states = self.outward(x, direction)
        is_usable = (np.abs(self.terms(states)) < LARGEST).all(axis=0)
        states = states[np.logical_and.accumulate(is_usable)]
        if states.size < 2:
            return x
        log_discounts = rough_log_chances(self.game, states)
        if log_discounts[1] < TYPICAL:  # the state does not move this way from x
            return x
        # An exploding diffusion reaches every state, but spends nearly all of its time nearby.
        level = max(TYPICAL, log_discounts[-1] * EXPLOSION_SHARE)
        return float(np.interp(-level, -log_discounts, states))

    def outward(self, x: float, direction: int) -> Floats:
        """States at geometrically growing distances from x, in `direction`.

        They approach a singular boundary geometrically, and stop a little short of a regular one.
        """
        end = self.end(x, direction)
        distance = np.append(0.0, distances_from(x))
        if math.isinf(room := abs(end.at - x)):
            return x + direction * distance
        remaining = room * room / (room + distance + np.finfo(float).tiny)
        # These two are equal, but each is accurate only near the point that it is measured from.
        from_end = end.at - direction * remaining
        from_start = x + direction * distance * remaining / (room or 1)
        states = np.where(remaining < room / 2, from_end, from_start)
        nearest = room * (NOISE if end.is_singular else REGULAR_END_GAP)
        return states[remaining > max(end.least_distance, nearest)]

    @cached_property
    def _scanned(self) -> tuple[Floats, float, Floats]:
        """The states of the last scan, its origin, and the features that were found.

        A scan is finest near its origin. It is therefore repeated around the median feature, until
        its spacing there, a hundredth of the distance from the origin, is fine enough.
        """
        game = self.game
        found = np.empty(0)
        origins = [center_of(game), *game.state_space, 0.0]
        origin = next(x for x in origins if x is not None and math.isfinite(x))
        for _ in range(MOST_SCANS):
            scan_origin = origin
            x = scan(game, scan_origin)
            if not (closer := features(game, x, origin)).size:
                break
            found = closer
            origin = float(closer[closer.size // 2])
            volatility, drift = np.abs(self.terms(np.array([origin]))[:2, 0])
            rate = max(terms.rate for terms in game.terms)
            # The scan is fine enough if it resolves the features' spread, or the state's motion.
            motion = float(volatility) / math.sqrt(rate) + float(drift) / rate
            spread = np.ptp(found) or motion
            if abs(origin - scan_origin) / 100 <= spread / 30:
                break
        return x, scan_origin, found

    @cached_property
    def _labels(self) -> Floats:
        """The `_label` of each scanned state."""
        return self._label(self._scanned[0])

    def _label(self, x: Floats) -> Floats:
        """The sign of the volatility at x, or `UNDEFINED` where a term is not finite."""
        terms = self.terms(x)
        return np.where(np.isfinite(terms).all(axis=0), np.sign(terms[0]), UNDEFINED)

    @cached_property
    def _interior_point(self) -> float:
        """A state inside the interval on which the game is played.

        For a symmetric game it is the center. Otherwise it is the median of a run of scanned states
        with one label. Positive volatility is preferred, then zero, then negative; among such runs,
        the first that extends above zero is taken, or else the last.
        """
        if (center := center_of(self.game)) is not None:
            return center
        x = self._scanned[0]
        labels = self._labels
        best = next(kind for kind in (1, 0, -1, UNDEFINED) if (labels == kind).any())
        rows = np.flatnonzero(labels == best)
        first_positive = int(np.searchsorted(x[rows], 0.0, side="right"))
        row = rows[min(first_positive, rows.size - 1)]
        run = np.cumsum(np.diff(labels, prepend=labels[0]) != 0)
        return float(np.median(x[run == run[row]]))

    @cached_property
    def _borders(self) -> list[tuple[float, float]]:
        """The candidates for a boundary: the states at which the label changes, with their errors.

        Each is located by repeated subdivision. A change that is due to overflow is left out, and
        so is the center of a symmetric game.
        """
        x = self._scanned[0]
        labels = self._labels
        borders = []
        rows = np.flatnonzero(np.diff(labels))
        middle = int(np.searchsorted(x[rows], self._interior_point))
        for row in rows[max(middle - MOST_BORDERS, 0) : middle + MOST_BORDERS]:
            low, high = x[row : row + 2]
            for _ in range(MOST_SUBDIVISIONS):
                if high - low <= max(abs(np.spacing(low)), NEAREST):
                    break
                states = np.linspace(low, high, SECTIONS + 1)
                first = max(int(np.argmax(self._label(states) != labels[row])), 1)
                low, high = states[first - 1 : first + 1]
            at = min(float(low), float(high), key=lambda state: len(repr(state)))  # fewer digits
            is_huge = (np.abs(self.terms(at * np.array([0.99]))) > LARGEST).any() and at != 0
            overflows = is_huge and UNDEFINED in labels[row : row + 2]
            if not overflows and at != center_of(self.game):
                borders.append((at + 0.0, max(high - low, abs(float(np.spacing(at))))))
        return borders

    def _classify(self, at: float, direction: int, width: float) -> tuple[End, bool]:
        """Classify the boundary `at`, whose position has the error `width`.

        The second result says whether the dynamics alone confine the state: the volatility vanishes
        there, and the drift vanishes too or points inward.
        """
        inside = at - direction * width * np.array([1.0, PROBE_RATIO])
        volatility, drift = self.terms(inside)[:2]
        noise_vanishes = _tends_to_zero(volatility)
        drift_vanishes = _tends_to_zero(drift)
        outward_drift = direction * drift[0]
        is_noiseless = noise_vanishes and bool(drift_vanishes or (self._labels == 1).any())
        is_sticky = is_noiseless and bool(drift_vanishes or outward_drift > 0)
        is_state = bool(self.is_defined(np.array([at]))[0])
        confines = noise_vanishes and bool(drift_vanishes or outward_drift < 0)
        return End(at, direction, is_state, is_noiseless, is_sticky), confines


def _tends_to_zero(values: Floats) -> bool:
    """Whether a coefficient vanishes at a boundary, given its values near it and farther away.

    It is taken to vanish if the nearer value is at most half the farther one. With the distances in
    the ratio `PROBE_RATIO`, this accepts every power of the distance above about 0.05, and never a
    coefficient that is nearly constant and nonzero there.
    """
    near, farther = np.abs(values)
    return bool(near <= farther / 2)
