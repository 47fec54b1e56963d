"""Named example games, each with a grid and boundary slopes on which to study it.

The parameters of "linear" and "cash" are the paper's, and so is the cost of "root_cost". The rest
are this project's own choices, even where the model comes from the literature. The keys of
`EXAMPLES` are the available names.
"""

from dataclasses import dataclass

from ..core.grids import Grid
from ..core.inputs import one_of
from .ends import Absorbing, Compulsory, Reflecting
from .games import AnyGame, ControlProblem, Game, Player, SymmetricGame


@dataclass(frozen=True)
class Example:
    """An entry ``e`` of the catalogue, for ``qg.solve(e.game, e.grid, boundary_slopes=e.slopes)``.

    Attributes
    ----------
    game : SymmetricGame, Game or ControlProblem
    grid : Grid
        A grid that suits the game's default parameters.
    slopes : pair of float or None
        The Neumann data at the two ends of the grid, or None for the solver's default.
    """

    game: AnyGame
    grid: Grid
    slopes: tuple[float, float] | None = None


def _symmetric(
    name: str,
    terms: str,
    extent: float,
    step: float = 0.01,
    slopes: tuple[float, float] | None = None,
    **values: float,
) -> Example:
    """A symmetric game on a uniform grid. `terms` is the text "drift; running; cost; gain"."""
    drift, running, cost, gain = terms.split("; ")
    game = SymmetricGame(drift, "sigma", "rho", running, cost, gain, parameters=values, name=name)
    return Example(game, Grid.uniform(extent, step), slopes)


def _linear(name: str, step: float, c0: float, g0: float, g1: float) -> Example:
    """The paper's linear game, with the given fixed cost and gain."""
    terms = "0; x + 3; c0 + c1 d; g0 + g1 d"
    return _symmetric(name, terms, 4, step, sigma=0.15, rho=0.02, c0=c0, c1=15, g0=g0, g1=g1)


def _affine(
    name: str, dynamics: str, extent: float, step: float = 0.01, **values: float
) -> Example:
    """A symmetric game with an affine cost and gain. `dynamics` is the text "drift; running"."""
    values = {"sigma": 1, "rho": 0.1, "c0": 10, "c1": 2, "g0": 0, "g1": 0} | values
    return _symmetric(name, f"{dynamics}; c0 + c1 d; g0 + g1 d", extent, step, None, **values)


def _forcing(name: str, g1: float) -> Example:
    """A game with a concave cost, in which a player may provoke her opponent to gain g1 d."""
    terms = "0; -(x - 0.5)^2; c0 + c1 sqrt(d); g1 d"
    return _symmetric(name, terms, 6, slopes=(0, g1), sigma=0.25, rho=0.1, c0=10, c1=20, g1=g1)


# fmt: off
EXAMPLES: dict[str, Example] = {
    "linear": _linear("The linear game", 1 / 64, c0=100, g0=0, g1=15),
    "cash": _affine("Cash management", "0; -|x|", 8, 1 / 64, rho=0.5, c0=3, c1=1, g0=-1),
    "linear_payoff": _affine("Linear payoff", "0; x", 6),
    "quadratic": _affine("Quadratic payoff", "0; -(x - 1)^2", 6, g1=1),
    "quartic": _affine(
        "Payoff of degree four", "0; -(x - 0.5)^4 + 2 (x - 0.5)^2", 4, c0=20, g0=2, g1=1),
    "stagnation": _affine("Stagnation", "0; -(x - 2)^2", 6, sigma=0.5, c0=30, g0=5),
    "cured": _affine("Stagnation that a finer step cures", "0; -(x - 2)^2", 6,
        sigma=0.5, c0=28, g0=5),
    "ou": _affine("Mean reversion", "-x/2; 5x", 6, c0=5, g1=1),
    "root_cost": _symmetric(
        "Mean reversion, root cost", "-x/2; -5 (x - 1)^2; c0 + c1 sqrt(d); 0", 5,
        slopes=(0, 0), sigma=1, rho=0.1, c0=10, c1=20),
    "spike": _affine("A residual spike", "-x/2; 5x", 6, g1=1),
    "chained": _symmetric(
        "Convex cost, chained impulses", "0; -(x - 1)^2; c0 + d^2; 0", 8,
        slopes=(4, 0), sigma=1, rho=0.1, c0=6),
    "forcing": _forcing("Forcing the opponent", g1=6),
    "no_forcing": _forcing("No gain from forcing", g1=0),
    "forcing_at_border": _symmetric(
        "Forcing at the opponent's border", "0; -(x - 0.5)^2; c0 + c1 sqrt(d) + c2 d; g0 + g1 d", 6,
        slopes=(5.5, 1), sigma=0.25, rho=0.1, c0=20, c1=20, c2=2, g0=15, g1=1),
    "free": _linear("Free, compensated impulses", 1 / 8, c0=0, g0=0, g1=15),
    "no_fixed_cost": _linear("No fixed cost", 1 / 8, c0=0, g0=0, g1=0),
    "gain_equals_cost": _linear("Gain equal to cost", 1 / 8, c0=100, g0=100, g1=15),
    "gain_above_cost": _linear("Gain above cost", 1 / 8, c0=10, g0=20, g1=15),
    "attrition": _affine("A war of attrition", "0; -2x^2", 6, 1 / 64,
        rho=0.2, c0=16, c1=1, g0=8, g1=0.5),
    "hard_ou": _affine(
        "Mean reversion, where Algorithm 1 fails", "-0.2x; 1.2 + 3.97x", 8, 1 / 64,
        sigma=1.09, rho=0.17, c0=70.35, c1=1.45, g0=25.33, g1=0.09),
    "hard_quartic": _affine(
        "Degree four, where Algorithm 1 fails", "0; -0.24 (x - 0.185)^4 + 0.68x", 8, 1 / 64,
        sigma=0.43, rho=0.19, c0=28.85, c1=0.45, g0=10.96, g1=0.36),
    "cubic_duel": Example(Game(0, "sigma", (
        Player("rho", "a (x + 3)^3", "c0 + 5d", "g0 + 5d"),
        Player("rho", "(3 - x)^3", "c0 + 5d", "g0 + 5d"),
    ), parameters={"sigma": 0.2, "rho": 0.1, "a": 1.2, "c0": 60, "g0": 20},
        name="Asymmetric, cubic payoffs"), Grid.uniform(2, 1 / 64)),
    "quadratic_duel": Example(Game(0, "sigma", (
        Player("rho1", "-(x - 1)^2", "c1 + 2d", "d"),
        Player("rho2", "-1.5 (x + 0.5)^2", "c2 + d", "2 + 0.5d"),
    ), parameters={"sigma": 1, "rho1": 0.1, "rho2": 0.15, "c1": 10, "c2": 14},
        name="Asymmetric, quadratic payoffs"), Grid.uniform(6, 1 / 64)),
    "exchange_rate": Example(Game("mu x", "sigma x", (
        Player("rho", "-10 (x - 1.3)^2", "c0 + 0.5d", 0),
        Player("rho", "-15 (x - 0.9)^2", "c0 + 0.5d", 0),
    ), parameters={"mu": 0.02, "sigma": 0.2, "rho": 0.1, "c0": 2},
        name="Two banks, geometric Brownian motion"), Grid.geometric(0.2, 4, 801)),
    "controller": Example(ControlProblem(
        0, "sigma", "rho", "-x^2", "c0 + c1 d", name="One controller",
        parameters={"sigma": 1, "rho": 0.5, "c0": 2, "c1": 0.5}), Grid.uniform(8, 1 / 64)),
    "double_well": _affine(
        "Two peaks, three equilibria", "0; -0.1 ((x - 0.2)^2 - 2.89)^2 + 1.2x", 5, 1 / 64,
        sigma=0.8, c0=4, c1=0),
    "mirror_pair": _affine(
        "Two peaks, no symmetric equilibrium", "0; -0.5 ((x - 0.5)^2 - 2.25)^2 + 0.9x", 4, 1 / 64,
        sigma=0.5, rho=0.3, c0=6, c1=1),
    "band": Example(ControlProblem(
        "mu x", "sigma x", "rho", "-(x - 1.4)^2", ("c_up + 0.2d", "c_down + 0.4d"), "both",
        parameters={"mu": 0.1, "sigma": 0.3, "rho": 0.06, "c_up": 0.5, "c_down": 0.7},
        name="An exchange-rate band"), Grid.geometric(0.3, 4, 1025)),
    "symmetric_band": Example(ControlProblem(
        0, "sigma", "rho", "-x^2", "c0 + c1 d", "both", name="A symmetric band",
        parameters={"sigma": 0.3, "rho": 0.02, "c0": 0.1, "c1": 1}), Grid.uniform(2, 1 / 128)),
    "dividends": Example(ControlProblem(
        "mu", "sigma", "rho", 0, "c0 - k d", "down", lower=Absorbing(0),
        parameters={"mu": 0.5, "sigma": 0.3, "rho": 0.2, "c0": 0.05, "k": 0.8},
        name="Dividends until ruin"), Grid.between(0, 2, 1 / 512)),
    "queue": Example(ControlProblem(
        "mu", "sigma", "rho", "-x", "c0 + c1 d", "down", lower=Reflecting(0),
        parameters={"mu": 0.2, "sigma": 0.5, "rho": 0.1, "c0": 1, "c1": 0.2},
        name="A queue that is cleared"), Grid.between(0, 2, 1 / 512)),
    "stock": Example(ControlProblem(
        "-demand", "sigma", "rho", "-0.05x", "c0 + c1 d", lower=Compulsory(0),
        parameters={"demand": 0.2, "sigma": 0.05, "rho": 0.1, "c0": 3, "c1": 2},
        name="A stock that must be refilled"), Grid.between(0, 5, 1 / 1024)),
    "forest": Example(ControlProblem(
        "k (1 - x)", "sigma sqrt(x)", "rho", 0, "c0 - p d", "down", lower=0, targets=[0],
        parameters={"k": 0.1, "sigma": 0.05, "rho": 0.1, "c0": 0.15, "p": 3},
        name="Forest rotation"), Grid.between(0, 0.5, 1 / 2048)),
    "machine": Example(ControlProblem(
        1, 0, "rho", "2 (1 + 0.05x - 0.003x^2)", "c0", "down", lower=0, targets=[0],
        parameters={"rho": 0.1, "c0": 3}, name="Machine replacement"), Grid.between(0, 32, 1 / 32)),
    "pollution": Example(Game("mu x", "sigma x", (
        Player("rho", "sqrt(x)", "c_firm + 0.8d"),
        Player("rho", "-x^2", "c_state + 0.3d"),
    ), parameters={"mu": 0.02, "sigma": 0.2, "rho": 0.1, "c_firm": 0.5, "c_state": 0.6},
        name="A firm and a government"), Grid.geometric(0.08, 1.2, 1025)),
    "parabolic": Example(Game(0, "sigma", (
        Player("rho", "(pi + x)(2.7 - x)", "c0", "g0"),
        Player("rho", "(4.5 + x)(1 - x)", "c0", "g0"),
    ), parameters={"sigma": 0.25, "rho": 0.03, "c0": 100, "g0": 30},
        name="Parabolic payoffs"), Grid.uniform(6, 1 / 64)),
}
# fmt: on


def example(name: str) -> Example:
    """Look up a game of the catalogue, together with its grid and boundary slopes.

    Parameters
    ----------
    name : str
        A key of ``qg.catalogue.EXAMPLES``, such as "linear", "cash" or "dividends".

    Returns
    -------
    Example
        The entry, with the attributes `game`, `grid` and `slopes`.

    Examples
    --------
    >>> import qvigames as qg
    >>> entry = qg.catalogue.example("cash")
    >>> entry.game.name
    'Cash management'
    >>> qg.solve(entry.game, entry.grid, boundary_slopes=entry.slopes).success
    True
    """
    return EXAMPLES[one_of(name, "name", EXAMPLES)]


def game(name: str, **parameters: float) -> AnyGame:
    """Look up a game of the catalogue, and optionally change its parameters.

    Parameters
    ----------
    name : str
        A key of ``qg.catalogue.EXAMPLES``, such as "linear", "cash" or "dividends".
    **parameters : float
        New values for any of the names in the game's ``parameters``.

    Returns
    -------
    SymmetricGame, Game or ControlProblem
        The game. The catalogue's own entry is not changed.

    Examples
    --------
    >>> import qvigames as qg
    >>> game = qg.catalogue.game("linear", c0=50)
    >>> print(game.cost, game.parameters["c0"], game.parameters["c1"])
    c0 + c1 d 50.0 15.0
    """
    return example(name).game.with_parameters(**parameters)
