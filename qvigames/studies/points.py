"""One point of a sweep: from its parameters' values to its row of results."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..continuous.refinement import refine
from ..discrete.solution import Solution
from ..files.checkpoint import Row
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..search.solve import solve
from .digests import digest

Point = Mapping[str, object]
SUFFIXES = ("", "_2")  # of each player's results


@dataclass(frozen=True)
class Job:
    """What `sweep` does at each point. It is sent to the workers.

    Without `at`, a point chooses the state itself. With `sign`, its row has its game's digest.
    """

    make_game: Callable[..., AnyGame]
    grid: Grid | None
    at: float | None
    refine: bool
    sign: bool
    options: Mapping[str, Any]

    @property
    def chooses_state(self) -> bool:
        """Whether nothing in the call says where the payoffs are read."""
        return self.grid is None and self.at is None

    def __call__(self, point: Point) -> Row:
        try:
            game = self.make_game(**point)
            solution = solve(game, self.grid, **{**self.options, "warn": False})
            at = self._state(game, solution) if self.at is None else self.at
            row = _grid_row(solution, at)
            if self.refine:
                row |= _refined_row(solution, at, str(row["message"]))
            return row | {"game": digest(game)} if self.sign else row
        except (Exception, SystemExit) as error:  # one point must not cost the others
            return failure(f"{type(error).__name__}: {error}")

    def signature(self, point: Point) -> str | None:
        """The digest of the game at `point`, if there is such a game."""
        try:
            return digest(self.make_game(**point))
        except Exception:
            return None

    def _state(self, game: AnyGame, solution: Solution) -> float:
        x = solution.x
        middle = float(x[x.size // 2])
        if self.grid is not None:
            return middle
        if (center := center_of(game)) is not None:
            return center
        if x[0] <= 0 <= x[-1]:
            return 0.0
        room = min(middle - x[0], x[-1] - middle)
        return round(middle, 1 - math.floor(math.log10(room)))


def failure(message: str) -> Row:
    """The row of a point that has no solution."""
    return {"status": "failed", "message": message}


def _grid_row(solution: Solution, at: float) -> Row:
    notes = [solution.message, *solution.warnings]
    row: Row = {"at": at, "nash_gap": solution.nash_gap, "status": solution.status.value}
    for suffix, player in zip(SUFFIXES, solution.players, strict=False):
        payoff = float(np.interp(at, solution.x, player.payoff, np.nan, np.nan))
        row[f"threshold{suffix}"] = player.threshold
        row[f"target{suffix}"] = player.threshold_target
        row[f"payoff{suffix}"] = payoff
    if math.isnan(payoff):
        notes.append(f"There is no payoff at x = {at:g}, which is off the grid; set at= or grid=.")
    return row | {"message": " ".join(notes)}


def _refined_row(solution: Solution, at: float, message: str) -> Row:
    """The continuous solution's values, or the reason why the grid's must stand."""
    if not solution.success:
        return {}
    row: Row = {"refined": True}
    try:
        refined = refine(solution)
        for suffix, player in zip(SUFFIXES, refined.players, strict=False):
            row[f"threshold{suffix}"] = player.threshold
            row[f"target{suffix}"] = player.threshold_target
            if refined.grid.nodes[0] <= at <= refined.grid.nodes[-1]:  # it is checked only there
                row[f"payoff{suffix}"] = float(player.payoff(at))
    except ValueError as error:
        return {"message": f"{message} The values are the grid's: {error}"}
    return row
