"""The one entry point to every method."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _version
from ..discrete.diagnosis import GridWarning, degeneracy, grid_warnings
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Scheme, check_game, discretize
from ..discrete.side import Jumps
from ..discrete.solution import PlayerSolution, Solution, Status
from ..formulas.formula import Formula
from ..inputs import Floats, count, finite, one_of, positive, sample
from ..model.games import AnyGame, ControlProblem, Game
from ..model.grids import Grid
from ..paper.algorithm1 import algorithm_1, solve_paper
from ..paper.control import SOLVERS, solve_control
from .autogrid import choose_grid
from .default import solve_default


def solve(
    game: AnyGame,
    grid: Grid | None = None,
    *,
    method: str = "default",
    impulses: Any = None,
    boundary_slopes: Any = None,
    differences: str = "upwind",
    initial: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    tol: float = 1e-12,
    scale: float = 1.0,
    inner: str = "fixed-point",
    warm_start: bool = True,
    scaling: float = 1.0,
    progress: bool = False,
    warn: bool = True,
) -> Solution:
    """Find a Nash equilibrium on a grid, and certify the result by an exact best response.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    grid : Grid, optional
        By default one is chosen, and widened until it holds the thresholds and targets.
    method : {"default", "paper"}
        "paper" is Algorithm 1 for a symmetric game, and the `inner` solver by itself for a
        control problem.
    impulses, boundary_slopes, differences : optional
        As in `discretize`.
    initial : array_like, float, str, callable or Solution, optional
        A first payoff, which induces the first strategy; for a `Game`, one for each player.
        Algorithm 1 starts from zero by default. The default method needs none.
    max_iter : int, optional
        The most iterations: by default 5,000, or 100,000 for a control problem.
    time_limit : float, optional
        Seconds after which the best strategies so far are certified and returned.
    tol, scale : float
        Algorithm 1 stops once ``|change| / max(|v|, scale) < tol`` and the certificate holds.
    inner : {"fixed-point", "howard", "stopping", "penalty"}
        The paper's method solves control problems by Algorithm 2, Howard's policy iteration,
        iterated optimal stopping or penalized policy iteration.
    warm_start : bool
        Whether the inner solver starts from the last payoff (the default), or cold, from an
        empty intervention region. Algorithm 1 has the same iterates either way.
    scaling : float
        The inner solver's factor lambda on Mv - v.
    progress : bool
        Whether to show a progress bar.
    warn : bool
        Whether to issue each of ``solution.warnings`` as a `GridWarning`.

    Returns
    -------
    Solution
    """
    check_game(game)
    if one_of(method, "method", ("default", "paper")) == "paper" and isinstance(game, Game):
        raise ValueError('method="paper" needs a SymmetricGame; use the default method')
    control = isinstance(game, ControlProblem)
    max_iter = (100_000 if control else 5000) if max_iter is None else count(max_iter, "max_iter")
    settings: dict[str, Any] = {
        "method": method,
        "max_iter": max_iter,
        "time_limit": None if time_limit is None else positive(time_limit, "time_limit"),
        "tol": positive(tol, "tol"),
        "scale": positive(scale, "scale"),
        "inner": one_of(inner, "inner", SOLVERS),
        "warm_start": bool(warm_start),
        "scaling": positive(scaling, "scaling"),
    }
    run = Run(max_iter, time_limit)
    chosen = choose_grid(game, impulses, run) if grid is None else grid
    scheme = discretize(
        game, chosen, impulses=impulses, boundary_slopes=boundary_slopes, differences=differences
    )
    given = None if initial is None else _initial_payoffs(scheme, initial)
    settings.update(scheme.options, initial=given)
    start = (
        []
        if given is None
        else [v[:: s.direction] for s, v in zip(scheme.sides, given, strict=True)]
    )
    with progress_bar(progress, "solving") as run.bar:
        if method == "default":
            profile = tuple(scheme.induced(v, i) for i, v in enumerate(start))
            outcome = solve_default(scheme, run, profile or None)
        elif control:
            nobody = Jumps.none(len(scheme.grid))
            iterates = SOLVERS[inner](scheme.sides[0], nobody, start[0] if start else None, scaling)
            outcome = solve_control(scheme, run, iterates, scale)
        else:
            options = SOLVERS[inner], warm_start, scaling, run.check_time
            iterates = algorithm_1(scheme, start[0] if start else None, *options)
            outcome = solve_paper(scheme, run, iterates, tol, scale)
    solution = _solution(scheme, outcome, run, settings, grid is None)
    for text in solution.warnings if warn else ():
        warnings.warn(text, GridWarning, stacklevel=2)
    return solution


@contextlib.contextmanager
def progress_bar(shown: bool, label: str, total: int | None = None) -> Iterator[Any]:
    """A progress bar, or None. tqdm is loaded only if needed: it imports ipywidgets."""
    if not shown:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total) as bar:
        yield bar


def _initial_payoffs(scheme: Scheme, initial: Any) -> Floats:
    """A row over the nodes for each side."""
    sides = len(scheme.sides)
    if isinstance(initial, Solution):
        initial = [np.interp(scheme.x, initial.x, p.payoff) for p in initial.players[:sides]]
    elif sides == 1 and not (isinstance(initial, np.ndarray) and initial.ndim == 2):
        initial = [initial]
    if not isinstance(initial, list | tuple | np.ndarray) or len(initial) != sides:
        raise ValueError("initial must hold one payoff over the grid for each player solved for")
    payoffs = []
    for guess in initial:
        if isinstance(guess, str):
            guess = Formula(guess, parameters=scheme.game.parameters)
        if not isinstance(guess, list | tuple | np.ndarray):
            guess = sample(
                guess if callable(guess) else finite(guess, "initial"), "initial", scheme.x
            )
        payoffs.append(scheme.vector(guess, "initial"))
    return np.array(payoffs)


def _solution(
    scheme: Scheme, outcome: Outcome, run: Run, settings: dict[str, Any], chose_grid: bool
) -> Solution:
    players = []
    for side, strategy, payoff, gap in zip(
        scheme.sides, outcome.profile, outcome.payoffs, outcome.gaps, strict=True
    ):
        sign = side.direction
        target = sign * side.targets(strategy)[::sign] + 0.0
        players.append(PlayerSolution(scheme.x, payoff[::sign], target, sign, gap))
    if scheme.symmetric:
        players.append(_mirror_image(players[0]))
    status, message, kind = outcome.status, outcome.message, None
    stopped_early = status is Status.MAX_ITERATIONS or outcome.period
    if not stopped_early and (found := degeneracy(scheme, outcome.profile, outcome.gaps)):
        status, (kind, message) = Status.DEGENERATE, found
    if chose_grid:
        message += f" The grid was chosen automatically: {scheme.grid}."
    return Solution(
        game=scheme.game,
        grid=scheme.grid,
        players=tuple(players),
        status=status,
        message=message,
        history=tuple(run.history),
        settings=settings,
        period=outcome.period,
        degeneracy=kind,
        warnings=() if kind else tuple(grid_warnings(scheme, outcome.profile)),
        name=scheme.game.name,
        version=_version.VERSION,
    )


def _mirror_image(first: PlayerSolution) -> PlayerSolution:
    x = first.x
    # Interpolation maps a node to its mirror node exactly, whatever the center.
    image = np.interp(first.target, x, x[::-1]) - np.maximum(first.target - x[-1], 0)
    return PlayerSolution(x, first.payoff[::-1].copy(), image[::-1], -1, first.nash_gap)
