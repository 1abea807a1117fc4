"""Parquet and .h5ad files, as a stream of data frames."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError
from palmrt.config.blocks import CellLayout
from palmrt.tables.formats.annotated import OBS_NAMES, RAW, AnnotatedData, Matrix
from palmrt.tables.formats.detection import Format, needs_extra
from palmrt.tables.formats.frames import (
    LABELS,
    VALUES_AT_ONCE,
    CheckShape,
    Frames,
    as_cell,
    rows_at_once,
)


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
                    frame.attrs[LABELS] = (name,)
            start += len(frame)
            yield frame.rename(columns={"__index_level_0__": ""})


def _obs_values(obs: Any, name: str, rows: slice) -> Any:
    """A column as AnnData stores it: plain, categorical, or with a mask."""
    item = obs[name]
    if hasattr(item, "keys") and "codes" in item:
        codes = item["codes"][rows]
        categories = item["categories"]
    elif "categories" in item.attrs:  # before AnnData 0.8
        codes = item[rows]
        categories = obs["__categories"][name]
    elif hasattr(item, "keys"):
        return pd.Series(item["values"][rows]).mask(item["mask"][rows])
    else:
        return item[rows]
    categories = categories["values"] if hasattr(categories, "keys") else categories
    is_ordered = bool(item.attrs.get("ordered", False))
    return pd.Categorical.from_codes(codes, pd.Index(categories[:], dtype=object), is_ordered)


def _dense_rows(matrix: Any, columns: list[int], rows: slice) -> Any:
    step = max(VALUES_AT_ONCE // matrix.shape[1], 1)
    starts = range(rows.start, min(rows.stop, len(matrix)), step)
    return np.vstack([matrix[start : min(start + step, rows.stop)][:, columns] for start in starts])


def _sparse_rows(matrix: Any, columns: list[int], rows: slice) -> Any:
    """Of a CSR matrix, which stores each row's entries together."""
    ends = matrix["indptr"][rows.start : rows.stop + 1]
    shape = _sparse_layout(matrix)[1]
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


def stored_reader(matrix: Any, columns: list[int]) -> Callable[[slice], Any]:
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


def _length(item: Any) -> int:
    if not hasattr(item, "keys"):
        return len(item)
    return len(item["codes"] if "codes" in item else item["values"])


def _stored_matrix(matrix: Any, var: Any) -> Matrix:
    return Matrix(partial(_names_in, var), partial(stored_reader, matrix))


def _annotated(file: Any, path: str) -> AnnotatedData:
    """Describe an open .h5ad file, without reading its values."""
    obs = file["obs"]
    if not hasattr(obs, "keys"):
        raise InputError(
            f"{path} was written by AnnData 0.6 or older. Read it with a current AnnData, and "
            "write it again."
        )
    stored = dict(file.get("layers", {})) | ({"X": file["X"]} if "X" in file else {})
    matrices = {name: _stored_matrix(matrix, file["var"]) for name, matrix in stored.items()}
    if "raw/X" in file:
        matrices.setdefault(RAW, _stored_matrix(file["raw/X"], file["raw/var"]))
    index = _index_name(obs)
    return AnnotatedData(
        name=path,
        count=_length(obs[index]),
        label=OBS_NAMES if index == "_index" else index,
        columns=[str(as_cell(name)) for name in obs.attrs["column-order"]],
        values=partial(_obs_values, obs),
        labels=partial(_obs_values, obs, index),
        matrices=matrices,
    )


def _h5ad_frames(
    path: str, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
) -> Frames:
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "h5py", "h5ad") from None
    with _reading(path, "an .h5ad file with an obs table"), h5py.File(path, "r") as file:
        yield from _annotated(file, path).frames(cells, layer, check_shape)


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
