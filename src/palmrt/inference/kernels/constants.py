"""The numbers that the kernels share with code that must not import Numba."""

DELTA = 1.345
"""The paper's clipping point, in scales: 95% as efficient as least squares at normal errors."""
RANK_TOLERANCE = 1e-8
"""A unit vector this close to a span lies in it. At the root of a float's precision, what is left
of it would have only half of its digits.
"""

FARTHEST = 4.0
"""In robust SDs: a value counts towards `tails` in full from here, however far it lies."""
