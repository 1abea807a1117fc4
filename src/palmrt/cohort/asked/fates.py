"""A survival time as the exposure: each person's time, and whether the event ended it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from palmrt.cohort.asked.variables import as_factor
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Notes, StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import ExposureColumn
from palmrt.inference.design import Design
from palmrt.inference.survival import martingale_residuals
from palmrt.tables.cell_values import is_missing, value_key
from palmrt.tables.numbers import as_numbers
from palmrt.tables.people import is_constant_within
from palmrt.tables.table import Column, Table, id_keys
from palmrt.tables.vocabulary import Vocabulary

_FEWEST_EVENTS = 5
_is_an_event = Vocabulary(
    "dead|death|died|deceased|event|relapsed?|progress(?:ed|ion)|recurr(?:ed|ence)"
)
_is_none = Vocabulary(r"no\w*|free|alive|living|censored")
_names_the_opposite = Vocabulary(r"cens\w*|cnsr|alive|surviv(?:ed|or)|free")
_SURVIVAL = Vocabulary("os|pfs|dfs|rfs|efs|dss|surv(?:ival)?|tte|(?:time|days|months|years) to")
_DURATION = Vocabulary("time|days?|weeks?|months?|years?|follow ?up|fu|futime")
_AGE = Vocabulary("age")
_EVENT = Vocabulary("event|censor(?:ed|ing)?|cens|death|dead|died|deceased|vital|relapsed?|fustat")


def event_columns(columns: Iterable[Column]) -> list[str]:
    """Name those that are headed as events are, and have two values."""
    return [
        column.name
        for column in columns
        if _EVENT(column.name) and len({c for c in column.cells if not is_missing(c)}) == 2
    ]


def names_a_survival_time(name: str, has_events: bool) -> bool:
    return _SURVIVAL(name) or (has_events and _DURATION(name) and not _AGE(name))


def without_a_fate(table: Table, rule: ExposureColumn) -> dict[int, str]:
    column = table.column(rule.column, "exposure.event")
    rows = (row for row, cell in enumerate(column.cells) if is_missing(cell))
    return dict.fromkeys(rows, f"{column.name} is missing")


def _plain_event(column: Column, levels: list[str]) -> str | None:
    """Name the value that plainly means the event. Under `censored`, a 1 means the opposite."""
    said = [level for level in levels if _is_an_event(level) and not _is_none(level)]
    affirmed = [level for level in levels if value_key(level) in (value_key("1"), value_key("yes"))]
    others = {value_key(level) for level in levels if level not in affirmed}
    is_a_flag = others <= {value_key("0"), value_key("no")} and not _names_the_opposite(column.name)
    plain = said or (affirmed if is_a_flag else [])
    return plain[0] if len(plain) == 1 else None


def _events(column: Column, rule: ExposureColumn, notes: Notes) -> Floats:
    variable = as_factor(column, notes, rule.named)
    levels = variable.levels or []
    named = rule.case or rule.control
    if not named and len(levels) > 2:
        raise InputError(
            f"exposure.event: {column.name!r} in {column.source.name} has {len(levels)} values "
            f"({some_of(map(repr, levels))}), and an event has two. List those that mean the "
            f"event, as in event: {{column: {column.name}, case: [{levels[-1]}]}}."
        )
    if not named and (plain := _plain_event(column, levels)) is None:
        answers = (
            answer(
                f"It is {level!r}.", exposure={"event": {"column": column.name, "case": [level]}}
            )
            for level in reversed(levels)
        )
        question = f"Which value of {column.name!r} means that the event happened?"
        raise StopError(stop("which-is-the-event", question, *answers))
    keys = set(map(column.key, named or [plain or ""]))
    is_event = np.array(
        [(column.key(level) in keys) != (rule.case is None and bool(named)) for level in levels]
    )
    return is_event[variable.codes].astype(np.float64)


def read_fates(table: Table, config: Analysis, notes: Notes) -> Floats:
    """Give a row for each sample, with its time and 1 for an event."""
    rule = config.exposure
    assert rule.event is not None
    column = table.columns[rule.column]
    times = as_numbers(column, Notes())
    if (times < 0).any():
        row = int(np.argmax(times < 0))
        raise InputError(
            f"{column.place(row)}: the survival time {column.cells[row]!r} is negative. Correct "
            "it, or `drop` that row."
        )
    fates = np.c_[times, _events(table.columns[rule.event.column], rule.event, notes)]
    people = id_keys(table, config.participant) if config.participant else []
    if people and not is_constant_within(people, list(map(tuple, fates.tolist()))):
        raise InputError(
            f"exposure: {rule.column!r} or {rule.event.column!r} differs among the samples of one "
            f"{config.participant!r}, and a person has one fate. `keep` one visit of each."
        )
    return fates


def with_risks(design: Design) -> Design:
    """Take as the exposure how much sooner each person had the event than their covariates say."""
    assert design.fates is not None
    events = int(design.fates[:, 1].sum())
    if events < _FEWEST_EVENTS:
        raise InputError(
            f"exposure.event: the {len(design.fates):,} people have {counted(events, 'event')}, "
            f"and a survival analysis needs at least {_FEWEST_EVENTS}. Check which value is the "
            "`case`."
        )
    return replace(design, exposure=martingale_residuals(design.fates, design.z, design.strata))
