"""A table of cells that still know where in their file they stood."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.tables.cell_values import (
    UNCALCULATED,
    Cell,
    as_text,
    id_key,
    id_text,
    is_missing,
    value_key,
)


def column_letters(position: int) -> str:
    """A for 1, AA for 27."""
    rest, last = divmod(position - 1, 26)
    return (column_letters(rest) if rest else "") + chr(ord("A") + last)


@dataclass(frozen=True)
class Source:
    name: str
    key: str
    """The config key that names the file: `table` or `metadata`."""
    path: str
    transposed: bool = False
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark that the config gave."""
    usual_decimal: str | None = None
    """The decimal mark of nearly all of the file's cells that show one."""
    titles: tuple[str, ...] = ()
    """The first cell of each row above the header."""
    index: Sequence[object] | None = field(default=None, compare=False)
    """The labels of the rows, if the table is a data frame in memory."""

    def row(self, line: int) -> str:
        """Name a row by its label in a data frame, and by its number in a file."""
        if self.index is None or line < 2:
            return f"row {line}"
        label = self.index[line - 2]  # the header is line 1
        return f"row {label!r}" if isinstance(label, str) else f"row {label}"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Sequence[Cell]
    lines: list[int]
    position: int
    source: Source
    header: str
    """As in the file; `name` differs where headers are blank or repeated."""
    locate: Callable[[int], str] | None = None
    """In a table that was put together from others, `lines` count its rows, and this finds them."""
    is_metadata: bool = False
    """Whether it came along with a long or per-cell table's populations."""
    exact_case: bool = False
    is_identifier: bool = False
    order: tuple[str, ...] = ()
    """Its values from the first to the last, if the data state that, as a Categorical can."""

    def place(self, row: int) -> str:
        if self.locate:
            return self.locate(self.lines[row])
        line = self.lines[row]
        position = self.position
        if self.source.transposed:
            line, position = position, line
        start = f"{self.source.name}, {self.source.row(line)}"
        if self.source.index is not None and not self.source.transposed:
            return f"{start}, column {self.name!r}"
        return f"{start}, column {column_letters(position)} ({self.name!r})"

    def row_place(self, row: int) -> str:
        """Such as `row 12`."""
        if self.locate:
            return self.place(row).rpartition(", column ")[0]
        line = self.lines[row]
        return f"column {line}" if self.source.transposed else self.source.row(line)

    def key(self, cell: Cell) -> str:
        """Equal for the cells that this column takes for one value."""
        return value_key(cell, self.exact_case, self.is_identifier)

    def gathered(self, rows: Sequence[int], lines: list[int], filler: Cell = "") -> "Column":
        """For a new table with these `lines`: the cells of these rows, and the filler for -1."""

        def locate(line: int) -> str:
            return (
                self.place(rows[line])
                if rows[line] >= 0
                else f"{self.source.name}, no row, column {self.name!r}"
            )

        cells = [self.cells[row] if row >= 0 else filler for row in rows]
        return replace(self, cells=cells, lines=lines, locate=locate)

    def check_calculated(self) -> None:
        if UNCALCULATED in self.cells:
            raise InputError(
                f"{self.place(self.cells.index(UNCALCULATED))} holds a formula whose value was "
                "never stored. Open the workbook in Excel or LibreOffice, let it recalculate, and "
                "save it."
            )


@dataclass
class Table:
    name: str
    columns: dict[str, Column]
    id: str | None = None
    ambiguous: dict[str, list[str]] = field(default_factory=dict)
    """Headers that several columns share, with the names that tell those apart."""
    left_behind: dict[str, str] = field(default_factory=dict)
    """Columns of a long or per-cell table that are not in this one, each with the reason."""

    def __len__(self) -> int:
        return len(self.first.cells)

    @property
    def first(self) -> Column:
        return next(iter(self.columns.values()))

    def column(self, name: str, key: str) -> Column:
        """The column that the config's `key` names."""
        return find_columns([self], name, key)[0]

    def matching(self, pattern: str) -> list[str]:
        search = re.compile(pattern).search
        return [
            name for name, c in self.columns.items() if search(c.header or name) or search(name)
        ]

    def row_names(self, rows: Sequence[int]) -> list[str]:
        """How the record and messages refer to these rows: by id, or else by place."""
        ids = self.columns[self.id].cells if self.id else [""] * len(self)
        return [id_text(ids[row]) or self.first.row_place(row) for row in rows]

    def without(self, rows: Collection[int]) -> "Table":
        return self.take([row for row in range(len(self)) if row not in rows]) if rows else self

    def take(self, rows: Sequence[int]) -> "Table":
        if list(rows) == list(range(len(self))):
            return replace(self, columns=dict(self.columns))
        lines: dict[Source, list[int]] = {}  # the columns of one source share their list
        columns = {}
        for name, column in self.columns.items():
            if column.source not in lines:
                lines[column.source] = [column.lines[row] for row in rows]
            cells = [column.cells[row] for row in rows]
            columns[name] = replace(column, cells=cells, lines=lines[column.source])
        return replace(self, columns=columns)


PLACEHOLDERS = ("CHOOSE", "COLUMN")


def placeholder_error(tables: Sequence[Table], word: str, key: str) -> InputError:
    """With the columns that could take its place: the fewer their values, the likelier a group."""
    sizes = {name: len(set(c.cells)) for table in tables for name, c in table.columns.items()}
    names = [name for name in sizes if sizes[name] > 1]
    if not key.startswith("responses"):
        names.sort(key=sizes.__getitem__, reverse=key.endswith("id"))
    return InputError(
        f"{key}: {word} is a placeholder. Write a column's name in its place. Candidates: "
        f"{some_of(map(repr, names), 12)}."
    )


def only_obs_was_read(tables: Sequence[Table]) -> str:
    """A sentence, with a space before it, if a name is sought in an .h5ad file."""
    for source in (table.first.source for table in tables):
        if source.path.endswith((".h5ad", "AnnData")):
            return (
                " Of an AnnData, the obs table is read. For the variables of its matrix too, "
                f"add layer: X to the block of {source.key}."
            )
    return ""


def find_columns(tables: Sequence[Table], name: str, key: str) -> list[Column]:
    """The named column of each table that has it."""
    if name in PLACEHOLDERS and not any(name in table.columns for table in tables):
        raise placeholder_error(tables, name, key)
    for table in tables:
        if name in table.ambiguous:
            raise InputError(
                f"{key}: {table.name} has several different columns called {name!r}. "
                f"Name one of {some_of(map(repr, table.ambiguous[name]))}."
            )
    found = [table.columns[name] for table in tables if name in table.columns]
    for column in found:
        column.check_calculated()
    if found:
        return found
    for table in tables:
        if name in table.left_behind:
            raise InputError(f"{key}: {table.left_behind[name]}")
    advice = nearest(name, (known for table in tables for known in table.columns))
    for table in tables:
        if any(name in map(as_text, column.cells) for column in list(table.columns.values())[:2]):
            source = table.first.source.key
            advice += (
                f" It does stand lower in the file: set {source}.header_row, or, if the file has "
                f"a column for each sample, {source}.populations_as_rows: true."
            )
    advice += only_obs_was_read(tables)
    files = " or ".join(table.name for table in tables)
    raise InputError(f"{key}: there is no column {name!r} in {files}. {advice}")


def id_keys(table: Table, name: str | None = None) -> list[str]:
    """Of the id, or of another such column. Empty where missing; `NA` is so only if it recurs."""
    cells = table.columns[name or table.id or ""].cells
    blanks = Counter(cell for cell in cells if is_missing(cell))
    absent = {cell for cell in blanks if cell == "" or blanks[cell] > 1}
    return ["" if cell in absent else id_key(cell) for cell in cells]
