"""Reading a whole column at once, when all of its cells are plainly numbers or missing.

It answers only where `numbers`, which reads cell by cell, would give the same and refuse nothing.
That is thirty times as slow.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.tables.cell_values import Cell, is_missing, joined
from palmrt.tables.table import Column, Source

_NUMERALS = "0123456789+-eE\n"
"""Among these characters and one mark, Python's `float` accepts just what `read_number` does."""


class PlainNumbers(NamedTuple):
    values: Floats
    missing: Sequence[Cell]
    """The cells that were read as missing."""
    commas: int = 0


def _expected_mark(source: Source) -> str:
    """Give that by which a cell such as `1,234` is read in a column that shows no other."""
    return source.decimal or source.usual_decimal or ("" if source.separator == ";" else ".")


def _parsed(cells: Sequence[Cell], mark: str) -> PlainNumbers | None:
    text = joined(cells)
    if text.encode().translate(None, (_NUMERALS + mark).encode()):
        return None
    commas = text.count(",")
    try:
        values = np.array(text.replace(",", ".").split("\n") if commas else cells, dtype=np.float64)
    except ValueError:
        return None
    return None if np.isinf(values).any() else PlainNumbers(values, [], commas)


def plain_numbers(column: Column) -> PlainNumbers | None:
    """Give None if any cell needs a closer look."""
    cells = column.cells
    mark = _expected_mark(column.source)
    if not cells:
        return None
    is_of_text = column.source.separator is not None
    if not is_of_text and float in set(map(type, cells)):  # numbers, and any text among them
        values = np.array([math.nan if isinstance(cell, str) else cell for cell in cells])
        is_number = ~np.isnan(values)
        numbers: PlainNumbers | None = PlainNumbers(values[is_number], [])
    elif numbers := _parsed(cells, mark):
        return numbers
    else:
        is_number = np.array([str(cell)[-1:].isdigit() for cell in cells])
        numbers = _parsed(list(compress(cells, is_number)), mark)
    missing = list(compress(cells, ~is_number))
    if numbers is None or not all(is_missing(cell, True) for cell in set(missing)):
        return None
    values = np.full(len(cells), math.nan)
    values[is_number] = numbers.values
    return None if np.isinf(values).any() else PlainNumbers(values, missing, numbers.commas)
