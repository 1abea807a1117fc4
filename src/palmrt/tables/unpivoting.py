"""Tables whose headers hold the groups or the visits, which become a column of their own."""

import re
from collections.abc import Mapping
from dataclasses import replace

from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.notes import Notes
from palmrt.tables.assay_marks import as_measured
from palmrt.tables.cell_values import UNMEASURED, Cell, natural_order
from palmrt.tables.numbers import has_numbers
from palmrt.tables.table import Column, Table

GROUP, VISIT = "group", "visit"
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


def _values_by_group(table: Table, key: str) -> dict[tuple[str, int, int], tuple[Column, int]]:
    """By group, replicate column and row. A blank header continues the group to its left."""
    values: dict[tuple[str, int, int], tuple[Column, int]] = {}
    group, replicates = "", dict[str, int]()
    for place, column in enumerate(table.columns.values()):
        is_of_titles = place == 0 and not (column.header and has_numbers(column))
        if (
            is_of_titles
            or not (group := column.header or group)
            or not has_numbers(as_measured(column))
        ):
            continue
        replicates[group] = replicates.get(group, 0) + 1
        filled = (row for row, cell in enumerate(column.cells) if cell != "")
        values |= {(group, replicates[group], row): (column, row) for row in filled}
    if len(replicates) < 2:
        raise InputError(
            f"{key}.groups_as_columns: {table.name} has no two columns of numbers, each under its "
            f"group's name. Check {key}.header_row."
        )
    return values


def groups_stacked(parts: Mapping[str, Table], key: str, notes: Notes) -> Table:
    """`parts` are by the name of their response. Values in one place are taken for one sample's."""
    values = {name: _values_by_group(table, key) for name, table in parts.items()}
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
    name = some_of(dict.fromkeys(table.first.source.path for table in parts.values()), 2)
    notes.explain(
        f"{name}: each column was read as a group, which gave {counted(len(samples), 'sample')}."
    )
    return Table(name, {GROUP: groups} | columns)


def visits_stacked(table: Table, pattern: str, key: str, notes: Notes) -> Table:
    """Each row becomes one for each visit. The columns that do not match hold for all of those."""
    by_response: dict[str, dict[str, Column]] = {}
    others = []
    for name, column in table.columns.items():
        found = re.search(pattern, name)
        if not (found and found["response"] and found["visit"]):
            others.append(column)
        elif (
            by_response.setdefault(found["response"], {}).setdefault(found["visit"], column)
            is not column
        ):
            raise InputError(
                f"{key}.visits_in_names: {name!r} and another column of {table.name} are both "
                f"{found['response']!r} at {found['visit']!r}. Widen a part of the pattern."
            )
    if not by_response:
        raise InputError(
            f"{key}.visits_in_names: the pattern {pattern} matches no column of {table.name}, "
            f"such as {some_of(map(repr, reversed(table.columns)), 3)}. Correct it."
        )
    for column in (c for c in others if c.name in by_response or c.name == VISIT):
        raise InputError(
            f"{key}.visits_in_names: {table.name} already has a column {column.name!r}. Rename it."
        )
    visits = list(dict.fromkeys(visit for each in by_response.values() for visit in each))
    places = [(row, visit) for row in range(len(table)) for visit in visits]
    lines, rows = list(range(len(places))), [row for row, _ in places]
    columns = {c.name: replace(c.gathered(rows, lines), is_metadata=True) for c in others}
    responses = {
        name: _gathered(name, [(own[v], row) if v in own else None for row, v in places], lines)
        for name, own in by_response.items()
    }
    columns[VISIT] = _labels(VISIT, [visit for _, visit in places], next(iter(responses.values())))
    notes.explain(
        f"{table.name}: the columns' names gave {counted(len(responses), 'response')} at the "
        f"visits {some_of(sorted(visits, key=natural_order))}."
    )
    return replace(table, columns=columns | responses)
