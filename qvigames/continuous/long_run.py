"""The long-run behaviour of the controlled state: its density, pushes and average payoffs."""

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
from .forward_equation import HORIZON, Chain, Density, Moves, chain_on
from .process import Process
from .refined import Refined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PUSHES = 1024  # the most pushes that are followed from the borders and the start
NEGLIGIBLE_SURVIVAL = 1e-50  # below this probability of survival, the mean lifetime is finite


class RecurringPush(NamedTuple):
    """A push from `state` to `target` that occurs `frequency` times per unit of time.

    `player` is the index in ``players`` of the player who makes it.
    """

    player: int
    state: float
    target: float
    frequency: float


class Pushes(NamedTuple):
    """The number of pushes per unit of time, and their mean size (NaN if there are none)."""

    frequency: float = math.nan
    mean_size: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayerLongRun:
    """One player's long-run averages, per unit of time.

    Attributes
    ----------
    frequency, mean_size : float
        The number of her pushes per unit of time, and their mean size. Each push of a chain
        counts, and so does a push that she is forced to make.
    up, down : Pushes
        The frequency and the mean size of her pushes in each direction.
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
    """The result of `long_run`. It also has all the attributes of ``players[0]``.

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
        The stationary mean and standard deviation of the state. A heavy tail can make them
        infinite.
    pushes : tuple of RecurringPush
        Every push that has a positive frequency in the long run.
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
        """Evaluate the stationary density at x. If there is none, a ValueError says why."""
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
        if isinstance(self.solution, Solution) and self.solution.status.is_failure:
            rows.append(("warning", f"The strategies are no equilibrium: {self.solution.status}."))
        return rows

    def plot(self) -> "Figure":
        """Draw the stationary density, with the players' pushes."""
        from ..plots.long_run import density_figure

        return density_figure(self)


@ignoring_underflow
def long_run(solution: Solution | Refined, start: float | None = None) -> LongRun:
    """Compute the stationary law of the state, and the players' long-run averages.

    The stationary density p solves the Kolmogorov forward equation (D p)'' - (mu p)' = 0 in the
    continuation region, where D = sigma^2 / 2. The probability flux into each border is the
    frequency of the push from there, and re-enters at the target of that push. Nothing is
    simulated.

    The strategies are played on the game's own state space: a grid's ends do not reflect the state.

    Parameters
    ----------
    solution : Solution or Refined
        The strategies to play, from `solve` or `refine`.
    start : float, optional
        The initial state. If it is omitted, the long run must be the same from every valid start,
        and the lifetime is measured from the grid's middle node.

    Returns
    -------
    LongRun
        The state's ``density(x)``, ``mean`` and ``std``; each player's ``frequency``, ``mean_size``
        and average ``payoff``; and the game's expected ``lifetime``. If there is no stationary
        density, ``reason`` says why.

    Raises
    ------
    ValueError
        If the solution is degenerate or unbounded, or `start` is outside ``solution.valid``.

    Examples
    --------
    >>> import qvigames as qg
    >>> averages = qg.long_run(qg.solve(qg.catalogue.game("linear")))
    >>> print(f"{averages.std:.3f}")
    1.310
    >>> print(f"pushes of {averages.mean_size:.2f} at the rate {averages.frequency:.4f}")
    pushes of 4.35 at the rate 0.0020
    """
    process = Process(solution, start)
    if isinstance(solution, Solution) and solution.status.is_infinite:
        raise ValueError(
            f"the solution is {solution.status}, so its strategies are the grid's and not the "
            f"game's, and have no long run. {solution.message}"
        )
    first = process.start
    diffusion = process.diffusion
    moves = _reachable_pushes(process)
    targets = [target for _, target in moves.values()]
    required_nodes = np.union1d([first, *diffusion.bounds, *moves], targets)
    chain = chain_on(process, required_nodes, moves)
    nodes = chain.nodes
    law = chain.laws[np.searchsorted(nodes, first)]
    likeliest = nodes[law.argmax()]
    if likeliest in moves:
        raise ValueError(f"the pushes from {place(likeliest)} go round for ever, and take no time")
    # The likeliest node is recurrent, so the law from there has no mass on transient nodes.
    recurrent_law = chain.laws[law.argmax()]
    total = chain.density(recurrent_law).integral()
    is_alive = ~process.game.is_exit(nodes)
    survival = law @ is_alive
    lifetime = (
        HORIZON * chain.density(law).integral() if survival < NEGLIGIBLE_SURVIVAL else math.inf
    )

    # Far beyond her threshold, a player may wait only because a Neumann end reflects the state, or
    # because her given impulse sizes are shorter than the steps. Such states are not starts.
    counts_all_nodes = isinstance(solution, Refined) or solution.has_open_ends
    counts_all_nodes &= not solution.has_given_sizes
    low, high = np.clip(solution.valid, *diffusion.bounds)
    is_start = (low < nodes) & (nodes < high) & (counts_all_nodes | np.isin(nodes, required_nodes))
    if start is None and (np.abs(chain.laws[is_start] - law) @ is_alive > EXACT).any():
        reason = "the long run depends on the start; choose one with start="
    elif survival < EXACT:
        reason = "the game ends"
    elif np.abs(law - recurrent_law).sum() > EXACT:
        reason = f"the long run from {place(first)} depends on chance"
        if 1 - survival > EXACT:
            reason += f": the game ends with probability {1 - survival:.7g}"
    elif total == math.inf:
        reason = "the state drifts away for ever, on ever longer excursions"
    elif not total:  # all the mass is at an end, or at the last node before an unattainable one
        end = diffusion.bounds[int(likeliest > process.middle)]
        fate = "comes to rest at" if likeliest == end else "drifts away for ever, towards"
        reason = f"the state {fate} {place(end)}"
    else:
        return _stationary_result(process, chain, recurrent_law / total, moves)
    return LongRun(solution, first, lifetime, (PlayerLongRun(),) * len(solution.players), reason)


def _stationary_result(process: Process, chain: Chain, law: Floats, moves: Moves) -> LongRun:
    """Compute the moments of the state and the players' averages under a stationary `law`."""
    solution, game, start = process.solution, process.game, process.start
    density = chain.density(law)
    mean = start + density.integral(lambda x: x - start)
    std = math.inf
    if math.isfinite(mean):
        std = math.sqrt(max(density.integral(lambda x: (x - mean) ** 2), 0.0))
    if abs(mean) < EXACT * std < math.inf:  # the mean is zero up to rounding
        mean = 0.0
    levels = dict(zip(chain.nodes, (law / chain.times).tolist(), strict=True))
    # Remove the pushed states from `levels`: a reflecting end at which a player acts costs nothing.
    every = [RecurringPush(i, x, y, levels.pop(x)) for x, (i, y) in sorted(moves.items())]
    pushes = tuple(push for push in every if push.frequency)
    players = tuple(
        _player_averages(game.terms, terms, density, pushes, levels) for terms in game.terms
    )
    reason = None
    if not pushes and std < math.inf and not game.sigma(mean):
        reason = "the state comes to rest"
        std = 0.0
    first = vars(players[0])
    return LongRun(solution, start, math.inf, players, reason, mean, std, pushes, density, **first)


def _player_averages(
    all_terms: tuple[PlayerTerms, ...],
    terms: PlayerTerms,
    density: Density,
    pushes: tuple[RecurringPush, ...],
    levels: dict[float, float],
) -> PlayerLongRun:
    """Compute the long-run averages of the player who has these `terms`.

    A reflecting end displaces the state by D p per unit of time, which is the level at that end.
    She pays the end's price for each unit of that displacement.
    """
    walls = [end for end in (terms.lower, terms.upper) if end and end.kind == "reflecting"]
    costs = math.fsum(end.amount * levels.get(end.at, 0) for end in walls)
    gains = 0.0
    # Rows: all her pushes, upward ones, downward ones. Columns: number and distance per unit time.
    sums = np.zeros((3, 2))
    for mover, x, target, frequency in pushes:
        per_push = terms.reward(np.array([x]), np.array([target]), all_terms[mover]).item()
        reward = frequency * per_push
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


def _reachable_pushes(process: Process) -> Moves:
    """Return the pushes from the borders and from the start, and every push chained to them."""
    states = [process.start, *process.borders]
    moves: Moves = {}
    for state in states:  # each target is appended, since it may lie in an intervention region
        if len(moves) > MOST_PUSHES:
            raise ValueError(f"the pushes through {place(state)} are too many to follow")
        if process.is_stop(state) and state not in (*moves, *process.game.exits):
            mover, target = process.push(np.array(state))
            moves[state] = int(mover), float(target)
            states.append(float(target))
    return moves
