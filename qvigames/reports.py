"""Base classes and labels for results that print as a short table."""

import html
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Tabulated:
    """A result that prints the rows of its `summary`, as text or, in a notebook, as HTML."""

    def summary(self) -> list[tuple[str, str]]:
        """Return the rows to print, as pairs of a label and a text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self.summary()
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', html.escape(label))}{cell('td', html.escape(text))}</tr>"
            for label, text in self.summary()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


def player_label(number: int, players: int) -> str:
    """Return "player 1" or "player 2" in a game, and "controller" if there is only one player.

    `number` counts from 1, and `players` is the number of players.
    """
    return f"player {number}" if players > 1 else "controller"


def gap_label(players: int) -> str:
    """Return the name of the largest gain from a unilateral deviation.

    It is the Nash gap if the number of `players` is two, and the optimality gap if it is one.
    """
    return "Nash gap" if players > 1 else "optimality gap"


class Condition(NamedTuple):
    """The outcome of checking one condition.

    Attributes
    ----------
    name : str
        The name of the condition.
    holds : bool
        Whether the condition is satisfied.
    detail : str
        The evidence, in words.
    where : tuple of float
        The states at which the condition fails.
    """

    name: str
    holds: bool
    detail: str
    where: tuple[float, ...] = ()


@dataclass(frozen=True, repr=False)
class Verification(Tabulated):
    """The outcomes of checking several conditions, in the order in which they were checked.

    Indexing by a condition's name gives its `Condition`. The truth value is that of `passed`.
    """

    conditions: tuple[Condition, ...]

    @property
    def failed(self) -> list[str]:
        """The names of the conditions that fail."""
        return [condition.name for condition in self if not condition.holds]

    @property
    def passed(self) -> bool:
        """Whether all the conditions hold."""
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def __iter__(self) -> Iterator[Condition]:
        return iter(self.conditions)

    def __getitem__(self, name: str) -> Condition:
        return {condition.name: condition for condition in self}[name]

    def summary(self) -> list[tuple[str, str]]:
        """Return one row for each condition, with its verdict and the evidence."""
        return [(c.name, f"{'holds' if c.holds else 'FAILS'}: {c.detail}") for c in self]
