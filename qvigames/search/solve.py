"""The one entry point to every method."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _version
from ..core.algorithms import outer_iterates
from ..core.budget import OutOfBudget
from ..core.evaluation import EndlessImpulses
from ..core.grids import Grid
from ..core.impulses import Sizes
from ..core.inputs import Floats, count, finite, ignoring_underflow, one_of, positive, reals, sample
from ..core.intervals import inside
from ..core.operators import Jumps
from ..core.response import nash_gaps, payoffs_of
from ..core.system import Profile
from ..diffusion.diffusion import Diffusion
from ..discrete.diagnosis import diagnosed, runaway_ways
from ..discrete.discretize import scheme_on
from ..discrete.run import Outcome, Run, Status
from ..discrete.scheme import Scheme, Slopes
from ..discrete.strategies import carried, idle, policies_of, with_policies
from ..formulas.formula import Formula
from ..model.games import AnyGame, check_game
from ..paper.control_solvers import SOLVERS
from ..paper.convergence import follow, follow_control
from ..paper.relaxation import relaxation, relaxed_iterations
from .advice import FAMILY, explanation, is_in_family, notes
from .default_method import search, uncertified
from .grid_checks import grid_warnings
from .pasting import smooth_policies
from .smooth import ExactOutcome
from .solution import GridWarning, Guess, Settings, Solution, players_of, slopes_past
from .unused import ignored_keywords, unreachable_targets
from .validity import validated
from .whole_line import Start, on_own_nodes, solve_whole_line

if TYPE_CHECKING:
    from tqdm import tqdm

METHODS = ("default", "paper", "relaxation")
MAX_ITER = 5000  # the default of `max_iter` for a game
MAX_ITER_CONTROL = 100_000  # for a control problem, whose solvers may take many short steps
AUTOMATIC_CELLS = 1024  # an automatic finite-difference grid has from this to twice as many cells
MAX_STRETCH = 12  # the largest factor by which that grid is stretched to reach a finite end
FALLBACK_STARTS = 16  # starts for the smooth-pasting strategies that are shown after a failure

Payoff = ArrayLike | str | Callable[[Floats], ArrayLike]
Initial = Payoff | Sequence[Payoff] | Solution


@ignoring_underflow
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
        Without one, the default method solves the continuous game on its whole state space. The
        grid of the result then only shows the answer.
    method : {"default", "paper", "relaxation"}
        "paper" is Algorithm 1 for a symmetric game, and the `inner` solver by itself for a
        control problem. "relaxation" is the earlier scheme for general games.
    impulses, boundary_slopes : optional
        As in `discretize`.
    differences, ends : str, optional
        As in `discretize`. They are "exact" and "open" for the default method with no grid,
        and otherwise the paper's "upwind" and "neumann". Exact cells have open ends by default.
    initial : array_like, float, str, callable or Solution, optional
        A first payoff, which induces the first strategy; for a `Game`, one for each player.
        The default method needs none, and the others start from zero by default.
    guess : sequence of (float, float) or None, optional
        For each player, a threshold and its target (None if she never acts), which the default
        method tries first. It selects among several equilibria.
    max_iter : int, optional
        The most iterations, on all the grids together: by default 5,000, or 100,000 for a control problem.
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
    if one_of(method, "method", METHODS) == "paper" and game.has_opponent and not game.symmetric:
        raise ValueError('method="paper" needs a SymmetricGame; use the default method')
    if method == "relaxation" and not game.has_opponent:
        raise ValueError('method="relaxation" needs two players; use the default method')
    usual_differences, usual_ends = "upwind", "neumann"
    if method == "default" and grid is None:
        usual_differences, usual_ends = "central" if ends == "neumann" else "exact", "open"
    if method == "default" and differences == "exact":
        usual_ends = "open"
    if max_iter is None:
        max_iter = MAX_ITER if game.has_opponent else MAX_ITER_CONTROL
    if not 0 < finite(slack_decay, "slack_decay") < 1:
        raise ValueError(f"slack_decay must lie between 0 and 1, but is {slack_decay:g}")
    settings = Settings(
        method=method,
        impulses=impulses,
        boundary_slopes=cast(Slopes | None, boundary_slopes),  # `discretize` checks them
        differences=usual_differences if differences is None else differences,
        ends=usual_ends if ends is None else ends,
        initial=None,
        guess=_checked_guess(game, guess),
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
        solution = solve_with(game, grid, settings, run, initial)
    ignored = ignored_keywords(settings, DEFAULTS)
    solution = replace(solution, warnings=(*ignored, *solution.warnings))
    for text in solution.warnings if warn else ():
        warnings.warn(text, GridWarning, stacklevel=3)  # past `ignoring_underflow`
    return solution


DEFAULTS = {name: own.default for name, own in inspect.signature(solve).parameters.items()}


def solve_with(
    game: AnyGame,
    grid: Grid | None,
    settings: Settings,
    run: Run,
    initial: Initial | None = None,
    elsewhere: bool = True,
) -> Solution:
    """What `solve` does with checked `settings`. Unless `elsewhere`, only the guess is tried."""
    diffusion = Diffusion(game)
    is_exact = settings["differences"] == "exact" and settings["ends"] == "open"
    if grid is None:
        start = Start(_policies(game, settings["guess"]), elsewhere=elsewhere)
        if is_exact and settings["method"] == "default":
            return _on_whole_line(diffusion, settings, run, start, initial)
        grid, settings = _automatic_grid(diffusion, settings, run.aside(MAX_ITER), start)
    scheme = scheme_on(diffusion, grid, settings, interrupt=run.check_time)
    if initial is not None:
        settings = {**settings, "initial": _initial_payoffs(scheme, initial)}
    try:
        outcome = diagnosed(_run_method(scheme, settings, run, elsewhere))
    except OutOfBudget as limit:  # on a large grid, even before the first iterate
        outcome = uncertified(scheme, idle(scheme), limit)
    if scheme.tails and outcome.status.is_success:
        outcome = on_own_nodes(outcome, run) if is_exact else validated(outcome, run)
    warned = [] if outcome.status.is_infinite else grid_warnings(outcome)
    return solution_of(outcome, run, settings, elsewhere, warned)


def _on_whole_line(
    diffusion: Diffusion, settings: Settings, run: Run, start: Start, initial: Initial | None
) -> Solution:
    """The continuous equilibrium. Its settings have its own policies as the guess."""
    if initial is not None:  # an array of payoffs belongs to the nodes of the answer without it
        scheme = solve_whole_line(diffusion, settings, run, start)[0].scheme
        payoffs = _initial_payoffs(scheme, initial)
        start = start._replace(earlier=(scheme.x, _induced(scheme, payoffs)))
    found, _ = solve_whole_line(diffusion, settings, run, start)
    if found.scheme.has_opponent and found.status.is_success:
        settings = {**settings, "guess": as_guess(policies_of(found.scheme, found.profile))}
    return solution_of(found, run, settings, start.elsewhere)


def _automatic_grid(
    diffusion: Diffusion, settings: Settings, run: Run, start: Start
) -> tuple[Grid, Settings]:
    """A grid for finite differences over where things happen, and the slopes at its ends."""
    game = diffusion.game
    is_neumann = settings["ends"] == "neumann"
    options = settings.copy()
    if game.symmetric and is_neumann and settings["impulses"] is None:
        options["impulses"] = "short"
    found, window = solve_whole_line(diffusion, options, run, start)
    grid = window.grid(diffusion, AUTOMATIC_CELLS)
    if not is_neumann:
        return grid, settings
    grid = _out_to_real_ends(grid, found.scheme)
    if settings["boundary_slopes"] is None and found.status.is_success:
        smooth = found.smooth if isinstance(found, ExactOutcome) else None
        players = players_of(found, smooth)[: len(game.solved_for)]
        slopes = slopes_past(grid, players)
        settings = {**settings, "boundary_slopes": slopes}
    return grid, settings


def as_guess(policies: Floats | None) -> Guess | None:
    """Threshold policies in the form of the argument `guess`."""
    if policies is None:
        return None
    return tuple(None if np.isnan(b) else (b, y) for b, y in policies.tolist())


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
    start = [] if settings["initial"] is None else list(settings["initial"])
    tol, scale, scaling = settings["tol"], settings["scale"], settings["scaling"]
    if settings["method"] == "default":
        guess = _policies(scheme.game, settings["guess"])
        initial = _induced(scheme, start) if start else None
        if scheme.differences == "exact" and guess is not None and not initial:
            initial = with_policies(scheme, guess)  # a coarser copy would lose its chosen nodes
        return search(scheme, run, guess, initial, elsewhere)
    scheme.check_supported(f'method="{settings["method"]}"')
    if settings["method"] == "relaxation":
        slacks = settings["slack"], settings["slack_decay"], settings["least_slack"]
        relaxed = relaxation(scheme, start, *slacks, run.check_time)
        patience = relaxed_iterations(*slacks)
        return follow(scheme, run, relaxed, "The relaxation scheme", tol, scale, patience)
    first = start[0] if start else None
    inner = SOLVERS[settings["inner"]]
    if not scheme.symmetric:
        iterates = inner(scheme.players[0], Jumps.none(scheme.x.size), first, scaling)
        return follow_control(scheme, run, iterates, scale)
    iterates = outer_iterates(scheme, first, inner, settings["warm_start"], scaling, run.check_time)
    profiles = (([v], (strategy,)) for v, strategy in iterates)
    return follow(scheme, run, profiles, "Algorithm 1", tol, scale)


def _induced(scheme: Scheme, payoffs: Iterable[Floats]) -> Profile:
    """The strategies that payoffs on the grid induce. They tell nothing of its ends or its tails."""
    x = scheme.grid.nodes
    induced = [scheme.greedy(np.interp(scheme.x, x, v), i)[0] for i, v in enumerate(payoffs)]
    if not scheme.tails:
        return tuple(induced)
    return carried(x[1:-1], [own[scheme.core][1:-1] for own in induced], scheme)


def solution_of(
    outcome: Outcome, run: Run, settings: Settings, explain: bool, warned: Sequence[str] = ()
) -> Solution:
    """The solution, with all that there is to say of it.

    Only a search that has looked everywhere is asked to `explain` its failure.
    """
    scheme, status, message = outcome.scheme, outcome.status, outcome.message
    if explain and status is Status.CYCLING and settings["method"] == "default":
        message = explanation(outcome, run)
    if not (scheme.tails and status.is_success):  # it is then a statement about the grid
        span = float(scheme.grid.nodes[0]), float(scheme.grid.nodes[-1])
        outcome = replace(_sensible(outcome) if scheme.tails else outcome, valid=span, known=span)
    exact = outcome if isinstance(outcome, ExactOutcome) else None
    family = exact.family if exact else status.is_success and is_in_family(scheme, outcome.profile)
    if status.is_success and outcome.change:
        low, high = outcome.valid
        message += f" It holds for starts in [{low:.4g}, {high:.4g}]; beyond, {outcome.change}."
    if family:
        message += f" {FAMILY}"
    return Solution(
        game=scheme.game,
        grid=scheme.grid,
        players=players_of(outcome, exact.smooth if exact else None),
        status=status,
        message=" ".join([message, *notes(outcome)]),
        history=tuple(run.history),
        settings={**settings, **scheme.options},
        period=outcome.period,
        degeneracy=outcome.degeneracy,
        warnings=(*unreachable_targets(scheme), *warned),
        name=scheme.game.name,
        version=_version.VERSION,
        family=family,
        valid=outcome.valid,
        _tails=scheme.tails,
        _error=exact.error if exact else None,
    )


def _sensible(outcome: Outcome) -> Outcome:
    """A failure, with strategies that mean something.

    Those that act only far away, or push as far as the tails go, do not. In their place come
    strategies that paste smoothly, or else the players' rest.
    """
    scheme = outcome.scheme
    policies = policies_of(scheme, outcome.profile)
    is_near = (inside(policies, scheme.grid.nodes) | np.isnan(policies)).all()
    is_sensible = is_near and not any(runaway_ways(scheme, own) for own in outcome.profile)
    is_arbitrary = not is_sensible or outcome.status is Status.UNBOUNDED
    roots = []
    if scheme.has_opponent and is_arbitrary:
        roots = smooth_policies(scheme, FALLBACK_STARTS)
    if is_sensible and not roots:
        return outcome
    profile = with_policies(scheme, roots[0]) if roots else idle(scheme)
    try:
        payoffs = payoffs_of(scheme, profile)
    except EndlessImpulses:  # the nodes are too far apart for that root
        payoffs = payoffs_of(scheme, profile := idle(scheme))
    gaps = outcome.gaps if outcome.status.is_infinite else nash_gaps(scheme, profile)
    return replace(outcome, profile=profile, payoffs=payoffs, gaps=gaps)


def _out_to_real_ends(grid: Grid, scheme: Scheme) -> Grid:
    """The grid, carried on to any real end. Where that is far, it takes the nodes of `scheme`."""
    real = np.array(scheme.game.state_space)
    ends = np.where(np.isfinite(real), real, grid.nodes[[0, -1]])
    if (ends == grid.nodes[[0, -1]]).all():
        return grid
    if np.ptp(ends) > MAX_STRETCH * np.ptp(grid.nodes):  # even steps would miss where things happen
        beyond = scheme.x[inside(scheme.x, ends) & ~inside(scheme.x, grid.nodes)]
        return Grid(np.unique([*ends, *grid.nodes, *beyond]))
    return Grid(np.linspace(ends[0], ends[1], len(grid)))


def _checked_guess(game: AnyGame, guess: Sequence[Sequence[float] | None] | None) -> Guess | None:
    if guess is None:
        return None
    if not game.has_opponent:
        raise ValueError("guess is for games; a control problem has one answer, and needs none")
    form = "guess must hold (threshold, target) or None for each player, as in [(-2, 1), (2, -1)]"
    if not isinstance(guess, Sequence | np.ndarray) or len(guess) not in (2, 2 - game.symmetric):
        raise ValueError(form)
    policies = [np.full(2, np.nan) if own is None else reals(own, "guess") for own in guess]
    for policy, terms in zip(policies, game.terms, strict=False):
        if policy.shape != (2,):
            raise ValueError(form)
        if terms.direction * (policy[1] - policy[0]) <= 0:
            raise ValueError(f"guess: {terms.name} cannot push from {policy[0]:g} to {policy[1]:g}")
    return as_guess(np.array(policies))


def _policies(game: AnyGame, guess: Guess | None) -> Floats | None:
    """A guess as the threshold policies of those who are solved for."""
    if guess is None:
        return None
    return np.array([own or (np.nan, np.nan) for own in guess])[: len(game.solved_for)]


def _initial_payoffs(scheme: Scheme, initial: Initial) -> Floats:
    """A row over the grid for each player who is solved for."""
    players = len(scheme.players)
    x = scheme.grid.nodes
    givens: object = initial
    if isinstance(initial, Solution):
        wholes = [player.extended() for player in initial.players[:players]]
        givens = [np.interp(x, whole.x, whole.payoff) for whole in wholes]
    elif players == 1 and not (isinstance(initial, np.ndarray) and initial.ndim == 2):
        givens = [initial]
    if not isinstance(givens, list | tuple | np.ndarray) or len(givens) != players:
        raise ValueError("initial must hold one payoff over the grid for each player solved for")
    payoffs = []
    for given in givens:
        if isinstance(given, str):
            given = Formula(given, parameters=scheme.game.parameters)
        if callable(given) or not np.ndim(given):
            given = sample(given if callable(given) else finite(given, "initial"), "initial", x)
        if (payoff := reals(given, "initial")).shape != x.shape:
            raise ValueError(f"initial has shape {payoff.shape}, but the grid's is {x.shape}")
        payoffs.append(payoff)
    return np.array(payoffs)
