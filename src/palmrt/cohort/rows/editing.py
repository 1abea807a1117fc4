"""The config's edits to the tables: derived columns and recoded values."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.rows.arithmetic import calculated
from palmrt.common import limits
from palmrt.common.errors import InputError, counted, listed, some_of
from palmrt.common.messages import Message, Notes, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Derivation
from palmrt.tables.cell_values import (
    UNMEASURED,
    Cell,
    are_alleles,
    as_text,
    cleaned,
    extracted,
    id_text,
    is_missing,
    joined,
    matched_part,
    value_key,
)
from palmrt.tables.numbers import read_number
from palmrt.tables.table import Column, Table, find_columns
from palmrt.tables.tallying import COUNT

EVERY_COLUMN = "*"


def adopt_spellings(
    tables: Sequence[Table], names: Collection[str], ids: Collection[str], notes: Notes
) -> None:
    """Where a name of the config is no header but differs from one in letter case alone, use it."""
    for table in tables:
        wanted = [
            n for n in names if all(n not in t.columns for t in ([table] if n in ids else tables))
        ]
        headers = Counter(name.casefold() for name in table.columns)
        spelling = {name.casefold(): name for name in wanted if headers[name.casefold()] == 1}
        changed = {
            old: spelling[old.casefold()]
            for old in table.columns
            if old.casefold() in spelling and old not in names
        }
        if changed:
            table.columns = {
                changed.get(old, old): replace(c, name=changed.get(old, old))
                for old, c in table.columns.items()
            }
            pairs = some_of(f"{old!r} for {new!r}" for old, new in changed.items())
            notes.explain(f"{table.name}: headers in another letter case were taken: {pairs}.")


def _has(tables: Sequence[Table], name: str) -> bool:
    return any(name in table.columns for table in tables)


def _labels_merged(name: str, source: Column, pattern: str, cells: list[Cell]) -> list[Message]:
    """Ask about a value that holds two of the derived labels, as it would get only the first."""
    labels = {value_key(cell) for cell in set(cells) if cell and not read_number(cell)}
    if not 1 < len(labels) <= limits.FEW_CATEGORIES:
        return []
    firsts = {cell: row for row, cell in reversed(list(enumerate(source.cells)))}
    for cell, row in reversed(firsts.items()):
        matches = (matched_part(match) for match in re.finditer(pattern, as_text(cell)))
        found = {value_key(part): part for part in matches if value_key(part) in labels}
        if len(found) > 1:
            first, second, *_ = found.values()
            sentence = (
                f"{source.place(row)}: {as_text(cell)!r} holds both {first!r} and {second!r}. What "
                f"is its {name!r}?"
            )
            flags, body = re.findall(r"(?s)^(\(\?[a-z]+\))?(.*)", pattern)[0]
            group = f"(?:{body})" if re.compile(pattern).groups else f"({body})"
            both = f"{re.escape(first)}.*?{re.escape(second)}"
            # A pattern that takes the rest of the text can match only once.
            patterns = {
                "It is a group of its own, which has both.": f"{flags}(?:({both})|{group}).*",
                f"It is {first!r}.": f"{flags}{group}.*",
            }
            answers = (answer(text, derive={name: {"pattern": p}}) for text, p in patterns.items())
            return [stop("two-labels", sentence, *answers)]
    return []


def _source_of(table: Table, rule: Derivation) -> Column:
    """Give the rule's column. The values of several are joined by spaces, if a row has them all."""
    columns = [table.columns[name] for name in rule.sources]
    if len(columns) == 1:
        return columns[0]
    rows = zip(*(column.cells for column in columns), strict=True)
    cells = ["" if any(map(is_missing, row)) else " ".join(map(id_text, row)) for row in rows]
    return replace(columns[0], cells=cells)


def derive(
    tables: Sequence[Table], rules: Mapping[str, Derivation], notes: Notes, may_wait: bool = False
) -> dict[str, Derivation]:
    """Returns the rules that wait for a column, if they may."""
    waiting = {}
    for name, rule in rules.items():
        key = f"derive.{name}"
        having = [table for table in tables if set(rule.sources) <= table.columns.keys()]
        sources = listed(list(map(repr, rule.sources)))
        if may_wait and not having:
            waiting[name] = rule
            continue
        for source_name in rule.sources:
            find_columns(tables, source_name, f"{key}.from")
        if not having:
            raise InputError(f"{key}.from: {sources} are in different tables. Put them in one.")
        for table in having:
            if name in table.columns and name != rule.source:
                raise InputError(f"{key}: {table.name} already has this column. Choose a new name.")
            if rule.formula:
                table.columns[name] = calculated(name, rule, table, notes)
                continue
            source = _source_of(table, rule)
            cells: list[Cell] = [extracted(rule.pattern, as_text(cell)) for cell in source.cells]
            if not any(cells):
                raise InputError(
                    f"{key}: the pattern {rule.pattern!r} matches no value of {sources} in "
                    f"{table.name}, such as {some_of(map(repr, source.cells), 2)}. Correct it."
                )
            table.columns[name] = replace(
                source, name=name, header=name, cells=cells, is_identifier=False, order=()
            )
            notes.add(_labels_merged(name, source, rule.pattern, cells))
            left = f"; {counted(cells.count(''), 'row')} did not match" if "" in cells else ""
            how = f" with the pattern {rule.pattern}" if rule.pattern != ".+" else ""
            notes.explain(f"{name!r} was taken from {sources}{how}{left}.")
    return waiting


def keep_letter_case(
    tables: Sequence[Table], config: Analysis, notes: Notes, may_wait: bool
) -> None:
    """Mark the columns whose values differ by letter case: on request, or where that is plain."""
    for name in config.case_sensitive:
        if _has(tables, name) or not may_wait:
            find_columns(tables, name, "case_sensitive")
    used = {
        *config.exposure.columns,
        *config.recode,
        *config.keep,
        *config.drop,
        *config.case_sensitive,
        config.strata,
    }
    for name in sorted(filter(None, used | set(Covariates(config.covariates).columns))):
        for table in (table for table in tables if name in table.columns):
            column = table.columns[name]
            spellings: dict[str, set[str]] = {}
            for cell in set(column.cells):
                spellings.setdefault(value_key(cell), set()).add(value_key(cell, exact_case=True))
            distinct = [
                alike
                for alike in spellings.values()
                if len(alike) > 1 and (are_alleles(alike) or _named_apart(alike, name, config))
            ]
            if distinct or name in config.case_sensitive:
                table.columns[name] = replace(column, exact_case=True)
            if distinct and name not in config.case_sensitive:
                notes.explain(
                    f"In {name!r}, letter case tells values apart: {some_of(sorted(distinct[0]))}."
                )


def mark_identifiers(tables: Sequence[Table], config: Analysis) -> None:
    """The columns that name samples, people, strata or populations."""
    layouts = (file.layout for file in config.files.values() if file.layout)
    names = {config.participant, config.strata, *config.id_columns}
    names.update(name for layout in layouts for name in (*layout.sample, *layout.name))
    for table in tables:
        own = (column for name, column in table.columns.items() if name in names)
        table.columns |= {column.name: replace(column, is_identifier=True) for column in own}


def _named_apart(alike: set[str], name: str, config: Analysis) -> bool:
    """Whether the config itself treats two spellings differently."""
    rule = config.exposure
    changes = config.recode.get(name, {})
    sides = (rule.case or [], rule.control or []) if name == rule.column else ([], [])
    is_split = all(alike.intersection(side) for side in sides)
    return is_split or len({changes[old] for old in alike.intersection(changes)}) > 1


def _rows_that_may_match(cells: Sequence[Cell], keys: Collection[str]) -> list[int]:
    """Most cells of a large table are plain numbers, which only a key with digits can equal."""
    if any(re.search("[0-9]", key) for key in keys):
        return list(range(len(cells)))
    texts = joined(cells).split("\n")
    return [row for row, text in enumerate(texts) if not "0" <= text[-1:] <= "9"]


def _recode_column(
    table: Table, name: str, changes: dict[str, str | None], notes: Notes
) -> set[str]:
    """Change each cell at most once. Returns the old values that were met."""
    column = table.columns[name]
    met = Counter[str]()
    old_values = {column.key(cleaned(old)): old for old in changes}
    cells = list(column.cells)
    for row in _rows_that_may_match(column.cells, old_values):
        if (old := old_values.get(column.key(cells[row]))) is not None:
            new = changes[old] or UNMEASURED
            # The config writes numbers with a point, whatever the file does.
            is_decimal = re.fullmatch(r"-?[0-9]*\.[0-9]+", new) and not column.is_identifier
            cells[row] = float(new) if is_decimal else new
            met[old] += 1
    if met:
        table.columns[name] = replace(column, cells=cells)
    for old, count in met.items():
        outcome = repr(changes[old]) if changes[old] else "missing"
        # A new spelling of a category changes no measurement.
        is_change = not changes[old] or bool(read_number(changes[old] or ""))
        notes.count_cells(f"{old!r} was recoded as {outcome}", column.name, count, is_change)
    return set(met)


def recode(
    tables: Sequence[Table], config: Analysis, notes: Notes, may_wait: bool = False
) -> dict[str, dict[str, str | None]]:
    """Returns the rules that wait for a column, if they may."""
    everywhere = dict.fromkeys(config.missing) | config.recode.get(EVERY_COLUMN, {})
    # The markers of cells were recoded as they were read.
    done = {EVERY_COLUMN, *config.markers}
    named = {name: changes for name, changes in config.recode.items() if name not in done}
    waiting = {name: named.pop(name) for name in list(named) if may_wait and not _has(tables, name)}
    layouts = (file.layout for file in config.files.values() if file.layout)
    names = {config.participant, COUNT, *config.id_columns}
    names.update(name for layout in layouts for name in (*layout.sample, *layout.name))
    for name, changes in named.items():
        find_columns(tables, name, "recode")
        having = (table for table in tables if name in table.columns)
        met = set().union(*(_recode_column(t, name, everywhere | changes, notes) for t in having))
        if unused := [old for old in changes if old not in met]:
            notes.caution(
                "unused-key", f"recode: {name!r} never holds {some_of(map(repr, unused))}."
            )
    if everywhere:
        for table in tables:
            for name in table.columns:
                if name not in named and name not in names:
                    _recode_column(table, name, everywhere, notes)
    notes.add(_covariates_made_zero(config, notes))
    return waiting


def _covariates_made_zero(config: Analysis, notes: Notes) -> Iterator[Message]:
    """Ask about a rule for every column that was meant for absent populations."""
    covariates = Covariates(config.covariates).columns
    for old, new in config.recode.get(EVERY_COLUMN, {}).items():
        met = notes.cells.get(f"{old!r} was recoded as {new!r}", {})
        hit = [n for n in covariates if n in met and old not in config.recode.get(n, {})]
        if new and is_missing(old, True) and hit:
            yield stop(
                "covariate-made-zero",
                f"recode: '*' also makes the missing values of {some_of(hit)} into {new}. Is that "
                "meant?",
                answer(
                    "No, it is for absent populations alone.",
                    recode={EVERY_COLUMN: {old: None}},
                    absent_as_zero=True,
                ),
                answer("Yes.", recode={name: {old: new} for name in hit}),
            )
