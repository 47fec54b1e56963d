"""Compute the continuous equilibrium that an equilibrium on nodes approximates.

The strategies on the nodes show who acts on which intervals (`shapes`). The borders and targets are
then moved until smooth pasting holds (`free_boundary`), and the result is certified on a second
chain (`inequalities`).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.evaluation import scale, size
from ..core.grids import COINCIDENT, Grid
from ..core.impulses import nearest_node
from ..core.inputs import Floats
from ..core.intervals import Interval, inside
from ..core.limits import EXACT, TOLERANCE
from ..discrete.diagnosis import check_defined, diagnosed
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Scheme
from ..discrete.strategies import carried, steps_at
from .default_method import search
from .free_boundary import FreeBoundary, paste
from .inequalities import Certificate, certify
from .nodes import approach, chain_through, last_instants, regular_exits, with_tails_through
from .play import Play, SmoothEquilibrium
from .regions import RefinementError, Region
from .shapes import Shape
from .validity import Check, other_tails, played_states, unseen_errors, validated, with_validity

SOLVED = "The free-boundary problem is solved, and no deviation pays."
AT_LAST_INSTANT = (
    "A player acts only an instant before the game would stop, so no threshold quite attains her "
    "payoff. A Compulsory end says that she acts there."
)
EDGE_PIECES = 16  # the cells at an edge of the valid starts get this many pieces, to locate it


@dataclass(frozen=True, eq=False)
class ExactOutcome(Outcome):
    """An outcome on an exact chain that has passed all its checks.

    Attributes
    ----------
    error : float
        An estimate of its relative error.
    smooth : SmoothEquilibrium or None
        The continuous equilibrium, if smooth pasting holds.
    family : bool
        Whether shifting or scaling the strategies gives other equilibria.
    """

    error: float = np.inf
    smooth: SmoothEquilibrium | None = None
    family: bool = False


def smoothed(
    found: Outcome, shape: Shape, scheme: Scheme, grid: Grid | None, narrows: bool = True
) -> ExactOutcome:
    """Solve the free-boundary problem of this `shape` on the exact `scheme`, and certify it.

    The answer is tabulated on `grid`, with a node added at each border and target. If `grid` is
    None, they must already be nodes of `scheme`. Beyond the shape's limits, the players keep the
    strategies of `found`. `narrows` is as in `certify`.

    Raises
    ------
    RefinementError
        If there is no such equilibrium. The message gives the reason.
    """
    diffusion, options = scheme.diffusion, scheme.options
    try:
        boundary = paste(shape.regions, scheme)
        if grid is None:
            boundary = _snapped_to_nodes(boundary)
        regions = boundary.whole(boundary.marks[None]).into(shape.regions)
        marks = _marks(regions)
        shape = shape.moved(_marks(shape.regions), marks)

        # Build the chain on which the answer is shown, and a second one on which it is checked.
        states = needed_nodes(regions, scheme)
        if grid is None:
            shown = with_tails_through(diffusion, scheme.grid, options, states, scheme.tails)
        else:
            shown = chain_through(diffusion, grid, options, states, scheme.tails)
        second = _second_chain(shown, marks, boundary, shape.limits)
        play = Play(scheme.game, shown.partition, regions, shown.grid.middle)
        second_play = Play(scheme.game, second.partition, regions, shown.grid.middle)

        # Compute the targets once for both chains.
        x = np.union1d(shown.x, second.x[inside(second.x, shape.limits)])
        targets = play.targets(x)
        checked = np.array(second.strategies(carried(found.scheme.x, found.profile, second)))
        is_smooth = inside(second.x, shape.limits)
        checked[:, is_smooth] = targets[:, np.searchsorted(x, second.x[is_smooth])]
        targets = targets[:, np.searchsorted(x, shown.x)]
        check_defined(shown, tuple(targets[: len(shown.players)]))
        certificate = certify(second_play, shape, second, checked, narrows)
        return _outcome(boundary, play, targets, shown, second, certificate)
    except ValueError as error:  # a border may have moved to where a term is not defined
        raise RefinementError(str(error)) from None


def with_far_strategies(
    exact: ExactOutcome, found: Outcome, scheme: Scheme, run: Run
) -> ExactOutcome:
    """Extend `exact` to the distant starts from which the smooth strategies are not optimal.

    From there a player may chain her pushes, or force her opponent's hand. The game is solved on
    `scheme`, beginning from the smooth strategies, and that chain's answer is used for those
    starts. `exact` is returned unchanged if the search fails, finds other payoffs, or adds no valid
    start.
    """
    assert exact.smooth
    targets = _with_smooth_targets(
        exact.smooth, scheme, carried(found.scheme.x, found.profile, scheme)
    )
    start = tuple(own.impulses.nearest(targets[i]) for i, own in enumerate(scheme.players))
    whole = diagnosed(search(scheme, run, initial=start, elsewhere=False))
    if whole.status.is_success:
        whole = validated(whole, run)
    # The search must have found the same equilibrium, and for more starts.
    x = whole.scheme.x
    is_smooth = exact.smooth.holds(x)
    stated = exact.smooth.play.payoffs(x[is_smooth])[: len(start)]
    payoffs = np.array(whole.payoffs)
    is_near = inside(x[is_smooth], played_states(whole))
    for player, own, v in zip(scheme.players, payoffs[:, is_smooth], stated, strict=True):
        if np.abs(own - v)[is_near].max(initial=0) > TOLERANCE * size(player, v):
            return exact
    if not whole.status.is_success or inside(np.array(whole.valid), exact.valid).all():
        return exact
    payoffs[:, is_smooth] = stated
    valid = _hull(whole.valid, exact.valid)
    known = _hull(whole.known, exact.known)
    rounding = EXACT * np.abs(stated[:, is_near]).max(initial=0)
    status = Status.APPROXIMATE if max(whole.gaps) > rounding else Status.CONVERGED
    return replace(
        exact,
        scheme=whole.scheme,
        profile=tuple(_with_smooth_targets(exact.smooth, whole.scheme, whole.profile)),
        payoffs=list(payoffs),
        gaps=np.maximum(whole.gaps, exact.gaps).tolist(),
        status=status,
        valid=valid,
        known=known,
        change=None if valid == exact.scheme.diffusion.bounds else whole.change or exact.change,
    )


def needed_nodes(regions: list[Region], scheme: Scheme) -> Floats:
    """Return the states that must be nodes, if arrays are to represent the `regions` exactly.

    They are the borders, the targets, and the last instant of any region that runs up to an exit.
    """
    instants = last_instants(scheme.diffusion, scheme.grid)
    is_pushed = [any(own.low < x < own.high for own in regions) for x in instants]
    return np.append(_marks(regions), instants[is_pushed])


def _hull(first: Interval, second: Interval) -> Interval:
    """Return the smallest interval that contains both."""
    return min(first[0], second[0]), max(first[1], second[1])


def _with_smooth_targets(
    smooth: SmoothEquilibrium, scheme: Scheme, profile: tuple[Floats, ...]
) -> Floats:
    """Return the strategies `profile`, replaced by the continuous ones where those are valid."""
    targets = np.array(profile)
    is_smooth = smooth.holds(scheme.x)
    targets[:, is_smooth] = smooth.play.targets(scheme.x[is_smooth])[: len(profile)]
    return targets


def _marks(regions: list[Region]) -> Floats:
    """Return the finite borders of the `regions`, followed by their targets."""
    pushes = [push for region in regions for push in region.borders]
    return np.reshape(pushes, (-1, 2)).T.ravel()


def _snapped_to_nodes(boundary: FreeBoundary) -> FreeBoundary:
    """Put the borders exactly on nodes, or raise if a mark on the grid is not close to one."""
    x, marks = boundary.scheme.grid.nodes, boundary.marks
    nearest = np.where(inside(marks, x), x[nearest_node(x, marks)], marks)
    if (np.abs(nearest - marks) > 2 * COINCIDENT * np.abs(np.diff(x)).max()).any():
        raise RefinementError("the thresholds and targets that paste smoothly are not nodes")
    is_border = np.arange(marks.size) < marks.size / 2
    return replace(boundary, marks=np.where(is_border, nearest, marks))


def _second_chain(
    scheme: Scheme, marks: Floats, boundary: FreeBoundary, limits: Interval
) -> Scheme:
    """Build the chain on which the answer is checked.

    It has half the steps of `scheme` and a nearer truncation point. It also has nodes at the
    `marks` and at the game's features, and extra nodes beside each wall and each of the shape's
    `limits`.
    """
    diffusion, x, nodes = scheme.diffusion, scheme.x, scheme.grid.nodes
    held = np.setdiff1d(boundary.held, diffusion.game.fixed_targets)
    # Along a tail, a payoff's boundary layer at a border may be far thinner than a step.
    borders = marks[: marks.size // 2]
    far_borders = borders[~inside(borders, nodes)]
    near_walls = approach(x, np.concatenate([held, regular_exits(diffusion), far_borders]))
    edges = np.array(limits)[np.isfinite(limits) & ~inside(np.array(limits), nodes)]
    shares = np.linspace(-1, 1, 2 * EDGE_PIECES + 1)
    near_edges = edges[:, None] + np.outer(steps_at(x, edges), shares)
    states = np.concatenate(
        [marks, diffusion.kinks, near_walls, near_edges.ravel(), diffusion.features]
    )
    middles = (nodes[:-1] + nodes[1:]) / 2
    # If she acts at the last instant, any later node would be slightly better, so none is added.
    is_instant = np.isin(x[[1, -2]], boundary.instants)
    first, last = np.where(is_instant, x[[1, -2]], x[[0, -1]])
    states, middles = (own[inside(own, (first, last))] for own in (states, middles))
    halved = Grid(np.union1d(nodes, middles))
    return chain_through(diffusion, halved, scheme.options, states, other_tails(scheme))


def _outcome(
    boundary: FreeBoundary,
    play: Play,
    targets: Floats,
    scheme: Scheme,
    second: Scheme,
    certificate: Certificate,
) -> ExactOutcome:
    """Assemble the outcome on the nodes of `scheme`, whose states are sent to the `targets`.

    Its error is the largest relative change that the `second` chain makes in a border, a target or
    a payoff on the grid.
    """
    x, count = scheme.x, len(scheme.players)
    payoffs = (play.levels + play.relative_payoffs(x, targets))[:count]
    is_exact = np.less_equal(certificate.gaps, EXACT * np.abs(payoffs[:, scheme.core]).max(axis=1))
    status = Status.CONVERGED if is_exact.all() else Status.APPROXIMATE
    outcome = Outcome(
        scheme,
        tuple(targets[:count]),
        list(payoffs),
        certificate.gaps,
        status,
        SOLVED,
        valid=certificate.valid,
    )

    # The payoffs must agree at the nodes that the two chains share.
    _, rows, other_rows = np.intersect1d(x, second.x, return_indices=True)
    changes = np.zeros(x.size)
    for player, v, other in zip(scheme.players, payoffs, certificate.payoffs, strict=True):
        unit = np.broadcast_to(scale(player, v) + np.finfo(float).tiny, v.shape)
        change = np.abs(v[rows] - other[other_rows]) / unit[rows]
        changes[rows] = np.maximum(changes[rows], change)
    changes[~inside(x, certificate.valid)] = 0.0
    errors = np.maximum(changes / TOLERANCE, unseen_errors(outcome))
    errors = np.maximum(errors, errors[::-1]) if scheme.symmetric else errors
    errors[~inside(x, [tail.trusted for tail in scheme.tails])] = 0.0
    check = Check(x, errors, errors, played_states(outcome), certificate.changes)
    outcome = with_validity(outcome, check)
    if not outcome.status.is_success:
        raise RefinementError(outcome.message)

    residual, displacement = boundary.errors_on(second.partition)
    error = max(EXACT, displacement, float(changes[scheme.core].max()))
    if instants := tuple(boundary.instants.tolist()):
        outcome = replace(outcome, message=f"{SOLVED} {AT_LAST_INSTANT}")
    valid = max(certificate.valid[0], outcome.valid[0]), min(certificate.valid[1], outcome.valid[1])
    smooth = SmoothEquilibrium(play, valid, residual, instants)
    is_family = not scheme.symmetric and boundary.is_in_family()
    return ExactOutcome(**vars(outcome), error=error, smooth=smooth, family=is_family)
