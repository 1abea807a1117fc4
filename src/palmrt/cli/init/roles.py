"""Guessing the role of each column, for a starter config that its owner will check."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from palmrt.cli.init.groupings import COVARIATE, Grouping, cell_texts, groupings, levels_of
from palmrt.cli.init.layouts import ids_in
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.notes import Notes
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, extracted, id_key, is_missing, value_key
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import as_numbers, has_numbers, read_number
from palmrt.tables.people import People, repeated_people
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.recognition import look_like_counts
from palmrt.tables.table import Column, Table


@dataclass(frozen=True)
class Guess:
    id: str | None
    metadata_id: str | None
    groupings: list[Grouping]
    """The likeliest exposure first."""
    covariates: list[str]
    responses: list[str]
    stray_text: dict[str, list[str]]
    """What stands among the numbers of covariates and responses."""
    people: People | None
    visit: str | None
    """A column that seems to tell a person's samples apart."""
    skewed: int
    """How many responses the logarithm makes more symmetric; 0 if any value is negative."""
    are_counts: bool
    parent: str | None
    """Of counts: a column that holds all the cells."""


def _id_column(table: Table) -> Column | None:
    named = (
        c
        for c in table.columns.values()
        if c.name == table.id
        or (words.names_a_sample(c.name) and not words.looks_like_cells(c.name))
        or (c is table.first and mostly_text(c.cells))
    )
    ranked = sorted(named, key=lambda column: (column.name != table.id, -len(ids_in(column))))
    return next((c for c in ranked if len(ids_in(c)) > len(table) / 3), None)


def _join_columns(table: Table, metadata: Table) -> tuple[Column, Column] | None:
    """The two with the most ids in common, of those that name each row of the metadata."""
    theirs = [
        (c, ids) for c in metadata.columns.values() if len(ids := ids_in(c)) >= 0.8 * len(metadata)
    ]
    could_be = (
        c
        for c in table.columns.values()
        if c.name in metadata.columns or words.names_a_sample(c.name) or mostly_text(c.cells)
    )
    merits = [
        (len(ours & ids) / len(ours), column.name == other.name, column.name, other.name)
        for column in could_be
        if (ours := ids_in(column))
        for other, ids in theirs
    ]
    share, _, name, other = max(merits, default=(0, False, "", ""))
    return (table.columns[name], metadata.columns[other]) if share >= 0.5 else None


def _people(
    table: Table, metadata: Table | None, id_name: str | None, found: list[Grouping]
) -> People | None:
    """Repeated people, judged by the likeliest exposure, in the table that holds that."""
    if not found:
        return repeated_people(table, [""] * len(table))
    best = found[0]
    if best.pattern and id_name:
        exposure = [extracted(best.pattern, text) for text in cell_texts(table.columns[id_name])]
        return repeated_people(replace(table, id=id_name), exposure)
    if best.column in table.columns or metadata is None:
        exposure = [value_key(cell) for cell in table.columns[best.column].cells]
        return repeated_people(replace(table, id=id_name), exposure, [best.column])
    exposure = [value_key(cell) for cell in metadata.columns[best.column].cells]
    if people := repeated_people(metadata, exposure, [best.column]):
        return people
    # The metadata may have a row for each person, and the table several.
    ids = [id_key(cell) for cell in table.columns[id_name].cells] if id_name else []
    return People(id_name or "", len(set(ids)), True) if len(set(ids)) < len(ids) else None


def _is_measurement(column: Column) -> bool:
    numeric = has_numbers(column) and not mostly_text(column.cells)
    is_design = words.only_describes(column.name)
    return numeric and bool(column.header) and not is_design and not levels_of(column.cells)


def _stray_text(column: Column) -> list[str]:
    if plain_numbers(column):
        return []
    present = (cell for cell in column.cells if not is_missing(cell, among_numbers=True))
    return sorted({as_text(cell) for cell in present if not read_number(cell)})


def _numbers_in(column: Column) -> Floats:
    """Whatever can be read as one, in a column that may hold text too."""
    if plain := plain_numbers(column):
        return plain.values
    readings = filter(None, map(read_number, column.cells))
    return np.array([r.comma if r.point is None else r.point for r in readings], dtype=float)


def _count_skewed(columns: list[Column]) -> int:
    def skewness(values: Floats) -> float:
        return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)

    count = 0
    for values in map(_numbers_in, columns):
        if (values < 0).any():
            return 0
        if len(np.unique(positive := values[values > 0])) > 2:
            # Half a unit of skewness is where a histogram starts to look lopsided.
            count += skewness(positive) > max(0.5, abs(skewness(np.log(positive))))
    return count


def _counts(columns: list[Column]) -> tuple[bool, str | None]:
    """Whether these are cell counts, and the smallest named whole that holds all the others."""
    with suppress(InputError, ValueError):
        values = np.column_stack([as_numbers(column, Notes()) for column in columns])
        if look_like_counts(values):
            is_whole = np.array([words.names_a_whole(column.name) for column in columns])
            largest = np.nanmax(values[:, ~is_whole], axis=1, initial=0)
            holding = [k for k in np.flatnonzero(is_whole) if not (values[:, k] < largest).any()]
            parent = min(holding, key=lambda k: np.nansum(values[:, k]), default=None)
            return True, None if parent is None or is_whole.all() else columns[parent].name
    return False, None


def guess_roles(table: Table, metadata: Table | None = None, is_reshaped: bool = False) -> Guess:
    extra, joined = (metadata.columns, _join_columns(table, metadata)) if metadata else ({}, None)
    id_column = joined[0] if joined else _id_column(table)
    id_name = id_column.name if id_column else None
    columns = [column for name, column in (extra | table.columns).items() if name != id_name]
    populations = [c for c in table.columns.values() if is_reshaped and not c.is_metadata]
    columns = [c for c in columns if c.is_metadata or c.name in extra] if is_reshaped else columns
    covariates = [c for c in columns if COVARIATE.fullmatch(c.name) and len({*c.cells}) > 1]
    found = groupings(columns, id_column)
    people = _people(table, metadata, id_name, found)
    found = [grouping for grouping in found if not people or grouping.column != people.column]
    taken = {id_name, people.column if people else None, *(column.name for column in covariates)}
    measured = (c for c in table.columns.values() if c.name not in taken and _is_measurement(c))
    responses = populations or [column for column in measured if not column.is_metadata]
    are_counts, parent = _counts(responses)
    responses = [column for column in responses if column.name != parent]
    stray = {c.name: _stray_text(c) for c in [*covariates, *responses] if has_numbers(c)}
    return Guess(
        id=id_name,
        metadata_id=joined[1].name if joined else None,
        groupings=found,
        covariates=[column.name for column in covariates],
        responses=[column.name for column in responses],
        stray_text={name: texts for name, texts in stray.items() if texts},
        people=people,
        visit=next((column.name for column in columns if words.names_a_visit(column.name)), None),
        skewed=_count_skewed(responses),
        are_counts=are_counts,
        parent=parent,
    )
