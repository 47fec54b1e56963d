"""Files that earlier releases wrote, and which must never be regenerated.

Solutions and formulas of format 1 are by version 0.1.0, and the rest are by later ones.
"""

import io
import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, linear
from pytest import approx

import qvigames as qg

DATA = ROOT / "tests/data"
X = np.linspace(-2, 2, 9)
# What player 1's running payoff meant when it was saved.
RUNNING = {
    "control": lambda x, k=1: -(x**2) + np.exp(-k) * x,
    "symmetric": lambda x: x + (x - 1) / 100,
    "game": lambda x: -((x - 1) ** 2),
}


def saved_with_gain(version, text, parameters):
    """The file of that format, as it would be with this formula for its gain."""
    arrays = dict(np.load(DATA / f"format_{version}.npz"))
    header = json.loads(str(arrays["qvigames"]))
    terms = dict.fromkeys(["drift", "running"], 0) | dict.fromkeys(["volatility", "discount"], 1)
    terms |= {"cost": 1, "gain": {"formula": text, "parameters": parameters}}
    header["game"] = {"kind": "SymmetricGame", "terms": terms, "players": []}
    np.savez(file := io.BytesIO(), **arrays | {"qvigames": json.dumps(header)})
    return io.BytesIO(file.getvalue())


# Formats 2 and 3 have one notation.
@pytest.mark.parametrize(("version", "texts"), [(1, 1), (2, 2), (2, 3), (3, 2), (3, 3)])
def test_a_saved_formula_has_the_values_that_it_had(version, texts, tmp_path):
    then = json.loads((DATA / f"formulas_{texts}.json").read_text(encoding="utf-8"))
    for text, values in then["values"].items():
        loaded = qg.load(saved_with_gain(version, text, then["parameters"]))
        assert loaded.game.gain(then["x"], then["d"]) == approx(values, rel=1e-13, abs=0), text
        loaded.save(tmp_path / "again.npz")
        assert qg.load(tmp_path / "again.npz").game == loaded.game, text


def test_a_text_is_rewritten_only_where_its_meaning_has_changed():
    for old, new in [("2(x + 1)^2 |d|", "2(x + 1)^2 |d|"), ("10^-2(x-1)", "10**-2*(x-1)")]:
        assert qg.load(saved_with_gain(1, old, {})).game.gain.text == new
    for old, new in [(r"$\frac12 x²$", r"$\frac12 x²$"), ("2𝟙(x>0)", "21*(x > 0)")]:
        assert qg.load(saved_with_gain(3, old, {})).game.gain.text == new


@pytest.mark.parametrize("kind", ["spellings", "two_costs"])
def test_a_game_of_format_3_is_solved_to_the_saved_payoffs(kind, tmp_path):
    loaded = qg.load(DATA / f"format_3_{kind}.npz")
    again = qg.solve(loaded.game, loaded.grid, warn=False, **loaded.settings)
    for saved, solved in zip(loaded.players, again.players, strict=True):
        assert solved.payoff == approx(saved.payoff)
    loaded.save(tmp_path / "again.npz")
    assert qg.load(tmp_path / "again.npz").game == loaded.game


def test_two_spellings_in_an_old_file_stay_two_parameters():
    game = qg.load(DATA / "format_3_spellings.npz").game
    assert game.parameters == {"rho": 0.3, "ρ_": 0.5, "mu": 0.1, "σ": 0.9, "c": 1.5}
    assert game.name == "k(x)" and game.players[0].running(0.5) == 0  # her own μ is not mu
    changed = game.with_parameters(ρ_=0.25)
    assert [player.rate for player in changed.players] == [0.3, 0.25]
    assert [terms.lower.amount for terms in changed.terms] == [-12, -0.25]


def test_a_checkpoint_with_other_spellings_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint_1_spellings.jsonl", tmp_path)
    parameters = {"σ": 0.15, "rho": 0.02, "c₀": 1}
    game = qg.SymmetricGame(0, "σ", "rho", "x + 3", "c_0 + 15δ", "15d", parameters=parameters)
    options = {"refine": True, "long_run": True, "checkpoint": path, "progress": False}
    assert qg.sweep(game, {"c₀": [50, 75]}, qg.Grid.uniform(6, 1 / 16), **options).success.all()
    name = "checkpoint_1_spellings.jsonl"
    assert (tmp_path / name).read_bytes() == (DATA / name).read_bytes()


@pytest.mark.parametrize("kind", RUNNING)
def test_a_game_of_the_first_release_is_solved_to_the_saved_payoffs(kind):
    loaded = qg.load(DATA / f"format_1_{kind}.npz")
    assert loaded.game.players[0].running(X) == approx(RUNNING[kind](X))
    again = qg.solve(loaded.game, loaded.grid, warn=False, **loaded.settings)
    for saved, solved in zip(loaded.players, again.players, strict=True):
        assert solved.payoff == approx(saved.payoff)


@pytest.mark.filterwarnings("ignore::qvigames.GridWarning")
def test_an_old_formula_keeps_its_meaning_with_other_parameters():
    path, expected = DATA / "format_1_control.npz", RUNNING["control"](X, k=2)
    assert qg.load(path).game.with_parameters(k=2).running(X) == approx(expected)
    page = qg.explore(path)
    page.form.parameters["k"].box.value = "2"
    assert page.solution.game.running(X) == approx(expected)
    exec(page.snippet, names := {})
    assert names["game"].running(X) == approx(expected)


@pytest.mark.parametrize(("terms", "left"), [("formulas", [100]), ("functions", [50, 75, 100])])
def test_a_checkpoint_resumes(terms, left, tmp_path, monkeypatch):
    """Its Python functions were compared at ten states only, so their points are solved again."""

    def make(c0):
        if terms == "functions":
            return linear(cost=qg.Affine(c0, 15))
        return linear(running="x + 3", cost="c0 + 15d", parameters={"c0": c0})

    def solve(game, *arguments, **options):
        solved.append(game.cost(0, 0))
        return qg.solve(game, *arguments, **options)

    solved, path = [], shutil.copy(DATA / f"checkpoint_1_{terms}.jsonl", tmp_path)
    monkeypatch.setattr("qvigames.studies.sweeps.solve", solve)
    options = {"checkpoint": path, "progress": False, "differences": "central"}
    for _ in range(2):
        result = qg.sweep(make, {"c0": [50, 75, 100]}, qg.Grid.uniform(6, 1 / 16), **options)
        assert result.threshold.tolist() == [-1.9375, -2.375, -2.8125] and solved == left


def test_files_with_open_ends_get_the_valid_starts_that_are_true_of_them():
    """Version 0.2.0 ended this region at 46.8 for 67.5, and gave the other V(1) = 857 for 1000."""
    far = qg.load(ROOT / "tests/data/format_2_far_region.npz")
    assert far.valid == approx((-46.8, 46.8), abs=0.1) and not far.warnings
    assert far.payoff_at(40) == approx(qg.solve(far.game).payoff_at(40), rel=1e-2)
    wrong = qg.load(ROOT / "tests/data/format_2_truncated.npz")
    assert np.isnan(wrong.valid).all() and "solve the game again" in wrong.warnings[0]
    assert np.interp(1, wrong.x, wrong.payoff) == approx(857, abs=1) and not qg.verify(wrong)
    assert qg.refine(wrong).payoff(1) == approx(1000)
    neumann = qg.load(ROOT / "tests/data/format_1.npz")
    assert neumann.valid == (neumann.x[0], neumann.x[-1])


def test_a_file_with_open_ends_that_passed_verify_still_does():
    """Its payoffs differ by 1e-4 from those on today's tails, which is more than a step explains."""
    solution = qg.load(DATA / "format_2_verified.npz")
    assert solution.version == "0.2.0" and qg.verify(solution).passed
    assert solution.payoff_at(1) == approx(qg.solve(solution.game).payoff_at(1), rel=1e-3)


def test_files_of_format_4_keep_their_continuous_equilibrium():
    solution, refined = (qg.load(DATA / f"format_4{kind}.npz") for kind in ("", "_refined"))
    x = np.linspace(0.1, 3, 7)
    assert isinstance(refined, qg.Refined) and max(solution.error, refined.error) < 1e-8
    for loaded in (solution, refined):
        again = qg.solve(loaded.game)
        assert loaded.policies == approx(again.policies, rel=1e-8)
        assert loaded.payoff_at(x) == approx(again.payoff_at(x), rel=1e-8)
