"""Saving, loading and exporting."""

import errno
import io
import json
import os
import stat
import tracemalloc
import zipfile

import numpy as np
import pytest
from helpers import ROOT, linear, marks, solve_example
from pytest import approx

import qvigames as qg
from qvigames.files.archive import FORMAT, to_bytes
from qvigames.files.atomic import atomic

GRID = qg.Grid.uniform(4, 1 / 16)


@pytest.mark.parametrize(
    "make",
    [
        lambda: solve_example("forcing", 0.1, method="paper", initial="x"),
        lambda: solve_example("gain_above_cost"),
        lambda: solve_example("exchange_rate"),
        lambda: solve_example("controller"),
        lambda: qg.solve(qg.ControlProblem(0, 1, 0.5, "-x^2", qg.Power(2, 1, 0.5), "down"), GRID),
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
    np.savez(path, **arrays | {"qvigames": json.dumps({"format": FORMAT + 1})})
    refused("newer format")
    for payoff in (np.zeros((2, 5)), np.array([print], dtype=object), arrays["payoff"].astype(str)):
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
    assert (table["intervenes_2"] == (s.x >= 2.8125)).all()
    assert (table["payoff"] == s.payoff).all() and (table["target_2"] == s.players[1].target).all()


def test_a_solution_travels_as_bytes():
    saved = solve_example("controller")
    loaded = qg.load(io.BytesIO(to_bytes(saved)))
    assert loaded.game == saved.game and (loaded.payoff == saved.payoff).all()


def test_load_names_what_it_takes():
    for wrong in (io.StringIO("PK"), b"PK", None):
        with pytest.raises(TypeError, match="a path or a file opened with"):
            qg.load(wrong)


def test_a_function_of_impulses_is_not_replaced_by_the_default(tmp_path):
    saved = qg.solve(linear(running="x + 3"), GRID, impulses=lambda x: [4.0], warn=False)
    saved.save(tmp_path / "a.npz")
    arrays = dict(np.load(ROOT / "tests/data/format_1.npz"))
    header = json.loads(str(arrays["qvigames"]))
    header["settings"]["impulses"] = None  # as the first release wrote it, beside the game
    np.savez(tmp_path / "b.npz", **arrays | {"qvigames": json.dumps(header)})
    assert qg.load(tmp_path / "a.npz").game is qg.load(tmp_path / "b.npz").game is None
    assert (qg.load(tmp_path / "a.npz").payoff == saved.payoff).all()


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("history", np.broadcast_to(0.0, (400_000, 6))),
        ("history", np.broadcast_to(np.int8(0), (400_000, 6))),
        ("history", np.empty((10**9, 0))),
        ("x", np.broadcast_to(np.int8(0), 5_000_000)),
        ("payoff", np.broadcast_to(0.0, (2, 10**6))),
        ("initial", np.broadcast_to(0.0, (1, 10**6))),
        ("direction", np.broadcast_to(1, 10**6)),
        ("nash_gap", np.broadcast_to(0.0, 10**6)),
        ("qvigames", np.array(" " * 3_000_000)),
    ],
)
def test_a_small_file_does_not_unpack_into_a_huge_one(name, array, tmp_path):
    arrays = dict(np.load(ROOT / "tests/data/format_1.npz"))
    np.savez_compressed(tmp_path / "a.npz", **arrays | {name: array})
    tracemalloc.start()
    try:
        with pytest.raises(qg.FileFormatError, match=f"{name} is too large"):
            qg.load(tmp_path / "a.npz")
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_long_history_that_is_real_loads(tmp_path):
    arrays = dict(np.load(ROOT / "tests/data/format_1.npz"))
    history = np.ones((180_000, 6))
    history[:, 0] = 0.9999 ** np.arange(180_000)
    np.savez_compressed(tmp_path / "a.npz", **arrays | {"history": history})
    assert qg.load(tmp_path / "a.npz").iterations == 180_000


def test_only_numpys_compression_is_unpacked(tmp_path):
    with (
        zipfile.ZipFile(ROOT / "tests/data/format_1.npz") as source,
        zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name))
    with pytest.raises(qg.FileFormatError, match="not compressed as numpy"):
        qg.load(tmp_path / "a.npz")


TABLE = qg.Table({"a": [1]})
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and pipes")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_permissions_and_links(mode, tmp_path):
    (path := tmp_path / "a.csv").touch()
    TABLE.to_csv(new := tmp_path / "new.csv")
    assert new.stat().st_mode == path.stat().st_mode
    path.chmod(mode)
    (link := tmp_path / "link.csv").symlink_to(path)
    TABLE.to_csv(link)
    assert link.is_symlink() and path.read_text() == "a\n1\n"
    assert stat.S_IMODE(path.stat().st_mode) == mode


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        TABLE.to_csv(pipe)
        assert reader.read() == b"a\n1\n" and pipe.is_fifo()


def test_what_cannot_be_written_is_named_and_left(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only.*a.csv"):
        TABLE.to_csv(path)
    with pytest.raises(FileNotFoundError, match="b.csv: there is no folder .*missing"):
        TABLE.to_csv(tmp_path / "missing/b.csv")
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        TABLE.to_csv(tmp_path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("step", ["open", "fsync", "replace"])
def test_a_failure_names_the_users_file(step, tmp_path, monkeypatch):
    def fail(name, *_):
        raise OSError(errno.ENOSPC, "No space left on device", name)

    (path := tmp_path / "a.csv").write_text("old")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space") as failure:
        patch.setattr(os, step, fail)
        TABLE.to_csv(path)
    assert failure.value.filename == str(path) and "partial" not in str(failure.value)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@posix
def test_a_private_file_is_private_while_it_is_written(tmp_path):
    (path := tmp_path / "a.csv").touch(0o600)
    with atomic(path) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600


def test_a_subclass_of_a_declared_cost_is_not_saved_as_one():
    class Mine(qg.Affine):
        pass

    saved = qg.solve(linear(running="x + 3", cost=Mine(100, 15)), GRID)
    assert qg.load(io.BytesIO(to_bytes(saved))).game is None


def test_format_2_still_opens():
    loaded = qg.load(ROOT / "tests/data/format_2.npz")
    assert loaded.game.lower == qg.Absorbing(-4, (-200, "-k"))
    assert loaded.game.players[1].targets == (-0.7,)
    assert [*map(marks, loaded.players)] == [(-2.125, 0.625), (2.375, -0.7)]
    assert loaded.has_open_ends and loaded.settings["guess"] == ((-2, 0.7), (2.4, -0.7))
    again = qg.solve(loaded.game, loaded.grid, **loaded.settings)
    assert again.payoff_at([0, 9]) == approx(loaded.payoff_at([0, 9]))


def test_format_3_still_opens():
    loaded = qg.load(ROOT / "tests/data/format_3.npz")
    assert loaded.game == qg.SymmetricGame(0, 0.5, 0.1, "2 tanh(x - 0.5)", "2 + 0.3d")
    assert loaded.has_open_ends and marks(loaded) == (-1, 0.375)
    assert loaded.valid == approx((-21.76196, 21.76196))
    assert [player.known for player in loaded.players] == [loaded.valid] * 2
    assert loaded.payoff_at([0, 6]) == approx([-11.40049266, -12.27913636])
    with pytest.warns(qg.GridWarning, match="only for starts in"):
        assert np.isnan(loaded.payoff_at(22))
    again = qg.solve(loaded.game, loaded.grid, **loaded.settings)
    assert again.payoff == approx(loaded.payoff)


def test_csv_marks_the_valid_starts_only_if_some_node_is_none():
    whole, truncated = (
        qg.load(ROOT / f"tests/data/format_{name}.npz").to_csv().splitlines()
        for name in ("3", "2_truncated")
    )
    assert whole[0].endswith(",target_2")
    assert truncated[0].endswith(",valid") and truncated[1].endswith(",0")


def test_format_1_has_neumann_ends_and_saves_as_the_newest_format(tmp_path):
    old = qg.load(ROOT / "tests/data/format_1.npz")
    assert not old.has_open_ends and not old.family and qg.verify(old).passed
    old.save(tmp_path / "new.npz")
    assert qg.load(tmp_path / "new.npz").settings == old.settings


def test_a_family_stays_one(tmp_path):
    qg.solve(qg.catalogue.game("linear").without_symmetry(), GRID).save(tmp_path / "a.npz")
    assert qg.load(tmp_path / "a.npz").family


def test_a_lack_of_memory_is_not_called_damage(monkeypatch):
    def full(*_, **__):
        raise MemoryError

    monkeypatch.setattr(np.lib.format, "read_array", full)
    with pytest.raises(MemoryError):
        qg.load(ROOT / "tests/data/format_1.npz")
