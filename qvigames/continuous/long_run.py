"""The long run of the controlled state: its density, the pushes, and the average payoffs."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.inputs import Floats, ignoring_underflow, place, reals
from ..core.limits import EXACT
from ..core.player_terms import DOWN, UP, PlayerTerms
from ..reports import Tabulated
from ..search.solution import Solution
from .forward_equation import LATE, Chain, Density, Moves, chain_on
from .process import Process
from .refined import Refined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PUSHES = 1024  # that are followed from the borders and the start
NEGLIGIBLE_SURVIVAL = 1e-50  # below this probability of survival, the mean lifetime is finite


class RecurringPush(NamedTuple):
    """A push that recurs, so many times for each unit of time. `player` indexes ``players``."""

    player: int
    state: float
    target: float
    frequency: float


class Pushes(NamedTuple):
    """How many pushes there are for each unit of time, and their mean size (NaN if none)."""

    frequency: float = math.nan
    mean_size: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayerLongRun:
    """What one player does and earns, for each unit of time.

    Attributes
    ----------
    frequency, mean_size : float
        Of all her pushes. Each push of a chain counts, and so does one that she is forced to make.
    up, down : Pushes
        The same for each direction.
    running, costs, gains : float
        Her running payoff; what she pays for her pushes and at reflecting ends; and what she
        receives for her opponent's pushes.
    """

    frequency: float = math.nan
    mean_size: float = math.nan
    up: Pushes = Pushes()
    down: Pushes = Pushes()
    running: float = math.nan
    costs: float = math.nan
    gains: float = math.nan

    @property
    def payoff(self) -> float:
        """Her average payoff, undiscounted."""
        return self.running - self.costs + self.gains


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Tabulated, PlayerLongRun):
    """What `long_run` returns. It also has all the attributes of ``players[0]``.

    Attributes
    ----------
    solution : Solution or Refined
    start : float
    lifetime : float
        The expected time from `start` until the game ends; infinite if it may go on for ever.
    players : tuple of PlayerLongRun
    reason : str or None
        Why there is no stationary density. The averages are then NaN, unless a state with no noise
        comes to rest.
    mean, std : float
        Of the state. A heavy tail can make them infinite.
    pushes : tuple of RecurringPush
    """

    solution: Solution | Refined
    start: float
    lifetime: float
    players: tuple[PlayerLongRun, ...]
    reason: str | None
    mean: float = math.nan
    std: float = math.nan
    pushes: tuple[RecurringPush, ...] = ()
    _density: Density | None = None

    @ignoring_underflow
    def density(self, x: ArrayLike) -> Floats:
        """The stationary density of the state, or a ValueError that says why there is none."""
        if self.reason or not self._density:
            raise ValueError(f"there is no stationary density: {self.reason}")
        return self._density(reals(x, "x"))

    def summary(self) -> list[tuple[str, str]]:
        """The rows that are printed."""
        rows = [("no density", self.reason)] if self.reason else []
        if self.lifetime < math.inf:
            rows.append(("lifetime", f"{self.lifetime:.7g} on average, from {place(self.start)}"))
        if self._density:
            rows.append(("state", f"mean {self.mean:.7g}, standard deviation {self.std:.7g}"))
            for number, own in enumerate(self.players, start=1):
                pushes = "; ".join(
                    f"pushes {way} {frequency:.7g} times per unit of time, by {size:.7g}"
                    for way, (frequency, size) in (("up", own.up), ("down", own.down))
                    if frequency
                )
                parts = f"running {own.running:.7g}, costs {own.costs:.7g}, gains {own.gains:.7g}"
                rows.append((f"player {number}", pushes or "never pushes"))
                rows.append(("her payoff", f"{own.payoff:.7g} per unit of time: {parts}"))
        if isinstance(self.solution, Solution) and not self.solution.success:
            rows.append(("warning", f"The strategies are no equilibrium: {self.solution.status}."))
        return rows

    def plot(self) -> "Figure":
        """Draw the stationary density, with the players' pushes."""
        from ..plots.long_run import density_figure

        return density_figure(self)


@ignoring_underflow
def long_run(solution: Solution | Refined, start: float | None = None) -> LongRun:
    """Where the state spends its time, how often each player pushes, and what she earns on average.

    The strategies are played on the game's own state space: a grid's ends do not reflect the state.

    Parameters
    ----------
    solution : Solution or Refined
    start : float, optional
        The first state. Without one, the long run must be the same from every valid start, and the
        lifetime is that from the grid's middle node.

    Raises
    ------
    ValueError
        If the solution is degenerate or unbounded, or `start` is outside ``solution.valid``.
    """
    process = Process(solution, start)
    if isinstance(solution, Solution) and solution.status.is_infinite:
        raise ValueError(
            f"the solution is {solution.status}, so its strategies are the grid's and not the "
            f"game's, and have no long run. {solution.message}"
        )
    first = process.start
    diffusion = process.diffusion
    moves = _moves(process)
    stations = np.union1d([first, *diffusion.bounds, *moves], [y for _, y in moves.values()])
    chain = chain_on(process, stations, moves)
    nodes = chain.nodes
    law = chain.laws[np.searchsorted(nodes, first)]
    likeliest = nodes[law.argmax()]
    if likeliest in moves:
        raise ValueError(f"the pushes from {place(likeliest)} go round for ever, and take no time")
    settled = chain.laws[law.argmax()]  # from within its class, so nothing transient is left in it
    total = chain.density(settled).integral()
    goes_on = ~process.game.is_exit(nodes)
    survival = law @ goes_on
    lifetime = LATE * chain.density(law).integral() if survival < NEGLIGIBLE_SURVIVAL else math.inf

    # Far behind her region a player may wait only because a Neumann end reflects, or because her
    # given sizes are shorter than the steps there. Such a state does not count as a start.
    is_whole = isinstance(solution, Refined) or solution.has_open_ends
    is_whole &= not solution.has_given_sizes
    low, high = np.clip(solution.valid, *diffusion.bounds)
    is_start = (low < nodes) & (nodes < high) & (is_whole | np.isin(nodes, stations))
    if start is None and (np.abs(chain.laws[is_start] - law) @ goes_on > EXACT).any():
        reason = "the long run depends on the start; choose one with start="
    elif survival < EXACT:
        reason = "the game ends"
    elif np.abs(law - settled).sum() > EXACT:
        reason = f"the long run from {place(first)} depends on chance"
        if 1 - survival > EXACT:
            reason += f": the game ends with probability {1 - survival:.7g}"
    elif total == math.inf:
        reason = "the state drifts away for ever, on ever longer excursions"
    elif not total:  # it is at an end, or at the last node before one that it never reaches
        end = diffusion.bounds[int(likeliest > process.middle)]
        fate = "comes to rest at" if likeliest == end else "drifts away for ever, towards"
        reason = f"the state {fate} {place(end)}"
    else:
        return _stationary(process, chain, settled / total, moves)
    return LongRun(solution, first, lifetime, (PlayerLongRun(),) * len(solution.players), reason)


def _stationary(process: Process, chain: Chain, law: Floats, moves: Moves) -> LongRun:
    """The averages under a stationary `law` of the chain."""
    solution, game, start = process.solution, process.game, process.start
    density = chain.density(law)
    mean = start + density.integral(lambda x: x - start)
    std = math.inf
    if math.isfinite(mean):
        std = math.sqrt(max(density.integral(lambda x: (x - mean) ** 2), 0.0))
    if abs(mean) < EXACT * std < math.inf:  # rounding noise
        mean = 0.0
    levels = dict(zip(chain.nodes, (law / chain.times).tolist(), strict=True))
    # A pushed state leaves the levels, so that a reflecting end at which she acts charges nothing.
    every = [RecurringPush(i, x, y, levels.pop(x)) for x, (i, y) in sorted(moves.items())]
    pushes = tuple(push for push in every if push.frequency)
    players = tuple(_averages(game.terms, terms, density, pushes, levels) for terms in game.terms)
    reason = None
    if not pushes and std < math.inf and not game.sigma(mean):
        reason = "the state comes to rest"
        std = 0.0
    first = vars(players[0])
    return LongRun(solution, start, math.inf, players, reason, mean, std, pushes, density, **first)


def _averages(
    all_terms: tuple[PlayerTerms, ...],
    terms: PlayerTerms,
    density: Density,
    pushes: tuple[RecurringPush, ...],
    levels: dict[float, float],
) -> PlayerLongRun:
    """Her pushes and her payoff. A reflecting end moves the state by D p for each unit of time."""
    walls = [end for end in (terms.lower, terms.upper) if end and end.kind == "reflecting"]
    costs = math.fsum(end.amount * levels.get(end.at, 0) for end in walls)
    gains = 0.0
    sums = np.zeros((3, 2))  # the count and the distance: of all her pushes, those up, those down
    for mover, x, target, frequency in pushes:
        reward = (
            frequency * terms.reward(np.array([x]), np.array([target]), all_terms[mover]).item()
        )
        if all_terms[mover] is terms:
            costs -= reward
            sums[[0, UP if target > x else DOWN]] += frequency, frequency * abs(target - x)
        else:
            gains += reward
    every, up, down = (Pushes(n, distance / n if n else math.nan) for n, distance in sums.tolist())
    running = density.integral(terms.f)
    return PlayerLongRun(
        **every._asdict(), up=up, down=down, running=running, costs=costs, gains=gains
    )


def _moves(process: Process) -> Moves:
    """Each push that follows from a border, or from the start."""
    states = [process.start, *process.borders]
    moves: Moves = {}
    for state in states:  # which grow by each target, since a push may land in a region
        if len(moves) > MOST_PUSHES:
            raise ValueError(f"the pushes through {place(state)} are too many to follow")
        if process.is_stop(state) and state not in (*moves, *process.game.exits):
            mover, target = process.push(np.array(state))
            moves[state] = int(mover), float(target)
            states.append(float(target))
    return moves
