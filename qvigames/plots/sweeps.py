"""Pictures of sweeps."""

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

# The marker and the colour of each kind of point that is marked.
_MARKS = {
    "degenerate": ("x", RED), "unbounded": ("^", PURPLE), "failed": ("s", INK),
    "pending": (".", GREY), "not refined": ("+", ORANGE),
}  # fmt: skip
_MARGIN = 0.03  # the height of the marks under a curve, as a share of the panel's


def sweep_figure(result: "Sweep", quantities: list[str]) -> Figure:
    """One panel for each quantity: a curve over one parameter, or a map over two."""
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
        places = [_axis(*pair) for pair in zip((ax.xaxis, ax.yaxis), varied.items(), strict=False)]
        order = np.ix_(*(np.argsort(p) for p in places))
        values = np.where(result.success, result[quantity], np.nan)
        values = values.reshape([p.size for p in places])[order]
        _draw(ax, [np.sort(p) for p in places], values, _label(quantity, result.at))
        points = [p.ravel() for p in np.meshgrid(*places, indexing="ij")]
        for kind, where in _marked(result).items():
            if where.any():
                _mark(ax, [p[where.ravel()] for p in points], kind)
    if (entries := axes[0].get_legend_handles_labels())[1]:
        columns = len(_MARKS) if len(axes) > 1 else 3
        figure.legend(
            *entries, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
        )
    return figure


def _marked(result: "Sweep") -> dict[str, Bools]:
    """The points of each kind. Any failure that has no mark of its own counts as "failed"."""
    marked = {kind: result.status == kind for kind in _MARKS}
    marked["failed"] |= ~result.success & ~np.isin(result.status, list(_MARKS))
    if "refined" in result.results:
        marked["not refined"] = result.success & ~result["refined"]
    return marked


def _mark(ax: Axes, points: list[Floats], kind: str) -> None:
    """Mark points on a map, or along the bottom under a curve."""
    marker, color = _MARKS[kind]
    on_map = len(points) == 2
    x, y = points if on_map else (points[0], np.full(points[0].size, _MARGIN))
    frame = ax.transData if on_map else ax.get_xaxis_transform()
    ax.plot(x, y, marker, color=color, markersize=4, label=kind, transform=frame)
    ax.update_datalim(np.column_stack([x, y]), updatey=False)


def _label(quantity: str, at: float | None) -> str:
    if at is not None and quantity.startswith("payoff"):
        quantity = quantity.replace("payoff", f"payoff at {place(at)}")
    return quantity.replace("nash_gap", "Nash gap").replace("_2", ", player 2").replace("_", " ")


def _axis(axis: Axis, parameter: tuple[str, list[object]]) -> Floats:
    """Label an axis, and return the values' places on it."""
    name, values = parameter
    axis.set_label_text(name, parse_math=False)
    if all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
        return np.array(values, dtype=float)
    axis.set_ticks(range(len(values)), list(map(str, values)), parse_math=False)
    return np.arange(float(len(values)))


def _draw(ax: Axes, places: list[Floats], values: Floats, label: str) -> None:
    if len(places) == 1:
        ax.plot(places[0], values, "o-", color=BLUE, markersize=3.5)
        ax.set_ylabel(label)
    else:
        mesh = ax.pcolormesh(*places, values.T, cmap="cividis", shading="nearest")
        ax.figure.colorbar(mesh, ax=ax, label=label)
