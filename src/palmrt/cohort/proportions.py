"""Counts as proportions of a parent, or of their row's total."""

import numpy as np

from palmrt.arrays import Floats
from palmrt.config.blocks import Proportions
from palmrt.errors import InputError, nearest, some_of
from palmrt.inference.design import Design
from palmrt.tables.notes import Notes
from palmrt.tables.numbers import as_numbers
from palmrt.tables.recognition import look_like_counts
from palmrt.tables.table import Table

_UNEQUAL_TOTALS, _BEYOND_CHANCE = 1.15, 0.01
"""Totals earn a warning if their medians are this far apart, or their ranks this surely."""
_EQUAL_TOTALS = 1.01
"""Medians this close do no harm, however sure their difference."""


def refuse_first(table: Table, names: list[str], bad: np.ndarray, cause: str) -> None:
    if bad.any():
        row, position = np.argwhere(bad)[0]
        column = table.columns[names[position]]
        raise InputError(f"{column.place(row)}: {column.cells[row]!r} {cause}")


def as_proportions(
    y: Floats, table: Table, names: list[str], rule: Proportions, notes: Notes
) -> Floats:
    refuse_first(table, names, y < 0, "is negative, so it is not a count. Correct or `recode` it.")
    if rule.parent is None:
        totals = np.repeat(y.sum(axis=1, keepdims=True), len(names), axis=1)
        notes.reinterpreted.append(
            "Each response was divided by the sum of all responses in its row."
        )
    else:
        parents = (
            rule.parent if isinstance(rule.parent, dict) else dict.fromkeys(names, rule.parent)
        )
        for name in sorted(parents.keys() ^ set(names)):
            raise InputError(
                f"proportions.parent: list each response and nothing else; {name!r} is "
                f"{'not listed' if name in names else 'not a response. ' + nearest(name, names)}"
            )
        counts = {
            parent: as_numbers(table.column(parent, "proportions.parent"), notes)
            for parent in dict.fromkeys(parents.values())
        }
        totals = np.column_stack([counts[parents[name]] for name in names])
        for parent in counts:
            children = some_of(name for name in names if parents[name] == parent)
            notes.reinterpreted.append(f"Divided by {parent!r}: {children}.")
    usable = totals > 0
    for name, lost in zip(names, (~usable & ~np.isnan(y)).sum(axis=0), strict=True):
        notes.count_cells(
            "A value is missing because its total is zero or missing", name, int(lost)
        )
    shares = np.divide(y, totals, out=np.full(y.shape, np.nan), where=usable)
    if above := [name for name, over in zip(names, (shares > 1).any(axis=0), strict=True) if over]:
        notes.warnings.append(f"Some counts exceed their parent's: {some_of(above)}.")
    return shares


def _surely_differ(groups: list[Floats]) -> bool:
    from scipy import stats  # which takes a second to import

    return bool(stats.kruskal(*groups).pvalue <= _BEYOND_CHANCE)


def warning_of_raw_counts(y: Floats, design: Design) -> list[str]:
    """If more cells were acquired in one group, every count is higher there."""
    sums = y.sum(axis=1)
    totals, exposure = sums[~np.isnan(sums)], design.exposure[~np.isnan(sums)]
    if not look_like_counts(y) or len(np.unique(exposure)) < 2 or not np.ptp(totals):
        return []
    sides = exposure > np.median(exposure) if design.kind == "numeric" else exposure
    groups = [totals[sides == side] for side in np.unique(sides)]
    medians = [float(np.median(group)) for group in groups]
    low, high = min(medians), max(medians)
    if high <= _EQUAL_TOTALS * low or (high < _UNEQUAL_TOTALS * low and not _surely_differ(groups)):
        return []
    return [
        "The responses look like cell counts, and their totals differ with the exposure (medians "
        f"of {low:,.0f} and {high:,.0f}). Unless they are absolute counts, such as cells per µl, "
        "that alone shifts every one of them. To analyse shares, add one of:\n"
        "  proportions: {row_total: true}\n  proportions: {parent: COLUMN}"
    ]
