"""Pictures of sweeps."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs import Floats, one_of
from .style import BLUE, INK, RED, panels

if TYPE_CHECKING:
    from ..studies.sweeps import Sweep


def sweep_figure(result: "Sweep", quantities: list[str]) -> Figure:
    """One panel for each quantity: a curve over one parameter, or a map over two."""
    varied = {name: values for name, values in result.parameters.items() if len(values) > 1}
    varied = varied or dict(list(result.parameters.items())[:1])
    if len(varied) > 2:
        raise ValueError("a plot shows one or two parameters; use to_frame() for more")
    numeric = [name for name, array in result.results.items() if array.dtype == float]
    for quantity in quantities:
        one_of(quantity, "quantities", numeric)
    figure, axes = panels(1, len(quantities), width=3.9)
    for ax, quantity in zip(axes, quantities, strict=True):
        places = [_axis(*pair) for pair in zip((ax.xaxis, ax.yaxis), varied.items(), strict=False)]
        order = np.ix_(*(np.argsort(p) for p in places))
        values, status, success = (
            array.reshape([p.size for p in places])[order]
            for array in (result[quantity], result.status, result.success)
        )
        _draw(ax, [np.sort(p) for p in places], np.where(success, values, np.nan), quantity)
        points = [p[order] for p in np.meshgrid(*places, indexing="ij")]
        degenerate = status == "degenerate"
        marks = ("degenerate", degenerate, "x", RED), ("failed", ~success & ~degenerate, "s", INK)
        for label, where, marker, color in marks:
            if where.any():
                x = points[0][where]
                y = points[1][where] if len(points) == 2 else np.full(x.size, 0.03)
                frame = ax.transData if len(points) == 2 else ax.get_xaxis_transform()
                ax.plot(x, y, marker, color=color, markersize=4, label=label, transform=frame)
                ax.update_datalim(np.column_stack([x, y]), updatey=False)
    if (entries := axes[0].get_legend_handles_labels())[1]:
        figure.legend(*entries, loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    return figure


def _axis(axis: Any, parameter: tuple[str, list[Any]]) -> Floats:
    """Label an axis, and return the values' places on it."""
    name, values = parameter
    axis.set_label_text(name, parse_math=False)
    if all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
        return np.array(values, dtype=float)
    axis.set_ticks(range(len(values)), list(map(str, values)), parse_math=False)
    return np.arange(float(len(values)))


def _draw(ax: Axes, places: list[Floats], values: Floats, quantity: str) -> None:
    label = quantity.replace("nash_gap", "Nash gap").replace("_2", ", player 2")
    if len(places) == 1:
        ax.plot(places[0], values, "o-", color=BLUE, markersize=3.5)
        ax.set_ylabel(label)
    else:
        mesh = ax.pcolormesh(*places, values.T, cmap="cividis", shading="nearest")
        ax.figure.colorbar(mesh, ax=ax, label=label)
