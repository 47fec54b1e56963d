"""Saving, loading and exporting."""

import csv
import io
import json

import numpy as np
import pytest
from helpers import ROOT, linear, marks, solve_example
from pytest import approx

import qvigames as qg
from qvigames.files.archive import to_bytes

GRID = qg.Grid.uniform(4, 1 / 16)


@pytest.mark.parametrize(
    "make",
    [
        lambda: solve_example("forcing", 0.1, method="paper", initial="x"),
        lambda: solve_example("gain_above_cost"),
        lambda: solve_example("exchange_rate"),
        lambda: solve_example("controller"),
        lambda: qg.solve(linear(running="x + 2", center=1, name="é\n<b>"), GRID, impulses=[4, 4.4]),
    ],
)
def test_a_round_trip_keeps_everything(make, tmp_path):
    saved = make()
    saved.save(path := tmp_path / "no extension")
    loaded = qg.load(path)
    assert list(tmp_path.iterdir()) == [path]
    for name in (
        "game",
        "grid",
        "status",
        "message",
        "period",
        "degeneracy",
        "warnings",
        "version",
    ):
        assert getattr(loaded, name) == getattr(saved, name)
    np.testing.assert_equal(loaded.history, saved.history)
    np.testing.assert_equal(loaded.settings, saved.settings)
    np.testing.assert_equal([*map(vars, loaded.players)], [*map(vars, saved.players)])
    again = qg.solve(loaded.game, loaded.grid, warn=False, **loaded.settings)
    assert again.payoff == approx(saved.payoff)


def test_a_game_of_python_functions_loads_its_results(tmp_path):
    qg.solve(linear(name="mine"), GRID).save(tmp_path / "a.npz")
    loaded = qg.load(tmp_path / "a.npz")
    assert (loaded.game, loaded.name, loaded.threshold) == (None, "mine", -2.8125)
    assert "cannot be re-solved" in repr(loaded) and len(loaded.plot().axes) == 3
    with pytest.raises(ValueError, match="cannot be re-solved"):
        qg.refine(loaded)


def test_format_1_still_opens():
    loaded = qg.load(ROOT / "tests/data/format_1.npz")
    assert (loaded.status, marks(loaded), loaded.version) == ("converged", (-2.8125, 1.5), "0.1.0")
    assert loaded.game == linear(running="x + s", parameters={"s": 3}, name="Format 1")
    assert qg.solve(loaded.game, loaded.grid, **loaded.settings).payoff == approx(loaded.payoff)


def test_bad_files(tmp_path):
    whole, path = (ROOT / "tests/data/format_1.npz").read_bytes(), tmp_path / "bad.npz"
    arrays = dict(np.load(io.BytesIO(whole)))

    def refused(cause):
        with pytest.raises(qg.FileFormatError, match=cause):
            qg.load(path)

    for length in range(2, len(whole) - 1, 211):
        path.write_bytes(whole[:length])
        refused("truncated")
    for content in (b"", b"x,payoff\n"):
        path.write_bytes(content)
        refused("not a qvigames file")
    np.savez(path, x=[1, 2])
    refused("not a qvigames file")
    np.savez(path, **arrays | {"qvigames": json.dumps({"format": 2})})
    refused("newer format")
    for payoff in (np.zeros((2, 5)), np.array([print], dtype=object)):
        np.savez(path, **arrays | {"payoff": payoff})
        refused("damaged")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"half")
        raise OSError("disk full")

    (path := tmp_path / "a.npz").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="disk full"):
        qg.solve(linear(), GRID).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_csv_keeps_every_digit(tmp_path):
    s = qg.solve(linear(), GRID)
    s.to_csv(tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert (table["payoff"] == s.payoff).all() and (table["target_2"] == s.players[1].target).all()


def test_a_refinement_table():
    table = qg.refinement_table(linear(), 4, [1 / 16, 1 / 64], qg.closed_forms.linear_game())
    assert table["error"] == approx([0.0058, 0.00255], rel=0.01)
    assert r"$0.0625$ & converged & $-2.8125$ & $1.5$" in table.to_latex()
    assert r"$5.8\times10^{-3}$" in table.to_latex()
    assert table.to_markdown().splitlines()[2].startswith("| 0.0625 | converged | -2.8125 | 1.5 |")


def test_text_stays_text_in_tables():
    table = qg.Table({"a_b|c": ["=1+1", "<i>\\input{x} 5%", -1.0]})
    assert [row[0] for row in csv.reader(io.StringIO(table.to_csv()))][1::2] == ["'=1+1", "-1.0"]
    assert r"\textbackslash{}input\{x\} 5\%" in table.to_latex()
    assert r"a\_b\|c" in table.to_markdown() and "<i>" not in table._repr_html_()


def test_a_solution_travels_as_bytes():
    saved = solve_example("controller")
    loaded = qg.load(io.BytesIO(to_bytes(saved)))
    assert loaded.game == saved.game and (loaded.payoff == saved.payoff).all()
