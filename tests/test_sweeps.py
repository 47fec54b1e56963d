"""Comparative statics, in one process, in several, and on a Dask cluster."""

import joblib
import numpy as np
import pytest
from helpers import linear
from pytest import approx

import qvigames as qg

GRID = qg.Grid.uniform(6, 1 / 16)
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
    ],
)
def test_a_bad_sweep(parameters, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        qg.sweep(qg.catalogue.game("linear"), parameters, GRID, **options)
