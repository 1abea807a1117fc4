"""Naming the cells of a file that are neither a header nor a value, so that none vanishes."""

from collections.abc import Collection, Iterable

from palmrt.common.errors import counted, some_of
from palmrt.common.messages import Message, caution
from palmrt.tables.assay_marks import range_mark
from palmrt.tables.cell_values import Cell, as_text
from palmrt.tables.numbers import read_number
from palmrt.tables.table import column_letters

Place = tuple[int, int]
"""A cell's line and its column, both from 1."""


def line_ranges(lines: Iterable[int]) -> str:
    """Write lines as in `3 to 7, 12`."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    return some_of(str(first) if first == last else f"{first} to {last}" for first, last in runs)


def left_out(
    name: str, cells: dict[Place, Cell], used: Collection[Place], why: str
) -> list[Message]:
    """Name the cells that are not `used`. It is a caution if any could have been a measurement."""
    unused = {place: cell for place, cell in cells.items() if place not in used}
    if not unused:
        return []
    shown = (
        f"{column_letters(position)}{line} ({as_text(cell)[:30]!r})"
        for (line, position), cell in unused.items()
    )
    verb = "was" if len(unused) == 1 else "were"
    sentence = (
        f"{name}: {counted(len(unused), 'cell')} {why} {verb} left out: {some_of(shown, 12)}."
    )
    has_values = any(read_number(cell) or range_mark(cell) for cell in unused.values())
    return [
        caution("cells-left-out", sentence)
        if has_values
        else Message("reading", "reading", sentence)
    ]
