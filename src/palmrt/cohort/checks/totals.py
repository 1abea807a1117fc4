"""What the numbers of cells behind the samples can do to their counts."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.common.arrays import Floats
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.tables.recognition import look_like_counts

_UNEQUAL_TOTALS, _BEYOND_CHANCE = 1.15, 0.01
"""Totals earn a warning if their medians are this far apart, or their ranks this surely."""


_EQUAL_TOTALS = 1.01
"""Medians this close do no harm, however sure their difference."""


def _surely_differ(groups: list[Floats]) -> bool:
    from scipy import stats  # which takes a second to import

    return bool(stats.kruskal(*groups).pvalue <= _BEYOND_CHANCE)


def raw_counts(stages: Stages, config: Analysis) -> Iterator[Note]:
    """If more cells were acquired in one group, every count is higher there."""
    if config.proportions or config.transform.name == "clr":
        return
    y, design = stages.responses.as_read, stages.coded.design
    sums = y.sum(axis=1)
    totals, exposure = sums[~np.isnan(sums)], design.exposure[~np.isnan(sums)]
    if not look_like_counts(y) or len(np.unique(exposure)) < 2 or not np.ptp(totals):
        return
    sides = exposure > np.median(exposure) if design.kind == "numeric" else exposure
    groups = [totals[sides == side] for side in np.unique(sides)]
    medians = [float(np.median(group)) for group in groups]
    low, high = min(medians), max(medians)
    if high <= _EQUAL_TOTALS * low or (high < _UNEQUAL_TOTALS * low and not _surely_differ(groups)):
        return
    yield Note(
        "warning",
        "The responses look like cell counts, and their totals differ with the exposure (medians "
        f"of {low:,.0f} and {high:,.0f}). Unless they are absolute counts, such as cells per µl, "
        "that alone shifts every one of them. To analyse shares, add:",
        "proportions: {row_total: true}   # or {parent: COLUMN}",
    )
