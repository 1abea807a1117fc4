"""One value of the exposure for each participant, where it changes during follow-up."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from palmrt.cohort.stated_once import rows_of_people
from palmrt.cohort.visits import in_time
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Exposure
from palmrt.tables.cell_values import as_text, is_missing, natural_order
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column, Table

_DATE = re.compile(r"\d[/.-]\d+[/.-]\d")


def _places_in_time(column: Column) -> Floats:
    if has_numbers(column):
        return as_numbers(column, Notes())
    visits = {as_text(cell) for cell in column.cells if not is_missing(cell)}
    dates = pd.to_datetime(pd.Series(sorted(visits)), format="ISO8601", errors="coerce")
    if dates.notna().all():
        ordered = [visit for _, visit in sorted(zip(dates, sorted(visits), strict=True))]
    elif any(map(_DATE.search, visits)) or len(set(map(in_time, visits))) < len(visits):
        raise InputError(
            f"visits.column: the order of {some_of(map(repr, sorted(visits)), 4)} in "
            f"{column.source.name} is not plain. Number the visits with `recode`, or write dates "
            "as 2024-01-31."
        )
    else:
        ordered = sorted(visits, key=in_time)
    places = {visit: float(place) for place, visit in enumerate(ordered)}
    return np.array([places.get(as_text(cell), np.nan) for cell in column.cells])


def _heights(column: Column, rule: Exposure) -> Floats:
    """Rank the values of the exposure. A case is higher than a control."""
    keys = [column.key(cell) for cell in column.cells]
    if rule.order:
        order = [column.key(value) for value in rule.order]
        return np.array([order.index(key) if key in order else -1.0 for key in keys])
    if rule.case or rule.control:
        is_case = np.isin(keys, [column.key(value) for value in rule.case or []])
        is_control = np.isin(keys, [column.key(value) for value in rule.control or []])
        if not rule.case:
            is_case = ~is_control
        return 2.0 * is_case + is_control * bool(rule.case)
    if has_numbers(column):
        return as_numbers(column, Notes())
    raise InputError(
        f"exposure.per_participant: {column.name!r} holds text, of which none is the highest. Give "
        "its case, or its order."
    )


def with_one_status(table: Table, config: Analysis, notes: Notes) -> Table:
    """Give all of a participant's samples their first, last or highest value of the exposure."""
    rule = config.exposure
    which = rule.per_participant
    if which is None:
        return table
    column = table.column(rule.column, "exposure.column")
    if which == "highest":
        ranks = _heights(column, rule)
    else:
        ranks = _places_in_time(table.column(config.visits.column or "", "visits.column"))
        ranks = -ranks if which == "first" else ranks
    cells = list(column.cells)
    changed = 0
    for rows in rows_of_people(table, config.participant or ""):
        stated = [row for row in rows if not is_missing(cells[row]) and not np.isnan(ranks[row])]
        if not stated:
            continue
        top = [row for row in stated if ranks[row] == ranks[stated].max()]
        source = min(top, key=lambda row: natural_order(column.key(cells[row])))
        others = [row for row in top if column.key(cells[row]) != column.key(cells[source])]
        if others and which != "highest":
            raise InputError(
                f"{column.place(others[0])}: {cells[others[0]]!r} differs from {cells[source]!r} "
                f"in {column.row_place(source)}, which is of the same participant and visit. "
                "Correct one."
            )
        changed += any(column.key(cells[row]) != column.key(cells[source]) for row in rows)
        for row in rows:
            cells[row] = cells[source]
    notes.change(
        f"Each participant's {which} value of {column.name} was taken for all their samples, which "
        f"altered those of {counted(changed, 'participant')}."
    )
    return replace(table, columns=table.columns | {column.name: replace(column, cells=cells)})
