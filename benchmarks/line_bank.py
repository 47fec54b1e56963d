"""Seeded ordinary games on the real line, with no grid, scored by the rule in `trials`."""

from argparse import Namespace
from collections.abc import Iterable

import trials
from chain import Case
from games import ordinary_game

GAMES = 180
WIDTH = 2.0  # the running payoffs of these games turn within this distance of zero


def ordinary_case(seed: int) -> Case:
    """Game number `seed`, for the judge."""
    return Case(ordinary_game(seed), width=WIDTH)


def trial(seed: int, everything: bool = True) -> trials.Result:
    """Solve one game and judge the answer; with `everything`, also refine it and ask the oracle."""
    if everything:
        return trials.trial(ordinary_case(seed), seed)
    result = trials.trial(ordinary_case(seed), seed, known=False, refines=False)
    return result | {"outcome": "unbounded"} if result["status"] == "unbounded" else result


def report(seeds: Iterable[int], options: Namespace) -> None:
    """Print a Markdown table."""
    trials.report("On the real line", ordinary_case, seeds, options)
