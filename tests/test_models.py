"""Real ends, two-sided control, impulses that pay and fixed targets, on the field's models."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import linear, marks
from pytest import approx

import qvigames as qg
from qvigames import Absorbing, Compulsory, ControlProblem, Game, Player, Reflecting, catalogue

# From explicit ODE solutions and smooth pasting: the marks, a state, and the payoff there.
TRUTHS = {
    "band": ([0.55129808714, 1.0823195869, 1.2264749534, 2.3873526097], 1.4, -5.5391528483),
    "symmetric_band": (
        [-0.64247245171, -0.24526944172, 0.24526944172, 0.64247245171], 0, -10.132333305),
    "dividends": ([1.0687379732, 0.38621635953], 1, 2.0151165418),
    "queue": ([1.2504811622, 0.033610283392], 1, -8.9165095565),
    "stock": ([0, 1.8574341911], 1, -7.190101851),
    "forest": ([0.22577341857, 0], 0, 1.8166016243),
    "machine": ([17.63978441, 0], 0, 21.97006477),
    "pollution": ([0.1558984471, 0.3825673802, 0.5746537205, 0.2359455023], 0.3, None),
    "parabolic": ([-3.044007985, -0.1223239173, 1.073211658, -1.848472409], 0, None),
}  # fmt: skip
DUEL = catalogue.game("quadratic_duel")


def all_marks(solution):
    return solution.band or np.ravel([*map(marks, solution.players)])


def assert_simulation_agrees(solution, exact, x, paths=1000):
    values = [player.payoff(x) for player in exact.players]
    run = qg.simulate(solution, x, paths=paths, seed=5)
    assert (abs(run.means - values) <= 3 * run.stderrs + 1e-9).all()
    assert (run.stderrs < 0.1 * abs(exact.payoff(exact.grid.nodes)).max()).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TRUTHS)
def test_models_from_the_literature(name):
    expected, x, value = TRUTHS[name]
    s = qg.solve(catalogue.game(name))
    exact = qg.refine(s)
    assert s.success and qg.verify(s).passed
    assert all_marks(s) == approx(expected, abs=1e-8)
    assert all_marks(exact) == approx(expected, abs=1e-8)
    assert exact.payoff(x) == approx(value or exact.payoff(x), abs=1e-8)
    assert s.payoff == approx(exact.payoff(s.x), abs=3e-3 * abs(s.payoff).max())
    assert_simulation_agrees(exact, exact, x, paths=500)
    example = catalogue.example(name)
    assert all_marks(qg.refine(qg.solve(example.game, example.grid))) == approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("game", "x"),
    [
        (replace(DUEL, lower=Absorbing(-1.5, payoff=(-20, -5))), 0),
        (replace(DUEL, lower=Absorbing(-4, -200), upper=Reflecting(2, price=(1, 3))), 1),
        (replace(DUEL, lower=Compulsory(-1)), -1),
        (replace(DUEL, players=(DUEL.players[0], replace(DUEL.players[1], targets=[-0.71]))), 3),
        (ControlProblem(-0.1, 0.5, 0.3, "-x", "1 + 0.2d", "down", lower=Reflecting(0, 3)), 0.1),
        (ControlProblem(-0.1, 0.3, 0.2, 0, "0.05 - 0.8d", "down", lower=Absorbing(0)), 0.1),
        (ControlProblem(0, 1, 0.1, 0, "1 + 0.5d", upper=Absorbing(10, 20)), 9),
        (ControlProblem(0.5, 0.6, 0.4, 0, ("0.1 + 1.1d", "0.05 - 0.8d"), "both", lower=Compulsory(0)), 0),
        (ControlProblem(0, 1, 0.3, "-x^2", "1 + 0.1d", "both", targets=[0.123]), 1),
        (ControlProblem("0.3 - x", "sqrt(x (1 - x))/2", 0.5, "x", "0.05 + 0.3d", lower=0, upper=1), 1),
        (ControlProblem(-1, 0, 0.1, "-x^2", "1 + d"), 1),
        (qg.SymmetricGame(0, 1, 0.3, "x", "10 + 2d", lower=Compulsory(-2), upper=Compulsory(2)), 1),
        (qg.SymmetricGame(0, 1, 0.3, "x", "3 + 2d", lower=Reflecting(-3, 9), upper=Reflecting(3)), 2),
        (qg.SymmetricGame(0, 1, 0.3, "-(x - 1)^2", "5 + d", "d/2", targets=[0.7]), 0),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_the_grid_the_ode_and_monte_carlo_agree(game, x, tmp_path):
    s = qg.solve(game)
    exact = qg.refine(s)
    assert s.success and qg.verify(s).passed
    for own, true in zip(s.players, exact.players, strict=True):
        assert own.payoff == approx(true.payoff(s.x), abs=5e-3 * abs(own.payoff).max())
    assert_simulation_agrees(s, exact, x, paths=1500)
    s.save(tmp_path / "a.npz")
    loaded = qg.load(tmp_path / "a.npz")
    assert loaded.game == game and loaded.settings == s.settings
    assert np.array_equal(loaded.players[-1].tails, s.players[-1].tails)


def test_closed_forms_at_real_ends():
    x, theta = np.linspace(0, 2, 9), 1.0
    stopped = ControlProblem(0, 1, 0.5, 1, 100, lower=Absorbing(0, 7))
    assert qg.solve(stopped).payoff_at(x) == approx(2 + 5 * np.exp(-theta * x), rel=1e-4)
    priced = ControlProblem(
        0, 1, 0.5, 0, 100, "down", lower=Reflecting(0, "p"), parameters={"p": 3}
    )
    assert qg.solve(priced).payoff_at(x) == approx(-3 / theta * np.exp(-theta * x), rel=1e-4)
    harvest = ControlProblem("0.03x", "0.2x", 0.1, 0, "1 - d", "down", lower=0)
    assert marks(qg.refine(qg.solve(harvest))) == approx((2, 0), abs=1e-10)


def test_a_reflecting_end_is_of_second_order():
    game = ControlProblem(0, 1, 0.5, 0, 100, "down", lower=Reflecting(0, 3), upper=20)
    errors = [abs(qg.solve(game, qg.Grid.between(0, 20, h)).payoff[0] + 3) for h in (0.1, 0.05)]
    assert errors[0] / errors[1] == approx(4, rel=0.01)


def test_a_band_is_the_equilibrium_of_two_players_who_share_their_costs():
    players = (
        Player(0.06, "-(x - 1.4)^2", "0.5 + 0.2d", "-0.7 - 0.4d"),
        Player(0.06, "-(x - 1.4)^2", "0.7 + 0.4d", "-0.5 - 0.2d"),
    )
    grid = qg.Grid.geometric(0.3, 4, 401)
    two, one = qg.solve(Game("0.1x", "0.3x", players), grid), qg.solve(catalogue.game("band"), grid)
    assert one.players[0].direction == 0 and two.band is None
    assert one.band == (*marks(two), *marks(two.players[1])[::-1])
    assert one.payoff == approx(two.payoff)


@pytest.mark.parametrize("inner", ["fixed-point", "howard", "stopping", "penalty"])
def test_the_papers_solvers_take_a_band_and_real_ends(inner):
    game = ControlProblem(0.1, 1, 0.5, "-x^2", "1 + d/2", "both", lower=Absorbing(-4, -30), upper=4)
    grid = qg.Grid.uniform(4, 1 / 8)
    s = qg.solve(game, grid, method="paper", inner=inner)
    assert s.status == "converged" and s.payoff == approx(qg.solve(game, grid).payoff)


def test_the_certificate_covers_both_directions():
    game, grid = catalogue.game("symmetric_band"), qg.Grid.uniform(2, 1 / 32)
    one_way = qg.solve(replace(game, direction="up"), grid, warn=False)
    both = qg.solve(game, grid)
    assert "residual" in qg.verify(replace(both, players=one_way.players)).failed
    first = qg.solve(game, grid, initial=lambda x: np.minimum(3 * x, 0), max_iter=1, warn=False)
    assert first.band.upper is None
    assert first.nash_gap == approx((both.payoff - first.payoff).max())


def test_a_controller_is_told_when_the_other_way_would_pay():
    game = ControlProblem(0, 0.3, 0.02, "-x^2", "0.1 + |d|")
    assert 'could also push down at the same cost (direction="both")' in repr(qg.solve(game))
    assert "could also push up" in qg.solve(replace(game, direction="down")).message
    for name in ("dividends", "queue", "stock"):
        assert "could also" not in qg.solve(catalogue.game(name)).message


def test_the_other_way_pays_without_bound_only_if_the_payoff_has_none():
    assert "without bound" in qg.solve(ControlProblem(0, 1, 0.1, "-x", 1)).message
    far_bump = ControlProblem(
        "-0.02x", 0.05, 0.01, "exp(-((x - 57) / 0.5)^2)", "0.3 + 0.3d", "down"
    )
    assert "would be about" in qg.solve(far_bump).message


def test_fixed_targets_need_not_be_nodes():
    game = ControlProblem(-0.2, 1, 0.1, "-x^2", "1 + 0.1d", targets=[0.3, -0.513])
    s = qg.solve(game, qg.Grid.uniform(30, 1 / 16), differences="central")
    exact = qg.refine(s)
    assert set(s.target[s.intervenes]) == {-0.513} == {exact.threshold_target}
    assert s.payoff_at(0) == approx(exact.payoff(0), rel=1e-3)


@pytest.mark.parametrize("ends", [{}, {"lower": 0, "upper": 5}])
def test_a_money_pump(ends):
    pump = ControlProblem(0, 1, 0.1, 0, ("0.1 + 0.1d", "0.1 - 0.5d"), "both", **ends)
    for grid in (None, qg.Grid.between(0, 5, 1 / 8)):
        assert qg.solve(pump, grid).status == "unbounded"
    players = Player(0.1, "-x^2", "1 - d"), Player(0.1, "-x^2", "1 + d")
    assert qg.solve(Game(0, 1, players, **ends)).status in ("unbounded", "degenerate")


def test_sweeps_and_tables_of_the_models():
    band = qg.sweep(
        catalogue.game("symmetric_band"), {"c0": [0.1, 0.2]}, refine=True, progress=False
    )
    assert band["upper_threshold"] == approx(-band.threshold) and band.at == 0
    assert band["upper_target"][0] == approx(0.24526944172, abs=1e-9)
    assert band.plot().axes[1].get_ylabel() == "upper threshold"
    dividends = qg.sweep(catalogue.game("dividends"), {"k": [0.8, 0.9]}, progress=False)
    assert dividends.at > 0 and dividends.payoff[1] > dividends.payoff[0] > 0
    table = qg.refinement_table(catalogue.game("dividends"), 2, [1 / 64, 1 / 512])
    assert table["threshold"] == approx([1.0687] * 2, rel=0.03)


GRID = qg.Grid.between(0, 2, 1 / 8)


def control(**changes):
    terms = {"drift": 0, "volatility": 1, "discount": 0.1, "running": "-x^2", "cost": 1}
    return ControlProblem(**terms | changes)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: control(lower=1, upper=1), "must be below upper"),
        (lambda: control(lower=[0]), "lower must be a number"),
        (lambda: control(upper="L"), "upper: unknown name 'L'"),
        (lambda: control(lower=Absorbing(np.inf)), "must be finite"),
        (lambda: control(lower=Absorbing(0, (1, 2))), "a pair of amounts needs a Game"),
        (lambda: Reflecting(0, (1, 2, 3)), "one for each player"),
        (lambda: control(lower=Compulsory(0), direction="down"), "nobody can push up"),
        (lambda: control(lower=Compulsory(0), targets=[0]), "nobody can push up"),
        (lambda: control(cost=(1, 2)), 'direction="both"'),
        (lambda: control(targets=[]), "one or more states"),
        (lambda: control(lower=0, targets=[-1]), "targets must lie in the state space"),
        (lambda: linear(lower=-4), "mirror each other"),
        (lambda: linear(lower=-4, upper=Absorbing(4)), "of one kind"),
        (lambda: qg.solve(control(lower=Absorbing(1)), GRID), "grid contradicts lower"),
        (lambda: qg.solve(control(lower=Absorbing(-1)), GRID), "grid contradicts lower"),
        (lambda: qg.solve(control(upper=1), GRID, ends="open"), "grid contradicts upper"),
        (lambda: qg.solve(control(targets=[3]), GRID), "within the grid's span"),
        (lambda: qg.solve(control(targets=[1]), GRID, impulses=[1]), "sizes cannot be combined"),
        (lambda: qg.solve(control(lower=Compulsory(0)), GRID, method="paper"), "Compulsory"),
        (lambda: qg.solve(control(cost="-0.8d"), GRID), "negative.*vanishing size"),
        (lambda: qg.solve(control(cost=lambda x, d: x - 1 - d)), "negative.*vanishing size"),
        (lambda: qg.refine(qg.solve(control(running=0, cost="1 + d/9", lower=Absorbing(0, -50)))), "Compulsory"),
    ],
)  # fmt: skip
def test_what_cannot_be_solved_is_refused_by_name(attempt, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()


def test_given_sizes_do_not_pass_a_real_end():
    game = control(running="x", cost=0.1, lower=0, upper=2)
    s = qg.solve(game, GRID, impulses=[0.75, 1.5])
    assert s.success and s.target.max() <= 2 and s.threshold == 1.25


def test_a_drift_into_a_reflecting_end_is_paid_for():
    game = ControlProblem(-1, 0.1, 0.1, 0, "1e3 + 2d", lower=Reflecting(0, price=1))
    decay = np.roots([0.1**2 / 2, -1, -0.1]).min()  # V = exp(decay x) / decay
    s = qg.solve(game, qg.Grid.between(0, 4, 1 / 16), ends="open")
    assert s.payoff[0] == approx(1 / decay, rel=1e-2)


def test_a_small_gain_from_the_other_direction_is_not_mentioned():
    game = ControlProblem(-0.2, 0.3, 0.1, "-x^2", "1 + d")
    one, both = qg.solve(game), qg.solve(replace(game, direction="both"))
    assert both.payoff_at(0) > one.payoff_at(0) and "both" not in one.message
