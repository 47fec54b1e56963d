"""The two-player games of `rivals`, with no grid, scored by the rule in `trials`."""

from argparse import Namespace
from collections.abc import Iterable

import trials
from rivals import two_player_game

GAMES = 147


def report(seeds: Iterable[int], options: Namespace) -> None:
    """Print a Markdown table."""
    trials.report("Two players", two_player_game, seeds, options)
