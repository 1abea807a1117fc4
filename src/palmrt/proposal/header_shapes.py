"""Headers that hold more than names: two rows of them, the groups, or the visits."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from palmrt.config.blocks import TableFile
from palmrt.proposal.groupings import levels_of
from palmrt.tables import vocabulary as words
from palmrt.tables.assay_marks import as_measured
from palmrt.tables.cell_values import as_text
from palmrt.tables.formats.grid import Grid
from palmrt.tables.headers import header_index, joined_header, mostly_text
from palmrt.tables.numbers import has_numbers, read_number
from palmrt.tables.table import Column, Table

_VISIT = (
    r"(?i:(?:day|d|week|wk|w|month|m|visit|v|tp|t)[ _]?\d+|\d+ ?(?:h|d|wk?)|pre|post|before|after|"
    r"baseline|follow-?up)"
)
_VISITS_IN_NAMES = (
    rf"^(?P<response>.+?)[ _.-]+\(?(?P<visit>{_VISIT})\)?$",
    rf"^(?P<visit>{_VISIT})[ _.-]+(?P<response>.+)$",
)
_GROUPS_IN_NAMES = ("^(?P<response>.+)[ _](?P<group>{})$", "^(?P<group>{})[ _](?P<response>.+)$")
_MOST_GROUPS = 12
_OF_A_DESIGN = ("group", "condition", "genotype", "age", "sex")


def two_header_rows(grid: Grid, file: TableFile) -> list[int] | None:
    """The lines of two rows that name every column together, and neither of which does alone."""
    index = header_index(grid, file, "table", ()) if grid.rows else 0
    for top in (index - 1, index):
        if top < 0 or top + 2 >= len(grid.rows):
            continue
        upper, lower = ([as_text(cell) for cell in row] for row in grid.rows[top : top + 2])
        names = [name for name in joined_header([upper, lower]) if name]
        spans = Counter(filter(None, upper))
        is_spanned = len(spans) > 1 and len(spans) < len(names) - 1 and mostly_text(list(spans))
        repeats = Counter(filter(None, lower))
        is_second = sum(n for n in repeats.values() if n > 1) > repeats.total() / 2
        is_second = is_second or (top < index and len(spans) > 2 and "" in lower[:1])
        is_of_values = all(map(read_number, repeats)) and len(lower) == repeats.total()
        if is_spanned and is_second and not is_of_values and len(set(names)) == len(names):
            return grid.lines[top : top + 2]
    return None


def _holds_codes(column: Column) -> bool:
    """Say whether a column counts the rows, or has a few whole numbers that each stand often."""
    texts = list(map(as_text, column.cells))
    levels = levels_of(column.cells)
    are_few = min(levels.values(), default=0) > 2 and all(map(str.isdigit, levels))
    return are_few or texts == [str(row + 1) for row in range(len(texts))]


def has_groups_as_columns(table: Table) -> bool:
    """Nothing but a few columns of numbers, of unequal lengths or with a control among them."""
    columns = list(table.columns.values())
    if columns and not columns[0].header:
        columns = columns[1:]
    # What stands without a header beyond an empty column is a note, such as a p-value.
    beside = (right for left, right in pairwise(columns) if right.position > left.position + 1)
    if (note := next(beside, None)) and not any(c.header for c in columns[columns.index(note) :]):
        columns = columns[: columns.index(note)]
    headers = {column.header for column in columns} - {""}
    if not 2 <= len(headers) <= _MOST_GROUPS or any(map(words.looks_like_cells, headers)):
        return False
    columns = list(map(as_measured, columns))
    if not all(has_numbers(c) and not mostly_text(c.cells) for c in columns):
        return False
    if any(words.only_describes(name) or name.casefold() in _OF_A_DESIGN for name in headers):
        return False
    filled = [[cell != "" for cell in column.cells] for column in columns]
    is_ragged = len({sum(f) for f in filled}) > 1 and all(
        f == sorted(f, reverse=True) for f in filled
    )
    # Groups share a unit, so codes beside measurements mean that each row is a sample.
    has_codes = len(set(map(_holds_codes, columns))) > 1
    return is_ragged or (any(map(words.looks_like_controls, headers)) and not has_codes)


def visits_pattern(table: Table, names: list[str]) -> str | None:
    """Give one if most `names`, which head numbers, are some responses at the same few visits."""
    for pattern in _VISITS_IN_NAMES:
        visits = defaultdict(set)
        for found in filter(None, (re.search(pattern, name) for name in names)):
            visits[found["response"]].add(found["visit"])
        repeated = sum(len(own) for own in visits.values() if len(own) > 1)
        is_free = "visit" not in table.columns and not visits.keys() & table.columns.keys()
        if repeated >= max(0.6 * len(names), 2) and is_free:
            return pattern
    return None


def groups_pattern(table: Table, names: list[str]) -> str | None:
    """Give one if most `names`, which head numbers, are some responses in the same few groups."""
    for shape in _GROUPS_IN_NAMES if "group" not in map(str.casefold, table.columns) else ():
        found = [match for name in names if (match := re.search(shape.format("[^ _]+"), name))]
        sizes = Counter(match["group"] for match in found)
        most = max(sizes.values(), default=0)
        groups = sorted(group for group, size in sizes.items() if size == most > 1)
        control = words.plain_control(groups)
        is_most = sum(sizes[group] for group in groups) >= 0.8 * len(names)
        if len(groups) > 1 and is_most and control and not re.search("(?i)neg|-$", control):
            return shape.format("|".join(map(re.escape, groups)))
    return None
