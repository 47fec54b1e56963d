"""A game on a grid: the discrete system, with the options and the tails from which it was made."""

from dataclasses import dataclass, field
from typing import TypedDict

from ..core.budget import Interrupt, never
from ..core.impulses import Sizes
from ..core.system import System
from ..diffusion.cells import Partition
from ..diffusion.diffusion import Diffusion
from ..model.games import AnyGame
from .tails import Tail

Slopes = tuple[tuple[float, float], ...]  # at the left and right ends, for each of them


class Options(TypedDict):
    """The keywords of `discretize`."""

    impulses: str | Sizes | None
    boundary_slopes: Slopes | None
    differences: str
    ends: str


@dataclass(frozen=True, eq=False)
class Scheme(System):
    """The discrete system of quasi-variational inequalities. Made by `discretize`.

    ``L``, ``f``, ``M``, ``H`` and ``residual`` are the first player's, as in the paper, and all
    their arrays are in the order of ``x``. In a symmetric game only she is solved for. With open
    ends, ``x`` holds the nodes of ``grid``, which are ``x[core]``, and those of two `tails`.
    """

    game: AnyGame
    impulses: str | Sizes
    boundary_slopes: Slopes | None
    differences: str
    diffusion: Diffusion = field(repr=False)
    tails: tuple[Tail, ...] = field(default=(), repr=False)
    _interrupt: Interrupt = field(default=never, repr=False)
    _partition: Partition | None = field(default=None, repr=False)  # if the cells are exact

    @property
    def options(self) -> Options:
        """The keywords with which `discretize` repeats this scheme, on any grid."""
        return Options(
            impulses=self.impulses,
            boundary_slopes=self.boundary_slopes,
            differences=self.differences,
            ends="open" if self.tails else "neumann",
        )

    @property
    def partition(self) -> Partition:
        """The exact cells between the nodes, for ``differences="exact"``."""
        if self._partition is None:
            raise ValueError('only a scheme with differences="exact" has exact cells')
        return self._partition

    def check_supported(self, method: str) -> None:
        """Refuse a scheme that the paper's methods cannot solve."""
        if self.tails:
            raise ValueError(f'{method} keeps Neumann ends; ends="open" needs the default method')
        super().check_supported(method)
