"""What was seen when the search failed: how the best responses turn, and where one jumps."""

import itertools
from contextlib import suppress

import numpy as np

from ..discrete.discretize import discretize
from ..discrete.impulses import nearest_node
from ..discrete.run import Outcome, OutOfBudget, Run
from ..discrete.scheme import Options, Scheme
from ..discrete.verdict import judged
from ..inputs import Floats
from ..model.games import without_symmetry
from .levels import THOROUGH, coarse_copy
from .marks import carried_over, moved, steps_at
from .plan import search
from .referee import NO_JUMP, Candidate, Referee

TURNS = 24  # best responses that are followed
BISECTIONS = 12
ITERATIONS = 150  # of the search without the symmetry
NO_PROOF = (
    "That is no proof that there is none; qg.equilibria searches more widely, and "
    "qg.response_map draws the best responses."
)


def explanation(scheme: Scheme, outcome: Outcome, run: Run) -> str:
    """The message for a search that ended far from any equilibrium."""
    sentences: list[str | None] = [outcome.message]
    coarse = coarse_copy(scheme)
    referee = Referee(coarse, run.aside(TURNS + 2 * BISECTIONS + 2))
    with suppress(OutOfBudget):
        if start := referee.certify(carried_over(scheme, outcome.profile, coarse)):
            cycle, closed = _cycle(referee, start)
            sentences.append(_turning(cycle, closed))
            sentences.append(_jump(referee, cycle))
    if scheme.symmetric:
        sentences.append(_asymmetric(scheme if len(scheme.grid) <= THOROUGH else coarse, run))
    return " ".join(filter(None, [*sentences, NO_PROOF]))


def _cycle(referee: Referee, start: Candidate) -> tuple[list[Candidate], bool]:
    """The last of the strategies met as the players reply in turn, and whether they repeat."""
    path, sides = [start], len(start.profile)
    for mover in itertools.islice(itertools.cycle(range(sides)), TURNS):
        profile = list(path[-1].profile)
        profile[mover] = path[-1].replies[mover]
        if (now := referee.certify(tuple(profile))) is None:
            break
        if now in path[:-1]:
            return path[path.index(now) :], True
        if now is not path[-1]:
            path.append(now)
    return path[-TURNS // 3 :], False


def _turning(cycle: list[Candidate], closed: bool) -> str:
    """For each player, the two of her strategies in the cycle that are farthest apart."""
    parts = []
    for i, side in enumerate(cycle[0].scheme.sides):
        pairs = itertools.combinations(cycle, 2)
        ends = max(pairs, key=lambda p: _distance(p[0].marks[i], p[1].marks[i]), default=cycle * 2)
        first, second = (_words(each.scheme, i, each.marks[i]) for each in ends)
        if first != second:
            parts.append(f"{side.role.name} between {first} and {second}")
    if not parts:
        return "The thresholds settle, but the best responses do not elsewhere in the regions."
    return f"Best responses {'turn' if closed else 'wander'}: {'; '.join(parts)}."


def _jump(referee: Referee, cycle: list[Candidate]) -> str | None:
    """Bisect between the two strategies of the cycle whose replies are farthest apart."""
    scheme = referee.scheme
    choices = [
        (i, a, b)
        for i in range(len(scheme.sides))
        for a, b in itertools.combinations(cycle, 2)
        if not np.isnan([a.marks[i - 1], b.marks[i - 1]]).any()
    ]

    def leap(i: int, a: Candidate, b: Candidate) -> float:
        return _distance(a.reply_marks[i], b.reply_marks[i])

    if not choices:
        return None
    i, a, b = max(choices, key=lambda choice: leap(*choice))
    for _ in range(BISECTIONS):
        marks = a.marks.copy()
        marks[i - 1] = (a.marks[i - 1] + b.marks[i - 1]) / 2
        middle = referee.certify(moved(scheme, a.profile, marks))
        if middle is None or middle in (a, b):
            break
        a, b = (a, middle) if leap(i, a, middle) >= leap(i, middle, b) else (middle, b)
    if leap(i, a, b) <= NO_JUMP * steps_at(scheme, a.marks).max():
        return None
    opponent = "her opponent" if scheme.symmetric else scheme.sides[i - 1].role.name
    rival = _words(scheme, i - 1, a.marks[i - 1], mirrored=scheme.symmetric)
    before, after = (_reply(each, i) for each in (a, b))
    name = scheme.sides[i].role.name.capitalize()
    return f"{name}'s reply jumps where {opponent} plays {rival}: from {before} to {after}."


def _asymmetric(scheme: Scheme, run: Run) -> str:
    options: Options = {**scheme.options, "boundary_slopes": None}
    if isinstance(scheme.impulses, str):
        options["impulses"] = "unrestricted"
    general = discretize(without_symmetry(scheme.game), scheme.grid, **options)
    outcome = judged(general, search(general, run.aside(ITERATIONS)))
    if not outcome.success:
        return "None was found without the symmetry either."
    first, second = (
        _words(general, i, np.array(side.marks(outcome.profile[i])))
        for i, side in enumerate(general.sides)
    )
    return f"Without the symmetry there is one: player 1 plays {first} and player 2 {second}."


def _reply(candidate: Candidate, player: int) -> str:
    """Her reply in words, and whether it sends the state to where her opponent must act."""
    scheme = candidate.scheme
    threshold, target = marks = np.array(scheme.sides[player].marks(candidate.replies[player]))
    words = _words(scheme, player, marks)
    if np.isnan(threshold):
        return words
    node = nearest_node(scheme.sides[player].z, target)
    forces = scheme.rival(candidate.profile, player).active[node : node + 2].any()
    return words + (", which forces her opponent's hand," if forces else "")


def _words(scheme: Scheme, player: int, marks: Floats, mirrored: bool = False) -> str:
    if np.isnan(marks).any():
        return "never acting"
    states = scheme.sides[player].direction * marks
    b, y = scheme.grid.nodes[0] + scheme.grid.nodes[-1] - states if mirrored else states
    digits = 3 + max(0, round(np.log10(abs(b) / scheme.grid.extent + 1e-9)))
    return f"{b:.{digits}g} → {y:.{digits}g}"


def _distance(a: Floats, b: Floats) -> float:
    """Between two pairs of marks; infinite if just one of them is of an idle player."""
    if np.isnan(a[0]) or np.isnan(b[0]):
        return 0.0 if np.isnan(a[0]) and np.isnan(b[0]) else np.inf
    return float(np.abs(a - b).max())
