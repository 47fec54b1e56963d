"""Figures of solutions, simulations and studies. Importing this package loads matplotlib."""

from .equilibria import draw_strategies
from .long_run import draw_density, draw_slope
from .solutions import (
    draw_graph,
    draw_history,
    draw_path,
    draw_payoff,
    draw_residual,
    draw_targets,
    gallery,
    overview,
    path_figure,
)
from .style import BLUE, GREEN, GREY, INK, RED, SKY, caption, ink, legend, panels, publish

__all__ = [
    "BLUE", "GREEN", "GREY", "INK", "RED", "SKY",
    "caption", "draw_graph", "draw_history", "draw_path", "draw_payoff", "draw_residual",
    "draw_strategies", "draw_targets", "gallery", "ink", "legend", "overview", "panels",
    "path_figure", "publish", "draw_density", "draw_slope",
]  # fmt: skip
