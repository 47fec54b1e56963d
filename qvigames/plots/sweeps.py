"""Figures of parameter sweeps."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..core.inputs import Bools, Floats, one_of, place
from .style import BLUE, GREY, INK, ORANGE, PURPLE, RED, panels

if TYPE_CHECKING:
    from ..studies.sweep_results import Sweep

# The marker and the colour for each kind of point that has no solution, or no refined one.
_MARKS = {
    "degenerate": ("x", RED), "unbounded": ("^", PURPLE), "failed": ("s", INK),
    "pending": (".", GREY), "not refined": ("+", ORANGE),
}  # fmt: skip
_MARGIN = 0.03  # the height of the markers under a curve, as a fraction of the panel's height


def sweep_figure(result: "Sweep", quantities: list[str]) -> Figure:
    """Plot each quantity in its own panel: a curve over one parameter, or a heat map over two."""
    varied = {name: values for name, values in result.parameters.items() if len(values) > 1}
    varied = varied or dict(list(result.parameters.items())[:1])
    if len(varied) > 2:
        raise ValueError("a plot shows one or two parameters; use to_frame() for more")
    numeric = [name for name, array in result.results.items() if array.dtype == float]
    for quantity in quantities:
        one_of(quantity, "quantities", numeric)
    if not quantities:
        raise ValueError(f"quantities must name one or more of {', '.join(numeric)}")
    figure, axes = panels(1, len(quantities), width=3.9)
    for ax, quantity in zip(axes, quantities, strict=True):
        assigned = zip((ax.xaxis, ax.yaxis), varied.items(), strict=False)
        positions = [_set_up_axis(axis, parameter) for axis, parameter in assigned]
        order = np.ix_(*(np.argsort(p) for p in positions))
        values = np.where(result.success, result[quantity], np.nan)
        values = values.reshape([p.size for p in positions])[order]
        _draw_values(ax, [np.sort(p) for p in positions], values, _label(quantity, result.at))
        points = [p.ravel() for p in np.meshgrid(*positions, indexing="ij")]
        for kind, where in _points_to_mark(result).items():
            if where.any():
                _mark(ax, [p[where.ravel()] for p in points], kind)
    handles, labels = axes[0].get_legend_handles_labels()
    if labels:
        columns = len(_MARKS) if len(axes) > 1 else 3
        figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
        )
    return figure


def _points_to_mark(result: "Sweep") -> dict[str, Bools]:
    """Return a mask of the sweep's points for each kind of marker.

    A failure whose status has no marker of its own counts as "failed".
    """
    marked = {kind: result.status == kind for kind in _MARKS}
    marked["failed"] |= ~result.success & ~np.isin(result.status, list(_MARKS))
    if "refined" in result.results:
        marked["not refined"] = result.success & ~result["refined"]
    return marked


def _mark(ax: Axes, points: list[Floats], kind: str) -> None:
    """Mark `points` on a heat map or, if the panel shows a curve, along its bottom edge."""
    marker, color = _MARKS[kind]
    on_map = len(points) == 2
    x, y = points if on_map else (points[0], np.full(points[0].size, _MARGIN))
    frame = ax.transData if on_map else ax.get_xaxis_transform()
    ax.plot(x, y, marker, color=color, markersize=4, label=kind, transform=frame)
    ax.update_datalim(np.column_stack([x, y]), updatey=False)


def _label(quantity: str, at: float | None) -> str:
    """Return the axis label for a column of the sweep, whose payoffs were read at state `at`."""
    if at is not None and quantity.startswith("payoff"):
        quantity = quantity.replace("payoff", f"payoff at {place(at)}")
    return quantity.replace("nash_gap", "Nash gap").replace("_2", ", player 2").replace("_", " ")


def _set_up_axis(axis: Axis, parameter: tuple[str, list[object]]) -> Floats:
    """Label an axis with a parameter's name, and return the positions of its values.

    Unless all the values are finite numbers, they are placed at 0, 1, 2, ... as categories.
    """
    name, values = parameter
    axis.set_label_text(name, parse_math=False)
    if all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
        return np.array(values, dtype=float)
    axis.set_ticks(range(len(values)), list(map(str, values)), parse_math=False)
    return np.arange(float(len(values)))


def _draw_values(ax: Axes, positions: list[Floats], values: Floats, label: str) -> None:
    """Draw `values` as a curve over one parameter, or as a heat map over two."""
    if len(positions) == 1:
        ax.plot(positions[0], values, "o-", color=BLUE, markersize=3.5)
        ax.set_ylabel(label)
    else:
        mesh = ax.pcolormesh(*positions, values.T, cmap="cividis", shading="nearest")
        ax.figure.colorbar(mesh, ax=ax, label=label)
