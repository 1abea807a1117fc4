"""Recognising a table that is long, has a row for each cell, or holds counts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import yaml_text
from palmrt.config.blocks import CellLayout, LongLayout
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number
from palmrt.tables.table import Column, Table

_MOST_COLUMNS = 300
"""No long or per-cell table has more, and a wide one is not worth searching."""
_FEWEST_CELLS = 10
"""The rows of a sample, on average, that are too many for its visits."""
_MANY_NAMES, _MOST_VALUES = 12, 6
"""More names than a study has conditions; and the measures that an export gives of each."""
_LEAST_FILL = 0.5
"""The share of all pairs of a sample and a population that a long table has."""


def look_like_counts(values: Floats) -> bool:
    """Whole numbers, too large for percentages or scores."""
    if values.shape[1] < 2:
        return False
    for row in values:  # one at a time, as the first nearly always settles it
        present = row[np.isfinite(row)]
        if (present < 0).any() or (present != present.round()).any():
            return False
    is_large = (values > 100) & np.isfinite(values)
    return bool(is_large.any() or np.median(np.nansum(values, axis=1)) > 110)


def _keys(columns: Sequence[Column]) -> list[tuple[object, ...]]:
    return list(zip(*(column.cells for column in columns), strict=True))


def _is_numeric(column: Column) -> bool:
    return not mostly_text(column.cells) and any(read_number(cell) for cell in column.cells[:200])


def _varies_within(column: Column, samples: Sequence[object]) -> bool:
    pairs = {
        (s, cell) for s, cell in zip(samples, column.cells, strict=True) if not is_missing(cell)
    }
    return len(pairs) > len({sample for sample, _ in pairs})


@dataclass(frozen=True)
class Recognised:
    layout: LongLayout | CellLayout
    is_sure: bool
    """Whether it could hardly be anything else."""

    @property
    def yaml(self) -> str:
        def listed(names: list[str]) -> str:
            return (
                yaml_text(names[0]) if len(names) == 1 else f"[{', '.join(map(yaml_text, names))}]"
            )

        sample, name = listed(self.layout.sample), listed(self.layout.name)
        if isinstance(self.layout, CellLayout):
            return f"cells: {{sample: {sample}, type: {name}}}"
        return f"long: {{sample: {sample}, name: {name}, value: {yaml_text(self.layout.value)}}}"


class _Columns:
    """A table's columns, by the parts that they could play."""

    def __init__(self, table: Table) -> None:
        self.rows, self.all = len(table), list(table.columns.values())
        self.distinct = {column.name: len(set(column.cells)) for column in self.all}
        repeating = [c for c in self.all if 2 <= self.distinct[c.name] <= 0.75 * self.rows]
        self.numbers = [column for column in self.all if _is_numeric(column)]
        texts = [column for column in repeating if mostly_text(column.cells)]
        named = [c for c in repeating if words.names_a_population(c.name)]
        # Names come before cluster numbers, and a population before its parent or its statistic.
        self.populations = sorted(
            (c for c in named if mostly_text(c.cells) or words.names_only_clusters(c.name)),
            key=lambda c: (
                not mostly_text(c.cells),
                "name" not in c.name.casefold(),
                -self.distinct[c.name],
            ),
        )
        named_samples = (
            c
            for c in repeating
            if words.names_a_sample(c.name) and not words.names_a_population(c.name)
        )
        self.samples = sorted(named_samples, key=lambda column: -self.distinct[column.name])
        self.visits = [column for column in repeating if words.names_a_visit(column.name)]
        taken = {column.name for column in [*self.populations, *self.visits]}
        self.texts = [c for c in texts if c.name not in taken and not words.names_a_group(c.name)]

    def sample_choices(self) -> Iterator[list[Column]]:
        yield from ([column] for column in self.samples)
        yield from ([column, visit] for column in self.samples[:2] for visit in self.visits)
        yield from ([column] for column in self.texts if column not in self.samples)

    def value(
        self, samples: Sequence[object], taken: Sequence[Column]
    ) -> tuple[Column | None, int]:
        """The likeliest column of values, and how many there are."""
        names = {column.name for column in taken}
        others = (c for c in self.numbers if c.name not in names and c.header)
        found = [
            c for c in others if _varies_within(c, samples) and not words.names_a_sample(c.name)
        ]
        ranked = sorted(
            found, key=lambda c: (not words.names_a_value(c.name), not words.names_a_count(c.name))
        )
        return next(iter(ranked), None), len(found)


def _as_long(
    columns: _Columns, sample: list[Column], name: list[Column], is_named: bool
) -> Recognised | None:
    samples, names = _keys(sample), _keys(name)
    pairs = len(set(zip(samples, names, strict=True)))
    # A few repeats are mistakes, which the reading of a long table will name.
    if pairs < 0.98 * columns.rows - 1 or pairs < _LEAST_FILL * len(set(samples)) * len(set(names)):
        return None
    value, count = columns.value(samples, [*sample, *name])
    if value is None:
        return None
    is_generic = words.is_only_a_measure(value.name)
    of_cells = (
        sum(words.looks_like_cells(str(cell)) for cell in set(name[-1].cells))
        > columns.distinct[name[-1].name] / 2
    )
    if not (is_named and (is_generic or of_cells or count == 1)) and not (of_cells and count == 1):
        return None
    layout = LongLayout(
        sample=[c.name for c in sample], name=[c.name for c in name], value=value.name
    )
    return Recognised(layout, is_sure=is_named and is_generic)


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


def _by_structure(columns: _Columns) -> Recognised | None:
    """A column of names that repeats in full for each sample, whatever the headers say."""
    by_digits = sorted(columns.texts[:12], key=_digit_share)
    for (sample,) in (choice for choice in columns.sample_choices() if len(choice) == 1):
        for name in (c for c in by_digits if c is not sample and _could_name_responses(c, columns)):
            count, pairs = columns.distinct[name.name], len(set(_keys([sample, name])))
            if pairs < 0.95 * columns.rows or pairs < 0.9 * count * columns.distinct[sample.name]:
                continue
            if sample not in columns.samples and _digit_share(sample) <= _digit_share(name):
                continue
            values = [
                c
                for c in columns.numbers
                if c.header and _varies_within(c, sample.cells) and _varies_within(c, name.cells)
            ]
            # A name's own attributes, such as its limit of detection, show that it is no visit.
            has_twin = any(
                c is not name and columns.distinct[c.name] > 1 and not _varies_within(c, name.cells)
                for c in columns.all
            )
            if not 0 < len(values) <= (_MOST_VALUES if has_twin and count > 3 else 1):
                continue
            is_sure = len(values) == 1 and (count >= _MANY_NAMES or (has_twin and count > 4))
            value = min(values, key=lambda column: not words.names_a_value(column.name))
            layout = LongLayout(sample=[sample.name], name=[name.name], value=value.name)
            return Recognised(layout, is_sure or (count >= _MANY_NAMES and has_twin))
    return None


def _as_cells(columns: _Columns) -> Recognised | None:
    for sample in columns.samples if columns.populations else ():
        kinds = Counter(zip(sample.cells, columns.populations[0].cells, strict=True))
        if columns.rows >= max(_FEWEST_CELLS * columns.distinct[sample.name], 2 * len(kinds)):
            layout = {"sample": sample.name, "type": columns.populations[0].name}
            return Recognised(CellLayout.model_validate(layout), is_sure=True)
    return None


def recognise(table: Table) -> Recognised | None:
    """None for a table that seems to have a row for each sample."""
    if len(table.columns) > _MOST_COLUMNS:
        return None
    # A row of units, or a note, would spoil the pattern.
    ends = (*range(min(len(table), 3)), *range(max(len(table) - 3, 3), len(table)))
    notes = {r for r in ends if not any(read_number(c.cells[r]) for c in table.columns.values())}
    columns = _Columns(table.without(notes) if len(notes) < len(ends) - 2 else table)
    likely = columns.populations[:4]
    in_order = [column for column in columns.all if column in likely]
    choices = [[column] for column in likely] + [list(pair) for pair in combinations(in_order, 2)]
    unnamed = [[column] for column in columns.texts[:6]]
    for sample in list(columns.sample_choices())[:10]:
        for name in [*choices, *unnamed]:
            if name[0] not in sample and (
                found := _as_long(columns, sample, name, name in choices)
            ):
                return found
    return _by_structure(columns) or _as_cells(columns)
