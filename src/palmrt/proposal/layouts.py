"""Finding out how the given files are laid out, and the config blocks that say so."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from palmrt.common.errors import InputError, TooLargeError, counted, listed, some_of
from palmrt.common.messages import Notes, answer, with_severity
from palmrt.config.blocks import CellLayout, LongLayout, TableFile, as_list
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.header_shapes import (
    groups_pattern,
    has_groups_as_columns,
    two_header_rows,
    visits_pattern,
)
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import Cell, as_text, extracted, id_key, is_missing
from palmrt.tables.filling import heads_blocks
from palmrt.tables.formats.columnar import frames_of
from palmrt.tables.formats.frames import grid_of
from palmrt.tables.formats.text_stream import TextLayout
from palmrt.tables.headers import mostly_text
from palmrt.tables.joins import side_by_side, with_id
from palmrt.tables.numbers import has_numbers
from palmrt.tables.reading import (
    Expected,
    checked_format,
    grids_in,
    read_table,
    table_in,
    workbook_at,
)
from palmrt.tables.recognition import Recognised, has_barcodes, readings_of
from palmrt.tables.reshaping import rows_of_samples, sample_keys, widened, without_repeats
from palmrt.tables.sections import likeliest_section, sections_of
from palmrt.tables.table import Column, Table

_FILE = "file"
_WITHOUT_ENDING = r"^(.*?)(?:\.[A-Za-z]\w{1,6})*$"
_MOST_OTHER_VALUES = 3
_ROWS_LOOKED_AT = 20_000
"""Of a table that is too large for a wide one: enough to show its layout."""


Layout = LongLayout | CellLayout


def block_of(file: TableFile, **more: Any) -> str | dict[str, Any]:
    """Give only the keys that are not defaults, and a path alone if there are no others."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    keys: dict[str, Any] = plain(file.written(**more))
    return keys["path"] if list(keys) == ["path"] and isinstance(keys["path"], str) else keys


@dataclass(frozen=True)
class LaidOut:
    panels: list[TableFile]
    table: Table
    """It has a row for each sample."""
    derive: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def block(self) -> Any:
        blocks = list(map(block_of, self.panels))
        return blocks if blocks[1:] else blocks[0]


Choice = tuple[TableFile, Table]


def _meaning(file: TableFile, table: Table) -> str:
    samples = counted(len(table), "sample")
    if not file.names_its_responses:
        return f"One {'column' if file.populations_as_rows else 'row'} is one sample: {samples}."
    responses = [name for name, column in table.columns.items() if not column.is_metadata]
    size = f"{samples}, with {counted(len(responses), 'response')} ({some_of(responses, 3)})."
    if file.cells:
        return f"One row is one cell, of a sample by {listed(file.cells.sample)}: {size}"
    if file.long:
        sample = f"of a sample by {listed(file.long.sample)}"
        return f"One row is one population {sample}, with its value in {file.long.value}: {size}"
    return f"The headers hold the {'visits' if file.visits_in_names else 'groups'}: {size}"


def _chosen(choices: Sequence[Choice], inquiry: Inquiry, evidence: str = "") -> Choice:
    """Settle what one row is. Nothing is asked if there is only one choice."""
    answers = [answer(_meaning(*each), table=block_of(each[0])) for each in choices]
    evidence = evidence or "It can be read in no other way." * (len(choices) == 1)
    return choices[inquiry.settle("rows", "What is one row?", answers, evidence).place]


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
            named = _changed(file, row_names=True)
            notes = Notes()
            table = _read(named, key, notes)
            if not with_severity(notes.made, "caution") and len(set(table.first.cells)) == len(
                table
            ):
                return named, table
        raise


def _names_of_rows(table: Table) -> Column | None:
    """The column of populations, if the rows' names look more like cells than the headers do."""

    def share(names: list[str]) -> float:
        return sum(map(words.looks_like_a_response, names)) / max(len(names), 1)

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


def _laid_out(file: TableFile, layout: Layout, key: str) -> tuple[TableFile, Table]:
    file = _changed(file, **{"long" if isinstance(layout, LongLayout) else "cells": layout})
    table = without_repeats(_read(file, key), layout, key)
    return file, with_id(widened(table, layout, key, Notes()), layout.sample)


def _with_its_header(file: TableFile, key: str) -> TableFile:
    """With the section to read, and the rows of its header if those are two."""
    path = file.paths[0]
    kind = checked_format(path, file, key)
    if kind not in ("text", "workbook") or file.header_row:
        return file
    grid = next(grids_in(path, kind, file, key, Expected(), Notes()))
    if sections := sections_of(grid):
        return _changed(file, section=likeliest_section(sections))
    return _changed(file, header_row=two_header_rows(grid, file))


def _with_its_matrix(file: TableFile, table: Table, key: str) -> tuple[TableFile, Table]:
    """An .h5ad file of samples may keep its responses in X, and only their metadata in obs."""
    is_h5ad = checked_format(file.paths[0], file, key) == "h5ad"
    with suppress(InputError):
        if is_h5ad and len(wider := _read(_changed(file, layer="X"), key)) == len(table):
            labels = {name: replace(c, is_metadata=True) for name, c in table.columns.items()}
            if len(wider.columns) > len(labels):
                return _changed(file, layer="X"), replace(wider, columns=wider.columns | labels)
    return file, table


def _are_ids_of(table: Table, others: Sequence[Table]) -> bool:
    """Whether most of the table's headers stand in one column of another."""
    headers = {id_key(column.header) for column in table.columns.values() if column.header}
    columns = (column for other in others for column in other.columns.values())
    return len(headers) > 3 and any(2 * len(headers & ids_in(c)) > len(headers) for c in columns)


def _sheet_ids(metadata: Sequence[Table]) -> set[str]:
    """Collect the values of each column that names a sample sheet's rows."""
    columns = ((len(sheet), ids_in(c)) for sheet in metadata for c in sheet.columns.values())
    return {key for rows, ids in columns if len(ids) >= 0.8 * rows for key in ids}


def _with_the_exposure(layout: Layout, table: Table, exposure: str | None) -> Layout:
    """Cells that differ in the column to be compared are of different samples."""
    if not isinstance(layout, CellLayout) or exposure not in table.columns:
        return layout
    if exposure in (*layout.sample, *layout.name):
        return layout
    if isinstance(rows_of_samples(table.columns[exposure], sample_keys(table, layout, "")), str):
        return layout.model_copy(update={"sample": [*layout.sample, exposure]})
    return layout


def _with_other_values(reading: Recognised, layout: Layout) -> Iterator[Layout]:
    """Yield the layout with each column that is as likely as its own to hold the values."""
    yield layout
    if isinstance(layout, LongLayout):
        is_named = words.names_a_value(layout.value) or words.names_a_count(layout.value)
        is_plain = words.is_only_a_measure(layout.value)
        for name in reading.other_values[:_MOST_OTHER_VALUES]:
            is_a_value = words.names_a_value(name) and (
                words.is_only_a_measure(name) or not is_plain
            )
            if is_a_value or not is_named:
                yield layout.model_copy(update={"value": name})


def _one_that_assembles(
    file: TableFile, rows: Table, key: str, metadata: Sequence[Table], inquiry: Inquiry
) -> Choice | None:
    """Try each reading of the rows. If several remain, the user must choose among them."""
    exposure = inquiry.wishes.exposure
    readings = readings_of(rows, _sheet_ids(metadata))
    choices = []
    errors = []
    for reading in readings:
        for layout in _with_other_values(
            reading, _with_the_exposure(reading.layout, rows, exposure)
        ):
            try:
                choices.append(_laid_out(file, layout, key))
            except InputError as error:
                errors.append(error)
    if errors and not choices:
        raise errors[0]
    choices = [each for each in choices if exposure not in each[1].left_behind] or choices
    if choices and not (readings[0].is_sure or readings[0].is_by_words or has_barcodes(rows)):
        choices.append((file, rows))
    return _chosen(choices, inquiry) if choices else None


def _headings_of_blocks(table: Table) -> list[str]:
    """List the columns at the table's start that state a value once for several rows."""
    headings = takewhile(heads_blocks, table.columns.values())
    labels = [c for c in headings if mostly_text(c.cells) or words.names_a_sample(c.name)]
    return [column.name for column in labels]


def one_table(
    file: TableFile, key: str, metadata: Sequence[Table], inquiry: Inquiry
) -> tuple[TableFile, Table]:
    """Give the block with its layout, and the table with a row for each sample."""
    if file.layout:
        return _laid_out(file, file.layout, key)
    try:
        file, table = _with_row_names(_with_its_header(file, key), key)
    except TooLargeError:
        for glimpse in _glimpses(file, key):
            if found := _one_that_assembles(file, glimpse, key, metadata, inquiry):
                return found
        raise
    if file.populations_as_rows or file.names_its_responses or inquiry.wishes.is_wide:
        return file, table
    if headings := _headings_of_blocks(table):
        file = _changed(file, fill_down=headings)
        table = _read(file, key)
    if found := _one_that_assembles(file, table, key, metadata, inquiry):
        return found
    if key != "table":
        return file, table
    return _by_its_headers(file, table, metadata, inquiry)


def _by_its_headers(
    file: TableFile, table: Table, metadata: Sequence[Table], inquiry: Inquiry
) -> Choice:
    """See whether the headers of a wide table hold samples, groups or visits."""

    def read(**changes: object) -> Choice:
        return _changed(file, **changes), _read(_changed(file, **changes), "table")

    is_by_row = inquiry.wishes.exposure in table.columns  # turning the table would lose that column
    has_ids_on_top = _are_ids_of(table, metadata) and not _shares_ids(table, metadata)
    if not is_by_row and (_names_of_rows(table) or has_ids_on_top):
        return _chosen([read(populations_as_rows=True)], inquiry)
    names = [name for name, column in table.columns.items() if not mostly_text(column.cells)]
    if pattern := visits_pattern(table, names):
        return _chosen([read(visits_in_names=pattern)], inquiry)
    if not is_by_row and (pattern := groups_pattern(table, names)):
        return _chosen([read(groups_as_columns=pattern), (file, table)], inquiry)
    if not is_by_row and has_groups_as_columns(table):
        evidence = "A header names a control." * any(map(words.looks_like_controls, table.columns))
        return _chosen([read(groups_as_columns=True), (file, table)], inquiry, evidence)
    return _chosen([_with_its_matrix(file, table, "table")], inquiry)


def _shares_ids(table: Table, others: Sequence[Table]) -> bool:
    ours = ids_in(table.first)
    return 2 * len(ours & _sheet_ids(others)) > len(ours)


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


def sheets_of(path: str) -> list[str]:
    """List those that could hold a table. A file that is no workbook has none."""
    try:
        if checked_format(path, TableFile(path=path), "table") != "workbook":
            return []
    except TooLargeError:
        return []
    try:
        return list(workbook_at(path, is_long=False).tables())
    except TooLargeError:
        return list(workbook_at(path, is_long=True).tables())


def _single_tables(file: TableFile) -> list[TableFile]:
    """A block for each file, or for each sheet of a workbook that has numbers."""
    paths = file.paths
    if len(paths) > 1 or file.sheet:
        return [_changed(file, path=path) for path in paths]
    sheets = sheets_of(paths[0])
    if len(sheets) < 2:
        return [file]
    blocks = []
    for block in (_changed(file, sheet=sheet) for sheet in sheets):
        with suppress(InputError):
            columns = one_table(block, "table", (), Inquiry())[1].columns.values()
            if any(has_numbers(c) and not mostly_text(c.cells) for c in columns):
                blocks.append(block)
    return blocks or [file]


def _a_file_for_each_sample(file: TableFile, metadata: Sequence[Table]) -> LaidOut | None:
    """If the first has a row for each population or each cell, and names no samples of its own."""
    try:
        first = _read(_changed(file, path=file.paths[0]), "table")
    except TooLargeError:
        first = next(_glimpses(file, "table"))
    columns = list(first.columns.values())
    texts = [c for c in columns if mostly_text(c.cells) or words.names_only_clusters(c.name)]
    names = [c for c in texts if words.names_a_population(c.name)]
    names += [
        c for c in texts if sum(map(words.looks_like_cells, map(str, c.cells))) > len(first) / 3
    ]
    has_samples = any(
        words.names_a_sample(c.name) and c not in names and len(ids_in(c)) > 1 for c in columns
    )
    values = [c for c in columns if c not in texts and c.header and has_numbers(c)]
    if not names or has_samples or _FILE in first.columns:
        return None
    layout: Layout
    if len(ids_in(names[0])) < len(first) / 2:
        layout = CellLayout.model_validate({"sample": _FILE, "type": names[0].name})
    elif values:
        value = min(values, key=lambda column: not words.names_a_count(column.name))
        layout = LongLayout(sample=[_FILE], name=[names[0].name], value=value.name)
    else:
        return None
    return _named_as_in(metadata, *_laid_out(_changed(file, source_column=_FILE), layout, "table"))


def _named_as_in(metadata: Sequence[Table], file: TableFile, table: Table) -> LaidOut:
    """A sample sheet seldom has the files' endings."""
    column = table.columns[file.source_column or ""]
    stems: list[Cell] = [extracted(_WITHOUT_ENDING, as_text(cell)) for cell in column.cells]
    sheets = (c for each in metadata for c in each.columns.values())
    if any(ids_in(column) & ids_in(other) for other in sheets):
        return LaidOut([file], table)
    table.columns[column.name] = replace(column, cells=stems)
    return LaidOut(
        [file], table, derive={column.name: {"from": column.name, "pattern": _WITHOUT_ENDING}}
    )


def _stacked(
    file: TableFile,
    blocks: list[TableFile],
    table: Table,
    metadata: Sequence[Table],
    inquiry: Inquiry,
) -> LaidOut:
    by_sheet = blocks[0].sheet != blocks[1].sheet
    source = "sheet" if by_sheet else _FILE
    changes = {
        "path": file.path,
        "sheet": [block.sheet for block in blocks] if by_sheet else file.sheet,
        "source_column": f"source {source}" if source in table.columns else source,
        "long": None,
        "cells": None,
    }
    block, table = one_table(_changed(blocks[0], **changes), "table", metadata, inquiry)
    has_a_row_each = not by_sheet and len(table) == len(blocks)
    return _named_as_in(metadata, block, table) if has_a_row_each else LaidOut([block], table)


def propose_layout(file: TableFile, metadata: Sequence[Table], inquiry: Inquiry) -> LaidOut:
    if len(file.paths) > 1 and (by_file := _a_file_for_each_sample(file, metadata)):
        return by_file
    singles = _single_tables(file)
    if len(singles) == 1:
        block, table = one_table(singles[0], "table", metadata, inquiry)
        return LaidOut([block], table)
    laid_out = (one_table(each, "table", metadata, Inquiry(inquiry.wishes)) for each in singles)
    blocks, tables = map(list, zip(*laid_out, strict=True))
    if all(block.has_a_column_for_each_group for block in blocks):
        file = _changed(file, groups_as_columns=True)
        return LaidOut([file], _read(file, "table"))
    names = [as_list(block.sheet or Path(block.name).name)[0] for block in blocks]
    headers = [{name.casefold() for name in table.columns} for table in tables]
    are_alike = all(len(a & b) >= 0.6 * min(len(a), len(b)) for a, b in combinations(headers, 2))
    id_name = tables[0].id or _shared_id(tables)
    ids = [ids_in(t.columns[id_name]) for t in tables if id_name and id_name in t.columns]
    share_ids = len(ids) == len(tables) and all(2 * len(ids[0] & each) >= len(each) for each in ids)
    if are_alike and not share_ids:
        return _stacked(file, blocks, tables[0], metadata, inquiry)
    if id_name and share_ids and not are_alike:
        with suppress(InputError):
            panels = {n: with_id(t, [id_name]) for n, t in zip(names, tables, strict=True)}
            return LaidOut(blocks, side_by_side(panels, Notes()))
    answers = [
        answer(f"{name}. {_meaning(block, table)}", table=block_of(block))
        for name, block, table in zip(names, blocks, tables, strict=True)
    ]
    chosen = inquiry.settle("sheet", "Which sheet or file holds the measurements?", answers).place
    return LaidOut([blocks[chosen]], tables[chosen])
