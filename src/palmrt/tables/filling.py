"""Labels that stand only on the first row of their block, as merged cells do when saved as text."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from palmrt.common.errors import counted
from palmrt.common.messages import Notes
from palmrt.tables.table import Column, Table


def filled_down(table: Table, names: Sequence[str], key: str, notes: Notes) -> Table:
    """Give each empty cell of these columns the value above it.

    A value in one of them starts a new block, which inherits nothing in the columns after it. So a
    person whose group was left empty does not get that of the person above.
    """
    starts = [False] * len(table)
    columns = dict(table.columns)
    for name in names:
        column = table.column(name, f"{key}.fill_down")
        cells = list(column.cells)
        empty = cells.count("")
        starts = [start or cell != "" for start, cell in zip(starts, cells, strict=True)]
        for row in range(1, len(cells)):
            if not starts[row]:
                cells[row] = cells[row - 1]
        columns[name] = replace(column, cells=cells)
        count = counted(empty - cells.count(""), "empty cell")
        notes.explain(f"{table.name}: {count} of {name!r} took the value above.")
    return replace(table, columns=columns)


def heads_blocks(column: Column) -> bool:
    """Say whether a column has several labels, with the first on top and a gap under most."""
    is_filled = [cell != "" for cell in column.cells]
    followed = [not below for own, below in pairwise(is_filled) if own]
    has_labels = len(set(column.cells) - {""}) > 1
    return is_filled[0] and has_labels and sum(followed) >= 0.75 * len(followed)
