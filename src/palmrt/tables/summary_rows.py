"""The rows of a table that are not samples: means, repeated headers and notes at the foot."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from palmrt.common.errors import InputError, some_of
from palmrt.tables.assay_marks import range_mark
from palmrt.tables.cell_values import Cell, as_text, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number
from palmrt.tables.table import Column, Table

_CENTRES = {"mean", "average", "median", "total", "sum"}
_SPREADS = {"sd", "stdev", "stddev", "std", "sem", "cv"}
_CENTRE = re.compile(
    r"(?i)(?<![a-z0-9])(?:(?:geo\.? ?)?mean|average|avg|median|total|sum)(?![a-z0-9])"
)
_SPREAD = re.compile(
    r"(?i)(?<![a-z0-9])"
    r"(?:s\.?d\.?|st\.? ?dev|std(?:ev|\.? ?dev)?|"
    r"standard (?:deviation|error)|s\.?e\.?m?\.?|cv|n|min|max)(?![a-z0-9])"
)
_TEST = re.compile(r"(?i)(?:[tfu][ -]?test|anova|mann.whitney|p[ -]?val(?:ue)?|p|fold.change)")
_OF_AN_ASSAY = re.compile(r"(?i)(?:\w+ )?[lu]?lo[dq]|missing data freq\.?|normali[sz]ation")
_LONGEST_FOOTER = 12
_DECISIVE_LEAD = 8
_LEADING = 6
"""The columns in which a summary's label, or a repeated header, is looked for."""


def _in_the_first_column(labels: Sequence[str]) -> dict[int, str]:
    """As FlowJo writes them. A label that recurs is a category, and a lone SD may be initials."""
    folded = [label.casefold().rstrip(":") for label in labels]
    counts = Counter(folded)
    found = {row: labels[row] for row, f in enumerate(folded) if f in _CENTRES and counts[f] == 1}
    if found:
        last = {label: row for row, label in enumerate(folded) if label in _SPREADS}
        found |= {row: labels[row] for row in last.values()}
    return found


def _summarises_column(column: Column, row: int, start: int) -> bool | None:
    """Say whether the row's number is the mean, median or sum of those from `start`, if any."""
    readings = [read_number(cell) for cell in column.cells[start : row + 1]]
    values = [r.comma if r.point is None else r.point for r in readings if r]
    if not readings[-1] or len(set(values[:-1])) < 2:
        return None
    block = np.array(values[:-1], dtype=float)
    own = float(values[-1] or 0)
    # A summary is often rounded, to within a small part of the values' own spread.
    gaps = np.abs(np.array([block.mean(), np.median(block), block.sum()]) - own)
    return bool(gaps.min() <= max(0.03 * block.std(), 0.002 * abs(own)))


def _summarises(table: Table, row: int, start: int) -> bool:
    """Say whether most of the row's numbers summarise the rows from `start`."""
    lead = 0
    for column in list(table.columns.values())[:40]:
        summarises = _summarises_column(column, row, start)
        if summarises is not None:
            lead += 1 if summarises else -1
        if abs(lead) >= _DECISIVE_LEAD:
            break
    return lead > 0


def _after_each_group(table: Table, column: Column) -> dict[int, str]:
    """Labels such as `Mean` or `WT average`, which may recur, with the SD rows that follow them."""
    labels = [cell if isinstance(cell, str) and len(cell) < 60 else "" for cell in column.cells]
    centres = [row for row, label in enumerate(labels) if _CENTRE.search(label)]
    if not centres or len(centres) > len(labels) / 3:
        return {}
    others = [
        label for label in labels if not _CENTRE.search(label) and not _SPREAD.fullmatch(label)
    ]
    names_samples = len({*others}) > 0.8 * len(others)
    found: dict[int, str] = {}
    for row in centres:
        start = max((r for r in found if r < row), default=-1) + 1
        is_bare = _CENTRE.fullmatch(labels[row])
        has_spread = row + 1 < len(labels) and _SPREAD.fullmatch(labels[row + 1])
        if (
            row - 1 in found
            or (is_bare and (names_samples or has_spread))
            or (row + 1 < len(labels) and not is_bare and _is_spread(labels[row + 1], labels[row]))
            or _summarises(table, row, start)
        ):
            found[row] = labels[row]
            following = row + 1
            while following < len(labels) and _is_spread(labels[following], labels[row]):
                found[following] = labels[following]
                following = following + 1
    return found


def _is_spread(label: str, centre: str) -> bool:
    """Such as `SD` after `Mean`, or `WT SD` after `WT mean`."""
    rest = _SPREAD.sub("", label, count=1)
    return rest != label and rest.strip(": ") in ("", _CENTRE.sub("", centre, count=1).strip(": "))


def _repeated_headers(table: Table) -> dict[int, str]:
    columns = list(table.columns.values())
    found = {}
    headers = {c.header.casefold() for c in columns if c.header and not read_number(c.header)}
    leading = [column for column in columns if column.header][: _LEADING * 5]
    hits = Counter(
        row
        for column in leading
        for row, cell in enumerate(column.cells)
        if isinstance(cell, str) and cell.casefold() in headers
    )
    enough = max(min(len(headers), len(leading)) / 2, 1)
    rows = sorted(row for row, count in hits.items() if count > enough or count == len(columns))
    # In most rows, they are values that happen to be the names of columns.
    for row in rows if len(rows) <= len(table) / 2 else ():
        texts = {column.name: as_text(column.cells[row]) for column in columns}
        moved = [
            c
            for c in columns
            if c.header and texts[c.name].casefold() not in ("", c.header.casefold())
        ]
        if len({text.casefold() for text in texts.values()} & headers) <= enough and moved:
            continue  # one value that recurs across the row
        if moved:
            raise InputError(
                f"{moved[0].place(row)}: this row is a second header, with other columns or in "
                "another order "
                f"({some_of((f'{texts[c.name]!r} under {c.header!r}' for c in moved), 3)}). Put "
                "the parts in separate files or sheets and list them, so that they are stacked by "
                "name."
            )
        found[row] = "the header again"
    return found


def _at_the_foot(table: Table, skip: Collection[int]) -> list[int]:
    """The last rows, as far up as they have nothing beside their first column."""
    upwards = [row for row in reversed(range(len(table))) if row not in skip]
    for column in list(table.columns.values())[1:]:
        filled = (place for place, row in enumerate(upwards) if column.cells[row] != "")
        del upwards[next(filled, len(upwards)) :]
    return upwards


def _names_a_statistic(label: Cell) -> bool:
    text = as_text(label).rstrip(":")
    return any(kind.fullmatch(text) for kind in (_CENTRE, _SPREAD, _TEST, _OF_AN_ASSAY))


def _footer(table: Table) -> dict[int, str]:
    """Find the rows below the last empty row, if they are statistics of those above.

    Most of their labels say so; or they have no labels, and the first holds a mean.
    """
    lines = table.first.lines
    gaps = (row for row in reversed(range(2, len(table))) if lines[row - 1] + 1 < lines[row])
    start = next(gaps, None)
    if start is None or table.first.source.transposed or len(table) - start > _LONGEST_FOOTER:
        return {}
    leading = list(table.columns.values())[:_LEADING]
    rows = range(start, len(table))
    for column in leading:
        named = {column.cells[row] for row in rows if _names_a_statistic(column.cells[row])}
        # A lone N or SD may be a category or initials, which the rows above would have too.
        is_own = named.isdisjoint(column.cells[:start])
        is_clear = len(named) > 1 or any(len(as_text(label)) > 2 for label in named)
        if is_own and is_clear and 2 * len(named) >= len(rows):
            return {row: as_text(column.cells[row]) or f"row {lines[row]}" for row in rows}
    is_unlabelled = not any(mostly_text([c.cells[row] for row in rows]) for c in leading)
    has_no_ids = table.first.cells[start] == "" or _summarises_column(table.first, start, 0)
    if is_unlabelled and has_no_ids and len(rows) < start and _summarises(table, start, 0):
        return {row: f"row {lines[row]}" for row in rows}
    return {}


def _under_the_header(table: Table) -> dict[int, str]:
    """Find a few rows without a number that describe the columns, above an empty row."""
    lines = table.first.lines
    ends = (row for row in range(1, min(len(table), 5)) if lines[row - 1] + 1 < lines[row])
    end = next(ends, 0)
    columns = table.columns.values()
    if not end or table.first.source.transposed:
        return {}
    has_numbers = any(read_number(cell) for column in columns for cell in column.cells[:end])
    turns = [c for c in columns if not is_missing(c.cells[0]) and read_number(c.cells[end])]
    if (
        has_numbers
        or 2 * len(turns) < len(columns) - 1
        or any(range_mark(c.cells[0]) for c in turns)
    ):
        return {}
    return {row: as_text(table.first.cells[row]) or f"row {lines[row]}" for row in range(end)}


def rows_that_are_not_samples(
    table: Table, is_long: bool = False, has_notes: bool = True
) -> dict[int, str]:
    """Each with its label. In a long table, `Total` or `Mean` may name a population."""
    labels = [as_text(cell) for cell in table.first.cells]
    found = _repeated_headers(table)
    if not is_long:
        found |= _under_the_header(table) | _footer(table) | _in_the_first_column(labels)
        for column in list(table.columns.values())[:_LEADING]:
            found = _after_each_group(table, column) | found
    if len(table.columns) > 2 and has_notes:
        found |= {row: labels[row] for row in _at_the_foot(table, found)}
    return dict(sorted(found.items()))
