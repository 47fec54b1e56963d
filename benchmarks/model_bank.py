"""The economic models of `models`, with no grid, scored by the rule in `trials`."""

from argparse import Namespace
from collections.abc import Iterable

import trials
from models import economic_model

GAMES = 210


def report(seeds: Iterable[int], options: Namespace) -> None:
    """Print a Markdown table."""
    trials.report("Economic models", economic_model, seeds, options)
