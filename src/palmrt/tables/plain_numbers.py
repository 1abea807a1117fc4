"""Reading a whole column at once, when all of its cells are plainly numbers or missing.

It answers only where `numbers`, which reads cell by cell, would give the same and refuse nothing.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from palmrt.common.arrays import Floats
from palmrt.tables.cell_values import Cell, is_missing
from palmrt.tables.formats.packing import BREAK, PackedCells, joined
from palmrt.tables.table import Column, Source

_WITHOUT_DIGITS = re.compile(f"{BREAK}([^{BREAK}0-9]*+)(?={BREAK})")
_NUMERALS = f"0123456789+-eE{BREAK}".encode()
_FLOATS = TypeAdapter(list[float])


class PlainNumbers(NamedTuple):
    values: Floats
    missing: Sequence[Cell]
    """The cells that were read as missing."""
    commas: int = 0


def _expected_mark(source: Source) -> str | None:
    """That by which a cell such as `1,234` is read in a column that shows no other."""
    return source.decimal or source.usual_decimal or (None if source.separator == ";" else ".")


def _has_only_numerals(text: str, mark: str | None) -> bool:
    """Among these few characters, Python's `float` accepts just what `read_number` does."""
    return text.isascii() and not text.encode().translate(None, _NUMERALS + (mark or "").encode())


def _parsed(text: str) -> Floats | None:
    if not text:
        return None
    line = text.replace(",", ".").replace(BREAK, ",")
    # The JSON parser is three times as fast as NumPy's. It refuses forms such as .5 and +1, and
    # would drop the sign of -0.
    if "-0," not in f"{line},":
        with suppress(ValueError):
            return np.array(_FLOATS.validate_json(f"[{line}]"))
    with suppress(ValueError):
        return np.loadtxt([line], delimiter=",", ndmin=1)
    return None


def _from_text(text: str, mark: str | None) -> PlainNumbers | None:
    commas = text.count(",") if "," in text else 0  # finding is far quicker than counting
    if _has_only_numerals(text, mark) and (values := _parsed(text)) is not None:
        return PlainNumbers(values, [], commas)
    parts = _WITHOUT_DIGITS.split(BREAK + text + BREAK)
    runs_of_numbers = parts[::2]
    missing = parts[1::2]
    if not _has_only_numerals("".join(runs_of_numbers), mark):
        return None
    values = _parsed(f"{BREAK}NaN".join(runs_of_numbers)[1:-1])
    return None if values is None else PlainNumbers(values, missing, commas)


def plain_numbers(column: Column) -> PlainNumbers | None:
    """None if any cell needs a closer look."""
    cells = column.cells
    if isinstance(cells, PackedCells) or float not in set(map(type, cells)):
        found = _from_text(joined(cells), _expected_mark(column.source)) if cells else None
    else:  # a workbook's numbers, and any text among them
        values = np.array([math.nan if isinstance(cell, str) else cell for cell in cells])
        found = PlainNumbers(
            values, [cells[row] for row in np.flatnonzero(np.isnan(values)).tolist()]
        )
    if found is None or np.isinf(found.values).any():
        return None
    return found if all(is_missing(cell, True) for cell in set(found.missing)) else None
