"""Whose sample each row is and when it was taken, and which rows a change or a slope can use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.variables import Variable
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import InputError, some_of, yaml_text
from palmrt.common.notes import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Visits
from palmrt.tables.cell_values import as_text, is_missing, natural_order, value_key
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column, Table, id_keys


@dataclass(frozen=True)
class Schedule:
    """NaN marks a row without a participant or a time."""

    people: Floats
    times: Floats
    """0 throughout for a mean; 0 and 1 for the two visits of a change."""

    def take(self, rows: Indices) -> "Schedule":
        return Schedule(self.people[rows], self.times[rows])

    def series(self, exposure: Floats, usable: Mask) -> Iterator[Indices]:
        """The usable rows of each participant, and of each level that the participant has."""
        rows = np.flatnonzero(usable)
        labels = np.unique(np.c_[self.people, exposure][rows], axis=0, return_inverse=True)[1]
        order = np.argsort(labels, kind="stable")
        if len(rows):
            yield from np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _times(column: Column, rule: Visits, notes: Notes) -> tuple[Floats, dict[int, str]]:
    if rule.summary == "slope":
        if not has_numbers(column):
            name, shown = yaml_text(column.name), some_of(map(repr, dict.fromkeys(column.cells)), 3)
            raise InputError(
                f"visits.column: a slope needs times as numbers, and {column.place(0)} holds "
                f"{shown}. Give each a time with `recode`, or take the number out of its text:\n"
                f"  derive: {{{name}: {{from: {name}, pattern: '(?:(?<!\\w)-)?[0-9.]+'}}}}"
            )
        times = as_numbers(column, notes)
        return times, dict.fromkeys(
            np.flatnonzero(np.isnan(times)).tolist(), f"{column.name} is missing"
        )
    ends = {value_key(rule.before or ""): 0.0, value_key(rule.after or ""): 1.0}
    if len(ends) < 2:
        raise InputError("visits: from and to are the same visit. Name two different ones.")
    times = np.array([ends.get(value_key(cell), np.nan) for cell in column.cells])
    reasons = {}
    for row in np.flatnonzero(np.isnan(times)).tolist():
        cell, others = column.cells[row], f"neither {rule.before} nor {rule.after}"
        state = "missing" if is_missing(cell) else f"{as_text(cell)}, {others}"
        reasons[row] = f"{column.name} is {state}"
    return times, reasons


def read_schedule(table: Table, config: Analysis, notes: Notes) -> tuple[Schedule, dict[int, str]]:
    """With the rows that it has no place for, and why."""
    name = table.column(config.participant or "", "participant").name
    keys = id_keys(table, name)
    places = {key: float(k) for k, key in enumerate(sorted(set(keys) - {""}, key=natural_order))}
    people = np.array([places.get(key, np.nan) for key in keys])
    reasons = {row: f"{name} is missing" for row, key in enumerate(keys) if not key}
    if not config.visits.is_over_time:
        return Schedule(people, np.zeros(len(table))), reasons
    times, untimed = _times(
        table.column(config.visits.column or "", "visits.column"), config.visits, notes
    )
    return Schedule(people, times), untimed | reasons


def at_first_visits(
    schedule: Schedule, exposure: Variable, variables: Sequence[Variable], config: Analysis
) -> tuple[list[Variable], dict[int, str]]:
    """The covariates, with each person's later rows taking the first visit's; and the rows to drop.

    A covariate that was recorded only at the first visit therefore costs no later one.
    """
    rule, values = config.visits, [v.values.copy() for v in variables]
    reasons: dict[int, str] = {}
    usable = ~np.isnan(schedule.people + schedule.times + exposure.values)
    for rows in schedule.series(exposure.values, usable):
        times = schedule.times[rows]
        if np.ptp(times) == 0:
            lacking = rule.after if times[0] == 0 else rule.before
            what = f"no {lacking} visit" if rule.summary == "change" else f"only one {rule.column}"
            reasons |= dict.fromkeys(rows.tolist(), f"the participant has {what}")
            continue
        first, later = rows[times == times.min()], rows[times > times.min()]
        complete = (row for row in first if not np.isnan([column[row] for column in values]).any())
        source = next(complete, first[0])
        for column in values:
            column[later] = column[source]
    return [replace(v, values=new) for v, new in zip(variables, values, strict=True)], reasons
