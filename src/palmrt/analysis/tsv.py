"""Reading and writing a result folder's tables."""

import io
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from palmrt.common.files import PathLike, replacing
from palmrt.inference.results import COUNT_COLUMNS, TEXT_COLUMNS, Outcome

_FORMAT: dict[str, Any] = {
    "sep": "\t",
    "index": False,
    "float_format": "%.10g",
    "lineterminator": "\n",
}


def write_tsv(path: PathLike, frame: pd.DataFrame, columns: Sequence[str] | None = None) -> None:
    """Ten digits, well short of those that differ between CPUs. A missing value is left empty."""
    frame = frame if columns is None else frame.reindex(columns=list(columns))
    with replacing(path) as partial:
        frame.to_csv(partial, **_FORMAT)


def read_tsv(path: PathLike | io.StringIO) -> pd.DataFrame:
    """A column with the name of a result's text column stays text, also `NA` and `007`."""
    return pd.read_csv(
        path,
        sep="\t",
        dtype=dict.fromkeys(TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )


def outcomes_in(frame: pd.DataFrame) -> list[Outcome]:
    """The rows of a table of results. A column that it lacks takes its default."""
    frame = frame.filter([column.name for column in fields(Outcome)])

    def typed(row: dict[Any, Any]) -> Outcome:
        given = {column: value for column, value in row.items() if pd.notna(value)}
        given.update({column: int(given[column]) for column in COUNT_COLUMNS if column in given})
        return Outcome(**given)

    return [typed(row) for row in frame.to_dict("records")]


def as_stored(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a copy with the types and digits that it would have after a trip through its file."""
    return read_tsv(io.StringIO(frame.to_csv(**_FORMAT)))
