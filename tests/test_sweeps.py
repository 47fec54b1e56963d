"""Comparative statics, in one process, in several, and on a Dask cluster."""

import json
import os
import sys
import threading
import types
import warnings
from dataclasses import replace
from fractions import Fraction

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import linear
from pytest import approx

import qvigames as qg

GRID = qg.Grid.uniform(6, 1 / 16)
LINEAR = qg.catalogue.game("linear")
RANGES = {"fixed_cost": [-1, 50, 100], "fixed_gain": [0, 70]}


def run(**options):
    return qg.sweep(
        lambda fixed_cost, fixed_gain: qg.catalogue.game("linear", c0=fixed_cost, g0=fixed_gain),
        RANGES,
        GRID,
        **options,
    )


def test_each_point_is_recorded(capsys):
    result = run()
    assert "6/6" in capsys.readouterr().err
    assert result.status[0].tolist() == ["failed"] * 2 and "negative" in result.message[0, 0]
    assert result.success.tolist() == [[False, False], [True, False], [True, True]]
    assert result.status[1, 1] == "degenerate" and np.isnan(result.threshold[0]).all()
    assert result.threshold[2, 0] == -result["threshold_2"][2, 0] == -2.8125
    assert result.payoff[2, 0] == approx(147.14, abs=0.01)
    frame = result.to_frame()
    assert frame.loc[4, ["fixed_cost", "fixed_gain", "target"]].tolist() == [100, 0, 1.5]
    assert len(result.to_csv().splitlines()) == 7


def test_the_workers_do_not_change_the_results():
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    serial = run(progress=False).to_csv()
    assert run(n_jobs=2, progress=False).to_csv() == serial
    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert run(progress=False).to_csv() == serial
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_plots_mark_the_unsuccessful_points():
    figure = run(progress=False).plot()
    assert [text.get_text() for text in figure.legends[0].texts] == ["degenerate", "failed"]
    curve = qg.sweep(qg.catalogue.game("linear"), {"c0": [100, 50]}, GRID, progress=False)
    assert curve.plot().axes[0].lines[0].get_ydata().tolist() == curve.threshold[::-1].tolist()
    texts = qg.sweep(lambda cost: linear(cost=cost), {"cost": ["99 + 15d", "$\\oops$"]}, GRID)
    texts.plot("target").canvas.draw()
    assert texts.success.tolist() == [True, False]


@pytest.mark.parametrize(
    ("parameters", "options", "cause"),
    [
        ({}, {}, "one or more"),
        ({"c0": []}, {}, "needs a value"),
        ({"c0": 1}, {}, "sequence"),
        ({"c9": [1]}, {}, "no parameter 'c9'"),
        ({"c0": [1]}, {"metod": "paper"}, "metod"),
        ({"c0": [1]}, {"method": "papr"}, "method must be one of"),
        ({"c0": [1]}, {"inner": "Howard"}, "inner must be one of"),
        ({"c0": [1]}, {"ends": "opn"}, "ends must be one of"),
        ({"c0": [1]}, {"tol": "1e-8"}, "tol must be a real number"),
        ({"c0": [1]}, {"max_iter": 0}, "max_iter must be at least"),
        ({"c0": pd.DataFrame([[50, 75]])}, {}, "one of its columns"),
        ({"c0": {0: 50, 1: 75}}, {}, "are a mapping"),
        ({"c0": b"50"}, {}, "sequence"),
        ({"c0": [1], "c₀": [2]}, {}, "c0 twice"),
        ({"payoff_2": [1]}, {}, "name of a result"),
        ({"refined": [1]}, {"refine": True}, "name of a result"),
        ({"c0": range(1001), "c1": range(1000)}, {}, "at most 1,000,000"),
        ({"c0": [1]}, {"at": "0"}, "at must be"),
        ({"c0": [1]}, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_bad_sweep(parameters, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        qg.sweep(qg.catalogue.game("linear"), parameters, GRID, **options)


def quiet(*arguments, **options):
    return qg.sweep(*arguments, progress=False, **options)


def test_the_payoff_is_read_where_asked():
    result = quiet(LINEAR, {"c0": [50, 100]}, qg.Grid.uniform(6, 1 / 256), at=1.25)
    exact = [qg.closed_forms.linear_game(c0=c0).payoff([1.25, -1.25]) for c0 in (50, 100)]
    assert np.c_[result.payoff, result["payoff_2"]] == approx(np.array(exact), rel=2e-3)
    assert result.at == 1.25 and result.plot().axes[2].get_ylabel() == "payoff at x = 1.25"
    outside = quiet(LINEAR, {"c0": [50]}, GRID, at=7)
    assert np.isnan(outside.payoff[0]) and "off the grid" in outside.message[0]
    assert quiet(LINEAR, {"c0": [50]}, qg.Grid.between(-6, 6, 0.5)).at == 0


def test_without_a_grid_every_payoff_is_read_at_one_state():
    result = quiet(qg.catalogue.game("controller"), {"c0": [-1, 0.5, 20]})
    exact = [qg.closed_forms.quadratic_control(c0=c0).payoff(0) for c0 in (0.5, 20)]
    assert result.at == 0 and result.payoff[1:] == approx(exact, abs=0.01)
    assert result.to_frame()["at"].tolist()[1:] == [0, 0]


def test_the_first_point_chooses_the_state(tmp_path):
    def shifted(center):
        return linear(running=f"x + 3 - {center}", center=center)

    result = quiet(shifted, {"center": [10, 11]})
    assert result.at == 10
    assert result.payoff == approx(qg.closed_forms.linear_game().payoff([0, -1]), rel=0.01)
    quiet(shifted, {"center": [10, 11]}, checkpoint=(path := tmp_path / "sweep.jsonl"))
    path.write_bytes(path.read_bytes().rpartition(b"\n")[0])
    assert (quiet(shifted, {"center": [10, 11]}, checkpoint=path).payoff == result.payoff).all()
    moving = quiet(shifted, {"center": [10, 11]}, GRID)
    assert moving.at is None and moving["at"].tolist() == [10, 11]


def test_a_state_is_chosen_within_a_positive_grid():
    game = qg.ControlProblem("-0.1x", "0.2x", 0.5, "-log(x)^2", "c0 + d", parameters={"c0": 1})
    result = quiet(game, {"c0": [1, 1.1]})
    assert result.at > 0 and result.payoff[0] >= result.payoff[1] - 1e-3


def test_names_are_spelled_as_in_the_constructor():
    game = linear(running="x + µ", cost="c₀ + 15d", parameters={"c₀": 1, "µ": 1})
    values = {"c₀": [100], "\N{MICRO SIGN}": [3]}
    for maker in (game, lambda c0, μ: game.with_parameters(c0=c0, μ=μ)):
        result = quiet(maker, values, GRID)
        assert result.payoff[0, 0] == approx(147.14, abs=0.01) and result.parameters == values


def test_refined_values_are_those_of_the_closed_form():
    costs = [100, 100.1, 100.2]
    result = quiet(LINEAR, {"c0": costs}, GRID, refine=True, at=1)
    exact = [qg.closed_forms.linear_game(c0=c0) for c0 in costs]
    assert result["refined"].all()
    assert result.threshold == approx([e.threshold for e in exact], rel=1e-7)
    assert -result["target_2"] == approx([e.threshold_target for e in exact], rel=1e-7)
    assert result.payoff == approx([e.payoff(1) for e in exact], rel=1e-7)


def test_a_point_that_cannot_be_refined_keeps_its_values_and_is_marked():
    arguments = LINEAR, {"c0": [-1, 100]}, GRID
    plain, result = (quiet(*arguments, impulses=[4.25], refine=r) for r in (False, True))
    assert result.threshold[1] == plain.threshold[1] and "cannot refine" in result.message[1]
    assert result["refined"].tolist() == [False, False]
    assert [text.get_text() for text in result.plot().legends[0].texts] == ["failed", "not refined"]


def test_each_kind_of_failure_is_marked_at_its_place():
    result = quiet(LINEAR, {"c0": [90, 60, 70, 80]}, GRID)
    status = np.array(["unbounded", "cycling", "pending", "converged"])
    lines = replace(result, results=result.results | {"status": status}).plot().axes[0].lines
    marks = {line.get_label(): line.get_xdata().tolist() for line in lines[1:]}
    assert marks == {"unbounded": [90], "failed": [60], "pending": [70]}
    assert np.isfinite(lines[0].get_ydata()).tolist() == [False, False, True, False]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "without generators"])
def test_other_backends(backend):
    class Plain(joblib.parallel.ThreadingBackend):
        supports_return_generator = False

    with joblib.parallel_config(Plain() if " " in backend else backend, n_jobs=2):
        parallel = run(progress=False).to_csv()
    assert parallel == run(progress=False).to_csv()


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_dead_worker_costs_one_point(backend):
    parent = os.getpid()

    def deadly(c0):
        if c0 == 70 and os.getpid() != parent:
            os._exit(1)
        return qg.catalogue.game("linear", c0=c0)

    costs = {"c0": [50, 70, 60, 80, 90, 100, 110]}
    with joblib.parallel_config(backend, n_jobs=2):
        result = quiet(deadly, costs, GRID)
    assert result.status[1] == "failed" and "worker died" in result.message[1]
    assert (np.delete(result.payoff, 1) == np.delete(quiet(LINEAR, costs, GRID).payoff, 1)).all()


def test_a_game_that_cannot_be_sent_to_the_workers_raises():
    lock = threading.Lock()
    with pytest.raises(Exception, match="pickle"):
        quiet(lambda c0: lock and LINEAR, {"c0": [1, 2]}, GRID, n_jobs=2)


@pytest.mark.parametrize("grid", [GRID, None])
def test_a_function_that_the_workers_cannot_import_is_no_death(grid, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def make(c0): pass", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(RuntimeError, match="cannot load make_game.*No module named 'only_here'"):
        quiet(module.make, {"c0": [1, 2]}, grid, n_jobs=2)


def test_dask_raises_what_it_cannot_send_or_load(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    module = types.ModuleType("only_here")
    exec("def make(c0): pass", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    lock = threading.Lock()
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        for make, values, cause in [
            (module.make, [1, 2], "No module named 'only_here'"),
            (lambda c0: lock and LINEAR, [1, 2], "cannot pickle"),
            (lambda c0: LINEAR, [lock], "cannot pickle"),
        ]:
            for grid in (GRID, None):
                with pytest.raises(RuntimeError, match=f"cannot load make_game.*{cause}"):
                    quiet(make, {"c0": values}, grid)
        with pytest.warns(UserWarning, match="stopped by.*cannot pickle.*points are kept"):
            quiet(lambda c0: LINEAR, {"c0": [*range(12), lock]}, GRID)
        assert quiet(LINEAR, {"c0": [50, 100]}, GRID).success.all()


def test_a_frame_gives_its_values_and_not_its_labels():
    expected = quiet(LINEAR, {"c0": [50, 100]}, GRID).to_csv()
    for parameters in ({"c0": pd.DataFrame([50, 100])}, pd.DataFrame({"c0": [50, 100]})):
        assert quiet(LINEAR, parameters, GRID).to_csv() == expected
    with pytest.warns(UserWarning, match="not its rows"):
        assert len(quiet(LINEAR, pd.DataFrame({"c0": [50, 100], "g0": [0, 1]}), GRID)) == 4


def test_a_fraction_reaches_csv_as_a_number():
    result = quiet(LINEAR, {"sigma": [Fraction(1, 8)]}, GRID)
    assert result.to_csv() == quiet(LINEAR, {"sigma": [0.125]}, GRID).to_csv()
    table = qg.Table({"a": [Fraction(-1, 8)], "b": [Fraction(1, 3)]}, {"b": ".2f"})
    assert "| -1/8 | 0.33 |" in table.to_markdown()
    assert table.to_csv() == f"a,b\n-0.125,{1 / 3}\n"


def test_a_sweep_that_solved_nothing_does_not_block_its_checkpoint(tmp_path):
    same = LINEAR, {"c0": [100]}, GRID
    with pytest.raises(ValueError, match="method"):
        quiet(*same, checkpoint=tmp_path / "a", method="papr")
    assert not (tmp_path / "a").exists()
    assert quiet(*same, checkpoint=tmp_path / "a", guess=[(1, 0)]).status == "failed"
    for _ in range(2):
        assert quiet(*same, checkpoint=tmp_path / "a", guess=[(-3, 1)]).success.all()
    assert len((tmp_path / "a").read_bytes().splitlines()) == 2


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("point", "abc"), ("point", -1), ("point", 0.5), ("point", None), ("threshold", "abc"),
        ("payoff", [1, 2]), ("payoff", 10**400), ("at", None), ("status", "fine"), ("message", 3),
        ("functions", "abc"), ("functions", "[[], [1, 2]]"), ("functions", 3), ("note", "mine"),
    ],
)  # fmt: skip
def test_a_foreign_value_in_a_checkpoint_is_named(name, value, tmp_path):
    path = tmp_path / "a"
    same = lambda c0: linear(), {"c0": [100]}, GRID
    quiet(*same, checkpoint=path)
    header, row = path.read_text().splitlines()
    path.write_text(content := f"{header}\n{json.dumps(json.loads(row) | {name: value})}")
    with pytest.raises(qg.FileFormatError, match=f"line 2, {name} is"):
        quiet(*same, checkpoint=path)
    assert path.read_text() == content


@pytest.mark.parametrize("ending", ["/", "/."])
def test_no_writer_takes_a_folders_name_for_a_files(ending, tmp_path):
    solution = qg.solve(LINEAR, GRID)
    result = quiet(LINEAR, {"c0": [100]}, GRID)
    table = result.table()
    writers = [solution.save, solution.to_csv, result.to_csv, table.to_latex, table.to_markdown]
    writers.append(lambda path: quiet(LINEAR, {"c0": [100]}, GRID, checkpoint=path))
    (tmp_path / "file").write_text("kept")
    for write in writers:
        for name in ("outdir", "file"):
            with pytest.raises(IsADirectoryError, match="add the name of a file"):
                write(f"{tmp_path}/{name}{ending}")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_response_map_refuses_too_many_points_and_too_few_nodes():
    with pytest.raises(ValueError, match="points must be at most"):
        qg.response_map(LINEAR, points=10**9)
    for game in (LINEAR, LINEAR.without_symmetry()):
        with pytest.raises(ValueError, match="5 or more nodes"):
            qg.response_map(game, qg.Grid.uniform(4, 4))
        assert qg.response_map(game, qg.Grid.uniform(4, 2)).thresholds[:, 0].max() == 0


def interrupted(c0):
    if c0 == 70:
        raise KeyboardInterrupt
    return LINEAR.with_parameters(c0=c0)


@pytest.mark.parametrize("grid", [GRID, None])
def test_an_interrupted_sweep_keeps_its_points_and_resumes(grid, tmp_path, monkeypatch):
    costs, path = {"c0": [-1, 50, 60, 70, 80]}, tmp_path / "sweep.jsonl"
    whole = quiet(LINEAR, costs, grid)
    with pytest.warns(UserWarning, match="3 of 5 points are kept"):
        part = quiet(interrupted, costs, grid, checkpoint=path)
    assert part.status.tolist() == ["failed", "converged", "converged", "pending", "pending"]
    assert (part.payoff[1:3] == whole.payoff[1:3]).all()

    solved = []

    def solve(game, *arguments, **options):
        solved.append(game.parameters["c0"])
        return qg.solve(game, *arguments, **options)

    monkeypatch.setattr("qvigames.studies.sweeps.solve", solve)
    path.write_bytes(path.read_bytes()[:-9])  # as a crash in the middle of a line leaves it
    for _ in range(2):
        assert quiet(LINEAR, costs, grid, checkpoint=path).to_csv() == whole.to_csv()
    assert solved == [60, 70, 80]


def test_a_checkpoint_of_another_sweep_is_refused_and_left(tmp_path):
    def maker(shift):
        return lambda c0: linear(running=lambda x: x + shift, cost=qg.Affine(c0, 15))

    path = tmp_path / "sweep.jsonl"
    same = {"make_game": maker(3), "parameters": {"c0": [50, 100]}, "grid": GRID}
    first = quiet(**same, checkpoint=path)
    content = path.read_bytes()
    for what, change in [
        ("games", {"make_game": maker(3.001)}),
        ("parameters", {"parameters": {"c0": [100, 50]}}),
        ("grid", {"grid": qg.Grid.uniform(6, 1 / 8)}),
        ("at", {"at": 1}),
        ("refine", {"refine": True}),
        ("options", {"method": "paper"}),
    ]:
        with pytest.raises(qg.FileFormatError, match=f"another sweep.*its {what};"):
            quiet(**same | change, checkpoint=path)
    with pytest.raises(qg.FileFormatError, match="cannot be resumed.*ZeroDivisionError"):
        quiet(**same | {"make_game": lambda c0: 1 / 0}, checkpoint=path)
    again = quiet(maker(3), {"c0": np.array([50.0, 100.0])}, GRID, checkpoint=path)
    assert (again.payoff == first.payoff).all() and path.read_bytes() == content
    for text, cause in [
        (b"my thesis", "not a sweep's"),
        (b"\xff\xfe\0", "not a sweep's"),
        (content.replace(b'"format": 1', b'"format": 2'), "newer format"),
    ]:
        path.write_bytes(text)
        with pytest.raises(qg.FileFormatError, match=cause):
            quiet(**same, checkpoint=path)
        assert path.read_bytes() == text


@pytest.mark.parametrize("grid", [qg.Grid.between(80, 120, 0.25), None])
@pytest.mark.parametrize("changed", ["running", "scalar running", "cost", "size", "second cost"])
def test_a_checkpoint_compares_functions_where_the_game_lives(changed, grid, tmp_path):
    def sweep(kink):
        def beyond(x):
            return np.maximum(x - kink, 0)

        terms = {"running": "-(x - 100)^2", "cost": "c + d"} | {
            "running": {"running": lambda x: -((x - 100) ** 2) - beyond(x)},
            "scalar running": {"running": lambda x: -((x - 100) ** 2) - max(x - kink, 0)},
            "cost": {"cost": lambda x, size: 9 + size + beyond(x)},
            "size": {"cost": lambda x, size: 9 + size + beyond(size + 100)},
            "second cost": {"cost": ("c + d", lambda x, size: 9 + size + beyond(x))},
        }[changed]
        game = qg.ControlProblem(0, 2, 0.5, **terms, direction="both", parameters={"c": 9})
        return quiet(game, {"c": [9]}, grid, checkpoint=tmp_path / "a")

    first, content = sweep(105), (tmp_path / "a").read_bytes()
    assert first.success.all() and sweep(105).to_csv() == first.to_csv()
    with pytest.raises(qg.FileFormatError, match="its games"):
        sweep(150)
    assert (tmp_path / "a").read_bytes() == content


def test_a_checkpoint_compares_impulses_too_and_forgives_rounding(tmp_path):
    def sweep(edge, factor):
        game = linear(running=lambda x: factor * (x + 3), parameters={"unused": 0})
        options = {"impulses": lambda x: [4, 4.5] if -6 < x < edge else [4]}
        return quiet(game, {"unused": [0]}, GRID, checkpoint=tmp_path / "a", **options)

    assert sweep(-5, 1).payoff == sweep(-5, 1 + 1e-15).payoff
    with pytest.raises(qg.FileFormatError, match="its games"):
        sweep(-4, 1)


def test_a_checkpoint_of_formulas_is_refused_for_functions(tmp_path):
    same = {"parameters": {"c0": [100]}, "grid": GRID, "checkpoint": tmp_path / "a"}
    quiet(LINEAR, **same)
    with pytest.raises(qg.FileFormatError, match="its games"):
        quiet(lambda c0: linear(), **same)
    with pytest.raises(qg.FileFormatError, match="its games"):
        quiet(LINEAR, **same, impulses=lambda x: [4.0])


def test_a_checkpoint_compares_swept_functions_by_their_values(tmp_path):
    def sweep(*shifts):
        values = {"running": [lambda x, shift=shift: x + shift for shift in shifts]}
        return quiet(linear, values, GRID, checkpoint=tmp_path / "a")

    first, content = sweep(3, 4), (tmp_path / "a").read_bytes()
    assert (sweep(3, 4).payoff == first.payoff).all() and (tmp_path / "a").read_bytes() == content
    with pytest.raises(qg.FileFormatError, match="its games"):
        sweep(4, 3)


def test_a_checkpoint_knows_a_formulas_own_parameters(tmp_path):
    def sweep(shift):
        running = qg.Formula("x + s", parameters={"s": shift})
        quiet(
            lambda c: linear(running=running, cost=c), {"c": [99]}, GRID, checkpoint=tmp_path / "a"
        )

    sweep(3)
    with pytest.raises(qg.FileFormatError, match="its games"):
        sweep(4)


def test_a_points_warnings_are_in_its_message():
    assert "too narrow" in quiet(LINEAR, {"c0": [100]}, qg.Grid.uniform(1, 1 / 8)).message[0]


def test_two_parameters_are_drawn_as_a_labelled_curve_for_each_value_of_the_shorter():
    result = quiet(LINEAR, {"g0": [0, 20], "c0": [100, 80, 90]}, GRID)
    (ax,) = result.plot("threshold").axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["g0 = 0", "g0 = 20"]
    assert ax.get_xlabel() == "c0" and ax.lines[1].get_xdata().tolist() == [80, 90, 100]
    assert (ax.lines[1].get_ydata() == result.threshold[1, [1, 2, 0]]).all()


def test_two_long_parameters_are_drawn_as_contours():
    values = {"c0": np.linspace(60, 100, 7), "g0": np.linspace(0, 30, 7)}
    result = quiet(LINEAR, values, qg.Grid.uniform(4, 1 / 8))
    threshold, gap = result.plot(["threshold", "nash_gap"]).axes
    assert (threshold.get_xlabel(), threshold.get_ylabel()) == ("c0", "g0")
    levels = [float(text.get_text().replace("−", "-")) for text in threshold.texts]
    assert levels and np.nanmin(result.threshold) <= min(levels) < np.nanmax(result.threshold)


def test_a_table_of_chosen_columns_with_mathematical_headings():
    result = quiet(LINEAR, {"c0": [50, 100]}, GRID)
    assert list(result.table(["payoff", "c0"]).columns) == ["payoff", "c0"]
    table = result.table({"c0": "$c_0$", "payoff": "$V_1$"}, {"payoff": ".1f"})
    assert r"$c_0$ & $V_1$ \\" in table.to_latex(escape=False)
    assert f"$100$ & ${result.payoff[1]:.1f}$" in table.to_latex(escape=False)
    assert r"\$V\_1\$" in table.to_latex()
    with pytest.raises(ValueError, match="columns must be one of .*'threshold'"):
        result.table(["thresold"])


def test_a_fixed_target_may_be_a_parameter(tmp_path):
    terms = 0, 1, 0.1, "-(x - 1)^2", "6 + d"
    game = qg.SymmetricGame(*terms, targets=["y", -9], parameters={"y": 0.2})
    plain = qg.solve(qg.SymmetricGame(*terms, targets=[0.4, -9]))
    result = quiet(game, {"y": [0.2, 0.4]}, None)
    assert result.target.tolist() == [0.2, 0.4] == (-result["target_2"]).tolist()
    assert result.threshold[1] == plain.threshold
    qg.solve(game).save(tmp_path / "saved.npz")
    assert qg.load(tmp_path / "saved.npz").game == game == qg.explore(game).game
    with pytest.raises(qg.FormulaError, match="targets"):
        qg.SymmetricGame(*terms, targets=["y"])


def test_threads_leave_the_warning_filters_alone(tmp_path):
    filters = []

    def running(x):
        filters.append(list(warnings.filters))
        return x + 3

    def make(c0):
        return linear(running=running, cost=qg.Affine(c0, 15))

    before = list(warnings.filters)
    with joblib.parallel_config("threading", n_jobs=2):
        quiet(make, {"c0": [50, 60, 70, 80]}, GRID, checkpoint=tmp_path / "a")
    # A change for a moment is what another thread may keep, so this does not hang on timing.
    assert filters and all(seen == before for seen in [*filters, warnings.filters])


@pytest.mark.parametrize(("refine", "error"), [(True, 1e-6), (False, 0.05)])
def test_the_long_run_moves_with_the_fixed_cost(refine, error):
    result = quiet(LINEAR, {"c0": [-1, 50, 100]}, GRID, refine=refine, long_run=True)
    exact = [qg.closed_forms.linear_game(c0=c0) for c0 in (50, 100)]
    b, y = np.array([(e.threshold, e.threshold_target) for e in exact]).T
    # From either target, Brownian motion leaves (b, -b) after the same mean time.
    frequency = 0.15**2 / (b**2 - y**2) / 2
    for suffix in ("", "_2"):
        assert result[f"frequency{suffix}"][1:] == approx(frequency, rel=error)
        assert result[f"mean_size{suffix}"][1:] == approx(y - b, rel=error)
        assert result[f"average_payoff{suffix}"][1:] == approx(3 - [50, 100] * frequency, rel=error)
    assert result["state_mean"][1:] == approx([0, 0], abs=1e-6)
    assert result["state_std"][1:] == approx(np.sqrt((b**2 + y**2) / 6), rel=error)
    assert np.isinf(result["lifetime"][1:]).all() and np.isnan(result["frequency"][0])
    assert result.to_frame()["frequency"][2] == result["frequency"][2]
    labels = [ax.get_ylabel() for ax in result.plot().axes]
    assert labels == ["frequency", "mean size", "average payoff"]


def test_a_bands_pushes_are_counted_each_way():
    band = qg.catalogue.example("band")
    result = quiet(band.game, {"c_up": [0.5]}, band.grid, long_run=True)
    (player,) = qg.long_run(qg.solve(band.game, band.grid)).players
    assert (result["frequency_up"][0], result["mean_size_up"][0]) == approx(player.up)
    assert (result["frequency_down"][0], result["mean_size_down"][0]) == approx(player.down)
    assert result["frequency"] == approx(result["frequency_up"] + result["frequency_down"])


def test_a_point_with_no_long_run_says_why():
    dividends = qg.catalogue.example("dividends")
    ruin = quiet(dividends.game, {"c0": [0.05]}, dividends.grid, at=0.2, long_run=True)
    lifetime = qg.long_run(qg.solve(dividends.game, dividends.grid), start=0.2).lifetime
    assert ruin["lifetime"][0] == lifetime < np.inf and "the game ends" in ruin.message[0]
    assert ruin.plot().axes[2].get_ylabel() == "lifetime"
    adrift = quiet(qg.catalogue.game("controller"), {"c0": [2]}, long_run=True)
    outside = quiet(LINEAR, {"c0": [100]}, GRID, at=7, long_run=True)
    assert "drifts away" in adrift.message[0] and "no long run from x = 7" in outside.message[0]
    for result in (ruin, adrift, outside):
        assert result.success[0] and np.isnan([result["frequency"], result["state_std"]]).all()


def test_the_long_run_is_there_only_if_asked_for(tmp_path):
    same = LINEAR, {"c0": [100]}, GRID
    plain = quiet(*same, checkpoint=tmp_path / "plain")
    assert plain.to_csv().startswith(
        "c0,threshold,target,payoff,nash_gap,threshold_2,target_2,payoff_2,status,message\n"
    )
    with pytest.raises(KeyError, match="long_run=True"):
        plain["frequency"]
    with pytest.raises(qg.FileFormatError, match="its options"):
        quiet(*same, checkpoint=tmp_path / "plain", long_run=True)
    first, again = (quiet(*same, checkpoint=tmp_path / "a", long_run=True) for _ in range(2))
    assert first.to_csv() == again.to_csv() and ",inf," in again.to_csv()
    with pytest.raises(ValueError, match="name of a result"):
        quiet(lambda frequency: LINEAR, {"frequency": [1]}, GRID, long_run=True)
    assert quiet(lambda frequency: LINEAR, {"frequency": [1]}, GRID).success.all()


@pytest.mark.parametrize("refine", [False, True])
def test_further_borders_have_columns_only_where_there_are_any(refine):
    """She jumps over a dip in her payoff, and waits on both sides of it; over a slight one, never."""
    game = qg.ControlProblem(0, 0.5, 0.5, "-k exp(-x^2)", "1 + 0.1d", parameters={"k": 3})
    result = quiet(game, {"k": [0.1, 3]}, refine=refine)
    solution = qg.solve(game)
    behind, front = (qg.refine(solution) if refine else solution).players[0].borders
    assert (result.threshold[1], result.target[1]) == front
    assert (result["other_border1"][1], result["other_target1"][1]) == behind
    assert np.isnan(result["other_border1"][0]) and "other_border2" not in result.results
    assert "other_border1" not in quiet(game, {"k": [0.1]}, refine=refine).results


def test_an_exit_shows_the_border_that_matters_and_the_other():
    end = qg.Absorbing(-5)
    game = qg.ControlProblem(0, 0.5, 0.1, "x - k", 0.5, "down", lower=end, parameters={"k": 0})
    result = quiet(game, {"k": [0, 1]}, refine=True)
    # She stops a Brownian motion 1/theta below where the running payoff is the cost's interest.
    assert result.threshold == approx(np.array([0, 1]) - 0.05 - 0.5 / 0.2**0.5, abs=1e-5)
    assert (result["other_border1"] < -4.8).all() and (result["other_target1"] == -5).all()
