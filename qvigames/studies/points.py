"""One point of a sweep: from its parameters' values to its row of results."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..continuous.refinement import refine
from ..discrete.solution import Solution, Strategy
from ..model.games import AnyGame, center_of
from ..model.grids import Grid
from ..search.solve import solve
from .checkpoints import Row
from .checksums import agree, checksums, habitat, python_functions
from .digests import digest

Point = Mapping[str, object]
NEAR = 2  # in widths of the grid: zero is the state of choice if it is this near its middle
SUFFIXES = ("", "_2")  # of each player's results


@dataclass(frozen=True)
class Job:
    """What `sweep` does at each point. It is sent to the workers.

    Without `at`, a point chooses the state itself. With `sign`, its row tells its game from others.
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
            return row | self._signature(game, solution) if self.sign else row
        except (Exception, SystemExit) as error:  # one point must not cost the others
            return failure(f"{type(error).__name__}: {error}")

    def is_same(self, point: Point, row: Row) -> bool | None:
        """Whether `row` is of the game at `point`; None if the row holds too little to tell."""
        game = self.make_game(**point)
        if row.get("game") != digest(game):
            return False
        if not (functions := python_functions(game, self.options)):
            return True
        if "functions" not in row:
            return None
        where, sums = json.loads(str(row["functions"]))
        return agree(sums, checksums(functions, where, self.grid))

    def _signature(self, game: AnyGame, solution: Solution) -> Row:
        row: Row = {"game": digest(game)}
        if functions := python_functions(game, self.options):
            where = habitat(solution)
            row["functions"] = json.dumps([where, checksums(functions, where, self.grid)])
        return row

    def _state(self, game: AnyGame, solution: Solution) -> float:
        x = solution.x
        middle = float(x[x.size // 2])
        if self.grid is not None:
            return middle
        if (center := center_of(game)) is not None:
            return center
        # At an absorbing end the payoff is the same whatever the parameters are.
        ends = game.roles[0].lower, game.roles[0].upper
        stops_at_zero = any(end and (end.kind, end.at) == ("absorbing", 0) for end in ends)
        is_near = abs(middle) <= NEAR * np.ptp(x) and not solution.grid.is_geometric
        if is_near and not stops_at_zero and _is_stated(solution, 0.0):
            return 0.0
        room = min(middle - x[0], x[-1] - middle)
        return round(middle, 1 - math.floor(math.log10(room)))


def _is_stated(solution: Solution, x: float) -> bool:
    return bool(solution.players[0].knows(x)) and not np.isnan(solution.payoff_at(x))


def failure(message: str) -> Row:
    """The row of a point that has no solution."""
    return {"status": "failed", "message": message}


def _marks(player: Strategy, suffix: str) -> Row:
    """Her threshold and its target; for a band, the lower ones and the upper ones."""
    if band := player.band:
        lower = {"threshold": band.lower, "target": band.lower_target}
        return {**lower, "upper_threshold": band.upper, "upper_target": band.upper_target}
    return {f"threshold{suffix}": player.threshold, f"target{suffix}": player.threshold_target}


def _grid_row(solution: Solution, at: float) -> Row:
    notes = [solution.message, *solution.warnings]
    row: Row = {"at": at, "nash_gap": solution.nash_gap, "status": solution.status.value}
    for suffix, player in zip(SUFFIXES, solution.players, strict=False):
        row |= _marks(player, suffix)
        row[f"payoff{suffix}"] = payoff = (
            float(player.payoff_at(at)) if player.knows(at) else math.nan
        )
    if math.isnan(payoff):
        notes.append(
            f"There is no payoff at x = {at:g}, which is off the grid or no valid start; set at= or grid=."
        )
    return row | {"message": " ".join(notes)}


def _refined_row(solution: Solution, at: float, message: str) -> Row:
    """The continuous solution's values, or the reason why the grid's must stand."""
    if not solution.success:
        return {}
    row: Row = {"refined": True}
    try:
        refined = refine(solution)
        for suffix, player in zip(SUFFIXES, refined.players, strict=False):
            row |= _marks(player, suffix)
            if refined.valid[0] <= at <= refined.valid[1]:
                row[f"payoff{suffix}"] = float(player.payoff(at))
    except ValueError as error:
        return {"message": f"{message} The values are the grid's: {error}"}
    return row
