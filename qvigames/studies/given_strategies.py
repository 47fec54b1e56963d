"""Strategies of one's own choice: what they earn, and how a player should answer them."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from ..core.evaluation import EndlessImpulses, scale, size
from ..core.inputs import Floats, count, ignoring_underflow
from ..core.intervals import Interval, inside, interval_around
from ..core.limits import EXACT, TINY, TOLERANCE
from ..core.response import best_response as howard_response
from ..core.response import evaluated, gains, responses
from ..diffusion.diffusion import Diffusion
from ..discrete.diagnosis import check_defined, infinite_flow_reason, unboundedness
from ..discrete.discretize import OPEN
from ..discrete.run import Outcome, Run, Status
from ..discrete.strategies import admissible, border_rows, rounded_to_nodes
from ..model.games import AnyGame, check_game, without_symmetry
from ..search.default_method import inward_profile
from ..search.free_boundary import paste
from ..search.given_play import GivenPlay, followed, targets_of
from ..search.nodes import approach, chain_through, crowd, regular_exits
from ..search.play import Play, SmoothEquilibrium
from ..search.rules import GivenStrategies, Rule, pasted_rule, rule_on_nodes, rules_of
from ..search.shapes import shape_of
from ..search.smooth import ExactOutcome
from ..search.solution import Settings, Solution, players_of
from ..search.solve import DEFAULTS, MAX_ITER, as_guess, solution_of
from ..search.window import Window, around, first_windows, towards_exit, window_of

EVALUATION_CELLS = 192  # across the window; they limit only where a deviation may act
CROWD_LEVELS = 2  # of nodes around each threshold and target, so that small deviations are tried
CHECK_CELLS = 30  # of the chain on which the payoffs are computed again
RESPONSE_CELLS = (256, 1024)  # across the window, before and after pasting has failed
WINDOW_MOVES = 4  # towards the thresholds of a best response
NEGLIGIBLE_GAP = 1e-10  # of a payoff: a smaller gain from a deviation is rounding error
IS_EQUILIBRIUM = "These strategies were given, and no deviation pays: they are an equilibrium."


@ignoring_underflow
def evaluate(game: AnyGame, strategies: GivenStrategies) -> Solution:
    r"""Compute the payoffs :math:`J_i(x; \varphi_1, \varphi_2)` of strategies that you choose.

    The payoffs are those of the continuous game on its whole state space. Each player's Nash gap
    comes from her exact best response on a few hundred nodes, which crowd around the thresholds.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    strategies : sequence, Band, Solution or Refined
        For each player: ``(threshold, target)``, if she pushes to that target from every state
        behind that threshold; None, if she never acts; a `Band`; or a player of any solution.
        In a game of two, one two-sided strategy, such as the `planner`'s, is shared: player 1 makes
        its pushes up, and player 2 its pushes down. In a symmetric game, one pair is mirrored.

    Returns
    -------
    Solution
        Its status is "given", unless the strategies are an equilibrium. It can be plotted and
        saved, and passed to `long_run` and `simulate`.

    Raises
    ------
    ValueError
        If the game does not allow a push, pushes are exchanged for ever, or a payoff is infinite.

    Examples
    --------
    >>> import qvigames as qg
    >>> first = qg.Player(0.05, "-(x - 1.1)^2", "0.05 + 0.02d")
    >>> second = qg.Player(0.05, "-(x - 0.9)^2", "0.08 + 0.02d")
    >>> banks = qg.Game("0.01x", "0.12x", (first, second))
    >>> played = qg.evaluate(banks, [(0.9, 1.1), (1.228250705, 0.942945939)])
    >>> print(played.status, f"{played.payoff_at(1):.6f}")
    given -0.640298
    """
    check_game(game)
    diffusion = Diffusion(without_symmetry(game))
    return _evaluated(diffusion, rules_of(game, strategies, diffusion.bounds))


@ignoring_underflow
def best_response(game: AnyGame, strategies: GivenStrategies, player: int = 0) -> Solution:
    """Replace one player's strategy by her best response to the other's, and evaluate the pair.

    Her response may have any shape. Howard's policy iteration finds it on an exact chain, and its
    thresholds and targets are then moved until they paste smoothly. If they do not, as when she
    forces her opponent's hand, it is the best strategy on a finer chain.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    strategies : sequence, Band, Solution or Refined
        As in `evaluate`. The entry of the player who responds is passed over, and may be None.
    player : int
        The index in ``players`` of the player who responds: 0 for player 1, and 1 for player 2.

    Returns
    -------
    Solution
        As from `evaluate`. The Nash gap of ``players[player]`` says how nearly best she responds.

    Raises
    ------
    ValueError
        As `evaluate` does, and if she has no best response, because her payoff is unbounded.

    Examples
    --------
    >>> import qvigames as qg
    >>> first = qg.Player(0.05, "-(x - 1.1)^2", "0.05 + 0.02d")
    >>> second = qg.Player(0.05, "-(x - 0.9)^2", "0.08 + 0.02d")
    >>> banks = qg.Game("0.01x", "0.12x", (first, second))
    >>> reply = qg.best_response(banks, [(0.9, 1.1), None], player=1).players[1]
    >>> print(f"{reply.threshold:.6f} {reply.threshold_target:.6f}")
    1.263083 0.990506
    """
    check_game(game)
    if (number := count(player, "player", least=0)) >= len(game.terms):
        indices = "0 for player 1, or 1 for player 2" if game.has_opponent else "0"
        raise ValueError(f"player must be {indices}, but is {number}")
    diffusion = Diffusion(without_symmetry(game))
    rules = rules_of(game, strategies, diffusion.bounds, free=number)
    home = first_windows(diffusion)
    window = home[0]
    for _ in range(WINDOW_MOVES):
        found = _response(diffusion, window, rules, number)
        if window.suits(wanted := window_of(found, *home)):
            break
        window = wanted
    results = []
    for is_last in (False, True):
        with suppress(ValueError):  # Her thresholds may not paste.
            pasted = _evaluated(diffusion, _with_pasted_response(found, rules, number))
            if pasted.players[number].nash_gap == 0:
                return pasted
            results.append(pasted)
        if not is_last:
            found = _response(diffusion, wanted, rules, number, found)
    rules[number] = rule_on_nodes(players_of(found)[number], number)
    results.append(_evaluated(diffusion, rules))
    return min(results, key=lambda result: result.players[number].nash_gap)


def _response(
    diffusion: Diffusion,
    window: Window,
    rules: list[Rule],
    number: int,
    coarser: Outcome | None = None,
) -> Outcome:
    """Find her best response on a chain, whose nodes crowd around the borders of a `coarser` one."""
    grid = window.grid(diffusion, RESPONSE_CELLS[coarser is not None])
    states = _stations(diffusion.game, rules)
    if coarser:
        x, strategy = coarser.scheme.x, coarser.profile[number]
        rows = border_rows(x, strategy)
        marks = np.union1d(x[rows], strategy[rows])
        crowded = crowd(grid.nodes, marks[inside(marks, grid.nodes)], CROWD_LEVELS)
        states = np.concatenate([states, crowded, approach(grid.nodes, regular_exits(diffusion))])
    scheme = chain_through(diffusion, grid, OPEN, states)
    x, player = scheme.x, scheme.players[number]
    profile = list(rounded_to_nodes(scheme, targets_of(scheme.game, rules, x)))
    opponent = scheme.opponent(profile, number)
    # An idle player's payoff may be too large to compute with, so she starts by pushing inward.
    inward = inward_profile(scheme)[number]
    try:
        start = evaluated(player, np.where(inward != x, inward, profile[number]), opponent)
    except EndlessImpulses:
        start = evaluated(player, profile[number], opponent)
    best, gain = howard_response(player, opponent, start)
    profile[number] = best.with_best_targets
    played = admissible(scheme, profile)
    gaps = [gain if i == number else 0.0 for i in range(len(rules))]
    outcome = Outcome(scheme, played, [best.payoff] * len(rules), gaps, Status.CONVERGED, "")
    if reason := unboundedness(outcome, number):
        raise ValueError(f"{player.terms.name} has no best response. {reason}")
    if np.isinf(gain):
        raise ValueError(f"{player.terms.name} has no best response: an endless exchange pays her")
    return outcome


def _with_pasted_response(found: Outcome, rules: list[Rule], number: int) -> list[Rule]:
    """Move her thresholds and targets until they paste, while her opponent's stay where they are."""
    scheme = found.scheme
    players = players_of(found)
    shape = shape_of(players, scheme, found.valid)
    boundary = paste(shape.regions, scheme, only=number)
    regions = boundary.whole(boundary.marks[None]).into(shape.regions)
    play = Play(scheme.game, scheme.partition, regions, scheme.grid.middle)
    smooth = SmoothEquilibrium(play, shape.limits, 0.0, ())
    response = pasted_rule(smooth, number, number, None)
    return [response if i == number else rule for i, rule in enumerate(rules)]


def _stations(game: AnyGame, rules: list[Rule]) -> Floats:
    """Return the borders, their targets, and the states at which their chains of pushes end."""
    pushes = np.reshape(
        [push for rule in rules for own in rule.regions for push in own.borders], -1
    )
    return np.union1d(pushes, followed(game, rules, pushes)[0])


def _window_around(diffusion: Diffusion, rules: list[Rule]) -> Window:
    """Return a window around the borders and their targets. An exit may be too far to be shown."""
    regions = [own for rule in rules for own in rule.regions]
    states = []
    for border, target in (push for own in regions for push in own.borders):
        is_exit = target in diffusion.game.exits
        states += [border, towards_exit(diffusion, border, target) if is_exit else target]
    if not states:
        return first_windows(diffusion)[1]
    below = any(np.isinf(own.low) for own in regions)
    above = any(np.isinf(own.high) for own in regions)
    return around(diffusion, np.array(states), (below, above))


def _evaluated(diffusion: Diffusion, rules: list[Rule]) -> Solution:
    """Compute the exact payoffs of the `rules`, their error, and each player's Nash gap."""
    game = diffusion.game
    grid = _window_around(diffusion, rules).grid(diffusion, EVALUATION_CELLS)
    stations = _stations(game, rules)
    near = stations[inside(stations, grid.nodes) & ~np.isin(stations, diffusion.bounds)]
    crowded = crowd(grid.nodes, near, CROWD_LEVELS)
    walls = approach(grid.nodes, regular_exits(diffusion))
    states = np.concatenate([stations, crowded, walls])
    scheme = chain_through(diffusion, grid, OPEN, states)

    x = scheme.x
    play = GivenPlay.of(game, scheme.partition, rules, grid.middle)
    targets = play.targets(x)
    payoffs = play.levels + play.relative_payoffs(x, targets)
    outcome = Outcome(scheme, tuple(targets), list(payoffs), [0.0] * len(rules), Status.GIVEN, "")
    check_defined(scheme, outcome.profile)
    if reason := infinite_flow_reason(outcome):
        raise ValueError(f"strategies: {reason}")

    error, known = _error_and_known_states(outcome, play)
    claimed = np.clip([rule.claimed for rule in rules], *known)
    starts = float(claimed[:, 0].max()), float(claimed[:, 1].min())
    gaps = _nash_gaps(outcome, starts)
    status = Status.GIVEN if any(gaps) else Status.CONVERGED
    valid = known if any(gaps) else starts
    message = _verdict(game, gaps, None if starts == known else starts)
    outcome = replace(outcome, gaps=gaps, status=status, message=message, valid=valid, known=known)
    smooth = SmoothEquilibrium(play, known, 0.0, ())
    exact = ExactOutcome(**vars(outcome), error=error, smooth=smooth)
    usual = {name: DEFAULTS[name] for name in Settings.__annotations__}
    settings = cast(Settings, usual | {"max_iter": MAX_ITER})
    solution = solution_of(exact, Run(MAX_ITER), settings, explain=False)
    if not game.has_opponent:
        return solution
    return replace(solution, settings={**solution.settings, "guess": as_guess(solution.policies)})


def _error_and_known_states(outcome: Outcome, play: GivenPlay) -> tuple[float, Interval]:
    """Compare the payoffs with those on other cells, which have a nearer truncation point."""
    scheme = outcome.scheme
    x, bounds = scheme.x, scheme.diffusion.bounds
    tails = [tail.shortened() for tail in scheme.tails]
    other = chain_through(
        scheme.diffusion, scheme.grid.resampled(CHECK_CELLS), OPEN, np.empty(0), tails
    )
    second = replace(play, partition=other.partition)
    is_trusted = inside(x, [tail.trusted for tail in scheme.tails])
    targets = np.array(outcome.profile)[:, is_trusted]
    again = np.array(outcome.payoffs)
    again[:, is_trusted] = second.levels + second.relative_payoffs(x[is_trusted], targets)
    pairs = zip(scheme.players, outcome.payoffs, again, strict=True)
    changes = np.max([np.abs(v - w) / (scale(player, v) + TINY) for player, v, w in pairs], axis=0)
    error = max(EXACT, float(changes[scheme.core].max()))
    if not error <= TOLERANCE:
        raise ValueError(
            "strategies: the payoffs change with the truncation of the state space, so they are not "
            "known. One of them may be only just finite"
        )
    nodes = scheme.grid.nodes
    low, high = interval_around(x, changes <= TOLERANCE, (nodes[0], nodes[-1]))
    return error, (max(low, bounds[0]), min(high, bounds[1]))


def _nash_gaps(outcome: Outcome, starts: Interval) -> list[float]:
    """Return the most that each player's best response gains from the `starts`."""
    scheme = outcome.scheme
    profile = rounded_to_nodes(scheme, np.array(outcome.profile))
    found = responses(scheme, profile)
    replies = tuple(best.with_best_targets for _, best, _ in found)
    chain = replace(outcome, profile=profile, replies=replies, valid=starts)
    is_start = inside(scheme.x, starts) & inside(scheme.x, [tail.trusted for tail in scheme.tails])
    gaps = []
    for i, (player, (own, best, gap)) in enumerate(zip(scheme.players, found, strict=True)):
        # On the chain a target is rounded to a node, which must not pass for a gain.
        stated = np.maximum(own.payoff, outcome.payoffs[i])
        gain = float(gains(player, best.payoff, stated)[is_start].max())
        if np.isinf(gap) or unboundedness(chain, i):
            gain = np.inf
        gaps.append(gain if gain > NEGLIGIBLE_GAP * size(player, stated) else 0.0)
    return gaps


def _verdict(game: AnyGame, gaps: list[float], starts: Interval | None) -> str:
    """Say whether the strategies are an equilibrium, and who would gain by deviating."""
    where = f" This is said of the starts in [{starts[0]:.4g}, {starts[1]:.4g}]." if starts else ""
    if not any(gaps):
        optimal = "This strategy was given, and no deviation pays: it is optimal."
        return (IS_EQUILIBRIUM if game.has_opponent else optimal) + where
    gains_in_words = [
        f"{terms.name} can gain " + ("without bound" if np.isinf(gap) else f"{gap:.3g}")
        for terms, gap in zip(game.terms, gaps, strict=True)
        if gap
    ]
    subject = "These strategies were" if game.has_opponent else "This strategy was"
    return f"{subject} given. By deviating, {', and '.join(gains_in_words)}.{where}"
