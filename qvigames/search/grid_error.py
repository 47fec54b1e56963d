"""Whether a grid is fine enough: how far its payoffs are from those on a coarser one."""

from dataclasses import replace

import numpy as np

from ..discrete.discretize import rebuilt
from ..discrete.evaluation import EndlessImpulses
from ..discrete.response import nash_gaps, payoffs_of, responses
from ..discrete.run import Outcome
from ..discrete.scheme import Scheme
from ..discrete.strategies import LEAP, carried, inside, steps_at, threshold_rows
from ..inputs import Floats
from ..model.player_terms import DOWN, UP

FINER = 4  # each grid has this many times the cells of the last
BULK = 0.95  # of the nodes must agree; at a jump in a payoff, none can


def relative_difference(v: Floats, other: Floats) -> Floats:
    """|other - v| as a share of v; or where v is near zero, of its typical size."""
    size = np.maximum(np.abs(v), np.abs(v).mean())
    return np.abs(other - v) / np.where(size > 0, size, np.abs(other).max() or 1.0)


def disagreement(coarser: Outcome | None, finer: Outcome, between: bool = True) -> float:
    """How far apart their payoffs are, as a share of their size; also `between` the coarser nodes."""
    if coarser is None:
        return np.inf
    nodes, core = finer.scheme.grid.nodes, finer.scheme.core
    shares = [
        relative_difference(v[core], np.interp(nodes, coarser.scheme.x, rough))
        for v, rough in zip(finer.payoffs, coarser.payoffs, strict=True)
    ]
    most = np.quantile(shares, BULK, axis=1).max()
    if not may_jump(finer):  # they must then agree at every node
        rough = nodes if between else coarser.scheme.x[inside(coarser.scheme.x, nodes)]
        most = np.interp(rough, nodes, np.max(shares, axis=0)).max(initial=most)
    return max(float(most), _overlooked(finer.scheme))


def own_disagreement(outcome: Outcome, cells: int, between: bool = False) -> float:
    """How far the payoffs of the same strategies move, on a copy of the grid with fewer `cells`.

    The tails are kept, since they have a check of their own.
    """
    scheme = outcome.scheme
    rough = rebuilt(scheme, scheme.grid.resampled(cells))
    profile = carried(scheme.x, outcome.profile, rough)
    try:
        if isinstance(scheme.impulses, str):
            payoffs = payoffs_of(rough, profile)
        else:  # a given size may pay from one state alone, which those nodes would miss
            payoffs = [best.payoff for _, best, _ in responses(rough, profile)]
    except EndlessImpulses:
        return np.inf
    return disagreement(replace(outcome, scheme=rough, payoffs=payoffs), outcome, between)


def replayed(outcome: Outcome, scheme: Scheme) -> Outcome:
    """The same strategies on another `scheme`, with the payoffs and the Nash gaps they have there."""
    profile = carried(outcome.scheme.x, outcome.profile, scheme)
    gaps = nash_gaps(scheme, profile)
    if np.isinf(gaps).any():  # they may have no payoff
        return replace(outcome, gaps=gaps)
    payoffs = payoffs_of(scheme, profile)
    return replace(outcome, scheme=scheme, profile=profile, payoffs=payoffs, gaps=gaps)


def may_jump(outcome: Outcome) -> bool:
    """Whether a payoff may jump: where an opponent acts, or at an end that the state is kept from.

    That is an exit from which she flees at the last moment, or a compulsory end with no noise.
    """
    scheme, game = outcome.scheme, outcome.scheme.game
    moves = np.subtract(outcome.profile, scheme.x)
    if scheme.has_opponent:
        return bool(moves.any())
    flees = game.is_exit(scheme.x[[0, -1]]) & (moves[0, [1, -2]] * [UP, DOWN] > 0)
    compulsory = np.intersect1d(scheme.x[scheme.players[0].compulsory], scheme.grid.nodes)
    return bool(flees.any() or not game.sigma(compulsory).all())


def _overlooked(scheme: Scheme) -> float:
    """How much of a running payoff's range lies in a crest or trough between two nodes.

    Two grids that both miss it would agree.
    """
    x, features = scheme.grid.nodes, scheme.diffusion.features
    features = features[(x[0] < features) & (features < x[-1])]
    neighbours = np.searchsorted(x, features) - np.c_[[0, 1]]
    shares = [0.0]
    for terms in scheme.game.terms:
        f, crests = terms.f(x), terms.f(features)
        hidden = crests - np.clip(crests, *np.sort(f[neighbours], axis=0))
        shares += list(np.abs(hidden) / (np.ptp(np.append(f, crests)) or 1.0))
    return max(shares)


def is_resolved(outcome: Outcome) -> bool:
    """Whether each push from a threshold spans several steps, and so does each boundary layer."""
    scheme, x = outcome.scheme, outcome.scheme.x
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        rows = threshold_rows(player, strategy)
        is_short = np.abs(strategy - x)[rows] < LEAP * steps_at(x, x[rows])
        is_exit = scheme.game.is_exit(strategy[rows])
        if player.impulses.are_free and (is_short & ~is_exit).any():
            return False
        # A payoff may turn within a layer at an opponent's threshold, and at an absorbing end.
        layers = np.flatnonzero(player.terms.is_exit(x))
        if scheme.has_opponent:
            layers = np.append(layers, rows)
        rows = layers.clip(1, x.size - 2)
        # Per step, the fast solution of Lv = 0 changes by about this share.
        diffusion = np.minimum(player.down, player.up)[rows] + np.finfo(float).tiny
        change = np.abs(player.up - player.down)[rows] + np.sqrt(player.terms.rate * diffusion)
        if (FINER * change > diffusion).any():
            return False
    return True
