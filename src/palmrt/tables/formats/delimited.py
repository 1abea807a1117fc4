"""Reading CSV, TSV and their relatives."""

import csv
import io
import re
import string
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice

from palmrt.common.errors import InputError
from palmrt.tables.cell_values import Cell, cleaned
from palmrt.tables.formats import packing
from palmrt.tables.formats.grid import HEADER_SEARCH_ROWS, Grid, check_size, most_names_in
from palmrt.tables.formats.packing import ANY_TEXT
from palmrt.tables.numbers import read_number

_SEPARATORS = ",\t;|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000
_CHECKED_AT_ONCE = 100
"""Cells of a wide row. A name with a space then holds up only its neighbours."""
_ORDINARY = (string.ascii_letters + string.digits + ".,+-%").encode()


def _lines(text: str) -> io.TextIOWrapper:
    """With their endings. `io.StringIO` would take four bytes for each character."""
    return io.TextIOWrapper(
        io.BytesIO(text.encode("utf-8", ANY_TEXT)), "utf-8", ANY_TEXT, newline=""
    )


def _special_characters(text: str, separator: str = "") -> str:
    """Those that the CSV parser or `cleaned` might not leave as they are, in their order."""
    ordinary = _ORDINARY + separator.encode("ascii", "ignore")
    return text.encode("utf-8", ANY_TEXT).translate(None, ordinary).decode("utf-8", ANY_TEXT)


def _cleaned_row(row: list[str]) -> Sequence[Cell]:
    if len(row) < packing.NARROWEST_PACKED:
        return [cleaned(cell) for cell in row]
    for start in range(0, len(row), _CHECKED_AT_ONCE):
        part = slice(start, start + _CHECKED_AT_ONCE)
        if _special_characters("".join(row[part])):
            row[part] = map(cleaned, row[part])
    return packing.PackedCells.of(row)


def _wide_row(line: str, separator: str) -> Sequence[Cell] | None:
    """A long line that is a whole row, or None. Only its start needs the CSV parser.

    That is up to the last quote, space or the like. After it, each separator parts two cells.
    """
    if separator == " " or (separators := line.count(separator)) < packing.NARROWEST_PACKED:
        return None
    line = line.rstrip("\r\n")
    special = _special_characters(line, separator)
    cut = line.find(separator, line.rfind(special[-1])) if special else line.find(separator)
    if cut <= 0:
        return None
    try:
        (start,) = csv.reader([line[:cut]], delimiter=separator, skipinitialspace=True, strict=True)
    except csv.Error:  # such as a quote that closes on a later line
        return None
    text = packing.joined(_cleaned_row(start)) + line[cut:].replace(separator, packing.BREAK)
    return packing.PackedCells(text, len(start) + separators - line.count(separator, 0, cut))


def _rows(
    text: str, separator: str, strict: bool = False
) -> Iterator[tuple[range, Sequence[Cell]]]:
    """Each row, with the numbers of the lines on which it stands."""
    lines = _lines(text)
    number = 1
    for line in lines:
        row = _wide_row(line, separator)
        height = 1
        if row is None:
            rest = chain([line], lines)
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=strict)
            row = _cleaned_row(next(reader))
            height = reader.line_num
        yield range(number, number + height), row
        number += height


def likeliest_separator(text: str, expected: Collection[str]) -> str:
    """The one that shows the config's names, then the most numbers, then the most even rows."""

    def merit(separator: str) -> tuple[int, int, int]:
        try:
            sample = islice(_rows(text[:_SAMPLE_CHARACTERS], separator), HEADER_SEARCH_ROWS)
            rows = [row for _, row in sample if len(row) > 1]
        except csv.Error:
            return -1, 0, 0
        numbers = sum(read_number(cell) is not None for row in rows for cell in row[:100])
        even = max(Counter(map(len, rows)).values(), default=0)
        return most_names_in(rows, expected), numbers, even

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=lambda separator: merits[separator])
    return best if merits[best][2] else " "


def _check_quotes(text: str, separator: str, name: str, broken_rows: list[range]) -> None:
    """An unclosed quote would swallow the rows after it without a word."""
    lines = _lines(text).readlines()
    for span in broken_rows:
        try:
            list(_rows("".join(lines[span[0] - 1 : span[-1]]), separator, strict=True))
        except csv.Error:
            raise InputError(
                f'{name}, row {span[0]}: a quote (") opens and is not closed. Close or remove it.'
            ) from None


def read_delimited(
    text: str, name: str, separator: str | None, expected: Collection[str], is_long: bool = False
) -> Grid:
    if re.match(r"\s*<(?:\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML. Open it and save it as xlsx or CSV.")
    if declared := _DECLARATION.match(text):
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or likeliest_separator(text, expected)
    rows = []
    lines = []
    broken_rows = []
    width = 0
    try:
        for span, row in _rows(text, separator):
            if len(span) > 1:
                broken_rows.append(span)
            if packing.has_text(row):
                rows.append(row)
                lines.append(span[0])
                width = max(width, len(row))
                check_size(name, len(rows), width, is_long)
        if broken_rows:
            _check_quotes(text, separator, name, broken_rows)
    except csv.Error as error:
        raise InputError(
            f"{name}, after row {lines[-1] if lines else 0}: {error}. Look for an unclosed quote"
            ' (").'
        ) from None
    return Grid(name, rows, lines, separator)
