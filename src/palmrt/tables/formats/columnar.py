"""Parquet and .h5ad files, as a stream of data frames."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.config.blocks import CellLayout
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


def _dense_rows(matrix: Any, columns: list[int], rows: slice) -> Any:
    step = max(VALUES_AT_ONCE // matrix.shape[1], 1)
    starts = range(rows.start, min(rows.stop, len(matrix)), step)
    return np.vstack([matrix[start : min(start + step, rows.stop)][:, columns] for start in starts])


def _sparse_rows(matrix: Any, columns: list[int], rows: slice) -> Any:
    """Of a CSR matrix, which stores each row's entries together."""
    ends, shape = matrix["indptr"][rows.start : rows.stop + 1], _sparse_layout(matrix)[1]
    places = np.full(shape[1], -1)
    places[columns] = np.arange(len(columns))
    values = np.zeros((len(ends) - 1, len(columns)), dtype=matrix["data"].dtype)
    for start in range(ends[0], ends[-1], VALUES_AT_ONCE):
        part = slice(start, min(start + VALUES_AT_ONCE, ends[-1]))
        across = places[matrix["indices"][part]]
        (wanted,) = np.nonzero(across >= 0)
        down = np.searchsorted(ends, start + wanted, "right") - 1
        np.add.at(values, (down, across[wanted]), matrix["data"][part][wanted])
    return values


def _sparse_layout(matrix: Any) -> tuple[str, Any]:
    """`csr` or `csc`, and the shape."""
    attributes = matrix.attrs
    if "h5sparse_format" in attributes:  # before AnnData 0.7
        return str(as_cell(attributes["h5sparse_format"])), attributes["h5sparse_shape"]
    return str(as_cell(attributes["encoding-type"]))[:3], attributes["shape"]


def _reader_of(matrix: Any, columns: list[int]) -> Callable[[slice], Any]:
    if not hasattr(matrix, "keys"):
        return partial(_dense_rows, matrix, columns)
    layout, shape = _sparse_layout(matrix)
    if layout == "csr":
        return partial(_sparse_rows, matrix, columns)
    values = np.zeros((shape[0], len(columns)), dtype=np.float32, order="F")
    for place, column in enumerate(columns):
        own = slice(*matrix["indptr"][column : column + 2])
        np.add.at(values[:, place], matrix["indices"][own], matrix["data"][own])
    return values.__getitem__


def _index_of(table: Any, rows: slice) -> Any:
    return _obs_values(table, str(as_cell(table.attrs["_index"])), rows)


def _variables(
    file: Any, wanted: list[str], layer: str | None, path: str
) -> Callable[[slice], pd.DataFrame]:
    """A reader of those variables of `X`, or of a layer."""
    names = [str(as_cell(name)) for name in _index_of(file["var"], slice(None))]
    for name in (name for name in wanted if names.count(name) != 1):
        problem = "several variables called" if name in names else "no variable"
        advice = "Make the names unique." if name in names else nearest(name, names)
        raise InputError(f"cells.markers: {path} has {problem} {name!r}. {advice}")
    if layer and layer not in file.get("layers", ()):
        known = some_of(map(repr, file.get("layers", ()))) or "none"
        raise InputError(f"cells.layer: {path} has no layer {layer!r}. Its layers: {known}.")
    read = _reader_of(file["layers"][layer] if layer else file["X"], list(map(names.index, wanted)))
    return lambda rows: pd.DataFrame(read(rows), columns=wanted)


def _h5ad_frames(path: str, cells: CellLayout | None) -> Frames:
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "h5py", "h5ad") from None
    with _reading(path, "an .h5ad file with an obs table"), h5py.File(path, "r") as file:
        obs = file["obs"]
        names = [str(as_cell(name)) for name in obs.attrs["column-order"]]
        index = obs[obs.attrs["_index"]]
        count = len(index["values"] if hasattr(index, "keys") else index)
        layer = cells.layer if cells else None
        wanted = [m for m in cells.markers if layer or m not in names] if cells else []
        names = [name for name in names if name not in wanted]
        read = _variables(file, wanted, layer, path) if wanted else None
        step = rows_at_once(len(names) + len(wanted))
        for start in range(0, count, step):
            rows = slice(start, start + step)
            frame = pd.DataFrame({name: _obs_values(obs, name, rows) for name in names})
            yield pd.concat([frame, read(rows)], axis=1) if read else frame


def frames_of(path: str, kind: Format, cells: CellLayout | None = None) -> Frames:
    return _parquet_frames(path) if kind == "parquet" else _h5ad_frames(path, cells)


def grid_of(frames: Iterator[pd.DataFrame], name: str, is_long: bool) -> Grid:
    """The header counts as row 1, as it would in a spreadsheet."""
    rows: list[list[Cell]] = []
    for frame in frames:
        rows = rows or [[cleaned(str(header)) for header in frame.columns]]
        check_size(name, len(rows) + len(frame), frame.shape[1], is_long)
        columns = (map(as_cell, values.to_numpy()) for _, values in frame.items())
        rows += map(list, zip(*columns, strict=True))
    return Grid(name, rows, list(range(1, len(rows) + 1)))
