"""Bad input is refused with its cause; doubtful grids are warned of."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import linear

import qvigames as qg

GRID = qg.Grid.uniform(4, 1 / 8)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"discount": 0}, "discount must be positive"),
        ({"discount": "1 - 2"}, "discount must be positive"),
        ({"discount": math.nan}, "discount must be finite"),
        ({"discount": lambda x: 1}, "discount must be a real number"),
        ({"running": lambda x: 1 / x}, "running is infinite at x = 0"),
        ({"running": np.sqrt}, "running is NaN at x = -4"),
        ({"running": math.log}, "running failed at x = -4"),
        ({"running": lambda x: x[1:]}, r"running returned shape \(64,\)"),
        ({"running": lambda x: [1, 2]}, "running returned shape"),
        ({"running": lambda x: None}, "running is None at x = -4"),
        ({"running": lambda x: x * 1j}, "not a real number"),
        ({"running": 1e200}, "too large"),
        ({"cost": 1e308}, "cost is too large"),
        ({"cost": -1}, "cost must not be negative"),
        ({"cost": qg.Affine(0, -1)}, "cost must not be negative"),
        ({"cost": lambda x, d: 2 + x}, "cost must not be negative, but is -2 at x = -4"),
        ({"cost": lambda d: d}, r"cost must be a function of \(x, size\)"),
        ({"gain": "log(3 - x)"}, "gain is NaN at x = 4"),
        ({"drift": 0.1}, "drift must be odd"),
        ({"volatility": "1 + x/10"}, "volatility must be even"),
        ({"volatility": -1}, "volatility must not be negative"),
        ({"volatility": 1e200}, "lost to rounding"),
        ({"parameters": {"x": 1}}, "cannot name a parameter"),
    ],
)
def test_a_bad_game(changes, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        qg.solve(linear(**changes), GRID)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qg.Grid([1, 0, -1]), "sorted"),
        (lambda: qg.Grid([-1, 0, 0, 0, 1]), "strictly increasing"),
        (lambda: qg.Grid([-1, 0, 2]), "symmetric"),
        (lambda: qg.Grid([-2, -1, 1, 2]), "node at the center"),
        (lambda: qg.Grid([[-1, 0, 1]]), "one row"),
        (lambda: qg.Grid([-1, math.nan, 1]), "finite"),
        (lambda: qg.Grid(["a", "b", "c"]), "real numbers"),
        (lambda: qg.Grid.uniform(4, 0), "step must be positive"),
        (lambda: qg.Grid.uniform(1, 4), "must not exceed"),
        (lambda: qg.Grid.uniform(4, 1e-300), "limit of 4,194,305"),
        (lambda: qg.Grid.geometric(0, 1, 9), "low must be positive"),
        (lambda: 0.01, "grid must be a Grid"),
    ],
)
def test_a_bad_grid(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        qg.solve(linear(), make())


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"inner": "cg"},
        {"differences": "spectral"},
        {"tol": -1},
        {"max_iter": 0},
        {"max_iter": 2.5},
        {"scaling": 0},
        {"time_limit": 0},
        {"boundary_slopes": (1, 2, 3)},
        {"boundary_slopes": (1, math.inf)},
        {"initial": np.zeros(3)},
        {"impulses": "long"},
        {"impulses": [-1]},
        {"impulses": [0]},
        {"ends": "closed"},
        {"slack": 0},
        {"slack_decay": 1},
        {"guess": [1, 2]},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        qg.solve(linear(), GRID, **options)


def test_an_undeclared_cost_is_refused_on_a_large_grid():
    with pytest.raises(ValueError, match=r"20,001 nodes.*qg\.Affine"):
        qg.solve(linear(cost=lambda x, d: 100 + d), qg.Grid.uniform(4, 1e-4))


def test_a_function_that_writes_to_its_argument_does_no_harm():
    def running(x):
        x += 3
        return x

    assert qg.solve(linear(running=running), GRID).threshold == qg.solve(linear(), GRID).threshold


@pytest.mark.parametrize("method", ["paper", "default"])
@pytest.mark.parametrize(("extent", "step", "sign"), [(1, 1 / 8, "too narrow"), (4, 1, "binds")])
def test_warnings(method, extent, step, sign):
    with pytest.warns(qg.GridWarning, match=sign):
        solution = qg.solve(linear(), qg.Grid.uniform(extent, step), method=method)
    assert sign in repr(solution)


def test_a_state_too_lively_for_any_grid_is_refused():
    with pytest.raises(ValueError, match="too large beside the discount"):
        qg.solve(linear(volatility=1e308))


def test_a_name_stays_text():
    solution = qg.solve(linear(name="<b>$\\oops$</b>"), GRID)
    assert "&lt;b&gt;" in solution._repr_html_() and "<b>" not in solution._repr_html_()
    assert "threshold -2.875" in repr(solution)


def test_a_function_that_returns_too_many_sizes_is_refused_at_its_first_call():
    calls = []

    def sizes(x):
        calls.append(x)
        return np.arange(1, 10**6)

    with pytest.raises(ValueError, match="nodes times sizes is limited"):
        qg.solve(linear(), GRID, impulses=sizes)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("running", "cause"),
    [("x + y", "player 2's running: unknown name"), ("sqrt(x)", "player 2's running is NaN")],
)
def test_an_error_in_a_game_names_the_player(running, cause):
    with pytest.raises(ValueError, match=cause):
        qg.solve(qg.Game(0, 1, (qg.Player(1, 0, 1), qg.Player(1, running, 1))), GRID)


def test_names_are_normalized_when_parameters_change():
    game = linear(cost="c₀ + µ d", parameters={"c₀": 1, "µ": 2}).with_parameters(
        **{"c₀": 3, "µ": 4}
    )
    assert game.cost.power == qg.Affine(3, 4)


def test_a_series_serves_as_a_first_payoff():
    s = qg.solve(linear(), qg.Grid.uniform(4, 1 / 16))
    assert qg.solve(linear(), s.grid, initial=pd.Series(s.payoff), max_iter=1e4).iterations == 1
