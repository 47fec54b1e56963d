"""A multistart search for all the equilibria of a game.

The smooth-pasting conditions are solved by Newton's method from thousands of starting points,
without imposing any symmetry. Each root that is close to the best responses to it becomes the only
start of the default method, and the result is refined. Unlike an iteration of best responses,
Newton's method also converges to the equilibria that repel best responses.
"""

import html
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, overload

import numpy as np

from ..continuous.refined import Refined
from ..continuous.refinement import refine
from ..core.budget import OutOfBudget
from ..core.grids import Grid
from ..core.inputs import Floats, ignoring_underflow, positive
from ..diffusion.diffusion import Diffusion
from ..discrete.discretize import OPEN, coarsened, discretize
from ..discrete.run import Run
from ..discrete.scheme import Scheme
from ..discrete.strategies import with_policies
from ..files.tables import Table
from ..model.games import AnyGame, center_of, without_symmetry
from ..search.certificate import Candidate, Certifier
from ..search.default_method import COARSE_CELLS, lone_starts, settle
from ..search.newton import Estimate
from ..search.nodes import chain_through
from ..search.pasting import smooth_policies
from ..search.regions import RefinementError
from ..search.solution import Settings, Solution, Strategy
from ..search.solve import as_guess, solve, solve_with
from ..search.window import first_windows, window_over

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STARTS = 2048  # the number of starts of Newton's method on the smooth-pasting conditions
ITERATIONS = 1000  # the budget of best-response iterations for examining the roots
SAME_ON_GRID = 0.02  # policies within this fraction of the grid's span count as the same
SAME_WHEN_REFINED = 1e-6  # the corresponding fraction for two refined equilibria
MAX_CERTIFIED_ROOTS = 256  # only a continuum of equilibria gives more roots than this
MAX_RESTARTS = 6  # the number of rejected roots from which best responses are iterated
NO_PROOF = "A search is not a proof: there may be others."

Pair = tuple[Solution, Solution | Refined]  # an equilibrium, and the most exact form of it


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Sequence[Solution]):
    """A sequence of certified solutions that `refine` accepts. A family appears only once.

    Attributes
    ----------
    refined : tuple of Refined
        The continuous equilibrium that corresponds to each solution.
    others : tuple of Solution
        Solutions that are certified on their grids, but that `refine` does not take: as a rule,
        a player forces her opponent's hand in them.
    note : str
        What was found, and what that does not prove.
    """

    game: AnyGame
    solutions: tuple[Solution, ...]
    refined: tuple[Refined, ...]
    others: tuple[Solution, ...]
    note: str

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Solution, ...]: ...
    def __getitem__(self, index: int | slice) -> Solution | tuple[Solution, ...]:
        return self.solutions[index]

    def __len__(self) -> int:
        return len(self.solutions)

    def __repr__(self) -> str:
        return f"{self.table()!r}\n{self._footer}" if self.solutions or self.others else self.note

    def _repr_html_(self) -> str:
        table = self.table()._repr_html_() if self.solutions or self.others else ""
        return f'{table}<p class="tex2jax_ignore mathjax_ignore">{html.escape(self._footer)}</p>'

    @property
    def _footer(self) -> str:
        """The note, with a pointer to `others` if there are unrefined solutions."""
        return self.note + (" The unrefined ones are in .others." if self.others else "")

    def table(self) -> Table:
        """Tabulate each equilibrium's kind, thresholds and targets, refined where possible."""
        rows = []
        pairs: list[Pair] = [*zip(self, self.refined, strict=True), *((s, s) for s in self.others)]
        for number, (solution, best) in enumerate(pairs):
            row: dict[str, object] = {"number": number if best is not solution else None}
            row["kind"] = self._kind(solution) + (", not refined" if best is solution else "")
            players: Sequence[Strategy] = best.players
            for i, player in enumerate(players, start=1):
                row[f"threshold {i}"] = player.threshold
                row[f"target {i}"] = player.threshold_target
            rows.append(row)
        return Table.from_rows(rows)

    def plot(self) -> "Figure":
        """Draw their strategies one above the other, and their payoffs together."""
        from ..plots.equilibria import equilibria_figure

        return equilibria_figure(self)

    def _kind(self, solution: Solution) -> str:
        if solution.family:
            return "family"
        if not self.game.symmetric:
            return "isolated"
        return "symmetric" if solution.known_game().symmetric else "not symmetric"


@ignoring_underflow
def equilibria(
    game: AnyGame, grid: Grid | None = None, *, time_limit: float | None = None
) -> Equilibria:
    """Search for all the equilibria of a game, and return each one once.

    The smooth-pasting conditions are solved by Newton's method from 2,048 starts, without imposing
    any symmetry. Each promising root is then solved for, certified and refined. A continuum of
    equilibria that are shifts or multiples of one another is reported once, as a *family*. The
    search does not prove that there are no other equilibria.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
        The game to search. An asymmetric equilibrium of a symmetric game has
        ``game.without_symmetry()`` as its ``game``.
    grid : Grid, optional
        The grid on which to solve. By default each equilibrium is solved on the whole state space.
    time_limit : float, optional
        The number of seconds after which the equilibria found so far are returned.

    Returns
    -------
    Equilibria
        A sequence of `Solution` objects, with their ``refined`` forms, the ``others`` that could
        not be refined, a ``note`` on what was found, ``table()`` and ``plot()``.

    Examples
    --------
    Every shift of an equilibrium of the linear game is another equilibrium.

    >>> import qvigames as qg
    >>> found = qg.equilibria(qg.catalogue.game("linear"))
    >>> print(len(found), found[0].family)
    1 True
    >>> print(f"{found[0].threshold_target - found[0].threshold:.3f}")
    4.348
    """
    budget = Run(ITERATIONS, None if time_limit is None else positive(time_limit, "time_limit"))
    first = solve(game, grid, time_limit=time_limit, warn=False)
    found = _DistinctEquilibria()
    ending = ""
    found.add(first)
    if game.symmetric and first.success:
        member = _solved_near(without_symmetry(game), first.policies, first, budget)
        if member.family:
            found.add(member)
    try:
        for policies in _candidate_policies(game, first, found, budget):
            budget.check_time()
            if not found.has(policies):
                variant = _game_for(game, policies, first)
                found.add(_solved_near(variant, policies, first, budget))
    except OutOfBudget as limit:
        ending = f" The search was stopped by {limit}."
    pairs = sorted(
        found.smooth, key=lambda pair: (not pair[1].game.symmetric, *pair[1].policies.flat)
    )
    return Equilibria(
        game=game,
        solutions=tuple(solution for solution, _ in pairs),
        refined=tuple(refined for _, refined in pairs),
        others=tuple(found.others),
        note=_note(found, first) + ending,
    )


@dataclass
class _DistinctEquilibria:
    """The distinct equilibria found so far: `smooth` ones with their refinements, and `others`."""

    smooth: list[tuple[Solution, Refined]] = field(default_factory=list)
    others: list[Solution] = field(default_factory=list)

    def has(self, policies: Floats, refined: bool = False) -> bool:
        """Return whether `policies` match a known equilibrium, or a member of a known family.

        If the policies are `refined`, they are compared only with refined equilibria, and to a much
        tighter tolerance.
        """
        known: list[Pair] = list(self.smooth)
        if not refined:
            known += [(other, other) for other in self.others]
        for solution, best in known:
            own = best.policies
            if solution.family:
                own = _nearest_member(own, policies, _is_scaling_family(solution))
            tolerance = (SAME_WHEN_REFINED if refined else SAME_ON_GRID / 4) * np.ptp(solution.x)
            if np.allclose(policies, own, rtol=0, atol=tolerance, equal_nan=True):
                return True
        return False

    def add(self, solution: Solution) -> None:
        """Keep `solution`, if it is a success and is new."""
        if not solution.success:
            return
        policies = solution.policies
        span = np.ptp(solution.x)
        with suppress(RefinementError):
            refined = refine(solution)
            # If the grid's ends affect the solution, refinement may lead to another equilibrium.
            if solution.family or _has_borders(refined, policies, 4 * SAME_ON_GRID * span):
                self._keep(solution, refined)
                return
        if not any(
            np.allclose(policies, other.policies, 0, SAME_ON_GRID * span, equal_nan=True)
            for other in self.others
        ):
            self.others.append(solution)

    def _keep(self, solution: Solution, refined: Refined) -> None:
        """Add a refined equilibrium, unless it is already known."""
        if solution.family:  # the family replaces any of its members that was listed as isolated
            family = _DistinctEquilibria([(solution, refined)])
            self.smooth = [
                (other, exact)
                for other, exact in self.smooth
                if other.family or not family.has(exact.policies, refined=True)
            ]
        if not self.has(refined.policies, refined=True):
            self.smooth.append((solution, refined))


def _has_borders(refined: Refined, policies: Floats, tolerance: float) -> bool:
    """Return whether each player's (threshold, target) is near one of her refined borders."""
    for player, own, policy in zip(refined.players, refined.policies, policies, strict=True):
        is_near = np.isclose([own, *player.borders], policy, 0, tolerance, equal_nan=True)
        if not is_near.all(axis=1).any():
            return False
    return True


def _candidate_policies(
    game: AnyGame, first: Solution, found: _DistinctEquilibria, budget: Run
) -> Iterator[Floats]:
    """Yield thresholds and targets that are close to an equilibrium on a coarse grid.

    First come the roots of the smooth-pasting conditions that are near their own best responses.
    The default method's iteration is then run from the rejected roots with the smallest Nash gaps,
    and from each player's best response to an idle opponent. Nothing is yielded for a single
    controller, whose solution needs no search.
    """
    if not game.has_opponent:
        return
    certifier = Certifier(_coarse_scheme(game, first), budget)
    rejected: list[Candidate] = []
    for root in smooth_policies(certifier.scheme, STARTS)[:MAX_CERTIFIED_ROOTS]:
        if found.has(root):
            continue
        if candidate := certifier.certify(with_policies(certifier.scheme, root)):
            if candidate.is_near_its_replies or candidate.is_close:
                yield root
            else:
                rejected.append(candidate)
    rejected.sort(key=lambda candidate: max(candidate.gaps))
    for start in filter(None, [*rejected[:MAX_RESTARTS], *lone_starts(certifier)]):
        settled = settle(Certifier(certifier.scheme, budget), Estimate(start), is_final=False)
        if settled and settled.candidate.is_close:
            yield settled.candidate.policies


def _coarse_scheme(game: AnyGame, first: Solution) -> Scheme:
    """Discretize the game coarsely and without its symmetry, for the search.

    The scheme covers the user's grid if there is one, and otherwise all the features of the game.
    """
    general = without_symmetry(game)
    if not first.has_open_ends:
        return coarsened(discretize(general, first.grid), COARSE_CELLS)
    diffusion = first.diffusion
    window, _ = first_windows(diffusion)
    if first.success:
        window = window_over(diffusion, np.append(first.x, [window.low, window.high]))
    grid = window.grid(diffusion, COARSE_CELLS * 6 // 5)
    return chain_through(Diffusion(general), grid, OPEN, np.empty(0))


def _game_for(game: AnyGame, policies: Floats, first: Solution) -> AnyGame:
    """Return `game`, without its symmetry if the two `policies` are not mirror images."""
    if (center := center_of(game)) is None:
        return game
    tolerance = SAME_ON_GRID / 4 * np.ptp(first.x)
    mirrored = np.allclose(policies[0], 2 * center - policies[1], 0, tolerance, equal_nan=True)
    return game if mirrored else without_symmetry(game)


def _solved_near(game: AnyGame, policies: Floats, first: Solution, budget: Run) -> Solution:
    """Solve the game with the settings of `first`, using `policies` as the only start."""
    settings: Settings = {
        **first.settings,
        "impulses": None,
        "boundary_slopes": None,
        "guess": as_guess(policies),
    }
    grid = None if first.has_open_ends else first.grid
    return solve_with(game, grid, settings, budget.aside(settings["max_iter"]), elsewhere=False)


def _is_scaling_family(solution: Solution) -> bool:
    """Return whether the members of the solution's family are multiples, rather than shifts."""
    if solution.has_open_ends:
        return solution.diffusion.ends[0].is_singular
    return solution.grid.is_geometric


def _nearest_member(own: Floats, policies: Floats, geometric: bool) -> Floats:
    """Shift the policies `own`, or scale them if `geometric`, to match `policies` on average."""
    return own * np.mean(policies / own) if geometric else own + np.mean(policies - own)


def _note(found: _DistinctEquilibria, first: Solution) -> str:
    """Describe in words what the search has found."""
    families = sum(solution.family for solution, _ in found.smooth)
    isolated = len(found.smooth) - families + len(found.others)
    counts = []
    if isolated or not families:
        counts.append(f"{isolated} equilibri{'um' if isolated == 1 else 'a'}")
    if families:
        counts.append(f"{families} famil{'y' if families == 1 else 'ies'} of equilibria")
    sentences = [f"Found {' and '.join(counts)}."]
    if families:
        sentences.append("A family's members are shifts of the one that is shown.")
    if found.others:
        sentences.append('Those marked "not refined" are certified only on their grids.')
    if not (found.smooth or found.others or first.status == "cycling"):
        sentences.append(first.message)
    return " ".join([*sentences, NO_PROOF])
