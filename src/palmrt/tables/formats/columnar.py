"""Parquet files, and the `obs` table of an .h5ad file, as a stream of data frames."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError
from palmrt.tables.cell_values import Cell, cleaned
from palmrt.tables.formats.detection import Format, needs_extra
from palmrt.tables.formats.grid import Grid, check_size

Frames = Generator[pd.DataFrame, None, None]

VALUES_AT_ONCE = 2_000_000
"""In a frame: enough to outweigh the work for each, and some tens of MB."""


def rows_at_once(columns: int) -> int:
    return max(VALUES_AT_ONCE // max(columns, 8), 1000)


def as_cell(value: Any) -> Cell:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | np.integer) and abs(int(value)) >= 2**53:
        return str(value)  # an id, which a float would round
    if isinstance(value, int | float | np.number):
        # Through its text, a 32-bit 0.1 stays 0.1.
        return (
            "" if math.isnan(value) else float(str(value)) if math.isfinite(value) else str(value)
        )
    return "" if value is None or value is pd.NA or value is pd.NaT else cleaned(str(value))


@contextmanager
def _reading(path: str, what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as {what} ({cause}). Copy it again, or save its table as CSV."
        ) from None


def _parquet_frames(path: str) -> Frames:
    try:
        from pyarrow import parquet
    except ImportError:
        raise needs_extra(path, "pyarrow", "parquet") from None
    with _reading(path, "Parquet"), parquet.ParquetFile(path) as file:
        flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
        for batch in file.iter_batches(rows_at_once(len(flat)), columns=flat):
            batch.validate(full=True)  # damaged text would fail only when it is used
            # Without pandas's metadata, an index is a column like any other.
            frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            yield frame.rename(columns={"__index_level_0__": ""})


def _obs_values(obs: Any, name: str, rows: slice) -> Any:
    """A column as AnnData stores it: plain, categorical, or with a mask."""
    item = obs[name]
    if hasattr(item, "keys") and "codes" in item:
        codes, categories = item["codes"][rows], item["categories"]
    elif "categories" in item.attrs:  # before AnnData 0.8
        codes, categories = item[rows], obs["__categories"][name]
    elif hasattr(item, "keys"):
        return pd.Series(item["values"][rows]).mask(item["mask"][rows])
    else:
        return item[rows]
    categories = categories["values"] if hasattr(categories, "keys") else categories
    return pd.Categorical.from_codes(codes, pd.Index(categories[:], dtype=object))


def _h5ad_frames(path: str) -> Frames:
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "h5py", "h5ad") from None
    with _reading(path, "an .h5ad file with an obs table"), h5py.File(path, "r") as file:
        obs = file["obs"]
        names = [str(as_cell(name)) for name in obs.attrs["column-order"]]
        index = obs[obs.attrs["_index"]]
        count, step = (
            len(index["values"] if hasattr(index, "keys") else index),
            rows_at_once(len(names)),
        )
        for start in range(0, count, step):
            rows = slice(start, start + step)
            yield pd.DataFrame({name: _obs_values(obs, name, rows) for name in names})


def frames_of(path: str, kind: Format) -> Frames:
    return _parquet_frames(path) if kind == "parquet" else _h5ad_frames(path)


def grid_of(frames: Iterator[pd.DataFrame], name: str, is_long: bool) -> Grid:
    """The header counts as row 1, as it would in a spreadsheet."""
    rows: list[list[Cell]] = []
    for frame in frames:
        rows = rows or [[cleaned(str(header)) for header in frame.columns]]
        check_size(name, len(rows) + len(frame), frame.shape[1], is_long)
        columns = (map(as_cell, values.to_numpy()) for _, values in frame.items())
        rows += map(list, zip(*columns, strict=True))
    return Grid(name, rows, list(range(1, len(rows) + 1)))
