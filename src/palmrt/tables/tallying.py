"""Tallying a table with a row for each cell, a part at a time.

The tally is a small table with a row for each kind of cell: each combination of the columns that
tell cells apart, with its count. The columns that are constant within a sample come along.
"""

from collections.abc import Collection, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.config.blocks import TableFile
from palmrt.tables.cell_values import Cell, as_text, cleaned, is_missing, value_key
from palmrt.tables.formats.frames import as_cell, orders_in
from palmrt.tables.formats.text_stream import TextLayout
from palmrt.tables.joins import with_constant
from palmrt.tables.markers import CountedCells, Intensities, MarkerEdits, intensities_in
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Column, Source, Table

COUNT = "number of cells"
_FIRST_ROWS = 5000


def _refined(labels: np.ndarray, values: pd.Series) -> np.ndarray:
    """Numbers for the combinations of a label and a value, in the order in which they appear."""
    codes, distinct = pd.factorize(values)  # a missing value has the code -1
    return pd.factorize(labels * (len(distinct) + 1) + codes)[0]


def _combinations(frame: pd.DataFrame, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's combination of these columns, and the first row of each."""
    labels = np.zeros(len(frame), dtype=np.int64)
    for name in names:
        labels = _refined(labels, frame[name])
    return labels, _first_rows(labels)


def _first_rows(labels: np.ndarray) -> np.ndarray:
    """Labels are numbered as they first appear, so a new one is a new maximum."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1))


def _cells_at(
    frame: pd.DataFrame, names: Sequence[str], rows: np.ndarray
) -> list[tuple[Cell, ...]]:
    columns = [[as_cell(value) for value in frame[name].iloc[rows].to_numpy()] for name in names]
    return [tuple(column[k] for column in columns) for k in range(len(rows))]


@dataclass
class Tally:
    source: Source
    keys: list[str]
    """The columns that tell cells apart. Those of the sample come first."""
    sample_keys: int
    line: int
    """The file's line of the next row."""
    markers: Sequence[str]
    edits: MarkerEdits
    blocks: dict[tuple[Cell, ...], list[Intensities]] = field(default_factory=dict)
    counts: dict[tuple[Cell, ...], int] = field(default_factory=dict)
    lines: dict[tuple[Cell, ...], int] = field(default_factory=dict)
    constants: dict[str, dict[tuple[Cell, ...], Cell]] = field(default_factory=dict)
    """For each column that has not varied within a sample so far, its value in each."""
    varying: dict[str, str] = field(default_factory=dict)

    def add(self, frame: pd.DataFrame) -> None:
        labels, firsts = _combinations(frame, self.keys)
        if len(self.counts) + len(firsts) > 2 * limits.LONG_ROWS or len(firsts) > limits.ROWS:
            raise InputError(
                f"{self.source.name}: too many different combinations of {', '.join(self.keys)}. "
                "The sample, the type and any column that is edited must each have few values."
            )
        kinds = _cells_at(frame, self.keys, firsts)
        counts = np.bincount(labels)
        for kind, count, row in zip(kinds, counts, firsts, strict=True):
            self.counts[kind] = self.counts.get(kind, 0) + int(count)
            self.lines.setdefault(kind, self.line + int(row))
        if self.markers:
            values = intensities_in(frame, self.markers, self.source, self.line, self.edits)
            blocks = np.split(values[np.argsort(labels, kind="stable")], np.cumsum(counts)[:-1])
            for kind, block in zip(kinds, blocks, strict=True):
                self.blocks.setdefault(kind, []).append(block)
            frame = frame.drop(columns=[m for m in self.markers if m not in self.keys])
        of_kinds, first_kinds = _combinations(frame.iloc[firsts], self.keys[: self.sample_keys])
        samples = of_kinds[labels]
        names = [kinds[k][: self.sample_keys] for k in first_kinds]
        for name in (name for name in frame if name not in self.keys and name not in self.varying):
            self._follow(str(name), frame[name], samples, names)
        self.line += len(frame)

    def _follow(
        self, name: str, values: pd.Series, samples: np.ndarray, names: list[tuple[Cell, ...]]
    ) -> None:
        known = self.constants.setdefault(name, {})
        rows = _first_rows(_refined(samples, values))
        for row, value in zip(rows, values.iloc[rows].to_numpy(), strict=True):
            sample = names[samples[row]]
            cell = as_cell(value)
            if is_missing(known.setdefault(sample, cell)):
                known[sample] = cell if not is_missing(cell) else known[sample]
            elif not is_missing(cell) and value_key(cell) != value_key(known[sample]):
                place = f"{self.source.name}, {self.source.row(self.line + row)}"
                self.varying[name] = varies_within_a_sample(name, place, cell, known[sample])
                del self.constants[name]
                return

    def table(self, headers: Sequence[str]) -> Table:
        kinds = list(self.counts)
        cells = {name: [kind[k] for kind in kinds] for k, name in enumerate(self.keys)}
        for name, known in self.constants.items():
            cells[name] = [known[kind[: self.sample_keys]] for kind in kinds]
        cells[COUNT] = [
            CountedCells.of(self.blocks[kind]) if self.markers else float(count)
            for kind, count in self.counts.items()
        ]
        lines = list(self.lines.values())
        positions = {name: k for k, name in enumerate(headers, 1)}
        columns = {
            name: Column(name, cells[name], lines, positions.get(name, 1), self.source, name)
            for name in [*headers, COUNT]
            if name in cells
        }
        return Table(self.source.name, columns, left_behind=self.varying)


def varies_within_a_sample(name: str, place: str, cell: Cell, other: Cell) -> str:
    return (
        f"{name!r} is not the same throughout a sample: {place} holds {as_text(cell)!r}, and an "
        f"earlier row of that sample {as_text(other)!r}. Correct it; or, if those are different "
        "samples, list that column under `sample` too."
    )


def tally(
    frames: Iterable[pd.DataFrame],
    source: Source,
    file: TableFile,
    edited: Collection[str],
    line: int,
    edits: MarkerEdits,
) -> Table:
    """`edited` are the columns that the config edits or filters; `line` is the first row's."""
    counter = None
    headers = []
    orders = {}
    markers = file.cells.markers if file.cells else []
    for frame in frames:
        frame = frame.rename(columns=lambda header: cleaned(str(header)))
        if counter is None:
            headers = list(frame.columns)
            orders = orders_in(frame)
            counter = Tally(source, *key_columns(headers, file, edited), line, markers, edits)
        counter.add(frame)
    if counter is None or not counter.counts:
        raise InputError(f"{source.name} holds no table. It needs a header and rows below it.")
    table = counter.table(headers)
    for name in orders.keys() & table.columns.keys():
        table.columns[name] = replace(table.columns[name], order=orders[name])
    return table


def key_columns(
    headers: Sequence[str], file: TableFile, edited: Collection[str]
) -> tuple[list[str], int]:
    """Those that tell cells apart, and how many of the first of them tell samples apart."""

    def present(names: Collection[str]) -> list[str]:
        folded = {name.casefold() for name in names}
        return [header for header in headers if header.casefold() in folded]

    samples, types = (file.cells.sample, file.cells.name) if file.cells else ([], [])
    of_samples = present(samples)
    if len(of_samples) < len(set(samples) - {file.source_column}):  # derived from an edited column
        of_samples = [name for name in present([*samples, *edited]) if name not in present(types)]
    return list(dict.fromkeys([*of_samples, *present([*types, *edited])])), len(of_samples)


def tally_text(
    path: str,
    source: Source,
    file: TableFile,
    edited: Collection[str],
    expected: Collection[str],
    edits: MarkerEdits,
) -> Table:
    """Markers and barcodes are seen to vary in the first rows, and are not followed further."""
    layout = TextLayout.of(path, file, source.key, expected)
    source = replace(source, separator=layout.separator)
    first_line = layout.first_line
    markers = file.cells.markers if file.cells else []
    source = replace(source, decimal=layout.decimal) if markers else source
    with closing(layout.frames(path, layout.headers, _FIRST_ROWS, markers)) as frames:
        start = tally(
            islice(frames, 1), source, file, edited, first_line, MarkerEdits(edits.changes)
        )
    table = tally(
        layout.frames(path, start.columns, numeric=markers), source, file, edited, first_line, edits
    )
    positions = {name: k for k, name in enumerate(layout.headers, 1)}
    columns = {n: replace(c, position=positions.get(n, 1)) for n, c in table.columns.items()}
    return replace(table, columns=columns, left_behind=start.left_behind | table.left_behind)


def as_single_cells(
    table: Table, markers: Sequence[str], edits: MarkerEdits, key: str, notes: Notes
) -> Table:
    """A table of cells that was read whole, as a workbook is, in the form of a tally."""
    counted = with_constant(table, COUNT, "1", key)
    if markers:
        columns = []
        for marker in markers:
            column = table.column(marker, f"{key}.cells.markers")
            edited = edits.applied(pd.Series(list(column.cells), dtype=object), marker)
            columns.append(as_numbers(replace(column, cells=list(map(as_cell, edited))), notes))
        edits.report(notes)
        values = np.column_stack(columns).astype(np.float32)
        cells = [CountedCells.of([row[None]]) for row in values]
        counted.columns[COUNT] = replace(counted.columns[COUNT], cells=cells)
    return counted
