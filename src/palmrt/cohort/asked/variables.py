"""Columns as the numbers or categories of a model."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.checks.spelling import misspelt_levels
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import some_of
from palmrt.common.messages import Notes, StopError, answer, stop
from palmrt.tables.cell_values import as_text, is_missing, narrow, natural_order, value_key
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.table import Column
from palmrt.tables.times import in_time_order

_MEASUREMENT = re.compile(r"\W{0,3}[0-9]+(?:[.,][0-9]+)?\s*\D*[23]?")
_MOST_LEVELS_THAT_LOOK_MEASURED = 8


@dataclass(frozen=True)
class Variable:
    """Numbers, or for a factor the positions in `levels`; NaN where missing."""

    name: str
    values: Floats
    levels: list[str] | None = None
    exact_case: bool = False
    is_identifier: bool = False

    def key(self, level: str) -> str:
        return value_key(level, self.exact_case, self.is_identifier)

    @property
    def missing(self) -> Mask:
        return np.isnan(self.values)

    @property
    def codes(self) -> Indices:
        return self.values.astype(np.int64)

    def take(self, rows: Indices) -> "Variable":
        """These rows, none of them missing, with only the levels that occur in them."""
        if self.levels is None:
            return Variable(self.name, self.values[rows])
        used, codes = np.unique(self.values[rows], return_inverse=True)
        return replace(
            self, values=codes.astype(float), levels=[self.levels[int(code)] for code in used]
        )


def as_factor(column: Column, notes: Notes, named: Collection[str] = ()) -> Variable:
    """A value that the config has `named` is a level even if it looks like a missing one."""
    real = {column.key(value) for value in named}
    dash_is_negative = "+" in column.cells
    spellings: dict[str, Counter[str]] = {}
    keys = [column.key(cell) for cell in column.cells]
    blanks = Counter[str]()
    for key, cell in zip(keys, column.cells, strict=True):
        is_dash = key in ("-", "--", "–", "—") and not dash_is_negative
        if key in real or not (is_missing(cell) or is_dash):
            spellings.setdefault(key, Counter())[as_text(cell)] += 1
        elif cell:
            blanks[as_text(cell)] += 1
    for spelling, count in blanks.items():
        notes.count_cells(f"{spelling!r} was read as missing", column.name, count)
    order = sorted(spellings, key=natural_order)
    if len(order) <= limits.FEW_CATEGORIES:
        stated = [column.key(value) for value in column.order] or in_time_order(order) or []
        order.sort(key=lambda key: stated.index(key) if key in stated else len(stated))
    levels = [
        min(
            spellings[key].items(), key=lambda item: (narrow(item[0]) != item[0], -item[1], item[0])
        )[0]
        for key in order
    ]
    for key, level in zip(order, levels, strict=True):
        for spelling in sorted(spellings[key].keys() - {level}):
            notes.count_cells(
                f"{spelling!r} was read as {level!r}", column.name, spellings[key][spelling]
            )
    positions = {key: float(position) for position, key in enumerate(order)}
    by_level = {level: spellings[key] for key, level in zip(order, levels, strict=True)}
    notes.add(misspelt_levels(column, by_level, real))
    values = np.array([positions.get(key, np.nan) for key in keys])
    return Variable(column.name, values, levels, column.exact_case, column.is_identifier)


def as_variable(column: Column, categorical: Collection[str], notes: Notes) -> Variable:
    """A factor if the config says so or no cell is a number; otherwise every cell must be one."""
    if column.name in categorical:
        return as_factor(column, notes)
    if has_numbers(column):
        return Variable(column.name, as_numbers(column, notes))
    factor = as_factor(column, notes)
    measured = [level for level in factor.levels or [] if _MEASUREMENT.fullmatch(level)]
    if len(measured) > _MOST_LEVELS_THAT_LOOK_MEASURED:
        name = column.name
        sentence = (
            f"{column.place(column.cells.index(measured[0]))}: values such as "
            f"{some_of(map(repr, measured), 2)} look like numbers with text attached. Are they?"
        )
        number = {name: {"from": name, "pattern": "-?[0-9][0-9.,]*"}}
        answers = (
            answer("They are numbers.", derive=number),
            answer("They are categories.", categorical=[name]),
        )
        raise StopError(stop("numbers-with-text", sentence, *answers))
    return factor
