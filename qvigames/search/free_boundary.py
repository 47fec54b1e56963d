r"""The free-boundary problem for the borders and targets, and its solution by Newton's method.

Let b be a border of a player's region, y its target and V her value function. The two unknowns are
determined by smooth pasting at b and the first-order condition at y:

.. math:: V'(b) = -\partial_b\, c(b, |y - b|), \qquad V'(y) = \partial_y\, c(b, |y - b|) .

The borders and targets together are called the *marks*. A mark may instead rest on a *wall*, which
is an end of the state space, or a kink or a jump of the cost. It is then held there and its
condition is dropped, as for a fixed target. If the cost has its kink at a certain size of push, b
and y are *tied*: they move together, and the sum of their two conditions must hold.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..core.costs import declared_form
from ..core.inputs import Bools, Floats
from ..core.intervals import inside
from ..core.limits import ROUNDING
from ..core.player_terms import DOWN, UP, Term, probe
from ..diffusion.cells import Partition
from ..diffusion.features import costs_to
from ..diffusion.kinks import kinks_near
from ..discrete.scheme import Scheme
from ..discrete.strategies import steps_at
from ..model.derivatives import precise_marginal
from ..model.games import center_of
from .nodes import last_instants, regular_exits
from .regions import Borders, RefinementError, Region
from .resolvent import WaitingPayoffs

NEWTON_STEPS = 24  # the most iterations of Newton's method
HALVINGS = 6  # the most step lengths that its line search tries
SINGULAR = 1e-7  # a singular value below this share of the Jacobian's largest is treated as zero

# Each unknown is measured in a unit of its own, which is as a rule the size of its push.
UNIT_PER_ROOM = 8  # a unit is at most this many times the distance to the next border or end
NUDGE = 1e-5  # the step of the central differences
LONGEST_STEP = 0.5  # a longer Newton step is cut to this length
LAST_STEP = 1e-8  # a shorter step ends the iteration, since the next would be far shorter still
NOISY_RESIDUAL = 1e-8  # a smaller residual may be rounding error, so the step is not halved
ACCEPTED = 1e-6  # the largest residual that is accepted at a root
ALONG_FAMILY = 1e-2  # the shift of the marks that tests for a family of equilibria
FAMILY_RESIDUAL = 1e-8  # the shifted marks are a root too if their residual is below this

ON_WALL = 1e-6  # a mark within this many steps of a wall rests on it
NEAR_WALL = 1.5  # a mark within this many steps of a wall is put on it in a second attempt
KINK_RADIUS = 1 / 64  # a kink of the cost is sought within this relative distance of a push's size
SAME_SIZE = 1e-6  # the size is on the kink if their relative difference is below this
SIZE_MARGIN = 1e-13  # a size keeps this far from a jump of the cost, relative to the states
NO_SOLUTION = (
    "the pasting conditions have no solution near these thresholds and targets, so the game may "
    "have no smooth threshold equilibrium"
)


class Linearization(NamedTuple):
    """The residuals `errors` of the conditions, and their `jacobian`.

    The unknowns are measured in their `units`. Each equation has been divided by the norm of its
    row of the Jacobian, which is kept in `norms`.
    """

    errors: Floats
    jacobian: Floats
    norms: Floats
    units: Floats

    @property
    def step(self) -> Floats:
        """Newton's step, by least squares since a family makes the Jacobian singular."""
        return np.asarray(np.linalg.lstsq(self.jacobian, -self.errors, rcond=SINGULAR)[0])


@dataclass(frozen=True, eq=False)
class FreeBoundary:
    """The free-boundary problem on an exact `scheme`.

    Attributes
    ----------
    borders : Borders
        The borders to solve for. In a symmetric game, they are player 1's only.
    marks : ndarray
        The current positions of the borders, followed by those of their targets.
    moves : ndarray
        A matrix with a row for each unknown, which is 1 at the marks that move with it.
    """

    scheme: Scheme
    borders: Borders
    marks: Floats
    moves: Floats

    @property
    def held(self) -> Floats:
        """The marks that rest on a wall."""
        return self.marks[~self.moves.any(axis=0)]

    @property
    def instants(self) -> Floats:
        """The borders at which a player acts an instant before the game would stop."""
        at = self.whole(self.marks[None]).at[0]
        distances = np.abs(at[:, None] - last_instants(self.scheme.diffusion, self.scheme.grid))
        return at[(distances <= ROUNDING * np.abs(at).max(initial=0)).any(axis=1)]

    def whole(self, marks: Floats) -> Borders:
        """Return both players' borders, with a variant for each row of `marks`."""
        at, target = np.hsplit(marks, 2)
        own = self.borders._replace(at=at, target=target)
        center = center_of(self.scheme.game)
        if center is None:
            return own
        return own.with_mirror_images(center, self.scheme.diffusion.bounds)

    def conditions(self, marks: Floats, partition: Partition) -> Floats:
        """Return the residuals of the conditions, for each row of `marks`.

        Each is a positive multiple of what the player gains by raising that unknown.
        """
        scheme = self.scheme
        mover, direction = self.borders.mover, self.borders.direction
        at, target = np.hsplit(marks, 2)
        sizes = direction * (target - at)
        if not (sizes > 0).all():
            raise RefinementError("a push has shrunk to nothing")
        if not inside(marks, partition.x).all():
            raise RefinementError("a border has left the state space")
        payoffs = WaitingPayoffs(scheme.game, partition, self.whole(marks), scheme.grid.middle)
        own = mover, slice(None), np.arange(mover.size)
        slope, leaving = (each[own].T for each in payoffs.at_borders())
        pasting = -slope
        first_order = payoffs.at_targets[1][own].T
        for k, (player, way) in enumerate(zip(mover, direction, strict=True)):
            cost = scheme.game.terms[player].costs[way]
            behind, ahead = partition.x[[0, -1]][::way]
            b, size = at[:, k], sizes[:, k]
            if self._is_tied[k]:  # the size is fixed, so the cost changes only with the state
                pasting[:, k] -= way * precise_marginal(cost, b, size, way, 0, np.abs(b - behind))
                continue
            if self._is_free[k]:
                pasting[:, k] -= way * precise_marginal(cost, b, size, way, -1, np.abs(b - behind))
            if self._is_free[mover.size + k]:
                room = np.abs(ahead - target[:, k])
                first_order[:, k] += way * precise_marginal(cost, b, size, 0, -1, room)
        # With little noise V' may be huge at a border. Dividing by A + rho T makes it a payoff.
        pasting /= np.where(self._is_tied, 1.0, leaving)
        of_free_marks = np.hstack([pasting, first_order])[:, self._is_free]
        return of_free_marks @ self.moves[:, self._is_free].T

    def linearized(self, marks: Floats, partition: Partition) -> Linearization:
        """Linearize the conditions at one row of `marks`, by central differences."""
        units = self._units(marks)
        nudges = NUDGE * units[:, None] * self.moves
        values = self.conditions(np.vstack([marks, marks + nudges, marks - nudges]), partition)
        up, down = np.vsplit(values[1:], 2)
        jacobian = (up - down).T / (2 * NUDGE)
        norms = np.linalg.norm(jacobian, axis=1) + np.finfo(float).tiny
        if not np.isfinite(norms).all():
            raise RefinementError(NO_SOLUTION)
        with np.errstate(over="ignore"):  # A flat condition has an infinite error, and so fails.
            errors = values[0] / norms
        return Linearization(errors, jacobian / norms[:, None], norms, units)

    def solved(self) -> "FreeBoundary":
        """Return the problem with its marks at a root, or raise `RefinementError`.

        The method is Newton's, with a backtracking line search on the norm of the residuals.
        """
        if not self.moves.size:
            return self
        partition, marks = self.scheme.partition, self.marks
        now = self.linearized(marks, partition)
        for _ in range(NEWTON_STEPS):
            step = now.step
            length = np.abs(step).max()
            shift = (step * now.units) @ self.moves
            if length < LAST_STEP:
                marks = marks + shift
                break
            is_noise = np.abs(now.errors).max() < NOISY_RESIDUAL
            trials = 1 if is_noise else HALVINGS
            for share in min(1, LONGEST_STEP / length) / 2 ** np.arange(trials):
                # A trial fails if a target leaves the continuation region, or a term's domain.
                with suppress(ValueError), np.errstate(over="ignore"):
                    trial = self.linearized(marks + share * shift, partition)
                    scaled = trial.errors * trial.norms / now.norms
                    if np.linalg.norm(scaled) < (1 - share / 4) * np.linalg.norm(now.errors):
                        marks, now = marks + share * shift, trial
                        break
            else:
                break  # no step reduces the residual
        if not np.abs(now.errors).max() <= ACCEPTED:
            raise RefinementError(NO_SOLUTION)
        return FreeBoundary(self.scheme, self.borders, marks, self.moves)

    def errors_on(self, partition: Partition) -> tuple[float, float]:
        """Return the residual on another `partition`, and the relative size of Newton's step."""
        if not self.moves.size:
            return 0.0, 0.0
        now = self.linearized(self.marks, partition)
        sizes = np.maximum(np.abs(self.marks * self.moves).max(axis=1), now.units)
        residual = float(np.abs(now.errors).max())
        displacement = float(np.abs(now.step * now.units / sizes).max())
        return residual, displacement

    def is_in_family(self) -> bool:
        """Whether the conditions still hold after a shift, or a scaling about a singular end.

        It is never so unless both players act and no mark rests on a wall.
        """
        if np.unique(self.borders.mover).size < 2 or self.held.size:
            return False
        now = self.linearized(self.marks, self.scheme.partition)
        poles = [end.at for end in self.scheme.diffusion.ends if end.is_singular]
        translation = np.full(self.marks.shape, now.units.min())
        for shift in [translation, *(self.marks - pole for pole in poles)]:
            with suppress(ValueError):
                moved = self.marks + ALONG_FAMILY * shift
                errors = self.conditions(moved[None], self.scheme.partition) / now.norms
                if np.abs(errors).max() < FAMILY_RESIDUAL:
                    return True
        return False

    @cached_property
    def _is_free(self) -> Bools:
        """For each mark, whether it moves with some unknown."""
        return np.asarray(self.moves.any(axis=0))

    @cached_property
    def _is_tied(self) -> Bools:
        """For each border, whether its target moves with it."""
        at, target = np.hsplit(self.moves, 2)
        return np.asarray((at * target).any(axis=0))

    def _units(self, marks: Floats) -> Floats:
        """Return each unknown's unit: a length over which its condition is nearly linear."""
        at, target = np.hsplit(marks, 2)
        push_sizes = np.tile(np.abs(target - at), 2)
        grid = self.scheme.grid
        sizes = np.minimum(push_sizes, np.abs(marks - grid.middle) + 2 * grid.extent)
        limits = np.append(self.whole(marks[None]).at, self.scheme.partition.x[[0, -1]])
        distances = np.abs(marks[:, None] - limits)
        room = np.where(distances > 0, distances, np.inf).min(axis=1)
        return np.where(self.moves, np.minimum(sizes, UNIT_PER_ROOM * room), np.inf).min(axis=1)


def paste(regions: list[Region], scheme: Scheme, only: int | None = None) -> FreeBoundary:
    """Solve the free-boundary problem, starting from the borders and targets of the `regions`.

    At first only the marks that lie on a wall are held. If that fails, those within `NEAR_WALL`
    steps of a wall are moved onto it and held too. If `only` is given, the marks of that player
    alone may move.
    """
    borders = Borders.of([own for own in regions if own.mover < len(scheme.players)])
    marks = np.append(borders.at, borders.target)
    is_given = np.tile(borders.mover != only, 2) & (only is not None)
    walls = np.where(is_given, marks, _walls(borders, scheme))
    distances = np.nan_to_num(np.abs(walls - marks) / steps_at(scheme.x, marks), nan=np.inf)
    is_on, is_near = distances < ON_WALL, distances < NEAR_WALL

    def solved(is_held: Bools) -> FreeBoundary:
        problem = _problem(scheme, borders, np.where(is_held, walls, marks), is_held)
        moves = problem.moves[~problem.moves[:, is_given].any(axis=1)]
        return replace(
            problem, marks=np.where(is_given, marks, problem.marks), moves=moves
        ).solved()

    try:
        return solved(is_on)
    except RefinementError:
        if (is_on == is_near).all():
            raise
    return solved(is_near)


def _problem(scheme: Scheme, borders: Borders, marks: Floats, is_held: Bools) -> FreeBoundary:
    """Set up the problem whose unknowns are the marks that are not held.

    A border and its target are tied if both are held by a kink in the size of the push. A target at
    an exit is always held, as is any mark beside a singular end.
    """
    count = borders.mover.size
    moves = np.eye(2 * count)
    is_held = is_held.copy()
    for k in range(count):
        terms, way = scheme.game.terms[borders.mover[k]], borders.direction[k]
        b, size = borders.at[0, k], abs(marks[count + k] - borders.at[0, k])
        is_walled = is_held[k] and is_held[count + k] and not terms.targets
        if is_walled and _has_kink_in_size(terms.costs[way], b, size):
            # Both walls are the same kink in the size. Keep to its cheaper side, and tie the marks.
            margin = SIZE_MARGIN * (abs(b) + size) * np.array([-1, 1])
            size += margin[np.argmin(terms.c(b, size + margin, way))]
            marks[[k, count + k]] = b, b + way * size
            moves[k, count + k] = 1
            is_held[k] = False
        is_held[count + k] |= marks[count + k] in terms.exits
    for tail in scheme.tails:  # next to a singular end, a slope is lost to rounding
        is_held |= np.array([tail.is_near_singular_end(x) for x in marks], dtype=bool)
    # A region of a single node is widened, so that its two borders differ.
    for first in np.flatnonzero(np.diff(marks[:count]) == 0):
        rows = np.array([first, first + 1])
        marks[rows] += ~is_held[rows] * np.array([DOWN, UP]) * steps_at(scheme.x, marks[rows]) / 3
    return FreeBoundary(scheme, borders, marks, moves[~is_held])


def _has_kink_in_size(cost: Term, x: float, size: float) -> bool:
    """Whether d -> cost(x, d) has a kink or a jump at d = `size`. A declared cost has none."""
    if declared_form(cost):
        return False
    found = kinks_near(partial(probe, cost, x), np.array([size]), np.array([KINK_RADIUS * size]))
    return bool(np.isclose(found, size, rtol=SAME_SIZE, atol=0)[0])


def _walls(borders: Borders, scheme: Scheme) -> Floats:
    """Return the nearest wall to each border and then to each target, or NaN if there is none."""
    diffusion, game = scheme.diffusion, scheme.game
    marks = np.append(borders.at, borders.target)
    # Where the volatility is zero, a kink of any term is a kink of the payoff too.
    kinks = diffusion.kinks[game.sigma(diffusion.kinks) == 0]
    ends = scheme.x[[0, -1]][np.isin(scheme.x[[0, -1]], diffusion.bounds)]
    # Nobody acts at an exit itself, so a border can only come very near to one.
    inner_ends = np.append(
        np.setdiff1d(ends, regular_exits(diffusion)), last_instants(diffusion, scheme.grid)
    )
    radii = 2 * NEAR_WALL * steps_at(scheme.x, marks)
    walls = []
    for row, mark in enumerate(marks):
        k = row % borders.mover.size
        terms, way = game.terms[borders.mover[k]], borders.direction[k]
        cost = terms.costs[way]
        is_border = row == k
        if not is_border and terms.targets:
            walls.append(mark)
            continue
        own = np.concatenate([kinks, inner_ends if is_border else ends, [np.nan]])
        if not declared_form(cost):
            b, y = borders.at[0, k], borders.target[0, k]
            along = partial(costs_to, cost, way, y) if is_border else partial(_costs_from, cost, b)
            own[-1] = kinks_near(along, marks[[row]], radii[[row]])[0]
        walls.append(own[np.argmin(np.nan_to_num(np.abs(own - mark), nan=np.inf))])
    return np.array(walls)


def _costs_from(cost: Term, x: float, targets: Floats) -> Floats:
    """Return the cost of pushing the state x to each of the `targets`."""
    return probe(cost, x, np.abs(targets - x))
