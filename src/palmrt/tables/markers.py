"""The markers of a table of cells, and each sample's median of each within each type."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, nearest
from palmrt.common.messages import Notes
from palmrt.tables.cell_values import is_missing
from palmrt.tables.table import Source

Intensities = NDArray[np.float32]
"""A row for each cell and a column for each marker. Cytometers store no more digits than these."""


class CountedCells(float):
    """A count that carries its cells' markers, as medians must wait for the config's edits."""

    blocks: list[Intensities]

    @classmethod
    def of(cls, blocks: list[Intensities]) -> "CountedCells":
        count = cls(sum(map(len, blocks)))
        count.blocks = blocks
        return count


@dataclass
class MarkerEdits:
    """The config's `missing` and `recode`, which must reach the markers before any median."""

    changes: Mapping[str, Mapping[str, str | None]]
    met: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How many cells of each marker held each old value."""

    def applied(self, values: pd.Series, marker: str) -> pd.Series:
        edited = values
        for old, new in self.changes.get(marker, {}).items():
            matches = _holding(values, old)
            if count := int(matches.sum()):
                self.met[marker, old] += count
                edited = edited.astype(object).mask(matches, new)
        return edited

    def report(self, notes: Notes) -> None:
        for (marker, old), count in self.met.items():
            new = self.changes[marker][old]
            outcome = repr(new) if new else "missing"
            notes.count_cells(f"{old!r} was recoded as {outcome}", marker, count, is_change=True)


def _holding(values: pd.Series, old: str) -> pd.Series:
    number = pd.to_numeric(old, errors="coerce")
    if pd.isna(number):
        return values.astype(str).str.strip().str.casefold() == old.casefold()
    numbers = pd.to_numeric(values, errors="coerce").astype(np.float32)
    return numbers == np.float32(number)


def _as_numbers(values: pd.Series, name: str, source: Source, line: int) -> Intensities:
    if not pd.api.types.is_numeric_dtype(values):
        texts = values.astype(object).fillna("").astype(str).str.strip()
        pointed = texts.str.replace(",", ".") if source.decimal == "," else texts
        values = pd.to_numeric(pointed, errors="coerce")
        for row in np.flatnonzero(values.isna() & texts.notna()):
            if not is_missing(texts.iloc[row], among_numbers=True):
                raise InputError(
                    f"{source.name}, {source.row(line + int(row))}, column {name!r}: "
                    f"{texts.iloc[row]!r} is not a number. Correct it; or, for a decimal comma, "
                    f"give {source.key}.decimal."
                )
    numbers = values.to_numpy(np.float32, na_value=np.nan)
    return np.where(np.isinf(numbers), np.float32("nan"), numbers)


def intensities_in(
    frame: pd.DataFrame, markers: Sequence[str], source: Source, line: int, edits: MarkerEdits
) -> Intensities:
    """`line` is the file's line of the frame's first row."""
    for marker in (marker for marker in markers if marker not in frame):
        raise InputError(
            f"{source.key}.cells.markers: {source.name} has no marker {marker!r}. "
            f"{nearest(marker, map(str, frame.columns))}"
        )
    return np.column_stack(
        [_as_numbers(edits.applied(frame[m], m), m, source, line) for m in markers]
    )


def medians_of(blocks: list[Intensities], markers: int, fewest: int) -> Floats:
    """NaN for a marker that fewer cells have."""
    if not blocks:
        return np.full(markers, np.nan)
    medians = np.empty(markers)
    for k in range(markers):  # one at a time, as a copy of all could double the memory
        values = np.concatenate([block[:, k] for block in blocks])
        values = values[~np.isnan(values)].astype(np.float64)
        medians[k] = np.median(values) if len(values) >= fewest else np.nan
    return medians


def response_name(cell_type: str, marker: str) -> str:
    return f"{cell_type}: {marker}"


def cells_name(cell_type: str) -> str:
    """Of the column with the number of cells behind a type's medians."""
    return f"cells of {cell_type}"


def type_and_marker(response: str, markers: Sequence[str]) -> tuple[str, str] | None:
    found = (m for m in sorted(markers, key=len, reverse=True) if response.endswith(f": {m}"))
    return next(((response[: -len(marker) - 2], marker) for marker in found), None)
