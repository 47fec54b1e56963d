"""The operators, the fast maxima and the policy evaluation, against their definitions."""

import math

import numpy as np
import pytest
from helpers import linear, marks
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import qvigames as qg
from qvigames.core import maximize
from qvigames.core.evaluation import EndlessImpulses, evaluate, policy_matrix
from qvigames.core.operators import Jumps, noise

GRID = qg.Grid.uniform(4, 1 / 16)


@settings(max_examples=300)
@given(st.integers(1, 40), st.sampled_from([0.5, 1, 2]), st.booleans(), st.booleans(), st.data())
def test_each_fast_maximum_is_the_brute_force_one(half, exponent, short, whole, data):
    rng, n = np.random.default_rng(data.draw(st.integers(0, 10**6))), 2 * half + 1
    # Whole numbers give exact ties.
    z = np.cumsum(rng.integers(1, 3, n) if whole else rng.uniform(0.1, 1, n)).astype(float)
    cost = qg.Power(1, data.draw(st.sampled_from([-1, 1, 2])), exponent)
    v = rng.integers(0, 4, n) + z * rng.integers(0, 3) if whole else rng.normal(0, 5, n)
    rows = np.arange(half if short or rng.random() < 0.5 else n - 1)
    reach = n - 2 - rows if short else np.full(rows.size, n - 1)
    best, nodes = [], []
    for i in rows:
        worth = v[i + 1 : reach[i] + 1] - cost(None, z[i + 1 : reach[i] + 1] - z[i])
        best.append(worth.max())
        nodes.append(i + 1 + np.flatnonzero(worth >= worth.max() - noise(v))[-1])
    blocks = maximize.BlockSearch(reach, lambda i, j: cost(None, z[j] - z[i]))
    blocks.height, blocks.room = 3, 100
    results = [blocks(v, noise(v), None), blocks(v, noise(v), None)]
    if exponent == 1:
        results.append(maximize.running_maximum(v, noise(v), None, z, 0.0, reach, cost))
    else:
        search = maximize.MonotoneSearch(z, reach, cost)
        results.append(search(v, noise(v), None))
        search.batches = np.array_split(search.batches[0], 3, axis=1)
        results.append(search(v, noise(v), None))
    for value, node in results:
        assert value == approx(best, abs=1e-11) and node.tolist() == nodes


@given(st.integers(0, 10**6), st.floats(0, 0.9), st.booleans())
def test_policy_evaluation_solves_its_linear_system(seed, share, interpolated):
    rng, player = np.random.default_rng(seed), qg.discretize(linear(), GRID).players[0]
    n = player.x.size
    rows = np.flatnonzero(rng.random(n) < share**3)
    weight = rng.random(rows.size) if interpolated else None
    jumps = Jumps.none(n).updated(rows, rng.integers(0, n - 1, rows.size), weight, rows / 9)
    if abs(np.linalg.eigvals(jumps.matrix().toarray())).max() > 1 - 1e-9:
        with pytest.raises(EndlessImpulses):
            evaluate(player, jumps)
    else:
        source = np.where(jumps.active, jumps.reward, player.f)
        expected = np.linalg.solve(policy_matrix(player, jumps).toarray(), source)
        assert evaluate(player, jumps) == approx(expected, abs=1e-7)


def test_the_generator_on_an_uneven_grid():
    x = np.array([-3, -1, -0.5, 0, 0.5, 1, 3])
    scheme = qg.discretize(linear(volatility=2), qg.Grid(x))
    assert (scheme.L @ x**2)[1:-1] == approx(4 - 0.02 * x[1:-1] ** 2)
    scheme = qg.discretize(linear(drift="-x", running=0), qg.Grid(x), boundary_slopes=(5, 5))
    assert scheme.L @ (5 * x) + scheme.f == approx(-5 * x - 0.1 * x)


def test_the_impulse_sets_and_their_ties():
    game, grid = linear(cost=qg.Affine(1, 1), gain="x + 10d"), qg.Grid.uniform(3, 1)
    x = grid.nodes
    short = qg.discretize(game, grid)
    assert short.M(x).tolist() == [-4, -3, -2, *[-np.inf] * 4]
    assert short.H(x).tolist() == [-3, -2, -1, 0, 0 + 1 + 10, -1 + 2 + 30, -2 + 3 + 50]
    assert qg.discretize(game, grid, impulses="unrestricted").H(x)[-1] == -3 + 3 + 60
    sized = qg.discretize(game, grid, impulses=[0, 1.5, 100])
    assert sized.M(x**2)[:3] == approx([2.5 - 2.5, 0.5 - 2.5, 0.5 - 2.5])
    own = qg.discretize(game, grid, impulses=lambda x: [-x] if x < -1 else [])
    assert own.M(x).tolist()[:3] == [-4, -3, -np.inf]


def test_default_slopes_come_from_the_cost_and_gain():
    assert qg.discretize(linear(gain="7d"), GRID).boundary_slopes == ((15, 7),)
    curved = linear(cost=lambda x, d: 1 + d**2 - 3 * x, gain=lambda x, d: x**2 + 2 * d)
    assert qg.discretize(curved, GRID).boundary_slopes[0] == approx((8 + 3, 8 + 2))


@pytest.mark.parametrize("method", ["paper", "default"])
def test_scalar_functions_give_the_same_answer(method):
    scalar = linear(
        drift=lambda x: -0.01 * math.tanh(x),
        running=lambda x: x + 3 if x < 1 else 4.0,
        cost=lambda x, d: 100 + 20 * math.sqrt(d),
        gain=lambda x, d: np.max([d - 1, 0]),
    )
    text = linear(
        drift="-0.01 tanh(x)", running="min(x + 3, 4)", cost="100 + 20 sqrt(d)", gain="max(d-1, 0)"
    )
    first, second = (qg.solve(g, GRID, method=method, warn=False) for g in (scalar, text))
    assert first.payoff == approx(second.payoff) and marks(first) == marks(second)


@pytest.mark.parametrize("grid", [GRID, qg.Grid(GRID.nodes + 0.7), qg.Grid.uniform(4, 1 / 16, 0.7)])
def test_a_center_shifts_the_solution(grid):
    plain = qg.solve(linear(drift="-0.01x"), GRID)
    shifted = qg.solve(linear(drift="-0.01(x - 0.7)", running="x + 2.3", center=0.7), grid)
    assert shifted.payoff == approx(plain.payoff)
    for a, b in zip(shifted.players, plain.players, strict=True):
        assert a.target == approx(b.target + 0.7) and (a.intervenes == b.intervenes).all()
    assert qg.refine(shifted).threshold == approx(qg.refine(plain).threshold + 0.7)


def test_an_uneven_grid_and_given_sizes_approach_the_closed_form():
    exact = qg.closed_forms.linear_game()
    uneven = qg.solve(linear(), qg.Grid(4 * np.sinh(np.linspace(-1, 1, 2001)) / np.sinh(1)))
    assert uneven.success and marks(uneven) == approx(marks(exact), abs=0.005)
    sized = qg.solve(linear(), qg.Grid.uniform(4, 1 / 64), impulses=np.arange(3, 6, 0.0137))
    assert sized.success and marks(sized) == approx(marks(exact), abs=0.03)


def test_every_array_of_a_scheme_is_in_the_order_of_x():
    queue = qg.catalogue.example("queue")
    s, scheme = qg.solve(queue.game, queue.grid), qg.discretize(queue.game, queue.grid)
    v, acts = s.payoff, s.intervenes
    assert abs(scheme.residual(v)).max() < 1e-8
    assert scheme.f[1:-1] == approx(-scheme.x[1:-1])
    assert (scheme.L @ v + scheme.f)[~acts] == approx(0, abs=1e-8)
    assert scheme.M(v)[acts] == approx(v[acts]) and scheme.H(v) == approx(v)
    assert np.array_equal(scheme.induced(v) != 0, acts)
    duel = qg.catalogue.example("quadratic_duel")
    second = qg.solve(duel.game, duel.grid).players[1]
    induced = qg.discretize(duel.game, duel.grid).induced(second.payoff, player=1)
    assert np.array_equal(induced[duel.grid.nodes > 0] != 0, second.intervenes[duel.grid.nodes > 0])
