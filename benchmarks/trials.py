"""The rule by which `solve` with no grid, and `refine`, are scored on a bank of games.

The rule was fixed before any result on the bank of economic models was seen.

A game *has a known equilibrium* if `oracle` finds one, or if `judge` accepts an answer of the
package. Neither shares code with the package. For a controller, the oracle's is a dense policy
iteration whose answer moves with neither the truncation nor the step. For a game, it is a pair of
thresholds on whole half-lines, against which a dense unrestricted best response gains under 1e-4 of
the payoff from every start between them.

The judge accepts a success of `solve`, or an answer of `refine`, if all of these hold:

1. `valid` holds the thresholds, the targets, and every state that play reaches from between them.
2. At the valid starts, across the grid and out to 1,000 widths from home, the stated payoffs are
   within 1% of those of the returned strategies. A NaN off the grid is a refusal to state one,
   which is counted apart. Outside `valid`, `payoff_at` gives NaN and a `GridWarning`.
3. From those starts, a best response with pushes of any size gains under 1%.
4. If the discount is small, 2 and 3 hold also for the differences between the starts' payoffs.

A success that it rejects is *false*. A failure or an exception is a *miss* if the game has a known
equilibrium. Every game is counted. `refine` is given each success of `solve`.
"""

import json
import statistics
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from chain import Case
from joblib import Parallel, delayed
from judge import Verdict, judge_refined, judge_solution, marks_of
from oracle import equilibrium

import qvigames as qg

RIGHT, FALSE, MISSED, NONE_KNOWN = "right within 1%", "false success", "missed", "none known"
REFUSED = "refused"
ROWS = {
    "`solve` right within 1%": ("outcome", RIGHT),
    "`solve` false success": ("outcome", FALSE),
    "`solve` missed a known equilibrium": ("outcome", MISSED),
    "`solve` failed, with none known": ("outcome", NONE_KNOWN),
    "`refine` right within 1%": ("refine", RIGHT),
    "`refine` false success": ("refine", FALSE),
    "`refine` refused": ("refine", REFUSED),
}
KINDS = ("Game", "SymmetricGame", "ControlProblem")

Result = dict[str, Any]


def trial(case: Case, seed: int, known: bool | None = None, refines: bool = True) -> Result:
    """Solve one game and judge the answer. The oracle is asked only if need be, and not `known`."""
    result = {"seed": seed, "kind": type(case.game).__name__, "label": case.label}
    solution, result["seconds"] = _timed(qg.solve, case.game, warn=False)
    if isinstance(solution, Exception):
        result |= {"status": type(solution).__name__, "message": str(solution), "warned": False}
    else:
        result |= {"status": str(solution.status), "message": solution.message}
        result |= {"warned": bool(solution.warnings), "thresholds": marks_of(solution)}
        result["valid"] = getattr(solution, "valid", case.space)
        if solution.success:
            verdict = judge_solution(case, solution)
            result |= {"outcome": _outcome(verdict), "verdict": asdict(verdict)}
            result |= _refinement(case, solution) if refines else {}

    is_accepted = RIGHT in (result.get("outcome"), result.get("refine"))
    if known is None and not is_accepted:
        known = equilibrium(case) is not None
    result |= {"oracle": known, "known": is_accepted or known}
    return {"outcome": MISSED if known else NONE_KNOWN} | result


def report(
    title: str, make: Callable[[int], Case], seeds: Iterable[int], options: Namespace
) -> None:
    """Try the games that `make` gives, and print a Markdown table."""
    earlier = json.loads(Path(options.known).read_text()) if options.known else []
    known = {result["seed"]: result["oracle"] for result in earlier}
    jobs = (delayed(trial)(make(seed), seed, known.get(seed)) for seed in seeds)
    results = Parallel(options.jobs)(jobs)
    if options.json:
        Path(options.json).write_text(json.dumps(results, indent=1))

    print(
        f"\n{title}: {len(results)} games\n\n| | {' | '.join(KINDS)} | all |\n|---|---|---|---|---|"
    )
    for row, (key, outcome) in ROWS.items():
        tally = Counter(result["kind"] for result in results if result.get(key) == outcome)
        print(f"| {row} | {' | '.join(str(tally[kind]) for kind in KINDS)} | {tally.total()} |")
    right = [result for result in results if result["outcome"] == RIGHT]
    total = sum(result["known"] for result in results)
    print(f"\nRight, of those with a known equilibrium: {len(right)} of {total}")
    print(f"Right, with a warning: {sum(result['warned'] for result in right)}")
    _report_verdicts("solve", [r["verdict"] for r in right])
    _report_verdicts("refine", [r["refine verdict"] for r in results if r.get("refine") == RIGHT])
    _report_times(results)
    for row, (key, outcome) in ROWS.items():
        if outcome != RIGHT:
            print(f"Seeds, {row}:", [r["seed"] for r in results if r.get(key) == outcome])


def _refinement(case: Case, solution: qg.Solution) -> Result:
    refined, seconds = _timed(qg.refine, solution)
    if isinstance(refined, Exception):
        message = f"{type(refined).__name__}: {refined}"
        return {"refine": REFUSED, "refine seconds": seconds, "refine message": message}
    try:
        verdict = judge_refined(case, refined, solution)
    except ValueError as error:
        verdict = Verdict(fault=f"it raises at a valid state of its grid: {error}")
    result = {
        "refine": _outcome(verdict),
        "refine seconds": seconds,
        "refine verdict": asdict(verdict),
    }
    return result | {"refine thresholds": marks_of(refined), "refine valid": refined.valid}


def _outcome(verdict: Verdict) -> str:
    return RIGHT if verdict.is_right() else FALSE


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """What the call returns or raises, and the processor's seconds."""
    start = time.process_time()
    try:
        answer = function(*arguments, **options)
    except Exception as error:  # whatever it is, the bank counts it and goes on
        answer = error
    return answer, time.process_time() - start


def _report_verdicts(name: str, verdicts: list[Result]) -> None:
    error, gain = (max((v[key] for v in verdicts), default=0) for key in ("error", "gain"))
    print(
        f"Where `{name}` is right: payoffs are off by at most {error:.2%}, a deviation gains at most "
        f"{gain:.1e}, and {sum(v['is_reticent'] for v in verdicts)} state no payoff far from the grid"
    )


def _report_times(results: list[Result]) -> None:
    linear, grid = qg.catalogue.game("linear"), qg.Grid.uniform(4, 1 / 128)
    unit = statistics.median(_timed(qg.solve, linear, grid)[1] for _ in range(9))
    for name, key in (("solve", "seconds"), ("refine", "refine seconds")):
        if times := {result["seed"]: result[key] / unit for result in results if key in result}:
            slowest = max(times, key=times.__getitem__)
            print(
                f"Time of `{name}`, in solves of `linear` on 1,025 nodes ({unit:.3f} s): median "
                f"{statistics.median(times.values()):.0f}, slowest {times[slowest]:.0f} (seed {slowest})"
            )
