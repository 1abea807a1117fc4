"""The first stage: read the config's files, make its edits, and give each a row for each sample."""

from dataclasses import dataclass, replace

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.checks.pooling import cells_counted_together
from palmrt.cohort.rows.editing import (
    EVERY_COLUMN,
    adopt_spellings,
    derive,
    keep_letter_case,
    mark_identifiers,
    recode,
)
from palmrt.cohort.rows.filters import exclusions
from palmrt.cohort.rows.stated_once import check_stated_columns, with_stated_values
from palmrt.common.errors import InputError, counted
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import CellLayout, LongLayout, TableFile
from palmrt.tables.assay_marks import with_marks_beside_values
from palmrt.tables.formats.in_memory import HeldTables
from palmrt.tables.joins import side_by_side, with_id
from palmrt.tables.reading import Expected, origins, read_table
from palmrt.tables.reshaping import rows_of_samples, sample_keys, widened
from palmrt.tables.table import Table, find_columns


@dataclass(frozen=True)
class Files:
    """The config's tables as they were read, before any edit."""

    tables: list[Table]
    not_samples: list[str]
    notes: Notes
    blocks: dict[str, TableFile]
    """The config's blocks by which they were read."""


@dataclass(frozen=True)
class Sources:
    tables: list[Table]
    """The table, then the metadata if there are any, and then the lookups."""
    not_samples: list[str]
    """The labels of the table's summary rows and notes, which have been taken out."""
    join_on: list[str]
    """The table's columns that the metadata's id stands for."""
    filtered: frozenset[str]
    """The columns whose `keep` and `drop` chose among a sample's rows, and are done."""


def edited_columns(config: Analysis) -> set[str]:
    sources = (name for rule in config.derive.values() for name in rule.sources)
    return {*config.keep, *config.drop, *sources}


def _expected(config: Analysis) -> Expected:
    edited = edited_columns(config)
    names = [config.strata, *config.exposure.columns, config.participant, config.visits.column]
    names += [*config.id_columns, *edited, *Covariates(config.covariates).columns]
    names += [*config.once_per_participant, *config.ignored_columns]
    names += [name for parts in config.ratios.values() for name in parts]
    names += [*config.recode, *config.categorical, *config.case_sensitive, *config.labels]
    names += config.responses if isinstance(config.responses, list) else []
    for file in config.files.values():
        names += [*file.layout.sample, *file.layout.name] if file.layout else []
        names += file.fill_down
        names += [file.long.value] if file.long else []
        names += [file.populations_as_rows] if isinstance(file.populations_as_rows, str) else []
    derived = {name for name, rule in config.derive.items() if name != rule.source}
    everywhere = dict.fromkeys(config.missing) | config.recode.get(EVERY_COLUMN, {})
    changes = {marker: everywhere | config.recode.get(marker, {}) for marker in config.markers}
    columns = {name for name in names if name} - derived
    return Expected(columns, config.id_columns, edited, changes)


def _widened(
    table: Table, layout: LongLayout | CellLayout, key: str, config: Analysis, notes: Notes
) -> tuple[Table, set[str]]:
    """A filter on a column that varies within samples, such as the cell type, applies first."""
    samples = sample_keys(table, layout, key)
    own = (name for name in {*config.keep, *config.drop} if name in table.columns)
    early = {
        name
        for name in own
        if name in layout.name or isinstance(rows_of_samples(table.columns[name], samples), str)
    }
    (excluded,) = exclusions([table], config, notes, early)
    for reason in dict.fromkeys(excluded.values()):
        notes.explain(f"{table.name}: the rows in which {reason} were left out.")
    if len(excluded) == len(table):
        raise InputError(f"No row of {table.name} is left by `keep` and `drop`. Check their rules.")
    kept = {sample for row, sample in enumerate(samples) if row not in excluded}
    if lost := len(set(samples) - kept):
        notes.explain(f"{table.name}: `keep` and `drop` left no row of {counted(lost, 'sample')}.")
    table = table.without(excluded)
    if isinstance(layout, LongLayout):
        table = with_marks_beside_values(table, layout.value)
    wide = widened(table, layout, key, notes)
    if isinstance(layout, CellLayout):
        notes.add(cells_counted_together(table, wide, sample_keys(table, layout, key), config))
    return wide, early


def _panel_names(config: Analysis) -> list[str]:
    names = [origins(file)[0] for file in config.panels]
    return names if len(set(names)) == len(names) else [f"panel {k + 1}" for k in range(len(names))]


def _ids(tables: list[Table], config: Analysis, notes: Notes) -> tuple[list[list[str]], list[str]]:
    """Each table's id columns, and the first's columns on which the metadata are joined."""
    ids = [config.id_of(file) for file in config.files.values()]
    join_on = ids[0]
    if config.metadata and len(ids[0]) > 1:
        # Metadata with a row for each person serve all of that person's samples.
        k = len(config.panels)
        ids[k] = [name for name in ids[k] if name in tables[k].columns] or ids[k]
        join_on = ids[k] if set(ids[k]) <= set(ids[0]) else join_on
        notes.explain(f"The metadata were joined on {' and '.join(join_on)}.")
    return ids, join_on


def read_files(config: Analysis, held: HeldTables | None = None) -> Files:
    notes = Notes()
    expected = replace(_expected(config), held=held or {})
    read = [read_table(file, key, notes, expected) for key, file in config.files.items()]
    not_samples = [
        label
        for (_, labels), file in zip(read, config.panels, strict=False)
        if not file.layout
        for label in labels
    ]
    return Files([table for table, _ in read], not_samples, notes, config.files)


def edited_sources(read: Files, config: Analysis, notes: Notes) -> Sources:
    """Make the config's edits on copies, so that the files need not be read again for another."""
    files = config.files
    panels = len(config.panels)
    tables = [replace(table, columns=dict(table.columns)) for table in read.tables]
    adopt_spellings(tables, _expected(config).columns, config.id_columns, notes)

    # A population of a long table is not a column yet, so its own edits wait until it is.
    is_reshaped = any(file.layout for file in files.values())
    waiting = derive(tables, config.derive, notes, may_wait=is_reshaped)
    mark_identifiers(tables, config)
    keep_letter_case(tables, config, notes, may_wait=is_reshaped)
    waiting_values = recode(tables, config, notes, may_wait=is_reshaped)
    filtered: set[str] = set()
    for k, (key, file) in enumerate(files.items()):
        if file.layout:
            where = f"{key}.{'long' if file.long else 'cells'}"
            tables[k], early = _widened(tables[k], file.layout, where, config, notes)
            filtered |= early
    derive(tables, waiting, notes)
    mark_identifiers(tables, config)
    recode(tables, config.model_copy(update={"recode": waiting_values, "missing": []}), notes)

    ids, join_on = _ids(tables, config, notes)
    tables = [with_id(table, names) for table, names in zip(tables, ids, strict=True)]
    table = side_by_side(dict(zip(_panel_names(config), tables[:panels], strict=True)), notes)
    tables = [table, *tables[panels:]]
    check_stated_columns(tables, config)
    tables = [with_stated_values(table, config, notes) for table in tables]
    for name in config.ignored_columns:
        if not any(name in table.left_behind for table in tables):
            find_columns(tables, name, "ignore")
    return Sources(tables, read.not_samples, join_on, frozenset(filtered))
