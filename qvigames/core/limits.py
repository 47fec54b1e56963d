"""The numbers that the whole package shares: how small is small, and how much work is enough.

A number that one method alone needs stands beside that method.
"""

import sys

# Relative sizes, from the least up. Each is what counts as nothing in some kind of comparison.
ROUNDING = 32 * sys.float_info.epsilon  # what a few operations on floats may lose
NOISE = 1e-12  # what a user's function, or another machine, may lose
EXACT = 1e-11  # what solving a linear system may lose
VANISHING = 1e-9  # stands for the limit of zero
SLIGHT = 1e-6  # far above rounding, and far below anything that a grid shows
SMALL = 1e-3  # lets one length or rate be neglected beside another
TOLERANCE = 1e-3  # of a payoff: a smaller effect is not worth telling

# Absolute sizes, whose squares and reciprocals are still numbers.
TINY = 1e-150  # in place of zero
LARGEST = 1e100  # a greater term would overflow the linear algebra

FEW_STEPS = 8  # of an iteration that gains several digits in each, or that is dear
MANY_STEPS = 24  # of one that may have far to go
SAMPLES = 256  # states or paths that show the shape of a thing; with fewer, numpy's overhead rules
MAX_ENTRIES = 10_000_000  # of one table, or of the arrays that one loop goes through
