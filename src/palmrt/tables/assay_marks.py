"""What an assay writes in place of a value: below or above its range, extrapolated, or failed."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from palmrt.common.arrays import Floats, Sides
from palmrt.common.messages import Notes
from palmrt.tables.cell_values import UNMEASURED, Cell, is_missing, joined, narrow
from palmrt.tables.numbers import StrayTextError, as_numbers, read_number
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


def at_limits(column: Column, notes: Notes) -> tuple[Floats, Sides]:
    """Give the values, with each mark at its limit, and the side of the range that each is beyond.

    A mark without a number takes the least or the largest value that was measured, if there is one.
    """
    sides = np.zeros(len(column.cells), dtype=np.int8)
    try:
        return as_numbers(column, notes), sides
    except StrayTextError:
        marks = list(map(range_mark, column.cells))
    cells = [mark.limit if mark else cell for mark, cell in zip(marks, column.cells, strict=True)]
    values = as_numbers(replace(column, cells=cells), notes)
    sides[[bool(mark and mark.side == "below") for mark in marks]] = -1
    sides[[bool(mark and mark.side == "above") for mark in marks]] = 1
    measured = np.r_[values[sides == 0], np.nan]
    values[(sides < 0) & np.isnan(values)] = np.fmin.reduce(measured)
    values[(sides > 0) & np.isnan(values)] = np.fmax.reduce(measured)
    return values, sides


def with_marks_beside_values(table: Table, value: str) -> Table:
    """In a long table, let a mark in another column stand for a missing value, as MSD writes it."""
    column = table.columns.get(value)
    if column is None:
        return table
    gaps = [row for row, cell in enumerate(column.cells) if is_missing(cell, among_numbers=True)]
    for other in table.columns.values():
        marks = {cell for cell in {other.cells[row] for row in gaps} if _is_a_bare_mark(cell)}
        if rows := [row for row in gaps if other.cells[row] in marks]:
            cells = list(column.cells)
            for row in rows:
                cells[row] = other.cells[row]
            return replace(table, columns=table.columns | {value: replace(column, cells=cells)})
    return table


def _is_a_bare_mark(cell: Cell) -> bool:
    """A mark with a number, such as an age of `>89`, is about its own column."""
    mark = range_mark(cell)
    return mark is not None and not mark.limit


def as_measured(column: Column) -> Column:
    """Put a number in place of each of an assay's marks, for a guess at a config."""
    if plain_numbers(column):
        return column
    cells = [mark.limit or "0" if (mark := range_mark(c)) else _unstarred(c) for c in column.cells]
    return replace(column, cells=cells)
