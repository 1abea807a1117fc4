"""Choosing the responses where a table holds several kinds of number, and a pattern for them."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from palmrt.cohort.gating import tree_of
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.tables import vocabulary as words
from palmrt.tables.gates import count_ancestors, path_and_statistic
from palmrt.tables.numbers import as_numbers
from palmrt.tables.recognition import are_no_counts, look_like_counts
from palmrt.tables.table import Column, Table

_ALWAYS_LISTED = 5
_MOST_LISTED = 12
_MOST_WORDS = 4


def _values(columns: list[Column]) -> Floats | None:
    with suppress(InputError, ValueError):
        return np.column_stack([as_numbers(column, Notes()) for column in columns])
    return None


def _counted_gates(table: Table, columns: list[Column]) -> list[Column]:
    """The counts that lie within another. An export may have their frequencies beside them."""
    above = count_ancestors(tree_of(table), list(table.columns))
    if not any(above.get(column.name) for column in columns):
        return []
    gates = [column for column in columns if column.name in above]
    gates = [column for column in gates if path_and_statistic(column.name)[1]] or gates
    counts = _values(gates)
    return gates if counts is not None and not (counts % 1 > 0).any() else []


def of_one_kind(table: Table, columns: list[Column]) -> list[Column]:
    """Keep the counts of a gating tree, or else the commoner of counts and concentrations."""
    if gates := _counted_gates(table, columns):
        return gates
    uncounted = [column for column in columns if words.names_no_count(column.name)]
    if are_no_counts([column.name for column in columns]):
        return [c for c in columns if c in uncounted or not words.names_a_whole(c.name)]
    if uncounted and (values := _values(columns)) is not None and look_like_counts(values):
        return [column for column in columns if column not in uncounted]
    return columns


def _escaped(text: str) -> str:
    """Spaces and hyphens need no backslash, and are easier to read without."""
    return re.sub(r"\\([ #&~-])", r"\1", re.escape(text))


def _phrases(name: str) -> Iterator[str]:
    """Yield patterns for the short runs of whole words in a name, the longest first."""
    parts = re.findall(r"[^\W\d_]+|.", name)
    for length in range(2 * _MOST_WORDS, 0, -1):
        for start in range(len(parts) - length + 1):
            phrase = "".join(parts[start : start + length])
            if re.search(r"[^\W\d_]|%", phrase):
                yield "^" * (start == 0) + _escaped(phrase) + "$" * (start + length == len(parts))
                yield _escaped(phrase)


def selector(responses: list[str], others: Collection[str]) -> str | list[str]:
    """Give the value of `responses` that takes these columns, and none of the `others`."""
    for pattern in _phrases(min(responses, key=len)) if len(responses) > _ALWAYS_LISTED else ():
        takes_all = all(re.search(pattern, name) for name in responses)
        if takes_all and not any(re.search(pattern, name, re.IGNORECASE) for name in others):
            return pattern
    all_but = f"^(?!(?:{'|'.join(sorted(map(_escaped, others)))})$)" if others else "."
    is_short = len(responses) <= _MOST_LISTED or len(", ".join(responses)) < len(all_but)
    return responses if is_short else all_but
