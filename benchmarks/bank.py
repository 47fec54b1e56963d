"""Accuracy on seeded banks of random games: ``make bank``."""

import argparse

import grid_bank
import line_bank
import well_bank

BANKS = {"line": line_bank, "wells": well_bank, "grid": grid_bank}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BANKS, help="run one bank")
    parser.add_argument("--games", type=int, help="the size of each bank")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    for name, bank in BANKS.items():
        if options.only in (None, name):
            bank.report(options.first, options.games or bank.GAMES)
