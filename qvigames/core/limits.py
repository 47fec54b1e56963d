"""The sizes that floating-point arithmetic sets, and the accuracy that every check asks for.

Any other constant is named for its own purpose, and stands beside the code that uses it.
"""

import sys

# These are relative errors, from the least up.
ROUNDING = 32 * sys.float_info.epsilon  # A few operations on floats may lose this much.
NOISE = 1e-12  # A user's function, or another processor, may lose this much.
EXACT = 1e-11  # Solving a linear system may lose this much.
TOLERANCE = 1e-3  # A smaller relative effect on a payoff draws no warning, and fails no check.

# These are absolute sizes, whose squares and reciprocals are still floats.
TINY = 1e-150  # It stands for zero in a denominator.
LARGEST = 1e100  # A greater term would overflow the linear algebra.
