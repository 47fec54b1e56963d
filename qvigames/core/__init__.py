"""The paper's method for symmetric impulse games, on which the rest of qvigames is built.

This folder imports only numpy, scipy and itself, so it can be copied into any project. It takes
plain Python functions. Read it in this order:

=================  ==================================================================
``operators.py``   One player's finite-difference operator L and loss operator M.
``system.py``      The gain operator H, the induced strategy, and the residual.
``algorithms.py``  Algorithms 2 and 1.
``evaluation.py``  Policy evaluation: the exact payoff of fixed strategies.
``response.py``    The best response, by Howard's policy iteration, and the Nash gap.
=================  ==================================================================

The other files hold the grids, the sets of impulses, the maximization in M and the checks on input.

References
----------
"The paper" is D. Zabaljauregui, "A fixed-point policy-iteration-type algorithm for symmetric
nonzero-sum stochastic impulse control games", Applied Mathematics & Optimization, 2020.

Examples
--------
The paper's linear game, with the step 1/64:

>>> from itertools import islice
>>> cost, gain, grid = Affine(100, 15), Affine(0, 15), Grid.uniform(4, 1 / 64)
>>> system = symmetric_system(0, 0.15, 0.02, lambda x: x + 3, cost, gain, grid, slopes=(15, 15))
>>> *_, (payoff, strategy) = islice(algorithm_1(system), 38)  # up to iterate 37
>>> float(system.x[strategy > 0].max())  # player 1's threshold
-2.8125
"""

from .algorithms import algorithm_1, algorithm_2
from .costs import Affine, Power
from .evaluation import evaluate
from .grids import Grid
from .response import best_response, nash_gaps
from .system import System, symmetric_system

__all__ = [
    "Affine", "Grid", "Power", "System", "algorithm_1", "algorithm_2", "best_response", "evaluate",
    "nash_gaps", "symmetric_system",
]  # fmt: skip
