"""From the files of one config block to one table, in the layout that they have."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar, cast

from palmrt.common import limits
from palmrt.common.encoding import decode
from palmrt.common.errors import InputError, TooLargeError, some_of, yaml_text
from palmrt.common.files import COUNT_THE_CELLS, check_input_file, checksum
from palmrt.common.messages import Notes
from palmrt.config.blocks import TableFile, as_list
from palmrt.tables.block_keys import check_keys_apply
from palmrt.tables.filling import filled_down
from palmrt.tables.formats.columnar import frames_of
from palmrt.tables.formats.delimited import read_delimited
from palmrt.tables.formats.detection import Format, content_of, format_of
from palmrt.tables.formats.excel import Workbook
from palmrt.tables.formats.frames import Frames, grid_of
from palmrt.tables.formats.grid import Grid, check_size
from palmrt.tables.formats.in_memory import HeldTables
from palmrt.tables.formats.text_stream import decoded_head
from palmrt.tables.headers import tabulate
from palmrt.tables.joins import stacked, with_constant
from palmrt.tables.markers import MarkerEdits
from palmrt.tables.numbers import usual_mark
from palmrt.tables.sections import chosen_sections
from palmrt.tables.summary_rows import rows_that_are_not_samples
from palmrt.tables.table import Source, Table
from palmrt.tables.tallying import as_single_cells, tally, tally_text
from palmrt.tables.unpivoting import (
    GROUP,
    VISIT,
    groups_stacked,
    outside_the_groups,
    unpivoted,
    values_by_group,
)

_CELLS_FOR_DECIMAL_MARK = 200_000
Parsed = TypeVar("Parsed")
_remembered: ContextVar[dict[object, object] | None] = ContextVar("parsed files", default=None)


@dataclass(frozen=True)
class Expected:
    """What the config leads us to look for in a file."""

    columns: Collection[str] = ()
    """They find the header, the separator and the sheet."""
    ids: Collection[str] = ()
    edited: Collection[str] = ()
    """The columns that are edited or filtered, which a tally of cells must keep apart."""
    marker_changes: Mapping[str, Mapping[str, str | None]] = field(default_factory=dict)
    """For each marker, the values that `missing` and `recode` replace."""
    held: HeldTables = field(default_factory=dict)
    """The tables that are in memory, and not in files."""


def checked_format(path: str, file: TableFile, key: str) -> Format:
    """The content decides, as exports often carry the wrong extension."""
    check_input_file(path, key, limits.CELL_FILE_BYTES)
    kind = format_of(path)
    check_input_file(path, key, limits.FILE_BYTES if kind == "workbook" else file.most_bytes)
    if file.sha256 and (found := checksum(path)) != file.sha256:
        raise InputError(
            f"{path} has the SHA-256 {found}, not the {file.sha256} that the config expects. "
            f"Fetch it again; or, to use this copy, add: --config {key}={yaml_text(path)}"
        )
    return kind


def _whole(path: str) -> bytes:
    data = content_of(path, limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise TooLargeError(
            f"{path} unpacks to more than the limit of {limits.FILE_BYTES >> 20} MB. "
            f"{COUNT_THE_CELLS}"
        )
    return data


def _kind_of(path: str, file: TableFile, key: str, expected: Expected, notes: Notes) -> Format:
    """Give a table's format, once its block's keys are known to suit that."""
    kind = expected.held[path].kind if path in expected.held else checked_format(path, file, key)
    check_keys_apply(file, kind, path, key, notes)
    return kind


def _index_of(path: str, expected: Expected) -> Sequence[object] | None:
    return expected.held[path].index if path in expected.held else None


def _frames(path: str, kind: Format, file: TableFile, expected: Expected) -> Frames:
    def check_shape(rows: int, columns: int) -> None:
        if not file.cells:  # which are counted as they pass
            check_size(path, rows, columns, is_long=file.layout is not None)

    layer = (file.cells and file.cells.layer) or file.layer
    if path in expected.held:
        return expected.held[path].frames(file.cells, layer, check_shape)
    return frames_of(path, kind, file.cells, layer, check_shape)


def _note_a_guess(encoding: str, file: TableFile, path: str, key: str, notes: Notes) -> None:
    if not (file.encoding or encoding.startswith(("utf", "ascii"))):
        notes.caution(
            "encoding",
            f"{path} is not UTF-8 and was read as {encoding}. If letters look wrong, set "
            f"{key}.encoding. Numbers are not affected.",
        )


@contextmanager
def remembering_files(memory: dict[object, object] | None = None) -> Iterator[None]:
    """Within this, a file that has not changed is parsed only once."""
    memories = (each for each in (memory, _remembered.get(), {}) if each is not None)
    token = _remembered.set(next(memories))
    try:
        yield
    finally:
        _remembered.reset(token)


def _once(parse: Callable[[], Parsed], path: str, *settings: object) -> Parsed:
    memory = _remembered.get()
    if memory is None:
        return parse()
    key = (path, Path(path).stat().st_mtime_ns, *settings)
    if key not in memory:
        memory[key] = parse()
    return cast(Parsed, memory[key])


def workbook_at(path: str, is_long: bool) -> Workbook:
    return _once(lambda: Workbook(_whole(path), path, is_long), path, is_long)


def _text_grid(path: str, file: TableFile, names: Collection[str]) -> tuple[Grid, str]:
    def parse() -> tuple[Grid, str]:
        text, encoding = decode(_whole(path), path, file.encoding)
        return read_delimited(text, path, file.separator, names, file.layout is not None), encoding

    return _once(parse, path, file.encoding, file.separator, file.layout is not None)


def grids_in(
    path: str, kind: Format, file: TableFile, key: str, expected: Expected, notes: Notes
) -> Iterator[Grid]:
    is_long = file.layout is not None
    sheets = as_list(file.sheet)
    if kind == "workbook":
        book = workbook_at(path, is_long)
        if not sheets and file.has_a_column_for_each_group:
            yield from book.tables().values()
        elif not sheets:
            yield book.likeliest(key, expected.columns)
        yield from (book.named(sheet, key) for sheet in sheets)
    elif len(sheets) > 1:
        raise InputError(f"{key}.sheet: {path} is not a workbook, so it has no sheets to stack.")
    elif kind == "text":
        grid, encoding = _text_grid(path, file, expected.columns)
        _note_a_guess(encoding, file, path, key, notes)
        yield grid
    else:
        yield grid_of(_frames(path, kind, file, expected), path, is_long)


def table_in(
    grid: Grid, path: str, file: TableFile, key: str, expected: Expected, notes: Notes
) -> Table:
    sample = grid.rows[: _CELLS_FOR_DECIMAL_MARK // max(map(len, grid.rows), default=1) + 1]
    source = Source(
        name=grid.name,
        key=key,
        path=path,
        transposed=bool(file.populations_as_rows),
        separator=grid.separator,
        decimal=file.decimal,
        usual_decimal=usual_mark(cell for row in sample for cell in row),
        index=_index_of(path, expected),
    )
    for remark in grid.remarks:
        notes.explain(remark)
    for warning in grid.warnings:
        notes.caution("hidden-rows", warning)
    return tabulate(grid, file, source, expected.columns, expected.ids, notes)


def _parts(
    path: str, file: TableFile, key: str, expected: Expected, notes: Notes
) -> Iterator[Table]:
    """The file's table, or that of each of its listed sheets."""
    kind = _kind_of(path, file, key, expected, notes)
    edits = MarkerEdits(expected.marker_changes)
    if file.cells and kind != "workbook":
        source = Source(path, key, path, decimal=file.decimal, index=_index_of(path, expected))
        if kind == "text":
            _note_a_guess(decoded_head(path, file)[1], file, path, key, notes)
            yield tally_text(path, source, file, expected.edited, expected.columns, edits)
        else:
            frames = _frames(path, kind, file, expected)
            yield tally(frames, source, file, expected.edited, 2, edits)
        edits.report(notes)
        return
    for grid in grids_in(path, kind, file, key, expected, notes):
        sections = chosen_sections(grid, file, key, notes)
        plates = [table_in(section, path, file, key, expected, notes) for section in sections]
        table = stacked(plates, notes)
        if file.cells:
            table = as_single_cells(table, file.cells.markers, edits, key, notes)
        yield table


def origins(file: TableFile) -> list[str]:
    """What `source_column` holds for each part: its sheet's name, its file's, or both."""
    paths = file.paths
    sheets = as_list(file.sheet)
    names = [Path(path).name for path in paths]
    names = names if len(set(names)) == len(names) else paths
    if len(sheets) > 1:
        return [
            f"{name}: {sheet}" if len(paths) > 1 else sheet for name in names for sheet in sheets
        ]
    return sheets if sheets and len(paths) == 1 else names


def _of_groups(file: TableFile, key: str, expected: Expected, notes: Notes) -> Table:
    """Each response is named by its sheet, or by its file if that has only one."""
    values = {}
    for path in file.paths:
        kind = _kind_of(path, file, key, expected, notes)
        for grid in grids_in(path, kind, file, key, expected, notes):
            # Groups of unequal size leave the lower rows short, which is no lost cell.
            table = table_in(replace(grid, separator=None), path, file, key, expected, notes)
            samples = table.without(rows_that_are_not_samples(table, has_notes=False))
            names = [Path(path).name.partition(".")[0]] * (len(file.paths) > 1 or not grid.sheet)
            name = ": ".join(filter(None, [*names, grid.sheet]))
            values[name] = values_by_group(samples, key)
            notes.add(outside_the_groups(table, values[name]))
    if not values:
        raise InputError(f"{file.name} holds no table. It needs a header and rows below it.")
    return groups_stacked(values, some_of(file.paths, 2), key, notes)


def _check_stacked_ids(parts: list[Table], key: str, expected: Expected) -> None:
    wanted = {name.casefold() for name in expected.ids}
    ids = [{name for name in part.columns if name.casefold() in wanted} for part in parts]
    for part, own in zip(parts, ids, strict=True):
        if key == "metadata" and ids[0] and not own:
            shared = next((name for name in part.columns if name in parts[0].columns), "COLUMN")
            path = yaml_text(part.first.source.path)
            raise InputError(
                f"metadata: a list of files is stacked, but {part.name} has no column "
                f"{min(ids[0])!r}. To join it on another column, move it from there to:\n"
                f"  lookups: [{{path: {path}, id: {yaml_text(shared)}}}]"
            )


def read_table(
    file: TableFile, key: str, notes: Notes, expected: Expected
) -> tuple[Table, list[str]]:
    """With the labels of the rows that were no samples. A long table is still long."""
    if len({Path(path).resolve() for path in file.paths}) < len(file.paths) or len(
        set(origins(file))
    ) < len(origins(file)):
        raise InputError(f"{key}: a file or sheet is listed twice, which would double its samples.")
    if file.has_a_column_for_each_group:
        return _of_groups(file, key, Expected(held=expected.held), notes), []
    parts: list[Table] = []
    not_samples: list[str] = []
    read = (part for path in file.paths for part in _parts(path, file, key, expected, notes))
    for origin, table in zip(origins(file), read, strict=True):
        others = rows_that_are_not_samples(table, is_long=file.layout is not None)
        if len(others) == len(table):
            raise InputError(f"{table.name} has no row with values. Check {key}.header_row.")
        table = filled_down(table.without(others), file.fill_down, key, notes)
        not_samples += others.values()
        if file.source_column:
            table = with_constant(table, file.source_column, origin, f"{key}.source_column")
        parts.append(table)
    _check_stacked_ids(parts, key, expected)
    table = stacked(parts, notes)
    if file.visits_in_names:
        table = unpivoted(table, file.visits_in_names, VISIT, f"{key}.visits_in_names", notes)
    if isinstance(file.groups_as_columns, str):
        table = unpivoted(table, file.groups_as_columns, GROUP, f"{key}.groups_as_columns", notes)
    return table, not_samples
