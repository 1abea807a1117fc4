"""Compiled numerics on plain arrays.

A *basis* is a C-contiguous array whose first `rank` rows are orthonormal vectors of length n.
Fits work on residuals and bases alone, never on coefficients of the user's columns, which makes
them blind to units, to redundant columns and to anything in the span that is added to y.

A `kernel` takes and returns ordinary arrays. All that it passes on is padded, as `lanes` explains.
"""
