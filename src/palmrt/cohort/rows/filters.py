"""The config's `keep` and `drop` rules."""

import math
import re
from collections.abc import Callable, Collection, Sequence

from palmrt.common.errors import InputError, nearest, some_of
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import RowRule
from palmrt.tables.cell_values import Cell, as_text, id_key, is_missing
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Column, Table, find_columns


def check_values_occur(
    values: Sequence[str],
    columns: Sequence[Column],
    key: str,
    key_of: Callable[[Cell], str] | None = None,
) -> None:
    key_of = key_of or columns[0].key
    present = {key_of(cell): as_text(cell) for column in columns for cell in column.cells}
    for value in values:
        if key_of(value) not in present:
            known = [text for text in present.values() if not is_missing(text)]
            raise InputError(
                f"{key}: {columns[0].name!r} in {columns[0].source.name} never holds {value!r}. "
                f"{nearest(value, known)} Its values: {some_of(map(repr, known)) or 'none'}."
            )


def _description(rule: RowRule, wanted: bool) -> str:
    parts = []
    if rule.values:
        parts.append(f"{'is not' if wanted else 'is'} {' or '.join(rule.values[:8])}")
    if rule.pattern:
        parts.append(f"{'does not match' if wanted else 'matches'} {rule.pattern}")
    if rule.has_range:
        ends = (("at least", rule.min), ("at most", rule.max))
        span = " and ".join(f"{word} {end:g}" for word, end in ends if end is not None)
        parts.append(f"{'is not' if wanted else 'is'} {span}")
    return (" and " if wanted else " or ").join(parts)


def _in_range(column: Column, rule: RowRule) -> list[bool]:
    """A missing value is in no range."""
    if not rule.has_range:
        return [False] * len(column.cells)
    low = -math.inf if rule.min is None else rule.min
    high = math.inf if rule.max is None else rule.max
    return [low <= value <= high for value in as_numbers(column, Notes()).tolist()]


def exclusions(
    tables: Sequence[Table], config: Analysis, notes: Notes, names: Collection[str]
) -> list[dict[int, str]]:
    """For each table, the rows that the rules on these columns remove, with the first reason."""
    reasons: list[dict[int, str]] = [{} for _ in tables]
    for key, rules, wanted in (("keep", config.keep, True), ("drop", config.drop, False)):
        for name, rule in (item for item in rules.items() if item[0] in names):
            columns = find_columns(tables, name, key)
            key_of = id_key if name in (config.participant, *config.id_columns) else columns[0].key
            check_values_occur(rule.values or [], columns, f"{key}.{name}", key_of)
            listed = {key_of(value) for value in rule.values or []}
            reason = f"{name} {_description(rule, wanted)}"
            hits = 0
            for table, removed in zip(tables, reasons, strict=True):
                if name not in table.columns:
                    continue
                in_range = _in_range(table.columns[name], rule)
                for row, cell in enumerate(table.columns[name].cells):
                    found = rule.pattern is not None and re.search(rule.pattern, as_text(cell))
                    hit = bool(found) or key_of(cell) in listed or in_range[row]
                    hits += hit
                    if hit != wanted:
                        removed.setdefault(row, reason)
            if not hits and rule.pattern:
                notes.caution(
                    "unused-key", f"{key}.{name}: the pattern {rule.pattern} matches no row."
                )
    return reasons
