"""Seeded two-player games with costs that depend on the state, real ends, fixed targets and exits.

They have the diffusions of `models`. A seed chooses a theme, and every 49 seeds take each theme
with each diffusion.
"""

from dataclasses import replace

from chain import Case
from models import DIFFUSIONS, Dice, Diffusion, as_case, discount, liking, loss, rounded

import qvigames as qg


def state(diffusion: Diffusion, widths: float) -> float:
    """The state that is so many `widths` above home."""
    return rounded(diffusion.home + widths * diffusion.width)


def rival(dice: Dice, diffusion: Diffusion, sign: int, **options: object) -> qg.Player:
    """A player who pushes up if `sign` is 1, and down if it is -1."""
    distance, size = diffusion.distance(dice.between(0, 0.5), sign), f"(d/{diffusion.width})"
    running = liking(dice, distance) if dice.chance(0.4) else loss(dice, distance, saturating=0)
    toll = f"(1 + tanh({diffusion.distance()})/2)"
    variable = dice.pick(size, f"sqrt{size}", f"{size}^2", f"{toll} {size}", f"({toll} + {size})")
    cost = f"{dice.scale(0.5, 6)} + {dice.scale(0.2, 2)} {variable}"
    gain = dice.pick(0, 0, dice.between(-0.3, 0.3), f"{dice.between(-0.2, 0.1)} {size}")
    return qg.Player(discount(dice, diffusion), running, cost, gain, **options)


def stopper(dice: Dice, diffusion: Diffusion, sign: int, end: float) -> qg.Player:
    """A player whose only move is to end the game, by a push to the absorbing `end`."""
    distance = diffusion.distance(dice.between(-0.5, 0.2), sign)
    running = f"{dice.between(0.5, 2)} {distance}"
    cost, gain = dice.between(-1, 2), dice.between(0, 8)
    return qg.Player(discount(dice, diffusion), running, cost, gain, targets=[end])


def duel(dice: Dice, diffusion: Diffusion, *players: qg.Player, **ends: object) -> Case:
    """The game between the `players`, or else between two ordinary rivals."""
    players = players or (rival(dice, diffusion, 1), rival(dice, diffusion, -1))
    return as_case(qg.Game(diffusion.drift, diffusion.volatility, players, **ends), diffusion)


def absorbing(dice: Dice, diffusion: Diffusion) -> Case:
    """The game ends if the state falls low enough."""
    payoffs = dice.between(-20, 2), dice.between(-20, 2)
    return duel(dice, diffusion, lower=qg.Absorbing(state(diffusion, -1.6), payoffs))


def reflecting(dice: Dice, diffusion: Diffusion) -> Case:
    """Both players pay to keep the state above a floor."""
    prices = [rounded(dice.between(0, 1) / diffusion.width) for _ in range(2)]
    return duel(dice, diffusion, lower=qg.Reflecting(state(diffusion, -1.5), prices))


def compulsory(dice: Dice, diffusion: Diffusion) -> Case:
    """Player 1 has to push the state off a floor."""
    return duel(dice, diffusion, lower=qg.Compulsory(state(diffusion, -1.5)))


def fixed_targets(dice: Dice, diffusion: Diffusion) -> Case:
    """Player 1 has two states to choose from."""
    targets = [state(diffusion, dice.between(-0.3, 0.4)) for _ in range(2)]
    first = rival(dice, diffusion, 1, targets=targets)
    return duel(dice, diffusion, first, rival(dice, diffusion, -1))


def controller_and_stopper(dice: Dice, diffusion: Diffusion) -> Case:
    """Player 1 pushes the state up, and player 2 may end the game."""
    floor = state(diffusion, -1.9)
    players = rival(dice, diffusion, 1), stopper(dice, diffusion, -1, floor)
    return duel(dice, diffusion, *players, lower=qg.Absorbing(floor))


def two_stoppers(dice: Dice, diffusion: Diffusion) -> Case:
    """Either player may end the game."""
    floor = state(diffusion, -1.9)
    ceiling = min(state(diffusion, 12), diffusion.edges[1])
    players = stopper(dice, diffusion, 1, ceiling), stopper(dice, diffusion, -1, floor)
    return duel(dice, diffusion, *players, lower=qg.Absorbing(floor), upper=qg.Absorbing(ceiling))


THEMES = (
    duel,
    absorbing,
    reflecting,
    compulsory,
    fixed_targets,
    controller_and_stopper,
    two_stoppers,
)


def two_player_game(seed: int) -> Case:
    """Game number `seed`."""
    dice, (turn, number) = Dice(seed), divmod(seed, len(THEMES))
    diffusion = DIFFUSIONS[turn % len(DIFFUSIONS)](dice)
    case = THEMES[number](dice, diffusion)
    return replace(case, label=f"{THEMES[number].__name__}, {case.label}")
