r"""Impulse games and the single controller's problem.

Between impulses the state follows :math:`dX = \mu(X)\,dt + \sigma(X)\,dW`. Each player maximises

.. math:: E\Big[\int_0^\infty e^{-\rho t} f(X_t)\,dt - \sum e^{-\rho\tau} c(X_{\tau-}, d)
          + \sum e^{-\rho\tau'} g(X_{\tau'-}, d')\Big],

where :math:`(\tau, d)` runs over the times and sizes of her impulses and :math:`(\tau', d')` over
her opponent's. Sizes are never negative, whichever way the impulse pushes.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.costs import Power, declared_form
from ..core.inputs import Bools, Floats, finite, one_of, reals
from ..core.player_terms import DOWN, UP, Costs, PlayerTerms, Term, values
from ..formulas.formula import Formula
from ..formulas.parameters import checked_parameters, spelled_as_in
from ..formulas.parser import FormulaError
from .ends import Absorbing, End, Number, Reflecting, boundaries, checked_end, value_of
from .terms import PLAYER_TERMS, read_term

DIRECTIONS = {"up": (UP,), "down": (DOWN,), "both": (UP, DOWN)}
MIRROR_TOLERANCE = 1e-9  # relative difference allowed in the distances of two ends from the center


@dataclass(frozen=True)
class Player:
    """One player of a `Game`.

    Parameters
    ----------
    discount : float or str
        Her discount rate ρ, which must be positive.
    running : float, str or callable
        Her payoff per unit of time, f(x).
    cost : float, str, Affine, Power or callable
        What she pays for an impulse of size d from x, c(x, d). It may be negative, as for a
        dividend. Its limit for small d must not be, unless all of her `targets` end the game.
    gain : float, str, Affine, Power or callable, default 0
        What she receives when her opponent applies an impulse of size d from x, g(x, d).
    targets : sequence of float or str, optional
        The only states to which she may push. By default she may push to any.

    Examples
    --------
    >>> import qvigames as qg
    >>> player = qg.Player(discount=0.1, running="-(x - 1)^2", cost="10 + 2d", gain="d")
    >>> player.rate
    0.1
    """

    discount: Term
    running: Term
    cost: Term
    gain: Term = 0.0
    targets: Sequence[Number] | None = None

    def __post_init__(self) -> None:
        for name in PLAYER_TERMS:
            if not isinstance(value := getattr(self, name), str):  # the game parses text
                object.__setattr__(self, name, read_term(name, value, {}))
        object.__setattr__(self, "targets", _checked_targets(self.targets))

    @property
    def rate(self) -> float:
        """The discount rate as a number."""
        return finite(self.discount() if callable(self.discount) else self.discount, "discount")


@dataclass(frozen=True)
class _Model:
    """The dynamics and the state space, which every kind of game has."""

    drift: Term
    volatility: Term
    parameters: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    name: str = field(default="", kw_only=True)
    lower: End = field(default=None, kw_only=True)
    upper: End = field(default=None, kw_only=True)

    symmetric: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"name must be text, not {type(self.name).__name__}")
        object.__setattr__(self, "parameters", checked_parameters(self.parameters))
        object.__setattr__(self, "lower", checked_end(self.lower, "lower"))
        object.__setattr__(self, "upper", checked_end(self.upper, "upper"))
        self._read("drift", "volatility")

    @cached_property
    def terms(self) -> tuple[PlayerTerms, ...]:
        """Each player's terms, in the form that the solvers take."""
        raise NotImplementedError

    @property
    def has_opponent(self) -> bool:
        """Whether there are two players."""
        return len(self.terms) == 2

    @property
    def roles(self) -> tuple[PlayerTerms, ...]:
        """Another name for `terms`."""
        return self.terms

    @property
    def state_space(self) -> tuple[float, float]:
        """The least and the greatest state; infinite at an open end."""
        return self.terms[0].state_space

    @property
    def exits(self) -> tuple[float, ...]:
        """The absorbing boundaries, at which the game ends."""
        return self.terms[0].exits

    @property
    def solved_for(self) -> tuple[PlayerTerms, ...]:
        """The terms of the players to solve for. In a symmetric game, that is only player 1."""
        return self.terms[:1] if self.symmetric else self.terms

    @property
    def fixed_targets(self) -> list[float]:
        """All the states that appear in some player's `targets`."""
        return [target for terms in self.terms for target in terms.targets or ()]

    def is_exit(self, x: Floats) -> Bools:
        """Whether the game ends at each state."""
        return self.terms[0].is_exit(x)

    def mu(self, x: ArrayLike) -> Floats:
        """The drift μ(x)."""
        return values(self.drift, "drift", x)

    def sigma(self, x: ArrayLike) -> Floats:
        """The volatility σ(x)."""
        return values(self.volatility, "volatility", x)

    def with_parameters(self, **values: float) -> Self:
        """Return a copy of the game with other values of its named parameters.

        Parameters
        ----------
        **values : float
            New values for any of the names in `parameters`.

        Returns
        -------
        SymmetricGame, Game or ControlProblem
            A game of the same class. The original is not changed.

        Examples
        --------
        >>> import qvigames as qg
        >>> problem = qg.ControlProblem(0, 1, 0.5, "-x^2", "k + d", parameters={"k": 2})
        >>> problem.with_parameters(k=3).parameters["k"]
        3.0
        """
        given = checked_parameters(values)
        changes = {spelled_as_in(self.parameters, name): value for name, value in given.items()}
        for name in changes:
            if name not in self.parameters:
                known = ", ".join(self.parameters) or "none"
                raise ValueError(f"the game has no parameter {name!r}; it has {known}")
        return replace(self, parameters={**self.parameters, **changes})

    def _terms_of(self, players: Sequence[Player], *costs: Costs) -> tuple[PlayerTerms, ...]:
        """Combine each player with her costs in each direction and her boundary conditions."""
        lower = boundaries(self.lower, "lower", self.parameters, len(players))
        upper = boundaries(self.upper, "upper", self.parameters, len(players))
        has_opponent = len(players) > 1
        names = ["player 1", "player 2"] if has_opponent else ["the controller"]
        return tuple(
            PlayerTerms(
                name=name,
                prefix=f"{name}'s " if has_opponent else "",
                rate=player.rate,
                running=player.running,
                costs=costs[i],
                gain=player.gain,
                targets=self._values_of(player.targets),
                lower=lower[i],
                upper=upper[i],
            )
            for i, (name, player) in enumerate(zip(names, players, strict=True))
        )

    def _values_of(self, targets: Sequence[Number] | None) -> tuple[float, ...] | None:
        """Return fixed targets as increasing numbers. Each may be a formula in the parameters."""
        if targets is None:
            return None
        states = [
            value_of(y, "targets", self.parameters) if isinstance(y, str) else y for y in targets
        ]
        return tuple(sorted(set(states)))

    def _read(self, *names: str) -> None:
        """Check the named terms, and replace those given as text by a `Formula`."""
        for name in names:
            object.__setattr__(self, name, read_term(name, getattr(self, name), self.parameters))

    def _check_state_space(self) -> None:
        """Check that the ends, the targets and the fixed costs are consistent with each other."""
        low, high = self.state_space
        if not low < high:
            raise ValueError(f"lower ({low:g}) must be below upper ({high:g})")
        for terms in self.terms:
            only_exits = terms.targets and set(terms.targets) <= set(terms.exits)
            for form in filter(None, map(declared_form, terms.costs.values())):
                if form.fixed < 0 and not only_exits:
                    raise ValueError(
                        f"{terms.prefix}cost must not be negative, but its fixed part is "
                        f"{form.fixed:g}. Only a push whose targets end the game may pay that"
                    )
            for target in terms.targets or ():
                if not low <= target <= high:
                    raise ValueError(
                        f"{terms.prefix}targets must lie in the state space [{low:g}, {high:g}], "
                        f"but one is {target:g}"
                    )
        for name, end, away in (("lower", low, UP), ("upper", high, DOWN)):
            boundary = self.terms[0].end(-away)
            if boundary and boundary.kind == "compulsory" and not self._can_leave(end, away):
                way = "up" if away == UP else "down"
                raise ValueError(
                    f"{name} is compulsory, but nobody can push {way} from {end:g}; "
                    "change the direction or the targets, or choose another kind of end"
                )

    def _can_leave(self, x: float, direction: int) -> bool:
        """Whether some player has an admissible impulse from x in `direction`."""
        return any(
            terms.targets is None or any(direction * (target - x) > 0 for target in terms.targets)
            for terms in self.terms
            if direction in terms.costs
        )


@dataclass(frozen=True)
class Game(_Model):
    """A nonzero-sum impulse game between two players.

    Between impulses the state follows dX = μ(X) dt + σ(X) dW. Player 1 pushes it up and player 2
    pushes it down. If both want to intervene at once, player 1 has priority.

    Parameters
    ----------
    drift, volatility : float, str or callable
        The coefficients μ(x) and σ(x).
    players : pair of Player
        Player 1 and player 2.
    lower, upper : float, Absorbing, Reflecting or Compulsory, optional
        The ends of the state space. A number is a plain end, which the diffusion does not cross,
        and to which a player may push. By default an end is open.
    parameters : mapping of str to float, optional
        Values of the names that the formulas use.
    name : str, optional
        A title for plots and summaries.

    Examples
    --------
    >>> import qvigames as qg
    >>> first = qg.Player(0.1, "-(x - 1)^2", cost="10 + 2d", gain="d")
    >>> second = qg.Player(0.15, "-1.5 (x + 0.5)^2", cost="14 + d", gain="2 + 0.5d")
    >>> game = qg.Game(drift=0, volatility=1, players=(first, second))
    >>> qg.solve(game).success
    True
    """

    players: tuple[Player, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        pair = self.players if isinstance(self.players, tuple | list) else ()
        if len(pair) != 2 or not all(isinstance(player, Player) for player in pair):
            raise TypeError("players must be two Players: the first pushes up, the second down")
        players = []
        for number, player in enumerate(pair, start=1):
            with _error_prefix(f"player {number}'s "):
                terms = {t: read_term(t, getattr(player, t), self.parameters) for t in PLAYER_TERMS}
            players.append(replace(player, **terms))
        object.__setattr__(self, "players", tuple(players))
        self._check_state_space()

    @cached_property
    def terms(self) -> tuple[PlayerTerms, ...]:
        """Each player's terms, in the form that the solvers take."""
        first, second = self.players
        return self._terms_of(self.players, {UP: first.cost}, {DOWN: second.cost})


@dataclass(frozen=True)
class SymmetricGame(_Model):
    """A game in which player 2 is player 1's mirror image in `center` (paper, section 1.3).

    Player 1 pushes up from below the center, and player 2 down from above it. Player 2's terms at x
    are player 1's at ``2 * center - x``.

    Parameters
    ----------
    drift, volatility : float, str or callable
        The coefficients μ(x) and σ(x). The drift must be odd about the center, and the volatility
        even.
    discount, running, cost, gain, targets
        Player 1's terms, as in `Player`.
    center : float, default 0
        The point of symmetry. The terms take the state itself, not its distance from the center.
    lower, upper
        As in `Game`. Give neither, or two of one kind at equal distances from the center. A payoff
        or a price is player 1's at that end, and therefore player 2's at the other.
    parameters, name
        As in `Game`.

    Examples
    --------
    The paper's linear game:

    >>> import qvigames as qg
    >>> game = qg.SymmetricGame(
    ...     drift=0, volatility=0.15, discount=0.02, running="x + 3", cost="100 + 15d", gain="15d"
    ... )
    >>> print(f"{qg.solve(game).threshold:.3f}")
    -2.824
    """

    discount: Term
    running: Term
    cost: Term
    gain: Term = 0.0
    center: float = 0.0
    targets: Sequence[Number] | None = field(default=None, kw_only=True)

    symmetric: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._read(*PLAYER_TERMS)
        object.__setattr__(self, "center", finite(self.center, "center"))
        object.__setattr__(self, "targets", _checked_targets(self.targets))
        self._check_mirrored_ends()
        self._check_state_space()

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """Player 1, and player 2 as her mirror image."""

        def mirrored(name: str) -> Term:
            term = getattr(self, name)
            if not callable(term) or isinstance(term, Power):
                return term
            if isinstance(term, Formula):
                with suppress(FormulaError):  # the mirrored text may be too long
                    return term.mirrored(self.center)
            return partial(_mirror_image, term, name, self.center)

        first = Player(self.discount, self.running, self.cost, self.gain, self.targets)
        discount, running, cost, gain = map(mirrored, PLAYER_TERMS)
        targets = self.targets and [_mirrored_target(y, self.center) for y in self.targets]
        return first, Player(discount, running, cost, gain, targets)

    @cached_property
    def terms(self) -> tuple[PlayerTerms, ...]:
        """Each player's terms, in the form that the solvers take."""
        first, second = self.without_symmetry().terms
        return replace(first, prefix=""), second

    def without_symmetry(self) -> Game:
        """The same game as a `Game`, in which the strategies need not mirror each other."""
        return Game(
            self.drift,
            self.volatility,
            self.players,
            lower=_with_both_amounts(self.lower, self.upper),
            upper=_with_both_amounts(self.upper, self.lower),
            parameters=self.parameters,
            name=self.name,
        )

    def _check_mirrored_ends(self) -> None:
        (lower,) = boundaries(self.lower, "lower", self.parameters, players=1)
        (upper,) = boundaries(self.upper, "upper", self.parameters, players=1)
        if lower is None and upper is None:
            return
        if lower and upper and lower.kind == upper.kind:
            below, above = self.center - lower.at, upper.at - self.center
            if np.isclose(below, above, rtol=MIRROR_TOLERANCE, atol=0):
                return
        raise ValueError(
            "in a SymmetricGame, lower and upper must be of one kind, and mirror each other in "
            f"the center {self.center:g}; give both, or use qg.Game"
        )


@dataclass(frozen=True)
class ControlProblem(_Model):
    """An impulse control problem, with one player and no opponent.

    Her value function solves the quasi-variational inequality max(LV + f, MV - V) = 0, where L is
    the generator less the discount rate, and M is the intervention operator.

    Parameters
    ----------
    drift, volatility, lower, upper, parameters, name
        As in `Game`.
    discount, running, cost, targets
        As in `Player`. If she pushes both ways, `cost` may be a pair (up, down).
    direction : {"up", "down", "both"}, default "up"
        The direction in which she may push the state.

    Examples
    --------
    >>> import qvigames as qg
    >>> problem = qg.ControlProblem(
    ...     drift=0, volatility=1, discount=0.5, running="-x^2", cost="2 + 0.5d"
    ... )
    >>> print(f"{qg.solve(problem).threshold:.3f}")
    -2.320
    """

    discount: Term
    running: Term
    cost: Term | tuple[Term, Term]
    direction: str = "up"
    targets: Sequence[Number] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._read("discount", "running")
        one_of(self.direction, "direction", DIRECTIONS)
        if not isinstance(self.cost, tuple | list):
            self._read("cost")
        elif self.direction == "both" and len(self.cost) == 2:
            pair = tuple(read_term("cost", cost, self.parameters) for cost in self.cost)
            object.__setattr__(self, "cost", pair)
        else:
            raise ValueError('cost must be one term, or a pair (up, down) with direction="both"')
        object.__setattr__(self, "targets", _checked_targets(self.targets))
        self._check_state_space()

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The controller, as a tuple of one `Player`. Of two costs, it holds the upward one."""
        cost = self.cost[0] if isinstance(self.cost, tuple) else self.cost
        return (Player(self.discount, self.running, cost, targets=self.targets),)

    @cached_property
    def terms(self) -> tuple[PlayerTerms, ...]:
        """The controller's terms, in the form that the solvers take."""
        costs = self.cost if isinstance(self.cost, tuple) else (self.cost, self.cost)
        ways = DIRECTIONS[self.direction]
        return self._terms_of(self.players, dict(zip(ways, costs, strict=False)))


AnyGame = SymmetricGame | Game | ControlProblem


def check_game(game: object) -> None:
    """Raise TypeError unless `game` is a `SymmetricGame`, a `Game` or a `ControlProblem`."""
    if not isinstance(game, AnyGame):
        kind = type(game).__name__
        raise TypeError(f"game must be a SymmetricGame, Game or ControlProblem, not {kind}")


def without_symmetry(game: AnyGame) -> AnyGame:
    """Convert a `SymmetricGame` to a `Game`, and return any other game unchanged."""
    return game.without_symmetry() if isinstance(game, SymmetricGame) else game


def center_of(game: AnyGame) -> float | None:
    """The center of a symmetric game, or None for any other."""
    return game.center if isinstance(game, SymmetricGame) else None


def _mirrored_target(target: Number, center: float) -> Number:
    return f"{2 * center!r} - ({target})" if isinstance(target, str) else 2 * center - target


def _checked_targets(targets: Sequence[Number] | None) -> tuple[Number, ...] | None:
    if targets is None:
        return None
    if isinstance(targets, list | tuple) and any(isinstance(own, str) for own in targets):
        return tuple(own if isinstance(own, str) else finite(own, "targets") for own in targets)
    states = reals(targets, "targets")
    if states.ndim != 1 or not states.size:
        raise ValueError("targets must be a list of one or more states, such as [0]")
    return tuple(np.unique(states).tolist())


def _mirror_image(term: Term, name: str, center: float, x: Floats, *size: Floats) -> Floats:
    return values(term, name, 2 * center - x, *size)


def _with_both_amounts(end: End, opposite: End) -> End:
    """An end of a symmetric game, with player 2's payoff or price taken from the `opposite` end."""
    match end, opposite:
        case Absorbing(at, float() | str() as own), Absorbing(_, float() | str() as other):
            return Absorbing(at, (own, other))
        case Reflecting(at, float() | str() as own), Reflecting(_, float() | str() as other):
            return Reflecting(at, (own, other))
    return end


@contextmanager
def _error_prefix(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an error in a term."""
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (prefix + str(error),)
        if isinstance(error, FormulaError):
            error.reason = prefix + error.reason
        raise
