"""Nash equilibria of nonzero-sum stochastic impulse games.

The subpackages are layers, and each imports only from those before it::

    model -> discrete -> solvers -> checks -> views
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__
from .checks import theory
from .checks.refinement import Refined, RefinementError, refine
from .checks.simulation import Simulation, simulate
from .checks.verification import Verification, verify
from .discrete.scheme import Scheme, discretize
from .model import catalogue, closed_forms
from .model.costs import Affine, Power
from .model.formulas import Formula
from .model.games import ControlProblem, Game, Player, SymmetricGame
from .model.grids import Grid
from .model.parser import FormulaError
from .solvers.diagnosis import GridWarning
from .solvers.paper import algorithm_1
from .solvers.solution import PlayerSolution, Solution, Status
from .solvers.solve import solve
from .views.files import FileFormatError, load
from .views.sweeps import Sweep, sweep
from .views.tables import Table, refinement_table

if TYPE_CHECKING:
    from .views import plots
    from .views.explorer import explore
    from .views.live import interact

__all__ = [
    "Affine", "ControlProblem", "FileFormatError", "Formula", "FormulaError", "Game", "Grid",
    "GridWarning", "Player", "PlayerSolution", "Power", "Refined", "RefinementError", "Scheme",
    "Simulation", "Solution", "Status", "Sweep", "SymmetricGame", "Table", "Verification",
    "__version__", "algorithm_1", "catalogue", "closed_forms", "discretize", "explore", "interact",
    "load", "plots", "refine", "refinement_table", "simulate", "solve", "sweep", "theory", "verify",
]  # fmt: skip

# These load matplotlib and ipywidgets, so they wait until they are asked for.
_LAZY = {"plots": "plots", "explore": "explorer", "interact": "live"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'qvigames' has no attribute {name!r}")
    module = import_module(f".views.{_LAZY[name]}", __name__)
    return getattr(module, name, module)


def __dir__() -> list[str]:
    return __all__
