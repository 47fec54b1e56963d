"""All the equilibria of a game that a wide search can find.

The pasting conditions are solved from thousands of starting points, without any symmetry. Each
root that its best responses do not reject is solved for by the default method, from there and
from nowhere else, and is then refined. Newton's method does not mind whether an equilibrium
attracts best responses or repels them.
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

STARTS = 2048  # of Newton's method on the pasting conditions
ITERATIONS = 1000  # of certifying and settling them
SAME_ON_GRID = 0.02  # of the grid's span: policies on a grid that are this close are one
SAME_WHEN_REFINED = 1e-6  # the corresponding fraction for two refined equilibria
MAX_CERTIFIED_ROOTS = 256  # only a continuum of equilibria gives more roots than this
MAX_RESTARTS = 6  # the number of rejected roots from which best responses are iterated
NO_PROOF = "A search is not a proof: there may be others."

Pair = tuple[Solution, Solution | Refined]  # an equilibrium, and the most exact form of it


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Sequence[Solution]):
    """A sequence of certified solutions, which `refine` takes. A family appears once.

    Attributes
    ----------
    refined : tuple of Refined
        Each of them off the grid.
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
        """The note, and where a program finds the equilibria that have no number."""
        return self.note + (" The unrefined ones are in .others." if self.others else "")

    def table(self) -> Table:
        """A row for each: its kind, and each threshold and target, refined if possible."""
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
    """Search widely for the equilibria of a game, and return each once.

    Parameters
    ----------
    game : SymmetricGame, Game or ControlProblem
        An equilibrium of a symmetric game that is not itself symmetric has, as its ``game``,
        ``game.without_symmetry()``.
    grid : Grid, optional
        By default each equilibrium is solved on the whole state space.
    time_limit : float, optional
        Seconds after which those found so far are returned.
    """
    clock = Run(ITERATIONS, None if time_limit is None else positive(time_limit, "time_limit"))
    first = solve(game, grid, time_limit=time_limit, warn=False)
    found = _Found()
    ending = ""
    found.add(first)
    if game.symmetric and first.success:
        member = _solved_near(without_symmetry(game), first.policies, first, clock)
        if member.family:
            found.add(member)
    try:
        for policies in _proposals(game, first, found, clock):
            clock.check_time()
            if not found.has(policies):
                found.add(_solved_near(_game_for(game, policies, first), policies, first, clock))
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
class _Found:
    """The distinct equilibria so far."""

    smooth: list[tuple[Solution, Refined]] = field(default_factory=list)
    others: list[Solution] = field(default_factory=list)

    def has(self, policies: Floats, refined: bool = False) -> bool:
        """Whether these policies are those of one of them, or of another member of its family."""
        known: list[Pair] = [
            *self.smooth,
            *([] if refined else [(other, other) for other in self.others]),
        ]
        for solution, best in known:
            own = best.policies
            if solution.family:
                own = _shifted(own, policies, _is_scaled(solution))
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
            # On a grid that shapes the answer, refining leads somewhere else.
            if solution.family or _has_borders(refined, policies, 4 * SAME_ON_GRID * span):
                self._keep(solution, refined)
                return
        if not any(
            np.allclose(policies, other.policies, 0, SAME_ON_GRID * span, equal_nan=True)
            for other in self.others
        ):
            self.others.append(solution)

    def _keep(self, solution: Solution, refined: Refined) -> None:
        if solution.family:  # it stands for any member that was found as a symmetric one
            alone = _Found([(solution, refined)])
            self.smooth = [
                p for p in self.smooth if p[0].family or not alone.has(p[1].policies, True)
            ]
        if not self.has(refined.policies, refined=True):
            self.smooth.append((solution, refined))


def _has_borders(refined: Refined, policies: Floats, tolerance: float) -> bool:
    """Whether each threshold policy is near her refined one, or near another of her borders."""
    for player, own, policy in zip(refined.players, refined.policies, policies, strict=True):
        is_near = np.isclose([own, *player.borders], policy, 0, tolerance, equal_nan=True)
        if not is_near.all(axis=1).any():
            return False
    return True


def _proposals(game: AnyGame, first: Solution, found: _Found, clock: Run) -> Iterator[Floats]:
    """The threshold policies of strategies that are close to an equilibrium on a coarse grid."""
    if not game.has_opponent:
        return
    certifier = Certifier(_scouting_scheme(game, first), clock)
    far: list[Candidate] = []
    for root in smooth_policies(certifier.scheme, STARTS)[
        :MAX_CERTIFIED_ROOTS
    ]:  # only a family has more
        if found.has(root):
            continue
        if candidate := certifier.certify(with_policies(certifier.scheme, root)):
            if candidate.is_near_its_replies or candidate.is_close:
                yield root
            else:
                far.append(candidate)
    far.sort(key=lambda candidate: max(candidate.gaps))
    for start in filter(None, [*far[:MAX_RESTARTS], *lone_starts(certifier)]):
        rest = settle(Certifier(certifier.scheme, clock), Estimate(start), is_final=False)
        if rest and rest.candidate.is_close:
            yield rest.candidate.policies


def _scouting_scheme(game: AnyGame, first: Solution) -> Scheme:
    """The game without its symmetry, on the user's grid or over all its features."""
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
    """The game itself, unless it is symmetric and `policies` are not."""
    if (center := center_of(game)) is None:
        return game
    tolerance = SAME_ON_GRID / 4 * np.ptp(first.x)
    mirrored = np.allclose(policies[0], 2 * center - policies[1], 0, tolerance, equal_nan=True)
    return game if mirrored else without_symmetry(game)


def _solved_near(game: AnyGame, policies: Floats, first: Solution, clock: Run) -> Solution:
    """Solve from `policies` and from nowhere else, in the way that `first` was solved."""
    settings: Settings = {
        **first.settings,
        "impulses": None,
        "boundary_slopes": None,
        "guess": as_guess(policies),
    }
    grid = None if first.has_open_ends else first.grid
    return solve_with(game, grid, settings, clock.aside(settings["max_iter"]), elsewhere=False)


def _is_scaled(solution: Solution) -> bool:
    """Whether the members of its family are multiples of one another, and not shifts."""
    if solution.has_open_ends:
        return solution.diffusion.ends[0].is_singular
    return solution.grid.is_geometric


def _shifted(own: Floats, policies: Floats, geometric: bool) -> Floats:
    """The member of the family of `own` that is nearest to `policies`."""
    return own * np.mean(policies / own) if geometric else own + np.mean(policies - own)


def _note(found: _Found, first: Solution) -> str:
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
