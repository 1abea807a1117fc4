"""Rows that are averaged or counted together, though something of weight differs among them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from palmrt.cohort.checks import Stages
from palmrt.cohort.covariates import Covariates
from palmrt.common import limits
from palmrt.common.errors import listed, some_of
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.config.base import flow
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.table import Column, Table

_FILE = "file"


def _differs_within(column: Column, pools: Sequence[object]) -> bool:
    pairs = zip(pools, column.cells, strict=True)
    stated = {(pool, column.key(cell)) for pool, cell in set(pairs) if not is_missing(cell)}
    return len(stated) > len({pool for pool, _ in stated})


def _files_of(table: Table) -> Column:
    """Make a column of the file or sheet that each row came from."""
    places = (table.first.place(row) for row in range(len(table)))
    return replace(table.first, name=_FILE, cells=[p.rpartition(", row ")[0] for p in places])


def _is_stacked(config: Analysis) -> bool:
    """Say whether the rows come from several files or sheets, which no column records."""
    file = config.panels[0]
    has_parts = len(file.paths) > 1 or isinstance(file.sheet, list)
    return has_parts and not (file.source_column or file.groups_as_columns)


def _is_a_repeat(column: Column) -> bool:
    """Say whether it tells visits or replicates apart, whose mean `participant` asks for."""
    if words.names_a_visit(column.name) or words.names_lab_work(column.name):
        return True
    values = {as_text(cell) for cell in column.cells if not is_missing(cell)}
    return len(values) <= limits.EXPOSURE_LEVELS and all(map(words.looks_like_a_visit, values))


def _kinds_of_row(columns: list[Column], pools: list[int]) -> list[Column]:
    """Choose the columns of a few categories that differ among rows of one pool.

    Where visits or replicates tell all of a pool's rows apart, whatever else differs describes
    those. Then only a column whose name says that it is a kind of sample counts.
    """
    repeats = [column.cells for column in columns if _is_a_repeat(column)]
    is_explained = len(set(zip(pools, *repeats, strict=True))) == len(pools)
    kinds = []
    for column in columns:
        is_named = words.names_a_kind_of_sample(column.name)
        is_few = len(set(column.cells)) <= max(len(pools) / 3, 2)
        is_a_label = mostly_text(column.cells) and not words.names_a_trait(column.name)
        is_a_kind = is_named or (is_a_label and not is_explained)
        if is_few and is_a_kind and not _is_a_repeat(column) and _differs_within(column, pools):
            kinds.append(column)
    return kinds


def _commonest(kinds: list[Column]) -> dict[str, list[str]]:
    rows = zip(*(column.cells for column in kinds), strict=True)
    ((cells, _),) = Counter(rows).most_common(1)
    return {column.name: [as_text(cell)] for column, cell in zip(kinds, cells, strict=True)}


def _with_values(column: Column) -> str:
    values = dict.fromkeys(as_text(cell) for cell in column.cells if not is_missing(cell))
    return f"{column.name!r} ({some_of(values, 4)})"


def rows_averaged_together(stages: Stages, config: Analysis) -> Iterator[Note]:
    """Look at what differs among the rows of one participant that become one number."""
    reduction = stages.reduced.reduction
    table = stages.coded.samples.table
    if reduction is None:
        return
    pools = reduction.rows.tolist()
    if len(set(pools)) == len(pools):
        return
    used = {*stages.responses.names, *config.exposure.columns, config.participant, table.id}
    used |= {*Covariates(config.covariates).columns, config.strata}
    columns = [column for name, column in table.columns.items() if name not in used]
    if kinds := _kinds_of_row(columns, pools)[:4]:
        yield Note(
            "warning",
            f"A participant's rows are analysed together, though they differ in "
            f"{listed(list(map(_with_values, kinds)))}. If the groups have other shares of those, "
            "that alone can give findings. Analyse one kind at a time, with an entry of "
            "`comparisons` for each, or with a line such as:",
            flow({"keep": _commonest(kinds)})[1:-1],
        )
    elif _is_stacked(config) and _differs_within(_files_of(table), pools):
        yield Note(
            "warning",
            f"Rows from different files or sheets are analysed as one participant's, as they share "
            f"a value of {config.participant!r}. If the names start anew in each, add "
            f"source_column: {_FILE} to the table's block, and give id: [{_FILE}, "
            f"{config.participant}] in place of `participant`.",
        )


def cells_counted_together(
    cells: Table, wide: Table, samples: Sequence[object], config: Analysis
) -> Iterator[Note]:
    """Look at what differs among the cells of one sample. `wide` has a row for each sample."""
    layout = next(file.cells for file in config.files.values() if file.cells)
    varying = [name for name in wide.left_behind if name not in (*layout.name, *config.keep)]
    kinds = [name for name in varying if words.tells_samples_apart(name)]
    if _is_stacked(config) and _differs_within(_files_of(cells), samples):
        yield Note(
            "warning",
            f"Cells from different files are counted as one sample's, as they share a value of "
            f"{listed(list(map(repr, layout.sample)))}. If those are different samples, add "
            f"source_column: {_FILE} to the table's block, and list {_FILE} under `sample` too.",
        )
    if kinds:
        yield Note(
            "warning",
            f"A sample's cells are counted together, though they differ in "
            f"{listed(list(map(repr, kinds)))}. If those are different samples, write "
            f"{flow({'sample': [*layout.sample, *kinds]})[1:-1]} in the block of cells.",
        )
