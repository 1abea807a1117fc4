"""A file's cells before any row has been taken for the header."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from palmrt.common import limits
from palmrt.common.errors import TooLargeError
from palmrt.common.files import COUNT_THE_CELLS
from palmrt.tables.cell_values import Cell, joined

HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True)
class Grid:
    name: str
    rows: Sequence[Sequence[Cell]]
    lines: list[int]
    separator: str | None = None
    remarks: tuple[str, ...] = ()
    """What was reinterpreted in reading it."""
    sheet: str = ""
    """Its name, if the workbook has several."""
    warnings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """The columns that the file itself keeps apart as its rows' labels."""
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The values of each column that is stored as ordered categories."""


def names_in(row: Sequence[Cell], expected: Collection[str]) -> int:
    """How many of the names that the config uses stand in this row."""
    names = {name.casefold() for name in expected}
    text = joined(row).casefold()
    # Most rows of a wide table lack a letter of each name, and need not be split to see that.
    letters = {letter for letter in set("".join(names)) if letter in text}
    if not any(map(letters.issuperset, names)):
        return 0
    return len(names.intersection(text.split("\n")))


def most_names_in(rows: Sequence[Sequence[Cell]], expected: Collection[str]) -> int:
    return max((names_in(row, expected) for row in rows[:HEADER_SEARCH_ROWS]), default=0)


def check_size(name: str, rows: int, columns: int, is_long: bool = False) -> None:
    for count, limit, what in (
        (rows, limits.LONG_ROWS if is_long else limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise TooLargeError(
                f"{name} has more than the limit of {limit:,} {what}. {COUNT_THE_CELLS} If it has "
                "a row for each sample and population, say so with `long`. Otherwise remove any "
                "stray cells far outside the table."
            )
