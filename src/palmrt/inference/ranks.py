"""The usual rank test of each design, from SciPy. None of them adjusts for anything."""

import math

import numpy as np
from scipy import stats

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.results import Result


def _matched_sets(y: Floats, groups: Indices, strata: Indices) -> Floats | None:
    """Give a row for each complete set, if no stratum has a group twice, as with pairs."""
    count = groups.max() + 1
    if np.bincount(strata * count + groups).max() > 1:
        return None
    table = np.full((strata.max() + 1, count), np.nan)
    table[strata, groups] = y
    return table[np.isfinite(table).all(axis=1)]


def _within_sets(sets: Floats) -> float:
    if not np.ptp(sets, axis=1).any():
        return math.nan
    if sets.shape[1] > 2:
        return float(stats.friedmanchisquare(*sets.T).pvalue)
    # Differences that are equal but for rounding must share their rank.
    differences = [float(f"{each:.12g}") for each in sets[:, 1] - sets[:, 0]]
    return float(stats.wilcoxon(differences).pvalue)


def rank_test(y: Floats, x: Floats, z: Floats, strata: Indices | None) -> Result:
    """Run Mann and Whitney's test, the signed-rank test, or that of Kruskal, Friedman or Spearman.

    Strata count only if they are pairs or matched sets. The covariates z are ignored.
    """
    values, groups = np.unique(x, axis=0, return_inverse=True)
    groups = groups.ravel()
    if x.shape[1] == 1 and len(values) > 2:
        return Result(float(stats.spearmanr(x[:, 0], y).pvalue))
    sets = None if strata is None else _matched_sets(y, groups, strata)
    if sets is not None:
        return Result(_within_sets(sets))
    samples = [y[groups == group] for group in range(len(values))]
    test = stats.mannwhitneyu if len(samples) == 2 else stats.kruskal
    return Result(float(test(*samples).pvalue))
