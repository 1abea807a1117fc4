"""The rows and columns of a wide text file, each kept as one string.

Python spends some 70 bytes on a string, however short, so millions of cells cannot each have one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, zip_longest
from operator import itemgetter
from typing import overload

import numpy as np

from palmrt.tables.cell_values import Cell, as_text

BREAK = "\n"
"""Between two cells. None holds one, as `cleaned` takes them out."""
NARROWEST_PACKED = 100
"""A narrower table is small or long, and then its cells are often looked up one by one."""

_CELLS_AT_ONCE = 600_000
"""From 4 MB an array gets its memory in large pages, which takes far less time."""
ANY_TEXT = "surrogatepass"
"""The error handler under which any string goes to UTF-8 and back."""


@lru_cache(maxsize=64)
def _unpacked(text: str) -> list[str]:
    return text.split(BREAK)


@dataclass(frozen=True)
class PackedCells(Sequence[Cell]):
    """At least one cell. Only the few that were last indexed are held unpacked."""

    text: str
    size: int

    @classmethod
    def of(cls, cells: Sequence[str]) -> Sequence[Cell]:
        return cls(BREAK.join(cells), len(cells)) if cells else []

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.text.split(BREAK))

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and cell in self.text and cell in self.text.split(BREAK)

    def count(self, cell: Cell) -> int:
        return self.text.split(BREAK).count(str(cell)) if isinstance(cell, str) else 0

    @overload
    def __getitem__(self, index: int) -> Cell: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Cell]: ...
    def __getitem__(self, index: int | slice) -> Cell | Sequence[Cell]:
        if index == 0:  # titles and footers are sought in the first cell of every row
            return self.text.partition(BREAK)[0]
        return _unpacked(self.text)[index]


def joined(cells: Sequence[Cell]) -> str:
    """The cells' texts, with a `BREAK` between them."""
    return cells.text if isinstance(cells, PackedCells) else BREAK.join(map(as_text, cells))


def has_text(cells: Sequence[Cell]) -> bool:
    if isinstance(cells, PackedCells):
        return len(cells.text) >= len(cells)
    return any(cell != "" for cell in cells)


def picked(cells: Sequence[Cell], places: Sequence[int]) -> Sequence[Cell]:
    if isinstance(cells, PackedCells) and len(places) > 1:
        return PackedCells.of(itemgetter(*places)(cells.text.split(BREAK)))
    return [cells[place] for place in places]


def _columns_of(text: str, width: int) -> list[bytes]:
    """Turn rows of `width` cells, each with a `BREAK` after it, into columns.

    No cell becomes a string, which makes this three times as fast as splitting and joining.
    """
    characters = np.frombuffer(text.encode("utf-8", ANY_TEXT), dtype=np.uint8)
    lasts = np.flatnonzero(characters == ord(BREAK))
    sizes = np.diff(lasts, prepend=-1)
    lasts, sizes = (each.reshape(-1, width).T.ravel() for each in (lasts, sizes))
    new_ends = np.cumsum(sizes)
    # The way through the text goes by steps of one, but for a leap from each cell to the next.
    steps = np.ones(len(characters), dtype=np.intp)
    steps[new_ends - sizes] = np.diff(lasts, prepend=0) - (sizes - 1)
    turned = characters.take(np.cumsum(steps, out=steps)).tobytes()
    cuts = [0, *new_ends.reshape(width, -1)[:, -1].tolist()]
    return [turned[start:stop] for start, stop in pairwise(cuts)]


def transposed(rows: Sequence[Sequence[Cell]], width: int) -> list[Sequence[Cell]]:
    """The `width` columns, with short rows filled up. They are packed if a row is."""
    if not any(isinstance(row, PackedCells) for row in rows):
        return [list(down[1:]) for down in zip_longest([""] * width, *rows, fillvalue="")]
    # All rows are of text then. They are turned a few at a time.
    pieces: list[list[bytes]] = [[] for _ in range(width)]
    step = _CELLS_AT_ONCE // width + 1
    for start in range(0, len(rows), step):
        lines = (joined(row) + BREAK * (width - len(row) + 1) for row in rows[start : start + step])
        for column, piece in zip(pieces, _columns_of("".join(lines), width), strict=True):
            column.append(piece)
    columns: list[Sequence[Cell]] = []
    while pieces:  # each is let go as it is joined
        columns.append(
            PackedCells(b"".join(pieces.pop())[:-1].decode("utf-8", ANY_TEXT), len(rows))
        )
    return columns[::-1]
