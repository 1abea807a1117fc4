"""Recognising a table that is long, has a row for each cell, or holds counts."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.arrays import Floats, Indices
from palmrt.config.blocks import CellLayout, LongLayout
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import Cell, as_text, id_key, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number
from palmrt.tables.people import is_named_like_people
from palmrt.tables.table import Column, Table

_MOST_COLUMNS = 300
"""No long or per-cell table has more, and a wide one is not worth searching."""
_FEWEST_CELLS = 10
"""The rows of a sample, on average, that are too many for its visits."""
_MANY_NAMES = 12
_MOST_VALUES = 6
"""More names than a study has conditions; and the measures that an export gives of each."""
_MOST_REPLICATES = 4
_MOST_LABELS = 4
_FEWEST_IN_A_TABLE_OF_CELLS = 100
_BARCODE = re.compile("[ACGT]{12,}")
_names_a_cells_quality = words.Vocabulary(
    "n (?:count|feature) rna|n genes|total counts|percent mt|pct counts mt"
)
_FULL = 0.9
_LEAST_FILL = 0.5
_SPARSEST = 0.1
"""Shares of all pairs of a sample and a population. The fewer a table has, the more else must show
that it is long.
"""


_MOST_CELLS = 2**53
"""Beyond it, every float is a whole number."""


def look_like_counts(values: Floats) -> bool:
    """Whole numbers, too large for percentages or scores."""
    if values.shape[1] < 2:
        return False
    for row in values:  # one at a time, as the first nearly always settles it
        present = row[np.isfinite(row)]
        if (
            (present < 0).any()
            or (present > _MOST_CELLS).any()
            or (present != present.round()).any()
        ):
            return False
    is_large = (values > 100) & np.isfinite(values)
    return bool(is_large.any() or np.median(np.nansum(values, axis=1)) > 110)


def are_no_counts(names: Collection[str]) -> bool:
    """Say whether most of the columns are named like intensities or concentrations."""
    return 2 * sum(map(words.names_no_count, names)) > len(names)


def total_among(values: Floats) -> int | None:
    """Find the column that is the sum of all the others, in every row that has them all."""
    rows = values[~np.isnan(values).any(axis=1)]
    if values.shape[1] < 3 or len(rows) < 3 or not rows.any():
        return None
    largest = int(rows.sum(axis=0).argmax())
    return largest if np.allclose(2 * rows[:, largest], rows.sum(axis=1), rtol=1e-6) else None


def larger_than_the_rest(values: Floats) -> int | None:
    """Find the column that is at least the sum of all the others, in every row."""
    rows = values[~np.isnan(values).any(axis=1)]
    if values.shape[1] < 3 or len(rows) < 3:
        return None
    largest = int(rows.sum(axis=0).argmax())
    return largest if (2 * rows[:, largest] >= rows.sum(axis=1)).all() else None


def _is_numeric(column: Column) -> bool:
    return not mostly_text(column.cells) and any(read_number(cell) for cell in column.cells[:200])


@dataclass(frozen=True)
class Recognised:
    layout: LongLayout | CellLayout
    is_sure: bool
    """Whether it could hardly be anything else."""
    merit: tuple[int, ...] = ()
    """What speaks for it, the weightiest first."""
    is_by_words: bool = False
    """Whether the headers or the names of cells speak for it, and not the pattern of rows alone."""
    other_values: tuple[str, ...] = ()
    """The further columns of a long table that could hold the values."""

    @property
    def keys(self) -> dict[str, Any]:
        """Those of a table's block that read it so."""
        kind = "cells" if isinstance(self.layout, CellLayout) else "long"
        written = self.layout.written().items()
        return {kind: {key: v[0] if len(v) == 1 else v for key, v in written}}


Key = tuple[Column, ...]
"""The columns that together name a sample, or a population."""


def _names_samples(name: str) -> bool:
    is_of_visits = words.names_a_visit(name)  # such as `visit_id`
    return is_named_like_people(name) or (words.names_a_sample(name) and not is_of_visits)


def _tells_samples_apart(column: Column) -> bool:
    if words.tells_samples_apart(column.name):
        return True
    is_unnamed = not (words.names_a_population(column.name) or _names_samples(column.name))
    return is_unnamed and mostly_text(column.cells) and words.holds_occasions("", column.cells)


def _holds_responses(column: Column) -> bool:
    """Say whether most of its values are names of cells or analytes, and none that of a control."""
    values = [str(cell) for cell in set(column.cells) if not is_missing(cell)]
    others = [value for value in values if not words.looks_like_a_response(value)]
    return len(others) <= len(values) / 2 and not any(map(words.looks_like_controls, others))


class _Columns:
    """A table's columns, by the parts that they could play."""

    def __init__(self, table: Table, known_ids: Collection[str]) -> None:
        self.rows = len(table)
        self.all = list(table.columns.values())
        self._codes: dict[tuple[str, ...], Indices] = {}
        self.distinct = {column.name: len(set(column.cells)) for column in self.all}
        repeating = [c for c in self.all if 2 <= self.distinct[c.name] <= 0.75 * self.rows]
        repeating.sort(key=lambda column: -self.distinct[column.name])
        self.numbers = [column for column in self.all if column.header and _is_numeric(column)]
        texts = [column for column in repeating if mostly_text(column.cells)]
        self.in_the_sheet = [c for c in repeating if _is_mostly_among(c, known_ids)]
        named = [c for c in repeating if words.names_a_population(c.name)]
        occasions = [c for c in repeating if _tells_samples_apart(c)]
        # Names come before cluster numbers, and a population before its parent or its statistic.
        self.populations = sorted(
            (c for c in named if c in texts or words.names_only_clusters(c.name)),
            key=lambda c: (c not in texts, "name" not in c.name.casefold()),
        )
        self.named = list(self.populations)
        """Those of the populations' columns whose headers say what they are."""
        unnamed = (c for c in texts if c not in named and c not in occasions)
        self.populations += [column for column in unnamed if _holds_responses(column)]
        others = (c for c in repeating if c not in named and c not in self.populations)
        self.samples = [column for column in others if _names_samples(column.name)]
        self.occasions = [column for column in occasions if column not in self.samples]
        self.replicates = [c for c in repeating if words.names_a_replicate(c.name)]
        self.texts = [c for c in texts if c not in self.populations and c not in self.occasions]

    def codes(self, key: Key) -> Indices:
        """Number the rows so that those which agree in these columns have one number."""
        names = tuple(column.name for column in key)
        if names not in self._codes:
            if len(key) == 1:
                values = np.array(key[0].cells, dtype=object)
            else:
                values = self.codes(key[:-1]) * self.rows + self.codes(key[-1:])
            self._codes[names] = pd.factorize(values)[0]
        return self._codes[names]

    def count(self, key: Key) -> int:
        return int(self.codes(key).max()) + 1

    def varies_within(self, column: Column, key: Key) -> bool:
        stated = ~pd.Series(column.cells, dtype=object).isin(_missing_in(column)).to_numpy()
        pairs = self.codes((*key, column))[stated]
        return len(np.unique(pairs)) > len(np.unique(self.codes(key)[stated]))

    def sample_keys(self) -> list[Key]:
        """List single columns, and then a person's column with what tells their samples apart."""
        named = self.in_the_sheet[:2] or self.samples[:6]
        unnamed = [] if self.in_the_sheet else [c for c in self.texts[:6] if c not in named]
        keys: list[Key] = [(column,) for column in (*named, *unnamed)]
        for person in (*named[:3], *unnamed[:1]):
            others = (c for c in (*self.occasions[:6], *self.replicates[:1]) if c is not person)
            occasions = [c for c in others if self.count((person, c)) > self.count((person,))]
            keys += [(person, *more) for n in (1, 2) for more in combinations(occasions, n)]
        return keys

    def name_keys(self) -> list[Key]:
        """List single columns, and then a population's column after its parent or its panel."""
        likely = self.populations[:4]
        unnamed = [c for c in self.texts[:12] if c not in self.in_the_sheet]
        in_order = [column for column in self.all if column in likely]
        panels = [c for c in unnamed if words.names_a_panel(c.name)]
        keys: list[Key] = [(column,) for column in (*likely, *unnamed)]
        keys += combinations(in_order, 2)
        return keys + [(panel, column) for panel in panels for column in likely]


def _missing_in(column: Column) -> list[Cell]:
    return [cell for cell in set(column.cells) if is_missing(cell)]


def _is_mostly_among(column: Column, ids: Collection[str]) -> bool:
    """Small numbers are the ids of a sheet by chance, unless the column's name says so too."""
    if not ids or not (words.names_a_sample(column.name) or mostly_text(column.cells)):
        return False
    own = {id_key(cell) for cell in set(column.cells)}
    return len(own) > 3 and 2 * sum(key in ids for key in own) > len(own)


def _digit_share(column: Column) -> float:
    text = "".join(map(str, set(column.cells)))
    return sum(map(str.isdigit, text)) / len(text)


def _could_name_responses(column: Column, columns: _Columns) -> bool:
    """Visits, conditions and replicates also repeat in full for each sample."""
    values = [str(cell) for cell in set(column.cells)]
    is_of_visits = sum(map(words.looks_like_a_visit, values)) > len(values) / 2
    is_named_otherwise = words.names_lab_work(column.name) or column in columns.samples[:1]
    has_controls = any(map(words.looks_like_controls, values)) and len(values) < _MANY_NAMES
    return len(values) > 2 and not (is_of_visits or is_named_otherwise or has_controls)


def _are_whole(column: Column) -> bool:
    return not any(mark in as_text(cell) for cell in column.cells[:200] for mark in ".,")


def _values(columns: _Columns, sample: Key, name: Key) -> list[Column]:
    """List the columns that could hold the values, the likeliest first."""
    others = [c for c in columns.numbers if c not in (*sample, *name)]
    others = [column for column in others if not _names_samples(column.name)]
    found = [column for column in others if columns.varies_within(column, sample)]
    found = [column for column in found if columns.varies_within(column, name)] or found

    def rank(column: Column) -> tuple[bool, ...]:
        is_a_value = words.names_a_value(column.name)
        # `NPX` is the value itself, and `ExtNPX` a step on the way to it.
        is_qualified = not words.is_only_a_measure(column.name)
        is_a_count = words.names_a_count(column.name)
        return not is_a_value, is_a_value and is_qualified, not is_a_count, _are_whole(column)

    return sorted(found, key=rank)


def _as_long(columns: _Columns, sample: Key, name: Key) -> Recognised | None:
    """Read a table as long if these keys tell its rows apart, and it has little but one value."""
    names = columns.count(name)
    places = columns.count(sample) * names
    # A few repeats are mistakes, which the reading of a long table will name.
    fewest = 0.98 * columns.rows - 1
    if places < fewest or columns.count((*sample, *name)) < fewest:
        return None
    values = _values(columns, sample, name)
    if not values:
        return None
    fill = columns.rows / places
    label = name[-1]
    is_named = label in columns.named
    is_generic = words.is_only_a_measure(values[0].name)
    of_cells = _holds_responses(label)
    # The responses' names stand either in the headers or in a column.
    has_few_values = len(values) <= _MOST_VALUES
    has_plain_headers = not any(words.looks_like_a_response(column.name) for column in values)
    signs = is_named + is_generic + of_cells + (len(values) == 1)
    is_by_words = (is_named and signs > 1) or (of_cells and len(values) == 1)
    is_by_words |= of_cells and has_few_values and has_plain_headers
    is_by_words = is_by_words and (fill >= _LEAST_FILL or (is_generic and fill >= _SPARSEST))
    # A name's own attributes, such as its limit of detection, show that it is no visit.
    others = (c for c in columns.all if c not in name and columns.distinct[c.name] > 1)
    has_twin = fill >= _FULL and any(not columns.varies_within(c, name) for c in others)
    is_by_structure = _could_name_responses(label, columns) and (
        (fill >= _FULL and len(values) <= (_MOST_VALUES if has_twin and names > 3 else 1))
        or (fill >= _SPARSEST and is_generic and len(values) == 1)
    )
    if not (is_by_words or is_by_structure):
        return None
    is_sure = (is_named and is_generic) or (names >= _MANY_NAMES and has_twin)
    is_sure |= len(values) == 1 and (names >= _MANY_NAMES or (has_twin and names > 4))
    layout = LongLayout(
        sample=[c.name for c in sample], name=[c.name for c in name], value=values[0].name
    )
    is_a_sample = sample[0] in (*columns.in_the_sheet, *columns.samples)
    has_more_digits = _digit_share(sample[0]) > _digit_share(label)
    repeats = columns.rows - columns.count((*sample, *name))
    merit = (not repeats, is_named, is_a_sample, of_cells, is_a_sample or has_more_digits)
    others_named = tuple(column.name for column in values[1:])
    merits = (*merit, -len(sample) - len(name))
    return Recognised(layout, is_sure, merits, is_by_words, others_named)


def _with_repeats(columns: _Columns) -> Recognised | None:
    """Read a table that has a sample's population on many rows, which are usually its cells.

    A person's cells of two conditions, tissues or days are two samples.
    """
    for person in columns.in_the_sheet + columns.samples if columns.populations else ():
        sample: Key = (person,)
        for occasion in columns.occasions:
            if occasion is not person and columns.varies_within(occasion, sample):
                sample = (*sample, occasion)
        kind = columns.populations[0]
        sizes = np.bincount(columns.codes((*sample, kind)))
        if columns.rows < max(_FEWEST_CELLS * columns.count(sample), 2 * len(sizes)):
            continue
        keys = {"sample": [column.name for column in sample]}
        values = _values(columns, sample, (kind,))
        # Nobody counts two cells of every type. Those are duplicates, which the reading will name.
        is_even = np.bincount(sizes).max() >= _FULL * len(sizes) and sizes.max() <= _MOST_REPLICATES
        if is_even and values:
            layout = LongLayout(name=[kind.name], value=values[0].name, **keys)
            return Recognised(layout, is_sure=False, is_by_words=True)
        return Recognised(CellLayout.model_validate(keys | {"type": kind.name}), is_sure=True)
    return None


def has_barcodes(table: Table) -> bool:
    """Say whether the rows are named as single cells are, or have their measures of quality."""
    firsts = (as_text(column.cells[0]) for column in list(table.columns.values())[:3])
    is_named = any(map(_BARCODE.search, firsts))
    return len(table) >= _FEWEST_IN_A_TABLE_OF_CELLS and (
        is_named or sum(map(_names_a_cells_quality, table.columns)) > 1
    )


def _cells_of_unnamed_samples(table: Table, columns: _Columns) -> list[Recognised]:
    """Where no column is named like a sample, any of the labels may tell the samples apart."""
    if not columns.populations:
        return []
    kind = columns.populations[0]
    labels = [c for c in columns.all if c in (*columns.texts, *columns.occasions)][:_MOST_LABELS]
    is_large = columns.rows >= _FEWEST_IN_A_TABLE_OF_CELLS and _holds_responses(kind)
    if not labels or not (is_large or has_barcodes(table)):
        return []
    keys = [tuple(labels), *combinations(labels, 1), *combinations(labels, 2)]
    layouts = (
        CellLayout.model_validate({"sample": [column.name for column in key], "type": kind.name})
        for key in keys
        if 2 * columns.count((*key, kind)) <= columns.rows
    )
    return _distinct([Recognised(layout, is_sure=False) for layout in layouts], columns)[:4]


def _distinct(readings: list[Recognised], columns: _Columns) -> list[Recognised]:
    """Keep the first of those that divide the rows into the same samples."""
    by_name = {column.name: column for column in columns.all}
    kept: dict[bytes, Recognised] = {}
    for reading in readings:
        codes = columns.codes(tuple(by_name[name] for name in reading.layout.sample))
        kept.setdefault(codes.tobytes(), reading)
    return list(kept.values())


def readings_of(table: Table, known_ids: Collection[str] = ()) -> list[Recognised]:
    """List the equally likely ways in which a table has several rows for each sample.

    There are none if it seems to have one row for each. `known_ids` are those of a sample sheet.
    """
    if len(table.columns) > _MOST_COLUMNS:
        return []
    # A row of units, or a note, would spoil the pattern.
    ends = (*range(min(len(table), 3)), *range(max(len(table) - 3, 3), len(table)))
    notes = {r for r in ends if not any(read_number(c.cells[r]) for c in table.columns.values())}
    columns = _Columns(table.without(notes) if len(notes) < len(ends) - 2 else table, known_ids)
    pairs = product(columns.sample_keys(), columns.name_keys())
    apart = ((sample, name) for sample, name in pairs if not any(c in sample for c in name))
    readings = [found for sample, name in apart if (found := _as_long(columns, sample, name))]
    if not readings:
        repeats = _with_repeats(columns)
        return [repeats] if repeats else _cells_of_unnamed_samples(table, columns)
    best = max(reading.merit for reading in readings)
    return _distinct([reading for reading in readings if reading.merit == best], columns)
