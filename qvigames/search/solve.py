"""The one entry point to every method."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from ..discrete.discretize import discretize
from ..discrete.impulses import Sizes
from ..discrete.run import Outcome, Run
from ..discrete.scheme import Options, Scheme, Slopes
from ..discrete.side import Jumps
from ..discrete.solution import GridWarning, Settings, Solution
from ..discrete.verdict import judged
from ..inputs import Floats, Ints, count, finite, one_of, positive
from ..model.games import AnyGame, check_game
from ..model.grids import Grid
from ..paper.algorithm1 import solve_paper
from ..paper.control import SOLVERS, solve_control
from ..paper.relaxation import relaxation, relaxed_iterations
from ..paper.stopping import check_supported, follow
from .arguments import Initial, check_method, checked_guess, guess_of, initial_payoffs, marks_of
from .plan import search
from .results import solution_of
from .whole_line import solve_whole_line

if TYPE_CHECKING:
    from tqdm import tqdm

CHOSEN = "The grid was chosen automatically: {}."
MAX_ITER, MAX_ITER_ALONE = 5000, 100_000  # the inner solvers take many short steps


def solve(
    game: AnyGame,
    grid: Grid | None = None,
    *,
    method: str = "default",
    impulses: str | Sizes | None = None,
    boundary_slopes: ArrayLike | None = None,
    differences: str | None = None,
    ends: str | None = None,
    initial: Initial | None = None,
    guess: Sequence[Sequence[float] | None] | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    tol: float = 1e-12,
    scale: float = 1.0,
    inner: str = "fixed-point",
    warm_start: bool = True,
    scaling: float = 1.0,
    slack: float = 1.0,
    slack_decay: float = 0.8,
    least_slack: float = 1e-8,
    progress: bool = False,
    warn: bool = True,
) -> Solution:
    """Find a Nash equilibrium, and certify the result by an exact best response.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
    grid : Grid, optional
        Without one, the default method solves the game on its whole state space, and chooses a
        grid over where things happen.
    method : {"default", "paper", "relaxation"}
        "paper" is Algorithm 1 for a symmetric game, and the `inner` solver by itself for a
        control problem. "relaxation" is the earlier scheme for general games.
    impulses, boundary_slopes : optional
        As in `discretize`.
    differences, ends : str, optional
        As in `discretize`. They are "central" and "open" for the default method with no grid,
        and otherwise the paper's "upwind" and "neumann".
    initial : array_like, float, str, callable or Solution, optional
        A first payoff, which induces the first strategy; for a `Game`, one for each player.
        The default method needs none, and the others start from zero by default.
    guess : sequence of (float, float) or None, optional
        For each player, a threshold and its target (None if she never acts), which the default
        method tries first. It selects among several equilibria.
    max_iter : int, optional
        The most iterations: by default 5,000, or 100,000 for a control problem.
    time_limit : float, optional
        Seconds after which the best strategies so far are certified and returned.
    tol, scale : float
        Algorithm 1 and the relaxation scheme stop once ``|change| / max(|v|, scale) < tol`` and
        the certificate holds.
    inner : {"fixed-point", "howard", "stopping", "penalty"}
        The paper's method solves control problems by Algorithm 2, Howard's policy iteration,
        iterated optimal stopping or penalized policy iteration.
    warm_start : bool
        Whether the inner solver starts from the last payoff (the default), or cold, from an
        empty intervention region. Algorithm 1 has the same iterates either way.
    scaling : float
        The inner solver's factor lambda on Mv - v.
    slack, slack_decay, least_slack : float
        The relaxation scheme's first slack, in units of payoff; the factor by which it shrinks
        in each iteration; and its floor.
    progress : bool
        Whether to show a progress bar.
    warn : bool
        Whether to issue each of ``solution.warnings`` as a `GridWarning`.

    Returns
    -------
    Solution
    """
    check_game(game)
    check_method(game, method)
    is_whole = grid is None and method == "default"
    if max_iter is None:
        max_iter = MAX_ITER if len(game.roles) == 2 else MAX_ITER_ALONE
    if not 0 < finite(slack_decay, "slack_decay") < 1:
        raise ValueError(f"slack_decay must lie between 0 and 1, but is {slack_decay:g}")
    settings = Settings(
        method=method,
        impulses=impulses,
        boundary_slopes=cast(Slopes | None, boundary_slopes),  # `discretize` checks them
        differences=("central" if is_whole else "upwind") if differences is None else differences,
        ends=("open" if is_whole else "neumann") if ends is None else ends,
        initial=None,
        guess=checked_guess(game, guess),
        max_iter=count(max_iter, "max_iter"),
        time_limit=None if time_limit is None else positive(time_limit, "time_limit"),
        tol=positive(tol, "tol"),
        scale=positive(scale, "scale"),
        inner=one_of(inner, "inner", SOLVERS),
        warm_start=bool(warm_start),
        scaling=positive(scaling, "scaling"),
        slack=positive(slack, "slack"),
        slack_decay=float(slack_decay),
        least_slack=positive(least_slack, "least_slack"),
    )
    with progress_bar(progress, "solving") as bar:
        run = Run(settings["max_iter"], settings["time_limit"], bar)
        if grid is None:
            solution = solve_anywhere(game, settings, run, initial)
        else:
            solution = solve_on(game, grid, settings, run, initial)
    for text in solution.warnings if warn else ():
        warnings.warn(text, GridWarning, stacklevel=2)
    return solution


def solve_on(
    game: AnyGame,
    grid: Grid,
    settings: Settings,
    run: Run,
    initial: Initial | None = None,
    remark: str = "",
    elsewhere: bool = True,
) -> Solution:
    """Run the method of `settings` on `grid`. Unless `elsewhere`, it starts only from its guess."""
    scheme = discretize(game, grid, **_options(settings))
    settings = {**settings, **scheme.options}
    if initial is not None:
        settings["initial"] = initial_payoffs(scheme, initial)
    outcome = judged(scheme, _run_method(scheme, settings, run, elsewhere))
    return solution_of(scheme, outcome, run, settings, remark, elsewhere)


def solve_anywhere(
    game: AnyGame,
    settings: Settings,
    run: Run,
    initial: Initial | None = None,
    elsewhere: bool = True,
) -> Solution:
    """Choose a grid by solving on the whole line; run the method there, unless that was it."""
    options = _options(settings)
    is_whole = settings["method"] == "default" and settings["ends"] == "open" and initial is None
    if not is_whole:
        options |= {"differences": "central", "ends": "open"}
    if game.symmetric and settings["ends"] == "neumann" and settings["impulses"] is None:
        options["impulses"] = "short"
    found = solve_whole_line(game, options, run, marks_of(game, settings["guess"]), elsewhere)
    if is_whole:
        settings = {**settings, **found.scheme.options, "guess": guess_of(found.guess)}
        remark = CHOSEN.format(found.scheme.grid)
        return solution_of(found.scheme, found.outcome, found.run, settings, remark, elsewhere)
    grid = found.neumann_grid()
    if settings["ends"] == "neumann" and settings["boundary_slopes"] is None:
        settings = {**settings, "boundary_slopes": found.slopes(grid)}
    return solve_on(game, grid, settings, run, initial, CHOSEN.format(grid))


@contextlib.contextmanager
def progress_bar(shown: bool, label: str, total: int | None = None) -> Iterator["tqdm | None"]:
    """A progress bar, or None. tqdm is loaded only if needed: it imports ipywidgets."""
    if not shown:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total) as bar:
        yield bar


def _run_method(scheme: Scheme, settings: Settings, run: Run, elsewhere: bool) -> Outcome:
    given, tol, scale = settings["initial"], settings["tol"], settings["scale"]
    start = (
        []
        if given is None
        else [v[:: s.direction] for s, v in zip(scheme.sides, given, strict=True)]
    )
    if settings["method"] == "default":
        profile = tuple(_induced(scheme, v, i) for i, v in enumerate(start))
        return search(
            scheme, run, marks_of(scheme.game, settings["guess"]), profile or None, elsewhere
        )
    check_supported(scheme, f'method="{settings["method"]}"')
    if settings["method"] == "relaxation":
        slacks = settings["slack"], settings["slack_decay"], settings["least_slack"]
        iterates = relaxation(scheme, start, *slacks, run.check_time)
        name = "The relaxation scheme"
        return follow(scheme, run, iterates, name, tol, scale, relaxed_iterations(*slacks))
    first, inner, scaling = (
        start[0] if start else None,
        SOLVERS[settings["inner"]],
        settings["scaling"],
    )
    if scheme.symmetric:
        return solve_paper(scheme, run, first, inner, settings["warm_start"], scaling, tol, scale)
    return solve_control(
        scheme, run, inner(scheme.sides[0], Jumps.none(scheme.x.size), first, scaling), scale
    )


def _induced(scheme: Scheme, v: Floats, player: int) -> Ints:
    """The strategy induced by a payoff on the grid. In a tail she does as she does next to it."""
    side = scheme.sides[player]
    whole = np.interp(side.z, side.z[side.core], v)
    strategy = scheme.induced(whole[:: side.direction], player)[:: side.direction]
    if not side.has_tails:
        return strategy
    node = np.clip(np.arange(strategy.size), side.core.start + 1, side.core.stop - 2)
    return side.strategy_to(np.where(strategy[node], side.targets(strategy)[node], side.z))


def _options(settings: Settings) -> Options:
    return Options(
        impulses=settings["impulses"],
        boundary_slopes=settings["boundary_slopes"],
        differences=settings["differences"],
        ends=settings["ends"],
    )
