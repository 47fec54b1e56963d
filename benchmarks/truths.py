"""The judge and the oracle themselves, against closed forms and shooting on the ODE.

``python benchmarks/truths.py`` does not call the package's solver. For each known answer it prints
the error of the judge's payoff, what the judge's best response gains from the starts between the
thresholds, and how far the oracle's thresholds and targets are from the true ones, in widths.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from chain import Case, Push
from judge import FAR, Answer, Rule, examine, sizes, true_payoff
from oracle import equilibrium

from qvigames import Absorbing, Compulsory, Game, Player, SymmetricGame
from qvigames import ControlProblem as Control

POSITIVE, UNIT = (0, np.inf), (0, 1)


class Truth(NamedTuple):
    """The thresholds and targets of an equilibrium, and player 1's payoff at home if it is known."""

    case: Case
    pushes: list[Push]
    payoff: float = np.nan


def both(threshold: float, target: float) -> list[Push]:
    """A push and its mirror image."""
    return [(threshold, target), (-threshold, -target)]


BAND = Control("0.1x", "0.3x", 0.06, "-(x-1.4)^2", ("0.5+0.2d", "0.7+0.4d"), "both")
DIVIDENDS = Control(0.5, 0.3, 0.2, 0, "0.05-0.8d", "down", lower=Absorbing(0))
QUEUE = Control(0.2, 0.5, 0.1, "-x", "1+0.2d", "down", lower=0)
STOCK = Control(-0.2, 0.05, 0.1, "-0.05x", "3+2d", lower=Compulsory(0))
FOREST = Control("0.1(1-x)", "0.05 sqrt(x)", 0.1, 0, "0.15-3d", "down", lower=0, targets=[0])
POLLUTION = Game(
    "0.02x", "0.2x", (Player(0.1, "sqrt(x)", "0.5+0.8d"), Player(0.1, "-x^2", "0.6+0.3d"))
)
PARABOLIC = Game(
    0, 0.25, (Player(0.03, "(pi+x)(2.7-x)", 100, 30), Player(0.03, "(4.5+x)(1-x)", 100, 30))
)
CONVEX = SymmetricGame(0, 0.3, 0.05, "x", "2 + 0.1 d^2")
REVERTING = SymmetricGame("-0.1x", 0.3, 0.05, "2x", "1 + 0.05 d^1.5")
SATURATING = SymmetricGame(0, 0.5, 0.1, "2 tanh(x - 0.5)", "2 + 0.3d")
PATIENT = Control("-0.5x", 1, 1e-6, 0, "abs(1-d) - 0.7", "down", targets=[0])
CASH = Control(0, 2500, 1e-10, "-0.00025x", 20, "both", lower=Compulsory(10000))
FISHERY = Control("0.5x(1-x)", "0.5x", 0.1, 0, "0.001 - d + 0.25 log(x/(x-d))", "down")
SQUARE_ROOT = Control(0, "0.5 sqrt(x)", 0.1, "-x", 1)
JACOBI = Control(0, "0.5 sqrt(x(1-x))", 0.1, "x", 100, lower=0, upper=1)
BUBBLE = Control(0, "0.3x^1.5", 0.1, "x", "1 + 20d")

TRUTHS = {
    "band": Truth(
        Case(BAND, 1.4, 0.7, POSITIVE),
        [(0.55129809, 1.08231959), (2.38735261, 1.22647495)],
        -5.53915285,
    ),
    "dividends": Truth(Case(DIVIDENDS, 1, 0.5), [(1.06873797, 0.38621636)], 2.01511654),
    "queue": Truth(Case(QUEUE, 1), [(1.25048116, 0.03361028)], -8.91650956),
    "stock": Truth(Case(STOCK, 1), [(0, 1.85743419)], -7.19010185),
    "forest": Truth(Case(FOREST, 0.1, 0.1, POSITIVE), [(0.22577342, 0)]),
    "pollution": Truth(
        Case(POLLUTION, 0.35, 0.2, POSITIVE), [(0.15589845, 0.38256738), (0.57465372, 0.23594550)]
    ),
    "parabolic": Truth(Case(PARABOLIC), [(-3.04400799, -0.12232392), (1.07321166, -1.84847241)]),
    "convex cost": Truth(Case(CONVEX), both(-0.74715374, 0.30278982), -3.83498361),
    "mean-reverting": Truth(Case(REVERTING), both(-0.46575478, 0.19933105), -4.62417723),
    "saturating": Truth(Case(SATURATING), both(-1.02359126, 0.43891403), -11.33525223),
    "discount 1e-6": Truth(Case(PATIENT, is_patient=True), [(0.865689, 0)], 170_000.6),
    "Miller and Orr": Truth(
        Case(CASH, 2e4, 1e4, is_patient=True), [(1e4, 17211.248), (31633.744, 17211.248)]
    ),
    "fishery": Truth(Case(FISHERY, 0.7, 0.3, POSITIVE), [(0.84557752, 0.6829978)]),
    "square root, idle": Truth(Case(SQUARE_ROOT, 1, 0.5, POSITIVE), [], -10),
    "Jacobi, idle": Truth(Case(JACOBI, 0.2, 0.2, UNIT), [], 2),
    "strict local martingale": Truth(Case(BUBBLE, 1, 0.5, POSITIVE), [], 8.776),
}

# Idle players, with the closed forms of their payoffs at every start.
IDLE = {
    "Brownian": (Case(Control(0.2, 1, 0.1, "x^2", 1)), lambda x: 10 * x**2 + 40 * x + 180),
    "mean-reverting": (Case(Control("-0.2x", 1, 0.1, "x^2", 1)), lambda x: 2 * x**2 + 20),
    "geometric": (
        Case(Control("0.02x", "0.2x", 0.1, "x^2", 1), 1, 0.5, POSITIVE),
        lambda x: 50 * x**2,
    ),
    "square-root": (
        Case(Control("0.1(1-x)", "sqrt(x)", 0.1, "x", 1), 1, 0.5, POSITIVE),
        lambda x: 5 * x + 5,
    ),
}
# Problems in which no strategy is best.
HOPELESS = {
    "selling later is better": Case(
        Control("0.12x", "0.3x", 0.1, 0, "1 - d", "down"), 1, 0.5, POSITIVE
    ),
    "a longer push is better": Case(Control(0, 1, 0.1, "x", "1 + 2d")),
    "a farther target is better": Case(Control(0, 1, 0.1, "tanh(x)", 1)),
    "the loss outgrows the discount": Case(Control(0, "0.3x", 0.08, "-x^2", 1), 1, 0.5, POSITIVE),
}


def rules_of(truth: Truth) -> list[Rule]:
    """Each player's strategy, with one target for a whole half-line."""
    x = truth.case.nodes(truth.pushes)
    is_game = len(truth.case.game.players) == 2
    targets = [x.copy() for _ in truth.case.game.players]
    for threshold, target in truth.pushes:
        sign = np.sign(target - threshold)
        targets[int(is_game and sign < 0)][sign * (x - threshold) <= 0] = target
    return [Rule(x, target) for target in targets]


def measure(truth: Truth) -> tuple[float, float, float]:
    """The error of the judge's payoff, its gain from deviating, and the error of the oracle."""
    case, rules = truth.case, rules_of(truth)
    x = np.union1d(rules[0].x, case.home)
    payoff = np.interp(case.home, x, true_payoff(case, rules, 0, x).values)
    starts = [case.home, *(mark for push in truth.pushes for mark in push)]
    between = (min(starts), max(starts)) if truth.pushes else case.space
    gain = examine(case, Answer(rules, between, between)).gain
    if (found := equilibrium(case)) is None:
        return abs(payoff / truth.payoff - 1), gain, np.inf
    pushes = np.array([push for rule in found for push in rule.pushes()] or [(np.inf, np.inf)])
    distances = [np.abs(pushes - push).max(axis=1).min() for push in truth.pushes]
    return abs(payoff / truth.payoff - 1), gain, max(distances, default=0) / case.width


def far_error(case: Case, exact: Callable[[np.ndarray], np.ndarray]) -> float:
    """The largest error of the judge's payoff for an idle player, over all the starts it tries."""
    x = case.nodes()
    payoff, is_tried = true_payoff(case, [Rule(x, x)], 0, x).values, case.is_near(x, FAR)
    return np.abs(payoff[is_tried] / exact(x[is_tried]) - 1).max()


def gain_if_wrong(truth: Truth) -> tuple[float, float]:
    """What the judge gains against doubled thresholds, and what the true ones would gain."""
    wrong = truth._replace(pushes=[(2 * threshold, target) for threshold, target in truth.pushes])
    case, rules, home = truth.case, rules_of(wrong), (truth.case.home,) * 2
    x = rules[0].x
    poor = true_payoff(case, rules, 0, x).values
    lost = (truth.payoff - np.interp(case.home, x, poor)) / np.interp(
        case.home, x, sizes(case, x, poor)
    )
    return examine(case, Answer(rules, home, home)).gain, lost


if __name__ == "__main__":
    print("| | judge's payoff | judge's gain | oracle's marks | seconds |\n|---|---|---|---|---|")
    for name, truth in TRUTHS.items():
        start = time.process_time()
        errors = " | ".join(f"{error:.1e}" for error in measure(truth))
        print(f"| {name} | {errors} | {time.process_time() - start:.1f} |", flush=True)
    for name, (case, exact) in IDLE.items():
        print(
            f"Idle, {name}, out to {FAR:g} widths: the judge is off by {far_error(case, exact):.1e}"
        )
    for name in ("dividends", "queue"):
        found, lost = gain_if_wrong(TRUTHS[name])
        print(f"Doubled threshold, {name}: the judge gains {found:.5f}, of a true {lost:.5f}")
    for name, case in HOPELESS.items():
        print(f"Where {name}, the oracle finds {'an answer' if equilibrium(case) else 'none'}")
