"""Finding the table in a grid: its header and its orientation."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import zip_longest

from palmrt.common.errors import InputError, counted, nearest, some_of
from palmrt.common.messages import Notes
from palmrt.config.blocks import TableFile
from palmrt.tables.assay_marks import range_mark
from palmrt.tables.cell_values import Cell, as_text, has_text, is_missing, joined
from palmrt.tables.formats.grid import HEADER_SEARCH_ROWS, Grid, names_in
from palmrt.tables.numbers import read_number
from palmrt.tables.table import Column, Source, Table, column_letters

SAMPLE_COLUMN = "sample"
_LINE_OF_A_NUMBER = re.compile(r"^-?[0-9]{1,20}(?:[.,][0-9]+)?$", re.MULTILINE)
_COLUMNS_AT_ONCE = 64
"""So many cells of each row stay in the processor's cache while they are turned."""


def _filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def transposed(rows: Sequence[Sequence[Cell]], width: int) -> list[Sequence[Cell]]:
    """Give the `width` columns, with short rows filled up."""
    columns: list[Sequence[Cell]] = []
    for start in range(0, width, _COLUMNS_AT_ONCE):
        strip = (row[start : start + _COLUMNS_AT_ONCE] for row in rows)
        columns += map(list, zip_longest(*strip, fillvalue=""))
    return columns + [[""] * len(rows) for _ in range(width - len(columns))]


def mostly_text(cells: Sequence[Cell]) -> bool:
    first = cells[:200]
    most = first[: 3 * len(first) // 5 + 1]
    if len(_LINE_OF_A_NUMBER.findall(joined(most))) >= len(first) / 2:
        return False  # as nearly all columns of a wide table are, without a look at each cell
    present = [cell for cell in first if not is_missing(cell)]
    return sum(read_number(cell) is None for cell in present) > len(present) / 2


def _index_of_line(grid: Grid, line: int, key: str) -> int:
    if line not in grid.lines:
        raise InputError(f"{key}.header_row: row {line} of {grid.name} is empty.")
    return grid.lines.index(line)


def _has_values_like_its_neighbours(
    rows: Sequence[Sequence[Cell]], index: int, expected: Collection[str]
) -> bool:
    """Say whether the config's names stand in most rows near this one, as values of columns."""
    near = rows[max(index - 3, 0) : index + 4]
    return sum(names_in(row, expected) > 0 for row in near) >= max(len(near) - 1, 4)


def _is_a_row_of_values(rows: Sequence[Sequence[Cell]], index: int) -> bool:
    """Say whether one of a row's cells stands in the same column of several other kinds of row."""
    own = rows[index]
    others = [row for row in rows if row[:1] != own[:1] and len(row) == len(own)]
    return any(
        sum(row[k] == cell for row in others) > 2 for k, cell in enumerate(own[:50]) if cell != ""
    )


def _spans_the_next(upper: Sequence[Cell], lower: Sequence[Cell]) -> bool:
    """Say whether a row repeats a few titles, such as the panel's, above a row of names."""
    names = [cell for cell in lower if cell != ""]
    repeats = 2 * len(set(upper) - {""}) <= _filled(upper)
    are_names = 2 * len(set(names)) > len(names) and not any(map(read_number, names))
    return repeats and are_names and not any(map(range_mark, names))


def _has_a_blank_corner(header: Sequence[Cell], below: Sequence[Cell]) -> bool:
    return len(header) > 1 and header[0] == "" != header[1] and read_number(below[1]) is not None


def header_index(
    grid: Grid, file: TableFile, key: str, expected: Collection[str], ids: Collection[str] = ()
) -> int:
    """Of a header of several rows, that of the last."""
    if (given := file.header_row) is not None:
        return _index_of_line(grid, given[-1] if isinstance(given, list) else given, key)
    rows = grid.rows[:HEADER_SEARCH_ROWS]
    widths = [_filled(row) for row in rows]
    full = sorted(widths)[-2:][0]  # the very widest may be a title with many commas
    wide = [index for index, width in enumerate(widths) if width > 0.6 * full]
    # R and pandas leave the corner blank, which is half the header of a table of two columns.
    if full == 2 and wide and wide[0] and _has_a_blank_corner(*rows[wide[0] - 1 : wide[0] + 1]):
        wide.insert(0, wide[0] - 1)

    # A legend may name columns too, so only the wide rows compete. A row of values may hold the
    # names of responses, but not that of the id.
    def merit(index: int) -> tuple[bool, int, int]:
        names = names_in(rows[index], expected)
        if names and index > wide[0]:
            is_among_values = _has_values_like_its_neighbours(rows, index, expected)
            names = 0 if is_among_values or _is_a_row_of_values(rows, index) else names
        return names_in(rows[index], ids) > 0, names, -index

    best = max(wide or [0], key=merit)
    is_a_title = best + 1 in wide and _spans_the_next(rows[best], rows[best + 1])
    return best + 1 if is_a_title and not file.has_a_column_for_each_group else best


def joined_header(rows: Sequence[Sequence[Cell]]) -> list[Cell]:
    """An upper cell also heads the blank ones to its right, until a row above starts anew."""
    names: list[Cell] = []
    held = [""] * len(rows)
    for cells in zip_longest(*rows, fillvalue=""):
        own = [as_text(cell) for cell in cells]
        first = next((k for k, text in enumerate(own) if text), 0)
        held = held[:first] + own[first:]
        names.append(" ".join(dict.fromkeys(filter(None, held))))
    return names


def _aligned_header(
    grid: Grid, index: int, file: TableFile, key: str, notes: Notes
) -> Sequence[Cell]:
    """The header, once it is clear that each value stands under its own name."""
    header = grid.rows[index]
    body = grid.rows[index + 1 :]
    lines = grid.lines[index + 1 :]
    if grid.separator is None:
        return header
    numbered = all(
        len(row) == len(header) + 1 and row[0] == str(n) for n, row in enumerate(body, 1)
    )
    if file.row_names or (numbered and any(row[-1] != "" for row in body)):
        notes.explain(f"{grid.name}: the first column, with no header, holds row names.")
        header = ["", *header]
    usual = Counter(map(len, body)).most_common(1)[0][0]
    for line, row in zip(lines, body, strict=True):
        # One row longer than the others has shifted, even if an empty last cell hides it.
        beyond = len(header) - 1 if usual == len(header) else len(header)
        if len(row) > len(header) and has_text(row[beyond:]):
            raise InputError(
                f"{grid.name}, row {line} has {len(row)} cells but the header has {len(header)}. "
                f"Put quotes around any value that holds {grid.separator!r}; or, if R wrote row "
                f"names before each row, set {key}.row_names: true."
            )
    width = max(position for position, cell in enumerate(header, 1) if cell != "")
    short = [line for line, row in zip(lines, body, strict=True) if 1 < len(row) < width]
    if short:
        notes.caution(
            "short-rows",
            f"{grid.name} has fewer cells than its header in row {some_of(short)}. The last ones "
            "were read as missing; check that no cell was lost or the file cut short.",
        )
    return header


def _names_column(columns: list[Sequence[Cell]], wanted: bool | str, name: str, key: str) -> int:
    """In a file with populations as rows, the column that holds their names."""
    if wanted is True:
        return next((j for j, column in enumerate(columns) if mostly_text(column[1:])), 0)
    headers = [as_text(column[0]) for column in columns]
    if wanted not in headers:
        raise InputError(
            f"{key}.populations_as_rows: there is no column {wanted!r} in {name}. "
            f"{nearest(str(wanted), headers)}"
        )
    return headers.index(str(wanted))


def _named(columns: list[Column], name: str, advice: str, notes: Notes) -> Table:
    """Give blank and repeated headers names of their own."""
    by_header: dict[str, list[Column]] = {}
    for number, column in enumerate(columns, 1):
        header = column.header or f"column_{number}"
        if not column.header:
            letters = column_letters(column.position)
            notes.explain(f"{name}: column {letters} has no header and is {header!r}.")
        twins = by_header.setdefault(header, [])
        if any(twin.cells == column.cells for twin in twins):
            notes.explain(f"{name}: an exact copy of column {header!r} was left out.")
        else:
            twins.append(column)
    table = Table(name, {})
    named = []
    for header, twins in by_header.items():
        names = [header]
        if len(twins) > 1:
            numbered = (f"{header} ({n})" for n in range(1, len(columns) + 1))
            names = table.ambiguous[header] = [n for n in numbered if n not in by_header][
                : len(twins)
            ]
            notes.caution(
                "repeated-header",
                f"{name}: {len(twins)} different columns are headed {header!r}. "
                f"They are called {some_of(map(repr, names))}.{advice}",
            )
        named += [replace(twin, name=own) for twin, own in zip(twins, names, strict=True)]
    table.columns = {column.name: column for column in sorted(named, key=lambda c: c.position)}
    return table


def tabulate(
    grid: Grid,
    file: TableFile,
    source: Source,
    expected: Collection[str],
    ids: Collection[str],
    notes: Notes,
) -> Table:
    # With a column for each sample, the config's other names stand in rows of values.
    in_header = {*ids, str(file.populations_as_rows)} if file.populations_as_rows else expected
    index = header_index(grid, file, source.key, in_header, ids) if grid.rows else 0
    if len(grid.rows) < index + 2:
        raise InputError(f"{grid.name} holds no table. It needs a header and rows below it.")
    advice = ""
    if isinstance(file.header_row, list):
        upper = [grid.rows[_index_of_line(grid, line, source.key)] for line in file.header_row]
        grid = replace(
            grid, rows=[*grid.rows[:index], joined_header(upper), *grid.rows[index + 1 :]]
        )
        notes.explain(f"{grid.name}: the header was joined from rows {some_of(file.header_row)}.")
    elif index:
        lines = grid.lines[index - 1 : index + 1]
        advice = f" If the row above belongs to the header, give {source.key}.header_row: {lines}."
        notes.explain(
            f"{grid.name}: the header is row {grid.lines[index]}; "
            f"{counted(index, 'row')} of text above it {'was' if index == 1 else 'were'} skipped."
        )
    source = replace(source, titles=tuple(as_text(row[0]) for row in grid.rows[:index]))
    header = _aligned_header(grid, index, file, source.key, notes)
    body = grid.rows[index + 1 :]
    width = max(map(len, [header, *body]))
    if file.populations_as_rows:
        down = transposed([header, *body], width)
        first = _names_column(down, file.populations_as_rows, grid.name, source.key)
        samples = [j for j in range(first + 1, width) if has_text(down[j])]
        corner = as_text(down[first][0])
        is_id = corner in expected and corner != file.populations_as_rows
        headers = [corner if is_id else SAMPLE_COLUMN, *down[first][1:]]
        down = transposed([down[j] for j in samples], len(headers))
        lines = [j + 1 for j in samples]
        positions = grid.lines[index:]
        notes.explain(f"{grid.name}: each column was read as a sample.")
    else:
        headers = [*header, *[""] * (width - len(header))]
        down = transposed(body, width)
        lines = grid.lines[index + 1 :]
        positions = list(range(1, width + 1))
    columns = [
        Column("", cells, lines, position, source, as_text(name), is_metadata=name in grid.labels)
        for position, name, cells in zip(positions, headers, down, strict=True)
        if name != "" or has_text(cells)
    ]
    if grid.orders:
        columns = [replace(c, order=grid.orders.get(c.header, ())) for c in columns]
    if (
        file.has_a_column_for_each_group
    ):  # whose replicates stand under a blank or a repeated header
        return Table(grid.name, {str(c.position): replace(c, name=c.header) for c in columns})
    return _named(columns, grid.name, advice, notes)
