"""Tables whose headers hold the groups or the visits, which become a column of their own."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from palmrt.common import limits
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Message, Notes, caution
from palmrt.tables.accounting import left_out
from palmrt.tables.assay_marks import as_measured
from palmrt.tables.cell_values import UNMEASURED, Cell, natural_order
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import has_numbers
from palmrt.tables.table import Column, Table, column_letters

GROUP = "group"
VISIT = "visit"
GroupValues = dict[tuple[str, int, int], tuple[Column, int]]
_VALUE = "value"
"""A pattern finds each response of a table of groups by this header, as well as by its name."""


def _gathered(name: str, sources: list[tuple[Column, int] | None], lines: list[int]) -> Column:
    """For each new row, the column and the row that its cell comes from."""
    first = next(filter(None, sources))[0]

    def locate(line: int) -> str:
        source = sources[line]
        return (
            source[0].place(source[1])
            if source
            else f"{first.source.name}, no row, column {name!r}"
        )

    cells = [source[0].cells[source[1]] if source else UNMEASURED for source in sources]
    return replace(first, name=name, header=name, cells=cells, lines=lines, locate=locate)


def _labels(name: str, cells: list[Cell], like: Column) -> Column:
    return replace(like, name=name, header=name, cells=cells, is_metadata=True)


def values_by_group(table: Table, key: str) -> GroupValues:
    """Find each value by group, replicate column and row.

    A blank header continues the group of the column that stands directly to its left.
    """
    values: GroupValues = {}
    replicates = Counter[str]()
    groups_at: dict[int, str] = {}
    for column in table.columns.values():
        group = column.header or groups_at.get(column.position - 1)
        if not group or not has_numbers(as_measured(column)):
            continue
        groups_at[column.position] = group
        replicates[group] += 1
        filled = (row for row, cell in enumerate(column.cells) if cell != "")
        values |= {(group, replicates[group], row): (column, row) for row in filled}
    if len(replicates) < 2:
        raise InputError(
            f"{key}.groups_as_columns: {table.name} has no two columns of numbers, each under its "
            f"group's name. Check {key}.header_row."
        )
    return values


def outside_the_groups(table: Table, values: GroupValues) -> list[Message]:
    """Name the cells and the whole columns of a table that gave none of its `values`."""
    used = {(column.lines[row], column.position) for column, row in values.values()}
    cells = {
        (column.lines[row], column.position): cell
        for column in table.columns.values()
        for row, cell in enumerate(column.cells)
        if cell != ""
    }
    notes = left_out(table.name, dict(sorted(cells.items())), used, "beside or below the groups")
    groups = {group for group, _, _ in values}
    for column in table.columns.values():
        texts = set(column.cells) - {""}
        # Titles differ from row to row. One word throughout is more like a result, such as ND.
        if column.header and column.header not in groups and len(texts) == 1:
            sentence = (
                f"{table.name}: the column {column.header!r} holds only {texts.pop()!r}, so it was "
                "not read as a group. If those are values below a limit, write them as <LOD."
            )
            notes.append(caution("cells-left-out", sentence))
    return notes


def groups_stacked(values: Mapping[str, GroupValues], name: str, key: str, notes: Notes) -> Table:
    """Stack each response's values. Those in one place are taken for one sample's."""
    samples = list(dict.fromkeys(place for each in values.values() for place in each))
    lines = list(range(len(samples)))
    columns = {
        name: replace(_gathered(name, list(map(each.get, samples)), lines), header=_VALUE)
        for name, each in values.items()
    }
    if GROUP in columns:
        raise InputError(
            f"{key}: a sheet or file is called {GROUP!r}, as the groups will be. Rename it."
        )
    groups = _labels(GROUP, [group for group, _, _ in samples], next(iter(columns.values())))
    notes.explain(
        f"{name}: each column was read as a group, which gave {counted(len(samples), 'sample')}."
    )
    return Table(name, {GROUP: groups} | columns)


def _near_misses(
    name: str, key: str, pattern: str, others: list[Column], parts: list[str]
) -> list[Message]:
    """Warn of columns of numbers that the pattern missed, though they name a response or visit."""
    known = {tuple(_tokens(part)) for part in parts}
    longest = max(map(len, known))
    missed = []
    for column in others:
        tokens = _tokens(column.name)
        ends = (part for n in range(1, longest + 1) for part in (tokens[:n], tokens[-n:]))
        is_near = re.search(pattern, column.name, re.IGNORECASE) or known & set(map(tuple, ends))
        if is_near and not mostly_text(column.cells) and has_numbers(column):
            missed.append(f"{column.name!r} (column {column_letters(column.position)})")
    sentence = (
        f"{name}: {key.partition('.')[2]} does not match {some_of(missed)}, so no response was "
        "taken from there. If those hold responses, rename them or widen the pattern; a pattern "
        "that starts with (?i) ignores letter case."
    )
    return [caution("cells-left-out", sentence)] if missed else []


def _tokens(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def _by_response(table: Table, pattern: str, part: str, key: str) -> dict[str, dict[str, Column]]:
    """Sort the columns that match by their response, and then by their visit or group."""
    by_response: dict[str, dict[str, Column]] = {}
    spellings: dict[str, str] = {}
    for name, column in table.columns.items():
        found = re.search(pattern, name)
        if not (found and found["response"] and found[part]):
            continue
        own = by_response.setdefault(found["response"], {})
        # CD4_day0 and CD8_Day0 are of one visit.
        label = spellings.setdefault(found[part].casefold(), found[part])
        if own.setdefault(found[part] if label in own else label, column) is not column:
            raise InputError(
                f"{key}: {name!r} and another column of {table.name} are both "
                f"{found['response']!r} at {found[part]!r}. Widen a part of the pattern."
            )
    if not by_response:
        raise InputError(
            f"{key}: the pattern {pattern} matches no column of {table.name}, "
            f"such as {some_of(map(repr, reversed(table.columns)), 3)}. Correct it."
        )
    return by_response


def unpivoted(table: Table, pattern: str, part: str, key: str, notes: Notes) -> Table:
    """Make each row one for each visit or group, whichever `part` the pattern names.

    The columns that do not match hold for all of those.
    """
    by_response = _by_response(table, pattern, part, key)
    matched = {column for own in by_response.values() for column in own.values()}
    others = [column for column in table.columns.values() if column not in matched]
    if taken := [c.name for c in others if c.name in by_response or c.name == part]:
        raise InputError(f"{key}: {table.name} already has a column {taken[0]!r}. Rename it.")
    labels = list(dict.fromkeys(label for each in by_response.values() for label in each))
    rows_made = len(table) * len(labels)
    if rows_made > limits.ROWS or rows_made * (len(by_response) + len(others)) > limits.CELLS:
        raise InputError(
            f"{key}: {table.name} would give {rows_made:,} samples, at "
            f"{counted(len(labels), part)}, of {len(by_response):,} responses, which is beyond the "
            f"limits. Check the pattern's part for the {part}."
        )
    notes.add(_near_misses(table.name, key, pattern, others, [*by_response, *labels]))
    places = [(row, label) for row in range(len(table)) for label in labels]
    if part == GROUP:  # a smaller group leaves its lower rows empty
        filled: set[tuple[int, str]] = set()
        for own in by_response.values():
            for label, column in own.items():
                filled.update((row, label) for row, cell in enumerate(column.cells) if cell != "")
        places = [place for place in places if place in filled]
    lines = list(range(len(places)))
    rows = [row for row, _ in places]
    columns = {c.name: replace(c.gathered(rows, lines), is_metadata=True) for c in others}
    responses = {
        name: _gathered(name, [(own[v], row) if v in own else None for row, v in places], lines)
        for name, own in by_response.items()
    }
    columns[part] = _labels(part, [label for _, label in places], next(iter(responses.values())))
    notes.explain(
        f"{table.name}: the columns' names gave {counted(len(responses), 'response')} at the "
        f"{part}s {some_of(sorted(labels, key=natural_order))}."
    )
    return replace(table, columns=columns | responses)
