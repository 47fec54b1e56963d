"""An answer belongs to the game, and not to the coordinates in which the game is written.

Each model is written once, with its state near 1. A `Change` rewrites it with another origin or in
other units, and the answer is carried back and compared. No test here needs a known equilibrium.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

import qvigames as qg

GRID_ERROR = 0.01  # of the largest payoff, for `solve`
GRID_STEPS = 3  # for its thresholds and targets
REFINED_ERROR = 1e-6  # of the largest payoff, or of the width, for `refine`


class Diffusion(NamedTuple):
    """It mostly lives within a `width` of `home`. Its noise dies at `lower` and `upper`."""

    drift: str
    volatility: str
    home: float
    width: float
    lower: float | None = None
    upper: float | None = None


DIFFUSIONS = {
    "brownian": Diffusion("0.05", "0.4", 1, 1),
    "geometric": Diffusion("-0.01 x", "0.2 x", 1, 0.4, lower=0),
    "square_root": Diffusion("0.1 (1.2 - x)", "0.3 sqrt(x)", 1, 0.4, lower=0),
    "cev": Diffusion("0.01 x", "0.25 x^0.75", 1, 0.4, lower=0),
    "logistic": Diffusion("0.2 x (1 - x/1.2)", "0.3 x", 1, 0.4, lower=0),
    "jacobi": Diffusion("0.1 (0.45 - x)", "0.3 sqrt(x (1 - x))", 0.5, 0.15, lower=0, upper=1),
}


class Agent(NamedTuple):
    """A player's terms, with her costs of pushing `up` and `down`, if she may."""

    discount: float
    running: str
    up: str | None = None
    down: str | None = None
    gain: str = "0"


@dataclass(frozen=True)
class Model:
    """A game as text, with the `starts` at which its payoffs are compared."""

    drift: str
    volatility: str
    agents: tuple[Agent, ...]
    starts: tuple[float, ...]
    width: float
    lower: float | qg.Reflecting | None = None
    upper: float | qg.Reflecting | None = None

    def game(self):
        terms, ends = (self.drift, self.volatility), {"lower": self.lower, "upper": self.upper}
        if len(self.agents) == 2:
            players = [
                qg.Player(a.discount, a.running, a.up or a.down, a.gain) for a in self.agents
            ]
            return qg.Game(*terms, players, **ends)
        discount, running, up, down, _ = self.agents[0]
        cost, way = ((up, down), "both") if up and down else (up, "up") if up else (down, "down")
        return qg.ControlProblem(*terms, discount, running, cost, way, **ends)


def substituted(text, **names):
    """The formula, with each of the variables in `names` replaced by a formula."""
    return re.sub(r"\b[xd]\b", lambda name: f"({names.get(name[0], name[0])})", text)


@dataclass(frozen=True)
class Change:
    """The new state is ``origin + unit * x``. A sum of money and a time are multiplied likewise."""

    origin: float = 0.0
    unit: float = 1.0
    money: float = 1.0
    time: float = 1.0

    def state(self, x):
        return self.origin + self.unit * np.asarray(x)

    def back(self, answer):
        """An answer to the changed model, in the terms of the original."""
        order = int(np.sign(self.unit))  # a mirror swaps the players
        marks = (answer.marks[::order] - self.origin) / self.unit
        steps = answer.steps[::order] / abs(self.unit)
        return Answer(marks, steps, answer.payoffs[::order] / self.money)

    def model(self, model):
        agents = [self._agent(agent) for agent in model.agents]
        ends = [self._end(model.lower), self._end(model.upper)]
        if self.unit < 0:
            agents = [a._replace(up=a.down, down=a.up) for a in reversed(agents)]
            ends.reverse()
        drift = self._term(model.drift, self.unit / self.time)
        volatility = self._term(model.volatility, abs(self.unit) / self.time**0.5)
        starts = tuple(self.state(model.starts))
        return Model(drift, volatility, tuple(agents), starts, abs(self.unit) * model.width, *ends)

    def _term(self, text, factor):
        x, d = f"(x - {self.origin}) / {self.unit}", f"d / {abs(self.unit)}"
        return text and f"{factor} * ({substituted(text, x=x, d=d)})"

    def _agent(self, agent):
        sums = (self._term(text, self.money) for text in (agent.up, agent.down, agent.gain))
        running = self._term(agent.running, self.money / self.time)
        return Agent(agent.discount / self.time, running, *sums)

    def _end(self, end):
        if isinstance(end, qg.Reflecting):
            return qg.Reflecting(self._end(end.at), end.price * self.money / abs(self.unit))
        return None if end is None else float(self.state(end))


def any_change(seed):
    """All at once. The unit is a power of two, so that rounding does not move an end."""
    rng = np.random.default_rng([seed, 2])
    unit = float(rng.choice([-1, 1]) * 2.0 ** rng.integers(-29, 37))
    money, time = (float(10 ** rng.uniform(-power, power)) for power in (8, 4))
    return Change(unit * int(rng.integers(-20, 20)), unit, money, time)


def seeded_model(name, kind, ends):
    """A controller, or two rivals, who lose by the state's distance from a target of their own."""
    diffusion, number = DIFFUSIONS[name], list(DIFFUSIONS).index(name)
    rng = np.random.default_rng([number, kind == "game"])
    home, width = diffusion.home, diffusion.width

    def draw(low, high, scale=1.0):
        return round(float(rng.uniform(low, high)) * scale, 4)

    def loss(side):
        return f"-{draw(2, 3)} ((x - {home + side * draw(0.1, 0.3, width)}) / {width})^2"

    def cost(fixed):
        return f"{draw(1, 1.5, fixed)} + {draw(0.2, 0.5, 1 / width)} d"

    if kind == "game":
        first = Agent(draw(0.1, 0.2), loss(1), up=cost(3), gain=f"{draw(0, 0.3)}")
        agents = first, Agent(draw(0.1, 0.2), loss(-1), down=cost(3))
    else:
        up, down = [(cost(1), cost(1)), (cost(1), None), (None, cost(1))][number % 3]
        agents = (Agent(draw(0.1, 0.2), loss(0), up, down),)
    return placed(diffusion, agents, ends)


def placed(diffusion, agents, ends):
    """The model, with its ends declared or not. Brownian motion has none, and is given walls."""
    starts = tuple(diffusion.home + diffusion.width * np.array([-2, -0.5, 0, 0.5, 2]))
    model = Model(diffusion.drift, diffusion.volatility, agents, starts, diffusion.width)
    if ends == "implicit":
        return model
    if diffusion.lower is None:
        return replace(model, lower=qg.Reflecting(starts[0], 3.0), upper=starts[-1])
    return replace(model, lower=diffusion.lower, upper=diffusion.upper)


class Answer(NamedTuple):
    """The thresholds and targets, and the grid's step at each; and each player's payoffs."""

    marks: np.ndarray
    steps: np.ndarray
    payoffs: np.ndarray


def marks_of(result):
    """Threshold and target of the push up, then target and threshold of the push down."""
    if result.band:
        return np.array(result.band, dtype=float)
    pushes = [(p.threshold, p.threshold_target)[:: p.direction] for p in result.players]
    return np.array(pushes, dtype=float).ravel()


@cache
def solution_of(model):
    solution = qg.solve(model.game(), warn=False)
    assert solution.success, solution.message
    return solution


def solved(model):
    solution = solution_of(model)
    marks = marks_of(solution)
    steps = np.interp(marks, solution.x, np.gradient(solution.x))
    return Answer(marks, steps, np.array([p.payoff_at(model.starts) for p in solution.players]))


@cache
def refined(model):
    exact = qg.refine(solution_of(model))
    marks = marks_of(exact)
    return Answer(marks, 0 * marks, np.array([p.payoff(model.starts) for p in exact.players]))


def assert_same(first, second, width):
    """Two answers agree within the errors of their grids; or closely, if both are refined."""
    assert np.array_equal(np.isnan(first.marks), np.isnan(second.marks))
    acts = ~np.isnan(first.marks)
    assert acts.any(), "the model is meant to make somebody act"
    steps = np.maximum(first.steps, second.steps)[acts]
    allowed = GRID_STEPS * steps + REFINED_ERROR * width
    assert (abs(first.marks - second.marks)[acts] <= allowed).all(), (first.marks, second.marks)
    error = GRID_ERROR if steps.any() else REFINED_ERROR
    for own, other in zip(first.payoffs, second.payoffs, strict=True):
        assert own == approx(other, rel=0, abs=error * abs(other).max())


KINDS, ENDS = ("controller", "game"), ("declared", "implicit")
MODELS = {"-".join(key): seeded_model(*key) for key in product(DIFFUSIONS, KINDS, ENDS)}
CHANGES = {
    "mirror": Change(unit=-1.0),
    "shift": Change(origin=-100.0),
    "tiny_units": Change(unit=1e-9),
    "huge_units": Change(unit=1e11),
    "money": Change(money=1e-9),
    "time": Change(time=31_536_000.0),
}
either_method = pytest.mark.parametrize("method", [solved, refined])


def changed_models():
    """Each change meets each diffusion with a controller and a game, and with both kinds of ends."""
    for i, (name, kind) in enumerate(product(DIFFUSIONS, KINDS)):
        for j, (label, change) in enumerate((CHANGES | {"everything": any_change(i)}).items()):
            key = f"{name}-{kind}-{ENDS[(i + i // 2 + j) % 2]}"
            yield pytest.param(MODELS[key], change, id=f"{label}-{key}")


@either_method
@pytest.mark.parametrize(("model", "change"), list(changed_models()))
def test_origins_and_units_do_not_change_the_answer(model, change, method):
    assert_same(change.back(method(change.model(model))), method(model), model.width)


@either_method
@pytest.mark.parametrize(("name", "kind"), list(product(list(DIFFUSIONS)[1:], KINDS)))
def test_an_end_where_the_noise_dies_need_not_be_declared(name, kind, method):
    declared, implicit = (MODELS[f"{name}-{kind}-{ends}"] for ends in ENDS)
    assert_same(method(implicit), method(declared), declared.width)


@pytest.mark.parametrize("name", MODELS)
def test_solve_and_refine_agree(name):
    assert_same(solved(MODELS[name]), refined(MODELS[name]), MODELS[name].width)


def in_logarithms(agent):
    """Her terms when the state is the logarithm, in which a push of size d multiplies by exp(d)."""
    running = substituted(agent.running, x="exp(x)")
    up = agent.up and substituted(agent.up, x="exp(x)", d="exp(x) (exp(d) - 1)")
    down = agent.down and substituted(agent.down, x="exp(x)", d="exp(x) (1 - exp(-d))")
    return agent._replace(running=running, up=up, down=down)


def in_levels(agent):
    """The reverse of `in_logarithms`."""
    running = substituted(agent.running, x="log(x)")
    up = agent.up and substituted(agent.up, x="log(x)", d="log((x + d) / x)")
    down = agent.down and substituted(agent.down, x="log(x)", d="log(x / (x - d))")
    return agent._replace(running=running, up=up, down=down)


@either_method
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("simple_in", "ends"), [("levels", "declared"), ("logarithms", "implicit")]
)
def test_a_geometric_state_may_be_replaced_by_its_logarithm(simple_in, ends, kind, method):
    growth, noise = 0.02, 0.25
    if simple_in == "levels":
        agents = MODELS[f"geometric-{kind}-{ends}"].agents
        log_agents = tuple(map(in_logarithms, agents))
    else:
        log_agents = MODELS[f"brownian-{kind}-{ends}"].agents
        agents = tuple(map(in_levels, log_agents))
    model = placed(Diffusion(f"{growth} x", f"{noise} x", 1, 0.4, lower=0), agents, ends)
    starts = tuple(np.log(model.starts))
    logs = method(Model(f"{growth - noise**2 / 2}", f"{noise}", log_agents, starts, model.width))
    levels = Answer(np.exp(logs.marks), np.exp(logs.marks) * logs.steps, logs.payoffs)
    assert_same(levels, method(model), model.width)


# A payoff V, its two derivatives, and V again as a function. Neither is worth a push at IDLE_COST.
LINE = "x", "1", "0", lambda x: x
BUMP = "1/(1 + x^2)", "-2 x/(1 + x^2)^2", "(6 x^2 - 2)/(1 + x^2)^3", lambda x: 1 / (1 + x**2)
IDLE_COST = "5 + 2 d"


def idle_agent(diffusion, discount, shape, **costs):
    """A player whose running payoff is f = discount V - drift V' - variance V''/2, so earns V."""
    v, slope, curvature, _ = shape
    generator = f"({diffusion.drift}) * ({slope}) + ({diffusion.volatility})^2 * ({curvature})/2"
    return Agent(discount, f"{discount} * ({v}) - ({generator})", **costs)


@either_method
@pytest.mark.parametrize(("name", "kind", "ends"), list(product(DIFFUSIONS, KINDS, ENDS)))
def test_an_idle_players_payoff_is_its_closed_form(name, kind, ends, method):
    diffusion, shapes = DIFFUSIONS[name], (LINE, BUMP) if kind == "game" else (BUMP,)
    ways = [{"up": IDLE_COST}, {"down": IDLE_COST}]
    agents = tuple(
        idle_agent(diffusion, 0.1, s, **way) for s, way in zip(shapes, ways, strict=False)
    )
    model = placed(diffusion, agents, ends)
    if isinstance(model.lower, qg.Reflecting):  # Brownian motion's walls would change the payoff
        model = replace(model, lower=-100.0, upper=100.0)
    answer = method(model)
    assert np.isnan(answer.marks).all()
    error = GRID_ERROR if method is solved else REFINED_ERROR
    for payoff, (*_, exact) in zip(answer.payoffs, shapes, strict=True):
        assert payoff == approx(exact(np.array(model.starts)), rel=0, abs=error)
