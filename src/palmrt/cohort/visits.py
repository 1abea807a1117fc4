"""Whose sample each row is and when it was taken, and which rows a change or a slope can use."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from palmrt.cohort.variables import Variable
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import InputError, counted, some_of, yaml_text
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Visits, as_list
from palmrt.tables.cell_values import as_text, is_missing, natural_order, value_key
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column, Table, id_keys

_FIRST_VISITS = ("pre", "before", "baseline", "screening", "bl")
_DAYS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7),
    **dict.fromkeys(("m", "mo", "month", "months"), 30),
    **dict.fromkeys(("y", "yr", "year", "years"), 365),
}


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


def in_time(visit: str) -> tuple[int, float]:
    """`pre` and the like come first, and `post` last. Days, weeks and months are put in order."""
    number = re.search(r"(?:(?<!\w)-)?\d+(?:\.\d+)?", visit)
    words = re.findall(r"[^\W\d_]+", visit.casefold())
    if number is None:
        return (0 if {*words} & {*_FIRST_VISITS} else 2), 0.0
    days = next((_DAYS[word] for word in words if word in _DAYS), 1)
    return 1, days * float(number[0])


def _later_visits(column: Column, rule: Visits) -> list[str]:
    """Give those that the rule names, or else all that are not known to come before its first."""
    first = rule.before or ""
    named = as_list(rule.after)
    if len({value_key(visit) for visit in (first, *named)}) <= len(named):
        raise InputError("visits: from and to name the same visit twice. Name different ones.")
    if named:
        return named
    visits = {value_key(cell): as_text(cell) for cell in column.cells if not is_missing(cell)}
    visits.pop(value_key(first), None)
    ordered = sorted(visits.values(), key=lambda visit: (in_time(visit), natural_order(visit)))
    is_dated = in_time(first)[0] == 1
    later = [visit for visit in ordered if not is_dated or in_time(visit) >= in_time(first)]
    if not 0 < len(later) <= limits.EXPOSURE_LEVELS:
        raise InputError(
            f"visits: {column.name!r} has {counted(len(later), 'visit')} after {first}, and a time "
            f"course takes 1 to {limits.EXPOSURE_LEVELS}. List them under `to`; or, if each person "
            "has times of their own, give summary: slope."
        )
    return later


def _times_of_a_slope(column: Column, notes: Notes) -> Floats:
    if not has_numbers(column):
        name = yaml_text(column.name)
        shown = some_of(map(repr, dict.fromkeys(column.cells)), 3)
        raise InputError(
            f"visits.column: a slope needs times as numbers, and {column.place(0)} holds "
            f"{shown}. Give each a time with `recode`, or take the number out of its text:\n"
            f"  derive: {{{name}: {{from: {name}, pattern: '(?:(?<!\\w)-)?[0-9.]+'}}}}"
        )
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
