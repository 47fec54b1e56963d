"""From strategies on nodes to the continuous equilibrium that they stand for.

The nodes give the shape: who acts on which intervals (`shapes`). The borders and targets are moved
until they paste (`free_boundary`), and the result is certified on a second chain (`inequalities`).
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
EDGE_PIECES = 16  # into which the cells at the edge of the valid starts are cut, to locate it


@dataclass(frozen=True, eq=False)
class ExactOutcome(Outcome):
    """An outcome on an exact chain that has passed all its checks, with its relative `error`."""

    error: float = np.inf
    smooth: SmoothEquilibrium | None = None
    family: bool = False


def smoothed(
    found: Outcome, shape: Shape, scheme: Scheme, grid: Grid | None, narrows: bool = True
) -> ExactOutcome:
    """The equilibrium of this `shape`, pasted on the exact `scheme` and shown on a `grid`.

    The grid gets a node on each border and target. With none, they must be nodes of `scheme`.
    Beyond the shape's limits the strategies stay those `found`. `narrows` is as in `certify`.

    Raises
    ------
    RefinementError
        With the reason, where there is no such equilibrium.
    """
    diffusion, options = scheme.diffusion, scheme.options
    try:
        boundary = paste(shape.regions, scheme)
        if grid is None:
            boundary = _on_nodes(boundary)
        regions = boundary.whole(boundary.marks[None]).into(shape.regions)
        marks = _marks(regions)
        shape = shape.moved(_marks(shape.regions), marks)
        states = needed_nodes(regions, scheme)
        if grid is None:
            shown = with_tails_through(diffusion, scheme.grid, options, states, scheme.tails)
        else:
            shown = chain_through(diffusion, grid, options, states, scheme.tails)
        second = _second_chain(shown, marks, boundary, shape.limits)
        play, other = (
            Play(scheme.game, own.partition, regions, shown.grid.middle) for own in (shown, second)
        )
        x = np.union1d(shown.x, second.x[inside(second.x, shape.limits)])
        targets = play.targets(x)
        checked = np.array(second.strategies(carried(found.scheme.x, found.profile, second)))
        is_smooth = inside(second.x, shape.limits)
        checked[:, is_smooth] = targets[:, np.searchsorted(x, second.x[is_smooth])]
        targets = targets[:, np.searchsorted(x, shown.x)]
        check_defined(shown, tuple(targets[: len(shown.players)]))
        certificate = certify(other, shape, second, checked, narrows)
        return _outcome(boundary, play, targets, shown, second, certificate)
    except ValueError as error:  # a term may fail where a border has gone
        raise RefinementError(str(error)) from None


def with_far_strategies(
    exact: ExactOutcome, found: Outcome, scheme: Scheme, run: Run
) -> ExactOutcome:
    """`exact`, valid also where she chains or forces. There the answer is the chain's own."""
    assert exact.smooth
    targets = _overlaid(exact.smooth, scheme, carried(found.scheme.x, found.profile, scheme))
    start = tuple(own.impulses.nearest(targets[i]) for i, own in enumerate(scheme.players))
    whole = diagnosed(search(scheme, run, initial=start, elsewhere=False))
    if whole.status.is_success:
        whole = validated(whole, run)
    # The search must have stayed with this equilibrium, and hold for all its starts.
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
    valid, known = (
        _hull(getattr(whole, name), getattr(exact, name)) for name in ("valid", "known")
    )
    status = (
        Status.APPROXIMATE
        if max(whole.gaps) > EXACT * np.abs(stated[:, is_near]).max(initial=0)
        else Status.CONVERGED
    )
    return replace(
        exact,
        scheme=whole.scheme,
        profile=tuple(_overlaid(exact.smooth, whole.scheme, whole.profile)),
        payoffs=list(payoffs),
        gaps=np.maximum(whole.gaps, exact.gaps).tolist(),
        status=status,
        valid=valid,
        known=known,
        change=None if valid == exact.scheme.diffusion.bounds else whole.change or exact.change,
    )


def needed_nodes(regions: list[Region], scheme: Scheme) -> Floats:
    """The states at which arrays need a node, in order to show the `regions` truly.

    They are the borders and the targets, and the last instant of a region that runs up to an exit.
    """
    instants = last_instants(scheme.diffusion, scheme.grid)
    is_pushed = [any(own.low < x < own.high for own in regions) for x in instants]
    return np.append(_marks(regions), instants[is_pushed])


def _hull(first: Interval, second: Interval) -> Interval:
    return min(first[0], second[0]), max(first[1], second[1])


def _overlaid(smooth: SmoothEquilibrium, scheme: Scheme, profile: tuple[Floats, ...]) -> Floats:
    """The strategies `profile`, with the continuous ones in their place wherever those are valid."""
    targets = np.array(profile)
    is_smooth = smooth.holds(scheme.x)
    targets[:, is_smooth] = smooth.play.targets(scheme.x[is_smooth])[: len(profile)]
    return targets


def _marks(regions: list[Region]) -> Floats:
    """The borders, followed by their targets."""
    return np.reshape([push for region in regions for push in region.borders], (-1, 2)).T.ravel()


def _on_nodes(boundary: FreeBoundary) -> FreeBoundary:
    """The same, with its borders exactly on the grid's nodes, from which no mark may be far."""
    x, marks = boundary.scheme.grid.nodes, boundary.marks
    nearest = np.where(inside(marks, x), x[nearest_node(x, marks)], marks)
    if (np.abs(nearest - marks) > 2 * COINCIDENT * np.abs(np.diff(x)).max()).any():
        raise RefinementError("the thresholds and targets that paste smoothly are not nodes")
    is_border = np.arange(marks.size) < marks.size / 2
    return replace(boundary, marks=np.where(is_border, nearest, marks))


def _second_chain(
    scheme: Scheme, marks: Floats, boundary: FreeBoundary, limits: Interval
) -> Scheme:
    """A chain with other cells and a nearer truncation point, on which to check the first."""
    diffusion, x, nodes = scheme.diffusion, scheme.x, scheme.grid.nodes
    held = np.setdiff1d(boundary.held, diffusion.game.fixed_targets)
    near_walls = approach(x, np.append(held, regular_exits(diffusion)))
    edges = np.array(limits)[np.isfinite(limits) & ~inside(np.array(limits), nodes)]
    shares = np.linspace(-1, 1, 2 * EDGE_PIECES + 1)
    near_edges = edges[:, None] + np.outer(steps_at(x, edges), shares)
    states = np.concatenate(
        [marks, diffusion.kinks, near_walls, near_edges.ravel(), diffusion.features]
    )
    middles = (nodes[:-1] + nodes[1:]) / 2
    # Any later instant would be a little better still, so the chain has none.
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
    """The `targets` on the nodes of `scheme`, and how far the `second` chain has moved the answer."""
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

    _, rows, other_rows = np.intersect1d(x, second.x, return_indices=True)
    changes = np.zeros(x.size)
    for player, v, other in zip(scheme.players, payoffs, certificate.payoffs, strict=True):
        change = (
            np.abs(v[rows] - other[other_rows])
            / np.broadcast_to(scale(player, v) + np.finfo(float).tiny, v.shape)[rows]
        )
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
