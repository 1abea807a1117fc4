"""From a row for each sample and population, or a tally of cells, to a row for each sample."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from palmrt.common import limits
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Message, Notes, answer, stop
from palmrt.config.blocks import CellLayout, LongLayout
from palmrt.tables.cell_values import (
    UNMEASURED,
    Cell,
    as_text,
    id_text,
    is_missing,
    natural_order,
)
from palmrt.tables.markers import CountedCells, Intensities, cells_name, medians_of, response_name
from palmrt.tables.table import Column, Table, id_keys
from palmrt.tables.tallying import COUNT, varies_within_a_sample


def sample_keys(table: Table, layout: LongLayout | CellLayout, key: str) -> list[tuple[str, ...]]:
    """Of each row; empty if it names no sample."""
    parts = [id_keys(table, table.column(name, f"{key}.sample").name) for name in layout.sample]
    return [keys if all(keys) else () for keys in zip(*parts, strict=True)]


def _population_names(table: Table, layout: LongLayout | CellLayout, key: str) -> list[str]:
    """Of each row: its parts joined by a slash, as in a gate's path. Empty if it names none."""
    word = "name" if isinstance(layout, LongLayout) else "type"
    columns = [table.column(name, f"{key}.{word}").cells for name in layout.name]
    return [
        "/".join(id_text(part) for part in parts if not is_missing(part))
        for parts in zip(*columns, strict=True)
    ]


def rows_of_samples(
    column: Column, samples: Sequence[tuple[str, ...]]
) -> dict[tuple[str, ...], int] | str:
    """For each sample a row with the column's one value there; or why there is no one value."""
    rows: dict[tuple[str, ...], int] = {}
    for row, (sample, cell) in enumerate(zip(samples, column.cells, strict=True)):
        known = column.cells[rows.setdefault(sample, row)]
        if cell == known or is_missing(cell) or not sample:
            continue
        if is_missing(known):
            rows[sample] = row
        elif column.key(cell) != column.key(known):
            return varies_within_a_sample(column.name, column.row_place(row), cell, known)
    return rows


def _refuse_repeat(
    table: Table, layout: LongLayout, name: str, first: int, second: int
) -> InputError:
    sample = table.columns[layout.sample[0]]
    value = table.columns[layout.value]
    differing = [
        other
        for other, column in table.columns.items()
        if column.cells[first] != column.cells[second] and other != layout.value
    ]
    advice = (
        f"They differ in {some_of(map(repr, differing), 4)}: add the column that tells them apart "
        "to `name` or `sample`, or choose between them with `keep`."
        if differing
        else "Remove one of them."
    )
    return InputError(
        f"{value.place(second)}: the sample {as_text(sample.cells[second])!r} has the population "
        f"{name!r} here, and also in {value.row_place(first)}. {advice}"
    )


def without_repeats(table: Table, layout: LongLayout | CellLayout, key: str) -> Table:
    """For a guess at a config, which must not stop where the run will."""
    pairs = list(
        zip(sample_keys(table, layout, key), _population_names(table, layout, key), strict=True)
    )
    firsts = {pair: row for row, pair in reversed(list(enumerate(pairs)))}
    return table.take(sorted(firsts.values())) if isinstance(layout, LongLayout) else table


def _spelt_alike(names: Sequence[str], table: Table, column: Column) -> Iterator[Message]:
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault("".join(name.casefold().split()), []).append(name)
    for first, *others in spellings.values():
        if others and not column.exact_case:
            yield stop(
                "misspelt-value",
                f"{table.name}: {some_of(map(repr, [first, *others]))} differ only in letter case "
                "or spaces. Are they one population?",
                answer("They are one.", recode={column.name: dict.fromkeys(others, first)}),
                answer("They differ.", case_sensitive=[column.name]),
            )


def _medians(
    counts: Column, blocks: list[list[Intensities]], layout: CellLayout, notes: Notes
) -> dict[str, Column]:
    """Of one type: a column for each marker, and one for its number of cells."""
    medians = np.array([medians_of(own, len(layout.markers), layout.min_cells) for own in blocks])
    if lacking := int(np.isnan(medians).any(axis=1).sum()):
        notes.explain(
            f"{counts.name}: medians are missing in {counted(lacking, 'sample')}, for want of "
            f"{layout.min_cells} cells with a value."
        )
    name = cells_name(counts.name)
    columns = {name: replace(counts, name=name, header=name, is_metadata=True)}
    for marker, values in zip(layout.markers, medians.T.tolist(), strict=True):
        name = response_name(counts.name, marker)
        cells: list[Cell] = [UNMEASURED if math.isnan(value) else value for value in values]
        columns[name] = replace(counts, name=name, header=name, cells=cells, is_metadata=False)
    return columns


def widened(table: Table, layout: LongLayout | CellLayout, key: str, notes: Notes) -> Table:
    samples = sample_keys(table, layout, key)
    names = _population_names(table, layout, key)
    is_long = isinstance(layout, LongLayout)
    values = (
        table.column(layout.value, f"{key}.value")
        if isinstance(layout, LongLayout)
        else table.columns[COUNT]
    )
    order = {sample: k for k, sample in enumerate(dict.fromkeys(filter(None, samples)))}
    populations = list(
        dict.fromkeys(name for name, s in zip(names, samples, strict=True) if name and s)
    )
    if not populations:
        raise InputError(f"{key}: no row of {table.name} names both a sample and a population.")
    if len(populations) > limits.COLUMNS or len(order) * len(populations) > limits.CELLS:
        raise InputError(
            f"{key}: {table.name} would give {len(order):,} samples of {len(populations):,} "
            "populations, which is beyond the limits. Check the columns that name them."
        )
    rows = {name: [-1] * len(order) for name in populations}
    counts = {name: [0.0] * len(order) for name in populations}
    unnamed = 0.0
    blocks: dict[tuple[str, int], list[Intensities]] = defaultdict(list)
    for row, (sample, name) in enumerate(zip(samples, names, strict=True)):
        size = 1.0 if is_long else float(values.cells[row])
        if not (sample and name):
            unnamed += size
            continue
        if isinstance(layout, LongLayout) and (first := rows[name][order[sample]]) >= 0:
            raise _refuse_repeat(table, layout, name, first, row)
        rows[name][order[sample]] = row
        counts[name][order[sample]] += size
        if isinstance(cells := values.cells[row], CountedCells):
            blocks[name, order[sample]] += cells.blocks

    lines = list(range(len(order)))
    left_behind = dict(table.left_behind)
    columns: dict[str, Column] = {}
    for name, column in table.columns.items():
        if name in (*layout.name, values.name):
            left_behind[name] = f"{name!r} became the populations' columns. Name one of those."
        elif isinstance(chosen := rows_of_samples(column, samples), str):
            left_behind[name] = chosen
        else:
            columns[name] = replace(
                column.gathered([chosen[s] for s in order], lines), is_metadata=True
            )
    # Cells come in no order, so neither would their types.
    for name in populations if is_long else sorted(populations, key=natural_order):
        if name in columns:
            raise InputError(
                f"{table.name}: a population is called {name!r}, as a column is. `recode` it."
            )
        column = replace(
            values.gathered(rows[name], lines), name=name, header=name, is_identifier=False
        )
        column = column if is_long else replace(column, cells=list(counts[name]))
        if isinstance(layout, CellLayout) and layout.markers:
            columns |= _medians(column, [blocks[name, k] for k in lines], layout, notes)
        else:
            columns[name] = column

    unit = "row" if is_long else "cell"
    total = len(table) if is_long else int(sum(map(float, values.cells)))
    notes.explain(
        f"{table.name}: {counted(total, unit)} became {counted(len(order), 'sample')} of "
        f"{counted(len(populations), 'population')}."
    )
    if unnamed:
        notes.caution(
            "cells-left-out",
            f"{table.name}: {counted(int(unnamed), unit)} without a sample or a population "
            f"{'was' if unnamed == 1 else 'were'} left out.",
        )
    notes.add(_spelt_alike(populations, table, table.columns[layout.name[-1]]))
    return Table(table.name, columns, ambiguous=table.ambiguous, left_behind=left_behind)
