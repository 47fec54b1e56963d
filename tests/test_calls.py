"""A call does what it is told, or says why it does not."""

import numpy as np
import pytest
from helpers import linear

import qvigames as qg


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: qg.Grid(range(10**10)),
        lambda: qg.Grid(range(10**30)),
        lambda: qg.Grid(np.broadcast_to(0.0, 10**10)),
        lambda: qg.solve(linear(), np.broadcast_to(0.0, 10**10)),
        lambda: qg.Grid.uniform(4, 1).resampled(10**10),
    ],
)
def test_a_huge_grid_is_refused_before_it_is_made(attempt):
    with pytest.raises(ValueError, match="too large"):
        attempt()


def test_a_coarser_grid_still_follows_the_games_center():
    game = linear(running="x - 7", center=10)
    solution = qg.solve(game, qg.Grid.uniform(4, 1 / 64).coarsened(4))
    assert solution.grid == qg.Grid.uniform(4, 1 / 16, center=10)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_time_limit_stops_the_work_on_a_large_grid(method):
    """The work is counted in costs computed. One maximum M takes 2.5e7 of them."""
    priced = []

    def cost(x, size):
        priced.append(np.size(size))
        return 10 + 2 * size + 0.01 * x**2 * size

    game = qg.SymmetricGame(0, 1, 0.1, "-(x - 1)^2", cost, "d")
    grid = qg.Grid.uniform(5, 1 / 1000)
    s = qg.solve(game, grid, method=method, time_limit=1e-9, warn=False)
    assert s.status == "max_iterations" and s.nash_gap == np.inf and "time limit" in s.message
    assert s.x.size == len(grid) and np.isfinite(s.payoff).all()
    assert sum(priced) < 5e6


GRID = qg.Grid.uniform(4, 1 / 2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tol", {"tol": 1e-3}),
        ("boundary_slopes", {"boundary_slopes": (15, 15)}),
        ("boundary_slopes", {"grid": GRID, "ends": "open", "boundary_slopes": (15, 15)}),
        ("guess", {"grid": GRID, "method": "paper", "guess": [(-3, 1)]}),
        ("inner", {"grid": GRID, "inner": "howard"}),
        ("slack", {"grid": GRID, "method": "paper", "slack": 2}),
    ],
)
def test_a_keyword_that_is_not_read_is_named(name, options):
    with pytest.warns(qg.GridWarning) as caught:
        solution = qg.solve(linear(), **options)
    assert str(caught[0].message) == solution.warnings[0]
    assert solution.warnings[0].startswith(f"{name} is ignored")


@pytest.mark.filterwarnings("error")
def test_keywords_that_are_read_or_left_alone_draw_no_warning():
    assert qg.solve(linear(), GRID, method="paper", tol=1e-9, inner="howard").success
    first = qg.solve(linear(), guess=[(-3, 1)])
    assert qg.solve(linear(), first.grid, **first.settings).success


RUIN = {"lower": qg.Absorbing(0)}
STOPPER = qg.Player(0.05, 0, "x - 1", targets=[0])


@pytest.mark.parametrize(
    ("game", "mend"),
    [
        (qg.ControlProblem("0.05x", "0.2x", 0.05, 0, "x - 1", targets=[0], **RUIN), '"down"'),
        (qg.ControlProblem(0, 1, 0.5, 0, 1, "down", upper=qg.Absorbing(99), targets=[99]), '"up"'),
        (qg.Game("0.01x", "0.2x", (STOPPER, qg.Player(0.05, "-x", 1)), **RUIN), "swap the"),
    ],
)
def test_targets_that_she_cannot_push_to_are_told(game, mend):
    with pytest.warns(qg.GridWarning, match=f"cannot intervene.*{mend}"):
        assert qg.solve(game).threshold is None


def test_a_time_limit_stops_a_controllers_first_iteration():
    game = qg.ControlProblem(0, 1, 0.5, "-x^2", "2 + d + 0.01x^2 d")
    s = qg.solve(game, qg.Grid.uniform(5, 1 / 1000), method="paper", time_limit=1e-9, warn=False)
    assert s.status == "max_iterations" and s.nash_gap == np.inf


@pytest.mark.parametrize("name", ["linear", "band", "root_cost"])
def test_no_call_minds_that_numpy_raises_on_underflow(name, tmp_path):
    game = qg.catalogue.game(name)
    with np.errstate(all="raise"):
        solution = qg.solve(game)
        solution.save(tmp_path / "saved.npz")
        start, loaded = solution.threshold_target, qg.load(tmp_path / "saved.npz")
        exact = qg.refine(qg.solve(game, qg.catalogue.example(name).grid, warn=False))
        assert loaded.payoff_at(start) == pytest.approx(exact.payoff(start))
        assert loaded.slope_at(start) == pytest.approx(exact.slope(start), abs=1e-6)
        assert qg.verify(solution).passed and qg.long_run(solution).density(start) > 0
        assert np.isfinite(qg.simulate(solution, start, paths=300).mean)
        assert len(qg.equilibria(game)) > 0


def test_a_warning_names_the_callers_line():
    with pytest.warns(qg.GridWarning) as caught:
        qg.solve(linear(), tol=1e-3)
    assert caught[0].filename == __file__
