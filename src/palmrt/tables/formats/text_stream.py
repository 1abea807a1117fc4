"""A text table that is too large to hold, as a stream of data frames."""

import re
import warnings
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TextIO

import pandas as pd

from palmrt.common.encoding import decode
from palmrt.common.errors import InputError
from palmrt.config.blocks import TableFile
from palmrt.tables.cell_values import as_text
from palmrt.tables.formats.delimited import read_delimited
from palmrt.tables.formats.detection import content_of, unpacked
from palmrt.tables.formats.frames import Frames, rows_at_once
from palmrt.tables.headers import header_index
from palmrt.tables.numbers import usual_mark

_HEAD_BYTES = 2**20
_LINE_NUMBER = re.compile(r"(?<=in line )\d+|(?<=at row )\d+")
"""In a message of pandas, which counts from the first row that it is given."""


def decoded_head(path: str, file: TableFile) -> tuple[str, str]:
    """Give the file's first whole lines, and their encoding."""
    head = content_of(path, _HEAD_BYTES)
    if len(head) == _HEAD_BYTES:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"))]
    return decode(head, path, file.encoding)


@dataclass(frozen=True)
class TextLayout:
    """What the start of a text file shows of the rest."""

    encoding: str
    separator: str
    first_line: int
    """Of the rows below the header."""
    headers: list[str]
    decimal: str

    @classmethod
    def of(cls, path: str, file: TableFile, key: str, expected: Collection[str]) -> "TextLayout":
        text, encoding = decoded_head(path, file)
        text = "".join(text.splitlines(keepends=True)[:2000])
        grid = read_delimited(text, path, file.separator, expected)
        index = header_index(grid, file, key, expected) if grid.rows else 0
        if len(grid.rows) < index + 2:
            raise InputError(f"{path} holds no table. It needs a header and rows below it.")
        headers = [as_text(cell) for cell in grid.rows[index]]
        if file.row_names or all(
            len(row) == len(headers) + 1 and row[-1] for row in grid.rows[index + 1 :]
        ):
            headers.insert(0, "")
        headers = [header or f"column_{k}" for k, header in enumerate(headers, 1)]
        if len(set(headers)) < len(headers):
            twice = next(header for header in headers if headers.count(header) > 1)
            raise InputError(f"{path} has two columns called {twice!r}. Rename one.")
        decimal = file.decimal or usual_mark(c for row in grid.rows[index + 1 :][:50] for c in row)
        return cls(encoding, grid.separator or ",", grid.lines[index + 1], headers, decimal or ".")

    @contextmanager
    def _rows_in(self, path: str) -> Iterator[TextIO]:
        """The file from its first row. pandas counts lines in its own way, and could skip a row."""
        with unpacked(path, "rt", encoding=self.encoding, newline="") as text:
            for _ in range(self.first_line - 1):
                text.readline()
            yield text

    def frames(
        self,
        path: str,
        wanted: Collection[str],
        rows: int | None = None,
        numeric: Collection[str] = (),
    ) -> Frames:
        """The wanted columns, as typed, and the numeric ones, as numbers if they all are.

        All are parsed, or a row with too many would go unseen.
        """
        # Categories would turn 1.10 into 1.1. Of the other columns one byte is kept, which costs
        # far less than reading them.
        kinds: dict[Hashable, Any] = {
            name: object if name in wanted else "S1" for name in self.headers if name not in numeric
        }
        kinds[len(self.headers)] = object  # or a separator that ends each row would be refused
        chosen = [name for name in self.headers if name in wanted or name in numeric]
        try:
            with (
                warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
                self._rows_in(path) as text,
                pd.read_csv(
                    text,
                    sep=self.separator,
                    names=self.headers,
                    index_col=False,
                    skipinitialspace=True,
                    dtype=kinds,
                    decimal=self.decimal if self.decimal != self.separator else ".",
                    na_filter=False,
                    chunksize=rows or rows_at_once(len(self.headers)),
                    low_memory=not numeric,  # faster, but it would guess each small part's types
                ) as reader,
            ):
                yield from (frame[chosen] for frame in reader)
        except (ValueError, pd.errors.ParserWarning) as error:
            if isinstance(error, UnicodeError):
                raise InputError(
                    f"{path} starts as {self.encoding} text, but does not go on so. Save it again "
                    "as UTF-8, or name its `encoding` in its block."
                ) from None
            cause = str(error).strip().removeprefix("Error tokenizing data. C error: ")
            cause = _LINE_NUMBER.sub(lambda line: str(int(line[0]) + self.first_line - 1), cause)
            raise InputError(
                f"{path} cannot be read to its end ({cause}). Put quotes around any value that "
                f"holds {self.separator!r}, and check that the file is whole."
            ) from None
