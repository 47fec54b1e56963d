"""Pictures of what an equilibrium does: its stationary density, and its marginal values."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..continuous.long_run import LongRun
from .style import ink, panels


def density_figure(stats: LongRun) -> Figure:
    """`draw_density` as a figure of its own."""
    figure, (ax,) = panels(width=6)
    draw_density(ax, stats)
    return figure


def draw_density(ax: Axes, stats: LongRun) -> None:
    """The stationary density."""
    x = np.linspace(*stats.solution.grid.nodes[[0, -1]], 1001)
    ax.plot(x, stats.density(x), color=ink(ax))
    ax.set(xlabel="state $x$", ylabel="stationary density")
