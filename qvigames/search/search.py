"""The default method: Newton's method on the best-response map, then a search among neighbours.

The players interact through the waiting interval that both border, so each enters the other's
problem mainly by two numbers, her threshold and its target. Call them her *marks*. A best
response gives the marks to a fraction of a step, which makes marks -> best-response marks a
nearly smooth map, and an equilibrium is its fixed point. The rest of a strategy (other targets,
other borders, chains) is copied from the best response, with no assumption about its shape.

The map jumps where a reply starts to force the opponent's hand, by pushing the state to her
threshold. So the search is first steered by the best replies that do not force, and only then,
if need be, by the true ones.

Every candidate is certified by an exact best response, and the one with the least gap is kept.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..discrete.diagnosis import allowed_gap
from ..discrete.evaluation import EndlessImpulses
from ..discrete.impulses import nearest_node
from ..discrete.response import Appraisal, Response, appraise, best_response
from ..discrete.run import Run, relative_change
from ..discrete.scheme import Profile, Scheme
from ..discrete.side import Jumps, Side, noise
from ..discrete.solution import Iteration
from ..inputs import Floats, Ints

DAMPING = 0.3
THOROUGH = 5000  # nodes; on finer grids one step is worth too little to try every neighbour


class Solved(Exception):
    """A candidate solves the discrete system, so the search is over."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Strategies, with their exact payoffs and the best replies to them.

    `marks` and `reply_marks` hold a row (threshold, target) for each side, on her own axis.
    """

    profile: Profile
    payoffs: list[Floats]
    gaps: list[float]
    replies: Profile
    marks: Floats
    reply_marks: Floats
    exact: bool
    record: Iteration

    @property
    def gap(self) -> float:
        return max(self.gaps)

    @property
    def miss(self) -> Floats:
        return (self.reply_marks - self.marks).ravel()


class Search:
    """The search on one grid. `best` is the candidate with the least Nash gap so far."""

    def __init__(self, scheme: Scheme, run: Run) -> None:
        self.scheme, self.sides, self.run = scheme, scheme.sides, run
        self.jacobian: Floats | None = None
        self.best: Candidate | None = None
        self.guesses: list[Floats | None] = [None] * len(self.sides)
        self.visited: dict[int, Candidate | None] = {}
        self.forcing = False  # whether replies that force the opponent may steer
        self.met_forcing = False
        self.unbounded: Candidate | None = None  # one against which endless impulses pay

    def visit(self, profile: Profile) -> Candidate | None:
        """Certify `profile`. Returns None if it has no payoff; raises `Solved` if it is exact."""
        if (key := hash((self.forcing, *(s.tobytes() for s in profile)))) in self.visited:
            return self.visited[key]
        self.run.check()
        try:
            candidate = self._certify(profile)
        except EndlessImpulses:
            self.visited[key] = None
            return None
        if len(self.visited) * len(self.scheme.grid) > 2**22:  # bounds the memory
            self.visited.clear()
        self.visited[key], self.guesses = candidate, [*candidate.payoffs]
        if np.isinf(candidate.gap):
            self.unbounded = candidate
        if candidate.exact or self.best is None or candidate.gap < self.best.gap:
            self.best = candidate
        if candidate.exact:
            raise Solved
        return candidate

    def moved(self, shape: Profile, marks: Floats) -> Profile:
        """The strategies `shape`, with their marks moved to `marks`."""
        pairs = zip(self.sides, shape, marks.reshape(-1, 2), strict=True)
        return tuple(with_marks(side, strategy, *own) for side, strategy, own in pairs)

    def visit_marks(self, shape: Profile, marks: Floats) -> Candidate | None:
        """Certify the strategies `shape`, moved to `marks`."""
        return self.visit(self.moved(shape, marks))

    def is_close(self) -> bool:
        """Whether the grid's step explains the best candidate's gap."""
        best = self.best
        return bool(best and best.gap <= allowed_gap(self.scheme, best.profile, best.payoffs))

    def steps(self, marks: Floats) -> Floats:
        """The length of the grid's cell at each mark."""
        steps = []
        for side, own in zip(self.sides, marks.reshape(-1, 2), strict=True):
            cell = np.clip(np.searchsorted(side.z, own), 1, side.z.size - 1)
            steps.append(side.z[cell] - side.z[cell - 1])
        return np.concatenate(steps)

    def fixed_point(self, now: Candidate) -> Floats:
        """The marks at which the linear model about `now` has the reply equal the strategy."""
        if self.jacobian is None:
            self.jacobian = self.differentiate(now)
        shift = np.linalg.lstsq(np.eye(now.marks.size) - self.jacobian, now.miss, rcond=1e-3)[0]
        return now.marks.ravel() + shift

    def newton(self, now: Candidate | None) -> bool:
        """Take Newton steps from `now`; return whether they came to rest within a step."""
        for _ in range(20):
            if now is None:
                break
            fresh = self.jacobian is None
            shift = self.fixed_point(now) - now.marks.ravel()
            steps, size = self.steps(now.marks), np.linalg.norm(now.miss)
            if (np.abs(shift) <= 0.75 * steps).all():
                return bool((np.abs(now.miss) <= 10 * steps).all())
            for fraction in (1, 1 / 2, 1 / 4, 1 / 16) if fresh else (1,):
                new = self.visit_marks(now.replies, now.marks.ravel() + fraction * shift)
                if new and np.linalg.norm(new.miss) < size:
                    if np.linalg.norm(new.miss) > size / 2 + np.linalg.norm(steps):
                        self.jacobian = None
                    now = new
                    break
            else:
                if (np.abs(shift) <= 2 * steps).all() and (np.abs(now.miss) <= 10 * steps).all():
                    return True
                if fresh:
                    break
                self.jacobian = None
        return False

    def relax(self, now: Candidate | None, damping: float, steps: int) -> Candidate | None:
        """Move the marks a fraction of the way to the best response's, again and again."""
        marks = now.marks if now else np.empty(0)
        for _ in range(steps):
            if now is None:
                break
            marks = marks + damping * (now.reply_marks - marks)
            now = self.visit(now.replies) if damping == 1 else self.visit_marks(now.replies, marks)
        return now

    def polish(self) -> None:
        """Search around the best candidate, nearest to the fixed point first."""
        for _ in range(4):
            if (centre := self.best) is None or np.isinf(centre.gap):
                return
            for marks in self._neighbours(centre):
                if near := self.visit_marks(centre.replies, marks):
                    # Her other borders depend on the opponent's marks, so may have to follow.
                    again = self.moved(near.replies, marks)
                    if np.any(np.sign(again) != np.sign(near.profile)):
                        self.visit(again)
            if self.best is centre:
                return

    def _neighbours(self, centre: Candidate) -> Iterator[Floats]:
        """Marks that the linear model takes for exact, then the likeliest adjacent ones."""
        marks, steps = centre.marks.ravel(), self.steps(centre.marks)
        middle = np.round((self.fixed_point(centre) - marks) / steps)
        assert self.jacobian is not None
        feedback = self.jacobian - np.eye(marks.size)

        def likeliest(moves: np.ndarray, most: float = np.inf) -> Floats:
            miss = np.abs((centre.miss + (moves * steps) @ feedback.T) / steps).max(axis=1)
            order = np.argsort(miss, kind="stable")[:12]
            return marks + moves[order[miss[order] <= most]] * steps

        box = np.array(list(itertools.product(range(-2, 3), repeat=marks.size)))
        yield from likeliest(box + middle, most=0.55)
        if len(self.scheme.grid) <= THOROUGH or not self.is_close():
            adjacent = box[np.abs(box).max(axis=1) <= 1]
            alike = (adjacent[:, :2] == adjacent[:, -2:]).all(axis=1)  # these keep any symmetry
            yield from likeliest(adjacent[alike])
            yield from likeliest(adjacent[~alike])

    def differentiate(self, now: Candidate) -> Floats:
        """A reply depends on the opponent's marks alone, so both players' can move at once."""
        jacobian = np.zeros((now.marks.size, now.marks.size))
        steps = self.steps(now.marks).reshape(-1, 2) * (2 + len(self.scheme.grid) // 2048)
        for k, sign in itertools.product((0, 1), (-1, 1)):
            if jacobian[:, k::2].any():
                continue
            moved = self.visit_marks(now.profile, now.marks + sign * steps * np.eye(2)[k])
            if moved is None:
                continue
            for i in range(len(self.sides)):
                j = (i + 1) % len(self.sides)
                if distance := moved.marks[j, k] - now.marks[j, k]:
                    effect = moved.reply_marks[i] - now.reply_marks[i]
                    jacobian[2 * i : 2 * i + 2, 2 * j + k] = effect / distance
        return jacobian

    def _certify(self, profile: Profile) -> Candidate:
        guesses = self.guesses
        for _ in range(12):
            rivals = [self.scheme.rival(profile, i) for i in range(len(profile))]
            own = [appraise(*a) for a in zip(self.sides, profile, rivals, guesses, strict=True)]
            tidied = tuple(map(_retargeted, own))
            if all(map(np.array_equal, tidied, (a.strategy for a in own))):
                break
            evaluated, profile, guesses = profile, tidied, [a.payoff for a in own]
        else:
            profile = evaluated
        responses = [best_response(*a) for a in zip(self.sides, rivals, own, strict=True)]
        replies, gaps = tuple(r.strategy for r in responses), [r.gain for r in responses]
        exact = max(gaps) == 0 and all(map(np.array_equal, replies, profile))
        if not (exact or self.forcing):
            mild = [_without_forcing(*a) for a in zip(self.sides, rivals, responses, strict=True)]
            self.met_forcing |= mild != responses
            responses = mild
        first, side = own[0], self.sides[0]
        residual = np.maximum(first.waiting * side.rate, first.acting)[~rivals[0].active]
        before = self.guesses[0]
        diff = relative_change(first.payoff, np.zeros(1) if before is None else before)
        self.run.record(side, profile[0], diff, np.abs(residual).max(initial=0), max(gaps))
        return Candidate(
            profile,
            [a.payoff for a in own],
            gaps,
            tuple(r.strategy for r in responses),
            np.array([side.marks(s) for side, s in zip(self.sides, profile, strict=True)]),
            np.array(
                [_fine_marks(s, r.appraisal) for s, r in zip(self.sides, responses, strict=True)]
            ),
            exact,
            self.run.history[-1],
        )


def with_marks(side: Side, strategy: Ints, threshold: float, target: float) -> Ints:
    """`strategy`, cut back or extended to `threshold`, from which she pushes to `target`."""
    moved = np.zeros_like(strategy)
    if threshold < 1.5 * side.z[0] - 0.5 * side.z[1]:
        return moved
    last = min(int(nearest_node(side.z, threshold)), side.impulses.rows - 1)
    moved[: last + 1] = strategy[: last + 1]
    rows = np.flatnonzero(moved > 0)
    added = np.arange(rows[-1] + 1 if rows.size else 0, last + 1)
    targets = side.impulses.target(rows, moved[rows])
    rows = np.concatenate([rows[targets == targets[-1:]], added])  # a shared target moves as one
    moved[rows] = side.impulses.nearest(rows, target)
    return moved


def _fine_marks(side: Side, optimum: Appraisal) -> tuple[float, float]:
    """The marks of a best response, interpolated between the nodes."""
    z, impulses = side.z, side.impulses
    rows = np.flatnonzero(optimum.strategy > 0)
    row = rows[-1] if rows.size else 0
    threshold, target = side.marks(optimum.strategy)
    if rows.size:
        # She prefers acting here and waiting at the next node; in between she is indifferent.
        act, wait = -min(optimum.waiting[row], 0.0), -min(optimum.acting[row + 1], 0.0) / 2
        if act + wait > 0:
            threshold += (act / (act + wait) - 0.5) * (z[row + 1] - z[row])
    if choice := optimum.best[row]:
        at, choices = np.full(3, row), np.clip(choice + np.arange(-1, 2), 1, impulses.limit[row])
        y, worth = impulses.target(at, choices), impulses.worth(optimum.payoff, at, choices)
        target = y[1]
        if y[0] < y[1] < y[2]:
            rise, fall = np.diff(worth) / np.diff(y)
            if rise >= 0 >= fall and rise > fall:
                target = (y[0] + y[1] + rise / (rise - fall) * (y[2] - y[0])) / 2
    return threshold, target


def _retargeted(own: Appraisal) -> Ints:
    """Give the best target to every node that loses more by its target than the threshold does.

    A target elsewhere may rest on a jump in the payoff, where one node makes a finite difference.
    """
    if not (rows := np.flatnonzero(own.strategy > 0)).size:
        return own.strategy
    loss = own.acting[rows]
    worse = rows[loss > loss[-1] + 16 * noise(own.payoff)]
    strategy = own.strategy.copy()
    strategy[worse] = own.best[worse]
    return strategy


def _without_forcing(side: Side, rival: Jumps, response: Response) -> Response:
    """If her threshold's target is the opponent's border, the best reply short of the last dip."""
    strategy, impulses = response.strategy, side.impulses
    if not (row := np.flatnonzero(strategy > 0)[-1:]).size:
        return response
    choices = np.arange(1, strategy[row[0]] + 1)
    nodes = impulses.jump(at := row.repeat(choices.size), choices)[1]
    if choices[-1] < impulses.limit[row[0]] and not rival.active[nodes[-1] : nodes[-1] + 2].any():
        return response
    falling = np.diff(impulses.worth(response.payoff, at, choices)) < -noise(response.payoff)
    if not (dips := nodes[1:][falling & ~rival.active[nodes[1:]]]).size:
        return response
    start = appraise(side, np.zeros_like(strategy), rival, response.payoff, ceiling=dips[-1])
    return best_response(side, rival, start)
