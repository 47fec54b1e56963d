"""The bias of simulate's default step, against exact payoffs."""

import time

import numpy as np
import pytest
from pytest import approx

import qvigames as qg
from qvigames import Absorbing, ControlProblem, Reflecting
from qvigames.continuous import paths, simulation, steps

pytestmark = pytest.mark.filterwarnings("error")


def idle(drift, volatility, discount, running, nodes, **ends):
    """A solution in which nobody acts, so that its payoff has a closed form."""
    game = ControlProblem(drift, volatility, discount, running, 1e9, **ends)
    return qg.solve(game, qg.Grid.between(*nodes, (nodes[1] - nodes[0]) / 64), warn=False)


def assert_unbiased(solution, start, exact, paths=1500, **options):
    run = qg.simulate(solution, start, paths, **options)
    assert run.mean == approx(exact, abs=3 * run.stderr)
    assert run.stderr < 0.05 * abs(exact)
    return run


def kinked(unit=1.0):
    costs = qg.Affine(0.05, 1.5 / unit), qg.Affine(2, 1 / unit)
    running = f"-max(0.2x, -10x) / {unit}"
    return ControlProblem(-0.25 * unit, 0.35 * unit, 0.05, running, costs, "both")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e11])
def test_a_short_push_beside_a_kink_in_any_units(unit):
    grid = qg.Grid.between(-2 * unit, 14 * unit, unit / 128)
    assert_unbiased(qg.solve(kinked(unit), grid, warn=False), 0, -10.260)


def test_with_constant_dynamics_even_a_long_step_is_unbiased_and_it_is_obeyed():
    run = assert_unbiased(qg.refine(qg.solve(kinked())), 0, -10.260, paths=10_000, dt=2)
    assert run.dt == 2 == approx(np.diff(run.paths[0].times).max())


def test_a_jump_in_the_running_payoff():
    def running(x):
        return -5.0 * (x < 0) - 0.3 * abs(x)

    game = ControlProblem(-0.1, 0.4, 0.2, running, ("0.05 + 0.5d", "1 + d"), "both")
    exact = qg.refine(qg.solve(game))
    assert_unbiased(exact, 0.3, exact.payoff(0.3))


@pytest.mark.parametrize(
    ("terms", "ends", "start", "exact"),
    [
        ((0, "0.5 sqrt(x)", 0.1, "-x", (0, 8)), {}, 1, -10),
        ((0, "0.5 sqrt(5 - x)", 0.1, "x - 5", (-3, 5)), {"upper": 5}, 4, -10),
        (("0.5 (0.15 - x)", "sqrt(x)", 0.5, "x", (0, 4)), {"lower": 0}, 0, 0.15),
        ((0, "0.5 sqrt(x (1 - x))", 0.1, "x", (0, 1)), {"lower": 0, "upper": 1}, 0.2, 2),
        (("0.3 (0.5 - x)", "sqrt(x (1 - x))", 0.5, "(x - 0.5)^2", (0, 1)), {"lower": 0, "upper": 1},
         0.5, 0.5 / 2.1),
        (("-0.3x", "0.5x", 0.2, "log(x)", (0.1, 4)), {}, 1, -0.425 / 0.2**2),
        (("x (1 - x)", 0, 1, "1 / x", (0.5, 20)), {}, 20, 1 + (1 / 20 - 1) / 2),
    ],
    ids=["square root", "mirrored", "from the end", "Wright-Fisher", "Jacobi", "log", "stiff"],
)  # fmt: skip
def test_ends_where_the_noise_dies(terms, ends, start, exact):
    assert_unbiased(idle(*terms, **ends), start, exact)


def test_a_drift_with_a_pole_at_the_end():
    assert_unbiased(idle("1 / x", 1, 2, "x^2", (0.1, 6)), 0.3, 0.3**2 / 2 + 3 / 2**2)


def test_no_term_is_evaluated_at_an_end_or_beyond_it():
    seen = []

    def watched(term):
        return lambda x: (seen.extend([np.min(x), np.max(x)]), term(x))[1]

    terms = map(watched, (lambda x: 0.1 - 0.2 * x, lambda x: np.sqrt(x * (1 - x)), np.square))
    solution = idle(next(terms), next(terms), 2, next(terms), (0, 1), lower=0, upper=1)
    own = steps.Stepper(solution, 1)
    seen.clear()  # of the probes that found the ends
    paths.Ensemble(own, 50, 0, np.random.default_rng(0), own.time_step(), 2.0).run()
    assert 0 < min(seen) < max(seen) < 1


def test_a_first_step_that_is_too_long_is_found_out(monkeypatch):
    game = ControlProblem(
        "-1 - x", "0.5 + 0.3x", 1, "-x", "1 + 0.2d", "down", lower=Reflecting(0, 3)
    )
    exact = qg.refine(qg.solve(game))
    monkeypatch.setattr(simulation, "CHANGE", 4)
    monkeypatch.setattr(steps, "CHANGE", 4)
    assert_unbiased(exact, 0, exact.payoff(0))
    unchecked = qg.simulate(exact, 0, 2000, dt=steps.Stepper(exact, 0).time_step())
    assert abs(unchecked.mean - exact.payoff(0)) > 5 * unchecked.stderr


@pytest.mark.parametrize("paths", [1, 100])
def test_paths_that_are_all_alike_are_right_to_five_digits(paths):
    solution = idle("-0.5x", 0, 0.1, 0, (1, 4), lower=Absorbing(1, payoff=5))
    run = qg.simulate(solution, 3, paths)
    assert run.payoffs.shape == (1, paths)
    assert run.mean == approx(5 * 3**-0.2, rel=1e-5)


def test_a_tiny_discount_is_refused_at_once_but_a_path_is_drawn():
    game = ControlProblem(0, 1, 1e-8, "-x^2", "1 + 0.1d", "both")
    solution = qg.solve(game, qg.Grid.uniform(3, 1 / 32), warn=False)
    began = time.process_time()
    with pytest.raises(ValueError, match="small discount"):
        qg.simulate(solution)
    assert simulation.sample_path(solution).paths[0].pushes
    assert time.process_time() - began < 5


def test_pushes_too_frequent_to_follow_are_refused_early(monkeypatch):
    game = ControlProblem(-1, 0, 0.1, 0, "d", lower=qg.Compulsory(0), targets=[1e-6])
    solution = qg.solve(game, qg.Grid.between(0, 1, 1 / 8), warn=False)
    monkeypatch.setattr(paths, "MAX_STEPS", 5000)
    with pytest.raises(ValueError, match="too often"):
        qg.simulate(solution, 0, paths=10)
