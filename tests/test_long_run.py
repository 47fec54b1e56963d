"""`long_run`, against closed forms, plain quadrature and a simulation of its own."""

import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats as laws
from scipy.integrate import quad, trapezoid

import qvigames as qg

C = qg.ControlProblem
NEVER = 1e6  # a fixed cost that nobody pays


def refined(game):
    return qg.refine(qg.solve(qg.catalogue.game(game) if isinstance(game, str) else game))


def close(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance, abs=0)


def assert_no_density(stats, words):
    assert words in stats.reason and words in repr(stats)
    numbers = [stats.mean, stats.std, stats.frequency, stats.mean_size, stats.players[-1].payoff]
    assert np.isnan(numbers).all()
    for call in (lambda: stats.density(0.5), stats.plot):
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize(
    ("name", "frequency", "size", "std"),
    [
        ("linear", 0.001991000907, 4.348064278, 1.310039180),
        ("cash", 0.01584894446, 4.972486944, 2.326980314),
    ],
)
def test_the_papers_games(name, frequency, size, std):
    solution = qg.solve(qg.catalogue.game(name))
    for result, tolerance in ((qg.refine(solution), 1e-8), (solution, 1e-2)):
        stats = qg.long_run(result)
        assert (stats.mean, stats.std, stats.lifetime) == (0, close(std, tolerance), math.inf)
        for player in (stats, *stats.players):
            assert (player.frequency, player.mean_size) == close((frequency, size), tolerance)
        assert stats.players[0].down.frequency == stats.players[1].up.frequency == 0


def test_the_linear_game_has_a_trapezoid_and_its_payoff_adds_up():
    exact = refined("linear")
    stats, b, y = qg.long_run(exact), -exact.threshold, exact.threshold_target
    x = np.linspace(-4, 4, 800).reshape(2, -1)
    truth = np.interp(x, [-b, -y, y, b], [0, 1, 1, 0]) / (b + y)
    np.testing.assert_allclose(stats.density(x), truth, rtol=0, atol=1e-11)
    assert isinstance(stats.density(0), float) and stats.density(0) == close(0.2299874004)
    n = stats.frequency
    assert (stats.running, stats.costs, stats.gains) == close(
        (3, n * (100 + 15 * (b + y)), n * 15 * (b + y))
    )
    assert stats.payoff == close(3 - 100 * n)


@pytest.mark.parametrize(
    ("game", "up", "down", "mean"),
    [
        ("band", 0.04955285, 0.13276612, 1.2781159),
        (C(-0.1, 0.1, 0.04, "-20x^2", 0.04, "both"), 0.96061469, 0.14595070, -0.00015178),
    ],
)
def test_a_band_tells_up_from_down(game, up, down, mean):
    stats = qg.long_run(exact := refined(game))
    assert (stats.up.frequency, stats.down.frequency) == close((up, down))
    assert stats.frequency == close(up + down)
    assert stats.mean == pytest.approx(mean, rel=1e-7, abs=1e-8)
    band = exact.band
    sizes = band.lower_target - band.lower, band.upper - band.upper_target
    assert (stats.up.mean_size, stats.down.mean_size) == close(sizes)
    assert stats.mean_size == close(np.average(sizes, weights=(up, down)))


def test_miller_and_orr_have_a_triangle():
    exact = refined(C(0, 2500, 1e-8, "-0.00025x", 20, "both", lower=qg.Compulsory(10000)))
    stats, (low, peak, _, high) = qg.long_run(exact), exact.band
    truth = laws.triang((peak - low) / (high - low), low, high - low)
    assert (stats.mean, stats.std) == close((19614.997, truth.std()))
    assert stats.density([12000, 30000]) == close(truth.pdf([12000, 30000]))


def test_the_average_payoff_is_the_limit_of_a_vanishing_discount():
    assert qg.long_run(refined(C(0, 1, 1e-6, "-x^2", "1 + 0.1d", "both"))).payoff == close(
        -0.8786586
    )
    stats = qg.long_run(refined(C("-0.5x", 1, 1e-6, 0, "abs(1-d) - 0.7", "down", targets=[0])))
    assert (stats.payoff, 1 / stats.frequency) == close((0.1700006, 3.32757), 1e-6)


@pytest.mark.parametrize(("unit", "shift"), [(1e-6, 0), (1e6, 0), (1, -1e5)])
def test_units_and_shifts_change_nothing(unit, shift):
    def game(u, s):
        terms = "0.1(x - s)", "0.3(x - s)", 0.06, "-((x - s)/u - 1.4)^2", "0.5 + 0.2d/u", "both"
        return C(*terms, parameters={"u": u, "s": s})

    plain, moved = (qg.long_run(refined(game(*own))) for own in ((1, 0), (unit, shift)))
    assert ((moved.mean - shift) / unit, moved.std / unit) == close((plain.mean, plain.std))
    assert (moved.frequency, moved.payoff) == close((plain.frequency, plain.payoff))
    assert moved.density(shift + unit) * unit == close(plain.density(1))


@pytest.mark.parametrize(
    ("drift", "volatility", "ends", "truth"),
    [
        ("-x", 1e-3, {}, laws.norm(0, 1e-3 / math.sqrt(2))),
        ("0.05(1 - x)", "sqrt(x)", {}, laws.gamma(0.1, scale=10)),  # it reaches zero, and returns
        ("0.5x(1 - x)", "0.5x", {}, laws.gamma(3, scale=1 / 4)),
        ("1 - x", "x", {}, laws.invgamma(3, scale=2)),
        ("0.1(0.4 - x)", "0.5 sqrt(x(1 - x))", {"lower": 0, "upper": 1}, laws.beta(0.32, 0.48)),
        (-0.2, 0.5, {"lower": 0}, laws.expon(scale=0.625)),
        ("-sign(x)", 1, {}, laws.laplace(scale=0.5)),
    ],
)
def test_an_idle_player_leaves_the_speed_density(drift, volatility, ends, truth):
    stats = qg.long_run(qg.solve(C(drift, volatility, 0.1, "-x^2", NEVER, **ends, targets=[0.5])))
    assert stats.mean == pytest.approx(truth.mean(), rel=1e-7, abs=1e-9 * truth.std())
    assert (stats.std, stats.payoff) == close((truth.std(), -truth.moment(2)))
    x = truth.ppf([0.15, 0.4, 0.9, 0.99])
    assert stats.density(x) == close(truth.pdf(x))
    assert stats.frequency == 0 and math.isnan(stats.mean_size) and "never pushes" in repr(stats)


@pytest.mark.parametrize("mu", [-0.06, -0.03, 0.02])
def test_a_pareto_tail_is_summed_and_may_have_no_moments(mu):
    stats = qg.long_run(exact := refined(C(f"{mu}x", "0.3x", 0.12, "sqrt(x)", "0.5 + d")))
    b, y = exact.threshold, exact.threshold_target
    frequency = (0.045 - mu) / math.log(y / b)

    def moment(k):
        """The generator's mean on a power of x is balanced by the pushes."""
        growth = k * mu + 0.045 * k * (k - 1)
        return frequency * (b**k - y**k) / growth if growth < 0 else math.inf

    assert (stats.frequency, stats.running, stats.mean) == close(
        (frequency, moment(0.5), moment(1))
    )
    assert stats.std == close(math.sqrt(moment(2) - moment(1) ** 2) if mu < 0 else math.inf)


@pytest.mark.parametrize(
    ("game", "low"),
    [
        ("forest", 0),
        (C("0.5x(1-x)", "0.5x", 0.1, 0, "0.05 - d", "down"), 0),
        (C("0.3x", "0.3x^0.75", 0.4, "-x^2", "0.5 + 0.2d", "down", lower=0.1), 0.1),
    ],
)
def test_one_threshold_against_quadrature(game, low):
    stats = qg.long_run(exact := refined(game))
    game, b, y = exact.game, exact.threshold, exact.threshold_target
    points, weights = np.polynomial.legendre.leggauss(60)

    def gauss(function, a, c):
        """In the logarithm of the state."""
        x = a * (c / a) ** ((points + 1) / 2)
        return weights @ (function(x) * x) * math.log(c / a) / 2

    def green(x):
        def scale(z):
            return np.exp([gauss(lambda s: 2 * game.mu(s) / game.sigma(s) ** 2, u, x) for u in z])

        return 2 * gauss(scale, max(x, y), b) / game.sigma(x) ** 2

    x = y + (b - y) * np.array([0.1, 0.5, 0.9])
    assert stats.density(x) == close([stats.frequency * green(state) for state in x])
    assert quad(stats.density, low, b, points=[y], limit=200)[0] == close(1)


def test_kinks_and_jumps_of_the_running_payoff_are_resolved():
    game = C(0, 1, 0.1, lambda x: -1.0 * (x > 0.7) - 0.3 * abs(x - 0.2), 1, "both")
    stats = qg.long_run(exact := refined(game))
    low, peak, _, high = exact.band
    truth = laws.triang((peak - low) / (high - low), low, high - low)
    assert stats.running == close(truth.expect(game.terms[0].f, points=[0.2, 0.7, peak]))


@pytest.mark.parametrize("volatility", [0, 1e-6])
def test_without_noise_the_state_runs_down_a_sawtooth(volatility):
    solution = qg.solve(C(-0.1, volatility, 0.04, "-20x^2", 0.04, "both"))
    stats, (low, high, _, _) = qg.long_run(solution), solution.band
    assert (stats.up.frequency, stats.down.frequency) == (close(0.1 / (high - low)), 0)
    assert stats.std == close((high - low) / math.sqrt(12))
    assert stats.density([0, high + 0.01]) == pytest.approx([1 / (high - low), 0])


def test_without_noise_the_density_is_inverse_to_the_speed():
    stats = qg.long_run(exact := refined(C("-0.5x", 0, 0.1, "2log(x+1)", "0.1 + d", lower=0)))
    b, y = exact.threshold, exact.threshold_target
    assert stats.frequency == close(0.5 / math.log(y / b))
    assert stats.density(x := (b + y) / 2) == close(stats.frequency / (0.5 * x))
    assert qg.long_run(refined("machine")).frequency == close(1 / 17.63978441)


def test_a_state_that_comes_to_rest_has_averages_and_no_density():
    stats = qg.long_run(qg.solve(C("1 - x", 0, 0.1, "-x^2", NEVER)))
    assert (stats.mean, stats.std, stats.payoff) == (close(1), 0, close(-1))
    with pytest.raises(ValueError, match="comes to rest"):
        stats.density(1)


@pytest.mark.parametrize("volatility", [0.5, 0])
def test_a_reflecting_end_charges_for_what_the_drift_and_the_pushes_take(volatility):
    game = C(-0.2, volatility, 0.1, "-x", "1 + 0.2d", "down", lower=qg.Reflecting(0, 0.7))
    stats = qg.long_run(refined(game))
    pushed = sum(push.frequency * (push.state - push.target) for push in stats.pushes)
    assert stats.costs == close(stats.frequency + 0.2 * pushed + 0.7 * (0.2 + pushed))


@pytest.mark.parametrize(
    "game",
    [
        "pollution",
        "stock",
        C(0.1, 0.5, 0.1, "-(x - 3)^2", 20, lower=qg.Reflecting(1, 2), upper=qg.Reflecting(4, 3)),
        C(0, 1, 0.2, "x/20", "0.4 + 0.03d^2", lower=qg.Reflecting(1, 1), upper=qg.Reflecting(6, 1)),
    ],
)
def test_the_average_payoff_is_the_discount_times_the_mean_value(game):
    """In the last game she acts at the reflecting end itself, and so never pays its price."""
    stats = qg.long_run(exact := refined(game))
    marks = sorted(state for push in stats.pushes for state in (push.state, push.target))
    edges = np.unique(np.clip([0, *marks, *np.arange(0.25, 7, 0.25)], *exact.valid))
    points, weights = np.polynomial.legendre.leggauss(40)
    x = edges[:-1, None] + np.outer(np.diff(edges), (points + 1) / 2)
    for player, terms, own in zip(exact.players, exact.game.terms, stats.players, strict=True):
        mean = (player.payoff(x) * stats.density(x)) @ weights @ np.diff(edges) / 2
        assert own.payoff == close(terms.rate * mean)


def test_lifetimes():
    exact = refined("dividends")
    stats = qg.long_run(exact, start=exact.threshold_target)
    assert stats.lifetime == close(97.643834) and "97.64383" in repr(stats)
    assert_no_density(stats, "the game ends")
    assert qg.long_run(exact, start=50).lifetime == close(stats.lifetime)
    assert qg.long_run(exact, start=0).lifetime == 0
    assert_no_density(qg.long_run(exact), "the game ends")


@pytest.mark.parametrize(
    ("drift", "volatility", "lifetime", "words"),
    [
        (-0.2, 0.5, 5, "the game ends"),
        (-0.2, 0, 5, "the game ends"),
        (-0.2, "sqrt(x)", 5, "the game ends"),
        (0, 0.5, math.inf, "the game ends"),
        (0.2, 0.5, math.inf, f"ends with probability {math.exp(-1.6):.7g}"),
        ("-0.1x", "0.3x", math.inf, "drifts away for ever, towards x = 0"),
    ],
)
def test_ruin_with_no_pushes(drift, volatility, lifetime, words):
    game = C(drift, volatility, 0.1, "-tanh(x)", 100, lower=qg.Absorbing(0))
    stats = qg.long_run(qg.solve(game), start=1)
    assert stats.lifetime == close(lifetime)
    assert_no_density(stats, words)


def test_abandonment_has_a_lifetime_though_zero_is_never_reached():
    solution = qg.solve(C(0, "0.2x", 0.1, "x - 0.5", 0, "down", lower=qg.Absorbing(0), targets=[0]))
    for result, tolerance in ((solution, 1e-2), (qg.refine(solution), 1e-7)):
        stats = qg.long_run(result, start=0.5)
        assert stats.lifetime == close(math.log(0.5 / 0.32087122) / 0.02, tolerance)
        assert_no_density(qg.long_run(result), "the game ends")


def test_a_push_may_end_the_game():
    stopper = qg.Player(0.01, "5 - x", 0, "100 + 40d", targets=[-300])
    players = [qg.Player(0.01, "x - 1", "500 + 20d"), stopper]
    exact = refined(qg.Game(0, 5, players, lower=qg.Absorbing(-300)))
    b, y, stop = exact.threshold, exact.threshold_target, exact.players[1].threshold
    # The mean time is a parabola that is the same at b and y, and zero where she stops.
    assert qg.long_run(exact, 0).lifetime == close(stop * (stop - b - y) / 25)
    assert qg.long_run(exact, 40).lifetime == 0


@pytest.mark.parametrize(
    ("game", "words"),
    [
        (qg.catalogue.game("controller"), "drifts away for ever, on ever longer excursions"),
        (C("0.045x", "0.3x", 0.12, "sqrt(x)", "0.5 + d"), "on ever longer excursions"),
        (C(0.1, 1, 0.5, "-x^2", 2), "drifts away for ever, towards x = inf"),
        (C("0.02x", "0.3x", 0.16, "-x^2", "0.7 + 0.5d", "down"), "towards x = 0"),
        (C(0, "0.5 sqrt(x)", 0.1, "-x", 1), "comes to rest at x = 0"),
        (C(0, "0.5 sqrt(x(1-x))", 0.1, "x", 100, lower=0, upper=1), "depends on the start"),
    ],
)
def test_no_density_is_invented(game, words):
    solution = qg.solve(game)
    for result in (solution, qg.refine(solution)):
        assert_no_density(stats := qg.long_run(result), words)
        assert stats.lifetime == math.inf


def test_a_start_chooses_the_class():
    """She gives up far away, and the drift carries the state off from there."""
    solution = qg.solve(C(0.1, 0.5, 0.1, "-min(x^2, 4)", "1 + 0.5d", "both"))
    assert_no_density(qg.long_run(solution), "depends on the start")
    assert_no_density(qg.long_run(solution, start=500), "drifts away")
    near, far = qg.long_run(solution, start=0), qg.long_run(solution, start=-500)
    assert (far.frequency, far.std) == close((near.frequency, near.std))
    wells = qg.solve(C("x - x^3", 0, 0.1, "-x^2", NEVER, "both"))
    assert [qg.long_run(wells, start).mean for start in (-0.3, 2)] == close([-1, 1])


def test_a_neumann_end_is_no_wall():
    example = qg.catalogue.example("controller")
    assert_no_density(qg.long_run(qg.solve(example.game, example.grid)), "drifts away")
    example = qg.catalogue.example("linear")
    stats = qg.long_run(qg.solve(example.game, example.grid, method="paper"))
    assert stats.frequency == close(0.001991000907, 2e-2)


def test_given_sizes_are_kept_between_the_nodes():
    solution = qg.solve(qg.catalogue.game("symmetric_band"), impulses=[0.25])
    b = solution.band.upper
    for start in (None, 5.01):
        stats = qg.long_run(solution, start)
        assert (stats.mean_size, stats.frequency) == close((0.25, 0.3**2 / 0.25 / (2 * b - 0.25)))


def test_waves_are_followed_only_so_far():
    stats = qg.long_run(qg.solve(C("-x", 1, 0.1, "cos(3x)", 50)))
    assert stats.payoff == close(math.exp(-9 / 4))
    assert_no_density(qg.long_run(qg.solve(C("-sin(x)", 0.5, 0.1, 0, 1))), "drifts away")


def simulated(solution, dt, time, paths=1500):
    """Euler's scheme. Its rows: the state, its square, and each player's pushes and payoff."""
    game, x, rng = solution.game, solution.x, np.random.default_rng(0)
    first, last = (player.target for player in solution.players)
    target, mover = np.where(first != x, first, last), np.where(first != x, 0, 1)
    home = np.searchsorted(x, 0)
    acting = np.flatnonzero(target != x)
    borders = []
    for first in (acting[acting < home].max(), acting[acting > home].min()):
        row, tally = first, np.zeros((6, 1))
        while target[row] != x[row]:
            size, own = abs(target[row] - x[row]), mover[row]
            tally[2 + 2 * own] += 1
            tally[3 + 2 * own] -= game.terms[own].c(x[row], size, 1 - 2 * own)
            tally[5 - 2 * own] += game.terms[1 - own].g(x[row], size)
            row = np.searchsorted(x, target[row])
        borders.append((x[first], x[row], tally))
    state, sums, steps = np.zeros(paths), np.zeros((6, paths)), round(time / dt)
    for step in range(-steps // 4, steps):
        if step == 0:  # the start has been forgotten
            sums[:] = 0
        noise = game.sigma(state) * math.sqrt(dt)
        moved = state + game.mu(state) * dt + noise * rng.standard_normal(paths)
        sums[[0, 1, 3, 5]] += dt * np.array([state, state**2, *(r.f(state) for r in game.terms)])
        for border, landing, tally in borders:  # a Brownian bridge may have crossed in the step
            crossed = 2 * (state - border) * (moved - border) < rng.exponential(noise**2)
            sums[:, crossed] += tally
            moved[crossed] += landing - border
            state[crossed] = moved[crossed]
        state = moved
    return sums.mean(axis=1) / time, sums.std(axis=1) / time / math.sqrt(paths)


@pytest.fixture(scope="module")
def duel():
    first = qg.Player(0.1, "-(x - 1)^2", "2 + d", "d/2")
    second = qg.Player(0.2, "-(x + 1)^2", "3 + d^2/4", 1)
    game = qg.Game("0.3 - 0.4x", "1 + 0.2tanh(x)", (first, second))
    return qg.solve(game, qg.Grid.uniform(6, 1 / 16))


def redirected(solution, *moves):
    """The same strategies, but for each (player, state, target)."""
    players = [replace(own, target=own.target.copy()) for own in solution.players]
    for player, state, target in moves:
        players[player].target[solution.x == state] = target
    return replace(solution, players=tuple(players))


@pytest.mark.parametrize("is_chained", [False, True])
def test_against_a_simulation(duel, is_chained):
    if is_chained:  # she forces her opponent, who then pushes twice
        duel = redirected(duel, (0, duel.threshold, 5), (1, 5, 4), (1, 4, -0.5))
    stats = qg.long_run(duel)
    assert len(stats.pushes) == (4 if is_chained else 2)
    computed = [stats.mean, stats.mean**2 + stats.std**2]
    computed += [number for own in stats.players for number in (own.frequency, own.payoff)]
    means, errors = simulated(duel, dt=0.005, time=20)
    assert (np.abs(means - computed) < 4 * errors).all()
    assert (errors < 0.05 * np.abs(computed)).all()


def test_pushes_that_go_round_are_refused(duel):
    with pytest.raises(ValueError, match="go round for ever"):
        qg.long_run(redirected(duel, (0, duel.threshold, 5), (1, 5, duel.threshold)))


def test_the_figure_shows_the_density_and_each_push():
    stats = qg.long_run(refined("band"))
    figure = stats.plot()
    x, p = figure.axes[0].lines[0].get_data()
    assert trapezoid(p, x) == close(1, 1e-3)
    arrows = [tuple(line.get_xdata()) for line in figure.axes[0].lines[1::2]]
    assert arrows == [(push.state, push.target) for push in stats.pushes]
    plt.close(figure)


@pytest.mark.parametrize(
    "game", ["linear", "band", "root_cost", C(0, 1, 0.2, "-x^2", "1 + x^2/9 + d")]
)
def test_the_marginal_value_goes_through_the_marginal_costs(game):
    solution = qg.solve(qg.catalogue.game(game) if isinstance(game, str) else game)
    exact = qg.refine(solution)
    for result, tolerance in ((exact, 1e-6), (solution, 2e-2)):
        figure, (ax,) = qg.plots.panels()
        qg.plots.draw_slope(ax, result)
        curve, cost = ax.lines[:2]
        x, slope = curve.get_data()
        assert slope[x.size // 3] == close(exact.slope(x[x.size // 3]), 2e-2)
        assert cost.get_ydata() == close(exact.slope(exact.borders[0]), tolerance)
        plt.close(figure)


def test_a_loaded_solution_has_the_same_long_run(tmp_path):
    solution = qg.solve(qg.catalogue.game("pollution"))
    solution.save(tmp_path / "a.npz")
    assert repr(qg.long_run(qg.load(tmp_path / "a.npz"))) == repr(qg.long_run(solution))
    qg.solve(C(0, 1, 0.5, lambda x: -(x**2), 2, "both")).save(tmp_path / "b.npz")
    with pytest.raises(ValueError, match="without its game"):
        qg.long_run(qg.load(tmp_path / "b.npz"))


def test_refusals_name_their_cause():
    example = qg.catalogue.example("linear")
    solution = qg.solve(example.game, example.grid)
    with pytest.raises(TypeError, match="result of solve or refine, not SymmetricGame"):
        qg.long_run(example.game)
    with pytest.raises(TypeError, match="start must be a real number"):
        qg.long_run(solution, "0")
    with pytest.raises(ValueError, match=r"start must lie between -4 and 4"):
        qg.long_run(solution, 5)
    with pytest.raises(ValueError, match="x must be finite"):
        qg.long_run(solution).density(math.nan)
    free = qg.catalogue.example("no_fixed_cost")
    with pytest.raises(ValueError, match="is degenerate"):
        qg.long_run(qg.solve(free.game, free.grid, warn=False))
    with pytest.raises(ValueError, match="is unbounded"):
        qg.long_run(qg.solve(C(0, 1, 0.1, "x", 1), warn=False))


def test_strategies_that_are_no_equilibrium_are_said_to_be():
    example = qg.catalogue.example("stagnation")
    solution = qg.solve(example.game, example.grid, method="paper", max_iter=8, warn=False)
    assert "no equilibrium: max_iterations" in repr(qg.long_run(solution))


@pytest.mark.parametrize("power", [12, 18, 20, -14])
def test_a_steep_density_that_a_polynomial_follows(power):
    """The log of the state is a Brownian motion, whose time between pushes has a closed form."""
    exact = refined(C(f"{power / 200} x", "0.1x", 0.2, "-log(x)^2", 30, "both"))
    low, *targets, high = np.log(exact.band)
    drift = (power - 1) / 200
    scale = np.exp((1 - power) * np.array([low, *targets, high]))
    ends_high = (scale[1:3] - scale[0]) / (scale[3] - scale[0])
    times = ((high - low) * ends_high - (np.array(targets) - low)) / drift
    time = np.average(times, weights=[1 - ends_high[1], ends_high[0]])
    assert qg.long_run(exact).frequency == close(1 / time)


def test_the_density_keeps_its_digits_under_a_strong_drift():
    exact = refined(C(-1, 0.1, 0.04, "-20x^2", 0.04, "both"))
    stats, (low, target, *_) = qg.long_run(exact), exact.band
    x = np.linspace(low + 0.002, target - 0.002, 400)
    assert stats.density(x) == close(stats.up.frequency * -np.expm1(200 * (low - x)), 1e-9)
