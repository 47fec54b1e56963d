"""Accuracy on seeded banks of random games: ``make bank``."""

import argparse

import grid_bank
import line_bank
import model_bank
import rival_bank
import well_bank

JUDGED = {"models": model_bank, "line": line_bank, "rivals": rival_bank}  # by trials.py
BANKS = JUDGED | {"wells": well_bank, "grid": grid_bank}


def seed_list(text: str) -> list[int]:
    """Read seeds such as 1,5,7."""
    return [int(seed) for seed in text.split(",")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BANKS, help="run one bank")
    parser.add_argument("--games", type=int, help="the size of each bank")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    judged = parser.add_argument_group("with --only models, line or rivals")
    judged.add_argument("--seeds", type=seed_list, help="run these seeds alone, such as 1,5,7")
    judged.add_argument("--json", metavar="FILE", help="write each seed's result to FILE")
    judged.add_argument("--known", metavar="FILE", help="reuse the oracle's findings from a --json")
    judged.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    options = parser.parse_args()
    if (options.seeds or options.json or options.known) and options.only not in JUDGED:
        parser.error("--seeds, --json and --known need --only models, line or rivals")
    for name, bank in BANKS.items():
        if options.only not in (None, name):
            continue
        games = options.games or bank.GAMES
        if name in JUDGED:
            bank.report(options.seeds or range(options.first, options.first + games), options)
        else:
            bank.report(options.first, games)
