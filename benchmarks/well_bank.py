"""`equilibria` on seeded double-well games, against an independent search for roots."""

import statistics
import time
from collections import Counter
from typing import Any

import numpy as np
from games import double_well
from joblib import Parallel, delayed
from judge import judge
from roots import confirmed_roots

import qvigames as qg

GAMES = 40


def trial(seed: int) -> dict[str, Any]:
    """Compare the two searches on one game."""
    game, start = double_well(seed), time.process_time()
    found = qg.equilibria(game)
    seconds = time.process_time() - start
    ours = [
        np.array([(p.threshold, p.threshold_target) for p in each.players], dtype=float).ravel()
        for each in found.refined
    ]
    theirs = confirmed_roots(game)
    shared = sum(any(np.allclose(root, own, rtol=0, atol=1e-7) for own in ours) for root in theirs)
    wrong = sum(not judge(game, solution).is_right() for solution in found)
    counts = {"wrong": wrong, "confirmed": len(theirs), "shared": shared, "found": len(ours)}
    return {"seed": seed, "seconds": seconds, "others": len(found.others), **counts}


def report(first: int = 0, games: int = GAMES) -> None:
    """Print the totals."""
    results = Parallel(-1)(delayed(trial)(seed) for seed in range(first, first + games))
    confirmed, shared, found, others = (
        sum(result[name] for result in results)
        for name in ("confirmed", "shared", "found", "others")
    )
    times = [result["seconds"] for result in results]
    print(f"\nDouble wells: {games} games")
    print(
        "Games by their number of equilibria:",
        dict(sorted(Counter(r["found"] for r in results).items())),
    )
    print(f"The root search confirms {confirmed}, of which `equilibria` finds {shared}.")
    print(f"It finds {found - shared} more, and {others} that `refine` does not take.")
    print(f"The judge rejects {sum(result['wrong'] for result in results)} of all that it finds.")
    print(f"Seconds a game: median {statistics.median(times):.1f}, at most {max(times):.1f}")
    print("Seeds with a miss:", [r["seed"] for r in results if r["shared"] < r["confirmed"]])
