"""Tells whether Python functions have changed, by their values where a game was solved."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..costs import Power
from ..discrete.solution import Solution
from ..formulas.formula import Formula
from ..inputs import Floats, Function, sample
from ..model.games import AnyGame, Game
from ..model.grids import Grid
from ..model.terms import IMPULSE, VARIABLES

FEWEST_STATES = 1024  # between a grid's ends, and in each of its tails
AGREEMENT = 1e-12  # of a sum's size; another machine may round otherwise
_NO_VALUE = 0.7  # stands for an error or NaN. Any number that functions seldom take would do.
_GOLDEN = (5**0.5 - 1) / 2  # the fractional parts of its multiples spread evenly, with no period


def habitat(solution: Solution) -> list[float]:
    """The number of nodes; then the lowest state, the grid's two ends, and the highest state."""
    x, whole = solution.x, solution.players[0].extended().x
    return [x.size, *map(float, (whole[0], x[0], x[-1], whole[-1]))]


def python_functions(game: AnyGame, options: Mapping[str, object]) -> list[tuple[Function, bool]]:
    """The functions that no text or number states, and whether each takes an impulse's size."""
    owners = [game, *game.players] if isinstance(game, Game) else [game]
    terms = [(name, getattr(owner, name, None)) for owner in owners for name in VARIABLES]
    return [
        (function, VARIABLES.get(name) == IMPULSE)
        for name, value in (*terms, *sorted(options.items()))
        for function in (value if isinstance(value, tuple | list) else [value])
        if callable(function) and not isinstance(function, Formula | Power)
    ]


def checksums(
    functions: list[tuple[Function, bool]], where: list[float], grid: Grid | None
) -> list[list[float]]:
    """A weighted sum of each function's values, and its size, in each part of a `habitat`."""
    sums = []
    for x, reach in _stretches(where, grid):
        shares = np.arange(1, x.size + 1) * _GOLDEN % 1
        for function, takes_size in functions:
            values = _values(function, *([x, reach * shares] if takes_size else [x]))
            # Compressed, so that huge values do not hide a change in the others.
            parts = (1 + shares) * np.arcsinh(np.nan_to_num(values, nan=_NO_VALUE))
            sums.append([float(parts.sum()), float(np.abs(parts).sum())])
    return sums


def agree(first: list[list[float]], second: list[list[float]]) -> bool:
    """Whether two results of `checksums` differ by rounding alone."""
    return len(first) == len(second) and all(
        abs(total - other) <= AGREEMENT * size
        for (total, size), (other, _) in zip(first, second, strict=True)
    )


def _stretches(where: list[float], grid: Grid | None) -> Iterator[tuple[Floats, Floats | float]]:
    """States across the grid and along each tail, with the longest impulse to try from them."""
    nodes, lowest, low, high, highest = where
    count, width = max(int(nodes), FEWEST_STATES), high - low
    yield np.linspace(low, high, count), width
    if low > 0:
        yield np.geomspace(low, high, count), width
    if grid is not None and not grid.relative:  # its nodes may be spaced in any way
        yield grid.nodes, width
    for end, far in ((low, lowest), (high, highest)):
        if far != end:
            distances = np.geomspace(width / count, abs(far - end), FEWEST_STATES)
            yield end + np.sign(far - end) * distances, width + distances


def _values(function: Function, *columns: Floats) -> Floats:
    """The function at each point, or NaN. A list of impulses' sizes counts as its sum."""
    with suppress(TypeError, ValueError):
        return sample(function, "a function", *columns)
    values = np.full(columns[0].size, np.nan)
    with np.errstate(all="ignore"):
        for i, point in enumerate(zip(*columns, strict=True)):
            with suppress(Exception):  # to fail there is part of what the function is
                values[i] = np.sum(np.asarray(function(*point), dtype=float))
    return values
