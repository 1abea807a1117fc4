"""Putting tables together: stacked by column name, or side by side on an id."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Notes
from palmrt.tables.cell_values import UNMEASURED, Cell, id_text, is_missing, value_key
from palmrt.tables.numbers import as_numbers, read_number
from palmrt.tables.table import Column, Source, Table, id_keys


def _convention(source: Source) -> tuple[str | None, bool]:
    return source.usual_decimal, source.separator == ";"


def _settled(column: Column) -> Column:
    """With cells such as `1,234` read by their own file's decimal mark, before files are mixed."""
    readings = [read_number(cell) for cell in column.cells]
    doubtful = [bool(r and r.mark is None and r.point != r.comma) for r in readings]
    if any(doubtful) and all(
        r or is_missing(c, True) for r, c in zip(readings, column.cells, strict=True)
    ):
        values = as_numbers(column, Notes()).tolist()
        cells = [v if d else c for c, v, d in zip(column.cells, values, doubtful, strict=True)]
        return replace(column, cells=cells)
    return column


def _stacked_column(
    name: str, parts: Sequence[Table], found: Sequence[Column | None], lines: list[int]
) -> Column:
    starts = [0, *accumulate(map(len, parts))]

    def locate(line: int) -> str:
        k = bisect_right(starts, line) - 1
        column = found[k]
        return (
            column.place(line - starts[k])
            if column
            else f"{parts[k].name}, no row, column {name!r}"
        )

    cells: list[Cell] = []
    for part, column in zip(parts, found, strict=True):
        cells += column.cells if column else [""] * len(part)
    return replace(next(filter(None, found)), name=name, cells=cells, lines=lines, locate=locate)


def stacked(parts: Sequence[Table], notes: Notes) -> Table:
    """Headers that differ only in letter case are one, unless a part has both."""
    if len(parts) == 1:
        return parts[0]
    twins = {n for p in parts for n, c in Counter(map(str.casefold, p.columns)).items() if c > 1}
    mixes_conventions = len({_convention(part.first.source) for part in parts}) > 1
    by_name: dict[str, list[Column | None]] = {}
    for k, part in enumerate(parts):
        for name, column in part.columns.items():
            key = name if name.casefold() in twins else name.casefold()
            column = _settled(column) if mixes_conventions else column
            by_name.setdefault(key, [None] * len(parts))[k] = column
    lines = list(range(sum(map(len, parts))))
    columns = {}
    for found in by_name.values():
        name = next(filter(None, found)).name
        columns[name] = _stacked_column(name, parts, found, lines)
    for k, part in enumerate(parts):
        if lacking := [
            name for name, found in zip(columns, by_name.values(), strict=True) if not found[k]
        ]:
            notes.caution(
                "incomplete-files",
                f"{part.name} lacks {counted(len(lacking), 'column')} that it is stacked with, "
                f"which {'is' if len(lacking) == 1 else 'are'} empty for its rows: "
                f"{some_of(map(repr, lacking), 5)}.",
            )
    names = list(dict.fromkeys(part.name for part in parts))
    name = " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
    subject = name if len(names) > 1 else f"The {len(parts)} tables of {name}"
    notes.explain(f"{subject} were stacked by their columns' names.")
    return Table(
        name,
        columns,
        ambiguous={key: value for part in parts for key, value in part.ambiguous.items()},
        left_behind={key: value for part in parts for key, value in part.left_behind.items()},
    )


def with_constant(table: Table, name: str, value: str, key: str) -> Table:
    if name in table.columns:
        raise InputError(f"{key}: {table.name} already has a column {name!r}. Choose a new name.")
    column = replace(
        table.first, name=name, header=name, cells=[value] * len(table), is_metadata=True
    )
    return replace(table, columns=table.columns | {name: column})


def with_id(table: Table, names: Sequence[str]) -> Table:
    """An id of several columns becomes a further column, with their values joined."""
    columns = [table.column(name, "id") for name in names]
    if len(columns) < 2:
        return replace(table, id=columns[0].name if columns else None)
    name, keys = " + ".join(names), zip(*(id_keys(table, name) for name in names), strict=True)
    cells: list[Cell] = [
        " / ".join(id_text(column.cells[row]) for column in columns) if all(parts) else ""
        for row, parts in enumerate(keys)
    ]
    joined = replace(columns[0], name=name, header=name, cells=cells, is_metadata=True)
    return replace(table, id=name, columns=table.columns | {name: joined})


def _rows_by_id(panel: Table) -> dict[str, int]:
    """A row without an id gets a key of its own, and is dropped later."""
    rows: dict[str, int] = {}
    column = panel.columns[panel.id or ""]
    for row, key in enumerate(id_keys(panel)):
        if (first := rows.setdefault(key or f"\0{panel.name} {row}", row)) != row:
            raise InputError(
                f"{column.place(row)}: the id {id_text(column.cells[row])!r} also stands in "
                f"{column.row_place(first)}, so the panels cannot be joined. Remove one, or give "
                "an id of several columns, as in id: [person, visit]."
            )
    return rows


def _agreed(versions: Sequence[Column], is_id: bool) -> Column | None:
    """One column, if the panels that share its name say the same wherever they say anything."""
    chosen = [0] * len(versions[0].cells)
    for row, cells in enumerate(zip(*(column.cells for column in versions), strict=True)):
        given = [k for k, cell in enumerate(cells) if not is_missing(cell)]
        if not is_id and len({value_key(cells[k]) for k in given}) > 1:
            return None
        chosen[row] = next(
            iter(given or [k for k, c in enumerate(cells) if c is not UNMEASURED]), 0
        )
    merged = [versions[k].cells[row] for row, k in enumerate(chosen)]
    return replace(
        versions[0], cells=merged, locate=lambda line: versions[chosen[line]].place(line)
    )


def side_by_side(panels: Mapping[str, Table], notes: Notes) -> Table:
    """`panels` are by a short name. A sample that one of them lacks is missing in its columns."""
    first = next(iter(panels.values()))
    if len(panels) == 1:
        return first
    rows = {label: _rows_by_id(panel) for label, panel in panels.items()}
    keys = list(dict.fromkeys(key for each in rows.values() for key in each))
    if len(keys) == sum(map(len, rows.values())):
        raise InputError(
            f"The panels {some_of(panels)} have no id in common. Name the right column with `id`. "
            "To stack tables of different samples, list their paths or sheets within one block."
        )
    lines = list(range(len(keys)))
    by_name: dict[str, dict[str, Column]] = {}
    for label, panel in panels.items():
        places = [rows[label].get(key, -1) for key in keys]
        for name, column in panel.columns.items():
            shared = (first.id or name) if name == panel.id else name
            by_name.setdefault(shared, {})[label] = column.gathered(places, lines, UNMEASURED)
        if lacking := sum(
            place < 0 and key[0] != "\0" for place, key in zip(places, keys, strict=True)
        ):
            notes.caution(
                "incomplete-files",
                f"{panel.name} lacks {counted(lacking, 'sample')} of the other panels.",
            )
    table = Table(" and ".join(panel.name for panel in panels.values()), {}, first.id)
    for panel in panels.values():
        table.ambiguous |= panel.ambiguous
        table.left_behind |= panel.left_behind
    for name, versions in by_name.items():
        if agreed := _agreed(list(versions.values()), name == first.id):
            table.columns[name] = agreed
            continue
        table.ambiguous[name] = [f"{name} ({label})" for label in versions]
        for own, column in zip(table.ambiguous[name], versions.values(), strict=True):
            table.columns[own] = replace(column, name=own)
        notes.explain(
            f"The panels differ in {name!r}, so there is a column for each: "
            f"{some_of(map(repr, table.ambiguous[name]))}."
        )
    return table
