"""How a long computation is stopped at a limit on its time or on its iterations."""

from collections.abc import Callable

Interrupt = Callable[[], None]  # called during a long computation, which it stops by raising


class OutOfBudget(Exception):
    """A limit on iterations or time was reached; the text says which."""


def never() -> None:
    """Do nothing. This is the default `Interrupt`, which never stops a computation."""
