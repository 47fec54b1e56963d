"""Speed and memory, as ratios in one run: ``make bench``. Also draws docs/performance.png."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import line_bank
import numpy as np
from baseline import Baseline
from games import ordinary_game
from scipy.linalg import solve_banded

import qvigames as qg
from qvigames import catalogue

LINEAR = catalogue.game("linear")


def seconds(task: Callable[..., Any], *arguments: Any, repeats: int = 5, **options: Any) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task(*arguments, **options)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def baseline_seconds(game: Any, grid: qg.Grid, slopes: Any) -> float:
    """The time that the line-by-line implementation takes."""
    return seconds(lambda: Baseline(game, grid.nodes, slopes).solve(), repeats=1)


def peak_megabytes(name: str, nodes: int, undeclared: bool) -> tuple[float, float, str]:
    """Solve in this process, and return its peak memory, the time and the status."""
    example = catalogue.example(name)
    game, extent = example.game, example.grid.extent
    if undeclared:
        game = replace(game, cost=lambda x, d: 10 + 20 * np.sqrt(d) + 0.1 * np.cos(x))
    grid, start = qg.Grid.uniform(extent, extent / (nodes // 2)), time.perf_counter()
    solution = qg.solve(game, grid, boundary_slopes=example.slopes)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return peak / unit, time.perf_counter() - start, solution.status.value


def row(measure: str, target: str, measured: str) -> None:
    """Print a line of the Markdown table."""
    print(f"| {measure} | {target} | {measured} |", flush=True)


def memory() -> None:
    """Each case in a fresh process. A child inherits its parent's peak, so this runs first."""
    cases = [("linear", 2**20 + 1, False), ("root_cost", 100_001, False)]
    for case in (*cases, ("chained", 100_001, False), ("root_cost", 10_001, True)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak, elapsed, status = pool.apply(peak_megabytes, case)
        label = "a cost of no declared form" if case[2] else f"`{case[0]}`"
        measured = f"{peak:.0f} MB, {elapsed:.1f} s, {status}"
        row(f"Peak memory, {label}, {case[1]:,} nodes", "under 1 GB", measured)


def scaling() -> None:
    """The linear game, against the baseline and against its own size."""
    grids = [qg.Grid.uniform(4, 2.0**-power) for power in range(5, 18)]
    ours = np.array([seconds(qg.solve, LINEAR, grid) for grid in grids])
    dense = [baseline_seconds(LINEAR, grid, (15, 15)) for grid in grids[:4]]
    paper = [seconds(qg.solve, LINEAR, grid, method="paper", repeats=1) for grid in grids[:5]]
    for k, target in ((2, "100x"), (3, "500x")):
        measured = f"{dense[k] / ours[k]:,.0f}x ({1000 * ours[k]:.0f} ms against {dense[k]:.1f} s)"
        row(f"Speed-up, `linear`, {len(grids[k]):,} nodes", target, measured)
    row("Time for 8x the nodes, worst pair", "at most 12x", f"{(ours[3:] / ours[:-3]).max():.1f}x")
    bands = np.ones((3, len(grids[-1]))) * [[1], [4], [1]]
    unit = seconds(solve_banded, (1, 1), bands, bands[0])
    measured = f"{ours[-1] / unit:.0f} ({ours[-1]:.2f} s)"
    row("1,048,577 nodes, in `solve_banded` solves", "at most 300", measured)
    error = abs(qg.solve(LINEAR, grids[-1]).threshold - qg.closed_forms.linear_game().threshold)
    row("Threshold's error there", "at most 1e-4", f"{error:.1e}")

    figure, (ax,) = qg.plots.panels(width=6.5, height=3.4)
    nodes = [len(grid) for grid in grids]
    curves = ("default", ours, "o-"), ('method="paper"', paper, "s--"), ("baseline", dense, "^:")
    for label, times, marker in curves:
        ax.loglog(nodes[: len(times)], times, marker, label=label)
    ax.set(xlabel="nodes", ylabel="seconds", title="The linear game")
    qg.plots.legend(ax)
    figure.savefig(Path(__file__).parents[1] / "docs/performance.png", dpi=110)


def other_games() -> None:
    """Costs that are not affine, and a game that is not symmetric."""
    for name in ("root_cost", "chained"):
        e = catalogue.example(name)
        ours = seconds(qg.solve, e.game, e.grid, boundary_slopes=e.slopes)
        ratio = baseline_seconds(e.game, e.grid, e.slopes) / ours
        row(f"Speed-up, `{name}`, h = 0.01", "30x", f"{ratio:,.0f}x ({1000 * ours:.0f} ms)")
    duel = catalogue.game("quadratic_duel")
    times = [
        seconds(qg.solve, duel, qg.Grid.uniform(4, 2.0**-p), repeats=3) for p in (8, 11, 14, 17)
    ]
    ratios = ", ".join(f"{ratio:.1f}x" for ratio in np.divide(times[1:], times[:-1]))
    row("`quadratic_duel`, 8x the nodes, from 2,049 to 1,048,577", "linear", ratios)
    solution = qg.solve(LINEAR, qg.Grid.uniform(4, 1 / 64))
    row("Simulating 20,000 paths", "seconds", f"{seconds(qg.simulate, solution, 0, 20_000):.1f} s")


def no_grid() -> None:
    """The bank of ordinary games with no grid, in units of the linear game on 1,025 nodes."""
    grid, times, units = qg.Grid.uniform(4, 1 / 128), [], []
    for seed in range(line_bank.GAMES):
        times.append(seconds(qg.solve, ordinary_game(seed), warn=False, repeats=1))
        units.append(seconds(qg.solve, LINEAR, grid, repeats=1))
    unit = statistics.median(units)
    for label, target, elapsed in (
        ("median", 10, statistics.median(times)),
        ("worst", 200, max(times)),
    ):
        measure = f"No grid, {label} of {len(times)} games, in solves of `linear` on 1,025 nodes"
        row(measure, f"at most {target}", f"{elapsed / unit:.1f} ({elapsed:.2f} s)")


def standard_models() -> None:
    """A band, and the cost of a finer grid where the model has something new."""
    band, grid = catalogue.game("symmetric_band"), qg.Grid.uniform(2, 1 / 128)
    exact = qg.refine(solution := qg.solve(band, grid)).payoff(0)
    error = abs(solution.payoff_at(0) / exact - 1)
    measured = f"{1000 * seconds(qg.solve, band, grid):.0f} ms, V(0) within {error:.0e}"
    row("`symmetric_band`, 513 nodes", "", measured)
    for name in ("symmetric_band", "dividends", "forest"):
        example = catalogue.example(name)
        grids = [qg.Grid(np.linspace(*example.grid.nodes[[0, -1]], 2**p + 1)) for p in (14, 17, 20)]
        times = [seconds(qg.solve, example.game, grid, repeats=3) for grid in grids]
        ratios = ", ".join(f"{ratio:.1f}x" for ratio in np.divide(times[1:], times[:-1]))
        row(f"`{name}`, 8x the nodes, from 16,385 to 1,048,577", "linear", ratios)


def off_the_grid() -> None:
    """The catalogue's smooth games, from the game to its refined equilibrium and its long run."""
    bands = np.ones((3, 10**6)) * [[1], [4], [1]]
    refining, averaging = [], []
    for name in catalogue.EXAMPLES:
        game = catalogue.game(name)
        try:
            refined = qg.refine(qg.solve(game))
        except qg.RefinementError:
            continue
        solving = seconds(qg.solve, game)
        both = seconds(lambda game: qg.refine(qg.solve(game)), game)
        refining.append(both / seconds(solve_banded, (1, 1), bands, bands[0]))
        averaging.append(seconds(qg.long_run, refined) / solving)
    for measure, target, ratios in (
        ("`refine(solve(game))`, in `solve_banded` solves", "median at most 4", refining),
        ("`long_run`, in solves of the game", "under 1", averaging),
    ):
        measured = f"median {statistics.median(ratios):.2g}, worst {max(ratios):.2g}"
        row(f"{measure}, {len(ratios)} games", target, measured)


def explorer() -> None:
    """From a slider's new value to the new picture's bytes."""
    slider = qg.explore(grid=qg.Grid.uniform(4, 1 / 128)).form.parameters["c0"].slider
    moves = [seconds(setattr, slider, "value", value, repeats=1) for value in range(70, 130, 3)]
    row("Explorer's redraw, 1,025 nodes", "at most 0.2 s", f"{statistics.median(moves):.2f} s")


if __name__ == "__main__":
    print("| Measure | Target | Measured |\n|---|---|---|")
    for benchmark in (
        memory,
        scaling,
        other_games,
        no_grid,
        standard_models,
        off_the_grid,
        explorer,
    ):
        benchmark()
