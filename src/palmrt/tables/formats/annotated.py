"""What is read of an AnnData, in a file or in memory: its obs table, and some of its variables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.config.blocks import CellLayout
from palmrt.tables.formats.frames import LABELS, CheckShape, Frames, rows_at_once

_AS_IF_DENSE = 10_000_000
"""The values of a matrix that are read at once."""
RAW = "raw"
OBS_NAMES = "obs_names"


def _dense(values: Any) -> Any:
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


def _stored_lines(matrix: Any, start: int, stop: int) -> Any:
    """Read some rows of a matrix on disk, or some columns if it is stored by column.

    The versions of anndata that allow pandas 3 cannot slice such a matrix under SciPy 1.17.
    """
    from scipy.sparse import csr_array

    stored = matrix.group
    bounds = stored["indptr"][start : stop + 1]
    entries = slice(bounds[0], bounds[-1])
    arrays = (stored["data"][entries], stored["indices"][entries], bounds - bounds[0])
    length = matrix.shape[1] if matrix.format == "csr" else matrix.shape[0]
    return csr_array(arrays, shape=(stop - start, length))


def _rows(matrix: Any, start: int, stop: int) -> Any:
    return _stored_lines(matrix, start, stop) if hasattr(matrix, "group") else matrix[start:stop]


def _column(matrix: Any, k: int) -> Any:
    return _stored_lines(matrix, k, k + 1).T if hasattr(matrix, "group") else matrix[:, k : k + 1]


@dataclass(frozen=True)
class Matrix:
    """Its values and its variables' names are fetched only if they are wanted."""

    values: Callable[[], Any]
    index: Callable[[], pd.Index]

    def names(self) -> list[str]:
        return list(map(str, self.index()))

    def reader(self, columns: list[int]) -> Callable[[slice], Any]:
        """Make a function that reads rows of these columns, along the way that they are stored."""
        matrix = self.values()
        if getattr(matrix, "format", "") == "csc":
            return np.hstack([_dense(_column(matrix, k)) for k in columns]).__getitem__
        step = max(_AS_IF_DENSE // matrix.shape[1], 1)

        def read(rows: slice) -> Any:
            starts = range(rows.start, rows.stop, step)
            parts = (_rows(matrix, start, min(start + step, rows.stop)) for start in starts)
            return np.vstack([_dense(part[:, columns]) for part in parts])

        return read


@dataclass(frozen=True)
class AnnotatedData:
    name: str
    obs: pd.DataFrame
    matrices: dict[str, Matrix]
    """They are `X`, the layers and `raw`."""

    @property
    def label(self) -> str:
        return str(self.obs.index.name or OBS_NAMES)

    def _matrix(self, layer: str | None) -> Matrix:
        if (layer or "X") not in self.matrices:
            known = some_of(repr(name) for name in self.matrices if name != "X") or "none"
            raise InputError(
                f"layer: {self.name} has no layer {layer or 'X'!r}. Its layers: {known}."
            )
        return self.matrices[layer or "X"]

    def _reader(self, wanted: list[str], layer: str | None) -> Callable[[slice], Any]:
        matrix = self._matrix(layer)
        names = matrix.names()
        counts = Counter(names)
        for name in wanted:
            if counts[name] > 1:
                raise InputError(
                    f"{self.name} has several variables called {name!r}. Make the names unique."
                )
            if not counts[name]:
                advice = nearest(name, names)
                if RAW in self.matrices and name in self.matrices[RAW].names():
                    advice = f"Its .raw has one. To read that, add layer: {RAW}."
                raise InputError(f"{self.name} has no variable {name!r}. {advice}")
        places = {name: k for k, name in enumerate(names)}
        return matrix.reader([places[name] for name in wanted])

    def frames(
        self, cells: CellLayout | None, layer: str | None, check_shape: CheckShape
    ) -> Frames:
        """Stream the obs table, with the variables that the config asks for."""
        names = list(self.obs.columns)
        has_label = self.label not in names and (cells is None or self.label in cells.sample)
        if cells:
            wanted = [marker for marker in cells.markers if layer or marker not in names]
            names = [name for name in names if name not in wanted]
        else:
            wanted = self._matrix(layer).names() if layer else []
        check_shape(len(self.obs), len(names) + len(wanted))
        read = self._reader(wanted, layer) if wanted else None
        step = rows_at_once(len(names) + len(wanted))
        for start in range(0, len(self.obs), step):
            rows = slice(start, min(start + step, len(self.obs)))
            frame = pd.DataFrame({name: self.obs[name].array[rows] for name in names})
            if read:
                frame = pd.concat([frame, pd.DataFrame(read(rows), columns=wanted)], axis=1)
            if has_label:
                frame[self.label] = self.obs.index.array[rows]
                frame.attrs[LABELS] = (self.label,)
            yield frame
