"""Reading CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.tables.cell_values import Cell, cleaned, has_text
from palmrt.tables.formats.grid import HEADER_SEARCH_ROWS, Grid, check_size, most_names_in
from palmrt.tables.numbers import read_number

_SEPARATORS = ",\t;|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000
_LABELS = 20
_PLAIN = bytes(code for code in range(ord("!"), ord("~") + 1) if code not in b"=_")
"""The characters that `cleaned` always leaves as they are."""


def _lines(text: str) -> io.TextIOWrapper:
    """Give them with their endings. `io.StringIO` would take four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")


def _cleaned_row(row: list[str]) -> Sequence[Cell]:
    """In most rows only the first few cells hold more than numbers."""
    others = "".join(row[_LABELS:]).encode().translate(None, _PLAIN)
    plain_from = len(row) if others else _LABELS
    row[:plain_from] = map(cleaned, row[:plain_from])
    return row


def _rows(
    text: str, separator: str, strict: bool = False
) -> Iterator[tuple[range, Sequence[Cell]]]:
    """Each row, with the numbers of the lines on which it stands."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    first = 1
    for row in reader:
        yield range(first, reader.line_num + 1), _cleaned_row(row)
        first = reader.line_num + 1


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


def _check_size_unread(text: str, separator: str, name: str, is_long: bool) -> None:
    """Count a large file's cells before any is kept, as they take 60 bytes each."""
    if text.count(separator) > limits.CELLS // 2:
        reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
        width = 0
        with suppress(csv.Error):  # the reading that follows names its place
            for count, row in enumerate(filter(any, reader), 1):
                width = max(width, len(row))
                check_size(name, count, width, is_long)


def read_delimited(
    text: str, name: str, separator: str | None, expected: Collection[str], is_long: bool = False
) -> Grid:
    if len(re.findall("[\x01-\x08]", text[:_SAMPLE_CHARACTERS].partition("\n")[0])) > 1:
        raise InputError(f"{name} is not a text file or a workbook. Export it as CSV or xlsx.")
    if re.match(r"\s*<(?:\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML. Open it and save it as xlsx or CSV.")
    if declared := _DECLARATION.match(text):
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or likeliest_separator(text, expected)
    _check_size_unread(text, separator, name, is_long)
    rows = []
    lines = []
    broken_rows = []
    width = 0
    try:
        for span, row in _rows(text, separator):
            if len(span) > 1:
                broken_rows.append(span)
            if has_text(row):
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
