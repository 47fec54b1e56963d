"""The default method on seeded banks of random games: ``python benchmarks/bank.py``.

A game counts as having a smooth threshold equilibrium if `refine` finds and checks one, starting
either from the solver's answer or, independently of the solver, from a lattice of guesses.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import qvigames as qg

STEP, EXTENT = 1 / 64, 8


def random_player(rng: np.random.Generator, number: int, sign: int = 1) -> qg.Player:
    """Linear, quadratic and quartic payoffs in turn, with affine, concave and convex costs."""

    def draw(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 3)

    x = "x" if sign > 0 else "(-x)"
    running = [
        f"{draw(0, 3)} + {draw(0.5, 4)} {x}",
        f"-{draw(0.3, 3)} ({x} - {draw(0, 1.5)})^2",
        f"-{draw(0.1, 1)} ({x} - {draw(0, 0.8)})^4 + {draw(0, 1)} {x}",
    ][number % 3]
    fixed, slope = draw(5, 50), draw(0.3, 3)
    scale, exponent = [(slope, 1), (2 * slope, draw(0.4, 0.9)), (slope / 4, draw(1.1, 1.6))][
        number // 3 % 3
    ]
    gain = qg.Affine(round(fixed * draw(0, 0.3), 3), round(slope * draw(0, 0.6), 3))
    return qg.Player(draw(0.05, 0.3), running, qg.Power(fixed, scale, exponent), gain)


def random_game(seed: int, symmetric: bool = True) -> Any:
    """Game number `seed`: Brownian or mean-reverting."""
    rng = np.random.default_rng([seed, symmetric])
    pull = round(rng.uniform(0.05, 0.5), 3) * (seed // 9 % 2)
    volatility, first = round(rng.uniform(0.3, 1.5), 3), random_player(rng, seed)
    if symmetric:
        terms = first.discount, first.running, first.cost, first.gain
        return qg.SymmetricGame(f"-{pull} x", volatility, *terms)
    second = random_player(rng, int(rng.integers(9)), sign=-1)
    return qg.Game(f"{rng.uniform(-0.2, 0.2):.3f} - {pull} x", volatility, (first, second))


def walled(game: Any) -> Any:
    """The game between real ends where the grid's are, so that `refine` looks no farther."""
    return replace(game, lower=-EXTENT, upper=EXTENT)


def guesses(solution: qg.Solution) -> Iterator[qg.Solution]:
    """The solution itself, then threshold strategies on a lattice."""
    yield solution
    middles = (0,) if isinstance(solution.game, qg.SymmetricGame) else (0, -2, 2)
    for middle, width, reach in itertools.product(middles, (1.5, 3, 5), (0.1, 0.6)):
        players = []
        for player in solution.players:
            x, sign = player.x, player.direction
            acts = sign * (x - middle) <= -width
            players.append(replace(player, target=np.where(acts, middle + sign * reach * width, x)))
        yield replace(solution, players=tuple(players), degeneracy=None, status=qg.Status.CYCLING)


def continuous_equilibrium(solution: qg.Solution) -> qg.Refined | None:
    """A checked threshold equilibrium well inside the grid, if one is found."""
    for guess in guesses(solution):
        try:
            exact = qg.refine(guess)
        except qg.RefinementError:
            continue
        if all(abs(player.threshold) < EXTENT - 0.25 for player in exact.players):
            return exact
    return None


def score(solution: qg.Solution, exact: qg.Refined | None) -> dict[str, Any]:
    """The relative gap, and the largest error of a threshold or target in steps."""
    size = max(np.abs(player.payoff).max() for player in solution.players)
    error = np.inf
    if exact and all(player.threshold is not None for player in solution.players):
        error = max(
            max(abs(a.threshold - b.threshold), abs(a.threshold_target - b.threshold_target))
            for a, b in zip(solution.players, exact.players, strict=True)
        )
    return {
        "status": solution.status,
        "nash_gap": solution.nash_gap,
        "gap": solution.nash_gap / size,
        "error": error / STEP,
    }


def trial(seed: int, symmetric: bool) -> dict[str, Any]:
    """Solve one game by every method that applies."""
    game, grid = random_game(seed, symmetric), qg.Grid.uniform(EXTENT, STEP)
    solution = qg.solve(game, grid, warn=False)
    exact = continuous_equilibrium(solution)
    result = {"seed": seed, "exists": exact is not None, "default": score(solution, exact)}
    if exact:
        central = qg.solve(game, grid, differences="central", warn=False)
        result["default, central differences"] = score(central, exact)
    if symmetric:
        paper = qg.solve(game, grid, method="paper", inner="howard", max_iter=300, warn=False)
        result["Algorithm 1"] = score(paper, exact)
    return result


def report(title: str, results: list[dict[str, Any]]) -> None:
    """Print a Markdown table."""
    regular = [r for r in results if r["exists"]]
    methods = [name for name in regular[0] if name not in ("seed", "exists")]
    print(f"\n{title}: {len(results)} games, {len(regular)} with a threshold equilibrium\n")
    print(f"| of those {len(regular)} | {' | '.join(methods)} |\n|---|{'---|' * len(methods)}")
    for label, summary in {
        "exact on the grid": lambda s: sum(r["status"] == "converged" for r in s),
        "success": lambda s: sum(r["status"] in ("converged", "approximate") for r in s),
        "gap at most 1e-4 of the largest payoff": lambda s: sum(r["gap"] <= 1e-4 for r in s),
        "thresholds and targets within one step": lambda s: sum(r["error"] <= 1 for r in s),
        "within two steps": lambda s: sum(r["error"] <= 2 for r in s),
        "largest relative gap": lambda s: f"{max(r['gap'] for r in s):.1e}",
        "largest error, in steps": lambda s: f"{max(r['error'] for r in s):.2f}",
    }.items():
        cells = (str(summary([r[method] for r in regular])) for method in methods)
        print(f"| {label} | {' | '.join(cells)} |")
    others = [r["default"]["status"].value for r in results if not r["exists"]]
    print("\nThe default method on the rest:", {s: others.count(s) for s in sorted(set(others))})
    if symmetric := "Algorithm 1" in methods:
        worse = [
            r["seed"]
            for r in results
            if r["default"]["nash_gap"] > r["Algorithm 1"]["nash_gap"] + 1e-9
        ]
        print("Games on which its gap is larger than Algorithm 1's:", worse or "none")
    for r in regular:
        if r["default"]["error"] > (1 if symmetric else 2) or r["default"]["gap"] > 1e-4:
            print("Missed: seed {seed}, {status}, gap {gap:.1e}, {error:.2f} steps".format(
                seed=r["seed"], **r["default"]))  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=180, help="the size of each bank")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.games)
    for name, symmetry in (("Symmetric", True), ("Not symmetric", False)):
        report(name, Parallel(-1)(delayed(trial)(seed, symmetry) for seed in seeds))
