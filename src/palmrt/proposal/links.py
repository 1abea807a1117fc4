"""How further tables join the first: as its metadata, or as lookups on another column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from palmrt.common.messages import Fix, answer
from palmrt.config.blocks import TableFile
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.layouts import block_of, ids_in, one_table
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, extracted
from palmrt.tables.headers import mostly_text
from palmrt.tables.table import Column, Table, id_keys

_LEADING = 6
_PARTS_OF_NAMES = (r"^(.*?)(?:\.[A-Za-z]\w*)+$", r"(\d+)\.fcs$")
"""A file's name without its endings, and its last number."""


def join_columns(table: Table, other: Table) -> tuple[Column, Column] | None:
    """The two with the most ids in common, of those that name each row of the other."""
    theirs = [(c, ids) for c in other.columns.values() if len(ids := ids_in(c)) >= 0.8 * len(other)]
    could_be = (
        c
        for c in table.columns.values()
        if c.name in other.columns or words.names_a_sample(c.name) or mostly_text(c.cells)
    )
    merits = [
        (len(ours & ids) / len(ours), column.name == own.name, column.name, own.name)
        for column in could_be
        if (ours := ids_in(column))
        for own, ids in theirs
    ]
    share, _, name, own_name = max(merits, default=(0, False, "", ""))
    # Where the ids of one header have only a few in common, the join will show the others.
    is_joined = share >= 0.5 or (share > 0 and name == own_name and words.names_a_sample(name))
    return (table.columns[name], other.columns[own_name]) if is_joined else None


def _could_be_ids(table: Table) -> list[Column]:
    leading = list(table.columns.values())[:_LEADING]
    labels = (c for c in leading if words.names_a_sample(c.name) or mostly_text(c.cells))
    return [column for column in labels if len(ids_in(column)) >= 0.8 * len(table)][:2]


def _with_an_example(column: Column) -> str:
    return f"{column.name} ({as_text(column.cells[0])}, …)"


@dataclass(frozen=True)
class Sheet:
    """A table that describes the samples, or something that they belong to."""

    file: TableFile
    table: Table

    @classmethod
    def of(cls, file: TableFile) -> "Sheet":
        return cls(*one_table(file, "metadata", (), Inquiry()))

    def ask_for_the_join(self, table: Table, inquiry: Inquiry) -> Fix:
        """Offer the columns that could be the ids, where no two have their values in common."""
        answers = [
            answer(
                f"{_with_an_example(own)} and {_with_an_example(other)}.",
                id=own.name,
                metadata=block_of(self.file, id=other.name),
            )
            for own, other in product(_could_be_ids(table), _could_be_ids(self.table))
        ]
        question = f"Which columns of {table.name} and {self.table.name} name the same samples?"
        fact = inquiry.settle("id", question, answers)
        return answers[fact.place].fix if answers else {}


def looked_up(table: Table, lookup: Table, name: str, own_name: str) -> Table:
    rows = {key: row for row, key in enumerate(id_keys(lookup, own_name)) if key}
    places = [rows.get(key, -1) for key in id_keys(table, name)]
    lines = list(range(len(table)))
    added = {
        own: replace(column.gathered(places, lines), is_metadata=True)
        for own, column in lookup.columns.items()
    }
    return replace(table, columns=table.columns | added | table.columns)


def _holding(part: Column, other: Table) -> str | None:
    """The column of ids that holds nearly all of the part's values."""
    ours = ids_in(part)
    for name, column in other.columns.items() if len(ours) > len(part.cells) / 2 else ():
        is_of_ids = words.names_a_sample(name) or mostly_text(column.cells[:5])
        if is_of_ids and len(ours & ids_in(column)) >= 0.8 * len(ours):
            return name
    return None


def joined_on_a_part(table: Table, sheet: Sheet) -> tuple[Table, Sheet, dict[str, dict[str, str]]]:
    """Where one's ids lie within the other's file names: both, and the `derive` that joins them."""
    both = [table, sheet.table]
    for side, pattern in product((0, 1), _PARTS_OF_NAMES) if not join_columns(*both) else ():
        own = both[side].columns
        for column in (c for c in list(own.values())[:_LEADING] if mostly_text(c.cells)):
            part = replace(column, cells=[extracted(pattern, as_text(c)) for c in column.cells])
            if (name := _holding(part, both[1 - side])) and name not in own:
                part = replace(part, name=name, header=name, is_metadata=True)
                both[side] = replace(both[side], columns=own | {name: part})
                rule = {name: {"from": column.name, "pattern": pattern}}
                return both[0], replace(sheet, table=both[1]), rule
    return table, sheet, {}


def linked(table: Table, sheets: Sequence[Sheet]) -> tuple[Table, Sheet | None, list[TableFile]]:
    """The table and its metadata, each with what the lookups add to it; and those lookups."""
    if not sheets:
        return table, None, []
    metadata = max(sheets, key=lambda s: (bool(join_columns(table, s.table)), len(s.table)))
    both = [table, metadata.table]
    lookups = []
    for sheet in (sheet for sheet in sheets if sheet is not metadata):
        joins = ((k, join_columns(each, sheet.table)) for k, each in enumerate(both))
        k, name = next(((k, j[0].name) for k, j in joins if j and j[0].name == j[1].name), (0, ""))
        both[k] = looked_up(both[k], sheet.table, name, name) if name else both[k]
        lookups.append(sheet.file.model_copy(update={"id": name or "CHOOSE"}))
    return both[0], replace(metadata, table=both[1]), lookups


def split_off_sheets(file: TableFile) -> tuple[TableFile, list[Sheet]]:
    """Of three or more files, the later ones are sheets if one joins only through another."""
    if not isinstance(file.path, list) or len(file.paths) < 3:
        return file, []
    first, *others = (Sheet.of(file.model_copy(update={"path": path})) for path in file.paths)
    direct = [sheet for sheet in others if join_columns(first.table, sheet.table)]
    rest = [sheet for sheet in others if sheet not in direct]
    if rest and all(any(join_columns(d.table, r.table) for d in direct) for r in rest):
        return file.model_copy(update={"path": file.paths[0]}), others
    return file, []
