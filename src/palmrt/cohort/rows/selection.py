"""The second stage: choose the samples, and join one row of metadata at most to each."""

from dataclasses import replace

from palmrt.cohort.asked.exposure import check_exposure_values
from palmrt.cohort.checks.contradictions import check_rounded_ids
from palmrt.cohort.checks.table_layout import check_layout
from palmrt.cohort.model import Drop
from palmrt.cohort.rows.filters import check_values_occur, exclusions
from palmrt.cohort.rows.samples import Samples
from palmrt.cohort.rows.sources import Sources
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Message, Notes, StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.tables.cell_values import extracted, value_key
from palmrt.tables.joins import with_id
from palmrt.tables.table import Table, find_columns, id_keys

_LAST_NUMBER = r"0*(\d+)\D*$"


def _metadata_rows(metadata: Table, excluded: dict[int, str], needed: set[str]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, key in enumerate(id_keys(metadata)):
        if key and row not in excluded and rows.setdefault(key, row) != row and key in needed:
            column = metadata.columns[metadata.id or ""]
            raise InputError(
                f"{column.place(row)}: the id {metadata.row_names([row])[0]!r} also stands in "
                f"{column.row_place(rows[key])}, so the join would multiply samples. Remove one, "
                "or choose between them with `keep` or `drop`."
            )
    return rows


def _merged(table: Table, metadata: Table) -> Table:
    joined = replace(table, name=f"{table.name} or {metadata.name}", columns=dict(table.columns))
    joined.ambiguous = metadata.ambiguous | table.ambiguous
    joined.left_behind = metadata.left_behind | table.left_behind
    for name, column in metadata.columns.items():
        twin = joined.columns.setdefault(name, column)
        if twin is column or name == table.id:
            continue
        if list(map(value_key, twin.cells)) != list(map(value_key, column.cells)):
            joined.ambiguous[name] = [f"{name} (table)", f"{name} (metadata)"]
            first, second = joined.ambiguous[name]
            joined.columns = {
                first if old == name else old: replace(twin, name=first) if old == name else kept
                for old, kept in joined.columns.items()
            } | {second: replace(column, name=second)}
    return joined


def _leading_zeros(names: list[str], table: Table, metadata: Table) -> Message:
    columns = dict.fromkeys([table.id, metadata.id])
    stripped = {name: {"from": name, "pattern": "^0*(.+)"} for name in columns}
    return stop(
        "leading-zeros",
        f"Ids of {table.name}, such as {names[0]!r}, differ from those of {metadata.name} only in "
        "leading zeros. Are they the same participants?",
        answer("They are the same.", derive=stripped),
        answer("They are others, and have no metadata.", drop={table.id: names}),
    )


def _most_unmatched(ours: list[str], theirs: list[str], table: Table, metadata: Table) -> Message:
    answers = [answer("They are others, and have no metadata.", ignore=[table.id])]
    digits = [[extracted(_LAST_NUMBER, name) for name in names] for names in (ours, theirs)]
    if len(set(digits[0]) & set(digits[1]) - {""}) > len(ours) / 2:
        columns = dict.fromkeys([table.id, metadata.id])
        numbers = {name: {"from": name, "pattern": _LAST_NUMBER} for name in columns}
        answers.insert(0, answer("Those with the same number are the same.", derive=numbers))
    return stop(
        "ids-differ",
        f"Most ids of {table.name}, such as {ours[0]!r}, are not in {metadata.name}, which has "
        f"others, such as {theirs[0]!r}. Are they the same participants?",
        *answers,
    )


def join(
    samples: Samples,
    metadata: Table,
    excluded: dict[int, str],
    all_keys: set[str],
    config: Analysis,
    notes: Notes,
) -> Samples:
    """`excluded` are the metadata's filtered rows, and `all_keys` the table's unfiltered ids."""
    table = samples.table
    keys = id_keys(table)
    metadata_keys = id_keys(metadata)
    rows = _metadata_rows(metadata, excluded, set(keys))
    if not set(metadata_keys) & all_keys - {""}:
        raise InputError(
            f"No id of {table.name} ({some_of(table.row_names(range(len(table))), 3)}) is in "
            f"{metadata.name} ({some_of(metadata.row_names(range(len(metadata))), 3)}). Name the "
            "right columns with `id`, or take the shared part out of a longer name with `derive`."
        )
    filtered = {
        metadata_keys[row]: reason for row, reason in excluded.items() if metadata_keys[row]
    }
    no_match = f"no row in {metadata.name}"
    reasons = {row: filtered.get(key, no_match) for row, key in enumerate(keys) if key not in rows}
    lonely = [row for row, reason in reasons.items() if reason == no_match]
    spare = [row for key, row in rows.items() if key not in all_keys]
    unmatched = metadata.row_names(spare)
    if lonely:
        notes.caution(
            "unmatched-ids",
            f"{counted(len(lonely), 'id')} of {table.name} not found in {metadata.name}: "
            f"{some_of(table.row_names(lonely))}.",
        )
    if unmatched:
        notes.explain(
            f"{counted(len(unmatched), 'id')} of {metadata.name} not found in {table.name}: "
            f"{some_of(unmatched)}."
        )
    without_zeros = {metadata_keys[row].lstrip("0") for row in spare}
    if alike := [row for row in lonely if keys[row].lstrip("0") in without_zeros]:
        notes.add([_leading_zeros(table.row_names(alike), table, metadata)])
    elif spare and 2 * len(lonely) > len(keys) and table.id not in config.ignore:
        raise StopError(_most_unmatched(table.row_names(lonely), unmatched, table, metadata))
    matched = samples.without(reasons)
    joined = _merged(matched.table, metadata.take([rows[key] for key in keys if key in rows]))
    return replace(
        matched, table=joined, unmatched_metadata=(*samples.unmatched_metadata, *unmatched)
    )


def select_samples(sources: Sources, config: Analysis, notes: Notes) -> Samples:
    table = sources.tables[0]
    labels = sources.not_samples
    check_exposure_values(sources.tables, config.exposure)
    if config.participant:
        find_columns(sources.tables, config.participant, "participant")
    visits = config.visits
    for key, visit in (("from", visits.before), ("to", visits.after)):
        if visits.column:
            columns = find_columns(sources.tables, visits.column, "visits.column")
            check_values_occur(as_list(visit), columns, f"visits.{key}")
    excluded = exclusions(
        sources.tables, config, notes, {*config.keep, *config.drop} - sources.filtered
    )
    keys = id_keys(table) if table.id else []
    no_id = {row: "no id" for row, key in enumerate(keys) if not key}
    drops = (Drop("a summary, header or note, not a sample", labels),) if labels else ()
    samples = Samples(table, len(table) + len(labels), config.exposure.column, drops).without(
        no_id | excluded[0]
    )
    keys_of_joins = [sources.join_on] * bool(config.metadata)
    keys_of_joins += [as_list(file.id) for file in config.lookups]
    for k, names in enumerate(keys_of_joins, 1):
        # A lookup's key may itself come from a table that was joined before it.
        having = (each for each in sources.tables[:k] if set(names) <= each.columns.keys())
        all_keys = set(id_keys(with_id(next(having, samples.table), names)))
        keyed = replace(samples, table=with_id(samples.table, names))
        samples = join(keyed, sources.tables[k], excluded[k], all_keys, config, notes)
        samples = replace(samples, table=replace(samples.table, id=table.id))
    check_layout(samples.table, config)
    check_rounded_ids(samples.table, config)
    return samples
