"""Whose sample each row is and when it was taken, and which rows a change or a slope can use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from palmrt.cohort.asked.variables import Variable
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Notes, StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Visits, as_list
from palmrt.tables.cell_values import as_text, is_missing, natural_order, value_key
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column, Table, id_keys
from palmrt.tables.times import in_time_order


@dataclass(frozen=True)
class Schedule:
    """NaN marks a row without a participant or a time."""

    people: Floats
    times: Floats
    """0 throughout for a mean. For a change, 0 is its first visit, and 1, 2, ... the later ones."""
    later: list[str] = field(default_factory=list)
    """The names of those later visits."""

    def take(self, rows: Indices) -> "Schedule":
        return Schedule(self.people[rows], self.times[rows], self.later)

    def series(self, exposure: Floats, usable: Mask) -> Iterator[Indices]:
        """The usable rows of each participant, and of each level that the participant has."""
        rows = np.flatnonzero(usable)
        labels = np.unique(np.c_[self.people, exposure][rows], axis=0, return_inverse=True)[1]
        order = np.argsort(labels, kind="stable")
        if len(rows):
            yield from np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)


def visits_in(column: Column) -> list[str]:
    """List the visits as the file first has them."""
    visits: dict[str, str] = {}
    for _, cell in sorted(zip(column.lines, map(as_text, column.cells), strict=True)):
        if not is_missing(cell):
            visits.setdefault(value_key(cell), cell)
    return list(visits.values())


def known_order(column: Column, rule: Visits) -> list[str] | None:
    """Put the visits in order: by the config, by the data's own categories, or by their names."""
    visits = visits_in(column)
    stated = list(map(value_key, rule.order or column.order))
    if not stated:
        return in_time_order(visits)
    if unlisted := [visit for visit in visits if value_key(visit) not in stated]:
        raise InputError(
            f"visits.order lacks {some_of(map(repr, unlisted))}, which {column.name!r} holds. Add "
            "that, or `drop` those rows."
        )
    return sorted(visits, key=lambda visit: stated.index(value_key(visit)))


def order_of(column: Column, rule: Visits) -> list[str]:
    """Give the order of the visits where it matters, and so ask if it is not known."""
    if order := known_order(column, rule):
        return order
    visits = visits_in(column)
    question = stop(
        "visit-order",
        f"The order of {some_of(map(repr, visits))} in {column.name!r} cannot be read from their "
        "names. What is it? Dates can be read if they are written as 2024-01-31.",
        answer("It is that of the file; or correct this list.", visits={"order": visits}),
    )
    raise StopError(question)


def _later_visits(column: Column, rule: Visits) -> list[str]:
    """Give those that the rule names, or else all that come after its first, in their order."""
    first = rule.before or ""
    named = as_list(rule.after)
    if len({value_key(visit) for visit in (first, *named)}) <= len(named):
        raise InputError("visits: from and to name the same visit twice. Name different ones.")
    others = named or [v for v in visits_in(column) if value_key(v) != value_key(first)]
    needs_an_order = not named and len(others) > 1
    order = order_of(column, rule) if needs_an_order else known_order(column, rule)
    places = {value_key(visit): place for place, visit in enumerate(order or [first, *others])}
    ordered = sorted(others, key=lambda visit: places.get(value_key(visit), len(places)))
    start = places.get(value_key(first), -1)
    later = [visit for visit in ordered if named or places[value_key(visit)] > start]
    if not 0 < len(later) <= limits.FEW_CATEGORIES:
        raise InputError(
            f"visits: {column.name!r} has {counted(len(later), 'visit')} after {first}, and a time "
            f"course takes 1 to {limits.FEW_CATEGORIES}. List them under `to`; or, if each person "
            "has times of their own, give summary: slope."
        )
    return later


def _times_of_a_slope(column: Column, notes: Notes) -> Floats:
    if not has_numbers(column):
        name = column.name
        shown = some_of(map(repr, dict.fromkeys(column.cells)), 3)
        sentence = (
            f"visits.column: a slope needs times as numbers, and {column.place(0)} holds {shown}. "
            "Give each a time with `recode`."
        )
        number = {name: {"from": name, "pattern": r"(?:(?<!\w)-)?[0-9.]+"}}
        in_the_text = answer("The number in each name is its time, in one unit.", derive=number)
        raise StopError(stop("times-as-text", sentence, in_the_text))
    return as_numbers(column, notes)


def _why_untimed(column: Column, row: int, rule: Visits) -> str:
    cell = column.cells[row]
    if rule.summary == "slope" or is_missing(cell):
        return f"{column.name} is missing"
    if rule.after is None:
        return f"{column.name} is {as_text(cell)}, before {rule.before}"
    others = " nor ".join(as_list(rule.after))
    return f"{column.name} is {as_text(cell)}, neither {rule.before} nor {others}"


def read_schedule(table: Table, config: Analysis, notes: Notes) -> tuple[Schedule, dict[int, str]]:
    """With the rows that it has no place for, and why."""
    name = table.column(config.participant or "", "participant").name
    keys = id_keys(table, name)
    places = {key: float(k) for k, key in enumerate(sorted(set(keys) - {""}, key=natural_order))}
    people = np.array([places.get(key, np.nan) for key in keys])
    reasons = {row: f"{name} is missing" for row, key in enumerate(keys) if not key}
    if not config.visits.is_over_time:
        return Schedule(people, np.zeros(len(table))), reasons
    rule = config.visits
    column = table.column(rule.column or "", "visits.column")
    later = []
    if rule.summary == "slope":
        times = _times_of_a_slope(column, notes)
    else:
        later = _later_visits(column, rule)
        order = {value_key(visit): k for k, visit in enumerate([rule.before or "", *later])}
        times = np.array([order.get(value_key(cell), np.nan) for cell in column.cells], dtype=float)
    for row in np.flatnonzero(np.isnan(times)).tolist():
        reasons.setdefault(row, _why_untimed(column, row, rule))
    return Schedule(people, times, later), reasons


def _lacking(times: Floats, schedule: Schedule, rule: Visits) -> str:
    """Say what a participant with these times lacks for a change or a slope, if anything."""
    if rule.summary == "slope":
        return "" if np.ptp(times) else f"only one {rule.column}"
    if times.min() > 0:
        return f"no {rule.before} visit"
    if times.max() > 0:
        return ""
    return "no later visit" if len(schedule.later) > 1 else f"no {schedule.later[0]} visit"


def at_first_visits(
    schedule: Schedule, exposure: Variable, variables: Sequence[Variable], config: Analysis
) -> tuple[list[Variable], dict[int, str]]:
    """The covariates, with each person's later rows taking the first visit's; and the rows to drop.

    A covariate that was recorded only at the first visit therefore costs no later one.
    """
    rule = config.visits
    values = [v.values.copy() for v in variables]
    reasons: dict[int, str] = {}
    usable = ~np.isnan(schedule.people + schedule.times + exposure.values)
    for rows in schedule.series(exposure.values, usable):
        times = schedule.times[rows]
        if what := _lacking(times, schedule, rule):
            reasons |= dict.fromkeys(rows.tolist(), f"the participant has {what}")
            continue
        first = rows[times == times.min()]
        later = rows[times > times.min()]
        complete = (row for row in first if not np.isnan([column[row] for column in values]).any())
        source = next(complete, first[0])
        for column in values:
            column[later] = column[source]
    return [replace(v, values=new) for v, new in zip(variables, values, strict=True)], reasons
