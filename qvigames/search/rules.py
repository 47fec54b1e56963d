"""Strategies that a user gives, read as rules: where a player acts, and to which state she pushes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.inputs import Floats, reals
from ..core.intervals import EVERYWHERE, Interval, inside
from ..core.player_terms import DOWN, UP, PlayerTerms
from ..discrete.diagnosis import WAYS
from ..model.games import AnyGame, center_of
from .play import SmoothEquilibrium
from .regions import Region
from .solution import Band, PastedStrategy, PlayerSolution, Result, Strategy

GivenStrategy = Sequence[float] | Band | Strategy | None
GivenStrategies = Sequence[GivenStrategy] | Sequence[float] | Band | Strategy | Result

TARGET_JUMP = 8  # A target that moves so many times faster than the state has jumped.
FORM = (
    "strategies must hold, for each player, (threshold, target), None, a Band or a solution's "
    "player, as in [(-2, 1), (2, -1)]"
)


class Rule(NamedTuple):
    """One player's strategy in the continuous game.

    Attributes
    ----------
    regions : list of Region
        The intervals on which she acts, from the lowest up.
    target : callable
        Given one of the regions and some states in it, it returns the states to which she pushes.
    claimed : (float, float)
        The starts for which the strategy is meant. The Nash gap is taken over these.
    """

    regions: list[Region]
    target: Callable[[Region, Floats], Floats]
    claimed: Interval = EVERYWHERE

    def targets(self, x: Floats) -> Floats:
        """Return the state to which she sends each of the states x, or x itself where she waits."""
        targets = x.copy()
        for region in self.regions:
            if (is_held := inside(x, (region.low, region.high))).any():
                targets[is_held] = self.target(region, x[is_held])
            for border, target in region.borders:
                targets[x == border] = target
        return targets


def rules_of(
    game: AnyGame, strategies: GivenStrategies, bounds: Interval, free: int | None = None
) -> list[Rule]:
    """Read and check a rule for each player, on the state space between the `bounds`.

    The strategy of the player `free` is passed over.
    """
    entries = _one_for_each_player(game, strategies)
    rules = []
    for number, (terms, entry) in enumerate(zip(game.terms, entries, strict=True)):
        rule = _rule(None if number == free else entry, number, game)
        if number != free:
            _check(rule, terms, bounds)
        rules.append(rule)
    return rules


def rule_on_nodes(player: PlayerSolution, number: int, regions: list[Region] | None = None) -> Rule:
    """Return the rule that a player's arrays show. Between two nodes, her target is interpolated."""
    whole = player.extended()
    x, targets = whole.x[whole.intervenes], whole.target[whole.intervenes]

    def target(region: Region, states: Floats) -> Floats:
        is_own = inside(x, (region.low, region.high))
        return _interpolated_targets(x[is_own], targets[is_own], states, region.direction)

    if regions is None:
        borders = dict(player.borders)
        regions = []
        for low, high in player.regions:
            for row in np.flatnonzero(inside(x, (low, high)))[:1]:
                way = UP if targets[row] > x[row] else DOWN
                ends = borders.get(low, np.nan), borders.get(high, np.nan)
                regions.append(Region(number, way, low, high, *ends))
    return Rule(regions, target, player.known)


def pasted_rule(smooth: SmoothEquilibrium, index: int, number: int, far: Rule | None) -> Rule:
    """Return the rule of the player `index` of a continuous equilibrium, as the player `number`.

    Where that equilibrium does not hold, she follows the rule `far`, if there is one.
    """
    play = smooth.play
    regions = [own._replace(mover=number) for own in play.regions if own.mover == index]

    def target(region: Region, states: Floats) -> Floats:
        is_exact = smooth.holds(states) if far else np.ones(states.shape, dtype=bool)
        targets = np.empty(states.shape)
        if is_exact.any():
            within = np.clip(states[is_exact], *play.partition.x[[0, -1]])
            targets[is_exact] = play.targets(within)[index]
        if far and not is_exact.all():
            targets[~is_exact] = far.target(region, states[~is_exact])
        return targets

    return Rule(far.regions if far and smooth.ends_in_a_region else regions, target, smooth.valid)


def _interpolated_targets(x: Floats, targets: Floats, states: Floats, way: int) -> Floats:
    """Interpolate the `targets` of the nodes x. Across a jump, take that of the nearer node."""
    right = np.searchsorted(x, states).clip(max=x.size - 1)
    left = (right - 1).clip(min=0)
    nearer = np.where(states - x[left] < x[right] - states, left, right)
    has_jumped = np.abs(targets[right] - targets[left]) > TARGET_JUMP * (x[right] - x[left])
    is_ahead = way * (targets[nearer] - states) > 0
    return np.where(has_jumped & is_ahead, targets[nearer], np.interp(states, x, targets))


def _one_for_each_player(game: AnyGame, strategies: GivenStrategies) -> list[object]:
    """Return an entry for each player. One two-sided strategy is shared between two players."""
    count = len(game.terms)
    if isinstance(strategies, Result):
        strategies = strategies.players
    if isinstance(strategies, Band | Strategy):
        strategies = [strategies]
    if not isinstance(strategies, Sequence | np.ndarray) or isinstance(strategies, str):
        raise TypeError(FORM)
    entries: list[object] = list(strategies)
    if count == 1 and len(entries) == 2 and all(map(np.isscalar, entries)):
        return [entries]
    if count == 2 and len(entries) == 1:
        if _is_two_sided(entries[0]):
            return entries * 2
        if (center := center_of(game)) is not None and not isinstance(entries[0], Strategy):
            image = None if entries[0] is None else 2 * center - _pair(entries[0])
            return [entries[0], image]
    if len(entries) != count:
        raise ValueError(f"{FORM}; this game has {count}, but {len(entries)} were given")
    return entries


def _is_two_sided(entry: object) -> bool:
    return isinstance(entry, Band) or (isinstance(entry, Strategy) and not entry.direction)


def _pair(entry: object) -> Floats:
    if (pair := reals(entry, "strategies")).shape != (2,):
        raise ValueError(FORM)
    return pair


def _rule(entry: object, number: int, game: AnyGame) -> Rule:
    """Read one entry. Of a two-sided strategy, a player of a game takes the pushes of her way."""
    if isinstance(entry, PlayerSolution):
        rule = rule_on_nodes(entry, number)
        if entry._smooth:
            rule = pasted_rule(entry._smooth, entry._number, number, rule)
    elif isinstance(entry, PastedStrategy):
        rule = pasted_rule(entry._smooth, entry.number, number, None)
    elif isinstance(entry, Band):
        pushes = (entry.lower, entry.lower_target), (entry.upper, entry.upper_target)
        rule = _threshold_rule([_pair(push) for push in pushes if push != (None, None)], number)
        if [own.direction for own in rule.regions] != _ways_of(entry):
            raise ValueError("strategies: a Band pushes up from lower, and down from upper")
    else:
        rule = _threshold_rule([] if entry is None else [_pair(entry)], number)
    if _is_two_sided(entry) and game.has_opponent:
        way = game.terms[number].direction
        return rule._replace(regions=[own for own in rule.regions if own.direction == way])
    return rule


def _ways_of(band: Band) -> list[int]:
    return [way for way, border in ((UP, band.lower), (DOWN, band.upper)) if border is not None]


def _threshold_rule(pushes: list[Floats], number: int) -> Rule:
    """From every state behind each threshold, she pushes to that threshold's target."""
    regions = []
    for threshold, target in (push.tolist() for push in pushes):
        if target == threshold:
            raise ValueError(f"strategies: the target {target:g} must differ from its threshold")
        if target > threshold:
            regions.append(Region(number, UP, -np.inf, threshold, np.nan, target))
        else:
            regions.append(Region(number, DOWN, threshold, np.inf, target, np.nan))
    return Rule(regions, lambda region, states: np.full(states.shape, region.borders[0][1]))


def _check(rule: Rule, terms: PlayerTerms, bounds: Interval) -> None:
    """Refuse a rule that the game does not allow her."""
    low, high = bounds
    for region in rule.regions:
        for border, target in region.borders:
            push = f"strategies: {terms.name} cannot push from {border:g} to {target:g}"
            if region.direction not in terms.costs:
                raise ValueError(f"{push}, since she may only push {WAYS[terms.direction]}")
            if not (low <= border <= high and low <= target <= high):
                raise ValueError(f"{push}, since the state space is [{low:g}, {high:g}]")
            if terms.targets and target not in terms.targets:
                raise ValueError(f"{push}, since her fixed targets are {list(terms.targets)}")
    for lower, upper in zip(rule.regions, rule.regions[1:], strict=False):
        if lower.high >= upper.low:
            raise ValueError(f"strategies: {terms.name} would push both ways from {upper.low:g}")
    for end, away in ((terms.lower, UP), (terms.upper, DOWN)):
        must_act = end and end.kind == "compulsory" and away in terms.costs
        if end and must_act and not any(own.low <= end.at <= own.high for own in rule.regions):
            raise ValueError(f"strategies: {terms.name} must act at the compulsory end {end.at:g}")
