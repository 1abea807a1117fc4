"""Guessing the role of each column, for a starter config that its owner will check."""

import re
from dataclasses import dataclass, replace

from palmrt.cli.init.groupings import COVARIATE, Grouping, cell_texts, groupings, levels_of
from palmrt.cli.init.layouts import ids_in
from palmrt.cli.init.measurements import Scale, guess_scale
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, extracted, id_key, is_missing, value_key
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import has_numbers, read_number
from palmrt.tables.people import People, repeated_people
from palmrt.tables.plain_numbers import plain_numbers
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
    scale: Scale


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


def _could_be_measured(column: Column) -> bool:
    numeric = has_numbers(column) and not mostly_text(column.cells)
    return numeric and bool(column.header) and not words.only_describes(column.name)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _measurements(candidates: list[Column]) -> list[Column]:
    """A column of a few distinct numbers may be codes, or a rare type. Its place and name tell."""
    plain = {k for k, column in enumerate(candidates) if not levels_of(column.cells)}
    stems = {_stem(candidates[k].name) for k in plain}

    def is_rare_type(k: int) -> bool:
        name, levels = candidates[k].name, levels_of(candidates[k].cells)
        if not plain or words.names_a_group(name) or words.names_lab_work(name):
            return False
        is_amid = k > min(plain) and (k < max(plain) or len(levels) > 2)
        return words.looks_like_cells(name) or _stem(name) in stems or (is_amid and "0" in levels)

    return [column for k, column in enumerate(candidates) if k in plain or is_rare_type(k)]


def _stray_text(column: Column) -> list[str]:
    if plain_numbers(column):
        return []
    present = (cell for cell in column.cells if not is_missing(cell, among_numbers=True))
    return sorted({as_text(cell) for cell in present if not read_number(cell)})


def guess_roles(
    table: Table, metadata: Table | None = None, is_reshaped: bool = False, are_cells: bool = False
) -> Guess:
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
    free = (c for c in table.columns.values() if c.name not in taken and not c.is_metadata)
    responses = populations or _measurements(list(filter(_could_be_measured, free)))
    found = [g for g in found if g.is_likely or all(g.column != c.name for c in responses)]
    responses, scale = guess_scale(table, responses, are_cells)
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
        scale=scale,
    )
