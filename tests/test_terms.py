"""Python functions, numbers and containers, as users hand them over."""

import copy
import json
import math
import pickle
from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest
from helpers import at_zero, linear
from pytest import approx
from scipy import interpolate, special, stats

import qvigames as qg
from qvigames.core.inputs import count, reals, sample

GRID = qg.Grid.uniform(4, 1 / 8)
KNOTS = np.arange(9.0)


def decorated(function):
    return wraps(function)(lambda *arguments: function(*arguments))


@pytest.mark.parametrize(
    "gain",
    [
        np.sqrt, special.erf, math.sqrt, math.log, np.round, np.linalg.norm, stats.norm.cdf,
        partial(np.multiply, 15), np.poly1d([1, 0]), np.vectorize(lambda d: d),
        np.vectorize(lambda d, g1=15: g1 * d), decorated(lambda d, g1=15: g1 * d),
        interpolate.CubicSpline(KNOTS, KNOTS), interpolate.PchipInterpolator(KNOTS, KNOTS),
        interpolate.UnivariateSpline(KNOTS, KNOTS), interpolate.make_interp_spline(KNOTS, KNOTS),
        lambda d, g1=15: g1 * d, lambda x, g1=15: g1 * x, lambda size, g0=0: g0 + size,
        lambda q, g0=0: g0 + q, lambda size, x: size, lambda d, *rest: d, lambda d, x=0: d,
    ],
)  # fmt: skip
def test_a_function_of_the_size_alone_is_refused(gain):
    with pytest.raises(TypeError, match=r"gain must be a function of \(x, size\).*lambda x, size"):
        linear(gain=gain)


@pytest.mark.parametrize(
    "gain",
    [
        lambda x, size=0: 15 * size, lambda x, d=1.0: 15 * d, lambda x, u=None: 15 * u,
        lambda x, u=0: 15 * u, lambda x, d, g1=15: g1 * d, lambda d, q: 15 * q,
        lambda *both: 15 * both[1], lambda x, *rest: 15 * rest[0],
        partial(lambda g1, x, d: g1 * d, 15), np.vectorize(lambda x, d: 15 * d if d else 0),
        np.frompyfunc(lambda x, d: 15 * d, 2, 1), decorated(lambda x, d: 15 * d),
    ],
)  # fmt: skip
def test_a_function_of_the_state_and_the_size_is_taken(gain):
    assert sample(linear(gain=gain).gain, "gain", -1, [0, 0.5, 2.1]) == approx([0, 7.5, 31.5])


def test_functions_of_the_state():
    spline = interpolate.CubicSpline(KNOTS - 4, KNOTS - 1)
    assert at_zero(qg.solve(linear(running=spline), GRID)) == approx(
        at_zero(qg.solve(linear(), GRID))
    )
    assert linear(running=np.abs, gain=np.hypot).gain(3, 4) == 5
    with pytest.raises(
        TypeError, match=r"running must be a function of \(x\), but maximum takes 2"
    ):
        linear(running=np.maximum)


def test_vectorize_does_not_cut_to_integers():
    hinge, x = np.vectorize(lambda x: max(0, x + 3)), GRID.nodes
    for function in (hinge, lambda x: hinge(x), partial(hinge)):
        assert (sample(function, "running", x) == np.maximum(0, x + 3)).all()
    spike = np.vectorize(lambda x: 0.5 if x == 0.5 else 0)
    assert sample(spike, "running", x).sum() == 0.5
    assert sample(lambda x: np.where(x > 0, 1, 0), "running", x).sum() == 32


@pytest.mark.parametrize(
    "running",
    [lambda x: np.vectorize(lambda y: max(0, y + 3))(x) - 0.1 * x, lambda x: x / np.max(x)],
)
def test_values_that_depend_on_the_other_states_are_refused(running):
    with pytest.raises(ValueError, match="running is .* within an array.*otypes"):
        qg.solve(linear(running=running), GRID)


def test_a_function_of_arrays_only_or_in_single_precision_is_taken():
    x = np.linspace(1, 2, 50)
    assert sample(lambda x: x.clip(0, 9), "f", x) == approx(x)
    assert sample(lambda x: np.float32(x) if np.ndim(x) else x, "f", x) == approx(x)


def test_a_masked_value_is_not_a_number():
    with pytest.raises(ValueError, match="running is NaN at x = -4"):
        qg.solve(linear(running=np.ma.sqrt), GRID)
    with pytest.raises(ValueError, match="entry 1 is nan"):
        reals(np.ma.masked_equal([1, 2, 3], 2), "nodes")


@pytest.mark.parametrize(
    ("term", "mend"),
    [("running", r"lambdify\(x, "), ("cost", r"lambdify\(\(x, d\), "), ("discount", r"float\(")],
)
def test_a_sympy_expression_is_told_to_lambdify(term, mend):
    expression = type("Add", (), {"__module__": "sympy.core.add"})()
    with pytest.raises(TypeError, match=f"{term} is a sympy expression.*{mend}"):
        linear(**{term: expression})


def test_whole_floats_count():
    assert [count(n, "paths") for n in (1e4, np.float32(8), 1)] == [10_000, 8, 1]
    assert type(count(1e4, "paths")) is int and len(qg.Grid.geometric(1, 2, 1e2)) == 100
    assert qg.solve(linear(), GRID, max_iter=1e4).settings["max_iter"] == 10_000
    for bad in (2.5, math.inf, math.nan, True, "3", 0.0):
        with pytest.raises((TypeError, ValueError), match="paths"):
            count(bad, "paths")


def test_an_integer_too_large_for_a_float():
    with pytest.raises(ValueError, match="volatility must be finite"):
        linear(volatility=10**400)


def test_pandas_containers():
    nodes = pd.Series(GRID.nodes, index=range(100, 35, -1))
    for grid in (nodes, pd.Index(nodes), nodes.astype("Float64"), qg.Grid(nodes)):
        assert qg.solve(linear(), grid).grid == GRID
    game = linear(running="x + c0", parameters=pd.Series({"c₀": 3, "k": 1}))
    assert game.parameters == {"c0": 3, "k": 1} and game.running(1) == 4


def test_two_spellings_of_one_parameter_are_refused():
    with pytest.raises(ValueError, match="c0 twice"):
        linear(parameters={"c0": 1, "c₀": 2})


def test_parameters_are_a_dict_that_cannot_be_changed():
    game = linear(parameters={"c0": 100})
    changes = [
        ("__setitem__", "c0", 50), ("__delitem__", "c0"), ("__ior__", {"k": 1}), ("clear",),
        ("pop", "c0"), ("popitem",), ("setdefault", "k", 1), ("update", {"k": 1}),
    ]  # fmt: skip
    for same in (
        game,
        pickle.loads(pickle.dumps(game.with_parameters().parameters)),
        copy.deepcopy(game),
    ):
        parameters = getattr(same, "parameters", same)
        for method, *arguments in changes:
            with pytest.raises(TypeError, match="with_parameters"):
                getattr(parameters, method)(*arguments)
        assert parameters == copy.copy(parameters) == dict(**parameters) == {"c0": 100}
    assert (repr(parameters), json.dumps(parameters)) == ("{'c0': 100.0}", '{"c0": 100.0}')
    for own in (parameters.copy(), parameters | {}, {} | parameters):
        own["c0"] = 50
    assert game.parameters["c0"] == 100


@pytest.mark.parametrize(
    ("center", "extent", "step"), [(0, 4, 1e-5), (0, 10, 2e-5), (1000, 1, 1e-4)]
)
def test_a_grid_from_arange_is_made_symmetric(center, extent, step):
    nodes = np.arange(center - extent, center + extent + step / 2, step)
    x = qg.Grid(nodes).about(center).nodes
    assert x[x.size // 2] == center and (x + x[::-1] == 2 * center).all()
    assert np.abs(x - nodes).max() < step / 100


def test_other_grids_are_left_alone_or_refused():
    nodes = np.arange(-4, 4.05, 0.1)
    assert (qg.Grid(nodes).about(0).nodes == nodes).all()
    for lopsided in (np.arange(-4, 4, 1e-5), [-1, 0, 1.00001], np.arange(-4, 4.00005, 1e-4) + 1e-8):
        with pytest.raises(ValueError, match="no mirror image"):
            qg.Grid(lopsided).about(0)


def test_a_grids_steps():
    assert len(qg.Grid.uniform(0.07, 0.01)) == 15  # 0.07 / 0.01 is just above 7
    assert qg.Grid.between(0, 1, 0.3).nodes == approx([0, 0.3, 0.6, 0.9, 1.2])
    assert qg.Grid([0, 1, 4]).step == 3


def test_a_function_cannot_write_to_the_callers_states():
    x = np.array([1.0, 2.0])
    assert sample(lambda x: np.add(x, 3, out=x), "f", x).tolist() == [4, 5] and x.tolist() == [1, 2]


class Tolled(qg.Affine):
    def __call__(self, x, size):
        return super().__call__(x, size) + 20 * (x < -2)


class Doubled(qg.Formula):
    def __call__(self, x):
        return 2 * super().__call__(x)


def test_a_subclass_with_its_own_call_is_that_function(tmp_path):
    grid = qg.Grid.uniform(4, 1 / 8)
    game = linear(running="x + 3", cost=Tolled(100, 15))
    twin = linear(running="x + 3", cost="100 + 15d + 20(x < -2)")
    solution = qg.solve(game, grid)
    assert solution.payoff == approx(qg.solve(twin, grid).payoff)
    assert solution.payoff != approx(qg.solve(linear(), grid).payoff)
    assert game.players[1].cost(np.array([1.0, 3.0]), np.ones(2)).tolist() == [115, 135]
    assert qg.plots.caption(game, ["cost"]) == r"$c(x, \delta)$"
    solution.save(tmp_path / "a.npz")
    assert qg.load(tmp_path / "a.npz").game is None
    assert linear(running=Doubled("x + 3")).players[1].running(np.ones(1)) == 4


def test_a_subclass_that_only_adds_to_affine_keeps_the_fast_operators():
    class Named(qg.Affine):
        label = "fee"

    grid = qg.Grid.uniform(4, 1 / 4096)  # too many nodes for a general cost
    assert qg.solve(linear(cost=Named(100, 15)), grid).success
