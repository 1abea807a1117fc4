"""Differences between strata: removing them from columns, and what they leave of a spread."""

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.common.limits import FITTED_STRATA, ROWS_FOR_A_SCALE
from palmrt.inference.spans import ROUNDING


def stratum_means(columns: Floats, strata: Indices) -> Floats:
    """Each entry replaced by its column's mean over its stratum."""
    totals = np.zeros((strata.max() + 1, columns.shape[1]))
    np.add.at(totals, strata, columns)
    return (totals / np.bincount(strata)[:, None])[strata]


def centred_within(values: Floats, strata: Indices) -> Floats:
    """A vector or matrix less its stratum means. Without strata it is left as it is."""
    if not strata.any():
        return values
    columns = values.reshape(len(strata), -1)
    deviations = columns - stratum_means(columns, strata)
    # A column that is constant within strata leaves only rounding error, which is no column.
    varies = np.abs(deviations).max(axis=0) > ROUNDING * np.abs(columns).max(axis=0)
    return (deviations * varies).reshape(values.shape)


def with_indicators(z: Floats, strata: Indices) -> Floats:
    """z, and a column for each stratum after the first."""
    return np.column_stack([z, strata[:, None] == np.arange(1, strata.max() + 1)])


def leave_a_spread(strata: Indices, rows: int = ROWS_FOR_A_SCALE) -> bool:
    """Whether a ratio of spreads can be estimated once each stratum has its own level."""
    return not strata.any() or len(strata) >= rows * (strata.max() + 1)


def can_be_fitted(strata: Indices, rows: int = ROWS_FOR_A_SCALE) -> bool:
    """Whether each permutation's fit can hold the strata's levels, as a ratio's interval needs."""
    return leave_a_spread(strata, rows) and strata.max() < FITTED_STRATA
