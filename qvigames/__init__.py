"""Nash equilibria of nonzero-sum stochastic impulse games.

The subpackages are layers, and each imports only from those before it::

    core -> reports -> formulas -> model -> diffusion -> discrete -> paper -> search
    -> continuous -> files -> studies -> plots -> explorer
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__
from .continuous.long_run import LongRun, long_run
from .continuous.refined import Refined
from .continuous.refinement import refine
from .continuous.simulation import Simulation, simulate
from .continuous.verification import verify
from .core.algorithms import algorithm_1
from .core.costs import Affine, Power
from .core.grids import Grid
from .discrete.discretize import discretize
from .discrete.run import Status
from .discrete.scheme import Scheme
from .files.archive import FileFormatError, load
from .files.tables import Table
from .formulas.formula import Formula
from .formulas.parser import FormulaError
from .model import catalogue, closed_forms
from .model.ends import Absorbing, Compulsory, Reflecting
from .model.games import ControlProblem, Game, Player, SymmetricGame
from .model.planner import planner
from .paper import theory
from .reports import Verification
from .search.regions import RefinementError
from .search.solution import Band, GridWarning, PlayerSolution, Solution
from .search.solve import solve
from .studies.convergence import refinement_table
from .studies.equilibria import Equilibria, equilibria
from .studies.given_strategies import best_response, evaluate
from .studies.responses import ResponseMap, response_map
from .studies.sweeps import Sweep, sweep

if TYPE_CHECKING:
    from . import plots
    from .explorer.live import interact
    from .explorer.page import explore

__all__ = [
    "Absorbing", "Affine", "Band", "Compulsory", "ControlProblem", "Equilibria", "FileFormatError",
    "Formula", "FormulaError", "Game", "Grid", "GridWarning", "Player", "PlayerSolution", "Power",
    "Refined", "RefinementError", "Reflecting", "ResponseMap", "Scheme", "Simulation", "Solution",
    "Status", "Sweep", "SymmetricGame", "Table", "Verification", "__version__", "algorithm_1",
    "catalogue", "closed_forms", "discretize", "equilibria", "explore", "interact", "load", "plots",
    "refine", "refinement_table", "response_map", "simulate", "solve", "sweep", "theory", "verify",
    "LongRun", "long_run", "best_response", "evaluate", "planner",
]  # fmt: skip

# These load matplotlib and ipywidgets, so they wait until they are asked for.
_LAZY = {"plots": "plots", "explore": "explorer.page", "interact": "explorer.live"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'qvigames' has no attribute {name!r}")
    module = import_module(f".{_LAZY[name]}", __name__)
    return getattr(module, name, module)


def __dir__() -> list[str]:
    return __all__
