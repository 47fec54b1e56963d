"""Additions to a solution's message: why a search failed, and hints about the model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.budget import OutOfBudget
from ..core.impulses import nearest_node
from ..core.inputs import Floats, place
from ..core.intervals import inside
from ..core.system import Profile
from ..diffusion.diffusion import Diffusion
from ..discrete.diagnosis import WAYS, diagnosed, guards, unboundedness
from ..discrete.discretize import coarsened, discretize, scheme_on
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme
from ..discrete.strategies import carried, policies_of
from ..model.games import ControlProblem, without_symmetry
from .certificate import Candidate, Certifier
from .default_method import COARSE_CELLS, THOROUGH, search

CYCLE_TURNS = 24  # the best responses that are followed in order to describe a cycle
CYCLE_TURNS_KEPT = 8  # only the last ones are described, since the first are a transient
ASYMMETRIC_ITERATIONS = 150  # the iterations allowed to the search without the symmetry
FAMILY_SHIFT = 8  # in steps: how far the strategies are shifted in the test for a family
FAMILY_TOLERANCE = 1e-4  # in steps: how closely the best responses must follow that shift
TWO_SIDED_ITERATIONS = 24  # the iterations allowed to the two-sided version of a control problem
NOTABLE_GAIN = 0.1  # the relative gain from two-sided control above which the user is told
NEGLIGIBLE_PAYOFF = 1e-6  # a ratio of one-sided to two-sided payoff that suggests an infinite one

FORCING = "At times a player does best by a push that forces her opponent's hand."
ONLY_ASYMMETRIC = "No symmetric equilibrium was found, but there are others."
NO_PROOF = "That is no proof that there is none; qg.equilibria searches more widely."
BEYOND_THE_GRID = "beyond the grid, where the nodes are far apart"
FAMILY = (
    "It is one of a family of equilibria: shifting both players' thresholds and targets "
    "together gives another."
)


def explanation(outcome: Outcome, run: Run) -> str:
    """Return the message for a search that found no close equilibrium.

    The players take turns at best responses on a coarse grid, starting from the strategies that
    came nearest. The message says between which strategies they cycle, and whether one player
    forces the other to intervene. A symmetric game is also searched for an asymmetric equilibrium.
    """
    scheme = outcome.scheme
    coarse = coarsened(scheme, COARSE_CELLS)
    cycle = list[Candidate]()
    certifier = Certifier(coarse, run.aside(CYCLE_TURNS))
    profile = list(carried(scheme.x, outcome.profile, coarse))
    with suppress(OutOfBudget):  # if time runs out, describe the turns so far
        for turn in range(CYCLE_TURNS):
            now = certifier.certify(tuple(profile))
            if now is None:
                break
            mover = turn % len(profile)
            cycle = [*cycle, now][-CYCLE_TURNS_KEPT:]
            profile[mover] = now.replies[mover]
    reasons = [FORCING] if any(map(_forces_opponent, cycle)) else []
    if turns := _cycle_extremes(coarse, cycle):
        reasons.append(f"Best responses turn: {'; '.join(turns)}.")
    if not scheme.symmetric:
        return " ".join([outcome.message, *reasons, NO_PROOF])
    if example := _asymmetric_equilibrium(scheme if len(scheme.grid) <= THOROUGH else coarse, run):
        shown = "The strategies shown are the symmetric ones that came nearest."
        return " ".join([ONLY_ASYMMETRIC, example, shown, *reasons])
    neither = "None was found without the symmetry either."
    return " ".join([outcome.message, *reasons, neither, NO_PROOF])


def is_in_family(scheme: Scheme, profile: Profile) -> bool:
    """Return whether an equilibrium belongs to a continuum of shifted equilibria.

    Both strategies are shifted by `FAMILY_SHIFT` steps of a coarse grid. The test passes if both
    best responses shift by the same amount. On a geometric grid, the shift is a change of scale.

    It never passes for a symmetric game or a control problem, if a player does not intervene on the
    grid, or if the grid is neither uniform nor geometric.
    """
    acts = [(strategy != scheme.x)[scheme.core].any() for strategy in profile]
    if acts != [True, True] or not (scheme.grid.is_uniform or scheme.grid.is_geometric):
        return False
    coarse = coarsened(scheme, COARSE_CELLS)
    first, shifted = coarse.grid.nodes.take([0, FAMILY_SHIFT], mode="clip")
    states = np.array([coarse.x, *carried(scheme.x, profile, coarse)])
    moved = states + (shifted - first) if scheme.grid.is_uniform else states * (shifted / first)
    certifier = Certifier(coarse, Run(max_iter=2))
    # In both arrays, the first row holds the nodes and the other rows hold the players' targets.
    before = certifier.certify(carried(states[0], list(states[1:]), coarse))
    after = certifier.certify(carried(moved[0], list(moved[1:]), coarse))
    if before is None or after is None:
        return False
    change = after.miss / after.steps - before.miss / before.steps
    return bool(np.abs(change).max() <= FAMILY_TOLERANCE)


def notes(outcome: Outcome) -> list[str]:
    """Return the remarks to append to a solution's message.

    They point out a likely slip in the model, and, after a success, any player who intervenes only
    beyond the grid.
    """
    scheme = outcome.scheme
    found = [_swapped_players_note(scheme) if scheme.has_opponent else _two_sided_note(outcome)]
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        acts = strategy != scheme.x
        if outcome.status.is_success and acts[1:-1].any() and not acts[scheme.core].any():
            who = player.terms.name.capitalize()
            where = "far away" if scheme.differences == "exact" else BEYOND_THE_GRID
            found.append(f"{who} acts only {where}.")
    return [note for note in found if note]


def _cycle_extremes(scheme: Scheme, cycle: list[Candidate]) -> list[str]:
    """Describe the two extreme policies of each player whose policy changes along the cycle."""
    turns = []
    for i, player in enumerate(scheme.players if cycle else ()):
        policies = np.array([candidate.policies[i] for candidate in cycle])
        order = np.argsort(policies.sum(axis=1))
        first, last = (_describe_policy(scheme, policy) for policy in policies[order[[0, -1]]])
        if first != last:
            turns.append(f"{player.terms.name} between {first} and {last}")
    return turns


def _forces_opponent(candidate: Candidate) -> bool:
    """Return whether a best response pushes from its threshold into the opponent's region."""
    scheme = candidate.scheme
    for i, (_, target) in enumerate(policies_of(scheme, candidate.replies)):
        opponent = scheme.opponent(candidate.profile, i)
        if np.isfinite(target) and opponent.active[nearest_node(scheme.x, target)]:
            return True
    return False


def _asymmetric_equilibrium(scheme: Scheme, run: Run) -> str | None:
    """Solve a symmetric game without imposing its symmetry, and describe any equilibrium found."""
    impulses = "unrestricted" if isinstance(scheme.impulses, str) else scheme.impulses
    options = {**scheme.options, "impulses": impulses, "boundary_slopes": None}
    general = discretize(without_symmetry(scheme.game), scheme.grid, **options)  # type: ignore[arg-type]
    outcome = diagnosed(search(general, run.aside(ASYMMETRIC_ITERATIONS)))
    if not outcome.status.is_success:
        return None
    first, second = (
        _describe_policy(general, policy) for policy in policies_of(general, outcome.profile)
    )
    return (
        f"Player 1 playing {first} and player 2 playing {second} is an equilibrium, and so is its "
        "mirror image."
    )


def _describe_policy(scheme: Scheme, policy: Floats) -> str:
    """Format a policy as "threshold → target", with more digits if the grid is far from zero."""
    if np.isnan(policy).any():
        return "never acting"
    digits = 3 + round(np.log10(max(abs(policy[0]) / scheme.grid.extent, 1)))
    return f"{policy[0]:.{digits}g} → {policy[1]:.{digits}g}"


def _swapped_players_note(scheme: Scheme) -> str | None:
    """Return a note if the player who pushes up prefers lower states than her opponent does.

    A player's preferred state is the one that maximizes her running payoff on the grid. There is
    never a note if a running payoff is constant.
    """
    x = scheme.grid.resampled(COARSE_CELLS).nodes
    payoffs = [terms.f(x) for terms in scheme.game.terms]
    first, second = (np.median(x[f == f.max()]) if np.ptp(f) else np.nan for f in payoffs)
    if not first < second - np.diff(x).max():
        return None
    remedy = "mirror the running payoff, to swap" if scheme.symmetric else "swap"
    return (
        "Player 1 pushes up, but likes lower states than player 2 does, who pushes down: each "
        f"would rather push the other way. Did you mean to {remedy} the players?"
    )


def _two_sided_note(outcome: Outcome) -> str | None:
    """Return a note if a one-sided controller would gain much by also pushing the other way.

    The two-sided problem is solved with the same cost on a coarse grid. The payoffs are compared at
    her target; or, if she has none on the grid, at the middle of the grid and at the features of
    the game's terms. The note is given if the gain exceeds the share `NOTABLE_GAIN` of her payoff.

    There is never a note after a failure, if she has both exits and fixed targets, or if her cost
    is not positive or is undefined in the other direction.
    """
    scheme = outcome.scheme
    terms = scheme.players[0].terms
    nodes = scheme.grid.nodes
    way, game = terms.direction, scheme.game
    if not (isinstance(game, ControlProblem) and way and outcome.status.is_success):
        return None
    if terms.exits and terms.targets:
        return None
    behind = nodes[::way][0]
    try:
        # What a push earns in one direction says nothing of its cost in the other.
        if (terms.c(behind, np.abs(nodes - behind)[1:-1], way) <= 0).any():
            return None
        grid = scheme.grid.resampled(min(nodes.size - 1, COARSE_CELLS))
        diffusion = Diffusion(replace(game, direction="both"))
        two_sided = scheme_on(diffusion, grid, scheme.options, scheme.tails)
        both = search(two_sided, Run(TWO_SIDED_ITERATIONS))
    except ValueError:  # her cost is undefined the other way, so there is nothing to advise
        return None
    target = policies_of(scheme, outcome.profile)[0, 1]
    states = np.append(scheme.grid.middle, scheme.diffusion.features)
    states = np.array([target]) if inside(target, nodes) else states[inside(states, nodes)]
    before, after = (np.interp(states, own.scheme.x, own.payoffs[0]) for own in (outcome, both))
    row = np.argmax(after - before > NOTABLE_GAIN * np.abs(before))
    x, one_way, two_way = states[row], before[row], after[row]
    (pushes_back,) = guards(both.scheme, both.profile, way)
    if not pushes_back or two_way - one_way <= NOTABLE_GAIN * abs(one_way):
        return None
    is_infinite = NEGLIGIBLE_PAYOFF * two_way > abs(one_way) and unboundedness(both)
    gain = "without bound" if is_infinite else f"about {two_way:.3g} in place of {one_way:.3g}"
    return (
        f"She may only push {WAYS[way]}. If she could also push {WAYS[-way]} at the same cost "
        f'(direction="both"), her payoff from {place(x)} would be {gain}.'
    )
