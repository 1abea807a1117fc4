"""Parquet and .h5ad files, as a stream of data frames."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.config.blocks import CellLayout
from palmrt.tables.cell_values import Cell, cleaned, text_of
from palmrt.tables.formats.detection import Format, needs_extra
from palmrt.tables.formats.grid import Grid, check_size

Frames = Generator[pd.DataFrame, None, None]
CheckShape = Callable[[int, int], object]
"""It is told a file's numbers of rows and columns before any value is read."""

RAW = "raw"
_LABELS = "labels"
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
    if isinstance(value, int | float | np.number):
        # Through its text, a 32-bit 0.1 stays 0.1.
        return (
            "" if math.isnan(value) else float(str(value)) if math.isfinite(value) else str(value)
        )
    return "" if value is None or value is pd.NA or value is pd.NaT else text_of(value)


@contextmanager
def _reading(path: str, what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as {what} ({cause}). Copy it again, or save its table as CSV."
        ) from None


def _numbered_index(metadata: dict[str, Any], rows: int) -> dict[str, range]:
    """Give the index that pandas stores as a note, if it is of evenly spaced numbers.

    A program that removes rows may leave the note as it was, which then fits no row.
    """
    notes = [each for each in metadata.get("index_columns", ()) if isinstance(each, dict)]
    named = {
        str(n["name"]): range(n["start"], n["stop"], n["step"]) for n in notes if n.get("name")
    }
    return {name: numbers for name, numbers in named.items() if len(numbers) == rows}


def _parquet_frames(path: str, check_shape: CheckShape) -> Frames:
    try:
        from pyarrow import parquet
    except ImportError:
        raise needs_extra(path, "pyarrow", "parquet") from None
    with _reading(path, "Parquet"), parquet.ParquetFile(path) as file:
        flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
        check_shape(file.metadata.num_rows, len(flat))
        numbered = _numbered_index(file.schema_arrow.pandas_metadata or {}, file.metadata.num_rows)
        start = 0
        for batch in file.iter_batches(rows_at_once(len(flat)), columns=flat):
            batch.validate(full=True)  # damaged text would fail only when it is used
            # Without pandas's metadata, an index is a column like any other.
            frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            for name, numbers in numbered.items():
                if name not in frame:
                    frame[name] = numbers[start : start + len(frame)]
                    frame.attrs[_LABELS] = (name,)
            start += len(frame)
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
    """Give `csr` or `csc`, and the shape."""
    return str(as_cell(matrix.attrs["encoding-type"]))[:3], matrix.attrs["shape"]


def _reader_of(matrix: Any, columns: list[int]) -> Callable[[slice], Any]:
    if not hasattr(matrix, "keys"):
        return partial(_dense_rows, matrix, columns)
    layout, shape = _sparse_layout(matrix)
    if layout == "csr":
        return partial(_sparse_rows, matrix, columns)
    values = np.zeros((shape[0], len(columns)), dtype=matrix["data"].dtype, order="F")
    for place, column in enumerate(columns):
        own = slice(*matrix["indptr"][column : column + 2])
        np.add.at(values[:, place], matrix["indices"][own], matrix["data"][own])
    return values.__getitem__


def _index_name(table: Any) -> str:
    return str(as_cell(table.attrs["_index"]))


def _names_in(var: Any) -> list[str]:
    names = _obs_values(var, _index_name(var), slice(None))
    return [str(as_cell(name)) for name in names]


def _matrix_and_names(file: Any, layer: str | None, path: str) -> tuple[Any, list[str]]:
    """Find `X`, a layer or `raw`, with the names of its variables. Those of `raw` are its own."""
    layers = list(file.get("layers", ()))
    if layer in (None, "X"):
        return file["X"], _names_in(file["var"])
    if layer in layers:
        return file["layers"][layer], _names_in(file["var"])
    if layer == RAW and "raw/X" in file:
        return file["raw/X"], _names_in(file["raw/var"])
    known = some_of(map(repr, layers + [RAW] * ("raw/X" in file))) or "none"
    raise InputError(f"layer: {path} has no layer {layer!r}. Its layers: {known}.")


def _variables(
    file: Any, wanted: list[str], layer: str | None, path: str
) -> Callable[[slice], pd.DataFrame]:
    """Make a reader of the wanted variables."""
    matrix, names = _matrix_and_names(file, layer, path)
    counts = Counter(names)
    for name in wanted:
        if counts[name] > 1:
            raise InputError(
                f"{path} has several variables called {name!r}. Make the names unique."
            )
        if not counts[name]:
            advice = nearest(name, names)
            if "raw/var" in file and name in _names_in(file["raw/var"]):
                advice = f"Its .raw has one. To read that, add layer: {RAW}."
            raise InputError(f"{path} has no variable {name!r}. {advice}")
    places = {name: k for k, name in enumerate(names)}
    read = _reader_of(matrix, [places[name] for name in wanted])
    return lambda rows: pd.DataFrame(read(rows), columns=wanted)


def _length(item: Any) -> int:
    if not hasattr(item, "keys"):
        return len(item)
    return len(item["codes"] if "codes" in item else item["values"])


def _obs_frames(
    file: Any, path: str, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
) -> Frames:
    """Stream the obs table of an open .h5ad file, with the variables that the config asks for."""
    obs = file["obs"]
    if not hasattr(obs, "keys"):
        raise InputError(
            f"{path} was written by AnnData 0.6 or older. Read it with a current AnnData, and "
            "write it again."
        )
    names = [str(as_cell(name)) for name in obs.attrs["column-order"]]
    count = _length(obs[_index_name(obs)])
    label = "obs_names" if _index_name(obs) == "_index" else _index_name(obs)
    has_label = label not in names and (cells is None or label in cells.sample)
    if cells:
        wanted = [marker for marker in cells.markers if layer or marker not in names]
        names = [name for name in names if name not in wanted]
    else:
        wanted = _matrix_and_names(file, layer, path)[1] if layer else []
    check_shape(count, len(names) + len(wanted))
    read = _variables(file, wanted, layer, path) if wanted else None
    step = rows_at_once(len(names) + len(wanted))
    for start in range(0, count, step):
        rows = slice(start, start + step)
        frame = pd.DataFrame({name: _obs_values(obs, name, rows) for name in names})
        frame = pd.concat([frame, read(rows)], axis=1) if read else frame
        if has_label:
            frame[label] = _obs_values(obs, _index_name(obs), rows)
            frame.attrs[_LABELS] = (label,)
        yield frame


def _h5ad_frames(
    path: str, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
) -> Frames:
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "h5py", "h5ad") from None
    with _reading(path, "an .h5ad file with an obs table"), h5py.File(path, "r") as file:
        yield from _obs_frames(file, path, cells, layer, check_shape)


def frames_of(
    path: str,
    kind: Format,
    cells: CellLayout | None = None,
    layer: str | None = None,
    check_shape: CheckShape = lambda rows, columns: None,
) -> Frames:
    if kind == "parquet":
        return _parquet_frames(path, check_shape)
    return _h5ad_frames(path, cells, layer, check_shape)


def grid_of(frames: Iterator[pd.DataFrame], name: str, is_long: bool) -> Grid:
    """The header counts as row 1, as it would in a spreadsheet."""
    rows: list[list[Cell]] = []
    labels = ()
    for frame in frames:
        labels = frame.attrs.get(_LABELS, ())
        rows = rows or [[cleaned(str(header)) for header in frame.columns]]
        check_size(name, len(rows) + len(frame), frame.shape[1], is_long)
        columns = (map(as_cell, values.to_numpy()) for _, values in frame.items())
        rows += map(list, zip(*columns, strict=True))
    return Grid(name, rows, list(range(1, len(rows) + 1)), labels=labels)
