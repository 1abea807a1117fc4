"""A caller's DataFrame or AnnData, which is read as a file would be, and is never changed."""

import hashlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from palmrt.common.errors import InputError
from palmrt.config.blocks import CellLayout
from palmrt.tables.formats.annotated import OBS_NAMES, RAW, AnnotatedData, Matrix
from palmrt.tables.formats.detection import Format
from palmrt.tables.formats.frames import LABELS, CheckShape, Frames, rows_at_once


def is_anndata(value: object) -> bool:
    return hasattr(value, "obs") and hasattr(value, "var_names")


def _matrix(owner: Any, layer: str | None = None) -> Matrix:
    return Matrix(lambda: owner.layers[layer] if layer else owner.X, lambda: owner.var_names)


def _texts(index: pd.Index) -> list[str]:
    """Join the levels of a header of several rows by spaces, as those of a file are."""
    parts = (label if isinstance(label, tuple) else (label,) for label in index)
    return [" ".join(filter(None, map(str, own))) for own in parts]


def _annotated(data: Any, name: str) -> AnnotatedData:
    matrices = {layer: _matrix(data, layer) for layer in data.layers if layer}
    if data.n_vars and (data.isbacked or data.X is not None):
        matrices["X"] = _matrix(data)
    if data.raw is not None:
        matrices.setdefault(RAW, _matrix(data.raw))
    return AnnotatedData(name, data.obs, matrices)


class HeldTable:
    def __init__(self, name: str, content: Any) -> None:
        self.name = name
        self.content = content
        self.kind: Format = "h5ad" if is_anndata(content) else "parquet"
        """The format of the file that would hold the same."""
        self.index: pd.Index = content.obs.index if is_anndata(content) else content.index
        self.sha256 = ""
        """That of the values which were first read from it."""

    @property
    def columns(self) -> list[str]:
        return _texts((self.content.obs if self.kind == "h5ad" else self.content).columns)

    @property
    def index_columns(self) -> list[str]:
        """Name the columns that the index gives. One that only numbers the rows gives none."""
        if self.kind == "h5ad":
            return [self.index.name or OBS_NAMES]
        if self.index.names == [None]:
            return [] if pd.api.types.is_integer_dtype(self.index) else ["index"]
        return [f"level_{k}" if n is None else str(n) for k, n in enumerate(self.index.names)]

    def _of_a_data_frame(self, check_shape: CheckShape) -> Frames:
        check_shape(*self.content.shape)
        names = self.columns
        levels = {name: k for k, name in enumerate(self.index_columns) if name not in names}
        if not names:
            raise InputError(f"{self.name} has no columns.")
        step = rows_at_once(len(names))
        for start in range(0, len(self.content), step):
            part = self.content.iloc[start : start + step]
            labels = {name: part.index.get_level_values(k).array for name, k in levels.items()}
            values = part.set_axis(names, axis=1).reset_index(drop=True)
            frame = pd.concat([pd.DataFrame(labels), values], axis=1) if labels else values
            frame.attrs = {LABELS: tuple(labels)}
            yield frame

    def frames(
        self, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
    ) -> Frames:
        if self.kind == "h5ad":
            frames = _annotated(self.content, self.name).frames(cells, layer, check_shape)
        else:
            frames = self._of_a_data_frame(check_shape)
        hasher = hashlib.sha256()
        for frame in frames:
            if not self.sha256:
                hasher.update(_fingerprint(frame))
            yield frame
        self.sha256 = self.sha256 or hasher.hexdigest()


def _fingerprint(frame: pd.DataFrame) -> bytes:
    try:
        rows = pd.util.hash_pandas_object(frame, index=False)
    except TypeError:  # a cell holds a list
        rows = pd.util.hash_pandas_object(frame.astype(str), index=False)
    return repr(list(frame.columns)).encode() + rows.to_numpy().tobytes()


HeldTables = Mapping[str, HeldTable]
"""Each is known by the name that stands in the config in place of a path."""
