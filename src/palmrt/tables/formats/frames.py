"""A stream of data frames, which is how Parquet, AnnData and tables in memory are read."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
import pandas as pd

from palmrt.tables.cell_values import Cell, as_text, cleaned, text_of
from palmrt.tables.formats.grid import Grid, check_size

Frames = Generator[pd.DataFrame, None, None]
CheckShape = Callable[[int, int], object]
"""It is told a file's numbers of rows and columns before any value is read."""

LABELS = "labels"
"""In a frame's attributes: the columns that came from its index."""
VALUES_AT_ONCE = 2_000_000
"""In a frame: enough to outweigh the work for each, and some tens of MB."""


def rows_at_once(columns: int) -> int:
    return max(VALUES_AT_ONCE // max(columns, 8), 1000)


def as_cell(value: Any) -> Cell:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | np.integer) and abs(int(value)) >= 2**53:
        return str(value)  # an id, which a float would round
    if isinstance(value, int | float | np.integer | np.floating):
        # Through its text, a 32-bit 0.1 stays 0.1.
        return (
            "" if math.isnan(value) else float(str(value)) if math.isfinite(value) else str(value)
        )
    return "" if value is None or value is pd.NA or value is pd.NaT else text_of(value)


def orders_in(frame: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """Give the values of each column that holds ordered categories."""
    return {
        cleaned(str(name)): tuple(as_text(as_cell(value)) for value in kind.categories)
        for name, kind in frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype) and kind.ordered
    }


def grid_of(frames: Iterator[pd.DataFrame], name: str, is_long: bool) -> Grid:
    """The header counts as row 1, as it would in a spreadsheet."""
    rows: list[list[Cell]] = []
    labels = ()
    orders: dict[str, tuple[str, ...]] = {}
    for frame in frames:
        labels = frame.attrs.get(LABELS, ())
        orders |= orders_in(frame)
        rows = rows or [[cleaned(str(header)) for header in frame.columns]]
        check_size(name, len(rows) + len(frame), frame.shape[1], is_long)
        columns = (map(as_cell, values.to_numpy()) for _, values in frame.items())
        rows += map(list, zip(*columns, strict=True))
    return Grid(name, rows, list(range(1, len(rows) + 1)), labels=labels, orders=orders)
