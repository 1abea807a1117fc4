"""A value that stands on one of a person's rows, as REDCap exports it, and holds for them all."""

from collections import defaultdict
from dataclasses import replace

from palmrt.cohort.asked.covariates import Covariates
from palmrt.common.errors import InputError, counted, listed
from palmrt.common.messages import Notes, StopError, answer, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.numbers import read_number
from palmrt.tables.table import Column, Table, find_columns, id_keys


def rows_of_people(table: Table, participant: str) -> list[list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(id_keys(table, participant)):
        rows[key].append(row)
    return [own for key, own in rows.items() if key]


def _stated(column: Column, rows: list[int]) -> list[int]:
    return [row for row in rows if not is_missing(column.cells[row])]


def _conflict(column: Column, people: list[list[int]]) -> tuple[int, int] | None:
    for stated in (_stated(column, rows) for rows in people):
        for row in stated[1:]:
            if column.key(column.cells[row]) != column.key(column.cells[stated[0]]):
                return stated[0], row
    return None


def _filled(column: Column, people: list[list[int]], notes: Notes) -> Column:
    if rows := _conflict(column, people):
        first, second = rows
        sentence = (
            f"{column.place(second)}: {column.cells[second]!r} differs from "
            f"{column.cells[first]!r} in {column.row_place(first)}, which is of the same "
            "participant. Most participants state it once for all their rows. Correct it."
        )
        stray = as_text(column.cells[second])
        is_no_value = read_number(column.cells[first]) and not read_number(stray)
        missing = answer("It means that there is no value.", recode={column.name: {stray: None}})
        raise StopError(stop("stated-twice", sentence, *[missing] * bool(is_no_value)))
    cells = list(column.cells)
    count = 0
    for own in people:
        stated = _stated(column, own)
        for row in set(own) - set(stated) if stated else ():
            cells[row] = cells[stated[0]]
            count += 1
    if count:
        notes.change(
            f"Each participant's one stated value of {column.name} was taken for their other "
            f"samples ({counted(count, 'value')})."
        )
    return replace(column, cells=cells)


def _stated_counts(column: Column, people: list[list[int]]) -> list[int]:
    """On how many rows it stands, for each who has several rows and states it at all."""
    return [n for rows in people if len(rows) > 1 and (n := len(_stated(column, rows)))]


def _seem_stated_once(table: Table, people: list[list[int]], config: Analysis) -> list[str]:
    names = [*config.exposure.columns, config.strata or "", *config.keep, *config.drop]
    # A change or a slope takes its covariates from the first visit anyway.
    names += [] if config.visits.is_over_time else Covariates(config.covariates).columns
    found = []
    for name in dict.fromkeys(name for name in names if name in table.columns):
        counts = _stated_counts(table.columns[name], people)
        is_once = counts.count(1) > len(counts) / 2 and len(counts) > len(people) / 4
        # A few who state two values are mistakes, which the filling will name.
        conflicts = sum(bool(_conflict(table.columns[name], [rows])) for rows in people)
        if is_once and name != config.visits.column and 10 * conflicts <= len(people):
            found.append(name)
    return found


def with_stated_values(table: Table, config: Analysis, notes: Notes) -> Table:
    if (participant := config.participant) is None or participant not in table.columns:
        return table
    people = rows_of_people(table, participant)
    asked = [name for name in config.once_per_participant if name in table.columns]
    if others := [name for name in _seem_stated_once(table, people, config) if name not in asked]:
        sentence = (
            f"Most participants have {listed(list(map(repr, others)))} on only one of their rows, "
            "so that value holds for all of them."
        )
        notes.add([decided("stated-once", sentence)])
    asked += others
    filled = {name: _filled(table.columns[name], people, notes) for name in asked}
    return replace(table, columns=table.columns | filled)


def check_stated_columns(tables: list[Table], config: Analysis) -> None:
    for name in config.once_per_participant:
        find_columns(tables, name, "once_per_participant")
        if not any({name, config.participant} <= table.columns.keys() for table in tables):
            raise InputError(
                f"once_per_participant: {name!r} is in another table than the participants. Add "
                f"their column, {config.participant!r}, to that table."
            )
