"""Further responses that are one column over another, such as CD4 to CD8."""

import numpy as np

from palmrt.cohort.scales import Counts, offsets_of, on_scale
from palmrt.cohort.transforms import refuse_first
from palmrt.common.arrays import Floats
from palmrt.common.notes import Notes
from palmrt.config.analysis import Analysis
from palmrt.tables.table import Table


def ratios_of(parts: Floats, table: Table, config: Analysis, notes: Notes) -> Floats:
    """`parts` has each ratio's numerator and then its denominator."""
    columns = [name for pair in config.ratios.values() for name in pair]
    rule = config.transform
    refuse_first(
        table, columns, parts < 0, "is negative, so it has no ratio. Correct or `recode` it."
    )
    if rule.match_totals:  # which adds half a cell to every count
        parts = parts + 0.5
    numerators = parts[:, 0::2]
    denominators = parts[:, 1::2]
    if rule.is_logarithmic and not rule.offset:
        advice = f"To replace each zero, write:\n  transform: {rule.written_with(offset='zeros')}"
        refuse_first(table, columns[0::2], numerators == 0, f"gives a ratio of 0. {advice}")
    for name, zeros in zip(config.ratios, (denominators == 0).sum(axis=0), strict=True):
        what = "A ratio is missing because its denominator is zero"
        notes.count_cells(what, name, int(zeros), is_change=True)
    return numerators / np.where(denominators == 0, np.nan, denominators)


def ratios_on_scale(ratios: Floats, config: Analysis) -> tuple[Floats, Floats]:
    """Give the values and their offsets. A ratio is no part of the clr, and keeps its plain log."""
    rule = config.transform
    if rule.name == "clr":
        rule = rule.model_copy(update={"name": "log"})
    return on_scale(ratios, rule), offsets_of(ratios, rule)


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
