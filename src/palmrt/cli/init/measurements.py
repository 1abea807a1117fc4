"""Guessing what the responses are: counts, gates, parts of a whole, or skewed values."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from palmrt.cohort.gating import tree_of
from palmrt.cohort.scales import sum_to_a_whole
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.notes import Notes
from palmrt.inference.descriptive import skewness
from palmrt.tables import vocabulary as words
from palmrt.tables.gates import count_ancestors
from palmrt.tables.numbers import as_numbers, read_number
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.recognition import are_no_counts, look_like_counts, total_among
from palmrt.tables.table import Column, Table

_FEWEST_FOR_A_TYPICAL_TYPE = 6
"""Among fewer, two or three changed types would already move the median."""


@dataclass(frozen=True)
class Scale:
    skewed: int = 0
    """How many responses the logarithm makes more symmetric; 0 if any value is negative."""
    are_counts: bool = False
    are_gates: bool = False
    """Whether they are counts whose names give a tree."""
    parent: str | None = None
    """Of counts: a column that holds all the cells."""
    can_be_centred: bool = False
    """Whether they are enough parts of one whole, and every sample has them all."""


def _numbers_in(column: Column) -> Floats:
    """Whatever can be read as one, in a column that may hold text too."""
    if plain := plain_numbers(column):
        return plain.values
    readings = filter(None, map(read_number, column.cells))
    return np.array([r.comma if r.point is None else r.point for r in readings], dtype=float)


def _count_skewed(columns: list[Column]) -> int:
    count = 0
    for values in map(_numbers_in, columns):
        if (values < 0).any():
            return 0
        if len(np.unique(positive := values[values > 0])) > 2:
            # Half a unit of skewness is where a histogram starts to look lopsided.
            count += skewness(positive) > max(0.5, abs(skewness(np.log(positive))))
    return count


def _values(columns: list[Column]) -> Floats | None:
    with suppress(InputError, ValueError):
        return np.column_stack([as_numbers(column, Notes()) for column in columns])
    return None


def _parent(columns: list[Column], counts: Floats) -> int | None:
    """Find the sum of the other counts, or else the smallest named whole that holds them."""
    if (total := total_among(counts)) is not None:
        return total
    is_whole = np.array([words.names_a_whole(column.name) for column in columns])
    largest = np.nanmax(counts[:, ~is_whole], axis=1, initial=0)
    holding = [int(k) for k in np.flatnonzero(is_whole) if not (counts[:, k] < largest).any()]
    parent = min(holding, key=lambda k: np.nansum(counts[:, k]), default=None)
    return None if is_whole.all() else parent


def _counted_gates(table: Table, columns: list[Column]) -> list[Column]:
    """The counts that lie within another. An export may have their frequencies beside them."""
    above = count_ancestors(tree_of(table), list(table.columns))
    gates = [column for column in columns if above.get(column.name)]
    counts = _values(gates)
    return gates if counts is not None and not (counts % 1 > 0).any() else []


def _can_be_centred(values: Floats, wholes: Floats | None) -> bool:
    is_missing = np.isnan(values)
    is_complete = (is_missing.any(axis=1) == is_missing.all(axis=1)).all()
    common = ((values == 0).mean(axis=0) <= 0.5).sum()
    is_enough = is_complete and common >= _FEWEST_FOR_A_TYPICAL_TYPE
    return bool(is_enough and sum_to_a_whole(values, wholes))


def guess_scale(table: Table, columns: list[Column], are_cells: bool) -> tuple[list[Column], Scale]:
    """With those of the columns that remain responses."""
    if gates := _counted_gates(table, columns):
        return gates, Scale(are_counts=True, are_gates=True)
    uncounted = [column for column in columns if words.names_no_count(column.name)]
    if are_no_counts([column.name for column in columns]) and not are_cells:
        measured = [c for c in columns if c in uncounted or not words.names_a_whole(c.name)]
        return measured, Scale(_count_skewed(measured))
    values = _values(columns)
    if values is not None and uncounted and not are_cells and look_like_counts(values):
        return guess_scale(table, [c for c in columns if c not in uncounted], are_cells)
    if values is None or not (are_cells or look_like_counts(values)):
        is_whole = values is not None and _can_be_centred(values, None)
        return columns, Scale(_count_skewed(columns), can_be_centred=is_whole)
    if are_cells or (k := _parent(columns, values)) is None:
        is_whole = _can_be_centred(values, values.sum(axis=1))
        return columns, Scale(are_counts=True, can_be_centred=is_whole)
    # A named whole that holds the parent, as single cells hold the live ones, is no part of it.
    is_outer = (values >= values[:, [k]]).mean(axis=0) > 0.5
    parts = [j for j, c in enumerate(columns) if not (is_outer[j] and words.names_a_whole(c.name))]
    parts = [j for j in parts if j != k]
    is_whole = _can_be_centred(values[:, parts], values[:, k])
    scale = Scale(are_counts=True, parent=columns[k].name, can_be_centred=is_whole)
    return [columns[j] for j in parts], scale
