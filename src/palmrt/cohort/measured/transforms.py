"""Whether the table's values suit their proportions and their scale, with the notes on both."""

import numpy as np

from palmrt.cohort.measured.scale import Scale
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, nearest, some_of
from palmrt.common.messages import Notes
from palmrt.config.blocks import Proportions
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Table

MOST_CELLS = 10**9
"""NumPy draws a hypergeometric count only below this."""


def refuse_first(table: Table, names: list[str], bad: np.ndarray, cause: str) -> None:
    if bad.any():
        row, position = np.argwhere(bad)[0]
        column = table.columns[names[position]]
        raise InputError(f"{column.place(row)}: {column.cells[row]!r} {cause}")


def parents_of(rule: Proportions, names: list[str]) -> dict[str, str]:
    parents = (
        rule.parent if isinstance(rule.parent, dict) else dict.fromkeys(names, rule.parent or "")
    )
    for name in sorted(parents.keys() ^ set(names)):
        raise InputError(
            f"proportions.parent: list each response and nothing else; {name!r} is "
            f"{'not listed' if name in names else 'not a response. ' + nearest(name, names)}"
        )
    return parents


def totals_of(
    y: Floats, table: Table, names: list[str], parents: dict[str, str] | None, notes: Notes
) -> Floats:
    """Of each count: its parent's, or without `parents` the sum of its row."""
    if parents is None:
        return np.repeat(y.sum(axis=1, keepdims=True), len(names), axis=1)
    counts = {
        parent: as_numbers(table.column(parent, "proportions.parent"), notes)
        for parent in dict.fromkeys(parents.values())
    }
    return np.column_stack([counts[parents[name]] for name in names])


def as_proportions(
    y: Floats,
    totals: Floats,
    table: Table,
    names: list[str],
    parents: dict[str, str] | None,
    rule: Proportions,
    notes: Notes,
) -> Floats:
    refuse_first(table, names, y < 0, "is negative, so it is not a count. Correct or `recode` it.")
    if parents is None:
        notes.explain("Each response was divided by the sum of all responses in its row.")
    for parent in dict.fromkeys((parents or {}).values()):
        children = some_of(name for name in names if parents and parents[name] == parent)
        notes.explain(f"Divided by {parent!r}: {children}.")
    too_few = (totals > 0) & (totals < (rule.min_total or 0)) & ~np.isnan(y) & bool(parents)
    if too_few.any():
        notes.change(
            f"A share was left out where its parent had fewer than {rule.min_total:,} cells "
            f"({counted(int(too_few.sum()), 'value')})."
        )
    for name, lost in zip(names, (~(totals > 0) & ~np.isnan(y)).sum(axis=0), strict=True):
        notes.count_cells(
            "A value is missing because its total is zero or missing", name, int(lost)
        )
    shares = np.divide(y, totals, out=np.full(y.shape, np.nan), where=(totals > 0) & ~too_few)
    if above := [name for name, over in zip(names, (shares > 1).any(axis=0), strict=True) if over]:
        notes.caution("above-the-parent", f"Some counts exceed their parent's: {some_of(above)}.")
    return shares


def check_counts(y: Floats, totals: Floats, table: Table, names: list[str]) -> None:
    """Cells can be thinned only if they are whole, and lie within their total."""
    advice = "`match_totals` needs counts of cells. Give those, or remove that key."
    refuse_first(table, names, (y < 0) | (y % 1 > 0), f"is not a count. {advice}")
    refuse_first(table, names, totals % 1 > 0, f"has a total that is not a count. {advice}")
    refuse_first(
        table, names, y > totals, "exceeds its parent. Correct it, or name another parent."
    )
    refuse_first(table, names, totals >= MOST_CELLS, f"has a total of a billion or more. {advice}")


def _check_parts(y: Floats, names: list[str], scale: Scale, notes: Notes) -> None:
    """The clr's mean over fewer responses would be another quantity, so a sample needs them all."""
    is_part = (y > 0).any(axis=0)
    if not is_part.all():
        absent = some_of(np.array(names)[~is_part])
        notes.explain(f"Left out and not tested, as never above zero: {absent}.")
    if not scale.is_of_parts:
        return
    if is_part.sum() < 2:
        raise InputError("transform: clr needs at least two responses with values. Use log.")
    gaps = np.isnan(y[:, is_part]) & (not scale.is_centred)
    if incomplete := int(gaps.any(axis=1).sum()):
        lacking = some_of(np.array(names)[is_part][gaps.any(axis=0)], 3)
        cause = f"The clr needs every response, and values are missing in {lacking}."
        if incomplete == len(y):
            raise InputError(f"transform: {cause} No sample has them all. Use log, or fewer.")
        notes.caution(
            "incomplete-samples", f"{cause} That leaves out {counted(incomplete, 'sample')}."
        )


def check_scale(y: Floats, table: Table, names: list[str], scale: Scale, notes: Notes) -> None:
    """Refuse a value that has no place on the scale, and say what stands in for a zero."""
    low, high = scale.range
    added = scale.offset or 0
    if scale.has_folds:
        cause = (
            "is negative, and has no logarithm. Correct or `recode` it; or, if such values are "
            "right, give values: signed and no transform."
        )
        refuse_first(table, names, (y < 0) & (y + added <= 0), cause)
    else:
        cause = f"is not between 0 and {high:g}. For percentages, give the transform out_of: 100."
        refuse_first(table, names, (y < low) | (y > high), cause)
    if scale.has_edges and scale.offset == 0 and not scale.matches_totals:
        cause = f"has no {scale.key}. Remove the transform's offset, so that zeros are replaced."
        refuse_first(table, names, scale.is_at_an_edge(y), cause)
    offsets = zip(names, scale.offsets(y), strict=True)
    replaced = [f"{name} ({offset:.3g})" for name, offset in offsets if offset]
    if replaced and scale.offset is None:
        notes.explain(
            f"Half the smallest positive value stands for the zeros of {some_of(replaced)}."
        )
    if scale.is_of_parts or scale.matches_totals:
        _check_parts(y, names, scale, notes)
