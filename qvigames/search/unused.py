"""Warnings about arguments and fixed targets that can have no effect on the solution."""

from collections.abc import Mapping

import numpy as np

from ..core.player_terms import UP
from ..discrete.scheme import Scheme
from .solution import Settings

# Each keyword of `solve` that only some methods use, with the methods that use it.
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
    """Return a warning for each keyword that differs from its default but would be ignored."""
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
    """Return a warning for each player whose fixed targets all lie in the wrong direction.

    A target is unreachable if no node of the grid can be pushed to it. There is never a warning for
    a controller who pushes both ways, or for a player with at least one reachable target.
    """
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
            remedy = f'Give direction="{behind}".'
        elif scheme.symmetric:
            remedy = "Give player 1's terms, and not those of her mirror image."
        else:
            remedy = "Player 1 pushes up and player 2 down, so swap the players."
        found.append(
            f"{terms.name.capitalize()} cannot intervene: she only pushes {ahead}, but all her "
            f"targets lie {behind} from every state. {remedy}"
        )
    return found
