"""What is read of an AnnData, in a file or in memory: its obs table, and some of its variables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.config.blocks import CellLayout
from palmrt.tables.formats.frames import LABELS, CheckShape, Frames, rows_at_once

RAW = "raw"
OBS_NAMES = "obs_names"


@dataclass(frozen=True)
class Matrix:
    names: Callable[[], list[str]]
    """It lists the variables."""
    reader: Callable[[list[int]], Callable[[slice], Any]]
    """Given some columns, it makes a function that reads rows of them as a dense array."""


@dataclass(frozen=True)
class AnnotatedData:
    name: str
    count: int
    label: str
    """The name of the index of obs."""
    columns: list[str]
    values: Callable[[str, slice], Any]
    labels: Callable[[slice], Any]
    matrices: dict[str, Matrix]
    """They are `X`, the layers and `raw`."""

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
        names = self.columns
        has_label = self.label not in names and (cells is None or self.label in cells.sample)
        if cells:
            wanted = [marker for marker in cells.markers if layer or marker not in names]
            names = [name for name in names if name not in wanted]
        else:
            wanted = self._matrix(layer).names() if layer else []
        check_shape(self.count, len(names) + len(wanted))
        read = self._reader(wanted, layer) if wanted else None
        step = rows_at_once(len(names) + len(wanted))
        for start in range(0, self.count, step):
            rows = slice(start, min(start + step, self.count))
            frame = pd.DataFrame({name: self.values(name, rows) for name in names})
            if read:
                frame = pd.concat([frame, pd.DataFrame(read(rows), columns=wanted)], axis=1)
            if has_label:
                frame[self.label] = self.labels(rows)
                frame.attrs[LABELS] = (self.label,)
            yield frame
