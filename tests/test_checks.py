"""refine, verify and simulate."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import as_general, linear, marks, solve_example
from pytest import approx
from scipy.integrate import solve_ivp

import qvigames as qg


@pytest.mark.parametrize("sigma", [0.15, 0.02, 0.001])
def test_refine_gives_the_closed_form_however_small_the_volatility(sigma):
    refined = qg.refine(qg.solve(linear(volatility=sigma), qg.Grid.uniform(4, 1 / 64), warn=False))
    exact, x = qg.closed_forms.linear_game(sigma=sigma), np.linspace(-6, 6, 201)
    assert refined.threshold == approx(exact.threshold, abs=1e-11)
    assert refined.target(x) == approx(exact.target(x), abs=1e-10)
    assert refined.payoff(x) == approx(exact.payoff(x), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cash", (-5.6584833024, -0.6859963587, -1.9686270476)),
        ("hard_ou", (-5.2301346843, 3.7258819325, 6.6396426658)),
        ("hard_quartic", (-2.3601530020, 1.0341509436, -2.3650925664)),
    ],
)
def test_refine_against_shooting(name, expected):
    refined = qg.refine(solve_example(name))
    assert (*marks(refined), refined.payoff(0)) == approx(expected, abs=1e-9)


def test_refine_with_scalar_functions_a_kink_and_a_moving_target():
    game = linear(
        drift=lambda x: -0.3 * math.tanh(x),
        volatility=lambda x: 1 + 0.1 * math.cos(x),
        discount=0.1,
        running=lambda x: -4 * abs(x - 0.7345),
        cost=lambda x, d: 8 + 5 * math.sqrt(d) + 0.05 * x * d,
        gain=lambda x, d: 0.3 * d - 0.1 * x,
    )
    exact = qg.refine(qg.solve(game, qg.Grid.uniform(7, 1 / 16)))
    b, V = exact.threshold, exact.payoff

    def ode(x, u):
        rest = 0.1 * u[0] - game.drift(x) * u[1] - game.running(x)
        return u[1], 2 * rest / game.volatility(x) ** 2

    slope_below = (3 * V(b) - 4 * V(b - 1e-4) + V(b - 2e-4)) / 2e-4
    shot = solve_ivp(ode, (b, -b), (V(b), slope_below), "DOP853", rtol=1e-12, atol=1e-12)
    assert shot.y[0] == approx(V(shot.t), abs=1e-5)
    for x in (b, -6):
        y = exact.target(x)
        marginal_cost = 2.5 / math.sqrt(y - x) + 0.05 * x
        assert (V(y + 1e-4) - V(y - 1e-4)) / 2e-4 == approx(marginal_cost, abs=1e-7)
    assert abs(exact.target(-6) - exact.target(b)) > 0.01


def test_refine_picks_one_of_a_family_of_equilibria():
    first, second = qg.refine(qg.solve(as_general(linear()), qg.Grid.uniform(4, 1 / 32))).players
    assert second.threshold - first.threshold == approx(2 * 2.8237953421536, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("chained", "pieces"), ("forcing", "forces"), ("free", "degenerate"), ("attrition", "refine")],
)
def test_refine_refuses_with_a_reason(name, reason):
    with pytest.raises(qg.RefinementError, match=reason):
        qg.refine(solve_example(name, 1 / 16 if name == "attrition" else None))


def test_refine_does_not_take_a_collapsed_region_for_a_solution():
    s = qg.solve(linear(cost=1e4), qg.Grid.uniform(4, 1 / 8), warn=False)
    with pytest.raises(qg.RefinementError, match="payoff is infinite"):
        qg.refine(s)
    guess = replace(s, players=solve_example("linear", 1 / 8).players)
    with pytest.raises(qg.RefinementError):
        qg.refine(guess)


@pytest.mark.parametrize(
    "name",
    [
        "linear",
        "cash",
        "quartic",
        "stagnation",
        "root_cost",
        "no_forcing",
        "cubic_duel",
        "controller",
    ],
)
def test_verify_passes_the_regular_games(name):
    assert qg.verify(solve_example(name)).failed == []


@pytest.mark.parametrize(
    ("name", "jumps"), [("chained", (3.79, 6.28)), ("forcing_at_border", (3.99,))]
)
def test_verify_names_what_fails(name, jumps):
    report = qg.verify(solve_example(name))
    assert not report and report.failed == ["unique impulses", "smoothness", "continuity"]
    assert report["continuity"].where == approx(jumps)


@pytest.mark.parametrize("gain_per_unit", [0.01, 2, 6])  # the limit binds only with the last
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "paper"},
        {"impulses": "unrestricted"},
        {"impulses": "short", "ends": "open"},
        {"impulses": "unrestricted", "method": "paper", "max_iter": 30},
    ],
)
def test_the_whole_line_fails_if_a_linear_gain_outgrows_a_concave_cost(gain_per_unit, options):
    game = qg.catalogue.game("forcing", g1=gain_per_unit)
    slopes = None if "ends" in options else (0, gain_per_unit)
    s = qg.solve(game, qg.Grid.uniform(6, 0.05), boundary_slopes=slopes, warn=False, **options)
    assert "whole line" in qg.verify(s).failed


def test_verify_blames_the_limit_on_impulses_for_the_forcing_game():
    report = qg.verify(solve_example("forcing", method="paper"))
    assert report.failed == ["unique impulses", "smoothness", "continuity", "whole line"]
    assert "limit on impulses" in report["whole line"].detail


def test_the_whole_line_fails_if_the_limit_costs_a_finite_amount():
    game = qg.SymmetricGame(0, 0.25, 0.1, "-(x - 0.5)^2", "10 + 20 sqrt(d)", "6 min(d, 4)")
    s = qg.solve(game, qg.Grid.uniform(8, 0.05), boundary_slopes=(0, 0), warn=False)
    assert s.success
    assert re.search(r"limit on impulses .* gains [\d.]+% at", qg.verify(s)["whole line"].detail)


def test_verify_sees_ties_that_the_last_digits_of_an_iterate_hide():
    s = solve_example("free", 1 / 8, method="paper", inner="howard")
    assert "unique impulses" in qg.verify(s).failed


def test_verify_rejects_cycles_degenerate_games_and_wrong_payoffs():
    assert "residual" in qg.verify(solve_example("hard_ou", method="paper")).failed
    assert "admissibility" in qg.verify(solve_example("gain_above_cost")).failed
    s = solve_example("linear")
    wrong = replace(s, players=tuple(replace(p, payoff=p.payoff + 1) for p in s.players))
    assert qg.verify(wrong).failed == ["residual"]


@pytest.mark.parametrize(
    ("name", "start"),
    [("linear", 2.5), ("hard_ou", -5), ("chained", -7), ("forcing", -4), ("exchange_rate", 1.3)],
)
def test_simulated_payoffs_agree_with_the_solvers(name, start):
    s = solve_example(name)
    if name in ("chained", "forcing"):
        values = [np.interp(start, s.x, player.payoff) for player in s.players]
    else:
        s = qg.refine(s)
        values = [player.payoff(start) for player in s.players]
    run = qg.simulate(s, start, paths=2000 if name == "exchange_rate" else 10_000, seed=1)
    assert (abs(run.means - values) < 3 * run.stderrs).all()
    assert (run.stderrs < 0.025 * np.abs(values)).all()
    assert (run.mean, run.stderr) == (run.means[0], run.stderrs[0])


def test_a_long_time_step_leaves_no_bias_at_the_thresholds():
    run = qg.simulate(qg.refine(solve_example("linear")), 2.6, paths=50_000, dt=3)
    assert run.mean == approx(qg.closed_forms.linear_game().payoff(2.6), abs=3 * run.stderr)


def test_simulation_is_seeded_and_records_chains():
    s = solve_example("forcing")
    first, again, other = (qg.simulate(s, -4, paths=20, seed=seed) for seed in (1, 1, 2))
    assert first.mean == again.mean != other.mean
    pushes = first.paths[0].pushes[:2]
    assert [(push.time, push.player) for push in pushes] == [(0, 1), (0, 2)]


def test_simulation_refuses_what_it_cannot_do():
    s = solve_example("linear")
    for options, cause in [
        ({"start": 9}, "start"),
        ({"paths": 0}, "paths"),
        ({"dt": 1e-9}, "dt"),
        ({"paths": 10**9, "dt": 100}, "paths is limited"),
        ({"keep": 10_000, "dt": 0.1}, "keep"),
    ]:
        with pytest.raises(ValueError, match=cause):
            qg.simulate(s, **options)
    endless = solve_example(
        "gain_above_cost", 1, method="paper", impulses="unrestricted", max_iter=9
    )
    assert endless.nash_gap == np.inf
    with pytest.raises(ValueError, match="for ever"):
        qg.simulate(endless, -4, paths=2)


def test_refine_refuses_a_threshold_below_which_waiting_pays():
    game = linear(running="x + 3 + 1.5 exp(-2000 (x + 3.53)^2)")
    with pytest.raises(qg.RefinementError, match=r"At x = -3.5\d+, player 1 gains by waiting"):
        qg.refine(qg.solve(game, qg.Grid.uniform(4, 1 / 16), warn=False))


def test_verify_takes_a_payoff_of_zero():
    assert qg.verify(qg.solve(linear(running=0, gain=0), qg.Grid.uniform(4, 1 / 4), ends="open"))
