"""Warnings of what a user has asked for, but which can have no effect."""

from collections.abc import Mapping

import numpy as np

from ..core.player_terms import UP
from ..discrete.scheme import Scheme
from .solution import Settings

# The keywords of `solve` that only some methods read.
READERS = {
    "guess": ("default",),
    "tol": ("paper", "relaxation"),
    "scale": ("paper", "relaxation"),
    "inner": ("paper",),
    "warm_start": ("paper",),
    "scaling": ("paper",),
    "slack": ("relaxation",),
    "slack_decay": ("relaxation",),
    "least_slack": ("relaxation",),
}


def ignored_keywords(settings: Settings, defaults: Mapping[str, object]) -> list[str]:
    """A sentence for each keyword that differs from its default, and that is not read."""
    given: Mapping[str, object] = settings
    method = settings["method"]
    found = []
    for name, readers in READERS.items():
        if method not in readers and given[name] != defaults[name]:
            methods = " or ".join(f'method="{reader}"' for reader in readers)
            found.append(f'{name} is ignored by method="{method}". It is for {methods}.')
    if settings["ends"] == "open" and settings["boundary_slopes"] is not None:
        found.append(
            "boundary_slopes is ignored, since the ends are open. It is for the Neumann ends of "
            "a grid that you give."
        )
    return found


def unreachable_targets(scheme: Scheme) -> list[str]:
    """A sentence for each player whose fixed targets all lie the way that she cannot push."""
    found = []
    for player in scheme.players:
        terms = player.terms
        way = terms.direction
        if not (way and terms.targets):
            continue
        # The states of an open tail are not counted, since a target may be put far away on purpose.
        rearmost = scheme.grid.nodes[::way][0]
        if np.any(way * np.subtract(terms.targets, rearmost) > 0):
            continue
        ahead, behind = ("up", "down") if way == UP else ("down", "up")
        if not scheme.has_opponent:
            mend = f'Give direction="{behind}".'
        elif scheme.symmetric:
            mend = "Give player 1's terms, and not those of her mirror image."
        else:
            mend = "Player 1 pushes up and player 2 down, so swap the players."
        found.append(
            f"{terms.name.capitalize()} cannot intervene: she only pushes {ahead}, but all her "
            f"targets lie {behind} from every state. {mend}"
        )
    return found
