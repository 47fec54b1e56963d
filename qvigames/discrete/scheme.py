"""The discretized game: a `System`, with the game, options and tails from which it was built."""

from dataclasses import dataclass, field
from typing import TypedDict

from ..core.budget import Interrupt, never
from ..core.impulses import Sizes
from ..core.system import System
from ..diffusion.cells import Partition
from ..diffusion.diffusion import Diffusion
from ..model.games import AnyGame
from .tails import Tail

Slopes = tuple[tuple[float, float], ...]  # Neumann slopes (left, right), one pair per player


class Options(TypedDict):
    """The keywords of `discretize`."""

    impulses: str | Sizes | None
    boundary_slopes: Slopes | None
    differences: str
    ends: str


@dataclass(frozen=True, eq=False)
class Scheme(System):
    """The discrete system of quasi-variational inequalities, as returned by `discretize`.

    As in the paper, ``L``, ``f``, ``M``, ``H`` and ``residual`` refer to player 1, whose payoff is
    the only unknown in a symmetric game. All arrays are in the order of ``x``. With open ends,
    ``x`` holds the nodes of the two `tails` as well as those of ``grid``, which are ``x[core]``.
    """

    game: AnyGame
    impulses: str | Sizes
    boundary_slopes: Slopes | None
    differences: str
    diffusion: Diffusion = field(repr=False)
    tails: tuple[Tail, ...] = field(default=(), repr=False)
    _interrupt: Interrupt = field(default=never, repr=False)
    _partition: Partition | None = field(default=None, repr=False)  # for differences="exact"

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
        """Raise ValueError if the paper's `method` cannot solve this scheme."""
        if self.tails:
            raise ValueError(f'{method} keeps Neumann ends; ends="open" needs the default method')
        super().check_supported(method)
