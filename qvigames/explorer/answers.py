"""A solved problem, and what more can be computed about it on request."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..continuous.refinement import Refined, refine
from ..discrete.run import OutOfBudget, Run
from ..discrete.solution import Solution
from ..files.archive import to_bytes
from ..inputs import Bools, Floats
from ..model.games import Game
from ..paper.algorithms import algorithm_1
from ..paper.control_solvers import policy_iteration
from ..studies.equilibria import Equilibria, equilibria
from ..studies.responses import ResponseMap, response_map
from . import problems
from .problems import Problem

COMPARISON_NODES = 1024  # the most to keep of the automatic grid: the earlier methods are slow
MAX_ITERATES = 200
SEARCH_FACTOR = 6  # the search for all equilibria may take as long as this many solves
# The iterates have visibly settled or cycled once one has come back this often, so lately.
REPEATS, LATELY = 4, 25


@dataclass(frozen=True, eq=False)
class Answer:
    """A problem and its solution."""

    problem: Problem
    solution: Solution

    @cached_property
    def refined(self) -> Refined | ValueError | None:
        """The continuous solution near a successful one on the grid, or why none was found."""
        try:
            return refine(self.solution) if self.solution.success else None
        except ValueError as refusal:
            return refusal

    @cached_property
    def archive(self) -> bytes:
        """The content of the solution's file."""
        return to_bytes(self.solution)

    @cached_property
    def csv(self) -> bytes:
        """The content of its CSV table."""
        return self.solution.to_csv().encode()

    @cached_property
    def both_methods(self) -> tuple[Solution, Solution]:
        """The default method's solution, and an earlier method's on the same grid."""
        game, method = self.problem.game, self.solution.method
        if method == "default":
            method = "relaxation" if isinstance(game, Game) else "paper"
        return self._by("default"), self._by(method)

    @cached_property
    def by_the_paper(self) -> Solution:
        """Algorithm 1's solution."""
        return self._by("paper") if self.solution.method == "relaxation" else self.both_methods[1]

    @cached_property
    def iterates(self) -> list[tuple[Floats, Bools]]:
        """Algorithm 1's payoffs and regions, until they have visibly settled or cycled."""
        initial = self.by_the_paper.settings["initial"]
        start = None if initial is None else initial[0]
        steps = algorithm_1(self.by_the_paper.scheme(), start, inner=policy_iteration)
        next(steps)
        run, iterates = Run(MAX_ITERATES, problems.TIME_LIMIT), []
        with suppress(OutOfBudget):
            for v, strategy in steps:
                iterates.append((v, strategy > 0))
                repeats = sum(np.allclose(v, old, 1e-6, 1e-9) for old, _ in iterates[-LATELY:])
                if len(iterates) == MAX_ITERATES or repeats > REPEATS:
                    break
                run.check_time()
        return iterates

    @cached_property
    def equilibria(self) -> Equilibria:
        """Every equilibrium that a wider search finds."""
        limit = problems.TIME_LIMIT and SEARCH_FACTOR * problems.TIME_LIMIT
        return equilibria(self.problem.game, self.problem.grid, time_limit=limit)

    @cached_property
    def responses(self) -> ResponseMap:
        """The best-response map."""
        return response_map(self.problem.game, self.problem.grid)

    def _by(self, method: str) -> Solution:
        """Solve by `method` with Neumann ends, which are all that the earlier methods have."""
        solution, grid = self.solution, self.solution.grid
        if method == solution.method and not solution.has_open_ends:
            return solution
        if self.problem.grid is None and solution.has_open_ends:
            halvings = (len(grid) // COMPARISON_NODES).bit_length()
            grid = grid.coarsened(2**halvings)
        options = {k: v for k, v in self.problem.options.items() if k != "ends"}
        return Problem(self.problem.game, grid, options | {"method": method}).solve()
