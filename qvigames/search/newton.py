"""Ways to improve a candidate. An equilibrium is a fixed point of marks -> the replies' marks.

A best response gives its marks to a fraction of a step, so that map is nearly smooth. The rest of
a strategy (other targets, other borders, chains) is copied from the best response, with no
assumption about its shape.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..inputs import Floats
from .marks import moved, steps_at
from .referee import Candidate, Referee

NEWTON_STEPS = 20
BACKTRACKING = (1, 1 / 2, 1 / 4, 1 / 16)  # the shares of a Newton step that are tried
SINGULAR = 1e-3  # along a family of equilibria the map is flat, and no step should be taken
AT_REST = 0.75  # in steps: a Newton step this short leads to the same nodes, or their neighbours
NEAR = 2  # in steps: how far rounding to the nodes can hold Newton's method from its goal
NUDGE, NODES_PER_NUDGE = 2, 2048  # a difference spans 2 steps, and more on fine grids
STEEPEST = 20  # a reply that moves this much faster than the opponent has jumped
NEIGHBOURS = 12  # of each kind
ROUNDS = 4  # of moving to the best neighbour
ROUNDS_TO_SAME = 0.55  # in steps: a reply this near is likely to fall on the same node


class Estimate(NamedTuple):
    """A candidate, and the Jacobian of the best-response map near it, if that is known."""

    candidate: Candidate
    jacobian: Floats | None = None

    def shift(self) -> Floats:
        """From its marks to where the linear model has the replies equal to the strategies."""
        miss = self.candidate.miss
        if self.jacobian is None:
            return miss
        shift = np.linalg.lstsq(np.eye(miss.size) - self.jacobian, miss, rcond=SINGULAR)[0]
        return np.asarray(shift, dtype=float)


def differentiated(referee: Referee, now: Candidate) -> Estimate:
    """`now` with its Jacobian. A reply depends on the opponent alone, so both move at once."""
    scheme, sides = referee.scheme, len(now.marks)
    nudge = steps_at(scheme, now.marks).reshape(-1, 2) * (
        NUDGE + len(scheme.grid) // NODES_PER_NUDGE
    )
    jacobian = np.full((2 * sides, 2 * sides), np.nan)
    for i in range(sides if sides == 2 else 0):
        jacobian[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = 0.0
    # Nudge the other way if a mark cannot move, or a reply jumps.
    for mark, sign in itertools.product((0, 1), (-1, 1)):
        if not np.isnan(jacobian[:, mark::2]).any():
            continue
        marks = now.marks + sign * nudge * np.eye(2)[mark]
        if (nudged := referee.certify(moved(scheme, now.profile, marks))) is None:
            continue
        for i in range(sides):
            opponent = (i + 1) % sides
            distance = nudged.marks[opponent, mark] - now.marks[opponent, mark]
            effect = nudged.reply_marks[i] - now.reply_marks[i]
            if np.abs(effect).max() < STEEPEST * abs(distance):
                jacobian[2 * i : 2 * i + 2, 2 * opponent + mark] = effect / distance
    return Estimate(now, np.nan_to_num(jacobian))


def newton(referee: Referee, start: Estimate) -> Estimate | None:
    """Take Newton steps from `start`; return where they come to rest, or None if they do not."""
    now, jacobian = start
    for _ in range(NEWTON_STEPS):
        if now.is_exact or referee.is_done:
            return Estimate(now, jacobian)
        if np.isnan(now.miss).any():
            return None
        is_fresh = jacobian is None
        estimate = differentiated(referee, now) if is_fresh else Estimate(now, jacobian)
        shift, steps = estimate.shift(), steps_at(referee.scheme, now.marks)
        is_continuous = now.is_near_its_replies
        if (np.abs(shift) <= AT_REST * steps).all():
            return estimate if is_continuous else None
        if nearer := _line_search(referee, now, shift, BACKTRACKING if is_fresh else (1,)):
            # An old Jacobian is kept for as long as it halves the miss.
            halved = _norm(nearer.miss) <= _norm(now.miss) / 2 + _norm(steps)
            now, jacobian = nearer, estimate.jacobian if halved else None
        elif is_continuous and (np.abs(shift) <= NEAR * steps).all():
            return estimate
        elif is_fresh:
            return None
        else:
            jacobian = None
    return None


def best_neighbour(referee: Referee, rest: Estimate, thorough: bool) -> Estimate:
    """The best strategies around a resting point, which rounding to the nodes may have missed.

    Unless `thorough`, a close candidate is left only for one that promises to be exact.
    """
    best = rest.candidate
    for _ in range(ROUNDS):
        centre = best
        if referee.is_done or np.isinf(centre.gap) or np.isnan(centre.miss).any():
            break
        for marks in _neighbours(Estimate(centre, rest.jacobian), thorough):
            for near in _with_shapes(referee, centre, marks):
                best = min(best, near, key=lambda candidate: candidate.rank)
            if referee.is_done or (best.is_close and not (thorough or centre.is_close)):
                break
        if best is centre:
            break
    return Estimate(best, rest.jacobian)


def best_responses(
    referee: Referee, start: Candidate, damping: float, steps: int
) -> list[Candidate]:
    """Move the marks the share `damping` of the way to the replies', again and again."""
    path, marks = [start], start.marks
    for _ in range(steps):
        now = path[-1]
        profile = now.replies
        if damping < 1:
            # Nothing lies between acting and never acting, or between a target and a runaway.
            is_near = np.abs(now.reply_marks - marks) <= 2 * referee.scheme.grid.extent
            marks = np.where(is_near, marks, now.reply_marks)
            marks = marks + damping * (now.reply_marks - marks)
            profile = moved(referee.scheme, now.replies, marks)
        if referee.is_done or (following := referee.certify(profile)) is None:
            break
        path.append(following)
    return path


def _line_search(
    referee: Referee, now: Candidate, shift: Floats, shares: tuple[float, ...]
) -> Candidate | None:
    """The first of the `shares` of `shift` that brings the replies nearer to the strategies."""
    for share in shares:
        marks = now.marks.ravel() + share * shift
        trial = referee.certify(moved(referee.scheme, now.replies, marks))
        if trial and (trial.is_exact or _norm(trial.miss) < _norm(now.miss)):
            return trial
    return None


def _neighbours(centre: Estimate, thorough: bool) -> Iterator[Floats]:
    """Marks that the linear model takes for exact, then the likeliest adjacent ones."""
    now, size = centre.candidate, centre.candidate.marks.size
    marks, steps = now.marks.ravel(), steps_at(now.scheme, now.marks)
    feedback = (0 if centre.jacobian is None else centre.jacobian) - np.eye(size)

    def likeliest(moves: Floats, most: float = np.inf) -> Floats:
        moves = moves[~moves[:, np.isnan(marks)].any(axis=1)]  # an idle player stays so
        miss = np.abs((now.miss + (moves * steps) @ feedback.T) / steps).max(axis=1)
        order = np.argsort(miss, kind="stable")[:NEIGHBOURS]
        return marks + moves[order[miss[order] <= most]] * steps

    box = np.indices((2 * NEAR + 1,) * size).reshape(size, -1).T - float(NEAR)
    yield from likeliest(box + np.round(centre.shift() / steps), most=ROUNDS_TO_SAME)
    if thorough or not now.is_close:
        adjacent = box[np.abs(box).max(axis=1) <= 1]
        alike = (adjacent[:, :2] == adjacent[:, -2:]).all(axis=1)  # these keep any symmetry
        yield from likeliest(adjacent[alike])
        yield from likeliest(adjacent[~alike])


def _with_shapes(referee: Referee, centre: Candidate, marks: Floats) -> Iterator[Candidate]:
    """The candidate at `marks`; and again, if a player's other borders have to follow them."""
    if near := referee.certify(moved(referee.scheme, centre.replies, marks)):
        yield near
        shape = moved(referee.scheme, near.replies, marks)
        if np.any(np.sign(shape) != np.sign(near.profile)) and (again := referee.certify(shape)):
            yield again


def _norm(vector: Floats) -> float:
    return float(np.linalg.norm(vector))
