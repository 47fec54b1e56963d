"""Results that print as a few labelled lines."""

import html
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Tabulated:
    """Prints as lines, and displays in a notebook as a table, from the rows of `summary`."""

    def summary(self) -> list[tuple[str, str]]:
        """Labels and their texts."""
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
    """What a summary calls the player of this `number`, counted from 1, among so many `players`."""
    return f"player {number}" if players > 1 else "controller"


def gap_label(players: int) -> str:
    """What the most that one can gain by another strategy is called, among so many `players`."""
    return "Nash gap" if players > 1 else "optimality gap"


class Condition(NamedTuple):
    """Whether a condition holds, the evidence in words, and the states where it fails."""

    name: str
    holds: bool
    detail: str
    where: tuple[float, ...] = ()


@dataclass(frozen=True, repr=False)
class Verification(Tabulated):
    """The conditions, in order. Index it by name; it is true if they all hold."""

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
        """The rows that are printed."""
        return [(c.name, f"{'holds' if c.holds else 'FAILS'}: {c.detail}") for c in self]
