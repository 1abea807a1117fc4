"""Reading a column as numbers, without guessing."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.messages import Answer, Notes, StopError, answer, stop
from palmrt.tables.cell_values import Cell, is_missing
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.table import Column

_COMMA_AS_MARK = "A comma was read as the decimal mark"
_SPACERS = " '’\u2009\u202f"


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACERS}][0-9]{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_WITH_POINT = _grammar(".", ",")
_WITH_COMMA = _grammar(",", ".")
_FROM_POINT = str.maketrans("", "", "," + _SPACERS)
_FROM_COMMA = str.maketrans(",", ".", "." + _SPACERS)
_TO_ASCII = str.maketrans("０１２３４５６７８９．％－−–", "0123456789.%---")
_PLAINLY_POINT = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")


class Reading(NamedTuple):
    """A cell's value under each decimal mark; None where that mark makes no number of it."""

    point: float | None
    comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the cell allows only one."""
        return "." if self.comma is None else "," if self.point is None else None


def read_number(cell: Cell) -> Reading | None:
    if not isinstance(cell, str):
        return Reading(cell, cell)
    if _PLAINLY_POINT.fullmatch(cell):
        return Reading(float(cell), None)
    cell = cell.translate(_TO_ASCII)
    text = cell.removeprefix("'").removesuffix("%").rstrip()
    point = float(text.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(text) else None
    comma = float(text.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(text) else None
    if (point is None and comma is None) or math.inf in (abs(point or 0), abs(comma or 0)):
        return None
    return Reading(point, comma, cell.endswith("%"))


def usual_mark(cells: Iterable[Cell]) -> str | None:
    texts = [cell for cell in cells if isinstance(cell, str)]
    others = list(filterfalse(_PLAINLY_POINT.fullmatch, texts))
    marks = Counter(r.mark for r in filter(None, map(read_number, others)) if r.mark)
    marks += Counter({".": len(texts) - len(others)})
    return next((mark for mark, count in marks.items() if count >= 0.9 * marks.total()), None)


def has_numbers(column: Column) -> bool:
    return any(read_number(cell) for cell in column.cells)


class StrayTextError(InputError):
    """Text among numbers. `cohort.checks.stray_text` finds it all, and says what to do."""


def stray_rows(column: Column) -> list[int]:
    if plain_numbers(column):
        return []
    cells = enumerate(column.cells)
    return [row for row, cell in cells if not (read_number(cell) or is_missing(cell, True))]


def _refuse_text(column: Column, row: int) -> InputError:
    return StrayTextError(
        f"{column.place(row)}: {column.cells[row]!r} is not a number. Correct it, `recode` it, or "
        "list it under `missing`."
    )


def _refuse_ambiguous(column: Column, row: int, reading: Reading) -> InputError:
    key = column.source.key
    sentence = (
        f"{column.place(row)}: {column.cells[row]!r} could be {reading.point:g} or "
        f"{reading.comma:g}. Give the file's decimal mark, as `decimal` in the block of {key}."
    )
    meanings = {".": reading.point, ",": reading.comma} if key in ("table", "metadata") else {}
    answers = [Answer(f"It is {n:g}.", {key: {"decimal": mark}}) for mark, n in meanings.items()]
    return StopError(stop("decimal-mark", sentence, *answers))


def _decimal_mark(column: Column, readings: dict[int, Reading]) -> str:
    """The mark by which to read cells such as `1,234`, from the column, or else from its file."""
    doubtful = [row for row, r in readings.items() if r.mark is None and r.point != r.comma]
    if column.source.decimal or not doubtful:
        return column.source.decimal or "."
    shown = {reading.mark for reading in readings.values()} - {None}
    mark = next(iter(shown)) if len(shown) == 1 else None if shown else column.source.usual_decimal
    written = {"." if "." in str(column.cells[row]) else "," for row in doubtful}
    if mark is None and written == {"."} and not shown and column.source.separator != ";":
        mark = "."
    if mark is None:
        raise _refuse_ambiguous(column, doubtful[0], readings[doubtful[0]])
    # Thousands among values that are all small are more likely a slip of the other decimal mark.
    grouped = {row for row in doubtful if mark not in str(column.cells[row])}
    others = [
        min(abs(v) for v in r[:2] if v is not None) for i, r in readings.items() if i not in grouped
    ]
    if grouped and others and max(others) < 100:
        raise _refuse_ambiguous(column, min(grouped), readings[min(grouped)])
    return mark


def _check_percent_signs(column: Column, readings: dict[int, Reading], values: Floats) -> None:
    """A spreadsheet stores a typed 71.7% as 0.717, which must not meet the text `71.7 %`."""
    bare = [row for row, reading in readings.items() if not reading.percent and values[row] != 0]
    if bare and np.abs(values[bare]).max() <= 1:
        cell = str(column.cells[bare[0]])
        value = values[bare[0]]
        answers = [
            answer(f"It is {meant:g} %.", recode={column.name: {cell: f"{meant:g} %"}})
            for meant in (100 * value, value)
        ]
        sentence = (
            f"{column.place(bare[0])}: {cell!r} stands among values with a % sign, so it could be"
            f" {value:g} % or {100 * value:g} %. Which is it?"
        )
        raise StopError(stop("per-cent-sign", sentence, *answers))


def _note_missing(cells: Iterable[Cell], column: Column, notes: Notes) -> None:
    for spelling, count in Counter(filter(None, cells)).items():
        notes.count_cells(f"{spelling!r} was read as missing", column.name, count)


def as_numbers(column: Column, notes: Notes) -> Floats:
    """The values, NaN where missing. Any other text is an error."""
    if (plain := plain_numbers(column)) is None:
        return cell_by_cell(column, notes)
    _note_missing(plain.missing, column, notes)
    notes.count_cells(_COMMA_AS_MARK, column.name, plain.commas)
    return plain.values


def cell_by_cell(column: Column, notes: Notes) -> Floats:
    column.check_calculated()
    readings: dict[int, Reading] = {}
    text_rows = []
    missing = []
    for row, cell in enumerate(column.cells):
        if reading := read_number(cell):
            readings[row] = reading
        elif not is_missing(cell, among_numbers=True):
            text_rows.append(row)
        else:
            missing.append(cell)
    if text_rows:
        raise _refuse_text(column, text_rows[0])

    mark = _decimal_mark(column, readings)
    values = np.full(len(column.cells), np.nan)
    commas = grouped = 0
    for row, reading in readings.items():
        used = reading.mark or mark
        values[row] = reading.point if used == "." else reading.comma
        if isinstance(cell := column.cells[row], str):
            commas += used == "," and "," in cell
            grouped += ("," if used == "." else ".") in cell
    percents = sum(reading.percent for reading in readings.values())
    if percents:
        _check_percent_signs(column, readings, values)
    _note_missing(missing, column, notes)
    notes.count_cells("A % sign was removed, leaving the percentage", column.name, percents)
    notes.count_cells(_COMMA_AS_MARK, column.name, commas)
    notes.count_cells("A thousands separator was removed", column.name, grouped)
    return values


def numbers_if_any(column: Column) -> Floats | None:
    """Give a column's values however they are written, or None if it holds other text."""
    if plain := plain_numbers(column):
        return plain.values
    try:
        return cell_by_cell(column, Notes())
    except InputError:
        return None
