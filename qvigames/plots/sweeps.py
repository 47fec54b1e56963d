"""Figures of parameter sweeps."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..core.inputs import Bools, Floats, one_of, place
from ..core.limits import NOISE
from .style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, panels

if TYPE_CHECKING:
    from ..studies.sweep_results import Sweep

# The marker and the colour for each kind of point that has no solution, or no refined one.
_MARKS = {
    "degenerate": ("x", RED), "unbounded": ("^", PURPLE), "failed": ("s", INK),
    "pending": (".", GREY), "not refined": ("+", ORANGE),
}  # fmt: skip
CURVE_COLORS = BLUE, RED, GREEN, ORANGE, PURPLE, SKY
MOST_CURVES = len(CURVE_COLORS)  # If both parameters have more values, contours are drawn.
Parameters = dict[str, list[object]]
_MARGIN = 0.03  # the height of the markers under a curve, as a fraction of the panel's height


def sweep_figure(result: "Sweep", quantities: list[str]) -> Figure:
    """Plot each quantity in its own panel: as curves, or as contours over two parameters."""
    varied = {name: values for name, values in result.parameters.items() if len(values) > 1}
    varied = varied or dict(list(result.parameters.items())[:1])
    if len(varied) > 2:
        raise ValueError("a plot shows one or two parameters; use to_frame() for more")
    numeric = [name for name, array in result.results.items() if array.dtype == float]
    for quantity in quantities:
        one_of(quantity, "quantities", numeric)
    if not quantities:
        raise ValueError(f"quantities must name one or more of {', '.join(numeric)}")
    shape = [len(values) for values in varied.values()]
    figure, axes = panels(1, len(quantities), width=3.9)
    for ax, quantity in zip(axes, quantities, strict=True):
        values = np.where(result.success, result[quantity], np.nan).reshape(shape)
        label = _label(quantity, result.at)
        if len(varied) == 2 and min(shape) > MOST_CURVES:
            positions = _draw_contours(ax, varied, values, label)
            points = [own.ravel() for own in np.meshgrid(*positions, indexing="ij")]
        else:
            points = [_draw_curves(ax, varied, values, label).ravel()]
        for kind, where in _points_to_mark(result).items():
            if where.any():
                _mark(ax, [own[where.ravel()] for own in points], kind)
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
    """Mark `points` among contours or, if the panel shows curves, along its bottom edge."""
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


def _draw_curves(ax: Axes, varied: Parameters, values: Floats, label: str) -> Floats:
    """Draw a curve along the parameter with more values, for each value of the other, if any.

    Returns each point's position along the horizontal axis, in the shape of `values`.
    """
    along = int(np.argmax(values.shape))
    parameters = list(varied.items())
    x = _set_up_axis(ax.xaxis, parameters.pop(along))
    order = np.argsort(x)
    curves = np.moveaxis(values, along, -1).reshape(-1, x.size)
    for curve, color, marker in zip(curves, CURVE_COLORS, "osD^v<", strict=False):
        ax.plot(x[order], curve[order], f"{marker}-", color=color, markersize=3.5)
    for name, others in parameters:
        names = [f"{name} = {_short(own)}" for own in others]
        # A leading space keeps matplotlib from hiding a name that begins with an underscore.
        names = [f" {own}" if own.startswith("_") else own for own in names]
        for text in ax.legend(ax.lines, names, fontsize=8, frameon=False).get_texts():
            text.set_parse_math(False)
    ax.set_ylabel(label)
    return np.moveaxis(np.broadcast_to(x, np.moveaxis(values, along, -1).shape), -1, along)


def _draw_contours(ax: Axes, varied: Parameters, values: Floats, label: str) -> list[Floats]:
    """Draw labelled contours, with the first parameter across. Returns both axes' positions."""
    x, y = map(_set_up_axis, (ax.xaxis, ax.yaxis), varied.items())
    heights = values[np.ix_(np.argsort(x), np.argsort(y))].T
    ax.set_title(label, fontsize=10)
    finite = heights[np.isfinite(heights)]
    if finite.size and np.ptp(finite) > NOISE * np.abs(finite).max():
        filled = ax.contourf(np.sort(x), np.sort(y), heights, cmap="cividis", alpha=0.45)
        lines = ax.contour(filled, colors=INK, linewidths=0.8, linestyles="solid")
        ax.clabel(lines, fontsize=8)
    elif finite.size:
        ax.text(0.5, 0.5, f"{finite[0]:.6g} throughout", ha="center", transform=ax.transAxes)
    return [x, y]


def _short(value: object) -> str:
    """Return a parameter's value as short text."""
    return f"{float(value):g}" if isinstance(value, Real) else str(value)
