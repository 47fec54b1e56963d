"""What else a user should hear: why a search failed, a family of equilibria, a likelier model."""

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
    """The message for a search that ended far from any equilibrium."""
    scheme = outcome.scheme
    coarse = coarsened(scheme, COARSE_CELLS)
    cycle = list[Candidate]()
    certifier = Certifier(coarse, run.aside(CYCLE_TURNS))
    profile = list(carried(scheme.x, outcome.profile, coarse))
    with suppress(OutOfBudget):  # what has been seen by then is told
        for turn in range(CYCLE_TURNS):
            if (now := certifier.certify(tuple(profile))) is None:
                break
            mover = turn % len(profile)
            cycle = [*cycle, now][-CYCLE_TURNS_KEPT:]
            profile[mover] = now.replies[mover]
    reasons = [FORCING] if any(map(_forces, cycle)) else []
    if turns := _turns(coarse, cycle):
        reasons.append(f"Best responses turn: {'; '.join(turns)}.")
    if not scheme.symmetric:
        return " ".join([outcome.message, *reasons, NO_PROOF])
    if example := _asymmetric(scheme if len(scheme.grid) <= THOROUGH else coarse, run):
        shown = "The strategies shown are the symmetric ones that came nearest."
        return " ".join([ONLY_ASYMMETRIC, example, shown, *reasons])
    neither = "None was found without the symmetry either."
    return " ".join([outcome.message, *reasons, neither, NO_PROOF])


def is_in_family(scheme: Scheme, profile: Profile) -> bool:
    """Whether the best replies move with the strategies when those are shifted along the grid.

    On a geometric grid, the shift is a change of scale.
    """
    acts = [(own != scheme.x)[scheme.core].any() for own in profile]
    if acts != [True, True] or not (scheme.grid.is_uniform or scheme.grid.is_geometric):
        return False
    coarse = coarsened(scheme, COARSE_CELLS)
    first, shifted = coarse.grid.nodes.take([0, FAMILY_SHIFT], mode="clip")
    states = np.array([coarse.x, *carried(scheme.x, profile, coarse)])
    moved = states + (shifted - first) if scheme.grid.is_uniform else states * (shifted / first)
    certifier = Certifier(coarse, Run(max_iter=2))
    before, after = (
        certifier.certify(carried(own[0], list(own[1:]), coarse)) for own in (states, moved)
    )
    return bool(
        before
        and after
        and np.abs(after.miss / after.steps - before.miss / before.steps).max() <= FAMILY_TOLERANCE
    )


def notes(outcome: Outcome) -> list[str]:
    """Sentences for the solution's message."""
    scheme = outcome.scheme
    found = [_wrong_way(scheme) if scheme.has_opponent else _other_way(outcome)]
    for player, strategy in zip(scheme.players, outcome.profile, strict=True):
        acts = strategy != scheme.x
        if outcome.status.is_success and acts[1:-1].any() and not acts[scheme.core].any():
            who = player.terms.name.capitalize()
            where = "far away" if scheme.differences == "exact" else BEYOND_THE_GRID
            found.append(f"{who} acts only {where}.")
    return [note for note in found if note]


def _turns(scheme: Scheme, cycle: list[Candidate]) -> list[str]:
    """For each player, the two of her policies in the cycle that are farthest apart."""
    turns = []
    for i, player in enumerate(scheme.players if cycle else ()):
        policies = np.array([candidate.policies[i] for candidate in cycle])
        order = np.argsort(policies.sum(axis=1))
        first, last = (_words(scheme, policy) for policy in policies[order[[0, -1]]])
        if first != last:
            turns.append(f"{player.terms.name} between {first} and {last}")
    return turns


def _forces(candidate: Candidate) -> bool:
    """Whether a reply sends the state from its threshold to where the opponent must act."""
    scheme = candidate.scheme
    for i, (_, target) in enumerate(policies_of(scheme, candidate.replies)):
        opponent = scheme.opponent(candidate.profile, i)
        if np.isfinite(target) and opponent.active[nearest_node(scheme.x, target)]:
            return True
    return False


def _asymmetric(scheme: Scheme, run: Run) -> str | None:
    """An equilibrium of the game without its symmetry, in words, if one is found."""
    impulses = "unrestricted" if isinstance(scheme.impulses, str) else scheme.impulses
    options = {**scheme.options, "impulses": impulses, "boundary_slopes": None}
    general = discretize(without_symmetry(scheme.game), scheme.grid, **options)  # type: ignore[arg-type]
    outcome = diagnosed(search(general, run.aside(ASYMMETRIC_ITERATIONS)))
    if not outcome.status.is_success:
        return None
    first, second = (_words(general, policy) for policy in policies_of(general, outcome.profile))
    return (
        f"Player 1 playing {first} and player 2 playing {second} is an equilibrium, and so is its "
        "mirror image."
    )


def _words(scheme: Scheme, policy: Floats) -> str:
    if np.isnan(policy).any():
        return "never acting"
    digits = 3 + round(np.log10(max(abs(policy[0]) / scheme.grid.extent, 1)))
    return f"{policy[0]:.{digits}g} → {policy[1]:.{digits}g}"


def _wrong_way(scheme: Scheme) -> str | None:
    """A note if the player who pushes up is the one who likes the lower states."""
    x = scheme.grid.resampled(COARSE_CELLS).nodes
    payoffs = [terms.f(x) for terms in scheme.game.terms]
    first, second = (np.median(x[f == f.max()]) if np.ptp(f) else np.nan for f in payoffs)
    if not first < second - np.diff(x).max():
        return None
    mend = "mirror the running payoff, to swap" if scheme.symmetric else "swap"
    return (
        "Player 1 pushes up, but likes lower states than player 2 does, who pushes down: each "
        f"would rather push the other way. Did you mean to {mend} the players?"
    )


def _other_way(outcome: Outcome) -> str | None:
    """A note if a one-sided controller would gain much by also pushing the other way."""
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
    x, has, could = states[row], before[row], after[row]
    (pushes_back,) = guards(both.scheme, both.profile, way)
    if not pushes_back or could - has <= NOTABLE_GAIN * abs(has):
        return None
    is_infinite = NEGLIGIBLE_PAYOFF * could > abs(has) and unboundedness(both)
    gain = "without bound" if is_infinite else f"about {could:.3g} in place of {has:.3g}"
    return (
        f"She may only push {WAYS[way]}. If she could also push {WAYS[-way]} at the same cost "
        f'(direction="both"), her payoff from {place(x)} would be {gain}.'
    )
