"""How a long computation is stopped at a limit on its time or on its iterations."""

from collections.abc import Callable

Interrupt = Callable[[], None]  # It is called during long work, which it may stop by raising.


class OutOfBudget(Exception):
    """A limit on iterations or time was reached; the text says which."""


def never() -> None:
    """The `Interrupt` that lets the work go on."""
