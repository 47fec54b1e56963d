"""Algorithm 1 against values from an independent implementation, and the paper's claims."""

from itertools import islice

import numpy as np
import pytest
from baseline import Baseline
from helpers import at_zero, linear, marks, solve_example
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import qvigames as qg
from qvigames.core.algorithms import algorithm_2
from qvigames.core.operators import Jumps
from qvigames.paper.control_solvers import SOLVERS


def test_the_linear_closed_form():
    exact = qg.closed_forms.linear_game()
    assert marks(exact) == approx((-2.8237953421536, 1.5242689353811), abs=1e-12)
    assert exact.payoff([-4, 0, 4]) == approx([17.25828788, 147.177245515, 160.82840905], abs=1e-8)
    assert qg.closed_forms.linear_game(c0=1e-9, g1=0).payoff(0) == approx(137.85, abs=0.005)
    with pytest.raises(ValueError, match="c0 >= g0"):
        qg.closed_forms.linear_game(g0=101)


def test_the_cash_management_game():
    exact = qg.closed_forms.cash_management()
    assert (*marks(exact), exact.payoff(0)) == approx(
        (-5.6584833024, -0.6859963587, -1.9686270476), abs=1e-10
    )
    solution = solve_example("cash", method="paper")
    assert (solution.status, marks(solution)) == ("converged", (-5.65625, -0.6875))


@pytest.mark.parametrize(
    ("n", "k", "norm_ratio", "pointwise", "off_border", "full", "v0", "period"),
    [
        (1, 17, 6.6642, 30.125, 0, 0, 146.70076032, None),
        (2, 13, 8.3306, 22.664, 0, 0, 147.70764249, None),
        (4, 4, 23.353, 62.059, 13.22, 13.22, 145.21468622, 2),
        (8, 8, 21.675, 57.430, 15.10, 15.10, 145.40605688, 2),
        (16, 8, 15.546, 37.353, 29.98, 29.98, 146.09201490, 2),
        (32, 21, 6.7533, 14.939, 21.16, 25.24, 147.56033818, 2),
        (64, 37, 0.4271, 0.8981, 0.3432, 2.848, 147.20093307, 2),
    ],
)
def test_table_1(n, k, norm_ratio, pointwise, off_border, full, v0, period):
    s = solve_example("linear", 1 / n, method="paper", max_iter=k)
    V, residual = qg.closed_forms.linear_game().payoff(s.x), abs(s.scheme().residual(s.payoff))
    assert at_zero(s) == approx(v0, abs=1e-8)
    assert 100 * abs(s.payoff - V).max() / V.max() == approx(norm_ratio, rel=1e-4)
    assert 100 * abs(s.payoff / V - 1).max() == approx(pointwise, rel=1e-4)
    assert s.history[-1].residual == approx(full, rel=4e-4, abs=1e-10)
    border = np.argmax(s.players[1].intervenes)
    assert np.delete(residual, border).max() == approx(off_border, rel=4e-4, abs=1e-10)
    assert s.status == ("max_iterations" if period else "converged")
    end = solve_example("linear", 1 / n, method="paper")
    assert (end.status, end.period) == ("cycling" if period else "converged", period)


@pytest.mark.parametrize(
    ("name", "threshold", "far", "near", "v0"),
    [
        ("linear_payoff", -3.64, 1.14, 1.14, -6.468904),
        ("quadratic", -2.13, 0.62, 0.62, -31.951787),
        ("quartic", -2.04, 0.66, 0.66, -29.840432),
        ("ou", -1.56, 0.66, 0.66, -10.245209),
        ("root_cost", -2.08, 0.77, 0.63, -98.911021),
        ("chained", -1.67, -5.44, 0.11, -30.299350),
        ("forcing", -2.02, 2.78, 0.26, -7.210270),
        ("no_forcing", -2.03, 0.36, 0.19, -7.575526),
    ],
)
@pytest.mark.parametrize("method", ["paper", "default"])
def test_the_games_of_the_figures(name, threshold, far, near, v0, method):
    s = solve_example(name, method=method)
    assert s.status == "converged" and s.nash_gap < 1e-10
    found = s.threshold, s.target[s.intervenes][0], s.threshold_target, at_zero(s)
    assert found == approx((threshold, far, near, v0), abs=1e-6)


def test_stagnation_its_cure_and_the_spike():
    s = solve_example("stagnation", method="paper")
    assert (s.status, s.period, s.success) == ("cycling", 2, False)
    assert min(record.residual for record in s.history[-2:]) == approx(0.3, abs=0.02)
    cured = [solve_example("cured", step, method="paper").status for step in (0.01, 0.005)]
    assert cured == ["cycling", "converged"]
    spike = solve_example("spike", method="paper")
    assert max(record.residual for record in spike.history[-spike.period :]) > 1e3


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        ("free", "alternating", [150, 150]),
        ("no_fixed_cost", "one-sided", [139.15, 136.87, 138.14]),
        ("gain_equals_cost", "alternating", [150, 150, 150]),
        ("gain_above_cost", "alternating", [166.16, 178.60, 210.57]),
    ],
)
def test_games_without_an_equilibrium(name, kind, values):
    for step, v0 in zip((1 / 4, 1 / 8, 1 / 16), values, strict=False):
        inner = "fixed-point" if step > 1 / 8 else "howard"  # the same iterates, much sooner
        s = solve_example(name, step, method="paper", inner=inner)
        assert (s.status, s.degeneracy, s.success) == ("degenerate", kind, False)
        assert kind in s.message and at_zero(s) == approx(v0, abs=0.005)
        assert (s.impulse[s.intervenes] > 0).all()


@pytest.mark.parametrize("name", ["linear", "root_cost", "chained", "forcing", "hard_ou"])
@pytest.mark.parametrize(
    "options", [{}, {"warm_start": False}, {"scaling": 100}, {"inner": SOLVERS["howard"]}]
)
def test_the_iterates_are_those_of_the_line_by_line_implementation(name, options):
    example = qg.catalogue.example(name)
    grid = qg.Grid.uniform(example.grid.extent, 1 / 8)
    scheme = qg.discretize(example.game, grid, boundary_slopes=example.slopes)
    oracle = Baseline(example.game, grid.nodes, scheme.boundary_slopes[0]).iterates()
    for (v, strategy), (w, region, _) in zip(
        islice(qg.algorithm_1(scheme, **options), 8), oracle, strict=False
    ):
        assert v == approx(w, abs=1e-7)
        assert np.array_equal(strategy > 0, region)


def test_a_loose_tolerance_does_not_turn_a_cycle_into_a_success():
    assert solve_example("stagnation", method="paper", tol=0.1).status == "cycling"


def test_starting_at_the_answer():
    answer = solve_example("linear", 1 / 16)
    for initial in (answer, answer.payoff):
        for method in ("paper", "default"):
            again = solve_example("linear", 1 / 16, method=method, initial=initial)
            assert (again.status, again.iterations) == ("converged", 1)


@st.composite
def schemes(draw):
    number = st.floats(0.1, 3)
    cost = qg.Power(draw(number), draw(number), draw(st.sampled_from([0.5, 1, 2])))
    pull, spread, peak = draw(number) - 1, draw(number), draw(number)
    game = linear(
        drift=lambda x: -pull * x,
        volatility=lambda x: spread + 0.1 * x**2,
        discount=draw(number),
        running=lambda x: -((x - peak) ** 2),
        cost=cost,
    )
    half = np.cumsum(draw(st.lists(st.floats(0.2, 1), min_size=2, max_size=8)))
    impulses = draw(st.sampled_from(["short", "unrestricted", [0.3, 1.1, 2.5]]))
    grid, differences = (
        qg.Grid(np.r_[-half[::-1], 0, half]),
        draw(st.sampled_from(["upwind", "central"])),
    )
    return qg.discretize(game, grid, impulses=impulses, differences=differences)


@given(schemes(), st.integers(0, 2), st.floats(-20, 20))
def test_algorithm_2_rises_from_a_cold_start_to_howards_answer(scheme, held, value):
    player, n = scheme.players[0], len(scheme.grid)
    fixed = Jumps.frozen(np.arange(n) >= n - held, np.full(n, value))
    iterates = np.array([v for v, _ in algorithm_2(player, fixed)])
    assert (np.diff(iterates, axis=0) >= -1e-10).all()
    v = iterates[-1]
    assert np.maximum(scheme.L @ v + scheme.f, scheme.M(v) - v)[: n - held] == approx(0, abs=1e-8)
    for solver in SOLVERS.values():
        assert list(solver(player, fixed, None, 1.0))[-1][0] == approx(v, abs=1e-8)


@given(schemes(), st.integers(0, 10**6))
def test_the_matrices_meet_a0_a1_and_a2(scheme, seed):
    limit = [scheme.players[0].impulses.options(row).size for row in range(scheme.x.size)]
    strategy = np.random.default_rng(seed).integers(np.add(limit, 1))
    L, B = scheme.L.toarray(), qg.theory.impulse_graph(scheme, strategy).toarray()
    assert (L - np.diag(np.diag(L)) >= 0).all()
    assert L.sum(axis=1) == approx(-scheme.game.discount)
    assert (B >= 0).all() and B.sum(axis=1) == approx((strategy > 0) * 1.0)
    failed = qg.theory.check_assumptions(scheme, [strategy]).failed
    assert set(failed) <= (set() if scheme.impulses == "short" else {"A0'", "A0''"})
