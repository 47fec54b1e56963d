"""What the explorer solves: a game, a grid and options, from whatever it is asked to open."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..discrete.solution import Solution, Status
from ..model import catalogue
from ..model.games import AnyGame, check_game
from ..model.grids import Grid
from ..search.solve import solve

MAX_NODES = 20_001
TIME_LIMIT: float | None = 5.0  # seconds for one solve, unless the user sets another
INSTANT = 1e-9  # a time limit that ends a solve at its first iteration

# The keywords of `solve` that bear on the result, and their defaults.
OPTIONS = {
    name: parameter.default
    for name, parameter in inspect.signature(solve).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY and name not in ("progress", "warn")
}
# These catalogue games show what a fixed grid does, so they open on theirs.
ON_THEIR_GRID = ("free", "no_fixed_cost", "gain_equals_cost", "gain_above_cost", "attrition")


@dataclass(frozen=True, eq=False)
class Problem:
    """The arguments of one call of `solve`. `options` holds only those that are not defaults."""

    game: AnyGame
    grid: Grid | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_game(self.game)
        if self.grid is not None and len(self.grid) > MAX_NODES:
            raise ValueError(
                f"the grid has {len(self.grid):,} nodes, over the explorer's limit of "
                f"{MAX_NODES:,}; give a coarser one, or call solve"
            )

    @classmethod
    def of_example(cls, name: str, grid: Grid | None = None) -> Self:
        """A game of the catalogue: on `grid` if given, and else on the one that suits it."""
        example = catalogue.example(name)
        if grid is None and (example.slopes or name in ON_THEIR_GRID):
            grid = example.grid
        options = {"boundary_slopes": example.slopes} if example.slopes else {}
        return cls(example.game, grid, options)

    @classmethod
    def of_solution(cls, solution: Solution) -> Self:
        """The problem that `solution` answers.

        A setting that `solve` would choose anyway is left out, so that it follows the sliders.
        """
        bare = cls(solution.known_game(), solution.grid, {"method": solution.method})
        chosen: Mapping[str, object] = {}
        with suppress(ValueError):  # the defaults may not suit this grid
            chosen = bare.with_options(time_limit=INSTANT).solve().settings
        options = {
            name: value
            for name, value in solution.settings.items()
            if not same(value, OPTIONS[name])
            and (name == "method" or not same(value, chosen.get(name)))
        }
        return replace(bare, options=options)

    def with_options(self, **options: object) -> Self:
        """The same problem, with some options changed."""
        return replace(self, options={**self.options, **options})

    def solve(self) -> Solution:
        """Solve it, within a time limit, so that the page never freezes."""
        options = {"time_limit": TIME_LIMIT, **self.options}
        try:
            solution = solve(self.game, self.grid, warn=False, **options)  # type: ignore[arg-type]
        except OverflowError as error:
            raise ValueError("a number is too large to compute with; rescale the game") from error
        if solution.status is Status.MAX_ITERATIONS or "time_limit" in self.options:
            return solution
        # The page's limit played no part, and must not cut short a repeat on a slower machine.
        return replace(solution, settings={**solution.settings, "time_limit": None})


def same(first: object, second: object) -> bool:
    """Whether two values of an option are equal. An array is never a default."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return False
    return first == second
