"""The problems that the explorer solves, and the quantities that it derives from a solution."""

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
GRID_OPTIONS = ("differences", "ends", "boundary_slopes")  # dropped if there is no fixed grid
# Two equilibria count as the same if their thresholds and targets differ by at most this fraction
# of the range of states.
SAME_POLICY = 0.005
PLAIN_NODES = 513  # few enough for Algorithm 1 and the relaxation scheme to run interactively
DECADE = 10  # a range of positive states whose ends have a greater ratio gets a geometric grid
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
        """Solve the problem within a time limit, so that the page never freezes."""
        options = {"time_limit": TIME_LIMIT, **self.options, "warn": False}
        solution = solve(self.game, self.grid, **options)  # type: ignore[arg-type]
        if solution.status is not Status.MAX_ITERATIONS and "time_limit" not in self.options:
            # The default time limit was not reached. Remove it from the settings, so that it
            # cannot cut short a repetition of this solve on a slower machine.
            solution = replace(solution, settings={**solution.settings, "time_limit": None})
        return Answer(self, solution)


@dataclass(frozen=True, eq=False)
class Answer:
    """A problem and its solution."""

    problem: Problem
    solution: Solution

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """Reconstruct the problem that `solution` solves, and return the two together.

        Settings that `solve` would choose by default are omitted, so that they are defaults afresh
        when a slider moves. The grid is omitted too if the solution was computed without one.
        """
        method = {"method": solution.method}
        grid = None if _had_no_grid(solution) else solution.grid
        # Find the default settings from a solve that is stopped at its first iteration.
        bare = Problem(solution.known_game(), grid, {**method, "time_limit": SHORTEST_TIME_LIMIT})
        defaults: Mapping[str, object] = {}
        with suppress(ValueError):  # the defaults may not suit this grid
            defaults = bare.solve().solution.settings
        options = {
            name: value
            for name, value in solution.settings.items()
            if value is not None and repr(value) != repr(defaults.get(name))
        }
        if solution.method != "default":
            options |= method
        if grid is None:
            options = {name: v for name, v in options.items() if name not in GRID_OPTIONS}
            unguided = {name: value for name, value in options.items() if name != "guess"}
            # `solve` records a guess even if the user gave none. Keep the guess only if it is
            # needed to select this equilibrium among several.
            if "guess" in options and _reproduces(solution, replace(bare, options=unguided)):
                options = unguided
        return cls(replace(bare, options=options), solution)

    @cached_property
    def both_methods(self) -> tuple[Solution, Solution]:
        """The solutions by the default method and by an earlier method, on the same grid.

        The earlier method is the relaxation scheme for a general game, and otherwise the paper's.
        """
        earlier = "relaxation" if isinstance(self.problem.game, Game) else "paper"
        return self._solve_by("default"), self._solve_by(earlier)

    @cached_property
    def iterates(self) -> list[tuple[Floats, Ints]]:
        """The payoff and the strategy at each iteration of Algorithm 1.

        The list stops where the paper's method stopped, or after `MAX_ITERATES_SHOWN` iterations.
        """
        paper = self.both_methods[1]
        initial = paper.settings["initial"]
        start = None if initial is None else initial[0]
        steps = algorithm_1(paper.scheme(), start, inner=policy_iteration)
        return list(islice(steps, 1 + min(paper.iterations, MAX_ITERATES_SHOWN)))

    @property
    def residual(self) -> Floats:
        """Player 1's residual max(Lv + f, Mv - v) on the grid.

        It is NaN in the opponent's intervention region and at the ends of the state space.

        `Scheme.residual` is not used, because it infers the opponent's region from the payoffs, as
        the paper does. That inference fails where the opponent may intervene beyond the center, or
        is nearly indifferent between intervening and waiting.
        """
        solution = self.solution
        scheme = solution.scheme(tails=True)
        player = solution.players[0].extended()
        residual = scheme.greedy(player.payoff)[1][scheme.core]
        # The scheme maximises over targets at the nodes. Her actual target may lie between two
        # nodes and be better than all of them, so it is included in Mv.
        own = solution.players[0]
        rows = np.flatnonzero(own.intervenes & own.knows(own.target))
        cost = scheme.players[0].impulses.cost(own.x[rows], own.target[rows])
        pushing = own.payoff_at(own.target[rows]) - cost - own.payoff[rows]
        residual[rows] = np.maximum(residual[rows], pushing)
        # At an end of the state space, a boundary condition replaces the inequality.
        is_end = np.isin(solution.x, self.problem.game.state_space)
        residual[is_end] = np.nan
        for opponent in solution.players[1:]:
            residual[opponent.intervenes] = np.nan
        return residual

    def _solve_by(self, method: str) -> Solution:
        """Solve by `method` with Neumann ends, the only kind that the earlier methods support."""
        grid = self.problem.grid or plain_grid(self.solution)
        options = {**self.problem.options, "method": method, "ends": "neumann"}
        return Problem(self.problem.game, grid, options).solve().solution


def plain_grid(solution: Solution) -> Grid:
    """Return a grid of `PLAIN_NODES` nodes over the range of the solution's states.

    The grid is geometric if the states are positive and span more than a factor of ten, and is
    uniform otherwise. It is never geometric for a symmetric game.
    """
    low, high = solution.x[[0, -1]]
    if 0 < DECADE * low < high and not solution.known_game().symmetric:
        return Grid.geometric(low, high, PLAIN_NODES)
    return Grid(np.linspace(low, high, PLAIN_NODES))


def _had_no_grid(solution: Solution) -> bool:
    """Return whether the solution appears to have been computed without a given grid.

    Such a solution uses the exact chain or, in files of formats 2 and 3, central differences with
    open ends. A solution that started from an `initial` payoff never qualifies.
    """
    settings = solution.settings
    is_old_format = solution.has_open_ends and settings["differences"] == "central"
    return settings["initial"] is None and (settings["differences"] == "exact" or is_old_format)


def _reproduces(solution: Solution, problem: Problem) -> bool:
    """Return whether solving `problem` gives the thresholds and targets of `solution`."""
    with suppress(ValueError):
        policies = problem.solve().solution.policies
        tolerance = SAME_POLICY * np.ptp(solution.x)
        return np.allclose(policies, solution.policies, rtol=0, atol=tolerance, equal_nan=True)
    return False
