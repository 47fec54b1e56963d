"""The function `solve`: it checks the arguments, runs the chosen method and builds the result."""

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
    """Compute a Nash equilibrium of an impulse game, or solve an impulse control problem.

    Between impulses the state follows dX = mu(X) dt + sigma(X) dW. Each player earns a running
    payoff f, pays a cost c(x, d) for her own impulse of size d from the state x, receives a gain
    g(x, d) for her opponent's, and maximizes her expected total, discounted at the rate rho. In
    equilibrium her value function V solves the quasi-variational inequalities [1]_ [2]_ ::

        max(LV + f, MV - V) = 0    where her opponent waits,
        V = HV                     where her opponent intervenes.

    Here LV = sigma^2 V'' / 2 + mu V' - rho V. The intervention operator MV(x) is the maximum of
    V(y) - c(x, |y - x|) over her targets y, and HV(x) = V(y) + g(x, |y - x|) for her opponent's
    target y. A control problem has no opponent, and hence only the first equation.

    Whichever method finds the strategies, they are certified by computing each player's best
    response on the nodes with Howard's policy iteration [3]_.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
        The problem to solve.
    grid : Grid, optional
        With a grid, the discrete game on its nodes is solved. Without one, the default method
        solves the continuous game on its whole state space, and the grid of the result serves
        only to display the answer.
    method : {"default", "paper", "relaxation"}
        The default method applies Newton's method to the best-response map, from several starts.
        "paper" is Algorithm 1 of [1]_ for a symmetric game, and the `inner` solver by itself for
        a control problem. "relaxation" is an earlier iterative scheme for general games.
    impulses : {"short", "unrestricted"}, sequence of float, or callable, optional
        The admissible impulses: to any node short of the mirror node (the default for a symmetric
        game with Neumann ends), to any node (the default otherwise), or of the given sizes, which
        may be a function of x.
    boundary_slopes : (float, float), optional
        The values of V' at the left and the right Neumann end; for a `Game`, a pair for each
        player. By default they are derived from the cost and the gain.
    differences : {"upwind", "central", "exact"}, optional
        How L is discretized; see `discretize`. The default is "exact" for the default method with
        no grid ("central" if the ends are Neumann), and otherwise "upwind", as in the paper.
    ends : {"neumann", "open"}, optional
        Whether the ends of the grid reflect the state, as in the paper, or the state space
        continues beyond them. The default is "open" for the default method with no grid or with
        exact differences, and otherwise "neumann".
    initial : array_like, float, str, callable or Solution, optional
        An initial payoff, which induces the first strategy; for a `Game`, one for each player.
        The default method needs none, and the other methods start from zero by default.
    guess : sequence of (float, float) or None, optional
        For each player, a threshold and its target, or None if she never intervenes. The default
        method starts from these, so a guess selects among several equilibria.
    max_iter : int, optional
        The maximum number of iterations, on all grids together. The default is 5,000 for a game
        and 100,000 for a control problem.
    time_limit : float, optional
        The number of seconds after which the best strategies so far are returned.
    tol, scale : float
        Algorithm 1 and the relaxation scheme stop once ``|change| / max(|v|, scale) < tol`` for
        the payoff v, and the certificate holds.
    inner : {"fixed-point", "howard", "stopping", "penalty"}
        The solver of control problems in the paper's method: Algorithm 2, Howard's policy
        iteration, iterated optimal stopping or penalized policy iteration.
    warm_start : bool
        Whether the inner solver starts from the previous payoff (the default) or from an empty
        intervention region. Algorithm 1 has the same iterates either way.
    scaling : float
        The factor lambda by which the inner solver multiplies Mv - v.
    slack, slack_decay, least_slack : float
        The relaxation scheme's initial slack, in units of payoff; the factor by which the slack
        shrinks in each iteration; and its floor.
    progress : bool
        Whether to show a progress bar.
    warn : bool
        Whether to issue each of ``solution.warnings`` as a `GridWarning`.

    Returns
    -------
    Solution
        Printing it gives a summary. Its main attributes follow; the strategy and the payoff are
        those of player 1, and ``players[1]`` has the same attributes for player 2.

        - ``success``, ``status``, ``message``: how the computation ended; see the Notes.
        - ``threshold``, ``threshold_target``: the state at which she starts to intervene, and the
          state to which she moves from there. Both are None if she never intervenes.
        - ``band``: the two thresholds and targets of a controller who pushes both ways.
        - ``payoff_at(x)``, ``slope_at(x)``: her value function V and its derivative V'.
        - ``x``, ``payoff``, ``intervenes``, ``target``: the nodes, and arrays over them.
        - ``nash_gap``: the most that a player can gain by a unilateral deviation.
        - ``error``: the estimated relative error of the thresholds, targets and payoffs.
        - ``valid``: the interval of initial states for which the result holds.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. A failure to find an equilibrium raises nothing, so check
        ``success``.

    See Also
    --------
    equilibria : Search for all the equilibria of a game.
    refine : Compute the continuous equilibrium from a solution on a grid.
    verify, simulate : Check a solution by the verification theorem, or by Monte Carlo.

    Notes
    -----
    If ``success`` is true, then from every initial state in ``valid`` the returned strategies earn
    the returned payoffs, to within ``error``, and no player gains more than ``nash_gap`` by
    deviating alone. On a given grid with Neumann ends, the gap is that of the discrete game.

    The ``status`` is one of the following, of which the first two are successes.

    - "converged": the Nash gap is zero, up to rounding error.
    - "approximate": the gap is positive, but small enough for the grid's step to explain it.
    - "cycling": the iterates entered a cycle, or no close equilibrium was found.
    - "degenerate": the strategies stand for infinitely many impulses.
    - "unbounded": a payoff is infinite, or a farther or later impulse is always better.
    - "unsettled": the payoffs still changed as the nodes were refined or extended.
    - "max_iterations": `max_iter` or `time_limit` was reached.

    A failure suggests, but does not prove, that the game has no equilibrium.

    References
    ----------
    .. [1] D. Zabaljauregui, "A fixed-point policy-iteration-type algorithm for symmetric
       nonzero-sum stochastic impulse control games", Applied Mathematics & Optimization, 2020.
    .. [2] R. Aïd, M. Basei, G. Callegaro, L. Campi and T. Vargiolu, "Nonzero-sum stochastic
       differential games with impulse controls: a verification theorem with applications",
       Mathematics of Operations Research, 2020.
    .. [3] R. A. Howard, Dynamic Programming and Markov Processes, MIT Press, 1960.

    Examples
    --------
    In the linear game, player 1 likes high states, and player 2 is her mirror image.

    >>> import qvigames as qg
    >>> game = qg.SymmetricGame(
    ...     drift=0, volatility=0.15, discount=0.02, running="x + 3", cost="100 + 15d", gain="15d"
    ... )
    >>> solution = qg.solve(game)
    >>> solution.success
    True
    >>> print(f"below {solution.threshold:.4f}, push up to {solution.threshold_target:.4f}")
    below -2.8238, push up to 1.5243
    >>> print(f"{solution.payoff_at(0):.3f}")
    147.177

    With a grid, the discrete game is solved, so the threshold is one of the nodes.

    >>> discrete = qg.solve(game, qg.Grid.uniform(4, 1 / 64))
    >>> print(discrete.success, f"{discrete.threshold:.1f}")
    True -2.8
    """
    check_game(game)
    if one_of(method, "method", METHODS) == "paper" and game.has_opponent and not game.symmetric:
        raise ValueError('method="paper" needs a SymmetricGame; use the default method')
    if method == "relaxation" and not game.has_opponent:
        raise ValueError('method="relaxation" needs two players; use the default method')
    usual_differences, usual_ends = "upwind", "neumann"
    if method == "default" and grid is None:
        usual_differences = "central" if ends == "neumann" else "exact"
        usual_ends = "open"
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


DEFAULTS = {
    name: parameter.default for name, parameter in inspect.signature(solve).parameters.items()
}


def solve_with(
    game: AnyGame,
    grid: Grid | None,
    settings: Settings,
    run: Run,
    initial: Initial | None = None,
    elsewhere: bool = True,
) -> Solution:
    """Do the work of `solve`, given `settings` that have already been checked.

    If `elsewhere` is false, the default method tries only the given guess or initial payoff, and
    none of its own starts.
    """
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
    except OutOfBudget as limit:  # on a large grid, time can run out before the first iterate
        outcome = uncertified(scheme, idle(scheme), limit)
    if scheme.tails and outcome.status.is_success:
        outcome = on_own_nodes(outcome, run) if is_exact else validated(outcome, run)
    warned = [] if outcome.status.is_infinite else grid_warnings(outcome)
    return solution_of(outcome, run, settings, elsewhere, warned)


def _on_whole_line(
    diffusion: Diffusion, settings: Settings, run: Run, start: Start, initial: Initial | None
) -> Solution:
    """Solve the continuous game on its whole state space.

    The thresholds and targets of an equilibrium are stored as the guess in the solution's settings,
    so that solving again with those settings selects the same equilibrium.
    """
    if initial is not None:  # an array refers to the nodes that a solve without `initial` chooses
        scheme = solve_whole_line(diffusion, settings, run, start)[0].scheme
        payoffs = _initial_payoffs(scheme, initial)
        start = start._replace(earlier=(scheme.x, _induced_strategies(scheme, payoffs)))
    found, _ = solve_whole_line(diffusion, settings, run, start)
    if found.scheme.has_opponent and found.status.is_success:
        settings = {**settings, "guess": as_guess(policies_of(found.scheme, found.profile))}
    return solution_of(found, run, settings, start.elsewhere)


def _automatic_grid(
    diffusion: Diffusion, settings: Settings, run: Run, start: Start
) -> tuple[Grid, Settings]:
    """Choose a finite-difference grid when the user gives none, and return it with the settings.

    The continuous game is solved first, and the grid covers the window on which that solution was
    found. At Neumann ends, the boundary slopes are those of the continuous value functions, unless
    the user gave slopes or the continuous game was not solved.
    """
    game = diffusion.game
    is_neumann = settings["ends"] == "neumann"
    options = settings.copy()
    if game.symmetric and is_neumann and settings["impulses"] is None:
        options["impulses"] = "short"
    found, window = solve_whole_line(diffusion, options, run, start)
    grid = window.grid(diffusion, AUTOMATIC_CELLS)
    if not is_neumann:
        return grid, settings
    grid = _extended_to_finite_ends(grid, found.scheme)
    if settings["boundary_slopes"] is None and found.status.is_success:
        smooth = found.smooth if isinstance(found, ExactOutcome) else None
        players = players_of(found, smooth)[: len(game.solved_for)]
        slopes = slopes_past(grid, players)
        settings = {**settings, "boundary_slopes": slopes}
    return grid, settings


def as_guess(policies: Floats | None) -> Guess | None:
    """Convert rows (threshold, target) to the form of `guess`, where a row of NaN becomes None."""
    if policies is None:
        return None
    return tuple(None if np.isnan(b) else (b, y) for b, y in policies.tolist())


@contextlib.contextmanager
def progress_bar(shown: bool, label: str, total: int | None = None) -> Iterator["tqdm | None"]:
    """Yield a progress bar if it is to be `shown`, and otherwise None.

    tqdm is imported only when needed, because it imports ipywidgets.
    """
    if not shown:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total) as bar:
        yield bar


def _run_method(scheme: Scheme, settings: Settings, run: Run, elsewhere: bool) -> Outcome:
    """Run the method that `settings` names on a discretized game."""
    start = [] if settings["initial"] is None else list(settings["initial"])
    tol, scale, scaling = settings["tol"], settings["scale"], settings["scaling"]
    if settings["method"] == "default":
        guess = _policies(scheme.game, settings["guess"])
        initial = _induced_strategies(scheme, start) if start else None
        if scheme.differences == "exact" and guess is not None and not initial:
            initial = with_policies(scheme, guess)  # a coarser grid would drop the special nodes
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


def _induced_strategies(scheme: Scheme, payoffs: Iterable[Floats]) -> Profile:
    """Return the greedy strategies that the given payoffs on the grid induce.

    With open ends, the payoffs say nothing about the tails or the grid's two end nodes, so the
    strategies are extended to those from the interior nodes.
    """
    x = scheme.grid.nodes
    induced = [scheme.greedy(np.interp(scheme.x, x, v), i)[0] for i, v in enumerate(payoffs)]
    if not scheme.tails:
        return tuple(induced)
    return carried(x[1:-1], [own[scheme.core][1:-1] for own in induced], scheme)


def solution_of(
    outcome: Outcome, run: Run, settings: Settings, explain: bool, warned: Sequence[str] = ()
) -> Solution:
    """Build the `Solution` for an outcome, with its full message and its warnings.

    If `explain` is true and the default method found no close equilibrium, the message describes
    how the best responses cycle. That is meaningful only if the search has tried all its starts.
    """
    scheme, status, message = outcome.scheme, outcome.status, outcome.message
    if explain and status is Status.CYCLING and settings["method"] == "default":
        message = explanation(outcome, run)
    if not scheme.tails or status.is_failure:  # the result then holds only on the grid
        span = float(scheme.grid.nodes[0]), float(scheme.grid.nodes[-1])
        if scheme.tails:
            outcome = _with_meaningful_strategies(outcome)
        outcome = replace(outcome, valid=span, known=span)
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


def _with_meaningful_strategies(outcome: Outcome) -> Outcome:
    """Choose the strategies to report after a failure with open ends.

    Strategies that intervene only beyond the grid, or that push to the end of a tail, are artefacts
    of the truncation. They are replaced by the most central root of the smooth-pasting conditions,
    or, if there is none, by strategies that intervene only where they must. The strategies of an
    unbounded game are also replaced if there is a root. All other strategies, and the status, are
    left unchanged.
    """
    scheme = outcome.scheme
    policies = policies_of(scheme, outcome.profile)
    is_near = (inside(policies, scheme.grid.nodes) | np.isnan(policies)).all()
    is_sensible = is_near and not any(runaway_ways(scheme, each) for each in outcome.profile)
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
        profile = idle(scheme)
        payoffs = payoffs_of(scheme, profile)
    gaps = outcome.gaps if outcome.status.is_infinite else nash_gaps(scheme, profile)
    return replace(outcome, profile=profile, payoffs=payoffs, gaps=gaps)


def _extended_to_finite_ends(grid: Grid, scheme: Scheme) -> Grid:
    """Extend the grid to each finite end of the state space.

    The result is a uniform grid of the same size, unless that would be over `MAX_STRETCH` times as
    wide and so too coarse around the thresholds. In that case the grid is kept, and the nodes of
    `scheme` fill the distance to the ends.
    """
    bounds = np.array(scheme.game.state_space)
    ends = np.where(np.isfinite(bounds), bounds, grid.nodes[[0, -1]])
    if (ends == grid.nodes[[0, -1]]).all():
        return grid
    if np.ptp(ends) > MAX_STRETCH * np.ptp(grid.nodes):
        beyond = scheme.x[inside(scheme.x, ends) & ~inside(scheme.x, grid.nodes)]
        return Grid(np.unique([*ends, *grid.nodes, *beyond]))
    return Grid(np.linspace(ends[0], ends[1], len(grid)))


def _checked_guess(game: AnyGame, guess: Sequence[Sequence[float] | None] | None) -> Guess | None:
    """Validate the argument `guess`, and return it as a tuple of pairs or None."""
    if guess is None:
        return None
    if not game.has_opponent:
        raise ValueError("guess is for games; a control problem has one answer, and needs none")
    form = "guess must hold (threshold, target) or None for each player, as in [(-2, 1), (2, -1)]"
    lengths = (1, 2) if game.symmetric else (2,)
    if not isinstance(guess, Sequence | np.ndarray) or len(guess) not in lengths:
        raise ValueError(form)
    policies = [np.full(2, np.nan) if pair is None else reals(pair, "guess") for pair in guess]
    for policy, terms in zip(policies, game.terms, strict=False):
        if policy.shape != (2,):
            raise ValueError(form)
        if terms.direction * (policy[1] - policy[0]) <= 0:
            raise ValueError(f"guess: {terms.name} cannot push from {policy[0]:g} to {policy[1]:g}")
    return as_guess(np.array(policies))


def _policies(game: AnyGame, guess: Guess | None) -> Floats | None:
    """Convert a guess to an array with a row (threshold, target) for each player solved for."""
    if guess is None:
        return None
    policies = np.array([pair or (np.nan, np.nan) for pair in guess])
    return policies[: len(game.solved_for)]


def _initial_payoffs(scheme: Scheme, initial: Initial) -> Floats:
    """Evaluate the argument `initial` on the grid, with a row for each player solved for."""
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
        payoff = reals(given, "initial")
        if payoff.shape != x.shape:
            raise ValueError(f"initial has shape {payoff.shape}, but the grid's is {x.shape}")
        payoffs.append(payoff)
    return np.array(payoffs)
