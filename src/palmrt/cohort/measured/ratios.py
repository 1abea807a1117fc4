"""Further responses that are one column over another, such as CD4 to CD8."""

import numpy as np

from palmrt.cohort.measured.counts import Counts
from palmrt.cohort.measured.scale import Scale
from palmrt.cohort.measured.transforms import refuse_first
from palmrt.common.arrays import Floats
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.tables.table import Table


def ratios_of(parts: Floats, table: Table, scale: Scale, config: Analysis, notes: Notes) -> Floats:
    """`parts` has each ratio's numerator and then its denominator."""
    columns = [name for pair in config.ratios.values() for name in pair]
    refuse_first(
        table, columns, parts < 0, "is negative, so it has no ratio. Correct or `recode` it."
    )
    if scale.matches_totals:  # which adds half a cell to every count
        parts = parts + 0.5
    numerators = parts[:, 0::2]
    denominators = parts[:, 1::2]
    if scale.has_edges and scale.offset == 0:
        cause = "gives a ratio of 0. Remove the transform's offset, so that zeros are replaced."
        refuse_first(table, columns[0::2], numerators == 0, cause)
    for name, zeros in zip(config.ratios, (denominators == 0).sum(axis=0), strict=True):
        what = "A ratio is missing because its denominator is zero"
        notes.count_cells(what, name, int(zeros), is_change=True)
    return numerators / np.where(denominators == 0, np.nan, denominators)


def matched_ratios(
    logs: Floats, own: Floats, counts: Counts, names: list[str], config: Analysis
) -> Floats:
    """Where a ratio is of two responses with one total, take it from their matched `logs`."""
    matched = own.copy()
    for k, pair in enumerate(config.ratios.values()):
        if set(pair) <= set(names):
            above, below = map(names.index, pair)
            if np.array_equal(counts.totals[:, above], counts.totals[:, below], equal_nan=True):
                matched[:, k] = logs[:, above] - logs[:, below]
    return matched
