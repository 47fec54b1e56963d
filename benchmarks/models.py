"""Seeded economic models over seven diffusions, with real ends and small discounts.

A seed chooses a theme, such as a harvest or a duel, and a diffusion. Payoffs and costs are drawn in
the diffusion's own units, so that a player usually acts within a few widths of its home.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from chain import Case, on

import qvigames as qg

LINE, POSITIVE, UNIT = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)
PATIENCE = (1e-8, 1e-3)  # the range of small discounts, as shares of the diffusion's own rate


class Dice:
    """Seeded draws, rounded to four digits so that a game can be typed again."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 17])

    def between(self, low: float, high: float) -> float:
        """A uniform draw."""
        return rounded(self.rng.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """A draw whose logarithm is uniform."""
        return rounded(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        """True with the given probability."""
        return bool(self.rng.random() < probability)

    def pick(self, *choices: Any) -> Any:
        """One of the choices."""
        return choices[self.rng.integers(len(choices))]


def rounded(number: float) -> float:
    """Four significant digits."""
    return float(f"{number:.4g}")


@dataclass(frozen=True)
class Diffusion:
    """A diffusion that lives between its `edges`, mostly within a `width` of `home`.

    The mean of x^2 grows at most at the rate `growth`, which a discount must exceed. `ends` are the
    game's keywords ``lower`` and ``upper``.
    """

    name: str
    drift: str
    volatility: str
    home: float
    width: float
    edges: tuple[float, float] = LINE
    growth: float = 0.0
    ends: dict[str, Any] = field(default_factory=dict)

    @property
    def rate(self) -> float:
        """Its own rate: the inverse of the time that the noise takes to cross a width."""
        volatility = qg.Formula(self.volatility, ("x",), {})
        return float(on(volatility, np.array(self.home)) / self.width) ** 2

    def distance(self, shift: float = 0.0, sign: int = 1) -> str:
        """How many widths the state is past a point, itself `shift` widths past home."""
        return f"({sign} (x - {rounded(self.home + sign * shift * self.width)})/{self.width})"


def brownian(dice: Dice, symmetric: bool = False) -> Diffusion:
    """Brownian motion, as a rule with a drift."""
    volatility = dice.scale(0.1, 3)
    drift = rounded(volatility * dice.between(-0.3, 0.3)) * (not symmetric)
    width = rounded(volatility * dice.between(1.5, 3))
    return Diffusion("Brownian", f"{drift}", f"{volatility}", dice.between(-2, 2), width)


def reverting(dice: Dice, symmetric: bool = False) -> Diffusion:
    """The Ornstein-Uhlenbeck process."""
    plain = brownian(dice)
    mean = plain.home if symmetric else rounded(plain.home + plain.width * dice.between(-1, 1))
    return replace(plain, name="mean-reverting", drift=f"{dice.scale(0.02, 0.3)} ({mean} - x)")


def geometric(dice: Dice) -> Diffusion:
    """Geometric Brownian motion."""
    home, drift, volatility = (
        dice.scale(0.2, 200),
        dice.between(-0.06, 0.04),
        dice.between(0.1, 0.35),
    )
    terms, growth = (f"{drift} x", f"{volatility} x"), max(2 * drift + volatility**2, 0)
    return Diffusion("geometric", *terms, home, rounded(home / 2), POSITIVE, growth)


def square_root(dice: Dice) -> Diffusion:
    """The Cox-Ingersoll-Ross process. Some reach zero, and those with no drift stay there."""
    home, pull = dice.scale(0.03, 10), dice.scale(0.02, 0.4) * dice.chance(0.85)
    drift = f"{pull} ({rounded(home * dice.between(0.6, 1.6))} - x)"
    volatility = f"{rounded(dice.between(0.15, 0.45) * home**0.5)} sqrt(x)"
    return Diffusion("square-root", drift, volatility, home, rounded(home / 2), POSITIVE)


def elastic(dice: Dice) -> Diffusion:
    """Constant elasticity of variance (CEV), with an exponent below or above 1."""
    home, drift = dice.scale(0.5, 20), dice.between(-0.05, 0.03)
    power = dice.pick(0.6, 0.75, 0.9, 1.25, 1.5)
    volatility = f"{rounded(dice.between(0.15, 0.35) * home ** (1 - power))} x^{power}"
    width, growth = rounded(home / 2), max(2 * drift, 0)
    return Diffusion("CEV", f"{drift} x", volatility, home, width, POSITIVE, growth)


def logistic(dice: Dice) -> Diffusion:
    """A population that grows towards its carrying capacity."""
    capacity = dice.scale(0.5, 500)
    drift = f"{dice.between(0.1, 0.6)} x (1 - x/{capacity})"
    home, width = rounded(0.7 * capacity), rounded(0.3 * capacity)
    return Diffusion("logistic", drift, f"{dice.between(0.1, 0.4)} x", home, width, POSITIVE)


def jacobi(dice: Dice, symmetric: bool = False) -> Diffusion:
    """A share between 0 and 1."""
    drift = f"{dice.scale(0.02, 0.4)} ({0.5 if symmetric else dice.between(0.25, 0.75)} - x)"
    return Diffusion("Jacobi", drift, f"{dice.between(0.15, 0.45)} sqrt(x (1 - x))", 0.5, 0.2, UNIT)


def with_plain_edges(dice: Dice, diffusion: Diffusion) -> Diffusion:
    """Declare its edges as plain ends, or leave them implicit."""
    named = zip(("lower", "upper"), diffusion.edges, strict=True)
    declared = {name: edge for name, edge in named if np.isfinite(edge)}
    return replace(diffusion, ends=declared) if dice.chance(0.6) else diffusion


def with_walls(dice: Dice, diffusion: Diffusion, symmetric: bool = False) -> Diffusion:
    """In three cases of ten, stop the state at a wall or two, for free or at a price."""
    if not dice.chance(0.3):
        return diffusion
    ends, sides = dict(diffusion.ends), dice.pick(["lower"], ["upper"], ["lower", "upper"])
    distance, is_priced = dice.between(1.1, 1.8) * diffusion.width, dice.chance(0.6)
    for name in ("lower", "upper") if symmetric else sides:
        at = diffusion.home + rounded(distance) * (1 if name == "upper" else -1)
        price = rounded(dice.between(0.1, 2) / diffusion.width)
        ends[name] = qg.Reflecting(at, price) if is_priced else at
    return replace(diffusion, ends=ends)


def discount(dice: Dice, diffusion: Diffusion, is_patient: bool = False) -> float:
    """An ordinary discount, or a very small one."""
    if is_patient:
        return rounded(diffusion.rate * max(dice.scale(PATIENCE[0] / 3, PATIENCE[1]), PATIENCE[0]))
    return rounded(dice.between(0.03, 0.2) + 1.5 * diffusion.growth)


def cost(dice: Dice, diffusion: Diffusion, convex: float = 0.3) -> str:
    """A fixed cost and a variable one, which is convex with the given probability."""
    fixed, size = dice.scale(0.2, 5), f"(d/{diffusion.width})"
    if dice.chance(convex):
        return f"{fixed} + {dice.scale(0.1, 1)} {size}^{dice.pick(1.5, 2)}"
    return f"{fixed} + {dice.scale(0.1, 1.5)} {size}"


def loss(dice: Dice, distance: str, saturating: float = 0.3) -> str:
    """A loss from being off target, which saturates with the given probability."""
    shapes = f"-{distance}^2", f"-abs{distance}", f"-max({distance}, -3 {distance})"
    if dice.chance(saturating):
        shapes = f"-min({distance}^2, 4)", f"-2 tanh({distance}^2/2)"
    return f"{dice.between(1, 4)} ({dice.pick(*shapes)})"


def liking(dice: Dice, distance: str) -> str:
    """A payoff that rises with the distance: without end, or to a cap, or smoothly to a limit."""
    shape = dice.pick(distance, f"min({distance}, 0.5)", f"2 tanh({distance}/2)")
    return f"{dice.between(1, 4)} ({shape})"


def controlled(diffusion: Diffusion, *terms: Any, is_patient: bool = False, **options: Any) -> Case:
    """The case of one controller."""
    game = qg.ControlProblem(
        diffusion.drift, diffusion.volatility, *terms, **diffusion.ends, **options
    )
    return as_case(game, diffusion, is_patient)


def as_case(game: Any, diffusion: Diffusion, is_patient: bool = False) -> Case:
    """The game, with where its diffusion lives."""
    return Case(game, diffusion.home, diffusion.width, diffusion.edges, is_patient, diffusion.name)


def band(dice: Dice, diffusion: Diffusion) -> Case:
    """A central bank keeps a rate near its target, by pushes either way."""
    diffusion = with_walls(dice, diffusion)
    running = loss(dice, diffusion.distance(dice.between(-0.3, 0.3)))
    costs = cost(dice, diffusion), cost(dice, diffusion)
    return controlled(diffusion, discount(dice, diffusion), running, costs, "both")


def long_run(dice: Dice, diffusion: Diffusion) -> Case:
    """A firm with menu costs, who cares for little but her long-run average."""
    running = loss(dice, diffusion.distance(dice.between(-0.3, 0.3)), saturating=0)
    terms = discount(dice, diffusion, is_patient=True), running, cost(dice, diffusion, convex=0.15)
    return controlled(with_walls(dice, diffusion), *terms, "both", is_patient=True)


def harvest(dice: Dice, diffusion: Diffusion) -> Case:
    """Impulses that pay: dividends until ruin, or a harvest, perhaps a clear cut."""
    floor = rounded(diffusion.home - 1.5 * diffusion.width)
    price, options = rounded(dice.between(0.5, 3) / diffusion.width), {}
    if diffusion.edges == LINE or dice.chance(0.3):
        diffusion = replace(diffusion, ends=diffusion.ends | {"lower": qg.Absorbing(floor)})
    if diffusion.name == "Brownian":  # a firm that makes a profit
        diffusion = replace(diffusion, drift=f"{rounded(dice.between(0.2, 0.8) * diffusion.width)}")
    if dice.chance(0.2):
        options["targets"] = [rounded(floor + dice.between(0.2, 0.8) * diffusion.width)]
    fee, amenity = f"{dice.scale(0.02, 0.5)} - {price} d", 0
    if diffusion.edges != LINE and dice.chance(0.6):
        amenity = f"{dice.between(0.1, 0.6)} sqrt(x/{diffusion.home})"
    return controlled(diffusion, discount(dice, diffusion), amenity, fee, "down", **options)


def investment(dice: Dice, diffusion: Diffusion) -> Case:
    """A firm adds to its capital, whose returns diminish or saturate."""
    distance = diffusion.distance()
    shapes = [f"2 tanh({distance}/2)", f"min({distance}, 0.5)", f"-min({distance}, 0)^2"]
    rate, weight = discount(dice, diffusion), dice.between(1, 4)
    if diffusion.edges != LINE:
        shapes += [f"{rounded(2 * rate)} (x/{diffusion.home})^{dice.pick(0.3, 0.5)}"] * 2
    terms = rate, f"{weight} ({dice.pick(*shapes)})", cost(dice, diffusion)
    return controlled(with_walls(dice, diffusion), *terms, "up")


def abatement(dice: Dice, diffusion: Diffusion) -> Case:
    """A regulator cuts a harmful stock. At a low enough level it may end, for a reward."""
    distance = diffusion.distance(-1)
    damage = dice.pick(f"max({distance}, 0)^2", f"abs{distance}^1.5", f"(3 tanh({distance}^2/3))")
    diffusion = with_walls(dice, diffusion)
    if dice.chance(0.25):
        end = qg.Absorbing(rounded(diffusion.home - 1.6 * diffusion.width), dice.between(-8, 2))
        diffusion = replace(diffusion, ends=diffusion.ends | {"lower": end})
    is_patient = "tanh" not in damage and diffusion.name in RECURRENT and dice.chance(0.5)
    terms = discount(dice, diffusion, is_patient), f"-{dice.between(0.5, 3)} {damage}"
    return controlled(diffusion, *terms, cost(dice, diffusion), "down", is_patient=is_patient)


def rival(dice: Dice, diffusion: Diffusion, running: str, is_patient: bool = False) -> qg.Player:
    """A player of a game, with a higher fixed cost than a controller's, and perhaps a gain."""
    price = f"{dice.scale(1, 8)} + {cost(dice, diffusion)}"
    gain = dice.between(0, 0.5) * dice.chance(0.3)
    return qg.Player(discount(dice, diffusion, is_patient), running, price, gain)


def duel(dice: Dice, diffusion: Diffusion) -> Case:
    """Two central banks, with targets a little apart. Some look only to the long run."""
    is_patient = dice.chance(0.25)
    distances = [diffusion.distance(dice.between(0, 0.4), sign) for sign in (1, -1)]
    losses = [loss(dice, distance, saturating=0 if is_patient else 0.25) for distance in distances]
    players = [rival(dice, diffusion, running, is_patient) for running in losses]
    ends = with_walls(dice, diffusion).ends
    return as_case(
        qg.Game(diffusion.drift, diffusion.volatility, players, **ends), diffusion, is_patient
    )


def pollution(dice: Dice, diffusion: Diffusion) -> Case:
    """A firm likes the state high, and a government fears it. It may end if it falls low enough."""
    damage = f"-{dice.between(0.5, 2)} max({diffusion.distance(-0.5)}, 0)^2"
    players = [
        rival(dice, diffusion, running) for running in (liking(dice, diffusion.distance()), damage)
    ]
    ends = with_walls(dice, diffusion).ends
    if dice.chance(0.15):
        payoffs = dice.between(-10, 0), dice.between(-20, -5)
        ends = ends | {
            "lower": qg.Absorbing(rounded(diffusion.home - 1.8 * diffusion.width), payoffs)
        }
    return as_case(qg.Game(diffusion.drift, diffusion.volatility, players, **ends), diffusion)


def mirrored(dice: Dice, diffusion: Diffusion) -> Case:
    """A symmetric game: a tug of war, or two banks with mirrored targets."""
    is_tug, is_patient = dice.chance(0.5), dice.chance(0.2)
    distance = diffusion.distance(dice.between(0, 0.5))
    running = liking(dice, distance) if is_tug else loss(dice, distance, 0 if is_patient else 0.25)
    first = rival(dice, diffusion, running, is_patient)
    terms = diffusion.drift, diffusion.volatility, first.discount, running, first.cost, first.gain
    ends = with_walls(dice, diffusion, symmetric=True).ends
    return as_case(qg.SymmetricGame(*terms, diffusion.home, **ends), diffusion, is_patient)


DIFFUSIONS: tuple[Callable[..., Diffusion], ...]
DIFFUSIONS = brownian, reverting, geometric, square_root, elastic, logistic, jacobi
SYMMETRIC = brownian, reverting, jacobi
RECURRENT = "mean-reverting", "logistic", "Jacobi"
THEMES = band, long_run, harvest, investment, abatement, duel, duel, pollution, mirrored, mirrored


def economic_model(seed: int) -> Case:
    """Game number `seed`. Every 70 seeds take each theme with each diffusion."""
    dice, (turn, number) = Dice(seed), divmod(seed, len(THEMES))
    theme = THEMES[number]
    if theme is mirrored:
        diffusion = SYMMETRIC[turn % len(SYMMETRIC)](dice, symmetric=True)
    else:
        diffusion = DIFFUSIONS[turn % len(DIFFUSIONS)](dice)
    case = theme(dice, with_plain_edges(dice, diffusion))
    return replace(case, label=f"{theme.__name__}, {case.label}")
