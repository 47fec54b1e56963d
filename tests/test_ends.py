"""The ends of the state space, and the starts for which an answer holds.

Truths are closed forms, or come from shooting on the ODE.
"""

import io
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import linear, marks
from pytest import approx

import qvigames as qg
from qvigames import Compulsory, SymmetricGame, catalogue
from qvigames import ControlProblem as C
from qvigames.diffusion.diffusion import Diffusion
from qvigames.files.archive import to_bytes
from qvigames.search.resolvent import WaitingPayoffs

SATURATING = SymmetricGame(0, 0.5, 0.1, "2 tanh(x - 0.5)", "2 + 0.3d")
PATIENT = C("-0.5x", 1, 1e-6, 0, "abs(1-d) - 0.7", "down", targets=[0])
JACOBI = {"lower": 0, "upper": 1}


@pytest.fixture(scope="module")
def saturating():
    return qg.solve(SATURATING)


@pytest.mark.parametrize(
    ("game", "expected", "value"),
    [
        (SymmetricGame(0, 0.3, 0.05, "x", "2 + 0.1 d^2"), (-0.74715374, 0.30278982), -3.83498361),
        (
            SymmetricGame("-0.1x", 0.3, 0.05, "2x", "1 + 0.05 d^1.5"),
            (-0.46575478, 0.19933105),
            -4.62417723,
        ),
        (SATURATING, (-1.02359126, 0.43891403), -11.33525223),
        (catalogue.game("linear", sigma=0.001, c0=208), (-2.99413404, 2.9587231), 150),
    ],
)
def test_an_equilibrium_need_not_hold_from_every_start(game, expected, value):
    s = qg.solve(game)
    exact = qg.refine(s)
    assert s.success and qg.verify(s).passed
    assert marks(s) == approx(expected, abs=1e-7)
    assert (*marks(exact), exact.payoff(0)) == approx((*expected, value), abs=1e-7)
    for low, high in (s.valid, exact.valid):
        assert low == -high < 2 * expected[0]


def test_a_success_says_where_it_holds_and_what_changes_beyond(saturating):
    low, high = saturating.valid
    # Far down, waiting is worth -20 + A exp(kx), which pastes smoothly to her push's worth.
    exact, k = qg.refine(saturating), np.sqrt(2 * 0.1) / 0.5
    border = exact.threshold - (exact.payoff(exact.threshold) + 20 - 0.3 / k) / 0.3
    assert border < low == -high < 0.98 * border
    assert f"[{low:.4g}, {high:.4g}]; beyond, player 1 would rather wait" in saturating.message
    assert qg.solve(linear()).valid == (-np.inf, np.inf)
    assert qg.solve(catalogue.game("band")).valid == (0, np.inf)
    assert qg.solve(linear(), qg.Grid.uniform(4, 1 / 16)).valid == (-4, 4)
    again = qg.solve(SATURATING, saturating.grid, **saturating.settings)
    assert again.valid == approx(saturating.valid, rel=0.01)
    assert again.payoff == approx(saturating.payoff, rel=1e-9)


def test_nothing_is_stated_silently_outside_valid(saturating):
    loaded = qg.load(io.BytesIO(to_bytes(saturating)))
    assert loaded.valid == saturating.valid
    for s in (saturating, loaded):
        with pytest.warns(qg.GridWarning, match="x = -40: .* only for starts in"):
            inside, outside = s.payoff_at([-20, -40])
        assert np.isnan(outside) and inside == approx(qg.refine(s).payoff(-20), rel=1e-3)
        with pytest.raises(ValueError, match="start must lie between -22"):
            qg.simulate(s, -40)
    with pytest.raises(qg.RefinementError, match="outside"):
        qg.refine(saturating).payoff(-40)


def test_a_grid_that_is_wider_than_valid_says_so_in_its_table_and_picture():
    s = qg.solve(SATURATING, qg.Grid.uniform(40, 1 / 32), ends="open", differences="central")
    assert s.success and s.valid[1] == approx(23.4, abs=0.3) and qg.verify(s).passed
    header, first, *rows = (line.split(",") for line in s.to_csv().splitlines())
    assert (header[-1], first[-1], rows[len(rows) // 2][-1]) == ("valid", "0", "1")
    assert "not a valid start" in s.plot().axes[0].get_legend_handles_labels()[1][-1]
    assert "valid" not in qg.solve(linear()).to_csv().splitlines()[0]


@pytest.mark.parametrize("c1", [14.9, 12.3, 0])
def test_a_failure_leads_with_its_economic_reason_and_has_sensible_strategies(c1):
    s = qg.solve(catalogue.game("linear", c1=c1))
    assert s.status == "unbounded" and not qg.verify(s)
    assert s.message.startswith("A push back by her opponent earns player 1 more for each unit")
    assert f"15 against {c1}" in s.message and -3 < s.threshold < 0 < s.threshold_target < 3


def test_a_push_at_the_truncation_point_does_not_hide_a_runaway():
    first = qg.Player(0.09, "2.927 tanh(x - 0.737)", "0.692 + 1.277d", "0.148088 + 0.273278d")
    second = qg.Player(0.125, "-1.436 (x + 1.23)", "5.308 + 1.246d")
    s = qg.solve(qg.Game("0.046 - 0.469x", 1.294, (first, second)))
    assert s.success and s.policies.ravel() == approx([0.63, 2.94, 12.37, 3.64], abs=0.03)


def test_a_failure_whose_smooth_strategies_have_no_payoff_shows_idle_players(monkeypatch):
    endless = np.array([[-1.0, 2.0]])  # each pushes into the other's region
    monkeypatch.setattr("qvigames.search.solve.smooth_policies", lambda *_: [endless])
    s = qg.solve(catalogue.game("linear", c1=0))
    assert s.status == "unbounded" and s.threshold is None and np.isfinite(s.payoff).all()


@pytest.mark.parametrize("drift", [0.12, 0.1001, 0.1])
def test_selling_later_is_always_better(drift):
    s = qg.solve(C(f"{drift}x", "0.3x", 0.1, 0, "1 - d", "down"))
    assert s.status == "unbounded" and "pushing later is always better" in s.message
    assert s.threshold is None or s.threshold < 1e3


@pytest.mark.parametrize(
    ("game", "x", "value"),
    [
        (C("0.049x", "0.2x", 0.05, "x", "1 + 2000d"), 1, 1000),
        (C(0.029, 0.2, 0.05, "exp(x)", "1 + 2000 (exp(x + d) - exp(x))"), 0, 1000),
        (C(0, "0.3x", 0.091, "-x^2", 1), 1, -1000),
        (PATIENT, 0, 170_001),
        (C(0, 0.5, 0.1, "-min(x^2, 4)", "1 + 0.5d", "both"), 55, -33.207),
        (C("-0.06x", "0.02x", 0.12, "sqrt(x)", "0.5 + d"), 40, 42.165),
        (C("-0.5x", 0, 0.1, "2log(x+1)", "1e-6 + d", lower=0), 10, 18.393),
        (C(0, "0.5 sqrt(x)", 0.1, "-x", 1), 1, -10),
        (C(0, "0.5 sqrt(x(1-x))", 0.1, "x", 100, **JACOBI), 0.2, 2),
        (C(0, "0.3x^1.5", 0.1, "x", "1 + 20d"), 1, 8.776),
        (C("0.3(0.5-x)", "0.4 sqrt(x(1-x))", 0.1, "log(1-x)", "0.1 + 0.1d", "down", **JACOBI),
         0.5, -1.58705),
        (C("0.02x", "0.1x", 0.06, "-x^2.5", "0.7 + 0.5d", "down"), 1, -1.1964),
        (C("0.5x(1-x)", "0.2x(1-x)", 0.1, "-x", "0.3 + 0.5d", "down", **JACOBI), 0.5, -0.55),
        # The state is at zero again and again, and log x is a martingale's mean less 0.07 t.
        (C("0.02 - 0.1x", "0.5 sqrt(x)", 0.1, "x", 1e3, "down"), 1, 6),
        (C("-0.05x", "0.2x", 0.002, "log(x)", 1e6, "down"), 1, -0.07 / 0.002**2),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_payoffs_that_rest_on_an_end(game, x, value):
    s = qg.solve(game)
    assert s.success and qg.verify(s).passed
    assert s.payoff_at(x) == approx(value, rel=1e-3)
    assert qg.refine(s).payoff(x) == approx(value, rel=5e-5)


@pytest.mark.parametrize(
    ("game", "expected", "digits"),
    [
        (PATIENT, (0.865689, 0), 1e-6),
        (C("-0.5x", 1, 1e-3, 0, "abs(1-x) - 0.7", "down", targets=[0]), (0.8653, 0), 1e-4),
        (C("0.5x(1-x)", "0.5x", 0.1, 0, "0.001 - d + 0.25 log(x/(x-d))", "down"),
         (0.84557752, 0.6829978), 1e-7),
        (C(0, 2500, 1e-10, "-0.00025x", 20, "both", lower=Compulsory(10000)),
         (10000, 17211.248, 17211.248, 31633.744), 1e-3),
        (C(-0.1, 0, 0.04, "-20x^2", 0.04, "both"),
         (-0.05350987, 0.05275705, 0.05275705, 0.10617342), 1e-8),
        (C(0, 1, 1e-9, "-x^2", "1 + 0.1d", "both"),
         (-1.5943314, -0.0569751, 0.0569751, 1.5943314), 1e-7),
    ],
)  # fmt: skip
def test_ordinary_problems_with_awkward_terms(game, expected, digits):
    s = qg.solve(game)
    exact = qg.refine(s)
    assert s.success and qg.verify(s).passed
    assert (s.band or marks(s)) == approx(expected, abs=digits)
    assert (exact.band or marks(exact)) == approx(expected, abs=digits)


def test_a_region_ends_far_beyond_the_grid():
    s = qg.solve(C(0, 0.5, 0.1, "-min(x^2, 4)", "1 + 0.5d", "both"))
    whole = s.players[0].extended()
    assert whole.x[whole.intervenes].max() == approx(67.47, rel=0.02)
    assert qg.refine(s).players[0].regions[1][1] == approx(67.47, abs=0.005)


def test_a_small_discount_on_a_users_grid_and_in_a_game():
    s = qg.solve(PATIENT, qg.Grid.uniform(6, 1 / 128), warn=False)
    assert marks(qg.refine(s)) == approx((0.865689, 0), abs=1e-6)
    games = (SymmetricGame(0, 1, rate, "-(x - 1)^2", "10 + 2d", "d") for rate in (1e-5, 1e-9))
    nearly, limit = (qg.refine(qg.solve(game)) for game in games)
    assert marks(limit) == approx(marks(nearly), abs=1e-3)
    assert 1e-9 * limit.payoff(0) == approx(1e-5 * nearly.payoff(0), rel=1e-3)


def test_no_discount_is_refused_with_the_way_to_the_long_run():
    with pytest.raises(ValueError, match="discount must be positive.*long-run average"):
        C(0, 1, 0, "-x^2", 1)


def test_refine_takes_little_memory_with_a_small_discount():
    s = qg.solve(C("-0.05x", "0.2x", 0.001, "sqrt(x)", "1 + 2.5d"))
    tracemalloc.start()
    exact = qg.refine(s)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6 and exact.payoff(1) == approx(s.payoff_at(1), rel=1e-4)


def test_a_payoff_that_moves_with_the_truncation_is_no_success():
    """Its growth is neither a power nor an exponential, and within 0.2% of the discount's."""
    s = qg.solve(C("0.0499x", "0.2x", 0.05, "-x / log(3 + x)", 1))
    assert s.status == "unsettled" and "truncation" in s.message and not qg.verify(s)


def test_payoffs_that_the_whole_chain_contradicts_are_not_returned_as_exact(monkeypatch):
    right = WaitingPayoffs.at
    monkeypatch.setattr(WaitingPayoffs, "at", lambda *a: tuple(1.02 * own for own in right(*a)))
    s = qg.solve(C(0, "0.3x^1.5", 0.1, "x", "1 + 20d"))
    assert "the same strategies on a chain give" in s.message
    with pytest.raises(qg.RefinementError, match="the same strategies on a chain give"):
        qg.refine(s)


@pytest.mark.parametrize("options", [{"max_iter": 1}, {"method": "paper"}])
def test_verify_passes_no_failure(options):
    s = qg.solve(linear(), qg.Grid.uniform(4, 1 / 128), warn=False, **options)
    assert not s.success and not qg.verify(s)
    exact = qg.solve(linear(), qg.Grid.uniform(4, 1 / 64))
    assert qg.verify(replace(exact, status=s.status)).failed == ["residual"]


def test_a_check_of_the_ends_that_cannot_run_is_no_pass():
    game = linear(drift=lambda x: 1e-6 * np.maximum(x - 3, 0))
    with pytest.warns(qg.GridWarning, match="could not be checked.*drift must be odd"):
        s = qg.solve(game, qg.Grid.uniform(2, 1 / 64))
    assert "could not be checked" in qg.verify(s)["whole line"].detail
    assert "whole line" in qg.verify(s).failed


@pytest.mark.parametrize("direction", ["up", "down", "both"])
def test_a_term_that_fails_at_one_state_is_named(direction):
    with pytest.raises(
        ValueError, match=r"running is NaN at x = 0;.*sin\(x\)/x has no finite value"
    ):
        qg.solve(C(0, 1, 0.1, "sin(x)/x", "1 + d", direction))


@pytest.mark.parametrize(
    ("drift", "volatility", "running", "bounds"),
    [
        (0, "0.3x", "x", (0, np.inf)),
        (0, "-0.3(x + 7)", "x", (-np.inf, -7)),
        (-0.1, "0.3x", "x", (-np.inf, np.inf)),
        ("1000.5 - x", "sqrt((x - 1000)(1001 - x))", "x", (1000, 1001)),
        (0, "x (1e-9 - x)", "x", (0, 1e-9)),
        (0, 1, "log(5 - x)", (-np.inf, 5)),
        (0, 1, "exp(x)", (-np.inf, np.inf)),
    ],
)
def test_where_a_game_lives(drift, volatility, running, bounds):
    assert Diffusion(C(drift, volatility, 0.1, running, 1)).bounds == bounds


def test_an_end_at_zero_is_found_from_features_far_from_it():
    game = C("0.03(0.37 - x)", "0.26 sqrt(x (1 - x))", 0.14, "-tanh(8(x - 0.3)^2)", "1 + d", "down")
    lower = Diffusion(game).ends[0]
    assert lower.at == 0 and lower.is_noiseless and qg.solve(game).valid == (0, 1)


def test_a_patient_player_with_a_drift_has_her_long_run_average():
    """The rounding errors of a far tail must not leak into the level of her payoff."""
    s = qg.solve(C(-1, 1, 1e-8, "-max(x, -5x)", "10 + d"))
    exact, less_patient = qg.refine(s), qg.refine(qg.solve(replace(s.game, discount=1e-4)))
    assert marks(exact) == approx(marks(less_patient), rel=1e-3)
    assert 1e-8 * s.payoff_at(0) == approx(1e-4 * less_patient.payoff(0), rel=1e-3)


def test_a_state_that_rests_at_an_unstable_point_or_explodes():
    assert qg.solve(C("0.05x", 0, 0.06, "x", "1 + 200d")).payoff_at(1) == approx(100, rel=1e-3)
    s = qg.solve(C("x^2", 1, 0.1, "-|x|", "1 + d", "both"))
    assert s.success and s.payoff_at(0) == approx(qg.refine(s).payoff(0), rel=1e-3)


def test_an_exit_far_away_does_not_drag_the_grid():
    """She leaves for 1 + d, so she does once x^2 / 0.1 is about that."""
    s = qg.solve(C(0, 1, 0.1, "-x^2", "1 + d", upper=qg.Absorbing(1e5)))
    assert s.success and marks(s) == approx((102, 1e5), rel=0.01)


def test_valid_starts_stop_short_of_where_a_cost_turns_negative():
    s = qg.solve(C(0, 1, 0.1, "-x^2", "1 + 0.01x + d", "both"))
    assert all(-100 < own.valid[0] < -10 for own in (s, qg.refine(s)))


def test_nobody_leaves_far_states_open_to_an_endless_chain_of_short_pushes():
    """If her opponent waited far away, she would jump there and go on for ever."""
    s = qg.solve(qg.SymmetricGame(0, 2, 0.066, "0.567x", "1.4 + 0.0156 d^1.5"))
    assert s.success and "she acts on" not in repr(s)
    for player in s.players:
        whole = player.extended()
        assert whole.intervenes[player.direction * (whole.x - player.threshold) <= 0].all()


def test_a_payoff_is_right_next_to_a_target_that_the_state_sticks_to():
    """There it is a small power of x, which an even grid cannot follow."""
    firm = qg.Player(0.17, "0.13x - 2.5", "8 + 0.01d")
    state = qg.Player(0.17, "-0.02 max(x - 15, 0)^2", "2.2 + 0.11d")
    s = qg.solve(qg.Game("0.5x (1 - x/27)", "0.19x", (firm, state), lower=0, upper=34))
    assert s.players[1].threshold_target == 0
    x = np.geomspace(1e-5, 20, 30)
    assert s.payoff_at(x) == approx(qg.refine(s).payoff(x), abs=0.03)


@pytest.mark.parametrize("noise", [5e-5, 5e-8])
def test_a_state_that_drifts_into_its_end_is_seen_from_afar(noise):
    """With next to no noise, the lot size is that of the deterministic problem."""
    exact = qg.refine(qg.solve(qg.catalogue.game("stock", sigma=0)))
    s = qg.solve(qg.catalogue.game("stock", sigma=noise))
    assert s.success and s.threshold_target == pytest.approx(exact.threshold_target, rel=0.01)


def test_refine_finds_a_target_in_a_layer_thinner_than_the_step():
    exact = qg.closed_forms.linear_game(c0=1e6)
    refined = qg.refine(qg.solve(qg.catalogue.game("linear", c0=1e6)))
    assert refined.threshold == pytest.approx(exact.threshold, rel=1e-8)
    assert refined.threshold_target == pytest.approx(exact.threshold_target, rel=1e-8)


def test_a_cost_that_pays_for_nothing_far_away_is_named():
    with pytest.raises(ValueError, match=r"cost is negative at x = 50\.\d* for a vanishing size"):
        qg.solve(C(0, 1, 0.01, "-x^2", "5 - 0.1x + d"))


@pytest.mark.parametrize(("power", "fixed"), [(0.8, 0.1), (0.5, 1e-5), (0.2, 1e-3)])
def test_a_push_may_begin_to_pay_many_decades_below_her_threshold(power, fixed):
    """With so small a fixed cost, she nearly reflects the state at the barrier of no such cost."""
    mu, sigma, rho, price = -0.03, 0.2, 0.1, 0.3
    falling = np.roots([sigma**2 / 2, mu - sigma**2 / 2, -rho]).min()
    rate = rho - mu * power - sigma**2 * power * (power - 1) / 2
    barrier = (power / (rate * price) * (power - falling) / (1 - falling)) ** (1 / (1 - power))
    s = qg.solve(C(f"{mu} x", f"{sigma} x", rho, f"x^{power}", f"{fixed} + {price} d"))
    exact = qg.refine(s)
    assert s.success and 0.85 * barrier < exact.threshold < barrier < exact.threshold_target


def test_a_push_that_pays_only_after_a_while_still_sets_the_scale():
    def goodwill(unit):
        terms = "-0.024x", "0.15x", 0.1, "1.56 x / (u + x)", "0.7 + 1.66 d / u"
        return qg.refine(qg.solve(C(*terms, parameters={"u": unit})))

    plain = goodwill(1)
    for unit in (1e-9, 1e11):
        assert goodwill(unit).policies == approx(unit * plain.policies, rel=1e-6)


@pytest.mark.parametrize(
    ("drift", "volatility", "running", "cost"),
    [
        pytest.param("0.1x (1 - x/38300)", "0.26x", "1.16 log(x)", "1.38 + 5.34d", id="log"),
        pytest.param("0.243x (1 - x/1390)", "0.382x", "-9 exp(-x)", "0.136 + 0.6d", id="exp"),
    ],
)
def test_she_may_act_far_below_the_states_where_the_drift_turns(drift, volatility, running, cost):
    """There the state is all but geometric."""
    s = qg.solve(C(drift, volatility, 0.1, running, cost))
    geometric = qg.refine(qg.solve(C(drift.split()[0], volatility, 0.1, running, cost)))
    assert s.success and s.policies == approx(geometric.policies, rel=0.05)


@pytest.mark.parametrize(
    ("drift", "volatility", "running", "cost", "origin"),
    [
        pytest.param("-0.07X", "0.24X", "-1.5/X", "0.28 + 0.5 d^0.33", -37.3, id="a pole"),
        pytest.param("-0.02X", "0.15X", "2X / (1 + X)", "0.7 + d", 100, id="a pole beyond it"),
        pytest.param("0", "0.3 sqrt(X (1 - X))", "X", "0.5 + d", 100, id="a target"),
    ],
)
def test_a_singular_end_may_lie_far_from_zero(drift, volatility, running, cost, origin):
    def refined(at):
        mu, sigma, f = (text.replace("X", f"(x - {at})") for text in (drift, volatility, running))
        return qg.refine(qg.solve(C(mu, sigma, 0.1, f, cost)))

    assert refined(origin).policies - origin == approx(refined(0).policies, rel=1e-5)


@pytest.mark.parametrize(
    ("game", "reason"),
    [
        (C("0.01x", "0.2x", 0.1, "log(x)", 1), "is infinite"),
        (C("0.01x", "0.2x", 0.1, "-log(x)", 1, "down"), "is infinite"),
        (C("0.01x", "0.2x", 0.1, "-x^-0.1", 1), "no best target"),
        (C("0.1 (0.3 - x)", "0.1 sqrt(x)", 0.02, "-log(x)", 0.5, "down"), "no best target"),
    ],
)
def test_a_payoff_is_called_infinite_only_if_it_is(game, reason):
    assert reason in qg.solve(game).message


def test_her_target_may_lie_thousands_of_spreads_from_where_the_state_rests():
    """So far out the noise is nothing, and she aims where her idle payoff has the price as slope."""
    speed, mean, rho, weight, wish, price = 1.6, 0.366, 0.0169, 2.37, 195, 0.0614
    target = mean + (rho + 2 * speed) * (price / (2 * weight) + (wish - mean) / (rho + speed))
    terms = f"{speed} ({mean} - x)", 0.0434, rho, f"-{weight} (x - {wish})^2"
    s = qg.solve(C(*terms, f"0.00356 + {price} d", "down"))
    assert s.success and s.threshold_target == approx(target, abs=0.01)
