"""`solve` with no grid on seeded ordinary games, before an independent judge."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from games import ordinary_game
from joblib import Parallel, delayed
from judge import judge

import qvigames as qg

GAMES = 180
EQUILIBRIUM = 1e-3  # of the payoff: the most that a deviation may gain, in an equilibrium
OUTCOMES = ("right within 1%", "false success", "missed", "unbounded", "other honest failure")


def other_answers(game: Any) -> Iterator[tuple[qg.Solution, tuple[float, float] | None]]:
    """What the other methods find, each with the span on which it is to be judged."""
    found = qg.equilibria(game)
    for solution in (*found, *found.others):
        if solution.game.symmetric == game.symmetric:
            yield solution, None
    for extent in (12, 48):
        grid, span = qg.Grid.uniform(extent, extent / 320), (-extent / 2, extent / 2)
        yield qg.solve(game, grid, differences="central", max_iter=300, warn=False), span
        if len(game.players) == 2:
            grid = qg.Grid.uniform(extent, extent / 96)
            yield qg.solve(game, grid, method="relaxation", time_limit=5, warn=False), span


def is_equilibrium(game: Any, solution: qg.Solution, span: tuple[float, float] | None) -> bool:
    """Whether another method's answer passes the judge, with little to gain by deviating."""
    if not solution.success:
        return False
    verdict = judge(game, solution, span)
    return verdict.is_right() and verdict.gain <= EQUILIBRIUM


def is_inside(solution: qg.Solution, span: tuple[float, float] | None) -> bool:
    """Whether its marks keep clear of its grid's ends, which could have put them there."""
    marks = [
        m for p in solution.players for m in (p.threshold, p.threshold_target) if m is not None
    ]
    return span is None or all(span[0] <= mark <= span[1] for mark in marks)


def trial(seed: int, everything: bool = True) -> dict[str, Any]:
    """Solve one game and judge the answer. After a failure, try `everything` else."""
    game = ordinary_game(seed)
    solution = qg.solve(game, warn=False)
    result = {"seed": seed, "kind": type(game).__name__, "warned": bool(solution.warnings)}
    if solution.success:
        verdict = judge(game, solution)
        idle = any(player.threshold is None for player in solution.players)
        outcome = OUTCOMES[0] if verdict.is_right() else OUTCOMES[1]
        return result | {"outcome": outcome, "idle": idle, "verdict": verdict}
    answers = other_answers(game) if everything else ()
    for other, span in answers:
        if is_equilibrium(game, other, span):
            if is_inside(other, span):
                return result | {"outcome": "missed"}
            result["only near an end"] = True
    return result | {"outcome": OUTCOMES[3] if solution.status == "unbounded" else OUTCOMES[4]}


def report(first: int = 0, games: int = GAMES) -> None:
    """Print a Markdown table."""
    results = Parallel(-1)(delayed(trial)(seed) for seed in range(first, first + games))
    kinds = ("Game", "SymmetricGame", "ControlProblem")
    tally = Counter((result["outcome"], result["kind"]) for result in results)
    print(
        f"\nWith no grid: {games} games\n\n| | {' | '.join(kinds)} | all |\n|---|---|---|---|---|"
    )
    for outcome in OUTCOMES:
        counts = [tally[outcome, kind] for kind in kinds]
        print(f"| {outcome} | {' | '.join(map(str, counts))} | {sum(counts)} |")
    solved = [result for result in results if "verdict" in result]
    print(f"\nSuccesses in which a player never acts: {sum(r['idle'] for r in solved)}")
    print(f"Successes with a warning: {sum(r['warned'] for r in solved)}")
    print(f"Largest error of a payoff: {max(r['verdict'].error for r in solved):.2%}")
    print(f"Largest gain from deviating: {max(r['verdict'].gain for r in solved):.1e}")
    near_ends = [result["seed"] for result in results if "only near an end" in result]
    print("Failures with a near-equilibrium only towards the end of a wide grid:", near_ends)
    for outcome in OUTCOMES[1:3]:
        print(f"Seeds, {outcome}:", [r["seed"] for r in results if r["outcome"] == outcome])
