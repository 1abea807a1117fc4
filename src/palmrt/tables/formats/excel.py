"""Reading the sheets of an xlsx or xls workbook.

The reader shows neither formulas without values nor hidden rows, and fills any rectangle however
large. For those three, the sheet's XML is searched.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from xml.etree import ElementTree

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from palmrt.common import limits
from palmrt.common.errors import InputError, counted, nearest, some_of, yaml_text
from palmrt.tables.cell_values import UNCALCULATED, Cell, cleaned, is_missing, text_of
from palmrt.tables.formats.detection import ZIP
from palmrt.tables.formats.grid import Grid, check_size, most_names_in
from palmrt.tables.table import column_letters

_BOOK = "xl/workbook.xml"
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]*)<")
_PLACE = re.compile(rb'\br="([A-Z]+)([0-9]+)"')


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def sheet_source(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Empty if the workbook is laid out otherwise than Excel does it."""
    try:
        sheets = ElementTree.fromstring(archive.read(_BOOK)).findall(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        (entry,) = (each.attrib for each in sheets if each.get("name") == sheet)
        (link,) = (value for key, value in entry.items() if key.endswith("}id"))
        (target,) = (each.get("Target", "") for each in links if each.get("Id") == link)
        return archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])
    except (LookupError, ValueError, ElementTree.ParseError):
        return b""


def uncalculated_cells(archive: zipfile.ZipFile, content: bytes) -> list[tuple[int, int]]:
    """Find the formulas without a stored value, by row and column from 1."""
    empty = []
    zeros = []
    has_results = False
    for attributes, inside in _CELL.findall(content) if _FORMULA.search(content) else ():
        if _FORMULA.search(inside) and (place := _PLACE.search(attributes)):
            cell = (int(place[2]), column_number(place[1]))
            text = value[1] if (value := _VALUE.search(inside)) else b""
            if text == b"0":
                zeros.append(cell)
            elif text or b't="str"' in attributes or b"inlineStr" in attributes:
                has_results = True
            else:
                empty.append(cell)
    # Some programs store 0 for every formula, and ask Excel to calculate them on opening.
    are_stand_ins = zeros and not has_results and b'fullCalcOnLoad="1"' in archive.read(_BOOK)
    return empty + zeros if are_stand_ins else empty


def _hidden_rows(content: bytes) -> list[int]:
    tags = re.findall(rb"<(?:\w+:)?row [^>]*>", content) if b"hidden=" in content else []
    hidden = (tag for tag in tags if re.search(rb'\bhidden="(?:1|true)"', tag))
    return [int(found[1]) for tag in hidden if (found := re.search(rb'\br="([0-9]+)"', tag))]


_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_MOST_ERRORS_LISTED = 200


def _check_unpacked(archive: zipfile.ZipFile, name: str, is_long: bool) -> None:
    """The reader fills the whole rectangle up to the last cell, so measure that first."""
    if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.UNPACKED_BYTES >> 20:,} MB. "
            "Save the one sheet that you need."
        )
    for entry in archive.infolist():
        rows = columns = 0
        with archive.open(entry) as part:  # reading to the end also verifies the stated size
            tail = b""
            while block := part.read(2**22):
                if "worksheets/" in entry.filename:
                    places = _FILLED_CELL.findall(tail + block)
                    rows = max([rows, *map(int, {row for _, row in places})])
                    columns = max([columns, *map(column_number, {column for column, _ in places})])
                    check_size(name, rows, columns, is_long)
                tail = block[-200:]


def _cell(value: object) -> Cell:
    if isinstance(value, CellError):
        return value.value if value.value and is_missing(value.value) else "#N/A"
    if isinstance(value, bool):
        return str(value).upper()
    return float(value) if isinstance(value, int | float) else text_of(value)


@contextmanager
def _opening(path: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        damaged = (
            CalamineError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            RuntimeError,
            ValueError,
            OSError,
        )
        # The reader is written in Rust, whose panics have no class that can be imported.
        if not isinstance(error, damaged) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). It may be damaged or have a "
            "password; open it and save it again as xlsx or CSV."
        ) from None


class Workbook:
    def __init__(self, data: bytes, path: str, is_long: bool = False) -> None:
        self._path = path
        self._is_long = is_long
        self._grid = cache(self._read_sheet)
        with _opening(path):
            self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
            if self._archive:
                _check_unpacked(self._archive, path, is_long)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def _mark_uncalculated(self, source: bytes, rows: list[list[Cell]]) -> None:
        for row, column in uncalculated_cells(self._archive, source) if self._archive else ():
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = UNCALCULATED

    def _read_sheet(self, sheet: str) -> Grid:
        with _opening(self._path):
            is_ods = bool(self._archive and "content.xml" in self._archive.namelist())
            content = self._book.get_sheet_by_name(sheet, load_merged_cells=not is_ods)
            cells: list[Any] = content.to_python(skip_empty_area=False, preserve_errors=True)
            check_size(self._path, len(cells), len(cells[0]) if cells else 0, self._is_long)
            rows = [[_cell(value) for value in row] for row in cells]
            source = sheet_source(self._archive, sheet) if self._archive else b""
            self._mark_uncalculated(source, rows)
            merged = [] if is_ods else content.merged_cell_ranges
        errors = [
            f"{column_letters(column)}{line} ({value.value})"
            for line, row in enumerate(cells, 1)
            for column, value in enumerate(row, 1)
            if isinstance(value, CellError)
        ]
        where = f"{self._path}, sheet {sheet!r}" if len(self._book.sheet_names) > 1 else self._path
        filled = {line: row for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
        # A cell merged downwards holds for each of its rows. One merged across is a heading.
        shared = 0
        for (top, left), (bottom, _) in merged:
            if top < len(rows) and left < len(rows[top]):
                below = [row for row in rows[top + 1 : bottom + 1] if left < len(row)]
                for row in below:
                    row[left] = rows[top][left]
                shared += bool(below)
        remarks = []
        if shared:
            remarks.append(
                f"{where}: each of {counted(shared, 'merged cell')} gave its value to all its rows."
            )
        if errors:
            listed = some_of(errors, _MOST_ERRORS_LISTED)
            remarks.append(f"{where}: these error cells were read as missing: {listed}.")
        warnings = []
        if hidden := [line for line in _hidden_rows(source) if line in filled]:
            warnings.append(
                f"{where}: hidden or filtered rows are read like any other (row "
                f"{some_of(hidden)}). If they are not to be analysed, `drop` them."
            )
        name = cleaned(sheet) if where != self._path else ""
        return Grid(
            where, list(filled.values()), list(filled), None, tuple(remarks), name, tuple(warnings)
        )

    def named(self, sheet: str, key: str) -> Grid:
        names = [name for name in self._book.sheet_names if cleaned(name) == sheet]
        if not names:
            raise InputError(
                f"{key}.sheet: {self._path} has no sheet {sheet!r}. "
                f"{nearest(sheet, self._book.sheet_names)}"
            )
        return self._grid(names[0])

    def tables(self) -> dict[str, Grid]:
        """The visible sheets that could hold a table."""
        grids = {
            sheet.name: self._grid(sheet.name)
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        }
        return {
            name: grid
            for name, grid in grids.items()
            if len(grid.rows) > 1 and len(grid.rows[0]) > 1
        }

    def likeliest(self, key: str, expected: Collection[str]) -> Grid:
        grids = self.tables()
        merits = {sheet: most_names_in(grid.rows, expected) for sheet, grid in grids.items()}
        best = [sheet for sheet, merit in merits.items() if merit == max(merits.values())]
        if len(best) > 1:
            path = yaml_text(self._path)
            sheets = ", ".join(map(yaml_text, best))
            raise InputError(
                f"{self._path}: the table could be on any of the sheets "
                f"{some_of(map(repr, best))}. Choose one; or stack them, if they hold different "
                f"samples:\n  {key}: {{path: {path}, sheet: {yaml_text(best[0])}}}\n"
                f"  {key}: {{path: {path}, sheet: [{sheets}], source_column: sheet}}"
            )
        return grids[best[0]] if best else Grid(self._path, [], [])
