"""What an assay writes in place of a value: below or above its range, extrapolated, or failed."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.notes import Note, Notes
from palmrt.tables.cell_values import UNMEASURED, Cell, is_missing, narrow
from palmrt.tables.formats.packing import joined
from palmrt.tables.numbers import as_numbers, read_number
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.table import Column, Table

_LIMIT = (
    r"[lum]?l?[od]{1,2}[dql]?|[lu]?loq|min|max|std|curve|"
    r"(?:detection |fit curve )?range|(?:detection )?limit(?: of \w+)?"
)
_OUT = r"(?:oor|out of range)"
_MARKS = {
    side: re.compile(
        rf"(?i){_OUT}? ?{sign} ?{_OUT}?|(?:{_OUT} ?)?(?:{sign}|{word}) ?"
        rf"(?:(?:{_LIMIT})(?: ?\(.*\))?|(?P<limit>[-+.,0-9e ]+?) ?[↓↑]?)|{more}"
    )
    for side, sign, word, more in (
        (
            "below",
            "(?:<=?|≤)",
            "below|under",
            "bl[oq]{1,2}d?|bql|bdl|not detect(?:ed|able)|undetect(?:ed|able)",
        ),
        ("above", "(?:>=?|≥)", "above|over", "al[oq]{1,2}|aql|saturated|ovrflw|overflow"),
    )
}
_NOT_AVAILABLE = "***"
BELOW = "A value below the assay's range was set to its limit, or the least measured"
HALVED = "A value below the assay's range was set to half its limit, or half the least measured"
ABOVE = "A value above the assay's range was set to its limit, or the largest measured"


@dataclass(frozen=True)
class RangeMark:
    side: Literal["below", "above"]
    limit: str
    """As it is written; empty if the mark states none."""


def range_mark(cell: Cell) -> RangeMark | None:
    if not isinstance(cell, str):
        return None
    for side in ("below", "above"):
        if found := _MARKS[side].fullmatch(narrow(cell)):
            limit = found["limit"] or ""
            return RangeMark(side, limit) if not limit or read_number(limit) else None
    return None


def _unstarred(cell: Cell) -> Cell:
    if cell == _NOT_AVAILABLE:
        return UNMEASURED
    is_starred = isinstance(cell, str) and cell.startswith("*") and read_number(cell[1:].strip())
    return str(cell)[1:].strip() if is_starred else cell


def without_stars(column: Column, notes: Notes) -> Column:
    """Only of a response: among categories, `*2` is an allele."""
    if "*" not in joined(column.cells):
        return column
    cells = list(map(_unstarred, column.cells))
    failed = column.cells.count(_NOT_AVAILABLE)
    changed = sum(new != old for new, old in zip(cells, column.cells, strict=True))
    notes.count_cells(f"{_NOT_AVAILABLE!r} was read as not available", column.name, failed)
    what = "A value that a star marks as extrapolated was used as it stands"
    notes.count_cells(what, column.name, changed - failed, is_change=True)
    return replace(column, cells=cells)


def at_limits(column: Column, notes: Notes, has_true_zero: bool) -> Floats:
    """Replace each mark. It gives NaN if neither it nor the column has a number.

    Half a limit means something only on a scale with a true zero. On a logarithmic one, such as
    NPX, it would depend on the units.
    """
    marks = [] if plain_numbers(column) else list(map(range_mark, column.cells))
    if not any(marks):
        return as_numbers(column, notes)
    cells = [mark.limit if mark else cell for mark, cell in zip(marks, column.cells, strict=True)]
    values = as_numbers(replace(column, cells=cells), notes)
    below, above = (np.array([bool(m and m.side == side) for m in marks]) for side in _MARKS)
    measured = np.r_[values[~below & ~above], np.nan]
    lows = values[below]
    highs = values[above]
    lows[np.isnan(lows)] = np.fmin.reduce(measured)
    highs[np.isnan(highs)] = np.fmax.reduce(measured)
    values[below] = np.minimum(lows / 2, lows) if has_true_zero else lows
    values[above] = highs
    notes.count_cells(
        HALVED if has_true_zero else BELOW,
        column.name,
        int(np.isfinite(lows).sum()),
        is_change=True,
    )
    notes.count_cells(ABOVE, column.name, int(np.isfinite(highs).sum()), is_change=True)
    return values


def with_marks_beside_values(table: Table, value: str, has_limits: bool, notes: Notes) -> Table:
    """In a long table, let a mark in another column stand for a missing value, as MSD writes it."""
    column = table.columns.get(value)
    if column is None:
        return table
    gaps = [row for row, cell in enumerate(column.cells) if is_missing(cell, among_numbers=True)]
    for other in table.columns.values():
        marks = {cell for cell in {other.cells[row] for row in gaps} if _is_a_bare_mark(cell)}
        rows = [row for row in gaps if other.cells[row] in marks]
        if rows and has_limits:
            cells = list(column.cells)
            for row in rows:
                cells[row] = other.cells[row]
            return replace(table, columns=table.columns | {value: replace(column, cells=cells)})
        if rows:
            sentence = (
                f"{other.place(rows[0])}: {other.cells[rows[0]]!r} stands beside a missing value "
                f"({len(rows):,} in all). Those are the lowest or the highest values, so leaving "
                "them out biases the result. To give them a number, add:"
            )
            notes.add([Note("warning", sentence, "out_of_range: limits", is_safe=True)])
    return table


def _is_a_bare_mark(cell: Cell) -> bool:
    """A mark with a number, such as an age of `>89`, is about its own column."""
    mark = range_mark(cell)
    return mark is not None and not mark.limit


def as_measured(column: Column) -> Column:
    """For a guess at a config: with a number wherever `out_of_range` would put one."""
    if plain_numbers(column):
        return column
    cells = [mark.limit or "0" if (mark := range_mark(c)) else _unstarred(c) for c in column.cells]
    return replace(column, cells=cells)
