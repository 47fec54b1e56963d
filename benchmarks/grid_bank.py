"""The default method on seeded banks of random games, on a given grid.

A game counts as having a smooth threshold equilibrium if `refine` finds and checks one between
walls at the grid's ends, from the solver's answer or, independently of it, from a lattice.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from games import random_game
from joblib import Parallel, delayed

import qvigames as qg

GAMES = 180
STEP, EXTENT = 1 / 64, 8


def walled(game: Any) -> Any:
    """The game between real ends where the grid's are, so that `refine` looks no farther."""
    return replace(game, lower=-EXTENT, upper=EXTENT)


def guesses(solution: qg.Solution) -> Iterator[qg.Solution]:
    """The solution itself, then threshold strategies on a lattice."""
    solution = replace(solution, game=walled(solution.game), status=qg.Status.CYCLING)
    yield solution
    middles = (0,) if isinstance(solution.game, qg.SymmetricGame) else (0, -2, 2)
    for middle, width, reach in itertools.product(middles, (1.5, 3, 5), (0.1, 0.6)):
        players = []
        for player in solution.players:
            x, sign = player.x, player.direction
            acts = sign * (x - middle) <= -width
            players.append(replace(player, target=np.where(acts, middle + sign * reach * width, x)))
        yield replace(solution, players=tuple(players))


def continuous_equilibrium(solution: qg.Solution) -> qg.Refined | None:
    """A checked threshold equilibrium well inside the grid, if one is found."""
    for guess in guesses(solution):
        try:
            exact = qg.refine(guess)
        except qg.RefinementError:
            continue
        thresholds = [player.threshold for player in exact.players]
        if all(b is not None and abs(b) < EXTENT - 0.25 for b in thresholds):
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


def kind_of_failure(solution: qg.Solution) -> str:
    """What a wider search finds."""
    found = qg.equilibria(solution.game, solution.grid)
    every = [*found, *found.others]
    if not every:
        return "none"
    return "one" if any(s.game == solution.game for s in every) else "only without symmetry"


def trial(seed: int, symmetric: bool, everything: bool = True) -> dict[str, Any]:
    """Solve one game by every method that applies. After a failure, try `everything` else."""
    game, grid = random_game(seed, symmetric), qg.Grid.uniform(EXTENT, STEP)
    solution = qg.solve(game, grid, warn=False)
    exact = continuous_equilibrium(solution)
    result = {"seed": seed, "exists": exact is not None, "default": score(solution, exact)}
    if solution.status == "cycling" and everything:
        result["failure"] = kind_of_failure(solution)
    if exact:
        central = qg.solve(game, grid, differences="central", warn=False)
        result["default, central differences"] = score(central, exact)
    if symmetric:
        paper = qg.solve(game, grid, method="paper", inner="howard", max_iter=300, warn=False)
        result["Algorithm 1"] = score(paper, exact)
    return result


def table(title: str, results: list[dict[str, Any]]) -> None:
    """Print a Markdown table."""
    regular = [r for r in results if r["exists"]]
    methods = [name for name in regular[0] if name not in ("seed", "exists", "failure")]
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
    for found, n in sorted(Counter(r["failure"] for r in results if "failure" in r).items()):
        print(f"Cycling; equilibria found: {found}: {n}")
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


def report(first: int = 0, games: int = GAMES) -> None:
    """Print the tables of both banks."""
    seeds = range(first, first + games)
    for name, symmetry in (("Symmetric", True), ("Not symmetric", False)):
        table(name, Parallel(-1)(delayed(trial)(seed, symmetry) for seed in seeds))
