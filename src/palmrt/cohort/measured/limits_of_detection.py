"""The values that are known only to lie beyond a limit."""

from dataclasses import dataclass

import numpy as np

from palmrt.cohort.measured.scale import Scale
from palmrt.common.arrays import Floats, Mask, Sides

_FEWEST_IN_A_PILE = 3


@dataclass(frozen=True)
class Limits:
    """A row for each sample, and a column for each response."""

    sides: Sides
    bounded: Floats
    """The analysed values, with each that was not measured standing at its limit."""


def _piled_up(values: Floats) -> Mask:
    """Find the least value, if it recurs so often that a laboratory must have filled it in."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_a_pile = len(counts) > 1 and counts[0] > max(2 * counts[1:].max(), _FEWEST_IN_A_PILE)
    return np.asarray(is_a_pile & (values == distinct[:1].sum()))


def limits_of(
    analysed: Floats, values: Floats, marked: Floats, sides: Sides, scale: Scale, offsets: Floats
) -> Limits | None:
    """`values` are not yet transformed, and `marked` are the same with each mark at its limit.

    On a log scale a zero is at a limit too, which is the least value that was measured.
    """
    least = np.fmin.reduce(values, axis=0)
    is_least = (values == least) & (scale.has_edges and not scale.matches_totals)
    is_frequent = (is_least | (sides != 0)).sum(axis=0) > 1
    if not is_frequent.any():
        return None
    sides = sides.copy()
    bounded = analysed.copy()
    for k in np.flatnonzero(is_frequent):
        own = values[:, k]
        limits = marked[:, k].copy()
        is_unmeasured = is_least[:, k] & (sides[:, k] == 0) & ((own == 0) | _piled_up(own))
        limits[is_unmeasured] = np.fmin.reduce(np.r_[own[own > least[k]], np.nan])
        sides[is_unmeasured, k] = -1
        both = scale.alone.forward(np.c_[limits, own], offsets[k])
        bounded[:, k] += both[:, 0] - both[:, 1]
    return Limits(sides, bounded) if sides.any() else None
