"""Finding out how the given files are laid out, and the config blocks that say so."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import pandas as pd

from palmrt.common.errors import InputError, TooLargeError, some_of
from palmrt.common.notes import Notes, texts_of
from palmrt.config.blocks import CellLayout, LongLayout, TableFile, as_list
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, id_key, is_missing
from palmrt.tables.formats.columnar import frames_of, grid_of
from palmrt.tables.formats.excel import Workbook
from palmrt.tables.formats.text_stream import TextLayout
from palmrt.tables.headers import mostly_text
from palmrt.tables.joins import side_by_side, with_id
from palmrt.tables.numbers import has_numbers
from palmrt.tables.reading import Expected, checked_format, content_of, read_table, table_in
from palmrt.tables.recognition import recognise
from palmrt.tables.reshaping import widened, without_repeats
from palmrt.tables.table import Column, Table

_ROWS_LOOKED_AT = 20_000
"""Of a table that is too large for a wide one: enough to show its layout."""


@dataclass(frozen=True)
class Proposal:
    panels: list[TableFile]
    table: Table
    """With a row for each sample."""
    doubts: list[str] = field(default_factory=list)


def _read(file: TableFile, key: str, notes: Notes | None = None) -> Table:
    return read_table(file, key, notes or Notes(), Expected())[0]


def _changed(file: TableFile, **changes: object) -> TableFile:
    return file.model_copy(update=changes)


def _with_row_names(file: TableFile, key: str) -> tuple[TableFile, Table]:
    """R writes a name before each row and none in the header."""
    try:
        return file, _read(file, key)
    except TooLargeError:
        raise
    except InputError:
        with suppress(InputError):
            named, notes = _changed(file, row_names=True), Notes()
            table = _read(named, key, notes)
            if not texts_of(notes.made, "warning") and len(set(table.first.cells)) == len(table):
                return named, table
        raise


def _names_of_rows(table: Table) -> Column | None:
    """The column of populations, if the rows' names look more like cells than the headers do."""

    def share(names: list[str]) -> float:
        return sum(map(words.looks_like_cells, names)) / max(len(names), 1)

    labels = next((c for c in list(table.columns.values())[:3] if mostly_text(c.cells)), None)
    if labels is None or len(set(labels.cells)) < 0.9 * len(table) or len(table.columns) < 5:
        return None
    headers = [column.header for column in table.columns.values() if column is not labels]
    is_turned = share(headers) < 0.1 and share([as_text(cell) for cell in labels.cells]) >= 0.3
    return labels if is_turned else None


def _glimpses(file: TableFile, key: str) -> Iterator[Table]:
    """Of a large file: its first rows, then rows from all over it with the likely columns alone."""
    path = file.paths[0]
    kind = checked_format(path, _changed(file, cells=CellLayout.model_construct()), key)
    if kind == "workbook":
        yield _read(_changed(file, long=LongLayout.model_construct()), key)
        return
    text = TextLayout.of(path, file, key, ()) if kind == "text" else None

    def as_table(frame: pd.DataFrame) -> Table:
        grid = grid_of(iter([frame]), path, is_long=True)
        return table_in(
            grid, path, _changed(file, row_names=False, header_row=1), key, Expected(), Notes()
        )

    with closing(
        text.frames(path, text.headers, _ROWS_LOOKED_AT) if text else frames_of(path, kind)
    ) as frames:
        head = next(frames, pd.DataFrame())[:_ROWS_LOOKED_AT]
    yield as_table(head)
    likely = [n for n in head if words.names_a_sample(str(n)) or words.names_a_population(str(n))]
    likely = [name for name in likely if head[name].nunique() < len(head) / 2]
    if likely:
        frames = text.frames(path, likely) if text else frames_of(path, kind)
        spread = pd.concat(frame[likely].iloc[::10].astype(object) for frame in frames)
        yield as_table(spread.iloc[:: len(spread) // (5 * _ROWS_LOOKED_AT) + 1])


def _laid_out(
    file: TableFile, layout: LongLayout | CellLayout, key: str
) -> tuple[TableFile, Table]:
    file = _changed(file, **{"long" if isinstance(layout, LongLayout) else "cells": layout})
    table = without_repeats(_read(file, key), layout, key)
    return file, with_id(widened(table, layout, key, Notes()), layout.sample)


def one_table(file: TableFile, key: str) -> tuple[TableFile, Table]:
    """The block with its layout, and the table with a row for each sample."""
    try:
        file, table = _with_row_names(file, key)
    except TooLargeError:
        for glimpse in _glimpses(file, key):
            if found := recognise(glimpse):
                return _laid_out(file, found.layout, key)
        raise
    if file.populations_as_rows:
        return file, table
    if found := recognise(table):
        return _laid_out(file, found.layout, key)
    if _names_of_rows(table):
        file = _changed(file, populations_as_rows=True)
        return file, _read(file, key)
    return file, table


def ids_in(column: Column) -> set[str]:
    return {id_key(cell) for cell in column.cells if not is_missing(cell)}


def _shared_id(tables: list[Table]) -> str | None:
    """A column that names each table's rows."""
    for name in tables[0].columns:
        columns = [table.columns.get(name) for table in tables]
        could_be = words.names_a_sample(name) or mostly_text(tables[0].columns[name].cells)
        if could_be and all(c and len(ids_in(c)) >= 0.9 * len(c.cells) for c in columns):
            return name
    return None


def _single_tables(file: TableFile) -> list[TableFile]:
    """A block for each file, or for each sheet of a workbook that has numbers."""
    paths = file.paths
    if len(paths) > 1 or file.sheet:
        return [_changed(file, path=path) for path in paths]
    try:
        is_workbook = checked_format(paths[0], file, "table") == "workbook"
    except TooLargeError:
        is_workbook = False
    sheets = list(Workbook(content_of(paths[0]), paths[0], True).tables()) if is_workbook else []
    if len(sheets) < 2:
        return [file]
    blocks = []
    for block in (_changed(file, sheet=sheet) for sheet in sheets):
        with suppress(InputError):
            columns = one_table(block, "table")[1].columns.values()
            blocks += (
                [block] if any(has_numbers(c) and not mostly_text(c.cells) for c in columns) else []
            )
    return blocks or [file]


def propose_layout(file: TableFile) -> Proposal:
    singles = _single_tables(file)
    blocks, tables = map(list, zip(*(one_table(each, "table") for each in singles), strict=True))
    if len(blocks) == 1:
        return Proposal(blocks, tables[0])
    names = [as_list(block.sheet or Path(block.name).name)[0] for block in blocks]
    headers = [{name.casefold() for name in table.columns} for table in tables]
    are_alike = all(len(a & b) >= 0.6 * min(len(a), len(b)) for a, b in combinations(headers, 2))
    id_name = tables[0].id or _shared_id(tables)
    ids = [ids_in(t.columns[id_name]) for t in tables if id_name and id_name in t.columns]
    share_ids = len(ids) == len(tables) and all(2 * len(ids[0] & each) >= len(each) for each in ids)
    if are_alike and not share_ids:
        by_sheet = singles[0].sheet != singles[1].sheet
        source = (
            {"sheet": names, "source_column": "sheet"} if by_sheet else {"source_column": "file"}
        )
        if source["source_column"] in tables[0].columns:
            source["source_column"] = f"source {source['source_column']}"
        block, table = one_table(
            _changed(
                file,
                row_names=blocks[0].row_names,
                populations_as_rows=blocks[0].populations_as_rows,
                **source,
            ),
            "table",
        )
        return Proposal([block], table)
    if id_name and share_ids and not are_alike:
        with suppress(InputError):
            panels = {n: with_id(t, [id_name]) for n, t in zip(names, tables, strict=True)}
            return Proposal(blocks, side_by_side(panels, Notes()))
    others = some_of(map(repr, names[1:]))
    doubt = f"only {names[0]!r} is read. It is not clear how {others} would join it."
    return Proposal(blocks[:1], tables[0], [doubt])
