"""What the explorer solves, and what it computes about a solution on request."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from ..core.algorithms import algorithm_1
from ..core.grids import Grid
from ..core.impulses import MAX_NODES_ANY_COST
from ..core.inputs import Floats, Ints
from ..model.games import AnyGame, Game
from ..paper.control_solvers import policy_iteration
from ..search.solution import Solution, Status
from ..search.solve import solve

TIME_LIMIT: float | None = 5.0  # seconds for one solve, unless the user sets another
GRID_OPTIONS = ("differences", "ends", "boundary_slopes")  # which a problem with no grid lacks
SAME_POLICY = 0.005  # of the states' span: thresholds and targets this close are one equilibrium
PLAIN_NODES = 513  # few enough for the earlier methods to keep up with the page
DECADE = 10
SHORTEST_TIME_LIMIT = 1e-9  # seconds; stops a solve at once, when only its settings are needed
MAX_ITERATES_SHOWN = 256  # the step-by-step view shows at most this many iterations


@dataclass(frozen=True, eq=False)
class Problem:
    """The arguments of one call of `solve`."""

    game: AnyGame
    grid: Grid | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.grid is not None and len(self.grid) > MAX_NODES_ANY_COST:
            raise ValueError(
                f"the grid has {len(self.grid):,} nodes, over the explorer's limit of "
                f"{MAX_NODES_ANY_COST:,}; give a coarser one, or call solve"
            )

    def solve(self) -> "Answer":
        """Solve it, within a time limit, so that the page never freezes."""
        options = {"time_limit": TIME_LIMIT, **self.options, "warn": False}
        solution = solve(self.game, self.grid, **options)  # type: ignore[arg-type]
        if solution.status is not Status.MAX_ITERATIONS and "time_limit" not in self.options:
            # The page's limit played no part, and must not cut short a repeat on a slower machine.
            solution = replace(solution, settings={**solution.settings, "time_limit": None})
        return Answer(self, solution)


@dataclass(frozen=True, eq=False)
class Answer:
    """A problem and its solution."""

    problem: Problem
    solution: Solution

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """`solution`, with the problem that it answers.

        What `solve` would choose anyway is left out, so that it follows the sliders. That is so
        of the grid too, if none was given.
        """
        method = {"method": solution.method}
        # The time limit ends the solve at its first iteration.
        grid = None if _had_no_grid(solution) else solution.grid
        bare = Problem(solution.known_game(), grid, {**method, "time_limit": SHORTEST_TIME_LIMIT})
        chosen: Mapping[str, object] = {}
        with suppress(ValueError):  # the defaults may not suit this grid
            chosen = bare.solve().solution.settings
        options = {
            name: value
            for name, value in solution.settings.items()
            if value is not None and repr(value) != repr(chosen.get(name))
        }
        if solution.method != "default":
            options |= method
        if grid is None:
            options = {name: v for name, v in options.items() if name not in GRID_OPTIONS}
            plain = {name: value for name, value in options.items() if name != "guess"}
            # `solve` records its own guess too. One is kept only to select among equilibria.
            if "guess" in options and _is_answer(solution, replace(bare, options=plain)):
                options = plain
        return cls(replace(bare, options=options), solution)

    @cached_property
    def both_methods(self) -> tuple[Solution, Solution]:
        """The default method's solution, and an earlier method's on the same grid."""
        earlier = "relaxation" if isinstance(self.problem.game, Game) else "paper"
        return self._by("default"), self._by(earlier)

    @cached_property
    def iterates(self) -> list[tuple[Floats, Ints]]:
        """Algorithm 1's payoffs and strategies, as far as the paper's method went."""
        paper = self.both_methods[1]
        initial = paper.settings["initial"]
        start = None if initial is None else initial[0]
        steps = algorithm_1(paper.scheme(), start, inner=policy_iteration)
        return list(islice(steps, 1 + min(paper.iterations, MAX_ITERATES_SHOWN)))

    @property
    def residual(self) -> Floats:
        """Player 1's max(Lv + f, Mv - v) on the grid; NaN where the choice is not hers.

        `Scheme.residual` would not do. It infers the opponent's region from the payoffs, as the
        paper does, and errs where she is allowed to act beyond the center or is nearly indifferent.
        """
        solution = self.solution
        scheme = solution.scheme(tails=True)
        player = solution.players[0].extended()
        residual = scheme.greedy(player.payoff)[1][scheme.core]
        # Her own target may lie between the nodes, and then beats them all.
        own = solution.players[0]
        rows = np.flatnonzero(own.intervenes & own.knows(own.target))
        cost = scheme.players[0].impulses.cost(own.x[rows], own.target[rows])
        pushing = own.payoff_at(own.target[rows]) - cost - own.payoff[rows]
        residual[rows] = np.maximum(residual[rows], pushing)
        residual[np.isin(solution.x, self.problem.game.state_space)] = np.nan  # an end has its rule
        for opponent in solution.players[1:]:
            residual[opponent.intervenes] = np.nan
        return residual

    def _by(self, method: str) -> Solution:
        """Solve by `method` with Neumann ends, which are all that the earlier methods have."""
        grid = self.problem.grid or plain_grid(self.solution)
        options = {**self.problem.options, "method": method, "ends": "neumann"}
        return Problem(self.problem.game, grid, options).solve().solution


def plain_grid(solution: Solution) -> Grid:
    """A small grid over the solution's states: in equal ratios if they span decades, or else even."""
    low, high = solution.x[[0, -1]]
    if 0 < DECADE * low < high and not solution.known_game().symmetric:
        return Grid.geometric(low, high, PLAIN_NODES)
    return Grid(np.linspace(low, high, PLAIN_NODES))


def _had_no_grid(solution: Solution) -> bool:
    """Whether it was solved with no grid, which files of formats 2 and 3 mark in their own way."""
    settings = solution.settings
    is_old_mark = solution.has_open_ends and settings["differences"] == "central"
    return settings["initial"] is None and (settings["differences"] == "exact" or is_old_mark)


def _is_answer(solution: Solution, problem: Problem) -> bool:
    """Whether solving `problem` leads to the same thresholds and targets."""
    with suppress(ValueError):
        policies = problem.solve().solution.policies
        tolerance = SAME_POLICY * np.ptp(solution.x)
        return np.allclose(policies, solution.policies, rtol=0, atol=tolerance, equal_nan=True)
    return False
