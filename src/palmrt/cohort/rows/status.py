"""One value of the exposure for each participant, where it changes during follow-up."""

from dataclasses import replace

import numpy as np

from palmrt.cohort.rows.stated_once import rows_of_people
from palmrt.cohort.sides.visits import order_of
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Exposure, Visits
from palmrt.tables.cell_values import is_missing, natural_order, value_key
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column, Table


def _places_in_time(column: Column, rule: Visits) -> Floats:
    if not (rule.order or column.order or mostly_text(column.cells)):
        return as_numbers(column, Notes())
    places = {value_key(visit): float(k) for k, visit in enumerate(order_of(column, rule))}
    return np.array([places.get(value_key(cell), np.nan) for cell in column.cells])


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
        visits = table.column(config.visits.column or "", "visits.column")
        ranks = _places_in_time(visits, config.visits)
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
