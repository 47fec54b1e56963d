"""Open ends: nodes that extend a grid, in growing steps, across the whole state space.

Between these nodes the chain uses the diffusion's exact cells rather than finite differences, so
the payoff of given strategies is exact at the nodes however far apart they are. The spacing limits
only where a player can intervene and where she can push to. The last node has a Robin condition,
which excludes the fundamental solution that grows towards the end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.grids import with_nodes
from ..core.impulses import VANISHING_PUSH
from ..core.inputs import Bools, Floats, place
from ..core.limits import LARGEST, ROUNDING
from ..core.player_terms import DOWN, UP, probe
from ..diffusion.cells import end_cell, reversed_cells
from ..diffusion.diffusion import Diffusion, End
from ..diffusion.far_field import FarCondition
from ..model.games import center_of

# A tail is this many times as long as the span of the grid and the features (the turning points
# and kinks of the terms). Towards a singular end, it divides the distance left by this factor.
LENGTH = 1e9
GROWTH = 0.2  # a step, as a fraction of the distance from the grid, a feature or an end
E_FOLDS = 100.0  # the most by which the logarithm of a term may grow along a tail
E_FOLD_STEP = 0.35  # the most by which it may grow in one step
TRUNCATION_MARGIN = 25  # the number of last nodes at which truncation may affect the payoff
EVEN_STEPS = 100.0  # the spacing is even if the distance covered exceeds this many last steps
_SAMPLE_FRACTIONS = np.geomspace(1e-28, 1, 679)  # of a tail's length, for sampling the terms


@dataclass(frozen=True, eq=False)
class Tail:
    """The `nodes` beyond the `edge` of a grid, in outward order, towards an `end`.

    Attributes
    ----------
    failure : float or None
        The state at which a term of the game becomes undefined, if that is why the nodes stop.
    cut : float
        A nearer truncation point, used to test whether the truncation matters.
    trusted : float
        The state up to which neither truncation point should affect the payoff. Both `cut` and
        `trusted` are infinite if the tail is not truncated.
    origin : float or None
        The state from which the last nodes are spaced geometrically; None if they are uniform.
    """

    diffusion: Diffusion
    edge: float
    nodes: Floats
    end: End
    failure: float | None
    cut: float
    trusted: float
    origin: float | None = None

    @cached_property
    def is_closed(self) -> bool:
        """Whether its last node is an end of the state space."""
        return bool(np.append(self.edge, self.nodes)[-1] == self.end.at)

    @property
    def is_failing(self) -> bool:
        """Whether the state can get to an end past which the game is undefined."""
        if self.failure is None or self.failure != self.end.failure:
            return False
        last = np.append(self.edge, self.inner)[-1]
        return not self.end.is_singular or self.diffusion.is_attainable(self.end, last)

    @property
    def limit(self) -> float:
        """The state beyond which a target is an artefact of truncation, or else infinity."""
        if self.is_closed and self.failure is not None and self.nodes.size > 1:
            return float(self.nodes[-2])
        return self.end.direction * math.inf if self.is_closed else self.cut

    @property
    def inner(self) -> Floats:
        """The nodes, excluding an end of the state space, which has its own boundary condition."""
        return self.nodes[: self.nodes.size - self.is_closed]

    @property
    def last_resolved(self) -> float:
        """The last state up to which the equation is solved, and where its end condition holds."""
        return float(np.append(self.edge, self.inner if self.conditions else self.nodes)[-1])

    @cached_property
    def conditions(self) -> list[FarCondition]:
        """Each player's Robin condition at the last of the `inner` nodes.

        The list is empty if there are no inner nodes, or if the tail reaches a nonsingular end.
        """
        if not self.inner.size or (self.is_closed and not self.end.is_singular):
            return []
        diffusion = self.diffusion
        before, last = np.append(self.edge, self.inner)[-2:].tolist()
        chart = self.step_at(last, last - before)
        return [
            diffusion.condition(terms, self.end, last, *chart) for terms in diffusion.game.terms
        ]

    @cached_property
    def cells(self) -> Floats:
        """The exact cells on the outer side of the edge and of each node, in outward order."""
        diffusion, way = self.diffusion, self.end.direction
        x = np.append(self.edge, self.inner if self.conditions else self.nodes)
        ascending = x[::way]
        cells = diffusion.equation.cells(ascending[:-1], ascending[1:])
        cells = cells if way == UP else reversed_cells(cells)
        if not self.conditions:
            return np.append(cells, diffusion.end_cell(x[-1], way), axis=-1)
        sides = []
        for terms, far in zip(diffusion.game.terms, self.conditions, strict=True):
            side = (1, 0, 0) if far.is_linked else (0, 1 / terms.rate, far.value)
            length = max(far.length, ROUNDING * abs(x[-1] - x[-2]))
            sides.append(np.divide(side, length))
        last = end_cell(np.transpose(sides))
        if not self.is_closed:
            return np.append(cells, last, axis=-1)
        # Where σ = 0 at the end, only the drift moves the state: inward, or against the end.
        outward = way * float(diffusion.game.mu(self.end.at))
        last[1, 0] = max(-outward, 0) / abs(self.end.at - x[-1])
        last[1, 1] = 1.0
        last[1, 2] = [[terms.f(self.end.at)] for terms in diffusion.game.terms]
        beyond = diffusion.end_cell(self.end.at, way, max(outward, 0))
        return np.concatenate([cells, last, beyond], axis=-1)

    def holding(self, states: Floats) -> "Tail":
        """Return the tail with a node at each of the `states`, fixed targets and kinks along it."""
        way = self.end.direction
        states = np.concatenate([states, self.diffusion.game.fixed_targets, self.diffusion.kinks])
        is_truncated = not self.is_closed or self.end.is_singular
        # The last step of a truncated tail must not change, since the Robin condition uses it.
        kept = self.inner[:-1] if is_truncated else self.nodes
        ascending = np.append(self.edge, kept)[::way]
        x = with_nodes(ascending, states, self.diffusion.game.exits)[::way]
        nodes = np.append(x[1:], self.nodes[kept.size :])
        return self if np.array_equal(nodes, self.nodes) else replace(self, nodes=nodes)

    def is_pinned(self, x: Floats) -> Bools:
        """Whether each state is at or past the last node before a singular end.

        A player may prefer to be arbitrarily close to an absorbing or compulsory end, or to leave
        it only at the last moment. No state is then optimal, and the last node represents the
        limit. The result is false for all other kinds of end, and for an absorbing end itself,
        which is an ordinary target.
        """
        own = self.diffusion.game.terms[0].end(self.end.direction)
        if not (own and own.kind in ("absorbing", "compulsory") and self.end.is_singular):
            return np.zeros(x.shape, dtype=bool)
        last = np.append(self.edge, self.inner)[-1]
        return (np.abs(x - own.at) <= abs(last - own.at)) & ~self.diffusion.game.is_exit(x)

    def is_near_singular_end(self, x: float) -> bool:
        """Whether x is past the `trusted` nodes, on the way to a singular end."""
        return self.end.is_singular and self.end.direction * (x - self.trusted) > 0

    def step_at(self, x: float, last_step: float) -> tuple[float, int]:
        """Return the arguments (step, bend) of `far_condition` at x.

        They describe the coordinate in which the coefficients are asymptotically constant: x itself
        for uniform nodes, and otherwise the logarithm of the distance from `origin`.
        """
        if self.origin is None:
            return last_step, 0
        return (self.origin - x, -1) if self.origin == self.end.at else (x - self.origin, 1)

    @cached_property
    def mirrored(self) -> "Tail":
        """The other tail of a symmetric game."""
        center = center_of(self.diffusion.game) or 0.0
        end = self.diffusion.end(2 * center - self.edge, -self.end.direction)

        def image(x: Floats | float) -> Floats:
            return np.where(x == self.end.at, end.at, 2 * center - x)[()]

        cut, trusted = 2 * center - self.cut, 2 * center - self.trusted
        failure = end.failure
        if self.failure != self.end.failure:
            failure = None if self.failure is None else float(image(self.failure))
        origin = None if self.origin is None else float(image(self.origin))
        edge = float(image(self.edge))
        return Tail(self.diffusion, edge, image(self.nodes), end, failure, cut, trusted, origin)

    def split(self, cells: Bools, pieces: int) -> "Tail":
        """Return the tail with each selected cell divided into `pieces` equal parts.

        `cells` is a mask over the nodes, and selects the cell on the inner side of each.
        """
        x = np.append(self.edge, self.nodes)
        added = x[:-1][cells, None] + np.diff(x)[cells, None] * np.arange(1, pieces) / pieces
        nodes = np.setdiff1d(np.append(self.nodes, added), self.edge)
        return replace(self, nodes=nodes[:: self.end.direction])

    def shortened(self) -> "Tail":
        """Return the tail truncated at `cut`, unless its condition is linked to the end."""
        if any(far.is_linked for far in self.conditions):
            return self
        kept = (self.end.direction * (self.nodes - self.cut) <= 0) | (self.nodes == self.end.at)
        return replace(self, nodes=self.nodes[kept])

    def error(self) -> Exception:
        """Return the exception that explains which term is undefined at the state `failure`."""
        game, x = self.diffusion.game, self.failure
        assert x is not None
        try:
            # Evaluate each term, so that the undefined one raises its own error.
            game.mu(x)
            game.sigma(x)
            for terms in game.terms:
                terms.f(x)
            for terms in game.terms:
                for way in terms.costs:
                    if terms.c(x, VANISHING_PUSH * abs(x - self.edge), way) < 0:
                        raise ValueError(
                            f"{terms.prefix}cost is negative at {place(x)} for a vanishing size"
                        )
            raise ValueError(f"a cost or gain fails for a long impulse to or from {place(x)}")
        except (TypeError, ValueError) as error:
            advice = "If it never goes there, say where it ends with lower= or upper=."
            return type(error)(f"{error}. The state can get there. {advice}")


def tails_for(
    diffusion: Diffusion, x: Floats, any_size: bool, known: Sequence[Tail] = ()
) -> tuple[Tail, Tail]:
    """Return the lower and upper tails of the nodes x, reusing `known` ones with the same edges."""

    def towards(way: int) -> Tail:
        if known and known[way == UP].edge == x[::way][-1]:
            return known[way == UP]
        return tail(diffusion, x, way, any_size).holding(np.empty(0))

    upper = towards(UP)
    return upper.mirrored if diffusion.game.symmetric else towards(DOWN), upper


def tail(diffusion: Diffusion, x: Floats, direction: int, any_size: bool = True) -> Tail:
    """Build the tail that continues the nodes x in `direction`.

    If impulses may have `any_size`, the tail also stops where the cost or gain of an impulse
    between it and the grid would overflow or be undefined.
    """
    inner, edge = x[::direction][-2:].tolist()
    end = diffusion.end(edge, direction)
    length = LENGTH * float(np.ptp(np.append(x, diffusion.features)))
    room = abs(end.at - edge)
    nearest = max(room / LENGTH, end.least_distance) if end.is_singular else abs(edge - inner)
    last = edge + direction * length
    if room < length:
        last = end.at - direction * nearest * end.is_singular
    nodes = np.empty(0)
    failure = None
    if room > 1.5 * nearest:
        nodes, failure = _place_nodes(diffusion, x, last, end, any_size)
    is_ended = room <= 1.5 * nearest or (room < length and last in nodes)
    failure = end.failure if is_ended else failure
    has_end_node = is_ended and end.is_state and room > 0
    whole = np.union1d(nodes, [end.at] if has_end_node else [])[::direction]
    if not nodes.size or (is_ended and not end.is_singular):
        uncut = direction * math.inf
        return Tail(diffusion, edge, whole, end, failure, uncut, uncut)

    margin = min(TRUNCATION_MARGIN, nodes.size // 4)
    cut, trusted = nodes[[-1 - margin, -1 - 2 * margin]].tolist()
    behind = diffusion.ends[direction < 0]
    if is_ended:
        origin = end.at
    elif behind.is_noiseless:
        origin = behind.at
    else:
        origin = float(x[0] + x[-1]) / 2
    # An exponentially growing term makes the steps uniform, and short relative to the distance.
    last_step = np.abs(np.diff(nodes, prepend=edge))[-1]
    is_even = last_step < abs(nodes[-1] - origin) / EVEN_STEPS
    return Tail(diffusion, edge, whole, end, failure, cut, trusted, None if is_even else origin)


def _place_nodes(
    diffusion: Diffusion, x: Floats, last: float, end: End, any_size: bool
) -> tuple[Floats, float | None]:
    """Return nodes from the grid x towards `last`, and any state where an undefined term ends them.

    The step grows in proportion to the distance from the nearest of the grid, the features and the
    end. It is shortened where a term would grow by more than `E_FOLD_STEP` in its logarithm. The
    nodes stop before any term overflows or becomes undefined.
    """
    way = end.direction
    inner, edge = x[:: end.direction][-2:]
    targets = diffusion.game.fixed_targets
    features = np.append(diffusion.features, targets)
    features = features[(way * edge < way * features) & (way * features < way * last)]
    anchors = np.concatenate([[edge], features, [end.at] * math.isfinite(end.at)])
    # A feature is located to one per cent of its distance.
    shortest = np.maximum(abs(edge - inner), GROWTH * np.abs(anchors - edge) / 100)
    shortest[-1] *= not end.is_singular
    states = _sample_states(edge, last, anchors, shortest)
    near = np.append(x[:: 1 + x.size // 16], features)
    sizes = _term_magnitudes(diffusion, near, states, any_size)
    is_usable = (sizes < LARGEST).all(axis=0)
    usable = int(np.argmin(np.append(is_usable, False)))  # the number of leading usable states
    failure = float(states[usable]) if np.isnan(sizes[:, usable : usable + 1]).any() else None
    states = states[:usable]
    sizes = sizes[:, :usable]
    if usable < 2:
        return np.empty(0), failure

    between = (states[1:] + states[:-1]) / 2
    spacing = (shortest + GROWTH * np.abs(between[:, None] - anchors)).min(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.nan_to_num(np.diff(np.log(sizes)), posinf=0.0).max(axis=0)
    steps = np.maximum(np.abs(np.diff(states)) / spacing, growth / E_FOLD_STEP)
    count = np.cumsum(np.append(0, steps))
    most = math.inf if end.is_state else E_FOLDS  # a term that is finite at the end is bounded
    total = float(np.interp(most, np.cumsum(np.append(0, growth)), count))
    nodes = np.interp(np.linspace(0, total, math.ceil(total) + 1)[1:], count, states)
    first = 2 * edge - inner
    if nodes.size > 2 and way * first < way * nodes[-2]:
        nodes[np.argmin(np.abs(nodes - first))] = first  # one node is a step of the grid away
    return np.unique(nodes)[::way], failure


def _sample_states(edge: float, last: float, anchors: Floats, shortest: Floats) -> Floats:
    """Return states from `edge` to `last` that accumulate geometrically at each anchor."""
    distances = abs(last - edge) * _SAMPLE_FRACTIONS
    parts = [np.array([edge, last])]
    for anchor, step in zip(anchors, shortest, strict=True):
        own = distances[distances > step / 4]
        parts += [anchor - own, anchor + own]
    states = np.unique(np.concatenate(parts))
    states = states[(min(edge, last) <= states) & (states <= max(edge, last))]
    return states if edge < last else states[::-1]


def _term_magnitudes(diffusion: Diffusion, near: Floats, states: Floats, any_size: bool) -> Floats:
    """Return the running maximum of each term's absolute value along `states`, one row per term.

    Each row starts from the term's maximum over the states `near`. If `any_size` is true, the terms
    include the costs and gains of the impulses between the grid and each state. A row is NaN from
    the first state at which its term is undefined, or at which a vanishing impulse has a negative
    cost.
    """
    x = np.append(near, states)
    rows = [*diffusion.terms(x)]
    all_terms = diffusion.game.terms
    for i, terms in enumerate(all_terms if any_size else ()):
        for way, cost in terms.costs.items():
            ends = np.array([x, np.full(x.size, np.median(near))])
            if terms.targets:
                ends[1] = max(terms.targets, key=lambda target: way * target)
            else:
                ends = np.sort(ends, axis=0)[::way]
            size = way * (ends[1] - ends[0])
            allowed = size > 0
            for term in [cost, all_terms[i - 1].gain][: len(all_terms)]:
                rows.append(np.zeros(x.size))
                rows[-1][allowed] = probe(term, ends[0, allowed], size[allowed])
            if not terms.targets:
                least = VANISHING_PUSH * np.minimum.accumulate(np.abs(np.gradient(states)))
                inside = states[1:-1]
                pays = probe(cost, inside, least[1:-1]) < 0
                rows.append(np.r_[np.zeros(near.size + 1), np.where(pays, np.nan, 0), 0])
    sizes = np.abs(rows)
    floor = np.fmax.reduce(sizes[:, : near.size], axis=1, keepdims=True, initial=0.0)
    return np.maximum.accumulate(np.maximum(sizes[:, near.size :], floor), axis=1)
