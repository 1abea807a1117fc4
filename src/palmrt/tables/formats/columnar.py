"""Parquet and .h5ad files, as a stream of data frames."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from palmrt.common.errors import InputError
from palmrt.config.blocks import CellLayout
from palmrt.tables.formats.annotated import RAW, AnnotatedData, Matrix
from palmrt.tables.formats.detection import Format, needs_extra
from palmrt.tables.formats.frames import (
    LABELS,
    CheckShape,
    Frames,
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


def _annotated(file: Any, path: str) -> AnnotatedData:
    """Read an open file's obs table. AnnData's own backed mode would load every layer as well."""
    from anndata.io import read_elem, sparse_dataset

    def matrix(stored: Any, var: str) -> Matrix:
        values = sparse_dataset(stored) if hasattr(stored, "keys") else stored
        return Matrix(lambda: values, lambda: read_elem(file[var]).index)

    if not hasattr(file["obs"], "keys"):
        raise InputError(
            f"{path} was written by AnnData 0.6 or older. Read it with a current AnnData, and "
            "write it again."
        )
    stored = dict(file.get("layers", {})) | ({"X": file["X"]} if "X" in file else {})
    matrices = {name: matrix(each, "var") for name, each in stored.items()}
    if "raw/X" in file:
        matrices.setdefault(RAW, matrix(file["raw/X"], "raw/var"))
    return AnnotatedData(path, read_elem(file["obs"]), matrices)


def _h5ad_frames(
    path: str, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
) -> Frames:
    if find_spec("anndata") is None:
        raise needs_extra(path, "anndata", "h5ad")
    import h5py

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
